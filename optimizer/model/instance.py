"""The data of one day's optimisation: a state of the network, its commodities and its rules."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from optimizer.model.fleets import Fleets
from optimizer.model.incidence import Incidence
from optimizer.model.network import Network, RouteSet
from optimizer.model.previous import PreviousPlan
from optimizer.model.response import DesignOptions, Response
from optimizer.model.sort_plan import SortPlan
from optimizer.model.timing import Timing
from optimizer.runtime.remembered import remembered
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.graph.shortest import offered_routes
from scenarios.model.capacities import Capacities
from scenarios.model.case import Case
from scenarios.model.commodities import WithLatePrices
from scenarios.model.days import Days
from scenarios.model.network import Dcs, Lines, Pair, Prices, Vehicles
from scenarios.model.rates import RateCards
from scenarios.model.routes import Routes
from scenarios.model.state import NetworkState, with_handover_lines
from scenarios.model.usual import keeps_to_listed_routes, lines_as_run
from scenarios.model.waits import has_queues

# Under `strict` the heuristics still need a price for a slack: one that nothing can outweigh.
_STRICT_PRICE_FACTOR = 1e3


@dataclass(frozen=True, eq=False)
class HeldOver:
    """Of each commodity's volume, a `share` is left from earlier days, and has waited `hours`."""

    share: Floats
    hours: Floats

    @staticmethod
    def none(commodities: int) -> "HeldOver":
        """Return the record of commodities whose freight is all new."""
        return HeldOver(np.zeros(commodities), np.zeros(commodities))


@dataclass(frozen=True, eq=False)
class Commodities(WithLatePrices):
    """The kinds of freight to move: the case's demands, and in a replay also rerouted freight.

    Two commodities may have the same pair of DCs, so messages name a commodity by its id.

    Attributes
    ----------
    suspended
        Whether a closed DC keeps each commodity from moving.
    products
        Each commodity's product, which is "" in a case with no products.
    kg_per_m3
        Each commodity's density, which is 0 where no vehicle has a payload.
    late_prices
        The price of a m³·h of each commodity's lateness, or NaN where the case's price holds.
    held_over
        The freight that earlier days left. If this is None, freight that is left behind is not
        taken to wait for the next day, so urgent freight does not go first.
    surcharge
        While a plan is searched for, what is added to each commodity's unserved price.
    """

    ids: tuple[str, ...]
    pairs: tuple[Pair, ...]
    promised_hours: Floats
    suspended: Bools
    products: tuple[str, ...]
    kg_per_m3: Floats
    late_prices: Floats
    held_over: HeldOver | None = None
    surcharge: Floats | None = None

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True)
class Rules:
    """The rules by which a day's plan is judged.

    Attributes
    ----------
    prices
        The penalties for unserved, late and short volume.
    delta
        The budget δ of slow trips against which each promise is guarded.
    strict
        Whether a plan that needs a penalty is refused.
    change_cost
        The penalty for each route that the previous plan did not use.
    keeps_delta
        Whether `delta` also holds on a day that states a δ of its own.
    carries_all
        Whether freight that has a route with room is carried, whatever that costs.
    next_hops
        The most next DCs that a sort plan may give a DC for one destination and product, or None.
    """

    prices: Prices
    delta: float
    strict: bool
    change_cost: float
    keeps_delta: bool = False
    carries_all: bool = False
    next_hops: int | None = None


@dataclass(frozen=True, eq=False)
class Instance:
    """The data of one day's optimisation, which is everything but the day's volumes.

    An instance is frozen, and serves many days. The `with_...` methods return changed copies.

    Attributes
    ----------
    route_set
        Every route on offer. A route over a candidate line that is not open carries nothing.
    options, response
        The choices that a first stage may make, and the choices that are in force.
    timing
        The data of a timetable, if the day is to have one.
    fleets
        The trucks that the day can count on, if they are limited or roam.
    previous
        The routes and times that the day should keep to, if there are any.
    sort_plan
        The sort plan that is in force, if there is one. The routes on offer are those it allows.
    """

    network: Network
    commodities: Commodities
    route_set: RouteSet
    rules: Rules
    options: DesignOptions
    response: Response
    timing: Timing | None = None
    fleets: Fleets | None = None
    previous: PreviousPlan | None = None
    sort_plan: SortPlan | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Leave out cached values, which a worker computes sooner than they could be sent."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def dcs(self) -> Dcs:
        """Return the DCs of the network."""
        return self.network.dcs

    @property
    def lines(self) -> Lines:
        """Return the lines of the network, with any handovers last."""
        return self.network.lines

    @property
    def vehicles(self) -> Vehicles:
        """Return the truck types and the terms of LTL."""
        return self.network.vehicles

    @property
    def rates(self) -> RateCards:
        """Return the price of each vehicle on each line."""
        return self.network.rates

    @property
    def routes(self) -> Routes:
        """Return the routes on offer."""
        return self.route_set.routes

    @property
    def incidence(self) -> Incidence:
        """Return the matrices that link routes to commodities, lines and DCs."""
        return self.route_set.incidence

    @property
    def opened(self) -> Bools:
        """Return, for each line, whether it is a candidate that has been opened."""
        return self.response.lines

    @property
    def roams(self) -> bool:
        """Return whether trucks stay where they unload, so that empty moves are paid for."""
        return self.fleets is not None and self.fleets.roam

    def with_rules(self, **changes: Any) -> "Instance":
        """Return a copy with those fields of `rules` changed."""
        return replace(self, rules=replace(self.rules, **changes))

    def with_network(self, **changes: Any) -> "Instance":
        """Return a copy with those fields of `network` changed. The routes keep their hours."""
        return replace(self, network=replace(self.network, **changes))

    def with_options(self, **changes: Any) -> "Instance":
        """Return a copy with those fields of `options` changed."""
        return replace(self, options=replace(self.options, **changes))

    def with_timing(self, **changes: Any) -> "Instance":
        """Return a copy with those fields of `timing` changed, or this instance if it has none."""
        return replace(self, timing=replace(self.timing, **changes)) if self.timing else self

    def with_fleets(self, **changes: Any) -> "Instance":
        """Return a copy with those fields of `fleets` changed, or this instance if it has none."""
        return replace(self, fleets=replace(self.fleets, **changes)) if self.fleets else self

    def without_fleets(self) -> "Instance":
        """Return the instance as if any truck were at hand and no empty move were paid for."""
        return replace(self, fleets=None) if self.fleets else self

    def with_densities(self, kg_per_m3: Floats) -> "Instance":
        """Return a copy in which the first commodities have those densities, except for any NaN."""
        densities = self.commodities.kg_per_m3.copy()
        np.copyto(densities[: len(kg_per_m3)], kg_per_m3, where=~np.isnan(kg_per_m3))
        if np.array_equal(densities, self.commodities.kg_per_m3):
            return self
        return replace(self, commodities=replace(self.commodities, kg_per_m3=densities))

    def with_held_over(self, held_over: HeldOver) -> "Instance":
        """Return a copy whose commodities include that freight of earlier days."""
        return replace(self, commodities=replace(self.commodities, held_over=held_over))

    def with_slack_at(self, prices: Prices) -> "Instance":
        """Return a copy that is not strict, in which every commodity's slack has those prices."""
        late_prices = np.full(len(self.commodities), np.nan)
        alike = replace(self, commodities=replace(self.commodities, late_prices=late_prices))
        return alike.with_rules(strict=False, prices=prices)

    def with_max_lines(self, max_lines: int) -> "Instance":
        """Return a copy in which new routes may have that many lines. 0 forbids new routes."""
        return replace(self, route_set=replace(self.route_set, max_lines=max_lines))

    def with_response(self, response: Response) -> "Instance":
        """Return a copy with `response` in force. It may lack entries for handovers or upgrades."""
        blank = self.options.no_response
        lines, upgrades = blank.lines, blank.upgrades
        lines[: len(response.lines)] = response.lines
        upgrades[: len(response.upgrades)] = response.upgrades
        instance = replace(self, response=Response(lines & self.lines.candidate, upgrades))
        if np.array_equal(upgrades, self.response.upgrades):
            return instance
        return instance.with_capacities(self.network.capacities)

    def with_capacities(self, capacities: Capacities) -> "Instance":
        """Return a copy whose DCs have these capacities, and the upgrades of its response."""
        bought = self.response.upgrades
        instance = self.with_timing(sort_m3_per_minute=capacities.sort_rate(bought) / 60)
        transit = capacities.throughput(bought)
        return instance.with_network(capacities=capacities, transit_capacity_m3=transit)

    def with_sorters_counted(self) -> "Instance":
        """Return a copy in which no DC passes on more than its sorter can do in a day."""
        capacities = replace(self.network.capacities, sorting_hours=self.dcs.open_hours)
        daily = capacities.sort_rate(self.response.upgrades) * capacities.sorting_hours
        transit = np.minimum(self.network.transit_capacity_m3, daily)
        return self.with_network(capacities=capacities, transit_capacity_m3=transit)

    def with_delta(self, delta: float) -> "Instance":
        """Return the instance with another δ. The same δ gives the same object each time."""
        return self if delta == self.rules.delta else _with_delta(self, delta)

    def without_choices(self) -> "Instance":
        """Return a copy without what only a first stage reads. Its days have the same plans."""
        free, bought = np.zeros(len(self.lines)), self.response.upgrades
        lines = replace(self.lines, fixed_cost=free, setup_cost=free)
        options = DesignOptions(self.opened, free, 0, bought, np.zeros(len(bought)))
        return replace(self.with_network(lines=lines), options=options)

    def with_more_hours(self, on_lines: Floats, at_dcs: Floats) -> "Instance":
        """Return a copy with hours added. Row 0 of each argument is the mean, row 1 the longest."""
        network, route_set = self.network, self.route_set
        mean, longest = (
            hours + self.routes.total(on_lines[row]) + self.incidence.total_at_stops(at_dcs[row])
            for row, hours in enumerate((route_set.hours, route_set.hours_max))
        )
        route_set = replace(route_set, hours=mean, hours_max=np.maximum(longest, mean))
        return replace(self, route_set=route_set).with_network(
            line_hours=network.line_hours + on_lines, dc_waits=network.dc_waits + at_dcs
        )

    def without_expected_waits(self) -> "Instance":
        """Return the instance that allows no time for set departures, opening hours or queues."""
        if self.network.set_waits is None:
            return self if self.network.queues is None else self.with_network(queues=None)
        network, offer = replace(self.network, set_waits=None, queues=None), self.route_set
        route_set = RouteSet.of(offer.routes, network, len(self.commodities), offer.max_lines)
        return replace(self, network=network, route_set=route_set)

    def with_routes(self, routes: Routes | None) -> "Instance":
        """Return a copy that uses `routes`. With None, return this instance."""
        if routes is None or routes is self.routes:
            return self
        count, max_lines = len(self.commodities), self.route_set.max_lines
        return replace(self, route_set=RouteSet.of(routes, self.network, count, max_lines))

    def with_more_routes(self, routes: Routes) -> "Instance":
        """Return the instance with any of `routes` added that it does not have yet."""
        new = routes.take(self.routes.positions_of(routes) < 0)
        return self.with_routes(Routes.union([self.routes, new])) if len(new) else self

    def with_previous(self, previous: PreviousPlan | None) -> "Instance":
        """Return a copy that keeps to the routes and times of `previous`.

        The previous routes that still run are added to the offer, unless new routes are forbidden.
        """
        if previous is None:
            return self
        routes = previous.routes.take(previous.routes.legs.max(axis=1) < len(self.lines))
        sorts = np.append(self.network.transit_capacity_m3 > 0, True)
        passable = sorts[routes.transit_stops(self.lines)].all(axis=1)
        routes = routes.take(routes.within(self.network.line_up & self.line_open) & passable)
        instance = self.with_more_routes(routes) if self.route_set.max_lines else self
        return replace(instance, previous=replace(previous, routes=routes))

    def on_day(self, days: Days, day: int) -> "Instance":
        """Return the instance with any δ, line hours and densities that one of `days` states."""
        instance = self if days.kg_per_m3 is None else self.with_densities(days.kg_per_m3[day])
        if days.deltas is not None and not (self.rules.keeps_delta or np.isnan(days.deltas[day])):
            instance = instance.with_rules(delta=float(days.deltas[day]))
        if days.hours is None or days.hours_max is None:
            return instance
        stated = self.lines.hours, self.lines.hours_max
        today = map(self.by_line, (days.hours[day], days.hours_max[day]), stated)
        more = (np.array([*today]) - stated) * self.network.hours_factor
        return instance.with_more_hours(more, np.zeros_like(self.network.dc_waits))

    def by_line(self, of_roads: Floats, of_handovers: Floats | None = None) -> Floats:
        """Extend a figure of the case's lines to the handovers, which get 0 by default."""
        rest = np.zeros(len(self.lines)) if of_handovers is None else of_handovers
        return np.append(of_roads, rest[len(of_roads) :])

    def routes_of(self, choice: int) -> Ints:
        """Return the routes over a line, or through the DC of an upgrade."""
        if choice < len(self.lines):
            return self.incidence.routes_on(choice)
        dc = self.network.capacities.dc[choice - len(self.lines)]
        return np.flatnonzero((self.incidence.stops == dc).any(axis=1))

    def unsuspended(self, volumes: Floats) -> Floats:
        """Return the volumes without the demand that a closed DC suspends."""
        return np.where(self.commodities.suspended, 0.0, volumes)

    def live_routes(self, volumes: Floats) -> Bools:
        """Return, for each route, whether it is open and its commodity has freight to move."""
        return self.route_open & (self.unsuspended(volumes)[self.routes.demand] > 0)

    @cached_property
    def sort_targets(self) -> Ints:
        """Return a number for each commodity's destination and product, which a sorter goes by."""
        index, commodities = self.dcs.index, self.commodities
        product = np.unique(np.array(commodities.products, object), return_inverse=True)[1]
        return product * len(index) + np.array([index[end] for _, end in commodities.pairs], int)

    @cached_property
    def off_sort_plan(self) -> Bools:
        """Return, for each route, whether a sort plan is in force that does not allow it."""
        if self.sort_plan is None:
            return np.zeros(len(self.routes), bool)
        return ~self.sort_plan.allows(self.routes, self.sort_targets)

    @cached_property
    def was_used(self) -> Bools:
        """Return, for each route, whether the previous plan used it."""
        if self.previous is None:
            return np.zeros(len(self.routes), bool)
        return self.previous.routes.positions_of(self.routes) >= 0

    def change_price_by_commodity(self, volumes: Floats) -> Floats:
        """Return the penalty that each commodity pays for each route that it did not use before.

        A commodity with no previous route pays nothing. However high the change cost is set, the
        penalty stays below that for leaving all of the commodity behind.
        """
        prices, rules = np.zeros(len(self.commodities)), self.rules
        routed = self.routes.demand[self.was_used]
        prices[routed] = np.minimum(rules.change_cost, volumes[routed] * rules.prices.unserved / 2)
        return prices

    def change_prices(self, volumes: Floats) -> Floats:
        """Return the penalty for using each route, which is 0 if the previous plan used it."""
        if self.previous is None:
            return np.zeros(len(self.routes))
        return self.change_price_by_commodity(volumes)[self.routes.demand] * ~self.was_used

    @cached_property
    def route_price(self) -> Floats:
        """Return what each route costs for a m³, besides its vehicles."""
        handling = self.incidence.total_at_stops(self.dcs.cost_per_m3)
        return self.routes.total(self.network.line_price) + handling

    @cached_property
    def route_kg_per_m3(self) -> Floats:
        """Return the density of the freight on each route."""
        return self.commodities.kg_per_m3[self.routes.demand]

    @cached_property
    def line_open(self) -> Bools:
        """Return, for each line, whether it exists already or has been opened."""
        return ~self.lines.candidate | self.opened

    @cached_property
    def route_open(self) -> Bools:
        """Return, for each route, whether all of its lines are open."""
        return self.routes.within(self.line_open)

    @cached_property
    def least_volume(self) -> Floats:
        """Return the volume that each line must carry, which is 0 unless it is a new line."""
        return np.where(self.line_open, self.lines.min_volume_m3, 0.0)

    @cached_property
    def stretch(self) -> Floats:
        """Return ρ, which is how much longer each route can take, as a share of its mean hours."""
        return self.route_set.hours_max / self.route_set.hours - 1

    @cached_property
    def hours_late_alone(self) -> Floats:
        """Return each route's worst hours past the promise if it carries all of its commodity.

        The figure is negative where the route has time to spare.
        """
        worst = self.route_set.hours * (1 + np.minimum(self.stretch, self.rules.delta))
        return worst - self.commodities.promised_hours[self.routes.demand]

    @cached_property
    def slack_prices(self) -> Prices:
        """Return the penalties that steer a search. Under `strict` they outweigh every cost."""
        if not self.rules.strict:
            return self.rules.prices
        steep = self.rules.prices.unserved * _STRICT_PRICE_FACTOR
        return Prices(unserved=steep, late=steep, shortfall=steep)

    @cached_property
    def late_prices(self) -> Floats:
        """Return the penalty that steers a search for a m³·h of each commodity's lateness."""
        if self.rules.strict:
            return np.full(len(self.commodities), self.slack_prices.late)
        return self.commodities.late_prices_or(self.rules.prices.late)

    @cached_property
    def unserved_prices(self) -> Floats:
        """Return the penalty for leaving one m³ of each commodity behind.

        Where a route is so late that leaving its freight could be the cheaper penalty, leaving it
        pays for that lateness too. Only the cost of transport can then keep freight off a route.
        """
        prices, extra = self.slack_prices, np.zeros(len(self.commodities))
        if not self.rules.strict and len(late := np.flatnonzero(self.hours_late_alone > 0)):
            routes = self.routes.take(late)
            lateness = self.late_prices[routes.demand] * self.hours_late_alone[late]
            rate = (self.rates.prices / np.append(self.vehicles.capacity_m3, 1.0)).min(axis=1)
            carriage = routes.total(rate) + self.route_price[late]
            # The test is against half the price, since a part-filled vehicle costs more for each
            # m³ than the best rate.
            tempting = (carriage < prices.unserved) & (carriage + lateness > prices.unserved / 2)
            np.maximum.at(extra, routes.demand[tempting], lateness[tempting])
        return prices.unserved + extra + self.unserved_surcharge

    @property
    def unserved_surcharge(self) -> Floats | float:
        """Return what a search adds to the unserved price of each commodity."""
        return 0.0 if self.commodities.surcharge is None else self.commodities.surcharge


@remembered
def _with_delta(instance: Instance, delta: float) -> Instance:
    return instance.with_rules(delta=delta)


def build_instance(
    case: Case,
    state: NetworkState,
    delta: float,
    freight: tuple[Commodities, Routes] | None = None,
    opened: Bools | None = None,
) -> Instance:
    """Return the instance of a state of the network, with no new line open.

    It moves the case's demands on the routes offered to them, unless `freight` gives other
    commodities and their routes. An instance for days whose lines have been chosen takes those as
    `opened`, so that it has no routes over the many other generated candidates.
    """
    case, state = with_handover_lines(case, state)
    settings, demand, upgrades = case.settings, case.demand, case.upgrades
    lines = replace(lines_as_run(case, state), modes=case.usable_modes)
    paying_days = case.paying_days or 1
    commodities, routes = freight or (
        Commodities(
            ids=demand.ids,
            pairs=demand.pairs,
            promised_hours=demand.promised_hours,
            suspended=state.suspended,
            products=demand.products,
            kg_per_m3=demand.kg_per_m3,
            late_prices=demand.late_prices,
            held_over=HeldOver.none(len(demand)) if demand.has_products else None,
        ),
        offered_routes(case, state, opened),
    )
    network = Network.of(case, lines, state)
    if has_queues(case) and not settings.strict:
        network = replace(network, queues=Timing.for_judging(case, state, routes))
    options = DesignOptions(
        candidate=lines.candidate & state.line_up,
        fixed_cost=lines.fixed_cost + lines.setup_cost / paying_days,
        most_lines=len(lines) if settings.max_new_lines is None else settings.max_new_lines,
        upgradable=state.dc_open[upgrades.dc],
        upgrade_cost=upgrades.fixed_cost + upgrades.setup_cost / paying_days,
    )
    carries_all = settings.penalties.unserved_per_m3 is None and not settings.strict
    max_lines = 0 if keeps_to_listed_routes(case, state) else settings.routes.max_lines
    return Instance(
        network=network,
        commodities=commodities,
        route_set=RouteSet.of(routes, network, len(commodities), max_lines),
        rules=Rules(
            case.prices,
            delta,
            settings.strict,
            settings.routes.change_cost,
            carries_all=carries_all,
            next_hops=settings.routes.next_hops,
        ),
        options=options,
        response=options.no_response,
        timing=Timing.of(case, state, routes) if settings.timetable.enabled else None,
        fleets=Fleets.of(case, state),
    )
