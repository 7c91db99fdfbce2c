"""Local search over one day's flows."""

from copy import copy

import numpy as np

from optimizer.costs.packing import fit_flow
from optimizer.model.instance import Instance
from optimizer.routing.flows import moves, shifts
from optimizer.routing.flows.detours import Detours
from optimizer.routing.flows.tables import (
    UNSERVED_APPEAL,
    by_option,
    options_by_line,
    options_of,
    tables_of,
    terms_of,
    with_line_flipped,
)
from optimizer.search.line_costs import usual_heat
from scenarios.base.arrays import Floats, Ints
from scenarios.base.streams import key_of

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
# The share of the moves that first shows which detours pay.
_PROBE = 0.05


class Search:
    """A day's flows, with the tables that price a change to them. Lines may be opened or closed."""

    def __init__(self, instance: Instance, volumes: Floats, flow: Floats, seed: list[int]) -> None:
        self.instance, self.volumes = instance, instance.live(volumes)
        incidence = instance.incidence
        self.option_of_route, self.terms = options_of(instance)[0], terms_of(instance)
        if instance.previous is not None:
            options = self.terms.options.copy()
            options["change"][self.option_of_route] = instance.change_prices(self.volumes)
            self.terms = self.terms._replace(options=options)
        flow = fit_flow(instance, volumes, flow)
        unserved = self.volumes - incidence.of_demand @ flow
        self.state = shifts.State(
            flow=by_option(instance, flow, np.where(unserved > 1e-6, unserved, 0.0)),
            line_m3=incidence.on_line @ flow,
            line_cost=np.zeros(len(instance.lines)),
            transit_room=instance.network.transit_capacity_m3 - incidence.through_dc @ flow,
            lateness=np.zeros(len(volumes)),
            touched=np.zeros(2 * instance.routes.legs.shape[1], np.int64),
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
        routes = self.instance.incidence.of_demand @ self.terms.is_open[self.option_of_route]
        routes = np.minimum(routes, self._most_routes_counted)
        times = np.where((self.volumes > 0) & (routes > 0), 4 * routes - 3, 0)
        return np.repeat(np.arange(len(times)), times.astype(np.int64))

    @property
    def _most_routes_counted(self) -> float:
        """Stand-ins bring many routes that are nearly alike."""
        return _MOST_ROUTES_COUNTED if self.instance.lines.handover.any() else np.inf

    def improve(self, count: int) -> None:
        """Anneal on costs whose steps are smoothed at first, then less and less.

        A move can then overfill a truck for a small price, and a later move put that right.
        """
        picks = self.picks()
        heat = usual_heat(self.terms.lines, self.state.line_m3, self.volumes[picks])
        detours = Detours(self.instance, self.volumes, self.flow)
        for stage, (softness, share, warmth) in enumerate(_STAGES):
            lines, steps = tables_of(self.instance, softness)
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
            appeal=by_option(self.instance, appeal, UNSERVED_APPEAL * appeal.min())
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
        twin.state = shifts.State._make(part.copy() for part in self.state)
        return twin

    def _shed_trucks(self) -> None:
        first, options = options_by_line(self.instance)
        scratch = np.empty((4, len(self.state.flow)))
        moves.shed_trucks(self.terms, self.state, first, options, scratch)

    def anneal(self, picks: Ints, count: int, heat: float) -> None:
        if len(picks):
            moves.anneal(self.terms, self.state, picks, count, heat, self.random)

    def flipped(self, line: int) -> "Search":
        """A copy with a candidate closed if it was open, or the reverse, and its freight moved."""
        twin, (instance, options, usable) = self._copy(), with_line_flipped(self.instance, line)
        lines, is_open = self.terms.lines.copy(), self.terms.is_open.copy()
        lines["least_m3"], is_open[options] = instance.least_volume, usable
        twin.instance, twin.terms = instance, self.terms._replace(lines=lines, is_open=is_open)
        shifts.price_line(twin.terms, twin.state, line)
        if instance.opened[line]:
            moves.attract(twin.terms, twin.state, options[usable])
        else:
            moves.vacate(twin.terms, twin.state, options, line)
        return twin

    def demands_on(self, lines: Ints) -> Ints:
        """The demands with volume that have a route over any of those lines."""
        routes = [self.instance.incidence.routes_on(line) for line in lines]
        demands = self.instance.routes.demand[np.concatenate([np.zeros(0, int), *routes])]
        return demands[self.volumes[demands] > 0]
