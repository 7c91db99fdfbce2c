"""This module gives the answer of any run, and draws it from the logs where no study has done so.

The findings of `plan`, `route` and `replay` follow from the run's folder alone, so a run of an
earlier release gets them too.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from scenarios.model.commodities import DEMAND_KEY
from twin.findings import days
from twin.findings.answer import MOST_SENTENCES, Answer, Finding
from twin.findings.evidence import Measured, Named, Opening
from twin.findings.ranking import Basis, Delivery, Service
from twin.findings.responses import Recovery, Response
from twin.findings.sort_plan import SortPlanLimit
from twin.findings.tonight import tonight_findings
from twin.findings.trial import TrialBasis, TrialCost, TrialService, TriedLines
from twin.measures import LEAST_M3
from twin.reporting.source import Source
from twin.runs.summary import PlannedDays, PlanSummary, ReplaySummary


class Sentences(NamedTuple):
    """These are the sentences of a run: the decision, the rest of the first screen, and details."""

    decision: str
    reasons: list[str]
    details: list[str]


def sentences_of(source: Source) -> Sentences:
    """Return the run's sentences. A study of an earlier release keeps the ones that it wrote."""
    answer, details = source.summary.answer, source.summary.details
    if not answer:
        fields = answer_from_logs(source).summary_fields()
        answer, details = fields["answer"], fields["details"]
    return Sentences(answer[0], answer[1:MOST_SENTENCES], [*answer[MOST_SENTENCES:], *details])


def answer_from_logs(source: Source) -> Answer:
    """Return the answer of a run of `plan`, `route` or `replay`."""
    if isinstance(source.summary, ReplaySummary):
        return _replay_answer(source)
    summary = source.summary
    if tonight := getattr(summary, "tonight", None):
        return Answer(tonight_findings(tonight, source.currency))
    cost = days.DailyCost(
        total=_measured(source, "total_cost"), fixed=_measured(source, "fixed_cost")
    )
    decision: Finding
    details = _limit(source)
    if isinstance(summary, PlanSummary):
        if summary.trial is not None:
            evidence: dict[str, Any] = {"plan": _opening(source), "trial": summary.trial}
            money = TrialCost(currency=source.currency, **evidence)
            tried = [money, TrialService(**evidence), TrialBasis(**evidence)]
            if summary.trial.decides:
                return Answer([TriedLines(**evidence), *tried], details)
            details += tried
        cut_short = summary.stopped_by in ("time limit", "interrupt")
        decision = days.LinesToOpen(
            plan=_opening(source),
            cut_short=cut_short,
            is_brief=summary.disruption_is_brief,
            most_can_wait=summary.most_can_wait,
        )
    else:
        decision = _bookings(source)
    return Answer([decision, cost, _planned_service(source), _proof(summary)], details)


def _limit(source: Source) -> list[Finding]:
    """Return what the limit on next DCs costs, if the run has one."""
    if (found := source.summary.sort_plan_cost) is None:
        return []
    share = found.cost / found.free_objective if found.free_objective > 0 else 0.0
    replayed, unit = source.summary.over_horizon, source.unit_of("total_cost")
    return [SortPlanLimit(**dict(found), share=share, unit=unit, replayed=replayed)]


def _measured(source: Source, measure: str) -> Measured:
    value = source.summary.figure(measure)
    return Measured(
        name=source.summary.strategy or "plan",
        labels={},
        measure=measure,
        unit=source.unit_of(measure),
        value=math.nan if value is None else value,
    )


def _opening(source: Source) -> Opening:
    summary = source.summary
    name = summary.strategy or "plan"
    return Opening(name=name, labels={}, lines=len(summary.opened), upgrades=len(summary.upgrades))


def _bookings(source: Source[PlannedDays]) -> days.Bookings:
    loads = source.daily_means("loads", ["mode"], ["trucks", "volume_m3"])
    ltl_m3 = loads.volume_m3[~loads["mode"].isin(source.truck_m3.index)].sum()
    return days.Bookings(trucks=loads.trucks.sum(), ltl_m3=ltl_m3, days=source.summary.days)


def _planned_service(source: Source[PlannedDays]) -> days.PlannedService:
    summary, kinds = source.summary, source.sums("slack", ["kind", *DEMAND_KEY], []).kind
    has_timetable = summary.planned_late_m3 is not None
    return days.PlannedService(
        unserved=_measured(source, "unserved_m3"),
        suspended=_measured(source, "suspended_m3"),
        late=_measured(source, "planned_late_m3") if has_timetable else None,
        late_demands=int((kinds == "late").sum()) + summary.partly_late_demands,
        demands=len(source.demand),
        allows_for_slow_trips=summary.delta > 0 and not has_timetable,
        network_changes_on=summary.network_changes_on,
        other_network_days=tuple(summary.other_network_days),
        plan=_opening(source),
        lead_days=summary.lead_days,
        short_fleets=tuple(summary.short_fleets),
        assumes_enough_trucks=summary.assumes_enough_trucks,
        unplanned_waits=tuple(summary.unplanned_waits),
        backlog_m3=summary.lead_backlog_m3,
        builds_up=bool(summary.rehearsal and summary.rehearsal.more_late_m3),
    )


def _proof(summary: PlannedDays) -> days.Proof:
    gap, bound = summary.gap_all_routes, summary.bound_all_routes
    return days.Proof(
        objective=summary.objective,
        bound=summary.bound if gap is None or bound is None else bound,
        gap=summary.shown_gap,
        on_all_routes=gap is not None,
        has_penalties=summary.penalty > 0,
        is_of_dearest_days=isinstance(summary, PlanSummary)
        and not math.isclose(summary.cvar_cost, summary.transport_cost),
        leaves_freight=summary.unserved_m3 >= LEAST_M3,
    )


def _main_excess(account: Mapping[str, float]) -> str | None:
    """Return the part of the account that is over half of all that is above plan, if any is."""
    above = {part: cost for part, cost in account.items() if cost > 0}
    if sum(account.values()) <= 0:
        return None
    return next((part for part, cost in above.items() if 2 * cost > sum(above.values())), None)


def _replay_answer(source: Source[ReplaySummary]) -> Answer:
    summary, of = source.summary, Named(name=source.summary.strategy, labels={})
    disruptions = sum(not response.is_review for response in summary.responses)
    delivery = Delivery(
        on_time=_measured(source, "on_time_share"),
        delay=_measured(source, "delay_of_delayed_hours"),
        undelivered=_measured(source, "undelivered_m3"),
        suspended=_measured(source, "suspended_m3"),
    )
    cost = days.ReplayedCost(
        total=_measured(source, "total_cost"),
        transport=_measured(source, "transport_cost"),
        planned=_measured(source, "planned_cost"),
        days=summary.days,
        has_detours=summary.account.get("turn_back_cost", 0.0) > 0,
        main_excess=_main_excess(summary.account),
    )
    details = _limit(source)
    if len(summary.responses) > 1:
        details += [Response(of=of, response=r, replications=1) for r in summary.responses]
    if summary.recovered is not None and not summary.recovery_is_noisy:
        details.append(Recovery(of=of, days=summary.days_to_recover))
    decision = days.ReplayedResponse(plan=_opening(source), disruptions=disruptions)
    basis = Basis(basis="one replay", trials=1)
    return Answer([decision, cost, Service(results=(delivery,)), basis], details)
