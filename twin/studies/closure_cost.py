"""This module measures what a closure costs a strategy, against itself with nothing closed.

The replay with nothing closed keeps the strategy's δ, and runs the lines and upgrades that would be
chosen anyway on the same days. What those save on any day is then no part of the closure's cost.
"""

from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from scenarios.model.network import Pair
from scenarios.model.state import state_on
from twin.replaying.loop import Order
from twin.replaying.policies import Morning, Policy, is_built_in
from twin.replaying.replication import Replication
from twin.replaying.setup import ReplaySetup
from twin.runs.plan import part_chosen_anyway
from twin.runs.table import Table, measure_columns
from twin.runs.writer import Step
from twin.solving import Optimiser, Solutions
from twin.studies.intervals import mean_over_replications
from twin.studies.results import Result
from twin.studies.tasks import Tasks

CLOSURE_COSTS = Table(
    "closure_costs",
    "What the closure cost each strategy in each replication.",
    measure_columns("closure_cost"),
).in_study()


@dataclass(frozen=True)
class _SameDelta:
    """This policy routes at `delta` on the `disrupted` dates, and at the case's δ on the others."""

    delta: float
    disrupted: frozenset[date]

    def choose_lines(self, morning: Morning) -> Iterable[Pair]:
        return ()

    def plan_day(self, morning: Morning) -> Mapping[str, float]:
        return morning.best_flows(delta=self.delta if morning.date in self.disrupted else None)


class _Rerun(NamedTuple):
    """A rerun is one replication of a policy with nothing closed, and the orders it repeats."""

    policy: Policy
    orders: Sequence[Order]


def with_closure_cost(
    tasks: Tasks, setup: ReplaySetup, policies: Mapping[str, Policy], results: Mapping[str, Result]
) -> dict[str, Result]:
    """Return the results with their `closure_cost`, and log it for each replication.

    The results' plans must be marked with what would be chosen anyway. A strategy that has no such
    line and keeps the case's δ needs no further replay, since `open_cost` is then its cost.
    """
    costs = {
        name: np.array([replay.figures["open_cost"] for replay in result.replays])
        for name, result in results.items()
    }
    work: dict[int, dict[str, _Rerun]] = {}
    for name, result in results.items():
        for number in range(len(result.replays)):
            if rerun := _rerun_of(setup, policies[name], result, number):
                work.setdefault(number, {})[name] = rerun
    arguments = [(setup, number, reruns) for number, reruns in work.items()]
    steps = tasks.run("Costing the closure", _total_costs, arguments)
    for number, found in zip(work, tasks.notes(steps), strict=True):
        for name, cost in found.items():
            costs[name][number] = cost
    measured, records = {}, []
    for name, result in results.items():
        extra = result.estimates["total_cost"] - mean_over_replications(costs[name])
        measured[name] = replace(result, estimates={**result.estimates, "closure_cost": extra})
        for number, replay in enumerate(result.replays):
            records.append((name, number, replay.figures["total_cost"] - costs[name][number]))
    tasks.writer.write_table(CLOSURE_COSTS, CLOSURE_COSTS.records(records))
    return measured


def _rerun_of(setup: ReplaySetup, policy: Policy, result: Result, number: int) -> _Rerun | None:
    """Return what to replay with nothing closed, or None if that would repeat `open_cost`."""
    if setup.first_disrupted_day(number) is None:
        return None
    case, delta = setup.case, result.plan.delta(setup.case)
    anyway = np.flatnonzero(part_chosen_anyway(result.plan).response(case).chosen).tolist()
    orders = [
        order._replace(wanted=[position for position in order.wanted if position in anyway])
        for order in result.replays[number].orders
    ]
    has_orders = any(order.wanted for order in orders)
    if not is_built_in(policy):
        return _Rerun(policy, orders) if has_orders else None
    if not has_orders and delta == case.settings.risk.delta:
        return None
    world, events = setup.world(number), setup.events(number)
    last = case.settings.days + case.settings.simulation.drain_days
    dates = map(world.date_of, range(world.first_day, last))
    disrupted = frozenset(day for day in dates if state_on(case, day, events).disrupted)
    return _Rerun(_SameDelta(delta, disrupted), orders)


def _total_costs(setup: ReplaySetup, number: int, reruns: Mapping[str, _Rerun]) -> Step:
    """Note the total cost of each rerun. Days on which the reruns act alike are solved once."""
    optimiser = Optimiser(setup.effort, solutions=Solutions(None), proves_days=False)
    costs: dict[str, float] = {}
    for name, rerun in reruns.items():
        if alike := [other for other in costs if reruns[other] == rerun]:
            costs[name] = costs[alike[0]]
            continue
        # A line that is no longer needed may fall short of its least volume, which is no error.
        lenient = setup.case.settings.model_copy(update={"strict": False})
        case = replace(setup.case, settings=lenient)
        undisrupted = replace(setup, case=case, nothing_closed=True, orders=rerun.orders)
        run = Replication(undisrupted, deepcopy(rerun.policy), optimiser, number)
        costs[name] = run.total_cost()
    return Step(note=costs)
