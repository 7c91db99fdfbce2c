"""This module is the catalogue of measures: it defines each formula, label and unit once.

Logs are reduced to totals, totals can be added together, and measures are computed from totals.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.base.phrases import BETWEEN_STOPS
from scenarios.model.network import Prices

Amount = Any
"""An amount is a number, or an array with a number for each day, replication or resample."""

RECOVERED_WITHIN = 0.02
# Less than a parcel is the solver's rounding, not freight.
LEAST_M3 = 0.001


class Columns(Protocol):
    """This protocol covers any rows of a log from which a column can be taken by name."""

    def __getitem__(self, name: str, /) -> Any: ...


MONEY, SHARE = "currency", "share"


@dataclass(frozen=True)
class Measure:
    """A measure is a figure that runs report.

    Attributes
    ----------
    name : str
        The name of its column in logs and of its key in summaries.
    label : str
        Its heading in every report.
    unit : str
        Its unit. `MONEY` stands for the case's currency.
    meaning : str
        Its definition.
    kind : {"number", "count", "text"}
        The type of its values.
    daily : bool
        Whether it is always per day. Other money and volumes are per day or over the horizon,
        depending on the kind of run.
    formula : callable or None
        The function that computes it from `Totals`, if it follows from them.
    """

    name: str
    label: str
    unit: str
    meaning: str
    kind: Literal["number", "count", "text"] = "number"
    daily: bool = False
    formula: Callable[["Totals"], Amount] | None = None


MEASURES: dict[str, Measure] = {}


def _define(name: str, label: str, unit: str, meaning: str, **more: Any) -> None:
    MEASURES[name] = Measure(name, label, unit, meaning, **more)


def _measure(label: str, unit: str, meaning: str) -> Callable[[Callable], Callable]:
    """Return a decorator that enters a formula in the catalogue under the function's name."""

    def define(formula: Callable) -> Callable:
        _define(formula.__name__, label, unit, meaning, formula=formula)
        return formula

    return define


@dataclass(frozen=True)
class Totals:
    """Totals are the sums, over any set of days, from which measures are computed.

    A measure that has nothing to average is NaN. `due_m3` is all the released freight that no
    closure suspended. Costs are money spent and never include penalties. `service_charge` is the
    price that a ranking puts on late and undelivered freight.
    """

    transport_cost: Amount = 0.0
    fixed_cost: Amount = 0.0
    service_charge: Amount = 0.0
    due_m3: Amount = 0.0
    delivered_m3: Amount = 0.0
    undelivered_m3: Amount = 0.0
    on_time_m3: Amount = 0.0
    late_m3: Amount = 0.0
    delay_m3_hours: Amount = 0.0
    truck_m3: Amount = 0.0
    truck_capacity_m3: Amount = 0.0
    ltl_m3: Amount = 0.0
    transfers: Amount = 0.0
    overdue_m3_hours: Amount = 0.0

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(**_add_fields(self, other))

    @property
    @_measure("total cost", MONEY, "transport cost plus fixed cost")
    def total_cost(self) -> Amount:
        """Return the transport cost plus the fixed cost."""
        return self.transport_cost + self.fixed_cost

    @property
    @_measure("ranking cost", MONEY, "total cost, plus a price on late and undelivered freight")
    def ranking_cost(self) -> Amount:
        """Return the total cost plus the charge for late and undelivered freight."""
        return self.total_cost + self.service_charge

    @property
    @_measure("delay", "h", "hours beyond the promise, averaged over delivered volume")
    def mean_delay_hours(self) -> Amount:
        """Return the mean delay of all delivered freight, weighted by volume."""
        return _ratio(self.delay_m3_hours, self.delivered_m3)

    @property
    @_measure("delay of delayed", "h", "hours beyond the promise, averaged over late volume")
    def delay_of_delayed_hours(self) -> Amount:
        """Return the mean delay of the late freight, weighted by volume."""
        return _ratio(self.delay_m3_hours, self.late_m3)

    @property
    @_measure("on time", SHARE, "volume delivered within its promise ÷ volume not suspended")
    def on_time_share(self) -> Amount:
        """Return the share of the freight due that was delivered within its promise."""
        return np.minimum(_ratio(self.on_time_m3, self.due_m3), 1.0)

    @property
    @_measure("loading rate", SHARE, "volume in loaded trucks ÷ their capacity")
    def loading_rate(self) -> Amount:
        """Return the share of the loaded trucks' capacity that was used."""
        return np.minimum(_ratio(self.truck_m3, self.truck_capacity_m3), 1.0)

    @property
    @_measure("sent as LTL", SHARE, "LTL's share of the volume on all lines")
    def ltl_share(self) -> Amount:
        """Return the share of the volume on all lines that went as LTL."""
        return _ratio(self.ltl_m3, self.ltl_m3 + self.truck_m3)


# Money
_define(
    "transport_cost",
    "transport cost",
    MONEY,
    "the price of vehicles, with any fees and costs by the m³",
)
_define("fixed_cost", "fixed cost", MONEY, "daily and set-up cost of new lines and upgrades")
_define("setup_cost", "set-up cost", MONEY, "one-off cost of new lines and upgrades")
_define(
    "planned_cost", "planned cost", MONEY, "price of the booked vehicles, plus any costs by the m³"
)
_define("volume_cost", "cost by the m³", MONEY, "the part of planned cost that is paid by the m³")
_define("steady_cost", "steady-flow cost", MONEY, "transport cost of the steady-flow plan")
_define("realized_cost", "realised cost", MONEY, "trips and cancellations; no fixed cost")
_define("cumulative_cost", "cost so far", MONEY, "total cost up to a day")
_define(
    "cumulative_saving", "saved so far", MONEY, "the baseline's total cost so far, less its own"
)
_define("drain_cost", "cost of the drain", MONEY, "the part of realised cost after the last day")
_define(
    "cvar_cost",
    "CVaR of transport cost",
    MONEY,
    "mean transport cost of the most expensive share α of days",
    daily=True,
)
_define(
    "cvar_ranking_cost",
    "CVaR of ranking cost",
    MONEY,
    "mean ranking cost of the most expensive share α of days",
)
_define(
    "payback_day",
    "paid back on",
    "",
    "the day from which the cumulative saving stays above zero",
    kind="text",
)

# Freight
_define("demand_m3", "demand", "m³", "all demand, with any that is suspended")
_define("suspended_m3", "suspended", "m³", "demand from or to a closed DC")
_define("unserved_m3", "unserved", "m³", "volume that the plan leaves behind")
_define("delivered_m3", "delivered", "m³", "freight that reached its destination")
_define("undelivered_m3", "undelivered", "m³", "freight not delivered when the drain ends")
_define("late_m3", "late", "m³", "freight delivered after its promise")
_define("delay_m3_hours", "lateness", "m³·h", "late volume times its hours past the promise")
_define(
    "overdue_m3_hours",
    "lateness of undelivered",
    "m³·h",
    "undelivered volume times the hours by which it is late already",
)
_define("held_m3", "held", "m³", "freight under way that a disruption leaves with no route")
_define("backlog_m3", "backlog", "m³", "freight that has not yet had a route, at the day's end")
_define("in_network_m3", "in the network", "m³", "other freight undelivered at the day's end")
_define(
    "sorting_wait_hours",
    "wait at sorters",
    "h",
    "mean time from the arrival of freight in transit until it is sorted",
)
_define("booked_share", "trips as booked", SHARE, "trips that were booked, not hired on the spot")
_define("planned_late_m3", "late as planned", "m³", "late if each trip takes its planned time")
_define("transfers", "transfers", "", "intermediate stops, summed over a day's routes")
_define(
    "days_to_recover", "days to recover", "days", "days until the on-time share is back to normal"
)

# Roaming trucks, and the stability of plans from day to day
_define("empty_cost", "cost of empty moves", MONEY, "the part of transport cost paid for them")
_define("empty_km", "driven empty", "km", "by roaming trucks, to where they are needed")
_define("empty_km_share", "empty km", SHARE, "km of roaming trucks that are driven empty")
_define(
    "loading_rate_with_empties",
    "loading rate with empty moves",
    SHARE,
    "m³·km in roaming trucks ÷ their capacity on all their km",
)
_define("route_changes", "route changes", SHARE, "demands whose routes differ from the day before")
_define("usual_time_share", "at usual times", SHARE, "trips that left at a standing time")

# A plan and its bounds
_define("lines_opened", "new lines", "", "how many lines the plan opens", kind="count")
_define(
    "lines_anyway",
    "lines that open anyway",
    "",
    "how many of the new lines would open with nothing closed too",
    kind="count",
)
_define(
    "anyway_cost",
    "cost, only lines that open anyway",
    MONEY,
    "total cost without the other new lines; for the best plan that has both kinds",
)
_define("closing_cost", "if left shut", MONEY, "rise in the objective without that one line")
_define("break_even_days", "break-even", "days", "length of closure that repays its set-up cost")
_define("penalty", "penalties", MONEY, "price put on the plan's slack; not money spent")
_define("late_m3_hours", "late at worst", "m³·h", "lateness in the worst case that δ allows")
_define("shortfall_m3", "shortfall", "m³", "what new lines lack of their least volume")
_define("broken_promises", "broken promises", "", "demands whose promise fails at the case's δ")
_define("objective", "objective", MONEY, "fixed cost plus CVaR of transport cost and penalties")
_define(
    "bound",
    "solver's bound on the routes tried",
    MONEY,
    "no plan on these routes has a lower objective",
)
_define("bound_all_routes", "bound", MONEY, "no plan has a lower objective")
_define("gap_all_routes", "gap", SHARE, "how far the objective may be above the best")
_define("gap", "solver's gap on the routes tried", SHARE, "the gap to `bound`")
_define("steady_gap", "solver's gap for a steady flow", SHARE, "the gap of the steady-flow plan")
_define("largest_day_gap", "solver's largest gap of a day", SHARE, "the widest gap of any day")
_define("plan_gap", "gap of the plan", SHARE, "the gap of its choice of lines")
_define(
    "plan_gap_all_routes",
    "gap of the plan on all routes",
    SHARE,
    "the gap of its choice of lines, allowing any route",
)
_define("solver_gap", "solver's gap", MONEY, "how much a better solve might save")
_define(
    "solver_gap_all_routes",
    "solver's gap on all routes",
    MONEY,
    "how much a better solve might save on any routes; empty if routes are listed",
)
_define("seconds", "time", "s", "time since the command began")
_define(
    "in_sample_cost",
    "transport cost in training",
    MONEY,
    "mean transport cost of the training days",
)
_define("in_sample_cvar", "CVaR in training", MONEY, "CVaR of transport cost on the training days")

# The harm of a closure
_define(
    "open_cost",
    "cost with nothing closed",
    MONEY,
    "total cost with nothing closed, without the suspended demand",
)
_define(
    "open_on_time_share",
    "on time with nothing closed",
    SHARE,
    "on-time share with nothing closed, without the suspended demand",
)
_define("extra_cost", "extra cost", MONEY, "total cost, less that with nothing closed")
_define(
    "closure_cost",
    "cost of the closure",
    MONEY,
    "total cost, less that of the same strategy and the lines that open anyway with nothing closed",
)
_define("stranded_m3", "stranded", "m³", "unserved volume, less that with nothing closed")
_define("harm", "harm", MONEY, "ranking cost, less that with nothing closed")
_define("rank_with_lines", "rank with new lines", "", "1 is the most `harm`", kind="count")
for _name in ("extra_cost", "stranded_m3", "harm", "on_time_share", "mean_delay_hours"):
    _base = MEASURES[_name]
    _meaning = f"`{_name}` if no new line opens"
    _define(f"{_name}_without", f"{_base.label}, no new lines", _base.unit, _meaning)


def delay_hours(hours_taken: Floats, promised_hours: Floats) -> Floats:
    """Return the hours by which each delivery missed its promise, or 0 if it was on time.

    The difference is rounded, so that 252 minutes keep a promise of 4.2 hours.
    """
    return np.maximum(np.round(hours_taken - promised_hours, 9), 0.0)


def service_totals(
    volume_m3: Floats,
    delay: Floats,
    undelivered_m3: float,
    prices: Prices,
    overdue_m3_hours: float = 0.0,
    lateness_charge: float | None = None,
) -> Totals:
    """Return the totals of service, from the volume and the delay of each delivery.

    Undelivered freight pays the unserved price, and also for `overdue_m3_hours`, the lateness that
    it has already. So later is always worse, and never arriving is worst. All lateness has the
    case's price, unless `lateness_charge` gives what it comes to at each product's price.
    """
    delivered, late = volume_m3.sum(), delay > 0
    delay_m3_hours = (volume_m3 * delay).sum()
    if lateness_charge is None:
        lateness_charge = prices.late * (delay_m3_hours + overdue_m3_hours)
    return Totals(
        service_charge=lateness_charge + prices.unserved * undelivered_m3,
        due_m3=delivered + undelivered_m3,
        delivered_m3=delivered,
        undelivered_m3=undelivered_m3,
        on_time_m3=volume_m3[~late].sum(),
        late_m3=volume_m3[late].sum(),
        delay_m3_hours=delay_m3_hours,
        overdue_m3_hours=overdue_m3_hours,
    )


def vehicle_totals(volume_m3: Floats, capacity_m3: Floats, cost: Floats) -> Totals:
    """Return the totals of vehicles, from trips or a plan's loads. LTL has a capacity of NaN."""
    by_truck = ~np.isnan(capacity_m3)
    return Totals(
        transport_cost=cost.sum(),
        truck_m3=volume_m3[by_truck].sum(),
        truck_capacity_m3=capacity_m3[by_truck].sum(),
        ltl_m3=volume_m3[~by_truck].sum(),
    )


class Outcomes(NamedTuple):
    """Outcomes record what became of some shipments. An undelivered one has a delay of NaN."""

    volume_m3: Floats
    delay_hours: Floats
    suspended: Bools
    overdue_hours: Floats
    late_prices: Floats

    @staticmethod
    def of(shipments: Columns) -> "Outcomes":
        """Return the outcomes in rows of the `shipments` log."""
        suspended = shipments["status"] == "suspended"
        volume, delay = shipments["volume_m3"], shipments["delay_hours"]
        overdue, late_prices = shipments["overdue_hours"], shipments["late_per_m3_hour"]
        return Outcomes(volume, delay, suspended, overdue, late_prices)

    def totals(self, prices: Prices, among: Bools | bool = True) -> Totals:
        """Return the totals of service for the shipments that the mask `among` selects."""
        volume, delay, suspended, overdue, late_prices = self
        delivered = ~np.isnan(delay) & among
        left = ~delivered & ~suspended & among
        hours = np.where(delivered, delay, np.where(left, overdue, 0.0))
        return service_totals(
            volume[delivered],
            delay[delivered],
            undelivered_m3=volume[left].sum(),
            prices=prices,
            overdue_m3_hours=float(volume[left] @ overdue[left]),
            lateness_charge=float((volume * hours) @ late_prices),
        )


def trip_totals(trips: Columns, cancellations: Columns) -> Totals:
    """Return the totals of vehicles, from rows of the `trips` and `cancellations` logs."""
    capacity = trips["capacity_m3"] * ~trips["empty_move"]
    driven = vehicle_totals(trips["volume_m3"], capacity, trips["cost"])
    return driven + Totals(transport_cost=cancellations["cost"].sum())


@dataclass(frozen=True)
class TruckKm:
    """This class sums the loaded and empty distances that trucks drive.

    They come from the trips of a replay, or from a plan's loads and empty moves.
    """

    loaded: float = 0.0
    empty: float = 0.0
    empty_cost: float = 0.0
    volume_m3_km: float = 0.0
    capacity_m3_km: float = 0.0

    @staticmethod
    def of(km: Floats, m3_km: Floats, capacity_m3: Floats, cost: Floats, empty: Bools) -> "TruckKm":
        """Return the totals of the given trips. LTL has a capacity of NaN and is left out."""
        loaded = ~np.isnan(capacity_m3) & ~empty
        distances = km[loaded].sum(), km[empty].sum(), cost[empty].sum()
        return TruckKm(*distances, m3_km[loaded].sum(), np.nansum(km * capacity_m3))

    def __add__(self, other: "TruckKm") -> "TruckKm":
        return TruckKm(**_add_fields(self, other))

    def figures(self) -> dict[str, Amount]:
        """Return the measures of empty running, by their names in a summary."""
        return {
            "empty_cost": self.empty_cost,
            "empty_km": self.empty,
            "empty_km_share": _ratio(self.empty, self.empty + self.loaded),
            "loading_rate_with_empties": _ratio(self.volume_m3_km, self.capacity_m3_km),
        }


def transfer_totals(flows: Columns) -> Totals:
    """Return the total of intermediate stops, counting a route once for each day it is used."""
    used = set(zip(flows["day"], flows["path"], strict=True))
    return Totals(transfers=float(sum(max(path.count(BETWEEN_STOPS) - 1, 0) for _, path in used)))


def days_to_recover(
    on_time_share: Floats,
    closure_day: int,
    with_no_event: Floats | None = None,
    held_m3: Floats | None = None,
) -> int | None:
    """Return the days from position `closure_day` until the on-time share has recovered.

    The share has recovered once it stays within 2 points of its normal level. That level is the
    share of the same day in `with_no_event` if this is given, or else the mean of the days before
    the closure, or 100% if there are none. Recovery is not complete on a day that ends with
    freight `held_m3` by the disruption. The result is None if it never recovers.
    """
    shares, first = np.asarray(on_time_share, float), max(closure_day, 0)
    earlier = shares[:first][~np.isnan(shares[:first])]
    level = earlier.mean() if len(earlier) else 1.0
    levels = np.full(len(shares), level) if with_no_event is None else with_no_event
    is_below = shares < levels - RECOVERED_WITHIN - 1e-12
    if held_m3 is not None:
        is_below |= held_m3 >= LEAST_M3
    days_below = np.flatnonzero(is_below[first:]) + first
    if not len(days_below):
        return 0
    back_on = int(days_below[-1]) + 1
    return None if np.isnan(shares[back_on:]).all() else back_on - closure_day


def _add_fields(first: object, second: object) -> dict[str, Amount]:
    """Return the sum of each field of two instances of a data class."""
    return {name: value + getattr(second, name) for name, value in vars(first).items()}


def _ratio(part: Amount, whole: Amount) -> Amount:
    """Return `part` divided by `whole`, or NaN where `whole` is not positive."""
    return np.divide(part, np.where(whole > 0, whole, np.nan))
