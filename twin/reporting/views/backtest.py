"""This module presents a run of `backtest`: how close the twin is, and the lines that differ."""

from collections.abc import Iterator

import pandas as pd

from scenarios.model.times import clock_hour
from twin.measures import SHARE
from twin.reporting.content import Chart, Field, Figure, Overview, Page, Section, Series, Table
from twin.reporting.map.traffic import MapView, NetworkMap, dated_frames, phases_of
from twin.reporting.parts.charts import day_axis, value_axis
from twin.reporting.parts.overview import overview_of
from twin.reporting.printed import Block, Listing
from twin.reporting.source import Source, index_by_key
from twin.reporting.vocabulary import INK, MISSING, PLAIN, colour_of, number_text
from twin.studies.backtest.tables import (
    COST_CAUSES,
    COST_TOLERANCE,
    MINUTES_TOLERANCE,
    SIDES,
    BacktestSummary,
)

SUMMARY_TYPE = BacktestSummary

_COLOURS = {"recorded": INK, "replayed": colour_of("mean"), "optimiser": colour_of("cvar")}
_WHAT = {"price": "Price", "departures": "Departures", "hours": "Travel time, h"}
_CAUSE_NOTE = (
    "Volume: other freight was on the line. Vehicles: the same freight went in other trucks. "
    "Price: the same trucks had another price. The three add up to the recorded cost less the "
    "replayed cost."
)


def page(source: Source[BacktestSummary]) -> Page:
    """Return the page, which leads with the match and the few lines that explain the rest."""
    lanes = _named(source, source.run.table("lanes"))
    differing = lanes[lanes.cause != ""]
    note = (
        f"A line differs if its cost does by over {COST_TOLERANCE:.0%}, or its departures by over "
        f"{MINUTES_TOLERANCE} minutes. {_CAUSE_NOTE}"
    )
    causes = [_cause_table(source, "Lines that differ", note, differing)] if len(differing) else []
    lead = Section("Differences", tables=[*causes, *_correction_table(source), _totals(source)])
    sections = [
        Section("Days", _day_charts(source), _line_day_table(source)),
        Section("Lines", tables=[_line_table(source, lanes)]),
    ]
    return Page("Backtest", _overview(source), _map(source), sections, lead=lead)


def actions(source: Source[BacktestSummary]) -> list[Block]:
    """Return a listing of the lines that differ, if any do."""
    lanes, currency = index_by_key(source.run.table("lanes")), source.currency
    figures = ["recorded_cost", "replayed_cost", "minutes_later"]
    rows = [
        (str(key), lane.cause, *(number_text(round(lane[name], 0)) for name in figures))
        for key, lane in lanes[lanes.cause != ""].iterrows()
    ]
    headers = ("Line", "Cause", f"Recorded, {currency}", f"Replayed, {currency}", "Minutes later")
    return [Listing(headers, rows, text_columns=(0, 1), rest_in="the report")] if rows else []


def details(source: Source[BacktestSummary]) -> Iterator[Block]:
    """Yield the network's totals on both sides, and the corrections."""
    for table in (_totals(source), *_correction_table(source)):
        cells = table.rows[[field.key for field in table.fields]].fillna("").astype(str)
        headers = [field.label for field in table.fields]
        yield Listing(headers, cells.to_numpy().tolist(), rest_in="the report")


def _overview(source: Source[BacktestSummary]) -> Overview:
    summary, currency = source.summary, source.currency
    labels = {
        "lines_that_differ": ("Lines that differ", f"of {summary.lines:,}"),
        "recorded_cost": ("Recorded", currency),
        "replayed_cost": ("Replayed", currency),
        "on_time_share": ("On time, replayed", SHARE),
        "optimiser_cost": ("The optimiser's choice", currency),
        "optimiser_on_time_share": ("On time with its choice", SHARE),
    }
    figures = [Figure(key, name, summary.figure(key), unit) for key, (name, unit) in labels.items()]
    return overview_of(source, None, figures, PLAIN)


def _totals(source: Source[BacktestSummary]) -> Table:
    """Return the whole network's figures. The rows differ in unit, so the cells are text."""
    figures = {
        "cost": (f"Cost, {source.currency}", ""),
        "trips": ("Trips", ""),
        "m3": ("Load, m³", ""),
        "loading_rate": ("Fill", SHARE),
        "hours": ("Mean travel time, h", ""),
    }
    rows = []
    for name, (label, unit) in figures.items():
        recorded, replayed = (source.summary.figure(f"{side}_{name}") for side in SIDES)
        checked = source.summary.checked_cost if name == "cost" else replayed
        share = round(checked / recorded - 1, 4) + 0.0 if recorded and checked is not None else None
        texts = number_text(recorded, unit), number_text(replayed, unit), number_text(share, SHARE)
        rows.append((label, *texts))
    headings = ["Figure", "Recorded", "Replayed", "Replay is off by"]
    fields = [Field(heading, heading) for heading in headings]
    note = "A dash is a figure that the records do not give."
    return Table("The whole network", note, fields, pd.DataFrame(rows, columns=headings))


def _named(source: Source[BacktestSummary], rows: pd.DataFrame) -> pd.DataFrame:
    rows = index_by_key(rows)
    return rows.assign(line=[source.name_of(key) for key in rows.index])


def _both(name: str, label: str, unit: str | None) -> list[Field]:
    return [Field(f"{side}_{name}", f"{label}, {side}", unit) for side in SIDES]


def _cause_table(
    source: Source[BacktestSummary], title: str, note: str, rows: pd.DataFrame
) -> Table:
    is_large = rows.replayed_cost.max() >= 1000  # The page then shows costs with no decimals.
    fields = [Field("day", "Day")] if "day" in rows else []
    fields += [Field("line", "Line"), Field("cause", "Main cause")]
    fields += _both("cost", "Cost", source.currency)
    fields += [Field(f"by_{cause}", f"By {cause}", source.currency) for cause in COST_CAUSES]
    fields += [*_both("trips", "Trips", ""), Field("minutes_later", "Left later by", "min")]
    whole = ["minutes_later", *(f"by_{cause}" for cause in COST_CAUSES if is_large)]
    return Table(title, note, fields, rows.round(dict.fromkeys(whole, 0)))


def _correction_table(source: Source[BacktestSummary]) -> list[Table]:
    rows = _named(source, source.run.table("corrections"))
    if rows.empty:
        return []
    rows = rows.assign(
        what=rows["column"].map(_WHAT) + (", " + rows["mode"]).fillna(""),
        stated=rows.stated.replace("", "any time"),
    )
    fields = [
        Field("line", "Line"),
        Field("what", "What"),
        Field("stated", "In the case"),
        Field("recorded", "In the records"),
        Field("trips", "Trips", ""),
    ]
    files = " and ".join(source.summary.corrected_tables)
    note = (
        f"The case is unchanged. The run's folder has whole tables with these values: {files}. A "
        "truck that the line never used gets the same change in price as the others."
    )
    return [Table("Corrections to adopt", note, fields, rows)]


def _day_charts(source: Source[BacktestSummary]) -> list[Chart]:
    days = source.run.table("days")

    def chart(name: str, title: str, unit: str, note: str = "") -> Chart:
        series = [
            Series(side.capitalize(), days.day, days[column], colour, dashed=side == "replayed")
            for side, colour in _COLOURS.items()
            if (column := f"{side}_{name}") in days and days[column].notna().any()
        ]
        y_axis = value_axis(title, unit, from_zero=True)
        return Chart(f"{title} by day", note, day_axis(days.day.tolist()), y_axis, series)

    return [
        chart("cost", "Cost", source.currency, "The optimiser chooses its own routes and times."),
        chart("trips", "Trips", ""),
        chart("m3", "Load", "m³", "Freight counts once for each line that it takes."),
        chart("loading_rate", "Fill", SHARE, "The trucks' load as a share of their capacity."),
    ]


def _line_day_table(source: Source[BacktestSummary]) -> list[Table]:
    rows = source.run.table("lane_days")
    rows = rows[rows.cause != ""].sort_values(
        "cost_difference", key=abs, ascending=False, kind="stable"
    )
    note = "A line may differ on single days and still agree in all."
    shown = _named(source, rows)
    return [_cause_table(source, "Days on which a line differs", note, shown)] if len(rows) else []


def _line_table(source: Source[BacktestSummary], lanes: pd.DataFrame) -> Table:
    def clock(hour: float) -> str:
        return MISSING if pd.isna(hour) else clock_hour(hour)

    times = {f"{side}_leaves": lanes[f"{side}_leave_hour"].map(clock) for side in SIDES}
    fields = [
        Field("line", "Line"),
        Field("cause", "Cause"),
        *_both("cost", "Cost", source.currency),
        *_both("trips", "Trips", ""),
        *_both("m3", "Load", "m³"),
        *_both("loading_rate", "Fill", SHARE),
        *_both("leaves", "Leaves", None),
    ]
    note = "Totals over all the days, and the mean time of leaving."
    return Table("Every line", note, fields, lanes.assign(**times))


def _map(source: Source[BacktestSummary]) -> NetworkMap:
    """Return a view of the loads on each day for each side that has loads."""
    rows = index_by_key(source.run.table("lane_days")).set_index("day", append=True)
    rows = rows[rows.index.get_level_values("key").isin(source.lines.index)]
    views = []
    for side in SIDES:
        if side == "replayed" or rows.recorded_m3.notna().any():
            daily = rows[f"{side}_m3"].fillna(0.0).unstack(fill_value=0.0)
            daily = daily.reindex(columns=source.days, fill_value=0.0)
            frames = dated_frames(source, daily, phases_of(source), len(SIDES))
            views.append(MapView(side.capitalize(), _COLOURS[side], [], frames))
    return NetworkMap(views, "Loads")
