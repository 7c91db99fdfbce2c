"""Which routes touch which demands, lines and DCs."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from scenarios.base.arrays import Floats, Ints, group_starts
from scenarios.model.network import Lines
from scenarios.model.routes import Routes


@dataclass(frozen=True, eq=False)
class Incidence:
    """The 0/1 matrices of a set of routes, with a column for each route.

    `on_line @ flow` is each line's volume. Demand i has the routes
    `first_route[i]:first_route[i + 1]`. `stops` is padded with -1.
    """

    of_demand: csr_array
    on_line: csr_array
    through_dc: csr_array
    first_route: Ints
    stops: Ints

    def routes_on(self, line: int) -> Ints:
        """Return the positions of the routes that use a line."""
        return self.on_line.indices[self.on_line.indptr[line] : self.on_line.indptr[line + 1]]

    def total_at_stops(self, per_dc: Floats) -> Floats:
        """Return, for each route, the sum of `per_dc` over the DCs that it passes through."""
        return np.append(per_dc, 0.0)[self.stops].sum(axis=1)

    @staticmethod
    def of(routes: Routes, lines: Lines, demands: int, dcs: int) -> "Incidence":
        """Return the matrices of `routes`, for that many demands and DCs."""
        stops = routes.transit_stops(lines)
        return Incidence(
            of_demand=_matrix(routes.demand[:, None], demands),
            on_line=_matrix(routes.legs, len(lines)),
            through_dc=_matrix(stops, dcs),
            first_route=group_starts(routes.demand, demands),
            stops=stops,
        )


def _matrix(touched: Ints, rows: int) -> csr_array:
    route, slot = np.nonzero(touched >= 0)
    entries = (np.ones(len(route)), (touched[route, slot], route))
    return csr_array(entries, shape=(rows, len(touched)))


@dataclass(frozen=True, eq=False)
class Links:
    """The pairs of a line and a demand such that some route of the demand uses the line.

    The links are sorted by line. `of_leg` has the shape of `Routes.legs`, and gives each leg's
    link.
    """

    line: Ints
    demand: Ints
    of_leg: Ints

    @staticmethod
    def of(routes: Routes) -> "Links":
        """Return the links that `routes` use."""
        demands = routes.demand.max(initial=0) + 1
        is_leg = routes.legs >= 0
        keys = (routes.legs * demands + routes.demand[:, None])[is_leg]
        distinct, link = np.unique(keys, return_inverse=True)
        of_leg = np.full(routes.legs.shape, -1)
        of_leg[is_leg] = link
        return Links(distinct // demands, distinct % demands, of_leg)
