"""Weights and late prices for a test's instance, and an independent test of what vehicles hold."""

from dataclasses import replace

import numpy as np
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
