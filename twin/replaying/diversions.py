"""The choice of where each truck goes that is bound for a DC that is closed or hampered.

A choice is judged by planning the whole night that follows from it, with a timetable. Few choices
are all tried. Otherwise the rivals are turning every truck back, sending each to the nearest DC
that sorts, and what a search proposes that sees the trucks and the other freight together. The best
of those is then improved one truck at a time, for as long as that is affordable. A truck whose DC
is still open may also drive on, which takes the place of turning back as the first rival. A
truck that is due only when its DC's disruption is stated to be over drives on, with no choice, and
one that is due some hours before may wait at the gate.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress, islice, product, starmap
from math import inf, prod
from operator import attrgetter

import numpy as np

from optimizer.model.effort import ANY_GAP, Effort
from optimizer.model.response import Response
from optimizer.model.timing import planned_hours
from optimizer.model.urgency import holding_prices
from scenarios.base.arrays import Bools, Floats
from scenarios.model.times import DAY_MINUTES
from twin.replaying.context import DayDecision, PlanningContext, day_instance
from twin.replaying.finishing import could_reach
from twin.replaying.roadside import proposed_legs
from twin.simulation.freight import volume
from twin.simulation.hauls import Haul, is_sorted_after
from twin.simulation.interruption import Interruption
from twin.simulation.legs import Leg
from twin.simulation.network import Network
from twin.simulation.outlook import Outlook
from twin.simulation.sorter_forecast import SortOrder

# A truck may go to this many of the nearest DCs that sort, and of its cargo's main destinations.
_NEAREST, _MAIN_DESTINATIONS = 5, 2
# The nights that are tried may have this many commodities in all. Choosing lines counts threefold.
_TRIED_COMMODITIES, _MOST_TRIED, _COST_OF_LINES = 2_000, 40, 3

Legs = tuple[Leg, ...]


@dataclass(frozen=True, eq=False)
class Night:
    """A night is a leg for each truck that is cut off, and the plan that follows from those legs.

    `cost` is its ranking cost: the extra km, the plan and its new lines, and the price of all the
    freight that is late or has no route. Of that cost, `unrouted_m3` pays the price of unserved
    freight. A truck that turns back was not offered the `dead_ends`, since a lesser part of its
    load could never have gone on from there. Freight under way is sorted in `sort_order`.
    """

    legs: dict[Haul, Leg]
    response: Response
    decision: DayDecision
    cost: float
    unrouted_m3: float
    dead_ends: frozenset[int]
    sort_order: SortOrder


def ways_on(haul: Haul, context: PlanningContext, may_divert: bool, reach: Bools) -> list[Leg]:
    """Return the legs that a truck which is cut off could take, with any way back first.

    A DC that sorts nothing can take it only if all its cargo ends there. `reach` marks the pairs of
    DCs that a route will join, so that no cargo is left where it can never go on.
    """
    dcs, state, leg = context.case.dcs, context.state, haul.leg
    now = haul.road.clock.minute
    back = leg.towards(leg.origin, now, dcs) if state.dc_open[leg.origin] else None
    if back and not may_divert:
        return [back]
    bound_for = Counter[int]()
    for lot in haul.cargo:
        bound_for[haul.road.final_dc[lot.demand]] += lot.m3  # type: ignore[assignment]
    takes_it = (state.transit_capacity_m3 > 0) & reach[:, list(bound_for)].all(axis=1)
    if len(bound_for) == 1:
        takes_it[list(bound_for)] = state.dc_open[list(bound_for)]
    takes_it[[leg.origin, leg.destination]] = False
    legs = filter(None, (leg.towards(dc, now, dcs) for dc in np.flatnonzero(takes_it).tolist()))
    main = [dc for dc, _ in bound_for.most_common() if takes_it[dc]][:_MAIN_DESTINATIONS]
    by_km = sorted(legs, key=lambda way: (way.km, dcs.ids[way.destination]))
    others = [way for n, way in enumerate(by_km) if n < _NEAREST or way.destination in main]
    return [back, *others] if back else others


def _outlasts_lead_time(context: PlanningContext) -> bool:
    """Return whether a line that is ordered today would start before the disruption is over."""
    starts = context.case.settings.simulation.lead_days * DAY_MINUTES
    return any(end > starts for _, end in context.reopenings.ends)


class Diversions:
    """The diversions of one interruption, which are chosen with what the planner knows.

    If next DCs are limited and `context` has no sort plan, each night chooses its sort plan too.

    Parameters
    ----------
    interruption
        The interruption. With None there is no truck to divert, and only lines are chosen.
    optional
        The new lines that may be opened for this night, besides those that run in `context`.
        If this is given, upgrades may be bought too.
    orderable
        The new lines that may be ordered now, to run after the lead time.
    may_divert
        Whether a truck may go elsewhere when it could turn back.
    plans_again
        Whether a new plan follows when a disruption ends. A truck then drives on to an open DC if
        its freight can wait there for that end and still be on time.
    """

    def __init__(
        self,
        context: PlanningContext,
        interruption: Interruption | None,
        optional: Bools | None = None,
        may_divert: bool = True,
        plans_again: bool = False,
        orderable: Bools | None = None,
    ) -> None:
        self._interruption, self._known = interruption, context
        self._optional = np.zeros_like(context.running) if optional is None else optional
        self._may_buy = optional is not None
        if interruption is not None:
            # The outlook for the freight at a DC depends on the capacity that the DC will have.
            interruption.network.install(context.in_service.upgrades)
        cut_off = interruption.cut_off if interruption else []
        held_up = interruption.held_up if interruption else []
        cut_off = [haul for haul in cut_off if not context.reopenings.is_working(*_due(haul))]
        needed: Iterable[tuple[int, int]] = map(_due, held_up)
        if plans_again and held_up:
            needed = _needed_by(held_up, self._network.commodities.promised_hours, context)
        is_hampered = partial(context.reopenings.is_hampered, context.case)
        held_up = list(compress(held_up, starmap(is_hampered, needed)))
        new_lines = context.running | self._optional
        new_lines[list(context.stopped.lines)] = True
        if _outlasts_lead_time(context):
            new_lines |= context.ordered if orderable is None else context.ordered | orderable
        self._reach = reach = could_reach(context.case, context.state, new_lines)
        ways = {haul: ways_on(haul, context, may_divert, reach) for haul in cut_off}
        if plans_again and cut_off:
            promised_hours = self._network.commodities.promised_hours
            for haul, needed_by in zip(
                cut_off, _needed_by(cut_off, promised_hours, context), strict=True
            ):
                if _waits_at_gate(haul, ways[haul], needed_by, context):
                    ways[haul] = []
        for haul in held_up:
            others = ways_on(haul, context, True, reach) if may_divert and haul.has_transit else []
            ways[haul] = [haul.leg, *others]
        # A truck with nowhere to go drives on, and waits at the gate.
        self._ways = {haul: legs for haul, legs in ways.items() if legs}
        self._tried: dict[Legs, Night] = {}
        self._start = np.zeros_like(self._optional)
        self._timed: PlanningContext | None = None

    @property
    def turning_back(self) -> dict[Haul, Leg]:
        """Return the legs when each truck drives on if its DC is open, and else turns back."""
        return {haul: legs[0] for haul, legs in self._ways.items()}

    def best_legs(self) -> dict[Haul, Leg]:
        """Return the best legs that are found for the trucks."""
        choices = prod(map(len, self._ways.values()))
        if choices == 1:
            return self.turning_back
        size = len(self._known.volumes) * (_COST_OF_LINES if self._optional.any() else 1)
        most_tried = min(_TRIED_COMMODITIES // size, _MOST_TRIED)
        if choices <= max(most_tried, 3):
            return self._best_of(product(*self._ways.values())).legs
        proposed, self._start = proposed_legs(
            self._context, self._network, self._ways, self._optional
        )
        nearest = tuple(_nearest(haul, legs) for haul, legs in self._ways.items())
        best = self._best_of([tuple(self.turning_back.values()), nearest, proposed])
        while changes := list(islice(self._changes(best), max(most_tried - len(self._tried), 0))):
            best = self._best_of([tuple(best.legs.values()), *changes[:2]])
        return best.legs

    def best_sort_order(self, legs: dict[Haul, Leg]) -> SortOrder:
        """Return the best order in which to sort the freight under way, given the trucks' legs."""
        settings, rates = self._known.case.settings, self._known.case.dcs.sort_m3_per_hour
        if not (self._interruption and settings.timetable.enabled and np.isfinite(rates).any()):
            return SortOrder.URGENCY
        distinct: dict[bytes, SortOrder] = {}
        for order in SortOrder:
            outlook = Outlook.of(self._network, legs, order)
            times = outlook.waiting.leftovers.ready, outlook.committed.sorters
            distinct.setdefault(b"".join(each.tobytes() for each in times), order)
        if len(distinct) == 1:
            return SortOrder.URGENCY
        choice = tuple(legs.values())
        self._best_of([choice])
        for order in list(distinct.values())[1:]:
            self._plan([choice], self._quick, order)
        return self._tried[choice].sort_order

    def nights(self, choices: Iterable[dict[Haul, Leg]]) -> list[Night]:
        """Plan the night of each choice of legs at the optimiser's effort.

        If a night was tried before, and came out better then, that plan is kept.
        """
        wanted = [tuple(legs.values()) for legs in choices]
        for legs in dict.fromkeys(wanted):
            self.best_sort_order(dict(zip(self._ways, legs, strict=True)))
        effort = self._known.optimiser.effort
        self._plan([n for n in wanted if not (effort.quick and n in self._tried)], effort)
        return [self._tried[legs] for legs in wanted]

    @property
    def _network(self) -> Network:
        assert self._interruption is not None
        return self._interruption.network

    @property
    def _quick(self) -> Effort:
        return Effort(quick=True, gap=ANY_GAP, seed=self._known.optimiser.effort.seed)

    @property
    def _context(self) -> PlanningContext:
        """Return the context with a timetable and every optional line, and with slack allowed."""
        if self._timed is None:
            known, settings = self._known, self._known.case.settings
            timetable = settings.timetable.model_copy(update={"enabled": True})
            settings = settings.model_copy(update={"timetable": timetable, "strict": False})
            case, ordered = replace(known.case, settings=settings), known.ordered | self._optional
            base = day_instance(case, known.state, known.delays, ordered)
            running = known.running | self._optional
            self._timed = replace(known, case=case, base=base, ordered=ordered, running=running)
        return self._timed

    def _changes(self, night: Night) -> Iterator[Legs]:
        """Yield the choices not yet tried that differ from a night's in one truck."""
        for haul, ways in self._ways.items():
            changed = (tuple((night.legs | {haul: way}).values()) for way in ways)
            yield from (legs for legs in changed if legs not in self._tried)

    def _best_of(self, choices: Iterable[Legs]) -> Night:
        """Plan each choice quickly, and return the night with the least cost."""
        choices = list(choices)
        self._plan([legs for legs in choices if legs not in self._tried], self._quick)
        return min((self._tried[legs] for legs in choices), key=attrgetter("cost"))

    def _plan(self, choices: list[Legs], effort: Effort, order: SortOrder | None = None) -> None:
        """Plan each choice of legs, with sorters in that `order` or else in the best so far."""
        contexts, orders, tasks, demands = {}, {}, [], len(self._known.case.demand)
        for legs in dict.fromkeys(choices):
            context, tried = self._context, self._tried.get(legs)
            orders[legs] = order or (tried.sort_order if tried else SortOrder.URGENCY)
            if self._interruption is not None:
                by_haul = dict(zip(self._ways, legs, strict=True))
                outlook = Outlook.of(self._network, by_haul, orders[legs])
                context = replace(context, waiting=outlook.waiting, committed=outlook.committed)
            instance = context.instance
            if (upgradable := instance.options.upgradable).any() and not self._may_buy:
                instance = instance.with_options(upgradable=np.zeros_like(upgradable))
            optional, start = (
                instance.by_line(n.astype(float)) > 0 for n in (self._optional, self._start)
            )
            start = start if tried is None else tried.response.lines
            contexts[legs] = context
            tasks.append((instance, context.volumes, optional, start, effort, demands))
        planned = self._known.optimiser.nights(tasks)
        for (legs, context), (instance, plan) in zip(contexts.items(), planned, strict=True):
            response, by_haul = instance.response, dict(zip(self._ways, legs, strict=True))
            stuck_m3 = context.volumes[demands:][instance.commodities.suspended[demands:]].sum()
            cost = plan.rank(instance)[1] + instance.options.cost_of(response)
            cost += float(holding_prices(instance, context.volumes > 0) @ plan.unserved_m3)
            cost += stuck_m3 * context.case.prices.unserved
            cost += sum(self._cost_of_leg(haul, leg) for haul, leg in by_haul.items())
            # A new plan wins a tie, but a new order does not.
            margin = 1e-6 if order is None else -1e-6
            if legs not in self._tried or cost <= self._tried[legs].cost + margin:
                decision = DayDecision(context, instance, plan)
                unrouted_m3, dead_ends = stuck_m3 + plan.unserved_m3.sum(), self._dead_ends(by_haul)
                self._tried[legs] = Night(
                    by_haul, response, decision, cost, unrouted_m3, dead_ends, orders[legs]
                )

    def _dead_ends(self, legs: dict[Haul, Leg]) -> frozenset[int]:
        """Return the hubs that could pass on most of a load that turns back, but not all of it."""
        sorts, found = self._known.state.transit_capacity_m3 > 0, set()
        for haul in (haul for haul, leg in legs.items() if leg.destination == haul.leg.origin):
            ends = [haul.road.final_dc[lot.demand] for lot in haul.cargo]
            m3, goes_on = np.array([lot.m3 for lot in haul.cargo]), self._reach[:, ends]
            takes_most = sorts & (2 * goes_on @ m3 > m3.sum()) & ~goes_on.all(axis=1)
            found |= set(np.flatnonzero(takes_most).tolist()) - {haul.leg.origin}
        return frozenset(found)

    def _cost_of_leg(self, haul: Haul, leg: Leg) -> float:
        """Return what no plan counts: the extra km, and sorting or lateness at the leg's end."""
        case, kinds, end = self._known.case, self._network.commodities, leg.destination
        late_prices = kinds.late_prices_or(case.prices.late)
        sorting = case.dcs.cost_per_m3[end] * is_sorted_after(leg, self._network.depots[end])
        cost = haul.extra_cost(leg)
        for lot in haul.cargo:
            late_hours = (leg.arrives - lot.released) / 60 - kinds.promised_hours[lot.demand]
            ends_here = kinds.destination[lot.demand] == end
            cost += lot.m3 * (
                late_prices[lot.demand] * max(late_hours, 0) if ends_here else sorting
            )
        return float(cost)


def _due(haul: Haul) -> tuple[int, int]:
    """Return the DC that a truck is bound for, and when it is due there, counted from midnight."""
    return haul.leg.destination, haul.leg.arrives - haul.road.clock.midnight


def _waits_at_gate(
    haul: Haul, ways: list[Leg], needed_by: tuple[int, int], context: PlanningContext
) -> bool:
    """Return whether a wait for its DC to reopen is a truck's best course.

    It is if the freight is still on time, or if the truck could otherwise only turn back.
    """
    if context.reopenings.entry(context.case, *_due(haul)) is None:
        return False
    return context.reopenings.is_working(*needed_by) or all(leg.is_way_back for leg in ways)


def _needed_by(
    hauls: list[Haul], promised_hours: Floats, context: PlanningContext
) -> Iterator[tuple[int, int]]:
    """Yield each truck's DC, and the last minute from which it could send the cargo on in time.

    The DC must sort the cargo of all these trucks. Cargo with no direct line onward cannot wait.
    """
    case, hours = context.case, planned_hours(context.case) * context.state.hours_factor
    m3 = Counter[int]()
    for haul in hauls:
        m3[haul.leg.destination] += volume(haul.cargo)  # type: ignore[assignment]
    for haul in hauls:
        (dc, arrives), road = _due(haul), haul.road
        at_dc = case.dcs.handling_hours[dc] + m3[dc] / case.dcs.sort_m3_per_hour[dc]
        last = inf
        for lot in (lot for lot in haul.cargo if road.final_dc[lot.demand] != dc):
            line = case.lines.index.get((case.dcs.ids[dc], case.dcs.ids[road.final_dc[lot.demand]]))
            onward = inf if line is None or case.lines.candidate[line] else hours[line]
            due = lot.released + 60 * promised_hours[lot.demand] - road.clock.midnight
            last = min(last, due - 60 * (at_dc + onward))
        yield dc, int(max(last, arrives)) if last < inf else arrives


def _nearest(haul: Haul, legs: list[Leg]) -> Leg:
    """Return the shortest leg to a third DC, or else the way back, or else the present leg."""
    return min(legs, key=lambda leg: (leg is haul.leg, leg.is_way_back, leg.km))
