"""This module completes the drafted `lines` table with what the routing and the trips show."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from scenarios.base.phrases import counted, some_pairs
from scenarios.exports.draft import Draft
from scenarios.exports.survey import BLANK_SETTINGS
from scenarios.model.network import ENDS, Pair
from scenarios.reading.schema import name_key


def complete_lines(draft: Draft) -> None:
    """Give the draft every line that the routing or the trips use, each with a length.

    With no schedule, nothing is drafted unless the routing uses a line that no trip ran on.
    """
    if "lines" in draft.settings["files"] or not (draft.routed or "lines" in draft.tables):
        return
    trips = draft.read_only("dcs", "travel_times") if draft.has("travel_times") else None
    driven = trips.tables["lines"].set_index(ENDS).km if trips else pd.Series(dtype=float)
    schedule = draft.tables.get("lines")
    if schedule is None and set(draft.routed) <= set(driven.index):
        return
    listed = set() if schedule is None else set(_pairs(schedule))
    added = [pair for pair in dict.fromkeys([*draft.routed, *driven.index]) if pair not in listed]
    lines = pd.concat([schedule, pd.DataFrame(added, columns=ENDS)], ignore_index=True)
    if schedule is None:
        draft.found.append(f"lines: those of the routing, drafted in {draft.file_names['lines']}")
    elif added:
        draft.questions.append(
            f"Are these regular lines? The routing or the trips use {counted(len(added), 'line')} "
            f"that the schedule lacks ({some_pairs(added)}). Each is added with no set departure."
        )
    draft.tables["lines"] = _with_lengths(lines, driven.to_dict(), draft)
    # The trips' km have served their purpose. A header `km` is one that the lines table needs.
    if (header := draft.header_of("travel_times", "km")) and name_key(header) != "km":
        del draft.settings["columns"]["travel_times"]["km"]
        draft.settings["reading"].setdefault("ignore_columns", []).append(header)


def _with_lengths(lines: pd.DataFrame, driven: Mapping[Any, float], draft: Draft) -> pd.DataFrame:
    """Fill blank lengths from the trips. One that nothing could give gets the default length."""
    pairs = _pairs(lines)
    km = lines.reindex(columns=["km"]).km.astype(float)
    by_trips = pd.Series([driven.get(pair, np.nan) for pair in pairs], dtype=float)
    km = km.fillna(by_trips) if draft.header_of("travel_times", "km") else km
    is_mapped = bool(draft.header_of("dcs", "lat") or draft.header_of("dcs", "position"))
    measured = {pair for pair, length in zip(pairs, km, strict=True) if length > 0}
    has_hours = lines.reindex(columns=["hours"]).hours.astype(object).fillna("") != ""
    has_way_back = np.array([pair[::-1] in measured for pair in pairs])
    unknown = km.isna() & ~(has_hours | has_way_back | is_mapped)
    km = km.mask(unknown, by_trips)
    if (guessed := unknown & km.isna()).any():
        km = km.mask(guessed, default := BLANK_SETTINGS.defaults.km)
        draft.questions.append(
            f"How long are {some_pairs(_pairs(lines[guessed]))}? Nothing gives their km, so "
            f"{draft.file_names['lines']} has {default:g} for each."
        )
    return lines.assign(km=km) if km.notna().any() else lines


def _pairs(lines: pd.DataFrame) -> list[Pair]:
    return list(zip(lines.origin, lines.destination, strict=True))
