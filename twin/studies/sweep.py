"""`sweep`: how the plan, its cost and its service move with a setting."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from optimizer.problem import Response
from scenarios.case import Case
from scenarios.days import Days
from scenarios.holdout import days_for
from scenarios.state import state_on
from scenarios.streams import Draws
from twin.runs.summary import StudySummary
from twin.runs.table import TEXT, Column, Table
from twin.solving import FirstStage
from twin.studies.holdout import Holdout, history_overlap
from twin.studies.results import Layout, Money, Result, left_behind, listed, ranked
from twin.studies.tasks import Tasks, plan_all
from twin.studies.trials import TRIAL_MEASURES, Trial, trial_result, trial_tables, try_all

_COLUMNS = (
    "lines_opened",
    "fixed_cost",
    "total_cost",
    "cvar_cost",
    "mean_delay_hours",
    "on_time_share",
    "loading_rate",
    "unserved_m3",
)
_JUDGED_ALIKE = (
    "Each value is planned afresh. CVaR, penalties and the price of unserved freight are the "
    "case's own throughout, so that rows can be compared."
)

_LABELS = (
    Column("setting", TEXT, "the setting that is varied"),
    Column("value", TEXT, "its value"),
)
LAYOUT = Layout("sweep", "each value, by the day.", _LABELS, TRIAL_MEASURES)


class SweepSummary(StudySummary):
    """The result of `sweep`."""

    test_days: int


@dataclass(frozen=True, eq=False)
class SweepPoint:
    """One strategy at one value of one setting."""

    name: str
    labels: Mapping[str, str]
    case: Case
    stage: FirstStage
    holdout: Holdout


@dataclass(frozen=True, eq=False)
class Sweep:
    """A plan for each point, and a test of each on held-out days."""

    case: Case
    points: Sequence[SweepPoint]

    @property
    def holdout(self) -> Holdout:
        """A swept setting may change how days are sampled; pairing needs one set of units."""
        return min((point.holdout for point in self.points), key=lambda days: days.units.max())

    @property
    def tables(self) -> list[Table]:
        timed = (point.case for point in self.points if point.case.settings.timetable.enabled)
        return trial_tables(LAYOUT, next(timed, self.case))

    def run(self, tasks: Tasks) -> SweepSummary:
        case, points, holdout = self.case, self.points, self.holdout
        trained = plan_all(tasks, [(point.name, point.stage) for point in points])
        trials = [
            Trial(
                p.labels,
                p.stage.problem.under(Response(own.plan.mask(p.case))),
                p.holdout.days,
                p.case,
                state_on(p.case, p.case.planning_date),
            )
            for p, own in zip(points, trained, strict=True)
        ]
        outcomes = try_all(tasks, trials, case, self.tables)
        found = {
            point: trial_result(point.name, point.labels, own, days, case, holdout.units)
            for point, own, days in zip(points, trained, outcomes, strict=True)
        }
        curves, money = _curves(case, found), Money(case.settings.currency, " a day")
        results = [result for curve in curves for result in curve]
        several_strategies = len({point.stage.strategy for point in points}) > 1
        return LAYOUT.conclude(
            *(SweepSummary, tasks, case, results),
            baseline=None,
            test_days=len(holdout.days),
            answer=[sentence for curve in curves for sentence in _sentences(curve, money)],
            warnings=[
                *history_overlap(case, holdout),
                *_replay_settings_warning(dict.fromkeys(p.labels["setting"] for p in points)),
                *left_behind(case, results, "unserved_m3", "is left unserved each day"),
            ],
            notes=[f"Tested on {holdout.phrase}. {holdout.note}", _JUDGED_ALIKE],
            columns=["setting", "value", *["strategy"] * several_strategies, *_COLUMNS],
        )


def sweep_points(
    case: Case,
    values: Mapping[str, Mapping[str, Any]],
    strategies: Sequence[str],
    given: Days | None,
    samples: int,
    seed: int,
) -> list[SweepPoint]:
    points = []
    for key in values:
        cases = {text: case.replace({key: value}) for text, value in values[key].items()}
        for strategy in strategies:
            for text, varied in cases.items():
                state = state_on(varied, varied.planning_date)
                name = f"{strategy} at {key}={text}" if len(strategies) > 1 else f"{key}={text}"
                labels = {"setting": key, "value": text, "strategy": strategy}
                stage = FirstStage.of(strategy, varied, state, Draws(seed, "training"))
                holdout = Holdout.of(varied, state, days_for(varied, case, given), samples, seed)
                points.append(SweepPoint(name, labels, varied, stage, holdout))
    return points


def _curves(case: Case, found: Mapping[SweepPoint, Result]) -> list[list[Result]]:
    """Each setting and strategy, against the case's own value if it is there, else the first."""
    curves = []
    for _, group in groupby(found, lambda p: (p.labels["setting"], p.labels["strategy"])):
        points = list(group)
        own = next((point for point in points if point.case.settings == case.settings), points[0])
        curves.append(ranked([found[point] for point in points], found[own]))
    return curves


def _sentences(curve: Sequence[Result], money: Money) -> list[str]:
    first, last = curve[0], curve[-1]
    if first is last:
        return money.ranking(curve, "With no other value to set it against")

    courses = [
        f"{what} {_course(form.format(first[measure]), form.format(last[measure]))}{unit}"
        for what, measure, form, unit in (
            ("the count of new lines", "lines_opened", "{}", ""),
            ("total cost", "total_cost", "{:,.0f}", f" {money.currency}{money.per}"),
            ("the share on time", "on_time_share", "{:.1%}", ""),
        )
        if np.isfinite(first[measure] + last[measure])
    ]
    headline = f"From {first.name} to {last.labels['value']}, {listed(courses, 'and')}."
    ends = [end for end in (first, last) if not end.is_baseline]
    return [headline, *(money.contrast(end, end.baseline) for end in ends if end.baseline)]


def _course(start: str, end: str) -> str:
    return f"stays at {start}" if start == end else f"goes from {start} to {end}"


def _replay_settings_warning(keys: Iterable[str]) -> list[str]:
    return [
        f"{key} acts only in a replay, and a sweep does not replay: use compare with --set."
        for key in keys
        if key.startswith("simulation.")
    ]
