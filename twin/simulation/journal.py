"""What the network did, noted as it happens. Nothing of the warm-up's freight is noted."""

from collections import defaultdict
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from twin.simulation.freight import Lot


@dataclass(slots=True)
class Vehicle:
    """A truck, or a load of LTL. `price` is before any premium.

    A truck of a fleet that is planned to wait its turn has the minute of that `turn`.
    Equal vehicles share one record, so none is ever changed; freezing it would slow a replay.
    """

    mode: int
    m3: float
    price: float
    booked: bool
    turn: float = -inf

    def carrying(self, m3: float) -> "Vehicle":
        return Vehicle(self.mode, m3, self.price, self.booked, self.turn)

    def part(self, m3: float, price: float) -> "Vehicle":
        """Of a load of LTL."""
        return Vehicle(self.mode, m3, price, self.booked, self.turn)


def load_of(vehicles: list[Vehicle]) -> float:
    m3 = 0.0
    for vehicle in vehicles:
        m3 += vehicle.m3
    return m3


@dataclass(slots=True)
class Departure:
    """Vehicles that left together. `way_back` is the share of the line that they drove back.

    A truck that is followed leaves alone, and `truck` is its number.
    """

    line: int
    vehicles: list[Vehicle]
    departed: int
    arrived: int | None = None
    way_back: float | None = None
    cost_per_m3: float = 0.0
    truck: int | None = None

    @property
    def on_its_way(self) -> bool:
        return self.arrived is None and self.way_back is None


class EmptyMove(NamedTuple):
    """A roaming truck's way from one DC to another with no load."""

    origin: int
    destination: int
    mode: int
    km: float
    minutes: int
    price: float
    truck: int = 0
    departed: int = 0


class Cancellation(NamedTuple):
    """A booking that lapsed."""

    line: int
    vehicle: Vehicle
    rerouted: bool


@dataclass(slots=True)
class Shipment:
    """A lot at the end of its journey, or of the run."""

    lot: Lot
    status: str
    delivered: int | None = None


@dataclass(slots=True)
class Waits:
    """The waits of freight at one place, by volume."""

    m3: float = 0.0
    m3_minutes: float = 0.0
    longest: int = 0

    def add(self, m3: float, minutes: int) -> None:
        self.m3 += m3
        self.m3_minutes += m3 * minutes
        if minutes > self.longest:
            self.longest = minutes

    @property
    def mean_hours(self) -> float:
        return self.m3_minutes / self.m3 / 60 if self.m3 else 0.0


@dataclass(slots=True)
class DepotDay:
    """A DC's physical work, the warm-up's freight included; its cost is without that."""

    transit_m3: float = 0.0
    handling_cost: float = 0.0
    peak_queue_m3: float = 0.0
    sorting: Waits = field(default_factory=Waits)
    loading: Waits = field(default_factory=Waits)


@dataclass
class DayLog:
    """The record of one day. `line_waits` run from joining a line's queue to leaving on it.

    `handling_cost` is what was paid by the m³ at DCs and for handovers.
    """

    departures: list[Departure] = field(default_factory=list)
    empty_moves: list[EmptyMove] = field(default_factory=list)
    cancellations: list[Cancellation] = field(default_factory=list)
    shipments: list[Shipment] = field(default_factory=list)
    depots: list[DepotDay] = field(default_factory=list)
    line_waits: dict[int, Waits] = field(default_factory=lambda: defaultdict(Waits))
    forecast_cost: float = 0.0
    handling_cost: float = 0.0
    backlog_m3: float = 0.0
    in_network_m3: float = 0.0

    def absorb(self, later: "DayLog") -> None:
        """Take on the costs and deliveries of a day of the drain."""
        self.departures += later.departures
        self.empty_moves += later.empty_moves
        self.cancellations += later.cancellations
        self.shipments += later.shipments
        self.handling_cost += later.handling_cost
        self.backlog_m3, self.in_network_m3 = later.backlog_m3, later.in_network_m3


class Journal:
    """The log of the day under way."""

    def __init__(self) -> None:
        self.log = DayLog()

    def next_day(self) -> DayLog:
        finished, self.log = self.log, DayLog()
        return finished
