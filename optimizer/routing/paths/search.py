"""The driver of the path search. The module `moves` explains the search's data and rounds."""

import numpy as np

from optimizer.costs.line_tariffs import LineTariffs, Load
from optimizer.costs.packing import packed_plan
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan
from optimizer.routing.paths import moves
from optimizer.routing.paths.graph import Graph
from optimizer.search.cooling import base_temperature, geometric_cooling
from optimizer.search.line_costs import cost_tables
from optimizer.search.random_numbers import random_state
from optimizer.search.stopping import StoppingRule, time_limit, work_limit
from scenarios.base.arrays import Floats, group_starts, matches, sum_by
from scenarios.model.routes import Routes

# The first temperature is a share of the price of a line's cheapest truck, and the last is a share
# of the first.
_START_SHARE, _FINAL_SHARE = 0.17, 0.2
_STEPS = 200
# Paths seldom reach a limit of this many legs or more, so each DC then needs only one label.
_MAX_LAYERS = 6


class PathSearch:
    """A path search reroutes a day's freight over any path within the limit on legs.

    A commodity that has freight on a route which could be late is left as it is.
    """

    def __init__(
        self, instance: Instance, volumes: Floats, plan: FlowPlan, seed: list[int]
    ) -> None:
        self.instance, self.volumes, self._start = instance, volumes, plan
        demand, used = instance.routes.demand, plan.flow > 0
        self._is_fixed = np.isin(demand, demand[used & (instance.hours_late_alone > 0)]) & used
        self.paths = self._starting_state(np.flatnonzero(used & ~self._is_fixed), seed)
        self._start_temperature = self._first_temperature()

    def improve(self, work: int) -> None:
        """Anneal for the given amount of work, which counts the lines that are looked at."""
        self._anneal(work_limit(lambda: self.paths.counts[moves.WORK], work), work // _STEPS + 1)

    def improve_until(self, deadline: float) -> None:
        """Anneal until `time.monotonic()` reaches the deadline."""
        moves.anneal(self.paths, 0, 0.0)  # This loads the kernel before the clock starts.
        self._anneal(time_limit(deadline), 200_000)

    def result(self) -> tuple[Instance, FlowPlan]:
        """Return the instance with the routes of the best flows added, and their checked plan."""
        paths = self.paths
        flows = paths.best_flows[: paths.counts[moves.BEST_FLOWS]]
        moving = np.flatnonzero(flows["legs"] > 0)
        legs = paths.best_legs[moving, : flows["legs"].max(initial=1)]
        legs = np.where(np.arange(legs.shape[1]) < flows["legs"][moving, None], legs, -1)
        found = Routes(flows["commodity"][moving], legs)
        instance = self.instance.with_more_routes(found)
        count, fixed = len(instance.routes), self.instance.routes.take(self._is_fixed)
        flow = sum_by(instance.routes.positions_of(found), flows["m3"][moving], count)
        flow[instance.routes.positions_of(fixed)] += self._start.flow[self._is_fixed]
        return instance, packed_plan(instance, self.volumes, flow)

    def _anneal(self, progress: StoppingRule, step: int) -> None:
        """Anneal until the stopping rule ends the search, cooling after each `step` of work."""
        counts = self.paths.counts
        while counts[moves.FLOWS] and (share := progress()) < 1:
            before = counts[moves.WORK]
            temperature = geometric_cooling(self._start_temperature, _FINAL_SHARE, share)
            moves.anneal(self.paths, step, temperature)
            if counts[moves.WORK] == before:
                return

    def _first_temperature(self) -> float:
        """Return the first temperature, which is far lower where LTL can take a part load."""
        instance, m3 = self.instance, self.paths.arcs["m3"]
        used = (m3 > 0) & instance.lines.needs_vehicles
        if not used.any():
            return 0.0
        prices = np.where(instance.lines.modes, instance.rates.prices, np.inf)[used]
        first_step = np.where(
            instance.rates.ltl_max_m3[used] > 0, prices.min(axis=1), prices[:, :-1].min(axis=1)
        )
        smooth = base_temperature(self.paths.lines, m3, self.volumes[self.volumes > 0])
        return max(_START_SHARE * float(np.median(first_step)), smooth)

    def _starting_state(self, moving: np.ndarray, seed: list[int]) -> moves.PathState:
        """Return the search's state, in which only the flows of the `moving` routes may change."""
        instance, plan, count = self.instance, self._start, len(self.instance.dcs)
        lines, incidence, network = instance.lines, instance.incidence, instance.network
        graph = Graph.of(instance)
        arcs = np.zeros(len(lines), moves.ARC)
        arcs["origin"], arcs["destination"] = lines.origin, lines.destination
        arcs["handover"], arcs["any_stand_in"] = lines.handover, lines.any_stand_in
        arcs["price"] = network.line_price
        arcs["hours"], arcs["hours_max"] = network.line_hours
        arcs["m3"] = incidence.on_line @ plan.flow
        vehicle_cost = LineTariffs.of(instance).cost(Load.on_each_line(arcs["m3"]))
        shortfall = (instance.least_volume - arcs["m3"]).clip(0)
        arcs["cost"] = vehicle_cost + instance.slack_prices.shortfall * shortfall
        nodes = np.zeros(count, moves.NODE)
        nodes["price"], nodes["handling"] = instance.dcs.cost_per_m3, instance.dcs.handling_hours
        nodes["room"] = network.transit_capacity_m3 - incidence.through_dc @ plan.flow
        nodes["wait"], nodes["wait_max"] = network.dc_waits
        commodities = np.zeros(len(instance.commodities), moves.COMMODITY)
        commodities["origin"], commodities["destination"] = graph.origin, graph.destination
        commodities["most_legs"] = graph.most_legs
        commodities["promised"] = instance.commodities.promised_hours
        commodities["unserved_price"] = instance.unserved_prices
        to_go = graph.to_go(network.line_price, instance.dcs.cost_per_m3)[-1]
        commodity, arc = matches(graph.first, graph.origin)
        first_line, commodities["least_price"] = graph.leaving[arc], instance.unserved_prices
        rest = to_go[lines.destination[first_line], graph.destination[commodity]]
        np.minimum.at(commodities["least_price"], commodity, network.line_price[first_line] + rest)
        most_legs = int(graph.most_legs.max(initial=1))
        layers = most_legs + 1 if most_legs < _MAX_LAYERS else 1
        flows, legs = self._starting_flows(moving, max(most_legs, instance.routes.legs.shape[1]))
        ends = np.append(lines.origin[graph.leaving], lines.destination[graph.leaving])
        order, used = np.argsort(ends, kind="stable"), int((flows["m3"] > 0).sum())
        line_records, steps = cost_tables(instance, instance.least_volume)
        return moves.PathState(
            lines=line_records,
            steps=steps,
            arcs=arcs,
            nodes=nodes,
            commodities=commodities,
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
            removed=np.zeros(moves.MAX_REMOVED, moves.REMOVED),
            random=random_state(*seed, "paths"),
        )

    def _starting_flows(self, moving: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the flows of the `moving` routes and of unserved freight, with room for more."""
        routes, plan = self.instance.routes.take(moving), self._start
        left = np.flatnonzero(plan.unserved_m3)
        count = len(moving) + len(left)
        flows, legs = np.zeros(4 * count + 1000, moves.FLOW), np.full((4 * count + 1000, width), -1)
        flows["commodity"][:count] = np.append(routes.demand, left)
        flows["m3"][:count] = np.append(plan.flow[moving], plan.unserved_m3[left])
        flows["legs"][: len(moving)] = (routes.legs >= 0).sum(axis=1)
        flows["kept_m3"], legs[: len(moving), : routes.legs.shape[1]] = flows["m3"], routes.legs
        return flows, legs
