"""This module logs the sort plan of `plan`, `route` and `replay`, and prices a limit on it."""

from bisect import bisect_left, bisect_right
from dataclasses import replace
from itertools import groupby

from optimizer.model.instance import Instance
from scenarios.model.case import Case
from scenarios.model.events import Event
from scenarios.model.state import NetworkState, Timeline
from scenarios.model.times import DAY_MINUTES
from twin.replaying.policies import Policy
from twin.replaying.replication import Replication
from twin.replaying.setup import ReplaySetup
from twin.runs.plan import Plan
from twin.runs.run import Run
from twin.runs.sort_plan import DAILY_SORT_PLAN, SORT_PLAN, daily_sort_plans, mean_sort_plan
from twin.runs.sort_rules import network_mark, why_unfit
from twin.runs.summary import ReplaySummary, RouteSummary, SortPlanCost, Summary
from twin.runs.writer import RunWriter
from twin.solving import Optimiser, Solutions


def cost_of_limit(
    case: Case, objective: float, free_objective: float, cut_short: bool = False
) -> SortPlanCost:
    """Return what the case's limit on next DCs adds to an objective."""
    assert case.settings.routes.next_hops is not None
    return SortPlanCost(
        next_hops=case.settings.routes.next_hops,
        objective=objective,
        free_objective=free_objective,
        cost=objective - free_objective,
        cut_short=cut_short,
    )


def replayed_cost_of_limit(
    setup: ReplaySetup, policy: Policy, optimiser: Optimiser, ranking_cost: float
) -> SortPlanCost:
    """Replay the same days and traffic with free routing, and return what the limit added."""
    settings = setup.case.settings
    routes = settings.routes.model_copy(update={"next_hops": None})
    case = replace(setup.case, settings=settings.model_copy(update={"routes": routes}))
    unsaved = replace(optimiser, solutions=Solutions(), proves_days=False)
    free = Replication(replace(setup, case=case), policy, unsaved)
    free.finish("Replaying with free routing")
    return cost_of_limit(setup.case, ranking_cost, free.summary().ranking_cost)


def unused_sort_plan_warnings(plan: Plan, case: Case) -> list[str]:
    """Return a warning if the plan has a sort plan, but the case sets no limit."""
    if not plan.sort_plan or case.settings.routes.next_hops is not None:
        return []
    return [
        "The plan has a sort plan, but this run did not keep to it, because the case sets no limit "
        "on next DCs. If your sorters need it, give the limit that it was made with, as in "
        "--set routes.next_hops=1."
    ]


def unfit_sort_plan_warnings(
    plan: Plan, instance: Instance, case: Case, state: NetworkState
) -> list[str]:
    """Return a warning if the plan's sort plan is not used in a state, which says why."""
    if case.settings.routes.next_hops is None:
        return unused_sort_plan_warnings(plan, case)
    why = why_unfit(plan, instance, network_mark(case, state))
    cure = "Set the sorters up from sort_plan.html."
    return [f"A sort plan was chosen for this run, because {why}. {cure}"] if why else []


def write_sort_plan(writer: RunWriter, case: Case, summary: Summary) -> None:
    """Write the log of the sort plan from the run's flows, if its command has one."""
    run = writer.merge()
    if run.command == "plan":
        writer.write_table(SORT_PLAN, mean_sort_plan(run, case))
    elif run.command in ("route", "replay"):
        days = run.arrow("days", columns=["day"])["day"].to_pylist()
        periods = [days]
        if isinstance(summary, ReplaySummary):
            periods = _periods(run, case, summary, days)
        elif isinstance(summary, RouteSummary) and summary.tonight is not None:
            periods = [[day] for day in days]  # Each day from a snapshot may choose a sort plan.
        since = {day: period[0] for period in periods for day in period}
        writer.write_table(DAILY_SORT_PLAN, daily_sort_plans(run, case, since))


def _periods(run: Run, case: Case, summary: ReplaySummary, days: list[str]) -> list[list[str]]:
    """Split a replay's days wherever an event begins or ends, or other new lines run."""
    changes = Timeline.of(case, map(Event.model_validate, summary.events)).changes
    running: dict[str, set[tuple[str, str]]] = {day: set() for day in days}
    for row in run.arrow("new_lines").to_pylist():
        if row["running"]:
            running[row["day"]].add((row["origin"], row["destination"]))

    def network_on(number: int) -> tuple[object, ...]:
        midnight = number * DAY_MINUTES
        begun = bisect_right(changes, midnight), bisect_left(changes, midnight + DAY_MINUTES)
        return *begun, running[days[number]]

    return [[days[n] for n in same] for _, same in groupby(range(len(days)), network_on)]
