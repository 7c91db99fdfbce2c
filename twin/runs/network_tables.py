"""These logs store the case's network in every run, so that a report needs only the folder."""

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.graph.shortest import normal_routes
from scenarios.model.case import Case
from twin.measures import MONEY
from twin.runs.day_tables import FROM_DC, LINE_END, LINE_START, PRODUCT, TO_DC
from twin.runs.table import NUMBER, TEXT, Column, Rows, Table

NETWORK_DCS = Table(
    "network_dcs",
    "The case's DCs.",
    (
        Column("dc", TEXT, "its id"),
        Column("name", TEXT, "its name"),
        Column("lat", NUMBER, "latitude; empty if the case has none", "degrees"),
        Column("lon", NUMBER, "longitude; empty if the case has none", "degrees"),
        Column("transit_capacity_m3", NUMBER, "what it can pass on a day; empty: no limit", "m³"),
        Column("handling_hours", NUMBER, "time that freight in transit spends there", "h"),
        Column("cost_per_m3", NUMBER, "paid on all that it passes on", MONEY),
    ),
)

NETWORK_LINES = Table(
    "network_lines",
    "The case's lines, with any candidates that were generated.",
    (
        LINE_START,
        LINE_END,
        Column("status", TEXT, "`existing` or `candidate`"),
        Column("km", NUMBER, "length", "km"),
        Column("hours", NUMBER, "mean travel time", "h"),
        Column("hours_max", NUMBER, "longest travel time", "h"),
        Column("fixed_cost", NUMBER, "daily cost of a candidate while it is open", MONEY),
        Column("setup_cost", NUMBER, "one-off cost of opening it", MONEY),
        Column("min_volume_m3", NUMBER, "its least daily volume", "m³"),
        Column("max_m3", NUMBER, "the most that it carries a day; empty: no limit", "m³"),
        Column("cost_per_m3", NUMBER, "paid on all that it carries", MONEY),
    ),
)

NETWORK_DEMAND = Table(
    "network_demand",
    "The case's demands.",
    (
        FROM_DC,
        TO_DC,
        Column("mean_m3", NUMBER, "mean daily volume", "m³"),
        Column("promised_hours", NUMBER, "promised time", "h"),
        Column("usual_path", TEXT, "route on a normal day: by the usual routing, or the quickest"),
        PRODUCT,
        Column("kg_per_m3", NUMBER, "its usual density; empty with no payloads", "kg/m³"),
        Column("late_per_m3_hour", NUMBER, "its product's late price, if that has one", MONEY),
    ),
)

NETWORK_VEHICLES = Table(
    "network_vehicles",
    "The case's truck types.",
    (
        Column("mode", TEXT, "the type's name"),
        Column("capacity_m3", NUMBER, "what one truck holds", "m³"),
        Column("cost_per_km", NUMBER, "price of one truck for one km", MONEY),
        Column("payload_kg", NUMBER, "the most that one truck carries; empty: no limit", "kg"),
    ),
)

NETWORK_TABLES = (NETWORK_DCS, NETWORK_LINES, NETWORK_DEMAND, NETWORK_VEHICLES)


def network_rows(case: Case) -> Rows:
    """Return the rows of each of the `NETWORK_TABLES` for a case."""
    dcs, lines, demand, vehicles = case.dcs, case.lines, case.demand, case.vehicles
    usual = normal_routes(case)
    usual_path = dict(zip(usual.demand.tolist(), usual.paths(lines), strict=True))
    return {
        NETWORK_DCS.name: NETWORK_DCS.rows(
            dc=dcs.ids,
            name=dcs.names,
            lat=dcs.lat,
            lon=dcs.lon,
            transit_capacity_m3=_empty_if_unlimited(dcs.transit_capacity_m3),
            handling_hours=dcs.handling_hours,
            cost_per_m3=dcs.cost_per_m3,
        ),
        NETWORK_LINES.name: NETWORK_LINES.rows(
            origin=[origin for origin, _ in lines.pairs],
            destination=[destination for _, destination in lines.pairs],
            status=np.where(lines.candidate, "candidate", "existing"),
            km=lines.km,
            hours=lines.hours,
            hours_max=lines.hours_max,
            fixed_cost=lines.fixed_cost,
            setup_cost=lines.setup_cost,
            min_volume_m3=lines.min_volume_m3,
            max_m3=_empty_if_unlimited(lines.max_m3),
            cost_per_m3=lines.cost_per_m3,
        ),
        NETWORK_DEMAND.name: NETWORK_DEMAND.rows(
            origin=[origin for origin, _ in demand.pairs],
            destination=[destination for _, destination in demand.pairs],
            mean_m3=demand.mean_m3,
            promised_hours=demand.promised_hours,
            usual_path=[usual_path.get(position) for position in range(len(demand))],
            product=[product or None for product in demand.products],
            kg_per_m3=demand.kg_per_m3 if vehicles.has_payloads else np.nan,
            late_per_m3_hour=demand.late_prices,
        ),
        NETWORK_VEHICLES.name: NETWORK_VEHICLES.rows(
            mode=vehicles.trucks,
            capacity_m3=vehicles.capacity_m3,
            cost_per_km=vehicles.cost_per_km,
            payload_kg=_empty_if_unlimited(vehicles.payload_kg),
        ),
    }


def _empty_if_unlimited(limits: Floats) -> Floats:
    return np.where(np.isinf(limits), np.nan, limits)
