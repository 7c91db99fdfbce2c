"""Tariffs as flat tables, and the compiled look-ups that the search and the bound share."""

from functools import lru_cache
from typing import Any

import numpy as np

from optimizer.costs.packing import line_tariffs
from optimizer.costs.tariff import SNUG_M3, Tariff, linear_tariff
from optimizer.model.instance import Instance
from optimizer.runtime.compiled import inlined, unsigned
from scenarios.base.arrays import Floats

# numba reads a field of a structured array as an attribute, which no type checker can follow.
Records = Any

LINE = np.dtype(
    [
        *((name, "f8") for name in ("km", "least_m3", "shortfall_price", "least_rate", "ltl_rate")),
        *((name, "f8") for name in ("base_ltl", "best_m3", "best_cost", "top", "cells_per_m3")),
        *((name, "f8") for name in ("most_m3", "best_per_m3")),
        ("first_step", "i8"),
    ]
)
# A line's steps begin with equal cells of volume, whose `jump` leads close to the right step.
STEP = np.dtype(
    [
        *((name, "f8") for name in ("edge", "flat", "offset", "corner_below", "corner_above")),
        ("jump", "i8"),
    ]
)

# Beside each step: the m³ in its `full` trucks, and the count of those and of its `roomy` ones.
PACKING = np.dtype([("full_m3", "f8"), ("full", "i8"), ("roomy", "i8")])


def cost_tables(
    instance: Instance, least_m3: Floats, *, softness: float = np.inf, for_bound: bool = False
) -> tuple[Records, Records]:
    """A LINE record for each line, and the STEP records of all their tariffs."""
    tariffs, which = line_tariffs(instance, softness)
    if for_bound:
        tariffs = tuple(one if one.exact else linear_tariff(one.least_rate) for one in tariffs)
    heads, steps = _joined(tariffs)
    lines = heads.take(which)
    lines["km"], lines["least_m3"] = instance.rates.scale, least_m3
    lines["most_m3"] = instance.lines.max_m3
    lines["shortfall_price"] = instance.slack_prices.shortfall
    return lines, steps


def usual_heat(lines: Records, line_m3: Floats, volumes: Floats) -> float:
    """A temperature on the scale of what one move of those volumes is worth."""
    used = (line_m3 > 0) & (lines["km"] > 0)
    if not (used.any() and len(volumes)):
        return 0.0
    per_m3 = _median(lines["km"][used] * lines["least_rate"][used])
    typical_m3 = min(_median(volumes) / 2, _median(lines["best_m3"][used]) / 8)
    return 0.15 * per_m3 * typical_m3


def _median(values: Floats) -> float:
    """Several times quicker than numpy's on the few values of a small day."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def packing_table(instance: Instance) -> Records:
    """A PACKING record for each step of the problem's own `cost_tables`."""
    return _packings(line_tariffs(instance)[0])


@lru_cache(maxsize=16)
def _packings(tariffs: tuple[Tariff, ...]) -> Records:
    tables = [np.zeros(len(tariff.edges) + 1, PACKING) for tariff in tariffs]
    for table, tariff in zip(tables, tariffs, strict=True):
        columns = (tariff.full_m3, tariff.full.sum(axis=1), tariff.roomy.sum(axis=1))
        for name, column in zip(("full_m3", "full", "roomy"), columns, strict=True):
            table[name] = np.append(column, column[-1])
    return np.concatenate([np.zeros(0, PACKING), *tables])


@lru_cache(maxsize=16)
def _joined(tariffs: tuple[Tariff, ...]) -> tuple[Records, Records]:
    heads, tables = np.zeros(len(tariffs), LINE), [np.zeros(0, STEP)]
    for head, tariff in zip(heads, tariffs, strict=True):
        first, count, top = sum(map(len, tables)), len(tariff.edges), tariff.edges[-1]
        for name in ("least_rate", "ltl_rate", "base_ltl", "best_m3", "best_cost"):
            head[name] = getattr(tariff, name)
        head["top"], head["cells_per_m3"], head["first_step"] = top, count / top, first
        head["best_per_m3"] = 1 / tariff.best_m3
        steps, corners = np.zeros(count + 1, STEP), tariff.corners()
        padded = np.append(np.arange(count), count - 1)
        steps["edge"] = np.append(tariff.edges, np.inf)
        steps["flat"], steps["offset"] = tariff.flat[padded], tariff.offset[padded]
        above = np.searchsorted(corners, tariff.edges)[padded]
        steps["corner_below"], steps["corner_above"] = corners[above - 1], corners[above]
        steps["jump"] = first + np.searchsorted(
            tariff.edges, np.arange(count + 1) * top / count - 1e-9
        )
        tables.append(steps)
    return heads, np.concatenate(tables)


@inlined
def _locate(line: Records, steps: Records, m3: float) -> tuple[float, int]:
    """How many cheapest-rate trucks lie beyond the table, and the step of what is left."""
    # Most of this is without branches, which a search's random volumes would defeat.
    bulk = np.ceil(max(m3 - line.base_ltl - line.top, 0.0) * line.best_per_m3)
    rest = m3 - line.base_ltl - bulk * line.best_m3
    step = steps[unsigned(line.first_step + int(max(rest, 0.0) * line.cells_per_m3))].jump
    step += steps[unsigned(step)].edge < rest
    step += steps[unsigned(step)].edge < rest
    while steps[unsigned(step)].edge < rest:
        step += 1
    return bulk, step


@inlined
def line_cost(line: Records, steps: Records, m3: float) -> float:
    """The cheapest vehicles for that volume, plus the penalty for any shortfall."""
    if m3 > line.most_m3 + SNUG_M3:
        return np.inf
    shortfall = max(line.least_m3 - m3, 0.0) * line.shortfall_price
    if m3 <= line.base_ltl + SNUG_M3:
        return shortfall + line.km * line.ltl_rate * min(m3, line.base_ltl)
    bulk, step = _locate(line, steps, m3 - SNUG_M3 / 2)
    rest = m3 - line.base_ltl - bulk * line.best_m3
    own = steps[unsigned(step)]
    per_km = min(own.flat, own.offset + line.ltl_rate * rest)
    if line.best_cost < np.inf:
        per_km += bulk * line.best_cost
    elif bulk > 0:
        return np.inf
    return shortfall + line.km * (per_km + line.ltl_rate * line.base_ltl)


@inlined
def line_packing(line: Records, steps: Records, packings: Records, m3: float) -> tuple[int, float]:
    """How many trucks the cheapest vehicles for that volume include, and their m³ of LTL."""
    if m3 <= line.base_ltl + SNUG_M3 or line.best_cost == np.inf:
        return 0, m3 if line.best_cost == np.inf else min(m3, line.base_ltl)
    bulk, step = _locate(line, steps, m3 - SNUG_M3 / 2)
    rest = m3 - line.base_ltl - bulk * line.best_m3
    if steps[step].offset + line.ltl_rate * rest < steps[step].flat - 1e-9:
        return int(bulk) + packings[step].full, line.base_ltl + rest - packings[step].full_m3
    return int(bulk) + packings[step].roomy, line.base_ltl


@inlined
def corner_above(line: Records, steps: Records, m3: float) -> float:
    """The next larger volume at which the line, or its vehicles, are full."""
    bulk, step = _locate(line, steps, m3 + SNUG_M3)
    corner = line.base_ltl + bulk * line.best_m3 + steps[step].corner_above
    corner = min(corner, line.most_m3) if line.most_m3 > m3 + SNUG_M3 else corner
    return min(corner, line.least_m3) if line.least_m3 > m3 + SNUG_M3 else corner


@inlined
def corner_below(line: Records, steps: Records, m3: float) -> float:
    corner = 0.0
    if m3 > line.most_m3 + SNUG_M3:
        return line.most_m3
    if line.best_cost == np.inf and m3 > line.top + SNUG_M3:
        corner = line.top
    elif m3 > line.base_ltl + SNUG_M3:
        bulk, step = _locate(line, steps, m3 - SNUG_M3)
        corner = line.base_ltl + bulk * line.best_m3 + steps[step].corner_below
    return max(corner, line.least_m3) if line.least_m3 < m3 - SNUG_M3 else corner
