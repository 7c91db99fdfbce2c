"""The `sweep` study shows how the plan, its cost and its service change with a setting."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, product
from typing import Any

import numpy as np

from optimizer.model.effort import Effort
from scenarios.base.errors import InputError
from scenarios.base.phrases import counted
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.state import state_on
from scenarios.variants.holdout import days_for
from scenarios.variants.lengths import for_decision_on
from twin.findings.answer import Answer, Finding
from twin.findings.ranking import Certainty, Service
from twin.findings.sweep import CostBySetting, PlanBySetting
from twin.findings.words import join_names
from twin.replaying.policies import policy_for
from twin.replaying.trials import first_stage_on
from twin.runs.summary import StudySummary
from twin.runs.table import TEXT, Column, Table, measure_columns
from twin.solving import FirstStage
from twin.studies.answers import (
    Findings,
    basis_of,
    opening_of,
    part_replayed,
    unanswered_event_warnings,
    undelivered_warnings,
)
from twin.studies.caveats import Caveat, tested_day_warnings
from twin.studies.evaluation import Method, Request, choose_method, evaluate
from twin.studies.evaluation.method import is_multi_day_setting, suits_stretches
from twin.studies.evaluation.single_days import DAY_MEASURES, single_day_tables
from twin.studies.evaluation.stretches import stretch_tables
from twin.studies.holdout import Holdout, history_overlap
from twin.studies.results import (
    Layout,
    Result,
    baseline_first,
    rank_by_cost,
    with_suspension_charged,
)
from twin.studies.stretches import StretchedHoldout
from twin.studies.tasks import Tasks, TrainedPlan, plan_all

_COLUMNS = (
    "lines_opened",
    "fixed_cost",
    "total_cost",
    "cvar_cost",
    "on_time_share",
    "mean_delay_hours",
    "unserved_m3",
    "suspended_m3",
    "loading_rate",
    "ranking_cost",
)
_AS_MUCH = 0.99  # A value that delivers this share of another's freight carries as much.
_JUDGED_ALIKE = (
    "Each value is planned afresh. CVaR, penalties and the prices in the ranking are the case's "
    "own throughout, so that rows can be compared."
)
_LABELS = (
    Column("setting", TEXT, "the setting that is varied"),
    Column("value", TEXT, "its value"),
)
_TESTED_BY = Column("tested_by", TEXT, "single `days`, or `replays`: means over their horizon")
_MEASURES = (*DAY_MEASURES, _TESTED_BY, *measure_columns("route_changes"))
LAYOUT = Layout("sweep", "each value, by the day.", _LABELS, _MEASURES)


class SweepSummary(StudySummary):
    """This summary holds the result of `sweep`. Its figures are means per day."""

    test_days: int


@dataclass(frozen=True, eq=False)
class SweepPoint:
    """A point of a sweep is one strategy at one value of one setting.

    `stage` is the strategy's choice of lines at that value, and `holdout` holds the varied case.
    """

    name: str
    labels: Mapping[str, str]
    stage: FirstStage
    holdout: Holdout
    method: Method

    @property
    def is_replayed(self) -> bool:
        """Return whether the point is evaluated by replaying the case's horizon."""
        return self.method is Method.DAYS_IN_A_ROW

    def in_stretches(self, effort: Effort) -> "SweepPoint":
        """Return the point with its test days cut into stretches of the disruption."""
        days = StretchedHoldout.cut(self.holdout, self.holdout.case.planning_date, effort)
        return replace(self, holdout=days, method=Method.STRETCHES)


@dataclass(frozen=True, eq=False)
class Sweep:
    """A sweep makes and evaluates a plan at each of `points`. `case` is the case before any change.

    A point that needs days in a row is replayed `replications` times.
    """

    case: Case
    points: Sequence[SweepPoint]
    replications: int

    @property
    def holdout(self) -> Holdout:
        """Return the held-out days that have the fewest independent units.

        A setting may change how days are sampled, but paired differences need one set of units.
        """
        return min((point.holdout for point in self.points), key=lambda days: days.units.max())

    @property
    def tables(self) -> list[Table]:
        """Return the tables that any of the points logs."""
        logs = stretch_tables if self.points[0].method is Method.STRETCHES else single_day_tables
        tables = (table for point in self.points for table in logs(LAYOUT, point.holdout.case))
        return list({table.name: table for table in tables}.values())

    def run(self, tasks: Tasks) -> SweepSummary:
        """Plan and evaluate each point, write the results, and return the summary."""
        by_point, findings = self._evaluate(tasks), Findings(self.case, " a day")
        curves = _curves(self.case, by_point)
        replayed = [point.labels["setting"] for point in self.points if point.is_replayed]
        on_single_days = [by_point[point] for point in self.points if not point.is_replayed]
        columns = ["setting", "value", "strategy", *_COLUMNS]
        if len({point.stage.strategy for point in self.points}) == 1:
            columns.remove("strategy")
        if "routes.change_cost" in replayed:
            columns.append("route_changes")
        return LAYOUT.conclude(
            SweepSummary,
            tasks,
            self.case,
            [result for curve in curves for result in curve],
            baseline=None,
            test_days=len(self.holdout.days),
            answer=_answer(curves, findings, self.holdout.phrase),
            warnings=[
                *dict.fromkeys(self._warnings()),
                *undelivered_warnings(tasks, on_single_days),
                *(f"{r.name}: {warning}" for r in by_point.values() for warning in r.warnings),
            ],
            notes=[*self._method_notes(replayed), _JUDGED_ALIKE, findings.prices],
            columns=columns,
        )

    def _evaluate(self, tasks: Tasks) -> dict[SweepPoint, Result]:
        replays = {}
        for point in self.points:
            if point.is_replayed:
                policy = policy_for(point.stage.strategy)
                replays[point] = Request(
                    point.name, point.labels, policy, point.holdout, point.method, self.replications
                )
        replayed = dict(zip(replays, evaluate(tasks, [*replays.values()], self.case), strict=True))
        stages = {p: (p.name, p.stage) for p in self.points if not p.is_replayed}
        trained = dict(zip(stages, plan_all(tasks, [*stages.values()]), strict=True))
        trained |= {point: TrainedPlan(result.plan) for point, result in replayed.items()}
        # A replayed plan is evaluated on single days too, because they give the logs and the map.
        requests, units = [], self.holdout.units
        for p in self.points:
            days = replace(p.holdout, units=units)
            requests.append(Request(p.name, p.labels, trained[p].plan, days, choose_method(days)))
        results = {}
        for p, result in zip(
            self.points, evaluate(tasks, requests, self.case, self.tables), strict=True
        ):
            facts = {"route_changes": np.nan, **trained[p].facts(self.case), **result.facts}
            if p.is_replayed:
                result = replayed[p]
            facts |= {**result.facts, "tested_by": "replays" if p.is_replayed else "days"}
            results[p] = replace(result, facts=facts)
        return results

    def _warnings(self) -> Iterator[str]:
        yield from history_overlap(self.case, self.holdout)
        for point in self.points:
            days, case = point.holdout, point.holdout.case
            if point.is_replayed:
                yield from unanswered_event_warnings(case, case.planning_date, case.horizon[-1])
                if part := part_replayed(case):
                    yield f"At {point.name}, {part.in_words()}. {part.cure()}"
                continue
            is_swept = point.labels["setting"] == "timetable.service_level"
            yield from tested_day_warnings(days, case.planning_date, [Caveat.MARGINS] * is_swept)
            if isinstance(days, StretchedHoldout):
                yield from unanswered_event_warnings(case, case.planning_date, days.last_day)
            if is_multi_day_setting(key := point.labels["setting"]):
                yield (
                    f"This sweep cannot show the effect of {key}, which acts only in a replay: "
                    "the test days are too few to fill one. Give more days, or replay fewer "
                    "with --set days=N."
                )

    def _method_notes(self, replayed: Sequence[str]) -> Iterator[str]:
        """Say how the points were evaluated. `replayed` has the setting of each replayed point."""
        if len(replayed) < len(self.points):
            yield f"Tested on {self.holdout.phrase}. {self.holdout.note}"
        if keys := list(dict.fromkeys(replayed)):
            yield (
                f"Only a replay shows the effect of {join_names(keys)}, so each value is replayed "
                f"{counted(self.replications, 'time')}, on the same days and traffic. Its figures "
                "are means a day over the whole horizon; the map and the logs show its plan on "
                "single days."
            )


def sweep_points(
    case: Case,
    values: Mapping[str, Mapping[str, Any]],
    strategies: Sequence[str],
    given: Days | None,
    samples: int,
    effort: Effort,
) -> list[SweepPoint]:
    """Return a point for each setting, strategy and value, in that order.

    `values` holds the values of each setting, under the text that shows them. The test days are
    those `given`, or else `samples` sampled ones.
    """
    points, draws = [], Draws(effort.seed, "training")
    for key in values:
        cases = {text: case.replace({key: value}) for text, value in values[key].items()}
        if len({varied.settings.trucks.roam for varied in (case, *cases.values())}) > 1:
            raise InputError(
                "trucks.roam cannot be varied: with it prices are for one way, and without it they "
                "include the way back"
            )
        holdouts = {}
        for text, varied in cases.items():
            state, days = state_on(varied, varied.planning_date), days_for(varied, case, given)
            known = for_decision_on(varied, varied.planning_date)
            holdouts[text] = Holdout.of(known, state, days, samples, effort.seed)
        for strategy, (text, holdout) in product(strategies, holdouts.items()):
            method = choose_method(holdout, key, list(holdouts.values()))
            if method is Method.DAYS_IN_A_ROW:
                holdout.replay_setup(effort)  # This refuses bad input before a folder is made.
            name = f"{strategy} at {key}={text}" if len(strategies) > 1 else f"{key}={text}"
            labels = {"setting": key, "value": text, "strategy": strategy}
            stage = first_stage_on(holdout.case.planning_date, strategy, holdout.case, draws)
            points.append(SweepPoint(name, labels, stage, holdout, method))
    # All the points meet the same days, so they run in stretches only if those are equally long.
    is_alike = not any(point.is_replayed for point in points) and not any(
        map(is_multi_day_setting, values)
    )
    if is_alike and any(suits_stretches(point.holdout.case, given) for point in points):
        return [point.in_stretches(effort) for point in points]
    return points


def _curves(case: Case, results: Mapping[SweepPoint, Result]) -> list[list[Result]]:
    """Return the ranked results of each setting and strategy, in order of value as given.

    The baseline of a curve is the value that the case has, if it was tried, or else the first.
    """
    curves = []
    for _, group in groupby(results, lambda p: (p.labels["setting"], p.labels["strategy"])):
        points = list(group)
        unchanged = (n for n, p in enumerate(points) if p.holdout.case.settings == case.settings)
        curve = with_suspension_charged([results[p] for p in points], case.prices.unserved)
        curves.append(rank_by_cost(curve, curve[next(unchanged, 0)]))
    return curves


def _answer(curves: Sequence[Sequence[Result]], findings: Findings, days: str) -> Answer:
    """Return the findings of the curve whose ranking cost moves most, and then of the others."""
    widest, *others = sorted(curves, key=lambda curve: -np.ptp([r["ranking_cost"] for r in curve]))
    details = [finding for curve in others for finding in _curve_findings(curve, findings, days)]
    first = _curve_findings(widest, findings, days)
    if others:
        first[0] = _plan_by_setting(widest, [curve[0] for curve in others])
    return Answer(first, details)


def _plan_by_setting(curve: Sequence[Result], others: Sequence[Result] = ()) -> PlanBySetting:
    """Return how the plan differs along a curve. `others` has a result of each other curve."""

    def besides(label: str) -> tuple[str, ...]:
        swept = dict.fromkeys(result.labels[label] for result in others)
        return tuple(name for name in swept if name != curve[0].labels[label])

    plans = {(frozenset(result.plan.opened), frozenset(result.plan.upgrades)) for result in curve}
    return PlanBySetting(
        values=tuple(map(opening_of, curve)),
        plans=len(plans),
        other_settings=besides("setting"),
        other_strategies=besides("strategy"),
    )


def _curve_findings(curve: Sequence[Result], findings: Findings, days: str) -> list[Finding]:
    """Return how the plan, its cost and its service differ among all the values of a curve."""
    if len(curve) == 1:
        return findings.ranking(curve, days)
    cheapest, *_, dearest = sorted(curve, key=lambda result: result["total_cost"])
    best, *others = baseline_first(curve)
    latest = min(reversed(curve), key=lambda result: np.nan_to_num(result["on_time_share"]))
    shown = dict.fromkeys((best, latest, cheapest))
    leads = tuple(findings.judged(best, other) for other in others)
    return [
        _plan_by_setting(curve),
        CostBySetting(
            cost=findings.compared(dearest, cheapest),
            cheapest_carries_less_m3=_not_carried(cheapest) - _not_carried(dearest),
        ),
        Service(results=tuple(map(findings.delivery, shown)), follows_on=False),
        Certainty(
            leads=leads,
            basis=basis_of(best, days),
            follows_on=False,
            carries_less=_delivered(best) < _AS_MUCH * _delivered(others[0]),
        ),
    ]


def _delivered(result: Result) -> float:
    """Return the mean volume that a result delivers in a day."""
    daily = [replay.figures["delivered_m3"] / replay.figures["days"] for replay in result.replays]
    return float(np.mean(daily)) if daily else result["delivered_m3"]


def _not_carried(result: Result) -> float:
    return result["unserved_m3"] + result["suspended_m3"]
