"""Building the state of the path search from the plans of one or more days."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimizer.costs.line_tariffs import LineTariffs
from optimizer.costs.packing import line_limits
from optimizer.model.instance import Instance
from optimizer.model.loads import Load
from optimizer.model.plans import FlowPlan
from optimizer.routing.paths import tables
from optimizer.runtime.compiled import Records
from optimizer.search.graph import Graph, label_layers
from optimizer.search.heap import HEAP_ENTRY
from optimizer.search.line_costs import cost_tables, truck_table
from optimizer.search.random_numbers import random_state
from scenarios.base.arrays import Bools, Floats, Ints, group_starts

# Every undecided line keeps some favour, so that the search can reach any plan.
_SHARE_OF_EVEN_FAVOUR = 0.15
_PROHIBITIVE_PRICE = 1e18
# A shut line is known by its charge, so a free line gets a token one.
_LEAST_CHARGE = 1e-6


@dataclass(frozen=True, eq=False)
class StartingDay:
    """A day of the search: its instance, volumes and first plan, and its weight in the cost.

    Unless the search `prices_lateness`, it takes no late path, and it leaves alone a commodity that
    has freight on a route which could be late.
    """

    instance: Instance
    volumes: Floats
    plan: FlowPlan
    weight: float = 1.0
    prices_lateness: bool = False

    @cached_property
    def is_fixed(self) -> Bools:
        """Return, for each route, whether it has freight that the search must leave alone."""
        demand, used = self.instance.routes.demand, self.plan.flow > 0
        at_risk = used & (self.instance.hours_late_alone > 0) & (not self.prices_lateness)
        return np.isin(demand, demand[at_risk]) & used


def starting_state(
    days: Sequence[StartingDay], undecided: Bools, favour: Floats, seed: list[int]
) -> tables.PathState:
    """Return the state of a search that may open and close the `undecided` lines.

    Every day's instance must have those lines open. They count as shut until freight uses them.
    """
    instance = days[0].instance
    graph, lines, count = Graph.of(instance), instance.lines, len(instance.dcs)
    undecided = undecided & graph.usable
    flows, legs = _flows(days, int(graph.most_legs.max(initial=1)))
    gates = _gates(instance, undecided, favour, legs)
    arcs = [_arcs(day, graph, gates) for day in days]
    to_go = graph.to_go(arcs[0]["floor"], instance.dcs.cost_per_m3)[-1]
    quickest = np.min([of_day["hours"] for of_day in arcs], axis=0)
    hours_to_go = graph.to_go(quickest, _handling(instance))[-1]
    commodities = [_commodities(day, n, graph, arcs[0], to_go) for n, day in enumerate(days)]
    ends = np.append(lines.origin[graph.leaving], lines.destination[graph.leaving])
    order, layers = np.argsort(ends, kind="stable"), label_layers(graph.most_legs)
    chances = gates["favour"][undecided]
    chances = chances + _SHARE_OF_EVEN_FAVOUR * (chances.sum() + 1) / max(len(chances), 1)
    line_records, steps = cost_tables(instance, instance.least_volume)
    return tables.PathState(
        lines=line_records,
        steps=steps,
        trucks=truck_table(instance),
        arcs=np.concatenate(arcs),
        gates=gates,
        nodes=np.concatenate([_nodes(day, graph) for day in days]),
        commodities=np.concatenate(commodities),
        between=graph.adjacency.between,
        first=graph.adjacency.first,
        onward=graph.adjacency.onward,
        first_touching=group_starts(ends[order], count),
        touching=np.tile(graph.leaving, 2)[order],
        undecided=np.flatnonzero(undecided),
        total_favour=np.cumsum(chances),
        to_go=to_go.T.copy(),
        hours_to_go=hours_to_go.T.copy(),
        flows=flows,
        legs=legs,
        best_flows=flows.copy(),
        best_legs=legs.copy(),
        status=_status(days, gates, flows, layers),
        labels=np.zeros(count * layers, tables.LABEL),
        heap=np.zeros(layers * len(graph.leaving) + 1, HEAP_ENTRY),
        removed=np.zeros(tables.MAX_REMOVED, tables.REMOVED),
        running=np.zeros(len(lines) + 1, np.int64),
        reach=np.zeros((2, count)),
        random=random_state(*seed, "paths"),
    )


def _handling(instance: Instance) -> Floats:
    """Return each DC's hours of handling, or 0 where a handover could take their place."""
    stands_in = np.isin(np.arange(len(instance.dcs)), instance.lines.stand_in)
    return np.where(stands_in, 0.0, instance.dcs.handling_hours)


def _gates(instance: Instance, undecided: Bools, favour: Floats, legs: Ints) -> Records:
    """Return the lines' gates.

    An arc's cost includes its shortfall even while its line is shut. So the charge for opening a
    line adds the shortfall of an empty line, and the cost of a shut line is constant.
    """
    gates = np.zeros(len(undecided), tables.GATE)
    charge = instance.options.fixed_cost + instance.slack_prices.shortfall * instance.least_volume
    gates["charge"] = undecided * np.maximum(charge, _LEAST_CHARGE)
    gates["undecided"], gates["favour"] = undecided, favour.clip(0, 1)
    gates["riders"] = np.bincount(legs[legs >= 0] % len(gates), minlength=len(gates))
    return gates


def _arcs(day: StartingDay, graph: Graph, gates: Records) -> Records:
    instance, lines = day.instance, day.instance.lines
    tariffs = LineTariffs.of(instance)
    arcs = np.zeros(len(lines), tables.ARC)
    arcs["line"] = np.arange(len(lines))
    arcs["origin"], arcs["destination"] = lines.origin, lines.destination
    arcs["handover"], arcs["any_stand_in"] = lines.handover, lines.any_stand_in
    arcs["is_linear"] = ~lines.modes[:, :-1].any(axis=1) & (instance.least_volume == 0)
    arcs["price"] = instance.network.line_price
    arcs["rate"] = np.where(graph.usable, tariffs.least_rates, 0.0)
    arcs["floor"] = arcs["price"] + arcs["is_linear"] * arcs["rate"]
    arcs["most_m3"] = np.where(graph.usable, line_limits(instance), 0.0)
    arcs["hours"], arcs["hours_max"] = instance.network.line_hours
    arcs["m3"] = instance.incidence.on_line @ day.plan.flow
    arcs["kg"] = instance.incidence.on_line @ (day.plan.flow * instance.route_kg_per_m3)
    shortfall = instance.slack_prices.shortfall * (instance.least_volume - arcs["m3"]).clip(0)
    arcs["cost"] = tariffs.cost(Load.on_each_line(arcs["m3"], arcs["kg"])) + shortfall
    arcs["charge"] = gates["charge"] * (gates["riders"] == 0)
    return arcs


def _nodes(day: StartingDay, graph: Graph) -> Records:
    instance, network = day.instance, day.instance.network
    nodes = np.zeros(len(instance.dcs), tables.NODE)
    nodes["price"], nodes["handling"] = instance.dcs.cost_per_m3, instance.dcs.handling_hours
    nodes["room"] = network.transit_capacity_m3 - instance.incidence.through_dc @ day.plan.flow
    nodes["wait"], nodes["wait_max"] = network.dc_waits
    nodes["sorts"] = graph.transit
    return nodes


def _commodities(
    day: StartingDay, position: int, graph: Graph, arcs: Records, to_go: Floats
) -> Records:
    instance = day.instance
    commodities = np.zeros(len(instance.commodities), tables.COMMODITY)
    commodities["origin"], commodities["destination"] = graph.origin, graph.destination
    commodities["most_legs"], commodities["weight"] = graph.most_legs, day.weight
    commodities["first_arc"] = position * len(instance.lines)
    commodities["first_node"] = position * len(instance.dcs)
    commodities["promised"] = instance.commodities.promised_hours
    commodities["unserved_price"] = instance.unserved_prices
    commodities["late_price"] = instance.late_prices if day.prices_lateness else _PROHIBITIVE_PRICE
    commodities["kg_per_m3"] = instance.commodities.kg_per_m3
    between = graph.adjacency.between
    first_leg = np.where(between >= 0, arcs["floor"][between], np.inf)
    least = first_leg.copy()
    for stop in np.flatnonzero(graph.transit):
        least = np.minimum(least, first_leg[:, stop, None] + to_go[stop])
    least_price = least[graph.origin, graph.destination]
    commodities["least_price"] = np.minimum(least_price, instance.unserved_prices)
    return commodities


def _flows(days: Sequence[StartingDay], most_legs: int) -> tuple[Records, Ints]:
    """Return the flows that may move and those of unserved freight, with room for more."""
    width = max(most_legs, *(day.instance.routes.legs.shape[1] for day in days))
    all_flows, all_legs = [], []
    for position, day in enumerate(days):
        instance, plan = day.instance, day.plan
        moving = np.flatnonzero((plan.flow > 0) & ~day.is_fixed)
        routes, left = instance.routes.take(moving), np.flatnonzero(plan.unserved_m3)
        flows = np.zeros(len(moving) + len(left), tables.FLOW)
        flows["commodity"] = np.append(routes.demand, left) + position * len(instance.commodities)
        flows["m3"] = flows["kept_m3"] = np.append(plan.flow[moving], plan.unserved_m3[left])
        flows["legs"][: len(moving)] = (routes.legs >= 0).sum(axis=1)
        hours_late = instance.hours_late_alone[moving].clip(0)
        flows["late_price"][: len(moving)] = instance.late_prices[routes.demand] * hours_late
        legs = np.full((len(flows), width), -1)
        arcs = np.where(routes.legs < 0, -1, routes.legs + position * len(instance.lines))
        legs[: len(moving), : arcs.shape[1]] = arcs
        all_flows.append(flows)
        all_legs.append(legs)
    spare = 3 * sum(map(len, all_flows)) + 2 * tables.SLOTS_FOR_A_ROUND
    all_flows.append(np.zeros(spare, tables.FLOW))
    all_legs.append(np.full((spare, width), -1))
    return np.concatenate(all_flows), np.concatenate(all_legs)


def _status(days: Sequence[StartingDay], gates: Records, flows: Records, layers: int) -> Records:
    """Return the status of a new search. Days that differ in δ are all guarded at the largest."""
    instance, status = days[0].instance, np.zeros(1, tables.STATUS)
    prices, undecided = instance.slack_prices, gates["undecided"] > 0
    status["flows"] = status["best_flows"] = (flows["m3"] > 0).sum()
    status["delta"] = max(day.instance.rules.delta for day in days)
    status["most_refund"] = prices.shortfall * instance.least_volume[undecided].max(initial=0)
    status["layers"], status["charge_share"] = layers, 1.0
    status["offered"] = status["barred"] = -1
    status["open_lines"] = (undecided & (gates["riders"] > 0)).sum()
    decided = int((instance.opened & ~undecided).sum())
    status["most_lines"] = np.maximum(instance.options.most_lines - decided, status["open_lines"])
    return status
