"""Proposing responses: first from the relaxations, then by flipping one line at a time."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optimizer.bounds.relaxation import Relaxation, WeightedDay
from optimizer.design.flips import DesignTrial
from optimizer.design.sample import Sample, solve_first_stage
from optimizer.mip.model import Limits
from optimizer.model.effort import Effort
from optimizer.model.response import Response
from optimizer.routing.flows.search import FlowSearch
from optimizer.routing.improving import start_plan
from optimizer.runtime.errors import SolverError
from scenarios.base.arrays import Floats

_FRACTIONAL_LIMITS = Limits(gap=0.002, nodes=50)


class Proposal(NamedTuple):
    """A response, with its objective and a bound on the sample that it was found on."""

    objective: float
    response: Response
    bound: float


class Ascent(NamedTuple):
    """The result of a Lagrangian ascent on weighted days.

    `bound` is a lower bound on their first stage, and `openness` says how often each choice was
    made. `above_mean` (days × lines) is how much more each candidate earned on a day than on
    average.
    """

    bound: float
    openness: Floats
    above_mean: Floats


def relax(sample: Sample, capacity_prices: Sequence[Floats | None], rounds: int) -> Ascent:
    """Run that many rounds of the Lagrangian ascent on a sample, from its days' LP prices."""
    instance, days = sample.instance, sample.days
    weighted = [
        WeightedDay(instance.on_day(days, day), days.volumes[day], weight, capacity_prices[day])
        for day, weight in enumerate(sample.mean_weights)
    ]
    relaxation = Relaxation(weighted, instance.options.choices)
    bound, prices = relaxation.ascend(rounds), relaxation.prices
    earnings = np.where(instance.options.candidate, prices.earnings.T, 0.0)
    above_mean = earnings - sample.mean_weights @ earnings
    return Ascent(bound, prices.openness * instance.options.choices, above_mean)


def propose(sample: Sample, start: Response | None, effort: Effort) -> Proposal:
    """Return an improvement on the response `start`.

    With None, start from the lines that the MILP picks when trucks may be fractional.
    """
    bound = 0.0
    if start is None:
        with suppress(SolverError):
            answer = solve_first_stage(sample, False, effort.solver, _FRACTIONAL_LIMITS)
            start, bound = answer.response, answer.bound
    if start is None:
        return Proposal(np.inf, sample.instance.options.no_response, bound)
    return Proposal(*_improve(sample, start, effort.seed), bound)


_MOST_PASSES = 3
_SWAPS_TRIED, _DAYS_TO_TELL = 3, 2
_SETTLING_MOVES_PER_PICK, _MOST_SETTLING_MOVES = 40, 500_000
_REPAIR_MOVES_PER_PICK, _MOST_REPAIR_MOVES = 30, 3_000


def _improve(sample: Sample, response: Response, seed: int) -> tuple[float, Response]:
    """Flip one choice at a time for as long as that pays. Return the objective and the response."""
    options = sample.instance.options
    flows = [start_plan(*day).flow for day in sample.days_under(response)]
    best = _trial(sample, response, flows, seed)
    has_routes = np.diff(sample.instance.incidence.on_line.indptr) > 0
    is_in_play = np.append(has_routes, options.upgradable) | response.chosen
    in_play = np.flatnonzero(options.choices & is_in_play).tolist()
    for _ in range(_MOST_PASSES):
        best = before = replace(best, searches=[_settle(search) for search in best.searches])
        worth: dict[int, float] = {}
        for choice in in_play:
            trial, wanted = _flip_unless_hopeless(best, choice), best.objective - 1e-6
            if trial.objective < wanted and trial.instance.opened.sum() > options.most_lines:
                worth = worth or best.closing_costs(np.flatnonzero(best.instance.response.chosen))
                trial = _close_one_line(trial, choice, worth)
            if trial.objective < wanted:
                best, worth = trial, {}
        if best is before:
            break
    return best.objective, best.instance.response


def _flip_unless_hopeless(trial: DesignTrial, choice: int) -> DesignTrial:
    """Flip a choice on every day, unless it plainly loses on the days that suit it best.

    Those are the days of the tail with the most freight for it, or with the least if it is undone.
    """
    instance, searches = trial.instance, trial.searches
    sign = -1 if instance.response.chosen[choice] else 1
    costs = np.array([search.objective for search in searches])
    demands = instance.routes.demand[instance.routes_of(choice)]
    tail = trial.sample.tail_days(costs)
    days = sorted(tail, key=lambda day: -sign * searches[day].volumes[demands].sum())
    tried = {day: _repair(searches[day], choice) for day in days[:_DAYS_TO_TELL]}
    losses = [search.objective - costs[day] for day, search in tried.items()]
    if min(losses) + sign * instance.options.choice_cost[choice] > max(losses) - min(losses):
        return replace(trial, searches=[])
    flipped = [tried.get(day) or _repair(search, choice) for day, search in enumerate(searches)]
    return replace(trial, searches=flipped)


def _close_one_line(trial: DesignTrial, added: int, worth: dict[int, float]) -> DesignTrial:
    """Make room for the `added` line by closing a line that is worth little or shares an end."""
    lines = trial.instance.lines
    ends = {*lines.pairs[added]}
    ranked = sorted((line for line in worth if line < len(lines)), key=worth.__getitem__)
    rivals = [line for line in ranked if not ends.isdisjoint(lines.pairs[line])]
    tried = dict.fromkeys([*ranked[:_SWAPS_TRIED], *rivals[:_SWAPS_TRIED]])
    return min(map(trial.flipped, tried), key=lambda swapped: swapped.objective)


def closing_costs(
    sample: Sample, response: Response, flows: Sequence[Floats], seed: int
) -> dict[int, float]:
    """Return how much dearer the plan gets when each of its choices alone is undone."""
    return _trial(sample, response, flows, seed).closing_costs(np.flatnonzero(response.chosen))


def _settle(search: FlowSearch) -> FlowSearch:
    moves = min(_SETTLING_MOVES_PER_PICK * len(search.picks()), _MOST_SETTLING_MOVES)
    return search.best_of(1, moves)


def _trial(sample: Sample, response: Response, flows: Sequence[Floats], seed: int) -> DesignTrial:
    days = enumerate(sample.days_under(response))
    return DesignTrial(sample, [FlowSearch(*day, flows[n], [seed, n]) for n, day in days], _repair)


def _repair(search: FlowSearch, choice: int) -> FlowSearch:
    """Flip one choice, and refill the part-filled trucks that this leaves on nearby lines.

    An upgrade changes what is worth sending through its DC, so the day is then planned again.
    """
    if choice >= len(search.instance.lines):
        instance = search.instance.with_response(search.instance.response.flipped(choice))
        flow = start_plan(instance, search.volumes).flow
        return _settle(FlowSearch(instance, search.volumes, flow, [int(search.random[0])]))
    flipped = search.with_line_flipped(choice)
    touched = np.flatnonzero(flipped.state.line_m3 != search.state.line_m3)
    for picks in (flipped.demands_on(np.array([choice])), flipped.demands_on(touched)):
        flipped.anneal(picks, min(_REPAIR_MOVES_PER_PICK * len(picks), _MOST_REPAIR_MOVES), 0.0)
    return flipped
