"""The data of the day model: one state of the network, its routes and its prices."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from optimizer.incidence import Incidence
from optimizer.timing import Timing
from scenarios.arrays import Bools, Floats
from scenarios.case import Case
from scenarios.days import Days
from scenarios.network import Dcs, Lines, Pair, Prices, Vehicles
from scenarios.routes import Routes
from scenarios.routing import offered_routes
from scenarios.state import NetworkState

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
    """The first stage's decision: which lines it opens."""

    lines: Bools

    @property
    def key(self) -> bytes:
        """Equal for equal responses."""
        return self.lines.tobytes()

    def flipped(self, line: int) -> "Response":
        """With that line opened if it was shut, or the reverse."""
        return Response(self.lines ^ (np.arange(len(self.lines)) == line))


@dataclass(frozen=True, eq=False)
class Problem:
    """The data of a day's model: everything but its volumes.

    `routes` holds every route on offer; those over a candidate that is not `opened` carry nothing.
    `candidate` marks the lines that a first stage may open. `cost_km` is km times any cost factor.
    `timing` is there if days are to have a timetable.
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
    cost_km: Floats
    transit_capacity_m3: Floats
    fixed_cost: Floats
    candidate: Bools
    response: Response
    delta: float
    strict: bool
    timing: Timing | None = None

    def under(self, response: Response) -> "Problem":
        return replace(self, response=Response(response.lines & self.lines.candidate))

    def cost_of(self, response: Response) -> float:
        """What a response costs a day, whatever it carries."""
        return float(self.fixed_cost @ response.lines)

    def without_choices(self) -> "Problem":
        """With all that only a first stage reads blanked. Its days have the same plans."""
        free = np.zeros(len(self.lines))
        lines = replace(self.lines, fixed_cost=free, setup_cost=free)
        return replace(self, lines=lines, fixed_cost=free, candidate=self.opened)

    def with_route_hours(self, mean: Floats, longest: Floats) -> "Problem":
        return replace(self, route_hours=mean, route_hours_max=np.maximum(longest, mean))

    def on_day(self, days: Days, day: int) -> "Problem":
        """With that day's own line hours, if it has any."""
        if days.hours is None or days.hours_max is None:
            return self
        mean = self.routes.total((days.hours[day] - self.lines.hours) * self.hours_factor)
        top = self.routes.total((days.hours_max[day] - self.lines.hours_max) * self.hours_factor)
        return self.with_route_hours(self.route_hours + mean, self.route_hours_max + top)

    def live(self, volumes: Floats) -> Floats:
        """The volumes without the demand that a closed DC suspends."""
        return np.where(self.suspended, 0.0, volumes)

    @property
    def opened(self) -> Bools:
        return self.response.lines

    @property
    def no_response(self) -> Response:
        return Response(np.zeros_like(self.candidate))

    @property
    def line_open(self) -> Bools:
        return ~self.lines.candidate | self.opened

    @property
    def route_open(self) -> Bools:
        return self.routes.within(self.line_open)

    @property
    def least_volume(self) -> Floats:
        return np.where(self.opened, self.lines.min_volume_m3, 0.0)

    @property
    def stretch(self) -> Floats:
        """ρ: how much longer than its mean each route can take, as a share of the mean."""
        return self.route_hours_max / self.route_hours - 1

    @property
    def hours_late_alone(self) -> Floats:
        """Worst hours past the promise when a route carries all of its demand; may be negative."""
        worst = self.route_hours * (1 + np.minimum(self.stretch, self.delta))
        return worst - self.promised_hours[self.routes.demand]

    @property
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
            rate = (vehicles.cost_per_km / vehicles.capacity_m3).min(initial=np.inf)
            carriage = routes.total(self.cost_km) * min(rate, vehicles.ltl_cost_per_m3_km)
            # Half, since a part-filled vehicle costs more for each m³ than the best rate.
            tempting = (carriage < prices.unserved) & (carriage + lateness > prices.unserved / 2)
            np.maximum.at(extra, routes.demand[tempting], lateness[tempting])
        return prices.unserved + extra


def build_problem(
    case: Case, state: NetworkState, delta: float, commodities: Commodities | None = None
) -> Problem:
    """The day model of a state, with no new line open. By default it moves the case's demands."""
    dcs, lines = case.dcs, replace(case.lines, modes=case.usable_modes)
    moved = commodities or Commodities(
        case.demand.pairs, case.demand.promised_hours, state.suspended, offered_routes(case, state)
    )
    routes = moved.routes
    return Problem(
        dcs=dcs,
        lines=lines,
        vehicles=case.vehicles,
        prices=case.prices,
        pairs=moved.pairs,
        promised_hours=moved.promised_hours,
        suspended=moved.suspended,
        routes=routes,
        incidence=Incidence.of(routes, lines, len(moved.pairs), len(dcs)),
        route_hours=routes.hours(dcs, lines, lines.hours * state.hours_factor),
        route_hours_max=routes.hours(dcs, lines, lines.hours_max * state.hours_factor),
        hours_factor=state.hours_factor,
        cost_km=lines.km * state.cost_factor,
        transit_capacity_m3=state.throughput_m3,
        fixed_cost=lines.fixed_cost + lines.setup_cost / max(case.paying_days, 1),
        candidate=lines.candidate & state.line_up,
        response=Response(np.zeros(len(lines), bool)),
        delta=delta,
        strict=case.settings.strict,
        timing=Timing.of(case, state) if case.settings.timetable.enabled else None,
    )
