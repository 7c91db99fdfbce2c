"""The search for a day's timetable, from the flows of its steady plan."""

import math
from collections.abc import Sequence
from copy import copy, deepcopy
from dataclasses import astuple, replace

import numpy as np

from optimizer.costs.packing import line_limits, pack_loads, route_rates
from optimizer.model.commitments import by_day, by_minute
from optimizer.model.instance import Instance
from optimizer.model.plans import Dispatches, Itineraries
from optimizer.scheduling import departures, moves
from optimizer.search.line_costs import cost_tables, packing_table, usual_heat
from scenarios.base.arrays import Bools, Floats, Ints, group_starts, matches, sum_by
from scenarios.base.errors import InputError
from scenarios.base.streams import key_of
from scenarios.model.times import DAY_MINUTES

# (price of overflow in cheapest truck rates, share of the rounds, heat at the start, at the end)
_STAGES = (
    (1.15, 0.3, 0.25, 0.15),
    (1.4, 0.25, 0.15, 0.08),
    (3, 0.15, 0.1, 0.05),
    (np.inf, 0.25, 0.08, 0.0),
    (np.inf, 0.05, 0.0, 0.0),
)
_CLUTTER = 0.2
_SLIDE = 0.7
# With no change cost, an extra departure must still gain more than the search's own noise.
_LEAST_EXTRA, _TIE = 2.0, 1e-3
_MOST_TIGHTENINGS = 20
_MOST_DAYS = 400


class TimetableSearch:
    """A day's departures and itineraries, with the tables that price a change to them."""

    ground: departures.Ground
    board: departures.Board
    freight: moves.Freight

    def __init__(self, instance: Instance, volumes: Floats, flow: Floats, seed: list[int]) -> None:
        assert instance.timing is not None
        self.instance, self.timing = instance, instance.timing
        self.random = np.array([key_of(*seed, "timetable") | 1], np.uint64)
        self._had_flow = flow > 0
        self.routing = self._routing()
        flows = self._flows(instance.live(volumes), flow)
        self.picks = self._picks(flows)
        self.heat = usual_heat(
            cost_tables(instance, instance.least_volume)[0],
            instance.incidence.on_line @ flow,
            sum_by(flows[0], flows[2], len(self.routing.releases))[self.picks],
        )
        self.routing = self.routing._replace(clutter_price=_CLUTTER * self.heat)
        self._extra_price = max(instance.rules.change_cost, _LEAST_EXTRA * self.heat, _TIE)
        room = (
            2 * len(flows[0])
            + int(flow.sum() / self.routing.truck_m3 * has_slots(instance).any())
            + 64
        )
        last = self.timing.releases.ready.max(initial=0) + self.routing.to_go.max(initial=0)
        days = 2 + max(last, self.timing.earlier.last_minute) // DAY_MINUTES
        while not self._build(flows, room, int(days)):
            room, days = 2 * room, 2 * days
            if days > 2 * _MOST_DAYS:
                raise InputError(
                    f"the docks and sorters would need more than {_MOST_DAYS} days for one day's "
                    "freight; check docks, sort_m3_per_hour and the DCs' opening hours"
                )

    def improve(self, count: int, rounds: int) -> None:
        """Anneal on costs that are smoothed at first, with a pass over the lines each round."""
        for softness, share, first, last in _STAGES:
            lines, steps = cost_tables(
                self.instance, np.zeros(len(self.instance.lines)), softness=softness
            )
            self.ground = self.ground._replace(lines=lines, steps=steps)
            for warmth in np.linspace(first, last, math.ceil(share * rounds)):
                self._round(self.picks, count // rounds, warmth * self.heat, _SLIDE)
        self.tighten()

    def compile(self) -> None:
        self._round(self.picks, 0, 0.0, 0.0)
        moves.shift_freight(self._tables, self.picks, 0, 0.0, self.random)

    def tighten(self) -> None:
        """Everything leaves as early as it can, which is when it is surest to be on time."""
        for _ in range(_MOST_TIGHTENINGS):
            times = self.board.departures["leave"].copy()
            self._round(self.picks, 0, 0.0, 0.0)
            if np.array_equal(times, self.board.departures["leave"]):
                return

    def flipped(self, lines: Sequence[int], count: int) -> "TimetableSearch | None":
        """A copy with those candidates opened or closed, and mended with that many moves.

        None if some freight then has no route.
        """
        response = self.instance.response
        for line in lines:
            response = response.flipped(line)
        twin = copy(self)
        twin.instance = instance = self.instance.under(response)
        twin.routing = self.routing._replace(
            is_open=usable_routes(instance, self._had_flow), least_m3=instance.least_volume
        )
        twin.board = deepcopy(self.board)
        twin.freight = deepcopy(self.freight)
        if not moves.vacate(twin._tables):
            return None
        touched = twin.freight.line_m3 != self.freight.line_m3
        for near in (np.isin(np.arange(len(touched)), lines), touched):
            demands = instance.routes.demand[~instance.routes.within(~near) & instance.route_open]
            picks = self.picks[np.isin(self.timing.releases.commodity[self.picks], demands)]
            twin._round(picks, min(count, 20 * len(picks)), 0.0, 0.0)
        return twin

    @property
    def objective(self) -> float:
        """Transport, lateness and shortfalls. Freight left unserved is the same throughout."""
        board, freight, prices = self.board.departures, self.freight, self.instance.slack_prices
        rows = np.flatnonzero((freight.itineraries["m3"] > 0) & (freight.itineraries["late"] > 0))
        taken, own = freight.taken[rows], freight.itineraries[rows]
        arrives = board["delivered"][taken[np.arange(len(rows)), (taken >= 0).sum(axis=1) - 1]]
        late = own["m3"] @ (arrives - self.routing.releases["due"][own["release"]]).clip(0) / 60
        short = (self.instance.least_volume - freight.line_m3).clip(0).sum()
        every = freight.itineraries
        cost = (
            board["cost"][board["riders"] > 0].sum()
            + every["m3"] @ self.routing.price[every["route"]]
        )
        return cost + prices.late * late + prices.shortfall * short

    def result(self) -> tuple[Dispatches, Itineraries]:
        """Departures in order of line and time, and each itinerary once."""
        board, own = self.board.departures, self.freight.itineraries
        used, rows = np.flatnonzero(board["riders"] > 0), np.flatnonzero(own["m3"] > 0)
        used = used[np.lexsort((board["leave"][used], board["line"][used]))]
        renumbered = np.full(len(board) + 1, -1)
        renumbered[used] = np.arange(len(used))
        keys = np.column_stack(
            [own["release"][rows], own["route"][rows], renumbered[self.freight.taken[rows]]]
        )
        keys, which = np.unique(keys, axis=0, return_inverse=True)
        m3 = sum_by(which.ravel(), own["m3"][rows], len(keys))
        itineraries = Itineraries(keys[:, 0], keys[:, 1], m3, keys[:, 2:])
        found = board[used]
        limited = self.ground.roads["limited"][found["line"]] > 0
        trucks, ltl_m3 = pack_loads(
            self.instance,
            found["line"],
            itineraries.carried(len(used)),
            np.where(limited, found["ltl_m3"], np.inf),
        )
        line, load_at, leave, unload_at, sort_at = (
            found[name].copy() for name in ("line", "load_at", "leave", "unload_at", "sort_at")
        )
        return Dispatches(line, load_at, leave, unload_at, sort_at, trucks, ltl_m3), itineraries

    def _round(self, picks: Ints, count: int, temperature: float, slide: float) -> None:
        moves.pass_over_lines(self._tables, slide, self.random)
        if len(picks) and count:
            moves.shift_freight(self._tables, picks, count, temperature, self.random)

    @property
    def _tables(self) -> moves.SearchTables:
        return moves.SearchTables(self.ground, self.board, self.routing, self.freight)

    def _routing(self) -> moves.Routing:
        instance, timing, legs = self.instance, self.timing, self.instance.routes.legs
        releases = np.zeros(len(timing.releases.ready), moves.RELEASE)
        first = instance.incidence.first_route
        releases["first_route"] = first[timing.releases.commodity]
        releases["last_route"] = first[timing.releases.commodity + 1]
        releases["ready"], releases["due"] = timing.releases.ready, timing.releases.due
        minutes = timing.minutes_by_leg(legs)
        return moves.Routing(
            releases,
            np.ascontiguousarray(legs),
            to_go=np.ascontiguousarray(minutes[:, ::-1].cumsum(axis=1)[:, ::-1]),
            is_open=usable_routes(instance, self._had_flow),
            by_rate=np.lexsort((route_rates(instance), instance.routes.demand)),
            price=instance.route_price,
            least_m3=instance.least_volume,
            shortfall_price=float(instance.slack_prices.shortfall),
            clutter_price=0.0,
            truck_m3=float(instance.vehicles.capacity_m3.max()),
            keeps_routes=int(timing.keeps_routes),
        )

    def _flows(self, volumes: Floats, flow: Floats) -> tuple[Ints, Ints, Floats]:
        """The release, route and m³ of each part of the flows, the most urgent first."""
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
        """The releases to draw from: one with more freight or more routes is drawn more often."""
        m3 = sum_by(flows[0], flows[2], len(self.routing.releases))
        routes = self.instance.incidence.of_demand @ self.routing.is_open
        choice = np.sqrt(routes[self.timing.releases.commodity])
        times = np.ceil(choice * np.sqrt(np.minimum(10 * m3 / self.routing.truck_m3, 25)))
        return np.repeat(np.arange(len(m3)), times.astype(np.int64))

    def _build(self, flows: tuple[Ints, Ints, Floats], room: int, days: int) -> bool:
        instance, width = self.instance, self.routing.legs.shape[1]
        self.ground, self.board = self._ground_and_board(flows[2].sum(), room * width, days)
        itineraries = np.zeros(room, moves.ITINERARY)
        itineraries["next"] = _chained(room)
        self.freight = moves.Freight(
            itineraries,
            taken=np.full((room, width), -1),
            first_of_release=np.full(len(self.routing.releases), -1),
            first_on_line=np.full(len(instance.lines), -1),
            next_on_line=_chained(room * width),
            heads=np.zeros(3, np.int64),
            line_m3=np.zeros(len(instance.lines)),
            line_room=line_limits(instance).astype(float),
            dc_room=instance.network.transit_capacity_m3.astype(float),
            labels=np.zeros(1 + width * moves.LABELS_A_LEG, moves.LABEL),
            chosen=np.zeros(width, np.int64),
            first_rider=np.zeros(room * width, np.int64),
            next_rider=np.zeros(room * width, np.int64),
        )
        return moves.build(self._tables, *flows)

    def _ground_and_board(
        self, total_m3: float, room: int, days: int
    ) -> tuple[departures.Ground, departures.Board]:
        instance, timing, earlier = self.instance, self.timing, self.timing.earlier
        dcs, lines, slotted = instance.dcs, instance.lines, has_slots(instance)
        depots = np.zeros(len(dcs), departures.DEPOT)
        depots["opens"], depots["length"] = np.array([astuple(shift) for shift in dcs.shifts]).T
        depots["row"] = slotted * np.cumsum(slotted)
        depots["docks"] = np.nan_to_num(dcs.docks, posinf=0) * (timing.dock_minutes > 0)
        depots["rate"] = np.nan_to_num(timing.sort_m3_per_minute, posinf=0)
        transit_used = by_day(earlier.transit_m3, len(dcs), days)
        transit_room = instance.network.transit_capacity_m3[:, None] - transit_used
        ltl_room = instance.rates.ltl_max_m3[:, None] - by_day(earlier.ltl_m3, len(lines), days + 1)
        line_room = lines.max_m3[:, None] - by_day(earlier.line_m3, len(lines), days)
        roads = np.zeros(len(lines), departures.ROAD)
        roads["origin"], roads["destination"] = lines.origin, lines.destination
        crowded = slotted | ((transit_used * (transit_room < total_m3)).sum(axis=1) > 0)
        roads["travel"], roads["handling"] = timing.travel, timing.handling
        roads["driven"] = ~lines.handover
        roads["limited"] = (depots["docks"] > 0)[lines.origin] | crowded[lines.destination]
        roads["limited"] |= ltl_can_run_out(instance, ltl_room.min(axis=1), total_m3)
        roads["limited"] |= line_room.min(axis=1) < np.minimum(lines.max_m3, total_m3)
        times, roads["standing"] = _times_of_day(instance)
        no_ltl = instance.with_network(
            lines=replace(
                lines,
                modes=lines.modes
                & (np.arange(lines.modes.shape[1]) < len(instance.vehicles.trucks)),
            ),
        )
        true, trucks_only = (
            departures.Tariffs(*cost_tables(one, np.zeros(len(lines))), packing_table(one))
            for one in (instance, no_ltl)
        )
        ground = departures.Ground(
            roads,
            depots,
            times,
            timing.dock_minutes,
            float(instance.slack_prices.late) / 60,
            float(self._extra_price),
            *true[:2],
            true,
            trucks_only,
        )
        docks, sorters = (
            np.ascontiguousarray(
                by_minute(
                    np.column_stack([depots["row"][slots[:, 0]], slots[:, 1:]]),
                    1 + slotted.sum(),
                    days * DAY_MINUTES,
                )
            )
            for slots in (earlier.docks, earlier.sorters)
        )
        edits = 2 * self.routing.legs.shape[1] + 2
        records = (np.zeros(count, departures.DEPARTURE) for count in (room, edits))
        board = departures.Board(
            next(records),
            docks,
            sorters,
            transit_room,
            ltl_room,
            line_room,
            next(records),
            np.zeros(edits, np.int64),
        )
        return ground, board


def usable_routes(instance: Instance, had_flow: Bools) -> Bools:
    """Those that a timetable may take up beside the steady plan's.

    A strict day takes none that would break the steady-flow promise. Where changes cost, a demand
    adds one only if the steady plan has it on a route that is too slow.
    """
    assert instance.timing is not None
    usable, demand = instance.route_open.copy(), instance.routes.demand
    if instance.rules.strict:
        usable &= had_flow | (instance.hours_late_alone <= 0)
    if instance.previous is not None and instance.rules.change_cost > 0:
        minutes = instance.timing.minutes_by_leg(instance.routes.legs).sum(axis=1)
        too_slow = had_flow & (minutes > instance.timing.allowed(len(instance.commodities))[demand])
        usable &= had_flow | instance.was_used | np.isin(demand, demand[too_slow])
    return usable


def _times_of_day(instance: Instance) -> tuple[Ints, Bools]:
    """`Ground.times`, and the lines whose times are only usual, not fixed."""
    fixed = instance.lines.departures
    usual = (
        fixed
        if instance.previous is None or instance.previous.times is None
        else instance.previous.times
    )
    standing = (usual >= 0).any(axis=1) & ~(fixed >= 0).any(axis=1) & ~instance.lines.handover
    times = np.full((2, len(fixed), max(fixed.shape[1], usual.shape[1])), -1)
    times[:, :, : fixed.shape[1]] = fixed
    times[0, standing, : usual.shape[1]] = usual[standing]
    return np.vstack(list(times)), standing


def has_slots(instance: Instance) -> Bools:
    """The DCs whose docks or sorter are limited."""
    return np.isfinite(instance.dcs.docks) | np.isfinite(instance.dcs.sort_m3_per_hour)


def ltl_can_run_out(instance: Instance, room: Floats, total_m3: float) -> Bools:
    """The lines whose departures might between them want more LTL than `room`.

    Where a truck is the cheaper, a departure takes less than a truckload of LTL, and a line has
    far fewer than a departure an hour for two days.
    """
    vehicles, modes, prices = instance.vehicles, instance.lines.modes, instance.rates.prices
    cheaper = prices[:, :-1] / vehicles.capacity_m3 < prices[:, -1:]
    most = np.where((modes[:, :-1] & cheaper).any(axis=1), 48 * vehicles.capacity_m3.max(), np.inf)
    return modes[:, -1] & (instance.rates.ltl_max_m3 > 0) & (room < np.minimum(most, total_m3))


def _chained(count: int) -> Ints:
    """The links of a list of all records, in order."""
    return np.append(np.arange(1, count), -1)
