"""`sweep`: how the plan, its cost and its service move with a setting."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from optimizer.design.strategies import lead_time_warnings
from optimizer.model.effort import Effort
from scenarios.base.errors import InputError
from scenarios.base.phrases import counted
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.state import NetworkState, state_on
from scenarios.variants.holdout import days_for
from twin.measures import MEASURES, MONEY
from twin.replaying.policies import policy_for
from twin.replaying.setup import ReplaySetup, matched_days
from twin.runs.summary import StudySummary
from twin.runs.table import TEXT, Column, Table, measure_columns
from twin.solving import FirstStage, instance_under
from twin.studies.answers import (
    Wording,
    baseline_first,
    figure_in_words,
    left_out_of_trials,
    listed,
    trial_warnings,
)
from twin.studies.holdout import Holdout, history_overlap
from twin.studies.intervals import Estimate, mean_of
from twin.studies.replays import Replicated, replicate
from twin.studies.results import Layout, Result, ranked
from twin.studies.tasks import SOLVER_GAPS, Tasks, Trained, plan_all
from twin.studies.trials import TRIAL_MEASURES, Trial, trial_result, trial_tables, try_all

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
_JUDGED_ALIKE = (
    "Each value is planned afresh. CVaR, penalties and the prices in the ranking are the case's "
    "own throughout, so that rows can be compared."
)
_FELT_OVER_TIME = re.compile(
    r"start|days|simulation(\..*)?|sampling\.block_days|routes\.change_cost|timetable\.enabled"
    r"|events(\.\d+(\.(from|first_day|until))?)?"
)

_LABELS = (
    Column("setting", TEXT, "the setting that is varied"),
    Column("value", TEXT, "its value"),
)
_TESTED_BY = Column("tested_by", TEXT, "single `days`, or `replays`: means over their horizon")
_MEASURES = (*TRIAL_MEASURES, _TESTED_BY, *measure_columns("route_changes"))
LAYOUT = Layout("sweep", "each value, by the day.", _LABELS, _MEASURES)


class SweepSummary(StudySummary):
    """The result of `sweep`."""

    test_days: int


@dataclass(frozen=True, eq=False)
class SweepPoint:
    """One strategy at one value of one setting. It has a `replay` if single days cannot tell."""

    name: str
    labels: Mapping[str, str]
    case: Case
    state: NetworkState
    stage: FirstStage
    holdout: Holdout
    replay: ReplaySetup | None = None


@dataclass(frozen=True, eq=False)
class Sweep:
    """A plan for each point, and a test of each on held-out days or in replays."""

    case: Case
    points: Sequence[SweepPoint]
    replications: int

    @property
    def holdout(self) -> Holdout:
        """A swept setting may change how days are sampled; pairing needs one set of units."""
        return min((point.holdout for point in self.points), key=lambda days: days.units.max())

    @property
    def tables(self) -> list[Table]:
        every = (table for point in self.points for table in trial_tables(LAYOUT, point.case))
        return list({table.name: table for table in every}.values())

    def run(self, tasks: Tasks) -> SweepSummary:
        case, points, holdout = self.case, self.points, self.holdout
        jobs = {p: (p.name, p.replay, policy_for(p.stage.strategy)) for p in points if p.replay}
        replays = replicate(tasks, list(jobs.values()), self.replications, "Replaying")
        replayed, daily = dict(zip(jobs, replays, strict=True)), [p for p in points if not p.replay]
        trained = dict(zip(daily, plan_all(tasks, [(p.name, p.stage) for p in daily]), strict=True))
        trained |= {point: Trained(own.plan) for point, own in replayed.items()}
        # A replayed plan meets the test days too: they give the logs and the map.
        trials = [
            Trial(
                p.labels,
                instance_under(trained[p].plan, p.case, p.state),
                p.holdout.days,
                p.case,
                p.state,
            )
            for p in points
        ]
        found = {}
        for point, days in zip(points, try_all(tasks, trials, case, self.tables), strict=True):
            own = trial_result(point.name, point.labels, trained[point], days, case, holdout.units)
            own = replace(own, facts={**own.facts, "tested_by": "days", "route_changes": np.nan})
            found[point] = _as_replayed(own, replayed[point]) if point.replay else own
        curves, words = _curves(case, found), Wording(case, " a day")
        results = [result for curve in curves for result in curve]
        several_strategies = len({point.stage.strategy for point in points}) > 1
        varied = {point.labels["setting"] for point in replayed}
        steadiness = ["route_changes"] * ("routes.change_cost" in varied)
        return LAYOUT.conclude(
            *(SweepSummary, tasks, case, results),
            baseline=None,
            test_days=len(holdout.days),
            answer=[sentence for curve in curves for sentence in _sentences(curve, words)],
            warnings=[
                *dict.fromkeys(self._warnings()),
                *trial_warnings(tasks, [found[point] for point in daily], words),
                *(f"{p.name}: {said}" for p, own in replayed.items() for said in own.warnings),
            ],
            notes=[*self._how_tested(), _JUDGED_ALIKE, words.prices],
            columns=[
                "setting",
                "value",
                *["strategy"] * several_strategies,
                *_COLUMNS,
                *steadiness,
            ],
        )

    def _warnings(self) -> Iterator[str]:
        yield from history_overlap(self.case, self.holdout)
        for point in self.points:
            if point.replay is None:
                yield from lead_time_warnings(point.case)
                yield from left_out_of_trials(point.case)
                if _FELT_OVER_TIME.fullmatch(key := point.labels["setting"]):
                    yield (
                        f"{key} acts in a replay, but the test days are too few to fill one. Give "
                        "more days, or shorten the horizon with --set days=N."
                    )

    def _how_tested(self) -> Iterator[str]:
        if not all(point.replay for point in self.points):
            yield f"Tested on {self.holdout.phrase}. {self.holdout.note}"
        if keys := list(dict.fromkeys(p.labels["setting"] for p in self.points if p.replay)):
            yield (
                f"Only a replay feels {listed(keys, 'and')}, so each value is replayed "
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
    points, draws = [], Draws(effort.seed, "training")
    for key in values:
        cases = {text: case.replace({key: value}) for text, value in values[key].items()}
        if len({varied.settings.trucks.roam for varied in (case, *cases.values())}) > 1:
            raise InputError(
                "trucks.roam cannot be varied: with it prices are for one way, and without it they "
                "include the way back"
            )
        states = {text: state_on(varied, varied.planning_date) for text, varied in cases.items()}
        days = {text: days_for(varied, case, given) for text, varied in cases.items()}
        replays = _replays(key, cases, states, effort, days)
        for strategy in strategies:
            for text, varied in cases.items():
                name = f"{strategy} at {key}={text}" if len(strategies) > 1 else f"{key}={text}"
                labels = {"setting": key, "value": text, "strategy": strategy}
                state, replay = states[text], replays.get(text)
                stage = FirstStage.of(strategy, varied, state, draws)
                holdout = Holdout.of(varied, state, days[text], samples, effort.seed)
                points.append(SweepPoint(name, labels, varied, state, stage, holdout, replay))
    return points


def _replays(
    key: str,
    cases: Mapping[str, Case],
    states: Mapping[str, NetworkState],
    effort: Effort,
    days: Mapping[str, Days | None],
) -> dict[str, ReplaySetup]:
    """For a setting of time, and for one of an event that is not in force on the planning date."""
    unseen = key.startswith("events.") and len({state.key for state in states.values()}) == 1
    if not (_FELT_OVER_TIME.fullmatch(key) or (unseen and len(cases) > 1)):
        return {}
    try:
        for text, given in days.items():
            if given is not None:
                matched_days(cases[text], given, None)
    except InputError:
        return {}
    return {text: ReplaySetup(varied, effort, days[text]) for text, varied in cases.items()}


def _as_replayed(result: Result, replays: Replicated) -> Result:
    """With the figures of its replays, by the day, in place of those of single days."""
    figures = replays.figures.rename(columns={"undelivered_m3": "unserved_m3"})

    def daily(name: str) -> Estimate:
        if name not in figures:
            return Estimate(np.nan, None)
        adds_up = MEASURES[name].unit in (MONEY, "m³", "m³·h") and not MEASURES[name].daily
        return mean_of((figures[name] / (figures.days if adds_up else 1)).to_numpy(float))

    estimates = {c.name: daily(c.name) for c in TRIAL_MEASURES if c.name in result.estimates}
    facts = {name: daily(name).value for name in SOLVER_GAPS} | {"tested_by": "replays"}
    facts["route_changes"] = figures.route_changes.astype(float).mean()
    return replace(result, estimates=estimates, facts={**result.facts, **facts})


def _curves(case: Case, found: Mapping[SweepPoint, Result]) -> list[list[Result]]:
    """Each setting and strategy, against the case's own value if it is there, else the first."""
    curves = []
    for _, group in groupby(found, lambda p: (p.labels["setting"], p.labels["strategy"])):
        points = list(group)
        own = next((point for point in points if point.case.settings == case.settings), points[0])
        curves.append(ranked([found[point] for point in points], found[own]))
    return curves


def _sentences(curve: Sequence[Result], words: Wording) -> list[str]:
    first, last = curve[0], curve[-1]
    if first is last:
        return words.ranking(curve, "With no other value to set it against")

    costs = (figure_in_words(end, "total_cost") for end in (first, last))
    lines = _course(str(first["lines_opened"]), str(last["lines_opened"]))
    ends = [end for end in (first, last) if not end.is_baseline]
    money = [f"{end.name} {words.against(end, end.baseline)}." for end in ends if end.baseline]
    service = "; ".join(f"{end.name} {words.service(end)}" for end in (first, last))
    return [
        f"From {first.name} to {last.labels['value']}, the count of new lines {lines}.",
        f"Total cost {_course(*costs)} {words.currency}{words.per}. {' '.join(money)}",
        f"{service}. {words.suspended(curve)}",
        words.certainty(baseline_first(curve)),
    ]


def _course(start: str, end: str) -> str:
    return f"stays at {start}" if start == end else f"goes from {start} to {end}"
