"""This module chooses the range of a chart's axes, so that a small change looks small.

An axis that is fitted to its values draws any change, however slight, across the whole chart. So
each axis of values has a least span. The page and a notebook's figures use the same ranges.
"""

import numpy as np

from scenarios.base.arrays import Floats
from twin.reporting.content import Axis, Chart

Range = tuple[float, float]

_LEAST_SPAN_OF_SHARES = 0.1
_LEAST_SPAN_OF_NUMBERS = 0.2  # This is a share of the largest value.
_MARGIN = 0.04


def ranges_of(chart: Chart) -> dict[str, Range]:
    """Return the range of the axis "x" or "y", for each that must be wider than its values."""
    kinds = {series.kind for series in chart.series}
    if kinds & {"heat", "histogram", "stack"}:
        return {}
    measured = "x" if kinds & {"rank", "dot"} else "y"
    ranges = {}
    for name, axis in (("x", chart.x), ("y", chart.y)):
        if name == measured or axis.kind == "share":
            columns = [getattr(series, name) for series in chart.series]
            if name == measured:
                columns += [end for series in chart.series for end in (series.low, series.high)]
            values = [np.array(column, float) for column in columns if column is not None]
            values.append(np.zeros(int(axis.from_zero or "rank" in kinds)))
            if (widened := _widened(axis, np.concatenate(values))) is not None:
                ranges[name] = widened
    return ranges


def _widened(axis: Axis, values: Floats) -> Range | None:
    """Return a range of the axis's least span around the values, or None if they span that much."""
    values = values[np.isfinite(values)]
    if not values.any():
        return None
    low, high, is_share = values.min(), values.max(), axis.kind == "share"
    usual = _LEAST_SPAN_OF_SHARES if is_share else _LEAST_SPAN_OF_NUMBERS * np.abs(values).max()
    span = max(axis.least_span, usual)
    if high - low >= span:
        return None
    start = (low + high - span) / 2
    if is_share:
        start = min(start, max(high, 1.0) - span)
    if low >= 0:
        start = max(start, 0.0)
    below = _MARGIN * span if start else _MARGIN * span / 4
    return float(start - below), float(start + span + _MARGIN * span)
