"""This module guesses which table an export is, and which of its columns is which.

The words that suggest each column are in `reading.schema`. Each guess leaves a question.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import combinations, product
from pathlib import Path

import numpy as np

from scenarios.base.phrases import number, some_of
from scenarios.exports.survey import Export, ExportColumn
from scenarios.model.settings import Settings
from scenarios.reading.headers.names import ColumnNames
from scenarios.reading.locating import stem_of, table_named
from scenarios.reading.schema import SCHEMAS
from scenarios.reading.units import M3, Unit, names_a_unit, unit_within

_DEPOT = SCHEMAS["dcs"].column("dc").keywords
_ARRIVAL = SCHEMAS["travel_times"].column("end").keywords
# These words name no column. They make a header less likely to be the right one.
_WIDER = "state country region province zip postcode postal address type customer"
_NOT_OBSERVED = "planned plan scheduled sched estimated est expected eta etd promised due osrm"
_WEIGHTS = ("kg", "weight", "lb", "tonnes")
_TYPICAL_KMH = 50


@dataclass
class ColumnMap:
    """A column map says which tables an export supplies, and from which columns.

    Attributes
    ----------
    tables
        For each table, the entry of `[columns]` for each column name.
    used
        The headers that are read.
    questions
        A question for the user about each guess.
    counted, counts_rows
        What the volumes count if they are not true volumes, and whether each row is one parcel.
    is_guess
        Whether a list of pairs is taken for daily demand, though it may be a period's totals.
    """

    tables: dict[str, dict[str, str]] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    questions: list[str] = field(default_factory=list)
    counted: str = ""
    counts_rows: bool = False
    is_guess: bool = False


def map_columns(export: Export, settings: Settings) -> ColumnMap:
    """Return the tables that an export supplies, and the header for each of their columns."""
    return _Mapper(export, settings).run()


class _Mapper:
    """A mapper assigns an export's columns, one by one, to the roles that they fit best."""

    def __init__(self, export: Export, settings: Settings) -> None:
        self.export, self.found = export, ColumnMap()
        self.names = {
            name: ColumnNames(schema.for_case_with(()), settings)
            for name, schema in SCHEMAS.items()
        }
        place = export.file.removesuffix("]").rpartition("[")[2]
        self.named = table_named(stem_of(Path(place).name))

    def run(self) -> ColumnMap:
        if self.named in set(SCHEMAS) - {"history", "travel_times", "lines", "demand", "dcs"}:
            self._whole_table(self.named, {})
        elif self.named == "dcs" or not (ends := self._ends()):
            self._without_ends()
        else:
            self._with_ends(ends)
        return self.found

    def _free(self, fits: Callable[[ExportColumn], object]) -> list[ExportColumn]:
        """Return the columns that pass the test and have no role yet."""
        return [c for c in self.export.columns if c.header not in self.found.used and fits(c)]

    def _means(self, column: ExportColumn, table: str) -> str | None:
        """Return the column of `table` that the reader would take this header for, if any."""
        meaning = self.names[table].meaning(column.header)
        return meaning.name if meaning else None

    def _headers(self, table: str) -> dict[str | None, str]:
        """Return the export's header for each column of `table` that the reader recognises."""
        return {self._means(column, table): column.header for column in self.export.columns}

    def _suggests(self, column: ExportColumn, table: str, name: str) -> bool:
        """Return whether the header is a name of the column, or contains a keyword of it."""
        keywords = SCHEMAS[table].column(name).keywords
        return self._means(column, table) == name or column.mentions(keywords)

    def _ask(self, question: str) -> None:
        self.found.questions.append(question)

    def _take(self, name: str, ranked: Sequence[ExportColumn]) -> ExportColumn | None:
        """Give the role `name` to the first column, and ask the user if there were others."""
        if not ranked:
            return None
        best, *others = ranked
        self.found.used.add(best.header)
        if others:
            rest = some_of([repr(other.header) for other in others], 3)
            self._ask(f"Is {best.header!r} the right column for {name}? It could be {rest}.")
        return best

    def _ends(self) -> dict[str, str]:
        """Return the origin and destination: two columns of the same places, plainly headed."""
        places = self._free(lambda c: c.may_be_place and not c.mentions("lat lon lng time date"))

        def shared(first: ExportColumn, second: ExportColumn) -> float:
            return len({*first.filled} & {*second.filled}) / len({*first.filled, *second.filled})

        def plainness(column: ExportColumn) -> int:
            is_depot = column.mentions(_DEPOT) + bool(self._means(column, "lines"))
            return is_depot - 2 * (column.mentions(_WIDER) + column.is_position)

        origins = [c for c in places if self._suggests(c, "lines", "origin")]
        destinations = [c for c in places if self._suggests(c, "lines", "destination")]
        pairs = [(a, b) for a, b in product(origins, destinations) if a is not b]
        is_guess = not pairs
        if is_guess:
            texts = combinations([column for column in places if not column.is_number], 2)
            pairs = [(a, b) for a, b in texts if shared(a, b) > 0.3 and a.filled != b.filled]
        if not pairs:
            return {}
        best = max(pairs, key=lambda pair: sum(map(plainness, pair)) + 2 * shared(*pair))
        origin, destination = (column.header for column in best)
        self.found.used |= {origin, destination}
        if is_guess or len(pairs) > 1 or not shared(*best):
            self._ask(
                f"Does freight go from {origin!r} to {destination!r}, and are those your DCs?"
            )
        return {"origin": origin, "destination": destination}

    def _without_ends(self) -> None:
        """Map an export with no origin and destination: a fleet, vehicles, routes or DCs."""
        for table in ("fleet", "vehicles", "routes") if self.named != "dcs" else ():
            needed = {column.name for column in SCHEMAS[table].columns if column.required}
            if needed <= self._headers(table).keys():
                self._whole_table(table, {})
                return
        meant = set(self._headers("dcs"))
        if "dc" in meant:
            self._whole_table("dcs", {})
        elif self.named == "dcs" or meant & {"lat", "position"}:
            ids = self._free(lambda c: c.may_be_place and not c.is_position)
            ids = [column for column in ids if len(set(column.filled)) == len(column.filled)]
            if column := self._take("dc", sorted(ids, key=lambda c: not c.mentions(_DEPOT))):
                self._whole_table("dcs", {"dc": column.header})

    def _whole_table(self, table: str, columns: dict[str, str]) -> None:
        """Take the whole export for one table. `twin check` lists the columns that stay unread."""
        self.found.tables[table] = columns
        self.found.used |= set(self.export.headers)

    def _with_ends(self, ends: dict[str, str]) -> None:
        """Map an export with an origin and a destination: a list of pairs, history or trips."""
        columns = {column.header: column.filled for column in self.export.columns}
        pairs = list(zip(*map(columns.__getitem__, ends.values()), strict=False))
        is_dated = bool(
            self.export.is_wide or self._free(lambda c: c.is_dated) or self._date_parts()
        )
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
            file = self.export.file
            self._ask(f"Are the volumes of {file} in m³? If not, set units.m3_per_unit.")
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
        dated = self._free(lambda c: c.is_dated and c.mentions(_ARRIVAL) and c.header != day)
        column = self._take("end_day", sorted(dated, key=lambda c: c.mentions(_NOT_OBSERVED)))
        return {"end_day": column.header} if column else {}

    def _date_parts(self) -> dict[str, str]:
        """Return the headers of a date in three columns, or nothing if a part is missing."""
        meant = self._headers("history")
        parts = ("year", "month", "day")
        return {part: meant[part] for part in parts} if all(p in meant for p in parts) else {}

    def _pair_list(self, ends: dict[str, str]) -> None:
        """Map an export with a row for each pair: it is demand if it has a volume, else lines."""
        has_mean = "mean_m3" in self._headers("demand")
        volume = {} if self.named == "lines" else self._volume()
        if self.named == "demand" or (self.named is None and (volume or has_mean)):
            named = {"mean_m3": volume["volume_m3"]} if volume and not has_mean else {}
            self._whole_table("demand", ends | named)
            self.found.is_guess = self.named is None
        else:
            self._whole_table("lines", ends)

    def _unit(self, column: ExportColumn, table: str, name: str) -> Unit:
        return unit_within(SCHEMAS[table].column(name), column.header, "") or Unit()

    def _figures(self, table: str, name: str) -> list[ExportColumn]:
        """Return the columns that may be the figure `name`, with observed ones before planned."""

        def fits(column: ExportColumn) -> bool:
            if column.is_dated or column.mentions(SCHEMAS[table].column(name).excluded):
                return False
            if not column.is_number:
                return self._means(column, table) == name
            return self._suggests(column, table, name) or self._has_unit(column, table, name)

        found = self._free(fits)
        return sorted(found, key=lambda c: (c.mentions(_NOT_OBSERVED), not c.mentions("actual")))

    def _has_unit(self, column: ExportColumn, table: str, name: str) -> bool:
        return bool(self._unit(column, table, name).spellings)

    def _distance(self) -> ExportColumn | None:
        column = self._take("km", self._figures("lines", "km"))
        if column and not self._has_unit(column, "lines", "km"):
            header = column.header
            self._ask(f'Is {header!r} in km? If in miles, write km = "{header} (miles)".')
        return column

    def _coordinates(self) -> dict[str, str]:
        """Return the headers of the coordinates of each row's origin and destination."""
        words = {column.name: column.keywords for column in SCHEMAS["lines"].columns}
        words |= {column.name: column.keywords for column in SCHEMAS["dcs"].columns}
        words["destination"] += " des"  # It is short for destination only beside a coordinate.
        found: dict[str, str] = {}
        for column in self._free(lambda c: c.is_number or c.is_position):
            ends = [end for end in ("origin", "destination") if column.mentions(words[end])]
            axes = [axis for axis in ("lat", "lon") if column.mentions(words[axis])]
            kinds = ["position"] if column.is_position else axes
            if len(ends) == len(kinds) == 1:
                found.setdefault(f"{ends[0]}_{kinds[0]}", column.header)
        self.found.used |= set(found.values())
        return found

    def _timing(self, km: ExportColumn | None) -> dict[str, str]:
        """Return the headers of a trip's start and end, or else the header of its duration."""

        def stamps(name: str) -> list[ExportColumn]:
            found = self._free(lambda c: c.is_timed and self._suggests(c, "travel_times", name))
            return sorted(found, key=lambda c: (c.mentions(_NOT_OBSERVED), not c.is_dated))

        starts, ends = stamps("start"), stamps("end")
        if starts and (ends := [column for column in ends if column is not starts[0]]):
            self._take("start", starts)
            self._take("end", ends)
            return {"start": starts[0].header, "end": ends[0].header}
        found = self._figures("travel_times", "hours")
        durations = [c for c in found if c.is_number or not self._means(c, "history")]
        column = self._take("hours", durations)
        return {"hours": self._with_time_unit(column, km)} if column else {}

    def _with_time_unit(self, column: ExportColumn, km: ExportColumn | None) -> str:
        """Return a duration's header, with the most plausible unit if it names none."""
        if self._has_unit(column, "travel_times", "hours") or not column.is_number:
            return column.header
        per_hour = {"hours": 1, "minutes": 60, "seconds": 3600}
        median = np.nanmedian(column.numbers)
        length = np.nanmedian(km.numbers) * self._unit(km, "lines", "km").factor if km else np.nan
        likely = length / _TYPICAL_KMH if length > 0 else 5
        unit = min(
            per_hour, key=lambda unit: abs(np.log(max(median, 1e-9) / per_hour[unit] / likely))
        )
        why = f"a usual trip then takes {number(median / per_hour[unit])} h"
        why += f" for {number(length)} km" if length > 0 else ""
        self._ask(f"Is {column.header!r} in {unit}? Its header does not say; {why}.")
        return f"{column.header} ({unit})"

    def _volume(self) -> dict[str, str]:
        """Return the header of the volume. A true volume is preferred, then a count, then a
        weight.
        """

        def rank(column: ExportColumn) -> int:
            unit = self._unit(column, "history", "volume_m3").volume
            return 3 if unit in _WEIGHTS else {M3: 0, "": 1}.get(unit, 2)

        ranked = sorted(self._figures("history", "volume_m3"), key=rank)
        column = self._take("volume_m3", [c for c in ranked if rank(c) == rank(ranked[0])])
        if column is None:
            return {}
        unit = self._unit(column, "history", "volume_m3")
        self.found.counted = unit.volume if unit.is_counted else ""
        units = self._free(lambda c: self._means(c, "history") == "unit")
        self.found.used |= {c.header for c in units}
        in_rows = (text for other in units for text in dict.fromkeys(other.filled))
        if not unit.volume and not names_a_unit(SCHEMAS["history"], in_rows):
            median = number(np.nanmedian(column.numbers))
            self._ask(
                f"Is {column.header!r} in m³? Its usual value is {median}. "
                "If it counts parcels, pallets or kg, set units.m3_per_unit to the m³ of one."
            )
        return {"volume_m3": column.header}

    def _day(self, timing: dict[str, str]) -> dict[str, str]:
        """Return the headers of the day when freight was ready, and of any separate time of day."""
        dated = [c for c in self.export.columns if c.is_dated]
        dated = [c for c in dated if not c.mentions(f"{_ARRIVAL} {_NOT_OBSERVED}")] or dated
        ready = SCHEMAS["history"].column("day").keywords
        dated.sort(key=lambda c: (not c.mentions(ready), c.header != timing.get("start")))
        day = self._take("day", dated)
        if day is None:
            self.found.used |= set(self._date_parts().values())
            return self._date_parts()
        times = self._free(lambda c: c.is_timed and not c.is_dated and not c.mentions(_ARRIVAL))
        time = None if day.is_timed else self._take("ready_hour", times)
        return {"day": day.header} | ({"ready_hour": time.header} if time else {})
