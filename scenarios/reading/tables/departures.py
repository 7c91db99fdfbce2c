"""A schedule may list a line once for each departure. This module joins those rows into one."""

from dataclasses import replace

import numpy as np

from scenarios.base.phrases import counted
from scenarios.model.network import ENDS
from scenarios.model.tables import InputTable
from scenarios.reading.faults import Faults


def with_joined_departures(lines: InputTable, faults: Faults) -> InputTable:
    """Return the lines table with one row for each line, which has all of the line's departures.

    The rows of a line must agree on its other terms, or leave them empty. A line that comes twice
    with no departure, or with the same one, stays as it is and is refused later.
    """
    frame = lines.frame
    timed = frame[(frame[[*ENDS, "departures"]] != "").all(axis=1)]
    timed = timed[~timed.duplicated([*ENDS, "departures"])]
    timed = timed[timed.duplicated(ENDS, keep=False)]
    if timed.empty:
        return lines
    joined, line = frame.copy(), timed.groupby(ENDS, sort=False).ngroup()
    first_rows = timed.index[~line.duplicated()]
    for name in frame.columns.difference([*ENDS, "departures"]):
        given = timed[name].where(timed[name] != "")
        first = given.groupby(line).transform("first")
        differs = (given.notna() & (given != first)).reindex(frame.index, fill_value=False)
        cause = f"all the departures of a line share its {name}, and an earlier row differs"
        faults.add_cells(lines, differs.to_numpy(), name, cause)
        stated = first[first_rows].dropna()
        joined.loc[stated.index, name] = stated
    times = timed["departures"].groupby(line).agg("|".join)
    joined.loc[first_rows, "departures"] = ["|".join(sorted({*t.split("|")})) for t in times]
    choice = f"joined {len(timed):,} rows of departures into {counted(len(first_rows), 'line')}"
    source = replace(lines.source, choices=(*lines.source.choices, choice))
    kept = ~np.isin(frame.index, timed.index.difference(first_rows))
    return replace(lines, frame=joined, source=source).take(kept)
