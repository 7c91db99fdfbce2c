"""This module declares the logs that a replay adds to the logs of its planned days."""

from scenarios.model.case import Case
from twin.measures import MONEY
from twin.runs import day_tables
from twin.runs.day_tables import DAY, FROM_DC, LINE_END, LINE_START, PRODUCT, TO_DC, WEIGHT
from twin.runs.live_tables import live_tables
from twin.runs.table import COUNT, FLAG, NUMBER, TEXT, TIME, Column, Table, measure_column

_MODE = Column("mode", TEXT, "a truck type, or LTL")

ACCOUNT = (
    Column("part_filled_cost", NUMBER, "hired vehicles less the bookings they replaced", MONEY),
    Column("hired_cost", NUMBER, "premiums on hired vehicles", MONEY),
    Column("cancellation_cost", NUMBER, "fees for bookings never used", MONEY),
    Column("turn_back_cost", NUMBER, "the extra km of trucks turned back or diverted", MONEY),
    Column("backlog_cost", NUMBER, "later plans' bookings less those of rerouted freight", MONEY),
    Column("forecast_cost", NUMBER, "freight above the forecast, at the plan's rates", MONEY),
    Column("carried_over_cost", NUMBER, "bookings settled on another day than made", MONEY),
    Column("by_volume_cost", NUMBER, "what was paid by the m³, less what was planned", MONEY),
    Column("empty_move_cost", NUMBER, "empty moves, less those that were planned", MONEY),
)
"""These columns and `planned_cost` add up to `realized_cost`."""

DAYS = day_tables.DAYS.extended(
    measure_column("realized_cost"),
    measure_column("fixed_cost"),
    Column(
        "handling_cost", NUMBER, "the part of `realized_cost` paid at DCs and for handovers", MONEY
    ),
    measure_column("delivered_m3", "freight delivered that day"),
    measure_column("backlog_m3"),
    measure_column("in_network_m3"),
    measure_column("mean_delay_hours", "mean delay of the day's deliveries"),
    measure_column("on_time_share", "the share of that day's freight that came on time"),
    measure_column("loading_rate", "volume in the trucks that left ÷ their capacity"),
    Column("transfers", COUNT, "intermediate stops, summed over the routes used"),
    Column("penalty_at_case_delta", NUMBER, "the penalty, priced with the case's δ", MONEY),
    *ACCOUNT,
    measure_column("drain_cost"),
    measure_column("sorting_wait_hours"),
    measure_column("held_m3"),
)

TRIPS = Table(
    "trips",
    "Each truck or LTL load that left, and each empty move of a roaming truck.",
    (
        Column("day", TEXT, "the day that pays for it: when it left, or the last for the drain"),
        LINE_START,
        LINE_END,
        _MODE,
        Column("departed", TIME, "when it left"),
        Column(
            "arrived", TIME, "when it arrived; empty if it was turned away or is still under way"
        ),
        Column("km", NUMBER, "distance paid for, with any way back", "km"),
        Column("volume_m3", NUMBER, "its load", "m³"),
        Column("capacity_m3", NUMBER, "what it can hold; empty for LTL", "m³"),
        Column("cost", NUMBER, "all that it cost", MONEY),
        Column("booked", FLAG, "booked in a morning's plan, not hired on the spot"),
        Column("turned_back", FLAG, "its destination closed, and it drove back to its origin"),
        Column("premium", NUMBER, "the part of `cost` that is the spot premium", MONEY),
        Column("turn_back_cost", NUMBER, "the part of `cost` for a way back or a diversion", MONEY),
        Column("volume_cost", NUMBER, "the part of `cost` that is the line's `cost_per_m3`", MONEY),
        Column("empty_move", FLAG, "the trip is an empty move, which may span several lines"),
        Column("truck", COUNT, "the truck's number, if it is of a fleet or roams"),
        WEIGHT,
        Column("payload_kg", NUMBER, "the most that it may carry; empty: no limit", "kg"),
        Column(
            "diversion", FLAG, "the row is not a trip, but the km and cost that a diversion added"
        ),
    ),
)

CANCELLATIONS = Table(
    "cancellations",
    "Each booking that was never used.",
    (
        Column("day", TEXT, "the day on which it lapsed, or the last for the drain"),
        LINE_START,
        LINE_END,
        _MODE,
        Column("volume_m3", NUMBER, "the load that it was booked for", "m³"),
        Column("price", NUMBER, "what it would have cost", MONEY),
        Column("cost", NUMBER, "the fee paid", MONEY),
        Column("rerouted", FLAG, "its freight was rerouted or never left, not sent by other means"),
    ),
)

SHIPMENTS = Table(
    "shipments",
    "All freight, in pieces that travelled together.",
    (
        Column("day", TEXT, "the day on which it was released"),
        FROM_DC,
        TO_DC,
        Column("path", TEXT, "the DCs that it has been to, as `A>B>D`"),
        Column("volume_m3", NUMBER, "its volume", "m³"),
        Column("released", TIME, "when it was first released"),
        Column("delivered", TIME, "when it reached its destination, if it did"),
        Column("promised_hours", NUMBER, "the time promised", "h"),
        Column("delay_hours", NUMBER, "time taken beyond that; empty if undelivered", "h"),
        Column("status", TEXT, "`delivered`, `in_network`, `backlog` or `suspended`"),
        Column("overdue_hours", NUMBER, "if undelivered, how late it was when the run ended", "h"),
        PRODUCT,
        WEIGHT,
        Column("late_per_m3_hour", NUMBER, "the price that a ranking puts on its lateness", MONEY),
    ),
)

DCS = Table(
    "dcs",
    "Each DC's work, each day.",
    (
        DAY,
        Column("dc", TEXT, "its id"),
        Column("transit_m3", NUMBER, "freight in transit that it took in to sort", "m³"),
        Column(
            "peak_queue_m3", NUMBER, "the most freight at once at the docks and the sorter", "m³"
        ),
        Column(
            "mean_wait_hours",
            NUMBER,
            "mean time from the arrival of freight until it is sorted",
            "h",
        ),
        Column(
            "loading_wait_hours",
            NUMBER,
            "mean wait of outgoing freight for a truck and a dock",
            "h",
        ),
    ),
)

NEW_LINES = Table(
    "new_lines",
    "Each new line, on each day that it costs something.",
    (
        DAY,
        LINE_START,
        LINE_END,
        Column("running", FLAG, "the day's plan could use it"),
        Column("fixed_cost", NUMBER, "its daily cost", MONEY),
        Column("setup_cost", NUMBER, "its one-off cost, on the day that it is ordered", MONEY),
    ),
)

UPGRADES = Table(
    "upgrades",
    "Each upgrade, on each day that it costs something.",
    (
        DAY,
        Column("dc", TEXT, "the DC's id"),
        Column("name", TEXT, "the upgrade's name"),
        *NEW_LINES.columns[3:],
    ),
)

REPLAY_TABLES = (
    day_tables.FLOWS,
    day_tables.LOADS,
    day_tables.SLACK,
    DAYS,
    TRIPS,
    CANCELLATIONS,
    SHIPMENTS,
    DCS,
    NEW_LINES,
    UPGRADES,
)


def replay_tables(case: Case) -> tuple[Table, ...]:
    """Return all the logs that a replay of the case writes."""
    changes = [day_tables.CHANGES] if day_tables.lists_changes(case) else []
    return (*REPLAY_TABLES, *day_tables.optional_tables(case), *live_tables(case), *changes)
