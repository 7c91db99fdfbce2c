"""What is on offer in one state of the network.

A case is built from all of its events and all of its history. A decision may see only the
candidates and modes that the present state, and the demand known so far, would have given it.
"""

from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Bools
from scenarios.building.candidates import bypassed_routes
from scenarios.building.modes import banded_in
from scenarios.model.case import Case
from scenarios.model.state import NetworkState, undisturbed
from scenarios.model.tables import as_given


class Offer:
    """The candidates that a case generated, each with the route and the demand that it is for."""

    def __init__(self, case: Case) -> None:
        self._lines, self._bypassed = case.lines, bypassed_routes(case)
        self._demand = np.array(case.generated_for, np.int64)[
            self._bypassed.demand - len(case.lines)
        ]

    def in_state(self, state: NetworkState, known: Bools, kept: Bools) -> NetworkState:
        """Without those for another disruption or for a demand not yet `known`, unless `kept`."""
        idle = undisturbed(self._bypassed, self._lines, state) | ~known[self._demand]
        hidden, line_up = self._bypassed.demand[idle], state.line_up.copy()
        line_up[hidden] &= kept[hidden]
        return replace(state, line_up=line_up)


def known_demands(case: Case) -> Bools:
    """Those that the demand table lists, and those that have had freight."""
    listed = len(as_given(case.tables).given.get("demand") or ())
    return (np.arange(len(case.demand)) < listed) | (case.demand.mean_m3 > 0)


def with_modes_of(case: Case, state: NetworkState) -> Case:
    """Banded modes follow the traffic of the state that is in force."""
    return banded_in(case, state) if case.settings.mode_rule == "banded" else case


def on_offer(
    case: Case, state: NetworkState, kept: Bools | None = None, seen: Bools | None = None
) -> tuple[Case, NetworkState]:
    """The case and state that a decision is made on. `seen` demands are known besides."""
    known = known_demands(case) if seen is None else known_demands(case) | seen
    kept = np.zeros(len(case.lines), bool) if kept is None else kept
    state = Offer(case).in_state(state, known, kept)
    return with_modes_of(case, state), state
