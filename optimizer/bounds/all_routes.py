"""The relaxation in which each demand takes its cheapest path, so that it holds for all routes.

A price for every pair of a demand and a line would not fit in memory on a large network. So each
line has a *pool*: one price for all the demands that have no link on it. A demand that uses a pool
soon gets a link. The bound is valid whichever links exist, and more links make it stronger.
"""

from collections.abc import Sequence

import numpy as np

from optimizer.bounds import ascent, shortest_paths
from optimizer.bounds.relaxation import Relaxation, WeightedDay
from optimizer.costs.packing import line_limits
from optimizer.model.instance import Instance
from optimizer.search.graph import Graph, label_layers
from optimizer.search.heap import HEAP_ENTRY
from scenarios.base.arrays import Bools, Floats, Ints, group_starts, sum_by

# A price takes about 60 bytes for each day.
_MOST_PRICES = 8_000_000
_FEWEST_ROUNDS, _MOST_ROUNDS, _ROUNDS_FOR_A_DEMAND = 120, 1_500, 10


def affordable_rounds(instance: Instance, days: int, work: float) -> int:
    """Return how many rounds on that many days take about `work`, in lines looked at.

    A small network gets fewer, since its prices settle sooner.
    """
    demands, sorting = len(instance.commodities), (instance.network.transit_capacity_m3 > 0).sum()
    in_a_round = days * (3 * demands * (int(sorting) + 10) + 10 * len(instance.lines)) + 1
    enough = min(2 * _FEWEST_ROUNDS + _ROUNDS_FOR_A_DEMAND * demands, _MOST_ROUNDS)
    return int(np.clip(work / in_a_round, _FEWEST_ROUNDS, enough))


class PathRelaxation(Relaxation):
    """A relaxation whose bound holds for every route of up to `max_lines` lines.

    It starts with the links of the instance's routes. The links are sorted by their `_keys`, and a
    line's pool counts as the link of one demand past the last.
    """

    grows = True

    def __init__(self, days: Sequence[WeightedDay], undecided: Bools | None = None) -> None:
        instance = days[0].instance
        offered = instance.response.chosen | (False if undecided is None else undecided)
        self._graph = Graph.of(instance.with_response(instance.options.response_to(offered)))
        super().__init__(days, undecided)
        self._stride = len(instance.commodities) + 1
        self._keys = self.links.line * self._stride + self.links.demand
        self._paths = self._path_data(days)
        self._reachable_m3 = self._most_m3_on_each_line()
        # The compiled ascent has no demand left to route on listed routes.
        self.days = self.days._replace(volumes=np.zeros_like(self.days.volumes))
        self._add_pools(instance)

    def _run(self, steps: Floats) -> float:
        """Run one round for each step size, add the links called for, and return the best bound."""
        best, prices = -np.inf, self.prices
        for step in steps[:, None]:
            bound = shortest_paths.route_on_paths(
                self._paths, prices.price, self.days.m3, prices.routed
            )
            best = max(best, bound + ascent.ascend(self.shared, self.days, prices, step))
        self._link_the_users_of_pools()
        return best

    def _reach(self, instance: Instance, offered: Ints) -> tuple[Bools, Ints]:
        graph = self._graph
        ends = np.column_stack([graph.origin, graph.destination])
        return graph.transit, np.where(graph.count_walks()[:, None] > 0, ends, -1)

    def _path_data(self, days: Sequence[WeightedDay]) -> shortest_paths.PathData:
        """Return the data of the shortest paths, as yet with no links."""
        graph, instance = self._graph, days[0].instance
        lines, dcs, routes = instance.lines, instance.dcs, instance.routes
        arcs = np.zeros(len(lines), shortest_paths.ARC)
        arcs["origin"], arcs["destination"] = lines.origin, lines.destination
        arcs["price"], arcs["any_stand_in"] = instance.network.line_price, lines.any_stand_in
        most_legs = graph.most_legs.copy()
        np.maximum.at(most_legs, routes.demand, (routes.legs >= 0).sum(axis=1))
        demands = np.zeros(len(most_legs), shortest_paths.DEMAND)
        demands["origin"], demands["destination"] = graph.origin, graph.destination
        demands["most_legs"], demands["promised"] = most_legs, instance.commodities.promised_hours
        demands["late_price"] = self.shared.late_price
        # Handling is left out where a handover could take its place.
        handled = ~np.isin(np.arange(len(dcs)), lines.stand_in)
        layers, none = label_layers(most_legs), np.zeros(0, np.int64)
        return shortest_paths.PathData(
            arcs=arcs,
            demands=demands,
            demand_cuts=self.shared.demand_cuts,
            truck_m3=self.shared.truck_m3,
            between=graph.adjacency.between,
            first=graph.adjacency.first,
            onward=graph.adjacency.onward,
            transit=graph.transit,
            dc_price=dcs.cost_per_m3.astype(float),
            dc_hours=instance.network.dc_waits[0] + handled * dcs.handling_hours,
            dc_column=self.column_of_dc,
            first_link=self.shared.first_link,
            first_own=none,
            own_line=none,
            own_column=none,
            weight=self.days.weight.astype(float),
            volumes=self.days.volumes,
            counted=self.days.counted,
            unserved_price=self.days.unserved_price,
            line_hours=np.array([day.instance.network.line_hours[0] for day in days]),
            to_go=np.zeros((len(dcs), len(dcs))),
            layers=layers,
            labels=np.zeros(len(dcs) * layers, shortest_paths.LABEL),
            # Rounding can settle a label twice, so the heap has twice the room that A* needs.
            heap=np.zeros(2 * layers * len(graph.adjacency.onward) + 2, HEAP_ENTRY),
            legs=np.full((3, max(len(dcs), layers) + 2), -1),
            wanted=np.zeros((20 * len(demands) + 100, 2), np.int64),
            counts=np.zeros(3, np.int64),
        )

    def _most_m3_on_each_line(self) -> Floats:
        """Return each day's total volume of the demands that could use each line.

        A line from or to a DC with no transit can carry only that DC's own freight.
        """
        graph, count = self._graph, len(self._graph.transit)
        start, end = (
            np.where(graph.transit[dc], count, dc)
            for dc in (graph.lines.origin, graph.lines.destination)
        )
        rows = []
        for volumes in self._paths.volumes * self._paths.counted:
            between = np.zeros((count + 1, count + 1))
            np.add.at(between, (graph.origin, graph.destination), volumes)
            between[count] = between.sum(axis=0)
            between[:, count] = between.sum(axis=1)
            rows.append(between[start, end] * graph.usable)
        return np.array(rows)

    def _add_pools(self, instance: Instance) -> None:
        """Give each line its pool, at the line's least rate."""
        lines = self.shared.lines
        rate = np.where(self._graph.usable, lines["km"] * lines["least_rate"], 0.0)
        # Above that rate a line with room would take its whole pool, which would ruin the bound.
        has_room = line_limits(instance) >= self._reachable_m3.max(axis=0)
        self._paths.arcs["most_pool_price"] = np.where(has_room, rate, np.inf)
        keys = (np.arange(len(lines)) + 1) * self._stride - 1
        self._insert_links(keys, np.tile(rate, (len(self.days.weight), 1)), rate)

    def _link_the_users_of_pools(self) -> None:
        """Give a link to each demand that has used a pool, at the pool's price."""
        paths, prices = self._paths, self.prices
        line, demand = paths.wanted[: paths.counts[shortest_paths.WANTED]].T
        paths.counts[shortest_paths.WANTED] = 0
        if len(line) and prices.price.size < _MOST_PRICES:
            keys = np.unique(line * self._stride + demand)
            pool = paths.arcs["pool"][keys // self._stride]
            self._insert_links(keys, prices.price[:, pool], prices.scale[pool])

    def _insert_links(self, keys: Ints, price: Floats, scale: Floats) -> None:
        """Add a column for each of the sorted `keys`, and take their volume out of the pools."""
        shared, prices, paths = self.shared, self.prices, self._paths
        at = np.searchsorted(self._keys, keys)
        self._keys = np.insert(self._keys, at, keys)
        line, demand = np.divmod(self._keys, self._stride)
        first_link = group_starts(line, len(shared.lines))
        paths.arcs["pool"] = pool = first_link[1:] - 1

        def widened(table: Floats, values: Floats | float = 0.0) -> Floats:
            return np.ascontiguousarray(np.insert(table, at, values, axis=-1))

        def shifted(columns: Ints) -> Ints:
            return np.where(columns < 0, -1, columns + len(keys))

        m3 = widened(self.days.m3)
        loads = paths.volumes * paths.counted
        for row, volumes, reachable in zip(m3, loads, self._reachable_m3, strict=True):
            row[: len(line)] = np.append(volumes, 0.0)[demand]
            row[pool] = (reachable - sum_by(line, row[: len(line)], len(pool))).clip(0)
        self.days = self.days._replace(m3=m3)
        self.shared = shared._replace(
            first_link=first_link,
            line_cuts=shifted(shared.line_cuts),
            demand_cuts=shifted(shared.demand_cuts),
            upgrade_column=shifted(shared.upgrade_column),
        )
        self.prices = prices._replace(
            price=widened(prices.price, price),
            scale=widened(prices.scale, scale),
            momentum=widened(prices.momentum),
            mean_square=widened(prices.mean_square),
            order=np.tile(np.arange(len(line)), (len(m3), 1)),
            carried=np.zeros(m3.shape),
            routed=np.zeros(m3.shape),
        )
        by_demand = np.argsort(demand, kind="stable")
        self._paths = paths._replace(
            demand_cuts=self.shared.demand_cuts,
            dc_column=shifted(paths.dc_column),
            first_link=first_link,
            first_own=group_starts(demand[by_demand], self._stride),
            own_line=line[by_demand],
            own_column=by_demand,
        )
