"""A carrier's usual routing and set departures describe its normal days.

With the setting `routes.usual`, they give way while the network is disrupted. Without it, a routes
table and set departures hold in every state.
"""

from dataclasses import replace

import numpy as np

from scenarios.model.case import Case
from scenarios.model.network import Lines
from scenarios.model.state import NetworkState


def keeps_to_listed_routes(case: Case, state: NetworkState) -> bool:
    """Return whether the case has a routes table that binds the optimiser in a state."""
    return case.listed_routes is not None and not _is_set_aside(case, state)


def lines_as_run(case: Case, state: NetworkState) -> Lines:
    """Return the case's lines with the set departures that hold in a state."""
    if not _is_set_aside(case, state):
        return case.lines
    return replace(case.lines, departures=np.full_like(case.lines.departures, -1))


def _is_set_aside(case: Case, state: NetworkState) -> bool:
    return case.settings.routes.usual and state.disrupted
