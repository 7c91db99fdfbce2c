"""The choice of vehicles for a load on a line, from its bookings or hired on the spot."""

from math import ceil
from operator import add, attrgetter, mul

import numpy as np

from optimizer.costs.tariff import Tariff, tariff_for
from scenarios.base.arrays import Bools
from scenarios.model.case import Case
from scenarios.model.network import Vehicles
from twin.simulation.bookings import Bookings, take_ltl, take_vehicle
from twin.simulation.freight import CRUMB_M3
from twin.simulation.journal import Vehicle, load_of


class Carriers:
    """The carriers of a line offer its trucks and its LTL, at today's prices.

    A mode is the position of a truck type, or `ltl`, which follows the truck types. LTL has a daily
    limit: `ltl_room_m3` is what can still be booked today, and `ltl_unsent_m3` is what may still
    leave today, whichever day booked it.
    """

    def __init__(self, case: Case, vehicles: Vehicles, allowed: Bools) -> None:
        self._vehicles, self._terms = vehicles, case.settings.simulation
        trucks = case.settings.trucks
        self._empty_share = trucks.empty_cost_share if trucks.roam else 0.0
        self.allow(allowed)
        self._capacity: list[float] = case.vehicles.capacity_m3.tolist()
        self._per_km: list[float] = vehicles.cost_per_km.tolist()
        self._largest_first = np.argsort(-case.vehicles.capacity_m3, kind="stable").tolist()
        self.ltl = len(self._capacity)
        self.ltl_room_m3 = self.ltl_unsent_m3 = self._cost_km = 0.0
        self._ltl_booked_ahead: list[tuple[int, float]] = []

    def allow(self, modes: Bools) -> None:
        """Set the modes that may be used on the line."""
        self._modes, self._tariffs = modes, self._tariffs_for(modes)

    def _tariffs_for(self, modes: Bools) -> tuple[Tariff, Tariff]:
        """Return the tariff of the modes, and the tariff of the same modes without LTL."""
        trucks_only = np.append(modes[:-1], False)
        return tariff_for(self._vehicles, modes), tariff_for(self._vehicles, trucks_only)

    @property
    def ltl_sent_m3(self) -> float:
        """Return the LTL that has left today."""
        return self._vehicles.ltl_max_m3 - self.ltl_unsent_m3

    def set_prices(self, cost_km: float) -> None:
        """Price each vehicle at its rate per km times `cost_km`."""
        self._cost_km = cost_km

    def forget_bookings(self) -> None:
        """Free the LTL that was booked and has not left."""
        self.ltl_room_m3, self._ltl_booked_ahead = self.ltl_unsent_m3, []

    def open_day(self) -> None:
        """Renew the daily limit on LTL."""
        self.ltl_unsent_m3 = self.ltl_room_m3 = self._vehicles.ltl_max_m3
        if ahead := self._ltl_booked_ahead:
            self.ltl_room_m3 -= sum(m3 for days, m3 in ahead if days == 1)
            self._ltl_booked_ahead = [(days - 1, m3) for days, m3 in ahead if days > 1]

    def book(
        self, mode: int, trucks: int, m3: float, cost: float, days: int = 0, kg: float = 0.0
    ) -> list[Vehicle]:
        """Book one row of a plan's loads, to leave in `days` days, and return its vehicles."""
        if mode == self.ltl:
            if days:
                self._ltl_booked_ahead.append((days, m3))
            else:
                self.ltl_room_m3 -= m3
            return [Vehicle(mode, m3, cost, True)]
        capacity, price = self._capacity[mode], cost / trucks
        if trucks == 1:  # This is only a shortcut for a common case.
            return [Vehicle(mode, min(m3, capacity), price, True)]
        full = min(int(m3 / capacity), trucks - 1)
        rest = min(m3 - full * capacity, capacity)
        loads = [Vehicle(mode, capacity, price, True)] * full + [Vehicle(mode, rest, price, True)]
        return loads + [Vehicle(mode, 0.0, price, True)] * (trucks - full - 1)

    def split_into_truckloads(self, vehicle: Vehicle) -> list[Vehicle]:
        """Split a booking of LTL into equal parts that are no larger than a truck.

        LTL that replaces trucks then leaves as the trucks would, and does not wait to be complete.
        """
        count = ceil(vehicle.m3 / max(self._capacity)) if vehicle.mode == self.ltl else 1
        if count <= 1:
            return [vehicle]
        return [vehicle.part(vehicle.m3 / count, vehicle.price / count)] * count

    def top_up(self, vehicles: list[Vehicle], spare_m3: float) -> list[Vehicle]:
        """Return the vehicles with up to `spare_m3` of unplanned freight in their free space."""
        if spare_m3 <= CRUMB_M3:
            return vehicles
        filled = []
        for vehicle in vehicles:
            if vehicle.mode != self.ltl and spare_m3 > CRUMB_M3:
                m3 = min(vehicle.m3 + spare_m3, self._capacity[vehicle.mode])
                spare_m3 -= m3 - vehicle.m3
                vehicle = vehicle.carrying(m3)
            filled.append(vehicle)
        return filled

    def ltl_in(self, vehicles: list[Vehicle]) -> float:
        """Return the m³ of LTL among the vehicles."""
        m3, ltl = 0.0, self.ltl
        for vehicle in vehicles:
            if vehicle.mode == ltl:
                m3 += vehicle.m3
        return m3

    def room(self, vehicles: list[Vehicle]) -> float:
        """Return the m³ that the vehicles can carry. LTL has room only for what was booked."""
        return sum([v.m3 if v.mode == self.ltl else self._capacity[v.mode] for v in vehicles])

    def fill(self, booked: list[Vehicle], m3: float) -> tuple[list[Vehicle], list[Vehicle]]:
        """Load as much of `m3` as fits, and return the vehicles used and the vehicles unused.

        The dearest trucks are the first to be left unused.
        """
        if abs(load_of(booked) - m3) <= CRUMB_M3 < m3:
            return booked, []
        spare = self.room(booked) - m3 + (CRUMB_M3 if m3 > 0 else 0.0)
        used, unused = [], []
        trucks = [vehicle for vehicle in booked if vehicle.mode != self.ltl]
        ltl_loads = [vehicle for vehicle in booked if vehicle.mode == self.ltl]
        for truck in sorted(trucks, key=attrgetter("price"), reverse=True):
            capacity = self._capacity[truck.mode]
            if (capacity <= spare and m3 > CRUMB_M3) or m3 <= 0:
                spare -= capacity
                unused.append(truck)
            else:
                used.append(truck)
        for position, truck in enumerate(used):
            used[position] = truck.carrying(min(m3, self._capacity[truck.mode]))
            m3 -= used[position].m3
        if m3 > (CRUMB_M3 if used else 0) and (load := take_ltl(ltl_loads, self.ltl, m3)):
            used.append(load)
        return used, unused + ltl_loads

    def choose_cheapest(
        self, m3: float, bookings: list[Bookings], spare: list[float] | None = None
    ) -> list[Vehicle]:
        """Return the cheapest vehicles for `m3`, taking each from the bookings if it is there.

        The vehicles carry less than `m3` only if LTL is the only mode and its daily limit is
        reached. Where trucks are tracked, `spare` gives the number of each type that can be hired.
        """
        booked = [vehicle for booking in bookings for vehicle in booking.vehicles]
        most_ltl_m3 = self._most_ltl(booked)
        if spare is None:
            modes, ltl_m3 = self._best_mix(m3, most_ltl_m3, self._tariffs)
        else:
            modes, ltl_m3 = self._best_at_hand(m3, most_ltl_m3, booked, spare)
        if (roomy := self._cheaper_booked_truck(m3, modes, ltl_m3, booked)) is not None:
            modes, ltl_m3 = [roomy], 0.0
        return self._take_or_hire(modes, ltl_m3, m3, bookings)

    def _most_ltl(self, booked: list[Vehicle]) -> float:
        """Return the LTL that may still leave today, whether it is among `booked` or is hired."""
        return min(self.ltl_in(booked) + max(self.ltl_room_m3, 0.0), max(self.ltl_unsent_m3, 0.0))

    def _take_or_hire(
        self, modes: list[int], ltl_m3: float, m3: float, bookings: list[Bookings]
    ) -> list[Vehicle]:
        """Return a truck of each of the `modes`, and the LTL, with `m3` shared among them."""
        chosen, left = [], m3 - ltl_m3
        for mode in modes:
            load = min(left, self._capacity[mode])
            left -= load
            for booking in bookings:
                if truck := take_vehicle(booking.vehicles, mode):
                    chosen.append(truck.carrying(load))
                    break
            else:
                chosen.append(Vehicle(mode, load, self._per_km[mode] * self._cost_km, False))
        return chosen + self._by_ltl(ltl_m3, bookings) if ltl_m3 > 0 else chosen

    def _best_at_hand(
        self, m3: float, most_ltl_m3: float, booked: list[Vehicle], spare: list[float]
    ) -> tuple[list[int], float]:
        """Return the cheapest mix of the booked and spare trucks, and the m³ that go by LTL.

        A roaming truck that no plan has counted on is assumed to come back empty.
        """
        booked_trucks = [sum(truck.mode == mode for truck in booked) for mode in range(self.ltl)]

        def cost(mix: tuple[list[int], float]) -> float:
            hired = (max(mix[0].count(mode) - n, 0) for mode, n in enumerate(booked_trucks))
            empty = self._empty_share * sum(map(mul, hired, self._per_km))
            by_ltl = mix[1] * self._vehicles.ltl_cost_per_m3_km
            return sum(self._per_km[mode] for mode in mix[0]) + by_ltl + empty

        best = self._mix_within(m3, most_ltl_m3, list(map(add, booked_trucks, spare)))
        if self._empty_share and self._modes[-1] and m3 <= self.room(booked) + most_ltl_m3:
            as_booked = self._mix_within(m3, most_ltl_m3, list(booked_trucks))
            if all(as_booked[0].count(mode) <= n for mode, n in enumerate(booked_trucks)):
                return min(as_booked, best, key=cost)
        return best

    def _mix_within(
        self, m3: float, most_ltl_m3: float, trucks: list[float]
    ) -> tuple[list[int], float]:
        """Return the cheapest mix that uses at most `trucks` of each type, and then LTL.

        Any freight that is still left is given further trucks, for which it will have to wait.
        """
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
        """Return the mode of each truck in the cheapest mix, and the m³ that go by LTL."""
        counts, ltl_m3 = tariffs[0].pack(max(m3, CRUMB_M3))
        if ltl_m3 > most_ltl_m3 + CRUMB_M3:
            counts, _ = tariffs[1].pack(m3 - most_ltl_m3)
            room_m3 = sum(map(mul, counts, self._capacity))
            ltl_m3 = min(most_ltl_m3, max(m3 - room_m3, 0.0))
        modes: list[int] = []
        for mode in self._largest_first:
            modes += [mode] * counts[mode]
        return modes, ltl_m3

    def _cheaper_booked_truck(
        self, m3: float, modes: list[int], ltl_m3: float, booked: list[Vehicle]
    ) -> int | None:
        """Return the mode of a booked truck that holds all of `m3` and beats the mix, if any.

        Using the mix would mean hiring its unbooked vehicles and cancelling the booked truck.
        """
        best, trucks, per_km = None, set(), self._per_km
        for vehicle in booked:
            if (mode := vehicle.mode) != self.ltl and mode not in trucks:
                trucks.add(mode)
                if self._capacity[mode] >= m3 and (best is None or per_km[mode] < per_km[best]):
                    best = mode
        if best is None:
            return None
        # Using a booking saves its cancellation fee.
        kept, spot = 1 - self._terms.cancel_share, 1 + self._terms.spot_premium
        booked_ltl = min(ltl_m3, self.ltl_in(booked))
        mix = sum([per_km[mode] * (kept if mode in trucks else spot) for mode in modes])
        ltl_paid_m3 = booked_ltl * kept + (ltl_m3 - booked_ltl) * spot
        mix += ltl_paid_m3 * self._vehicles.ltl_cost_per_m3_km
        return best if per_km[best] * kept < mix else None

    def _by_ltl(self, m3: float, bookings: list[Bookings]) -> list[Vehicle]:
        """Return loads of LTL for `m3`, which use up the bookings before any more is hired."""
        loads = []
        for booking in bookings:
            while m3 > 0 and (load := take_ltl(booking.vehicles, self.ltl, m3)):
                loads.append(load)
                m3 -= load.m3
        if m3 > CRUMB_M3 or (m3 > 0 and not loads):
            self.ltl_room_m3 -= m3
            price = m3 * self._vehicles.ltl_cost_per_m3_km * self._cost_km
            loads.append(Vehicle(self.ltl, m3, price, False))
        return loads
