"""This module decides which candidates and modes are on offer in one state of the network.

A case is built from all of its events and all of its history. A decision may see only the
candidates and modes that the present state, and the demand known so far, would have given it.
"""

from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Bools
from scenarios.building.candidates import bypassed_routes
from scenarios.building.modes import with_modes_for_state
from scenarios.model.case import Case
from scenarios.model.state import NetworkState, undisturbed
from scenarios.model.tables import as_given


class Offer:
    """An offer knows which route and which commodity each generated candidate was made for."""

    def __init__(self, case: Case) -> None:
        self._lines, self._bypassed = case.lines, bypassed_routes(case)
        # The generated candidates are the last lines, so they are counted from the end.
        generated_for = np.array(case.generated_for, np.int64)
        self._demand = generated_for[self._bypassed.demand - len(case.lines)]

    def in_state(self, state: NetworkState, known: Bools, kept: Bools) -> NetworkState:
        """Return the state with the generated candidates hidden that it does not call for.

        A candidate is hidden if the route that it bypasses is undisturbed, or if its commodity is
        not yet `known`. The lines marked in `kept` are never hidden.
        """
        unneeded = undisturbed(self._bypassed, self._lines, state) | ~known[self._demand]
        hidden, line_up = self._bypassed.demand[unneeded], state.line_up.copy()
        line_up[hidden] &= kept[hidden]
        return replace(state, line_up=line_up)


def known_demands(case: Case) -> Bools:
    """Return, for each commodity, whether the demand table lists it or it has had freight."""
    listed = len(as_given(case.tables).given.get("demand") or ())
    return (np.arange(len(case.demand)) < listed) | (case.demand.mean_m3 > 0)


def with_modes_of(case: Case, state: NetworkState) -> Case:
    """Return the case with its banded modes, if it has them, chosen for the state's traffic."""
    return with_modes_for_state(case, state) if case.settings.mode_rule == "banded" else case


def on_offer(
    case: Case, state: NetworkState, kept: Bools | None = None, seen: Bools | None = None
) -> tuple[Case, NetworkState]:
    """Return the case and the state on which a decision is made.

    `kept` marks lines that stay on offer, and `seen` marks further commodities that are known.
    """
    known = known_demands(case) if seen is None else known_demands(case) | seen
    kept = np.zeros(len(case.lines), bool) if kept is None else kept
    state = Offer(case).in_state(state, known, kept)
    return with_modes_of(case, state), state
