"""Which table an export is, and which of its columns is which. Each guess leaves a question."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import combinations, product
from pathlib import Path

import numpy as np

from scenarios.base.phrases import number, some_of
from scenarios.exports.survey import Export, ExportColumn
from scenarios.model.settings import Settings
from scenarios.reading.locating import stem_of, table_named
from scenarios.reading.names import ColumnNames
from scenarios.reading.schema import SCHEMAS
from scenarios.reading.units import M3, Unit, names_a_unit, unit_within

_FROM = "origin orig org source src from start sender sending shipper pickup departure von abgang"
_TO = "destination dest dst to end target receiver receiving consignee delivery arrival nach ziel"
_DEPOT = "dc depot hub centre center facility site terminal station warehouse branch code id"
_WIDER = "state country region province zip postcode postal address type customer"
_STARTS = "start started departure departed depart dep dispatch dispatched left out atd pickup"
_STARTS += " picked abfahrt depart départ 发车 出发"
_ENDS = (
    "end ended arrival arrived arrive arr delivered delivery finish finished in ata ankunft 到达"
)
_SHIPPED = "ready handover inducted scan scanned ship shipped pickup picked dispatch dispatched"
_NOT_OBSERVED = "planned plan scheduled sched estimated est expected eta etd promised due osrm"
_NOT_TRAVEL = "delay late wait waiting dwell loading unloading handling speed ratio factor sla"
_NOT_FREIGHT = "capacity price cost charge rate id no"
_WEIGHTS = ("kg", "weight", "lb", "tonnes")
_USUAL_KMH = 50


@dataclass
class ColumnMap:
    """An export's tables, each with our column names and the entry of `[columns]` for each.

    `used` are the headers that are read. `counted` is what the volumes are in, if not a volume.
    `is_guess` marks a list of pairs that is taken for daily demand, and may be a period's totals.
    """

    tables: dict[str, dict[str, str]] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    questions: list[str] = field(default_factory=list)
    counted: str = ""
    counts_rows: bool = False
    is_guess: bool = False


def map_columns(export: Export, settings: Settings) -> ColumnMap:
    return _Mapper(export, settings).run()


class _Mapper:
    """One export's columns, taken one by one for the roles that they fit best."""

    def __init__(self, export: Export, settings: Settings) -> None:
        self.export, self.found = export, ColumnMap()
        self.names = {name: ColumnNames(schema, settings) for name, schema in SCHEMAS.items()}
        place = export.file.removesuffix("]").rpartition("[")[2]
        self.named = table_named(stem_of(Path(place).name))

    def run(self) -> ColumnMap:
        if self.named in set(SCHEMAS) - {"history", "travel_times", "lines", "demand", "dcs"}:
            self._plain(self.named, {})
        elif self.named == "dcs" or not (ends := self._ends()):
            self._without_ends()
        else:
            self._between(ends)
        return self.found

    def _free(self, fits: Callable[[ExportColumn], object]) -> list[ExportColumn]:
        return [c for c in self.export.columns if c.header not in self.found.used and fits(c)]

    def _means(self, column: ExportColumn, table: str) -> str | None:
        meaning = self.names[table].meaning(column.header)
        return meaning.name if meaning else None

    def _take(self, name: str, ranked: Sequence[ExportColumn]) -> ExportColumn | None:
        if not ranked:
            return None
        best, *others = ranked
        self.found.used.add(best.header)
        if others:
            rest = some_of([repr(other.header) for other in others], 3)
            self.found.questions.append(
                f"Is {best.header!r} the right column for {name}? It could be {rest}."
            )
        return best

    def _ends(self) -> dict[str, str]:
        """The two columns that name the same places, with the headers that say so most plainly."""
        places = self._free(lambda c: c.may_be_place and not c.mentions("lat lon lng time date"))

        def side(name: str, words: str) -> list[ExportColumn]:
            return [c for c in places if self._means(c, "lines") == name or c.mentions(words)]

        def shared(one: ExportColumn, other: ExportColumn) -> float:
            return len({*one.filled} & {*other.filled}) / len({*one.filled, *other.filled})

        def merit(pair: tuple[ExportColumn, ExportColumn]) -> float:
            own = (
                c.mentions(_DEPOT)
                + bool(self._means(c, "lines"))
                - 2 * (c.mentions(_WIDER) + c.is_position)
                for c in pair
            )
            return sum(own) + 2 * shared(*pair)

        pairs = [
            p for p in product(side("origin", _FROM), side("destination", _TO)) if p[0] is not p[1]
        ]
        is_guess = not pairs
        if is_guess:
            texts = [column for column in places if not column.is_number]
            pairs = [
                p for p in combinations(texts, 2) if shared(*p) > 0.3 and p[0].filled != p[1].filled
            ]
        if not pairs:
            return {}
        best = max(pairs, key=merit)
        origin, destination = (column.header for column in best)
        self.found.used |= {origin, destination}
        if is_guess or len(pairs) > 1 or not shared(*best):
            self.found.questions.append(
                f"Does freight go from {origin!r} to {destination!r}, and are those your DCs?"
            )
        return {"origin": origin, "destination": destination}

    def _without_ends(self) -> None:
        for table in ("fleet", "vehicles", "routes") if self.named != "dcs" else ():
            needed = {column.name for column in SCHEMAS[table].columns if column.required}
            if needed <= {self._means(column, table) for column in self.export.columns}:
                self._plain(table, {})
                return
        meant = {self._means(column, "dcs") for column in self.export.columns}
        if "dc" in meant:
            self._plain("dcs", {})
        elif self.named == "dcs" or meant & {"lat", "position"}:
            ids = self._free(
                lambda c: c.may_be_place and len({*c.filled}) == len(c.filled) and not c.is_position
            )
            if column := self._take("dc", sorted(ids, key=lambda c: not c.mentions(_DEPOT))):
                self._plain("dcs", {"dc": column.header})

    def _plain(self, table: str, columns: dict[str, str]) -> None:
        """A table that is not an export of records. `twin check` lists what it leaves unread."""
        self.found.tables[table] = columns
        self.found.used |= set(self.export.headers)

    def _between(self, ends: dict[str, str]) -> None:
        columns = {column.header: column.filled for column in self.export.columns}
        pairs = list(zip(*map(columns.__getitem__, ends.values()), strict=False))
        is_dated = bool(self.export.is_wide or self._free(lambda c: c.is_dated) or self._ymd())
        is_list = len(set(pairs)) == len(pairs) and not is_dated
        if self.named in ("lines", "demand") or (is_list and self.named is None):
            self._pair_list(ends)
            return
        km = self._distance()
        geography = self._coordinates() | ({"km": km.header} if km else {})
        timing = {} if self.named == "history" else self._timing(km)
        volume = self._volume() if is_dated and self.named != "travel_times" else {}
        if self.export.is_wide:
            self.found.tables["history"] = ends | geography
            self.found.questions.append(
                f"Are the volumes of {self.export.file} in m³? If not, set units.m3_per_unit."
            )
        elif is_dated and (volume or not timing):
            self.found.counts_rows = not volume
            self.found.counted = self.found.counted if volume else "rows"
            self.found.tables["history"] = ends | self._day(timing) | volume | geography
        if timing:
            days = {} if self._is_dated(timing.get("start")) else self._day({})
            days.pop("ready_hour", None)
            if "day" in days and "end" in timing and not self._is_dated(timing["end"]):
                days |= self._end_day(days["day"])
            self.found.tables["travel_times"] = ends | timing | days | geography

    def _is_dated(self, header: str | None) -> bool:
        return any(column.is_dated for column in self.export.columns if column.header == header)

    def _end_day(self, day: str) -> dict[str, str]:
        dated = self._free(lambda c: c.is_dated and c.mentions(_ENDS) and c.header != day)
        column = self._take("end_day", sorted(dated, key=lambda c: c.mentions(_NOT_OBSERVED)))
        return {"end_day": column.header} if column else {}

    def _ymd(self) -> dict[str, str]:
        """A date in three columns."""
        meant = {self._means(column, "history"): column.header for column in self.export.columns}
        parts = ("year", "month", "day")
        return {part: meant[part] for part in parts} if all(p in meant for p in parts) else {}

    def _pair_list(self, ends: dict[str, str]) -> None:
        """One row for each pair: its demand if it has a volume, and else its line."""
        has_mean = any(self._means(column, "demand") == "mean_m3" for column in self.export.columns)
        volume = {} if self.named == "lines" else self._volume()
        if self.named == "demand" or (self.named is None and (volume or has_mean)):
            named = {"mean_m3": volume["volume_m3"]} if volume and not has_mean else {}
            self._plain("demand", ends | named)
            self.found.is_guess = self.named is None
        else:
            self._plain("lines", ends)

    def _unit(self, column: ExportColumn, table: str, name: str) -> Unit:
        return unit_within(SCHEMAS[table].column(name), column.header, "") or Unit()

    def _figures(self, table: str, name: str, words: str, unless: str) -> list[ExportColumn]:
        """Those whose header is like that column's, with the observed before the planned."""
        found = self._free(
            lambda c: (
                (c.is_number or self._means(c, table) == name)
                and not (c.mentions(unless) or c.is_dated)
                and (
                    self._means(c, table) == name
                    or c.mentions(words)
                    or self._unit(c, table, name).spellings
                )
            )
        )
        return sorted(found, key=lambda c: (c.mentions(_NOT_OBSERVED), not c.mentions("actual")))

    def _distance(self) -> ExportColumn | None:
        column = self._take(
            "km", self._figures("lines", "km", "distance dist mileage strecke", "per cost speed h")
        )
        if column and not self._unit(column, "lines", "km").spellings:
            self.found.questions.append(
                f'Is {column.header!r} in km? If in miles, write km = "{column.header} (miles)".'
            )
        return column

    def _coordinates(self) -> dict[str, str]:
        found: dict[str, str] = {}
        for column in self._free(lambda c: c.is_number or c.is_position):
            ends = [
                end
                for end, words in (("origin", _FROM), ("destination", f"{_TO} des"))
                if column.mentions(words)
            ]
            halves = [
                h
                for h, words in (("lat", "lat latitude"), ("lon", "lon lng long longitude"))
                if column.mentions(words)
            ]
            kinds = ["position"] if column.is_position else halves
            if len(ends) == len(kinds) == 1:
                found.setdefault(f"{ends[0]}_{kinds[0]}", column.header)
        self.found.used |= set(found.values())
        return found

    def _timing(self, km: ExportColumn | None) -> dict[str, str]:
        """A trip's start and end, or else its duration."""

        def stamps(name: str, words: str) -> list[ExportColumn]:
            found = self._free(
                lambda c: (
                    c.is_timed and (self._means(c, "travel_times") == name or c.mentions(words))
                )
            )
            return sorted(found, key=lambda c: (c.mentions(_NOT_OBSERVED), not c.is_dated))

        starts, ends = stamps("start", _STARTS), stamps("end", _ENDS)
        if starts and (ends := [column for column in ends if column is not starts[0]]):
            self._take("start", starts), self._take("end", ends)
            return {"start": starts[0].header, "end": ends[0].header}
        words = "time duration transit travel tat dauer fahrzeit"
        found = self._figures("travel_times", "hours", words, f"{_NOT_TRAVEL} day year month")
        column = self._take(
            "hours", [c for c in found if c.is_number or not self._means(c, "history")]
        )
        return {"hours": self._with_time_unit(column, km)} if column else {}

    def _with_time_unit(self, column: ExportColumn, km: ExportColumn | None) -> str:
        if self._unit(column, "travel_times", "hours").spellings or not column.is_number:
            return column.header
        per_hour, usual = {"hours": 1, "minutes": 60, "seconds": 3600}, np.nanmedian(column.numbers)
        length = np.nanmedian(km.numbers) * self._unit(km, "lines", "km").factor if km else np.nan
        likely = length / _USUAL_KMH if length > 0 else 5
        unit = min(
            per_hour, key=lambda unit: abs(np.log(max(usual, 1e-9) / per_hour[unit] / likely))
        )
        why = f"a usual trip then takes {number(usual / per_hour[unit])} h"
        why += f" for {number(length)} km" if length > 0 else ""
        self.found.questions.append(
            f"Is {column.header!r} in {unit}? Its header does not say; {why}."
        )
        return f"{column.header} ({unit})"

    def _volume(self) -> dict[str, str]:
        """A true volume is better than a count, and a count than a weight."""

        def rank(column: ExportColumn) -> int:
            unit = self._unit(column, "history", "volume_m3").volume
            return 3 if unit in _WEIGHTS else {M3: 0, "": 1}.get(unit, 2)

        words = "volume vol cube volumen qty quantity count units menge load"
        ranked = sorted(self._figures("history", "volume_m3", words, _NOT_FREIGHT), key=rank)
        column = self._take("volume_m3", [c for c in ranked if rank(c) == rank(ranked[0])])
        if column is None:
            return {}
        unit = self._unit(column, "history", "volume_m3")
        self.found.counted = unit.volume if unit.is_counted else ""
        units = self._free(lambda c: self._means(c, "history") == "unit")
        self.found.used |= {c.header for c in units}
        in_rows = (text for own in units for text in dict.fromkeys(own.filled))
        if not unit.volume and not names_a_unit(SCHEMAS["history"], in_rows):
            usual = number(np.nanmedian(column.numbers))
            self.found.questions.append(
                f"Is {column.header!r} in m³? Its usual value is {usual}. "
                "If it counts parcels, pallets or kg, set units.m3_per_unit to the m³ of one."
            )
        return {"volume_m3": column.header}

    def _day(self, timing: dict[str, str]) -> dict[str, str]:
        """When the freight was ready, and its time of day where that is in a column of its own."""
        dated = [c for c in self.export.columns if c.is_dated]
        dated = [c for c in dated if not c.mentions(f"{_ENDS} {_NOT_OBSERVED}")] or dated
        dated.sort(key=lambda c: (not c.mentions(_SHIPPED), c.header != timing.get("start")))
        day = self._take("day", dated)
        if day is None:
            self.found.used |= set(self._ymd().values())
            return self._ymd()
        times = self._free(lambda c: c.is_timed and not c.is_dated and not c.mentions(_ENDS))
        time = None if day.is_timed else self._take("ready_hour", times)
        return {"day": day.header} | ({"ready_hour": time.header} if time else {})
