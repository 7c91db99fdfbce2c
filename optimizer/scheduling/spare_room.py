"""The step that moves freight into the spare room of trucks that earlier days booked.

It works on any timed load plan. Freight keeps its route, and changes its dispatch on one line at a
time. It moves only where that makes the vehicles of today's dispatch cheaper, and never arrives
later than both its promise and its present time.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optimizer.costs.line_tariffs import LineTariffs
from optimizer.costs.tariff import SNUG_M3
from optimizer.model.commitments import SpareRoom, by_day
from optimizer.model.instance import Instance
from optimizer.model.loads import Load, Parts, measures
from optimizer.model.plans import TOLERANCE_M3, Dispatches, Itineraries, LoadPlan
from optimizer.model.timetable_check import check_load_plan, dock_use
from scenarios.base.arrays import Floats, Ints, sum_by
from scenarios.model.times import DAY_MINUTES

# A limit is ("truck", dispatch, 0), ("payload", dispatch, 0), ("line", line, day) or
# ("transit", DC, day).
_Limit = tuple[str, int, int]


def use_spare_room(instance: Instance, volumes: Floats, plan: LoadPlan) -> LoadPlan:
    """Return the checked plan with freight in earlier days' trucks wherever that saves money.

    Roaming trucks are left alone, since later dispatches count on where each of them ends up.
    """
    if instance.timing is None or instance.roams or not len(instance.timing.earlier.spare):
        return plan
    instance = instance.with_routes(plan.routes)
    boarding = _Boarding(instance, plan)
    if not boarding.move_freight():
        return plan
    dispatches, itineraries = boarding.result()
    moved = replace(plan, dispatches=dispatches, itineraries=itineraries)
    moved = check_load_plan(instance, volumes, moved.with_certificate(bound=0.0))
    # Any plan could buy vehicles in place of the spare room, so their price bounds what it saves.
    worth = max(boarding.price_of_room_used(), plan.objective - moved.objective)
    of_all = plan.certificate.bound_all_routes
    return moved.with_certificate(
        bound_all_routes=None if of_all is None else max(of_all - worth, 0.0),
        steady_bounds=plan.steady_bounds,
    ).with_bound(max(plan.bound - worth, 0.0))


@dataclass(eq=False)
class _Part:
    """A part is an itinerary that can be changed: some m³ of a release, and their dispatches."""

    release: int
    route: int
    m3: float
    taken: list[int]


class _Move(NamedTuple):
    """A move puts `m3` of a part on the dispatch `host` for one leg.

    `limits` has the amount of each limit that one m³ uses up.
    """

    part: _Part
    leg: int
    host: int
    m3: float
    limits: dict[_Limit, float]


class _Boarding:
    """The boarding holds a plan's dispatches, followed by the earlier ones that have room."""

    def __init__(self, instance: Instance, plan: LoadPlan) -> None:
        assert instance.timing is not None
        self._instance, self._timing = instance, instance.timing
        self._tariffs, self._own = LineTariffs.of(instance), len(plan.dispatches)
        spare, parts = self._timing.earlier.spare_room, plan.itineraries
        self._dispatches = both = _with_hosts(instance, plan.dispatches, spare)
        self._end = instance.lines.destination[both.line]
        self._delivered = both.unload_at + dock_use(instance, self._timing, both, self._end)[1]
        # The travel times that an earlier day planned with may no longer hold.
        usable = spare.delivered >= spare.leave + self._timing.travel[spare.line]
        # Nor may its departure times, where a line has gone back to set times after a closure.
        times = instance.lines.departures[spare.line]
        on_time = (times == spare.leave[:, None] % DAY_MINUTES).any(axis=1)
        usable &= on_time | (times < 0).all(axis=1)
        self._hosts: dict[int, list[int]] = defaultdict(list)
        self._room: dict[_Limit, float] = {}
        for row in np.flatnonzero(usable & (spare.m3 > TOLERANCE_M3)).tolist():
            self._hosts[int(spare.line[row])].append(self._own + row)
            self._room["truck", self._own + row, 0] = spare.m3[row]
            self._room["payload", self._own + row, 0] = spare.kg[row]
        self._density = instance.commodities.kg_per_m3[self._timing.releases.commodity]
        self._held = held = self._timing.earlier + plan.held
        days = held.last_minute // DAY_MINUTES
        ltl_used = by_day(self._timing.earlier.ltl_m3, len(instance.lines), days).max(axis=1)
        self._ltl_room = instance.rates.ltl_max_m3 - ltl_used - plan.ltl_m3
        columns = (parts.release, parts.route, parts.m3, parts.taken)
        self._parts = [_Part(*row) for row in zip(*(c.tolist() for c in columns), strict=True)]
        self._aboard: dict[int, list[tuple[_Part, int]]] = defaultdict(list)
        for part in self._parts:
            self._list(part)

    def move_freight(self) -> bool:
        """Relieve each dispatch that can be made cheaper, and return whether there was any.

        Freight that takes a later truck out of a hub may then take a later truck into it, and
        the same goes for earlier trucks. So the dispatches are tried until none gains.
        """
        own = np.argsort(-self._dispatches.leave[: self._own], kind="stable").tolist()
        own = [number for number in own if self._dispatches.line[number] in self._hosts]
        relieved = False
        while sum(map(self._relieve, own)):
            relieved = True
        return relieved

    def result(self) -> tuple[Dispatches, Itineraries]:
        """Return the dispatches that carry freight, by line and time, and the itineraries."""
        both, itineraries = self._dispatches, self._itineraries()
        used = np.flatnonzero(itineraries.carried(len(both)))
        used = used[np.lexsort((both.leave[used], both.line[used]))]
        renumbered = np.full(len(both) + 1, -1)
        renumbered[used] = np.arange(len(used))
        return both.take(used), replace(itineraries, taken=renumbered[itineraries.taken])

    def price_of_room_used(self) -> float:
        """Return what vehicles would cost for the freight that rides in earlier days' trucks."""
        line, releases = self._dispatches.line, self._timing.releases
        load = Load.of_itineraries(self._instance, releases, line, self._itineraries())
        load = load.take(np.arange(len(line)) >= self._own)
        return self._price(load.line, *self._tariffs.book(load, most_ltl=0.0))

    def _itineraries(self) -> Itineraries:
        rows = [(part.release, part.route, part.m3, part.taken) for part in self._parts if part.m3]
        return Itineraries(*map(np.array, zip(*rows, strict=True))).merged()

    def _list(self, part: _Part) -> None:
        for leg, number in enumerate(part.taken):
            if number >= 0:
                self._aboard[number].append((part, leg))

    def _relieve(self, number: int) -> bool:
        """Move as little off a dispatch as gives it the cheapest vehicles. Return if any moved."""
        dispatches = self._dispatches
        aboard = [(part, leg) for part, leg in self._aboard[number] if part.m3 > 0]
        if not (moves := self._possible_moves(aboard)):
            return False
        position = {part: n for n, (part, _) in enumerate(aboard)}
        m3 = np.array([part.m3 for part in position])
        density = self._density[[part.release for part in position]]
        moving = np.array([position[move.part] for move in moves])
        stays = (m3 - sum_by(moving, np.array([move.m3 for move in moves]), len(m3))).clip(0)
        trucks, ltl_m3 = self._vehicles_for(number, stays * (stays.sum() > SNUG_M3), density)
        line = dispatches.line[number]
        saved = dispatches.trucks[number] - trucks, dispatches.ltl_m3[number] - ltl_m3
        if self._price(line, *saved) < 1e-3:
            return False
        self._ltl_room[line] += saved[1]
        dispatches.trucks[number], dispatches.ltl_m3[number] = trucks, ltl_m3
        counted, room = measures(self._instance.vehicles, density)
        excess, is_empty = counted @ m3 - room @ trucks - ltl_m3, not (trucks.any() or ltl_m3)
        for move, shares in zip(moves, counted.T[moving], strict=True):
            helps = (excess > SNUG_M3) & (shares > 0)
            needed = np.inf if is_empty else (excess[helps] / shares[helps]).max(initial=0)
            if needed:
                self._make(move._replace(m3=min(move.m3, needed)))
                excess -= shares * min(move.m3, needed)
        return True

    def _possible_moves(self, aboard: list[tuple[_Part, int]]) -> list[_Move]:
        """Return moves that together take as much as they can. The least choice goes first."""
        choices = [(part, leg, self._hosts_for(part, leg)) for part, leg in aboard]
        moves, used = [], defaultdict[_Limit, float](float)
        for part, leg, hosts in sorted(choices, key=lambda choice: len(choice[2])):
            left = part.m3
            for host in hosts:
                limits = self._limits(part, leg, host)
                room = min((self._room_in(key) - used[key]) / use for key, use in limits.items())
                m3 = left if left <= room + SNUG_M3 / 10 else room
                if m3 > TOLERANCE_M3 or m3 == part.m3:
                    moves.append(_Move(part, leg, host, m3, limits))
                    for limit, use in limits.items():
                        used[limit] += m3 * use
                    left -= m3
                if left <= 0:
                    break
        return moves

    def _hosts_for(self, part: _Part, leg: int) -> list[int]:
        """Return the earlier dispatches whose times suit a part on one leg.

        A sorter must have at least as long for the part as it has now, so that it still keeps up.
        """
        both, current, releases = self._dispatches, part.taken[leg], self._timing.releases
        line, has_sorter = both.line[current], np.isfinite(self._timing.sort_m3_per_minute)
        if leg == 0:
            ready = releases.ready[part.release]
        elif has_sorter[self._instance.lines.origin[line]]:
            ready = both.load_at[current]
        else:
            ready = self._cleared(part.taken[leg - 1])
        hosts = [host for host in self._hosts[line] if both.load_at[host] >= ready]
        if _ends_on(part, leg):
            latest = max(releases.due[part.release], self._delivered[current])
            return [host for host in hosts if self._delivered[host] <= latest]
        if has_sorter[self._end[current]]:
            return [host for host in hosts if both.sort_at[host] <= both.sort_at[current]]
        return [host for host in hosts if self._cleared(host) <= both.load_at[part.taken[leg + 1]]]

    def _cleared(self, number: int) -> int:
        """Return when the freight of a dispatch can go on from a DC that has no sorter."""
        handling = self._timing.handling[self._dispatches.line[number]]
        shift = self._instance.dcs.shifts[self._end[number]]
        return shift.after(int(self._dispatches.sort_at[number]), int(handling))

    def _limits(self, part: _Part, leg: int, host: int) -> dict[_Limit, float]:
        """Return what a m³ that moves uses of the truck's limits, and of those of another day."""
        both, current = self._dispatches, part.taken[leg]
        limits = {("truck", host, 0): 1.0}
        if kg := self._density[part.release]:
            limits["payload", host, 0] = kg
        if (day := both.leave[host] // DAY_MINUTES) != both.leave[current] // DAY_MINUTES:
            limits["line", both.line[host], day] = 1.0
        day = both.sort_at[host] // DAY_MINUTES
        if day != both.sort_at[current] // DAY_MINUTES and not _ends_on(part, leg):
            limits["transit", self._end[host], day] = 1.0
        return limits

    def _room_in(self, limit: _Limit) -> float:
        if limit not in self._room:
            kind, place, day = limit
            if kind == "line":
                most, uses = self._instance.lines.max_m3, self._held.line_m3
            else:
                most, uses = self._instance.network.transit_capacity_m3, self._held.transit_m3
            self._room[limit] = most[place] - uses[(uses[:, :2] == (place, day)).all(1), 2].sum()
        return self._room[limit]

    def _make(self, move: _Move) -> None:
        part = move.part
        m3 = part.m3 if move.m3 > part.m3 - SNUG_M3 / 10 else move.m3
        moved = _Part(part.release, part.route, m3, part.taken.copy())
        moved.taken[move.leg], part.m3 = move.host, part.m3 - m3
        self._parts.append(moved)
        self._list(moved)
        for limit, use in move.limits.items():
            self._room[limit] -= m3 * use

    def _vehicles_for(self, number: int, m3: Floats, kg_per_m3: Floats) -> tuple[Ints, float]:
        """Return the cheapest trucks and LTL with which a dispatch can carry less of its parts.

        It cannot take more docks than it has reserved, or other trucks from a fleet than it has.
        """
        instance, line = self._instance, self._dispatches.line[number]
        booked, booked_ltl = self._dispatches.trucks[number], self._dispatches.ltl_m3[number]
        most_ltl = booked_ltl + max(self._ltl_room[line], 0.0)
        load = Load.of_parts(np.array([line]), Parts(np.zeros(len(m3), np.int64), m3, kg_per_m3))
        [trucks], [ltl_m3] = self._tariffs.book(load, most_ltl)
        docks = instance.dcs.docks[[instance.lines.origin[line], self._end[number]]]
        has_more = trucks.sum() + (ltl_m3 > 0) > booked.sum() + (booked_ltl > 0)
        has_others = instance.fleets is not None and (trucks > booked).any()
        if not (has_others or (has_more and np.isfinite(docks).any())):
            return trucks, ltl_m3
        trucks, (counted, room) = booked.copy(), measures(instance.vehicles, kg_per_m3)
        for kind in np.argsort(-instance.rates.prices[line, :-1]):
            unused = room @ trucks + booked_ltl - counted @ m3 + SNUG_M3
            trucks[kind] -= min(trucks[kind], max(int((unused / room[:, kind]).min()), 0))
        return trucks, float(np.clip((counted @ m3 - room @ trucks).max(), 0, booked_ltl))

    def _price(self, line: Ints | int, trucks: Ints, ltl_m3: Floats | float) -> float:
        prices = self._instance.rates.prices[line]
        return float((prices[..., :-1] * trucks).sum() + (prices[..., -1] * ltl_m3).sum())


def _ends_on(part: _Part, leg: int) -> bool:
    return leg + 1 == len(part.taken) or part.taken[leg + 1] < 0


def _with_hosts(instance: Instance, dispatches: Dispatches, spare: SpareRoom) -> Dispatches:
    """Return the dispatches, followed by one with no vehicles for each row of the spare room."""
    ends = instance.lines.destination[spare.line].tolist()
    sort_at = [
        instance.dcs.shifts[dc].first_open(minute + 1, 1) - 1
        for dc, minute in zip(ends, spare.sort_at.tolist(), strict=True)
    ]
    hosts = Dispatches(
        line=spare.line,
        load_at=spare.load_at,
        leave=spare.leave,
        unload_at=spare.delivered,
        sort_at=np.array(sort_at, np.int64),
        trucks=np.zeros((len(ends), dispatches.trucks.shape[1]), np.int64),
        ltl_m3=np.zeros(len(ends)),
    )
    columns = zip(vars(dispatches).values(), vars(hosts).values(), strict=True)
    return Dispatches(*map(np.concatenate, columns))
