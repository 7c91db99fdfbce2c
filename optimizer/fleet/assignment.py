"""The MILP that chooses the vehicles of each request from the available trucks and LTL."""

import numpy as np

from optimizer.costs.tariff import SNUG_M3
from optimizer.fleet.requests import Booking, Requests
from optimizer.fleet.trips import TripBlock
from optimizer.fleet.yards import Assignment, assign_in_turn
from optimizer.mip.day import balance_rows
from optimizer.mip.model import Limits, Model, solve
from optimizer.model.effort import Solver
from optimizer.model.empty_moves import EmptyRoads
from optimizer.model.instance import Instance
from optimizer.runtime.errors import SolverError
from scenarios.base.arrays import Bools, Floats, Ints, group_starts, matches, sum_by

_LIMITS, _LIMITS_IF_LARGE, _LARGE = Limits(gap=0.002, nodes=20), Limits(gap=0.01, nodes=1), 600


def cheapest_booking(instance: Instance, requests: Requests, solver: Solver) -> Booking:
    """Return the cheapest vehicles with their empty moves, as if any truck were at hand."""
    block = _VehicleBlock(instance, requests, np.ones(len(requests.line), bool))
    return block.booking(block.solve(solver), requests.booked)


def reassign(
    instance: Instance, requests: Requests, start: Assignment, solver: Solver
) -> Assignment:
    """Return the assignment in which the MILP has booked the DCs that were short in `start`."""
    short = np.unique(requests.origin[start.refused])
    # Trucks that drive home tie their DC to no other, but roaming trucks tie all DCs together.
    groups = short[:, None] == requests.origin
    groups = np.ones_like(groups[:1]) if instance.roams else groups
    wishes, booking = start.trips, start.booking
    moves = requests.empty_moves(instance, booking.trucks)
    for group in groups:
        block = _VehicleBlock(instance, requests, group)
        trips = TripBlock(block.model, instance, requests, block.groups, start.trips, moves)
        block.model.minimise(trips.missing, _price_of_missing(instance, block.groups[1]))
        values = block.solve(solver)
        wishes = np.vstack([wishes[~group[wishes[:, 0]]], trips.wishes(values)])
        booking = block.booking(values, booking)
    return assign_in_turn(instance, requests, wishes, booking.ltl_m3)


def _price_of_missing(instance: Instance, kind: Ints) -> Floats:
    """Return a price for a missing truck that is above that of any other way to carry its load."""
    capacity, prices = instance.vehicles.capacity_m3, instance.rates.prices
    dearest = (prices[:, :-1] / capacity).max(axis=1) + prices[:, -1]
    return 10 * dearest.max() * capacity[kind]


class _VehicleBlock:
    """A model in which trucks and LTL hold the freight of the `chosen` requests.

    `groups` has the request, the type and the variable of each number of trucks.
    """

    def __init__(self, instance: Instance, requests: Requests, chosen: Bools) -> None:
        self._needs, self.model = requests.needs, Model()
        needs, capacity = requests.needs, instance.vehicles.capacity_m3
        is_driven = instance.lines.needs_vehicles[requests.line]
        self._chosen = request = np.flatnonzero(chosen & (requests.m3 > 0) & is_driven)
        m3 = requests.m3[request]
        model, line, each = self.model, requests.line[request], np.arange(len(request))
        row, kind = np.nonzero(instance.lines.modes[line, :-1])
        most = needs.trucks_alone(np.zeros(len(requests.m3)))[request[row], kind]
        trucks = model.variables(len(row), most, integer=True)
        self.groups = request[row], kind, trucks
        had_ltl = requests.booked.ltl_m3[request]
        ltl = model.variables(len(request), had_ltl + requests.ltl_spare[line])
        model.minimise(trucks, instance.rates.prices[line[row], kind])
        model.minimise(ltl, instance.rates.prices[line, -1])
        room = row, trucks, capacity[kind]
        model.rows(len(request), room, (each, ltl, 1), lower=m3 - SNUG_M3 / 2)
        heavy = np.flatnonzero(np.isin(needs.load, request))
        of_request = np.searchsorted(request, needs.load[heavy])
        condition, group = matches(group_starts(row, len(request)), of_request)
        room = condition, trucks[group], needs.room_m3[heavy[condition], kind[group]]
        overflow = np.arange(len(heavy)), ltl[of_request], 1
        model.rows(len(heavy), room, overflow, lower=needs.m3[heavy] - SNUG_M3 / 2)
        ltl_room = requests.ltl_spare + sum_by(line, had_ltl, len(instance.lines))
        model.rows(len(ltl_room), (line, ltl, 1), upper=ltl_room)

        docked = np.flatnonzero(np.isfinite(requests.most_vehicles[request]))
        by_ltl, turn = model.variables(len(docked), 1, integer=True), np.arange(len(docked))
        model.rows(len(docked), (turn, ltl[docked], 1), (turn, by_ltl, -m3[docked]), upper=0)
        vehicles = (row, trucks, 1), (docked, by_ltl, 1)
        model.rows(len(request), *vehicles, upper=requests.most_vehicles[request])
        if instance.roams:
            roads = EmptyRoads.of(instance)
            empty, _ = balance_rows(model, instance, roads, line[row], kind, trucks)
            model.minimise(empty, roads.prices.ravel())

    def solve(self, solver: Solver) -> Floats:
        """Return the value of each variable, or raise `SolverError`."""
        limits = _LIMITS_IF_LARGE if self.model.variable_count > _LARGE else _LIMITS
        if (values := solve(self.model, solver, limits).values) is None:
            raise SolverError("no booking of the fleets' trucks was found")
        return values

    def booking(self, values: Floats, others: Booking) -> Booking:
        """Return a solution's vehicles, with those of `others` for the requests not chosen."""
        trucks, ltl_m3 = others.trucks.copy(), others.ltl_m3.copy()
        request, kind, variables = self.groups
        trucks[self._chosen] = 0
        trucks[request, kind] = values[variables].round()
        left = self._needs.left_by(trucks)[self._chosen]
        ltl_m3[self._chosen] = np.where(left > 5 * SNUG_M3, left, 0.0)
        return Booking(trucks, ltl_m3)
