"""check.html: the network, the daily volumes and the travel times of a case, as they were read."""

from collections.abc import Iterator, Mapping
from copy import copy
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
from twin.measures import SHARE
from twin.reporting.content import (
    Axis,
    Chart,
    Field,
    Figure,
    Grid,
    Mark,
    Opening,
    Page,
    Section,
    Series,
)
from twin.reporting.map.drawing import drawing
from twin.reporting.map.traffic import BEFORE, DURING, Atlas, Frame, MapView, usual_volumes
from twin.reporting.page import write_page
from twin.reporting.parts.charts import closure_dates, day_axis, value_axis
from twin.reporting.source import Source, keyed
from twin.reporting.vocabulary import PLAIN, greys, shown
from twin.runs.network_tables import network_rows

CHECK_PAGE = "check.html"

_MOST_DCS = 150  # placing those with no coordinates takes the square of their number
_ROWS_DRAWN = 12
_LEFT_OUT, _GIVEN = greys(3)[:2]


class CheckedCase(Source):
    """A case as a page reads it, with what `check` found in the place of a run's summary."""

    def __init__(self, case: Case, findings: Mapping[str, Any]) -> None:
        tables = {name: rows.to_pandas() for name, rows in network_rows(case).items()}
        self.case, self.events = case, case.settings.events
        self.settings = case.settings.model_dump(mode="json", by_alias=True)
        self.summary = {"warnings": findings["warnings"], "notes": []}  # type: ignore[assignment]
        self.dcs = tables["network_dcs"].set_index("dc")
        self.lines, self.demand = keyed(tables["network_lines"]), keyed(tables["network_demand"])


def write_check_page(
    case: Case, days: Days | None, findings: Mapping[str, Any], path: Path
) -> None:
    source = CheckedCase(case, findings)
    sections = [] if lacks_volumes(case) else [_volumes(source, days)]
    sections += [_travel_times(source), Section("Files", findings=findings["read"])]
    on_map = copy(source)
    atlas = _atlas(on_map)
    page = Page("What was read", _opening(source, findings), atlas, sections)
    settings = {"Case": {key: value for key, value in source.settings.items() if key != "events"}}
    write_page(path, page, source, drawing(on_map, atlas), findings["assumed"], settings)


def _opening(source: CheckedCase, findings: Mapping[str, Any]) -> Opening:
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
    return Opening(headline, sentences, figures, PLAIN)


def _atlas(source: CheckedCase) -> Atlas:
    """Every existing line, however little it carries. A large network is cut to its busiest DCs."""
    lines = source.lines[source.lines.status == "existing"]
    volumes = usual_volumes(source).reindex(lines.index, fill_value=0.0)
    weight = volumes if volumes.any() else _trip_counts(source).reindex(lines.index)
    closed = source.closed_when_planned()
    note = "Each demand is on its quickest route; nothing is planned or rerouted yet."
    if len(source.dcs) > _MOST_DCS:
        note += f" Of {len(source.dcs):,} DCs, these are the busiest that are linked."
        kept = _busiest_dcs(lines.assign(weight=weight), closed)
        source.dcs = source.dcs[source.dcs.index.isin(kept)]
        source.lines = source.lines[
            source.lines.origin.isin(kept) & source.lines.destination.isin(kept)
        ]
        on_map = source.demand.usual_path.map(
            lambda path: pd.notna(path) and kept >= set(stops_of(path))
        )
        source.demand = source.demand[on_map.astype(bool)]
        volumes = volumes[volumes.index.isin(source.lines.index)]
    frames = [Frame("Usual routes at mean demand", BEFORE, volumes)]
    if closed:
        frames.append(Frame("What closes, on the usual routes", DURING, volumes, closed))
    return Atlas([MapView("As read", PLAIN, (), frames, {})], note=note, idle_lines=True)


def _busiest_dcs(lines: pd.DataFrame, closed: list[str]) -> set[str]:
    """The ends of the busiest lines, taken so that the map stays in one piece where it can."""
    ends = lines.sort_values("weight", ascending=False, kind="stable")[ENDS].to_numpy()
    busiest = pd.concat([lines.groupby(end).weight.sum() for end in ENDS]).groupby(level=0).sum()
    kept = {*busiest.nlargest(1).index, *(dc for place in closed for dc in stops_of(place))}
    while len(kept) < _MOST_DCS:
        linked = next((pair for pair in ends if (pair[0] in kept) != (pair[1] in kept)), None)
        if linked is None:
            break
        kept.update(linked)
    return kept


def _volumes(source: CheckedCase, given: Days | None) -> Section:
    case, charts = source.case, []
    if (history := case.history) is not None:
        note = "All demands together. A date with no row has no bar."
        series = [*_days_left_out(case), _totals("History", history, PLAIN)]
        charts.append(_daily_chart(source, "Daily volume in history", note, series))
    if given is not None:
        series = [_totals("Days given", given, _GIVEN)]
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
    demand["name"] = [*map(source.named, demand.index)]
    demand["route"] = [None if pd.isna(path) else source.named(path) for path in demand.usual_path]
    top = demand.head(_ROWS_DRAWN)
    largest = Series("Mean", top.mean_m3, top.name, PLAIN, "rank")
    axes = value_axis("Volume", "m³ a day", from_zero=True), Axis("", "label")
    charts.append(Chart("Largest demands", "Their mean daily volume.", *axes, [largest]))
    fields = [
        *(Field("name", "Demand"), Field("mean_m3", "Mean", "m³"), Field("sd_m3", "Spread", "m³")),
        *(Field("ready", "Ready at"), Field("promised_hours", "Promise", "h")),
        Field("route", "Usual route"),
    ]
    return Section("Daily volume", charts, [Grid("Demands", "The largest first.", fields, demand)])


def _days_left_out(case: Case) -> Iterator[Series]:
    uncut = as_given(case.tables).uncut.get("history")
    if uncut is not None and case.history is not None:
        count = len(uncut.days) - len(case.history)
        totals = uncut.volumes[:, :count].sum(axis=0) * case.settings.units.m3_per_unit
        yield Series("Before sampling.from_day", uncut.days[:count], totals, _LEFT_OUT, "stack")


def _totals(name: str, days: Days, colour: str) -> Series:
    return Series(name, list(days.labels), days.volumes.sum(axis=1), colour, "stack")


def _daily_chart(source: CheckedCase, title: str, note: str, series: list[Series]) -> Chart:
    labels = [label for one in series for label in one.x]
    days = day_axis(labels)
    met = [c for c in closure_dates(source) if c[0] <= labels[-1] and c[1] >= labels[0]]
    volume = value_axis("Volume", "m³", from_zero=True)
    return Chart(title, note, days, volume, series, met if days.kind == "date" else (), wide=True)


def _trip_counts(source: CheckedCase) -> pd.Series:
    trips = source.case.trips
    observed = np.zeros(0, np.int64) if trips is None else trips.line
    return pd.Series(np.bincount(observed, minlength=len(source.lines)), source.lines.index)


def _travel_times(source: CheckedCase) -> Section:
    """From the very laws that a replay draws on."""
    lines, trips = source.lines.assign(trips=_trip_counts(source)), source.case.trips
    for name, share in (("low", 0.05), ("median", 0.5), ("high", 0.95)):
        shares = np.full(len(lines), share)
        stated = travel_hours(lines.hours.to_numpy(), lines.hours_max.to_numpy(), shares)
        seen = np.nan * shares if trips is None else trips.hours_at(np.arange(len(lines)), shares)
        lines[name] = np.where(np.isnan(seen), stated, seen)
    lines = lines.assign(name=[*map(source.named, lines.index)], speed=lines.km / lines.hours)
    lines = lines[lines.status == "existing"].sort_values(["trips", "hours"], ascending=False)
    top = lines.head(_ROWS_DRAWN)
    which = (
        "longest lines, from their hours and hours_max"
        if trips is None
        else "lines with most trips"
    )
    charts = [
        Chart(
            "Travel times",
            f"The {which}: the median, and the range of nine trips in ten.",
            *(value_axis("Travel time", "h", from_zero=True), Axis("", "label")),
            [Series("Median", top["median"], top.name, PLAIN, "dot", low=top.low, high=top.high)],
        )
    ]
    if trips is not None and len(trips.hours):
        charts.append(_spread_chart(trips.hours / trips.fitted[0][trips.line]))
    fields = [
        *(Field("name", "Line"), Field("km", "Length", "km"), Field("trips", "Trips", "")),
        *(Field("hours", "Mean", "h"), Field("high", "95% within", "h")),
        *(Field("hours_max", "Longest", "h"), Field("speed", "Speed", "km/h")),
    ]
    return Section("Travel times", charts, [Grid("Existing lines", "", fields, lines)])


def _spread_chart(ratios: np.ndarray) -> Chart:
    low, slow, high = np.quantile(ratios, [0.002, 0.95, 0.995])
    edges = np.linspace(
        min(low, 0.9), max(high, 1.1), int(np.clip(np.sqrt(len(ratios)), 8, 50)) + 1
    )
    shares = np.histogram(ratios.clip(edges[0], edges[-1]), edges)[0] / len(ratios)
    mark = Mark(f"95% within {shown(slow)}", float(slow))
    return Chart(
        "How trips vary",
        "Each observed trip against its line's mean. The end bars hold all that lie beyond them.",
        *(Axis("Travel time ÷ the line's mean"), value_axis("Trips", SHARE, from_zero=True)),
        [Series("Trips", edges, shares, PLAIN, "histogram", mark=mark)],
    )
