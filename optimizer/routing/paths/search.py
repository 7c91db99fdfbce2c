"""The path search: a day's freight is rerouted over any path within the limit on lines."""

import time
from collections.abc import Callable

import numpy as np

from optimizer.costs.packing import pack_lines, packed_plan
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan
from optimizer.routing.paths import moves
from optimizer.routing.paths.graph import Graph
from optimizer.search.line_costs import cost_tables, usual_heat
from scenarios.base.arrays import Floats, group_starts, matches, sum_by
from scenarios.base.streams import key_of
from scenarios.model.routes import Routes

# The first temperature as a share of a line's cheapest truck, and the last as a share of the first.
_HEAT, _COOLING = 0.17, 0.2
_STEPS = 200
# With a longer limit than this, paths seldom meet it, and a DC needs only one label.
_MOST_LAYERS = 6


class PathSearch:
    """A day's flows as paths. A commodity that has freight on a route which could be late stays."""

    def __init__(
        self, instance: Instance, volumes: Floats, plan: FlowPlan, seed: list[int]
    ) -> None:
        self.instance, self.volumes, self._start = instance, volumes, plan
        demand, used = instance.routes.demand, plan.flow > 0
        self._stays = np.isin(demand, demand[used & (instance.hours_late_alone > 0)]) & used
        self.paths = self._tables(Graph.of(instance), np.flatnonzero(used & ~self._stays), seed)
        self._heat = self._first_temperature()

    def improve(self, work: int) -> None:
        """Anneal for that much work, which counts the lines that are looked at."""
        counts, first = self.paths.counts, self.paths.counts[moves.WORK]
        self._anneal(lambda: (counts[moves.WORK] - first) / work, work // _STEPS + 1)

    def improve_until(self, deadline: float) -> None:
        """Anneal until that `time.monotonic()` reading."""
        moves.anneal(self.paths, 0, 0.0)  # so that loading it does not count as cooling
        began = time.monotonic()
        self._anneal(lambda: (time.monotonic() - began) / max(deadline - began, 1e-9), 200_000)

    def result(self) -> tuple[Instance, FlowPlan]:
        """The problem with the routes of the best flows met, and their checked plan."""
        paths = self.paths
        flows = paths.best_flows[: paths.counts[moves.BEST_FLOWS]]
        moving = np.flatnonzero(flows["legs"] > 0)
        legs = paths.best_legs[moving, : flows["legs"].max(initial=1)]
        legs = np.where(np.arange(legs.shape[1]) < flows["legs"][moving, None], legs, -1)
        found = Routes(flows["commodity"][moving], legs)
        instance = self.instance.with_more_routes(found)
        count, stayed = len(instance.routes), self.instance.routes.take(self._stays)
        flow = sum_by(instance.routes.positions_of(found), flows["m3"][moving], count)
        flow[instance.routes.positions_of(stayed)] += self._start.flow[self._stays]
        return instance, packed_plan(instance, self.volumes, flow)

    def _anneal(self, done: Callable[[], float], step: int) -> None:
        counts = self.paths.counts
        while counts[moves.FLOWS] and (share := done()) < 1:
            before = counts[moves.WORK]
            moves.anneal(self.paths, step, self._heat * _COOLING**share)
            if counts[moves.WORK] == before:
                return

    def _first_temperature(self) -> float:
        """Where LTL takes any part load, a move is worth far less than a truck."""
        instance, m3 = self.instance, self.paths.arcs["m3"]
        used = (m3 > 0) & ~instance.lines.handover
        if not used.any():
            return 0.0
        prices = np.where(instance.lines.modes, instance.rates.prices, np.inf)[used]
        first_step = np.where(
            instance.rates.ltl_max_m3[used] > 0, prices.min(axis=1), prices[:, :-1].min(axis=1)
        )
        smooth = usual_heat(self.paths.lines, m3, self.volumes[self.volumes > 0])
        return max(_HEAT * float(np.median(first_step)), smooth)

    def _tables(self, graph: Graph, moving: np.ndarray, seed: list[int]) -> moves.Paths:
        instance, plan, count = self.instance, self._start, len(self.instance.dcs)
        lines, incidence = instance.lines, instance.incidence
        arcs = np.zeros(len(lines), moves.ARC)
        arcs["origin"], arcs["destination"] = lines.origin, lines.destination
        arcs["handover"], arcs["is_any"] = lines.handover, lines.any_stand_in
        arcs["price"], (arcs["hours"], arcs["hours_max"]) = (
            instance.network.line_price,
            instance.network.line_hours,
        )
        arcs["m3"] = incidence.on_line @ plan.flow
        arcs["cost"] = (
            instance.rates.prices * np.column_stack(pack_lines(instance, arcs["m3"]))
        ).sum(axis=1)
        arcs["cost"] += instance.slack_prices.shortfall * (instance.least_volume - arcs["m3"]).clip(
            0
        )
        nodes = np.zeros(count, moves.NODE)
        nodes["price"], nodes["handling"] = instance.dcs.cost_per_m3, instance.dcs.handling_hours
        nodes["room"] = instance.network.transit_capacity_m3 - incidence.through_dc @ plan.flow
        nodes["wait"], nodes["wait_max"] = instance.network.dc_waits
        own = np.zeros(len(instance.commodities), moves.COMMODITY)
        own["origin"], own["destination"] = graph.origin, graph.destination
        own["most_legs"], own["promised"] = graph.most_legs, instance.commodities.promised_hours
        own["unserved_price"] = instance.unserved_prices
        to_go = graph.to_go(instance.network.line_price, instance.dcs.cost_per_m3)[-1]
        commodity, arc = matches(graph.first, graph.origin)
        first_line, own["least_price"] = graph.leaving[arc], instance.unserved_prices
        rest = to_go[lines.destination[first_line], graph.destination[commodity]]
        np.minimum.at(own["least_price"], commodity, instance.network.line_price[first_line] + rest)
        most_legs = int(graph.most_legs.max(initial=1))
        layers = most_legs + 1 if most_legs < _MOST_LAYERS else 1
        flows, legs = self._flows(moving, max(most_legs, instance.routes.legs.shape[1]))
        ends = np.append(lines.origin[graph.leaving], lines.destination[graph.leaving])
        order, used = np.argsort(ends, kind="stable"), int((flows["m3"] > 0).sum())
        return moves.Paths(
            *cost_tables(instance, instance.least_volume),
            arcs=arcs,
            nodes=nodes,
            commodities=own,
            first=graph.first,
            leaving=graph.leaving,
            first_touching=group_starts(ends[order], count),
            touching=np.tile(graph.leaving, 2)[order],
            to_go=to_go.T.copy(),
            delta=float(instance.rules.delta),
            layers=layers,
            flows=flows,
            legs=legs,
            best_flows=flows.copy(),
            best_legs=legs.copy(),
            counts=np.array([used, used, 0, 0], np.int64),
            costs=np.zeros(2),
            labels=np.zeros(count * layers, moves.LABEL),
            heap_cost=np.zeros(layers * len(graph.leaving) + 1),
            heap_label=np.zeros(layers * len(graph.leaving) + 1, np.int64),
            ruined=np.zeros(len(lines), np.int64),
            taken=np.zeros(moves.MOST_TAKEN, moves.FLOW),
            random=np.array([key_of(*seed, "paths") | 1], np.uint64),
        )

    def _flows(self, moving: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
        """Those routes' flows, then what is unserved, then room for more."""
        routes, plan = self.instance.routes.take(moving), self._start
        left = np.flatnonzero(plan.unserved_m3)
        count = len(moving) + len(left)
        flows, legs = np.zeros(4 * count + 1000, moves.FLOW), np.full((4 * count + 1000, width), -1)
        flows["commodity"][:count] = np.append(routes.demand, left)
        flows["m3"][:count] = np.append(plan.flow[moving], plan.unserved_m3[left])
        flows["legs"][: len(moving)] = (routes.legs >= 0).sum(axis=1)
        flows["before"], legs[: len(moving), : routes.legs.shape[1]] = flows["m3"], routes.legs
        return flows, legs
