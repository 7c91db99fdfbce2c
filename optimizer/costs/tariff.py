"""The exact cost per km of any volume on a line, as a table for one set of modes."""

import heapq
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import ceil, inf

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.errors import InputError
from scenarios.model.network import Vehicles

# A load this far over a capacity still fits, so that rounding never books another truck. The
# tariffs, the searches and the bounds all use this one tolerance. It is not a round number, so that
# no volume in a table falls on the very limit, where two ways of rounding could disagree.
SNUG_M3 = 1.001e-6
_MOST_COMBINATIONS = 20_000
_DIGIT_BITS = _MOST_COMBINATIONS.bit_length()
_MOST_TRIED = 100_000
_COARSE_STEP = 0.002
_MOST_TYPES_IN_LARGE_TABLES = 200


@dataclass(frozen=True, eq=False)
class Tariff:
    """The cheapest vehicles for any volume, for one set of modes.

    The first `base_ltl` m³ go by LTL, and volume past `edges[-1]` fills cheapest-rate trucks.

    What is left lies in some step `(edges[k - 1], edges[k]]`. It goes either in the trucks
    `roomy[k]` for `flat[k]`, or in `full[k]` topped up with LTL for `offset[k] + ltl_rate * m³`.
    `exact` is false where truck sizes are so awkward that very large loads may not be optimal.
    """

    ltl_rate: float
    base_ltl: float
    best: Ints
    best_m3: float
    best_cost: float
    edges: Floats
    roomy: Ints
    flat: Floats
    full: Ints
    full_m3: Floats
    offset: Floats
    exact: bool

    @property
    def least_rate(self) -> float:
        """Return the lowest cost per m³ that any load can reach."""
        truck = self.best_cost / self.best_m3
        return min(truck, self.ltl_rate) if np.isfinite(self.offset[0]) else truck

    def pack(self, m3: float) -> tuple[list[int], float]:
        """Return the cheapest trucks of each type and the m³ of LTL for a volume.

        A line with no trucks gets at most its LTL limit.
        """
        edges, steps, best = self._as_lists
        if self.best_cost == inf:
            return best.copy(), min(m3, edges[-1]) if edges[-1] > SNUG_M3 else 0.0
        # This runs so often that calls to `min` and `max` would slow a replay.
        base = self.base_ltl if self.base_ltl < m3 else m3
        beyond = m3 - base - edges[-1] - SNUG_M3
        bulk = ceil(beyond / self.best_m3) if beyond > 0 else 0
        rest = m3 - base - bulk * self.best_m3
        if rest <= SNUG_M3:
            return [0] * len(best), base
        step = bisect_left(edges, rest - SNUG_M3, 0, len(edges) - 1)
        roomy, flat, full, full_m3, offset = steps[step]
        topped_up = offset + self.ltl_rate * rest < flat - 1e-9
        trucks, ltl = (full, rest - full_m3) if topped_up else (roomy, 0.0)
        trucks = trucks.copy()
        trucks[best.index(1)] += bulk
        return trucks, base + ltl

    @cached_property
    def _as_lists(self) -> tuple[list[float], list[tuple], list[int]]:
        """Return the table as plain lists, which are far quicker for one load at a time."""
        columns = (self.roomy, self.flat, self.full, self.full_m3, self.offset)
        steps = list(zip(*(column.tolist() for column in columns), strict=True))
        return self.edges.tolist(), steps, self.best.tolist()

    def breakpoints(self) -> Floats:
        """Return the breakpoints of the cost curve, where the next m³ is dearer than the last."""
        at = self.edges[:-1]
        left_ltl, right_ltl = (
            part + self.ltl_rate * at for part in (self.offset[:-1], self.offset[1:])
        )
        left_flat, right_flat = self.flat[:-1], self.flat[1:]
        jumps = np.minimum(right_flat, right_ltl) > np.minimum(left_flat, left_ltl) + 1e-9
        bends = (left_flat <= left_ltl + 1e-9) & (right_ltl < right_flat - 1e-9)
        return np.concatenate([[0.0], at[jumps | bends], self.edges[-1:]])


def tariff_for(vehicles: Vehicles, allowed: Bools) -> Tariff:
    """Return the tariff of the vehicles whose modes are `allowed`, a row of `Lines.modes`."""
    sizes = tuple(np.where(allowed[:-1], vehicles.capacity_m3, 0.0).tolist())
    prices = tuple(vehicles.cost_per_km.tolist())
    ltl_max = vehicles.ltl_max_m3 if allowed[-1] else 0.0
    return _tariff(sizes, prices, vehicles.ltl_cost_per_m3_km, ltl_max)


def refuse_awkward_trucks(vehicles: Vehicles, modes: Bools) -> None:
    """Raise an `InputError` if the lines' truck types would need too many large tables.

    Truck sizes that add up in countless ways are bearable for a few sets of `modes`, but not for
    many.
    """
    sets, total = np.unique(modes, axis=0), 0
    for allowed in sets:
        tariff, kinds = tariff_for(vehicles, allowed), int(allowed[:-1].sum())
        total += kinds * (not tariff.exact or len(tariff.edges) * kinds > _MOST_TRIED)
        if total > _MOST_TYPES_IN_LARGE_TABLES:
            raise InputError(
                f"the {len(vehicles.trucks)} truck types cost nearly the same for each m³, and the "
                f"lines allow {len(sets):,} different sets of them, which gives too many ways to "
                "load a line. Merge like types in the vehicles table, or round their capacity_m3"
            )


def softened_tariff(vehicles: Vehicles, allowed: Bools, factor: float) -> Tariff:
    """Return a tariff whose overflow can always go by LTL, at `factor` times the best truck rate.

    A search uses it to smooth the steps in the cost of whole trucks.
    """
    tariff = tariff_for(vehicles, allowed)
    rate = factor * float(tariff.best_cost / tariff.best_m3)
    if not rate < (vehicles.ltl_cost_per_m3_km if allowed[-1] else np.inf):
        return tariff
    softer = replace(vehicles, ltl_cost_per_m3_km=rate, ltl_max_m3=tariff.best_m3)
    return tariff_for(softer, np.append(allowed[:-1], True))


def linear_tariff(rate: float) -> Tariff:
    """Return a tariff that charges `rate` for each m³, with no trucks."""
    return _tariff((), (), rate, 1e12)


@lru_cache(maxsize=8192)
def _tariff(
    sizes: tuple[float, ...], prices: tuple[float, ...], ltl_rate: float, ltl_max: float
) -> Tariff:
    capacity, price = np.array(sizes), np.array(prices)
    usable = np.flatnonzero(capacity > 0).tolist()
    if not usable:
        return _without_trucks(len(sizes), ltl_rate, ltl_max)
    best = min(usable, key=lambda v: (round(price[v] / capacity[v], 12), -capacity[v]))
    if ltl_rate <= price[best] / capacity[best]:
        # Cheap LTL is always filled to within one truck of its limit.
        top_up = min(ltl_max, capacity.max())
        base = ltl_max - top_up
    else:
        top_up, base = min(ltl_max, capacity[best]), 0.0
    reach = top_up + capacity.max() + capacity[best]
    counts, exact = _efficient_combinations(capacity, price, best, reach)
    room, cost = counts @ capacity, counts @ price
    edges = np.unique(np.round(np.concatenate([room, room + top_up]), 9))
    edges = edges[(edges > 0) & (edges <= room[-1] + 1e-9)]
    middles = (edges + np.append(0.0, edges[:-1])) / 2
    roomy, lowest = np.searchsorted(room, middles), np.searchsorted(room, middles - top_up)
    net = cost - ltl_rate * room
    full = np.array(
        [a + net[a:b].argmin() if a < b else 0 for a, b in zip(lowest, roomy, strict=True)]
    )
    return Tariff(
        ltl_rate=ltl_rate,
        base_ltl=float(base),
        best=(np.arange(len(sizes)) == best).astype(np.int64),
        best_m3=sizes[best],
        best_cost=prices[best],
        edges=edges,
        roomy=counts[roomy],
        flat=cost[roomy],
        full=counts[full],
        full_m3=room[full],
        offset=np.where(lowest < roomy, net[full], np.inf),
        exact=exact,
    )


def _efficient_combinations(
    capacity: Floats, price: Floats, best: int, reach: float
) -> tuple[Ints, bool]:
    """Return the truck counts whose room nothing cheaper matches, and whether none is missing.

    The smallest come first. The list runs `reach` m³ past the last combination with no `best`
    truck, since it repeats from there on.
    """
    # Counts are the digits of one integer, which is far quicker to add to than a tuple.
    digits = [_DIGIT_BITS * place for place in reversed(range(len(capacity)))]
    kinds = [
        (float(price[kind]), float(capacity[kind]), int(kind == best), 1 << digits[kind])
        for kind in np.flatnonzero(capacity).tolist()
    ]
    heap = [(0.0, 0.0, 0, 0)]
    kept: list[list[int]] = []
    most_room, last_without_best = -1.0, 0.0
    while most_room < last_without_best + reach:
        _, minus_room, minus_best, packed = heapq.heappop(heap)
        if -minus_room <= most_room:
            continue
        most_room = -minus_room
        kept.append([(packed >> digit) % (1 << _DIGIT_BITS) for digit in digits])
        if minus_best == 0:
            last_without_best = most_room
        if len(kept) >= _MOST_COMBINATIONS or len(kept) * len(kinds) >= _MOST_TRIED:
            if most_room >= reach:
                return np.array(kept), False
            return _coarse_combinations(capacity, price, best, reach), False
        cost, room = float(price @ kept[-1]), float(capacity @ kept[-1])
        for truck_cost, truck_room, is_best, digit in kinds:
            worth = round(cost + truck_cost, 9), -round(room + truck_room, 9)
            heapq.heappush(heap, (*worth, minus_best - is_best, packed + digit))
    return np.array(kept), True


def _coarse_combinations(capacity: Floats, price: Floats, best: int, reach: float) -> Ints:
    """Return one combination for each step of 0.2% in room, where there are too many to list.

    Adding 1, 2, 4, ... trucks of a type in turn gives any number of them.
    """
    top = reach + capacity[best]
    # A row is its room, its cost, and then its count of each type.
    singles = np.column_stack([capacity, price, np.eye(len(capacity))])[capacity > 0]
    rows = np.zeros((1, singles.shape[1]))
    for truck in singles[np.argsort(-singles[:, 0], kind="stable")]:
        for doublings in range(min(int(np.log2(top / truck[0])) + 1, 50)):
            more = rows[: np.searchsorted(rows[:, 0], top - truck[0] * 2**doublings, "right")]
            rows = _undominated(np.concatenate([rows, more + truck * 2**doublings]), _COARSE_STEP)
    # A load that just fills one truck must still get that truck.
    return _undominated(np.concatenate([rows, singles]))[:, 2:].astype(np.int64)


def _undominated(rows: Floats, step: float = 1e-12) -> Floats:
    """Return the empty first row, and each row with a step more room than all that cost no more."""
    size = np.floor(np.log(rows[1:, 0]) / step)
    order = np.lexsort((-size, np.round(rows[1:, 1], 9)))
    most_before = np.maximum.accumulate(np.append(-np.inf, size[order]))[:-1]
    return rows[np.append(0, 1 + order[size[order] > most_before])]


def _without_trucks(kinds: int, ltl_rate: float, ltl_max: float) -> Tariff:
    none = np.zeros((1, kinds), np.int64)
    return Tariff(
        ltl_rate=ltl_rate,
        base_ltl=0.0,
        best=none[0],
        best_m3=1.0,
        best_cost=np.inf,
        edges=np.array([max(ltl_max, SNUG_M3 / 2)]),
        roomy=none,
        flat=np.array([np.inf]),
        full=none,
        full_m3=np.zeros(1),
        offset=np.zeros(1),
        exact=True,
    )
