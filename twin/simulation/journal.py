"""The journal, in which the simulation records what happens. It omits the warm-up's freight."""

from collections import defaultdict
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from twin.simulation.freight import Lot

CONTINUE, DIVERT, TURN_BACK = "continue", "divert", "turn_back"


@dataclass(slots=True)
class Vehicle:
    """A vehicle is a truck or a load of LTL, with the m³ that it carries or is booked for.

    `price` is before any spot premium. If the plan has a truck of a fleet wait for its turn, `turn`
    is the minute of that turn. Equal vehicles share one record, so a record must never be changed.
    The class is not frozen only because that would slow a replay. `kg` is set when it is loaded.
    """

    mode: int
    m3: float
    price: float
    booked: bool
    turn: float = -inf
    kg: float = 0.0

    def carrying(self, m3: float) -> "Vehicle":
        """Return a copy that carries `m3`."""
        return Vehicle(self.mode, m3, self.price, self.booked, self.turn)

    def part(self, m3: float, price: float) -> "Vehicle":
        """Return a part of a load of LTL, with the given volume and price."""
        return Vehicle(self.mode, m3, price, self.booked, self.turn)


def load_of(vehicles: list[Vehicle]) -> float:
    """Return the total m³ on the vehicles."""
    m3 = 0.0
    for vehicle in vehicles:
        m3 += vehicle.m3
    return m3


@dataclass(slots=True)
class Departure:
    """A departure records vehicles that left together on a line.

    If they turned back, `way_back` is the share of the line that they drove back. A truck that is
    tracked leaves alone, and `truck` is its number. If the planner gave the vehicles new orders on
    the road, `actions` has the order of each.
    """

    line: int
    vehicles: list[Vehicle]
    departed: int
    arrived: int | None = None
    way_back: float | None = None
    cost_per_m3: float = 0.0
    truck: int | None = None
    actions: list[str] = field(default_factory=list)

    @property
    def on_its_way(self) -> bool:
        """Return whether the vehicles have neither arrived nor left their line."""
        return self.arrived is None and self.way_back is None and not self.actions


@dataclass(slots=True)
class Diversion:
    """A diversion records what a truck on the road was told at `minute`.

    The truck was bound from `origin` for `destination`, and is now to reach the DC `to` by the
    minute `arrives`. Unless its action is to continue, `arrived` is when it did so, and
    `is_replaced` says that it got yet another order first.
    """

    truck: str
    mode: int
    origin: int
    destination: int
    action: str
    to: int
    minute: int
    arrives: int
    extra_km: float
    extra_cost: float
    m3: float
    position: tuple[float, float]
    arrived: int | None = None
    is_replaced: bool = False

    @property
    def on_its_way(self) -> bool:
        """Return whether the truck is on a new leg that it has not finished."""
        return self.action != CONTINUE and self.arrived is None and not self.is_replaced


class EmptyMove(NamedTuple):
    """An empty move is a roaming truck's trip from one DC to another with no load."""

    origin: int
    destination: int
    mode: int
    km: float
    minutes: int
    price: float
    truck: int = 0
    departed: int = 0


class Cancellation(NamedTuple):
    """A cancellation is a booking that lapsed, perhaps because its freight was `rerouted`."""

    line: int
    vehicle: Vehicle
    rerouted: bool


class TripWithoutTruck(NamedTuple):
    """This is a load that was `due` to leave at a minute, but for which no truck was free."""

    line: int
    vehicle: Vehicle
    due: int


@dataclass(slots=True)
class Shipment:
    """A shipment records a lot at the end of its journey, or at the end of the run."""

    lot: Lot
    status: str
    delivered: int | None = None


@dataclass(slots=True)
class Waits:
    """The waiting times of freight at one place, weighted by volume. `longest` is in minutes."""

    m3: float = 0.0
    m3_minutes: float = 0.0
    longest: int = 0

    def add(self, m3: float, minutes: int) -> None:
        """Record that `m3` waited for `minutes`."""
        self.m3 += m3
        self.m3_minutes += m3 * minutes
        if minutes > self.longest:
            self.longest = minutes

    @property
    def mean_hours(self) -> float:
        """Return the mean wait, or 0 if no freight came."""
        return self.m3_minutes / self.m3 / 60 if self.m3 else 0.0


@dataclass(slots=True)
class DepotDay:
    """The work of a DC on one day. Only `handling_cost` leaves out the warm-up's freight."""

    transit_m3: float = 0.0
    handling_cost: float = 0.0
    peak_queue_m3: float = 0.0
    sorting: Waits = field(default_factory=Waits)
    loading: Waits = field(default_factory=Waits)


@dataclass
class DayLog:
    """The record of one simulated day.

    Attributes
    ----------
    departures, diversions, empty_moves, cancellations, shipments, without_truck
        What happened during the day.
    depots
        The work of each DC.
    line_waits
        For each line, the waits from joining its queue to leaving on it.
    forecast_cost
        The part of the day's extra cost that is put down to the error of the forecast.
    handling_cost
        What was paid by the m³ at DCs and for handovers.
    backlog_m3, in_network_m3
        The freight that had not left its origin, and that was under way, when the day ended.
    """

    departures: list[Departure] = field(default_factory=list)
    diversions: list[Diversion] = field(default_factory=list)
    empty_moves: list[EmptyMove] = field(default_factory=list)
    cancellations: list[Cancellation] = field(default_factory=list)
    shipments: list[Shipment] = field(default_factory=list)
    without_truck: list[TripWithoutTruck] = field(default_factory=list)
    depots: list[DepotDay] = field(default_factory=list)
    line_waits: dict[int, Waits] = field(default_factory=lambda: defaultdict(Waits))
    forecast_cost: float = 0.0
    handling_cost: float = 0.0
    backlog_m3: float = 0.0
    in_network_m3: float = 0.0

    def absorb(self, later: "DayLog") -> None:
        """Add the costs and deliveries of a later day, such as a day of the drain."""
        self.departures += later.departures
        self.diversions += later.diversions
        self.empty_moves += later.empty_moves
        self.cancellations += later.cancellations
        self.shipments += later.shipments
        self.without_truck += later.without_truck
        self.handling_cost += later.handling_cost
        self.backlog_m3, self.in_network_m3 = later.backlog_m3, later.in_network_m3


class Journal:
    """The journal holds the log of the day that is under way."""

    def __init__(self) -> None:
        self.log = DayLog()

    def next_day(self) -> DayLog:
        """Start a new log, and return the finished log."""
        finished, self.log = self.log, DayLog()
        return finished
