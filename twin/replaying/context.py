"""What the planner knows when a plan is due, and the check of what a policy makes of it."""

import datetime
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd

from optimizer.costs.line_tariffs import LineTariffs
from optimizer.model.check import check_plan, refuse_slack
from optimizer.model.commitments import Commitments
from optimizer.model.instance import Commodities, HeldOver, Instance, build_instance
from optimizer.model.loads import Load
from optimizer.model.plans import TOLERANCE_M3, BrokenPlanError, FlowPlan, LoadPlan
from optimizer.model.previous import PreviousPlan
from optimizer.model.response import Response
from optimizer.model.timetable_check import check_load_plan
from optimizer.runtime.remembered import remembered
from scenarios.base.arrays import Bools, Floats, sum_by
from scenarios.base.errors import InputError
from scenarios.base.streams import Draws
from scenarios.graph.shortest import usual_routes
from scenarios.model.case import Case
from scenarios.model.commodities import commodity_id
from scenarios.model.days import Days
from scenarios.model.network import Pair, Pairs
from scenarios.model.routes import Routes
from scenarios.model.state import NetworkState
from twin.replaying.finishing import Rerouting, Stopped
from twin.replaying.paths import Path, as_text, flow_along, product_paths, routes_along
from twin.replaying.queues import transit_room
from twin.replaying.reopening import Reopenings
from twin.runs.plan import Plan, SortRule
from twin.runs.sort_rules import keeping_to, sort_plan_of
from twin.simulation.waiting import Waiting
from twin.solving import FirstStage, Optimiser

_LEAST_QUEUE_M3 = 0.001


@dataclass(frozen=True, eq=False)
class Delays:
    """The hours that freight waits to leave on each line, and to be sorted at each DC.

    Row 0 is the mean and row 1 the longest. The waits are kept by line and DC and not by route, so
    that a route which nobody took still gets the waits of the places that it shares with other
    routes.
    """

    lines: Floats
    dcs: Floats

    def towards(self, other: "Delays", share: float) -> "Delays":
        """Return the delays that lie that share of the way from these to `other`."""
        lines = self.lines + share * (other.lines - self.lines)
        dcs = self.dcs + share * (other.dcs - self.dcs)
        return Delays(lines, dcs)

    def added_to(self, instance: Instance) -> Instance:
        """Return the instance with these delays added to its hours."""
        # The measured delays include the waits for set departures.
        instance = instance.without_expected_waits()
        return instance.with_more_hours(np.array([*map(instance.by_line, self.lines)]), self.dcs)


def day_instance(
    case: Case,
    state: NetworkState,
    delays: Delays | None,
    ordered: Bools,
    freight: tuple[Commodities, Routes] | None = None,
) -> Instance:
    """Return a state's instance at the case's δ, with no new line open.

    It moves the case's demands, unless `freight` gives other commodities and their routes. Its
    routes take no generated candidate that is not `ordered`.
    """
    instance = build_instance(case, state, case.settings.risk.delta, freight, ordered)
    instance = instance.with_held_over(HeldOver.none(len(instance.commodities)))
    return instance if delays is None else delays.added_to(instance)


@dataclass(frozen=True, eq=False, repr=False)
class DayDecision(Mapping[str, float]):
    """A day's load plan with its instance. A policy reads it as a mapping from paths to m³.

    `by_solver` is false if a policy chose the flows. No solver's gap then excuses their cost. With
    `by_product`, each path of the mapping names its product.
    """

    context: "PlanningContext"
    instance: Instance
    plan: LoadPlan
    by_solver: bool = True
    by_product: bool = False

    @property
    def possible_savings(self) -> Floats:
        """Return what a better solve might save on the routes offered, and on all routes."""
        return self.plan.possible_savings if self.by_solver else np.zeros(2)

    @cached_property
    def _by_path(self) -> dict[str, float]:
        used, totals = np.flatnonzero(self.plan.flow > 0), defaultdict[str, float](float)
        routes, lines = self.instance.routes.take(used), self.instance.lines
        products = self.instance.commodities.products
        paths = product_paths(routes, lines, products) if self.by_product else routes.paths(lines)
        for path, m3 in zip(paths, self.plan.flow[used].tolist(), strict=True):
            totals[path] += m3
        return dict(totals)

    def __getitem__(self, path: Path) -> float:
        return self._by_path[as_text(path)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_path)

    def __len__(self) -> int:
        return len(self._by_path)

    def __repr__(self) -> str:
        return repr(self._by_path)


@dataclass(frozen=True, eq=False)
class PlanningContext:
    """What the planner knows at one `minute` of a day, which is 0 unless it plans again.

    `case` has no event, and only the history that may be used. `base` is its `day_instance`, which
    lasts as long as the state and the ordered lines do. The day's commodities are the case's
    demands, followed by the groups of `waiting` freight whose route broke.

    Lines that are `ordered` are paid for, and lines that are `running` are also past their lead
    time. Upgrades are marked in the same way. Those that have `stopped` may still let freight that
    is under way finish. A demand is `known` if it is listed or has had freight. At a review, `seen`
    holds the days of demand so far. `reopenings` are the stated ends of the disruptions at DCs.

    `committed` is what earlier days' timetables still hold. `previous` is yesterday's routes or the
    standing timetable, where days keep to those. `kg_per_m3` is the density of today's new freight,
    if it differs from the usual density. `sort_rules` is the sort plan in force, if next DCs are
    limited. None is in force while lines are being chosen. `judged` gives a first stage its trial
    replays, if this is the first response to a disruption.

    If the day counts on the end of a disruption, `state` has the lines and the capacity that will
    then be back, `before_end` is the state until then, and `departures` has the times of day of
    each line that may not leave at once.
    """

    case: Case
    state: NetworkState
    optimiser: Optimiser
    delays: Delays | None
    base: Instance
    date: datetime.date
    forecast: Floats
    waiting: Waiting
    ordered: Bools
    running: Bools
    upgrades_ordered: Bools
    upgrades_running: Bools
    known: Bools
    stopped: Stopped = field(default_factory=Stopped)
    reopenings: Reopenings = field(default_factory=Reopenings)
    seen: Days | None = None
    committed: Commitments = field(default_factory=Commitments)
    previous: PreviousPlan | None = None
    kg_per_m3: Floats | None = None
    sort_rules: tuple[SortRule, ...] | None = None
    minute: int = 0
    judged: Callable[[FirstStage], FirstStage] | None = None
    before_end: NetworkState | None = None
    departures: dict[int, list[int]] | None = None

    @property
    def state_now(self) -> NetworkState:
        """Return the network as it is in this minute, even if the day counts on a reopening."""
        return self.before_end or self.state

    @cached_property
    def volumes(self) -> Floats:
        """Return the m³ of each commodity: forecast and backlog, and then rerouted freight."""
        return np.concatenate([self.forecast + self.waiting.backlog_m3, self.waiting.m3])

    @property
    def forecast_kg(self) -> Floats:
        """Return the weight of each demand's forecast."""
        known = self.kg_per_m3
        return self.forecast * (self.case.demand.kg_per_m3 if known is None else known)

    @cached_property
    def instance(self) -> Instance:
        """Return today's instance, which includes any freight whose route broke."""
        instance = self._with_rerouted() if len(self.waiting.m3) else self.base
        return self._today(self._under_choices(instance, self.in_service))

    @property
    def usual_instance(self) -> Instance:
        """Return the instance of the case's demands alone, under today's lines and sort plan."""
        return self._under_choices(self.base, self.response)

    @property
    def response(self) -> Response:
        """Return the new lines and upgrades that run today."""
        return Response(self.running, self.upgrades_running)

    @property
    def in_service(self) -> Response:
        """Return the `response`, with what has stopped but lets freight under way finish today."""
        finishing = self._rerouting.finishing
        return Response(self.running | finishing.lines, self.upgrades_running | finishing.upgrades)

    def by_pair(self) -> dict[Pair, float]:
        """Return the m³ to move, by the DC where it is and its destination."""
        live, totals = self.instance.unsuspended(self.volumes), defaultdict[Pair, float](float)
        for commodity in np.flatnonzero(live > 0).tolist():
            totals[self.instance.commodities.pairs[commodity]] += float(live[commodity])
        return dict(totals)

    def known_pairs(self) -> list[Pair]:
        """Return the commodities' pairs, without any demand that only later history has."""
        known = np.append(self.known, np.ones(len(self.waiting.m3), bool))
        return list(compress(self.instance.commodities.pairs, known))

    def by_product(self) -> dict[tuple[str, str, str], float]:
        """Return the m³ to move, by the DC where it is, its destination and its product."""
        commodities, live = self.instance.commodities, self.instance.unsuspended(self.volumes)
        totals = defaultdict[tuple[str, str, str], float](float)
        for n in np.flatnonzero(live > 0).tolist():
            totals[(*commodities.pairs[n], commodities.products[n])] += float(live[n])
        return dict(totals)

    def usual_paths(self) -> dict[Pair, str]:
        """Return each pair's quickest path on a normal day, unless that path is cut today."""
        case, pairs = self.case, self.instance.commodities.pairs
        origin = np.append(case.demand.origin, self.waiting.at)
        destination = np.append(case.demand.destination, self.waiting.destination)
        usual = usual_routes(case.dcs, case.lines, Pairs(pairs, origin, destination))
        usual = usual.take(usual.within(self.state.line_up))
        return {
            pairs[n]: path for n, path in zip(usual.demand, usual.paths(case.lines), strict=True)
        }

    def paths_by(self, rules: Iterable[SortRule]) -> list[str]:
        """Return the paths of today's routes that the rules of another sort plan allow too."""
        today = self.instance
        allowed = sort_plan_of(today, rules).allows(today.routes, today.sort_targets)
        return product_paths(today.routes.take(allowed), today.lines, today.commodities.products)

    def for_drain(self) -> "PlanningContext":
        """Return the context for the drain, in which no line is asked to reach its least volume."""
        lines = replace(self.case.lines, min_volume_m3=np.zeros(len(self.case.lines)))
        settings = self.case.settings.model_copy(update={"strict": False})
        case = replace(self.case, lines=lines, settings=settings)
        base = day_instance(case, self.state, self.delays, self.ordered)
        return replace(self, case=case, base=base)

    def best_lines(self, strategy: str) -> Plan:
        """Solve a strategy's first stage with what is known now, and return its plan."""
        draws = Draws(self.optimiser.effort.seed, "training")
        # A line that is ordered already has no set-up cost left to pay.
        lines = replace(self.case.lines, setup_cost=self.case.lines.setup_cost * ~self.ordered)
        unpaid = self.case.upgrades.setup_cost * ~self.upgrades_ordered
        case = replace(
            self.case, lines=lines, upgrades=replace(self.case.upgrades, setup_cost=unpaid)
        )
        ordered = np.append(self.ordered, self.upgrades_ordered)
        stage = FirstStage.as_offered(strategy, case, self.state, draws, self.seen, ordered)
        instance = stage.instance if self.delays is None else self.delays.added_to(stage.instance)
        stage = replace(stage, instance=instance)
        return self.optimiser.lines(stage if self.judged is None else self.judged(stage))

    def best_flows(self, delta: float | None, paths: Iterable[Path] | None) -> DayDecision:
        """Plan today with the optimiser, at another δ or on only the given paths if asked."""
        instance = self.instance if paths is None else self._along(map(as_text, paths))[0]
        if instance.off_sort_plan.any():
            instance = instance.with_routes(instance.routes.take(~instance.off_sort_plan))
        if delta is not None:
            if not 0 <= delta < np.inf:
                raise InputError(f"delta must be 0 or more: {delta}")
            instance = instance.with_delta(float(delta))
        return self._clear_of_queues(self._solved(instance))

    def checked(self, answer: object) -> DayDecision:
        """Return a policy's answer as a load plan that has passed the check."""
        try:
            if isinstance(answer, DayDecision) and answer.context is self:
                checked = check_load_plan(answer.instance, self.volumes, answer.plan)
                decision = replace(answer, plan=checked)
            else:
                decision = replace(self._packed(answer), by_solver=False)
        except (BrokenPlanError, InputError) as error:
            raise InputError(f"the policy's plan for {self.date} cannot be used: {error}") from None
        refuse_slack(decision.instance, decision.plan, str(self.date))
        return decision

    @cached_property
    def _rerouting(self) -> Rerouting:
        return Rerouting.of(self.case, self.state, self.waiting, self.response, self.stopped)

    def _under_choices(self, instance: Instance, response: Response) -> Instance:
        """Give an instance the lines that run, and only the routes that any sort plan allows."""
        instance = _with_lines(instance, response)
        if self.sort_rules is None:
            return instance
        return _keeping_to(instance, self.sort_rules, len(self.case.demand))

    def _today(self, instance: Instance) -> Instance:
        """Give an instance the freight, bookings and trucks of earlier days."""
        if self.departures:
            instance = instance.with_network(lines=instance.lines.leaving_at(self.departures))
        if instance.timing is not None:
            to_come = instance.timing.releases.from_minute(self.minute)
            releases = to_come.after(self.waiting.leftovers, self.forecast)
            instance = instance.with_timing(releases=releases, earlier=self.committed)
        if self.waiting.trucks is not None:
            supply, gained = self.waiting.trucks, self.waiting.trucks_gained
            instance = instance.with_fleets(supply=supply, gained=gained)
        if self.waiting.backlog_m3.any():
            instance = instance.with_held_over(self._held_over(instance.commodities))
        instance = instance.with_previous(self.previous)
        if not instance.vehicles.has_payloads:
            return instance
        m3, kg = self.forecast + self.waiting.backlog_m3, self.forecast_kg + self.waiting.backlog_kg
        # Rounding lets a day whose freight is as dense as usual keep the usual instance.
        densities = np.divide(kg, m3, out=np.full(len(m3), np.nan), where=m3 > 0)
        usual = instance.commodities.kg_per_m3[: len(m3)]
        return instance.with_densities(
            np.where(np.isclose(densities, usual, 1e-12), usual, densities)
        )

    def _held_over(self, commodities: Commodities) -> HeldOver:
        """Return the backlog of earlier days. Rerouted freight has its age in its promise."""
        parts, count = self.waiting.leftovers, len(commodities)
        hours_old = commodities.promised_hours[parts.commodity] - parts.due / 60
        days_old = np.ceil(hours_old / 24 - 1e-3).clip(0) * (parts.commodity < len(self.forecast))
        m3, m3_days = (
            sum_by(parts.commodity, parts.m3 * by, count) for by in (days_old > 0, days_old)
        )
        return HeldOver(
            share=np.divide(m3, self.volumes, out=np.zeros(count), where=m3 > 0),
            hours=np.divide(24 * m3_days, m3, out=np.zeros(count), where=m3 > 0),
        )

    def _solved(self, instance: Instance) -> DayDecision:
        plan = self.optimiser.day(instance, str(self.date), self.volumes)
        return DayDecision(self, instance.with_routes(plan.routes), plan)

    def _clear_of_queues(self, plain: DayDecision) -> DayDecision:
        """Return a plan that avoids the queues at hubs, as far as other routes have room."""
        instance, hubs = plain.instance, self.waiting.hubs
        if hubs is None:
            return plain
        room = transit_room(self.case, self.state, instance, hubs)
        if (instance.incidence.through_dc @ plain.plan.flow <= room + _LEAST_QUEUE_M3).all():
            return plain
        tight = replace(instance, timing=None).with_rules(strict=False)
        found = self._solved(tight.with_network(transit_capacity_m3=room))
        if (held := found.plan.unserved_m3.sum() - plain.plan.unserved_m3.sum()) > TOLERANCE_M3:
            room = np.minimum(room + held, instance.network.transit_capacity_m3)
            found = self._solved(tight.with_network(transit_capacity_m3=room))
        holds_more = found.plan.unserved_m3.sum() > plain.plan.unserved_m3.sum() + _LEAST_QUEUE_M3
        if holds_more or (instance.rules.strict and found.plan.uses_slack):
            return plain
        if instance.timing is None:
            return found
        # The bound of a day with less room is none for the timetable, which has all of it.
        of_all, routes = plain.plan.certificate.bound_all_routes, found.plan.routes
        bound = plain.plan.bound if routes is None else of_all or 0.0
        plan = found.plan.with_certificate(bound=bound, bound_all_routes=of_all)
        return self._on_its_routes(instance.with_routes(routes), plan)

    def _on_its_routes(self, instance: Instance, flows: FlowPlan) -> DayDecision:
        """Return the load plan of `flows`, in which no freight moves to another route."""
        return DayDecision(self, instance, self.optimiser.load_plan(instance, self.volumes, flows))

    def _instance_of(self, commodities: Commodities, routes: Routes) -> Instance:
        case, state = self._rerouting.network(self.case, self.state)
        return day_instance(case, state, self.delays, self.ordered, (commodities, routes))

    def _packed(self, answer: object) -> DayDecision:
        """Book vehicles for m³ by path. `flow_along` divides a path among its commodities."""
        if not isinstance(answer, Mapping | pd.Series):
            raise InputError("plan_day must return m³ by path, as {'A>B>D': 123}")
        m3 = defaultdict[str, float](float)
        try:
            for path, amount in answer.items():
                if amount != 0:
                    m3[as_text(path)] += float(amount)
        except (TypeError, ValueError):
            raise InputError("the volume of each path must be a number") from None
        instance, paths = self._along(m3)
        # A policy may overload a slow sorter: its freight then queues.
        instance = instance.with_network(
            transit_capacity_m3=instance.network.capacities.transit(self.in_service.upgrades)
        )
        live = instance.unsuspended(self.volumes)
        flow = flow_along(m3, instance.routes, paths, instance.commodities, live)
        load = Load.of_flow(instance, np.nan_to_num(flow).clip(0, live.sum()))
        vehicles = LineTariffs.of(instance).book(load)
        plan = check_plan(instance, self.volumes, flow, *vehicles)
        return self._on_its_routes(instance, plan)

    def _along(self, paths: Iterable[str]) -> tuple[Instance, list[list[str]]]:
        """Return today's instance with only `paths` as its routes, and each route's paths."""
        today = self.instance
        running = today.line_open & today.network.line_up
        routes, names = routes_along(paths, today.commodities, today.lines, running)
        given = self._instance_of(today.commodities, routes).with_max_lines(0)
        given = replace(_with_lines(given, self.in_service), sort_plan=today.sort_plan)
        if given.off_sort_plan.any():
            # A path that names no product is for the products whose sort plan has it, if any has.
            allowed = {path for paths in compress(names, ~given.off_sort_plan) for path in paths}
            kept = ~given.off_sort_plan | [not allowed.issuperset(paths) for paths in names]
            given, names = given.with_routes(routes.take(kept)), list(compress(names, kept))
        return self._today(given), names

    def _hours_until_ready(self) -> Floats | float:
        """Return the mean hours from midnight until each group of rerouted freight can leave."""
        if not self.minute:
            return min(self.case.settings.simulation.release_hours)
        parts, demands = self.waiting.leftovers, len(self.case.demand)
        m3_minutes = sum_by(parts.commodity, parts.m3 * parts.ready, len(self.volumes))
        return m3_minutes[demands:] / self.waiting.m3 / 60

    def _with_rerouted(self) -> Instance:
        """Return the base instance with a commodity for each group of freight whose route broke."""
        waiting, demands = self.waiting, self.base.commodities
        ids, count = self.case.dcs.ids, len(demands)
        found, finishing = self._rerouting.routes, self._rerouting.finishing.lines
        pairs = [
            (ids[at], ids[end]) for at, end in zip(waiting.at, waiting.destination, strict=True)
        ]
        hours_left = waiting.hours_left - self._hours_until_ready()
        ends = zip(pairs, waiting.products, strict=True)
        commodities = Commodities(
            ids=(*demands.ids, *(commodity_id(*pair, product) for pair, product in ends)),
            pairs=(*demands.pairs, *pairs),
            promised_hours=np.append(demands.promised_hours, hours_left),
            suspended=np.append(demands.suspended, ~np.isin(np.arange(len(pairs)), found.demand)),
            products=(*demands.products, *waiting.products),
            kg_per_m3=np.append(demands.kg_per_m3, waiting.kg_per_m3),
            late_prices=np.append(demands.late_prices, waiting.late_prices),
        )
        # A line that has stopped takes no new freight, so no search may add a route over it.
        for_all = self.base.by_line(finishing.astype(float)) == 0
        usual = self.base.routes.take(self.base.routes.within(for_all))
        routes = Routes.union([usual, Routes(found.demand + count, found.legs)])
        instance = self._instance_of(commodities, routes)
        if finishing.any() and instance.rules.next_hops is None:
            instance = instance.with_max_lines(0)
        # Lateness that no route can avoid is sunk. Priced, it could make holding freight cheaper.
        unavoidable = np.full(len(instance.commodities), np.inf)
        np.minimum.at(unavoidable, instance.routes.demand, instance.hours_late_alone)
        unavoidable[:count] = 0
        grace = np.where(np.isfinite(unavoidable), unavoidable, 0).clip(0)
        promised = (commodities.promised_hours + grace).clip(0)
        return replace(instance, commodities=replace(commodities, promised_hours=promised))


_keeping_to = remembered(keeping_to)


def _with_lines(instance: Instance, response: Response) -> Instance:
    return _under(instance, response.lines.tobytes(), response.upgrades.tobytes())


@remembered
def _under(instance: Instance, lines: bytes, upgrades: bytes) -> Instance:
    """Return the instance under a response, as the same object each day so that caches are kept."""
    return instance.with_response(
        Response(np.frombuffer(lines, bool), np.frombuffer(upgrades, bool))
    )
