"""The daily loop: each midnight the planner asks the policy, then the network runs for a day."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from optimizer.model.commitments import Commitments
from optimizer.model.previous import PreviousPlan
from scenarios.base.arrays import Bools, Floats
from scenarios.base.errors import InputError
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.state import NetworkState
from scenarios.variants.holdout import known_before
from scenarios.variants.offer import Offer, known_demands, with_modes_of
from twin.replaying.context import Delays, Dispatch, PlanningContext, day_instance
from twin.replaying.policies import Morning, Policy, name_of
from twin.runs.plan import Plan
from twin.simulation.journal import DayLog
from twin.simulation.network import Network
from twin.simulation.waiting import Waiting
from twin.simulation.world import Day, World
from twin.solving import Optimiser


@dataclass(frozen=True, eq=False)
class PlanningRules:
    """The rules of a planner: what it trains on, and how often it reviews its lines.

    It uses no history from `trained_before` on. `closed_since` is the first day of a closure that
    is in force when the simulation begins. `measure_delays` calibrates a state of the network.
    """

    case: Case
    trained_before: date = date.max
    closed_since: date | None = None
    replan_every: int | None = None
    measure_delays: Callable[[Case, NetworkState, date], Delays | None] | None = None


class Planner:
    """The keeper of the new lines and upgrades, who asks the policy when it is due.

    `plan` is the first choice of lines in force on a logged day.
    """

    def __init__(self, rules: PlanningRules, policy: Policy, optimiser: Optimiser) -> None:
        self._rules, self._policy, self._optimiser = rules, policy, optimiser
        self._settings = rules.case.settings
        self._offer = Offer(rules.case)
        self._known: tuple[bytes, Case] | None = None
        self._has_come = np.zeros(len(rules.case.demand), bool)
        self._context: PlanningContext | None = None
        self._closed: bytes | None = None
        self._chosen: Plan | None = None
        self._chosen_on = 0
        choices = len(rules.case.lines) + len(rules.case.upgrades)
        self._runs_from, self._unpaid = np.full(choices, np.inf), np.zeros(choices, bool)
        self._seen: deque[tuple[str, Floats]] = deque(maxlen=self._settings.risk.samples)
        self._committed, self._committed_on = Commitments(), date.min
        self._usual: PreviousPlan | None = None
        self._standing_for = b""
        self.plan: Plan | None = None

    def review_lines(self, day: Day, waiting: Waiting) -> PlanningContext:
        """The morning, once the policy has had any say in its lines that it is due."""
        began = day.date if self._context else self._rules.closed_since or day.date
        lost = np.where(day.state.dc_short, day.state.capacity_factor, 1.0)
        closed = day.state.line_up.tobytes() + day.state.dc_open.tobytes() + lost.tobytes()
        self._has_come |= day.forecast > 0
        if not day.state.disrupted:
            self._order(np.zeros_like(self._unpaid), day.date)
            self._chosen = None
        elif closed != self._closed:
            self._ask(self._context_on(day, began, waiting), day, began)
        elif self._review_is_due(day):
            labels, volumes = zip(*self._seen, strict=True)
            seen = Days(labels, np.array(volumes))
            self._ask(replace(self._context_on(day, began, waiting), seen=seen), day, began)
        self._closed = closed
        if not day.warm_up:
            self.plan = self.plan or self._chosen
            self._seen.append((str(day.date), day.volumes))
        return self._context_on(day, began, waiting)

    def plan_day(self, context: PlanningContext) -> Dispatch:
        for _ in range((context.date - self._committed_on).days if self._committed else 0):
            self._committed = self._committed.a_day_later()
        context = replace(context, committed=self._committed, usual=self._usual_for(context))
        dispatch = context.checked(self._policy.plan_day(Morning(context)))
        self._committed += dispatch.plan.held
        self._committed_on = context.date
        if self._settings.routes.change_cost > 0 and not context.case.standing:
            routes, demands = dispatch.instance.routes, len(context.case.demand)
            used = routes.take((dispatch.plan.flow > 0) & (routes.demand < demands))
            self._usual = PreviousPlan(used) if self._usual is None else self._usual.after(used)
        return dispatch

    def _usual_for(self, context: PlanningContext) -> PreviousPlan | None:
        """A standing timetable lasts until the network or the response changes."""
        network = context.state.key + context.response.key
        if context.case.standing and network != self._standing_for:
            self._standing_for = network
            self._usual = self._optimiser.standing(context.base.under(context.response))
        return self._usual

    def take_unpaid(self) -> Bools:
        """The lines, and then the upgrades, whose set-up cost falls due."""
        unpaid, self._unpaid = self._unpaid, np.zeros_like(self._unpaid)
        return unpaid

    def _case_known(self, day: Day, began: date) -> Case:
        """History counts up to the latest change in the network."""
        if self._known is None or self._known[0] != day.state.key:
            rules = self._rules
            self._known = day.state.key, known_before(rules.case, min(began, rules.trained_before))
        return self._known[1]

    def _context_on(self, day: Day, began: date, waiting: Waiting) -> PlanningContext:
        rules, last, known = self._rules, self._context, self._case_known(day, began)
        ordered, bought = np.split(np.isfinite(self._runs_from), [len(known.lines)])
        demands = known_demands(known) | self._has_come
        state = self._offer.in_state(day.state, demands, ordered)
        if last is not None and last.state.key == state.key:
            known, delays, base = last.case, last.delays, last.base
        else:
            known = with_modes_of(known, state)
            delays = rules.measure_delays(known, state, day.date) if rules.measure_delays else None
            base = day_instance(known, state, delays)
        in_force = (self._runs_from <= day.date.toordinal()) & self._can_run(day)
        running, upgrades = np.split(in_force, [len(known.lines)])
        self._context = PlanningContext(
            *(known, state, self._optimiser, delays, base),
            date=day.date,
            forecast=day.forecast,
            waiting=waiting,
            ordered=ordered,
            running=running,
            upgrades_ordered=bought,
            upgrades_running=upgrades,
            known=demands,
        )
        return self._context

    def _can_run(self, day: Day) -> Bools:
        return np.append(day.state.line_up, day.state.dc_open[self._rules.case.upgrades.dc])

    def _review_is_due(self, day: Day) -> bool:
        every = self._rules.replan_every
        return bool(every and self._seen and day.number - self._chosen_on >= every)

    def _ask(self, context: PlanningContext, day: Day, began: date) -> None:
        answer = self._policy.choose_lines(Morning(context))
        if not isinstance(answer, Plan):
            answer = Plan(_pairs(answer), details={"policy": name_of(self._policy)})
        # A line that is down is left as it is: it cannot be chosen, and need not be set up again.
        wanted, ordered = answer.response(context.case).chosen, np.isfinite(self._runs_from)
        self._order(np.where(self._can_run(day), wanted, ordered), began)
        self._chosen, self._chosen_on = answer, day.number

    def _order(self, wanted: Bools, day: date) -> None:
        """A line that is dropped and wanted again pays and waits again."""
        new = wanted & np.isinf(self._runs_from)
        self._runs_from[new] = day.toordinal() + self._settings.simulation.lead_days
        self._runs_from[~wanted] = np.inf
        self._unpaid = (self._unpaid | new) & wanted


@dataclass(frozen=True, eq=False)
class SimulatedDay:
    """A logged day.

    `days_paid` and `set_up` are by line, then upgrade. The last day counts the drain's days too.
    """

    day: Day
    dispatch: Dispatch
    log: DayLog
    days_paid: Floats
    set_up: Bools
    drain_bookings: float = 0.0
    lapsed_before_drain: int | None = None
    handling_before_drain: float = 0.0


def simulate(world: World, planner: Planner) -> Iterator[SimulatedDay]:
    network = Network(world.case)
    for day in world.days():
        waiting = network.open_day(day.state, day.traffic, day.volumes, day.warm_up)
        context = planner.review_lines(day, waiting)
        dispatch = planner.plan_day(context)
        network.follow(dispatch.instance, dispatch.plan)
        log = network.run_day()
        if day.warm_up:
            continue
        running = np.append(context.running, context.upgrades_running)
        days_paid = (running | _new_lines_used(world, log)).astype(float)
        record = SimulatedDay(day, dispatch, log, days_paid, planner.take_unpaid())
        is_last = day.number == world.case.settings.days - 1
        yield _drained(record, world, planner, network) if is_last else record


def _drained(last: SimulatedDay, world: World, planner: Planner, network: Network) -> SimulatedDay:
    """Planning goes on with no new demand, and all that it brings goes on the last day."""
    log, days_paid, bookings = last.log, last.days_paid, 0.0
    last = replace(
        last, lapsed_before_drain=len(log.cancellations), handling_before_drain=log.handling_cost
    )
    context = last.dispatch.context.for_drain()
    for day in world.drain_days(last.day):
        if log.backlog_m3 + log.in_network_m3 <= 0:
            break
        waiting = network.open_day(day.state, day.traffic, day.volumes, day.warm_up)
        context = replace(context, date=day.date, forecast=day.forecast, waiting=waiting)
        if _has_freight_to_route(context):
            dispatch = planner.plan_day(context)
            network.follow(dispatch.instance, dispatch.plan)
            bookings += dispatch.plan.booked_cost
        later = network.run_day()
        log.absorb(later)
        days_paid = days_paid + _new_lines_used(world, later)
    log.absorb(network.close())
    return replace(last, days_paid=days_paid, drain_bookings=bookings)


def _has_freight_to_route(context: PlanningContext) -> bool:
    instance = context.instance
    return bool(instance.live(context.volumes)[instance.routes.demand[instance.route_open]].any())


def _new_lines_used(world: World, log: DayLog) -> Bools:
    used = np.zeros(len(world.case.lines), bool)
    used[[departure.line for departure in log.departures]] = True
    return np.append(used & world.case.lines.candidate, np.zeros(len(world.case.upgrades), bool))


def _pairs(answer: object) -> tuple[tuple[str, str], ...]:
    lines: list[Any] = list(answer) if isinstance(answer, Iterable) else [answer]
    for line in lines:
        if not (isinstance(line, tuple | list) and len(line) == 2):
            raise InputError(f"choose_lines must return lines as [('B', 'D')], not {line!r}")
    return tuple(dict.fromkeys((str(origin), str(end)) for origin, end in lines))
