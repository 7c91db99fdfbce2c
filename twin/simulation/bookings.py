"""The vehicles that a day's plan has booked on a line."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from twin.simulation.freight import CRUMB_M3, Lot, Pile
from twin.simulation.journal import Vehicle
from twin.simulation.urgency import Rank


@dataclass(slots=True, eq=False)
class Bookings:
    """The vehicles that one day's plan booked on one line, and the freight planned for them.

    Attributes
    ----------
    day, warm_up
        The day of the clock that made the bookings, and whether it is a day of the warm-up.
    vehicles
        The vehicles that are still unused, with the largest load first.
    expected_m3
        The planned freight that has yet to leave.
    waiting_m3, queue
        The part of that freight which has reached the line, as a volume and as lots.
    unranked
        The number of lots that have joined the queue since it was last put in order.
    rerouted
        Whether any of the planned freight has lost its route.
    expected_kg
        The weight of `expected_m3`. It is kept only where trucks have payloads and no timetable.
    """

    day: int
    warm_up: bool
    vehicles: list[Vehicle] = field(default_factory=list)
    expected_m3: float = 0.0
    waiting_m3: float = 0.0
    queue: Pile = field(default_factory=deque)
    unranked: int = 0
    rerouted: bool = False
    expected_kg: float = 0.0

    @property
    def spent(self) -> bool:
        """Return whether no freight is waiting or still to come."""
        return self.expected_m3 <= CRUMB_M3 and not self.queue

    def rank(self, urgency: Callable[[Lot], Rank]) -> None:
        """Put the lots that joined the queue in the same minute in order of urgency."""
        count, self.unranked = min(self.unranked, len(self.queue)), 0
        if count > 1:
            newest = [self.queue.pop() for _ in range(count)]
            self.queue += sorted(newest, key=lambda lot: (lot.since, urgency(lot)))

    def take_ready(self, most_m3: float) -> list[Vehicle]:
        """Remove and return the vehicles whose planned load is there, up to `most_m3` in all."""
        ready, later = [], []
        # This runs so often that a call to `min` would slow a replay.
        left = self.waiting_m3 if self.waiting_m3 < most_m3 else most_m3
        for vehicle in self.vehicles:
            if 0 < vehicle.m3 <= left + CRUMB_M3:
                ready.append(vehicle)
                left -= vehicle.m3
            else:
                later.append(vehicle)
        self.vehicles = later
        return ready


def take_vehicle(vehicles: list[Vehicle], mode: int) -> Vehicle | None:
    """Remove and return the first of the vehicles that has the mode, if there is any."""
    for position, vehicle in enumerate(vehicles):
        if vehicle.mode == mode:
            return vehicles.pop(position)
    return None


def take_ltl(vehicles: list[Vehicle], mode: int, most_m3: float) -> Vehicle | None:
    """Remove and return up to `most_m3` of a booking of LTL. The rest of it stays booked."""
    booked = take_vehicle(vehicles, mode)
    if booked is None or booked.m3 <= most_m3 + CRUMB_M3:
        return booked
    price = booked.price * most_m3 / booked.m3
    vehicles.append(booked.part(booked.m3 - most_m3, booked.price - price))
    return booked.part(most_m3, price)
