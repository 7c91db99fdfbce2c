"""Charts of days, DCs and vehicles, and of measures over time."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from twin.measures import SHARE
from twin.reporting.content import Axis, Chart, Mark, Series
from twin.reporting.source import Source
from twin.reporting.vocabulary import INK, are_dates, greys, label_of, shown

_MOST_DCS = 20
_LTL_COLOUR = "#b08d57"


def day_axis(days: Sequence[str]) -> Axis:
    in_order = are_dates(days) and list(days) == sorted(days)
    return Axis("", "date") if in_order else Axis("Day", "label")


def value_axis(label: str, unit: str, *, from_zero: bool = False) -> Axis:
    if unit == SHARE:
        return Axis(f"{label}, %", "share", from_zero)
    return Axis(f"{label}, {unit}" if unit else label, "number", from_zero)


def closure_dates(source: Source) -> list[tuple[str, str]]:
    return [(str(event.first_day), str(event.possible_ends[1])) for event in source.disruptions]


def cost_distribution(
    source: Source,
    costs: Mapping[str, pd.Series],
    cvars: Mapping[str, float],
    colours: Mapping[str, str],
    days: str,
) -> Chart:
    """Each strategy's daily transport cost, on shared bins and by the days' weights.

    `costs` are indexed by day. `days` says what days those are.
    """
    every = np.concatenate([own.to_numpy() for own in costs.values()])
    bins = int(np.clip(2 * np.sqrt(len(every)), 8, 90))
    # Equal days would give bins of no width.
    margin = max(0.01 * every.max() - np.ptp(every), 0.0 if every.any() else 1.0)
    edges = np.linspace(every.min() - margin, every.max() + margin, bins + 1)
    series, weights = [], source.weights
    for name, own in costs.items():
        counts = np.histogram(own, edges, weights=weights[own.index])[0]
        shares = counts / counts.sum()
        mark = Mark(f"CVaR {shown(cvars[name])}", cvars[name])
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
    """From DCs by days. No chart if nothing changes vehicle anywhere."""
    means = source.mean_day(transit)
    busy = means[means > 0].sort_values(ascending=False, kind="stable")
    if busy.empty:
        return []
    rows, days = transit.loc[busy.index[:_MOST_DCS]], list(transit.columns)
    names = [source.names[dc] for dc in rows.index]
    note = "Freight that changes vehicle at each DC, in m³ a day."
    if len(busy) > _MOST_DCS:
        note += f" These are the busiest {_MOST_DCS} of {len(busy):,}."
    if len(days) == 1:
        bars = Series("In transit", rows.iloc[:, 0], names, INK, "rank")
        return [Chart("Load by DC", note, Axis("In transit, m³ a day"), Axis("", "label"), [bars])]
    heat = Series("m³ a day", days, names, INK, "heat", z=rows.to_numpy().round(1))
    axes = day_axis(days), Axis("", "label")
    return [Chart("Load by DC and day", note, *axes, [heat], closures=closures, wide=True)]


def vehicle_mix(
    source: Source, table: str, *, closures: Sequence[tuple[str, str]] = ()
) -> list[Chart]:
    """From `loads` or `trips`. By day if the days are dates; no chart if nothing moves."""
    days, carried = source.days, source.sums(table, ["day", "mode"], ["volume_m3"])
    volumes = carried.pivot(index="day", columns="mode", values="volume_m3").reindex(days).fillna(0)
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
    return [
        Chart("Vehicle mix", note, day_axis(days), carrying, series, closures=closures, wide=True)
    ]


def service_measures(largest: Mapping[str, float]) -> list[str]:
    """From each daily measure's largest value. A queue that never formed gets no chart."""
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
    source: Source, measure: str, series: Sequence[Series], *, wide: bool = False
) -> Chart:
    (title, note), unit = _TITLE_AND_NOTE[measure], source.unit_of(measure)
    values = value_axis(label_of(measure), unit, from_zero=unit in ("h", "m³"))
    closures = closure_dates(source)
    return Chart(title, note, Axis("", "date"), values, series, closures=closures, wide=wide)
