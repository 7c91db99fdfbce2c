"""summary.json: the result of each kind of run. A field added after format 1 needs a default."""

import datetime
from collections.abc import Sequence
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field

from optimizer.model.effort import Effort
from scenarios.base.phrases import counted, path_of
from scenarios.model.case import Case

SUMMARY = "summary.json"
ROAMING_PRICES = (
    "Trucks roam, so prices are for one way and empty moves are paid apart. Do not set these costs "
    "against those of a run in which they do not."
)

Average = float | None
"""A figure that is empty where there is nothing to average."""


class Ends(BaseModel):
    """A line or a demand."""

    origin: str
    destination: str

    @property
    def path(self) -> str:
        return path_of((self.origin, self.destination))


class BoughtUpgrade(BaseModel):
    """An upgrade that a plan buys. Only `plan` knows what passes its DC, and what it is worth."""

    dc: str
    name: str
    extra_transit_m3: float
    extra_sort_m3_per_hour: float
    fixed_cost: float
    volume_m3: float | None = None
    closing_cost: float | None = None


class Summary(BaseModel):
    """The part that every run has. Its figures are by the day, unless `over_horizon`."""

    model_config = ConfigDict(defer_build=True)  # a command needs only its own kind

    over_horizon: ClassVar[bool] = False

    case: str
    currency: str
    effort: str
    alpha: float
    warnings: list[str] = Field(default_factory=list)
    notes: list[str] = Field(default_factory=list)

    def figure(self, measure: str) -> Any:
        return getattr(self, measure)

    def sentences(self) -> list[str]:
        return [*self.warnings, *self.notes]

    @property
    def interrupted(self) -> bool:
        return False


def common_fields(case: Case, effort: Effort) -> dict[str, Any]:
    """The first fields of a summary."""
    settings = case.settings
    named = {"case": settings.name, "currency": settings.currency}
    return named | {"effort": effort.name, "alpha": settings.risk.alpha}


class Slack(BaseModel):
    """A demand, line or DC behind the penalties, with its means over all the days."""

    kind: str
    origin: str
    destination: str | None
    amount: float
    days: int
    penalty: float
    worth: float | None = None


class TruckAndStabilityFigures(BaseModel):
    """The figures of roaming trucks, and of how alike the days are."""

    empty_cost: Average = None
    empty_km: Average = None
    empty_km_share: Average = None
    loading_rate_with_empties: Average = None
    route_changes: Average = None
    usual_time_share: Average = None


class PlannedDays(Summary):
    """Days planned on one state of the network. The last three figures come with a timetable."""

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


class RouteSummary(TruckAndStabilityFigures, PlannedDays):
    """The result of `route`."""

    largest_day_gap: float


class CarriedVolume(Ends):
    """A demand, and its mean volume a day on some line."""

    volume_m3: float


class OpenedLine(CarriedVolume):
    """A line to open, what it is worth, and the largest demands on it."""

    km: float
    fixed_cost: float
    closing_cost: float | None
    demands: list[CarriedVolume]
    opens_anyway: bool | None = None


class PlanSummary(PlannedDays):
    """The result of `plan`."""

    seconds: float
    stopped_by: str
    opened: Sequence[OpenedLine]

    @property
    def interrupted(self) -> bool:
        return self.stopped_by == "interrupt"


class Outcome(BaseModel):
    """The figures by which two replays are compared."""

    on_time_share: Average
    mean_delay_hours: Average
    total_cost: float
    ranking_cost: float


class CalibrationEffect(BaseModel):
    """A replay without calibration, and with it."""

    before: Outcome
    after: Outcome
    rounds: int


class ReplaySummary(TruckAndStabilityFigures, Outcome, Summary):
    """The result of `replay`. `events` have the ends that were drawn."""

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
    recovery_is_noisy: bool = False
    trucks_needed: dict[str, int] = Field(default_factory=dict)


class Interval(BaseModel):
    """A figure with the ends of its 95% interval, where it has one."""

    value: Average = None
    low: Average = None
    high: Average = None


class ResultRow(BaseModel):
    """A row of a study's `results`. Its other labels, and its measures, are the study's own."""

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

    def __getitem__(self, column: str) -> Any:
        return getattr(self, column)


class StudySummary(Summary):
    """The result of a study. `columns` are those of its results that are worth showing."""

    study: str
    baseline: str | None
    answer: list[str]
    columns: list[str]
    results: list[ResultRow]

    def sentences(self) -> list[str]:
        return [*self.answer, *super().sentences()]


def solver_failures(count: int) -> list[str]:
    days = counted(count, "day")
    return [f"The solver failed on {days}, where a simpler checked plan is used."] if count else []
