"""The only caller of the optimiser, and the cache of its answers."""

import io
import math
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from optimizer.batch import solve_days, solve_days_by
from optimizer.design.backlog import Backlog, LeadTime, backlog_of, with_room_for_backlog
from optimizer.design.choose import choose_lines
from optimizer.design.incumbent import CUT_SHORT, LinePlan, Milestone
from optimizer.design.night import NightPlan, line_volumes, plan_night
from optimizer.design.sample import Sample
from optimizer.design.sort_plan.solve import choose_lines_and_sort_plan, choose_sort_plan
from optimizer.design.strategies import strategy_named
from optimizer.design.trivial import is_trivial
from optimizer.model.commitments import Commitments
from optimizer.model.effort import ANY_GAP, Effort
from optimizer.model.empty_moves import EmptyMoves
from optimizer.model.fleets import Shortage
from optimizer.model.instance import Instance, build_instance
from optimizer.model.plans import Certificate, Dispatches, FlowPlan, Itineraries, LoadPlan
from optimizer.model.previous import PreviousPlan
from optimizer.model.response import Response
from optimizer.model.risk import tail_days
from optimizer.model.timing import Releases, Timing
from optimizer.pipeline import load_plan_for, searches_after_routing
from optimizer.runtime.remembered import remembered
from optimizer.runtime.workers import Executor, InlineExecutor, LocalExecutor, results_of
from optimizer.startup.precompile import compile_search, uncompiled
from optimizer.startup.searches import Search, searches_with
from scenarios.base.arrays import Bools, Floats
from scenarios.base.errors import InputError
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.digest import digest
from scenarios.model.routes import Routes
from scenarios.model.state import NetworkState, without_disruption
from scenarios.variants.offer import on_offer, with_modes_of
from twin.progress import OnProgress, Status, silent
from twin.runs.plan import PROOF, TRIAL, Plan, upgrade_keys
from twin.runs.sort_rules import NETWORK, keeping_to, network_mark, rules_of, why_unfit
from twin.runs.summary import Trial
from twin.runs.training import TRAINED_ON, Training

Answer = TypeVar("Answer")
COMPILING = "Compiling the searches, which is done only once"
_SOLVERS = "optimizer.design.solve"
_DAYS_WITH_NOTHING_CLOSED, _ROUTE_DAYS_WITH_NOTHING_CLOSED = 5, 15_000


def local_executor(
    workers: int | None, searches: Sequence[Search], progress: OnProgress
) -> Executor:
    """Return an executor of local workers, which compile the `searches` before their first task."""
    return LocalExecutor(workers, [_SOLVERS], lambda pool: compile_ahead(pool, searches, progress))


def compile_ahead(
    executor: Executor, searches: Sequence[Search], progress: OnProgress = silent
) -> float:
    """Have the workers share the compiling of the searches, and return the seconds that it took.

    The result is 0 if all of them were compiled already.
    """
    if not searches:
        return 0.0
    began = time.monotonic()
    # A worker is asked, so that this process need not load the compiler. The deadline that never
    # comes keeps the executor from first preparing searches that were not asked for.
    [missing] = results_of(executor, uncompiled, [(searches,)], math.inf)
    if not missing:
        return 0.0
    progress(Status(COMPILING, 0, len(missing)))
    tasks = [(search,) for search in missing]
    for done, _ in enumerate(executor.run(compile_search, tasks, math.inf), 1):
        progress(Status(COMPILING, done, len(missing)))
    return time.monotonic() - began


class Verdict(NamedTuple):
    """A verdict gives the response that did best in a trial, and each choice's daily value."""

    response: Response
    closing_costs: dict[int, float]
    trial: Trial


class Judge(Protocol):
    """A judge tests the response of a first stage against others, over the whole disruption."""

    def verdict(self, stage: "FirstStage", solved: LinePlan, effort: Effort) -> Verdict:
        """Return the best response that is found, starting from that of `solved`."""


@dataclass(frozen=True, eq=False)
class TriedLinePlan(LinePlan):
    """This is a solved first stage whose response did best in a `trial`."""

    trial: Trial = field(kw_only=True)


@dataclass(frozen=True, eq=False)
class FirstStage:
    """A choice of lines to be made: a strategy's instance, and the days that it trains on.

    `clock` is the timing by which its lines are judged, if the case has no timetable but needs one.
    `network` is the `network_mark` of its state. `lead` is given if freight may pile up before the
    response runs, and a `judge` if single days may mislead the choice.
    """

    strategy: str
    instance: Instance
    days: Days
    alpha: float
    training: Training = field(compare=False)
    upgrades: Sequence[tuple[str, str]] = ()
    clock: Timing | None = None
    network: str = ""
    lead: LeadTime | None = None
    judge: Judge | None = None

    @staticmethod
    def of(
        strategy: str, case: Case, state: NetworkState, draws: Draws, given: Days | None = None
    ) -> "FirstStage":
        """Return a strategy's first stage among the candidates that the state calls for."""
        seen = None if given is None else given.volumes.sum(axis=0) > 0
        return FirstStage.as_offered(strategy, *on_offer(case, state, seen=seen), draws, given)

    @staticmethod
    def as_offered(
        strategy: str,
        case: Case,
        state: NetworkState,
        draws: Draws,
        given: Days | None = None,
        ordered: Bools | None = None,
    ) -> "FirstStage":
        """Return a strategy's first stage among all the candidates that are up.

        `ordered` marks the lines, and then the upgrades, whose lead time has already begun.
        """
        chosen, alpha = strategy_named(strategy), case.settings.risk.alpha
        days = chosen.training_days(case, state, draws, given=given)
        instance = chosen.instance(case, state, ordered)
        if instance.timing is None:
            instance = instance.with_sorters_counted()
        lead = LeadTime(case.settings.simulation.lead_days, case.paying_days)
        is_first_answer = state.disrupted and (ordered is None or not ordered.any())
        return FirstStage(
            strategy,
            instance,
            days,
            alpha,
            Training.of(case, given),
            upgrade_keys(case),
            Timing.for_judging(case, state, instance.routes),
            network_mark(case, state),
            lead if lead.days and is_first_answer else None,
        )

    @staticmethod
    def with_nothing_closed(
        plan: Plan, case: Case, state: NetworkState, draws: Draws, given: Days | None = None
    ) -> "FirstStage":
        """Return the first stage that made `plan`, with the same candidates but no disruption.

        To be quick, it trains on a few days that stand for the busiest share α.
        """
        whole = without_disruption(case, on_offer(case, state, plan.mask(case))[1])
        strategy = plan.strategy or "robust"
        stage = FirstStage.as_offered(strategy, with_modes_of(case, whole), whole, draws, given)
        load = stage.days.volumes.sum(axis=1)
        busiest = sorted(tail_days(load, stage.alpha, stage.days.weights), key=load.__getitem__)
        affordable = max(_ROUTE_DAYS_WITH_NOTHING_CLOSED // (len(stage.instance.routes) + 1), 1)
        parts = np.array_split(busiest, min(len(busiest), _DAYS_WITH_NOTHING_CLOSED, affordable))
        days = replace(stage.days.take([part[len(part) // 2] for part in parts]), weights=None)
        instance = replace(stage.instance, timing=None, fleets=None).with_rules(strict=False)
        instance = instance.with_options(required=None).with_rules(next_hops=None)
        return replace(stage, instance=instance, days=days, alpha=1.0, clock=None)

    def with_waits_counted(self) -> "FirstStage":
        """Return the first stage with a timetable if it has a `clock`, so that waiting costs."""
        if self.clock is None:
            return self
        return replace(self, instance=replace(self.instance, timing=self.clock), clock=None)

    def searches(self, quick: bool) -> list[Search]:
        """Return the compiled searches that solving this first stage may run."""
        instance = self.instance
        is_timed, any_route = bool(instance.timing or self.clock), instance.route_set.max_lines > 0
        limited_fleet = instance.fleets is not None and bool(instance.fleets.limited.any())
        if not (is_timed or any_route or limited_fleet) and is_trivial(self.sample):
            return []
        return searches_with(
            timetable=is_timed,
            any_route=any_route,
            sort_plan=instance.rules.next_hops is not None,
            heavy_loads=instance.vehicles.has_payloads
            or bool(np.isfinite(instance.dcs.docks).any()),
            limited_fleet=limited_fleet,
            dcs=len(instance.dcs),
            quick=quick,
        )

    @property
    def sample(self) -> Sample:
        """Return the first stage as the optimiser takes it."""
        return Sample(self.instance, self.days, self.alpha)

    def backlog(self, solved: LinePlan) -> Backlog | None:
        """Return the freight that piles up before a solution's lines run, if there is a wait."""
        return None if self.lead is None else backlog_of(self.sample, solved, self.lead)

    def plan_of(self, response: Response) -> Plan:
        """Return a plan of the strategy that has only the lines and upgrades of a response."""
        opened = tuple(compress(self.instance.lines.pairs, response.lines))
        upgrades = tuple(compress(self.upgrades, response.upgrades))
        return Plan(opened, self.strategy, upgrades=upgrades)

    def plan(self, solved: LinePlan, **details: Any) -> Plan:
        """Return the solved first stage as a plan that users can save, with `details` added."""
        proof = {name: getattr(solved, name) for name in (*PROOF, "stopped_by")}
        if solved.bound_all_routes is not None:
            proof["bound_all_routes"] = solved.bound_all_routes
        if solved.steady_objective is not None:
            proof["steady_objective"] = solved.steady_objective
        if shortages := [day.shortage.price for day in solved.day_plans if day.shortage]:
            proof["shortage_price"] = sum(shortages) / len(solved.day_plans)
        trained = {TRAINED_ON: self.training.model_dump(mode="json")}
        if isinstance(solved, TriedLinePlan):
            proof[TRIAL] = solved.trial.model_dump(mode="json")
        plan = replace(self.plan_of(solved.response), details=proof | details | trained)
        if solved.sort_plan is None:
            return plan
        rules = rules_of(self.instance, solved.sort_plan)
        return replace(plan, sort_plan=rules, details={**plan.details, NETWORK: self.network})


def _following(
    verdict: Verdict, sample: Sample, solved: LinePlan, solve: Callable[[Sample], LinePlan]
) -> LinePlan:
    """Return the solution with the response of a verdict, for which the days are planned again.

    The bounds stay those of `solved`, since they hold for every response.
    """
    if verdict.trial.overruled:
        chosen = verdict.response
        instance = sample.instance.with_options(
            candidate=chosen.lines, upgradable=chosen.upgrades, required=chosen
        )
        found = solve(replace(sample, instance=instance))
        values = verdict.closing_costs
        reasons = (
            replace(reason, closing_cost=values.get(reason.choice, reason.closing_cost))
            for reason in found.reasons
        )
        solved = replace(
            found,
            reasons=tuple(reasons),
            bound=min(solved.bound, found.objective),
            bound_all_routes=solved.bound_all_routes,
        )
    return TriedLinePlan(**vars(solved), trial=verdict.trial)


def instance_under(
    plan: Plan, case: Case, state: NetworkState, optimiser: "Optimiser | None" = None
) -> Instance:
    """Return the instance of a state under a plan, which includes any limit on next DCs.

    If that needs a sort plan which the plan lacks, the `optimiser` chooses one, by default quickly.
    """
    optimiser = optimiser or Optimiser(Effort(quick=True))
    return optimiser.within_limit(plan, with_lines_of(plan, case, state), case, state)


def with_lines_of(plan: Plan, case: Case, state: NetworkState) -> Instance:
    """Return the instance of a state with a plan's lines open, at the δ of the plan's strategy.

    No sort plan is in force in it.
    """
    response = plan.response(case)
    case, state = on_offer(case, state, response.lines)
    instance = build_instance(case, state, plan.delta(case), opened=response.lines)
    keeps_delta = plan.strategy is not None and not strategy_named(plan.strategy).guards_promises
    return instance.with_rules(keeps_delta=keeps_delta).with_response(response)


def day_key(instance: Instance, *asked: object) -> str:
    """Return a key that is equal for instances and questions that have the same day plans."""
    return _days_digest(instance) + digest(*asked)


@remembered
def _days_digest(instance: Instance) -> str:
    return digest(instance.without_choices())


@dataclass
class Solutions:
    """A cache of solved first stages and days, which keeps the latest `most_days` days.

    `recall` looks up an answer that an unfinished run saved. If it is given, `unsaved` gathers each
    new answer so that the run can save it.
    """

    most_days: int | None = 1
    plans: dict[str, Plan] = field(default_factory=dict)
    days: dict[str, LoadPlan] = field(default_factory=dict)
    recall: Callable[[str], bytes | None] | None = None
    unsaved: dict[str, bytes] = field(default_factory=dict)

    def plan(self, key: str, solve: Callable[[], Plan]) -> Plan:
        """Return the first stage's plan under `key`, and call `solve` if it is not known."""
        if key not in self.plans:
            self.plans[key] = self._answer(key, solve)
        return self.plans[key]

    def day(self, key: str, solve: Callable[[], LoadPlan]) -> LoadPlan:
        """Return the day's plan under `key`, and call `solve` if it is not known."""
        plan = self.days[key] = self.days.pop(key) if key in self.days else self._answer(key, solve)
        if self.most_days is not None and len(self.days) > self.most_days:
            del self.days[next(iter(self.days))]
        return plan

    def _answer(self, key: str, solve: Callable[[], Answer]) -> Answer:
        if self.recall is None:
            return solve()
        if saved := self.recall(key):
            return _AnswerReader(io.BytesIO(saved)).load()
        answer = solve()
        self.unsaved[key] = pickle.dumps(answer)
        return answer


class _AnswerReader(pickle.Unpickler):
    """A reader of saved answers. It builds only plans and arrays, so a folder cannot run code."""

    _ARRAYS = ("_reconstruct", "_frombuffer", "ndarray", "dtype", "scalar")

    def find_class(self, module: str, name: str) -> Any:
        """Return the class of that name, or refuse it if it is no part of a plan."""
        if module.partition(".")[0] == "numpy" and name in self._ARRAYS:
            return super().find_class(module, name)
        parts = Certificate, Dispatches, Itineraries, Releases, Commitments, EmptyMoves
        for kind in (Plan, LoadPlan, Routes, Shortage, *parts):
            if (module, name) == (kind.__module__, kind.__name__):
                return kind
        raise InputError("this run's saved answers are damaged; use --force to start again")


@dataclass(frozen=True)
class Optimiser:
    """The optimiser holds how hard to search and where to work, which by default is this process.

    Where nobody reads a day's bound, `proves_days` may be turned off. The plans are the same.
    `compile_seconds` is the time that the run spent compiling, which no time limit may count.
    """

    effort: Effort
    executor: Executor = field(default_factory=InlineExecutor)
    solutions: Solutions = field(default_factory=Solutions)
    progress: OnProgress = silent
    proves_days: bool = True
    compile_seconds: float = 0.0

    def solve(
        self,
        stage: FirstStage,
        *,
        explain: bool = False,
        every_day: bool = True,
        started: float | None = None,
    ) -> LinePlan:
        """Solve a first stage. With `explain`, each line is given a value.

        A time limit counts from `started`, or else from when the searches have been compiled.
        """
        if started is None and self.effort.time_limit is not None:
            compile_ahead(self.executor, stage.searches(self.effort.quick), self.progress)
        began = time.monotonic() if started is None else started

        def pass_on(best: Milestone) -> None:
            bound = best.bound if best.bound_all_routes is None else best.bound_all_routes
            self.progress(Status("Choosing lines", objective=best.objective, bound=bound or None))

        self.progress(Status("Choosing lines"))
        is_free = stage.instance.rules.next_hops is None

        def choose(sample: Sample) -> LinePlan:
            return (choose_lines if is_free else choose_lines_and_sort_plan)(
                sample,
                self.effort,
                self.executor,
                pass_on,
                started=started,
                explain=explain,
                every_day=every_day,
                clock=stage.clock,
            )

        solved = choose(stage.sample)
        if stage.lead is not None:
            solved = with_room_for_backlog(stage.sample, solved, stage.lead, choose)
        if stage.judge is None or solved.stopped_by in CUT_SHORT:
            return solved
        self.progress(Status("Replaying the disruption with other lines"))
        deadline = None if self.effort.time_limit is None else began + self.effort.time_limit
        task = stage, replace(solved, day_plans=()), self.effort
        try:
            [verdict] = results_of(self.executor, stage.judge.verdict, [task], deadline)
        except TimeoutError:
            return replace(solved, stopped_by="time limit")
        except KeyboardInterrupt:
            return replace(solved, stopped_by="interrupt")
        return _following(verdict, stage.sample, solved, choose)

    def lines(self, stage: FirstStage) -> Plan:
        """Return the plan of a first stage, which is solved at most once."""

        def solve() -> Plan:
            solved = self.solve(stage, every_day=False)
            if solved.stopped_by == "interrupt":
                raise KeyboardInterrupt
            return stage.plan(solved)

        return self.solutions.plan(digest(self.effort, stage), solve)

    def within_limit(
        self, plan: Plan, instance: Instance, case: Case, state: NetworkState
    ) -> Instance:
        """Return the instance under the sort plan of `with_sort_plan`, if it limits next DCs."""
        if instance.rules.next_hops is None:
            return instance
        return keeping_to(instance, self.with_sort_plan(plan, instance, case, state).sort_plan)

    def with_sort_plan(
        self,
        plan: Plan,
        instance: Instance,
        case: Case,
        state: NetworkState,
        given: Days | None = None,
    ) -> Plan:
        """Return the plan with a sort plan for the lines that are open in `instance`.

        The plan keeps its sort plan if that fits. Otherwise one is chosen on the training days of
        its strategy, which are sampled from the case unless they are `given`.
        """
        mark = network_mark(case, state)
        if why_unfit(plan, instance, mark) is None:
            return plan
        strategy, draws = (
            strategy_named(plan.strategy or "robust"),
            Draws(self.effort.seed, "training"),
        )
        days = strategy.training_days(case, state, draws, given=given)
        sample = Sample(instance.with_rules(strict=False), days, case.settings.risk.alpha)
        clock = Timing.for_judging(case, state, instance.routes)

        def solve() -> Plan:
            self.progress(Status("Choosing the sort plan"))
            found = choose_sort_plan(sample, self.effort, self.executor, clock)
            return Plan((), sort_plan=rules_of(instance, found))

        key = day_key(sample.instance, "sort plan", self.effort, days, sample.alpha, clock)
        rules = self.solutions.plan(key, solve).sort_plan
        return replace(plan, sort_plan=rules, details={**plan.details, NETWORK: mark})

    def days(
        self, instance: Instance, days: Days, deadline: float | None = None
    ) -> Iterator[tuple[int, LoadPlan]]:
        """Yield each day's position and plan, in any order. The time up to a `deadline` is used."""
        if deadline is not None and len(days):
            return solve_days_by(instance, days, self.effort, self.executor, deadline)
        return solve_days(instance, days, self.effort, self.executor)

    def day(self, instance: Instance, label: str, volumes: Floats) -> LoadPlan:
        """Return one day's plan, from the cache if it is there."""

        def solve() -> LoadPlan:
            [(_, plan)] = self.days(instance, Days((label,), volumes[None, :]))
            return plan

        key = day_key(instance, self.effort, volumes)
        # Beyond a quick day, the bound decides when the search stops.
        if self.proves_days or not self.effort.quick or key in self.solutions.days:
            return self.solutions.day(key, solve)
        unproven = replace(self, effort=replace(self.effort, gap=ANY_GAP), proves_days=True)
        return unproven.day(instance, label, volumes)

    def nights(self, tasks: Sequence[tuple[Any, ...]]) -> list[NightPlan]:
        """Plan several nights side by side. Each task holds the arguments of `plan_night`."""
        return results_of(self.executor, plan_night, tasks) if tasks else []

    def line_volumes(self, instance: Instance, volumes: Floats, optional: Bools) -> Floats:
        """Return the m³ on each line of a night that may open any of the `optional` lines."""
        task = instance, volumes, optional, self.effort
        return results_of(self.executor, line_volumes, [task])[0]

    def standing(self, instance: Instance) -> PreviousPlan | None:
        """Return the mean day's timetable, or None if the instance has no standing timetable."""
        if instance.timing is None or (mean := instance.timing.standing) is None:
            return None
        instance = replace(instance.with_timing(standing=None), previous=None)
        plan = self.day(instance.with_rules(strict=False), "mean", mean)
        used = instance.with_routes(plan.routes).routes.take(plan.flow > 0)
        dispatches = plan.dispatches
        return PreviousPlan.standing(used, dispatches.line, dispatches.leave, len(instance.lines))

    def load_plan(self, instance: Instance, volumes: Floats, flows: FlowPlan) -> LoadPlan:
        """Return the dispatches and trucks for flows that somebody else chose."""
        task = (instance, volumes, flows, self.effort)
        if not searches_after_routing(instance):
            return load_plan_for(*task)

        def solve() -> LoadPlan:
            [(_, plan)] = self.executor.run(load_plan_for, [task])
            return plan

        return self.solutions.day(
            day_key(instance, self.effort, volumes, flows.flow, "given"), solve
        )
