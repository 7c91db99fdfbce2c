"""This module declares summary.json for each kind of run.

A field that is added after format 1 needs a default, so that older runs still open. Most figures
are defined in `twin.measures` under the same name.
"""

import datetime
from collections.abc import Sequence
from typing import Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field, SerializerFunctionWrapHandler, model_serializer

from optimizer.model.effort import Effort
from scenarios.base.phrases import counted, path_of
from scenarios.model.case import Case
from twin.measures import LEAST_M3

SUMMARY = "summary.json"
ROAMING_PRICES = (
    "Trucks roam, so prices are for one way and empty moves are paid apart. Do not set these costs "
    "against those of a run in which they do not."
)

Average = float | None
"""An average is None where there is nothing to average."""

# A response is dear if it costs this many times as much as rerouting alone.
_DEAR = 1.1


class Ends(BaseModel):
    """This is the origin and destination of a line or a demand."""

    origin: str
    destination: str

    @property
    def path(self) -> str:
        """Return the two DCs as text, as in `A>B`."""
        return path_of((self.origin, self.destination))


class BoughtUpgrade(BaseModel):
    """This is an upgrade that a plan buys, with its capacities and its daily cost.

    Only the `plan` command fills in `volume_m3`, the freight that passes the DC, and
    `closing_cost`, the rise in the objective without the upgrade.
    """

    dc: str
    name: str
    extra_transit_m3: float
    extra_sort_m3_per_hour: float
    fixed_cost: float
    volume_m3: float | None = None
    closing_cost: float | None = None


class InstructionCost(BaseModel):
    """This says what requiring and forbidding lines adds to a strategy's objective, by the day.

    `added` and `dropped` are the other lines in which the plan differs from the free choice.
    """

    require: list[str]
    forbid: list[str]
    strategy: str
    cost: float
    free_objective: float
    added: list[str]
    dropped: list[str]


class SortPlanCost(BaseModel):
    """This says what `routes.next_hops` adds to a run's objective, or to a replay's ranking cost.

    `free_objective` is that of the same run with free routing, whose search may be `cut_short`.
    """

    next_hops: int
    objective: float
    free_objective: float
    cost: float
    cut_short: bool


class DisruptionResponse(BaseModel):
    """This is what a policy chose on one day, when a disruption began or changed or at a review.

    `disrupted` names the DCs and lines that were closed or short of capacity. `upgrades` holds the
    DC and the name of each upgrade. `replays` counts the replications that made this choice.
    """

    day: datetime.date
    disrupted: list[str]
    is_review: bool
    opened: list[Ends]
    upgrades: list[tuple[str, str]]
    replays: int = 1


class Summary(BaseModel):
    """A summary is the result of a run. This base class has the fields that every run shares.

    Figures are per day, unless the subclass sets `over_horizon`. `answer` and `details` hold the
    sentences of the `findings`, in order. Runs of releases 1 and 2 have no findings.
    """

    model_config = ConfigDict(defer_build=True)  # A command builds only the kind that it uses.

    over_horizon: ClassVar[bool] = False

    case: str
    currency: str
    effort: str
    alpha: float
    answer: list[str] = Field(default_factory=list)
    details: list[str] = Field(default_factory=list)
    findings: list[dict[str, Any]] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)
    notes: list[str] = Field(default_factory=list)
    instructions: InstructionCost | None = None
    sort_plan_cost: SortPlanCost | None = None

    def figure(self, measure: str) -> Any:
        """Return the value of the named measure."""
        return getattr(self, measure)

    def sentences(self) -> list[str]:
        """Return the sentences to show with the figures, in order."""
        return [*self.answer, *self.warnings, *self.details, *self.notes]

    @property
    def interrupted(self) -> bool:
        """Return whether Ctrl-C stopped the run, which then stays unfinished."""
        return False


def common_fields(case: Case, effort: Effort) -> dict[str, Any]:
    """Return the values of the fields that every summary starts with."""
    settings = case.settings
    named = {"case": settings.name, "currency": settings.currency}
    return named | {"effort": effort.name, "alpha": settings.risk.alpha}


class OfProduct(BaseModel):
    """This is something that may be about one `product`. A summary leaves an empty product out."""

    product: str | None = None

    @model_serializer(mode="wrap")
    def _without_empty_product(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in serialise(self).items() if key != "product" or value}


class Slack(OfProduct):
    """This is a demand, line or DC that incurs a penalty, with its means over all the days."""

    kind: str
    origin: str
    destination: str | None
    amount: float
    days: int
    penalty: float
    worth: float | None = None


class TruckAndStabilityFigures(BaseModel):
    """These figures describe empty running, and how much plans change from day to day."""

    empty_cost: Average = None
    empty_km: Average = None
    empty_km_share: Average = None
    loading_rate_with_empties: Average = None
    route_changes: Average = None
    usual_time_share: Average = None


class Rehearsal(BaseModel):
    """These figures come from driving the bookings of one `day` through the simulation.

    The two costs are those of the day alone. So is `held_up_m3`, which is late through waits that a
    plan with no timetable does not count. If trucks or queues can carry over, the bookings are also
    driven on some `days_in_a_row`. A mean day then has `more_late_m3` than the day alone, as
    freight `builds_up_at` some DCs.
    """

    day: str
    booked_cost: float
    driven_cost: float
    held_up_m3: float = 0.0
    days_in_a_row: int = 1
    more_late_m3: float = 0.0
    builds_up_at: list[str] = Field(default_factory=list)


class PlannedDays(Summary):
    """This summary describes days that were planned on one state of the network.

    `steady_cost`, `steady_gap` and `planned_late_m3` are filled in only with a timetable.
    `network_changes_on` is the first day on which a plan's disruption has another state.
    `other_network_days` are the dated days that were routed on a network that they do not have.
    `lead_days` is the wait before the new lines and upgrades run, which the days leave out.
    `partly_late_demands` counts the demands that keep their promise only on average over their
    routes. `short_fleets` names the DCs whose trucks are too few for freight to be on time, and is
    not known if the run `assumes_enough_trucks`. `unplanned_waits` names what can make freight
    wait, though the plan allows no time for it. `lead_backlog_m3` piles up during the lead time.
    """

    date: datetime.date
    closed: list[str]
    delta: float
    routes_offered: int
    strategy: str | None
    objective: float
    bound: float
    gap: float
    days: int
    fixed_cost: float
    transport_cost: float
    total_cost: float
    cvar_cost: float
    penalty: float
    demand_m3: float
    suspended_m3: float
    unserved_m3: float
    late_m3_hours: float
    shortfall_m3: float
    loading_rate: Average
    ltl_share: Average
    slack: list[Slack]
    solver_failed_days: int
    opened: Sequence[Ends]
    upgrades: list[BoughtUpgrade] = Field(default_factory=list)
    bound_all_routes: float | None = None
    gap_all_routes: float | None = None
    steady_cost: float | None = None
    steady_gap: float | None = None
    planned_late_m3: float | None = None
    network_changes_on: datetime.date | None = None
    other_network_days: list[datetime.date] = Field(default_factory=list)
    lead_days: int = 0
    partly_late_demands: int = 0
    short_fleets: list[str] = Field(default_factory=list)
    assumes_enough_trucks: bool = False
    unplanned_waits: list[str] = Field(default_factory=list)
    lead_backlog_m3: float = 0.0
    rehearsal: Rehearsal | None = None

    @property
    def shown_gap(self) -> float:
        """Return the one gap that users see, which holds for every route and every candidate."""
        return self.gap if self.gap_all_routes is None else self.gap_all_routes


class Tonight(BaseModel):
    """These figures describe the orders from a snapshot, and are totals over all its days.

    Departures are `added`, `moved`, `swapped` for another type of vehicle and `cancelled` against
    the bookings named in `compared_with`.
    `lines_to_start` are the `new_lines` themselves, without any that already run.
    `held_m3` has no route. The two ranking costs are those of the snapshot's day alone.
    In `turn_back_ranking_cost`, the trucks that are `cut_off` by a closure turn back. Those that
    `could_drive_on` keep on to a DC that has lost capacity or a line onward.
    `turn_back_unrouted_m3` is the further freight that would then have no route.
    `reopening` names what may be back at `reopens_at`, if that is within a day or most of the
    freight that is hit could wait for it, as `could_wait_share` says. Only if the orders
    `count_on_reopening` do they send any freight on by way of it.
    """

    at: datetime.datetime
    freight_m3: float
    trucks_on_road: int
    diverted: int
    turned_back: int
    extra_km: float
    extra_cost: float
    compared_with: str
    added: int
    moved: int
    swapped: int = 0
    cancelled: int
    transport_cost: float
    new_lines: int
    lines_to_start: list[tuple[str, str]] = Field(default_factory=list)
    upgrades: list[str] = Field(default_factory=list)
    setup_cost: float
    daily_cost: float = 0.0
    late_m3: float
    most_late_hours: float
    held_m3: float
    within_a_day_share: Average
    ranking_cost: float
    turn_back_ranking_cost: float
    turn_back_unrouted_m3: float = 0.0
    could_drive_on: int = 0
    cut_off: int = 0
    reopening: list[str] = Field(default_factory=list)
    reopens_at: datetime.datetime | None = None
    could_wait_share: float = 0.0
    count_on_reopening: bool = False

    @property
    def reopening_time(self) -> str:
        """Return the time of the reopening, with its date if that is a day or more away."""
        if self.reopens_at is None:
            return ""
        is_soon = self.reopens_at - self.at < datetime.timedelta(1)
        return f"{self.reopens_at:%H:%M}" if is_soon else f"{self.reopens_at:%H:%M on %Y-%m-%d}"


class RouteSummary(TruckAndStabilityFigures, PlannedDays):
    """This summary is the result of the `route` command."""

    largest_day_gap: float
    tonight: Tonight | None = None


class CarriedVolume(Ends):
    """This is a demand or a line, with the mean daily volume carried for it or on it."""

    volume_m3: float


class CarriedDemand(OfProduct, CarriedVolume):
    """This is a demand, with the mean daily volume that a line carries for it."""


class OpenedLine(CarriedVolume):
    """This is a line to open, with what it is worth and the largest demands that use it."""

    km: float
    fixed_cost: float
    closing_cost: float | None
    break_even_days: float | None = None
    demands: list[CarriedDemand]
    opens_anyway: bool | None = None


Objection = Literal["busy days", "stranded freight"]


class TrialOutcome(BaseModel):
    """These are the figures of one choice of lines in the trial replays, for the whole disruption.

    `objective` is the ranking cost, plus the penalties for slow trips and minimum volumes.
    """

    objective: float
    total_cost: float
    on_time_share: Average
    undelivered_m3: float
    suspended_m3: float


class Trial(BaseModel):
    """A trial has replayed a number of `choices` of lines through the `days` of a disruption.

    The `chosen` lines did best. If the trial `overruled` the first stage, they are not the best
    lines for a single day, which have the `single_day_objective` and fared as `single_day_lines`
    says. `no_response` opens no line, and `waiting` does not reroute either. Each outcome is given
    only if it was tried and is not the choice.
    If other lines did better on ordinary days, `refused_for` says why they were not taken.
    `if_longest` is the outcome of the advice at the latest end, where that was tested too.
    If it `has_day_before`, the first of the days is the one before the disruption.
    """

    days: int
    choices: int
    overruled: bool
    single_day_objective: float
    chosen: TrialOutcome
    single_day_lines: TrialOutcome | None = None
    no_response: TrialOutcome | None = None
    waiting: TrialOutcome | None = None
    waiting_is_better: bool = False
    if_longest: TrialOutcome | None = None
    refused_for: Objection | None = None
    has_day_before: bool = False

    @property
    def advised(self) -> TrialOutcome:
        """Return the outcome of waiting if that is better, and else that of the chosen lines."""
        return self.waiting if self.waiting and self.waiting_is_better else self.chosen

    @property
    def decides(self) -> bool:
        """Return whether the figures of a single day would misdescribe the advice.

        They also would if it buys punctuality at a price, since they do not show the alternative.
        """
        other = self.no_response
        carries_as_much = other and other.undelivered_m3 <= self.chosen.undelivered_m3 + LEAST_M3
        if other and carries_as_much and self.chosen.total_cost > _DEAR * other.total_cost:
            return True
        return self.overruled or self.waiting is not None or self.refused_for == "busy days"


class PlanSummary(PlannedDays):
    """This summary is the result of the `plan` command.

    `disruption_is_brief` says that the disruption lasts less than the whole day that was planned.
    `most_can_wait` says that most freight that it hits could wait and still be on time. `trial` is
    given if the lines were tested by replaying the disruption.
    """

    seconds: float
    stopped_by: str
    opened: Sequence[OpenedLine]
    disruption_is_brief: bool = False
    most_can_wait: bool = False
    trial: Trial | None = None

    @property
    def interrupted(self) -> bool:
        """Return whether Ctrl-C stopped the search."""
        return self.stopped_by == "interrupt"


class Outcome(BaseModel):
    """An outcome holds the figures by which two replays are compared."""

    on_time_share: Average
    mean_delay_hours: Average
    total_cost: float
    ranking_cost: float


class CalibrationEffect(BaseModel):
    """This compares a replay without calibration (`before`) and with it (`after`)."""

    before: Outcome
    after: Outcome
    rounds: int


class ReplaySummary(TruckAndStabilityFigures, Outcome, Summary):
    """This summary is the result of the `replay` command.

    An event whose end is uncertain appears in `events` with the end that was drawn. `opened` and
    `upgrades` hold all that any of the `responses` chose. `why_undelivered` has a clause for each
    cause of the freight that was still undelivered at the end. `returned_m3` is the suspended
    demand that came back after a closure.
    """

    over_horizon: ClassVar[bool] = True

    strategy: str
    opened: list[Ends]
    start: datetime.date
    days: int
    events: list[dict[str, Any]]
    transport_cost: float
    fixed_cost: float
    setup_cost: float
    planned_cost: float
    cvar_cost: float
    penalty: float
    account: dict[str, float]
    demand_m3: float
    suspended_m3: float
    delivered_m3: float
    undelivered_m3: float
    backlog_m3: float
    in_network_m3: float
    delay_of_delayed_hours: Average
    loading_rate: Average
    ltl_share: Average
    transfers: float
    days_to_recover: int | None
    recovered: bool | None
    solver_failed_days: list[str]
    calibration: CalibrationEffect | None = None
    booked_share: Average = None
    upgrades: list[BoughtUpgrade] = Field(default_factory=list)
    late_m3: Average = None
    delay_m3_hours: Average = None
    overdue_m3_hours: Average = None
    responses: list[DisruptionResponse] = Field(default_factory=list)
    recovery_is_noisy: bool = False
    trucks_needed: dict[str, int] = Field(default_factory=dict)
    why_undelivered: list[str] = Field(default_factory=list)
    returned_m3: float = 0.0


class Interval(BaseModel):
    """This is a figure with the ends of its 95% confidence interval, if it has one."""

    value: Average = None
    low: Average = None
    high: Average = None


class ResultRow(BaseModel):
    """This is a row of a study's `results`. Each study adds further labels and measures.

    A result that was replayed has `ranges`, the least and greatest value of each measure in any
    replication, and the `responses` that its policy made.
    """

    model_config = ConfigDict(extra="allow")

    strategy: str
    rank: int
    verdict: str | None
    lines_opened: int
    intervals: dict[str, tuple[Average, Average]]
    differences: dict[str, Interval]
    opened: list[Ends]
    opens_anyway: list[Ends] = Field(default_factory=list)
    plan: str | None
    upgrades: list[BoughtUpgrade] = Field(default_factory=list)
    ranges: dict[str, tuple[Average, Average]] = Field(default_factory=dict)
    responses: list[DisruptionResponse] = Field(default_factory=list)

    def __getitem__(self, column: str) -> Any:
        return getattr(self, column)


class StudySummary(Summary):
    """This summary is the result of a study. `columns` names the results worth showing."""

    study: str
    baseline: str | None
    columns: list[str]
    results: list[ResultRow]


def solver_failures(count: int) -> list[str]:
    """Return a warning that the solver failed on `count` days, or no warning if it never did."""
    warning = (
        f"The search for routes failed on {counted(count, 'day')}, so a simpler plan is used "
        "there. That plan is valid, but may cost more than it need. Running again with "
        "--solver scip may do better."
    )
    return [warning] if count else []
