"""The network is held in frozen columns. A DC, line or truck type is known by its position."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints, Keys
from scenarios.base.streams import keys_of
from scenarios.model.times import Shift

Pair = tuple[str, str]
LTL = "LTL"
ENDS = ["origin", "destination"]


@dataclass(frozen=True, eq=False)
class Dcs:
    """The distribution centres (DCs) are the nodes of the network. A missing limit is infinite.

    Attributes
    ----------
    ids, names
        The id that the tables use, and the name that reports show.
    lat, lon
        The coordinates, or NaN where they are missing.
    transit_capacity_m3
        The volume a day that may pass through on its way between other DCs.
    handling_hours, cost_per_m3
        The time and the price of passing through.
    docks, sort_m3_per_hour
        The number of docks, and the rate of the sorter.
    shifts
        The daily working hours.
    """

    ids: tuple[str, ...]
    names: tuple[str, ...]
    lat: Floats
    lon: Floats
    transit_capacity_m3: Floats
    handling_hours: Floats
    docks: Floats
    sort_m3_per_hour: Floats
    shifts: tuple[Shift, ...]
    cost_per_m3: Floats

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        """Return the position of each DC by its id."""
        return {dc: position for position, dc in enumerate(self.ids)}

    @property
    def open_hours(self) -> Floats:
        """Return the number of hours for which each DC works in a day."""
        return np.array([shift.length / 60 for shift in self.shifts])


@dataclass(frozen=True, eq=False)
class Pairs:
    """Ordered pairs of DCs are held by id in `pairs`, and by position in the other two columns."""

    pairs: tuple[Pair, ...]
    origin: Ints
    destination: Ints

    def __len__(self) -> int:
        return len(self.pairs)


class LineKind(IntEnum):
    """A line is either a road or a handover between a closed DC and a DC that stands in for it.

    A closure either names its stand-ins, or lets any DC stand in (`served_from = "any"`). In the
    second case, freight may not use the DC at its other end as the stand-in.
    """

    ROAD = 0
    HANDOVER_NAMED = 1
    HANDOVER_ANY = 2


@dataclass(frozen=True, eq=False)
class Lines(Pairs):
    """The lines are the arcs of the network: existing and candidate truck lines, and handovers.

    A case's `lines` are all roads. `with_handover_lines` appends the handovers for the optimiser.

    Attributes
    ----------
    km, hours, hours_max
        The length, and the mean and longest travel time.
    candidate
        Whether the line runs only if a plan opens it.
    fixed_cost, setup_cost, min_volume_m3
        A candidate's cost for each day, its cost for opening, and its minimum daily volume.
    modes
        The modes allowed, with a column for each truck type and then one for LTL.
    departures
        The set times of departure in minutes of the day, padded with -1.
    rates
        The line's price for each mode, or NaN where the price follows from km.
    cost_per_m3, max_m3
        A further price for each m³, and the most that the line carries in a day.
    stand_in
        The DC that stands in, which is one end of a handover. It is -1 for a road.
    kind
        The `LineKind`.
    """

    km: Floats
    hours: Floats
    hours_max: Floats
    candidate: Bools
    fixed_cost: Floats
    setup_cost: Floats
    min_volume_m3: Floats
    modes: Bools
    departures: Ints
    rates: Floats
    cost_per_m3: Floats
    max_m3: Floats
    stand_in: Ints
    # A case's own lines are all roads, so the kind is left out of the digests that runs store.
    kind: Ints = field(compare=False)

    @cached_property
    def index(self) -> dict[Pair, int]:
        """Return the position of each line by the ids of its origin and destination."""
        return {pair: position for position, pair in enumerate(self.pairs)}

    @cached_property
    def keys(self) -> Keys:
        """Return the key of each line's random draws."""
        return keys_of(self.pairs)

    @cached_property
    def needs_vehicles(self) -> Bools:
        """Return, for each line, whether vehicles carry its freight."""
        return self.kind == LineKind.ROAD

    @cached_property
    def handover(self) -> Bools:
        """Return, for each line, whether it is a handover of either kind."""
        return self.kind != LineKind.ROAD

    @cached_property
    def any_stand_in(self) -> Bools:
        """Return, for each line, whether it is a handover of a DC that any DC may stand in for."""
        return self.kind == LineKind.HANDOVER_ANY

    @cached_property
    def to_stand_in(self) -> Bools:
        """Return, for each line, whether it hands a closed DC's outbound freight to a stand-in."""
        return self.stand_in == self.destination

    def leaving_at(self, times: Mapping[int, Sequence[int]]) -> "Lines":
        """Return the lines with other set departures for some, as sorted minutes of the day."""
        width = max(self.departures.shape[1], *map(len, times.values()))
        departures = np.full((len(self), width), -1)
        departures[:, : self.departures.shape[1]] = self.departures
        for line, minutes in times.items():
            departures[line] = [*minutes, *[-1] * (width - len(minutes))]
        return replace(self, departures=departures)

    def times_of_day(self, line: int) -> list[int]:
        """Return the set minutes at which a line leaves, or none if it may leave at any time."""
        return [minute for minute in self.departures[line].tolist() if minute >= 0]


def joined_lines(parts: Sequence[Lines]) -> Lines:
    """Return the lines of all the parts, one part after another."""
    names = (column.name for column in fields(Lines) if column.name != "pairs")
    columns: dict[str, Any] = {n: np.concatenate([getattr(p, n) for p in parts]) for n in names}
    return Lines(pairs=tuple(chain.from_iterable(part.pairs for part in parts)), **columns)


@dataclass(frozen=True, eq=False)
class Handovers:
    """The handovers of a case link closed DCs with their stand-ins, as lines without vehicles.

    Line n is in force during the closures whose `Event.handover_terms` are `terms[of_terms[n]]`.
    """

    lines: Lines
    terms: tuple[tuple[object, ...], ...]
    of_terms: Ints


@dataclass(frozen=True, eq=False)
class Upgrades:
    """An upgrade is capacity that can be bought at a DC. It is known by its DC and its name.

    It adds daily transit capacity, sorting rate or both, for a `fixed_cost` each day and a
    `setup_cost` once.
    """

    dc: Ints
    names: tuple[str, ...]
    extra_transit_m3: Floats
    extra_sort_m3_per_hour: Floats
    fixed_cost: Floats
    setup_cost: Floats

    def __len__(self) -> int:
        return len(self.dc)


@dataclass(frozen=True, eq=False)
class Vehicles:
    """The vehicles are the truck types and the less-than-truckload (LTL) service.

    `capacity_m3`, `cost_per_km` and `payload_kg` have an entry for each of the `trucks`. A payload
    is infinite where none is stated. LTL is priced by volume and distance, has no limit on weight,
    and carries at most `ltl_max_m3` on a line in a day.
    """

    trucks: tuple[str, ...]
    capacity_m3: Floats
    cost_per_km: Floats
    ltl_cost_per_m3_km: float
    ltl_max_m3: float
    payload_kg: Floats

    @cached_property
    def has_payloads(self) -> bool:
        """Return whether weight limits any truck type."""
        return bool(np.isfinite(self.payload_kg).any())

    @property
    def modes(self) -> tuple[str, ...]:
        """Return the names of the modes: each truck type, and then LTL."""
        return (*self.trucks, LTL)

    @cached_property
    def light_kg_per_m3(self) -> float:
        """Return the highest density at which freight fills the volume of every truck type."""
        return float((self.payload_kg / self.capacity_m3).min(initial=np.inf))

    def room_m3(self, kg_per_m3: Floats | float) -> Floats:
        """Return the m³ of freight of each density that a truck holds, with the types last."""
        with np.errstate(divide="ignore"):
            return np.minimum(self.capacity_m3, self.payload_kg / np.expand_dims(kg_per_m3, -1))


@dataclass(frozen=True)
class Prices:
    """These are the penalty prices: per m³ unserved, per m³·h late, and per m³ below a minimum."""

    unserved: float
    late: float
    shortfall: float
