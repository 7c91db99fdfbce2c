"""This module decides which candidates and modes are on offer in one state of the network.

A case is built from all of its events and all of its history. A decision may see only the
candidates and modes that the present state, and the demand known so far, would have given it.
"""

from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Bools
from scenarios.building.modes import with_modes_for_state
from scenarios.graph.hit_freight import HitFreight, routes_at_risk
from scenarios.model.case import Case
from scenarios.model.state import NetworkState
from scenarios.model.tables import as_given


def offered_state(case: Case, state: NetworkState, known: Bools, kept: Bools) -> NetworkState:
    """Return the state with the generated candidates hidden that it does not call for.

    A candidate is hidden unless a `known` commodity that is hit in this state could use it. The
    lines marked in `kept` are never hidden.
    """
    if not case.generated_for:
        return state
    user = HitFreight.of(case, state, routes_at_risk(case, known)).users(case, state)
    of_use = user[case.lines.origin, case.lines.destination] >= 0
    return replace(state, line_up=state.line_up & (of_use | kept | ~case.generated))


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
    state = offered_state(case, state, known, kept)
    return with_modes_of(case, state), state
