"""`compare`: replays of several strategies, on the same days and traffic.

A task is one replication of every policy, so that the days which they share are solved once.
"""

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from scenarios.arrays import Bools, Floats
from scenarios.phrases import counted
from twin.measures import Totals, days_to_recover
from twin.replaying.policies import Policy
from twin.replaying.replication import Replication, first_closed_day
from twin.replaying.setup import ReplaySetup
from twin.runs.day_tables import DAY, TIMETABLE_TABLES, timetable_tables
from twin.runs.plan import Plan, plan_from_json
from twin.runs.replay_tables import REPLAY_TABLES
from twin.runs.summary import StudySummary
from twin.runs.table import NUMBER, STRATEGY, TEXT, Column, Rows, Table, joined, measured, measures
from twin.runs.writer import Step
from twin.solving import Optimiser, Solutions
from twin.studies.holdout import resampling_overlap
from twin.studies.intervals import mean_of
from twin.studies.results import Layout, Money, Result, best_first, left_behind, ranked
from twin.studies.tasks import Tasks, lines_gap, on_behalf_of

_DAILY = (
    "realized_cost",
    "planned_cost",
    "mean_delay_hours",
    "on_time_share",
    "loading_rate",
    "backlog_m3",
)
_SHARES = ("on_time_share", "loading_rate")
_SAVING = "cumulative_saving"
SERIES = Table(
    "series",
    "Each day of a comparison: the mean over replications, with its 95% interval.",
    (
        STRATEGY,
        DAY,
        Column("measure", TEXT, "a column of `days`, `cumulative_cost` or `cumulative_saving`"),
        Column("mean", NUMBER, "the mean; a saving is of ranking cost, against the baseline"),
        Column("low", NUMBER, "lower end of the interval; empty with one replication"),
        Column("high", NUMBER, "upper end"),
    ),
)


@dataclass(frozen=True, eq=False)
class DailySeries:
    """The daily measures of one strategy, each as replications × days."""

    days: tuple[str, ...]
    measures: Mapping[str, Floats]

    @staticmethod
    def of(own: pd.DataFrame, baseline: pd.DataFrame, unserved_price: float) -> "DailySeries":
        """From the rows of `days` of a strategy and of the baseline, in order of replication."""
        so_far, baseline_so_far = _so_far(own, unserved_price), _so_far(baseline, unserved_price)
        saving = baseline_so_far.ranking_cost - so_far.ranking_cost
        measures = {name: _grid(own, name) for name in _DAILY}
        measures |= {"cumulative_cost": so_far.total_cost, _SAVING: saving}
        return DailySeries(tuple(own.day.unique()), measures)

    def records(self, strategy: str) -> Iterator[tuple[Any, ...]]:
        for name in self.measures:
            for day, band in zip(self.days, self._bands(name), strict=True):
                yield strategy, day, name, *band

    def payback(self) -> tuple[str | None, str | None]:
        """The day from which the saving stays above zero: its mean, and its whole band."""
        mean, low, _ = self._bands(_SAVING).T
        rounding = 1e-9 * self.measures["cumulative_cost"].mean(axis=0)
        return self._from_when(mean > rounding), self._from_when(low > rounding)

    def days_to_recover(self, closure_day: int) -> int | None:
        """From the mean over replications: in any one of them, a bad day may be mere traffic."""
        return days_to_recover(self._bands("on_time_share")[:, 0], closure_day)

    def _from_when(self, holds: Bools) -> str | None:
        days_held = int(np.cumprod(holds[::-1]).sum())
        return self.days[-days_held] if days_held else None

    def _bands(self, name: str) -> Floats:
        estimates = map(mean_of, self.measures[name].T)
        bands = np.array([(e.value, *(e.interval() or (np.nan, np.nan))) for e in estimates])
        return bands if name == _SAVING else bands.clip(0, 1 if name in _SHARES else None)


def _so_far(days: pd.DataFrame, unserved_price: float) -> Totals:
    # Freight on the road at midnight is not stranded, unless the drain too has ended without it.
    stranded = _grid(days, "backlog_m3").copy()
    stranded[:, -1] += _grid(days, "in_network_m3")[:, -1]
    return Totals(
        transport_cost=_grid(days, "realized_cost").cumsum(axis=1),
        fixed_cost=_grid(days, "fixed_cost").cumsum(axis=1),
        service_charge=unserved_price * stranded,
    )


def _grid(days: pd.DataFrame, column: str) -> Floats:
    return days[column].to_numpy(float).reshape(days.replication.nunique(), -1)


_COLUMNS = (
    "strategy",
    "lines_opened",
    "total_cost",
    "undelivered_m3",
    "mean_delay_hours",
    "on_time_share",
    "loading_rate",
    "payback_day",
    "days_to_recover",
)
_NOT_ESTIMATED = ("strategy", "replication", "solver_gap", "days_to_recover")

_REPLAY_MEASURES = measures(
    "ranking_cost total_cost transport_cost fixed_cost undelivered_m3 mean_delay_hours "
    "delay_of_delayed_hours on_time_share loading_rate ltl_share transfers solver_gap "
    "days_to_recover"
)


REPLICATIONS = Table("replications", "The measures of each replay.", _REPLAY_MEASURES).in_study()


LAYOUT = Layout(
    "compare",
    "each strategy, over the whole horizon.",
    (),
    (*_REPLAY_MEASURES, measured("payback_day")),
)
_LOGS = {table.name: table.in_study() for table in (*REPLAY_TABLES, *TIMETABLE_TABLES)}


class ComparisonSummary(StudySummary):
    """The result of `compare`."""

    over_horizon: ClassVar[bool] = True

    replications: int


@dataclass(frozen=True, eq=False)
class Comparison:
    """Replays of `policies`, some of which stand for `saved` plans."""

    setup: ReplaySetup
    policies: Mapping[str, Policy]
    saved: Mapping[str, Plan]
    replications: int
    baseline: str

    @property
    def tables(self) -> list[Table]:
        logs = (*REPLAY_TABLES, *timetable_tables(self.setup.case))
        return [*(_LOGS[log.name] for log in logs), REPLICATIONS]

    def run(self, tasks: Tasks) -> ComparisonSummary:
        case, names, baseline = self.setup.case, list(self.policies), self.baseline
        closed = first_closed_day(case.horizon, case.settings.events)
        plans, steps = self._replay_all(tasks)
        daily = dict(list(tasks.frame("days", steps).groupby("strategy")))
        totals = dict(list(tasks.frame(REPLICATIONS.name, steps).groupby("strategy")))
        series = {n: DailySeries.of(daily[n], daily[baseline], case.prices.unserved) for n in names}
        tasks.writer.write_table(SERIES, (SERIES.records(series[n].records(n)) for n in names))
        found = {n: _result(n, plans[n], totals[n], series[n], closed) for n in names}
        results = best_first(ranked(list(found.values()), found[baseline]))
        span = (
            f"{counted(case.settings.days, 'day')} and {counted(self.replications, 'replication')}"
        )
        return LAYOUT.conclude(
            *(ComparisonSummary, tasks, case, results),
            baseline=baseline,
            replications=self.replications,
            answer=[
                *Money(case.settings.currency).ranking(results, f"Over {span}"),
                *_payback_sentence(results, baseline),
                *_service_sentence(results, closed is not None),
            ],
            warnings=[
                *(resampling_overlap(case) if self.setup.days is None else []),
                *["Nothing closes within the horizon, so no new line is opened."]
                * (closed is None),
                *left_behind(case, results, "undelivered_m3", "is undelivered at the end"),
            ],
            notes=_notes(self.setup, self.replications),
            columns=_COLUMNS,
        )

    def _replay_all(self, tasks: Tasks) -> tuple[dict[str, Plan], range]:
        """Each policy's first choice of lines, and the steps that hold the replays."""
        setup, policies = self.setup, self.policies
        ahead = tasks.run("Choosing lines", _choose_lines, [(setup, p) for p in policies.values()])
        solved = {
            k: plan_from_json(plan) for note in tasks.notes(ahead) for k, plan in note.items()
        }
        arguments = [(setup, policies, solved, number) for number in range(self.replications)]
        steps = tasks.run("Replaying", _replay, arguments)
        first = tasks.notes(steps)[0]
        return {name: plan_from_json(first[name]) for name in policies} | {**self.saved}, steps


def _choose_lines(setup: ReplaySetup, policy: Policy) -> Step:
    """A first stage that depends on a replication's own days or ends is left to that one."""
    optimiser = Optimiser(setup.effort)
    Replication(replace(setup, replan_every=None), deepcopy(policy), optimiser).choose_lines_ahead()
    return Step(note={key: plan.as_json() for key, plan in optimiser.solutions.plans.items()})


def _replay(
    setup: ReplaySetup, policies: Mapping[str, Policy], solved: Mapping[str, Plan], number: int
) -> Step:
    optimiser = Optimiser(setup.effort, solutions=Solutions(None, dict(solved)))
    rows, plans = [], {}
    for name, policy in policies.items():
        run = Replication(setup, deepcopy(policy), optimiser, number)
        with on_behalf_of(name):
            logs = joined(list(run.days()))
        labels = {"strategy": name, "replication": number}
        rows.append({log: _LOGS[log].complete(logs[log], **labels) for log in logs})
        known = run.summary().model_dump() | labels | {"solver_gap": _solver_gap(logs, run.plan)}
        figures = REPLICATIONS.rows(**{n: known[n] for n in REPLICATIONS.schema.names})
        rows.append({REPLICATIONS.name: figures})
        plans[name] = run.plan.as_json()
    return Step(joined(rows), plans)


def _solver_gap(logs: Rows, plan: Plan) -> float:
    """What better days, or better lines, might save over the horizon: whichever is more."""
    days = logs["days"].to_pandas()
    of_days = (days.planned_cost + days.penalty - days.bound).clip(lower=0).sum()
    return float(np.fmax(of_days, lines_gap(plan) * (days.fixed_cost > 0).sum()))


def _result(
    name: str, plan: Plan, replayed: pd.DataFrame, series: DailySeries, closed: int | None
) -> Result:
    measures = replayed.drop(columns=list(_NOT_ESTIMATED))
    estimates = {measure: mean_of(values.to_numpy(float)) for measure, values in measures.items()}
    paid_back, surely = series.payback() if plan.opened else (None, None)
    facts = {
        "solver_gap": replayed.solver_gap.mean(),
        "days_to_recover": None if closed is None else series.days_to_recover(closed),
        "payback_day": paid_back,
        "surely_paid_back": surely,
    }
    return Result(name, {"strategy": name}, plan, estimates, facts)


def _payback_sentence(results: Sequence[Result], baseline: str) -> list[str]:
    opener = next((r for r in results if r["lines_opened"] and not r.is_baseline), None)
    if opener is None or opener.baseline is None or opener.baseline["lines_opened"]:
        return []
    lines = f"Against {baseline}, the new lines of {opener.name}"
    day, surely = opener["payback_day"], opener["surely_paid_back"]
    if day is None:
        return [f"{lines} do not pay for themselves."]
    confidence = f" ({surely} with 95% confidence)" if surely not in (None, day) else ""
    return [f"{lines} have paid for themselves by {day}{confidence}."]


def _service_sentence(results: Sequence[Result], closes: bool) -> list[str]:
    def service(result: Result) -> str:
        days = result["days_to_recover"]
        text = f"{result.name} delivers {result['on_time_share']:.1%} on time"
        if not closes:
            return text
        if days is None:
            return f"{text} and does not recover"
        if days == 0:
            return f"{text} and keeps its earlier level"
        return f"{text} and recovers after {counted(days, 'day')}"

    # The cheapest may be cheap because its freight waits.
    promptest = max(results, key=lambda result: result["on_time_share"])
    named = [r for r in results if r in (results[0], promptest) or r.is_baseline]
    said = [service(result) for result in named if np.isfinite(result["on_time_share"])]
    return [f"In service, {'; '.join(said)}."] if said else []


def _notes(setup: ReplaySetup, replications: int) -> list[str]:
    if replications == 1:
        notes = ["One replication gives no interval: ask for several with --replications."]
    else:
        notes = ["Intervals are 95%, and every strategy meets the same days and traffic."]
    if setup.matched is not None:
        notes += [
            f"{setup.matched[1]} Every replication meets those days, so intervals show the luck "
            "of the traffic, and not that of the demand."
        ]
    return notes
