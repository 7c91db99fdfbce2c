"""Roaming trucks against LTL: a truck is worth booking only with its empty move counted."""

import numpy as np

from optimizer.costs.tariff import SNUG_M3
from optimizer.fleet.calls import Booking, Calls
from optimizer.model.empty_moves import EmptyRoads, least_cost_flow, surplus_of
from optimizer.model.instance import Instance
from scenarios.base.arrays import Floats, Ints, sum_by

_PASSES = 2


def balanced(instance: Instance, calls: Calls) -> Booking:
    """One type at a time, from the trucks that are booked, and again from none."""
    roads, capacity = EmptyRoads.of(instance), instance.vehicles.capacity_m3
    spare = calls.ltl_spare / sum_by(calls.line, calls.m3, len(instance.lines)).clip(SNUG_M3)
    ltl_room = calls.booked.ltl_m3 + spare[calls.line] * calls.m3
    found, order = [calls.booked], np.argsort(instance.vehicles.cost_per_km / capacity)
    for trucks in (
        calls.booked.trucks.copy(),
        calls.booked.trucks * (ltl_room < calls.m3)[:, None],
    ):
        for kind in np.tile(order, _PASSES).tolist():
            trucks[:, kind] = 0
            left = (calls.m3 - trucks @ capacity).clip(0)
            trucks[:, kind] = _best_of_one_type(instance, calls, roads, kind, left, ltl_room)
        ltl_m3 = calls.m3 - trucks @ capacity
        ltl_m3[ltl_m3 <= SNUG_M3] = 0
        fits = trucks.sum(axis=1) + (ltl_m3 > 0) <= calls.most_vehicles
        trucks[~fits], ltl_m3[~fits] = calls.booked.trucks[~fits], calls.booked.ltl_m3[~fits]
        found.append(Booking(trucks, ltl_m3))
    return min(found, key=lambda booking: booking_cost(instance, calls, roads, booking))


def booking_cost(instance: Instance, calls: Calls, roads: EmptyRoads, booking: Booking) -> float:
    """The price of a booking, with its empty moves."""
    loaded = instance.rates.prices[calls.line] * np.column_stack([booking.trucks, booking.ltl_m3])
    surplus = surplus_of(calls.origin, calls.back_at, booking.trucks, roads.dcs)
    return float(loaded.sum()) + roads.moves(surplus).cost


def _best_of_one_type(
    instance: Instance, calls: Calls, roads: EmptyRoads, kind: int, m3: Floats, ltl_room: Floats
) -> Ints:
    """A circulation: a loaded truck gains the LTL that it saves, and an empty one only costs."""
    size, prices = instance.vehicles.capacity_m3[kind], instance.rates.prices[calls.line]
    allowed = instance.lines.modes[calls.line, kind]
    least = allowed * np.ceil((m3 - ltl_room - SNUG_M3).clip(0) / size).astype(np.int64)
    full, part = np.divmod(allowed * (m3 - least * size).clip(0), size)
    most = np.append(full, part > SNUG_M3).astype(np.int64)
    saved = np.append(np.full(len(m3), size), part) * np.tile(prices[:, -1], 2)
    gains = saved - np.tile(prices[:, kind], 2)
    arcs = np.flatnonzero(most)
    flow = least_cost_flow(
        np.append(np.tile(calls.origin, 2)[arcs], roads.origin),
        np.append(np.tile(calls.back_at, 2)[arcs], roads.destination),
        np.append(most[arcs], np.full(len(roads.origin), most.sum() + least.sum())),
        np.append(-gains[arcs], roads.prices[:, kind]),
        surplus_of(calls.origin, calls.back_at, least[:, None], roads.dcs)[:, 0],
    )
    return least + sum_by(arcs % len(m3), flow[: len(arcs)], len(m3)).astype(np.int64)
