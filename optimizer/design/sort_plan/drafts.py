"""The choice of a sort plan and its lines, from drafts that several methods make.

- The routes of free routing are rounded to a sort plan, which loses little where they hardly split.
- The search for one next DC anneals on expected costs. With two allowed, the free routes and the
  search's other runs supply the alternatives.
- Under a timetable, the consolidation search keeps to the limit itself, with the clock in view.
- A tiny case is solved by the MILP, on every route.

The drafts are then judged by planning the dearest days under each, as they will be driven.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from optimizer.batch import map_days
from optimizer.design import consolidated
from optimizer.design.sample import Sample, solve_first_stage, spread
from optimizer.mip.model import Limits
from optimizer.model.effort import ANY_GAP, Effort
from optimizer.model.instance import Instance
from optimizer.model.response import Response
from optimizer.model.risk import tail_days
from optimizer.model.sort_plan import SortPlan
from optimizer.model.timing import Timing
from optimizer.pipeline import searches_after_routing, solve_day
from optimizer.routing.greedy import least_unit_costs
from optimizer.routing.paths.pricing import with_every_route
from optimizer.runtime.errors import SolverError
from optimizer.runtime.workers import Executor, results_of
from optimizer.scheduling.consolidation.search import WORK_A_SECOND
from optimizer.scheduling.solve import finds_routes, relies_on_consolidation
from optimizer.search.stopping import SearchBudget
from optimizer.sort_plans.rules import Path, paths_by_volume, rounded, under_sort_plan
from optimizer.sort_plans.search import FoundPaths, SortPlanSearch
from scenarios.base.arrays import Floats, sum_by

# These limit one run of the search. Quick effort does a share, and a time limit allows a multiple.
_WORK_PER_DEMAND, _MOST_WORK, _QUICK_SHARE, _MULTIPLE_GIVEN_TIME = 200_000, 600_000_000, 0.1, 50
_RUNS = 2
_SEARCH_SHARE_OF_TIME = 0.9
# The days that are judged may have this many commodities together, or fewer if they are driven.
_COMMODITY_DAYS, _MOST_DAYS = 4_000, 20
_DRIVEN_COMMODITY_DAYS, _MOST_DRIVEN_DAYS = 2_000, 4
# A sort plan that suits only the tail's days lets other days into the tail, so more are judged.
_TAILS_JUDGED = 4
# The MILP is tried up to this many routes × days.
_MILP_SIZE, _QUICK_MILP_SIZE, _MILP_NODES = 400, 60, 2_000


@dataclass(frozen=True, eq=False)
class Draft:
    """A draft is a response with a sort plan for it."""

    response: Response
    sort_plan: SortPlan

    @property
    def key(self) -> bytes:
        """Return a value that is equal for equal drafts."""
        return self.response.key + self.sort_plan.target.tobytes() + self.sort_plan.line.tobytes()


class SortPlanDesign:
    """The choice of a sort plan, and of any lines that are still undecided.

    `run` may be stopped at any moment, and `best` is then the most promising draft so far. No plan
    that keeps to the limit has an objective below `bound`.

    Parameters
    ----------
    whole
        The first stage, whose instance has the limit.
    start
        The best response under free routing, or the response in force if there is no choice.
    clock
        The timing by which to judge a draft, if the instance has none itself.
    free_paths
        The routes of free routing under `start`, the busiest first. By default a few days are
        planned to find them.
    """

    def __init__(
        self,
        whole: Sample,
        start: Response,
        clock: Timing | None,
        effort: Effort,
        executor: Executor,
        free_paths: list[Path] | None = None,
    ) -> None:
        self._whole, self._start, self._effort, self._executor = whole, start, effort, executor
        instance = self._instance = whole.instance
        self._undecided = instance.options.candidate
        self._all_open = instance.with_response(replace(start, lines=start.lines | self._undecided))
        self._has_freight = whole.days.volumes.sum(axis=0) > 0
        self._driven = replace(instance, timing=instance.timing or clock)
        self._judged = replace(self._days_to_judge(), instance=self._driven)
        self._deadline: float | None = None
        self._free_paths = self._route_freely() if free_paths is None else free_paths
        self.best, self.bound = self._draft(start, self._free_paths), 0.0

    def run(self, deadline: float | None) -> None:
        """Make the drafts, and keep the one whose days cost least."""
        self._deadline, drafts = deadline, [self.best]
        if not (self._has_freight & ~self._instance.commodities.suspended).any():
            return
        is_thin = relies_on_consolidation(self._driven, self._judged.days.volumes[0])
        if (exact := self._solve_exactly()) is not None:
            drafts.insert(0, exact)
        if not is_thin:
            drafts += self._anneal(0.5 if finds_routes(self._driven) else 1.0)
            self.best = exact or drafts[-1]
        if finds_routes(self._driven):
            drafts.append(self._consolidate())
            self.best = drafts[-1]
        distinct = list({draft.key: draft for draft in drafts}.values())
        self.best = min(distinct, key=self._cost) if len(distinct) > 1 else self.best

    def _draft(self, response: Response, wanted: list[Path]) -> Draft:
        """Round paths to a sort plan under a response, and leave shut any line that it ignores."""
        instance = self._instance.with_response(response)
        kept = under_sort_plan(instance, rounded(instance, wanted, self._has_freight))
        used = kept.incidence.on_line @ (self._has_freight[kept.routes.demand] * 1.0) > 0
        assert kept.sort_plan is not None
        lines = instance.response.lines & (used | ~self._undecided)
        return Draft(replace(instance.response, lines=lines), kept.sort_plan)

    def _on_their_lines(self, paths: list[Path], alternatives: list[Path]) -> Draft:
        """Return the draft that opens just the lines of `paths`, and prefers those paths."""
        lines = self._start.lines & ~self._undecided
        lines[[line for _, legs in paths for line in legs]] = True
        return self._draft(replace(self._start, lines=lines), [*paths, *alternatives])

    def _dearest(self, tails: float) -> Sample:
        """Return the first stage on the distinct days of that many tails, the dearest first.

        Its objective is never above that of all the days.
        """
        whole = self._whole
        first, which = np.unique(whole.days.first_alike(), return_inverse=True)
        chances = sum_by(which, whole.days.probabilities, len(first))
        unit_costs = self._instance.unsuspended(least_unit_costs(self._all_open))
        costs = whole.days.volumes[first] @ unit_costs
        rows = tail_days(costs, min(tails * whole.alpha, 1.0), chances)
        rows.sort(key=lambda row: -costs[row])
        days = replace(whole.days.take(first[rows]), weights=chances[rows])
        return Sample(self._instance, days, min(whole.alpha / chances[rows].sum(), 1.0))

    def _days_to_judge(self) -> Sample:
        size, most = _COMMODITY_DAYS, _MOST_DAYS
        if searches_after_routing(self._driven):
            size, most = _DRIVEN_COMMODITY_DAYS, _MOST_DRIVEN_DAYS
        most = int(np.clip(size // max(len(self._instance.commodities), 1), 1, most))
        if len((dearest := self._dearest(_TAILS_JUDGED)).days) <= most:
            return dearest
        tail = self._dearest(1).days
        if len(tail) < most:
            tail = dearest.days.take(range(most))
        return Sample(self._instance, tail.take(spread(len(tail), most)), 1.0)

    def _route_freely(self) -> list[Path]:
        """Return the paths of the judged days under free routing, the busiest first."""
        instance = self._driven.with_response(self._start).with_rules(next_hops=None)
        days, m3 = self._judged.days, dict[Path, float]()
        jobs = dict.fromkeys(spread(len(days), _MOST_DRIVEN_DAYS), (self._quick,))
        for _, plan in sorted(map_days(solve_day, instance, days, jobs, self._executor)):
            paths = paths_by_volume(instance.with_routes(plan.routes).routes, plan.flow)
            for path, flow in zip(paths, -np.sort(-plan.flow), strict=False):
                m3[path] = m3.get(path, 0.0) + flow
        return sorted(m3, key=lambda path: -m3[path])

    @property
    def _quick(self) -> Effort:
        return Effort(quick=True, gap=ANY_GAP, seed=self._effort.seed)

    def _cost(self, draft: Draft) -> float:
        """Return a draft's objective on the judged days."""
        judged = self._judged
        instance = under_sort_plan(self._driven.with_response(draft.response), draft.sort_plan)
        jobs = dict.fromkeys(range(len(judged.days)), (self._quick,))
        costs = np.zeros(len(jobs))
        for day, plan in map_days(
            solve_day, instance, judged.days, jobs, self._executor, self._deadline
        ):
            costs[day] = plan.rank(instance)[1]
        return judged.objective(draft.response, costs)

    def _solve_exactly(self) -> Draft | None:
        """Solve a tiny first stage as a steady flow by the MILP, which also gives the bound."""
        size = _QUICK_MILP_SIZE if self._effort.quick else _MILP_SIZE
        options, listed = self._instance.options, self._instance.routes
        if len(listed) > size:
            return None
        upgrades = self._start.upgrades | options.upgradable
        every: Instance | None = self._all_open.with_response(
            replace(self._all_open.response, upgrades=upgrades)
        )
        if every is not None and every.route_set.max_lines:
            every = with_every_route(every, size)
        samples = (self._dearest(tails) for tails in (np.inf, _TAILS_JUDGED, 1))
        fits = (s for s in samples if every is not None and len(every.routes) * len(s.days) <= size)
        if every is None or (sample := next(fits, None)) is None:
            return None
        instance = self._instance.with_routes(every.routes).without_fleets()
        limits = Limits(nodes=_MILP_NODES).by(self._deadline, 0.5)
        task = replace(sample, instance=instance), True, self._effort.solver, limits
        try:
            [found] = results_of(self._executor, solve_first_stage, [task], self._deadline)
        except SolverError:
            return None
        # Routes that the instance lacked could change what leaving freight behind costs.
        if np.array_equal(instance.unserved_prices, self._instance.unserved_prices):
            self.bound = found.bound
        if found.response is None:
            return None
        decided = self._start.chosen & ~options.choices
        flow: Floats = sample.days.probabilities @ np.array(found.flows)
        paths = paths_by_volume(instance.routes, flow * (flow > 1e-6))
        return self._draft(options.response_to(found.response.chosen | decided), paths)

    def _turns(self, runs: int, share: float) -> list[float | None]:
        """Return a deadline for each run. Under a time limit, there is one run for each worker."""
        if self._deadline is None:
            return [None] * (1 if self._effort.quick else runs)
        now = time.monotonic()
        end = now + share * _SEARCH_SHARE_OF_TIME * (self._deadline - now)
        return [end] * self._executor.workers

    def _anneal(self, share: float) -> list[Draft]:
        """Return the drafts of the search for one next DC, which may use that share of the time."""
        whole, instance = self._whole, self._all_open
        one_hop = self._instance.with_response(self._start).with_rules(next_hops=1)
        start = rounded(one_hop, self._free_paths, self._has_freight)
        work = min(_WORK_PER_DEMAND * int(self._has_freight.sum()), _MOST_WORK)
        work = int(work * (_QUICK_SHARE if self._effort.quick else 1))
        work *= 1 if self._deadline is None else _MULTIPLE_GIVEN_TIME
        tasks = [
            (replace(whole, instance=instance), start, (self._effort.seed, run), work, end)
            for run, end in enumerate(self._turns(_RUNS, share))
        ]
        runs = results_of(self._executor, _search, tasks, self._deadline)
        best, *others = sorted(runs, key=lambda run: run.cost)
        if self._instance.rules.next_hops == 1:
            return [self._on_their_lines(best.paths, self._free_paths)]
        second = [path for run in others for path in run.paths]
        return [
            self._draft(self._start, [*best.paths, *self._free_paths]),
            self._on_their_lines(best.paths, [*second, *self._free_paths]),
            self._on_their_lines(best.paths, [*self._free_paths, *second]),
        ]

    def _consolidate(self) -> Draft:
        """Return the draft of the consolidation search, which keeps to the limit itself."""
        sample = replace(self._judged, instance=self._driven.without_fleets())
        work, ends = consolidated.run_work(sample, self._effort.quick), self._turns(_RUNS, 0.5)
        if ends[0] is not None:
            work = min(work, int((ends[0] - time.monotonic()) * WORK_A_SECOND / 2))
        seeds = [self._effort.seed * len(ends) + run for run in range(len(ends))]
        tasks = [(sample, self._start, work, *run) for run in zip(seeds, ends, strict=True)]
        runs = results_of(self._executor, consolidated.search_lines, tasks, self._deadline)
        search = min(runs, key=lambda run: run.cost)
        self.best = self._on_their_lines(paths_by_volume(*search.routes_used()), self._free_paths)
        task = sample, search, work
        [search] = results_of(self._executor, consolidated.fit_to_days, [task], self._deadline)
        return self._on_their_lines(paths_by_volume(*search.routes_used()), self._free_paths)


def _search(
    sample: Sample, start: SortPlan, seed: tuple[int, int], work: int, deadline: float | None
) -> FoundPaths:
    instance = sample.instance
    undecided = instance.options.candidate
    search = SortPlanSearch(instance, sample.days, sample.alpha, undecided, start, seed)
    return search.improve(SearchBudget(work, deadline))
