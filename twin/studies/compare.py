"""The `compare` study replays several strategies on the same days and traffic."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from optimizer.design.strategies import lead_time_warnings
from scenarios.base.errors import InputError
from scenarios.base.phrases import counted
from scenarios.model.state import state_on
from scenarios.variants.aftermath import (
    kept_days_warnings,
    repeated_set_up_warnings,
    returning_freight_warnings,
)
from scenarios.variants.holdout import known_before
from scenarios.variants.lengths import for_decision_on
from scenarios.variants.waiting import holding_warnings, waiting_warnings
from twin.findings.answer import Answer, Finding
from twin.findings.ranking import ChoiceSoFar
from twin.findings.responses import ClosureCost, Payback, Recovery, Response
from twin.replaying.policies import Policy, is_built_in
from twin.replaying.replication import ABOVE_PLAN, BELOW_MINIMUM
from twin.replaying.setup import ReplaySetup
from twin.replaying.tonight import served_lead_time_warnings
from twin.runs.plan import Plan, trial_of
from twin.runs.summary import StudySummary
from twin.runs.table import Table, measure_columns
from twin.studies import anyway
from twin.studies.answers import (
    Findings,
    opening_of,
    part_replayed,
    rival_of,
    unanswered_event_warnings,
    undelivered_warnings,
)
from twin.studies.closure_cost import with_closure_cost
from twin.studies.evaluation import Method, Request, evaluate
from twin.studies.evaluation.replays import REPLAY_MEASURES, replay_log_tables
from twin.studies.holdout import plan_overlap, resampling_overlap
from twin.studies.intervals import Estimate
from twin.studies.last_night import last_night_warnings
from twin.studies.margins import margin_warnings
from twin.studies.peaks import peak_missed_by_replays
from twin.studies.results import Layout, Result, baseline_first, best_first, rank_by_cost
from twin.studies.series import SERIES, DailySeries
from twin.studies.tasks import Tasks

_COLUMNS = (
    "lines_opened",
    "total_cost",
    "closure_cost",
    "payback_day",
    "on_time_share",
    "mean_delay_hours",
    "undelivered_m3",
    "suspended_m3",
    "days_to_recover",
    "loading_rate",
    "ranking_cost",
)
_MEASURES = (
    *REPLAY_MEASURES,
    *measure_columns("payback_day closure_cost"),
    *anyway.ANYWAY_MEASURES,
)
LAYOUT = Layout("compare", "each strategy, over the whole horizon.", (), _MEASURES)


class ComparisonSummary(StudySummary):
    """This summary holds the result of `compare`. Its figures are totals over the horizon."""

    over_horizon: ClassVar[bool] = True

    replications: int


@dataclass(frozen=True, eq=False)
class Comparison:
    """A comparison replays each of `policies`, and sets it against the one named `baseline`.

    `saved` holds the plan of each policy that stands for a saved plan, under the same name.
    """

    setup: ReplaySetup
    policies: Mapping[str, Policy]
    saved: Mapping[str, Plan]
    replications: int
    baseline: str

    @property
    def tables(self) -> list[Table]:
        """Return the tables that the study logs."""
        return replay_log_tables(self.setup)

    def run(self, tasks: Tasks) -> ComparisonSummary:
        """Replay and rank the policies, write the results, and return the summary."""
        case, closure_day = self.setup.case, self.setup.first_disrupted_day(0)
        results = self._ranked_results(tasks, closure_day)
        results = anyway.with_saving_split(results, partial(self._total_cost, tasks))
        findings, days = Findings(case), counted(case.settings.days, "day")
        details = [*_payback(results, findings), *anyway.anyway_findings(results, findings)]
        if closure_day is not None:
            details += _closure_findings(results, findings)
        peak = peak_missed_by_replays(self.setup, self.replications)
        first = findings.ranking(results, days, period=days, misses_peak=bool(peak))
        if part := part_replayed(case, self.setup.skipped):
            first[0] = ChoiceSoFar(best=opening_of(baseline_first(results)[0]), part=part)
        return LAYOUT.conclude(
            ComparisonSummary,
            tasks,
            case,
            results,
            baseline=self.baseline,
            replications=self.replications,
            answer=Answer(first, details),
            warnings=[
                *peak,
                *self._warnings(closure_day is not None),
                *self._snapshot_warnings(results),
                *undelivered_warnings(tasks, results),
                *(text for text in results[0].warnings if text in (ABOVE_PLAN, BELOW_MINIMUM)),
            ],
            notes=[findings.prices, *self._notes()],
            columns=["strategy", *anyway.with_anyway_columns(_COLUMNS, results)],
        )

    def _request(self, name: str, subject: Plan | Policy) -> Request:
        labels = {"strategy": name}
        return Request(name, labels, subject, self.setup, Method.DAYS_IN_A_ROW, self.replications)

    def _ranked_results(self, tasks: Tasks, closure_day: int | None) -> list[Result]:
        """Replay the policies, write their daily series, and return their results, best first."""
        requests = [self._request(name, policy) for name, policy in self.policies.items()]
        results = {r.name: r for r in evaluate(tasks, requests, self.setup.case, self.tables)}
        plans = {name: result.plan for name, result in results.items()} | {**self.saved}
        if closure_day is not None:
            plans = self._mark_lines(tasks, plans, closure_day)
        series = {name: DailySeries.of(results[name], results[self.baseline]) for name in results}
        tasks.writer.write_table(SERIES, (SERIES.records(series[n].records(n)) for n in series))
        for name, plan in plans.items():
            day, days = series[name].payback() if plan.opened or plan.upgrades else (None, [])
            recovery = None if closure_day is None else series[name].days_to_recover(closure_day)
            results[name] = replace(results[name], plan=plan).with_facts(
                days_to_recover=recovery, payback_day=day, payback_days=days
            )
        results = with_closure_cost(tasks, self.setup, self.policies, results)
        return best_first(rank_by_cost(list(results.values()), results[self.baseline]))

    def _mark_lines(self, tasks: Tasks, plans: dict[str, Plan], closure: int) -> dict[str, Plan]:
        """Mark the lines that would open anyway, using only what was known on the closure day."""
        rules, day = self.setup.rules(0), self.setup.case.horizon[closure]
        known = known_before(rules.case, min(rules.closed_since or day, rules.trained_before))
        known = for_decision_on(known, rules.closed_since or day, self.setup.case.settings.events)
        state = state_on(self.setup.case, day, self.setup.events(0))
        # A saved plan can be replayed where nothing is known yet to choose lines on.
        with suppress(InputError):
            return anyway.mark_lines(tasks, {name: (plans[name], known, state) for name in plans})
        return plans

    def _total_cost(self, tasks: Tasks, name: str, part: Plan) -> Estimate | None:
        """Return the total cost with only a `part` of the named policy's lines.

        That is a fair test only if one choice of lines lasts throughout. Otherwise return None.
        """
        setup, settings = self.setup, self.setup.case.settings
        spans = {(e.first_day, e.until) for e in settings.events if e.is_disruption}
        chosen_again = setup.replan_every or (len(spans) > 1 and name not in self.saved)
        if chosen_again or not is_built_in(self.policies[name]):
            return None
        lenient = replace(setup.case, settings=settings.model_copy(update={"strict": False}))
        days = replace(setup, case=lenient)
        request = replace(self._request(name, part), days=days, proves_days=False)
        [result] = evaluate(tasks, [request], lenient, step="Splitting the saving")
        return result.estimates["total_cost"]

    def _warnings(self, closes: bool) -> Iterator[str]:
        case, days = self.setup.case, self.setup.days_met
        yield from self.setup.snapshot.warnings if self.setup.snapshot else ()
        trains = not {*self.policies} <= {*self.saved, "reroute", "wait"}
        overlaps = [w for n, plan in self.saved.items() for w in plan_overlap(case, n, plan, days)]
        if days is None and (trains or not overlaps):
            yield from resampling_overlap(case)
        yield from overlaps
        if part := part_replayed(case, self.setup.skipped):
            harm = "new lines have too few days to repay their set-up"
            if {*self.policies} <= {"reroute", "wait"}:
                harm = "they show only a part of its harm"
            yield f"The disruption outlasts the replays, so {harm}. {part.cure()}"
        if not closes:
            yield (
                "Nothing closes within the case's days, so no new line is opened. If you meant to "
                "compare plans for a closure, check its dates."
            )
        elif trains:
            yield from lead_time_warnings(case)
        if closes and "wait" not in self.policies:
            yield from waiting_warnings(case, case.planning_date)
        if all(map(is_built_in, self.policies.values())):
            yield from holding_warnings(case)
        if closes and self.setup.snapshot is None:
            yield from last_night_warnings(case, case.planning_date)
        if closes:
            yield from returning_freight_warnings(case, case.planning_date)
        if trains or self.saved:
            yield from repeated_set_up_warnings(case)
            yield from kept_days_warnings(case, case.planning_date, case.horizon[-1])
        yield from margin_warnings(case, case.planning_date)
        for name, plan in self.saved.items():
            if (trial := trial_of(plan)) and trial.waiting_is_better:
                yield (
                    f"{name} advises waiting, but a saved plan is replayed with its freight moved "
                    "at once. The advice itself is --strategy wait."
                )
        if closes and (trains or self.saved) and not self.setup.replan_every:
            yield from unanswered_event_warnings(case, case.planning_date, case.horizon[-1])

    def _snapshot_warnings(self, results: Sequence[Result]) -> list[str]:
        if self.setup.snapshot is None:
            return []
        opened = [line for result in results for line in result.plan.opened]
        return served_lead_time_warnings(self.setup.case, self.setup.snapshot, opened)

    def _notes(self) -> Iterator[str]:
        if self.setup.snapshot is not None:
            yield self.setup.snapshot.in_words()
        if self.replications == 1:
            yield "One replication gives no interval: ask for several with --replications."
        else:
            yield "Intervals are 95%, and every strategy meets the same days and traffic."
        if self.setup.matched is not None:
            yield (
                f"{self.setup.matched[1]} Every replication meets those days, so intervals show "
                "the luck of the traffic, and not that of the demand."
            )


def _payback(results: Sequence[Result], findings: Findings) -> Iterator[Finding]:
    """Yield when the best strategy with new lines has paid for itself, if the baseline has none."""
    opener = next((r for r in results if r["lines_opened"] and not r.is_baseline), None)
    if opener is not None and opener.baseline is not None and not opener.baseline["lines_opened"]:
        yield Payback(
            cost=findings.compared(opener, opener.baseline),
            undelivered=findings.undelivered(opener, opener.baseline),
            days=tuple(opener["payback_days"]),
        )


def _closure_findings(results: Sequence[Result], findings: Findings) -> Iterator[Finding]:
    """Yield the best result's responses, and the closure's effect on it and on its rival."""
    results = baseline_first(results)
    best = results[0]
    if len(best.responses) > 1:
        for response in best.responses:
            yield Response(of=best.named, response=response, replications=len(best.replays))
    for result in filter(None, (best, rival_of(results))):
        undisrupted = result.estimates["total_cost"].plus(result.estimates["closure_cost"], -1.0)
        yield ClosureCost(
            cost=findings.against_cost(result, "nothing closed", undisrupted),
            undelivered=findings.measured(result, "undelivered_m3"),
            on_time=findings.measured(result, "on_time_share"),
            open_on_time=findings.measured(result, "open_on_time_share"),
        )
        if np.isfinite(result["open_on_time_share"]):
            days = tuple(replay.figures["days_to_recover"] for replay in result.replays)
            yield Recovery(of=result.named, days=result["days_to_recover"], by_replication=days)
