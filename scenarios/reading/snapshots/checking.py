"""This module checks a snapshot's tables against the case, and fills in what they leave blank."""

from collections import Counter
from collections.abc import Callable, Mapping
from datetime import datetime, time, timedelta

import numpy as np

from scenarios.base.arrays import Bools, Floats, sum_by
from scenarios.base.phrases import counted, number, path_of, some_of, suggestion
from scenarios.building.network import road_km
from scenarios.model.case import Case
from scenarios.model.commodities import commodity_id
from scenarios.model.network import Pair
from scenarios.model.snapshot import EmptyTruck, Freight, Snapshot, TruckOnRoad
from scenarios.model.tables import InputTable
from scenarios.model.times import DAY_MINUTES
from scenarios.reading.assembly.checks import check_loops, with_known_dcs
from scenarios.reading.cells.days import order_within, proven_order
from scenarios.reading.cells.moments import NOT_A_MOMENT, WrittenMoment
from scenarios.reading.faults import Faults
from scenarios.reading.ids import DcIds, ModeNames, ProductNames, loose_id, with_matched
from scenarios.reading.schema import name_key

# A truck that is later than this has probably arrived, and been left in the file by mistake.
_LONG_OVERDUE_MINUTES = 180
_FARTHEST_DAYS, _NEARBY_DAYS = 366, 14
_MOST_WARNED = 5
_TIMES = {
    "freight": ("released", "due", "ready"),
    "trucks": ("left", "arrives"),
    "empty_trucks": ("free",),
}
_IN_THE_PAST = ("released", "left")
_YES, _NO = {"", "yes", "y", "true", "1", "ja", "是"}, {"no", "n", "false", "0", "nein", "否"}


def checked_snapshot(
    case: Case, tables: Mapping[str, InputTable], at: datetime, faults: Faults
) -> Snapshot:
    """Return the snapshot that the tables describe, or raise every fault that they have."""
    return _Checker(case, tables, at, faults).snapshot()


class _Checker:
    """A checker holds a snapshot's tables, with their DCs spelt as in the case."""

    def __init__(
        self, case: Case, tables: Mapping[str, InputTable], at: datetime, faults: Faults
    ) -> None:
        self._case, self._at, self._faults = case, at, faults
        self._midnight, self._now = datetime.combine(at.date(), time()), 60 * at.hour + at.minute
        self._warnings = [text for table in tables.values() for text in table.source.warnings]
        ids = DcIds(case.dcs.ids, case.dcs.names, loose=case.settings.reading.ids == "loose")
        self._tables = {n: with_known_dcs(t, ids, faults) for n, t in tables.items() if len(t)}
        for table in self._tables.values():
            check_loops(table, faults)
        matchers = {
            ("freight", "at"): ids.match,
            ("freight", "product"): ProductNames(list(dict.fromkeys(case.demand.products))).match,
            ("trucks", "mode"): ModeNames(case.vehicles.trucks).match_mode,
            ("empty_trucks", "mode"): ModeNames(case.vehicles.trucks).match_truck,
            ("empty_trucks", "at"): ids.match,
        }
        self._has_place = self._places()
        for (name, column), match in matchers.items():
            if name in self._tables and column in self._tables[name].headers:
                self._tables[name] = with_matched(self._tables[name], column, match, faults)
        self._minutes = self._read_times()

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

    def _places(self) -> bool:
        """Check that each row of freight is either at a DC or on a truck."""
        if (table := self._tables.get("freight")) is None:
            return False
        at, truck = (np.array(table.texts(column)) != "" for column in ("at", "truck"))
        column = "at" if "at" in table.headers else "truck"
        cause = "say where this freight is: give a DC under at, or a truck under truck"
        self._faults.add_cells(table, ~at & ~truck, column, cause)
        cause = "this freight is also on a truck; give either at or truck"
        self._faults.add_cells(table, at & truck, "at", cause)
        return True

    def _trucks_of_freight(self) -> list[int]:
        """Return the row of each freight's truck, or -1. Names need only be alike."""
        trucks, rows, alike = self._tables.get("trucks"), dict[str, int](), dict[str, list[int]]()
        for row, name in enumerate(trucks.texts("truck") if trucks else ()):
            if trucks and name and rows.setdefault(name, row) != row:
                cause = f"this truck already came in row {trucks.rows[rows[name]]}"
                self._faults.add(trucks.fault(row, "truck", cause))
            alike.setdefault(loose_id(name), []).append(row)
        if not self._has_place:
            return []
        table = self._tables["freight"]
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

    def _read_times(self) -> dict[str, Floats]:
        """Return each column of times as minutes from the snapshot's midnight, or NaN if blank."""
        columns = {c: t for name, t in self._tables.items() for c in _TIMES.get(name, ())}
        written = {name: WrittenMoment.by_text(t.texts(name)) for name, t in columns.items()}
        dates = [m.day for found in written.values() for m in found.values() if m and m.day]
        near = {self._at.date() + timedelta(n) for n in range(-_NEARBY_DAYS, _NEARBY_DAYS + 1)}
        order = proven_order(dates) or self._case.settings.reading.date_order
        order = order or order_within(dates, near)
        return {name: self._column(t, name, written[name], order) for name, t in columns.items()}

    def _column(
        self,
        table: InputTable,
        name: str,
        written: Mapping[str, WrittenMoment | None],
        order: str | None,
    ) -> Floats:
        # Deadlines that are all dates alone run to the ends of those days.
        whole_days = name == "due" and not any(m and m.clock is not None for m in written.values())
        minutes, causes = {"": np.nan}, {}
        for text, moment in written.items():
            try:
                minutes[text] = self._minute_of(moment, name, order) + DAY_MINUTES * whole_days
            except ValueError as error:
                minutes[text], causes[text] = np.nan, str(error)
        texts = table.texts(name)
        wrong = np.array([text in causes for text in texts])
        self._faults.add_cells(table, wrong, name, lambda n: causes[texts[n]])
        return np.array([minutes[text] for text in texts])

    def _minute_of(self, moment: WrittenMoment | None, name: str, order: str | None) -> float:
        """Return a cell's minute, or raise ValueError with the cause.

        A time with no date is the last such time up to the snapshot for what has happened. For
        what is to come, it is the next such time, unless that has only just passed.
        """
        if moment is None:
            raise ValueError(NOT_A_MOMENT)
        if moment.day is None and moment.clock is not None:
            ahead = moment.clock / timedelta(minutes=1) - self._now
            if name in _IN_THE_PAST:
                return self._now - (-np.floor(ahead) % DAY_MINUTES)
            return self._now + (ahead + _LONG_OVERDUE_MINUTES) % DAY_MINUTES - _LONG_OVERDUE_MINUTES
        since = moment.under(order, self._case.settings.reading.timezone) - self._midnight
        if abs(since.days) > _FARTHEST_DAYS:
            raise ValueError(f"this is over a year from the snapshot, at {self._at:%Y-%m-%d %H:%M}")
        minute = since / timedelta(minutes=1)
        if name in _IN_THE_PAST and minute >= self._now + 1:
            later = "; later freight belongs in a days file" if name == "released" else ""
            raise ValueError(f"this is after the snapshot, at {self._at:%Y-%m-%d %H:%M}{later}")
        return minute

    def _freight(self, aboard: list[int]) -> list[Freight]:
        """Return the freight. A blank release, deadline or weight is that of the row's demand."""
        case, table, demand = self._case, self._tables["freight"], self._case.demand
        index, pairs, products = case.dcs.index, table.pairs(), self._products()
        ids = (commodity_id(*pair, name) for pair, name in zip(pairs, products, strict=True))
        known, waves = demand.positions_of(ids), case.waves()
        since = [min((self._now - 1 - wave) % DAY_MINUTES for wave in each) for each in waves]
        released, due, ready = (self._minutes[name] for name in _TIMES["freight"])
        usual_release = self._now - 1 - np.append(since, 0)[known]
        guessed = np.isnan(released)
        released = np.where(guessed, usual_release, np.floor(released).clip(max=self._now - 1))
        promise = 60 * np.append(demand.promised_hours, case.settings.defaults.promised_hours)
        released = np.where(guessed & (due <= released), np.floor(due - promise[known]), released)
        self._faults.add_cells(table, due < released, "due", "it is due before it was released")
        hours = f"{case.settings.defaults.promised_hours:g} h"
        unpromised = f"the case has no such demand, so it is taken as due {hours} after release"
        self._warn("freight", np.isnan(due) & (known < 0), "destination", lambda _: unpromised)
        due = np.where(np.isnan(due), released + promise[known], due)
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

    def _products(self) -> list[str]:
        """Return each row's product. It may be blank where only one is possible."""
        table, demand = self._tables["freight"], self._case.demand
        names, products = list(dict.fromkeys(demand.products)), table.products()
        for n, pair in enumerate(table.pairs()):
            possible = [demand.products[k] for k in demand.of_pair.get(pair, ())] or names
            products[n] = products[n] or (possible[0] if len(possible) == 1 else "")
        if demand.has_products:
            cause = f"a product is needed here, as the case has {some_of(names)}"
            self._faults.add_cells(table, np.array(products) == "", "product", cause)
        return products

    def _densities(self, m3: Floats, known: np.ndarray) -> Floats:
        """Return each row's kg a m³. With no weight, it is its demand's or else the case's mean."""
        table, demand = self._tables["freight"], self._case.demand
        if not self._case.vehicles.has_payloads:
            return np.zeros(len(m3))
        mean = np.average(demand.kg_per_m3, weights=np.nan_to_num(demand.mean_m3) + 1e-9)
        stated = table.numbers("weight_kg") / np.where(m3 > 0, m3, np.nan)
        too_dense = stated > self._case.vehicles.payload_kg.max() * 100
        cause = "no truck could carry a hundredth of a m³ of this; check its unit"
        self._faults.add_cells(table, too_dense, "weight_kg", cause)
        return np.where(np.isnan(stated), np.append(demand.kg_per_m3, mean)[known], stated)

    def _trucks(self, freight: list[Freight]) -> list[TruckOnRoad]:
        """Return a truck for each row. A blank arrival follows from its line."""
        table, index = self._tables["trucks"], self._case.dcs.index
        origin, end = np.array([(index[a], index[b]) for a, b in table.pairs()]).T
        left, arrives = np.floor(self._minutes["left"]), np.ceil(self._minutes["arrives"])
        self._faults.add_cells(table, arrives <= left, "arrives", "this is not after it left")
        speed, lines = self._case.settings.defaults.speed_kmh, self._case.lines
        line = [lines.index.get(pair, lines.index.get(pair[::-1], -1)) for pair in table.pairs()]
        km = np.where(np.array(line) < 0, road_km(self._case.dcs, origin, end), lines.km[line])
        hours = np.where(np.array(line) < 0, km / speed, lines.hours[line])
        column = "arrives" if "arrives" in table.headers else "left"
        arrives = np.where(np.isnan(arrives), left + np.round(60 * hours).clip(1), arrives)
        cause = "the case has no line between its DCs and no coordinates, so say when it arrives"
        self._faults.add_cells(table, np.isnan(arrives), column, cause)
        self._faults.raise_any()
        km = np.where(np.isnan(km), (arrives - left) / 60 * speed, km)
        overdue = self._now - arrives
        self._warn(
            "trucks",
            overdue > _LONG_OVERDUE_MINUTES,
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
        free = np.fmax(np.ceil(self._minutes["free"]), self._now).astype(int)
        columns = (column[~is_extra].tolist() for column in (homes, modes, places, free))
        return tuple(EmptyTruck(*row) for row in zip(*columns, strict=True))

    def _modes(self, freight: list[Freight]) -> np.ndarray:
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
