"""This module builds the charts of daily cost, load by DC, vehicle mix and measures over time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from twin.measures import SHARE
from twin.reporting.content import Axis, Chart, Mark, Series
from twin.reporting.source import Source
from twin.reporting.vocabulary import INK, are_dates, cut_note, greys, label_of, number_text

_MOST_DCS = 20
# An axis spans at least an hour, or these shares of a day's freight and of the whole cost.
_LEAST_HOURS, _LEAST_OF_THE_FREIGHT, _LEAST_OF_THE_COST = 1.0, 0.1, 0.02
_LTL_COLOUR = "#b08d57"


def day_axis(days: Sequence[str]) -> Axis:
    """Return a date axis if the days are dates in order, and otherwise an axis of labels."""
    in_order = are_dates(days) and list(days) == sorted(days)
    return Axis("", "date") if in_order else Axis("Day", "label")


def value_axis(label: str, unit: str, *, from_zero: bool = False) -> Axis:
    """Return a numeric axis whose title is the label and the unit."""
    if unit == SHARE:
        return Axis(f"{label}, %", "share", from_zero)
    least_span = _LEAST_HOURS if unit == "h" else 0.0
    return Axis(f"{label}, {unit}" if unit else label, "number", from_zero, least_span)


def measure_axis(source: Source, measure: str, label: str = "") -> Axis:
    """Return the axis for a measure, which starts at zero unless the measure is a share.

    Its title is `label`, or else the measure's usual label.
    """
    unit = source.unit_of(measure)
    axis = value_axis(label or label_of(measure), unit, from_zero=unit != SHARE)
    if unit.startswith("m³"):
        return replace(axis, least_span=_LEAST_OF_THE_FREIGHT * source.demand.mean_m3.sum())
    return axis


def difference_axis(source: Source, measure: str, whole: float, label: str = "") -> Axis:
    """Return the axis for a difference in money, between costs of about the size of `whole`."""
    return replace(measure_axis(source, measure, label), least_span=_LEAST_OF_THE_COST * whole)


def cost_distribution(
    source: Source,
    costs: Mapping[str, pd.Series],
    cvars: Mapping[str, float],
    colours: Mapping[str, str],
    days: str,
) -> Chart:
    """Return a histogram of each strategy's daily transport cost, weighted by day.

    All the histograms share their bins. `costs` holds a series indexed by day for each strategy,
    and `days` is a phrase that says which days they are.
    """
    all_costs = np.concatenate([daily.to_numpy() for daily in costs.values()])
    bins = int(np.clip(2 * np.sqrt(len(all_costs)), 8, 90))
    # Without a margin, days of almost equal cost would be spread over the whole chart.
    margin = max(0.05 * all_costs.max() - np.ptp(all_costs), 0.0 if all_costs.any() else 1.0)
    edges = np.linspace(all_costs.min() - margin, all_costs.max() + margin, bins + 1)
    series, weights = [], source.weights
    for name, daily in costs.items():
        counts = np.histogram(daily, edges, weights=weights[daily.index])[0]
        shares = counts / counts.sum()
        mark = Mark(f"CVaR {number_text(cvars[name])}", cvars[name])
        series.append(Series(name, edges, shares, colours[name], "histogram", mark=mark))
    return Chart(
        "How daily cost varies",
        f"Transport cost on {days}. A dashed rule marks CVaR, the mean of {source.tail}.",
        value_axis("Transport cost", f"{source.currency} a day"),
        value_axis("Days", SHARE, from_zero=True),
        series,
        wide=True,
    )


def transit_by_day(
    source: Source, transit: pd.DataFrame, *, closures: Sequence[tuple[str, str]] = ()
) -> list[Chart]:
    """Return the chart of `transit`, which has a row for each DC and a column for each day.

    The list is empty if no freight changes vehicle anywhere.
    """
    means = source.mean_day(transit)
    busy = means[means > 0].sort_values(ascending=False, kind="stable")
    if busy.empty:
        return []
    rows, days = transit.loc[busy.index[:_MOST_DCS]], list(transit.columns)
    names = [source.names[dc] for dc in rows.index]
    note = "Freight that changes vehicle at each DC, in m³ a day."
    note += cut_note("busiest", len(rows), len(busy))
    if len(days) == 1:
        bars = Series("In transit", rows.iloc[:, 0], names, INK, "rank")
        return [Chart("Load by DC", note, Axis("In transit, m³ a day"), Axis("", "label"), [bars])]
    heat = Series("m³ a day", days, names, INK, "heat", z=rows.to_numpy().round(1))
    axes = day_axis(days), Axis("", "label")
    return [Chart("Load by DC and day", note, *axes, [heat], closures=closures, wide=True)]


def vehicle_mix(
    source: Source, table: str, *, closures: Sequence[tuple[str, str]] = ()
) -> list[Chart]:
    """Return the chart of volume by vehicle type, from the log `loads` or `trips`.

    It is drawn by day if the days are dates. The list is empty if nothing moves.
    """
    days = source.days
    volumes = source.sums_by_day(table, "mode", "volume_m3").T.reindex(days, fill_value=0.0)
    if volumes.columns.empty:
        return []
    colours = dict(zip(source.truck_m3.index, greys(len(source.truck_m3)), strict=True))
    colours |= {mode: _LTL_COLOUR for mode in volumes.columns if mode not in colours}
    modes = [mode for mode in colours if mode in volumes]
    note = "Volume on each type of vehicle, counted once for each line that it travels."
    carrying = value_axis("Carried", "m³ a day", from_zero=True)
    if len(days) == 1 or day_axis(days).kind != "date":
        means = source.mean_day(volumes[modes].T)
        bars = Series("Carried", means, modes, [colours[m] for m in modes], "rank")
        return [Chart("Vehicle mix", note, carrying, Axis("", "label"), [bars])]
    series = [Series(mode, days, volumes[mode], colours[mode], "stack") for mode in modes]
    return [Chart("Vehicle mix", note, day_axis(days), carrying, series, closures, wide=True)]


def service_measures(largest: Mapping[str, float]) -> list[str]:
    """Return the service measures worth a chart, given each one's largest daily value.

    A queue that never formed is left out.
    """
    queues = [n for n in ("sorting_wait_hours", "backlog_m3") if largest.get(n, 0) >= 0.01]
    return ["on_time_share", "mean_delay_hours", "loading_rate", *queues]


_TITLE_AND_NOTE = {
    "realized_cost": (
        "Daily cost, planned against realised",
        "Without fixed cost. The last day leaves out what was paid after it.",
    ),
    "cumulative_cost": ("Cumulative cost", "With the cost of new lines and any upgrades."),
    "cumulative_saving": (
        "Cumulative saving",
        "In money, against the baseline. Freight that is held back saves money until it moves.",
    ),
    "on_time_share": (
        "On-time share",
        "Of the freight released each day, what arrived within its promise.",
    ),
    "mean_delay_hours": ("Delay", "Time beyond the promise, over all of each day's deliveries."),
    "loading_rate": (
        "Loading rate",
        "Volume in the trucks that left, as a share of their capacity.",
    ),
    "sorting_wait_hours": (
        "Queues at sorters",
        "From arrival until sorted, over each day's freight in transit.",
    ),
    "backlog_m3": ("Backlog", "Freight with no route at the end of each day."),
}


def timeline(
    source: Source,
    measure: str,
    series: Sequence[Series],
    *,
    values: Axis | None = None,
    wide: bool = False,
) -> Chart:
    """Return a chart of one measure over the days of a replay, with the disruptions shaded.

    `values` replaces the measure's usual axis.
    """
    title, note = _TITLE_AND_NOTE[measure]
    values = values or measure_axis(source, measure)
    return Chart(title, note, Axis("", "date"), values, series, source.closure_dates, wide=wide)
