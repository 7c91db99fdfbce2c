"""The daily loop: each midnight the planner asks the policy, and the network runs for a day.

If an event changes the network within the day, the planner asks again in that minute.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from optimizer.model.commitments import Commitments
from optimizer.model.previous import PreviousPlan
from scenarios.base.arrays import Bools, Floats
from scenarios.base.errors import InputError
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.events import Event
from scenarios.model.network import Pair
from scenarios.model.state import NetworkState, shows_in
from scenarios.model.times import DAY_MINUTES
from scenarios.variants.holdout import known_before
from scenarios.variants.lengths import for_decision_on
from scenarios.variants.offer import known_demands, offered_state, with_modes_of
from twin.replaying.context import DayDecision, Delays, PlanningContext, day_instance
from twin.replaying.diversions import Diversions
from twin.replaying.finishing import Stopped
from twin.replaying.periods import Camera, Opening
from twin.replaying.policies import Policy, ask, diverts_trucks, name_of
from twin.replaying.reopening import Reopenings
from twin.replaying.route_memory import RouteMemory
from twin.replaying.setting_off import counting_on_ends
from twin.replaying.sort_plans import SortPlans
from twin.runs.plan import Plan
from twin.simulation.execution import execute
from twin.simulation.journal import DayLog
from twin.simulation.network import Network
from twin.simulation.waiting import Waiting
from twin.simulation.world import Day, World
from twin.solving import FirstStage, Optimiser


class Order(NamedTuple):
    """An order sets the new lines and upgrades that are wanted from the day numbered `day` on.

    `wanted` holds their positions among the case's lines followed by its upgrades. The lead time
    counts from the date whose ordinal is `placed`.
    """

    day: int
    placed: int
    wanted: Sequence[int]


class Choice(NamedTuple):
    """A choice is the plan that a policy made on one day, with the state that it answered."""

    day: date
    state: NetworkState
    plan: Plan
    is_review: bool


@dataclass(frozen=True, eq=False)
class PlanningRules:
    """The rules of a planner say what it trains on and how often it reviews its lines.

    Attributes
    ----------
    trained_before
        The planner uses no history from this date on.
    closed_since
        The first day of a closure that is already in force when the simulation begins.
    replan_every
        The days between reviews of the lines, if there are reviews.
    measure_delays
        A function that calibrates the delays for a state of the network.
    knows_all_history
        Whether the planner may use all of the case's history, whatever its dates. That is right
        when the simulated days are test days that have been held back from it.
    lines_when_open
        Whether new lines are chosen and run even while nothing is disrupted.
    orders
        Orders to repeat from another replay, in place of asking the policy for lines.
    open_lines
        The new lines that are open and paid for when the simulation begins.
    from_snapshot
        Whether the simulation begins from a snapshot, so that earlier days repay no set-up cost.
    with_trials
        A function that gives a first stage the trial replays of a `case` from a `day` on.
    """

    case: Case
    trained_before: date = date.max
    closed_since: date | None = None
    replan_every: int | None = None
    measure_delays: Callable[[Case, NetworkState, date], Delays | None] | None = None
    knows_all_history: bool = False
    lines_when_open: bool = False
    orders: Sequence[Order] | None = None
    open_lines: Sequence[Pair] = ()
    from_snapshot: bool = False
    with_trials: Callable[..., FirstStage] | None = None


class Planner:
    """The planner keeps the new lines and upgrades, and asks the policy when a choice is due.

    `choices` holds each choice of lines that was in force on a logged day, and `orders` holds each
    change in what is ordered.
    """

    def __init__(self, rules: PlanningRules, policy: Policy, optimiser: Optimiser) -> None:
        self._rules, self._policy, self._optimiser = rules, policy, optimiser
        self._settings = rules.case.settings
        self._known: tuple[bytes, Case] | None = None
        self._has_had_freight = np.zeros(len(rules.case.demand), bool)
        self._context: PlanningContext | None = None
        self._closed: bytes | None = None
        self._chosen: Choice | None = None
        self._chosen_on, self._kept_before = 0, date.min
        choices = len(rules.case.lines) + len(rules.case.upgrades)
        self._runs_from, self._unpaid = np.full(choices, np.inf), np.zeros(choices, bool)
        self._open_at_start = np.zeros(choices, bool)
        self._open_at_start[[rules.case.lines.index[line] for line in rules.open_lines]] = True
        self._runs_from[self._open_at_start] = 0
        self._has_run = self._open_at_start.copy()
        self._in_warm_up = True
        self._seen: deque[Day] = deque(maxlen=self._settings.risk.samples)
        self._committed, self._committed_on = Commitments(), date.min
        self._standing: PreviousPlan | None = None
        self._routes, self._network = RouteMemory(), b""
        self._in_drain: PlanningContext | None = None
        self._sort_plans = SortPlans()
        self.choices: list[Choice] = []
        self.orders: list[Order] = []

    def review_lines(self, day: Day, waiting: Waiting) -> PlanningContext:
        """Let the policy choose its lines if that is due, and return what is known today."""
        return self.with_sort_plan(self.review_lines_alone(day, waiting))

    def review_lines_alone(self, day: Day, waiting: Waiting) -> PlanningContext:
        """Do as `review_lines` does, but put no sort plan in force."""
        began = day.date if self._context else self._rules.closed_since or day.date
        closed = self._situation(day)
        self._has_had_freight |= day.forecast > 0
        if self._rules.orders is not None:
            self._repeat_orders(day, self._rules.orders)
        elif not (day.state.disrupted or self._rules.lines_when_open):
            self._stop_lines(day)
            self._chosen = None
        elif closed != self._closed:
            self._choose_lines(self._context_on(day, began, waiting), day, began)
        elif self._review_is_due(day):
            seen = _as_days(self._seen)
            self._choose_lines(
                replace(self._context_on(day, began, waiting), seen=seen), day, began
            )
        self._closed = closed
        if self._in_warm_up and not day.warm_up:
            # The warm-up's freight shares no vehicle with that of the logged days.
            self._committed, self._in_warm_up = self._committed.without_spare_room(), False
        if not day.warm_up:
            if self._chosen and not (self.choices and self.choices[-1] is self._chosen):
                self.choices.append(self._chosen)
            if not day.minute:
                self._seen.append(day)
        return self._context_on(day, began, waiting)

    def context_in_drain(self, day: Day, waiting: Waiting) -> PlanningContext:
        """Return what is known on a day of the drain.

        No line is chosen in the drain, but new lines still close when the disruption ends.
        """
        if self._rules.orders is not None:
            self._repeat_orders(day, self._rules.orders)
        elif not (day.state.disrupted or self._rules.lines_when_open):
            self._stop_lines(day)
        today, last = self._context_on(day, day.date, waiting), self._in_drain
        if last is not None and last.state.key == today.state.key:
            self._in_drain = replace(today, case=last.case, base=last.base)
        else:
            self._in_drain = today.for_drain()
        return self.with_sort_plan(self._in_drain)

    def prepare(self, context: PlanningContext, opening: Opening) -> PlanningContext:
        """Send on any trucks that are cut off, and return the context for the period's plan."""
        if (interruption := opening.interruption) is not None:
            may_divert = diverts_trucks(self._policy)
            diversions = Diversions(context, interruption, None, may_divert, plans_again=True)
            legs = diversions.best_legs()
            sent = opening.send_trucks(context, legs, diversions.best_sort_order(legs))
            context = self.start_afresh(sent)
        ahead = counting_on_ends(context, self._rules.from_snapshot)
        return context if ahead is context else self.with_sort_plan(ahead)

    def start_afresh(self, context: PlanningContext) -> PlanningContext:
        """Drop what earlier plans have reserved, in favour of the context's commitments."""
        self._committed, self._committed_on = context.committed, context.date
        return context

    def plan_day(self, context: PlanningContext) -> DayDecision:
        """Ask the policy for today's plan, check it, and note what it commits later days to."""
        context = self.with_earlier_plans(context)
        return self.adopt(context.checked(ask(self._policy, "plan_day", context)))

    def with_earlier_plans(self, context: PlanningContext) -> PlanningContext:
        """Return the context with what earlier plans have reserved, and the plan to keep to."""
        for _ in range((context.date - self._committed_on).days if self._committed else 0):
            self._committed = self._committed.a_day_later()
        self._committed_on = context.date
        return replace(context, committed=self._committed, previous=self._previous_plan(context))

    def adopt(self, decision: DayDecision) -> DayDecision:
        """Note what a plan commits later days to, and return it."""
        context = decision.context
        ran = decision.instance.response
        self._has_run |= np.append(ran.lines[: len(context.running)], ran.upgrades)
        self._committed += decision.plan.held
        if self._settings.routes.change_cost > 0 and not context.case.standing:
            routes, demands = decision.instance.routes, len(context.case.demand)
            self._routes.note_day(routes.take((decision.plan.flow > 0) & (routes.demand < demands)))
        return decision

    def with_sort_plan(self, context: PlanningContext) -> PlanningContext:
        """Return the context with the sort plan of its state and lines, if next DCs are limited."""
        return self._sort_plans.put_in_force(context, self._chosen.plan if self._chosen else None)

    def _stop_lines(self, day: Day) -> None:
        """Stop the new lines and upgrades on a day with no disruption, unless they are kept on."""
        if self._context is not None and self._context.state.disrupted:
            # What is left of a day on which the disruption ends does not count as one of the days.
            days = self._settings.simulation.keep_lines_days
            self._kept_before = day.date + timedelta(days + (days > 0 and day.minute > 0))
            if days and self._chosen is not None:
                # The plan may have lines at the DC that was closed, for the freight that returns.
                wanted = self._chosen.plan.response(self._context.case).chosen & self._can_run(day)
                self._order(wanted, day, self._chosen.day)
        if day.date >= self._kept_before:
            self._order(np.zeros_like(self._unpaid), day, day.date)

    def _previous_plan(self, context: PlanningContext) -> PreviousPlan | None:
        """Return the routes or the standing timetable that today's plan should keep to.

        Both are reviewed when the network or the response changes.
        """
        state, routes = context.state, self._routes
        if (network := state.key + context.response.key) != self._network:
            self._network, routes.days = network, 0
            if context.case.standing:
                self._standing = self._optimiser.standing(context.usual_instance)
        if routes.review_is_due:
            events = [e for e in self._settings.events if state.disrupted or not e.is_disruption]
            events = [e for e in events if e.first_minute(context.date) <= context.minute]
            instance = context.usual_instance
            mean_m3 = context.case.demand.mean_m3 * state.demand_factor
            days_left = routes.days_left(events, context.date)
            routes.review(self._optimiser, instance, mean_m3, context.forecast, days_left)
        return self._standing or routes.previous

    def open_lines(self) -> list[Pair]:
        """Return the new lines that ran under the latest plan."""
        running = np.flatnonzero(self._context.running) if self._context else ()
        return [self._rules.case.lines.pairs[line] for line in running]

    def paid_before(self, day: Day) -> Bools:
        """Return the lines whose fixed cost for a day was paid before the simulation began."""
        return self._open_at_start & (day.minute > 0)

    def take_unpaid(self) -> Bools:
        """Return which lines, and then which upgrades, owe their set-up cost. Mark them paid."""
        unpaid, self._unpaid = self._unpaid, np.zeros_like(self._unpaid)
        return unpaid

    def _case_known(self, day: Day, began: date) -> Case:
        """Return the case with its history up to the latest change in the network."""
        if self._known is None or self._known[0] != day.state.key:
            rules = self._rules
            before = date.max if rules.knows_all_history else min(began, rules.trained_before)
            known = self._with_expected_length(known_before(rules.case, before), day, began)
            self._known = day.state.key, known
        return self._known[1]

    def _with_expected_length(self, known: Case, day: Day, began: date) -> Case:
        """Return the case with the stated length of today's disruption. No drawn end is seen."""
        in_force = [event for event in self._known_events(known, day) if event.is_disruption]
        if self._rules.from_snapshot:
            # The days that are past count toward the lead time, but no line can still run on them.
            began = max(began, day.date - timedelta(self._settings.simulation.lead_days))
        return for_decision_on(known, began, in_force)

    def _known_events(self, known: Case, day: Day) -> tuple[Event, ...]:
        """Return the events that have begun and are still in force, as they were stated."""
        begun = (e for e in self._settings.events if e.first_minute(day.date) <= day.minute)
        in_force = (event for event in begun if event.covers(day.date))
        return tuple(e for e in in_force if not e.is_disruption or shows_in(known, day.state, e))

    def _context_on(self, day: Day, began: date, waiting: Waiting) -> PlanningContext:
        rules, last, known = self._rules, self._context, self._case_known(day, began)
        ordered, bought = np.split(np.isfinite(self._runs_from), [len(known.lines)])
        demands = known_demands(known) | self._has_had_freight
        state = offered_state(known, day.state, demands, ordered)
        if last is not None and last.state.key == state.key:
            known, delays, base = last.case, last.delays, last.base
            if ((ordered != last.ordered) & known.generated).any():
                base = day_instance(known, state, delays, ordered)
        else:
            known = with_modes_of(known, state)
            delays = rules.measure_delays(known, state, day.date) if rules.measure_delays else None
            base = day_instance(known, state, delays, ordered)
        in_force = (self._runs_from <= day.date.toordinal()) & self._can_run(day)
        running, upgrades = np.split(in_force, [len(known.lines)])
        self._context = PlanningContext(
            case=known,
            state=state,
            optimiser=self._optimiser,
            delays=delays,
            base=base,
            date=day.date,
            forecast=day.forecast,
            waiting=waiting,
            ordered=ordered,
            running=running,
            upgrades_ordered=bought,
            upgrades_running=upgrades,
            known=demands,
            reopenings=Reopenings.at(rules.case, day.date, day.minute),
            stopped=self._stopped(day, in_force, waiting),
            kg_per_m3=day.kg_per_m3,
            minute=day.minute,
        )
        return self._context

    def _stopped(self, day: Day, in_force: Bools, waiting: Waiting) -> Stopped:
        """Return the lines and upgrades that have run and could run today, but are not in force."""
        stopped = self._has_run & ~in_force & self._can_run(day)
        parts = np.split(stopped, [len(self._rules.case.lines)])
        lines, upgrades = (tuple(np.flatnonzero(part).tolist()) for part in parts)
        return Stopped(lines, upgrades, tuple(n for n in lines if n in waiting.lines_ahead))

    def _can_run(self, day: Day) -> Bools:
        """Return, for each line and then each upgrade, whether the day's state lets it run."""
        return np.append(day.state.line_up, day.state.dc_open[self._rules.case.upgrades.dc])

    def _situation(self, day: Day) -> bytes:
        """Return a key that changes whenever the policy is to choose its lines again.

        That is when what is closed or lost changes, and when a further event extends a disruption.
        With `simulation.review_on_events`, it is also when demand, hours or prices change.
        """
        state, disruptions = day.state, (e for e in self._settings.events if e.is_disruption)
        begun = np.array([event.first_minute(day.date) <= day.minute for event in disruptions])
        lost = np.where(state.dc_short, state.capacity_factor, 1.0)
        key = b"".join(part.tobytes() for part in (state.line_up, state.dc_open, lost, begun))
        return key + state.key if self._settings.simulation.review_on_events else key

    def _review_is_due(self, day: Day) -> bool:
        every = self._rules.replan_every
        return bool(every and self._seen and day.number - self._chosen_on >= every)

    def _choose_lines(self, context: PlanningContext, day: Day, began: date) -> None:
        context = replace(context, case=self._with_expected_length(context.case, day, began))
        answer = ask(self._policy, "choose_lines", self._with_trials(context, day, began))
        try:
            if not isinstance(answer, Plan):
                answer = Plan(_line_pairs(answer), details={"policy": name_of(self._policy)})
            wanted = answer.response(context.case).chosen
        except InputError as error:
            refusal = f"the policy's lines for {day.date} cannot be used"
            faults = (replace(fault, cause=f"{refusal}: {fault.cause}") for fault in error.faults)
            raise InputError(*faults) from None
        # A line that is down cannot be chosen. It stays as it is, so it need not be set up again.
        ordered = np.isfinite(self._runs_from)
        self._order(np.where(self._can_run(day), wanted, ordered), day, began)
        self._chosen = Choice(day.date, day.state, answer, is_review=context.seen is not None)
        self._chosen_on = day.number

    def _with_trials(self, context: PlanningContext, day: Day, began: date) -> PlanningContext:
        """Return the context with trial replays, if they would start where the network stands."""
        rules = self._rules
        is_first = context.seen is None and np.isinf(self._runs_from).all()
        if rules.with_trials is None or rules.from_snapshot or not is_first:
            return context
        events = {"events": self._known_events(context.case, day)}
        case = replace(context.case, settings=self._settings.model_copy(update=events))
        return replace(context, judged=partial(rules.with_trials, case=case, day=began))

    def _repeat_orders(self, day: Day, orders: Sequence[Order]) -> None:
        for order in orders:
            if order.day == day.number:
                wanted = np.isin(np.arange(len(self._unpaid)), order.wanted)
                self._order(wanted, day, date.fromordinal(order.placed))

    def _order(self, wanted: Bools, day: Day, placed: date) -> None:
        """Order the wanted lines and upgrades, and drop the others.

        A line that is dropped and then wanted again pays its set-up cost and waits again.
        """
        if (wanted != np.isfinite(self._runs_from)).any():
            positions = np.flatnonzero(wanted).tolist()
            self.orders.append(Order(day.number, placed.toordinal(), positions))
        new = wanted & np.isinf(self._runs_from)
        self._runs_from[new] = placed.toordinal() + self._settings.simulation.lead_days
        self._runs_from[~wanted] = np.inf
        self._unpaid = (self._unpaid | new) & wanted


def _as_days(seen: Sequence[Day]) -> Days:
    """Return the volumes and the densities of some simulated days."""
    weighed = [day.kg_per_m3 for day in seen if day.kg_per_m3 is not None]
    labels, volumes = tuple(str(day.date) for day in seen), np.array([day.volumes for day in seen])
    return Days(labels, volumes, kg_per_m3=np.array(weighed) if weighed else None)


def _line_pairs(answer: object) -> tuple[tuple[str, str], ...]:
    """Return a policy's choice of lines as distinct pairs of DCs, or refuse it."""
    lines: list[Any] = list(answer) if isinstance(answer, Iterable) else [answer]
    for line in lines:
        if not (isinstance(line, tuple | list) and len(line) == 2):
            raise InputError(f"choose_lines must return lines as [('B', 'D')], not {line!r}")
    return tuple(dict.fromkeys((str(origin), str(end)) for origin, end in lines))


@dataclass(frozen=True, eq=False)
class SimulatedDay:
    """A simulated day holds a logged day's plan and what came of it.

    The last day of a replay also counts the days of the drain.

    Attributes
    ----------
    day, decision, log
        What the day brought, the first plan that was made for it, and what happened.
    days_paid, set_up
        For each line and then each upgrade, the days of fixed cost and whether its set-up cost is
        due.
    held_m3
        The freight under way that has no route at the end of a disrupted day.
    revisions
        The plans that replaced the first within the day.
    snapshot_m3
        The freight that was under way when the day began from a snapshot.
    later_bookings
        The price of the vehicles that the revisions and the drain added to the bookings.
    lapsed_before_drain, handling_before_drain
        The number of cancellations and the handling cost when the drain began. The number is None
        on every day but the last.
    ending
        On the last day, the last plan of the drain, or what the planner knew at its end if there
        was nothing that it could route.
    """

    day: Day
    decision: DayDecision
    log: DayLog
    days_paid: Floats
    set_up: Bools
    held_m3: float = 0.0
    revisions: tuple[DayDecision, ...] = ()
    snapshot_m3: float = 0.0
    later_bookings: float = 0.0
    lapsed_before_drain: int | None = None
    handling_before_drain: float = 0.0
    ending: DayDecision | PlanningContext | None = None


def simulate(
    world: World, planner: Planner, camera: Camera | None = None
) -> Iterator[SimulatedDay]:
    """Run the world's days under the planner, and yield each day that is logged."""
    network = Network(world.case, world.commodities)
    for day in world.days():
        decisions, kept = [], 0.0
        running = set_up = np.zeros(len(world.case.lines) + len(world.case.upgrades), bool)
        for period in day.periods:
            if camera is not None:
                camera.watch(network, day, period.minute, planner.open_lines)
            opening = Opening.of(network, world, period)
            context = planner.prepare(planner.review_lines(period, opening.waiting), opening)
            decisions.append(decision := planner.plan_day(context))
            execute(network, decision.instance, decision.plan)
            kept += opening.kept_bookings(decision.plan)
            # A line that has stopped is paid for only if it is driven.
            running = running | np.append(context.running, context.in_service.upgrades)
            set_up = set_up if day.warm_up else set_up | planner.take_unpaid()
        if camera is not None:
            camera.watch(network, day, DAY_MINUTES - 1, planner.open_lines)
        log = network.run_day()
        if day.warm_up:
            continue
        days_paid = (running | _new_lines_used(world, log)) & ~planner.paid_before(day)
        record = SimulatedDay(
            day=day,
            decision=decisions[0],
            log=log,
            days_paid=days_paid.astype(float),
            set_up=set_up,
            held_m3=network.unrouted_m3() if day.periods[-1].state.disrupted else 0.0,
            revisions=tuple(decisions[1:]),
            snapshot_m3=world.snapshot.m3 if world.snapshot and day.number == 0 else 0.0,
            later_bookings=sum(later.plan.booked_cost for later in decisions[1:]) - kept,
        )
        is_last = day.number == world.case.settings.days - 1
        yield _with_drain(record, world, planner, network) if is_last else record


def _with_drain(
    last: SimulatedDay, world: World, planner: Planner, network: Network
) -> SimulatedDay:
    """Go on planning with no new demand, and return the last day with all that this adds."""
    log, days_paid, bookings = last.log, last.days_paid, last.later_bookings
    last = replace(
        last, lapsed_before_drain=len(log.cancellations), handling_before_drain=log.handling_cost
    )
    ending: DayDecision | PlanningContext = (last.decision, *last.revisions)[-1]
    for day in world.drain_days(last.day):
        if log.backlog_m3 + log.in_network_m3 <= 0:
            break
        for period in day.periods:
            opening = Opening.of(network, world, period)
            context = planner.prepare(planner.context_in_drain(period, opening.waiting), opening)
            ending = context
            if _has_freight_to_route(context):
                ending = decision = planner.plan_day(context)
                execute(network, decision.instance, decision.plan)
                bookings += decision.plan.booked_cost - opening.kept_bookings(decision.plan)
        later = network.run_day()
        log.absorb(later)
        days_paid = days_paid + _new_lines_used(world, later)
    log.absorb(network.close())
    return replace(last, days_paid=days_paid, later_bookings=bookings, ending=ending)


def _has_freight_to_route(context: PlanningContext) -> bool:
    instance = context.instance
    return bool(
        instance.unsuspended(context.volumes)[instance.routes.demand[instance.route_open]].any()
    )


def _new_lines_used(world: World, log: DayLog) -> Bools:
    """Return, for each line and then each upgrade, whether it is a new line that was driven."""
    used = np.zeros(len(world.case.lines), bool)
    used[[departure.line for departure in log.departures]] = True
    return np.append(used & world.case.lines.candidate, np.zeros(len(world.case.upgrades), bool))
