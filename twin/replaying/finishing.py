"""Routes for freight whose route broke, and the stopped lines that run on to let it finish.

A new line stops when the disruption ends or a policy drops it. Freight that is under way may still
use it if the line was on the route that the freight has lost, or if no existing line would ever
take the freight on from where it is.
"""

from dataclasses import dataclass, replace

import numpy as np

from optimizer.model.response import Response
from scenarios.base.arrays import Bools, Ints
from scenarios.graph.shortest import generate_routes, may_pass_freight
from scenarios.model.case import Case
from scenarios.model.routes import Routes
from scenarios.model.state import NetworkState, with_handover_lines, without_disruption
from twin.simulation.waiting import Waiting


@dataclass(frozen=True, eq=False)
class Stopped:
    """These are the positions of the new lines and upgrades that have run, and that could run now.

    `promised` are those of the lines that were on the routes of the plan which was just withdrawn.
    """

    lines: tuple[int, ...] = ()
    upgrades: tuple[int, ...] = ()
    promised: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Rerouting:
    """A rerouting has the `routes` of the waiting groups, and what is `finishing` for their sake.

    The stopped lines and upgrades that are finishing are those that any of the routes needs.
    """

    routes: Routes
    finishing: Response

    @staticmethod
    def of(
        case: Case, state: NetworkState, waiting: Waiting, running: Response, stopped: Stopped
    ) -> "Rerouting":
        """Return the routes from where each group is. `Routes.demand` is the group's position."""
        # Freight that is caught inside a closed DC cannot be handed over.
        is_free = state.dc_open[waiting.at]
        # Freight cannot leave a DC whose sorter has stopped, unless an upgrade sorts it.
        is_free &= ~waiting.blocked | np.isin(waiting.at, case.upgrades.dc[running.upgrades])
        groups = np.flatnonzero(is_free)
        lines = running.lines | _marked(stopped.promised, running.lines)
        routes = _routes(case, _with_up(state, lines & ~running.lines), waiting, groups, lines)
        upgrades = np.zeros_like(running.upgrades)
        if len(groups) and (stopped.lines or stopped.upgrades):
            groups = np.setdiff1d(groups, _passable(case, state, routes, running.upgrades).demand)
            whole = without_disruption(case, state)
            usual = _routes(case, whole, waiting, groups, np.zeros_like(lines))
            groups = np.setdiff1d(groups, _passable(case, whole, usual, upgrades).demand)
            more = _marked(stopped.lines, lines)
            last = _routes(case, _with_up(state, more), waiting, groups, lines | more)
            routes = Routes.union([routes, last])
            stops = last.transit_stops(with_handover_lines(case, state)[0].lines)
            at = case.upgrades.dc
            upgrades = _marked(stopped.upgrades, upgrades) & np.isin(at, stops)
            upgrades &= (state.transit_capacity_m3[at] <= 0) & ~running.upgrades
        used = np.isin(np.arange(len(lines)), routes.legs) & case.lines.candidate
        return Rerouting(routes, Response(used & ~running.lines, upgrades))

    def network(self, case: Case, state: NetworkState) -> tuple[Case, NetworkState]:
        """Return the case and the state with the finishing lines up, and with no least volume."""
        if not (finishing := self.finishing.lines).any():
            return case, state
        lines = replace(case.lines, min_volume_m3=case.lines.min_volume_m3 * ~finishing)
        return replace(case, lines=lines), _with_up(state, finishing)


def could_reach(case: Case, state: NetworkState, new_lines: Bools) -> Bools:
    """Return, for each pair of DCs, whether a route joins them once the disruption is over.

    A route may take the existing lines and the `new_lines`.
    """
    lines, count = case.lines, len(case.dcs)
    usable = ~lines.candidate | new_lines
    step = np.zeros((count, count))
    step[lines.origin[usable], lines.destination[usable]] = 1
    sorts, reach = may_pass_freight(case, without_disruption(case, state)), step
    for _ in range(case.settings.routes.max_lines - 1):
        reach = np.sign(reach + (reach * sorts) @ step)
    return reach + np.eye(count) > 0


def _marked(positions: tuple[int, ...], like: Bools) -> Bools:
    return np.isin(np.arange(len(like)), positions)


def _with_up(state: NetworkState, lines: Bools) -> NetworkState:
    """Return the state with some lines up. It hides generated lines that are no longer on offer."""
    return replace(state, line_up=state.line_up | lines)


def _routes(
    case: Case, state: NetworkState, waiting: Waiting, groups: Ints, opened: Bools
) -> Routes:
    """Return the shortest routes of some groups, over the existing lines and the `opened` ones."""
    if not len(groups):
        return Routes.of([])
    ends = waiting.at[groups], waiting.destination[groups]
    found = generate_routes(*with_handover_lines(case, state), *ends, opened)
    return Routes(groups[found.demand], found.legs)


def _passable(case: Case, state: NetworkState, routes: Routes, upgrades: Bools) -> Routes:
    """Return the routes whose stops all sort, either by themselves or with the `upgrades`."""
    sorts = np.append(state.transit_capacity_m3 > 0, True)
    sorts[case.upgrades.dc[upgrades]] = True
    stops = routes.transit_stops(with_handover_lines(case, state)[0].lines)
    return routes.take(np.flatnonzero(sorts[stops].all(axis=1)))
