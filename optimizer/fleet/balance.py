"""Choosing between roaming trucks and LTL, with each truck's empty move counted in its price."""

import numpy as np

from optimizer.costs.tariff import SNUG_M3
from optimizer.fleet.requests import Booking, Requests
from optimizer.model.empty_moves import EmptyRoads, least_cost_flow, surplus_of
from optimizer.model.instance import Instance
from scenarios.base.arrays import Floats, Ints, sum_by

_PASSES = 2


def balance_with_ltl(instance: Instance, requests: Requests) -> Booking:
    """Return the cheapest booking found by choosing the trucks of one type at a time.

    The search starts once from the trucks that are booked, and once from none.
    """
    roads, capacity = EmptyRoads.of(instance), instance.vehicles.capacity_m3
    line_m3 = sum_by(requests.line, requests.m3, len(instance.lines))
    spare = requests.ltl_spare / line_m3.clip(SNUG_M3)
    ltl_room = requests.booked.ltl_m3 + spare[requests.line] * requests.m3
    found, order = [requests.booked], np.argsort(instance.vehicles.cost_per_km / capacity)
    for trucks in (
        requests.booked.trucks.copy(),
        requests.booked.trucks * (ltl_room < requests.m3)[:, None],
    ):
        for kind in np.tile(order, _PASSES).tolist():
            trucks[:, kind] = 0
            trucks[:, kind] = _best_of_one_type(instance, requests, roads, kind, trucks, ltl_room)
        ltl_m3 = requests.needs.left_by(trucks)
        ltl_m3[ltl_m3 <= SNUG_M3] = 0
        fits = trucks.sum(axis=1) + (ltl_m3 > 0) <= requests.most_vehicles
        trucks[~fits], ltl_m3[~fits] = requests.booked.trucks[~fits], requests.booked.ltl_m3[~fits]
        found.append(Booking(trucks, ltl_m3))
    return min(found, key=lambda booking: booking_cost(instance, requests, booking))


def booking_cost(instance: Instance, requests: Requests, booking: Booking) -> float:
    """Return the price of a booking, with the empty moves of roaming trucks."""
    amounts = np.column_stack([booking.trucks, booking.ltl_m3])
    loaded = float((instance.rates.prices[requests.line] * amounts).sum())
    return loaded + requests.empty_moves(instance.with_fleets(gained=0), booking.trucks).cost


def _best_of_one_type(
    instance: Instance,
    requests: Requests,
    roads: EmptyRoads,
    kind: int,
    others: Ints,
    ltl_room: Floats,
) -> Ints:
    """Return how many trucks of one type each request should have beside its `others`.

    This is a circulation, in which a loaded truck gains the LTL that it saves and an empty truck
    only costs.
    """
    size, prices = requests.truck_m3[:, kind], instance.rates.prices[requests.line]
    allowed = instance.lines.modes[requests.line, kind]
    m3 = requests.needs.left_by(others).clip(0)
    least = allowed * requests.needs.more_trucks(kind, others, ltl_room + SNUG_M3)
    full, part = np.divmod(allowed * (m3 - least * size).clip(0), size)
    most = np.append(full, part > SNUG_M3).astype(np.int64)
    saved = np.append(size, part) * np.tile(prices[:, -1], 2)
    gains = saved - np.tile(prices[:, kind], 2)
    arcs = np.flatnonzero(most)
    flow = least_cost_flow(
        np.append(np.tile(requests.origin, 2)[arcs], roads.origin),
        np.append(np.tile(requests.back_at, 2)[arcs], roads.destination),
        np.append(most[arcs], np.full(len(roads.origin), most.sum() + least.sum())),
        np.append(-gains[arcs], roads.prices[:, kind]),
        surplus_of(requests.origin, requests.back_at, least[:, None], roads.dcs)[:, 0],
    )
    return least + sum_by(arcs % len(m3), flow[: len(arcs)], len(m3)).astype(np.int64)
