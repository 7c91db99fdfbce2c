"""The first stage on steady flows: which searches run, on which routes, and what is proved.

Where routes are listed, or are few enough to list, the tail method does it all. Otherwise the
relaxation over all routes points to the likely lines, the line search chooses among all candidates,
and the tail method prices and improves its answer on the lines and routes that were in play.
"""

import time
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from optimizer.design.extensive import solve_extensive
from optimizer.design.groups import Groups
from optimizer.design.incumbent import Evaluation, Incumbent
from optimizer.design.line_search import Design, best_nearby, routes_called_for, search_design
from optimizer.design.proof import listing_every_route, prove_for_all_routes
from optimizer.design.sample import Sample, spread
from optimizer.design.tail import EXACT_SIZE, TailMethod
from optimizer.design.trivial import is_trivial, solve_trivial
from optimizer.mip.model import Limits
from optimizer.model.effort import ANY_GAP, Effort
from optimizer.model.response import Response
from optimizer.model.risk import relative_gap
from optimizer.runtime.errors import SolverError, WorkerDiedError
from optimizer.runtime.workers import Executor, InlineExecutor, results_of
from optimizer.search.stopping import SearchBudget
from scenarios.base.arrays import Floats
from scenarios.model.routes import Routes

# These are the work limits. The bound and the search count the lines that they look at.
_MOST_ROUTES_LISTED, _FEW_CHOICES = 400, 8
_BOUND_WORK, _BRIEF_SHARE = 600e6, 0.25
_SEARCH_WORK_PER_DEMAND, _MOST_SEARCH_WORK = 400_000, 200_000_000
_MOST_DAYS_SEARCHED, _DEMAND_DAYS_SEARCHED, _DEMAND_DAYS_BOUNDED = 5, 1_500, 20_000
_NEARBY_ROUTE_DAYS, _NEARBY_ROUTE_DAYS_GIVEN_TIME, _NEARBY_NODES = 500, 10_000, 50
# Each search starts from the choices that the relaxation made more often than one of these.
_OPENNESS_THRESHOLDS = (0.15, 0.45)
_LEAST_OPENNESS_IN_PLAY, _MOST_RIVALS_IN_PLAY = 0.02, 150
_MOST_CANDIDATES_ALL_IN_PLAY = 400
# These are shares of the time that is left.
_BOUND_TIME, _SEARCH_TIME, _LAST_BOUND_TIME, _LONG_SEARCH_TIME = 0.25, 0.25, 0.6, 0.75
_LEAST_TIME_FOR_A_TURN = 0.12


@dataclass(eq=False)
class SteadyDesign:
    """The search for a response on steady flows, which may be stopped at any moment.

    `whole` may add routes, but the `incumbent`'s instance has all that it needs. If the lines are
    to be `judged_later` as they will be driven, the steady plan gets less work than its bound.
    It gets less still if it is `only_a_start` for the consolidation search.
    """

    whole: Sample
    incumbent: Incumbent
    effort: Effort
    executor: Executor
    explain: bool
    judged_later: bool
    only_a_start: bool = False
    _has_every_route: bool = False
    _bound: float = 0.0
    _searched: list[int] = field(default_factory=list)
    _proven_days: list[int] = field(default_factory=list)
    _designs: list[Design] = field(default_factory=list)
    _openness: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def bound_all_routes(self) -> float | None:
        """Return the bound for all routes and candidates, or None if the case lists its routes."""
        if not self.whole.instance.route_set.max_lines:
            return None
        return self.incumbent.bound if self._has_every_route else self._bound

    @property
    def gap_is_closed(self) -> bool:
        """Return whether the plan is within the gap that was asked for, on all routes."""
        incumbent, bound = self.incumbent, self.bound_all_routes
        if incumbent.best is None or bound is None:
            return incumbent.within(self.effort.plan_gap)
        return relative_gap(incumbent.objective, bound) <= self.effort.plan_gap + 1e-7

    def run(self, deadline: float | None, every_day: bool) -> None:
        """Search and prove until the gap closes, or the work or the time runs out."""
        whole, generates = self.whole, self.whole.instance.route_set.max_lines > 0
        if generates and (listed := listing_every_route(whole, _MOST_ROUTES_LISTED)):
            self.whole, self._has_every_route = replace(whole, instance=listed), True
            self.incumbent = self.incumbent.on_routes(listed.routes)
        choices = int(whole.instance.options.choices.sum())
        if generates and choices > _FEW_CHOICES * self._has_every_route:
            self._explore(deadline)
        elif generates and not self._has_every_route:
            routes = self._routes_for(whole.instance.options.no_response, deadline)
            grown = whole.instance.with_more_routes(routes)
            self.incumbent = self.incumbent.on_routes(grown.routes)
        if not generates or self._has_every_route:
            self._improve(self.incumbent, deadline, every_day, one_pass=False)
            return
        if deadline is not None and not self._bound:
            # A search that runs out of time leaves none for the bound.
            self._prove_on_the_tail(deadline, _BOUND_TIME)
        began = time.monotonic()
        self._improve(self.incumbent, deadline, every_day, one_pass=bool(self._designs))
        one_pass = time.monotonic() - began
        self._prove_on_the_tail(deadline, _LAST_BOUND_TIME)
        if deadline is not None and self._designs and not (self.judged_later or self.gap_is_closed):
            self._use_the_time_left(deadline, one_pass, every_day)

    def _explore(self, deadline: float | None) -> None:
        """Relax and search on a few dear days, and keep the routes that are then in play."""
        whole, effort, sample = self.whole, self.effort, self._choose_searched_days()
        self.incumbent.report("raising the bound")
        is_final = len(whole.days) == 1 and effort.plan_gap < ANY_GAP
        work = _BOUND_WORK * (1.0 if is_final else _BRIEF_SHARE)
        task = (sample, [None] * len(sample.days), work, _part_of(deadline, _BOUND_TIME))
        (proof,) = results_of(self.executor, prove_for_all_routes, [task], deadline)
        self._openness, self._proven_days = proof.openness, [0] * is_final
        if len(sample.days) == len(whole.tail_days(self.incumbent.day_costs)):
            self._note_bound(proof.bound)
        starts = [self._rounded(least) for least in _OPENNESS_THRESHOLDS]
        self.incumbent.draft = Evaluation(starts[0])
        demands = int(np.count_nonzero(sample.days.volumes))
        work = min(_SEARCH_WORK_PER_DEMAND * demands, _MOST_SEARCH_WORK)
        work *= _BRIEF_SHARE if effort.quick or self.judged_later else 1.0
        work *= _BRIEF_SHARE if self.only_a_start else 1.0
        budget = SearchBudget(int(work) + 1, _part_of(deadline, _SEARCH_TIME))
        self._search(sample, starts, budget, deadline, proof.bound)
        if not (effort.quick or self.judged_later or deadline):
            self._solve_nearby(sample, _NEARBY_ROUTE_DAYS, Limits(1e-4, _NEARBY_NODES), deadline)
        self.incumbent = self._start_from_best_design(sample, deadline)

    def _use_the_time_left(self, deadline: float, one_pass: float, every_day: bool) -> None:
        """Search on every worker and then by the MILP, leaving time to price the answer."""
        end = deadline - 1.5 * one_pass - 0.05 * (deadline - self.incumbent.started)
        if end <= time.monotonic():
            return
        sample, best = self._choose_searched_days(), self.incumbent.finished()
        if len(self.whole.days) > 1:
            self._designs = []
        response, least = best.response, _LEAST_TIME_FOR_A_TURN * (end - time.monotonic())
        while end - time.monotonic() > least:
            starts = [response, *map(self._rounded, _OPENNESS_THRESHOLDS)]
            starts = [starts[n % len(starts)] for n in range(self.executor.workers)]
            share = 1.0 if self.effort.quick else _LONG_SEARCH_TIME
            self._search(sample, starts, SearchBudget(deadline=_part_of(end, share)), deadline)
            if not self.effort.quick:
                limits = Limits(1e-4, deadline=end)
                self._solve_nearby(sample, _NEARBY_ROUTE_DAYS_GIVEN_TIME, limits, deadline)
            response = min(self._designs, key=lambda design: design.objective).response
        rival = self._start_from_best_design(sample, deadline)
        rival.trace, rival.on_progress = [], None
        try:
            self._improve(rival, deadline, every_day, one_pass=True)
        finally:
            if rival.objective < self.incumbent.objective:
                rival.trace, rival.on_progress = self.incumbent.trace, self.incumbent.on_progress
                self.incumbent = rival
        if not self.gap_is_closed:
            raise TimeoutError

    def _improve(
        self, incumbent: Incumbent, deadline: float | None, every_day: bool, one_pass: bool
    ) -> None:
        """Run the tail method, or the MILP if that is asked for or the problem is trivial."""
        effort, instance = self.effort, incumbent.whole.instance
        if effort.method == "extensive":
            solve_extensive(incumbent, effort, self.executor, deadline, self.explain)
            return
        if is_trivial(incumbent.whole) and (deadline is None or time.monotonic() < deadline):
            with suppress(SolverError):
                solve_trivial(incumbent, effort, self.explain)
                if incumbent.within(effort.plan_gap):
                    return
                incumbent.best = None
        method = TailMethod(incumbent, effort, self.executor, deadline, self.explain)
        # A proof on the routes in play is worth its work only where a MILP can improve the plan.
        is_large = self.judged_later or len(instance.routes) > EXACT_SIZE or deadline is not None
        skips_proof = one_pass and is_large
        if self._designs:
            method.start_from_draft(self._openness, flips=skips_proof and not self.judged_later)
        if skips_proof:
            method.finish_without_proof()
        else:
            method.close_gap()
        if every_day:
            method.improve_other_days()

    def _prove_on_the_tail(self, deadline: float | None, share: float) -> None:
        """Bound the dearest days in that share of the time left, unless that has been done."""
        whole, incumbent = self.whole, self.incumbent
        costs, best = incumbent.day_costs, incumbent.best
        if whole.tail_days(costs) == self._proven_days or (self._bound and self.gap_is_closed):
            return
        incumbent.report("raising the bound")
        instance = whole.instance.with_routes(incumbent.whole.instance.routes)
        most_days = _DEMAND_DAYS_BOUNDED // max(len(instance.commodities), 1)
        groups = Groups.of(replace(whole, instance=instance), costs, most_days)
        work = _BOUND_WORK * (_BRIEF_SHARE if self.effort.quick else 1.0) / len(groups)
        turns = Limits().in_turns(len(groups), self.executor.workers, _part_of(deadline, share))
        tasks = []
        for sample, days, turn in zip(groups.samples, groups.days, turns, strict=True):
            prices = [best.plans[day].certificate.capacity_prices if best else None for day in days]
            tasks.append((sample, prices, work, turn.deadline))
        proofs = results_of(self._small_executor, prove_for_all_routes, tasks, deadline)
        self._note_bound(groups.bound(proof.bound for proof in proofs))

    def _note_bound(self, bound: float) -> None:
        self._bound = max(self._bound, bound)
        self.incumbent.prove(bound)

    @property
    def _small_executor(self) -> Executor:
        """Return the executor for pricing and proving, which a trivial problem does in place."""
        is_small = is_trivial(self.incumbent.whole) and not self.judged_later
        return InlineExecutor() if is_small else self.executor

    def _choose_searched_days(self) -> Sample:
        """Return as many days of the tail as the line search can hold, spread evenly by cost."""
        whole, costs = self.whole, self.incumbent.day_costs
        weights = whole.tail_weights(costs)
        tail = sorted(np.flatnonzero(weights).tolist(), key=lambda day: (-costs[day], day))
        affordable = _DEMAND_DAYS_SEARCHED // max(len(whole.instance.commodities), 1)
        most = min(max(affordable, 1), _MOST_DAYS_SEARCHED)
        days = self._searched = [tail[position] for position in spread(len(tail), most)]
        shares = weights[days] / weights[days].sum()
        return Sample(whole.instance, whole.days.take(days), 1.0, shares)

    def _rounded(self, least: float) -> Response:
        return self.whole.instance.options.rounded(self._openness, least)

    def _search(
        self,
        sample: Sample,
        starts: list[Response],
        budget: SearchBudget,
        deadline: float | None,
        bound: float = 0.0,
    ) -> None:
        """Run one line search from each start, and keep the designs that they find."""
        self.incumbent.report("searching lines and routes")
        favour, seed = self._openness[: len(sample.instance.lines)], self.effort.seed
        runs = enumerate(starts, len(self._designs))
        tasks = [(sample, start, favour, [seed, run], budget, bound) for run, start in runs]
        self._designs += results_of(self.executor, search_design, tasks, deadline)

    def _solve_nearby(
        self, sample: Sample, most_route_days: int, limits: Limits, deadline: float | None
    ) -> None:
        """Add the MILP's best design among the lines and routes found, if they are few enough."""
        routes = Routes.union([design.routes for design in self._designs])
        if len(routes) * len(sample.days) <= most_route_days:
            self.incumbent.report("solving the MILP")
            task = (sample, self._designs, self.effort.solver, limits)
            with suppress(WorkerDiedError):
                self._designs += results_of(self.executor, best_nearby, [task], deadline)

    def _start_from_best_design(self, sample: Sample, deadline: float | None) -> Incumbent:
        """Return an incumbent on the routes in play, whose draft is the best design.

        The lines in play are those that a search kept, and the shut ones that the relaxation opened
        most often. Where candidates are many, the others lose their routes and so cost no time.
        """
        whole, instance = self.whole, self.whole.instance
        best = min(self._designs, key=lambda design: design.objective)
        parts = [design.routes for design in self._designs]
        if self._has_every_route:
            parts.append(instance.routes)
        else:
            in_play = instance.line_open | np.any([d.response.lines for d in self._designs], axis=0)
            openness = np.where(in_play, 0.0, self._openness[: len(in_play)])
            rivals = np.argsort(-openness, kind="stable")[:_MOST_RIVALS_IN_PLAY]
            in_play[rivals[openness[rivals] > _LEAST_OPENNESS_IN_PLAY]] = True
            in_play |= instance.options.candidate.sum() <= _MOST_CANDIDATES_ALL_IN_PLAY
            parts.append(instance.routes.take(instance.routes.within(in_play)))
            parts.append(_routes_behind_unserved_prices(self.incumbent.whole))
            if len(whole.days) > 1 or instance.options.upgradable.any():
                parts.append(self._routes_for(best.response, deadline))
        incumbent = self.incumbent.on_routes(Routes.union(parts))
        incumbent.prove(self._bound)
        plans = best.plans_on(replace(sample, instance=incumbent.whole.instance))
        incumbent.draft = Evaluation(best.response, dict(zip(self._searched, plans, strict=True)))
        return incumbent

    def _routes_for(self, response: Response, deadline: float | None) -> Routes:
        """Return the routes that the busiest day uses under a response, and with every upgrade."""
        instance, days = self.whole.instance, self.whole.days
        busiest = int(days.volumes.sum(axis=1).argmax())
        upgraded = replace(response, upgrades=response.upgrades | instance.options.upgradable)
        tasks = [
            (instance.on_day(days, busiest).with_response(each), days.volumes[busiest])
            for each in {each.key: each for each in (response, upgraded)}.values()
        ]
        return Routes.union(results_of(self._small_executor, routes_called_for, tasks, deadline))


def _routes_behind_unserved_prices(whole: Sample) -> Routes:
    """Return the late routes that raise a demand's unserved price on some day.

    They must stay on offer, or the bounds that were proved at those prices could be too high.
    """
    instance, days = whole.instance, whole.days
    kept = np.zeros(len(instance.routes), bool)
    for day in range(len(days) if days.hours is not None or days.deltas is not None else 1):
        today = instance.on_day(days, day)
        is_raised = today.unserved_prices > today.slack_prices.unserved + today.unserved_surcharge
        kept |= is_raised[instance.routes.demand] & (today.hours_late_alone > 0)
    return instance.routes.take(kept)


def _part_of(deadline: float | None, share: float) -> float | None:
    """Return the moment by which that share of the time left until `deadline` has passed."""
    now = time.monotonic()
    return None if deadline is None else now + share * (deadline - now)
