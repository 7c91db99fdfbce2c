"""The graph in which the searches and the bound look for the paths of an instance."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optimizer.costs.packing import line_limits
from optimizer.model.instance import Instance
from scenarios.base.arrays import Floats, Ints, group_starts
from scenarios.graph.service_network import ServiceNetwork

_MAX_LAYERS = 6


class Adjacency(NamedTuple):
    """The lines by which a path can leave a DC: straight to its end, or to a DC that sorts.

    `between[a, b]` is the line from a to b, or -1. The lines from DC d to the DCs that allow
    transit are `onward[first[d]:first[d + 1]]`.
    """

    between: Ints
    first: Ints
    onward: Ints


@dataclass(frozen=True, eq=False)
class Graph(ServiceNetwork):
    """The graph of an instance is its service network together with its commodities.

    Each commodity goes from `origin` to `destination` in at most `most_legs` legs. That is
    `routes.max_lines` plus one handover for each closed end.
    """

    instance: Instance
    origin: Ints
    destination: Ints
    most_legs: Ints

    @staticmethod
    def of(instance: Instance) -> "Graph":
        """Return the graph of the lines that are up, open and able to carry freight."""
        lines, index, pairs = instance.lines, instance.dcs.index, instance.commodities.pairs
        usable = instance.network.line_up & instance.line_open & (line_limits(instance) > 0)
        ends = np.array([(index[a], index[b]) for a, b in pairs], np.int64).reshape(-1, 2)
        closed_dcs = lines.origin[usable & lines.to_stand_in]
        most_legs = instance.route_set.max_lines + np.isin(ends, closed_dcs).sum(axis=1)
        return Graph(
            lines=lines,
            usable=usable,
            transit=instance.network.transit_capacity_m3 > 0,
            instance=instance,
            origin=ends[:, 0],
            destination=ends[:, 1],
            most_legs=most_legs,
        )

    def to_go(self, on_line: Floats, at_dc: Floats) -> list[Floats]:
        """Return the least cost from each DC to each other, for each number of legs.

        Entry n is DCs × DCs and allows up to n legs. It includes the cost of passing through the
        first DC. The list ends early if more legs gain nothing.
        """
        ends, count = self.lines.destination[self.leaving], len(self.transit)
        passing, starts = np.where(self.transit, at_dc, np.inf), np.flatnonzero(np.diff(self.first))
        tables = [np.where(np.eye(count, dtype=bool), 0.0, np.inf)]
        for _ in range(int(self.most_legs.max(initial=1)) - 1 if len(starts) else 0):
            onward = on_line[self.leaving, None] + tables[-1][ends]
            least = np.full((count, count), np.inf)
            least[starts] = np.minimum.reduceat(onward, self.first[starts]) + passing[starts, None]
            np.fill_diagonal(least, 0.0)
            if np.array_equal(least, tables[-1]):
                break
            tables.append(least)
        return tables

    @cached_property
    def adjacency(self) -> Adjacency:
        """Return the usable lines in the form that the compiled searches read."""
        lines, count = self.lines, len(self.transit)
        between = np.full((count, count), -1)
        between[lines.origin[self.leaving], lines.destination[self.leaving]] = self.leaving
        onward = self.leaving[self.transit[lines.destination[self.leaving]]]
        return Adjacency(between, group_starts(lines.origin[onward], count), onward)

    def count_walks(self) -> Floats:
        """Return an upper limit on each commodity's number of routes. It also counts loops."""
        direct = (self.adjacency.between >= 0).astype(float)
        longest = min(int(self.most_legs.max(initial=1)), int(self.transit.sum()) + 1)
        walks, total = direct, direct
        for _ in range(longest - 1):
            walks = walks[:, self.transit] @ direct[self.transit]
            np.fill_diagonal(walks, 0.0)
            total = total + walks
        return total[self.origin, self.destination]


def label_layers(most_legs: Ints) -> int:
    """Return the number of labels that a shortest-path search keeps for each DC.

    There is one for each count of legs. Paths seldom reach a high limit, and one label then does.
    """
    longest = int(most_legs.max(initial=1))
    return longest + 1 if longest < _MAX_LAYERS else 1
