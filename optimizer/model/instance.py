"""The data of the day model: one state of the network, its routes and its prices."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from optimizer.model.fleets import Fleets
from optimizer.model.incidence import Incidence
from optimizer.model.previous import PreviousPlan
from optimizer.model.timing import Timing
from optimizer.runtime.remembered import remembered
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.graph.shortest import offered_routes
from scenarios.model.capacities import Capacities
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.network import Dcs, Lines, Pair, Prices, Vehicles
from scenarios.model.rates import RateCards
from scenarios.model.routes import Routes
from scenarios.model.state import NetworkState, with_handover_lines

# Under `strict` the heuristics still need a price for a slack: one that nothing can outweigh.
_STRICT_PRICE_FACTOR = 1e3


@dataclass(frozen=True, eq=False)
class Commodities:
    """The freight to move: the case's demands, and in a replay also freight caught on the way."""

    pairs: tuple[Pair, ...]
    promised_hours: Floats
    suspended: Bools
    routes: Routes


@dataclass(frozen=True, eq=False)
class Response:
    """The first stage's decision: which lines it opens, and which upgrades it buys.

    A *choice* is a position among the lines and then the upgrades.
    """

    lines: Bools
    upgrades: Bools = field(default_factory=lambda: np.zeros(0, bool))

    @property
    def chosen(self) -> Bools:
        return np.concatenate([self.lines, self.upgrades])

    @property
    def key(self) -> bytes:
        """Equal for equal responses."""
        return self.chosen.tobytes()

    def flipped(self, choice: int) -> "Response":
        """With that choice made if it was not, or the reverse."""
        chosen = self.chosen
        chosen[choice] ^= True
        return Response(chosen[: len(self.lines)], chosen[len(self.lines) :])


@dataclass(frozen=True, eq=False)
class Instance:
    """The data of a day's model: everything but its volumes.

    `routes` holds every route on offer; those over a candidate that is not `opened` carry nothing.
    `candidate` marks the lines that a first stage may open. It may open `most_lines` of them, and
    buy the `upgradable` upgrades. `rates`, and `line_price` for each m³, include any cost factor.
    With `keeps_delta`, a day's own δ is not used. `timing` is there if days have a timetable,
    and `fleets` if trucks are limited or roam. A route that is not `usual` pays `change_cost`.

    More routes may be found over the lines that are up, of up to `max_lines`; 0 forbids that.
    `line_hours` and `dc_waits`, from which a route's hours follow, have rows for mean and longest.
    """

    dcs: Dcs
    lines: Lines
    vehicles: Vehicles
    prices: Prices
    pairs: tuple[Pair, ...]
    promised_hours: Floats
    suspended: Bools
    routes: Routes
    incidence: Incidence = field(compare=False)
    route_hours: Floats
    route_hours_max: Floats
    hours_factor: Floats
    line_hours: Floats
    dc_waits: Floats
    line_up: Bools
    max_lines: int
    rates: RateCards
    line_price: Floats
    capacities: Capacities
    transit_capacity_m3: Floats
    fixed_cost: Floats
    candidate: Bools
    most_lines: int
    upgrade_cost: Floats
    upgradable: Bools
    response: Response
    delta: float
    strict: bool
    timing: Timing | None = None
    keeps_delta: bool = False
    fleets: Fleets | None = None
    usual: PreviousPlan | None = None
    change_cost: float = 0.0

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached, which a worker finds again sooner than it could be sent."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

    def under(self, response: Response) -> "Instance":
        """The problem with that response made. It may lack entries for handovers and upgrades."""
        lines, upgrades = np.zeros_like(self.candidate), np.zeros_like(self.upgradable)
        lines[: len(response.lines)], upgrades[: len(response.upgrades)] = vars(response).values()
        instance = replace(self, response=Response(lines & self.lines.candidate, upgrades))
        if np.array_equal(upgrades, self.response.upgrades):
            return instance
        rate = self.capacities.sort_rate(upgrades) / 60
        timing = self.timing and replace(self.timing, sort_m3_per_minute=rate)
        throughput = self.capacities.throughput(upgrades)
        return replace(instance, transit_capacity_m3=throughput, timing=timing)

    def at_delta(self, delta: float) -> "Instance":
        return self if delta == self.delta else _at_delta(self, delta)

    def response_to(self, chosen: Bools) -> Response:
        return Response(*np.split(chosen, [len(self.lines)]))

    def routes_of(self, choice: int) -> Ints:
        """The routes over that line, or through that upgrade's DC."""
        if choice < len(self.lines):
            return self.incidence.routes_on(choice)
        dc = self.capacities.dc[choice - len(self.lines)]
        return np.flatnonzero((self.incidence.stops == dc).any(axis=1))

    @property
    def choices(self) -> Bools:
        """Those that a first stage may make."""
        return np.append(self.candidate, self.upgradable)

    @cached_property
    def choice_cost(self) -> Floats:
        return np.append(self.fixed_cost, self.upgrade_cost)

    def cost_of(self, response: Response) -> float:
        """What a response costs a day, whatever it carries."""
        return float(self.choice_cost @ response.chosen)

    def without_choices(self) -> "Instance":
        """With all that only a first stage reads blanked. Its days have the same plans."""
        free = np.zeros(len(self.lines))
        lines = replace(self.lines, fixed_cost=free, setup_cost=free)
        blank = replace(self, lines=lines, fixed_cost=free, upgrade_cost=0 * self.upgrade_cost)
        return replace(
            blank, candidate=self.opened, upgradable=self.response.upgrades, most_lines=0
        )

    def with_more_hours(self, on_lines: Floats, at_dcs: Floats) -> "Instance":
        """The problem with those hours added: a row for the mean, and one for the longest."""
        mean, longest = (
            usual + self.routes.total(lines) + np.append(dcs, 0.0)[self.incidence.stops].sum(axis=1)
            for usual, lines, dcs in zip(
                (self.route_hours, self.route_hours_max), on_lines, at_dcs, strict=True
            )
        )
        return replace(
            self,
            route_hours=mean,
            route_hours_max=np.maximum(longest, mean),
            line_hours=self.line_hours + on_lines,
            dc_waits=self.dc_waits + at_dcs,
        )

    def with_routes(self, routes: Routes | None) -> "Instance":
        """With those in place of its own, if any are given."""
        if routes is None or routes is self.routes:
            return self
        incidence = Incidence.of(routes, self.lines, len(self.pairs), len(self.dcs))
        mean, longest = (
            routes.hours(self.dcs, self.lines, hours)
            + np.append(waits, 0.0)[incidence.stops].sum(axis=1)
            for hours, waits in zip(self.line_hours, self.dc_waits, strict=True)
        )
        found = replace(self, routes=routes, incidence=incidence)
        return replace(found, route_hours=mean, route_hours_max=np.maximum(longest, mean))

    def with_more_routes(self, routes: Routes) -> "Instance":
        new = routes.take(self.routes.positions_of(routes) < 0)
        return self.with_routes(Routes.union([self.routes, new])) if len(new) else self

    def following(self, usual: PreviousPlan | None) -> "Instance":
        """With those as usual. Routes that still run join its own, unless those are fixed."""
        if usual is None:
            return self
        routes = usual.routes.take(usual.routes.legs.max(axis=1) < len(self.lines))
        passes = np.append(self.transit_capacity_m3 > 0, True)[routes.transit_stops(self.lines)]
        routes = routes.take(routes.within(self.line_up & self.line_open) & passes.all(axis=1))
        instance = self.with_more_routes(routes) if self.max_lines else self
        return replace(instance, usual=replace(usual, routes=routes))

    @cached_property
    def is_usual(self) -> Bools:
        """By route."""
        if self.usual is None:
            return np.zeros(len(self.routes), bool)
        return self.usual.routes.positions_of(self.routes) >= 0

    def change_price_by_commodity(self, volumes: Floats) -> Floats:
        """The penalty for each route that one adds to its usual ones, if it has any.

        However high it is set, it stays below that for leaving all the freight behind.
        """
        prices = np.zeros(len(self.pairs))
        own = self.routes.demand[self.is_usual]
        prices[own] = np.minimum(self.change_cost, volumes[own] * self.prices.unserved / 2)
        return prices

    def change_prices(self, volumes: Floats) -> Floats:
        """The same by route."""
        if self.usual is None:
            return np.zeros(len(self.routes))
        return self.change_price_by_commodity(volumes)[self.routes.demand] * ~self.is_usual

    @property
    def roams(self) -> bool:
        return self.fleets is not None and self.fleets.roam

    def on_day(self, days: Days, day: int) -> "Instance":
        """With that day's own δ and line hours, if it has any."""
        own = self
        if days.deltas is not None and not (self.keeps_delta or np.isnan(days.deltas[day])):
            own = replace(self, delta=float(days.deltas[day]))
        if days.hours is None or days.hours_max is None:
            return own
        usual = self.lines.hours, self.lines.hours_max
        its = map(self.by_line, (days.hours[day], days.hours_max[day]), usual)
        more = (np.array([*its]) - usual) * self.hours_factor
        return own.with_more_hours(more, np.zeros_like(self.dc_waits))

    def by_line(self, of_the_case: Floats, of_handovers: Floats | None = None) -> Floats:
        """A figure of the case's lines, followed by that of any handovers: by default 0."""
        rest = np.zeros(len(self.lines)) if of_handovers is None else of_handovers
        return np.append(of_the_case, rest[len(of_the_case) :])

    @cached_property
    def route_price(self) -> Floats:
        """What each route costs for a m³, besides its vehicles."""
        passing = np.append(self.dcs.cost_per_m3, 0.0)[self.incidence.stops].sum(axis=1)
        return self.routes.total(self.line_price) + passing

    def live(self, volumes: Floats) -> Floats:
        """The volumes without the demand that a closed DC suspends."""
        return np.where(self.suspended, 0.0, volumes)

    @property
    def opened(self) -> Bools:
        return self.response.lines

    @property
    def no_response(self) -> Response:
        return Response(np.zeros_like(self.candidate), np.zeros_like(self.upgradable))

    @cached_property
    def line_open(self) -> Bools:
        return ~self.lines.candidate | self.opened

    @cached_property
    def route_open(self) -> Bools:
        return self.routes.within(self.line_open)

    @cached_property
    def least_volume(self) -> Floats:
        return np.where(self.opened, self.lines.min_volume_m3, 0.0)

    @cached_property
    def stretch(self) -> Floats:
        """ρ: how much longer than its mean each route can take, as a share of the mean."""
        return self.route_hours_max / self.route_hours - 1

    @cached_property
    def hours_late_alone(self) -> Floats:
        """Worst hours past the promise when a route carries all of its demand; may be negative."""
        worst = self.route_hours * (1 + np.minimum(self.stretch, self.delta))
        return worst - self.promised_hours[self.routes.demand]

    @cached_property
    def slack_prices(self) -> Prices:
        """The penalties that steer a search."""
        if not self.strict:
            return self.prices
        steep = self.prices.unserved * _STRICT_PRICE_FACTOR
        return Prices(unserved=steep, late=steep, shortfall=steep)

    @cached_property
    def unserved_prices(self) -> Floats:
        """The penalty for leaving one m³ of each commodity behind.

        Where a route is so late that leaving its freight could be the cheaper penalty, leaving it
        pays for that lateness too. Only the cost of transport can then keep freight off a route.
        """
        prices, vehicles = self.slack_prices, self.vehicles
        extra = np.zeros(len(self.pairs))
        if not self.strict and len(late := np.flatnonzero(self.hours_late_alone > 0)):
            routes, lateness = self.routes.take(late), prices.late * self.hours_late_alone[late]
            rate = (self.rates.prices / np.append(vehicles.capacity_m3, 1.0)).min(axis=1)
            carriage = routes.total(rate) + self.route_price[late]
            # Half, since a part-filled vehicle costs more for each m³ than the best rate.
            tempting = (carriage < prices.unserved) & (carriage + lateness > prices.unserved / 2)
            np.maximum.at(extra, routes.demand[tempting], lateness[tempting])
        return prices.unserved + extra


@remembered
def _at_delta(instance: Instance, delta: float) -> Instance:
    return replace(instance, delta=delta)


def build_instance(
    case: Case, state: NetworkState, delta: float, commodities: Commodities | None = None
) -> Instance:
    """The day model of a state, with no new line open. By default it moves the case's demands."""
    case, state = with_handover_lines(case, state)
    dcs, lines, upgrades = case.dcs, replace(case.lines, modes=case.usable_modes), case.upgrades
    capacities, none = Capacities.of(case, state), np.zeros(len(upgrades), bool)
    paying_days, most_lines = max(case.paying_days, 1), case.settings.max_new_lines
    moved = commodities or Commodities(
        case.demand.pairs, case.demand.promised_hours, state.suspended, offered_routes(case, state)
    )
    routes = moved.routes
    return Instance(
        dcs=dcs,
        lines=lines,
        vehicles=case.vehicles,
        prices=case.prices,
        pairs=moved.pairs,
        promised_hours=moved.promised_hours,
        suspended=moved.suspended,
        line_hours=np.array([lines.hours, lines.hours_max]) * state.hours_factor,
        dc_waits=np.zeros((2, len(dcs))),
        line_up=state.line_up,
        max_lines=case.settings.routes.max_lines if case.listed_routes is None else 0,
        routes=routes,
        incidence=Incidence.of(routes, lines, len(moved.pairs), len(dcs)),
        route_hours=routes.hours(dcs, lines, lines.hours * state.hours_factor),
        route_hours_max=routes.hours(dcs, lines, lines.hours_max * state.hours_factor),
        hours_factor=state.hours_factor,
        rates=RateCards.of(lines, case.vehicles).times(state.cost_factor),
        line_price=lines.cost_per_m3 * state.cost_factor,
        capacities=capacities,
        transit_capacity_m3=capacities.throughput(none),
        fixed_cost=lines.fixed_cost + lines.setup_cost / paying_days,
        candidate=lines.candidate & state.line_up,
        most_lines=len(lines) if most_lines is None else most_lines,
        upgrade_cost=upgrades.fixed_cost + upgrades.setup_cost / paying_days,
        upgradable=state.dc_open[upgrades.dc],
        response=Response(np.zeros(len(lines), bool), none),
        delta=delta,
        strict=case.settings.strict,
        timing=Timing.of(case, state) if case.settings.timetable.enabled else None,
        fleets=Fleets.of(case, state),
        change_cost=case.settings.routes.change_cost,
    )
