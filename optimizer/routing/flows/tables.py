"""The flow search's tables for an instance, which are made once and serve all of its days."""

import numpy as np

from optimizer.model.instance import Instance
from optimizer.routing.flows import shifts
from optimizer.runtime.compiled import Records
from optimizer.runtime.remembered import remembered
from optimizer.search.line_costs import cost_tables, truck_table
from scenarios.base.arrays import Bools, Ints

# Leaving freight unserved seldom pays, and so is seldom tried.
UNSERVED_WEIGHT = 0.03


@remembered
def flip_line(instance: Instance, line: int) -> tuple[Instance, Ints, Bools]:
    """Open a closed line or close an open one.

    Return the changed instance, the options over the line, and whether each of them is then open.
    """
    flipped = instance.with_response(instance.response.flipped(line))
    routes = instance.routes_of(line)
    over_line = instance.routes.take(routes)
    return flipped, routes + over_line.demand, over_line.within(flipped.line_open)


@remembered
def option_numbers(instance: Instance) -> tuple[Ints, Ints]:
    """Return the option number of each route, and that of each demand's unserved option."""
    unserved = instance.incidence.first_route[1:] + np.arange(len(instance.commodities))
    return np.arange(len(instance.routes)) + instance.routes.demand, unserved


def by_option(
    instance: Instance, of_routes: np.ndarray, of_unserved: np.ndarray | float
) -> np.ndarray:
    """Return a value for each option, given those of the routes and of the unserved options."""
    routes, unserved = option_numbers(instance)
    values = np.empty((len(routes) + len(unserved), *of_routes.shape[1:]), of_routes.dtype)
    values[routes], values[unserved] = of_routes, of_unserved
    return values


@remembered
def flow_tables(instance: Instance) -> shifts.FlowTables:
    """Return an instance's tables, without the prices of changing route, which vary by day."""
    numbers, (routes, unserved) = np.arange(len(instance.commodities)), option_numbers(instance)
    demands = np.zeros(len(numbers), shifts.DEMAND)
    demands["first"], demands["unserved"] = instance.incidence.first_route[:-1] + numbers, unserved
    demands["promised"] = instance.commodities.promised_hours
    demands["late_price"] = instance.late_prices
    demands["at_risk"][instance.routes.demand[instance.hours_late_alone > 0]] = True
    options = np.zeros(len(routes) + len(numbers), shifts.OPTION)
    options["demand"] = by_option(instance, instance.routes.demand, numbers)
    options["kg_per_m3"] = instance.commodities.kg_per_m3[options["demand"]]
    options["hours"][routes] = instance.route_set.hours
    options["stretch"][routes] = instance.stretch
    options["price"] = by_option(instance, instance.route_price, instance.unserved_prices)
    lines, steps = smoothed_costs(instance, np.inf)
    return shifts.FlowTables(
        lines=lines,
        steps=steps,
        trucks=truck_table(instance),
        options=options,
        demands=demands,
        legs=by_option(instance, instance.routes.legs, -1),
        stops=by_option(instance, instance.incidence.stops, -1),
        is_open=by_option(instance, instance.route_open, True),
        draw_weight=by_option(instance, np.ones(len(routes)), UNSERVED_WEIGHT),
        delta=float(instance.rules.delta),
        split_price=0.0,
        limits_lines=bool(np.isfinite(instance.lines.max_m3).any()),
    )


@remembered
def smoothed_costs(instance: Instance, softness: float) -> tuple[Records, Records]:
    """Return the instance's cost tables at the given softness."""
    return cost_tables(instance, instance.least_volume, softness=softness)


@remembered
def options_by_line(instance: Instance) -> tuple[Ints, Ints]:
    """Return `first` and `options`, where line l carries `options[first[l]:first[l + 1]]`."""
    on_line = instance.incidence.on_line
    return on_line.indptr.astype(np.int64), option_numbers(instance)[0][on_line.indices]
