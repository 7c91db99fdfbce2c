"""This module says what a backtest could not check, and which dates it had to leave out."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from scenarios.base.phrases import counted, number, some_of, some_pairs
from scenarios.graph.shortest import normal_routes
from scenarios.model.network import ENDS, LTL
from scenarios.model.times import clock_time
from twin.replaying.setup import ReplaySetup
from twin.runs.causes import why_sentence
from twin.studies.backtest.matching import Matched
from twin.studies.backtest.records import Records, label_of

_SPANS_NAMED = 12
_EFFECTS = {
    "cost": (
        "cost",
        "prices could not be checked. Such a trip is compared at the case's price for its vehicle",
    ),
    "volume_m3": (
        "load",
        "volume and fill could not be checked. Where its line's trucks differ, that is put down to "
        "vehicles, though it may have had other freight",
    ),
    "mode": (
        "known vehicle",
        "truck types and fill could not be checked. As many trips as the replay has are taken to "
        "be the same trucks, so another type would pass for another price",
    ),
    "minute": ("time of leaving", "departures could not be checked"),
}


def unchecked_warnings(records: Records, recorded: pd.DataFrame) -> Iterator[str]:
    """Yield a sentence for each figure that some or all of the compared trips lack."""
    file = records.table.source.file
    for column, (noun, effect) in _EFFECTS.items():
        lacking = recorded[column] == "" if column == "mode" else recorded[column].isna()
        if lacking.all():
            yield f"No trip of {file} has a {noun}, so {effect}."
        elif lacking.any():
            lines = some_pairs(dict.fromkeys(map(tuple, recorded.loc[lacking, ENDS].to_numpy())))
            count = f"{int(lacking.sum()):,} of the {counted(len(recorded), 'trip')} of {file}"
            yield f"There is no {noun} for {count} ({lines}), so their {effect}."
    if records.unknown_modes:
        names = some_of([*map(repr, records.unknown_modes)])
        yield f"{file} names vehicles that the case lacks: {names}. Add them to the vehicles table."
    yield from (f"{file}: {doubt}" for doubt in records.table.source.backtest_doubts)


def part_load_warnings(matched: Matched) -> Iterator[str]:
    """Warn if the replay buys part loads, though every recorded trip is that of a truck."""
    bought = matched.replayed[matched.replayed["mode"] == LTL]
    if len(bought) and not matched.recorded["mode"].isin([LTL, ""]).any():
        lines = counted(len(bought.drop_duplicates(ENDS)), "line")
        yield (
            f"The replay buys part loads by the m³ on {lines}, but the records have only whole "
            "trucks. If you cannot buy part loads, set ltl.max_m3 = 0, and run this again before "
            "you adopt any correction."
        )


def date_warnings(records: Records, matched: Matched) -> Iterator[str]:
    """Yield a sentence on each kind of day that is not compared."""
    for days, what in (
        (matched.without_trips, "The shipments call for trips, but no trips are recorded"),
        (matched.without_shipments, "Trips are recorded but no shipments"),
        (matched.with_earlier_freight, "The trips still carried freight that the replay lacks"),
    ):
        if days:
            those = "that date is" if len(days) == 1 else f"those {len(days):,} dates are"
            yield f"{what} on {_spans(days)}, so {those} left out."
    if records.undated:
        yield f"With no date, {counted(records.undated, 'trip')} could not be compared."


def held_warnings(replayed: Mapping[str, Any], setup: ReplaySetup) -> Iterator[str]:
    """Warn if the case's limits kept the replay from moving freight that the carrier did move."""
    why = why_sentence(_full_dcs(setup) or replayed["held"]) if replayed["held"] else ""
    lost = replayed["undelivered_m3"] + replayed["suspended_m3"]
    if round(lost, 2):
        yield (
            f"The replay did not deliver {number(lost)} m³ of the recorded freight, so its cost is "
            f"too low.{why}"
        )
    elif why:
        yield (
            "The replay held some freight for a later day, which shows as a difference in volume. "
            f"If the carrier did not, a limit in the case is too low.{why}"
        )


def _full_dcs(setup: ReplaySetup) -> list[str]:
    """Return a clause for each DC whose transit capacity the days pass on their normal routes."""
    case, days = setup.case, setup.days
    assert days is not None
    routes, capacity = normal_routes(case), case.dcs.transit_capacity_m3
    passed = np.array(
        [routes.through_dcs(case.dcs, case.lines, m3[routes.demand]) for m3 in days.volumes]
    )
    over = (passed > capacity).sum(axis=0)
    return [
        f"on {counted(int(over[dc]), 'day')} the shipments send up to "
        f"{number(passed[:, dc].max())} m³ through {case.dcs.ids[dc]}, whose transit capacity "
        f"in the case is {number(capacity[dc])} m³"
        for dc in np.flatnonzero(over)
    ]


def method_notes(matched: Matched) -> Iterator[str]:
    """Yield the notes on how the trips were counted and what the replays knew."""
    if matched.day_start:
        start = clock_time(matched.day_start)
        yield f"A trip that leaves before {start} counts on the day before, with its freight."
    yield (
        "The replay has the recorded volumes and travel times, and none of the recorded vehicles, "
        "loads or costs. The optimiser keeps to the same lines."
    )


def _spans(days: Sequence[int]) -> str:
    """Return sorted days as dates, with a run of three or more as its first and last."""
    spans: list[str] = []
    for _, run in groupby(enumerate(days), lambda entry: entry[1] - entry[0]):
        labels = [label_of(day) for _, day in run]
        spans += labels if len(labels) < 3 else [f"{labels[0]} to {labels[-1]}"]
    return some_of(spans, _SPANS_NAMED)
