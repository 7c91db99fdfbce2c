"""`compare`: replays of several strategies, on the same days and traffic.

A task is one replication of every policy, and of the same days with nothing closed, so that the
days which they share are solved once.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from optimizer.design.strategies import lead_time_warnings
from scenarios.base.arrays import Bools, Floats
from scenarios.base.errors import InputError
from scenarios.base.phrases import counted
from scenarios.model.state import state_on
from scenarios.variants.holdout import known_before
from twin.measures import MONEY, days_to_recover
from twin.replaying.policies import Policy, Saved, is_built_in
from twin.replaying.replication import Replication, why_undelivered
from twin.replaying.setup import ReplaySetup
from twin.runs.day_tables import CHANGES, DAY, OPTIONAL_TABLES
from twin.runs.plan import Plan, plan_from_json
from twin.runs.replay_tables import REPLAY_TABLES, replay_tables
from twin.runs.summary import StudySummary
from twin.runs.table import (
    NUMBER,
    STRATEGY,
    TEXT,
    Column,
    Rows,
    Table,
    join_rows,
    measure_column,
    measure_columns,
    stack_drafts,
)
from twin.runs.writer import Step
from twin.studies.answers import LEAST_M3, Wording, baseline_first, listed, rival_of, strands_more
from twin.studies.anyway import (
    ANYWAY_MEASURES,
    anyway_sentence,
    mark_lines,
    with_anyway_columns,
    with_saving_split,
)
from twin.studies.holdout import plan_overlap, resampling_overlap
from twin.studies.intervals import Estimate, mean_of
from twin.studies.replays import choose_lines, figures_of, optimiser_with, replicate
from twin.studies.results import Layout, Result, best_first, ranked
from twin.studies.tasks import SOLVER_GAPS, Tasks, on_behalf_of

_DAILY = (
    "realized_cost",
    "planned_cost",
    "mean_delay_hours",
    "on_time_share",
    "loading_rate",
    "backlog_m3",
    "drain_cost",
    "sorting_wait_hours",
)
_OPEN_DAILY = ("open_cost", "open_on_time_share")
_SHARES = ("on_time_share", "open_on_time_share", "loading_rate")
_SAVING = "cumulative_saving"
SERIES = Table(
    "series",
    "Each day of a comparison: the mean over replications, with its 95% interval.",
    (
        STRATEGY,
        DAY,
        Column(
            "measure",
            TEXT,
            "a column of `days` or `open_days`, `cumulative_cost` or `cumulative_saving`",
        ),
        Column("mean", NUMBER, "the mean; a saving is of total cost, against the baseline"),
        Column("low", NUMBER, "lower end of the interval; empty with one replication"),
        Column("high", NUMBER, "upper end"),
    ),
)
OPEN_DAYS = Table(
    "open_days",
    "The same days and traffic with nothing closed, less the demand that the closure suspends.",
    (
        DAY,
        Column("open_cost", NUMBER, "realised cost, without the drain", MONEY),
        measure_column("open_on_time_share", "of the freight released that day, what came on time"),
    ),
).in_study()


@dataclass(frozen=True, eq=False)
class DailySeries:
    """The daily measures of one strategy, each as replications × days.

    `first_paid` is the number of the first day on which its response costs anything.
    """

    days: tuple[str, ...]
    measures: Mapping[str, Floats]
    first_paid: int = 0

    @staticmethod
    def of(own: pd.DataFrame, baseline: pd.DataFrame, open_days: pd.DataFrame) -> "DailySeries":
        """From the rows of `days` of a strategy and of the baseline, in order of replication."""
        measures = {name: _grid(own, name) for name in _DAILY}
        measures |= {"cumulative_cost": _so_far(own), _SAVING: _so_far(baseline) - _so_far(own)}
        measures |= {name: _grid(open_days, name) for name in _OPEN_DAILY}
        first_paid = int(_grid(own, "fixed_cost").any(axis=0).argmax())
        return DailySeries(tuple(own.day.unique()), measures, first_paid)

    def records(self, strategy: str) -> Iterator[tuple[Any, ...]]:
        for name in self.measures:
            for day, band in zip(self.days, self._bands(name), strict=True):
                yield strategy, day, name, *band

    def payback(self) -> tuple[str | None, str | None]:
        """The day from which the saving in money stays above zero: its mean, and its whole band."""
        mean, low, _ = self._bands(_SAVING).T
        rounding = 1e-9 * self.measures["cumulative_cost"].mean(axis=0)
        return self._from_when(mean > rounding), self._from_when(low > rounding)

    def days_to_recover(self, closure_day: int) -> int | None:
        """From the mean over replications: in any one of them, a bad day may be mere traffic."""
        own, usual = (self._bands(name)[:, 0] for name in ("on_time_share", "open_on_time_share"))
        return days_to_recover(own, closure_day, usual)

    def _from_when(self, holds: Bools) -> str | None:
        days_held = int(np.cumprod(holds[self.first_paid :][::-1]).sum())
        return self.days[-days_held] if days_held else None

    def _bands(self, name: str) -> Floats:
        estimates = map(mean_of, self.measures[name].T)
        bands = np.array([(e.value, *(e.interval() or (np.nan, np.nan))) for e in estimates])
        return bands if name == _SAVING else bands.clip(0, 1 if name in _SHARES else None)


def _so_far(days: pd.DataFrame) -> Floats:
    return (_grid(days, "realized_cost") + _grid(days, "fixed_cost")).cumsum(axis=1)


def _grid(days: pd.DataFrame, column: str) -> Floats:
    return days[column].to_numpy(float).reshape(days.replication.nunique(), -1)


_COLUMNS = (
    "lines_opened",
    "total_cost",
    "open_cost",
    "extra_cost",
    "payback_day",
    "on_time_share",
    "mean_delay_hours",
    "undelivered_m3",
    "suspended_m3",
    "days_to_recover",
    "loading_rate",
    "ranking_cost",
)
_NOT_ESTIMATED = ("strategy", "replication", "days_to_recover", *SOLVER_GAPS)

_REPLAY_MEASURES = measure_columns(
    "ranking_cost total_cost transport_cost fixed_cost undelivered_m3 mean_delay_hours "
    "delay_of_delayed_hours on_time_share loading_rate ltl_share transfers solver_gap "
    "days_to_recover suspended_m3 late_m3 delay_m3_hours open_cost open_on_time_share extra_cost "
    "harm empty_km_share route_changes solver_gap_all_routes"
)


REPLICATIONS = Table("replications", "The measures of each replay.", _REPLAY_MEASURES).in_study()


LAYOUT = Layout(
    "compare",
    "each strategy, over the whole horizon.",
    (),
    (*_REPLAY_MEASURES, measure_column("payback_day"), *ANYWAY_MEASURES),
)
_LOGS = {table.name: table.in_study() for table in (*REPLAY_TABLES, *OPTIONAL_TABLES, CHANGES)}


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
        logs = replay_tables(self.setup.case)
        return [*(_LOGS[log.name] for log in logs), REPLICATIONS, OPEN_DAYS]

    def run(self, tasks: Tasks) -> ComparisonSummary:
        case, names, baseline = self.setup.case, list(self.policies), self.baseline
        closed, words = self.setup.first_disrupted_day(0), Wording(case)
        plans, steps = self._replay_all(tasks)
        plans = plans if closed is None else self._marked(tasks, plans, closed)
        daily, open_days, totals = (
            dict(list(tasks.frame(table, steps).groupby("strategy")))
            for table in ("days", OPEN_DAYS.name, REPLICATIONS.name)
        )
        series = {n: DailySeries.of(daily[n], daily[baseline], open_days[n]) for n in names}
        tasks.writer.write_table(SERIES, (SERIES.records(series[n].records(n)) for n in names))
        found = {n: _result(n, plans[n], totals[n], series[n], closed) for n in names}
        results = best_first(ranked(list(found.values()), found[baseline]))
        results = with_saving_split(results, partial(self._cost_of, tasks))
        span = (
            f"{counted(case.settings.days, 'day')} and {counted(self.replications, 'replication')}"
        )
        in_network = max(
            days.groupby("replication").in_network_m3.last().max() for days in daily.values()
        )
        return LAYOUT.conclude(
            *(ComparisonSummary, tasks, case, results),
            baseline=baseline,
            replications=self.replications,
            answer=[
                *words.ranking(results, f"Over {span}"),
                *_payback_sentence(results),
                *anyway_sentence(results, words),
                *([] if closed is None else _closure_sentences(results, words)),
            ],
            warnings=[
                *self._warnings(closed is not None),
                *words.left_behind(
                    results, why_undelivered(tasks.causes(str(case.horizon[-1])), in_network)
                ),
            ],
            notes=[words.prices, *_notes(self.setup, self.replications)],
            columns=["strategy", *with_anyway_columns(_COLUMNS, results)],
        )

    def _replay_all(self, tasks: Tasks) -> tuple[dict[str, Plan], range]:
        """Each policy's first choice of lines, and the steps that hold the replays."""
        setup, policies = self.setup, self.policies
        solved = choose_lines(tasks, [(setup, policy) for policy in policies.values()])
        arguments = [(setup, policies, solved, number) for number in range(self.replications)]
        steps = tasks.run("Replaying", _replay, arguments)
        first = tasks.notes(steps)[0]
        return {name: plan_from_json(first[name]) for name in policies} | {**self.saved}, steps

    def _marked(self, tasks: Tasks, plans: dict[str, Plan], closed: int) -> dict[str, Plan]:
        """The plans with the lines marked that open anyway, by what was known at the closure."""
        rules, day = self.setup.rules(0), self.setup.case.horizon[closed]
        known = known_before(rules.case, min(rules.closed_since or day, rules.trained_before))
        state = state_on(self.setup.case, day, self.setup.events(0))
        # A saved plan can be replayed where nothing is known yet to choose lines on.
        with suppress(InputError):
            return mark_lines(tasks, {name: (plan, known, state) for name, plan in plans.items()})
        return plans

    def _cost_of(self, tasks: Tasks, whose: Result, plan: Plan) -> Estimate | None:
        """Only where one choice of lines lasts throughout is a part of it a fair test."""
        setup, settings = self.setup, self.setup.case.settings
        spans = {(e.first_day, e.until) for e in settings.events if e.is_disruption}
        chosen_again = setup.replan_every or (len(spans) > 1 and whose.name not in self.saved)
        if chosen_again or not is_built_in(self.policies[whose.name]):
            return None
        lenient = replace(setup.case, settings=settings.model_copy(update={"strict": False}))
        job = whose.name, replace(setup, case=lenient), Saved(plan)
        [part] = replicate(
            tasks, [job], self.replications, "Splitting the saving", proves_days=False
        )
        return mean_of(part.figures.total_cost.to_numpy(float))

    def _warnings(self, closes: bool) -> Iterator[str]:
        case, met = self.setup.case, self.setup.days_met
        trains = not {*self.policies} <= {*self.saved, "reroute", "wait"}
        named = [
            w for name, plan in self.saved.items() for w in plan_overlap(case, name, plan, met)
        ]
        if met is None and (trains or not named):
            yield from resampling_overlap(case)
        yield from named
        if not closes:
            yield "Nothing closes within the horizon, so no new line is opened."
        elif trains:
            yield from lead_time_warnings(case)


def _replay(
    setup: ReplaySetup, policies: Mapping[str, Policy], solved: Mapping[str, Plan], number: int
) -> Step:
    optimiser, closed = optimiser_with(setup, solved), setup.first_disrupted_day(number)
    rows: list[Rows] = []
    plans: dict[str, Any] = {}
    open_runs: dict[str | None, Replication] = {}
    for name, policy in policies.items():
        run = Replication(setup, deepcopy(policy), optimiser, number)
        # With nothing closed, the built-in policies all act alike.
        kind = None if is_built_in(policy) else name
        with on_behalf_of(name):
            logs = stack_drafts(list(run.days()))
            if closed is not None and kind not in open_runs:
                calm = replace(setup, nothing_closed=True)
                unproven = replace(optimiser, proves_days=False)
                open_runs[kind] = Replication(calm, deepcopy(policy), unproven, number)
                open_runs[kind].finish()
        labels = {"strategy": name, "replication": number}
        rows.append({log: _LOGS[log].complete(logs[log], **labels) for log in logs})
        rows.append(
            _against_open(run, open_runs.get(kind, run), closed, logs["days"]["day"], labels)
        )
        plans[name] = run.plan.as_json()
    return Step(join_rows(rows), plans)


def _against_open(
    run: Replication, open_run: Replication, closed: int | None, days: Any, labels: dict[str, Any]
) -> Rows:
    """A replication's figures, and its days with nothing closed."""
    known, usual, shares = figures_of(run), open_run.summary(), open_run.daily("on_time_share")
    if closed is not None:
        known["days_to_recover"] = days_to_recover(run.daily("on_time_share"), closed, shares)
    known |= labels | {
        "open_cost": usual.total_cost,
        "open_on_time_share": usual.on_time_share,
        "extra_cost": known["total_cost"] - usual.total_cost,
        "harm": known["ranking_cost"] - usual.ranking_cost,
    }
    cost = open_run.daily("realized_cost") - open_run.daily("drain_cost")
    return {
        REPLICATIONS.name: REPLICATIONS.rows(**{n: known[n] for n in REPLICATIONS.schema.names}),
        OPEN_DAYS.name: OPEN_DAYS.rows(
            day=days, open_cost=cost, open_on_time_share=shares, **labels
        ),
    }


def _result(
    name: str, plan: Plan, replayed: pd.DataFrame, series: DailySeries, closed: int | None
) -> Result:
    measures = replayed.drop(columns=list(_NOT_ESTIMATED))
    estimates = {measure: mean_of(values.to_numpy(float)) for measure, values in measures.items()}
    estimates["extra_cost"] = estimates["total_cost"] - estimates["open_cost"]
    estimates["harm"] = replace(estimates["harm"], kind="difference")
    paid_back, surely = series.payback() if plan.opened or plan.upgrades else (None, None)
    facts = {
        **replayed[list(SOLVER_GAPS)].mean(),
        "days_to_recover": None if closed is None else series.days_to_recover(closed),
        "payback_day": paid_back,
        "surely_paid_back": surely,
    }
    return Result(name, {"strategy": name}, plan, estimates, facts)


def _payback_sentence(results: Sequence[Result]) -> list[str]:
    opener = next((r for r in results if r["lines_opened"] and not r.is_baseline), None)
    if opener is None or opener.baseline is None or opener.baseline["lines_opened"]:
        return []
    baseline, day, surely = opener.baseline, opener["payback_day"], opener["surely_paid_back"]
    said = f"Against {baseline.name}, the new lines of {opener.name} "
    if day is None:
        said += "do not pay for themselves in money"
    else:
        said += f"have paid for themselves by {day}"
        said += f" ({surely} with 95% confidence)" if surely not in (None, day) else ""
    if strands_more(baseline, opener):
        said += f", though {baseline.name} pays nothing for the freight that it strands"
    return [f"{said}."]


def _closure_sentences(results: Sequence[Result], words: Wording) -> list[str]:
    """What the closure cost the best and its rival, and when each was back to normal."""

    def cost(result: Result) -> str:
        extra = result.estimates["extra_cost"]
        if abs(extra.value) <= 1e-9 * result["open_cost"]:
            return f"{result.name} costs the same"
        said = f"{result.name} costs {words.size(extra)[0]} {'more' if extra.value > 0 else 'less'}"
        strands = extra.value < 0 and result["undelivered_m3"] >= LEAST_M3
        return said + " but leaves freight undelivered" * strands

    def recovery(result: Result) -> str:
        days = result["days_to_recover"]
        if days is None:
            return f"{result.name} does not regain that level"
        if days == 0:
            return f"{result.name} keeps to that level"
        return f"{result.name} regains that level after {counted(days, 'day')}"

    results = baseline_first(results)
    named = list(filter(None, (results[0], rival_of(results))))
    said = [
        "The cost of the closure: against the same days with nothing closed, "
        f"{listed([cost(result) for result in named], 'and')}."
    ]
    if np.isfinite(share := results[0]["open_on_time_share"]):
        back = "; ".join(map(recovery, named))
        said.append(f"With nothing closed, {share:.1%} is on time: {back}.")
    return said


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
