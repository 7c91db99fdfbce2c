"""The MILP that gives each call the trucks that will be there, and LTL for the rest."""

from dataclasses import dataclass

import numpy as np

from optimizer.costs.tariff import SNUG_M3
from optimizer.fleet.calls import Booking, Calls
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
    """A booking, with the trucks in it that will not be there in time: calls × types.

    `later` has a row (call, type, minutes, trucks) for those that start after their call's first.
    """

    booking: Booking
    missing: Ints
    later: Ints

    @staticmethod
    def as_booked(booking: Booking) -> "Assignment":
        return Assignment(booking, 0 * booking.trucks, np.zeros((0, 4), np.int64))


def short_of_trucks(instance: Instance, calls: Calls, booking: Booking) -> Bools:
    """The DCs that would run out if every truck started at once."""
    assert instance.fleets is not None
    call, kind = np.nonzero(booking.trucks * instance.fleets.limited[calls.origin, None])
    timeline, trucks = _Timeline(instance, calls, call, kind, calls.first[call]), booking.trucks
    count, trucks = len(timeline.yard), trucks[call, kind]
    net = sum_by(timeline.returns, trucks, count) - sum_by(timeline.starts, trucks, count)
    short = timeline.yard[timeline.supply + timeline.running(net) < 0] // booking.trucks.shape[1]
    return np.isin(np.arange(len(instance.dcs)), short)


def assigned(
    instance: Instance, calls: Calls, start: Assignment, dcs: Bools, solver: Solver
) -> Assignment:
    """`start`, with the calls from those DCs booked again."""
    fleets, capacity, model = instance.fleets, instance.vehicles.capacity_m3, Model()
    assert fleets is not None
    own = np.flatnonzero(dcs[calls.origin] & (calls.m3 > 0) & ~instance.lines.handover[calls.line])
    line, m3, each = calls.line[own], calls.m3[own], np.arange(len(own))
    row, kind = np.nonzero(instance.lines.modes[line, :-1])
    most, prices = np.ceil(m3[row] / capacity[kind]), instance.rates.prices[line[row], kind]
    mode, delay = _starts(calls, own[row], most * fleets.limited.any())
    trucks = model.variables(len(mode), most[mode], integer=True)
    missing = model.variables(len(row), most * fleets.limited.any(), integer=True)
    had_ltl = calls.booked.ltl_m3[own]
    ltl = model.variables(len(own), had_ltl + calls.ltl_spare[line])
    model.minimise(trucks, prices[mode] * (1 + _PRICE_OF_A_DAY_LATER * delay / 1440))
    model.minimise(missing, prices + _price_of_missing(instance, line[row], kind))
    model.minimise(ltl, instance.rates.prices[line, -1])
    both, of_both = np.append(trucks, missing), np.append(mode, np.arange(len(row)))
    room = row[of_both], both, capacity[kind[of_both]]
    model.rows(len(own), room, (each, ltl, 1), lower=m3 - SNUG_M3 / 2)
    ltl_room = calls.ltl_spare + sum_by(line, had_ltl, len(instance.lines))
    model.rows(len(ltl_room), (line, ltl, 1), upper=ltl_room)
    docked = np.flatnonzero(np.isfinite(calls.most_vehicles[own]))
    by_ltl = model.variables(len(docked), 1, integer=True)
    turn = np.arange(len(docked))
    model.rows(len(docked), (turn, ltl[docked], 1), (turn, by_ltl, -m3[docked]), upper=0)
    vehicles = (row[of_both], both, 1), (docked, by_ltl, 1)
    model.rows(len(own), *vehicles, upper=calls.most_vehicles[own])
    call = own[row[mode]]
    if fleets.limited.any():
        _Timeline(instance, calls, call, kind[mode], calls.first[call] + delay).rows(model, trucks)
    if fleets.roam:
        roads = EmptyRoads.of(instance)
        empty, _ = balance_rows(model, instance, roads, line[row[of_both]], kind[of_both], both)
        model.minimise(empty, roads.prices.ravel())
    values = solve(model, solver, _LIMITS_IF_LARGE if len(trucks) > _LARGE else _LIMITS).values
    if values is None:
        raise SolverError("no booking of the fleets' trucks was found")
    whole, booked, lacking = (
        values.round().astype(np.int64),
        *map(np.copy, (start.booking.trucks, start.missing)),
    )
    booked[own] = lacking[own] = 0
    np.add.at(booked, (own[row[of_both]], kind[of_both]), whole[both])
    lacking[own[row], kind] = whole[missing]
    ltl_m3, left = start.booking.ltl_m3.copy(), m3 - booked[own] @ capacity
    ltl_m3[own] = np.where(left > 5 * SNUG_M3, left, 0.0)
    later = np.column_stack([call, kind[mode], delay, whole[trucks]])[whole[trucks] * delay > 0]
    return Assignment(Booking(booked, ltl_m3), lacking, np.vstack([start.later, later]))


def _starts(calls: Calls, call: Ints, most_trucks: Floats) -> tuple[Ints, Ints]:
    """Positions in `call`, each with a delay: none, each turn of one truck, and the longest."""
    window, turn = (calls.last - calls.first)[call] * (most_trucks > 0), calls.minutes[call]
    turn = np.maximum(turn, -(-window // _MOST_STARTS))
    position = np.repeat(np.arange(len(call)), 1 - (-window // turn))
    return position, np.minimum(rank_in_group(position) * turn[position], window[position])


def _price_of_missing(instance: Instance, line: Ints, kind: Ints) -> Floats:
    """Above that of any other means. The fewer there are of a type, the longer the wait for one."""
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
    """The minutes at which trucks leave or reach each yard: one type's trucks at one DC.

    `starts` and `returns` are each trip's events. `supply` is what the yard has at each event,
    before any of the trips.
    """

    def __init__(
        self, instance: Instance, calls: Calls, call: Ints, kind: Ints, start: Ints
    ) -> None:
        assert instance.fleets is not None
        kinds, given = len(instance.vehicles.trucks), instance.fleets.supply
        dc = np.concatenate([calls.origin[call], calls.back_at[call], given[:, 0]])
        yard = dc * kinds + np.concatenate([kind, kind, given[:, 1]])
        minute = np.concatenate([start, start + calls.minutes[call], given[:, 2]])
        events, which = np.unique(np.column_stack([yard, minute]), axis=0, return_inverse=True)
        self.yard = events[:, 0]
        self.starts, self.returns, own = np.split(which.ravel(), [len(call), 2 * len(call)])
        self.supply = self.running(sum_by(own, given[:, 3], len(events))).clip(0)

    def running(self, changes: Floats) -> Floats:
        """Their sum so far in each yard."""
        totals = changes.cumsum()
        return totals - (totals - changes)[np.searchsorted(self.yard, self.yard)]

    def rows(self, model: Model, trucks: Ints) -> None:
        """A yard's stock is what it was, with those that come and without those that go."""
        each, stock = np.arange(len(self.yard)), model.variables(len(self.yard))
        later = np.flatnonzero(rank_in_group(self.yard))
        come = self.supply.copy()
        come[later] -= self.supply[later - 1]
        trips = (self.starts, trucks, 1), (self.returns, trucks, -1)
        before = later, stock[later - 1], -1
        model.rows(len(each), (each, stock, 1), before, *trips, lower=come, upper=come)
