"""This module compares tonight's departures with those that were booked, and lists the changes."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from functools import cache
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from optimizer.model.effort import ANY_GAP
from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import stops_of
from scenarios.model.case import Case
from scenarios.model.days import Days, iso_date
from scenarios.model.snapshot import Snapshot
from scenarios.model.state import Timeline
from scenarios.model.times import DAY_MINUTES
from twin.commands.usual_trucks import Departure, usual_trucks
from twin.commands.yesterday import Yesterday
from twin.runs.day_tables import DEPARTURES, departure_rows, itinerary_rows
from twin.runs.live_tables import ORDERS, REVISED
from twin.runs.plan import Plan
from twin.runs.table import RowDraft
from twin.simulation.journal import DayLog
from twin.solving import Optimiser, instance_under

# A booking is moved or swapped, and not cancelled, if it leaves within this time of its old one.
_FARTHEST_MOVE_MINUTES = 8 * 60
# The mode of a set departure for which neither a mean day nor the recorded trips give a vehicle.
_ANY_MODE = "any"


class Vehicle(NamedTuple):
    """A truck or a load of LTL, which leaves at a minute from the snapshot's midnight.

    A booking `is_cut_off` if a disruption leaves it nowhere to go or nothing to carry.
    """

    origin: str
    destination: str
    mode: str
    leaves: int
    m3: float
    is_cut_off: bool = False


@dataclass(frozen=True, eq=False)
class Booked:
    """The bookings that are in force when a snapshot is taken, as rows of the timetable's logs.

    The `day` of a row is its number from the snapshot's day. `source` says where they come from.
    Bookings that only stand for a usual day have `recorded`, which gives the trucks that really
    ran at any set departure that the case's trips show.
    """

    departures: pd.DataFrame
    itineraries: pd.DataFrame
    source: str
    recorded: Mapping[Departure, tuple[str, ...]] | None = None

    @staticmethod
    def of_run(
        yesterday: Yesterday, snapshot: Snapshot, days: int, usual: Callable[[], "Booked"]
    ) -> "Booked":
        """Return an earlier run's departures. Its last day stands for any day that it lacks.

        A day that began at a snapshot lacks its earlier departures, so it stands for no other day.
        The `usual` bookings are then taken in its place.
        """
        run = yesterday.run
        dated = {iso_date(label): label for label in run.table("days", columns=["day"]).day}
        is_whole = len(dated) > 1 or not run.manifest["options"].get("at")
        labels = {
            number: dated.get(snapshot.day + timedelta(number), yesterday.day if is_whole else None)
            for number in range(-1, days)
        }
        ahead = {(day - snapshot.day).days: label for day, label in dated.items() if day}
        labels |= {number: label for number, label in ahead.items() if number >= days}

        def on_those_days(rows: pd.DataFrame) -> pd.DataFrame:
            return pd.concat(rows[rows.day == label].assign(day=n) for n, label in labels.items())

        departures, itineraries = map(on_those_days, (run.departures, run.itineraries))
        if (name := REVISED[DEPARTURES.name].name) in run.tables:
            departures = _as_revised(departures, on_those_days(run.table(name)), snapshot)
        source = f"the run in {run.folder.name}"
        if not (lacking := [n for n, label in labels.items() if label is None and n >= 0]):
            return Booked(departures, itineraries, source)
        other = usual()
        departures, itineraries = (
            pd.concat([known, rows[rows.day.isin(lacking)]])
            for known, rows in ((departures, other.departures), (itineraries, other.itineraries))
        )
        return Booked(departures, itineraries, f"{source}, and after it {other.source}")

    @staticmethod
    def as_usual(case: Case, snapshot: Snapshot, plan: Plan, optimiser: Optimiser) -> "Booked":
        """Return the timetable of a mean day, on the network for which the freight was booked.

        That is the network at the midnight before most of the snapshot's freight was released.
        """
        by_day = Counter({0: 0})
        for row in snapshot.freight:
            by_day[row.released // DAY_MINUTES] += round(100 * row.m3)
        state = Timeline.of(case).state_at(by_day.most_common(1)[0][0] * DAY_MINUTES)
        # Nothing can have been booked on a new line that is not open yet.
        in_force = replace(plan, opened=tuple(n for n in plan.opened if n in snapshot.lines))
        instance = instance_under(in_force if state.disrupted else Plan(()), case, state)
        quick = replace(optimiser, effort=replace(optimiser.effort, quick=True, gap=ANY_GAP))
        [(_, usual)] = quick.days(instance, Days(("mean",), case.demand.mean_m3[None, :]))
        instance = instance.with_routes(usual.routes)

        def every_day(rows: RowDraft) -> pd.DataFrame:
            frame = rows.table.stack([rows]).to_pandas()
            return pd.concat(frame.assign(day=n) for n in range(-1, case.settings.days))

        recorded = usual_trucks(case)
        return Booked(
            departures=every_day(departure_rows(instance, "", usual)),
            itineraries=every_day(itinerary_rows(instance, "", usual)),
            source="the timetable of a usual day"
            + (", with your usual trucks" if recorded else ""),
            recorded=recorded,
        )

    def vehicles(self, case: Case, snapshot: Snapshot, planned: set[int]) -> list[Vehicle]:
        """Return the vehicles that have yet to leave, and that tonight's plan takes the place of.

        Of a day whose volumes are not `planned`, those are the ones with freight released already,
        and those that are cut off.
        """
        rows, parts = self.departures, self.itineraries
        parts = parts[parts.day * DAY_MINUTES + 60 * parts.ready_hour < snapshot.minute]
        under_way = {
            (day, *line, hour)
            for day, path, hours in zip(parts.day, parts.path, parts.leave_hours, strict=True)
            for line, hour in zip(pairwise(stops_of(path)), hours, strict=False)
        }
        keys = zip(rows.day, rows.origin, rows.destination, rows.leave_hour, strict=True)
        is_ours = np.array(
            [key[0] in planned or key[0] < 0 or key in under_way for key in keys], bool
        )
        is_ours |= rows.get("planned_at", pd.Series(pd.NaT, rows.index)).notna().to_numpy()
        ours, others = (
            _as_recorded([*vehicles_of(rows[chosen])], self.recorded or {})
            for chosen in (is_ours, ~is_ours)
        )
        others += self._other_set_departures(case, snapshot, [*ours, *others])
        is_cut_off = _cut_off_test(case)
        ours = [vehicle._replace(is_cut_off=is_cut_off(vehicle)) for vehicle in ours]
        ours += [vehicle._replace(is_cut_off=True) for vehicle in others if is_cut_off(vehicle)]
        return [vehicle for vehicle in ours if vehicle.leaves >= snapshot.minute]

    def _other_set_departures(
        self, case: Case, snapshot: Snapshot, listed: list[Vehicle]
    ) -> list[Vehicle]:
        """Return the usual vehicles of the next 24 hours' set departures that are not `listed`.

        An earlier run lists all that was booked for its days, so only later days are added to it.
        """
        days = set(self.departures.day) if self.recorded is None else set()
        known = {(vehicle.origin, vehicle.destination, vehicle.leaves) for vehicle in listed}
        usual = defaultdict(list)
        last_day = self.departures[self.departures.day == self.departures.day.max()]
        for vehicle in _as_recorded([*vehicles_of(last_day)], self.recorded or {}):
            usual[vehicle.origin, vehicle.destination, vehicle.leaves % DAY_MINUTES].append(vehicle)
        found = []
        for line in np.flatnonzero(~case.lines.candidate).tolist():
            ends = case.lines.pairs[line]
            for minute in case.lines.times_of_day(line):
                leaves = minute + DAY_MINUTES * (minute < snapshot.minute)
                if (*ends, leaves) in known or leaves // DAY_MINUTES in days:
                    continue
                modes = (self.recorded or {}).get((*ends, minute), (_ANY_MODE,))
                unloaded = [Vehicle(*ends, mode, leaves, 0.0) for mode in modes]
                found += [v._replace(leaves=leaves) for v in usual[*ends, minute]] or unloaded
        return found

    def cancels_until(self, snapshot: Snapshot, planned: set[int]) -> float:
        """Return the minute from which no booking is to be cancelled.

        A usual departure of a later night also carries freight that tonight's plan does not know.
        """
        if self.recorded is None:
            return np.inf
        return max([snapshot.minute, *((day + 1) * DAY_MINUTES for day in planned)]) + DAY_MINUTES


def _cut_off_test(case: Case) -> Callable[[Vehicle], bool]:
    """Return a function that says whether a vehicle is cut off at the minute when it leaves.

    It is if its line or either DC is closed. It is also if a DC can sort nothing any more, and has
    no freight of its own to send or receive on it.
    """
    state_at, lines = cache(Timeline.of(case).state_at), case.lines

    def is_cut_off(vehicle: Vehicle) -> bool:
        if (line := lines.index.get((vehicle.origin, vehicle.destination))) is None:
            return False
        state, start, end = state_at(vehicle.leaves), lines.origin[line], lines.destination[line]
        stopped = state.dc_short & (state.transit_capacity_m3 <= 0)
        stopped[case.upgrades.dc] = False
        return bool(
            not state.line_up[line]
            or (stopped[start] and start not in case.demand.origin)
            or (stopped[end] and end not in case.demand.destination)
        )

    return is_cut_off


def _as_recorded(
    vehicles: list[Vehicle], recorded: Mapping[Departure, tuple[str, ...]]
) -> list[Vehicle]:
    """Return the vehicles with those of each recorded departure replaced by its usual trucks."""
    kept, loads = [], defaultdict[tuple[str, str, int], float](float)
    for vehicle in vehicles:
        if (vehicle.origin, vehicle.destination, vehicle.leaves % DAY_MINUTES) in recorded:
            loads[vehicle.origin, vehicle.destination, vehicle.leaves] += vehicle.m3
        else:
            kept.append(vehicle)
    for (origin, destination, leaves), m3 in loads.items():
        modes = recorded[origin, destination, leaves % DAY_MINUTES]
        kept += [Vehicle(origin, destination, mode, leaves, m3 / len(modes)) for mode in modes]
    return kept


def require_timetable(yesterday: Yesterday) -> None:
    """Raise InputError if the earlier run has no departures to set the orders against."""
    if DEPARTURES.name not in yesterday.run.tables:
        cause = "with a snapshot, --after needs a run that has a timetable"
        raise InputError(Fault(cause, str(yesterday.run.folder)))


def _as_revised(first: pd.DataFrame, revised: pd.DataFrame, snapshot: Snapshot) -> pd.DataFrame:
    """Return a replay's departures with those of its last new plan before the snapshot."""
    midnight = datetime.combine(snapshot.day, time())
    is_that_day = revised.planned_at.dt.floor("D") == midnight + pd.to_timedelta(revised.day, "D")
    revised = revised[is_that_day & (revised.planned_at < snapshot.at)]
    if revised.empty:
        return first
    latest = revised[revised.planned_at == revised.planned_at.max()]
    return pd.concat([first[first.day > latest.day.iloc[0]], latest])


def vehicles_of(departures: pd.DataFrame) -> Iterator[Vehicle]:
    """Yield each vehicle of some departures, whose `day` is its number from the snapshot's."""
    columns = ["day", "origin", "destination", "mode", "leave_hour", "trucks", "volume_m3", "cost"]
    for day, origin, end, mode, hour, trucks, m3, cost in departures[columns].to_numpy().tolist():
        # A row with no truck and no cost only rides in a truck of an earlier day.
        count = trucks or int(mode == "LTL" and cost > 0)
        leaves = day * DAY_MINUTES + round(60 * hour)
        yield from [Vehicle(origin, end, mode, leaves, m3 / max(count, 1))] * count


def vehicles_sent(case: Case, log: DayLog) -> list[Vehicle]:
    """Return the vehicles that leave in a log whose clock began at the snapshot's midnight."""
    pairs, modes = case.lines.pairs, case.vehicles.modes
    return [
        Vehicle(*pairs[departure.line], modes[vehicle.mode], departure.departed, vehicle.m3)
        for departure in log.departures
        for vehicle in departure.vehicles
    ]


def order_rows(
    snapshot: Snapshot, booked: list[Vehicle], wanted: list[Vehicle], cancels_until: float
) -> RowDraft:
    """Return what to add, move, swap for another type of vehicle, and cancel.

    Vehicles of the same type are paired first, and then those that are left on the same line. A
    booking that leaves at the minute `cancels_until` or later is never swapped or cancelled, unless
    it is cut off.
    """
    line = ("origin", "destination")
    kept, spare, lacking = _paired(booked, wanted, alike=attrgetter(*line, "mode"))
    spare = [vehicle for vehicle in spare if vehicle.leaves < cancels_until or vehicle.is_cut_off]
    swapped, spare, lacking = _paired(spare, lacking, alike=attrgetter(*line))
    changes = [
        *(("move", was, now) for was, now in kept if was.leaves != now.leaves),
        *(("swap", was, now) for was, now in swapped),
        *(("add", vehicle, vehicle) for vehicle in lacking),
        *(("cancel", vehicle, vehicle) for vehicle in spare),
    ]
    orders: dict[tuple, list[float]] = defaultdict(list)
    for action, was, now in changes:
        key = now.origin, now.leaves, now.destination, now.mode, action, was.leaves, was.mode
        orders[key].append(now.m3)
    return ORDERS.draft_records(
        (
            origin,
            destination,
            action,
            snapshot.moment(leaves),
            snapshot.moment(was) if was != leaves else None,
            mode,
            was_mode if was_mode != mode else None,
            len(loads),
            sum(loads),
        )
        for (origin, leaves, destination, mode, action, was, was_mode), loads in sorted(
            orders.items()
        )
    )


def _paired(
    booked: list[Vehicle], wanted: list[Vehicle], alike: Callable[[Vehicle], Hashable]
) -> tuple[list[tuple[Vehicle, Vehicle]], list[Vehicle], list[Vehicle]]:
    """Return pairs of a booked and a wanted vehicle, and then those left over on each side.

    A pair has the same value of `alike`, and the nearest times are paired first.
    """
    old, new = dict(enumerate(booked)), dict(enumerate(wanted))
    of_kind: dict[Hashable, list[int]] = defaultdict(list)
    for b, vehicle in new.items():
        of_kind[alike(vehicle)].append(b)
    options = sorted(
        (abs(vehicle.leaves - new[b].leaves), a, b)
        for a, vehicle in old.items()
        for b in of_kind[alike(vehicle)]
    )
    pairs = []
    for apart, a, b in options:
        if a in old and b in new and apart <= _FARTHEST_MOVE_MINUTES:
            pairs.append((old.pop(a), new.pop(b)))
    return pairs, [*old.values()], [*new.values()]
