"""A problem as the local search's tables, which are made once and serve all of its days."""

import numpy as np

from optimizer.costs.line_costs import Records, cost_tables
from optimizer.day import shifts
from optimizer.problem import Problem
from optimizer.remembered import remembered
from scenarios.arrays import Bools, Ints

# Leaving freight unserved seldom pays, and so is seldom tried.
UNSERVED_APPEAL = 0.03


@remembered
def with_line_flipped(problem: Problem, line: int) -> tuple[Problem, Ints, Bools]:
    """The problem with that line flipped, the options over the line, and which are then open."""
    flipped, routes = problem.under(problem.response.flipped(line)), problem.routes_of(line)
    own = problem.routes.take(routes)
    return flipped, routes + own.demand, own.within(flipped.line_open)


@remembered
def options_of(problem: Problem) -> tuple[Ints, Ints]:
    """Each route's option, and each demand's for leaving its freight unserved."""
    unserved = problem.incidence.first_route[1:] + np.arange(len(problem.pairs))
    return np.arange(len(problem.routes)) + problem.routes.demand, unserved


def by_option(
    problem: Problem, of_routes: np.ndarray, of_unserved: np.ndarray | float
) -> np.ndarray:
    routes, unserved = options_of(problem)
    values = np.empty((len(routes) + len(unserved), *of_routes.shape[1:]), of_routes.dtype)
    values[routes], values[unserved] = of_routes, of_unserved
    return values


@remembered
def terms_of(problem: Problem) -> shifts.Terms:
    """With no price on a change of route, which depends on the day's volumes."""
    each, (routes, unserved) = np.arange(len(problem.pairs)), options_of(problem)
    demands = np.zeros(len(each), shifts.DEMAND)
    demands["first"], demands["unserved"] = problem.incidence.first_route[:-1] + each, unserved
    demands["promised"] = problem.promised_hours
    demands["at_risk"][problem.routes.demand[problem.hours_late_alone > 0]] = True
    options = np.zeros(len(routes) + len(each), shifts.OPTION)
    options["demand"] = by_option(problem, problem.routes.demand, each)
    options["hours"][routes], options["stretch"][routes] = problem.route_hours, problem.stretch
    options["price"] = by_option(problem, problem.route_price, problem.unserved_prices)
    return shifts.Terms(
        *tables_of(problem, np.inf),
        options=options,
        demands=demands,
        legs=by_option(problem, problem.routes.legs, -1),
        stops=by_option(problem, problem.incidence.stops, -1),
        is_open=by_option(problem, problem.route_open, True),
        appeal=by_option(problem, np.ones(len(routes)), UNSERVED_APPEAL),
        delta=float(problem.delta),
        late_price=float(problem.slack_prices.late),
        split_price=0.0,
        limits_lines=bool(np.isfinite(problem.lines.max_m3).any()),
    )


@remembered
def tables_of(problem: Problem, softness: float) -> tuple[Records, Records]:
    return cost_tables(problem, problem.least_volume, softness=softness)


@remembered
def options_by_line(problem: Problem) -> tuple[Ints, Ints]:
    """Line l carries the options `second[first[l]:first[l + 1]]`."""
    on_line = problem.incidence.on_line
    return on_line.indptr.astype(np.int64), options_of(problem)[0][on_line.indices]
