"""The choice and the loading of vehicles where their payloads may limit them.

Freight that is light enough for every truck is handled by volume alone. The rules here apply to a
queue with any heavier freight. They use the exact conditions of `optimizer.model.loads`, so light
and heavy freight share a vehicle up to both of its limits, as they do in a plan.
"""

from collections.abc import Iterable, Sequence
from math import inf
from operator import attrgetter

import numpy as np

from optimizer.costs.heavy import cheapest_booking
from optimizer.model.loads import share_counted
from optimizer.model.stowing import stow
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.model.case import Case
from scenarios.model.network import Vehicles
from twin.simulation.bookings import Bookings, take_ltl
from twin.simulation.carriers import Carriers
from twin.simulation.freight import CRUMB_M3, Lot, volume, weight
from twin.simulation.journal import Vehicle

_DUST_M3 = 1e-9


class Freight:
    """Some lots in order of priority, as the arrays `m3` and `kg_per_m3`.

    `counted` is what one m³ of each lot needs of the vehicles' room, at each of the `references`.
    The first reference is 0, at which the room is plain volume.
    """

    def __init__(self, lots: Sequence[Lot]) -> None:
        self.m3 = np.array([lot.m3 for lot in lots], float)
        self.kg_per_m3 = np.array([lot.kg_per_m3 for lot in lots], float)
        self.references = np.unique(np.append(0.0, self.kg_per_m3))
        self.counted = share_counted(self.kg_per_m3[:, None], self.references)

    def fitting(self, room: Floats, most_m3: float = inf, offered: Floats | None = None) -> Floats:
        """Return the m³ of each lot that go into `room`, if each in turn takes all that it can.

        `room` has a figure for each reference. Only the `offered` m³ of each lot are considered.
        """
        offered, room = self.m3 if offered is None else offered, room.copy()
        room[0] = min(room[0], most_m3)
        if (offered @ self.counted <= room + CRUMB_M3).all():
            return offered.copy()
        taken = np.zeros(len(offered))
        for position, (m3, counted) in enumerate(zip(offered, self.counted, strict=True)):
            fits = (room[counted > 0] / counted[counted > 0]).min()
            if m3 <= fits + CRUMB_M3 or fits > CRUMB_M3:
                taken[position] = m3 if m3 <= fits + CRUMB_M3 else fits
                room -= taken[position] * counted
        return taken


class WeighingCarriers(Carriers):
    """These are the carriers of a line in a case where some truck type has a payload."""

    def __init__(self, case: Case, vehicles: Vehicles, allowed: Bools) -> None:
        super().__init__(case, vehicles, allowed)
        self._payload: list[float] = [*vehicles.payload_kg.tolist(), inf]
        self._light_kg_per_m3 = vehicles.light_kg_per_m3

    def is_heavy(self, lots: Iterable[Lot]) -> bool:
        """Return whether any of the lots could reach a truck's payload before filling it."""
        return any(lot.kg_per_m3 > self._light_kg_per_m3 for lot in lots)

    def book(
        self, mode: int, trucks: int, m3: float, cost: float, days: int = 0, kg: float = 0.0
    ) -> list[Vehicle]:
        """Book one row of a plan's loads. Trucks share freight that is too heavy to fill them."""
        if mode == self.ltl or kg * self._capacity[mode] <= m3 * self._payload[mode]:
            return super().book(mode, trucks, m3, cost, days)
        return [Vehicle(mode, m3 / trucks, cost / trucks, True)] * trucks

    def payload(self, vehicles: list[Vehicle]) -> float:
        """Return the kg that the vehicles can carry, which is infinite if any has no payload."""
        return sum(self._payload[vehicle.mode] for vehicle in vehicles)

    def room_in(self, vehicles: list[Vehicle], freight: Freight) -> Floats:
        """Return the room in the vehicles at each reference density of some freight."""
        return self._room_of_each(vehicles, freight).sum(axis=0)

    def room_for(self, lot: Lot, vehicles: list[Vehicle], aboard: Iterable[Lot]) -> float:
        """Return the m³ of a lot that the vehicles can take besides the lots `aboard`."""
        freight = Freight([*aboard, lot])
        room = self.room_in(vehicles, freight) - freight.m3[:-1] @ freight.counted[:-1]
        counted = freight.counted[-1]
        return float((room[counted > 0] / counted[counted > 0]).min())

    def weighed(self, vehicles: list[Vehicle], cargo: Sequence[Lot]) -> list[Vehicle]:
        """Return the vehicles with their weights, if each takes an even mix of light cargo."""
        kg_per_m3 = weight(cargo) / (volume(cargo) or inf)
        return [self._loaded(vehicle, vehicle.m3, vehicle.m3 * kg_per_m3) for vehicle in vehicles]

    def needed(
        self, vehicles: list[Vehicle], freight: Freight, m3: Floats
    ) -> tuple[list[Vehicle], list[Vehicle]]:
        """Return the vehicles that `m3` of each lot need, and those that are left unused.

        The dearest trucks are the first to be left, and then any LTL that the trucks do not need.
        """
        if not m3.any():
            return [], list(vehicles)
        trucks = [vehicle for vehicle in vehicles if vehicle.mode != self.ltl]
        trucks.sort(key=attrgetter("price"), reverse=True)
        ltl_loads = [vehicle for vehicle in vehicles if vehicle.mode == self.ltl]
        spare = self.room_in(vehicles, freight) - m3 @ freight.counted
        used, unused = list[Vehicle](), list[Vehicle]()
        for truck, room in zip(trucks, self._room_of_each(trucks, freight), strict=True):
            is_last = not (used or ltl_loads) and len(unused) == len(trucks) - 1
            if (room <= spare + CRUMB_M3).all() and not is_last:
                spare -= room
                unused.append(truck)
            else:
                used.append(truck)
        used.sort(key=lambda truck: (truck.turn, -self._capacity[truck.mode]))
        ltl_m3 = self.ltl_in(ltl_loads) - max(float(spare.min()), 0.0)
        while ltl_m3 > (CRUMB_M3 if used else 0) and (
            part := take_ltl(ltl_loads, self.ltl, ltl_m3)
        ):
            used.append(part)
            ltl_m3 -= part.m3
        return used, unused + ltl_loads

    def stowed(
        self, vehicles: list[Vehicle], freight: Freight, m3: Floats
    ) -> tuple[list[Vehicle], Floats]:
        """Divide `m3` of each lot among vehicles that can carry it all.

        Return the loaded vehicles, and the m³ as lots × vehicles. The most urgent freight takes the
        first vehicle, unless only another mix of light and heavy freight lets all of it go.
        """
        left, columns = m3.copy(), []
        for room in self._room_of_each(vehicles, freight):
            columns.append(freight.fitting(room, offered=left))
            left -= columns[-1]
        shares = np.column_stack(columns)
        if left.sum() > CRUMB_M3:
            capacity = np.array([self.room([vehicle]) for vehicle in vehicles])
            payload = np.array([self._payload[vehicle.mode] for vehicle in vehicles])
            shares = stow(m3, freight.kg_per_m3, capacity, payload)
        shares[shares < _DUST_M3] = 0
        # What rounding has left over goes with the most of its lot.
        shares[np.arange(len(m3)), shares.argmax(axis=1)] += m3 - shares.sum(axis=1)
        loads = zip(vehicles, shares.sum(axis=0), freight.kg_per_m3 @ shares, strict=True)
        return [self._loaded(*load) for load in loads], shares

    def cheapest_for(
        self, freight: Freight, m3: Floats, bookings: list[Bookings], spare: list[float] | None
    ) -> list[Vehicle]:
        """Return the cheapest vehicles for `m3` of each lot, from the bookings or hired.

        This is `choose_cheapest` for freight whose weight may bind. Using a booking saves its
        cancellation fee, so the booked trucks alone are tried too.
        """
        booked = [vehicle for booking in bookings for vehicle in booking.vehicles]
        most_ltl_m3, booked_ltl = self._most_ltl(booked) * self._modes[-1], self.ltl_in(booked)
        on_order = np.bincount([vehicle.mode for vehicle in booked], minlength=self.ltl + 1)[:-1]
        at_hand = on_order + (np.inf if spare is None else np.array(spare))
        needed, room = m3 @ freight.counted, self._room_of_types(freight)
        kept, spot = 1 - self._terms.cancel_share, 1 + self._terms.spot_premium

        def cost(mix: tuple[Ints, float]) -> tuple[bool, float]:
            trucks, ltl_m3 = mix
            hired, hired_ltl = (trucks - on_order).clip(0), max(ltl_m3 - booked_ltl, 0.0)
            paid = (trucks - hired) * kept + hired * (spot + self._empty_share)
            by_ltl = (ltl_m3 - hired_ltl) * kept + hired_ltl * spot
            price = paid @ self._per_km + by_ltl * self._vehicles.ltl_cost_per_m3_km
            return bool((trucks > at_hand).any()), price

        limits = [at_hand, on_order] if on_order.any() else [at_hand]
        mixes = (self._mix_for(needed, room, most_ltl_m3, limit) for limit in limits)
        trucks, ltl_m3 = min(mixes, key=cost)
        modes = [mode for mode in self._largest_first for _ in range(trucks[mode])]
        return self._take_or_hire(modes, ltl_m3, float(needed[0]), bookings)

    def _mix_for(
        self, needed: Floats, room: Floats, most_ltl_m3: float, at_hand: Floats | Ints
    ) -> tuple[Ints, float]:
        """Return the cheapest trucks and LTL that give the `needed` room, with few trucks at hand.

        `room` is that of one truck, as references × types. Freight that the trucks at hand and LTL
        cannot take is given further trucks, for which it will have to wait.
        """
        taken, allowed = np.zeros(self.ltl, np.int64), self._modes[:-1]
        is_open = allowed & (at_hand > 0)
        while is_open.any():
            trucks, ltl_m3 = self._cheapest(needed - room @ taken, room, is_open, most_ltl_m3)
            if not len(scarce := np.flatnonzero(trucks > at_hand)):
                return taken + trucks, ltl_m3
            taken[scarce[0]], is_open[scarce[0]] = at_hand[scarce[0]], False
        left = needed - room @ taken
        ltl_m3 = min(max(float(left.max()), 0.0), most_ltl_m3)
        if allowed.any() and (left.max() - ltl_m3 > CRUMB_M3 or not (ltl_m3 or taken.any())):
            taken += self._cheapest(left - ltl_m3, room, allowed, 0.0)[0]
        return taken, ltl_m3

    def _cheapest(
        self, needed: Floats, room: Floats, kinds: Bools, most_ltl_m3: float
    ) -> tuple[Ints, float]:
        """Return the cheapest trucks of the marked types, and the LTL, for the `needed` room."""
        prices = np.append(np.array(self._per_km)[kinds], self._vehicles.ltl_cost_per_m3_km)
        trucks = np.zeros(self.ltl, np.int64)
        trucks[kinds], ltl_m3 = cheapest_booking(
            needed.clip(CRUMB_M3), room[:, kinds], prices, most_ltl_m3, inf
        )
        return trucks, ltl_m3

    def _room_of_types(self, freight: Freight) -> Floats:
        """Return the room in one truck, as references × types."""
        heavier = self._vehicles.room_m3(freight.references[1:])
        return np.vstack([self._vehicles.capacity_m3, heavier])

    def _room_of_each(self, vehicles: list[Vehicle], freight: Freight) -> Floats:
        """Return the room as vehicles × references. LTL has room only for what was booked."""
        of_type = self._room_of_types(freight).T
        room = np.empty((len(vehicles), len(freight.references)))
        for row, vehicle in zip(room, vehicles, strict=True):
            row[:] = vehicle.m3 if vehicle.mode == self.ltl else of_type[vehicle.mode]
        return room

    def _loaded(self, vehicle: Vehicle, m3: float, kg: float) -> Vehicle:
        """Return the vehicle with a load. A crumb beyond a limit is rounding, and is not logged."""
        if vehicle.mode != self.ltl and m3 <= self._capacity[vehicle.mode] + 10 * CRUMB_M3:
            m3 = min(m3, self._capacity[vehicle.mode])
        if kg <= self._payload[vehicle.mode] * (1 + 10 * CRUMB_M3):
            kg = min(kg, self._payload[vehicle.mode])
        return Vehicle(
            vehicle.mode, float(m3), vehicle.price, vehicle.booked, vehicle.turn, float(kg)
        )
