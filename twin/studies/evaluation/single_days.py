"""This module evaluates a plan on single days, each of which starts from an empty network.

The plan's lines stay fixed. Each day is routed, meets drawn travel times, and is measured.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from optimizer.costs.packing import loads_of
from optimizer.model.check import check_plan
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.model.plans import LoadPlan
from optimizer.model.risk import tail_weights
from scenarios.base.arrays import Floats, Ints, sum_by
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.state import NetworkState
from scenarios.sampling.distributions import travel_hours
from twin.measures import MEASURES, MONEY, Totals, delay_hours, service_totals, vehicle_totals
from twin.replaying.single_day import simulate_single_day
from twin.runs import day_tables
from twin.runs.plan import Plan
from twin.runs.table import (
    COUNT,
    NUMBER,
    Column,
    Rows,
    Table,
    join_rows,
    measure_column,
    measure_columns,
    stack_drafts,
)
from twin.runs.writer import Step
from twin.simulation.world import Traffic
from twin.solving import Optimiser, day_key, instance_under
from twin.studies.evaluation.method import Method
from twin.studies.evaluation.request import Request
from twin.studies.holdout import Holdout
from twin.studies.intervals import Estimate, cvar_of, mean_of, of_totals
from twin.studies.results import Layout, Result
from twin.studies.tasks import SOLVER_GAPS, Tasks, design_gaps, on_behalf_of, solver_gaps

# A task is about a second's work: long enough to be worth sending, short enough to share out.
_MOST_DAYS_IN_A_TASK, _ROUTE_DAYS_IN_A_TASK = 20, 30_000
# Rows saved under this name can be read back by the study, but are in none of the run's tables.
UNLOGGED = "unlogged_outcomes"

OUTCOMES = Table(
    "outcomes",
    "What each plan came to on each test day, with travel times drawn.",
    (
        day_tables.DAY,
        Column("fixed_cost", NUMBER, "daily cost of the new lines", MONEY),
        Column(
            "transport_cost",
            NUMBER,
            "price of the vehicles: as driven, with a timetable or fleet",
            MONEY,
        ),
        Column("penalty", NUMBER, "price of the plan's slack at the case's δ", MONEY),
        Column("service_charge", NUMBER, "a ranking's price on late and unserved freight", MONEY),
        Column("solver_gap", NUMBER, "how much a better plan for the day might save", MONEY),
        Column("suspended_m3", NUMBER, "demand from or to a closed DC", "m³"),
        Column("unserved_m3", NUMBER, "volume left behind", "m³"),
        Column("delivered_m3", NUMBER, "volume carried", "m³"),
        Column("late_m3", NUMBER, "volume that took longer than promised", "m³"),
        Column("delay_m3_hours", NUMBER, "that volume times its delay", "m³·h"),
        Column("truck_m3", NUMBER, "volume in trucks, summed over lines", "m³"),
        Column("truck_capacity_m3", NUMBER, "capacity of those trucks", "m³"),
        Column("ltl_m3", NUMBER, "volume sent as LTL, summed over lines", "m³"),
        Column("transfers", COUNT, "intermediate stops of the routes used"),
        Column("broken_promises", COUNT, "demands whose promise fails at the case's δ"),
        Column("weight", NUMBER, "the day's `day_weight`; 1 where the days have none"),
        measure_column(
            "solver_gap_all_routes", "`solver_gap` with any route that could be generated"
        ),
        measure_column(
            "overdue_m3_hours", "unserved volume times the least lateness of any of its routes"
        ),
    ),
)


DAY_MEASURES = measure_columns(
    "fixed_cost transport_cost total_cost ranking_cost cvar_cost cvar_ranking_cost "
    "mean_delay_hours delay_of_delayed_hours on_time_share loading_rate ltl_share transfers "
    "unserved_m3 broken_promises penalty in_sample_cost in_sample_cvar plan_gap solver_gap "
    "suspended_m3 late_m3 delay_m3_hours plan_gap_all_routes solver_gap_all_routes"
)


def single_day_tables(layout: Layout, case: Case) -> list[Table]:
    """Return the log tables of a study that evaluates the case on single days."""
    hours = [] if case.trips is None else [day_tables.LINE_HOURS]
    tables = (*day_tables.DAY_TABLES, *day_tables.optional_tables(case), *hours, OUTCOMES)
    return [table.in_study(*layout.labels) for table in tables]


@dataclass(frozen=True, eq=False)
class _Trial:
    """A trial is a routing problem with fixed lines, and the days on which it is solved.

    Attributes
    ----------
    instance
        The routing problem, with the plan's lines open.
    case, state
        What the problem was built from. A simulated day runs in this case and state.
    first_day
        The position of the first of `days` among all the held-out days, which keys their traffic.
    """

    instance: Instance
    case: Case
    state: NetworkState
    method: Method
    days: Days
    first_day: int = 0

    @property
    def key(self) -> str:
        """Return a digest that is equal for trials with the same outcomes."""
        if self.method is Method.PLANNED_DAYS:
            return day_key(self.instance, self.days)
        rules = self.case.settings.model_dump(include={"simulation", "timetable"})
        return day_key(self.instance, self.days, rules, self.state)

    def split(self) -> Iterator["_Trial"]:
        """Yield the trial in parts, each with as many days as suit one task."""
        affordable = _ROUTE_DAYS_IN_A_TASK // (len(self.instance.routes) + 1)
        size, positions = min(max(affordable, 1), _MOST_DAYS_IN_A_TASK), range(len(self.days))
        for first in positions[::size]:
            yield replace(self, days=self.days.take(positions[first:][:size]), first_day=first)


def evaluate(
    tasks: Tasks, requests: Sequence[Request], case: Case, logs: Sequence[Table], step: str
) -> dict[Request, Result]:
    """Evaluate each request on single days, judged at the α, δ and prices of `case`.

    Requests that pose the same problem on the same days are solved only once.
    """
    if not requests:
        return {}
    trials: dict[str, _Trial] = {}
    sharers: dict[str, list[tuple[Mapping[str, str], float]]] = {}
    for request in requests:
        plan, holdout = _plan_and_holdout(request)
        instance = request.instance or instance_under(
            plan, holdout.case, holdout.state, tasks.optimiser
        )
        trial = _Trial(instance, holdout.case, holdout.state, request.method, holdout.days)
        trials.setdefault(key := trial.key, trial)
        fixed_cost = instance.options.cost_of(instance.response)
        sharers.setdefault(key, []).append((request.labels, fixed_cost))
    judging = {"delta": case.settings.risk.delta, "prices": case.prices, "strict": False}
    arguments = []
    for key, trial in trials.items():
        arguments += [(part, sharers[key], judging, tasks.effort, logs) for part in trial.split()]
    steps = tasks.run(step, _run_trial, arguments)
    outcomes = tasks.frame(OUTCOMES.name if logs else UNLOGGED, steps)
    results = {}
    for request in requests:
        plan, holdout = _plan_and_holdout(request)
        results[request] = result_of(request, plan, request.rows_in(outcomes), case, holdout.units)
    return results


def _plan_and_holdout(request: Request) -> tuple[Plan, Holdout]:
    if not (isinstance(request.subject, Plan) and isinstance(request.days, Holdout)):
        raise TypeError(f"{request.name}: a policy or a horizon needs days in a row")
    return request.subject, request.days


def _run_trial(
    trial: _Trial,
    sharers: Sequence[tuple[Mapping[str, str], float]],
    judging: Mapping[str, Any],
    effort: Effort,
    logs: Sequence[Table],
) -> Step:
    """Solve and measure the trial's days, and return their rows once for each sharer.

    `sharers` holds the labels and the fixed cost of each request that this trial answers.
    `judging` holds the rules of the problem that are replaced when a day's plan is judged.
    """
    instance, days = trial.instance, trial.days
    with on_behalf_of(" ".join(sharers[0][0].values())):
        optimiser = Optimiser(effort)
        instance = instance.with_previous(optimiser.standing(instance))
        plans = dict(optimiser.days(instance, days))
    drafts, draws = [], Draws(effort.seed, "validation")
    for position, (label, volumes) in enumerate(zip(days.labels, days.volumes, strict=True)):
        plan, weight = plans[position], days.weight_of(position)
        routed = day_tables.as_weighed(instance.with_routes(plan.routes), days, position)
        today = routed.on_day(days, position)
        judge = routed.with_rules(**judging, keeps_delta=False).on_day(days, position)
        hours = _drawn_route_hours(trial, routed, position, draws)
        outcome = _planned_outcome(judge, volumes, plan, hours)
        if trial.method is Method.SIMULATED_DAYS:
            priced = replace(trial, case=replace(trial.case, prices=judging["prices"]))
            outcome |= _simulated_outcome(priced, routed, position, plan, draws)
            overdue = _overdue_m3_hours(judge, plan, _delays(judge, hours))
            outcome["overdue_m3_hours"] += overdue.sum()
            outcome["service_charge"] += overdue @ judge.late_prices
        drafts.append(
            day_tables.day_rows(today, label, volumes, plan, weight)
            | day_tables.line_hour_rows(today, days, position)
            | {OUTCOMES.name: OUTCOMES.draft(day=label, weight=weight, **outcome)}
        )
    rows = stack_drafts(drafts)
    return Step(join_rows([_label_rows(rows, logs, labels, cost) for labels, cost in sharers]))


def _drawn_route_hours(trial: _Trial, instance: Instance, position: int, draws: Draws) -> Floats:
    """Return each route's hours on one day, with one travel time drawn for each line.

    The draw is keyed by the line and the day, so every plan meets the same travel times.
    """
    lines, days = instance.lines, trial.days
    mean, longest = (
        default if by_day is None else instance.by_line(by_day[position], default)
        for by_day, default in ((days.hours, lines.hours), (days.hours_max, lines.hours_max))
    )
    uniforms = draws.uniforms("travel", trial.first_day + position, lines.keys)
    drawn = travel_hours(mean.clip(1e-9), longest.clip(1e-9), uniforms)
    hours = np.where(lines.handover, mean, drawn)
    if days.trips is not None:
        trips = days.trips.on(days.labels[position], lines)
        observed = trips.hours_at(np.arange(len(lines)), uniforms)
        hours = np.where(np.isnan(observed) | lines.handover, hours, observed)
    return instance.routes.hours(instance.dcs, lines, hours * instance.network.hours_factor)


def _planned_outcome(
    judge: Instance, volumes: Floats, plan: LoadPlan, hours: Floats
) -> dict[str, Any]:
    """Return the day's outcomes if it runs as planned and each route takes the given `hours`."""
    judged = check_plan(judge, volumes, plan.flow, plan.trucks, plan.ltl_m3)
    delay = _delays(judge, hours)
    loads = loads_of(judge, plan)
    room = loads.trucks * np.append(judge.vehicles.capacity_m3, np.nan)[loads.mode]
    overdue, late_prices = _overdue_m3_hours(judge, plan, delay), judge.late_prices
    late = sum_by(judge.routes.demand, plan.flow * delay, len(overdue))
    totals = service_totals(
        plan.flow,
        delay,
        undelivered_m3=plan.unserved_m3.sum(),
        prices=judge.rules.prices,
        overdue_m3_hours=overdue.sum(),
        lateness_charge=float((late + overdue) @ late_prices),
    )
    totals += vehicle_totals(loads.volume_m3, room, loads.cost)
    totals += Totals(transport_cost=plan.volume_cost + plan.empty_moves.cost)
    return _outcome_columns(totals) | {
        "penalty": judged.penalty,
        **dict(zip(SOLVER_GAPS, plan.possible_savings, strict=True)),
        "suspended_m3": volumes[judge.commodities.suspended].sum(),
        "unserved_m3": plan.unserved_m3.sum(),
        "transfers": (judge.routes.legs[plan.flow > 0, 1:] >= 0).sum(),
        "broken_promises": np.count_nonzero(judged.late_m3_hours),
    }


def _delays(instance: Instance, hours: Floats) -> Floats:
    """Return the hours by which each route misses its promise, if it takes the given `hours`."""
    return delay_hours(hours, instance.commodities.promised_hours[instance.routes.demand])


def _overdue_m3_hours(instance: Instance, plan: LoadPlan, delay: Floats) -> Floats:
    """Return, for each commodity, its unserved volume times the least delay of its open routes.

    A commodity with no open route takes the least delay of the routes that new lines could open,
    so that leaving a slow line shut does not look better than using it.
    """
    least = np.zeros(len(instance.commodities))
    for routes in (np.ones(len(delay), bool), instance.route_open):
        among = np.full(len(least), np.inf)
        np.minimum.at(among, instance.routes.demand[routes], delay[routes])
        least = np.where(np.isfinite(among), among, least)
    return plan.unserved_m3 * least


def _simulated_outcome(
    trial: _Trial, instance: Instance, position: int, plan: LoadPlan, draws: Draws
) -> dict[str, Any]:
    """Return the outcomes of running the day's plan through the simulation, as a replay does."""
    case, state, days = trial.case, trial.state, trial.days
    trips = None if days.trips is None else days.trips.on(days.labels[position], case.lines)

    def traffic(days_later: int) -> Traffic:
        return Traffic.on(case, state, draws, trial.first_day + position + days_later, trips)

    totals, _ = simulate_single_day(case, state, instance, days.volumes[position], plan, traffic)
    outcome = _outcome_columns(totals) | {"unserved_m3": totals.undelivered_m3}
    del outcome["transfers"]  # They are counted on the plan's routes, as in a replay.
    return outcome


def _outcome_columns(totals: Totals) -> dict[str, Any]:
    return {name: total for name, total in asdict(totals).items() if name in OUTCOMES.schema.names}


def _label_rows(
    rows: Rows, logs: Sequence[Table], labels: Mapping[str, str], fixed_cost: float
) -> Rows:
    """Return the rows with one request's labels and fixed cost filled in."""
    if not logs:
        labelled = _label_rows(rows, [OUTCOMES.in_study()], labels, fixed_cost)
        return {UNLOGGED: labelled[OUTCOMES.name]}
    extra = {OUTCOMES.name: {"fixed_cost": fixed_cost}}
    return {
        log.name: log.complete(rows[log.name], replication=0, **labels, **extra.get(log.name, {}))
        for log in logs
        if log.name in rows
    }


def result_of(
    request: Request, plan: Plan, outcomes: pd.DataFrame, case: Case, units: Ints
) -> Result:
    """Return the request's result. Its `tail_` gaps are those of the days that make up the CVaR."""
    day_gaps, weights = outcomes[list(SOLVER_GAPS)].to_numpy(float), outcomes.weight.to_numpy()
    in_tail = tail_weights(outcomes.transport_cost.to_numpy(), case.settings.risk.alpha, weights)
    facts = solver_gaps(np.average(day_gaps, axis=0, weights=weights), design_gaps(plan))
    for name, gap in solver_gaps(in_tail @ day_gaps, design_gaps(plan)).items():
        facts[f"tail_{name}"] = gap
    estimates = estimates_of(outcomes, case, units)
    return Result(request.name, request.labels, plan, estimates, facts, {OUTCOMES.name: outcomes})


def estimates_of(outcomes: pd.DataFrame, case: Case, units: Ints) -> dict[str, Estimate]:
    """Return an estimate of each measure from the days' outcomes. CVaR is at the case's α.

    `units` numbers the independent group that each day belongs to.
    """
    weights, not_estimated = outcomes.weight.to_numpy(), ("day", "weight", *SOLVER_GAPS)
    day = {n: outcomes[n].to_numpy(float) for n in OUTCOMES.schema.names if n not in not_estimated}
    totals = Totals(
        **{field.name: day[field.name] for field in fields(Totals) if field.name in day},
        due_m3=day["delivered_m3"] + day["unserved_m3"],
        undelivered_m3=day["unserved_m3"],
        on_time_m3=day["delivered_m3"] - day["late_m3"],
    )
    day |= {"total_cost": totals.total_cost, "ranking_cost": totals.ranking_cost}
    alpha, rows = case.settings.risk.alpha, np.column_stack(astuple(totals)) * weights[:, None]
    ratios = {n: m.formula for n, m in MEASURES.items() if m.formula and n not in day}
    return {
        **{name: mean_of(values, units, weights) for name, values in day.items()},
        **{name: of_totals(partial(_ratio, ratios[name]), rows, units) for name in ratios},
        "cvar_cost": cvar_of(day["transport_cost"], alpha, units, weights),
        "cvar_ranking_cost": cvar_of(day["ranking_cost"], alpha, units, weights),
    }


def _ratio(formula: Callable[[Totals], Floats], totals: Floats) -> Floats:
    return formula(Totals(*totals))
