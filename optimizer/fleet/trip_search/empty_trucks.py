"""The compiled choice of a trial plan's empty moves. The module `state` explains the records."""

import math

import numpy as np

from optimizer.fleet.trip_search.state import TRIAL
from optimizer.runtime.compiled import Reference, called


@called
def count_trips(tables: Reference) -> None:
    """Count the trips that each yard has booked, and the roaming trucks that it gains by trips."""
    day, trucks, plans, work = tables[0]
    kinds = len(day.capacity_m3) - 1
    for yard in range(len(work.yards)):
        work.yards[yard].booked = work.yards[yard].surplus = 0
    for number in range(plans.sizes[TRIAL].trips):
        trip = plans.trips[TRIAL, number]
        if trip.mode < kinds:
            service = day.services[trip.line]
            start = work.yards[service.origin * kinds + trip.mode]
            start.booked += 1
            start.surplus -= trucks.roam
            work.yards[service.destination * kinds + trip.mode].surplus += trucks.roam


@called
def plan_empty_moves(tables: Reference) -> tuple[float, float]:
    """List the cheapest moves from the yards with a surplus to those with a shortage.

    Return their price, and their work in m³ of truck space × minutes.
    """
    day, trucks, _, work = tables[0]
    kinds, nodes, counts = len(day.capacity_m3) - 1, work.nodes, work.counts[0]
    price, busy, counts.empty_moves = 0.0, 0.0, 0
    for kind in range(kinds * trucks.roam):
        count = sources = 0
        for sign in range(1, -2, -2):
            sources = count
            for dc in range(len(day.dcs)):
                left = sign * work.yards[dc * kinds + kind].surplus
                if left > 0:
                    nodes[count].dc, nodes[count].left = dc, left
                    count += 1
        for source in range(sources):
            for sink in range(sources, count):
                work.flow[source, sink] = 0
        has_path = count > 0
        while has_path:
            has_path = _send_more(tables, kind, sources, count)
        for source in range(sources):
            for sink in range(sources, count):
                sent = work.flow[source, sink]
                if sent:
                    start, end = nodes[source].dc, nodes[sink].dc
                    minutes = 60 * trucks.empty_hours[kind, start, end]
                    move = work.empty_moves[counts.empty_moves]
                    move.origin, move.destination = start * kinds + kind, end * kinds + kind
                    move.trucks, move.minutes = sent, math.ceil(minutes - 1e-6)
                    counts.empty_moves += 1
                    price += sent * trucks.empty_prices[kind, start, end]
                    busy += sent * minutes * day.capacity_m3[kind]
    return price, busy


@called
def _send_more(tables: Reference, kind: int, sources: int, count: int) -> bool:
    """Send trucks on the cheapest path from a source to a sink, and return whether there was one.

    This is one step of min-cost flow by successive shortest paths. The first nodes are the sources.
    """
    ranks, nodes, flow = tables[0].trucks.empty_ranks, tables[0].work.nodes, tables[0].work.flow
    for node in range(count):
        nodes[node].distance = 0.0 if node < sources and nodes[node].left else np.inf
        nodes[node].parent = -1
    again = True
    while again:
        again = False
        for source in range(sources):
            for sink in range(sources, count):
                start, end = nodes[source], nodes[sink]
                rank = ranks[kind, start.dc, end.dc]
                if start.distance + rank < end.distance - 1e-10:
                    end.distance, end.parent, again = start.distance + rank, source, True
                elif flow[source, sink] and end.distance - rank < start.distance - 1e-10:
                    start.distance, start.parent, again = end.distance - rank, sink, True
    last, least = -1, np.inf
    for sink in range(sources, count):
        if nodes[sink].left and nodes[sink].distance < least:
            last, least = sink, nodes[sink].distance
    if last < 0:
        return False
    first, sent = nodes[last].parent, nodes[last].left
    while nodes[first].parent >= 0:
        sink = nodes[first].parent
        first, sent = nodes[sink].parent, min(sent, flow[first, sink])
    sent = min(sent, nodes[first].left)
    nodes[first].left -= sent
    nodes[last].left -= sent
    while last >= 0:
        source = nodes[last].parent
        flow[source, last] += sent
        last = nodes[source].parent
        if last >= 0:
            flow[source, last] -= sent
    return True
