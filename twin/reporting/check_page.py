"""This module writes check.html, which draws a case's network, volumes and travel times as read."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios.base.phrases import counted, stops_of
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.network import ENDS
from scenarios.model.tables import as_given
from scenarios.model.times import clock_hour
from scenarios.review.figures import lacks_volumes
from scenarios.sampling.distributions import travel_hours
from scenarios.sampling.weeks import WEEKDAYS
from twin.findings.answer import MOST_SENTENCES
from twin.measures import SHARE
from twin.reporting.content import (
    Axis,
    Chart,
    Field,
    Figure,
    Mark,
    Overview,
    Page,
    Section,
    Series,
    Table,
)
from twin.reporting.map.traffic import BEFORE, DURING, USUAL_ROUTES, Frame, MapView, NetworkMap
from twin.reporting.page import write_page
from twin.reporting.parts.charts import day_axis, value_axis
from twin.reporting.parts.warnings import shown_warnings
from twin.reporting.source import Source, demand_frame, index_by_key
from twin.reporting.vocabulary import PLAIN, greys, number_text
from twin.runs.network_tables import network_rows

CHECK_PAGE = "check.html"

# The time to place DCs that have no coordinates grows with the square of their number.
_MOST_DCS = 150
_ROWS_DRAWN = 12
_LEFT_OUT, _GIVEN = greys(3)[:2]


class CheckedCase(Source):
    """A case that stands in for a run as the source of a page.

    It has no logs and no summary.
    """

    def __init__(self, case: Case) -> None:
        tables = {name: rows.to_pandas() for name, rows in network_rows(case).items()}
        self.case, self.events = case, case.settings.events
        self.settings = case.settings.model_dump(mode="json", by_alias=True)
        self.dcs = tables["network_dcs"].set_index("dc")
        self.lines = index_by_key(tables["network_lines"])
        self.demand = demand_frame(tables["network_demand"])


def write_check_page(
    case: Case, days: Days | None, findings: Mapping[str, Any], path: Path
) -> None:
    """Write the page that shows `case`, any given `days`, and the `findings` of `check`."""
    source = CheckedCase(case)
    sections = [] if lacks_volumes(case) else [_volume_section(source, days)]
    sections += [_travel_time_section(source), Section("Files", findings=findings["read"])]
    network_map = _network_map(source)  # This comes last, since it may cut DCs from the source.
    page = Page("What was read", _overview(source, findings), network_map, sections)
    write_page(path, page, source, findings["assumed"], {"Case": source.settings_without_events})


def _overview(source: CheckedCase, findings: Mapping[str, Any]) -> Overview:
    case, count = source.case, len(findings["warnings"])
    candidates = f"and {counted(findings['candidates'], 'candidate')}"
    figures = [
        Figure("dcs", "DCs", findings["dcs"]),
        Figure("lines", "Lines", findings["lines"] - findings["candidates"], note=candidates),
        Figure("demands", "Demands", findings["demands"]),
        Figure("mean_m3", "Volume", findings["mean_m3"], "m³ a day"),
        Figure("history_days", "Days of history", findings["history_days"]),
        Figure("trips", "Observed trips", findings["trips"]),
    ]
    verdict = counted(count, "warning") if count else "no warnings"
    sentences = [f"{sentence}." for sentence in findings["overview"][2:]]
    headline = f"{case.settings.name} was read with no faults and {verdict}."
    return Overview(
        headline,
        sentences[: MOST_SENTENCES - 1],
        figures,
        PLAIN,
        warnings=shown_warnings(source, findings["warnings"]),
        details=sentences[MOST_SENTENCES - 1 :],
    )


def _network_map(source: CheckedCase) -> NetworkMap:
    """Return a map of every existing line, however little it carries.

    If the network is large, `source` is cut in place to its busiest DCs.
    """
    lines = source.lines[source.lines.status == "existing"]
    volumes = source.usual_volumes.reindex(lines.index, fill_value=0.0)
    weight = volumes if volumes.any() else _trip_counts(source).reindex(lines.index)
    closed = source.closed_when_planned()
    note = "Each demand is on its quickest route; nothing is planned or rerouted yet."
    if len(source.dcs) > _MOST_DCS:
        note += f" Of {len(source.dcs):,} DCs, these are the busiest that are linked."
        kept = _busiest_dcs(lines.assign(weight=weight), closed)
        source.dcs = source.dcs[source.dcs.index.isin(kept)]
        source.lines = source.lines[source.lines[ENDS].isin(kept).all(axis=1)]
        paths = source.demand.usual_path
        on_map = paths.map(lambda path: pd.notna(path) and kept >= set(stops_of(path)))
        source.demand = source.demand[on_map.astype(bool)]
        volumes = volumes[volumes.index.isin(source.lines.index)]
    frames = [Frame(USUAL_ROUTES, BEFORE, volumes)]
    if closed:
        frames.append(Frame("What closes, on the usual routes", DURING, volumes, closed))
    return NetworkMap([MapView("As read", PLAIN, (), frames)], note=note, idle_lines=True)


def _busiest_dcs(lines: pd.DataFrame, closed: list[str]) -> set[str]:
    """Return the ends of the busiest lines, chosen to keep the map in one piece if possible."""
    ends = lines.sort_values("weight", ascending=False, kind="stable")[ENDS].to_numpy()
    busiest = pd.concat([lines.groupby(end).weight.sum() for end in ENDS]).groupby(level=0).sum()
    kept = {*busiest.nlargest(1).index, *(dc for place in closed for dc in stops_of(place))}
    while len(kept) < _MOST_DCS:
        linked = next((pair for pair in ends if (pair[0] in kept) != (pair[1] in kept)), None)
        if linked is None:
            break
        kept.update(linked)
    return kept


def _volume_section(source: CheckedCase, given: Days | None) -> Section:
    """Return the section on daily volume: the history, any given days, and the demands."""
    case, charts = source.case, []
    if (history := case.history) is not None:
        note = "All demands together. A date with no row has no bar."
        series = [*_days_left_out(case), _daily_totals("History", history, PLAIN)]
        charts.append(_daily_chart(source, "Daily volume in history", note, series))
    if given is not None:
        series = [_daily_totals("Days given", given, _GIVEN)]
        charts.append(_daily_chart(source, "The days given", "All demands together.", series))
    if history is not None and history.dates:
        totals = pd.Series(history.volumes.sum(axis=1))
        means = totals.groupby([day.weekday() for day in history.dates]).mean().reindex(range(7))
        bars = Series("Mean", [day[:3] for day in WEEKDAYS], means, PLAIN, "stack")
        axes = Axis("", "label"), value_axis("Volume", "m³", from_zero=True)
        charts.append(Chart("By weekday", "The mean of the days that have rows.", *axes, [bars]))
    ready = [None if np.isnan(h) else clock_hour(h) for h in case.demand.ready_hour]
    demand = source.demand.assign(sd_m3=case.demand.sd_m3, ready=ready)
    demand = demand.sort_values("mean_m3", ascending=False, kind="stable")
    demand["name"] = source.demand_names(demand)
    demand["route"] = [
        None if pd.isna(path) else source.name_of(path) for path in demand.usual_path
    ]
    top = demand.head(_ROWS_DRAWN)
    largest = Series("Mean", top.mean_m3, top.name, PLAIN, "rank")
    axes = value_axis("Volume", "m³ a day", from_zero=True), Axis("", "label")
    charts.append(Chart("Largest demands", "Their mean daily volume.", *axes, [largest]))
    fields = [
        Field("name", "Demand"),
        Field("mean_m3", "Mean", "m³"),
        Field("sd_m3", "Spread", "m³"),
        Field("ready", "Ready at"),
        Field("promised_hours", "Promise", "h"),
        *([Field("kg_per_m3", "Density", "kg per m³")] if case.vehicles.has_payloads else []),
        Field("route", "Usual route"),
    ]
    return Section("Daily volume", charts, [Table("Demands", "The largest first.", fields, demand)])


def _days_left_out(case: Case) -> Iterator[Series]:
    """Yield a series of the history before `sampling.from_day`, if that setting cut any."""
    uncut = as_given(case.tables).uncut.get("history")
    if uncut is not None and case.history is not None:
        count = len(uncut.days) - len(case.history)
        totals = uncut.volumes[:, :count].sum(axis=0) * case.settings.units.m3_per_unit
        yield Series("Before sampling.from_day", uncut.days[:count], totals, _LEFT_OUT, "stack")


def _daily_totals(name: str, days: Days, colour: str) -> Series:
    return Series(name, list(days.labels), days.volumes.sum(axis=1), colour, "stack")


def _daily_chart(source: CheckedCase, title: str, note: str, series: list[Series]) -> Chart:
    labels = [label for bars in series for label in bars.x]
    days = day_axis(labels)
    closures = [
        span for span in source.closure_dates if span[0] <= labels[-1] and span[1] >= labels[0]
    ]
    volume = value_axis("Volume", "m³", from_zero=True)
    shaded = closures if days.kind == "date" else ()
    return Chart(title, note, days, volume, series, shaded, wide=True)


def _trip_counts(source: CheckedCase) -> pd.Series:
    """Return the number of observed trips on each line."""
    trips = source.case.trips
    observed = np.zeros(0, np.int64) if trips is None else trips.line
    return pd.Series(np.bincount(observed, minlength=len(source.lines)), source.lines.index)


def _travel_time_section(source: CheckedCase) -> Section:
    """Return the section on travel times, from the same distributions that a replay samples."""
    lines, trips = source.lines.assign(trips=_trip_counts(source)), source.case.trips
    for name, share in (("low", 0.05), ("median", 0.5), ("high", 0.95)):
        shares = np.full(len(lines), share)
        stated = travel_hours(lines.hours.to_numpy(), lines.hours_max.to_numpy(), shares)
        seen = np.nan * shares if trips is None else trips.hours_at(np.arange(len(lines)), shares)
        lines[name] = np.where(np.isnan(seen), stated, seen)
    lines = lines.assign(name=[*map(source.name_of, lines.index)], speed=lines.km / lines.hours)
    lines = lines[lines.status == "existing"].sort_values(["trips", "hours"], ascending=False)
    top = lines.head(_ROWS_DRAWN)
    which = "lines with most trips"
    if trips is None:
        which = "longest lines, from their hours and hours_max"
    note = f"The {which}: the median, and the range of nine trips in ten."
    medians = Series("Median", top["median"], top.name, PLAIN, "dot", low=top.low, high=top.high)
    hours = value_axis("Travel time", "h", from_zero=True)
    charts = [Chart("Travel times", note, hours, Axis("", "label"), [medians])]
    if trips is not None and len(trips.hours):
        charts.append(_spread_chart(trips.hours / trips.fitted[0][trips.line]))
    fields = [
        Field("name", "Line"),
        Field("km", "Length", "km"),
        Field("trips", "Trips", ""),
        Field("hours", "Mean", "h"),
        Field("high", "95% within", "h"),
        Field("hours_max", "Longest", "h"),
        Field("speed", "Speed", "km/h"),
    ]
    return Section("Travel times", charts, [Table("Existing lines", "", fields, lines)])


def _spread_chart(ratios: np.ndarray) -> Chart:
    """Return a histogram of `ratios`, which are trips' travel times over their lines' means."""
    low, slow, high = np.quantile(ratios, [0.002, 0.95, 0.995])
    bins = int(np.clip(np.sqrt(len(ratios)), 8, 50))
    edges = np.linspace(min(low, 0.9), max(high, 1.1), bins + 1)
    shares = np.histogram(ratios.clip(edges[0], edges[-1]), edges)[0] / len(ratios)
    mark = Mark(f"95% within {number_text(slow)}", float(slow))
    return Chart(
        "How trips vary",
        "Each observed trip against its line's mean. The end bars hold all that lie beyond them.",
        Axis("Travel time ÷ the line's mean"),
        value_axis("Trips", SHARE, from_zero=True),
        [Series("Trips", edges, shares, PLAIN, "histogram", mark=mark)],
    )
