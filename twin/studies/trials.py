"""Fixed lines on test days: each day is solved, meets its travel times, and is measured."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from optimizer.costs.packing import loads_of
from optimizer.model.check import check_plan
from optimizer.model.effort import Effort
from optimizer.model.instance import Instance
from optimizer.model.plans import LoadPlan
from optimizer.model.risk import cvar, relative_gap, tail_weights
from scenarios.base.arrays import Floats, Ints
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.state import NetworkState
from scenarios.sampling.distributions import travel_hours
from twin.measures import MEASURES, MONEY, Totals, delay_hours, service_totals, vehicle_totals
from twin.replaying.single_day import driven_alone, is_driven
from twin.runs.day_tables import (
    DAY,
    DAY_TABLES,
    LINE_HOURS,
    day_rows,
    line_hour_rows,
    optional_tables,
)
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
from twin.solving import Optimiser, day_key
from twin.studies.intervals import Estimate, cvar_of, mean_of, of_totals
from twin.studies.results import Layout, Result
from twin.studies.tasks import (
    SOLVER_GAPS,
    Tasks,
    Trained,
    lines_gaps,
    on_behalf_of,
    proven,
    solver_gaps,
)

# A task is about a second's work: long enough to be worth sending, short enough to share out.
_MOST_DAYS_IN_A_TASK, _ROUTE_DAYS_IN_A_TASK = 20, 30_000
_UNLOGGED = "unlogged_outcomes"


OUTCOMES = Table(
    "outcomes",
    "What each plan came to on each test day, with travel times drawn.",
    (
        DAY,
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
    ),
)


TRIAL_MEASURES = measure_columns(
    "fixed_cost transport_cost total_cost ranking_cost cvar_cost cvar_ranking_cost "
    "mean_delay_hours delay_of_delayed_hours on_time_share loading_rate ltl_share transfers "
    "unserved_m3 broken_promises penalty in_sample_cost in_sample_cvar plan_gap solver_gap "
    "suspended_m3 late_m3 delay_m3_hours plan_gap_all_routes solver_gap_all_routes"
)


@dataclass(frozen=True, eq=False)
class Trial:
    """A plan on test days. `instance` has its lines open, and `labels` mark its rows in the logs.

    `case` and `state` are those that the problem was built from: a day is driven in them.
    """

    labels: Mapping[str, str]
    instance: Instance
    days: Days
    case: Case
    state: NetworkState

    @property
    def key(self) -> str:
        """Equal for trials with the same outcomes."""
        if not is_driven(self.case):
            return day_key(self.instance, self.days)
        rules = self.case.settings.model_dump(include={"simulation", "timetable"})
        return day_key(self.instance, self.days, rules, self.state)

    @property
    def fixed_cost(self) -> float:
        return self.instance.options.cost_of(self.instance.response)


def trial_tables(layout: Layout, case: Case) -> list[Table]:
    hours = [] if case.trips is None else [LINE_HOURS]
    return [
        table.in_study(*layout.labels)
        for table in (*DAY_TABLES, *optional_tables(case), *hours, OUTCOMES)
    ]


def try_all(
    tasks: Tasks,
    trials: Sequence[Trial],
    case: Case,
    tables: Sequence[Table],
    step: str = "Testing on unseen days",
) -> list[pd.DataFrame]:
    """Each trial's outcomes. Every penalty is priced at the δ and prices of `case`.

    With no `tables`, the trials leave nothing in the run's logs.
    """
    alike: dict[str, list[Trial]] = {}
    for trial in trials:
        alike.setdefault(trial.key, []).append(trial)
    judge = {"delta": case.settings.risk.delta, "prices": case.prices, "strict": False}
    arguments = []
    for group in alike.values():
        instance, days = group[0].instance, group[0].days
        sharers = [(trial.labels, trial.fixed_cost) for trial in group]
        for first, chunk in _chunks(instance, days):
            part = replace(group[0], days=chunk)
            arguments.append((part, first, sharers, judge, tasks.effort, tables))
    outcomes = tasks.frame(
        OUTCOMES.name if tables else _UNLOGGED, tasks.run(step, _try_days, arguments)
    )
    by_labels = outcomes.groupby(list(trials[0].labels))
    return [by_labels.get_group(tuple(trial.labels.values())) for trial in trials]


def _chunks(instance: Instance, days: Days) -> list[tuple[int, Days]]:
    size = int(
        np.clip(_ROUTE_DAYS_IN_A_TASK // (len(instance.routes) + 1), 1, _MOST_DAYS_IN_A_TASK)
    )
    positions = range(len(days))
    return [(first, days.take(positions[first : first + size])) for first in positions[::size]]


def _try_days(
    trial: Trial,
    first: int,
    sharers: Sequence[tuple[Mapping[str, str], float]],
    judge: Mapping[str, Any],
    effort: Effort,
    tables: Sequence[Table],
) -> Step:
    instance, days = trial.instance, trial.days
    with on_behalf_of(" ".join(sharers[0][0].values())):
        optimiser = Optimiser(effort)
        instance = instance.following(optimiser.standing(instance))
        plans = dict(optimiser.days(instance, days))
    logged = []
    for position, (label, volumes) in enumerate(zip(days.labels, days.volumes, strict=True)):
        plan = plans[position]
        own = instance.with_routes(plan.routes)
        today, judged = own.on_day(days, position), own.with_rules(**judge, keeps_delta=False)
        hours = _route_hours_met(own, days, position, first + position, effort.seed)
        outcome = _outcome(judged.on_day(days, position), volumes, plan, hours)
        if is_driven(trial.case):
            outcome |= _driven(
                replace(trial, instance=own), judge, position, first + position, plan, effort.seed
            )
        logged.append(
            day_rows(today, label, volumes, plan, days.weight_of(position))
            | line_hour_rows(today, days, position)
            | {OUTCOMES.name: OUTCOMES.draft(day=label, weight=days.weight_of(position), **outcome)}
        )
    rows = stack_drafts(logged)
    return Step(join_rows([_labelled(rows, tables, *sharer) for sharer in sharers]))


def _route_hours_met(
    instance: Instance, days: Days, position: int, number: int, seed: int
) -> Floats:
    """One travel time for each line, keyed by the line and the day so that all plans meet it."""
    lines = instance.lines
    mean, longest = (
        usual if own is None else instance.by_line(own[position], usual)
        for own, usual in ((days.hours, lines.hours), (days.hours_max, lines.hours_max))
    )
    uniforms = Draws(seed, "validation").uniforms("travel", number, lines.keys)
    hours = np.where(
        lines.handover, mean, travel_hours(mean.clip(1e-9), longest.clip(1e-9), uniforms)
    )
    if days.trips is not None:
        own = days.trips.on(days.labels[position], lines).hours_at(np.arange(len(lines)), uniforms)
        hours = np.where(np.isnan(own) | lines.handover, hours, own)
    return instance.routes.hours(instance.dcs, lines, hours * instance.network.hours_factor)


def _outcome(judge: Instance, volumes: Floats, plan: LoadPlan, hours: Floats) -> dict[str, Any]:
    judged = check_plan(judge, volumes, plan.flow, plan.trucks, plan.ltl_m3)
    delay = delay_hours(hours, judge.commodities.promised_hours[judge.routes.demand])
    loads = loads_of(judge, plan)
    room = loads.trucks * np.append(judge.vehicles.capacity_m3, np.nan)[loads.mode]
    totals = service_totals(plan.flow, delay, plan.unserved_m3.sum(), judge.rules.prices)
    totals += vehicle_totals(loads.volume_m3, room, loads.cost)
    totals += Totals(transport_cost=plan.volume_cost + plan.empty_moves.cost)
    return _in_outcomes(totals) | {
        "penalty": judged.penalty,
        **dict(zip(SOLVER_GAPS, plan.possible_savings, strict=True)),
        "suspended_m3": volumes[judge.commodities.suspended].sum(),
        "unserved_m3": plan.unserved_m3.sum(),
        "transfers": (judge.routes.legs[plan.flow > 0, 1:] >= 0).sum(),
        "broken_promises": np.count_nonzero(judged.late_m3_hours),
    }


def _driven(
    trial: Trial, judge: Mapping[str, Any], position: int, number: int, plan: LoadPlan, seed: int
) -> dict[str, Any]:
    """The outcomes that come from driving the day's plan as a replay does."""
    case, draws = replace(trial.case, prices=judge["prices"]), Draws(seed, "validation")
    days, own = trial.days, None
    if days.trips is not None:
        own = days.trips.on(days.labels[position], case.lines)
    totals = driven_alone(
        *(case, trial.state, trial.instance, days.volumes[position], plan),
        lambda later: Traffic.on(case, trial.state, draws, number + later, own),
    )
    return _in_outcomes(totals) | {"unserved_m3": totals.undelivered_m3}


def _in_outcomes(totals: Totals) -> dict[str, Any]:
    return {name: total for name, total in vars(totals).items() if name in OUTCOMES.schema.names}


def _labelled(
    rows: Rows, tables: Sequence[Table], labels: Mapping[str, str], fixed_cost: float
) -> Rows:
    if not tables:
        return {
            _UNLOGGED: _labelled(rows, [OUTCOMES.in_study()], labels, fixed_cost)[OUTCOMES.name]
        }
    own = {OUTCOMES.name: {"fixed_cost": fixed_cost}}
    return {
        table.name: table.complete(
            rows[table.name], replication=0, **labels, **own.get(table.name, {})
        )
        for table in tables
        if table.name in rows
    }


def trial_result(
    name: str,
    labels: Mapping[str, str],
    trained: Trained,
    outcomes: pd.DataFrame,
    case: Case,
    units: Ints,
) -> Result:
    """`case` gives the α of every CVaR."""
    alpha, costs = case.settings.risk.alpha, trained.costs
    gaps, of_lines = outcomes[list(SOLVER_GAPS)].to_numpy(float), lines_gaps(trained.plan)
    weights, chances = outcomes.weight.to_numpy(), trained.weights
    in_tail = tail_weights(outcomes.transport_cost.to_numpy(), alpha, weights)
    facts = {
        "in_sample_cost": np.nan if costs is None else np.average(costs, weights=chances),
        "in_sample_cvar": np.nan if costs is None else cvar(costs, alpha, chances),
        "plan_gap": proven(trained.plan, "gap"),
        "plan_gap_all_routes": _gap_on_all_routes(trained),
        **solver_gaps(np.average(gaps, axis=0, weights=weights), of_lines),
        **{f"tail_{name}": gap for name, gap in solver_gaps(in_tail @ gaps, of_lines).items()},
    }
    return Result(name, labels, trained.plan, estimates_of(outcomes, case, units), facts)


def _gap_on_all_routes(trained: Trained) -> float:
    objective, bound = (proven(trained.plan, name) for name in ("objective", "bound_all_routes"))
    return np.nan if np.isnan(objective + bound) else relative_gap(objective, bound)


def estimates_of(outcomes: pd.DataFrame, case: Case, units: Ints) -> dict[str, Estimate]:
    figures = [
        name for name in OUTCOMES.schema.names if name not in ("day", "weight", *SOLVER_GAPS)
    ]
    weights = outcomes.weight.to_numpy()
    day = {name: outcomes[name].to_numpy(float) for name in figures}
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
