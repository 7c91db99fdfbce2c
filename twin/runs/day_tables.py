"""The logs of planned days, which every command that plans a day writes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optimizer.costs.packing import Loads, dispatch_loads, loads_of
from optimizer.model.instance import Instance
from optimizer.model.plans import TOLERANCE_M3, LoadPlan
from optimizer.model.punctuality import late_for_want_of_lines
from optimizer.runtime.remembered import remembered
from scenarios.base.arrays import Floats, Ints
from scenarios.base.phrases import BETWEEN_STOPS
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.network import Dcs, Lines
from scenarios.model.routes import Routes
from twin.measures import MONEY
from twin.runs.causes import MAX_LINES, Offer, causes_of
from twin.runs.table import (
    COUNT,
    FLAG,
    NUMBER,
    NUMBERS,
    TEXT,
    Column,
    Drafts,
    RowDraft,
    Table,
    Texts,
    measure_column,
    texts_at,
)

DAY = Column("day", TEXT, "the day's label; a date is written as 2020-01-23")
FROM_DC = Column("origin", TEXT, "the DC that the freight comes from")
TO_DC = Column("destination", TEXT, "the DC that it is going to")
LINE_START = Column("origin", TEXT, "the DC where the line starts")
LINE_END = Column("destination", TEXT, "the DC where it ends")
PATH = Column("path", TEXT, "the route's stops, as `A>B>D`")
PRODUCT = Column("product", TEXT, "the freight's product; empty if the case has no products")
WEIGHT = Column("weight_kg", NUMBER, "the weight of that volume; empty with no payloads", "kg")

FLOWS = Table(
    "flows",
    "The volume planned on each route, each day.",
    (DAY, FROM_DC, TO_DC, PATH, Column("volume_m3", NUMBER, "volume on the route", "m³"), PRODUCT),
)

SPARE = Column("spare_m3", NUMBER, "the part of the volume in trucks of an earlier day", "m³")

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
        Column("cost", NUMBER, "their price, with the line's `cost_per_m3`", MONEY),
        SPARE,
        WEIGHT,
    ),
)

DAYS = Table(
    "days",
    "One row for each day.",
    (
        DAY,
        measure_column("demand_m3"),
        measure_column("suspended_m3"),
        measure_column("unserved_m3"),
        measure_column("planned_cost"),
        measure_column("penalty"),
        measure_column("bound", "no plan on these routes has less cost plus penalty"),
        measure_column("gap", "how far cost plus penalty is above `bound`"),
        Column("solver_failed", FLAG, "the solver failed, so a simpler plan was used"),
        measure_column("steady_cost", "cost of the steady-flow plan; empty with no timetable"),
        measure_column("volume_cost"),
        measure_column(
            "bound_all_routes", "the bound for all routes; empty if the case lists its routes"
        ),
        Column("weight", NUMBER, "its `day_weight`; 1 where the days have none"),
        measure_column("empty_cost", "the part of planned cost that is for empty moves"),
    ),
)

SLACK = Table(
    "slack",
    "What each day's plan could not meet, and the DCs and lines that it filled.",
    (
        DAY,
        Column("kind", TEXT, "`unserved`, `late`, `shortfall`, `full` (a DC) or `full_line`"),
        Column("origin", TEXT, "start of the demand or line; for `full`, the DC"),
        Column("destination", TEXT, "its end; empty for `full`"),
        Column("amount", NUMBER, "the slack; for what is full, its volume", "m³; `late`: m³·h"),
        Column("penalty", NUMBER, "the price put on it", MONEY),
        Column(
            "cause",
            TEXT,
            "for `unserved`: `no route`, `no room`, no room on the one route of a `sort plan`, a "
            "`stand-in` with no capacity left, the `price` of carrying it, or a `policy` that held "
            "it back; for `late`: `max_lines` if a longer route would be on time",
        ),
        Column("worth", NUMBER, "for what is full: what one more m³ would save, by the LP", MONEY),
        PRODUCT,
    ),
)

LINE_HOURS = Table(
    "line_hours",
    "The travel times of each sampled day, if they differ from day to day.",
    (
        DAY,
        LINE_START,
        LINE_END,
        Column("hours", NUMBER, "mean travel time that day, before any event's factor", "h"),
        Column("hours_max", NUMBER, "longest travel time that day, before any event's factor", "h"),
    ),
)

DEPARTURES = Table(
    "departures",
    "Each departure of a timetable, with a row for each mode. Hours count from the day's midnight.",
    (
        DAY,
        LINE_START,
        LINE_END,
        Column("leave_hour", NUMBER, "when it leaves; 26.5 is 02:30 on the next day", "h"),
        *LOADS.columns[3:-2],
        Column("arrive_hour", NUMBER, "when it is planned to arrive, at the service level", "h"),
        SPARE,
        WEIGHT,
    ),
)

ITINERARIES = Table(
    "itineraries",
    "The departures that each part of the freight takes, under a timetable.",
    (
        *FLOWS.columns[:-1],
        Column("leave_hours", NUMBERS, "when it leaves on each line of its route", "h"),
        Column("ready_hour", NUMBER, "when it is ready at its first stop", "h"),
        Column("due_hour", NUMBER, "when its promise runs out", "h"),
        Column("late_hours", NUMBER, "how late it is if each trip takes its planned time", "h"),
        PRODUCT,
    ),
)

EARLIER_DEPARTURES = replace(
    DEPARTURES,
    name="earlier_departures",
    meaning="The `departures` of the last days before this run's, from the run given as `--after`.",
)

EARLIER_ITINERARIES = replace(
    ITINERARIES, name="earlier_itineraries", meaning="The `itineraries` of those same days."
)

SUSPENDED = Table(
    "suspended",
    "The demand from or to a closed DC that is not routed, on each of the days given to `route`.",
    (DAY, FROM_DC, TO_DC, Column("volume_m3", NUMBER, "its volume", "m³"), PRODUCT),
)

HANDOVERS = Table(
    "handovers",
    "The freight of a closed DC that is planned to go by way of each stand-in, each day.",
    (
        DAY,
        Column("dc", TEXT, "the closed DC"),
        Column("stand_in", TEXT, "the DC that stands in for it"),
        Column("direction", TEXT, "`sent` by the closed DC, or `received` for it"),
        Column("volume_m3", NUMBER, "volume handed over", "m³"),
        Column("cost", NUMBER, "the price of the handover", MONEY),
    ),
)

EMPTY_MOVES = Table(
    "empty_moves",
    "The empty moves that would bring each day's roaming trucks back into balance.",
    (
        DAY,
        Column("origin", TEXT, "the DC that has trucks left over"),
        Column("destination", TEXT, "the DC that is short of them"),
        Column("mode", TEXT, "their type"),
        Column("trucks", COUNT, "the number of trucks"),
        Column("km", NUMBER, "the distance that each drives", "km"),
        Column("cost", NUMBER, "their price", MONEY),
    ),
)

STANDING = Table(
    "standing",
    "The standing timetable that is in force on each day.",
    (DAY, LINE_START, LINE_END, Column("leave_hour", NUMBER, "a usual time of day", "h")),
)

CHANGES = Table(
    "changes",
    "How each day's plan differs from that of the day before.",
    (
        DAY,
        Column(
            "change", TEXT, "`new route`, `route dropped`, `new departure` or `departure dropped`"
        ),
        Column("origin", TEXT, "start of the demand or line"),
        Column("destination", TEXT, "its end"),
        Column("path", TEXT, "the route; empty for a departure"),
        Column("leave_hour", NUMBER, "the departure's time; empty for a route", "h"),
        Column("volume_m3", NUMBER, "its volume, on the day that has it", "m³"),
        PRODUCT,
    ),
)

DAY_TABLES = (FLOWS, LOADS, DAYS, SLACK)
TIMETABLE_TABLES = (DEPARTURES, ITINERARIES)
OPTIONAL_TABLES = (*TIMETABLE_TABLES, HANDOVERS, EMPTY_MOVES, STANDING)


def optional_tables(case: Case) -> tuple[Table, ...]:
    """Return the logs that the case's days have besides `DAY_TABLES`."""
    timed, served = case.settings.timetable.enabled, case.handovers is not None
    rest = (EMPTY_MOVES,) * case.settings.trucks.roam + (STANDING,) * case.standing
    return TIMETABLE_TABLES * timed + (HANDOVERS,) * served + rest


def lists_changes(case: Case) -> bool:
    """Return whether the case's runs list what changes from day to day.

    Without a reason to keep to them, most routes and times change, and a list is of no use.
    """
    return case.standing or case.settings.routes.change_cost > 0


def day_rows(
    instance: Instance,
    day: str,
    volumes: Floats,
    plan: LoadPlan,
    weight: float = 1.0,
    offer: Offer | None = None,
) -> Drafts:
    """Return a day's rows of the flows, loads, days and slack logs, and of its optional logs."""
    optional = {}
    if plan.timed:
        optional[DEPARTURES.name] = departure_rows(instance, day, plan)
        optional[ITINERARIES.name] = itinerary_rows(instance, day, plan)
    if instance.lines.handover.any():
        optional[HANDOVERS.name] = handover_rows(instance, day, plan)
    if instance.roams:
        optional[EMPTY_MOVES.name] = empty_move_rows(instance, day, plan)
    if instance.previous is not None and instance.previous.times is not None:
        optional[STANDING.name] = standing_rows(instance, day, instance.previous.times)
    return optional | {
        FLOWS.name: flow_rows(instance, day, plan),
        LOADS.name: load_rows(instance, day, plan),
        DAYS.name: total_row(instance, day, volumes, plan, weight),
        SLACK.name: slack_rows(instance, day, plan, offer),
    }


def total_row(
    instance: Instance, day: str, volumes: Floats, plan: LoadPlan, weight: float
) -> RowDraft:
    """Return the day's row of the `days` log."""
    return DAYS.draft(
        day=day,
        demand_m3=volumes.sum(),
        suspended_m3=volumes[instance.commodities.suspended].sum(),
        unserved_m3=plan.unserved_m3.sum(),
        planned_cost=plan.cost,
        penalty=plan.penalty,
        bound=plan.bound,
        gap=plan.gap,
        solver_failed=plan.certificate.solver_failed,
        steady_cost=plan.certificate.steady_cost,
        volume_cost=plan.volume_cost,
        bound_all_routes=plan.certificate.bound_all_routes,
        weight=weight,
        empty_cost=plan.empty_moves.cost,
    )


def flow_rows(instance: Instance, day: str, plan: LoadPlan) -> RowDraft:
    """Return a row for each route that carries freight."""
    used = np.flatnonzero(plan.flow > 0)
    return FLOWS.draft(day=day, **_route_cells(instance, used), volume_m3=plan.flow[used])


def load_rows(instance: Instance, day: str, plan: LoadPlan) -> RowDraft:
    """Return a row for each line and mode that is booked."""
    return LOADS.draft(day=day, **_load_cells(instance, loads_of(instance, plan)))


def departure_rows(instance: Instance, day: str, plan: LoadPlan) -> RowDraft:
    """Return a row for each dispatch of a timetable and each of its modes."""
    assert instance.timing is not None
    numbers, loads = dispatch_loads(instance, plan)
    leave = plan.dispatches.leave[numbers]
    return DEPARTURES.draft(
        day=day,
        **_load_cells(instance, loads),
        leave_hour=leave / 60,
        arrive_hour=(leave + instance.timing.travel[loads.line]) / 60,
    )


def itinerary_rows(instance: Instance, day: str, plan: LoadPlan) -> RowDraft:
    """Return a row for each itinerary of a timetable."""
    parts, releases = plan.itineraries, plan.releases
    driven = np.append(instance.lines.needs_vehicles, False)[instance.routes.legs[parts.route]]
    starts = np.append(0, driven.sum(axis=1).cumsum()).astype(np.int32)
    leave = plan.dispatches.leave[parts.taken[driven]]
    return ITINERARIES.draft(
        day=day,
        **_route_cells(instance, parts.route),
        volume_m3=parts.m3,
        leave_hours=pa.ListArray.from_arrays(starts, leave / 60),
        ready_hour=releases.ready[parts.release] / 60,
        due_hour=releases.due[parts.release] / 60,
        late_hours=plan.late_minutes / 60,
    )


def suspended_rows(instance: Instance, days: Days) -> RowDraft:
    """Return a row for each day and each suspended demand that has freight on it."""
    commodities = instance.commodities
    day, commodity = np.nonzero(days.volumes * commodities.suspended)
    origins, destinations = (tuple(pair[end] for pair in commodities.pairs) for end in (0, 1))
    return SUSPENDED.draft(
        day=texts_at(days.labels, day),
        origin=texts_at(origins, commodity),
        destination=texts_at(destinations, commodity),
        volume_m3=days.volumes[day, commodity],
        product=products_at(commodities.products, commodity),
    )


def handover_rows(instance: Instance, day: str, plan: LoadPlan) -> RowDraft:
    """Return a row for each handover that carries freight."""
    lines, m3 = instance.lines, instance.incidence.on_line @ plan.flow
    used = np.flatnonzero(lines.handover & (m3 > 0))
    sent = lines.stand_in[used] == lines.destination[used]
    return HANDOVERS.draft(
        day=day,
        dc=dc_ids(instance.dcs, np.where(sent, lines.origin[used], lines.destination[used])),
        stand_in=dc_ids(instance.dcs, lines.stand_in[used]),
        direction=np.where(sent, "sent", "received"),
        volume_m3=m3[used],
        cost=(m3 * instance.network.line_price)[used],
    )


def empty_move_rows(instance: Instance, day: str, plan: LoadPlan) -> RowDraft:
    """Return a row for each group of trucks that drives empty."""
    moves = plan.empty_moves
    return EMPTY_MOVES.draft(
        day=day,
        origin=dc_ids(instance.dcs, moves.origin),
        destination=dc_ids(instance.dcs, moves.destination),
        mode=texts_at(instance.vehicles.trucks, moves.kind),
        trucks=moves.trucks,
        km=moves.km,
        cost=moves.trucks * moves.price,
    )


def standing_rows(instance: Instance, day: str, times: Ints) -> RowDraft:
    """Return a row for each line and each of its usual `times`."""
    line, slot = np.nonzero((times >= 0) & instance.lines.needs_vehicles[:, None])
    return STANDING.draft(
        day=day,
        origin=dc_ids(instance.dcs, instance.lines.origin[line]),
        destination=dc_ids(instance.dcs, instance.lines.destination[line]),
        leave_hour=times[line, slot] / 60,
    )


def _route_cells(instance: Instance, positions: Ints) -> dict[str, Any]:
    columns = _route_texts(instance.routes, instance.dcs, instance.lines)
    product = products_at(instance.commodities.products, instance.routes.demand[positions])
    return {name: texts[positions] for name, texts in columns.items()} | {"product": product}


@remembered
def _route_texts(routes: Routes, dcs: Dcs, lines: Lines) -> dict[str, Texts]:
    """Return the ends and the path of each route.

    They are cached with the routes, since a timetable or a fleet makes a new instance each day.
    """
    last_leg = routes.legs[np.arange(len(routes)), (routes.legs >= 0).sum(axis=1) - 1]
    return {
        "origin": dc_ids(dcs, lines.origin[routes.legs[:, 0]]),
        "destination": dc_ids(dcs, lines.destination[last_leg]),
        "path": _paths(dcs, lines, routes),
    }


def _load_cells(instance: Instance, loads: Loads) -> dict[str, Any]:
    return {
        "origin": dc_ids(instance.dcs, instance.lines.origin[loads.line]),
        "destination": dc_ids(instance.dcs, instance.lines.destination[loads.line]),
        "mode": texts_at(instance.vehicles.modes, loads.mode),
        "trucks": loads.trucks,
        "volume_m3": loads.volume_m3,
        "cost": loads.cost + loads.volume_m3 * instance.network.line_price[loads.line],
        "spare_m3": loads.spare_m3,
        "weight_kg": loads.weight_kg if instance.vehicles.has_payloads else np.nan,
    }


def slack_rows(
    instance: Instance, day: str, plan: LoadPlan, offer: Offer | None = None
) -> RowDraft:
    """Return a row for each slack that the plan uses, and for each DC or line that it fills."""
    commodities = instance.commodities
    slacks = (
        ("unserved", plan.unserved_m3, commodities.pairs, instance.unserved_prices),
        ("late", plan.late_m3_hours, commodities.pairs, instance.late_prices),
        ("shortfall", plan.shortfall_m3, instance.lines.pairs, instance.slack_prices.shortfall),
    )
    unserved = zip(
        np.flatnonzero(plan.unserved_m3).tolist(), causes_of(instance, plan, offer), strict=True
    )
    causes = {("unserved", n): cause for n, cause in unserved}
    causes |= {("late", n): MAX_LINES for n in late_for_want_of_lines(instance, plan)}
    rows = []
    for kind, amounts, pairs, price in slacks:
        penalties = amounts * price
        for n in np.flatnonzero(amounts).tolist():
            product = None if kind == "shortfall" else commodities.products[n] or None
            cause = causes.get((kind, n))
            rows.append((day, kind, *pairs[n], amounts[n], penalties[n], cause, None, product))
    return SLACK.draft_records([*rows, *_full(instance, day, plan)])


def _full(instance: Instance, day: str, plan: LoadPlan) -> Iterator[tuple[Any, ...]]:
    dcs, incidence = len(instance.dcs), instance.incidence
    m3 = np.append(incidence.through_dc @ plan.flow, incidence.on_line @ plan.flow)
    limit = np.append(instance.network.transit_capacity_m3, instance.lines.max_m3)
    prices = plan.certificate.capacity_prices
    for n in np.flatnonzero((m3 > 0) & (m3 >= limit - TOLERANCE_M3)).tolist():
        kind = "full" if n < dcs else "full_line"
        ends = (instance.dcs.ids[n], None) if n < dcs else instance.lines.pairs[n - dcs]
        yield day, kind, *ends, m3[n], 0.0, None, None if prices is None else prices[n], None


def line_hour_rows(instance: Instance, days: Days, position: int) -> Drafts:
    """Return the rows of one day's line hours, or nothing if the days state none."""
    if days.hours is None or days.hours_max is None:
        return {}
    rows = LINE_HOURS.draft(
        day=days.labels[position],
        origin=dc_ids(instance.dcs, instance.lines.origin[instance.lines.needs_vehicles]),
        destination=dc_ids(instance.dcs, instance.lines.destination[instance.lines.needs_vehicles]),
        hours=days.hours[position],
        hours_max=days.hours_max[position],
    )
    return {LINE_HOURS.name: rows}


def dc_ids(dcs: Dcs, positions: Ints) -> Texts:
    """Return the id of the DC at each position, or None for -1."""
    return texts_at(dcs.ids, positions)


def products_at(products: tuple[str, ...], positions: Ints) -> Texts | None:
    """Return the product of the commodity at each position, or None in a case with no products."""
    return texts_at(products, positions) if any(products) else None


def as_weighed(instance: Instance, days: Days, position: int) -> Instance:
    """Return the instance with the densities of one of the days, so that its loads have weights."""
    return instance if days.kg_per_m3 is None else instance.with_densities(days.kg_per_m3[position])


def _paths(dcs: Dcs, lines: Lines, routes: Routes) -> Texts:
    """Return `Routes.paths`, joined by Arrow since there may be a million.

    A path in the logs leaves out a closed DC: it begins or ends at the stand-in.
    """
    starts = np.where(lines.handover & (lines.stand_in != lines.origin), -1, lines.origin)
    ends, ids = np.where(lines.stand_in == lines.origin, -1, lines.destination), pa.array(dcs.ids)
    stops = [
        ids.take(pa.array(stop, mask=stop < 0))
        for stop in (starts[routes.legs[:, 0]], *np.append(ends, -1)[routes.legs.T])
    ]
    paths = pc.binary_join_element_wise(*stops, BETWEEN_STOPS, null_handling="skip")
    return paths.to_numpy(zero_copy_only=False)
