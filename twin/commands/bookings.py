"""This module compares tonight's departures with those that were booked, and lists the changes."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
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
from twin.solving import Optimiser, instance_under

# A booking is moved or swapped, and not cancelled, if it leaves within this time of its old one.
_FARTHEST_MOVE_MINUTES = 8 * 60


class Vehicle(NamedTuple):
    """A truck or a load of LTL, which leaves at a minute from the snapshot's midnight."""

    origin: str
    destination: str
    mode: str
    leaves: int
    m3: float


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
        instance = instance_under(plan if state.disrupted else Plan(()), case, state)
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

    def vehicles(self, snapshot: Snapshot, planned: set[int]) -> list[Vehicle]:
        """Return the vehicles that have yet to leave, and that tonight's plan takes the place of.

        Of a day whose volumes are not `planned`, those are the ones with freight released already.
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
        waiting = [v for v in vehicles_of(rows[is_ours]) if v.leaves >= snapshot.minute]
        return _as_recorded(waiting, self.recorded or {})

    def cancels_until(self, snapshot: Snapshot, planned: set[int]) -> float:
        """Return the minute from which no booking is to be cancelled.

        A usual departure of a later night also carries freight that tonight's plan does not know.
        """
        if self.recorded is None:
            return np.inf
        return max([snapshot.minute, *((day + 1) * DAY_MINUTES for day in planned)]) + DAY_MINUTES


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


def order_rows(
    snapshot: Snapshot, booked: list[Vehicle], wanted: list[Vehicle], cancels_until: float
) -> RowDraft:
    """Return what to add, move, swap for another type of vehicle, and cancel.

    Vehicles of the same type are paired first, and then those that are left on the same line. A
    booking that leaves at the minute `cancels_until` or later is never swapped or cancelled.
    """
    line = ("origin", "destination")
    kept, spare, lacking = _paired(booked, wanted, alike=attrgetter(*line, "mode"))
    spare = [vehicle for vehicle in spare if vehicle.leaves < cancels_until]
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
