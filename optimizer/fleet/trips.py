"""The part of a MILP in which trucks start only when their yard has one."""

import numpy as np

from optimizer.fleet.requests import Requests
from optimizer.mip.model import Model
from optimizer.model.empty_moves import EmptyMoves
from optimizer.model.instance import Instance
from scenarios.base.arrays import Floats, Ints, rank_in_group, sum_by
from scenarios.model.times import DAY_MINUTES, whole_minutes

_MOST_STARTS = 12
# Of two ways at one price, the earlier is the surer.
_PRICE_OF_A_DAY_LATER = 0.001
# A larger fleet is as good as unlimited, and would only strain the solver's tolerances.
_MOST_TRUCKS = 100_000


class TripBlock:
    """The starts of some groups of trucks, each of one `kind` on one `request`.

    A group has as many trucks as its variable in `trucks` says. Each starts at one of a few
    minutes, or is `missing`, for which the caller sets a price. `known` are trips whose starts must
    be among those on offer. Roaming trucks may also drive empty between the ends of `moves`.
    """

    def __init__(
        self,
        model: Model,
        instance: Instance,
        requests: Requests,
        groups: tuple[Ints, Ints, Ints],
        known: Ints,
        moves: EmptyMoves,
        whole_trucks: bool = True,
    ) -> None:
        assert instance.fleets is not None
        self._request, self._kind, trucks = groups
        self._requests, self._kinds = requests, len(instance.vehicles.trucks)
        self._group, self._delay = self._starts(known)
        request, kind = self._request[self._group], self._kind[self._group]
        self._trips = model.variables(len(request), integer=whole_trucks)
        self.missing = model.variables(len(trucks), integer=whole_trucks)
        each = np.arange(len(trucks))
        parts = (self._group, self._trips, 1), (each, self.missing, 1), (each, trucks, -1)
        model.rows(len(trucks), *parts, lower=0, upper=0)
        prices = instance.rates.prices[requests.line[request], kind]
        model.minimise(self._trips, prices * _PRICE_OF_A_DAY_LATER * self._delay / DAY_MINUTES)

        given, start = instance.fleets.supply, requests.first[request] + self._delay
        leave = self._events(requests.origin[request], kind, start)
        arrive = self._events(requests.back_at[request], kind, start + requests.minutes[request])
        supplied = self._events(*given[:, :3].T)
        empty_leave, empty_arrive = self._empty_trips(moves, np.vstack([arrive, supplied]))
        driven = np.append(self._trips, model.variables(len(empty_leave)))
        events = np.vstack([leave, empty_leave, arrive, empty_arrive, supplied])
        _stock_rows(model, events, driven, given[:, 3])

    def wishes(self, values: Floats) -> Ints:
        """Return a solution's trips as rows (request, type, minutes of delay, trucks).

        A missing truck is wished for at its request's last minute, after all others.
        """
        group = np.append(self._group, np.arange(len(self.missing)))
        window = (self._requests.last - self._requests.first)[self._request]
        trucks = values[np.append(self._trips, self.missing)].round().astype(np.int64)
        columns = self._request[group], self._kind[group], np.append(self._delay, window), trucks
        return np.column_stack(columns)[trucks > 0]

    def _starts(self, known: Ints) -> tuple[Ints, Ints]:
        """Return the group and the delay of each start on offer.

        The delays are none, each further round trip of one truck, the longest that is allowed, and
        those of the `known` trips.
        """
        requests, groups, delays = self._requests, [], []
        last = requests.last
        for request in np.unique(self._request).tolist():
            first, end = int(requests.first[request]), int(last[request])
            if (hours := requests.hours.get(request)) is not None:
                end = max(hours.last_start(end, requests.loading[request]), first)
            turn = max(requests.minutes[request], -((first - end) // _MOST_STARTS))
            starts, start = {end, *(first + known[known[:, 0] == request, 2]).tolist()}, first
            while start < end:
                starts.add(start)
                start = requests.start_from(request, start + turn)
            group = np.flatnonzero(self._request == request)
            groups += np.repeat(group, len(starts)).tolist()
            delays += [start - first for start in sorted(starts)] * len(group)
        return np.array(groups, np.int64), np.array(delays, np.int64)

    def _events(self, dc: Ints, kind: Ints, minute: Ints) -> Ints:
        """Return rows of a yard, which holds one type's trucks at one DC, and a minute."""
        return np.column_stack([dc * self._kinds + kind, minute])

    def _empty_trips(self, moves: EmptyMoves, arrivals: Ints) -> tuple[Ints, Ints]:
        """Return when and where the empty trips on offer leave, and when and where they arrive."""
        leave, arrive = [np.zeros((0, 2), np.int64)], [np.zeros((0, 2), np.int64)]
        ways = np.column_stack([moves.origin, moves.destination, whole_minutes(moves.hours)])
        for origin, end, minutes in np.unique(ways, axis=0).tolist():
            there = np.unique(arrivals[arrivals[:, 0] // self._kinds == origin], axis=0)
            leave.append(there[:: len(there) // (2 * _MOST_STARTS * self._kinds) + 1])
            arrive.append(leave[-1] + [(end - origin) * self._kinds, minutes])
        return np.vstack(leave), np.vstack(arrive)


def _stock_rows(model: Model, events: Ints, driven: Ints, supplied: Ints) -> None:
    """Require each yard's stock to follow the trucks that come and go, and never to fall below 0.

    `events` has the departures of the `driven` trucks, then their arrivals, then the supplies.
    """
    events, which = np.unique(events, axis=0, return_inverse=True)
    leaves, arrives, given = np.split(which.ravel(), [len(driven), 2 * len(driven)])
    yard, changes = events[:, 0], sum_by(given, supplied, len(events))
    totals = changes.cumsum()
    supply = (totals - (totals - changes)[np.searchsorted(yard, yard)]).clip(0, _MOST_TRUCKS)
    later = np.flatnonzero(rank_in_group(yard))
    come = supply.copy()
    come[later] -= supply[later - 1]
    stock = model.variables(len(yard))
    now, before = (np.arange(len(yard)), stock, 1), (later, stock[later - 1], -1)
    trips = (leaves, driven, 1), (arrives, driven, -1)
    model.rows(len(yard), now, before, *trips, lower=come, upper=come)
