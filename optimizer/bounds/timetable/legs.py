"""The lines that each release of freight could take, and the window of time in which it could."""

from typing import NamedTuple

import numpy as np

from optimizer.bounds.timetable.clock import NEVER
from optimizer.bounds.timetable.day import Day
from scenarios.base.arrays import Ints, matches

_MOST_TRIED_FOR_EACH_KEPT = 10


class Legs(NamedTuple):
    """The lines that releases could take as the leg at some `position` of a route, from 0.

    A leg leaves no sooner than `earliest`. After `punctual` its freight is sure to be late, and
    after `latest` it is so late that it costs more than its ceiling.
    """

    release: Ints
    position: Ints
    line: Ints
    earliest: Ints
    punctual: Ints
    latest: Ints


def possible_legs(day: Day, most: int) -> Legs | None:
    """Return every leg of every itinerary below its ceiling, or None if there are over `most`.

    The legs at each position grow from the soonest time and the lowest cost at which the legs
    before them reach each DC.
    """
    graph, clock, freight, lines = day.graph, day.clock, day.freight, day.instance.lines
    on_line, at_dc = day.instance.network.line_price, day.instance.dcs.cost_per_m3
    cost_to_go = np.array(graph.to_go(on_line, at_dc))
    minutes_to_go = np.array(graph.to_go(clock.least_minutes, np.zeros(len(at_dc))))
    # A route's last line has no handling, which `least_minutes` has counted.
    last_handling = np.zeros(len(at_dc))
    np.maximum.at(last_handling, lines.destination, clock.handling)
    release, at, there = np.arange(len(freight.m3)), freight.origin, freight.ready
    cost = np.zeros(len(release))
    found: list[Legs] = []
    while len(release) or not found:
        if np.diff(graph.first)[at].sum() > _MOST_TRIED_FOR_EACH_KEPT * most:
            return None
        stop, line = _lines_from(day, release, at, position=len(found))
        release, at = release[stop], lines.destination[line]
        end, cost = freight.destination[release], cost[stop] + on_line[line]
        left = graph.most_legs[freight.commodity[release]] - len(found) - 1
        spare = freight.ceiling[release] - cost
        spare -= cost_to_go[left.clip(max=len(cost_to_go) - 1), at, end]
        onward = minutes_to_go[left.clip(max=len(minutes_to_go) - 1), at, end]
        onward = np.where(at == end, 0, clock.handling[line] + onward - last_handling[end])
        punctual = freight.due[release] - clock.driving[line] - onward.clip(max=NEVER)
        latest = punctual + spare.clip(0) / freight.late_price[release].clip(1e-12)
        earliest = clock.first_leaving(line, there[stop])
        kept = (spare > 0) & (earliest <= latest)
        times = (t.clip(max=NEVER).astype(np.int64) for t in (earliest, punctual, latest))
        columns = release, np.full(len(line), len(found)), line, *times
        found.append(Legs(*(column[kept] for column in columns)))
        if sum(len(legs.line) for legs in found) > most:
            return None
        going = kept & (at != end)
        stops, which = np.unique((release * len(at_dc) + at)[going], return_inverse=True)
        there = _least(which, clock.cleared(line, earliest)[going])
        cost = _least(which, (cost + at_dc[at])[going])
        release, at = np.divmod(stops, len(at_dc))
    return Legs(*map(np.concatenate, zip(*found, strict=True)))


def _lines_from(day: Day, release: Ints, at: Ints, position: int) -> tuple[Ints, Ints]:
    """Return the lines that releases may take from DCs, as rows of the arguments and lines."""
    instance, graph, freight = day.instance, day.graph, day.freight
    stop, arc = matches(graph.first, at)
    line, count = graph.leaving[arc], len(instance.lines)
    allowed = instance.lines.destination[line] != freight.origin[release[stop]]
    if not instance.route_set.max_lines:
        routes = instance.routes.take(instance.route_open)
        legs = routes.legs[:, position : position + 1]
        listed = (routes.demand[:, None] * count + legs)[legs >= 0]
        allowed &= np.isin(freight.commodity[release[stop]] * count + line, listed)
    return stop[allowed], line[allowed]


def _least(group: Ints, values: np.ndarray) -> np.ndarray:
    """Return the least value of each group. The groups are numbered from 0, and none is empty."""
    least = np.full(group.max(initial=-1) + 1, values.max(initial=0))
    np.minimum.at(least, group, values)
    return least
