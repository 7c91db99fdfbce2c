"""Local search over one day's flows."""

from copy import copy

import numpy as np

from optimizer.costs.line_costs import cost_tables, usual_heat
from optimizer.costs.packing import fit_flow
from optimizer.day import moves, shifts
from optimizer.day.detours import Detours
from optimizer.problem import Problem
from scenarios.arrays import Floats, Ints
from scenarios.streams import key_of

# (price of overflow in cheapest truck rates, share of the moves, starting heat)
_STAGES = (
    (1.1, 0.15, 1),
    (1.25, 0.2, 1),
    (2, 0.2, 0.7),
    (4, 0.2, 0.7),
    (np.inf, 0.15, 0.5),
    (np.inf, 0.05, 0),
)
# What one more route for a demand must save, as a share of the starting heat.
_SPLIT = 0.15
_MOST_ROUTES_COUNTED = 7
# The share of the moves that first shows which detours pay. Leaving freight unserved seldom does.
_PROBE, _UNSERVED_APPEAL = 0.05, 0.03


class Search:
    """A day's flows, with the tables that price a change to them. Lines may be opened or closed."""

    def __init__(self, problem: Problem, volumes: Floats, flow: Floats, seed: list[int]) -> None:
        self.problem, self.volumes = problem, problem.live(volumes)
        incidence = problem.incidence
        self.option_of_route = np.arange(len(problem.routes)) + problem.routes.demand
        self.terms = self._terms()
        flow = fit_flow(problem, volumes, flow)
        unserved = self.volumes - incidence.of_demand @ flow
        self.state = shifts.State(
            flow=self._by_option(flow, np.where(unserved > 1e-6, unserved, 0.0)),
            line_m3=incidence.on_line @ flow,
            line_cost=np.zeros(len(problem.lines)),
            transit_room=problem.transit_capacity_m3 - incidence.through_dc @ flow,
            lateness=np.zeros(len(volumes)),
        )
        shifts.price_state(self.terms, self.state)
        self.random = np.array([key_of(*seed) | 1], np.uint64)

    @property
    def flow(self) -> Floats:
        return self.state.flow[self.option_of_route]

    @property
    def objective(self) -> float:
        terms, state = self.terms, self.state
        by_volume = state.flow @ terms.options["price"] + (state.flow > 0) @ terms.options["change"]
        return (
            state.line_cost.sum()
            + by_volume
            + terms.late_price * np.maximum(state.lateness, 0).sum()
        )

    def picks(self) -> Ints:
        """The demands to draw from: one with a choice of routes more often than one without."""
        routes = self.problem.incidence.of_demand @ self.terms.is_open[self.option_of_route]
        routes = np.minimum(routes, self._most_routes_counted)
        times = np.where((self.volumes > 0) & (routes > 0), 4 * routes - 3, 0)
        return np.repeat(np.arange(len(times)), times.astype(np.int64))

    @property
    def _most_routes_counted(self) -> float:
        """Stand-ins bring many routes that are nearly alike."""
        return _MOST_ROUTES_COUNTED if self.problem.lines.handover.any() else np.inf

    def improve(self, count: int) -> None:
        """Anneal on costs whose steps are smoothed at first, then less and less.

        A move can then overfill a truck for a small price, and a later move put that right.
        """
        picks = self.picks()
        heat = usual_heat(self.terms.lines, self.state.line_m3, self.volumes[picks])
        detours = Detours(self.problem, self.volumes, self.flow)
        for stage, (softness, share, warmth) in enumerate(_STAGES):
            lines, steps = cost_tables(self.problem, self.problem.least_volume, softness=softness)
            self.terms = self.terms._replace(lines=lines, steps=steps, split_price=_SPLIT * heat)
            shifts.price_state(self.terms, self.state)
            if stage == 0:
                self.anneal(picks, int(_PROBE * count), heat)
            if len(picks):
                self.anneal(self._aim(detours, len(picks)), int(share * count), warmth * heat)
            self._shed_trucks()

    def _aim(self, detours: Detours, count: int) -> Ints:
        """Weigh each option by how its kind has fared so far. Returns the picks to match."""
        appeal = detours.appeal(self.flow)
        self.terms = self.terms._replace(
            appeal=self._by_option(appeal, _UNSERVED_APPEAL * appeal.min())
        )
        return detours.picks(appeal, count, self._most_routes_counted)

    def best_of(self, runs: int, count: int) -> "Search":
        """The cheapest of this search and that many runs, each from the best so far."""
        best = self
        for _ in range(runs):
            run = best._copy()
            run.improve(count)
            best = min(best, run, key=lambda search: search.objective)
        return best

    def _copy(self) -> "Search":
        """With flows of its own. The two share their random numbers, so no run repeats another."""
        twin = copy(self)
        twin.state = shifts.State(*(part.copy() for part in self.state))
        return twin

    def _shed_trucks(self) -> None:
        on_line = self.problem.incidence.on_line
        first, options = on_line.indptr.astype(np.int64), self.option_of_route[on_line.indices]
        scratch = np.empty((3, np.diff(first).max(initial=0)))
        moves.shed_trucks(self.terms, self.state, first, options, scratch)

    def anneal(self, picks: Ints, count: int, heat: float) -> None:
        if len(picks):
            moves.anneal(self.terms, self.state, picks, count, heat, self.random)

    def flipped(self, line: int) -> "Search":
        """A copy with a candidate closed if it was open, or the reverse, and its freight moved."""
        twin, problem = self._copy(), self.problem.under(self.problem.response.flipped(line))
        routes = problem.incidence.routes_on(line)
        options = self.option_of_route[routes]
        lines, is_open = self.terms.lines.copy(), self.terms.is_open.copy()
        lines["least_m3"] = problem.least_volume
        is_open[options] = problem.routes.take(routes).within(problem.line_open)
        twin.problem, twin.terms = problem, self.terms._replace(lines=lines, is_open=is_open)
        shifts.price_line(twin.terms, twin.state, line)
        if problem.opened[line]:
            moves.attract(twin.terms, twin.state, options[is_open[options]])
        else:
            moves.vacate(twin.terms, twin.state, options, line)
        return twin

    def demands_on(self, lines: Ints) -> Ints:
        """The demands with volume that have a route over any of those lines."""
        routes = [self.problem.incidence.routes_on(line) for line in lines]
        demands = self.problem.routes.demand[np.concatenate([np.zeros(0, int), *routes])]
        return demands[self.volumes[demands] > 0]

    def _by_option(self, of_routes: np.ndarray, of_unserved: np.ndarray | float) -> np.ndarray:
        demands = len(self.volumes)
        values = np.empty((len(of_routes) + demands, *of_routes.shape[1:]), of_routes.dtype)
        values[self.option_of_route] = of_routes
        values[self.problem.incidence.first_route[1:] + np.arange(demands)] = of_unserved
        return values

    def _terms(self) -> shifts.Terms:
        problem, prices = self.problem, self.problem.slack_prices
        each, first = np.arange(len(self.volumes)), problem.incidence.first_route
        demands = np.zeros(len(each), shifts.DEMAND)
        demands["first"], demands["unserved"] = first[:-1] + each, first[1:] + each
        demands["promised"] = problem.promised_hours
        demands["at_risk"][problem.routes.demand[problem.hours_late_alone > 0]] = True
        options = np.zeros(len(problem.routes) + len(each), shifts.OPTION)
        options["demand"] = self._by_option(problem.routes.demand, each)
        options["hours"][self.option_of_route] = problem.route_hours
        options["stretch"][self.option_of_route] = problem.stretch
        options["price"][self.option_of_route] = problem.route_price
        options["change"][self.option_of_route] = problem.change_prices(self.volumes)
        options["price"][demands["unserved"]] = problem.unserved_prices
        return shifts.Terms(
            *cost_tables(problem, problem.least_volume),
            options=options,
            demands=demands,
            legs=self._by_option(problem.routes.legs, -1),
            stops=self._by_option(problem.incidence.stops, -1),
            is_open=self._by_option(problem.route_open, True),
            appeal=self._by_option(np.ones(len(problem.routes)), _UNSERVED_APPEAL),
            delta=float(problem.delta),
            late_price=float(prices.late),
            split_price=0.0,
            limits_lines=bool(np.isfinite(problem.lines.max_m3).any()),
        )
