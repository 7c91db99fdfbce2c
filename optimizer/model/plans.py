"""The plans that the optimiser's stages produce.

Routing produces a `FlowPlan`, which says how much goes on each route. Scheduling refines it into a
`LoadPlan`, which says which dispatch carries what. The fleet stage then gives the dispatches the
trucks that exist. The check, the simulation and the logs all read the same `LoadPlan`.
"""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from optimizer.model.commitments import Commitments, SpareRoom
from optimizer.model.empty_moves import NO_EMPTY_MOVES, EmptyMoves
from optimizer.model.fleets import Shortage
from optimizer.model.instance import Instance
from optimizer.model.risk import relative_gap
from optimizer.model.timing import Releases
from scenarios.base.arrays import Floats, Ints, sum_by
from scenarios.model.routes import Routes

TOLERANCE_M3 = 1e-5
WHEN_FULL = -1
"""The time of a dispatch that has no set time, and leaves when its freight has come."""


class BrokenPlanError(RuntimeError):
    """The error for a plan that breaks a hard rule of the model."""


def sound_bound(bound: float, objective: float) -> float:
    """Return the bound, cut off at the objective of a checked plan.

    Rounding may lift a bound a hair above the objective. Any more than that is a fault.
    """
    if bound > objective * (1 + 1e-5) + 1:
        raise BrokenPlanError(f"the bound {bound} is above the cost {objective} of a checked plan")
    return float(min(bound, objective))


@dataclass(frozen=True, eq=False)
class Certificate:
    """What is proven about a day's plan, and what the proof covers.

    Attributes
    ----------
    bound
        No plan on the same routes has a lower cost plus penalty.
    bound_all_routes
        The same for every route that could be generated. It is None if no route may be added.
    capacity_prices
        The LP's dual prices of each DC's limit and then of each line's limit.
    steady_cost, steady_objective
        Where the plan has a timetable or a fleet, these are the figures of the steady flow that it
        was made from.
    steady_bounds
        The two bounds of that steady flow, if the timetable's bounds have come to differ from them.
    solver_failed
        Whether the day had to do with a simpler method than was asked for.
    """

    bound: float = 0.0
    bound_all_routes: float | None = None
    capacity_prices: Floats | None = None
    steady_cost: float | None = None
    steady_objective: float | None = None
    steady_bounds: tuple[float, float | None] | None = None
    solver_failed: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class FlowPlan:
    """A checked plan of one day's flows, with the vehicles that they need on each line.

    Attributes
    ----------
    flow
        The m³ on each route.
    trucks, ltl_m3
        The trucks of each type (lines × types) and the m³ of LTL on each line.
    unserved_m3, late_m3_hours, shortfall_m3
        The slacks. The first two are by commodity, and the shortfall is by line.
    cost
        All the money: loaded vehicles, the `volume_cost` paid by the m³, and the `empty_moves`.
    penalty
        The price of the slacks, and of routes that the previous plan did not use.
    routes
        If routes were added to the instance's, all the routes that `flow` refers to.
    """

    flow: Floats
    trucks: Ints
    ltl_m3: Floats
    unserved_m3: Floats
    late_m3_hours: Floats
    shortfall_m3: Floats
    cost: float
    penalty: float
    volume_cost: float
    empty_moves: EmptyMoves = NO_EMPTY_MOVES
    routes: Routes | None = None
    certificate: Certificate = Certificate()

    @property
    def objective(self) -> float:
        """Return the cost plus the penalty."""
        return self.cost + self.penalty

    @property
    def booked_cost(self) -> float:
        """Return the price of the loaded vehicles."""
        return self.cost - self.volume_cost - self.empty_moves.cost

    @property
    def bound(self) -> float:
        """Return the lower bound on the objective of any plan on the same routes."""
        return self.certificate.bound

    @property
    def gap(self) -> float:
        """Return the share of the objective that a plan on the same routes might save."""
        return relative_gap(self.objective, self.bound)

    @property
    def widest_gap(self) -> float:
        """Return the share of the objective that a plan on any routes allowed might save."""
        of_all = self.certificate.bound_all_routes
        return self.gap if of_all is None else relative_gap(self.objective, of_all)

    @property
    def steady_objective(self) -> float:
        """Return the objective of the steady flow that the plan was made from."""
        steady = self.certificate.steady_objective
        return self.objective if steady is None else steady

    @property
    def steady_bounds(self) -> tuple[float, float | None]:
        """Return the bounds that hold for a steady flow, on the same routes and on all."""
        return self.certificate.steady_bounds or (self.bound, self.certificate.bound_all_routes)

    @property
    def possible_savings(self) -> Floats:
        """Return what a better steady flow might save on the same routes, and on all (or NaN)."""
        return np.maximum(self.steady_objective - np.array(self.steady_bounds, float), 0.0)

    @property
    def uses_slack(self) -> bool:
        """Return whether any freight is unserved or late, or any new line is short of volume."""
        return bool(self.unserved_m3.any() or self.late_m3_hours.any() or self.shortfall_m3.any())

    def ships_less_than(self, other: "FlowPlan") -> bool:
        """Return whether this plan leaves more freight behind than `other` does."""
        return bool(self.unserved_m3.sum() > other.unserved_m3.sum() + TOLERANCE_M3)

    def with_certificate(self, **changes: Any) -> Self:
        """Return a copy with those fields of the certificate changed."""
        return replace(self, certificate=replace(self.certificate, **changes))

    def with_bound(self, bound: float) -> Self:
        """Return a copy with that lower bound, which must not be above the plan's objective."""
        return self.with_certificate(bound=sound_bound(bound, self.objective))

    def on_routes(self, before: Routes, after: Routes) -> Self:
        """Return the same plan on the routes `after`, which must include those that it uses."""
        flow = np.zeros(len(after))
        flow[after.positions_of(before.take(self.flow > 0))] = self.flow[self.flow > 0]
        return replace(self, flow=flow, routes=after)

    def rank(self, instance: Instance) -> tuple[bool, float]:
        """Return a key that sorts the plans of one day, the best first."""
        return instance.rules.strict and self.uses_slack, self.objective


@dataclass(frozen=True, eq=False)
class Dispatches:
    """The groups of vehicles that leave together on a line. `trucks` is dispatches × types.

    A dispatch is loaded from `load_at` and leaves at `leave`. At the far end it is unloaded from
    `unload_at`. Its freight in transit may be sorted from `sort_at`, and counts toward the transit
    capacity of that day. The times are minutes from the day's midnight, or `WHEN_FULL` in a plan
    with no timetable.

    A dispatch with no vehicles may ride in the spare room of one that an earlier day booked. It
    then has the same line, `load_at` and `leave`, and its `unload_at` is when the trucks of the
    earlier dispatch have been unloaded.
    """

    line: Ints
    load_at: Ints
    leave: Ints
    unload_at: Ints
    sort_at: Ints
    trucks: Ints
    ltl_m3: Floats

    def __len__(self) -> int:
        return len(self.line)

    def take(self, rows: Ints) -> "Dispatches":
        """Return a copy of the dispatches in those rows."""
        return Dispatches(*(column[rows] for column in vars(self).values()))

    def hosts_in(self, spare: SpareRoom) -> Ints:
        """Return the row of the spare room in which each dispatch rides, or -1 if there is none."""
        hosts, empty = np.full(len(self), -1), ~self.trucks.any(axis=1) & (self.ltl_m3 == 0)
        if len(spare.line):
            hosts[empty] = spare.rows_of(self.line[empty], self.load_at[empty], self.leave[empty])
        return hosts


@dataclass(frozen=True, eq=False)
class Itineraries:
    """The parts of the freight. Each is some m³ of one release on one route.

    `taken` has the dispatch that each part takes on each leg, and is padded with -1.
    """

    release: Ints
    route: Ints
    m3: Floats
    taken: Ints

    def carried(self, dispatches: int, last_legs: bool = True) -> Floats:
        """Return the m³ on each dispatch. Without `last_legs`, count only what travels on."""
        taken = self.taken if last_legs else np.where(self.taken[:, 1:] < 0, -1, self.taken[:, :-1])
        row, leg = np.nonzero(taken >= 0)
        return sum_by(taken[row, leg], self.m3[row], dispatches)

    def merged(self) -> "Itineraries":
        """Return the itineraries with the parts of one release on the same dispatches made one."""
        keys = np.column_stack([self.release, self.route, self.taken])
        keys, key_of_part = np.unique(keys, axis=0, return_inverse=True)
        m3 = sum_by(key_of_part.ravel(), self.m3, len(keys))
        return Itineraries(keys[:, 0], keys[:, 1], m3, keys[:, 2:])


@dataclass(frozen=True, eq=False, kw_only=True)
class LoadPlan(FlowPlan):
    """A checked plan of one day's dispatches and of the freight on each.

    The fields that it has as a `FlowPlan` are its totals by route and by line.

    Attributes
    ----------
    releases
        The parts in which the commodities become ready, to which the itineraries refer.
    late_minutes
        How late each itinerary is if every trip takes its planned time.
    timed
        Whether the dispatches have set times. If not, dispatch n is the one of line n.
    held
        What the dispatches take of the docks, sorters and daily limits, and their spare room.
    shortage
        What each DC's fleet could not carry in time, if any fleet was too small.
    later_trucks
        The trucks of dispatches with no set time that have to wait for their turn. Each row holds
        a line, a truck type, the minute at which they may start, and their number.
    """

    releases: Releases
    dispatches: Dispatches
    itineraries: Itineraries
    late_minutes: Ints
    timed: bool
    held: Commitments = field(default_factory=Commitments)
    shortage: Shortage | None = None
    later_trucks: Ints = field(default_factory=lambda: np.zeros((0, 4), np.int64))

    @staticmethod
    def of(flows: FlowPlan, **details: Any) -> "LoadPlan":
        """Return a load plan with the totals of `flows`, and `details` as its other fields."""
        totals = {field.name: getattr(flows, field.name) for field in fields(FlowPlan)}
        return LoadPlan(**totals, **details)

    @staticmethod
    def when_full(instance: Instance, flows: FlowPlan) -> "LoadPlan":
        """Return the load plan with no timetable: each line's vehicles leave when they are full."""
        routes = instance.routes if flows.routes is None else flows.routes
        used, lines = np.flatnonzero(flows.flow > 0), np.arange(len(instance.lines))
        unset = np.full(len(lines), WHEN_FULL)
        return LoadPlan.of(
            flows,
            releases=Releases.whole_days(len(instance.commodities)),
            dispatches=Dispatches(lines, unset, unset, unset, unset, flows.trucks, flows.ltl_m3),
            itineraries=Itineraries(routes.demand[used], used, flows.flow[used], routes.legs[used]),
            late_minutes=np.zeros(len(used), np.int64),
            timed=False,
        )

    @property
    def waiting_m3(self) -> Floats:
        """Return the volume that waits for a truck at each DC, or no values if none is short."""
        return np.zeros(0) if self.shortage is None else self.shortage.waiting_m3

    @property
    def late_m3(self) -> float:
        """Return the volume that the timetable delivers late."""
        return float(self.itineraries.m3[self.late_minutes > 0].sum())

    def on_routes(self, before: Routes, after: Routes) -> Self:
        """Return the same plan on the routes `after`, which must include those that it uses."""
        parts, width = self.itineraries, after.legs.shape[1]
        taken = np.pad(parts.taken, ((0, 0), (0, width)), constant_values=-1)[:, :width]
        parts = replace(parts, route=after.positions_of(before.take(parts.route)), taken=taken)
        return replace(FlowPlan.on_routes(self, before, after), itineraries=parts)

    def with_timetable_bound(self, bound: float) -> Self:
        """Return a copy whose bounds are raised to one that holds for timetables on all routes."""
        bound, of_all = sound_bound(bound, self.objective), self.certificate.bound_all_routes
        return self.with_certificate(
            bound=max(self.bound, bound),
            bound_all_routes=None if of_all is None else max(of_all, bound),
            steady_bounds=self.steady_bounds,
        )

    def timed_objective(self, instance: Instance) -> float:
        """Return the objective, with lateness counted by the clock if there is a timetable."""
        if not self.timed:
            return self.objective
        parts, prices = self.itineraries, instance.late_prices
        by_clock = prices[self.releases.commodity[parts.release]] @ (parts.m3 * self.late_minutes)
        return float(self.objective + (by_clock / 60 - prices @ self.late_m3_hours))

    def rank(self, instance: Instance) -> tuple[bool, float]:
        """Return a key that sorts the plans of one day, the best first.

        A shortage of trucks counts with what it would cost day after day.
        """
        shortage = 0.0 if self.shortage is None else self.shortage.price
        objective = self.timed_objective(instance) + shortage
        return instance.rules.strict and self.uses_slack, objective
