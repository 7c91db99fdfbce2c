"""Trial replays test a first stage's lines against others, over the whole disruption.

A first stage plans each day alone. It cannot see a queue that grows, freight that could wait, part
loads that miss each other, or a line that is paid for on days with no freight. Where a case has
such things and is small enough, the disruption is replayed with other sets of lines, and a set that
clearly does better is taken.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import chain
from math import ceil
from statistics import fmean
from typing import NamedTuple

import numpy as np

from optimizer.design.changes import every_change, flipped, small_changes, upgrade_changes
from optimizer.design.incumbent import LinePlan
from optimizer.model.check import check_plan
from optimizer.model.effort import Effort
from optimizer.model.response import Response
from scenarios.base.arrays import Floats
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.digest import case_digest
from scenarios.model.events import is_brief
from scenarios.model.state import state_on
from scenarios.model.waits import shares_trucks
from scenarios.variants.carry_over import carries_over
from scenarios.variants.waiting import most_can_wait, overflow_can_wait
from scenarios.variants.weekdays import has_idle_days, has_unusual_weekdays
from twin.measures import LEAST_M3, Totals
from twin.replaying.caught import caught_on
from twin.replaying.context import DayDecision
from twin.replaying.logbook import logged_days
from twin.replaying.loop import Planner, PlanningRules, simulate
from twin.replaying.policies import Policy, Saved, Wait
from twin.replaying.trial_world import (
    busy_world,
    expected_disruption,
    from_day_before,
    is_random,
    longest_disruption,
    trial_world,
)
from twin.runs.summary import Objection, Trial, TrialOutcome
from twin.simulation.world import World
from twin.solving import FirstStage, Optimiser, Solutions, Verdict

# The work of a replay is its days times its commodities, plus a few for each day's overhead.
_MOST_WORK, _OVERHEAD_COMMODITIES = 10_000, 4
# A day whose trucks must be assigned takes about this many times as long.
_WORK_OF_FLEETS = 6
# Choosing where to send the trucks that are caught takes about as long as this many days.
_DAYS_OF_DIVERSIONS = 4
# A search of fewer choices would seldom gain, unless the question is whether to act at all.
_FEWEST_CHOICES, _FEWEST_CHOICES_IF_SHORT, _MOST_CHOICES = 12, 3, 32
# Random days are replayed until they hold this many commodities together, within these limits.
_ENOUGH_COMMODITY_DAYS, _MOST_REPLAYS = 150, 8
# A quick day's cost varies with the luck of its search, so a gain below this share of the money
# is not believed. Penalties are left out, since those that no choice avoids would raise the bar.
_LEAST_GAIN = 0.005
# Lateness grows ever faster with the length of a disruption, so its latest end has this weight.
_WEIGHT_OF_LONGEST = 1 / 3
_WEEK = 7
_REASONS = carries_over, has_idle_days, has_unusual_weekdays


def first_stage_on(
    day: date, strategy: str, case: Case, draws: Draws, given: Days | None = None
) -> FirstStage:
    """Return a strategy's first stage for a day, with trial replays unless its days are `given`."""
    stage = FirstStage.of(strategy, case, state_on(case, day), draws, given)
    return with_trials(stage, case, day) if given is None else stage


def with_trials(stage: FirstStage, case: Case, day: date) -> FirstStage:
    """Return the first stage of `day` with trial replays as its judge, if they are of use."""
    has_choices = stage.instance.options.choices.any() or case.settings.candidates.are_instructed
    judge = _trials_for(case, day) if has_choices else None
    return replace(stage, judge=judge) if judge else stage


def _trials_for(case: Case, day: date) -> "TrialReplays | None":
    """Return the trial replays of the disruption of `day`, if they can show more than one day does.

    Under `strict` or a limit on next DCs, they could not try other lines without a long search.
    """
    if case.settings.strict or case.settings.routes.next_hops is not None:
        return None
    judge = TrialReplays.of(case, day)
    is_of_use = judge and (shares_trucks(case) or any(test(judge.case, day) for test in _REASONS))
    return judge if is_of_use else None


@dataclass(frozen=True, eq=False)
class TrialReplays:
    """This judge replays a disruption `replays` times, for each of up to `most_choices` responses.

    The horizon of `case` is the disruption, or the first part of its `length` in days. `key` stands
    for the case in the cache of first stages. If the freight `may_wait` for the disruption to end,
    that is tried too. Waiting must also be judged on any freight of the day before that is caught,
    so the horizon and the length then have that day as well. Freight `may_be_held` for a later day
    if the replays will see it arrive. If its end is uncertain, holding freight is then also judged
    on the `longest` disruption, given by its case and its length.
    """

    case: Case = field(compare=False)
    key: str
    length: int
    replays: int
    most_choices: int
    may_wait: bool
    may_be_held: bool
    has_day_before: bool
    longest: tuple[Case, int] | None = field(compare=False)

    @staticmethod
    def of(case: Case, day: date) -> "TrialReplays | None":
        """Return the trial replays of the disruption of `day`, or None if they take too long."""
        if (expected := expected_disruption(case, day)) is None:
            return None
        window, length = expected
        may_wait = is_brief(window.settings.events, day) or most_can_wait(window, day)
        is_whole = length == window.settings.days
        may_be_held = may_wait or (is_whole and overflow_can_wait(window, day))
        if has_day_before := may_wait and caught_on(window, day).day_before_m3 > 0:
            window, length = from_day_before(window), length + 1
        days, commodities = window.settings.days, max(len(case.demand), 1)
        replays = ceil(_ENOUGH_COMMODITY_DAYS / (days * commodities)) if is_random(case) else 1
        replays = min(replays, _MOST_REPLAYS)
        more_days = _DAYS_OF_DIVERSIONS if has_day_before else 1
        work = replays * (days + more_days) * (commodities + _OVERHEAD_COMMODITIES)
        has_fleet = np.isfinite(case.fleet).any() or case.settings.trucks.roam
        choices = min(_MOST_WORK // (work * (_WORK_OF_FLEETS if has_fleet else 1)), _MOST_CHOICES)
        if choices < (_FEWEST_CHOICES_IF_SHORT if may_wait else _FEWEST_CHOICES):
            return None
        longest = longest_disruption(case, day) if may_be_held else None
        if longest and has_day_before:
            longest = from_day_before(longest[0]), longest[1] + 1
        key = case_digest(window) + (case_digest(longest[0]) if longest else "")
        return TrialReplays(
            window, key, length, replays, choices, may_wait, may_be_held, has_day_before, longest
        )

    def verdict(self, stage: FirstStage, solved: LinePlan, effort: Effort) -> Verdict:
        """Return the best response that is found, starting from that of `solved`."""
        return _Search(self, stage, solved, effort).verdict()


class _Replayed(NamedTuple):
    """This is one replay of one policy. `stranded_m3` is what its days' plans left behind."""

    objective: float
    total_cost: float
    totals: Totals
    stranded_m3: float
    suspended_m3: float


_Tested = tuple[Response | None, list[_Replayed]]
"""This is a response, or None for waiting, with its replays."""


class _Search:
    """This search improves a response by one change at a time, until its replays are used up."""

    def __init__(
        self, trials: TrialReplays, stage: FirstStage, solved: LinePlan, effort: Effort
    ) -> None:
        self._trials, self._stage, self._solved = trials, stage, solved
        self._instance = stage.instance.with_more_routes(solved.routes)
        quick = Effort(quick=True, solver=effort.solver, seed=effort.seed)
        self._optimiser = Optimiser(quick, solutions=Solutions(None), proves_days=False)
        self._worlds = [trial_world(trials.case, effort.seed, n) for n in range(trials.replays)]
        self._tried: dict[bytes, list[_Replayed]] = {}
        self._on_busy_days: dict[bytes, float] = {}
        self._if_longest: dict[bytes | None, _Replayed] = {}
        self._objections: list[Objection] = []

    def verdict(self) -> Verdict:
        """Search, and return the best response with the evidence for it."""
        start = self._solved.response
        self._replays_of(start)
        best = self._with_lines_in_place_of_upgrades(self._improved(start))
        nothing, chosen = self._instance.options.no_response, self._tried[best.key]
        unanswered = None if best.key == nothing.key else self._tried.get(nothing.key)
        waiting = (
            [self._replay(Wait(), world) for world in self._worlds] if self._trials.may_wait else []
        )
        waits = bool(waiting) and self._is_better((None, waiting), (best, chosen))
        longest = self._longest(None if waits else best)
        trial = Trial(
            days=self._trials.length,
            has_day_before=self._trials.has_day_before,
            choices=len(self._tried),
            overruled=best.key != start.key,
            single_day_objective=self._solved.objective,
            refused_for=min(self._objections, default=None),
            chosen=_outcome(chosen),
            single_day_lines=None if best.key == start.key else _outcome(self._tried[start.key]),
            no_response=_outcome(unanswered) if unanswered else None,
            waiting=_outcome(waiting) if waiting else None,
            waiting_is_better=waits,
            if_longest=_outcome([longest]) if longest else None,
        )
        return Verdict(best, self._closing_costs(best), trial)

    def _improved(self, best: Response, may_buy: bool = True) -> Response:
        """Return the response that is reached from `best` by taking one better rival at a time."""
        while (better := self._better_than(best, may_buy)) is not None:
            best = better
        return best

    def _with_lines_in_place_of_upgrades(self, best: Response) -> Response:
        """Return `best`, unless a search that buys no upgrade finds a better response.

        It can take several lines to replace an upgrade, and no single change leads there.
        """
        required = self._instance.options.required_response
        if not (best.upgrades & ~required.upgrades).any():
            return best
        objections, rival = self._objections, self._improved(required, may_buy=False)
        self._objections = objections
        if not self._gains_on(rival, best):
            return best
        if (objection := self._objection(rival, best)) is None:
            return self._improved(rival)
        self._objections.append(objection)
        return best

    def _better_than(self, best: Response, may_buy: bool) -> Response | None:
        """Return the first response that beats `best`, among those that can still be tried."""
        self._objections = []
        for rival in self._rivals(best):
            if not may_buy and (rival.upgrades & ~best.upgrades).any():
                continue
            has_room = len(self._tried) < self._trials.most_choices
            if (has_room or rival.key in self._tried) and self._gains_on(rival, best):
                if (objection := self._objection(rival, best)) is None:
                    return rival
                self._objections.append(objection)
        return None

    def _rivals(self, best: Response) -> Iterator[Response]:
        """Yield no response, and then the responses that differ a little, or else all others."""
        instance, options = self._instance, self._instance.options
        required = options.required_response
        changes: Iterable[Iterable[int]]
        if 2 ** int(options.choices.sum()) <= self._trials.most_choices:
            changes = every_change(instance)
        else:
            worth = {reason.choice: reason.closing_cost or 0.0 for reason in self._solved.reasons}
            m3 = self._stage.days.volumes.sum(axis=0)
            changes = chain(
                upgrade_changes(instance, best, m3), small_changes(instance, best, m3, worth)
            )
        for rival in chain([required], flipped(best, changes)):
            is_allowed = (rival.chosen >= required.chosen).all()
            if is_allowed and (rival.lines & options.candidate).sum() <= options.most_lines:
                yield rival

    def _gains_on(self, rival: Response, best: Response) -> bool:
        """Return whether `rival` is clearly better than `best` on ordinary days."""
        return self._is_better((rival, self._replays_of(rival)), (best, self._replays_of(best)))

    def _is_better(self, rival: _Tested, other: _Tested) -> bool:
        """Return whether `rival` is clearly better, even with the latest end counted."""
        if not _is_clearly_better(rival[1], other[1]):
            return False
        theirs, ours = self._longest(rival[0]), self._longest(other[0])
        if theirs is None or ours is None:
            return True
        gains = _gains(rival[1], other[1]).mean(), ours.objective - theirs.objective
        return bool(np.dot([1 - _WEIGHT_OF_LONGEST, _WEIGHT_OF_LONGEST], gains) > 0)

    def _longest(self, response: Response | None) -> _Replayed | None:
        """Replay a response, or waiting for None, up to the latest end, if that is to be tested."""
        if self._trials.longest is None:
            return None
        if (key := None if response is None else response.key) not in self._if_longest:
            case, length = self._trials.longest
            policy = Wait() if response is None else Saved(self._stage.plan_of(response))
            world = trial_world(case, self._optimiser.effort.seed, 0)
            self._if_longest[key] = self._replay(policy, world, length)
        return self._if_longest[key]

    def _objection(self, rival: Response, best: Response) -> Objection | None:
        """Return why a rival that gains on ordinary days may not replace `best`, or None."""
        ours, theirs = self._replays_of(best)[0], self._replays_of(rival)[0]
        strands_more = theirs.stranded_m3 > ours.stranded_m3 + LEAST_M3
        is_later = theirs.totals.service_charge > ours.totals.service_charge
        must_carry = self._instance.rules.carries_all and not self._trials.may_be_held
        if must_carry and strands_more and is_later:
            return "stranded freight"
        return "busy days" if self._busy_objective(rival) > self._busy_objective(best) else None

    def _replays_of(self, response: Response) -> list[_Replayed]:
        if response.key not in self._tried:
            policy = Saved(self._stage.plan_of(response))
            self._tried[response.key] = [self._replay(policy, world) for world in self._worlds]
        return self._tried[response.key]

    def _busy_objective(self, response: Response) -> float:
        """Return the objective on busy days, or 0 if the strategy does not guard against them."""
        stage = self._stage
        if stage.alpha >= 1 or not np.ptp(stage.days.volumes, axis=0).any():
            return 0.0
        if response.key not in self._on_busy_days:
            world = busy_world(self._trials.case, self._optimiser.effort.seed)
            replayed = self._replay(Saved(stage.plan_of(response)), world)
            self._on_busy_days[response.key] = replayed.objective
        return self._on_busy_days[response.key]

    def _replay(self, policy: Policy, world: World, length: int | None = None) -> _Replayed:
        """Replay a policy. Any days beyond the horizon are taken to be like its last week."""
        rules = PlanningRules(world.case, knows_all_history=True)
        planner = Planner(rules, policy, self._optimiser)
        days = list(simulate(world, planner))
        daily = [totals for _, totals in logged_days(world.case, days, world.commodities)]
        weights = np.ones(len(days))
        # The last day is left out of that week, because it has the drain.
        weights[-_WEEK - 1 : -1] += ((length or self._trials.length) - len(days)) / _WEEK
        plans = [(day.decision, *day.revisions) for day in days]
        guards = [min(map(_guard_penalty, of_day)) for of_day in plans]
        return _Replayed(
            objective=float(weights @ np.add([totals.ranking_cost for totals in daily], guards)),
            total_cost=float(weights @ [totals.total_cost for totals in daily]),
            totals=sum(daily, Totals()),
            stranded_m3=sum(of_day[-1].plan.unserved_m3.sum() for of_day in plans),
            suspended_m3=float(weights @ [day.day.released_m3(suspended=True) for day in days]),
        )

    def _closing_costs(self, best: Response) -> dict[int, float]:
        """Return what each choice saves on a day that it runs, where that has been replayed."""
        lead_days = self._trials.case.settings.simulation.lead_days
        days, costs = max(self._trials.length - self._trials.has_day_before - lead_days, 1), {}
        for choice in np.flatnonzero(best.chosen).tolist():
            if without := self._tried.get(best.flipped(choice).key):
                costs[choice] = _gains(self._tried[best.key], without).mean() / days
        return costs


def _guard_penalty(decision: DayDecision) -> float:
    """Return a day's penalties for slow trips and minimum volumes, which no replay charges."""
    instance, plan = decision.instance, decision.plan
    penalty = float(np.sum(plan.shortfall_m3 * instance.slack_prices.shortfall))
    if instance.rules.delta > 0 and plan.late_m3_hours.any():
        flows = decision.context.volumes, plan.flow, plan.trucks, plan.ltl_m3
        guarded, at_means = (check_plan(i, *flows) for i in (instance, instance.with_delta(0.0)))
        penalty += guarded.penalty - at_means.penalty
    return penalty


def _gains(rival: list[_Replayed], other: list[_Replayed]) -> Floats:
    """Return by how much the objective of `rival` is the lower one in each replay."""
    return np.array([b.objective - a.objective for a, b in zip(rival, other, strict=True)])


def _is_clearly_better(rival: list[_Replayed], other: list[_Replayed]) -> bool:
    """Return whether the gain of `rival` is worth a change, and beyond two standard errors."""
    gains = _gains(rival, other)
    error = gains.std(ddof=1) / np.sqrt(len(gains)) if len(gains) > 1 else 0.0
    return bool(gains.mean() > max(_LEAST_GAIN * fmean(r.total_cost for r in other), 2 * error))


def _outcome(replays: list[_Replayed]) -> TrialOutcome:
    """Return the mean figures of one policy's replays."""
    totals = sum((replay.totals for replay in replays), Totals())
    return TrialOutcome(
        objective=fmean(replay.objective for replay in replays),
        total_cost=fmean(replay.total_cost for replay in replays),
        on_time_share=totals.on_time_share if totals.due_m3 else None,
        undelivered_m3=totals.undelivered_m3 / len(replays),
        suspended_m3=fmean(replay.suspended_m3 for replay in replays),
    )
