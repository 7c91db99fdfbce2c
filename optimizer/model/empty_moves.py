"""The empty moves of roaming trucks, found by OR-Tools' min-cost flow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from optimizer.model.instance import Instance
from optimizer.model.network import Network
from optimizer.model.response import Response
from optimizer.runtime.errors import SolverError
from optimizer.runtime.remembered import remembered
from scenarios.base.arrays import Floats, Ints, sum_by

# The flow solver counts in whole numbers, so the dearest arc is given this cost.
_COST_STEPS = 10**10
_FIRST_TIE_BREAK, _LAST_TIE_BREAK = 1e-5, 2e-8


@dataclass(frozen=True, eq=False)
class EmptyMoves:
    """The groups of trucks of one `kind` that drive empty between two DCs.

    `km`, `hours` and `price` are for one truck.
    """

    origin: Ints
    destination: Ints
    kind: Ints
    trucks: Ints
    km: Floats
    hours: Floats
    price: Floats

    @property
    def cost(self) -> float:
        """Return the price of all the moves."""
        return float(self.trucks @ self.price)


NO_EMPTY_MOVES = EmptyMoves(*np.zeros((4, 0), np.int64), *np.zeros((3, 0)))


@dataclass(frozen=True, eq=False)
class EmptyRoads:
    """The roads on which a truck may drive empty: both directions of each line that runs.

    `loaded` (roads × types) is a loaded truck's price, of which an empty truck pays `share`. The
    way back along a line that runs one way only has that line's length and prices.
    """

    dcs: int
    origin: Ints
    destination: Ints
    km: Floats
    hours: Floats
    loaded: Floats
    share: float

    @staticmethod
    def of(instance: Instance) -> "EmptyRoads":
        """Return the roads of an instance whose trucks roam."""
        assert instance.fleets is not None
        return _roads(instance.network, instance.response, instance.fleets.empty_share)

    @property
    def prices(self) -> Floats:
        """Return the price of an empty truck, as roads × types."""
        return self.share * self.loaded

    def moves(self, surplus: Ints) -> EmptyMoves:
        """Return the cheapest moves that bring the most trucks from a surplus to a shortage.

        `surplus` is DCs × types, and is negative where trucks are short.
        """
        rows = []
        for kind in np.flatnonzero((surplus > 0).any(axis=0) & (surplus < 0).any(axis=0)).tolist():
            price, km, hours = self.ways(kind)
            spare = surplus[:, kind]
            start, end = np.nonzero((spare[:, None] > 0) & (spare < 0) & np.isfinite(price))
            flow = least_cost_flow(start, end, spare[start], ranks_of(price)[start, end], spare)
            start, end, trucks = start[flow > 0], end[flow > 0], flow[flow > 0]
            way = km[start, end], hours[start, end], self.share * price[start, end]
            rows.append(np.array([start, end, 0 * end + kind, trucks, *way]))
        columns = np.hstack([np.zeros((7, 0)), *rows])
        return EmptyMoves(*columns[:4].astype(np.int64), *columns[4:])

    def ways(self, kind: int) -> tuple[Floats, Floats, Floats]:
        """Return the loaded price, km and hours of the cheapest way between each two DCs."""
        if kind not in self._known_ways:
            ends, shape = (self.origin.astype("i4"), self.destination.astype("i4")), (self.dcs,) * 2
            # A road with a price of 0 would count as no road.
            graph = csr_array((self.loaded[:, kind].clip(1e-12), ends), shape)
            price, before = dijkstra(graph, return_predecessors=True)
            on_road, totals = np.zeros((2, *shape)), np.zeros((2, *shape))
            on_road[:, self.origin, self.destination] = self.km, self.hours
            start, end = np.nonzero(before >= 0)
            at = end
            while len(at):
                totals[:, start, end] += on_road[:, (at_before := before[start, at]), at]
                start, end, at = (dc[at_before != start] for dc in (start, end, at_before))
            self._known_ways[kind] = price, totals[0], totals[1]
        return self._known_ways[kind]

    @cached_property
    def _known_ways(self) -> dict[int, tuple[Floats, Floats, Floats]]:
        return {}


def ranks_of(prices: Floats) -> Floats:
    """Return the figures by which empty moves are chosen, given the prices between all DCs.

    Two trucks can often swap their destinations at no cost, yet a plan and its simulation must
    choose alike. The moves of more even price are preferred, and the DCs' numbers decide the rest.
    """
    shares = prices / max(prices[np.isfinite(prices)].max(initial=0), 1e-9)
    numbers = np.arange(1, len(prices) + 1)
    scattered = np.outer(numbers, numbers**2) * np.sqrt(2) % 1
    return shares * (1 + _FIRST_TIE_BREAK * shares) + _LAST_TIE_BREAK * scattered


@remembered
def _roads(network: Network, response: Response, share: float) -> EmptyRoads:
    lines, dcs = network.lines, len(network.dcs)
    is_open = ~lines.candidate | response.lines
    runs = np.flatnonzero(network.line_up & is_open & lines.needs_vehicles)
    start = np.append(lines.origin[runs], lines.destination[runs])
    end = np.append(lines.destination[runs], lines.origin[runs])
    first = np.unique(start * dcs + end, return_index=True)[1]
    line = np.tile(runs, 2)[first]
    hours = lines.hours * network.hours_factor
    prices = network.rates.prices[line, :-1]
    return EmptyRoads(dcs, start[first], end[first], lines.km[line], hours[line], prices, share)


def empty_moves(instance: Instance, trucks: Ints) -> EmptyMoves:
    """Return the moves that give each DC its trucks back. `trucks` is lines × types."""
    lines = instance.lines
    surplus = surplus_of(lines.origin, lines.destination, trucks, len(instance.dcs))
    return EmptyRoads.of(instance).moves(surplus)


def surplus_of(origin: Ints, destination: Ints, trucks: Ints, dcs: int) -> Ints:
    """Return the net number of trucks that some trips bring to each DC, as DCs × types."""
    net = [sum_by(destination, count, dcs) - sum_by(origin, count, dcs) for count in trucks.T]
    return np.array(net, np.int64).reshape(-1, dcs).T


def least_cost_flow(start: Ints, end: Ints, most: Ints, costs: Floats, supply: Ints) -> Ints:
    """Return the flow on each arc that meets the most of the nodes' `supply`, at least cost."""
    if not len(start):
        return np.zeros(0, np.int64)
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow  # slow to import

    flow, scale = SimpleMinCostFlow(), _COST_STEPS / max(np.abs(costs).max(), 1e-9)
    whole_costs = np.round(costs * scale).astype(np.int64)
    arcs = flow.add_arcs_with_capacity_and_unit_cost(start, end, most, whole_costs)
    flow.set_nodes_supplies(np.arange(len(supply)), supply)
    status = flow.solve()
    if status in (flow.INFEASIBLE, flow.UNBALANCED):
        status = flow.solve_max_flow_with_min_cost()
    if status != flow.OPTIMAL:
        raise SolverError(f"the flow of empty trucks was not solved: {status}")
    return flow.flows(arcs)
