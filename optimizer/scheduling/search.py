"""The driver of the timetable search. The module `state` explains the search's data and moves."""

import numpy as np

from optimizer.costs.line_tariffs import LineTariffs
from optimizer.model.instance import Instance
from optimizer.model.loads import Load
from optimizer.model.plans import Dispatches, Itineraries
from optimizer.runtime.compiled import Records
from optimizer.scheduling import insertion, moves, retiming, state, tables
from optimizer.search.cooling import Stage, base_temperature, linear_cooling
from optimizer.search.line_costs import cost_tables
from optimizer.search.random_numbers import random_state
from scenarios.base.arrays import Floats, Ints, group_starts, matches, sum_by
from scenarios.base.errors import InputError
from scenarios.model.times import DAY_MINUTES

_STAGES = (
    Stage(softness=1.15, share=0.3, start=0.38, end=0.22),
    Stage(softness=1.4, share=0.25, start=0.22, end=0.12),
    Stage(softness=3, share=0.15, start=0.15, end=0.08),
    Stage(softness=np.inf, share=0.25, start=0.12, end=0.0),
    Stage(softness=np.inf, share=0.05, start=0.0, end=0.0),
)
# One more dispatch or itinerary must save the first share of the base temperature. While the cost
# curves are smoothed it must save the second, or the freight would scatter over too many of them.
_COMPLEXITY_SHARE, _SMOOTHED_COMPLEXITY_SHARE = 0.2, 0.8
_RANDOM_SLIDE_SHARE = 0.7
# Even with no change cost, an extra dispatch must gain more than the noise of the annealing.
_MIN_EXTRA_SHARE, _MIN_EXTRA_PRICE = 2.0, 1e-3
_MAX_TIGHTENINGS = 20
_MAX_DAYS = 400


class TimetableSearch:
    """A timetable search holds a day's dispatches and itineraries, and improves them by annealing.

    It starts from the flows of a flow plan, and ships the same volume of each commodity.
    """

    network: state.ServiceNetwork
    dispatch_state: state.DispatchState
    freight: state.FreightState

    def __init__(self, instance: Instance, volumes: Floats, flow: Floats, seed: list[int]) -> None:
        assert instance.timing is not None
        self.instance, self.timing = instance, instance.timing
        self.random = random_state(*seed, "timetable")
        self.routing = tables.route_tables(instance, self.timing, flow > 0)
        flows = self._release_flows(instance.unsuspended(volumes), flow)
        self.picks = self._picks(flows)
        lines = cost_tables(instance, instance.least_volume)[0]
        picked_m3 = sum_by(flows[0], flows[2], len(self.routing.releases))[self.picks]
        self.temperature = base_temperature(lines, instance.incidence.on_line @ flow, picked_m3)
        self.routing = self.routing._replace(complexity_price=_COMPLEXITY_SHARE * self.temperature)
        least_gain = max(_MIN_EXTRA_SHARE * self.temperature, _MIN_EXTRA_PRICE)
        self._extra_price = max(instance.rules.change_cost, least_gain)
        self._start(flows)
        # No move makes freight late that is on time, so the start decides which freight is late.
        late_share = self.routing.releases["late_share"][flows[0]]
        if len(np.unique(late_share)) > 1 and (urgent_first := self._late_m3_minutes()):
            built, order = (
                (self.network, self.dispatch_state, self.freight),
                np.argsort(-late_share, kind="stable"),
            )
            self._start((flows[0][order], flows[1][order], flows[2][order]))
            if self._late_m3_minutes() >= urgent_first:
                self.network, self.dispatch_state, self.freight = built

    def _start(self, flows: tuple[Ints, Ints, Floats]) -> None:
        """Build a first timetable from the flows in their order, in tables that can hold it."""
        # Freight through a DC with limited slots starts as an itinerary for each truckload.
        truckloads = (flows[2] / self.routing.releases["truck_m3"][flows[0]]).sum()
        room = 2 * len(flows[0]) + int(truckloads * tables.has_slots(self.instance).any()) + 64
        last = self.timing.releases.ready.max(initial=0) + self.routing.to_go.max(initial=0)
        days = 2 + max(last // DAY_MINUTES, 1)
        days_held = self.timing.earlier.last_minute // DAY_MINUTES - 1
        while not self._build(flows, room, int(days_held + days)):
            room, days = 2 * room, 2 * days
            if days > 2 * _MAX_DAYS:
                raise InputError(
                    f"the docks and sorters would need more than {_MAX_DAYS} days for one day's "
                    "freight; check docks, sort_m3_per_hour and the DCs' opening hours"
                )

    def _late_m3_minutes(self) -> float:
        """Return the timetable's lateness, with each m³ counted at its share of the top price."""
        rows = self.freight.itineraries["m3"] > 0
        parts, taken = self.freight.itineraries[rows], self.freight.dispatch_of[rows]
        last = taken[np.arange(len(taken)), (taken >= 0).sum(axis=1) - 1]
        releases = self.routing.releases[parts["release"]]
        minutes = self.dispatch_state.dispatches["delivered"][last] - releases["due"]
        return float((parts["m3"] * releases["late_share"]) @ minutes.clip(0))

    def improve(self, count: int, rounds: int) -> None:
        """Anneal for `count` moves, on cost curves that are smoothed less and less.

        The moves are shared among `rounds` rounds, each of which begins with a pass over the lines.
        """
        no_minimum = np.zeros(len(self.instance.lines))
        for stage in _STAGES:
            lines, steps = cost_tables(self.instance, no_minimum, softness=stage.softness)
            self.network = self.network._replace(lines=lines, steps=steps)
            share = _COMPLEXITY_SHARE if stage.softness == np.inf else _SMOOTHED_COMPLEXITY_SHARE
            self.routing = self.routing._replace(complexity_price=share * self.temperature)
            for temperature in linear_cooling(stage, self.temperature, rounds):
                self._round(self.picks, count // rounds, temperature, _RANDOM_SLIDE_SHARE)
        self.tighten()

    def compile(self) -> None:
        """Call the kernels with no work to do, so that numba compiles them."""
        self._round(self.picks, 0, 0.0, 0.0)
        moves.shift_freight(self._tables, self.picks, 0, 0.0, self.random)

    def tighten(self) -> None:
        """Make every dispatch leave as early as it can, when it is surest to be on time."""
        for _ in range(_MAX_TIGHTENINGS):
            times = self.dispatch_state.dispatches["leave"].copy()
            self._round(self.picks, 0, 0.0, 0.0)
            if np.array_equal(times, self.dispatch_state.dispatches["leave"]):
                return

    def result(self) -> tuple[Dispatches, Itineraries]:
        """Return the dispatches in order of line and time, and the distinct itineraries."""
        dispatches, records = self.dispatch_state.dispatches, self.freight.itineraries
        used, rows = np.flatnonzero(dispatches["itineraries"] > 0), records["m3"] > 0
        used = used[np.lexsort((dispatches["leave"][used], dispatches["line"][used]))]
        renumbered = np.full(len(dispatches) + 1, -1)
        renumbered[used] = np.arange(len(used))
        legs = renumbered[self.freight.dispatch_of[rows]]
        parts = records[rows]
        itineraries = Itineraries(parts["release"], parts["route"], parts["m3"], legs).merged()
        found = dispatches[used]
        trucks, ltl_m3 = self._vehicles(found, itineraries)
        times = {name: found[name].copy() for name in ("load_at", "leave", "unload_at", "sort_at")}
        return Dispatches(found["line"].copy(), trucks=trucks, ltl_m3=ltl_m3, **times), itineraries

    def _vehicles(self, found: Records, itineraries: Itineraries) -> tuple[Ints, Floats]:
        """Return the cheapest trucks and LTL for the dispatches, within what they have reserved."""
        line, tariffs = found["line"], LineTariffs.of(self.instance)
        limited = self.network.services["limited"][line] > 0
        ltl_limit = np.where(limited, found["ltl_m3"], np.inf)
        load = Load.of_itineraries(self.instance, self.timing.releases, line, itineraries)
        return tariffs.book(load, ltl_limit, np.where(limited, found["vehicles"], np.inf))

    def _round(self, picks: Ints, count: int, temperature: float, random_share: float) -> None:
        """Pass over the lines once, and then try `count` moves of the releases in `picks`."""
        retiming.pass_over_lines(self._tables, random_share, self.random)
        if len(picks) and count:
            moves.shift_freight(self._tables, picks, count, temperature, self.random)

    @property
    def _tables(self) -> state.SearchTables:
        return state.SearchTables(self.network, self.dispatch_state, self.routing, self.freight)

    def _release_flows(self, volumes: Floats, flow: Floats) -> tuple[Ints, Ints, Floats]:
        """Return the release, route and m³ of each part of the flows, the most urgent first."""
        instance, releases, used = self.instance, self.timing.releases, np.flatnonzero(flow > 0)
        shipped = instance.incidence.of_demand @ flow
        going = releases.volumes(volumes, shipped)
        of_route, release = matches(
            group_starts(releases.commodity, len(volumes)), instance.routes.demand[used]
        )
        route = used[of_route]
        m3 = flow[route] * going[release] / shipped[instance.routes.demand[route]]
        spare = releases.due[release] - releases.ready[release] - self.routing.to_go[route, 0]
        order = np.lexsort((-m3, np.abs(spare)))
        order = order[m3[order] > 0]
        return release[order], route[order], m3[order]

    def _picks(self, flows: tuple[Ints, Ints, Floats]) -> Ints:
        """Return the releases to draw from, repeated more for more freight or more routes."""
        m3 = sum_by(flows[0], flows[2], len(self.routing.releases))
        routes = self.instance.incidence.of_demand @ self.routing.is_open
        choice = np.sqrt(routes[self.timing.releases.commodity])
        times = np.ceil(
            choice * np.sqrt(np.minimum(10 * m3 / self.routing.releases["truck_m3"], 25))
        )
        return np.repeat(np.arange(len(m3)), times.astype(np.int64))

    def _build(self, flows: tuple[Ints, Ints, Floats], room: int, days: int) -> bool:
        """Build a first timetable in tables for `room` itineraries and `days` days, if it fits."""
        self.network, self.dispatch_state = tables.network_and_dispatches(
            self.instance, self.timing, self._extra_price, flows[2].sum(), room, days
        )
        self.freight = tables.empty_freight(self.instance, self.network.dcs, room, days)
        return insertion.build(self._tables, *flows)
