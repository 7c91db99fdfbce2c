"""This module declares the logs and the summary of a backtest."""

import datetime
from typing import Any, ClassVar

from pydantic import Field

from twin.measures import MONEY, SHARE
from twin.runs.day_tables import LINE_END, LINE_START
from twin.runs.summary import Average, Summary
from twin.runs.table import COUNT, NUMBER, TEXT, Column, Table

COST_CAUSES = ("volume", "vehicles", "price")
TIMING = "timing"
SIDES = ("recorded", "replayed")
COST_TOLERANCE, MINUTES_TOLERANCE = 0.02, 15

_DAY = Column("day", TEXT, "the operating day; a trip after midnight counts with its evening")
_FIGURES = (
    Column("trips", COUNT, "the number of trips"),
    Column("m3", NUMBER, "their load", "m³"),
    Column("loading_rate", NUMBER, "the trucks' load ÷ their capacity", SHARE),
    Column("cost", NUMBER, "their cost", MONEY),
    Column("leave_hour", NUMBER, "their mean departure, from 00:00 on the operating day", "h"),
    Column("hours", NUMBER, "their mean travel time", "h"),
)
_BOTH_SIDES = tuple(
    Column(f"{side}_{figure.name}", figure.type, f"{figure.meaning}, as {side}", figure.unit)
    for figure in _FIGURES
    for side in SIDES
)
_DIFFERENCE = (
    Column("cost_difference", NUMBER, "recorded less replayed; the next three add up to it", MONEY),
    Column("by_volume", NUMBER, "the part that other freight explains", MONEY),
    Column("by_vehicles", NUMBER, "the part from other trucks for the same freight", MONEY),
    Column("by_price", NUMBER, "the part from another price for the same trucks", MONEY),
)
_OF_A_LINE = (
    LINE_START,
    LINE_END,
    Column("cause", TEXT, "`volume`, `vehicles`, `price` or `timing`; empty if the two agree"),
    *_BOTH_SIDES,
    *_DIFFERENCE,
    Column("minutes_later", NUMBER, "how much later the recorded trips left", "min"),
)

LANES = Table("lanes", "Each line with a trip, in the records and in the replay.", _OF_A_LINE)
LANE_DAYS = Table(
    "lane_days", "Each line on each day, in the records and in the replay.", (_DAY, *_OF_A_LINE)
)
DAYS = Table(
    "days",
    "The whole network on each day that is compared.",
    (
        _DAY,
        *_BOTH_SIDES,
        *_DIFFERENCE,
        Column("optimiser_cost", NUMBER, "the cost of the optimiser's trips", MONEY),
    ),
)
CORRECTIONS = Table(
    "corrections",
    "Each cell of the case for which the records show another value.",
    (
        Column("table", TEXT, "`rates` or `lines`"),
        LINE_START,
        LINE_END,
        Column("mode", TEXT, "the vehicle, for a price"),
        Column("column", TEXT, "`price`, `departures` or `hours`"),
        Column("stated", TEXT, "what the case has or implies"),
        Column("recorded", TEXT, "what the records show"),
        Column(
            "trips", COUNT, "the trips that show it; 0 for a price that follows the line's others"
        ),
    ),
)
LOGS = (LANES, LANE_DAYS, DAYS, CORRECTIONS)


class BacktestSummary(Summary):
    """This summary is the result of the `backtest` command. Its figures are totals over its days.

    A recorded figure is None if no trip has it. `checked_cost` is the replayed cost of the lines
    that have a recorded cost. `usual_cost` and `optimiser_cost` are the whole transport costs of
    the two replays, with any fees and handling.
    """

    over_horizon: ClassVar[bool] = True

    start: datetime.date
    days: int
    lines: int
    lines_that_differ: int
    recorded_cost: Average
    replayed_cost: float
    checked_cost: float
    cost_difference: float
    by_volume: float
    by_vehicles: float
    by_price: float
    recorded_trips: int
    replayed_trips: int
    recorded_m3: Average
    replayed_m3: float
    recorded_loading_rate: Average
    replayed_loading_rate: Average
    recorded_hours: Average
    replayed_hours: Average
    usual_cost: float
    on_time_share: Average
    optimiser_cost: float
    optimiser_on_time_share: Average
    days_without_trips: list[str]
    days_without_shipments: list[str]
    corrected_tables: list[str]
    events: list[dict[str, Any]] = Field(default_factory=list)
