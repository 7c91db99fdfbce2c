"""This module adds up the compared trips by line, by day and in all, and names each cause."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from scenarios.base.phrases import path_of, some_of
from scenarios.model.network import ENDS, Lines
from scenarios.model.times import DAY_MINUTES
from twin.studies.backtest.causes import Priced
from twin.studies.backtest.matching import LINE_DAY
from twin.studies.backtest.tables import COST_CAUSES, COST_TOLERANCE, MINUTES_TOLERANCE, TIMING

PARTS = [f"by_{cause}" for cause in COST_CAUSES]


def compared(priced: Priced, by: Sequence[str]) -> pd.DataFrame:
    """Return the figures of both sides, and the parts of their difference, for each group.

    With no column to group `by`, there is one row for the whole network.
    """
    keys, has_costs = [*by] or ["whole"], priced.recorded.cost.notna()
    # A line with no cost at all has no recorded cost. Elsewhere a blank counts at its estimate.
    is_costed = has_costs.groupby([priced.recorded[end] for end in ENDS]).transform("any")
    recorded = _figures(priced.recorded.assign(cost=priced.recorded.paid.where(is_costed)), keys)
    replayed = _figures(priced.replayed, keys)
    index = recorded.index.union(replayed.index)
    parts = priced.parts.reset_index().assign(whole=0).groupby(keys)[PARTS].sum().reindex(index)
    sides = [
        _over(recorded, index, priced.recorded).add_prefix("recorded_"),
        _over(replayed, index, priced.replayed).add_prefix("replayed_"),
    ]
    return pd.concat([*sides, parts.assign(cost_difference=parts.sum(axis=1))], axis=1)


def lanes(priced: Priced, lines: Lines) -> pd.DataFrame:
    """Return a row for each line, with the main cause of any difference. The largest is first."""
    rows = _with_cause(compared(priced, ENDS), _minutes_later(priced, lines, ENDS))
    order = np.lexsort((-rows.minutes_later.abs(), -_accused_cost(rows), rows.cause == ""))
    return rows.iloc[order].reset_index()


def lane_days(priced: Priced, lines: Lines) -> pd.DataFrame:
    """Return a row for each line on each day, with the main cause of any difference."""
    later = _minutes_later(priced, lines, LINE_DAY)
    return _with_cause(compared(priced, LINE_DAY), later).reset_index()


def cancelling_warnings(by_line: pd.DataFrame) -> list[str]:
    """Return a warning if any line agrees in cost only because its price offsets other parts."""
    beyond = by_line[PARTS].abs().gt(COST_TOLERANCE * by_line.replayed_cost + 1e-6, axis=0)
    offset = beyond.by_price & (beyond.sum(axis=1) > 1) & (by_line.cause == "")
    if not offset.any():
        return []
    names = some_of([path_of(tuple(ends)) for ends in by_line.loc[offset, ENDS].to_numpy()])
    return [
        f"On {names}, the cost matches the records only because another price makes up for other "
        "trucks or freight. If you adopt that price alone, the cost will differ."
    ]


def _accused_cost(rows: pd.DataFrame) -> "pd.Series[float]":
    return rows.cost_difference.abs().where(rows.cause != TIMING, 0.0)


def _figures(trips: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    in_trucks = trips.volume_m3.notna() & trips.capacity_m3.notna()
    groups = trips.assign(
        whole=0,
        truck_m3=trips.volume_m3.where(in_trucks),
        capacity_m3=trips.capacity_m3.where(in_trucks),
        leave_hour=(trips.minute - trips.day * DAY_MINUTES) / 60,
    ).groupby(keys)
    sums = groups[["volume_m3", "cost", "truck_m3", "capacity_m3"]].sum(min_count=1)
    # A sum of only some trips' loads would pass for less freight.
    is_whole = groups.volume_m3.count() == groups.size()
    return pd.DataFrame(
        {
            "trips": groups.size(),
            "m3": sums.volume_m3.where(is_whole),
            "loading_rate": sums.truck_m3 / sums.capacity_m3,
            "cost": sums.cost,
            "leave_hour": groups.leave_hour.mean(),
            "hours": groups.hours.mean(),
        }
    )


def _over(figures: pd.DataFrame, index: pd.Index, trips: pd.DataFrame) -> pd.DataFrame:
    """Return the figures of every group. One with no trip has 0 of whatever trips are known by."""
    rows = figures.reindex(index)
    known = ["trips", *(n for n, c in (("m3", "volume_m3"), ("cost", "cost")) if _has(trips[c]))]
    rows.loc[rows.trips.isna(), known] = 0
    return rows.astype({"trips": np.int64})


def _has(column: "pd.Series[float]") -> bool:
    return column.empty or bool(column.notna().any())


def _with_cause(rows: pd.DataFrame, later: "pd.Series[float]") -> pd.DataFrame:
    """Name the part that most explains a difference in cost, or else any difference in timing."""
    rows = rows.assign(minutes_later=later.reindex(rows.index))
    toward = rows[PARTS].to_numpy() * np.sign(rows.cost_difference.to_numpy())[:, None]
    differs = rows.cost_difference.abs() > COST_TOLERANCE * rows.replayed_cost + 1e-6
    timing = np.where(rows.minutes_later.abs() > MINUTES_TOLERANCE, TIMING, "")
    return rows.assign(
        cause=np.where(differs, np.array(COST_CAUSES)[toward.argmax(axis=1)], timing)
    )


def _minutes_later(priced: Priced, lines: Lines, keys: list[str]) -> "pd.Series[float]":
    """Return how much later than the replay the recorded trips left, in each group.

    Each trip is set against the other side's nearest departure. A line with several set times takes
    the one that differs most, among those that it keeps on at least half of its days.
    """
    has_times = np.append((lines.departures >= 0).any(axis=1), False)
    recorded, replayed = priced.recorded, priced.replayed
    sides = [
        recorded.assign(later=recorded.minute - recorded.nearest, slot=recorded.nearest, side=0),
        replayed.assign(later=replayed.nearest - replayed.minute, slot=replayed.minute, side=1),
    ]
    pairs = pd.concat(sides).dropna(subset="later")
    pairs["slot"] = pairs.slot % DAY_MINUTES * has_times[pairs.line]
    slots = pairs.groupby([*keys, "side", "slot"]).agg(
        later=("later", "mean"), days=("day", "nunique")
    )
    slots = slots[2 * slots.days >= slots.days.groupby(keys).transform("max")]
    return slots.sort_values("later", key=abs, kind="stable").later.groupby(keys).last()
