"""This module draws the charts of a run's page as Plotly figures, for use in a notebook."""

from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.colors import hex_to_rgb

from twin.reporting.content import Axis, Chart, Series
from twin.reporting.scales import ranges_of
from twin.reporting.views import source_of, view_of
from twin.runs.run import Run
from twin.studies.results import distinct

_HALF_A_DAY = pd.Timedelta(hours=12)
_AXIS_TYPES = {"number": "linear", "share": "linear", "date": "date", "label": "category"}


def figures_of(run: Run) -> dict[str, go.Figure]:
    """Return a figure for each chart of the run's page, by its title. A repeat gets a number."""
    page = view_of(run).page(source_of(run))
    sections = filter(None, [page.lead, *page.sections])
    charts = [chart for section in sections for chart in section.charts]
    return dict(zip(distinct(c.title for c in charts), map(_figure, charts), strict=True))


def _figure(chart: Chart) -> go.Figure:
    kinds = {series.kind for series in chart.series}
    figure = go.Figure([trace for series in chart.series for trace in _traces(series, chart)])
    figure.update_layout(
        template="plotly_white",
        title={"text": _literal(chart.title), "subtitle": {"text": _literal(chart.note)}},
        xaxis=_axis(chart.x),
        yaxis=_axis(chart.y) | ({"autorange": "reversed"} if chart.y.kind == "label" else {}),
        barmode="stack" if "stack" in kinds else "overlay" if "histogram" in kinds else "group",
        showlegend=len(chart.series) > 1,
    )
    for name, ends in ranges_of(chart).items():
        figure.update_layout({f"{name}axis": {"range": _plotted(ends, getattr(chart, name))}})
    for first, last in chart.closures:
        span = pd.Timestamp(first) - _HALF_A_DAY, pd.Timestamp(last) + _HALF_A_DAY
        figure.add_vrect(*span, fillcolor="grey", opacity=0.12, line_width=0)
    if chart.closures:
        # A closure may outlast the days, and would then stretch the axis.
        days = pd.to_datetime(np.concatenate([np.asarray(series.x) for series in chart.series]))
        figure.update_xaxes(range=[days.min() - _HALF_A_DAY, days.max() + _HALF_A_DAY])
    for series in chart.series:
        if series.mark is not None:
            figure.add_vline(series.mark.x, line={"dash": "dash", "color": series.colour})
    return figure


def _axis(axis: Axis) -> dict[str, Any]:
    return {
        "title": {"text": _literal(axis.title)},
        "type": _AXIS_TYPES[axis.kind],
        "rangemode": "tozero" if axis.from_zero else "normal",
    }


def _traces(series: Series, chart: Chart) -> Iterator[Any]:
    """Yield the traces that draw a series, which are of the same kinds as on the page."""
    x, y, name = _plotted(series.x, chart.x), _plotted(series.y, chart.y), _literal(series.name)
    colour = series.colour if isinstance(series.colour, str) else list(series.colour)
    points = {"name": name, "legendgroup": name, "x": x, "y": y, "marker": {"color": colour}}
    line = {"color": colour, "dash": "dash" if series.dashed else "solid"}
    match series.kind:
        case "heat":
            scale = [[0, "white"], [1, colour]]
            yield go.Heatmap(name=name, x=x, y=y, z=series.z, zmin=0, colorscale=scale)
        case "histogram":
            middles = (x[:-1] + x[1:]) / 2
            yield go.Bar(points, x=middles, width=np.diff(x), opacity=0.6)
        case "stack":
            yield go.Bar(points)
        case "rank":
            yield go.Bar(points, orientation="h", error_x=_error_bars(series, x, chart.x))
        case "dot":
            error_bars = _error_bars(series, x, chart.x)
            yield go.Scatter(points, mode="markers", marker_size=11, error_x=error_bars)
        case "points":
            texts = None if series.texts is None else [*map(_literal, series.texts)]
            yield go.Scatter(
                points,
                mode="lines+markers+text" if texts else "lines+markers",
                line=line,
                text=texts,
                textposition="top left",
                error_y=_error_bars(series, y, chart.y),
            )
        case "line" | "band":
            if series.kind == "band":
                yield _band(series, x, y, chart.y)
            yield go.Scatter(points, mode="lines" if len(x) > 1 else "markers", line=line)


def _band(series: Series, x: Any, y: Any, axis: Axis) -> go.Scatter:
    """Return the shaded interval around a curve."""
    low, high = _interval(series, y, axis)
    known = ~np.isnan(y)
    days = np.asarray(x)[known]
    return go.Scatter(
        x=[*days, *days[::-1]],
        y=np.append(low[known], high[known][::-1]),
        mode="none",
        fill="toself",
        fillcolor="rgba({}, {}, {}, 0.15)".format(*hex_to_rgb(series.colour)),
        legendgroup=_literal(series.name),
        showlegend=False,
        hoverinfo="skip",
    )


def _error_bars(series: Series, values: Any, axis: Axis) -> dict[str, Any] | None:
    if series.low is None:
        return None
    low, high = _interval(series, values, axis)
    return {"array": high - values, "arrayminus": values - low, "color": "grey", "width": 0}


def _interval(series: Series, values: Any, axis: Axis) -> tuple[Any, Any]:
    """Return the ends of each point's interval. A point with no interval is both of its ends."""
    low, high = _plotted(series.low, axis), _plotted(series.high, axis)
    return np.fmin(low, values), np.fmax(high, values)


def _plotted(values: Any, axis: Axis) -> Any:
    """Return values as an axis plots them: text escaped, and shares as percentages."""
    if axis.kind in ("label", "date"):
        return [*map(_literal, values)]
    return np.array(values, float) * (100 if axis.kind == "share" else 1)


def _literal(text: object) -> str:
    """Escape users' text, because Plotly reads tags in every label."""
    return escape(str(text), quote=False)
