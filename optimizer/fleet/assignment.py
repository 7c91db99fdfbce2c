"""The MILP that assigns the available trucks to each request, and books LTL for the rest."""

from dataclasses import dataclass

import numpy as np

from optimizer.costs.tariff import SNUG_M3
from optimizer.fleet.requests import Booking, Requests
from optimizer.mip.day import balance_rows
from optimizer.mip.model import Limits, Model, solve
from optimizer.model.effort import Solver
from optimizer.model.empty_moves import EmptyRoads
from optimizer.model.instance import Instance
from optimizer.runtime.errors import SolverError
from scenarios.base.arrays import Bools, Floats, Ints, rank_in_group, sum_by

_LIMITS, _LIMITS_IF_LARGE, _LARGE = Limits(gap=0.002, nodes=20), Limits(gap=0.01, nodes=1), 300
_MOST_STARTS = 12
# Of two ways at one price, the earlier is the surer.
_PRICE_OF_A_DAY_LATER = 0.001


@dataclass(frozen=True, eq=False)
class Assignment:
    """A booking, with the trucks in it that are `missing` because they will not be there in time.

    `missing` is requests × types. `later` has a row (request, type, minutes, trucks) for the trucks
    that start that many minutes after their request's first minute.
    """

    booking: Booking
    missing: Ints
    later: Ints

    @staticmethod
    def as_booked(booking: Booking) -> "Assignment":
        """Return the assignment in which every booked truck is there at once."""
        return Assignment(booking, 0 * booking.trucks, np.zeros((0, 4), np.int64))


def short_of_trucks(instance: Instance, requests: Requests, booking: Booking) -> Bools:
    """Return, for each DC, whether it would run out if every truck started as early as it may."""
    assert instance.fleets is not None
    request, kind = np.nonzero(booking.trucks * instance.fleets.limited[requests.origin, None])
    timeline = _Timeline(instance, requests, request, kind, requests.first[request])
    trucks = booking.trucks
    count, trucks = len(timeline.yard), trucks[request, kind]
    net = sum_by(timeline.returns, trucks, count) - sum_by(timeline.starts, trucks, count)
    short = timeline.yard[timeline.supply + timeline.running(net) < 0] // booking.trucks.shape[1]
    return np.isin(np.arange(len(instance.dcs)), short)


def reassign(
    instance: Instance, requests: Requests, start: Assignment, dcs: Bools, solver: Solver
) -> Assignment:
    """Return `start` with the requests that leave from `dcs` booked again by the MILP."""
    fleets, capacity, model = instance.fleets, instance.vehicles.capacity_m3, Model()
    assert fleets is not None
    is_driven = instance.lines.needs_vehicles[requests.line]
    chosen = np.flatnonzero(dcs[requests.origin] & (requests.m3 > 0) & is_driven)
    line, m3, each = requests.line[chosen], requests.m3[chosen], np.arange(len(chosen))
    row, kind = np.nonzero(instance.lines.modes[line, :-1])
    most, prices = np.ceil(m3[row] / capacity[kind]), instance.rates.prices[line[row], kind]
    mode, delay = _starts(requests, chosen[row], most * fleets.limited.any())
    trucks = model.variables(len(mode), most[mode], integer=True)
    missing = model.variables(len(row), most * fleets.limited.any(), integer=True)
    had_ltl = requests.booked.ltl_m3[chosen]
    ltl = model.variables(len(chosen), had_ltl + requests.ltl_spare[line])
    model.minimise(trucks, prices[mode] * (1 + _PRICE_OF_A_DAY_LATER * delay / 1440))
    model.minimise(missing, prices + _price_of_missing(instance, line[row], kind))
    model.minimise(ltl, instance.rates.prices[line, -1])
    both, of_both = np.append(trucks, missing), np.append(mode, np.arange(len(row)))
    room = row[of_both], both, capacity[kind[of_both]]
    model.rows(len(chosen), room, (each, ltl, 1), lower=m3 - SNUG_M3 / 2)
    ltl_room = requests.ltl_spare + sum_by(line, had_ltl, len(instance.lines))
    model.rows(len(ltl_room), (line, ltl, 1), upper=ltl_room)
    docked = np.flatnonzero(np.isfinite(requests.most_vehicles[chosen]))
    by_ltl = model.variables(len(docked), 1, integer=True)
    turn = np.arange(len(docked))
    model.rows(len(docked), (turn, ltl[docked], 1), (turn, by_ltl, -m3[docked]), upper=0)
    vehicles = (row[of_both], both, 1), (docked, by_ltl, 1)
    model.rows(len(chosen), *vehicles, upper=requests.most_vehicles[chosen])
    request = chosen[row[mode]]
    if fleets.limited.any():
        start_minutes = requests.first[request] + delay
        _Timeline(instance, requests, request, kind[mode], start_minutes).rows(model, trucks)
    if fleets.roam:
        roads = EmptyRoads.of(instance)
        empty, _ = balance_rows(model, instance, roads, line[row[of_both]], kind[of_both], both)
        model.minimise(empty, roads.prices.ravel())
    values = solve(model, solver, _LIMITS_IF_LARGE if len(trucks) > _LARGE else _LIMITS).values
    if values is None:
        raise SolverError("no booking of the fleets' trucks was found")
    whole = values.round().astype(np.int64)
    booked, lacking = start.booking.trucks.copy(), start.missing.copy()
    booked[chosen] = lacking[chosen] = 0
    np.add.at(booked, (chosen[row[of_both]], kind[of_both]), whole[both])
    lacking[chosen[row], kind] = whole[missing]
    ltl_m3, left = start.booking.ltl_m3.copy(), m3 - booked[chosen] @ capacity
    ltl_m3[chosen] = np.where(left > 5 * SNUG_M3, left, 0.0)
    later = np.column_stack([request, kind[mode], delay, whole[trucks]])[whole[trucks] * delay > 0]
    return Assignment(Booking(booked, ltl_m3), lacking, np.vstack([start.later, later]))


def _starts(requests: Requests, request: Ints, most_trucks: Floats) -> tuple[Ints, Ints]:
    """Return the delays at which trucks may start, and the position in `request` of each.

    The delays are none, each further round trip of one truck, and the longest that is allowed.
    """
    window = (requests.last - requests.first)[request] * (most_trucks > 0)
    turn = requests.minutes[request]
    turn = np.maximum(turn, -(-window // _MOST_STARTS))
    position = np.repeat(np.arange(len(request)), 1 - (-window // turn))
    return position, np.minimum(rank_in_group(position) * turn[position], window[position])


def _price_of_missing(instance: Instance, line: Ints, kind: Ints) -> Floats:
    """Return a price for a missing truck that is above that of any other way to carry its load.

    The fewer trucks there are of a type, the longer the wait for one, and so the higher the price.
    """
    assert instance.fleets is not None
    supply, capacity = instance.fleets.supply, instance.vehicles.capacity_m3
    trucks = np.zeros((len(instance.dcs), len(capacity)))
    np.add.at(trucks, (supply[:, 0], supply[:, 1]), supply[:, 3])
    fleet = (
        trucks.sum(axis=0)[kind] if instance.roams else trucks[instance.lines.origin[line], kind]
    )
    dearest = (instance.rates.prices[:, :-1] / capacity).max(axis=1) + instance.rates.prices[:, -1]
    return 10 * dearest.max() * capacity[kind] * (1 + 1 / fleet.clip(1))


class _Timeline:
    """The minutes at which trucks leave or reach each yard, which holds one type's trucks at one
    DC.

    `starts` and `returns` are the events of each trip. `supply` is what the yard has at each event,
    before any of the trips.
    """

    def __init__(
        self, instance: Instance, requests: Requests, request: Ints, kind: Ints, start: Ints
    ) -> None:
        assert instance.fleets is not None
        kinds, given = len(instance.vehicles.trucks), instance.fleets.supply
        dc = np.concatenate([requests.origin[request], requests.back_at[request], given[:, 0]])
        yard = dc * kinds + np.concatenate([kind, kind, given[:, 1]])
        minute = np.concatenate([start, start + requests.minutes[request], given[:, 2]])
        events, which = np.unique(np.column_stack([yard, minute]), axis=0, return_inverse=True)
        self.yard = events[:, 0]
        self.starts, self.returns, supplied = np.split(
            which.ravel(), [len(request), 2 * len(request)]
        )
        self.supply = self.running(sum_by(supplied, given[:, 3], len(events))).clip(0)

    def running(self, changes: Floats) -> Floats:
        """Return the running total of `changes` within each yard."""
        totals = changes.cumsum()
        return totals - (totals - changes)[np.searchsorted(self.yard, self.yard)]

    def rows(self, model: Model, trucks: Ints) -> None:
        """Require each yard's stock to follow the trucks that come and go, and never to fall below
        0.
        """
        each, stock = np.arange(len(self.yard)), model.variables(len(self.yard))
        later = np.flatnonzero(rank_in_group(self.yard))
        come = self.supply.copy()
        come[later] -= self.supply[later - 1]
        trips = (self.starts, trucks, 1), (self.returns, trucks, -1)
        before = later, stock[later - 1], -1
        model.rows(len(each), (each, stock, 1), before, *trips, lower=come, upper=come)
