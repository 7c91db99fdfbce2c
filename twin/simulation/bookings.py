"""The vehicles that a day's plan has booked on a line."""

from collections import deque
from dataclasses import dataclass, field

from twin.simulation.freight import CRUMB_M3, Pile
from twin.simulation.journal import Vehicle


@dataclass(slots=True, eq=False)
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
        ready, later = [], []
        # Run so often that a call to `min` would be felt.
        left = self.waiting_m3 if self.waiting_m3 < most_m3 else most_m3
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
        self.vehicles.append(booked.part(booked.m3 - most_m3, booked.price - price))
        return booked.part(most_m3, price)
