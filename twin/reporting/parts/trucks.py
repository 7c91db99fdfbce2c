"""This module reports fleets, empty moves, and how the plan changes from day to day."""

from collections.abc import Callable, Iterator

import pandas as pd

from scenarios.base.phrases import counted, path_of, stops_of
from scenarios.model.commodities import DEMAND_KEY
from scenarios.model.network import ENDS
from scenarios.model.times import clock_hour
from twin.measures import SHARE
from twin.reporting.content import Field, Section, Table
from twin.reporting.printed import Block, Listing, Paragraph
from twin.reporting.source import Source, named_with
from twin.reporting.vocabulary import date_text, number_text
from twin.runs.summary import TruckAndStabilityFigures

_MOST_CHANGES = 10_000


def truck_sentences(source: Source) -> list[str]:
    """Return sentences on empty running, the trucks needed, and how steady the plans are."""
    summary, sentences = source.summary, []
    if not isinstance(summary, TruckAndStabilityFigures):
        return []
    if summary.empty_km_share is not None:
        share, cost = number_text(summary.empty_km_share, SHARE), number_text(summary.empty_cost)
        loading = number_text(summary.loading_rate_with_empties, SHARE)
        sentences.append(
            f"Trucks drive {share} of their km empty, for {cost} {source.unit_of('empty_cost')}. "
            f"With those km counted, they are {loading} full."
        )
    if needed := getattr(summary, "trucks_needed", None):
        trucks = ", ".join(f"{needed[m]:,} × {m}" for m in source.truck_m3.index if m in needed)
        sentences.append(f"Trucks needed: {trucks}.")
    if "changes" in source.run.tables and summary.route_changes is not None:
        share = number_text(summary.route_changes, SHARE)
        sentences.append(f"From one day to the next, {share} of demands change their routes.")
    if summary.usual_time_share is not None:
        share = number_text(summary.usual_time_share, SHARE)
        sentences.append(f"{share} of trips leave at the standing timetable's times.")
    return sentences


def truck_sections(source: Source) -> list[Section]:
    """Return the sections on empty moves and on changes, where the run has any."""
    return [*_empty_move_section(source), *_change_section(source)]


def changes_answer(source: Source) -> Iterator[Block]:
    """Yield the printed list of changes since the day before, for a run of one day."""
    if "changes" not in source.run.tables:
        return
    rows = _changes(source.run.table("changes"), path_of)
    yield Paragraph(f"{counted(len(rows), 'change')} since the day before.")
    if len(rows):
        cells = [[change, what, number_text(m3)] for _, change, what, m3 in rows.to_numpy()]
        headers = ("Change", "What", "m³")
        yield Listing(headers, cells, text_columns=(0, 1), label_columns=2, rest_in="the workbook")


def _changes(rows: pd.DataFrame, name: Callable[[list[str]], str]) -> pd.DataFrame:
    """Return the changes with a column `what`, which describes the route or departure.

    `name` turns a list of stops into text.
    """
    cells = rows.reindex(columns=[*DEMAND_KEY, "path", "leave_hour"]).astype(object)
    what = [
        named_with(name(stops_of(path)), product)
        if isinstance(path, str)
        else f"{name([origin, end])} at {clock_hour(hour)}"
        for origin, end, product, path, hour in cells.fillna({"product": ""}).to_numpy()
    ]
    return rows.assign(what=what)[["day", "change", "what", "volume_m3"]]


def _change_section(source: Source) -> list[Section]:
    if "changes" not in source.run.tables or not len(found := source.run.table("changes")):
        return []
    kept, is_cut = found.tail(_MOST_CHANGES), len(found) > _MOST_CHANGES
    rows = _changes(kept, lambda stops: source.name_of(path_of(stops)))
    fields = [
        Field("day", "Day"),
        Field("change", "Change"),
        Field("what", "Route or departure"),
        Field("volume_m3", "Volume", "m³"),
    ]
    note = f"The page holds the last {len(kept):,} of {len(found):,}." if is_cut else ""
    table = Table("Since the day before", note, fields, rows.assign(day=rows.day.map(date_text)))
    return [Section("Changes", tables=[table])]


def _empty_move_section(source: Source) -> list[Section]:
    if "empty_moves" not in source.run.tables:
        return []
    rows = source.daily_means("empty_moves", [*ENDS, "mode"], ["trucks", "cost"])
    rows["way"] = [source.name_of(path_of(ends)) for ends in rows[ENDS].to_numpy()]
    fields = [
        Field("way", "From and to"),
        Field("mode", "Vehicle"),
        Field("trucks", "Trucks", "a day"),
        Field("cost", "Cost", f"{source.currency} a day"),
    ]
    rows = rows.sort_values("cost", ascending=False, kind="stable")
    table = Table("Trucks sent on empty", "As planned: means over the days.", fields, rows)
    return [Section("Empty moves", tables=[table])] if len(rows) else []
