"""The `stress` study closes each DC or line in turn, and measures the harm that it does.

Harm is measured against the open network carrying only the demand that the closure leaves.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from optimizer.design.strategies import strategy_named
from optimizer.model.instance import Instance
from scenarios.base.arrays import Bools
from scenarios.base.errors import InputError
from scenarios.base.phrases import path_of, some_of, suggestion
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.events import ANY, Event, disruptions_on, some_events
from scenarios.model.state import state_on
from scenarios.variants.closures import close_instead
from scenarios.variants.instructions import line_ends
from scenarios.variants.lengths import for_decision_on
from twin.findings.answer import Answer, Finding
from twin.findings.responses import LinesAnyway
from twin.findings.stress import (
    ClosureCertainty,
    ClosureMoney,
    ClosureService,
    WorstClosure,
    WorstWithResponse,
)
from twin.measures import LEAST_M3
from twin.progress import Status
from twin.replaying.trials import first_stage_on
from twin.runs.causes import describe_causes, low_price_warnings, why_sentence
from twin.runs.day_tables import FLOWS
from twin.runs.hubs import hub_warnings
from twin.runs.plan import Plan
from twin.runs.run import Run
from twin.runs.summary import StudySummary
from twin.runs.table import TEXT, Column, Table, measure_columns
from twin.solving import FirstStage
from twin.studies.answers import Findings, opening_of
from twin.studies.anyway import mark_lines
from twin.studies.caveats import BUSIER_DAYS, tested_day_warnings
from twin.studies.evaluation import Request, choose_method, evaluate
from twin.studies.evaluation.method import suits_stretches
from twin.studies.evaluation.single_days import OUTCOMES, single_day_tables
from twin.studies.evaluation.stretches import stretch_tables
from twin.studies.holdout import Holdout, history_overlap
from twin.studies.results import Contrast, Layout, Result, best_first, ranks_of
from twin.studies.stretches import StretchedHoldout
from twin.studies.tasks import SOLVER_GAPS, Tasks, plan_all

NO_NEW_LINES, OPEN_NETWORK = "no new lines", "open network"
# Each closure has separate routes, so on a national network the closures are taken in batches.
_ROUTES_IN_MEMORY = 2_500_000
_MEANING = (
    "Extra cost is money, against the open network carrying the same remaining demand. Harm is the "
    "same difference in ranking cost. Suspended demand, from or to the closed DC, is in neither."
)
_STRICT_NOTE = "strict is off in this study, so that stranded freight can be measured."

_COLUMNS = (
    "closure",
    "harm_without",
    "extra_cost_without",
    "on_time_share_without",
    "stranded_m3_without",
    "lines_opened",
    "harm",
    "extra_cost",
    "on_time_share",
    "stranded_m3",
    "suspended_m3",
)
# Each of these figures is a measure under the closure, less that measure on the open network.
_EXTRAS = {"harm": "ranking_cost", "extra_cost": "total_cost", "stranded_m3": "unserved_m3"}
LAYOUT = Layout(
    "stress",
    "each closure, by the day.",
    (Column("closure", TEXT, "the DC that is closed, or the line, as `A>B`"),),
    (
        Column("name", TEXT, "what is closed, by name"),
        *measure_columns(
            "harm harm_without extra_cost extra_cost_without stranded_m3 stranded_m3_without "
            "suspended_m3 on_time_share on_time_share_without open_cost solver_gap rank_with_lines "
            "open_on_time_share mean_delay_hours mean_delay_hours_without lines_anyway "
            "solver_gap_all_routes"
        ),
    ),
)


class StressSummary(StudySummary):
    """This summary holds the result of `stress`. Its figures are means per day."""

    strategy: str
    test_days: int


@dataclass(frozen=True, eq=False)
class Stress:
    """A stress test plans a response to each of `closures` with `strategy`, and evaluates it.

    The test days are those `given`, or else `samples` days that are sampled with `seed`.
    """

    case: Case
    strategy: str
    closures: Sequence[Event]
    given: Days | None
    samples: int
    seed: int

    @cached_property
    def lenient(self) -> Case:
        """Return the case with `strict` off, so that stranded freight can be measured."""
        return self.case.replace({"strict": False}) if self.case.settings.strict else self.case

    @cached_property
    def holdout(self) -> Holdout:
        """Return the test days of the open network."""
        return self._holdout_of(close_instead(self.lenient), self.case.planning_date)

    @cached_property
    def runs_in_a_row(self) -> bool:
        """Return whether the test days run in a row. That is alike for all the closures."""
        return suits_stretches(self._closed(self.closures[0]), self.given)

    @property
    def tables(self) -> list[Table]:
        """Return the tables that the study logs, with those of stand-ins if a closure has any."""
        served = next((closure for closure in self.closures if closure.served_from), None)
        if self.runs_in_a_row:
            return stretch_tables(LAYOUT, self._closed(served or self.closures[0]))
        case = self.case if served is None else close_instead(self.case, served)
        return single_day_tables(LAYOUT, case)

    def run(self, tasks: Tasks) -> StressSummary:
        """Evaluate and rank the closures, write the results, and return the summary."""
        case, closures, holdout = self.lenient, self.closures, self.holdout
        open_network = strategy_named(self.strategy).instance(holdout.case, holdout.state)
        no_lines = Plan((), self.strategy)
        open_network = tasks.optimiser.within_limit(
            no_lines, open_network, holdout.case, holdout.state
        )
        size = 1 + _ROUTES_IN_MEMORY // (len(open_network.routes) + 1)
        results: list[Result] = []
        for start in range(0, len(closures), size):
            results += self._evaluate(tasks, closures[start : start + size], open_network)
        results, findings = _worst_first(results), Findings(case, " a day")
        holdout = self._test_days(tasks, results[0].plan.closure or closures[0])
        warnings = [*history_overlap(case, holdout)]
        warnings += tested_day_warnings(holdout, holdout.case.planning_date)
        strands = any(way["unserved_m3"] > 0 for result in results for way in result["ways"])
        if strands and (why := why_sentence(describe_causes(tasks.causes()))):
            warnings.append(
                "Some closures strand freight. That is in no cost, so judge them by their harm, "
                f"and not by money alone.{why}"
            )
        if any(map(self._fails_on_busier_days, results)):
            warnings.append(BUSIER_DAYS)
        warnings += _other_length_warnings(case, closures[0])
        warnings += low_price_warnings(tasks.causes())
        warnings += self._capacity_warnings(tasks, results[0])
        notes = [_MEANING, findings.prices, f"Tested on {holdout.phrase}. {holdout.note}"]
        notes.append(f"Each closure is taken to last {_dates_of(closures[0])}.")
        if dropped := [result["name"] for result in results if result["is_dropped"]]:
            notes.append(
                f"For {some_of(dropped)}, the response tested worse than none, so none is advised. "
                "The logs keep the response that was tested."
            )
        return LAYOUT.conclude(
            StressSummary,
            tasks,
            case,
            results,
            baseline=OPEN_NETWORK,
            strategy=self.strategy,
            test_days=len(holdout.days),
            answer=_answer(results, findings, holdout.phrase),
            warnings=warnings,
            notes=[*notes, _STRICT_NOTE] if self.case.settings.strict else notes,
            columns=_COLUMNS,
        )

    def _fails_on_busier_days(self, result: Result) -> bool:
        """Return whether a response for the mean day serves only some of the test days in full."""
        with_lines, _, open_network = (way.logs[OUTCOMES.name] for way in result["ways"])
        left = with_lines.unserved_m3.to_numpy() - open_network.unserved_m3.to_numpy()
        return not strategy_named(self.strategy).samples_days and np.ptp(left) >= LEAST_M3

    def _capacity_warnings(self, tasks: Tasks, worst: Result) -> list[str]:
        """Return a warning if the advice for the worst closure relies on an unstated capacity."""
        way = NO_NEW_LINES if worst["is_dropped"] else self.strategy
        labels = {"closure": worst.labels["closure"], "strategy": way}
        flows = (rows.to_pandas() for rows in tasks.writer.rows(FLOWS.name))
        advised = (
            rows[(rows[list(labels)] == list(labels.values())).all(axis=1)] for rows in flows
        )
        return hub_warnings(advised, Run(tasks.writer.folder).network_demand, self.case)

    def _closed(self, closure: Event) -> Case:
        """Return the case for the decision on one closure, in place of its disruptions."""
        case = close_instead(self.lenient, closure)
        return for_decision_on(case, case.planning_date)

    def _holdout_of(self, case: Case, day: date) -> Holdout:
        return Holdout.of(case, state_on(case, day), self.given, self.samples, self.seed)

    def _test_days(self, tasks: Tasks, closure: Event) -> Holdout:
        """Return the test days under one closure."""
        case = self._closed(closure)
        holdout = self._holdout_of(case, day := case.planning_date)
        return StretchedHoldout.cut(holdout, day, tasks.effort) if self.runs_in_a_row else holdout

    def _evaluate(
        self, tasks: Tasks, closures: Sequence[Event], open_network: Instance
    ) -> Iterator[Result]:
        """Yield each closure's harm, from days with new lines, with none, and with no closure."""
        tasks.optimiser.progress(Status("Generating lines and routes"))
        draws, holdouts, stages = Draws(self.seed, "training"), {}, {}
        for closure in closures:
            name = path_of(closure.place)
            holdouts[name] = self._test_days(tasks, closure)
            case = holdouts[name].case
            stages[name] = first_stage_on(case.planning_date, self.strategy, case, draws)
        trained = plan_all(tasks, [(self.strategy, stage) for stage in stages.values()])
        made_for = {
            name: (response.plan, holdouts[name].case, holdouts[name].state)
            for name, response in zip(stages, trained, strict=True)
        }
        requests, no_lines = [], Plan((), self.strategy)
        for name, plan in mark_lines(tasks, made_for).items():
            closed = holdouts[name]
            for way, subject, (days, problem) in (
                (self.strategy, plan, (closed, None)),
                (NO_NEW_LINES, no_lines, (closed, None)),
                (OPEN_NETWORK, no_lines, self._open_days(closed, stages[name], open_network)),
            ):
                labels, method = {"closure": name, "strategy": way}, choose_method(days)
                requests.append(Request(name, labels, subject, days, method, instance=problem))
        results = evaluate(tasks, requests, self.lenient, self.tables)
        for number, closure in enumerate(closures):
            yield _harm_of(self.lenient, closure, results[3 * number : 3 * number + 3])

    def _open_days(
        self, closed: Holdout, stage: FirstStage, open_network: Instance
    ) -> tuple[Holdout, Instance | None]:
        """Return the open network's days with the demand that a closure leaves, and its problem."""
        if isinstance(closed, StretchedHoldout):
            return closed.with_nothing_closed(open_network.rules.delta), None
        instance, days = stage.instance, self.holdout.days
        remaining = replace(days, volumes=instance.unsuspended(days.volumes))
        problem = _without_demand(open_network, instance.commodities.suspended)
        return replace(self.holdout, days=remaining), problem


def _without_demand(network: Instance, suspended: Bools) -> Instance:
    """Return the open network with a standing timetable that leaves out the suspended demand."""
    timing = network.timing
    if timing is None or timing.standing is None:
        return network
    return replace(network, timing=replace(timing, standing=timing.standing * ~suspended))


def closures_to_try(
    case: Case, dcs: Sequence[str], lines: bool, served_from: Sequence[str] = ()
) -> list[Event]:
    """Return a closure of each of `dcs` (by default all), and with `lines` of each of their lines.

    Each lasts as long as the longest closure that begins on the case's planning date or, with none,
    to the end of the horizon.

    `served_from` names the stand-ins. Without it, a DC keeps the stand-ins that the case
    gives it, and `"any"` there holds for every DC. Handovers are on the case's terms.
    """
    ids = case.dcs.ids
    if unknown := [dc for dc in (*dcs, *(s for s in served_from if s != ANY)) if dc not in ids]:
        raise InputError(*(f"the case has no DC {d!r}{suggestion(str(d), ids)}" for d in unknown))
    first = case.planning_date
    own = [e for e in disruptions_on(case.settings.events, first) if e.is_closure]
    own.sort(key=lambda event: -event.expected_days(first))
    spans = (event.model_dump(by_alias=True, include={"first_day", "until"}) for event in own)
    dates = next(spans, {"from": first, "until": case.horizon[-1]})
    chosen = dict.fromkeys(dcs or ids)
    stated = [{"kind": "close_dc", "dc": dc} | _stand_ins(case, dc, served_from) for dc in chosen]
    stated += [
        {"kind": "close_line", "origin": origin, "destination": destination}
        for (origin, destination), new in zip(case.lines.pairs, case.lines.candidate, strict=True)
        if lines and not new and (origin in chosen or destination in chosen)
    ]
    return [Event.model_validate(event | dates) for event in stated]


def _dates_of(closure: Event) -> str:
    """Return the first day of a closure and its last, or its possible last days."""
    ends = " at the earliest and ".join(map(str, dict.fromkeys(closure.possible_ends)))
    latest = " at the latest" if len(set(closure.possible_ends)) > 1 else ""
    return f"from {closure.first_day} until {ends}{latest}"


def _other_length_warnings(case: Case, tried: Event) -> list[str]:
    """Return a warning if any of the case's closures lasts longer than the closures tried."""
    events, days = case.settings.events, tried.expected_days(tried.first_day)
    longer = {
        joined: None
        for event in events
        for joined in disruptions_on(events, event.first_day)
        if joined.is_closure and joined.expected_days(joined.first_day) > days
    }
    if not longer:
        return []
    return [
        f"Each closure is tried only {_dates_of(tried)}, though the case has a longer one: "
        f"{some_events(longer)}. More new lines may pay in that time. To try that length, make it "
        "the case's first closure."
    ]


def _stand_ins(case: Case, dc: str, served_from: Sequence[str]) -> dict[str, Any]:
    """Return the fields of a closure that name the DC's stand-ins and the terms of a handover."""
    served = sorted((e for e in case.settings.events if e.served_from), key=lambda e: e.dc != dc)
    in_case = next((e.served_from for e in served if e.dc == dc or e.served_from == ANY), None)
    others = ANY if ANY in served_from else [other for other in served_from if other != dc]
    if not (named := others if served_from else in_case):
        return {}
    terms = (
        served[0].model_dump(include={"handover_cost_per_m3", "handover_hours"}) if served else {}
    )
    return {"served_from": named} | terms


def _harm_of(case: Case, closure: Event, results: Sequence[Result]) -> Result:
    """Return a closure's harm, from the results with new lines, with none, and with no closure."""
    # Only the gaps of the days count here, because the verdict is on the harm with no new lines.
    gaps = list(SOLVER_GAPS)
    with_gaps = [result.with_facts(**result.logs[OUTCOMES.name][gaps].mean()) for result in results]
    with_lines, no_lines, open_network = with_gaps
    required = {line_ends(path) for path in case.settings.candidates.require}
    does_harm = with_lines["ranking_cost"] > no_lines["ranking_cost"]
    responds = bool(with_lines.plan.opened or with_lines.plan.upgrades)
    if is_dropped := does_harm and required.isdisjoint(with_lines.plan.opened):
        # A response that tests worse than none is not advised.
        nothing = Plan((), with_lines.plan.strategy)
        with_lines = replace(no_lines, labels=with_lines.labels, plan=nothing)
    estimates = {
        "open_cost": open_network.estimates["total_cost"],
        "open_on_time_share": open_network.estimates["on_time_share"],
        "suspended_m3": no_lines.estimates["suspended_m3"],
    }
    for suffix, closed in (("", with_lines), ("_without", no_lines)):
        for name in ("on_time_share", "mean_delay_hours"):
            estimates[name + suffix] = closed.estimates[name]
        for name, measure in _EXTRAS.items():
            estimates[name + suffix] = closed.estimates[measure] - open_network.estimates[measure]
    contrast, dcs = Contrast.of(no_lines, open_network), closure.place
    dearer = no_lines if contrast.difference > 0 else open_network
    facts = {
        "name": " to ".join(case.dcs.names[case.dcs.index[dc]] for dc in dcs),
        **{name: dearer[name] for name in SOLVER_GAPS},
        "verdict": contrast.verdict,
        "ways": with_gaps,
        "is_dropped": is_dropped and responds,
    }
    plan = replace(with_lines.plan, closure=closure)
    return Result(with_lines.name, with_lines.labels, plan, estimates, facts)


def _worst_first(results: Sequence[Result]) -> list[Result]:
    """Rank closures by their harm with no new lines. With new lines, losing a hub can even save."""
    ranks = ranks_of([-result["harm_without"] for result in results])
    ranks_with_lines = ranks_of([-result["harm"] for result in results])
    return best_first(
        replace(result, rank=rank).with_facts(rank_with_lines=rank_with_lines)
        for result, rank, rank_with_lines in zip(results, ranks, ranks_with_lines, strict=True)
    )


def _answer(results: Sequence[Result], findings: Findings, days: str) -> Answer:
    """Return which closure does the most harm, what a response can do, and how sure that is."""
    worst, *others = named = [replace(result, name=result["name"]) for result in results]
    with_lines, no_lines, open_network = worst["ways"]
    responds = bool(worst.plan.opened or worst.plan.upgrades)
    harm = findings.judged(no_lines, open_network)
    largest = max(named, key=lambda result: result["suspended_m3"])
    still_worst, overtaken_by = min(named, key=lambda result: result["rank_with_lines"]), None
    if still_worst is not worst and still_worst["harm"] > still_worst["solver_gap"]:
        lead = findings.judged(still_worst, worst, "harm")
        overtaken_by = WorstWithResponse(response=opening_of(still_worst), lead=lead)
    closure = worst.plan.closure
    assert closure is not None
    length = round(closure.expected_days(closure.first_day))
    first = [
        WorstClosure(response=opening_of(worst), harm=harm, closures=len(results), days=length),
        ClosureMoney(
            name=worst.name,
            closure=findings.compared(no_lines, open_network),
            stranded=findings.measured(no_lines, "unserved_m3"),
            response=findings.compared(with_lines, no_lines) if responds else None,
        ),
        ClosureService(
            open_on_time=findings.measured(open_network, "on_time_share"),
            rerouting=findings.delivery(no_lines),
            response=findings.delivery(with_lines) if responds else None,
        ),
        ClosureCertainty(
            harm=harm,
            lead=findings.judged(worst, others[0], "harm_without") if others else None,
            basis=days,
            suspends_more=None if largest is worst else findings.measured(largest, "suspended_m3"),
            overtaken_by=overtaken_by,
        ),
    ]
    details: list[Finding] = []
    if worst["lines_anyway"]:
        response = opening_of(replace(worst, name="the response"))
        details.append(LinesAnyway(of=response, anyway=worst["lines_anyway"]))
    return Answer(first, details)
