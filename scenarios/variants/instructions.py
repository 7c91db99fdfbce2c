"""This module reads and checks the planner's instructions to require or forbid new lines."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Bools
from scenarios.base.errors import InputError
from scenarios.base.phrases import counted, path_of, stops_of, suggestion
from scenarios.model.case import Case
from scenarios.model.network import Pair
from scenarios.model.state import NetworkState

Situation = tuple[Case, NetworkState]
"""A situation is a case and a state of its network, with the candidates that are on offer."""


def lines_named(case: Case, paths: Iterable[str]) -> Bools:
    """Return, for each of the case's lines, whether it is a candidate that `paths` name."""
    named = np.zeros(len(case.lines), bool)
    index = case.lines.index
    named[[index[pair] for pair in map(line_ends, paths) if pair in index]] = True
    return named & case.lines.candidate


def without_instructions(case: Case) -> Case:
    """Return the case with no line required or forbidden."""
    free = case.settings.candidates.model_copy(update={"require": (), "forbid": ()})
    return replace(case, settings=case.settings.model_copy(update={"candidates": free}))


def first_instructed(situations: Sequence[Situation]) -> int:
    """Return the position of the first situation in which an instruction applies.

    An InputError names each instructed line that is no candidate, or that can run in none of them.
    """
    settings = situations[0][0].settings
    required, forbidden = settings.candidates.require, settings.candidates.forbid
    faults, applying = [], []
    for verb, paths in (("require", required), ("forbid", forbidden)):
        for path in paths:
            causes = [_why_not(case, state, path) for case, state in situations]
            if None in causes:
                applying.append(causes.index(None))
            else:
                faults.append(f"cannot {verb} {path}: {causes[0]}")
    both = {*map(line_ends, required)} & {*map(line_ends, forbidden)}
    faults += [f"{path_of(pair)} is both required and forbidden" for pair in sorted(both)]
    count, most = len({*map(line_ends, required)}), settings.max_new_lines
    if most is not None and count > most:
        faults.append(
            f"cannot require {counted(count, 'line')} ({', '.join(required)}): "
            f"max_new_lines is {most}"
        )
    if faults:
        raise InputError(*faults)
    return min(applying)


def line_ends(path: str) -> Pair:
    """Return the two DCs of a line that is written as `A>B`."""
    stops = [stop.strip() for stop in stops_of(path)]
    if len(stops) != 2 or not all(stops):
        raise InputError(
            f'{path!r} is not a line: write its two DCs as "A>B", in quotes so that the shell '
            "leaves the > alone"
        )
    return stops[0], stops[1]


def _why_not(case: Case, state: NetworkState, path: str) -> str | None:
    """Return why a line cannot be opened in a state, or None if it can."""
    pair, dcs = line_ends(path), case.dcs
    if unknown := [dc for dc in pair if dc not in dcs.index]:
        return f"the case has no DC {unknown[0]!r}{suggestion(unknown[0], dcs.ids)}"
    line = case.lines.index.get(pair)
    if line is not None and not case.lines.candidate[line]:
        return "this line exists already, and only a close_line event can stop it"
    if closed := [dc for dc in pair if not state.dc_open[dcs.index[dc]]]:
        return f"it cannot run, because {closed[0]} is closed"
    if line is None or (case.generated[line] and not state.line_up[line]):
        also = ", and set candidates.generate = true" if case.generated_for else ""
        return f"the case has no such candidate line; add it to the lines table{also}"
    if not state.line_up[line]:
        return "it cannot run, because an event closes it"
    if not case.usable_modes[line].any():
        return f"it cannot run, because {pair[0]} has none of the trucks that it allows"
    if case.too_late(case.lines.setup_cost)[line]:
        lead = counted(case.settings.simulation.lead_days, "day")
        return f"it cannot run in time, because the lead time is {lead}"
    return None
