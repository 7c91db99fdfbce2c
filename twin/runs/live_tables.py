"""This module declares the logs of plans that are made while trucks are on the road."""

from dataclasses import replace

from scenarios.model.case import Case
from twin.measures import MONEY
from twin.runs.day_tables import DAY, DEPARTURES, FLOWS, FROM_DC, LOADS, PRODUCT, TO_DC
from twin.runs.table import COUNT, NUMBER, TEXT, TIME, Column, Table

DIVERSIONS = Table(
    "diversions",
    "What each truck on the road was told, at a snapshot or when an event made a new plan due.",
    (
        DAY,
        Column("truck", TEXT, "its name in the snapshot, or else its line and when it left"),
        Column("origin", TEXT, "the DC that it left"),
        Column("destination", TEXT, "the DC that it was bound for"),
        Column("action", TEXT, "`continue`, `divert` or `turn_back`"),
        Column("to", TEXT, "the DC that it is to drive to"),
        Column("arrives", TIME, "when it is expected there"),
        Column("extra_km", NUMBER, "how much longer its trip becomes; never below 0", "km"),
        Column("extra_cost", NUMBER, "the price of those km", MONEY),
        Column("ordered", TIME, "when it was told"),
        Column("mode", TEXT, "a truck type, or LTL"),
        Column("volume_m3", NUMBER, "its load", "m³"),
        Column("lat", NUMBER, "its latitude then; empty if its DCs have no coordinates", "°"),
        Column("lon", NUMBER, "its longitude", "°"),
    ),
)

ORDERS = Table(
    "orders",
    "The departures that each DC must add, move, swap or cancel, from a snapshot on.",
    (
        Column("origin", TEXT, "the DC that they leave from"),
        Column("destination", TEXT, "the DC that they go to"),
        Column("action", TEXT, "`add`, `move`, `swap` for another `mode`, or `cancel`"),
        Column("leaves", TIME, "when they are to leave, or were to if they are cancelled"),
        Column("was", TIME, "when they were to leave, if that changes"),
        Column("mode", TEXT, "a truck type, or LTL"),
        Column("was_mode", TEXT, "for `swap`, the mode that was booked"),
        Column("vehicles", COUNT, "how many; a load of LTL counts as one"),
        Column("volume_m3", NUMBER, "their load", "m³"),
    ),
)

LATE_FREIGHT = Table(
    "late_freight",
    "The freight that the orders deliver late, or cannot deliver, if trips keep their times.",
    (
        FROM_DC,
        TO_DC,
        PRODUCT,
        Column("path", TEXT, "its origin, and the DCs that it is at from the snapshot on"),
        Column("volume_m3", NUMBER, "its volume", "m³"),
        Column("due", TIME, "when its promise runs out"),
        Column("arrives", TIME, "when it is delivered; empty if it has no route"),
        Column("late_hours", NUMBER, "how late that is", "h"),
    ),
)

PLANNED_AT = Column("planned_at", TIME, "when the new plan was made")
REVISED = {
    table.name: replace(
        table.extended(PLANNED_AT),
        name=f"revised_{table.name}",
        meaning=f"The `{table.name}` of each plan that replaced another within a day.",
    )
    for table in (FLOWS, LOADS, DEPARTURES)
}
"""This maps a log of a day's first plan to the log with the same rows of its later plans."""


def live_tables(case: Case) -> tuple[Table, ...]:
    """Return the logs that a replay adds if it may plan again while freight is under way."""
    if not case.replans_within_days:
        return ()
    names = [FLOWS.name, LOADS.name, *[DEPARTURES.name] * case.settings.timetable.enabled]
    return DIVERSIONS, *(REVISED[name] for name in names)
