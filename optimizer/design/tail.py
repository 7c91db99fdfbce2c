"""The tail method, which searches for a response and for its proof on the dearest days.

CVaR depends on the dearest days alone, so the effort goes to those. Each level of work runs the
same steps: choose lines, polish the tail's day plans, raise the Lagrangian bound, and try the MILPs
that are small enough. It stops as soon as the gap is closed.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from optimizer.design.evaluations import Evaluator
from optimizer.design.groups import Groups
from optimizer.design.incumbent import Evaluation, Incumbent
from optimizer.design.proposals import closing_costs, propose, relax
from optimizer.design.sample import Sample, solve_first_stage
from optimizer.design.wait_and_see import prove_wait_and_see
from optimizer.mip.model import Limits
from optimizer.model.effort import ANY_GAP, Effort
from optimizer.model.response import Response
from optimizer.runtime.errors import SolverError, WorkerDiedError
from optimizer.runtime.workers import Executor, Result, results_of
from scenarios.base.arrays import Floats

# These are the work limits. Each level repeats every step with more work. A size is the number of
# routes times the number of days.
LEVELS, LEVELS_GIVEN_TIME = 3, 8
NEAR_MISS = 0.001
ROUNDS = 300
MILP_ROUTES, ALL_MILPS_SIZE, FRACTIONAL_SIZE = 2_000, 20_000, 4_000
EXACT_SIZE, EXACT_SIZE_NODES, TINY_SIZE = 400, 20_000, 120
BRANCHED_ROUTES, BRANCHED_SIZE, BRANCHED_NODES = 150, 1_000, 1_000
_SAMPLE_DAYS, _SAMPLE_SIZE = 10, 150_000
_RELAXED_DAYS, _RELAXED_SIZE = 50, 600_000
_SETTLED_GROWTH, _SIZE_PRICED_TWICE = 1.1, 500_000
_OPENNESS_THRESHOLDS = (0.15, 0.45)


class TailMethod:
    """The search for a response, and for its proof, on the days in or near the tail."""

    def __init__(
        self,
        incumbent: Incumbent,
        effort: Effort,
        executor: Executor,
        deadline: float | None,
        explain: bool,
    ) -> None:
        self.incumbent, self.effort, self.explain = incumbent, effort, explain
        self.executor, self.deadline = executor, deadline
        self.evaluator = Evaluator(incumbent, effort, executor, deadline)
        whole = incumbent.whole
        self.instance, self.days = whole.instance, whole.days
        self.openness = np.zeros(len(self.instance.options.choices))
        self.earnings = np.zeros((len(self.days), len(self.instance.lines)))

    def improve_other_days(self) -> None:
        """Improve the days outside the tail.

        They come last, so that a time limit cuts short their plans and not the gap.
        """
        self.incumbent.report("improving the other days")
        self.evaluator.plan_all(self.incumbent.finished(), 0)

    def start_from_draft(self, openness: Floats, flips: bool) -> None:
        """Price the incumbent's draft, and with `flips` improve it one choice at a time.

        `openness` says how often a relaxation made each choice.
        """
        self.openness, draft = openness, self.incumbent.draft
        # Planning every day of a large network is slow, so it waits until the lines have settled.
        flips_first = flips and len(self.days) > self._days_in(_SIZE_PRICED_TWICE)
        if flips_first:
            self._choose_lines(0, draft.response)
        self.evaluator.complete_draft(draft)
        if flips and not flips_first:
            self._choose_lines(0)

    def finish_without_proof(self) -> None:
        """Improve the plans of the tail, and price each choice."""
        self._polish(0)
        self._price_closings()

    def close_gap(self) -> None:
        """Run the steps at rising levels of work, until the gap closes or the work limit is met."""
        incumbent, target = self.incumbent, self.effort.plan_gap
        steps = [self._choose_lines, self._polish, self._relax]
        if self.effort.quick:
            steps += [self._try_fractional]
        else:
            steps += [self._bound_by_milp, self._try_fractional, self._solve_exactly]
        for level in range(LEVELS if self.deadline is None else LEVELS_GIVEN_TIME):
            for step in steps:
                step(level)
                self._price_closings()
                if incumbent.within(target) and (step != self._choose_lines or target >= ANY_GAP):
                    return
            if self.effort.quick or not self._worth_more_work():
                return

    def _worth_more_work(self) -> bool:
        """Return whether to go on to the next level.

        More work takes only a sliver off the gap, so it is kept for near misses, tiny cases and
        time limits.
        """
        return (
            self.deadline is not None
            or self._is_tiny()
            or self.incumbent.within(self.effort.plan_gap + NEAR_MISS)
        )

    def _is_tiny(self) -> bool:
        return len(self.evaluator.focus) <= self._days_in(TINY_SIZE)

    def _choose_lines(self, level: int, start: Response | None = None) -> None:
        """Choose on the focus days and price all days, until hardly a new day enters the tail.

        While there is no best response, the choice begins from `start` if that is given.
        """
        if not self.instance.options.choices.any():
            self.evaluator.try_response(self.instance.options.no_response, level)
            return
        known = 0
        while len(self.evaluator.focus) > _SETTLED_GROWTH * known:
            known = len(self.evaluator.focus)
            if self.incumbent.best is None and start is not None:
                starts = [start, self._rounded(_OPENNESS_THRESHOLDS[0])]
                self.evaluator.try_response(self._best_proposal(starts, level), level)
                continue
            if self.incumbent.best is None:
                self._relax(level)
                self.incumbent.draft = Evaluation(self._rounded(_OPENNESS_THRESHOLDS[0]))
            self.evaluator.try_response(self._best_proposal(self._starts(level), level), level)

    def _starts(self, level: int) -> list[Response | None]:
        """Return the responses to improve.

        None stands for the response of the MILP in which trucks may be fractional.
        """
        best = self.incumbent.best
        starts = [] if best is None else [best.response]
        if best is None or level > 0:
            starts += [self._rounded(least) for least in _OPENNESS_THRESHOLDS]
        fractional = level == 0 and self._needs_fractional and self._fractional_fits()
        return [*[None] * fractional, *{start.key: start for start in starts}.values()]

    @property
    def _needs_fractional(self) -> bool:
        """Return whether lines are limited in number or upgrades are offered.

        Single flips seldom find the best response in those cases, so the fractional MILP is tried
        at once.
        """
        options = self.instance.options
        return bool(options.candidate.sum() > options.most_lines or options.upgradable.any())

    def _fractional_fits(self) -> bool:
        return len(self._small_sample()[1]) <= self._days_in(FRACTIONAL_SIZE)

    def _try_fractional(self, level: int) -> None:
        """Start from the fractional MILP, as a last resort, since it is slow and seldom wins."""
        waited = self.instance.options.choices.any() and not self._needs_fractional
        if level == 0 and waited and self._fractional_fits():
            self.evaluator.try_response(self._best_proposal([None], level), level)
            self._polish(level)

    def _best_proposal(self, starts: Sequence[Response | None], level: int) -> Response:
        self.incumbent.report("choosing lines")
        sample, _ = self._small_sample()
        effort = replace(self.effort, seed=self.effort.seed + level)
        proposals = self._map(propose, [(sample, start, effort) for start in starts])
        if len(sample.days) == len(self.evaluator.focus):
            self.incumbent.prove(max(proposal.bound for proposal in proposals))
        return min(proposals, key=lambda proposal: proposal.objective).response

    def _rounded(self, least: float) -> Response:
        return self.instance.options.rounded(self.openness, least)

    def _polish(self, level: int) -> None:
        self.incumbent.report("improving the dearest days")
        self.evaluator.polish_tail(self.incumbent.finished(), level + 1)

    def _relax(self, level: int) -> None:
        """Raise the Lagrangian bound, and note how often it opens each line and what each earns."""
        incumbent, best = self.incumbent, self.incumbent.best
        incumbent.report("raising the bound")
        # A MILP that follows needs only the earnings, which settle sooner than the bound.
        brief = best is None or (level == 0 and not self.effort.quick and self._roots_fit(0))
        rounds = ROUNDS * (1 if brief else 2 * 3**level)
        groups = self._groups(min(_RELAXED_DAYS, self._days_in(_RELAXED_SIZE)))
        tasks = []
        for sample, days in zip(groups.samples, groups.days, strict=True):
            prices = [best.plans[day].certificate.capacity_prices if best else None for day in days]
            tasks.append((sample, prices, rounds))
        ascents = self._map(relax, tasks)
        incumbent.prove(groups.bound(ascent.bound for ascent in ascents))
        self.openness = groups.shares @ np.array([ascent.openness for ascent in ascents])
        for days, ascent in zip(groups.days, ascents, strict=True):
            self.earnings[days] = ascent.above_mean
        if best is not None and not self.instance.options.choices.any():
            own_bounds = np.array([best.plans[day].bound for day in range(len(self.days))])
            incumbent.prove(incumbent.whole.objective(best.response, own_bounds))

    def _bound_by_milp(self, level: int) -> None:
        with suppress(SolverError, WorkerDiedError):
            if self._branching_pays(level):
                self._bound_by_branching(level)
            elif self._roots_fit(level):
                self._bound_at_the_root(level)

    def _branching_pays(self, level: int) -> bool:
        """Return whether to branch day by day.

        That is done on a small network, if a gap or a time was asked for. A tiny network is solved
        whole.
        """
        return (
            (self.deadline is not None or self.effort.gap is not None)
            and len(self.instance.routes) <= BRANCHED_ROUTES
            and len(self._groups(1)) <= self._days_in(BRANCHED_SIZE * 4**level)
            and not self._is_tiny()
        )

    def _bound_by_branching(self, level: int) -> None:
        self._polish(level + 1)
        self.incumbent.report("solving the MILP day by day")
        limits = Limits(self.effort.plan_gap / 5, BRANCHED_NODES * 4**level, heuristics=False)
        prove_wait_and_see(self.incumbent, self.effort, limits, self.executor, self.deadline)

    def _roots_fit(self, level: int) -> bool:
        days = self._days_in(ALL_MILPS_SIZE * 4**level)
        return len(self.instance.routes) <= MILP_ROUTES and len(self.evaluator.focus) <= days

    def _bound_at_the_root(self, level: int) -> None:
        """Solve only the root of each day's MILP, whose cuts give nearly all of the bound."""
        groups = self._groups(1).paying_as_they_earn(self.earnings)
        self.incumbent.report("solving the MILP")
        limits = Limits(self.effort.plan_gap / 2**level, 5**level, heuristics=False)
        turns = limits.in_turns(len(groups), self.executor.workers, self.deadline)
        tasks = list(map(self._milp_task, groups.samples, groups.days, turns))
        answers = self._map(solve_first_stage, tasks)
        self.incumbent.prove(groups.bound(answer.bound for answer in answers))

    def _solve_exactly(self, level: int) -> None:
        """Solve the MILP of the focus days, again and again until no new day enters the tail."""
        focus, days = self.evaluator.focus, list[int]()
        while len(days) < len(focus) <= self._days_in(EXACT_SIZE * 2**level):
            nodes = self._days_in(EXACT_SIZE_NODES * 5**level) // len(focus)
            limits = Limits(self.effort.plan_gap, nodes=min(nodes, 10**9))
            self.incumbent.report("solving the MILP")
            sample, days = self.evaluator.sample(len(focus))
            with suppress(SolverError, WorkerDiedError):
                (answer,) = self._map(solve_first_stage, [self._milp_task(sample, days, limits)])
                self.incumbent.prove(answer.bound)
                if answer.response is not None:
                    flows = dict(zip(days, answer.flows, strict=True))
                    self.evaluator.adopt(answer.response, flows, level)

    def _price_closings(self) -> None:
        best = self.incumbent.finished()
        if self.explain and best.closing_costs is None:
            self.incumbent.report("pricing each line")
            sample, days = self._small_sample()
            task = (sample, best.response, [best.plans[day].flow for day in days], self.effort.seed)
            (best.closing_costs,) = self._map(closing_costs, [task])

    def _groups(self, most_days: int) -> Groups:
        return Groups.of(self.incumbent.whole, self.incumbent.day_costs, most_days)

    def _milp_task(self, sample: Sample, days: list[int], limits: Limits) -> tuple[Any, ...]:
        best = self.incumbent.finished()
        start = best.response, [best.plans[day] for day in days]
        return sample, True, self.effort.solver, limits, start

    def _small_sample(self) -> tuple[Sample, list[int]]:
        return self.evaluator.sample(max(1, min(_SAMPLE_DAYS, self._days_in(_SAMPLE_SIZE))))

    def _days_in(self, size: int) -> int:
        """Return how many days fit into a size, which is routes × days."""
        return size // max(len(self.instance.routes), 1)

    def _map(
        self, task: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]
    ) -> list[Result]:
        return results_of(self.executor, task, arguments, self.deadline)
