"""What is shown of fleets and empty moves, and of what changes from day to day."""

from collections.abc import Callable, Iterator

import pandas as pd

from scenarios.base.phrases import counted, path_of, stops_of
from scenarios.model.network import ENDS
from scenarios.model.times import clock_hour
from twin.measures import SHARE
from twin.reporting.content import MOST_ROWS, Block, Field, Grid, Listing, Said, Section
from twin.reporting.source import Source
from twin.reporting.vocabulary import shown, written
from twin.runs.summary import TruckAndStabilityFigures


def truck_sentences(source: Source) -> list[str]:
    summary, said = source.summary, []
    if not isinstance(summary, TruckAndStabilityFigures):
        return []
    if summary.empty_km_share is not None:
        said.append(
            f"Trucks drive {shown(summary.empty_km_share, SHARE)} of their km empty, for "
            f"{shown(summary.empty_cost)} {source.unit_of('empty_cost')}. With those km counted, "
            f"they are {shown(summary.loading_rate_with_empties, SHARE)} full."
        )
    if needed := getattr(summary, "trucks_needed", None):
        trucks = ", ".join(f"{needed[m]:,} × {m}" for m in source.truck_m3.index if m in needed)
        said.append(f"Trucks needed: {trucks}.")
    if "changes" in source.run.tables and summary.route_changes is not None:
        share = shown(summary.route_changes, SHARE)
        said.append(f"From one day to the next, {share} of demands change their routes.")
    if summary.usual_time_share is not None:
        share = shown(summary.usual_time_share, SHARE)
        said.append(f"{share} of trips leave at the standing timetable's times.")
    return said


def truck_sections(source: Source) -> list[Section]:
    sections = [Section("Empty moves", grids=_empty_grid(source))]
    sections.append(Section("Changes", grids=_change_grid(source)))
    return [section for section in sections if section.grids]


def changes_brief(source: Source) -> Iterator[Block]:
    """For a run of one day."""
    if "changes" not in source.run.tables:
        return
    rows = _changes(source.run.table("changes"), path_of)
    yield Said(f"{counted(len(rows), 'change')} since the day before.")
    if len(rows):
        cells = [[change, what, shown(m3)] for _, change, what, m3 in rows.to_numpy()]
        yield Listing(("Change", "What", "m³"), cells, words=(0, 1), labels=2, rest="the workbook")


def _changes(rows: pd.DataFrame, name: Callable[[list[str]], str]) -> pd.DataFrame:
    what = [
        name(stops_of(path))
        if isinstance(path, str)
        else f"{name([origin, end])} at {clock_hour(hour)}"
        for origin, end, path, hour in rows[[*ENDS, "path", "leave_hour"]].to_numpy()
    ]
    return rows.assign(what=what)[["day", "change", "what", "volume_m3"]]


def _change_grid(source: Source) -> list[Grid]:
    if "changes" not in source.run.tables or not len(found := source.run.table("changes")):
        return []
    kept = found.tail(MOST_ROWS)
    rows = _changes(kept, lambda stops: source.named(path_of(stops)))
    fields = [
        Field("day", "Day"),
        Field("change", "Change"),
        Field("what", "Route or departure"),
        Field("volume_m3", "Volume", "m³"),
    ]
    note = f"The page holds the last {len(kept):,} of {len(found):,}." * (len(kept) < len(found))
    return [Grid("Since the day before", note, fields, rows.assign(day=rows.day.map(written)))]


def _empty_grid(source: Source) -> list[Grid]:
    if "empty_moves" not in source.run.tables:
        return []
    rows = source.a_day("empty_moves", [*ENDS, "mode"], ["trucks", "cost"])
    rows["way"] = [source.named(path_of(ends)) for ends in rows[ENDS].to_numpy()]
    fields = [
        Field("way", "From and to"),
        Field("mode", "Vehicle"),
        Field("trucks", "Trucks", "a day"),
        Field("cost", "Cost", f"{source.currency} a day"),
    ]
    rows = rows.sort_values("cost", ascending=False, kind="stable")
    return [Grid("Trucks sent on empty", "As planned: means over the days.", fields, rows)][
        : len(rows)
    ]
