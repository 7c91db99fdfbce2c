"""The division of a dispatch's freight among its vehicles, each within its volume and payload."""

import numpy as np

from optimizer.model.loads import Load
from scenarios.base.arrays import Floats, Ints
from scenarios.model.network import Vehicles


def stow(m3: Floats, kg_per_m3: Floats, capacity_m3: Floats, payload_kg: Floats) -> Floats:
    """Return the m³ of each part of some freight that each vehicle carries, as parts × vehicles.

    No vehicle is over either limit, and all the freight is stowed if any division can stow it. The
    vehicles are filled in the order given. LTL is a vehicle with an infinite payload.

    With the freight in order of falling density, each vehicle takes the first unbroken stretch of
    it that fills its volume and is within its payload. It thus gets as near to both limits as it
    can, and leaves the densest and the lightest freight to be mixed in the others.
    """
    order = np.argsort(-kg_per_m3, kind="stable")
    left, density = m3[order].astype(float), kg_per_m3[order]
    stowed = np.zeros((len(m3), len(capacity_m3)))
    for vehicle, (capacity, payload) in enumerate(zip(capacity_m3, payload_kg, strict=True)):
        edges, weights = (np.append(0.0, np.cumsum(x)) for x in (left, left * density))
        starts = np.unique(np.append(edges, edges - capacity).clip(0))
        kg = np.interp(starts + capacity, edges, weights) - np.interp(starts, edges, weights)
        first = int(np.argmax(kg <= payload))
        start = starts[first]
        if first:
            start = np.interp(payload, kg[[first, first - 1]], starts[[first, first - 1]])
        taken = np.diff(edges.clip(start, start + capacity)).clip(max=left)
        stowed[order, vehicle], left = taken, left - taken
    return stowed


def stow_by_mode(
    vehicles: Vehicles, load: Load, trucks: Ints, ltl_m3: Floats
) -> tuple[Floats, Floats]:
    """Return the m³ and the kg that each load puts into each of its modes, as loads × modes.

    What does not go by LTL fills the largest trucks first. Trucks of one type are within their
    limits if they share their mode's freight evenly.
    """
    order = np.argsort(-vehicles.capacity_m3, kind="stable")
    room = (trucks * vehicles.capacity_m3)[:, order]
    m3 = np.column_stack([np.empty(room.shape), ltl_m3])
    m3[:, order] = np.clip((load.m3 - ltl_m3)[:, None] - (room.cumsum(axis=1) - room), 0, room)
    kg, parts = m3 * load.kg_per_m3[:, None], load.in_parts
    for n in np.flatnonzero(load.is_heavy(vehicles) & trucks.any(axis=1)).tolist():
        kinds, aboard = order[trucks[n, order] > 0], parts.load == n
        stowed = stow(
            parts.m3[aboard],
            parts.kg_per_m3[aboard],
            np.append(ltl_m3[n], trucks[n, kinds] * vehicles.capacity_m3[kinds]),
            np.append(np.inf, trucks[n, kinds] * vehicles.payload_kg[kinds]),
        )
        modes = np.append(len(order), kinds)
        m3[n, kinds], kg[n, modes] = stowed[:, 1:].sum(axis=0), parts.kg_per_m3[aboard] @ stowed
    return m3, kg
