"""The rows that keep all the days of a MILP to one sort plan."""

from collections.abc import Sequence

import numpy as np

from optimizer.mip.day import DayBlock
from optimizer.mip.model import Model
from optimizer.model.instance import Instance
from optimizer.model.sort_plan import SortPlan


def limit_next_hops(model: Model, instance: Instance, days: Sequence[DayBlock]) -> None:
    """Add a binary variable for each rule, and let each cell have `next_hops` rules for roads."""
    assert instance.rules.next_hops is not None
    lines, targets = instance.lines, instance.sort_targets
    possible = SortPlan.of_routes(instance.routes, targets)
    has_rule = model.variables(len(possible.line), upper=1, integer=True)
    roads = np.flatnonzero(lines.needs_vehicles[possible.line])
    cell = possible.target[roads] * len(instance.dcs) + lines.origin[possible.line[roads]]
    cells, row = np.unique(cell, return_inverse=True)
    model.rows(len(cells), (row, has_rule[roads], 1), upper=instance.rules.next_hops)
    keys = possible.target * len(lines) + possible.line
    for day in days:
        links = day.links
        rule = np.searchsorted(keys, targets[links.demand] * len(lines) + links.line)
        route, leg = np.nonzero(links.of_leg >= 0)
        carried = links.of_leg[route, leg], day.flow[route], 1
        allowed = np.arange(len(rule)), has_rule[rule], -day.volumes[links.demand]
        model.rows(len(rule), carried, allowed, upper=0)
