"""A snapshot is the freight that stands at DCs and the trucks that are on the road at one minute.

Its times are minutes from the midnight at which its day began, so earlier days' are negative. DCs
and modes are known by their positions in the case.
"""

from dataclasses import dataclass, field, fields, replace
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

import numpy as np

from scenarios.base.phrases import counted, number
from scenarios.model.commodities import Commodities, commodity_id
from scenarios.model.network import Dcs, Pair

# A file gives a deadline to the second, so one that is this close to a demand's promise is that.
_SAME_PROMISE_HOURS = 1 / 3600


class Freight(NamedTuple):
    """Some freight of a snapshot, which is either `at` a DC or on a `truck`. The other is -1.

    Freight at a DC can leave from the minute `ready`. If it is `unsorted`, it must first pass the
    DC's sorter.
    """

    origin: int
    destination: int
    m3: float
    released: int
    due: float
    at: int = -1
    truck: int = -1
    ready: int = 0
    unsorted: bool = False
    product: str = ""
    kg_per_m3: float = 0.0


class TruckOnRoad(NamedTuple):
    """A truck on a trip of `km`, which `left` its origin and is expected when it `arrives`."""

    name: str
    origin: int
    destination: int
    mode: int
    km: float
    left: int
    arrives: int


class EmptyTruck(NamedTuple):
    """An empty truck belongs to the DC `home`, and can be loaded `at` a DC from the minute `free`.

    The two DCs differ only where trucks roam.
    """

    home: int
    mode: int
    at: int
    free: int


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A snapshot of the network at the moment `at`, before anything of that minute has happened.

    `lines` are the new lines that are open already. `empty_trucks` are those with no load that do
    not stand ready at home. `warnings` are the doubts of its reader.
    """

    at: datetime
    freight: tuple[Freight, ...]
    trucks: tuple[TruckOnRoad, ...] = ()
    lines: tuple[Pair, ...] = ()
    empty_trucks: tuple[EmptyTruck, ...] = ()
    warnings: tuple[str, ...] = field(default=(), compare=False)

    @property
    def day(self) -> date:
        """Return the date from whose midnight the snapshot's minutes count."""
        return self.at.date()

    @property
    def minute(self) -> int:
        """Return the minute of the day at which the snapshot was taken."""
        return 60 * self.at.hour + self.at.minute

    @property
    def m3(self) -> float:
        """Return the volume of all the freight."""
        return sum(freight.m3 for freight in self.freight)

    def in_words(self) -> str:
        """Return a sentence for a run that starts from the snapshot."""
        return (
            f"The run starts from a snapshot at {self.at:%Y-%m-%d %H:%M}, with "
            f"{number(self.m3)} m³ of freight and {counted(len(self.trucks), 'truck')} on the "
            "road. Costs count from that minute."
        )

    def moment(self, minute: float) -> datetime:
        """Return one of the snapshot's minutes as a date and time, to the second."""
        return datetime.combine(self.day, time()) + timedelta(seconds=round(60 * minute))

    def commodities(self, demand: Commodities, dcs: Dcs) -> tuple[Commodities, list[int]]:
        """Return commodities that cover the freight, and the position of each row's among them.

        They begin with `demand`. Freight that has no demand, or has another promise than its
        demand, gets a further commodity that has no volume on any day.
        """
        alike = {(*pair, demand.products[n]): n for n, pair in enumerate(demand.pairs)}
        prices = dict(zip(demand.products, demand.late_prices.tolist(), strict=True))
        further: dict[tuple[int, int, str, float], int] = {}
        positions = []
        for row in self.freight:
            hours = (row.due - row.released) / 60
            known = alike.get((dcs.ids[row.origin], dcs.ids[row.destination], row.product))
            if known is None or abs(demand.promised_hours[known] - hours) > _SAME_PROMISE_HOURS:
                key = row.origin, row.destination, row.product, hours
                known = further.setdefault(key, len(demand) + len(further))
            positions.append(known)
        if not further:
            return demand, positions
        origin, destination, products, promised = zip(*further, strict=True)
        pairs = [(dcs.ids[a], dcs.ids[b]) for a, b in zip(origin, destination, strict=True)]
        added: dict[str, Any] = {
            "pairs": pairs,
            "origin": origin,
            "destination": destination,
            "promised_hours": promised,
            "ready_hour": np.full(len(further), np.nan),
            "ids": [commodity_id(*pair, name) for pair, name in zip(pairs, products, strict=True)],
            "products": products,
            "late_prices": [prices.get(name, np.nan) for name in products],
        }
        columns: dict[str, Any] = {}
        for name in (column.name for column in fields(demand)):
            old, new = getattr(demand, name), added.get(name, np.zeros(len(further)))
            columns[name] = (*old, *new) if isinstance(old, tuple) else np.append(old, new)
        return replace(demand, **columns), positions
