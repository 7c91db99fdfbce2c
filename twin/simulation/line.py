"""A line: its bookings, its choice of vehicles, and the rule for when they leave."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import ceil, inf
from operator import add, attrgetter, mul

import numpy as np

from optimizer.costs.tariff import Tariff, tariff_for
from scenarios.arrays import Bools
from scenarios.case import Case
from scenarios.network import Vehicles
from twin.simulation.freight import CRUMB_M3, Lot, Pile, Service, take
from twin.simulation.journal import Cancellation, Vehicle
from twin.simulation.road import Convoy, Road
from twin.simulation.trucks import Claim


@dataclass(eq=False)
class Bookings:
    """One day's bookings on one line, and the freight that was planned for them.

    `vehicles` are those still unused, the largest load first.

    `expected_m3` has yet to leave; `waiting_m3` of it is in `queue`.
    """

    day: int
    vehicles: list[Vehicle] = field(default_factory=list)
    expected_m3: float = 0.0
    waiting_m3: float = 0.0
    queue: Pile = field(default_factory=deque)
    rerouted: bool = False

    @property
    def spent(self) -> bool:
        return self.expected_m3 <= CRUMB_M3 and not self.queue

    def take_ready(self, most_m3: float) -> list[Vehicle]:
        """The vehicles whose planned load is there, and may go."""
        ready, later, left = [], [], min(self.waiting_m3, most_m3)
        for vehicle in self.vehicles:
            if 0 < vehicle.m3 <= left + CRUMB_M3:
                ready.append(vehicle)
                left -= vehicle.m3
            else:
                later.append(vehicle)
        self.vehicles = later
        return ready

    def take_truck(self, mode: int) -> Vehicle | None:
        for position, vehicle in enumerate(self.vehicles):
            if vehicle.mode == mode:
                return self.vehicles.pop(position)
        return None

    def take_ltl(self, mode: int, most_m3: float) -> Vehicle | None:
        """LTL is booked by the m³, so what is not taken stays booked."""
        booked = self.take_truck(mode)
        if booked is None or booked.m3 <= most_m3 + CRUMB_M3:
            return booked
        price = booked.price * most_m3 / booked.m3
        self.vehicles.append(booked._replace(m3=booked.m3 - most_m3, price=booked.price - price))
        return booked._replace(m3=most_m3, price=price)


class Carriers:
    """The means of transport on one line, at today's prices.

    LTL is limited by the day: `ltl_room_m3` is what is left to book today, and `ltl_unsent_m3`
    what may still leave, whichever day booked it.
    """

    def __init__(self, case: Case, vehicles: Vehicles, allowed: Bools) -> None:
        self._vehicles, self._terms = vehicles, case.settings.simulation
        self._empty_share = case.settings.trucks.empty_cost_share * case.settings.trucks.roam
        self.allow(allowed)
        self._capacity: list[float] = case.vehicles.capacity_m3.tolist()
        self._per_km: list[float] = vehicles.cost_per_km.tolist()
        self._largest_first = np.argsort(-case.vehicles.capacity_m3, kind="stable").tolist()
        self.ltl = len(self._capacity)
        self.ltl_room_m3 = self.ltl_unsent_m3 = self._cost_km = 0.0
        self._ltl_booked_ahead: list[tuple[int, float]] = []

    def allow(self, modes: Bools) -> None:
        self._modes, self._tariffs = modes, self._tariffs_for(modes)

    def _tariffs_for(self, modes: Bools) -> tuple[Tariff, Tariff]:
        """With LTL, and without."""
        trucks_only = np.append(modes[:-1], False)
        return tariff_for(self._vehicles, modes), tariff_for(self._vehicles, trucks_only)

    def open_day(self, cost_km: float) -> None:
        self._cost_km, self.ltl_room_m3 = cost_km, self._vehicles.ltl_max_m3
        self.ltl_unsent_m3 = self.ltl_room_m3
        if ahead := self._ltl_booked_ahead:
            self.ltl_room_m3 -= sum(m3 for days, m3 in ahead if days == 1)
            self._ltl_booked_ahead = [(days - 1, m3) for days, m3 in ahead if days > 1]

    def booked(
        self, mode: int, trucks: int, m3: float, cost: float, days: int = 0
    ) -> list[Vehicle]:
        """A row of a plan's loads, vehicle by vehicle, to leave in that many days."""
        if mode == self.ltl:
            if days:
                self._ltl_booked_ahead.append((days, m3))
            else:
                self.ltl_room_m3 -= m3
            return [Vehicle(mode, m3, cost, True)]
        capacity, price = self._capacity[mode], cost / trucks
        full = min(int(m3 / capacity), trucks - 1)
        rest = min(m3 - full * capacity, capacity)
        loads = [Vehicle(mode, capacity, price, True)] * full + [Vehicle(mode, rest, price, True)]
        return loads + [Vehicle(mode, 0.0, price, True)] * (trucks - full - 1)

    def in_truckloads(self, vehicle: Vehicle) -> list[Vehicle]:
        """LTL that stands in for trucks leaves as they would, and does not wait to be complete."""
        count = ceil(vehicle.m3 / max(self._capacity)) if vehicle.mode == self.ltl else 1
        if count <= 1:
            return [vehicle]
        return [vehicle._replace(m3=vehicle.m3 / count, price=vehicle.price / count)] * count

    def topped_up(self, vehicles: list[Vehicle], spare_m3: float) -> list[Vehicle]:
        """Freight beyond the plan takes what room the trucks have left."""
        filled = []
        for vehicle in vehicles:
            if vehicle.mode != self.ltl and spare_m3 > CRUMB_M3:
                m3 = min(vehicle.m3 + spare_m3, self._capacity[vehicle.mode])
                spare_m3 -= m3 - vehicle.m3
                vehicle = vehicle._replace(m3=m3)
            filled.append(vehicle)
        return filled

    def ltl_in(self, vehicles: list[Vehicle]) -> float:
        return sum([vehicle.m3 for vehicle in vehicles if vehicle.mode == self.ltl])

    def room(self, vehicles: list[Vehicle]) -> float:
        return sum([v.m3 if v.mode == self.ltl else self._capacity[v.mode] for v in vehicles])

    def loaded(self, booked: list[Vehicle], m3: float) -> tuple[list[Vehicle], list[Vehicle]]:
        """Those of the booked vehicles that take that load, or all that they can; and the rest."""
        if abs(sum([vehicle.m3 for vehicle in booked]) - m3) <= CRUMB_M3 < m3:
            return booked, []
        spare, used, unused = self.room(booked) - m3 + CRUMB_M3 * (m3 > 0), [], []
        trucks = [vehicle for vehicle in booked if vehicle.mode != self.ltl]
        left = Bookings(0, [vehicle for vehicle in booked if vehicle.mode == self.ltl])
        for truck in sorted(trucks, key=attrgetter("price"), reverse=True):
            capacity = self._capacity[truck.mode]
            if (capacity <= spare and m3 > CRUMB_M3) or m3 <= 0:
                spare -= capacity
                unused.append(truck)
            else:
                used.append(truck)
        for position, truck in enumerate(used):
            used[position] = truck._replace(m3=min(m3, self._capacity[truck.mode]))
            m3 -= used[position].m3
        if m3 > (CRUMB_M3 if used else 0) and (load := left.take_ltl(self.ltl, m3)):
            used.append(load)
        return used, unused + left.vehicles

    def cheapest(
        self, m3: float, bookings: list[Bookings], spare: list[float] | None = None
    ) -> list[Vehicle]:
        """The cheapest means for that load, each taken from the bookings if it is among them.

        They carry less than `m3` only where LTL is the one mode and the day's limit is reached.
        `spare` is the trucks of each type that can be hired, where trucks are followed.
        """
        booked = [vehicle for one in bookings for vehicle in one.vehicles]
        booked_ltl = self.ltl_in(booked)
        most_ltl_m3 = min(booked_ltl + max(self.ltl_room_m3, 0.0), max(self.ltl_unsent_m3, 0.0))
        if spare is None:
            modes, ltl_m3 = self._best_mix(m3, most_ltl_m3, self._tariffs)
        else:
            modes, ltl_m3 = self._best_at_hand(m3, most_ltl_m3, booked, spare)
        if (roomy := self._cheaper_booked_truck(m3, modes, ltl_m3, booked)) is not None:
            modes, ltl_m3 = [roomy], 0.0
        chosen, left = [], m3 - ltl_m3
        for mode in modes:
            load = min(left, self._capacity[mode])
            left -= load
            truck = next(filter(None, (one.take_truck(mode) for one in bookings)), None)
            price = self._per_km[mode] * self._cost_km
            chosen.append(truck._replace(m3=load) if truck else Vehicle(mode, load, price, False))
        return chosen + self._by_ltl(ltl_m3, bookings)

    def _best_at_hand(
        self, m3: float, most_ltl_m3: float, booked: list[Vehicle], spare: list[float]
    ) -> tuple[list[int], float]:
        """A roaming truck that no plan has counted on is taken to come back empty."""
        own = [sum(one.mode == mode for one in booked) for mode in range(self.ltl)]

        def cost(mix: tuple[list[int], float]) -> float:
            hired = (max(mix[0].count(mode) - n, 0) for mode, n in enumerate(own))
            empty = self._empty_share * sum(map(mul, hired, self._per_km))
            by_ltl = mix[1] * self._vehicles.ltl_cost_per_m3_km
            return sum(self._per_km[mode] for mode in mix[0]) + by_ltl + empty

        best = self._mix_within(m3, most_ltl_m3, list(map(add, own, spare)))
        if self._empty_share and self._modes[-1] and m3 <= self.room(booked) + most_ltl_m3:
            as_booked = self._mix_within(m3, most_ltl_m3, list(own))
            if all(as_booked[0].count(mode) <= n for mode, n in enumerate(own)):
                return min(as_booked, best, key=cost)
        return best

    def _mix_within(
        self, m3: float, most_ltl_m3: float, trucks: list[float]
    ) -> tuple[list[int], float]:
        """With no more than those trucks, and then LTL. What is still left waits for a truck."""
        taken: list[int] = []
        while True:
            tariffs = self._tariffs_for(self._modes & np.append(np.array(trucks) > 0, True))
            modes, ltl_m3 = self._best_mix(m3, most_ltl_m3, tariffs)
            scarce = next((mode for mode in modes if modes.count(mode) > trucks[mode]), None)
            if scarce is None:
                break
            taken += [scarce] * int(trucks[scarce])
            m3, trucks[scarce] = m3 - trucks[scarce] * self._capacity[scarce], 0
        left = m3 - ltl_m3 - sum(self._capacity[mode] for mode in modes)
        if left > CRUMB_M3 or not (taken or modes or ltl_m3):
            modes += self._best_mix(left, 0.0, self._tariffs)[0]
        return taken + modes, ltl_m3

    def _best_mix(
        self, m3: float, most_ltl_m3: float, tariffs: tuple[Tariff, Tariff]
    ) -> tuple[list[int], float]:
        counts, ltl_m3 = tariffs[0].pack(max(m3, CRUMB_M3))
        if ltl_m3 > most_ltl_m3 + CRUMB_M3:
            counts, _ = tariffs[1].pack(m3 - most_ltl_m3)
            room_m3 = sum(map(mul, counts, self._capacity))
            ltl_m3 = min(most_ltl_m3, max(m3 - room_m3, 0.0))
        return [mode for mode in self._largest_first for _ in range(counts[mode])], ltl_m3

    def _cheaper_booked_truck(
        self, m3: float, modes: list[int], ltl_m3: float, booked: list[Vehicle]
    ) -> int | None:
        """One that holds it all, and costs less than hiring the best mix and cancelling it."""
        trucks = [vehicle.mode for vehicle in booked if vehicle.mode != self.ltl]
        roomy = [mode for mode in trucks if self._capacity[mode] >= m3]
        if not roomy:
            return None
        # Using a booking saves its cancellation fee.
        kept, spot = 1 - self._terms.cancel_share, 1 + self._terms.spot_premium
        booked_ltl = min(ltl_m3, sum(v.m3 for v in booked if v.mode == self.ltl))
        mix = sum(self._per_km[mode] * (kept if mode in trucks else spot) for mode in modes)
        mix += (
            booked_ltl * kept + (ltl_m3 - booked_ltl) * spot
        ) * self._vehicles.ltl_cost_per_m3_km
        best = min(roomy, key=self._per_km.__getitem__)
        return best if self._per_km[best] * kept < mix else None

    def _by_ltl(self, m3: float, bookings: list[Bookings]) -> list[Vehicle]:
        loads = []
        for one in bookings:
            while m3 > 0 and (load := one.take_ltl(self.ltl, m3)):
                loads.append(load)
                m3 -= load.m3
        if m3 > CRUMB_M3 or (m3 > 0 and not loads):
            self.ltl_room_m3 -= m3
            price = m3 * self._vehicles.ltl_cost_per_m3_km * self._cost_km
            loads.append(Vehicle(self.ltl, m3, price, False))
        return loads


class Line:
    """A line at work. Freight queues with the bookings of the day that routed it.

    `room_m3` is what it may still carry today. The rest waits for midnight.
    """

    def __init__(self, road: Road, carriers: Carriers, max_hold: int) -> None:
        self.road, self.carriers, self._max_hold = road, carriers, max_hold
        self.bookings: dict[int, Bookings] = {}
        self.room_m3, self.used_ahead_m3 = inf, 0.0
        self._decisions: set[int] = set()
        self._singly = (
            road.origin.docks is not None
            or road.trucks is not None
            or road.destination.takes_vehicles_singly
        )

    def open_day(self, max_m3: float) -> None:
        self.room_m3, self.used_ahead_m3 = max_m3 - self.used_ahead_m3, 0.0

    def all_bookings(self) -> list[Bookings]:
        return list(self.bookings.values())

    def claims(self) -> Iterator[Claim]:
        """The line's claims on the trucks of its origin."""
        for minute, bookings in self._bookings_by_time():
            for one in bookings.vehicles:
                if one.mode != self.carriers.ltl:
                    yield self.road.claim(one.mode, bookings.day >= 0, int(max(one.turn, minute)))
        for convoy in self.road.convoys:
            yield from convoy.claims()

    def _bookings_by_time(self) -> list[tuple[int, Bookings]]:
        """With the soonest that each may be wanted."""
        return [(self.road.clock.minute, one) for one in self.bookings.values()]

    def book(self, day: int, vehicles: list[Vehicle], expected_m3: float) -> None:
        if self.road.trucks is not None:
            vehicles = [part for one in vehicles for part in self.carriers.in_truckloads(one)]
        largest_first = sorted(vehicles, key=attrgetter("m3"), reverse=True)
        self.bookings[day] = Bookings(day, largest_first, expected_m3)
        self._lapse_if_spent(self.bookings[day])

    def board(self, lot: Lot) -> None:
        bookings = self.bookings.get(lot.plan_day)
        if bookings is None:
            bookings = self.bookings[lot.plan_day] = Bookings(lot.plan_day)
        lot.since = self.road.clock.minute
        bookings.queue.append(lot)
        bookings.waiting_m3 += lot.m3
        self._decide_at(lot.since)

    def withdraw(self, lots: set[Lot]) -> None:
        """Take those lots out of the queue, and leave them at the origin."""
        for bookings in self.all_bookings():
            gone = [lot for lot in bookings.queue if lot in lots]
            bookings.queue = deque(lot for lot in bookings.queue if lot not in lots)
            bookings.waiting_m3 -= sum(lot.m3 for lot in gone)
            self.road.origin.held += gone

    def forget(self, lot: Lot) -> None:
        """The lot has lost its route, and will not come."""
        if bookings := self.bookings.get(lot.plan_day):
            bookings.expected_m3 -= lot.m3
            bookings.rerouted = True
            self._lapse_if_spent(bookings)

    def cancel_all(self) -> None:
        for bookings in self.all_bookings():
            bookings.rerouted = True
            self._cancel(bookings)

    def _decide_at(self, minute: int) -> None:
        if minute not in self._decisions:
            self._decisions.add(minute)
            self.road.clock.at_end_of(minute, self._decide)

    def _decide(self) -> None:
        now = self.road.clock.minute
        self._decisions.remove(now)
        for bookings in [one for one in self.bookings.values() if one.queue]:
            self._send_planned(bookings)
        # The warm-up's freight shares no vehicle, so that no logged trip carries any of it.
        for warm_up in (True, False):
            queued = [b for b in self.bookings.values() if b.queue and (b.day < 0) == warm_up]
            if queued:
                since = min(one.queue[0].since for one in queued)
                vehicles = sum([len(one.vehicles) for one in queued])
                held_until = self.road.last_call(since, self._hold(queued, since), vehicles)
                if held_until > now:
                    self._decide_at(held_until)
                else:
                    self._send_waiting(queued)

    def _hold(self, queued: list[Bookings], since: int) -> int:
        """How long from `since` that freight may wait for a fuller vehicle."""
        return self._max_hold

    def _send_planned(self, bookings: Bookings) -> None:
        ready, carriers = bookings.take_ready(self.room_m3), self.carriers
        if carriers.ltl_in(ready) > carriers.ltl_unsent_m3 + CRUMB_M3:
            bookings.vehicles += [vehicle for vehicle in ready if vehicle.mode == carriers.ltl]
            ready = [vehicle for vehicle in ready if vehicle.mode != carriers.ltl]
        if ready:
            if not bookings.vehicles:
                spare_m3 = min(bookings.waiting_m3, self.room_m3) - sum(
                    [vehicle.m3 for vehicle in ready]
                )
                ready = self.carriers.topped_up(ready, spare_m3)
            self._send(ready, [bookings])

    def _send_waiting(self, queued: list[Bookings]) -> None:
        m3 = min(sum(bookings.waiting_m3 for bookings in queued), self.room_m3)
        spare = None if self.road.trucks is None else self.road.trucks.spare(self.road.origin.dc)
        if self.room_m3 > CRUMB_M3 and (vehicles := self.carriers.cheapest(m3, queued, spare)):
            self._send(vehicles, queued)
        if any(bookings.queue for bookings in queued):
            self._decide_at(self.road.clock.next_midnight)

    def _send(
        self, vehicles: list[Vehicle], queued: list[Bookings], service: Service | None = None
    ) -> None:
        for group in [[vehicle] for vehicle in vehicles] if self._singly else [vehicles]:
            if cargo := self._load(sum([vehicle.m3 for vehicle in group]), queued):
                self.carriers.ltl_unsent_m3 -= self.carriers.ltl_in(group)
                Convoy(self.road, group, cargo, service)
            else:
                self._cancel(Bookings(queued[0].day, [one for one in group if one.booked]))
        for bookings in queued if service is None else ():
            self._lapse_if_spent(bookings)

    def _load(self, room_m3: float, queued: list[Bookings]) -> Pile:
        cargo: Pile = deque()
        for bookings in queued:
            taken, m3 = take(bookings.queue, room_m3), 0.0
            for lot in taken:
                lot.ahead = lot.ahead[1:]
                if lot.services:
                    lot.services, lot.expected = lot.services[1:], inf
                m3 += lot.m3
            bookings.expected_m3 -= m3
            bookings.waiting_m3 = bookings.waiting_m3 - m3 if bookings.queue else 0.0
            cargo += taken
            room_m3 -= m3
            self.room_m3 -= m3
        return cargo

    def _lapse_if_spent(self, bookings: Bookings) -> None:
        if bookings.spent:
            del self.bookings[bookings.day]
            self._cancel(bookings)

    def _cancel(self, bookings: Bookings) -> None:
        if bookings.day >= 0:
            self.road.journal.log.cancellations += (
                Cancellation(self.road.line, vehicle, bookings.rerouted)
                for vehicle in bookings.vehicles
            )
