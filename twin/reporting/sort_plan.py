"""This module presents the sort plan: the rows of each DC, and the page that prints them."""

from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from pathlib import Path

import pandas as pd

from twin.reporting.page import render
from twin.reporting.source import Source
from twin.reporting.vocabulary import date_text
from twin.runs.files import whole_file
from twin.runs.folder import claim
from twin.runs.sort_plan import CELL, SORT_PLAN

SORT_PAGE = "sort_plan.html"

# A longer page would take too long to write and to open, so it has only the changes, or the first.
_MOST_ROWS_ON_THE_PAGE = 20_000


def has_sort_plan(source: Source) -> bool:
    """Return whether the run has a sort plan. Studies and runs of earlier releases have none."""
    return SORT_PLAN.name in source.run.tables


def cost_of_the_limit(source: Source) -> list[str]:
    """Return the sentence that says what the limit on next DCs costs, if the run has one."""
    return [f["sentence"] for f in source.summary.findings if f["kind"] == "sort_plan_limit"]


def sort_rows(source: Source) -> pd.DataFrame:
    """Return the sort plan of a mean day, for each period in which the network stays the same.

    A period is named by its first day, `since`, and its last, `until`. Both are "" for a run that
    has one period. The rows are in order of DC, period and destination, the main next DC first.
    """
    keys = [*CELL, "next_dc", "usual_next_dc", "changed"]
    if source.run.command == "plan":
        rows = source.run.table(SORT_PLAN.name).assign(since="", until="")
    else:
        rows = source.sums(SORT_PLAN.name, ["since", *keys], ["volume_m3"])
        days = source.sums(SORT_PLAN.name, ["since", "day"], []).groupby("since").day
        rows["volume_m3"] /= rows.since.map(days.size()).astype(float)
        rows["until"] = rows.since.map(days.max())
        rows["share"] = rows.volume_m3 / rows.groupby(["since", *CELL]).volume_m3.transform("sum")
        if days.ngroups < 2:
            rows = rows.assign(since="", until="")
    rows["order"] = source.dcs.index.get_indexer(rows.dc)
    rows["name"] = rows.destination.map(source.names)
    order = ["order", "since", "name", "product", "share", "next_dc"]
    return rows.sort_values(order, ascending=[key != "share" for key in order], ignore_index=True)


@dataclass(frozen=True)
class _Board:
    """A board is what one DC hangs up for one period: its rows, and how many of them changed."""

    dc: str
    period: str
    rows: list
    changes: int


def write_sort_page(source: Source) -> Path:
    """Write the page that prints a sheet of paper for each DC, and return its path."""
    rows = sort_rows(source)
    shown, only_changes = rows, len(rows) > _MOST_ROWS_ON_THE_PAGE
    if only_changes:
        shown = rows[rows.groupby(["since", *CELL]).changed.transform("any")]
    is_cut, boards = len(shown) > _MOST_ROWS_ON_THE_PAGE, []
    if is_cut:
        shown = shown[shown.order < shown.order.iloc[_MOST_ROWS_ON_THE_PAGE]]
    shown = shown.assign(
        is_first=~shown.duplicated(["since", *CELL]),
        is_split=shown.duplicated(["since", *CELL], keep=False),
        usual_next_dc=shown.usual_next_dc.fillna(""),
    )
    periods = attrgetter("dc", "since", "until")
    for (dc, since, until), same in groupby(shown.itertuples(index=False), periods):
        listed = list(same)
        boards.append(_Board(dc, _period(since, until), listed, sum(row.changed for row in listed)))
    text = render(
        "sort_plan.html.j2",
        source=source,
        boards=boards,
        basis=_basis(source),
        has_products=bool((rows["product"] != "").any()),
        only_changes=only_changes,
        is_cut=is_cut,
    )
    claim(source.run.folder, SORT_PAGE)
    with whole_file(path := source.run.folder / SORT_PAGE, durable=False) as draft:
        draft.write_bytes(text.encode("utf-8", "xmlcharrefreplace"))
    return path


def _period(since: str, until: str) -> str:
    first, last = (date_text(day) for day in (since, until))
    return first if first == last else f"{first} to {last}"


def _basis(source: Source) -> str:
    """Return the sentences that say what the sort plan is for, and whether a limit held it."""
    day = getattr(source.summary, "date", None)
    network = f"It is for the network of {date_text(day)}. " if day else ""
    limits = {
        1: "Each DC keeps to one next DC for each destination.",
        2: "Each DC keeps to two next DCs for each destination, and each day chooses the shares.",
        None: "Routing was free, so a destination may have several next DCs, which change from "
        "day to day. To keep to one or two, set routes.next_hops.",
    }
    limit = limits[source.settings["routes"].get("next_hops")]
    mean_day = "Volumes and shares are those of a mean day."
    return " ".join([f"{network}{limit}", *cost_of_the_limit(source), mean_day])
