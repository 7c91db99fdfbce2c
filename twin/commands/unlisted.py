"""This module tells whether a case would do better with lines that are no candidates."""

import time
from dataclasses import replace
from datetime import date

import numpy as np

from optimizer.costs.packing import route_rates
from optimizer.design.incumbent import LinePlan
from optimizer.design.strategies import strategy_named
from optimizer.model.effort import ANY_GAP
from optimizer.model.instance import Instance
from scenarios.base.arrays import sum_by
from scenarios.base.phrases import path_of, some_of
from scenarios.base.streams import Draws
from scenarios.building.candidates import with_generated_candidates
from scenarios.building.network import road_km
from scenarios.building.prices import default_fixed_cost
from scenarios.model.case import Case
from scenarios.model.state import state_on
from twin.progress import Status, silent
from twin.solving import FirstStage, Optimiser, compile_ahead

_WORTH_TELLING = 0.02
_SHARE_OF_TIME, _LEAST_SECONDS = 0.12, 3.0
_LINES_NAMED = 3


def unlisted_line_warnings(
    stage: FirstStage, case: Case, day: date, optimiser: Optimiser, started: float
) -> list[str]:
    """Return a warning if generated candidates would save over 2% in a case that lists its own.

    Lines are chosen for the mean training day as a steady flow, first among the listed candidates
    and then with generated ones too. The second search gets a small share of the run's time, so a
    saving may be missed but is never overstated for lack of time.
    """
    keeps_to_list = case.settings.candidates.generate is None and not case.generated_for
    if not (
        keeps_to_list
        and state_on(case, day).disrupted
        and strategy_named(stage.strategy).opens_lines
    ):
        return []
    wider = with_generated_candidates(case, notes=[])
    if not wider.generated_for:
        return []
    optimiser.progress(Status("Trying unlisted lines"))
    spent, limit = time.monotonic() - started, optimiser.effort.time_limit
    seconds = max(_SHARE_OF_TIME * spent, _LEAST_SECONDS)
    if limit is not None and spent + 2 * seconds > limit:
        return []
    effort = replace(optimiser.effort, quick=True, method="tail", gap=ANY_GAP, time_limit=seconds)
    quick = replace(optimiser, effort=effort, progress=silent)
    steady = _on_mean_day(stage, stage)
    # The trial reports no progress, but a wait for the compiler must be explained.
    compile_ahead(optimiser.executor, steady.searches(quick=True), optimiser.progress)
    listed = quick.solve(steady, every_day=False)
    if listed.stopped_by == "interrupt":
        return []
    # A search that was cut short may be far from the best listed plan, but its bound is not above.
    baseline = listed.bound if listed.stopped_by == "time limit" else listed.objective
    draws, mean_day = Draws(effort.seed, "training"), stage.days.average()
    trial = FirstStage.of(stage.strategy, wider, state_on(wider, day), draws, mean_day)
    trial = _on_mean_day(trial, stage)
    found = quick.solve(trial, every_day=False)
    unlisted = [path_of(line) for line in trial.plan(found).opened if line not in case.lines.index]
    # A penalty that both plans pay would make any saving look small.
    at_stake = baseline - min(plan.day_plans[0].penalty for plan in (listed, found))
    saving = baseline - found.objective
    if not (unlisted and saving > _WORTH_TELLING * at_stake > 0):
        return []
    return [
        "Lines that the case does not list may do better. In a quick trial on the mean day, "
        f"{some_of(unlisted, _LINES_NAMED)} saved {saving / at_stake:.1%}, counting "
        "service as well as money. If you could run such lines, plan again with "
        "--set candidates.generate=true."
    ]


def direct_line_warnings(case: Case, instance: Instance, solved: LinePlan) -> list[str]:
    """Return a warning if direct lines that were not generated seem to save over 2%.

    The estimate sets whole trucks on each such line against the best rates of the routes in use.
    """
    if not (case.generated_for and len(case.vehicles.trucks)):
        return []
    demand, lines, count = case.demand, instance.lines, len(case.dcs)
    flow = np.mean([plan.flow for plan in solved.day_plans], axis=0)
    used = np.flatnonzero(flow)
    commodity = instance.routes.demand[used]
    pairs, pair = np.unique(
        demand.origin[commodity] * count + demand.destination[commodity], return_inverse=True
    )
    m3, kg, cost_now = (
        sum_by(pair, flow[used] * each[used], len(pairs))
        for each in (np.ones(len(flow)), instance.route_kg_per_m3, route_rates(instance))
    )
    origin, destination = np.divmod(pairs, count)
    trucks = np.ceil(m3[:, None] / case.vehicles.room_m3(kg / m3))
    cost = (trucks * case.vehicles.cost_per_km).min(axis=1) * road_km(case.dcs, origin, destination)
    cost += default_fixed_cost(case.vehicles, case.settings) * case.settings.factors.fixed_cost
    cost += case.settings.defaults.setup_cost / (case.paying_days or 1)
    # A line that the case lists may be down, but is not to be suggested again.
    is_known = instance.network.line_up | (instance.by_line(case.generated.astype(float)) == 0)
    is_new = ~np.isin(pairs, (lines.origin * count + lines.destination)[is_known])
    saving = np.where(is_new & (cost < cost_now), cost_now - cost, 0.0)
    total = solved.fixed_cost + np.mean([plan.cost for plan in solved.day_plans])
    if not (case.paying_days and saving.sum() > _WORTH_TELLING * total):
        return []
    ids, best = case.dcs.ids, np.argsort(-saving, kind="stable")[: np.count_nonzero(saving)]
    names = [path_of((ids[origin[n]], ids[destination[n]])) for n in best]
    return [
        "Only lines for the freight that the disruption hits were considered. By a rough estimate, "
        f"direct lines for {some_of(names, _LINES_NAMED)} would save another "
        f"{saving.sum() / total:.0%}. If you could run them, list them as candidates in the lines "
        "table, and plan again with --set candidates.generate=true."
    ]


def _on_mean_day(stage: FirstStage, original: FirstStage) -> FirstStage:
    """Return a first stage as a steady flow on the mean of the original's training days."""
    instance = replace(stage.instance, timing=None, fleets=None)
    instance = instance.with_rules(strict=False, next_hops=None)
    days = original.days.average()
    steady = replace(stage, clock=None, lead=None, judge=None)
    return replace(steady, instance=instance.with_sorters_counted(), days=days, alpha=1.0)
