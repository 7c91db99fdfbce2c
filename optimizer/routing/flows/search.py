"""The driver of the flow search. The module `shifts` explains the search's data and moves."""

from copy import copy

import numpy as np

from optimizer.costs.packing import fit_flow
from optimizer.model.instance import Instance
from optimizer.routing.flows import moves, shifts
from optimizer.routing.flows.detours import Detours
from optimizer.routing.flows.tables import (
    UNSERVED_WEIGHT,
    by_option,
    flip_line,
    flow_tables,
    option_numbers,
    options_by_line,
    smoothed_costs,
)
from optimizer.search.cooling import Stage, base_temperature
from optimizer.search.random_numbers import random_state
from scenarios.base.arrays import Floats, Ints

_STAGES = (
    Stage(softness=1.1, share=0.15, start=1),
    Stage(softness=1.25, share=0.2, start=1),
    Stage(softness=2, share=0.2, start=0.7),
    Stage(softness=4, share=0.2, start=0.7),
    Stage(softness=np.inf, share=0.15, start=0.5),
    Stage(softness=np.inf, share=0.05, start=0),
)
# One more route for a demand must save this share of the base temperature.
_SPLIT_SHARE = 0.15
_MAX_ROUTES_COUNTED = 7
# This share of the moves is made first, to show which detours pay.
_PROBE_SHARE = 0.05


class FlowSearch:
    """A flow search holds a day's flows and improves them by annealing over the listed routes.

    It can also open or close a line, so that the first stage can price that choice quickly.
    """

    def __init__(self, instance: Instance, volumes: Floats, flow: Floats, seed: list[int]) -> None:
        self.instance, self.volumes = instance, instance.unsuspended(volumes)
        incidence = instance.incidence
        self.option_of_route, self.tables = option_numbers(instance)[0], flow_tables(instance)
        if instance.previous is not None:
            options = self.tables.options.copy()
            options["change_price"][self.option_of_route] = instance.change_prices(self.volumes)
            self.tables = self.tables._replace(options=options)
        flow = fit_flow(instance, volumes, flow)
        unserved = self.volumes - incidence.of_demand @ flow
        self.state = shifts.FlowState(
            flow=by_option(instance, flow, np.where(unserved > 1e-6, unserved, 0.0)),
            line_m3=incidence.on_line @ flow,
            line_kg=incidence.on_line @ (flow * instance.route_kg_per_m3),
            line_cost=np.zeros(len(instance.lines)),
            transit_room=instance.network.transit_capacity_m3 - incidence.through_dc @ flow,
            lateness=np.zeros(len(volumes)),
            touched=np.zeros(2 * instance.routes.legs.shape[1], np.int64),
        )
        shifts.refresh_costs(self.tables, self.state)
        self.random = random_state(*seed)

    @property
    def flow(self) -> Floats:
        """Return the m³ on each route."""
        return self.state.flow[self.option_of_route]

    @property
    def objective(self) -> float:
        """Return the cost of the flows plus their penalties."""
        options, state = self.tables.options, self.state
        by_volume = state.flow @ options["price"] + (state.flow > 0) @ options["change_price"]
        lateness = self.tables.demands["late_price"] @ np.maximum(state.lateness, 0)
        return state.line_cost.sum() + by_volume + lateness

    def picks(self) -> Ints:
        """Return the demands to draw from, each repeated the more often the more routes it has."""
        routes = self.instance.incidence.of_demand @ self.tables.is_open[self.option_of_route]
        routes = np.minimum(routes, self._max_routes)
        times = np.where((self.volumes > 0) & (routes > 0), 4 * routes - 3, 0)
        return np.repeat(np.arange(len(times)), times.astype(np.int64))

    @property
    def _max_routes(self) -> float:
        """Return how many of a demand's routes count, since stand-ins bring many similar ones."""
        return _MAX_ROUTES_COUNTED if self.instance.lines.handover.any() else np.inf

    def improve(self, move_count: int) -> None:
        """Anneal for about `move_count` moves, on cost curves that are smoothed less and less.

        On a smoothed curve one move can overfill a truck for a small price, and a later move can
        put that right.
        """
        picks = self.picks()
        temperature = base_temperature(self.tables.lines, self.state.line_m3, self.volumes[picks])
        self.tables = self.tables._replace(split_price=_SPLIT_SHARE * temperature)
        detours = Detours(self.instance, self.volumes, self.flow)
        for stage in _STAGES:
            lines, steps = smoothed_costs(self.instance, stage.softness)
            self.tables = self.tables._replace(lines=lines, steps=steps)
            shifts.refresh_costs(self.tables, self.state)
            if stage is _STAGES[0]:
                self.anneal(picks, int(_PROBE_SHARE * move_count), temperature)
            if len(picks):
                aimed = self._reweigh(detours, len(picks))
                self.anneal(aimed, int(stage.share * move_count), stage.start * temperature)
            self._shed_trucks()

    def _reweigh(self, detours: Detours, count: int) -> Ints:
        """Weigh each option by how its band of detours has fared, and return picks to match."""
        weights = detours.draw_weights(self.flow)
        self.tables = self.tables._replace(
            draw_weight=by_option(self.instance, weights, UNSERVED_WEIGHT * weights.min())
        )
        return detours.picks(weights, count, self._max_routes)

    def best_of(self, runs: int, count: int) -> "FlowSearch":
        """Return the cheapest of this search and `runs` more, each starting from the best yet."""
        best = self
        for _ in range(runs):
            run = best._copy()
            run.improve(count)
            best = min(best, run, key=lambda search: search.objective)
        return best

    def _copy(self) -> "FlowSearch":
        """Return a copy with separate flows. It shares the random state, so runs never repeat."""
        other = copy(self)
        other.state = shifts.FlowState._make(part.copy() for part in self.state)
        return other

    def _shed_trucks(self) -> None:
        first, options = options_by_line(self.instance)
        scratch = np.empty((4, len(self.state.flow)))
        moves.shed_trucks(self.tables, self.state, first, options, scratch)

    def anneal(self, picks: Ints, count: int, temperature: float) -> None:
        """Try `count` shifts of the demands in `picks`, cooling from `temperature` to 0."""
        if len(picks):
            moves.anneal(self.tables, self.state, picks, count, temperature, self.random)

    def with_line_flipped(self, line: int) -> "FlowSearch":
        """Return a copy in which a candidate line is opened or closed, and freight is rerouted."""
        other = self._copy()
        instance, options, usable = flip_line(self.instance, line)
        lines, is_open = self.tables.lines.copy(), self.tables.is_open.copy()
        lines["min_m3"], is_open[options] = instance.least_volume, usable
        other.instance, other.tables = instance, self.tables._replace(lines=lines, is_open=is_open)
        shifts.refresh_line_cost(other.tables, other.state, line)
        if instance.opened[line]:
            moves.attract(other.tables, other.state, options[usable])
        else:
            moves.vacate(other.tables, other.state, options, line)
        return other

    def demands_on(self, lines: Ints) -> Ints:
        """Return the demands that have volume, once for each route over any of the given lines."""
        routes = [self.instance.incidence.routes_on(line) for line in lines]
        demands = self.instance.routes.demand[np.concatenate([np.zeros(0, int), *routes])]
        return demands[self.volumes[demands] > 0]
