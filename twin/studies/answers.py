"""This module draws findings from a study's results, with the comparisons behind them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from scenarios.base.phrases import counted, number, some_of
from scenarios.model.case import Case
from scenarios.model.events import some_events, without_disruptions
from scenarios.model.state import changes_in_disruption
from twin.findings.answer import Finding
from twin.findings.evidence import Compared, Judged, Measured, Opening
from twin.findings.ranking import (
    Basis,
    Certainty,
    Choice,
    Delivery,
    PartReplayed,
    Saving,
    Service,
    TotalCost,
)
from twin.findings.words import called
from twin.measures import LEAST_M3, MEASURES, MONEY, RECOVERED_WITHIN
from twin.runs.causes import describe_causes, low_price_warnings, why_sentence
from twin.studies.intervals import Estimate
from twin.studies.results import Contrast, Result, baseline_first, interval_of
from twin.studies.tasks import Tasks


@dataclass(frozen=True)
class Findings:
    """This class turns results into evidence and findings.

    `per` follows each unit of money or volume, as in ` a day`.
    """

    case: Case
    per: str = ""

    def unit(self, measure: str) -> str:
        """Return the unit of a measure as a sentence writes it."""
        unit = MEASURES[measure].unit
        if unit == MONEY:
            return self.case.settings.currency + self.per
        return unit + self.per if unit == "m³" else unit

    def measured(self, result: Result, measure: str) -> Measured:
        """Return one of the result's measures."""
        estimate = result.estimates[measure]
        values = () if estimate.by_replication is None else estimate.by_replication
        return Measured(
            name=result.name,
            labels=dict(result.labels),
            measure=measure,
            unit=self.unit(measure),
            value=estimate.value,
            interval=interval_of(measure, estimate),
            by_replication=tuple(values),
        )

    def compared(self, result: Result, other: Result, measure: str = "total_cost") -> Compared:
        """Return one measure of `result` against that of `other`."""
        paired = result.estimates[measure] - other.estimates[measure]
        sides = self.measured(result, measure), self.measured(other, measure)
        return Compared(subject=sides[0], other=sides[1], interval=paired.interval())

    def against_cost(self, result: Result, name: str, cost: Estimate) -> Compared:
        """Return the result's total cost against its `cost` in other conditions, called `name`."""
        other = Result(name, result.labels, result.plan, {"total_cost": cost})
        return self.compared(result, other)

    def judged(self, result: Result, other: Result, measure: str = "ranking_cost") -> Judged:
        """Return a measure of cost of `result` against that of `other`, with its verdict."""
        contrast, compared = (
            Contrast.of(result, other, measure),
            self.compared(result, other, measure),
        )
        return Judged(**dict(compared), verdict=contrast.verdict, solver_gap=contrast.solver_gap)

    def undelivered(self, result: Result, other: Result) -> Compared:
        """Return the volume that `result` leaves undelivered against that of `other`."""
        return self.compared(result, other, undelivered_measure(result))

    def delivery(self, result: Result) -> Delivery:
        """Return the result's service."""
        return Delivery(
            on_time=self.measured(result, "on_time_share"),
            delay=self.measured(result, "delay_of_delayed_hours"),
            undelivered=self.measured(result, undelivered_measure(result)),
            suspended=self.measured(result, "suspended_m3"),
        )

    def ranking(
        self, results: Sequence[Result], days: str, period: str = "", misses_peak: bool = False
    ) -> list[Finding]:
        """Return the decision, the money, the service and the certainty of ranked results.

        `days` names the test days, as in "200 sampled days". If the figures are totals, `period`
        says how long they cover. With `misses_peak`, history has a far busier day than any of them.
        """
        best, *others = results = baseline_first(results)
        rival = rival_of(results)
        promptest = max(results, key=lambda result: result["on_time_share"])
        notable = promptest["on_time_share"] > best["on_time_share"] + RECOVERED_WITHIN
        named = dict.fromkeys(filter(None, (best, rival, promptest if notable else None)))
        service = Service(results=tuple(map(self.delivery, named)))
        if rival is None or best.baseline is None:
            trials = len(best.replays) or len(best.logs["outcomes"])
            return [
                Choice(best=opening_of(best), lead=None),
                TotalCost(cost=self.measured(best, "total_cost"), period=period),
                service,
                Basis(basis=basis_of(best, days), trials=trials),
            ]
        cost, undelivered = self.compared(best, rival), self.undelivered(best, rival)
        rival_first = sorted(others, key=lambda other: other is not rival)
        leads = tuple(self.judged(best, other) for other in rival_first)
        return [
            Choice(best=opening_of(best), lead=self.judged(best, best.baseline)),
            Saving(cost=cost, undelivered=undelivered, period=period),
            service,
            Certainty(leads=leads, basis=basis_of(best, days), misses_peak=misses_peak),
        ]

    @property
    def prices(self) -> str:
        """Return the note that explains ranking cost and gives its prices."""
        prices, currency = self.case.prices, self.case.settings.currency
        stated = self.case.demand.product_late_prices
        others = ", ".join(f"{number(price)} for {product}" for product, price in stated.items())
        late = f"hour late ({others})" if others else "hour late"
        return (
            f"Ranking cost is total cost, plus {number(prices.late)} {currency} for each m³ and "
            f"{late} and {number(prices.unserved)} for each m³ undelivered. Nobody pays those "
            "prices; they decide each rank and verdict."
        )


def opening_of(result: Result) -> Opening:
    """Return the counts of the result's new lines and upgrades."""
    return Opening(
        name=result.name,
        labels=dict(result.labels),
        lines=len(result.plan.opened),
        upgrades=len(result.plan.upgrades),
        lines_by_replication=tuple(replay.lines_opened for replay in result.replays),
    )


def part_replayed(case: Case, skipped: int = 0) -> PartReplayed | None:
    """Return how much a replay covers of the disruption that may run furthest past its end.

    `skipped` counts the days of the user's horizon that lie before a snapshot.
    """
    start, end = case.horizon[0], case.horizon[-1]
    disruptions = (event for event in case.settings.events if event.is_disruption)
    cut = [event for event in disruptions if event.first_day <= end < event.possible_ends[1]]
    if not cut:
        return None
    event = max(cut, key=lambda event: event.possible_ends[1])
    earliest, latest = event.possible_ends
    return PartReplayed(
        is_closure=event.is_closure,
        end_is_known=earliest == latest,
        replayed=(end - max(event.first_day, start)).days + 1,
        days=(latest - event.first_day).days + 1,
        days_needed=skipped + (latest - start).days + 1,
    )


def basis_of(result: Result, days: str) -> str:
    """Return what the result's figures rest on: its replays, or else the test `days`."""
    return counted(len(result.replays), "replay") if result.replays else days


def undelivered_measure(result: Result) -> str:
    """Return the name under which the result holds the freight that it did not deliver."""
    return "undelivered_m3" if "undelivered_m3" in result.estimates else "unserved_m3"


def rival_of(results: Sequence[Result]) -> Result | None:
    """Return the result that the first one is set against.

    That is the baseline or, if the baseline comes first, the next result with a different rank.
    """
    best, *others = results
    differing = [other for other in others if other.rank > best.rank]
    return next(iter([*(o for o in others if o.is_baseline), *differing, *others]), None)


def undelivered_warnings(tasks: Tasks, results: Sequence[Result]) -> list[str]:
    """Return a warning if any result leaves freight undelivered, which makes it look cheap.

    Days in a row give the causes at their end. Single days give those in the study's logs.
    """
    short = [result for result in results if result[undelivered_measure(result)] >= LEAST_M3]
    causes = tasks.causes()
    if not short:
        return low_price_warnings(causes)
    worst = max(short, key=lambda result: result[undelivered_measure(result)])
    why = worst.facts.get("why_undelivered") or describe_causes(causes)
    if any(result.facts.get("why_undelivered", why) != why for result in short) and why:
        why = [f"under {called(worst.name)}, which leaves the most, {why[0]}", *why[1:]]
    return [
        f"Freight that is left undelivered is in no cost, so the cost of "
        f"{some_of([called(result.name) for result in short])} is too low to set against others "
        f"by itself.{why_sentence(why)}",
        *low_price_warnings(causes),
    ]


def unanswered_event_warnings(case: Case, day: date, last: date) -> Iterator[str]:
    """Warn if events change the disruption of `day` by the `last` day, and bring no new lines."""
    events = [event for when, event in changes_in_disruption(case, day) if when <= last]
    events = [*dict.fromkeys(without_disruptions(events))]
    if events and not case.settings.simulation.review_on_events:
        yield (
            f"The strategies and plans do not choose their lines again for {some_events(events)}, "
            "so other lines may do better than any here. To find them, run this again with "
            "--strategy robust --set simulation.review_on_events=true."
        )
