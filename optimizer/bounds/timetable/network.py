"""The time-expanded network of the bound, in which each line's time is cut into periods.

All that leaves on a line in one period may share its vehicles, and counts as leaving as early in
the period as it could. So every timetable has a copy in this network that costs no more.
"""

from typing import NamedTuple

import numpy as np

from optimizer.bounds.timetable.clock import NEVER
from optimizer.bounds.timetable.day import Day
from optimizer.bounds.timetable.legs import Legs
from scenarios.base.arrays import Bools, Floats, Ints, group_starts, matches, rank_in_group

_PERIODS_TRIED = (96, 64, 48, 32, 24, 16, 12, 8, 6, 4, 3, 2)


class Rides(NamedTuple):
    """The arcs of the network. A ride is a leg of one release in one period.

    The rides that bring a release to one DC as the same leg of its route are a group, in order of
    arrival. A ride can follow its `feeder`, and any ride before that one in the feeder's group.

    Attributes
    ----------
    first
        Offsets such that the rides of release k are `first[k]:first[k + 1]`.
    seat
        The pair of a release and a period that the ride uses, whichever leg it is.
    feeder
        The last ride that arrives in time for it, or -1 for a first leg.
    opens_group
        Whether it is the first of its group.
    late_cost
        The penalty for a m³ that it delivers. It is -1 if the ride does not end the route.
    """

    first: Ints
    seat: Ints
    feeder: Ints
    opens_group: Bools
    late_cost: Floats


class Services(NamedTuple):
    """The ways to travel. A service is one mode on a line in one period.

    It sells any number of trucks of `room` m³ at `price`. LTL has a room of 0, and a price for each
    m³. An offer is a service's place for one release, and the offers of service s are
    `first[s]:first[s + 1]`. Each offer has a `seat` and a `release`. A m³ of the release takes as
    large a share of a truck's payload as `payload_m3` are of its room.
    """

    line: Ints
    mode: Ints
    room: Floats
    price: Floats
    first: Ints
    seat: Ints
    release: Ints
    payload_m3: Floats


class _Periods(NamedTuple):
    """The periods of all lines, in order. A line's last period never ends."""

    line: Ints
    start: Ints

    def holding(self, line: Ints, minute: Ints) -> Ints:
        """Return the period of each line in which a minute falls."""
        return np.searchsorted(_key(self.line, self.start), _key(line, minute), "right") - 1

    @property
    def end(self) -> Ints:
        """Return the minute before which each period ends."""
        is_last = np.diff(self.line, append=-1) != 0
        return np.where(is_last, NEVER, np.roll(self.start, -1))


def expand(day: Day, legs: Legs, most_size: int) -> tuple[Rides, Services] | None:
    """Return the finest network that has at most `most_size` rides and offers, if any has."""
    instance, modes = day.instance, day.modes
    cuts, weight = _possible_cuts(day, legs)
    for most in _PERIODS_TRIED:
        periods = _spread_periods(cuts, weight, most)
        first, last = (periods.holding(legs.line, t) for t in (legs.earliest, legs.latest))
        if (last - first + 1) @ (1 + modes.sum(axis=1)[legs.line]) <= most_size:
            break
    else:
        return None
    leg = np.repeat(np.arange(len(first)), last - first + 1)
    period, count = first[leg] + rank_in_group(leg), len(day.freight.m3)
    seats, seat = np.unique(period * count + legs.release[leg], return_inverse=True)
    rides = _rides(day, Legs(*(column[leg] for column in legs)), periods, period, seat)
    seat_period, seat_release = np.divmod(seats, count)
    service_period, mode = np.nonzero(modes[periods.line])
    service, offered = matches(group_starts(seat_period, len(periods.line)), service_period)
    line = periods.line[service_period]
    m3_per_kg = np.append(instance.vehicles.capacity_m3 / instance.vehicles.payload_kg, 0.0)
    return rides, Services(
        line=line,
        mode=mode,
        room=np.append(instance.vehicles.capacity_m3, 0.0)[mode],
        price=instance.rates.prices[line, mode],
        first=group_starts(service, len(line)),
        seat=offered,
        release=seat_release[offered],
        payload_m3=day.freight.kg_per_m3[seat_release[offered]] * m3_per_kg[mode[service]],
    )


def _possible_cuts(day: Day, legs: Legs) -> tuple[_Periods, Ints]:
    """Return the times at which some leg becomes possible or late, and for how many legs."""
    too_late = day.clock.next_departure(legs.line, np.maximum(legs.punctual + 1, legs.earliest))
    line, minute = np.tile(legs.line, 2), np.append(legs.earliest, too_late)
    _, first, weight = np.unique(_key(line, minute), return_index=True, return_counts=True)
    return _Periods(line[first], minute[first]), weight


def _spread_periods(cuts: _Periods, weight: Ints, most: int) -> _Periods:
    """Keep up to `most` of each line's cuts, at even steps of their weight from the first."""
    before = np.cumsum(weight) - weight
    before -= before[np.arange(len(before)) - rank_in_group(cuts.line)]
    step = before * most // np.bincount(cuts.line, weight)[cuts.line]
    kept = np.diff(cuts.line * most + step, prepend=-1) != 0
    return _Periods(cuts.line[kept], cuts.start[kept])


def _rides(day: Day, legs: Legs, periods: _Periods, period: Ints, seat: Ints) -> Rides:
    """Order and connect the rides, for which the arguments have a leg, a period and a seat each."""
    clock, freight, lines, line = day.clock, day.freight, day.instance.lines, legs.line
    leave = np.maximum(legs.earliest, periods.start[period])
    shape = len(freight.m3) + 1, int(legs.position.max(initial=0)) + 2, len(day.instance.dcs)
    reaches = np.ravel_multi_index(
        (legs.release, legs.position + 1, lines.destination[line]), shape
    )
    leaves = np.ravel_multi_index((legs.release, legs.position, lines.origin[line]), shape)
    arrival = _key(reaches, clock.cleared(line, leave))
    order = np.argsort(arrival, kind="stable")
    last_call = _key(leaves, clock.last_call(line, periods.end[period]))
    feeder = np.searchsorted(arrival[order], last_call, "right") - 1
    minutes_late = (leave + clock.driving[line] - freight.due[legs.release]).clip(0)
    delivers = lines.destination[line] == freight.destination[legs.release]
    return Rides(
        first=group_starts(legs.release[order], len(freight.m3)),
        seat=seat[order],
        feeder=np.where(legs.position > 0, feeder, -1)[order],
        opens_group=np.diff(reaches[order], prepend=-1) != 0,
        late_cost=np.where(delivers, freight.late_price[legs.release] * minutes_late, -1.0)[order],
    )


def _key(group: Ints, minute: Ints) -> Ints:
    """Return numbers that sort by group and then by minute. A minute may be negative."""
    return group * (4 * NEVER) + minute
