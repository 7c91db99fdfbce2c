"""This module builds the handovers between each closed DC and the DCs that stand in for it."""

from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.phrases import counted
from scenarios.building.columns import Notes, locate_pairs
from scenarios.building.network import plain_lines, road_km
from scenarios.model.case import Case
from scenarios.model.events import ANY, Event
from scenarios.model.network import Handovers, LineKind, Lines, joined_lines


def with_handovers(case: Case, notes: Notes) -> Case:
    """Return the case with the handovers of all its closures that have stand-ins."""
    events = {event.handover_terms: event for event in case.settings.events if event.served_from}
    if not events:
        return case
    parts = [_handovers_of(case, event, notes) for event in events.values()]
    of_terms = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return replace(case, handovers=Handovers(joined_lines(parts), tuple(events), of_terms))


def _handovers_of(case: Case, event: Event, notes: Notes) -> Lines:
    """Return a closure's handovers: from the closed DC to each stand-in, and then back.

    Where any DC may stand in, the freight also pays the time and the LTL price of the distance.
    """
    closed, defaults = event.dc or "", case.settings.defaults
    any_dc = event.served_from == ANY
    named = case.dcs.ids if any_dc else event.served_from or ()
    if not any_dc:
        blocked = [dc for dc in named if case.dcs.transit_capacity_m3[case.dcs.index[dc]] == 0]
        for dc in blocked:
            notes.append(f"{dc} has no transit capacity, so it can pass on nothing for {closed}.")
    outward = [(closed, dc) for dc in named if dc != closed]
    inward = [(dc, closed) for _, dc in outward]
    pairs, origin, destination = locate_pairs(outward + inward, case.dcs)
    price = np.full(len(pairs), event.handover_cost_per_m3 or 0.0)
    hours, km = np.full(len(pairs), event.handover_hours or 0.0), np.zeros(len(pairs))
    if any_dc:
        # A handover takes the km and hours of a line between its two DCs, if there is one.
        same_way = np.array([case.lines.index.get(pair, -1) for pair in pairs], np.int64)
        way_back = np.roll(same_way, len(outward))
        line = np.where(same_way >= 0, same_way, way_back)
        km = _figure_of_line(case.lines.km, line, road_km(case.dcs, origin, destination))
        if unknown := int(np.isnan(km).sum()) // 2:
            notes.append(
                f"The distance from {closed} to {counted(unknown, 'stand-in')} is unknown, and is "
                f"taken as {defaults.km:g} km (defaults.km)."
            )
        km = np.nan_to_num(km, nan=defaults.km)
        hours += _figure_of_line(case.lines.hours, line, km / defaults.speed_kmh)
        by_distance = km * case.vehicles.ltl_cost_per_m3_km
        price += _figure_of_line(case.lines.rates[:, -1], same_way, by_distance)
    stand_in = np.where(origin == case.dcs.index[closed], destination, origin)
    kind = np.full(len(pairs), LineKind.HANDOVER_ANY if any_dc else LineKind.HANDOVER_NAMED)
    lines = plain_lines(case, pairs, km, hours, hours)
    only_ltl = lines.modes & (np.arange(lines.modes.shape[1]) == len(case.vehicles.trucks))
    return replace(lines, modes=only_ltl, cost_per_m3=price, stand_in=stand_in, kind=kind)


def _figure_of_line(figure: Floats, line: Ints, otherwise: Floats) -> Floats:
    """Return the figure of each given line, or `otherwise` where the line is -1 or has none."""
    known = np.append(figure, np.nan)[line]
    return np.where(np.isnan(known), otherwise, known)
