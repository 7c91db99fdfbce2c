"""Under `mode_rule = "banded"`, each line gets one mode, chosen by its length and its traffic."""

from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Bools, Floats, rank_in_group, sum_by
from scenarios.base.phrases import counted
from scenarios.building.columns import Notes
from scenarios.building.network import with_ways_back
from scenarios.building.prices import BUILT_IN_TRUCKS
from scenarios.graph.shortest import offered_routes
from scenarios.model.case import Case
from scenarios.model.network import LTL, Vehicles
from scenarios.model.state import NetworkState, state_on, state_under, with_handover_lines
from scenarios.model.tables import as_given

# The standard of Zhuang et al. (2023): a row for each band of volume, a column for each of km.
_UNDER_M3 = (100, 300, 400, 600)
_UP_TO_KM = (500, 800, 1500)
_STANDARD = (
    ("5.2m", LTL, LTL, LTL),
    ("7.6m", LTL, LTL, LTL),
    ("9.6m", "9.6m", LTL, LTL),
    ("14.5m", "14.5m", "14.5m", LTL),
    ("17.5m", "17.5m", "17.5m", "17.5m"),
)


def with_banded_modes(case: Case, notes: Notes) -> Case:
    """Return the case with one mode for each line that lists none, as on the planning date."""
    count = int(_lists_no_modes(case).sum())
    notes.append(f"modes is empty for {counted(count, 'line')}: one, by km and traffic.")
    return with_modes_for_state(case, state_on(case, case.planning_date))


def with_modes_for_state(case: Case, state: NetworkState) -> Case:
    """Return the case with modes banded by its traffic in `state`, or its usual traffic if more."""
    lines = case.lines
    usual = _traffic(case, state_under(case, []), ~lines.candidate)
    planned = _traffic(case, state, np.ones(len(lines), bool))
    standard = [[_mode_position(mode, case.vehicles) for mode in row] for row in _STANDARD]
    chosen = np.array(standard)[
        np.searchsorted(_UNDER_M3, np.maximum(usual, planned), side="right"),
        np.searchsorted(_UP_TO_KM, lines.km, side="left"),
    ]
    banded = chosen[:, None] == np.arange(len(case.vehicles.modes))
    modes = np.where(_lists_no_modes(case)[:, None], banded, lines.modes)
    return replace(case, lines=replace(lines, modes=modes))


def _lists_no_modes(case: Case) -> Bools:
    """Return, for each line, whether the lines table leaves its modes blank."""
    table = with_ways_back(as_given(case.tables).given["lines"], case.settings)
    blank = np.ones(len(case.lines), bool)
    blank[: len(table)] = [not cell for cell in table.texts("modes")]
    return blank


def _traffic(case: Case, state: NetworkState, usable: Bools) -> Floats:
    """Return the mean volume on each line if every commodity took its shortest usable route."""
    case, state = with_handover_lines(case, state)
    routes = offered_routes(case, state)
    routes = routes.take(routes.within(np.append(usable, state.handover_up)))
    order = np.lexsort((routes.total(case.lines.km), routes.demand))
    shortest = routes.take(order[rank_in_group(routes.demand[order]) == 0])
    route, leg = np.nonzero(shortest.legs >= 0)
    volumes = case.demand.mean_m3[shortest.demand[route]]
    return sum_by(shortest.legs[route, leg], volumes, len(case.lines))[: len(usable)]


def _mode_position(mode: str, vehicles: Vehicles) -> int:
    """Return the position of a standard mode, or of the nearest truck in size if it is absent."""
    if mode == LTL and vehicles.ltl_max_m3 == 0:
        return int(vehicles.capacity_m3.argmin())
    if mode in vehicles.modes:
        return vehicles.modes.index(mode)
    return int(np.abs(vehicles.capacity_m3 - BUILT_IN_TRUCKS[mode][0]).argmin())
