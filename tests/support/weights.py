"""Weights and late prices for a test's instance, and an independent test of what vehicles hold."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import linprog


def weighed(instance, payload_kg, kg_per_m3, late_prices=np.nan):
    """Return the instance with those payloads, and with those densities and late prices."""
    count = len(instance.commodities)
    vehicles = replace(instance.vehicles, payload_kg=np.array(payload_kg, float))
    commodities = replace(
        instance.commodities,
        kg_per_m3=np.full(count, kg_per_m3, float),
        late_prices=np.full(count, late_prices, float),
    )
    rates = replace(instance.rates, vehicles=vehicles)
    return replace(instance, commodities=commodities).with_network(vehicles=vehicles, rates=rates)


def with_products(case, seed):
    """Return the case with each demand split into two products, and with random weights.

    The seed decides whether the trucks have one payload for each m³, and whether LTL runs.
    """
    rng, vehicles, demand = (
        np.random.default_rng(seed),
        case.tables["vehicles"],
        case.tables["demand"],
    )
    per_m3 = rng.choice([120, 200, 350], len(vehicles)) if seed % 3 else 160
    halves = {name: demand[name] / 2 for name in ("mean_m3", "sd_m3")}
    express = demand.assign(product="Express", **halves)
    economy = express.assign(product="Economy", promised_hours=demand.promised_hours + 2)
    demand = pd.concat([express, economy], ignore_index=True)
    return case.replace(
        {"ltl.max_m3": 0} if seed % 2 else {},
        products=pd.DataFrame({"product": ["Express", "Economy"], "late_per_m3_hour": [300, 4]}),
        demand=demand.assign(kg_per_m3=rng.choice([40, 130, 160, 240, 420, 600], len(demand))),
        vehicles=vehicles.assign(payload_kg=vehicles.capacity_m3 * per_m3),
    )


def overloaded(instance, plan):
    """Return the dispatches of a plan whose freight no division fits into their vehicles."""
    vehicles, parts, found = instance.vehicles, plan.itineraries, []
    density = instance.commodities.kg_per_m3[plan.releases.commodity[parts.release]]
    for n in np.unique(parts.taken[parts.taken >= 0]):
        trucks, aboard = plan.dispatches.trucks[n], (parts.taken == n).any(axis=1)
        capacity = np.append(vehicles.capacity_m3.repeat(trucks), plan.dispatches.ltl_m3[n])
        payload = np.append(vehicles.payload_kg.repeat(trucks), np.inf)
        m3 = parts.m3[aboard]
        if most_stowed(m3, density[aboard], capacity, payload) < m3.sum() - 1e-4:
            found.append(n)
    return found


def most_stowed(m3, kg_per_m3, capacity_m3, payload_kg):
    """Return the most m³ of some freight that the vehicles hold, by an LP with a row for each."""
    if not len(capacity_m3) or not len(m3):
        return 0.0
    each_part, each_vehicle = np.eye(len(m3)), np.eye(len(capacity_m3))
    rows = [
        np.kron(each_part, np.ones(len(capacity_m3))),
        np.kron(np.ones(len(m3)), each_vehicle),
        np.kron(kg_per_m3, each_vehicle),
    ]
    limits = np.concatenate([m3, capacity_m3, np.minimum(payload_kg, 1e9)])
    return -linprog(-np.ones(rows[0].shape[1]), np.vstack(rows), limits).fun
