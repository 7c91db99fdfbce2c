"""This module checks a snapshot's tables against the case, and fills in what they leave blank."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints, sum_by
from scenarios.base.phrases import counted, number, path_of, suggestion
from scenarios.building.columns import of_demands
from scenarios.building.network import road_km
from scenarios.building.promises import Promises
from scenarios.model.case import Case
from scenarios.model.network import Pair
from scenarios.model.snapshot import EmptyTruck, Freight, Snapshot, TruckOnRoad
from scenarios.model.state import Timeline
from scenarios.model.tables import InputTable, as_given
from scenarios.model.times import DAY_MINUTES, minutes_between
from scenarios.reading.assembly.checks import check_loops, with_known_dcs
from scenarios.reading.assembly.products import with_products_of
from scenarios.reading.cells.numbers import BLANK
from scenarios.reading.faults import Faults
from scenarios.reading.ids import DcIds, ModeNames, loose_id, with_matched
from scenarios.reading.schema import name_key
from scenarios.reading.snapshots.times import LONG_OVERDUE_MINUTES, read_snapshot_times

_MOST_WARNED = 5
_OPTIONAL_TEXTS = {
    "freight": ("at", "truck", "product", "released", "due", "ready", "sorted"),
    "trucks": ("mode", "arrives"),
    "empty_trucks": ("at", "free"),
}
_YES, _NO = {"", "yes", "y", "true", "1", "ja", "是"}, {"no", "n", "false", "0", "nein", "否"}


def checked_snapshot(
    case: Case, tables: Mapping[str, InputTable], at: datetime, faults: Faults
) -> Snapshot:
    """Return the snapshot that the tables describe, or raise every fault that they have."""
    return _Checker(case, tables, at, faults).snapshot()


def _without_null_words(case: Case, tables: Mapping[str, InputTable]) -> dict[str, InputTable]:
    """Return the tables with words such as `NULL` as blanks, unless something has that name."""
    names = {*case.dcs.ids, *case.demand.products, *case.vehicles.trucks}
    names |= set(tables["trucks"].texts("truck") if "trucks" in tables else ())
    cleaned = {}
    for name, table in tables.items():
        frame = table.frame.copy()
        for column in table.headers.keys() & _OPTIONAL_TEXTS.get(name, ()):
            nulls = [t for t in set(table.texts(column)) - names if re.fullmatch(BLANK, t, re.I)]
            frame[column] = frame[column].mask(frame[column].isin(nulls), "")
        cleaned[name] = replace(table, frame=frame)
    return cleaned


class _Checker:
    """A checker holds a snapshot's tables, with their DCs spelt as in the case."""

    def __init__(
        self, case: Case, tables: Mapping[str, InputTable], at: datetime, faults: Faults
    ) -> None:
        self._case, self._at, self._faults = case, at, faults
        self._now = 60 * at.hour + at.minute
        self._warnings = [text for table in tables.values() for text in table.source.warnings]
        ids, tables = DcIds.of(case), _without_null_words(case, tables)
        self._tables = {n: with_known_dcs(t, ids, faults) for n, t in tables.items() if len(t)}
        for table in self._tables.values():
            check_loops(table, faults)
        if freight := self._tables.get("freight"):
            self._check_places(freight)
            if case.demand.has_products:
                self._tables["freight"] = self._with_products(freight)
        modes = ModeNames(case.vehicles.trucks)
        for name, column, match in (
            ("freight", "at", ids.match),
            ("trucks", "mode", modes.match_mode),
            ("empty_trucks", "mode", modes.match_truck),
            ("empty_trucks", "at", ids.match),
        ):
            if name in self._tables:
                self._tables[name] = with_matched(self._tables[name], column, match, faults)
        self._times = read_snapshot_times(self._tables, at, case.settings.reading, faults)

    def snapshot(self) -> Snapshot:
        """Check the rows against one another, and return the snapshot."""
        aboard, lines = self._trucks_of_freight(), self._open_lines()
        self._faults.raise_any()
        freight = self._freight(aboard) if "freight" in self._tables else []
        trucks = self._trucks(freight) if "trucks" in self._tables else []
        self._faults.raise_any()
        loaded = sorted({row.truck for row in freight} - {-1})
        place = {old: new for new, old in enumerate(loaded)}
        freight = [row._replace(truck=place.get(row.truck, -1)) for row in freight]
        on_road = tuple(trucks[n] for n in loaded)
        empty = self._empty_trucks() if "empty_trucks" in self._tables else ()
        return Snapshot(self._at, tuple(freight), on_road, lines, empty, tuple(self._warnings))

    def _warn(self, name: str, rows: Bools, column: str, cause: Callable[[int], str]) -> None:
        """Warn of the first few of the rows, and count the rest."""
        table, positions = self._tables[name], np.flatnonzero(rows).tolist()
        self._warnings += [f"{table.fault(n, column, cause(n))}." for n in positions[:_MOST_WARNED]]
        if (rest := len(positions) - _MOST_WARNED) > 0:
            self._warnings.append(f"{table.source.file} has {counted(rest, 'more row')} like that.")

    def _check_places(self, table: InputTable) -> None:
        """Check that each row of freight is either at a DC or on a truck."""
        at, truck = (np.array(table.texts(column)) != "" for column in ("at", "truck"))
        column = "at" if "at" in table.headers else "truck"
        cause = "say where this freight is: give a DC under at, or a truck under truck"
        self._faults.add_cells(table, ~at & ~truck, column, cause)
        cause = "this freight is also on a truck; give either at or truck"
        self._faults.add_cells(table, at & truck, "at", cause)

    def _trucks_of_freight(self) -> list[int]:
        """Return the row of each freight's truck, or -1. Names need only be alike."""
        trucks, rows, alike = self._tables.get("trucks"), dict[str, int](), dict[str, list[int]]()
        for row, name in enumerate(trucks.texts("truck") if trucks else ()):
            if trucks and name and rows.setdefault(name, row) != row:
                cause = f"this truck already came in row {trucks.rows[rows[name]]}"
                self._faults.add(trucks.fault(row, "truck", cause))
            alike.setdefault(loose_id(name), []).append(row)
        if (table := self._tables.get("freight")) is None:
            return []
        names = table.texts("truck")
        guesses = (alike.get(loose_id(name), ()) for name in names)
        found = [
            rows.get(name, guess[0] if name and len(guess) == 1 else -1)
            for name, guess in zip(names, guesses, strict=True)
        ]
        unknown = (np.array(found) < 0) & (np.array(names) != "")

        def why(n: int) -> str:
            return f"unknown truck{suggestion(names[n], rows) or '; add it to the trucks table'}"

        self._faults.add_cells(table, unknown, "truck", why)
        return found

    def _open_lines(self) -> tuple[Pair, ...]:
        """Return the new lines that are open. A line that exists anyway is left out."""
        if (table := self._tables.get("open_lines")) is None:
            return ()
        lines, pairs = self._case.lines, table.pairs()
        unknown = np.array([all(pair) and pair not in lines.index for pair in pairs])
        cause = "the case has no line or candidate {}; add it to the case's lines table"
        self._faults.add_cells(
            table, unknown, "destination", lambda n: cause.format(path_of(pairs[n]))
        )
        known = dict.fromkeys(pair for pair in pairs if pair in lines.index)
        return tuple(pair for pair in known if lines.candidate[lines.index[pair]])

    def _freight(self, aboard: list[int]) -> list[Freight]:
        """Return the freight. A blank release, deadline or weight follows from the case."""
        case, table = self._case, self._tables["freight"]
        index, pairs, products = case.dcs.index, table.pairs(), table.products()
        known = case.demand.positions_of(table.commodity_ids())
        (released, due), ready = self._released_and_due(known), self._times["ready"].minutes
        m3 = table.numbers("volume_m3") * case.settings.units.m3_per_unit
        density, places = self._densities(m3, known), table.texts("at")
        stage = np.array([name_key(text) for text in table.texts("sorted")])
        self._faults.add_cells(table, ~np.isin(stage, [*_YES, *_NO]), "sorted", "write yes or no")
        is_there = (np.array(places) == table.texts("destination")) & np.isnan(ready) & (m3 > 0)
        self._warn("freight", is_there, "at", lambda _: "it is there, so it counts as delivered")
        return [
            Freight(
                origin=index[pairs[n][0]],
                destination=index[pairs[n][1]],
                m3=float(m3[n]),
                released=int(released[n]),
                due=float(due[n]),
                at=index.get(places[n], -1),
                truck=aboard[n],
                ready=int(np.fmax(np.ceil(ready[n]), self._now)),
                unsorted=stage[n] in _NO,
                product=products[n],
                kg_per_m3=float(density[n]),
            )
            for n in np.flatnonzero(m3 > 0).tolist()
        ]

    def _releases(self, known: Ints) -> Floats:
        """Return the minute at which each row was released. `known` is its demand, or -1.

        A blank is the demand's last release before the snapshot, and a date alone is its last
        release on that day. Freight that has no demand was released a minute ago.
        """
        written, latest, waves = self._times["released"], self._now - 1, self._case.waves()
        since = [min((latest - wave) % DAY_MINUTES for wave in each) for each in waves]
        usual = latest - np.append(since, 0)[known]
        stated = np.floor(written.minutes)
        if written.are_dates:
            last_wave = 60 * max(self._case.settings.simulation.release_hours)
            stated += np.append([max(each) for each in waves], round(last_wave))[known]
        return np.where(np.isnan(stated), usual, stated.clip(max=latest))

    def _released_and_due(self, known: Ints) -> tuple[Floats, Floats]:
        """Return the minutes of each row's release and deadline. `known` is its demand, or -1."""
        case, table, given = self._case, self._tables["freight"], as_given(self._case.tables).given
        stated = np.append(of_demands(given, case.demand, "promised_hours"), np.nan)[known]
        ends = np.array([case.dcs.index[dc] for dc in table.texts("destination")])
        promises = Promises.of(given, stated, table.products(), ends)
        released = self._releases(known)
        promise = 60 * promises.hours_from(released, case.settings)
        # Deadlines that are all dates alone run to the ends of those days.
        due = self._times["due"].minutes + DAY_MINUTES * self._times["due"].are_dates
        # Overdue freight must have been released before the time that was guessed for it.
        is_earlier = np.isnan(self._times["released"].minutes) & (due <= released)
        released = np.where(is_earlier, np.floor(due - promise), released)
        if self._times["released"].are_dates:
            released = np.where(due <= released, self._times["released"].minutes, released)
        self._faults.add_cells(table, due < released, "due", "it is due before it was released")
        cause = "the case has no such demand, so it is taken as due {:g} h after release"
        unpromised = np.isnan(due) & (known < 0) & promises.are_by_default
        self._warn("freight", unpromised, "destination", lambda n: cause.format(promise[n] / 60))
        return released, np.where(np.isnan(due), released + promise, due)

    def _with_products(self, table: InputTable) -> InputTable:
        """Return the freight with a product in each row, which some demand of the case has."""
        table = with_products_of(self._case, table, self._faults)
        unused = ~np.isin(table.products(), ["", *set(self._case.demand.products)])
        cause = "no demand of the case has this product; add one, with a mean_m3 of 0 if rare"
        self._faults.add_cells(table, unused, "product", cause)
        return table

    def _densities(self, m3: Floats, known: Ints) -> Floats:
        """Return each row's kg for one m³.

        A row whose weight is blank or 0 is as dense as its demand, or else as its product's mean.
        """
        table, demand = self._tables["freight"], self._case.demand
        if not self._case.vehicles.has_payloads:
            return np.zeros(len(m3))
        stated = table.numbers("weight_kg") / np.where(m3 > 0, m3, np.nan)
        too_dense = stated > self._case.vehicles.payload_kg.max() * 100
        cause = "no truck could carry a hundredth of a m³ of this; check its unit"
        self._faults.add_cells(table, too_dense, "weight_kg", cause)
        products, volumes = np.array(demand.products), demand.mean_m3 + 1e-9
        mean = {
            name: np.average(demand.kg_per_m3, weights=volumes * (products == name))
            for name in set(table.products())
        }
        usual = np.where(known < 0, [mean[n] for n in table.products()], demand.kg_per_m3[known])
        return np.where(stated > 0, stated, usual)

    def _trucks(self, freight: list[Freight]) -> list[TruckOnRoad]:
        """Return a truck for each row. A blank arrival follows from its line as it is now."""
        table, index = self._tables["trucks"], self._case.dcs.index
        origin, end = np.array([(index[a], index[b]) for a, b in table.pairs()]).T
        left, arrives = (
            np.floor(self._times["left"].minutes),
            np.ceil(self._times["arrives"].minutes),
        )
        self._faults.add_cells(table, arrives <= left, "arrives", "this is not after it left")
        speed, lines = self._case.settings.defaults.speed_kmh, self._case.lines
        midnight = minutes_between(self._case.settings.start, self._at.date())
        state = Timeline.of(self._case).state_at(midnight + self._now)
        line_hours = lines.hours * state.hours_factor
        line = [lines.index.get(pair, lines.index.get(pair[::-1], -1)) for pair in table.pairs()]
        km = np.where(np.array(line) < 0, road_km(self._case.dcs, origin, end), lines.km[line])
        hours = np.where(np.array(line) < 0, km / speed, line_hours[line])
        column = "arrives" if "arrives" in table.headers else "left"
        arrives = np.where(np.isnan(arrives), left + np.round(60 * hours).clip(1), arrives)
        cause = "the case has no line between its DCs and no coordinates, so say when it arrives"
        self._faults.add_cells(table, np.isnan(arrives), column, cause)
        self._faults.raise_any()
        km = np.where(np.isnan(km), (arrives - left) / 60 * speed, km)
        overdue = self._now - arrives
        self._warn(
            "trucks",
            overdue > LONG_OVERDUE_MINUTES,
            column,
            lambda n: (
                f"this truck should have arrived {number(overdue[n] / 60)} h before the snapshot, "
                "and is taken to be at the gate. If it was unloaded, put its freight at that DC"
            ),
        )
        columns = (origin, end, self._modes(freight), km, left.astype(int), arrives.astype(int))
        rows = zip(table.texts("truck"), *(column.tolist() for column in columns), strict=True)
        return [TruckOnRoad(*row) for row in rows]

    def _empty_trucks(self) -> tuple[EmptyTruck, ...]:
        """Return the trucks with no load. By default each is free now, and at its home."""
        case, table = self._case, self._tables["empty_trucks"]
        homes = np.array([case.dcs.index[dc] for dc in table.texts("dc")])
        modes = np.array([case.vehicles.modes.index(mode) for mode in table.texts("mode")])
        places = np.array([case.dcs.index.get(dc, -1) for dc in table.texts("at")])
        places = np.where((places < 0) | (not case.settings.trucks.roam), homes, places)
        fleet, listed = case.trucks_at_start[homes, modes], Counter[tuple[int, int]]()
        is_extra = np.isinf(fleet) & (not case.settings.trucks.roam)
        for row, kind in enumerate(zip(homes.tolist(), modes.tolist(), strict=True)):
            listed[kind] += 1
            is_extra[row] |= listed[kind] > fleet[row]
        cause = "the case's fleet table has no such truck left at this DC, so it is left out"
        self._warn("empty_trucks", is_extra, "dc", lambda _: cause)
        free = np.fmax(np.ceil(self._times["free"].minutes), self._now).astype(int)
        columns = (column[~is_extra].tolist() for column in (homes, modes, places, free))
        return tuple(EmptyTruck(*row) for row in zip(*columns, strict=True))

    def _modes(self, freight: list[Freight]) -> Ints:
        """Return each truck's mode, by default the cheapest that holds its load. Warn of loads."""
        table, vehicles = self._tables["trucks"], self._case.vehicles
        aboard = [(row.truck, row.m3, row.m3 * row.kg_per_m3) for row in freight if row.truck >= 0]
        truck, volumes, weights = np.array(aboard).reshape(-1, 3).T
        m3, kg = (sum_by(truck.astype(np.int64), each, len(table)) for each in (volumes, weights))
        room, payload = (np.append(x, np.inf) for x in (vehicles.capacity_m3, vehicles.payload_kg))
        fits = (m3[:, None] <= room * 1.001) & (kg[:, None] <= payload * 1.001)
        cheapest = np.where(fits[:, :-1], vehicles.cost_per_km, np.inf).argmin(axis=1)
        usual = np.where(fits[:, :-1].any(axis=1), cheapest, vehicles.capacity_m3.argmax())
        stated = [vehicles.modes.index(name) if name else -1 for name in table.texts("mode")]
        mode = np.where(np.array(stated) < 0, usual, stated)

        def overload(n: int) -> str:
            name, limits = vehicles.modes[mode[n]], (room[mode[n]], payload[mode[n]])
            load, most, unit = (m3[n], limits[0], "m³")
            if load <= most * 1.001:
                load, most, unit = kg[n], limits[1], "kg"
            return (
                f"this truck is overloaded: it has {number(load)} {unit}, and a {name} takes "
                f"{number(most)}. All of it is planned, so check its freight and its mode"
            )

        self._warn("trucks", ~fits[np.arange(len(mode)), mode], "truck", overload)
        self._warn("trucks", m3 <= 0, "truck", lambda _: "it has no freight, so it is left out")
        return mode
