"""Responses worth trying: from the relaxations, then by flipping one line at a time."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from optimizer.bounds.relaxation import Relaxation, WeightedDay
from optimizer.design.sample import Sample, solve_first_stage
from optimizer.mip.model import Limits
from optimizer.model.effort import Effort
from optimizer.model.response import Response
from optimizer.routing.flows.search import Search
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
    """A bound on the first stage over weighted days, and how often each choice was made.

    `above_mean`, days × lines, is how much more each candidate earned that day than on average.
    """

    bound: float
    openness: Floats
    above_mean: Floats


def relax(sample: Sample, capacity_prices: Sequence[Floats | None], rounds: int) -> Ascent:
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
    """Improve `start`, or with None the lines that the MILP picks when trucks may be fractional."""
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
    """Flip lines for as long as that pays. Returns the sample's objective, and the lines."""
    instance, days = sample.instance.under(response), sample.days
    flows = [start_plan(instance.on_day(days, n), days.volumes[n]).flow for n in range(len(days))]
    searches = _searches(sample, response, flows, seed)
    for _ in range(_MOST_PASSES):
        searches = [_settled(search) for search in searches]
        before, best = searches, _objective(sample, searches)
        worth: dict[int, float] = {}
        for choice in np.flatnonzero(instance.options.choices).tolist():
            if not (evaluation := _flipped_unless_hopeless(sample, searches, choice)):
                continue
            objective = _objective(sample, evaluation)
            if (
                objective < best - 1e-6
                and evaluation[0].instance.opened.sum() > instance.options.most_lines
            ):
                worth = worth or _closing_costs(sample, searches)
                evaluation = _less_one_line(sample, evaluation, choice, worth)
                objective = _objective(sample, evaluation)
            if objective < best - 1e-6:
                searches, best, worth = evaluation, objective, {}
        if searches is before:
            break
    return best, searches[0].instance.response


def _flipped_unless_hopeless(sample: Sample, searches: list[Search], choice: int) -> list[Search]:
    """Each day with that choice flipped; none if it plainly loses on those that suit it best.

    Those are the days of the tail with the most freight for it, or the least if it is undone.
    """
    instance = searches[0].instance
    sign = -1 if instance.response.chosen[choice] else 1
    costs = np.array([search.objective for search in searches])
    demands = instance.routes.demand[instance.routes_of(choice)]
    days = sorted(sample.tail_days(costs), key=lambda n: -sign * searches[n].volumes[demands].sum())
    tried = {day: _flip_and_repair(searches[day], choice) for day in days[:_DAYS_TO_TELL]}
    losses = [one.objective - costs[day] for day, one in tried.items()]
    if min(losses) + sign * instance.options.choice_cost[choice] > max(losses) - min(losses):
        return []
    return [tried.get(day) or _flip_and_repair(one, choice) for day, one in enumerate(searches)]


def _less_one_line(
    sample: Sample, searches: list[Search], added: int, worth: dict[int, float]
) -> list[Search]:
    """The best swap for a line too many: one of those worth least, or one that shares an end."""
    lines = searches[0].instance.lines
    ends = {*lines.pairs[added]}
    ranked = sorted((line for line in worth if line < len(lines)), key=worth.__getitem__)
    rivals = [line for line in ranked if not ends.isdisjoint(lines.pairs[line])]
    tried = dict.fromkeys([*ranked[:_SWAPS_TRIED], *rivals[:_SWAPS_TRIED]])
    swaps = ([_flip_and_repair(search, line) for search in searches] for line in tried)
    return min(swaps, key=lambda swapped: _objective(sample, swapped))


def closing_costs(
    sample: Sample, response: Response, flows: Sequence[Floats], seed: int
) -> dict[int, float]:
    """How much dearer the plan gets when each of its choices alone is undone."""
    return _closing_costs(sample, _searches(sample, response, flows, seed))


def _closing_costs(sample: Sample, searches: list[Search]) -> dict[int, float]:
    before = _objective(sample, searches)
    return {
        choice: _objective(sample, [_flip_and_repair(day, choice) for day in searches]) - before
        for choice in np.flatnonzero(searches[0].instance.response.chosen).tolist()
    }


def _settled(search: Search) -> Search:
    moves = min(_SETTLING_MOVES_PER_PICK * len(search.picks()), _MOST_SETTLING_MOVES)
    return search.best_of(1, moves)


def _searches(
    sample: Sample, response: Response, flows: Sequence[Floats], seed: int
) -> list[Search]:
    instance, days = sample.instance.under(response), sample.days
    return [
        Search(instance.on_day(days, day), days.volumes[day], flow, [seed, day])
        for day, flow in enumerate(flows)
    ]


def _flip_and_repair(search: Search, line: int) -> Search:
    """The flip leaves part-filled trucks on the lines that it touches; refill them.

    An upgrade changes what is worth sending through its DC, so the day is planned again.
    """
    if line >= len(search.instance.lines):
        instance = search.instance.under(search.instance.response.flipped(line))
        flow = start_plan(instance, search.volumes).flow
        return _settled(Search(instance, search.volumes, flow, [int(search.random[0])]))
    flipped = search.flipped(line)
    touched = np.flatnonzero(flipped.state.line_m3 != search.state.line_m3)
    own, nearby = flipped.demands_on(np.array([line])), flipped.demands_on(touched)
    for picks in (own, nearby):
        moves = min(_REPAIR_MOVES_PER_PICK * len(picks), _MOST_REPAIR_MOVES)
        flipped.anneal(picks, moves, heat=0.0)
    return flipped


def _objective(sample: Sample, searches: list[Search]) -> float:
    costs = np.array([search.objective for search in searches])
    return sample.objective(searches[0].instance.response, costs)
