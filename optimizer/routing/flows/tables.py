"""A problem as the local search's tables, which are made once and serve all of its days."""

import numpy as np

from optimizer.model.instance import Instance
from optimizer.routing.flows import shifts
from optimizer.runtime.remembered import remembered
from optimizer.search.line_costs import Records, cost_tables
from scenarios.base.arrays import Bools, Ints

# Leaving freight unserved seldom pays, and so is seldom tried.
UNSERVED_APPEAL = 0.03


@remembered
def with_line_flipped(instance: Instance, line: int) -> tuple[Instance, Ints, Bools]:
    """The problem with that line flipped, the options over the line, and which are then open."""
    flipped, routes = instance.under(instance.response.flipped(line)), instance.routes_of(line)
    own = instance.routes.take(routes)
    return flipped, routes + own.demand, own.within(flipped.line_open)


@remembered
def options_of(instance: Instance) -> tuple[Ints, Ints]:
    """Each route's option, and each demand's for leaving its freight unserved."""
    unserved = instance.incidence.first_route[1:] + np.arange(len(instance.commodities))
    return np.arange(len(instance.routes)) + instance.routes.demand, unserved


def by_option(
    instance: Instance, of_routes: np.ndarray, of_unserved: np.ndarray | float
) -> np.ndarray:
    routes, unserved = options_of(instance)
    values = np.empty((len(routes) + len(unserved), *of_routes.shape[1:]), of_routes.dtype)
    values[routes], values[unserved] = of_routes, of_unserved
    return values


@remembered
def terms_of(instance: Instance) -> shifts.Terms:
    """With no price on a change of route, which depends on the day's volumes."""
    each, (routes, unserved) = np.arange(len(instance.commodities)), options_of(instance)
    demands = np.zeros(len(each), shifts.DEMAND)
    demands["first"], demands["unserved"] = instance.incidence.first_route[:-1] + each, unserved
    demands["promised"] = instance.commodities.promised_hours
    demands["at_risk"][instance.routes.demand[instance.hours_late_alone > 0]] = True
    options = np.zeros(len(routes) + len(each), shifts.OPTION)
    options["demand"] = by_option(instance, instance.routes.demand, each)
    options["hours"][routes], options["stretch"][routes] = (
        instance.route_set.hours,
        instance.stretch,
    )
    options["price"] = by_option(instance, instance.route_price, instance.unserved_prices)
    return shifts.Terms(
        *tables_of(instance, np.inf),
        options=options,
        demands=demands,
        legs=by_option(instance, instance.routes.legs, -1),
        stops=by_option(instance, instance.incidence.stops, -1),
        is_open=by_option(instance, instance.route_open, True),
        appeal=by_option(instance, np.ones(len(routes)), UNSERVED_APPEAL),
        delta=float(instance.rules.delta),
        late_price=float(instance.slack_prices.late),
        split_price=0.0,
        limits_lines=bool(np.isfinite(instance.lines.max_m3).any()),
    )


@remembered
def tables_of(instance: Instance, softness: float) -> tuple[Records, Records]:
    return cost_tables(instance, instance.least_volume, softness=softness)


@remembered
def options_by_line(instance: Instance) -> tuple[Ints, Ints]:
    """Line l carries the options `second[first[l]:first[l + 1]]`."""
    on_line = instance.incidence.on_line
    return on_line.indptr.astype(np.int64), options_of(instance)[0][on_line.indices]
