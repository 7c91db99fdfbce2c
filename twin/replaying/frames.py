"""This module makes the DataFrames that a `Morning` shows, from what the planner knows.

Each function builds a new frame, so a policy may change it freely. A missing limit is infinite.
"""

import numpy as np
import pandas as pd

from scenarios.base.arrays import Ints
from scenarios.model.network import ENDS
from twin.replaying.context import PlanningContext


def lines_frame(context: PlanningContext) -> pd.DataFrame:
    """Return the existing lines, the candidates on offer and the handovers in force."""
    network = context.base.network
    lines, up = network.lines, network.line_up
    opened = np.pad(context.running, (0, len(lines) - len(context.running)))
    kinds = [lines.handover, lines.candidate]
    frame = pd.DataFrame(lines.pairs, columns=ENDS).assign(
        status=np.select(kinds, ["handover", "candidate"], "existing"),
        running=up & (opened | ~lines.candidate),
        km=lines.km,
        hours=network.line_hours[0],
        hours_max=network.line_hours[1],
        fixed_cost=lines.fixed_cost,
        setup_cost=lines.setup_cost,
        min_volume_m3=lines.min_volume_m3,
        max_m3=lines.max_m3,
        cost_per_m3=network.line_price,
    )
    prices = np.where(lines.modes & lines.needs_vehicles[:, None], network.rates.prices, np.nan)
    for mode, price in zip(network.vehicles.modes, prices.T, strict=True):
        frame[f"price_{mode}"] = price
    # A candidate or a handover that is not on offer could give away a later closure or demand.
    return frame[up | (frame.status == "existing")].reset_index(drop=True)


def dcs_frame(context: PlanningContext) -> pd.DataFrame:
    """Return each DC with its limits today, and the freight that it has yet to sort."""
    dcs, capacities, hubs = context.case.dcs, context.base.network.capacities, context.waiting.hubs
    nothing = np.zeros(len(dcs))
    return pd.DataFrame(
        {
            "dc": dcs.ids,
            "name": dcs.names,
            "lat": dcs.lat,
            "lon": dcs.lon,
            "open": context.state.dc_open,
            "transit_capacity_m3": capacities.transit(context.upgrades_running),
            "sort_m3_per_hour": capacities.sort_rate(context.upgrades_running),
            "docks": dcs.docks,
            "handling_hours": dcs.handling_hours,
            "cost_per_m3": dcs.cost_per_m3,
            "queued_m3": nothing if hubs is None else hubs.queued_m3,
            "inbound_m3": nothing if hubs is None else hubs.inbound_m3,
        }
    )


def forecast_frame(context: PlanningContext) -> pd.DataFrame:
    """Return the freight that is expected today, leaving out any that a closure suspends."""
    demand = context.case.demand
    frame = pd.DataFrame(demand.pairs, columns=ENDS).assign(
        volume_m3=context.forecast,
        promised_hours=demand.promised_hours,
        product=demand.products,
        weight_kg=context.forecast_kg,
    )
    frame = frame[(context.forecast > 0) & ~context.state.suspended].reset_index(drop=True)
    return _without_needless(frame, context)


def waiting_frame(context: PlanningContext) -> pd.DataFrame:
    """Return the freight of earlier days that needs a route, with the earliest deadline first."""
    left, commodities = context.waiting.leftovers, context.instance.commodities
    pairs = [commodities.pairs[commodity] for commodity in left.commodity.tolist()]
    frame = pd.DataFrame(pairs, columns=["dc", "destination"]).assign(
        volume_m3=left.m3,
        ready=_times(context, left.ready),
        due=_times(context, left.due),
        hours_left=left.due / 60,
        rerouted=left.commodity >= len(context.case.demand),
        suspended=commodities.suspended[left.commodity],
        product=[commodities.products[commodity] for commodity in left.commodity.tolist()],
        weight_kg=left.m3 * context.waiting.densities[left.commodity],
    )
    return _without_needless(frame.sort_values("due", kind="stable", ignore_index=True), context)


def vehicles_frame(context: PlanningContext) -> pd.DataFrame:
    """Return each mode with its capacity. That of LTL is the most that a line takes in a day."""
    vehicles = context.case.vehicles
    capacity = np.append(vehicles.capacity_m3, vehicles.ltl_max_m3)
    payload = np.append(vehicles.payload_kg, np.inf)
    frame = pd.DataFrame({"mode": vehicles.modes, "capacity_m3": capacity, "payload_kg": payload})
    return _without_needless(frame, context)


def trucks_frame(context: PlanningContext) -> pd.DataFrame:
    """Return the trucks of the fleets, by where and when they are expected to be free."""
    case, supply = context.case, context.waiting.trucks
    dc, mode, minute, count = (np.zeros((0, 4), np.int64) if supply is None else supply).T
    frame = pd.DataFrame(
        {
            "dc": np.array(case.dcs.ids)[dc],
            "mode": np.array(case.vehicles.modes)[mode],
            "capacity_m3": case.vehicles.capacity_m3[mode],
            "free_from": _times(context, minute),
            "trucks": count,
        }
    )
    return frame[count != 0].reset_index(drop=True)


def _without_needless(frame: pd.DataFrame, context: PlanningContext) -> pd.DataFrame:
    """Drop the product in a case with no products, and the weights in one with no payloads."""
    case = context.case
    needless = [] if case.demand.has_products else ["product"]
    needless += [] if case.vehicles.has_payloads else ["weight_kg", "payload_kg"]
    return frame.drop(columns=needless, errors="ignore")


def _times(context: PlanningContext, minutes: Ints) -> np.ndarray:
    """Return minutes from today's midnight as timestamps."""
    return np.datetime64(context.date, "s") + minutes.astype("timedelta64[m]")
