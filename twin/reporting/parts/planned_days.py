"""What is shown of days that were planned but not replayed."""

from collections.abc import Iterator, Sequence

import pandas as pd

from scenarios.base.phrases import counted, path_of
from scenarios.model.network import ENDS
from twin.reporting.content import Block, Chart, Field, Grid, Listing, Opening, Page, Said, Section
from twin.reporting.map import traffic
from twin.reporting.map.traffic import usual_volumes
from twin.reporting.parts import charts, grids
from twin.reporting.parts.figures import figure_listing, figure_of, heading_of
from twin.reporting.parts.responses import response_brief, response_sections, response_sentences
from twin.reporting.parts.timetable import timetable_sections
from twin.reporting.parts.trucks import truck_sections, truck_sentences
from twin.reporting.source import Source, keyed, keys_of
from twin.reporting.vocabulary import colour_of, shown
from twin.runs.summary import PlannedDays

_WORST_OF_A_KIND = 3
_SLACK_WORDS = {
    "unserved": ("Left unserved", "m³"),
    "late": ("Could miss its promise", "m³·h"),
    "shortfall": ("Line under its least volume", "m³"),
    "full": ("DC at its transit capacity", ""),
    "full_line": ("Line at its max_m3", ""),
}


def planned_transit(source: Source) -> pd.DataFrame:
    """DCs by days: all that leaves a DC, less the freight that starts there."""
    leaving, starting = (
        source.sums(table, ["origin", "day"], ["volume_m3"])
        .pivot(index="origin", columns="day", values="volume_m3")
        .reindex(index=source.dcs.index, columns=source.days)
        .fillna(0.0)
        for table in ("loads", "flows")
    )
    if "handovers" in source.run.tables:
        ways = source.sums("handovers", ["direction", "stand_in", "day"], ["volume_m3"])
        last = ways[ways.direction == "received"].pivot(
            index="stand_in", columns="day", values="volume_m3"
        )
        leaving += last.reindex_like(leaving).fillna(0.0)
    return (leaving - starting).round(3).clip(lower=0.0)


def planned_grids(
    source: Source,
    flows: pd.DataFrame,
    transit: pd.DataFrame,
    opened: Sequence[str],
    closed: Sequence[str],
) -> list[Grid]:
    """The worst-served demands, the lines and the DCs."""
    slack = source.a_day("slack", ["kind", *ENDS], ["amount"])
    unserved, late = (keyed(slack[slack.kind == kind]).amount for kind in ("unserved", "late"))
    service = {
        Field("unserved", "Unserved", "m³ a day"): unserved,
        Field("late", "Late at worst", "m³·h a day"): late,
    }
    carried = source.a_day("loads", [*ENDS, "mode"], ["trucks", "volume_m3", "cost"])
    volumes = {
        "Usual": usual_volumes(source),
        "Planned": keyed(carried).groupby("key").volume_m3.sum(),
    }
    note = "Means over the planned days. Usual is mean demand on its usual routes."
    full = slack[slack.kind == "full"].set_index("origin").rows
    days_full = {Field("full", "Full", "days"): full.reindex(source.dcs.index, fill_value=0)}
    return [
        grids.demand_grid(source, service, flows, ["unserved", "late"]),
        grids.line_grid(source, volumes, carried, opened, note),
        grids.dc_grid(source, transit, closed, days_full),
    ]


def planned_page(
    source: Source[PlannedDays],
    kind: str,
    opening: Opening,
    own_charts: Sequence[Chart],
    own_grids: Sequence[Grid] = (),
) -> Page:
    opened, closed = keys_of(source.summary.opened), source.summary.closed
    flows, transit = source.a_day("flows", [*ENDS, "path"], ["volume_m3"]), planned_transit(source)
    planned = traffic.planned_frames(source, closed)
    frames = traffic.between_usual_days(traffic.usual_volumes(source), planned)
    view = traffic.MapView("", opening.colour, opened, frames, {traffic.DURING: flows})
    drawn = [*charts.vehicle_mix(source, "loads"), *charts.transit_by_day(source, transit)]
    tables = planned_grids(source, flows, transit, opened, closed)
    sections = [
        *response_sections(source, source.summary.upgrades),
        *timetable_sections(source),
        *truck_sections(source),
        Section("Cost and load", [*own_charts, *drawn]),
        Section("Lines, DCs and demands", grids=[*own_grids, *tables]),
    ]
    return Page(kind, opening, traffic.Atlas([view]), sections)


def planned_opening(
    source: Source[PlannedDays], headline: str, certainty: str, lines_title: str
) -> Opening:
    summary = source.summary
    suspended = f"{shown(summary.suspended_m3)} more is suspended" * bool(summary.suspended_m3)
    figures = [
        figure_of(source, "total_cost"),
        *[figure_of(source, "cvar_cost", f"mean of {source.tail}")] * (summary.days > 1),
        figure_of(source, "unserved_m3", suspended),
        figure_of(source, "loading_rate"),
        figure_of(source, "gap", _proof(summary)),
    ]
    colour = colour_of(summary.strategy)
    return Opening(
        headline,
        [
            _service(source),
            *response_sentences(source, summary.upgrades),
            *truck_sentences(source),
            certainty,
        ],
        figures,
        colour,
        lines_title,
    )


def _proof(summary: PlannedDays) -> str:
    of_all = (
        "" if summary.gap_all_routes is None else f"; {summary.gap_all_routes:.2%} on all routes"
    )
    if summary.steady_gap is None:
        return f"to the best: proven, on the routes offered{of_all}"
    return f"to a bound with no clock{of_all}; {summary.steady_gap:.2%} for the steady plan"


def _service(source: Source[PlannedDays]) -> str:
    kinds, demands = source.sums("slack", ["kind", *ENDS], []).kind, len(source.demand)
    unserved, late = (int((kinds == kind).sum()) for kind in ("unserved", "late"))
    carried = "All freight that can be sent has a route."
    if unserved:
        carried = f"Freight is left behind for {unserved:,} of {counted(demands, 'demand')}."
    if (at_risk := source.summary.planned_late_m3) is not None:
        level = f"a service level of {100 * source.settings['timetable']['service_level']:g}%"
        if not at_risk:
            return f"{carried} Every m³ keeps its promise at {level}."
        return f"{carried} {shown(at_risk)} m³ a day cannot be promised at {level}."
    delta = source.summary.delta
    when = f"when trips run slow (δ = {delta:g})" if delta else "at mean travel times"
    if not late:
        return f"{carried} What is carried keeps its promised time {'even ' * bool(delta)}{when}."
    return f"{carried} On some days, {late:,} of {demands:,} demands could be late {when}."


def situation(source: Source[PlannedDays]) -> str:
    summary = source.summary
    return f"{summary.case}, with {source.disruption(summary.closed, str)} on {summary.date}"


def planned_brief(source: Source[PlannedDays]) -> Iterator[Block]:
    summary = source.summary
    notes = {
        **dict.fromkeys(("fixed_cost", "transport_cost", "total_cost"), ""),
        **({"cvar_cost": f"mean of {source.tail}"} if summary.days > 1 else {}),
        "penalty": "not money spent",
        "objective": f"bound {shown(summary.bound)}; gap {summary.gap:.2%}",
        "demand_m3": "",
        "suspended_m3": "from or to a closed DC",
        "unserved_m3": "",
    }
    if summary.gap_all_routes is not None:
        notes["objective"] += f", and {summary.gap_all_routes:.2%} on all routes"
    if summary.steady_gap is not None:
        notes["steady_cost"] = f"with no clock; its own gap is {summary.steady_gap:.2%}"
        notes["planned_late_m3"] = "cannot be promised at the service level"
    figures = [figure_of(source, measure, note) for measure, note in notes.items()]
    yield figure_listing([*figures, figure_of(source, "loading_rate")])
    yield from response_brief(source, summary.upgrades)
    yield from map(Said, truck_sentences(source))
    rows = []
    for kind, (words, unit) in _SLACK_WORDS.items():
        for row in [row for row in summary.slack if row.kind == kind][:_WORST_OF_A_KIND]:
            priced = [f"{shown(row.amount)} {unit}", shown(row.penalty)] if unit else ["", ""]
            place = path_of(filter(None, (row.origin, row.destination)))
            rows.append([words, place, f"{row.days:,}", *priced])
    if rows:
        headers = ("Behind the penalties", "Where", "Days", "Mean a day")
        yield Listing((*headers, heading_of(source, "penalty")), rows, words=(0, 1), labels=2)
    if len(rows) < len(summary.slack):
        yield Said(
            f"Those are the worst {_WORST_OF_A_KIND} of a kind; slack.parquet has all.", "dim"
        )
