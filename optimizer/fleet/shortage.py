"""What a shortage of trucks leaves undone today, and what it will cost day after day."""

from dataclasses import dataclass

import numpy as np

from optimizer.fleet.requests import Requests
from optimizer.fleet.yards import Assignment
from optimizer.model.fleets import Shortage
from optimizer.model.instance import Instance
from scenarios.base.arrays import Floats, Ints, sum_by
from scenarios.model.times import DAY_MINUTES


@dataclass(frozen=True, eq=False)
class Workload:
    """The work that trips make for each pool of trucks, which is a DC's fleet or all that roam.

    Work is counted as m³ of truck space × minutes, so that one type can stand in for another.

    Attributes
    ----------
    pool, minutes
        The pool of each request, and the mean minutes for which one of its trucks is busy.
    available
        The work that each pool can do in a day. It is infinite for a DC with no fleet. On a day
        with more freight than usual it is raised in proportion, since such days do not go on.
    """

    pool: Ints
    minutes: Floats
    available: Floats

    @staticmethod
    def of(instance: Instance, volumes: Floats, requests: Requests) -> "Workload":
        """Return the workload of the requests."""
        fleets, lines, capacity = instance.fleets, instance.lines, instance.vehicles.capacity_m3
        assert fleets is not None
        pool_of = np.arange(len(instance.dcs)) * (not fleets.roam)
        pool, (dc, kind, _, trucks) = pool_of[requests.origin], fleets.supply.T
        is_useful = np.zeros((len(pool_of), len(capacity)), bool)
        np.logical_or.at(
            is_useful, pool, lines.modes[requests.line, :-1] & (requests.m3 > 0)[:, None]
        )
        space = trucks * capacity[kind] * is_useful[pool_of[dc], kind]
        space = sum_by(pool_of[dc], space, len(pool_of)).clip(capacity.min())
        docks = fleets.dock_minutes * np.isfinite(instance.dcs.docks)
        driving = 60 * lines.hours * instance.network.hours_factor * (1 if fleets.roam else 2)
        minutes = (driving + docks[lines.origin] + docks[lines.destination]).clip(1)
        peak = (
            max(instance.unsuspended(volumes).sum() / fleets.usual_m3, 1) if fleets.usual_m3 else 1
        )
        available = np.where(fleets.limited, peak * DAY_MINUTES * space, np.inf)
        return Workload(pool, minutes[requests.line], available)

    def total(self, of_requests: Floats) -> Floats:
        """Return the sum of a figure over the requests of each pool."""
        return sum_by(self.pool, of_requests, len(self.available))


def shortage_of(
    instance: Instance,
    volumes: Floats,
    requests: Requests,
    wanted_ltl_m3: Floats,
    found: Assignment,
) -> Shortage | None:
    """Return what the fleets could not carry, or None if they can carry it all every day.

    `wanted_ltl_m3` is the LTL that each line would have with any truck at hand.
    """
    assert instance.fleets is not None
    if not instance.fleets.limited.any():
        return None
    lines, capacity, count = instance.lines, instance.vehicles.capacity_m3, len(instance.dcs)
    by_ltl = sum_by(requests.line, found.booking.ltl_m3, len(lines))
    overdue = sum_by(requests.line, found.overdue_m3, len(lines))
    m3 = (by_ltl - wanted_ltl_m3).round(6).clip(0) + overdue
    price = price_of_waiting(instance, volumes, requests, found)
    if not (m3.any() or price):
        return None
    prices = instance.rates.prices
    truck_m3 = np.tile(capacity, (len(lines), 1))
    np.minimum.at(truck_m3, requests.line, requests.truck_m3)
    needed = lines.modes[:, :-1] * m3[:, None] / truck_m3
    trucks, saved = np.zeros((2, count, len(capacity)))
    np.add.at(trucks, lines.origin, needed)
    np.add.at(saved, lines.origin, needed * (prices[:, -1:] * truck_m3 - prices[:, :-1]))
    waits = sum_by(lines.origin, overdue, count)[:, None] > 0
    return Shortage(
        m3=sum_by(lines.origin, m3, count),
        waiting_m3=sum_by(requests.origin, found.late_m3, count),
        trucks=trucks,
        worth=np.where(waits, np.inf, saved / trucks.clip(1)),
        price=price,
    )


def price_of_waiting(
    instance: Instance, volumes: Floats, requests: Requests, found: Assignment
) -> float:
    """Return what a day costs beyond its bookings because trucks are short, if every day is alike.

    Today's freight pays for its lateness. Where a day's trips take more than a day of the trucks'
    time, later days must send the excess by LTL, or else join a queue that grows every day.
    """
    assert instance.fleets is not None
    work, capacity = Workload.of(instance, volumes, requests), instance.vehicles.capacity_m3
    trucks, prices = found.booking.trucks, instance.rates.prices[requests.line]
    m3 = (requests.m3 - found.booking.ltl_m3).clip(0) * trucks.any(axis=1)
    pool_m3, needed = work.total(m3).clip(1e-9), work.total(trucks @ capacity * work.minutes)
    moves = requests.empty_moves(instance.with_fleets(gained=0), trucks)
    needed[0] += 60 * (moves.trucks * moves.hours) @ capacity[moves.kind]
    load = (needed / work.available).clip(1)

    ltl_room = requests.ltl_spare[requests.line] + requests.booked.ltl_m3 - found.booking.ltl_m3
    movable = np.minimum(m3, ltl_room.clip(0))
    premium = (prices[:, -1] - (prices[:, :-1] * trucks).sum(axis=1) / m3.clip(1e-9)).clip(0)
    by_ltl = np.minimum(pool_m3 * (1 - 1 / load), work.total(movable))
    ltl_price = by_ltl @ (work.total(movable * premium) / work.total(movable).clip(1e-9))

    # The queue grows evenly over the days, and the freight's spare time absorbs the first of it.
    longest = 24 * (instance.fleets.days - 1) * (load * (1 - by_ltl / pool_m3) - 1).clip(0)
    spare = work.total(m3 * (requests.due - requests.first)) / pool_m3 / 60
    queueing = (longest - spare).clip(0) ** 2 / (2 * longest).clip(1e-9)
    hours = work.total(found.late_m3_hours) / pool_m3 + queueing
    usual = instance.rules.prices.late
    late_price = usual + work.total(m3 * (requests.late_price - usual)) / pool_m3
    return float(ltl_price + pool_m3 @ _below_unserved(instance, late_price * hours))


def _below_unserved(instance: Instance, price: Floats) -> Floats:
    """Bend a m³'s price so that it keeps rising but never reaches that of leaving it behind."""
    half = instance.rules.prices.unserved / 2
    return np.where(price <= half, price, 2 * half - half**2 / price.clip(1e-9))
