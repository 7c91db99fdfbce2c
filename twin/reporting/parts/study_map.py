"""This module builds the map and the tables of a study whose plans were tested on single days."""

from collections.abc import Sequence

import pandas as pd

from scenarios.model.network import ENDS
from twin.reporting.content import Section
from twin.reporting.map import traffic
from twin.reporting.parts.dc_freight import planned_amounts, planned_freight
from twin.reporting.parts.freight import freight_tables
from twin.reporting.parts.planned_days import planned_tables, planned_transit
from twin.reporting.source import Source, index_by_key, keys_of
from twin.runs.summary import ResultRow, StudySummary

# These columns of a study's logs say which result a row belongs to.
_LOG_LABELS = ("setting", "value", "closure", "strategy")


def map_and_details(
    source: Source[StudySummary], choice: str, names: Sequence[str], colours: Sequence[str]
) -> tuple[traffic.NetworkMap, Section]:
    """Return a map of each result's mean test day, and a section of tables for the first result.

    `names` and `colours` have an entry for each result, and `choice` labels the menu of views.
    The map holds as many results as fit, and the logs are read once for all of them.
    """
    results = source.summary.results[: traffic.most_views(source)]
    labels = [label for label in _LOG_LABELS if hasattr(results[0], label)]
    chosen = source.only(**{label: [result[label] for result in results] for label in labels})
    loads = chosen.daily_means("loads", [*labels, *ENDS], ["volume_m3"])
    flows = chosen.daily_means("flows", [*labels, *traffic.ROUTE], ["volume_m3"])
    tables = {"Loads": loads, **planned_amounts(chosen, flows, labels)}
    groups = {name: rows.groupby(labels).indices for name, rows in tables.items()}
    caption = f"Mean of {len(chosen.days):,} test days"

    def rows_of(result: ResultRow) -> dict[str, pd.DataFrame]:
        key = tuple(result[label] for label in labels) if labels[1:] else result[labels[0]]
        return {name: rows.take(groups[name].get(key, [])) for name, rows in tables.items()}

    def view(result: ResultRow, name: str, colour: str) -> traffic.MapView:
        closed = [result["closure"]] if "closure" in labels else source.closed_when_planned()
        amounts = rows_of(result)
        volumes, routes = index_by_key(amounts.pop("Loads")).volume_m3, amounts["Carried"]
        mean = traffic.Frame(
            caption, traffic.DURING, volumes, closed, flows=routes.volume_m3.to_numpy()
        )
        frames = traffic.between_usual_days(source.usual_volumes, [mean])
        freight = planned_freight(source, amounts, closed)
        return traffic.MapView(name, colour, keys_of(result.opened), frames, routes, freight)

    views = list(map(view, results, names, colours))
    first, shown = source.only(**{label: [results[0][label]] for label in labels}), views[0]
    assert shown.freight is not None
    details = planned_tables(
        first,
        flows=shown.routes,
        transit=planned_transit(first),
        opened=shown.opened,
        closed=shown.frames[1].closed,
        freight=shown.freight,
    )
    section = Section(
        "Lines, DCs and demands", tables=[*freight_tables(first), *details], note=f"For {names[0]}."
    )
    return traffic.NetworkMap(views, choice, views_note(source)), section


def views_note(source: Source[StudySummary]) -> str:
    """Return a sentence that says so if the map has no room for some results."""
    room, count = traffic.most_views(source), len(source.summary.results)
    return f"The map holds the first {room} of {count:,} results." if room < count else ""
