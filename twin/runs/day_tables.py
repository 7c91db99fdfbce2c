"""The logs of planned days, which every command that plans a day writes."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optimizer.check import TOLERANCE_M3, DayPlan
from optimizer.costs.packing import loads_of
from optimizer.problem import Problem
from scenarios.arrays import Floats, Ints
from scenarios.days import Days
from scenarios.network import BETWEEN_STOPS, Dcs, Lines
from scenarios.routes import Routes
from twin.measures import MONEY
from twin.runs.table import COUNT, FLAG, NUMBER, TEXT, Column, Rows, Table, measured

DAY = Column("day", TEXT, "the day's label; a date is written as 2020-01-23")
FROM_DC = Column("origin", TEXT, "the DC that the freight comes from")
TO_DC = Column("destination", TEXT, "the DC that it is going to")
LINE_START = Column("origin", TEXT, "the DC where the line starts")
LINE_END = Column("destination", TEXT, "the DC where it ends")
PATH = Column("path", TEXT, "the route's stops, as `A>B>D`")

FLOWS = Table(
    "flows",
    "The volume planned on each route, each day.",
    (DAY, FROM_DC, TO_DC, PATH, Column("volume_m3", NUMBER, "volume on the route", "m³")),
)

LOADS = Table(
    "loads",
    "The vehicles booked on each line, each day.",
    (
        DAY,
        LINE_START,
        LINE_END,
        Column("mode", TEXT, "a truck type, or LTL"),
        Column("trucks", COUNT, "trucks booked; 0 for LTL"),
        Column("volume_m3", NUMBER, "volume that they are to carry", "m³"),
        Column("cost", NUMBER, "their price", MONEY),
    ),
)

DAYS = Table(
    "days",
    "One row for each day.",
    (
        DAY,
        measured("demand_m3"),
        measured("suspended_m3"),
        measured("unserved_m3"),
        measured("planned_cost"),
        measured("penalty"),
        measured("bound", "no plan on these routes has less cost plus penalty"),
        measured("gap", "how far cost plus penalty may be above the best"),
        Column("solver_failed", FLAG, "the solver failed, so a simpler plan was used"),
    ),
)

SLACK = Table(
    "slack",
    "What each day's plan could not meet, and the DCs that it filled.",
    (
        DAY,
        Column("kind", TEXT, "`unserved`, `late`, `shortfall` (of a new line) or `full` (a DC)"),
        Column("origin", TEXT, "start of the demand or line; for `full`, the DC"),
        Column("destination", TEXT, "its end; empty for `full`"),
        Column("amount", NUMBER, "the slack; for `full`, the DC's transit", "m³; `late`: m³·h"),
        Column("penalty", NUMBER, "the price put on it", MONEY),
    ),
)

LINE_HOURS = Table(
    "line_hours",
    "Each day's own line hours. Written only where sampled days have them.",
    (
        DAY,
        LINE_START,
        LINE_END,
        Column("hours", NUMBER, "mean travel time that day, before any event's factor", "h"),
        Column("hours_max", NUMBER, "longest travel time that day, likewise", "h"),
    ),
)

DAY_TABLES = (FLOWS, LOADS, DAYS, SLACK)


def day_rows(problem: Problem, day: str, volumes: Floats, plan: DayPlan) -> Rows:
    """The day's flows, loads, days and slack."""
    return {
        FLOWS.name: flow_rows(problem, day, plan),
        LOADS.name: load_rows(problem, day, plan),
        DAYS.name: total_row(problem, day, volumes, plan),
        SLACK.name: slack_rows(problem, day, plan),
    }


def total_row(problem: Problem, day: str, volumes: Floats, plan: DayPlan) -> pa.Table:
    return DAYS.rows(
        day=day,
        demand_m3=volumes.sum(),
        suspended_m3=volumes[problem.suspended].sum(),
        unserved_m3=plan.unserved_m3.sum(),
        planned_cost=plan.cost,
        penalty=plan.penalty,
        bound=plan.bound,
        gap=plan.gap,
        solver_failed=plan.solver_failed,
    )


def flow_rows(problem: Problem, day: str, plan: DayPlan) -> pa.Table:
    used = np.flatnonzero(plan.flow > 0)
    routes, lines = problem.routes.take(used), problem.lines
    last_leg = routes.legs[np.arange(len(routes)), (routes.legs >= 0).sum(axis=1) - 1]
    return FLOWS.rows(
        day=day,
        origin=dc_ids(problem.dcs, lines.origin[routes.legs[:, 0]]),
        destination=dc_ids(problem.dcs, lines.destination[last_leg]),
        path=route_paths(problem.dcs, lines, routes),
        volume_m3=plan.flow[used],
    )


def load_rows(problem: Problem, day: str, plan: DayPlan) -> pa.Table:
    loads = loads_of(problem, plan)
    return LOADS.rows(
        day=day,
        origin=dc_ids(problem.dcs, problem.lines.origin[loads.line]),
        destination=dc_ids(problem.dcs, problem.lines.destination[loads.line]),
        mode=pa.array(problem.vehicles.modes, TEXT).take(loads.mode),
        trucks=loads.trucks,
        volume_m3=loads.volume_m3,
        cost=loads.cost,
    )


def slack_rows(problem: Problem, day: str, plan: DayPlan) -> pa.Table:
    prices = problem.slack_prices
    slacks = (
        ("unserved", plan.unserved_m3, problem.pairs, prices.unserved),
        ("late", plan.late_m3_hours, problem.pairs, prices.late),
        ("shortfall", plan.shortfall_m3, problem.lines.pairs, prices.shortfall),
    )
    unmet = (
        (day, kind, *pairs[position], amounts[position], amounts[position] * price)
        for kind, amounts, pairs, price in slacks
        for position in np.flatnonzero(amounts)
    )
    transit = problem.incidence.through_dc @ plan.flow
    at_limit = (transit > 0) & (transit >= problem.transit_capacity_m3 - TOLERANCE_M3)
    full = (
        (day, "full", problem.dcs.ids[dc], None, transit[dc], 0.0)
        for dc in np.flatnonzero(at_limit)
    )
    return SLACK.records([*unmet, *full])


def line_hour_rows(problem: Problem, days: Days, position: int) -> Rows:
    """That day's own line hours; nothing if the days have none."""
    if days.hours is None or days.hours_max is None:
        return {}
    rows = LINE_HOURS.rows(
        day=days.labels[position],
        origin=dc_ids(problem.dcs, problem.lines.origin),
        destination=dc_ids(problem.dcs, problem.lines.destination),
        hours=days.hours[position],
        hours_max=days.hours_max[position],
    )
    return {LINE_HOURS.name: rows}


def dc_ids(dcs: Dcs, positions: Ints) -> pa.Array:
    """The id at each position; empty for -1."""
    return pa.array(dcs.ids, TEXT).take(pa.array(positions, mask=positions < 0))


def route_paths(dcs: Dcs, lines: Lines, routes: Routes) -> pa.Array:
    """`Routes.paths` as an Arrow column, without a Python string for each of a million rows."""
    ends = np.append(lines.destination, -1)[routes.legs]
    stops = [dc_ids(dcs, stop) for stop in (lines.origin[routes.legs[:, 0]], *ends.T)]
    return pc.binary_join_element_wise(*stops, BETWEEN_STOPS, null_handling="skip")
