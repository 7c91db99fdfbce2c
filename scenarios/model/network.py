"""The parts of a case, as frozen columns. A DC, line, demand or truck type is its position."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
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
    """The distribution centres. Missing coordinates are NaN; a missing limit is infinity."""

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
        return {dc: position for position, dc in enumerate(self.ids)}


@dataclass(frozen=True, eq=False)
class Pairs:
    """Ordered pairs of DCs, by id (`pairs`) and by position (`origin`, `destination`)."""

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
    """The truck lines, existing and candidate.

    `modes` has a column for each truck type, then one for LTL. `departures` is padded with -1.
    `rates` is like `modes`, and NaN where a price follows from km. `stand_in` is -1 but for a
    handover, of which a case's own lines have none.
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

    def times_of_day(self, line: int) -> list[int]:
        """The only minutes at which the line may leave; none if it may at any."""
        return [minute for minute in self.departures[line].tolist() if minute >= 0]


def joined_lines(parts: Sequence[Lines]) -> Lines:
    names = (column.name for column in fields(Lines) if column.name != "pairs")
    columns: dict[str, Any] = {n: np.concatenate([getattr(p, n) for p in parts]) for n in names}
    return Lines(pairs=tuple(chain.from_iterable(part.pairs for part in parts)), **columns)


@dataclass(frozen=True, eq=False)
class Handovers:
    """The ways between a closed DC and its stand-ins, as lines that need no vehicle.

    Each holds under one of the events' `terms`. Those that come of `served_from = "any"` are not
    for freight whose other end is the stand-in.
    """

    lines: Lines
    terms: tuple[tuple[object, ...], ...]
    of_terms: Ints


@dataclass(frozen=True, eq=False)
class Upgrades:
    """The capacity that can be bought at DCs. Each is known by its DC and its name."""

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
    """The truck types, and the terms of less-than-truckload service."""

    trucks: tuple[str, ...]
    capacity_m3: Floats
    cost_per_km: Floats
    ltl_cost_per_m3_km: float
    ltl_max_m3: float

    @property
    def modes(self) -> tuple[str, ...]:
        return (*self.trucks, LTL)


@dataclass(frozen=True)
class Prices:
    """The penalties in force: for 1 m³ unserved, 1 m³ late by an hour, 1 m³ short of a minimum."""

    unserved: float
    late: float
    shortfall: float
