"""The settings are everything in case.toml. The manual's page on the case format explains each.

Where a price or cost is None, it is derived from the case's tables when the case is built.
"""

from datetime import date
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from scenarios.base import limits
from scenarios.model.events import Event

Positive = Annotated[float, Field(gt=0, le=limits.LARGEST_NUMBER)]
NonNegative = Annotated[float, Field(ge=0, le=limits.LARGEST_NUMBER)]
DayCount = Annotated[int, Field(ge=0, le=limits.DAYS)]


def text_encoding(name: str) -> str:
    """Return the name of a text encoding, or raise ValueError if it is unknown."""
    try:
        "a".encode(name)
    except LookupError:
        raise ValueError('unknown encoding; usual ones are "gb18030" and "cp1252"') from None
    return name


def time_zone(name: str) -> str:
    """Return the name of a time zone, or raise ValueError if it is unknown."""
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError('unknown time zone; write it as "Europe/Paris"') from None
    return name


class SettingsGroup(BaseModel):
    """A group of settings is a section of case.toml. It is frozen, and refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Risk(SettingsGroup):
    """The risk settings say how much a plan guards against expensive days and slow trips."""

    alpha: float = Field(default=0.05, gt=0, le=1)
    delta: float = Field(default=0.25, ge=0, le=limits.ROUTES_PER_DEMAND)
    samples: int = Field(default=100, ge=1, le=limits.SAMPLES)


class Ltl(SettingsGroup):
    """The LTL settings give the price and the limit of less-than-truckload service."""

    cost_per_m3_km: NonNegative | None = None
    max_m3: NonNegative = 10_000


class Penalties(SettingsGroup):
    """The penalties are the prices of volume that is unserved, late or short of a minimum."""

    unserved_per_m3: Positive | None = None
    late_per_m3_hour: NonNegative | None = None
    shortfall_per_m3: NonNegative | None = None


class RouteSettings(SettingsGroup):
    """The route settings limit the generated routes, and put a price on changing a route.

    With `usual`, the routes table and the set departures hold only while nothing is disrupted.
    """

    usual: bool = False
    shortest: int = Field(default=4, ge=0, le=limits.ROUTES_PER_DEMAND // 2)
    shortest_existing: int = Field(default=3, ge=1, le=limits.ROUTES_PER_DEMAND // 2)
    max_lines: int = Field(default=3, ge=1, le=limits.LINES_PER_ROUTE)
    change_cost: NonNegative = 0
    next_hops: int | None = Field(default=None, ge=1, le=2)


class Candidates(SettingsGroup):
    """The candidate settings say which lines may be opened, and which must or must not be."""

    generate: bool | None = None
    require: tuple[str, ...] = ()
    forbid: tuple[str, ...] = ()

    @property
    def are_instructed(self) -> bool:
        """Return whether any line is required or forbidden."""
        return bool(self.require or self.forbid)

    def are_generated(self, any_listed: bool) -> bool:
        """Return whether candidates are generated. By default they are if none is listed."""
        return not any_listed if self.generate is None else self.generate


class Sampling(SettingsGroup):
    """The sampling settings say how days of demand are drawn."""

    method: Literal["auto", "independent", "days", "blocks"] = "auto"
    block_days: int = Field(default=7, ge=1, le=limits.DAYS)
    from_day: str | None = None


class Simulation(SettingsGroup):
    """The simulation settings are the rules of operation in a replay."""

    release_hours: tuple[Annotated[float, Field(ge=0, lt=24)], ...] = Field(
        default=(6,), min_length=1
    )
    max_hold_hours: NonNegative = 2
    spot_premium: NonNegative = 0.1
    cancel_share: float = Field(default=0.1, ge=0, le=1)
    lead_days: DayCount = 0
    warm_up_days: DayCount = 2
    drain_days: DayCount = 14
    forecast_error: NonNegative = 0
    dock_minutes: NonNegative = 30
    divert: bool = False
    max_gate_hours: NonNegative = 6
    keep_lines_days: DayCount = 0
    count_on_reopening: bool | None = None
    review_on_events: bool = False


class TimetableSettings(SettingsGroup):
    """The timetable settings say whether departures are timed, and how much slack trips get."""

    enabled: bool = False
    service_level: float = Field(default=0.98, gt=0, lt=1)
    any_law: bool = False
    standing: bool = False
    max_wait_hours: float = Field(default=2, ge=0, le=24)


class TruckSettings(SettingsGroup):
    """The truck settings say whether trucks stay where they unload, and price empty moves."""

    roam: bool = False
    empty_cost_share: float = Field(default=0.7, ge=0, le=1)


class Defaults(SettingsGroup):
    """The defaults are the values that stand for an empty cell or a missing table."""

    price_factor: Positive = 1
    handling_hours: NonNegative = 2
    both_ways: bool = False
    km: Positive = 300
    speed_kmh: Positive = 65
    hours_max_factor: float = Field(default=1.3, ge=1, le=100)
    promised_hours: Positive = 24
    fixed_cost: NonNegative | None = None
    setup_cost: NonNegative = 0
    min_volume_m3: NonNegative = 0
    max_m3_factor: Positive | None = None


class Factors(SettingsGroup):
    """The factors multiply whole columns, for sensitivity studies."""

    fixed_cost: NonNegative = 1
    promised_hours: Positive = 1
    min_volume: NonNegative = 1


class Reading(SettingsGroup):
    """The reading settings decide how to read a file that could be read in two ways."""

    encoding: Annotated[str, AfterValidator(text_encoding)] | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    ids: Literal["exact", "loose"] | None = None
    ignore_columns: tuple[str, ...] = ()
    depot_roles: tuple[str, ...] = ()
    timezone: Annotated[str, AfterValidator(time_zone)] | None = None
    skip_bad_rows: bool = False


class Units(SettingsGroup):
    """The units say how the volumes of demand, history and days files are counted."""

    m3_per_unit: Positive = 1
    count_rows: bool = False

    @property
    def stated(self) -> bool:
        """Return whether the user set `m3_per_unit`. A value of 1 may be a real pallet's size."""
        return "m3_per_unit" in self.model_fields_set


class Settings(SettingsGroup):
    """The settings of a case are all the sections of case.toml, including its events."""

    name: str = "Unnamed case"
    currency: str = "CNY"
    start: date = Field(ge=date(1900, 1, 1), le=date(2200, 1, 1))
    days: int = Field(ge=1, le=limits.DAYS)
    strict: bool = False
    mode_rule: Literal["all", "banded"] = "all"
    planning_days: int = Field(default=28, ge=1)
    max_new_lines: int | None = Field(default=None, ge=0)
    risk: Risk = Risk()
    ltl: Ltl = Ltl()
    penalties: Penalties = Penalties()
    routes: RouteSettings = RouteSettings()
    candidates: Candidates = Candidates()
    sampling: Sampling = Sampling()
    simulation: Simulation = Simulation()
    timetable: TimetableSettings = TimetableSettings()
    trucks: TruckSettings = TruckSettings()
    defaults: Defaults = Defaults()
    factors: Factors = Factors()
    reading: Reading = Reading()
    units: Units = Units()
    files: dict[str, tuple[str, ...]] = {}
    columns: dict[str, str | dict[str, str]] = {}
    events: tuple[Event, ...] = ()

    @property
    def states_planning_days(self) -> bool:
        """Return whether the user set `planning_days`, which otherwise follows the disruption."""
        return "planning_days" in self.model_fields_set

    def counts_on_end_of(self, event: Event, from_snapshot: bool = False) -> bool:
        """Return whether a replay lets trucks set off so as to arrive as a disruption ends.

        That needs a timetable. Roaming trucks and stand-ins would leave the closed DC too early.
        """
        if not self.timetable.enabled or self.trucks.roam or event.served_from:
            return False
        wanted = self.simulation.count_on_reopening
        return (event.has_time_of_day or from_snapshot) if wanted is None else wanted
