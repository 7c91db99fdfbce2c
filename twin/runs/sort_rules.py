"""This module converts between the rules of a saved sort plan, which name DCs, and an instance."""

from collections import Counter
from collections.abc import Iterable
from itertools import compress

import numpy as np

from optimizer.model.instance import Instance
from optimizer.model.sort_plan import SortPlan
from optimizer.sort_plans.rules import under_sort_plan
from scenarios.model.case import Case
from scenarios.model.digest import digest
from scenarios.model.state import NetworkState
from twin.runs.plan import Plan, SortRule

NETWORK = "sort_plan_network"
"""This entry of plan.json holds the `network_mark` of the state that its sort plan is for."""


def network_mark(case: Case, state: NetworkState) -> str:
    """Return a short hash of what events have done to the DCs and the existing lines.

    Changes in demand are left out, since a sort plan is meant to serve busy and quiet days.
    """
    existing, ids, pairs = ~case.lines.candidate, case.dcs.ids, case.lines.pairs
    of_dcs = np.column_stack([state.dc_open, state.capacity_factor])
    of_lines = np.column_stack([state.line_up, state.hours_factor, state.cost_factor])
    dcs = [(ids[n], of_dcs[n].tolist()) for n in np.flatnonzero((of_dcs != 1).any(axis=1))]
    hit = np.flatnonzero((of_lines != 1).any(axis=1) & existing)
    lines = [(pairs[n], of_lines[n].tolist()) for n in hit]
    return digest(sorted(dcs), sorted(lines), int(state.handover_up.sum()))[:12]


def rules_of(instance: Instance, plan: SortPlan) -> tuple[SortRule, ...]:
    """Return the rules of an instance's sort plan by name, in order."""
    names = {number: name for name, number in _targets(instance).items()}
    rules = zip(plan.target.tolist(), plan.line.tolist(), strict=True)
    ends = instance.lines.pairs
    return tuple(sorted((ends[line][0], *names[target], ends[line][1]) for target, line in rules))


def keeping_to(
    instance: Instance, rules: Iterable[SortRule], demands: int | None = None
) -> Instance:
    """Return the instance with only the routes that the rules allow, as `under_sort_plan` does."""
    return under_sort_plan(instance, sort_plan_of(instance, rules), demands)


def sort_plan_of(instance: Instance, rules: Iterable[SortRule]) -> SortPlan:
    """Return the sort plan of the rules, less any for which the instance has no freight or line."""
    targets, lines = _targets(instance), _running_lines(instance)
    known = [
        (targets[destination, product], lines[dc, next_dc])
        for dc, destination, product, next_dc in rules
        if (destination, product) in targets and (dc, next_dc) in lines
    ]
    return SortPlan(*np.array(known, np.int64).reshape(-1, 2).T)


def why_unfit(plan: Plan, instance: Instance, mark: str) -> str | None:
    """Return why a plan's sort plan cannot be used in an instance, or None if it can."""
    if not plan.sort_plan:
        return "the plan has no sort plan"
    if plan.details.get(NETWORK, mark) != mark:
        return "the plan's sort plan is for another state of the network"
    lines, possible = _running_lines(instance), set(rules_that_run(instance, plan.sort_plan))
    roads = Counter[tuple[str, ...]]()
    for rule in plan.sort_plan:
        dc, destination, _, next_dc = rule
        if rule not in possible:
            return (
                f"the plan's sort plan sends freight from {dc} by {next_dc}, which is not possible"
            )
        roads[rule[:3]] += int(instance.lines.needs_vehicles[lines[dc, next_dc]])
        if roads[rule[:3]] > (instance.rules.next_hops or np.inf):
            return f"the plan's sort plan has too many next DCs at {dc} for {destination}"
    return None


def rules_that_run(instance: Instance, rules: Iterable[SortRule]) -> tuple[SortRule, ...]:
    """Return the rules whose line runs, and leads to the destination or to a DC that sorts."""
    lines = _running_lines(instance)
    hubs = set(compress(instance.dcs.ids, instance.network.transit_capacity_m3 > 0))
    return tuple(
        (dc, destination, product, next_dc)
        for dc, destination, product, next_dc in rules
        if (dc, next_dc) in lines and (next_dc == destination or next_dc in hubs)
    )


def _targets(instance: Instance) -> dict[tuple[str, str], int]:
    """Return the number of each target, by its destination and product."""
    commodities = instance.commodities
    names = zip((end for _, end in commodities.pairs), commodities.products, strict=True)
    return dict(zip(names, instance.sort_targets.tolist(), strict=True))


def _running_lines(instance: Instance) -> dict[tuple[str, str], int]:
    # A handover has the same ends as a line, and only one of the two is up.
    running = np.flatnonzero(instance.network.line_up & instance.line_open).tolist()
    return {instance.lines.pairs[line]: line for line in running}
