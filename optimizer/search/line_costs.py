"""The cost curve of each line as flat tables, and the compiled functions that read them.

A line's cost curve gives the price of the cheapest vehicles for each volume. A *breakpoint* of the
curve is a volume at which the next m³ is dearer than the last, usually because the vehicles are
full. Good plans load most lines to a breakpoint, so the searches aim for them.

The tables hold the fields of `Tariff`, which explains them:

- A LINE record has one line's tariff and limits. `km` scales the tariff's prices. A load below
  `min_m3` pays `shortfall_price` for each missing m³, and a load above `max_m3` is forbidden. The
  steps cover `table_m3`; any more travels in the trucks with the best rate, which hold `best_m3`.
- A STEP record is one piece of a curve, up to the volume `edge`. Lines with the same tariff share
  their steps, which begin at `first_step`. To find a step quickly, the volumes are also cut into
  equal cells, and the `jump` of the n-th record leads to the first step of the n-th cell.
- A PACKING record belongs to the step in the same position. It counts the step's `full` and `roomy`
  trucks, and gives the volume in the full ones.

The module `load_costs` prices loads whose weight binds, from these further fields:

- A line's `m3_per_kg` is the most volume that any of its trucks has for a kg of payload. Its
  `ltl_price` and `ltl_max_m3` are the terms of its real LTL, whatever the `softness` of its curve.
- A TRUCK record is one type that a line allows. The line's records run from its `first_truck` up to
  its `last_truck`, and its `km` scales their `price`.
"""

from functools import lru_cache

import numpy as np

from optimizer.costs.line_tariffs import LineTariffs, tariff_lines
from optimizer.costs.tariff import SNUG_M3, Tariff, linear_tariff
from optimizer.model.instance import Instance
from optimizer.runtime.compiled import Records, inlined, record_type, unsigned
from optimizer.runtime.remembered import remembered
from scenarios.base.arrays import Floats, group_starts
from scenarios.model.network import Lines
from scenarios.model.rates import RateCards

LINE = record_type(
    floats="km min_m3 max_m3 shortfall_price m3_per_kg ltl_rate base_ltl best_m3 best_cost "
    "best_per_m3 table_m3 cells_per_m3 least_rate ltl_price ltl_max_m3 softness",
    ints="first_step first_truck last_truck is_proportional",
)
STEP = record_type(floats="edge flat_cost offset breakpoint_below breakpoint_above", ints="jump")
PACKING = record_type(floats="full_m3", ints="full roomy")
TRUCK = record_type(floats="capacity payload price")

# A missing payload is replaced by one that no freight reaches, so that the arithmetic stays finite.
_MOST_KG_PER_M3 = 1e6


def cost_tables(
    instance: Instance, min_m3: Floats, *, softness: float = np.inf, for_bound: bool = False
) -> tuple[Records, Records]:
    """Return a LINE record for each line, and the STEP records of all their tariffs.

    A finite `softness` smooths the curves: a truck may then be overfilled, at that multiple of the
    best truck's rate. With `for_bound`, a tariff that is not exact is replaced by its least rate,
    so that no cost is overstated.
    """
    of_lines = LineTariffs.of(instance, softness)
    tariffs = of_lines.tariffs
    if for_bound:
        tariffs = tuple(t if t.exact else linear_tariff(t.least_rate) for t in tariffs)
    templates, steps = _tariff_tables(tariffs)
    templates = templates.copy()
    for name, values in _truck_tables(instance.rates, instance.lines)[0].items():
        templates[name] = values
    lines = templates.take(of_lines.which)
    lines["softness"] = softness
    lines["km"], lines["min_m3"] = instance.rates.scale, min_m3
    lines["max_m3"] = instance.lines.max_m3
    lines["shortfall_price"] = instance.slack_prices.shortfall
    return lines, steps


def truck_table(instance: Instance) -> Records:
    """Return the TRUCK records to which the lines of the instance's `cost_tables` refer."""
    return _truck_tables(instance.rates, instance.lines)[1]


@remembered
def _truck_tables(rates: RateCards, lines: Lines) -> tuple[dict[str, np.ndarray], Records]:
    """Return each tariff's values for the fields that concern weight, and the TRUCK records."""
    line, vehicles = tariff_lines(rates, lines)[0], rates.vehicles
    modes, prices = lines.modes[line], rates.per_km[rates.card[line]]
    tariff, kind = np.nonzero(modes[:, :-1])
    trucks, first = np.zeros(len(kind), TRUCK), group_starts(tariff, len(line))
    trucks["capacity"], trucks["price"] = vehicles.capacity_m3[kind], prices[tariff, kind]
    trucks["payload"] = np.minimum(vehicles.payload_kg[kind], trucks["capacity"] * _MOST_KG_PER_M3)
    m3_per_kg, ltl_max_m3 = vehicles.capacity_m3 / vehicles.payload_kg, rates.ltl_max_m3[line]
    most = np.where(modes[:, :-1], m3_per_kg, 0.0).max(axis=1)
    least = np.where(modes[:, :-1], m3_per_kg, np.inf).min(axis=1)
    has_ltl = modes[:, -1] & (ltl_max_m3 > 0)
    fields = {
        "m3_per_kg": most,
        "is_proportional": ~has_ltl & (least >= most * (1 - 1e-12)),
        "ltl_price": np.where(has_ltl, prices[:, -1], np.inf),
        "ltl_max_m3": ltl_max_m3 * has_ltl,
        "first_truck": first[:-1],
        "last_truck": first[1:],
    }
    return fields, trucks


def packing_table(instance: Instance) -> Records:
    """Return a PACKING record for each step of the instance's unsmoothed `cost_tables`."""
    return _packings(LineTariffs.of(instance).tariffs)


@lru_cache(maxsize=16)
def _packings(tariffs: tuple[Tariff, ...]) -> Records:
    tables = [np.zeros(len(tariff.edges) + 1, PACKING) for tariff in tariffs]
    for table, tariff in zip(tables, tariffs, strict=True):
        columns = (tariff.full_m3, tariff.full.sum(axis=1), tariff.roomy.sum(axis=1))
        for name, column in zip(("full_m3", "full", "roomy"), columns, strict=True):
            table[name] = np.append(column, column[-1])
    return np.concatenate([np.zeros(0, PACKING), *tables])


@lru_cache(maxsize=16)
def _tariff_tables(tariffs: tuple[Tariff, ...]) -> tuple[Records, Records]:
    """Return a LINE record for each tariff, to be copied for its lines, and all STEP records."""
    templates, tables = np.zeros(len(tariffs), LINE), [np.zeros(0, STEP)]
    for template, tariff in zip(templates, tariffs, strict=True):
        first, count, table_m3 = sum(map(len, tables)), len(tariff.edges), tariff.edges[-1]
        for name in ("least_rate", "ltl_rate", "base_ltl", "best_m3", "best_cost"):
            template[name] = getattr(tariff, name)
        template["table_m3"], template["cells_per_m3"], template["first_step"] = (
            table_m3,
            count / table_m3,
            first,
        )
        template["best_per_m3"] = 1 / tariff.best_m3
        steps, breakpoints = np.zeros(count + 1, STEP), tariff.breakpoints()
        padded = np.append(np.arange(count), count - 1)
        steps["edge"] = np.append(tariff.edges, np.inf)
        steps["flat_cost"], steps["offset"] = tariff.flat[padded], tariff.offset[padded]
        above = np.searchsorted(breakpoints, tariff.edges)[padded]
        steps["breakpoint_below"], steps["breakpoint_above"] = (
            breakpoints[above - 1],
            breakpoints[above],
        )
        steps["jump"] = first + np.searchsorted(
            tariff.edges, np.arange(count + 1) * table_m3 / count - 1e-9
        )
        tables.append(steps)
    return templates, np.concatenate(tables)


@inlined
def _locate(line: Records, steps: Records, m3: float) -> tuple[float, int]:
    """Return how many best-rate trucks carry the volume beyond the table, and the rest's step."""
    # This avoids branches, which the processor cannot predict for a search's random volumes.
    bulk = np.ceil(max(m3 - line.base_ltl - line.table_m3, 0.0) * line.best_per_m3)
    rest = m3 - line.base_ltl - bulk * line.best_m3
    step = steps[unsigned(line.first_step + int(max(rest, 0.0) * line.cells_per_m3))].jump
    step += steps[unsigned(step)].edge < rest
    step += steps[unsigned(step)].edge < rest
    while steps[unsigned(step)].edge < rest:
        step += 1
    return bulk, step


@inlined
def line_cost(line: Records, steps: Records, m3: float) -> float:
    """Return the cost of the cheapest vehicles for a light load, plus any shortfall's penalty."""
    if m3 > line.max_m3 + SNUG_M3:
        return np.inf
    return max(line.min_m3 - m3, 0.0) * line.shortfall_price + vehicle_cost(line, steps, m3)


@inlined
def vehicle_cost(line: Records, steps: Records, m3: float) -> float:
    """Return the cost of the cheapest vehicles for a volume, whatever the line's limits."""
    if m3 <= line.base_ltl + SNUG_M3:
        return line.km * line.ltl_rate * min(m3, line.base_ltl)
    bulk, step = _locate(line, steps, m3 - SNUG_M3)
    rest = m3 - line.base_ltl - bulk * line.best_m3
    prices = steps[unsigned(step)]
    per_km = min(prices.flat_cost, prices.offset + line.ltl_rate * rest)
    if line.best_cost < np.inf:
        per_km += bulk * line.best_cost
    elif bulk > 0:
        return np.inf
    return line.km * (per_km + line.ltl_rate * line.base_ltl)


@inlined
def line_packing(line: Records, steps: Records, packings: Records, m3: float) -> tuple[int, float]:
    """Return the number of trucks and the m³ of LTL in the cheapest vehicles for a volume."""
    if m3 <= line.base_ltl + SNUG_M3 or line.best_cost == np.inf:
        return 0, m3 if line.best_cost == np.inf else min(m3, line.base_ltl)
    bulk, step = _locate(line, steps, m3 - SNUG_M3)
    rest = m3 - line.base_ltl - bulk * line.best_m3
    if steps[step].offset + line.ltl_rate * rest < steps[step].flat_cost - 1e-9:
        return int(bulk) + packings[step].full, line.base_ltl + rest - packings[step].full_m3
    return int(bulk) + packings[step].roomy, line.base_ltl


@inlined
def breakpoint_above(line: Records, steps: Records, m3: float) -> float:
    """Return the next breakpoint above a volume. The line's minimum and maximum count as such."""
    bulk, step = _locate(line, steps, m3 + SNUG_M3)
    found = line.base_ltl + bulk * line.best_m3 + steps[step].breakpoint_above
    found = min(found, line.max_m3) if line.max_m3 > m3 + SNUG_M3 else found
    return min(found, line.min_m3) if line.min_m3 > m3 + SNUG_M3 else found


@inlined
def breakpoint_below(line: Records, steps: Records, m3: float) -> float:
    """Return the next breakpoint below a volume, or 0 if there is none."""
    found = 0.0
    if m3 > line.max_m3 + SNUG_M3:
        return line.max_m3
    if line.best_cost == np.inf and m3 > line.table_m3 + SNUG_M3:
        found = line.table_m3
    elif m3 > line.base_ltl + SNUG_M3:
        bulk, step = _locate(line, steps, m3 - SNUG_M3)
        found = line.base_ltl + bulk * line.best_m3 + steps[step].breakpoint_below
    return max(found, line.min_m3) if line.min_m3 < m3 - SNUG_M3 else found
