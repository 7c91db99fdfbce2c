"""The driver of the path search. The modules `tables` and `moves` explain its data and rounds."""

from collections.abc import Sequence

import numpy as np

from optimizer.costs.packing import packed_plan
from optimizer.model.instance import Instance
from optimizer.model.plans import FlowPlan
from optimizer.routing.paths import moves
from optimizer.routing.paths.start import StartingDay, starting_state
from optimizer.search.cooling import base_temperature, geometric_cooling
from optimizer.search.stopping import SearchBudget
from scenarios.base.arrays import Bools, Floats, sum_by
from scenarios.model.routes import Routes

# The first temperature is a share of the price of a line's cheapest truck, plus a share of an open
# line's fixed cost. The last is a share of the first.
_TRUCK_SHARE, _FINAL_SHARE = 0.17, 0.2
_FIXED_COST_SHARE, _FINAL_SHARE_WITH_LINES = 0.15, 0.1
_STEPS, _WORK_BETWEEN_CLOCK_READINGS = 200, 400_000


class PathSearch:
    """A path search reroutes the freight of some days over any path within the limit on legs.

    It also opens and closes the `undecided` lines, which the days share and which their instances
    must have open. It more often opens those with a high `favour`, a figure from 0 to 1.
    """

    def __init__(
        self,
        days: Sequence[StartingDay],
        seed: list[int],
        undecided: Bools | None = None,
        favour: Floats | None = None,
    ) -> None:
        self.days, count = days, len(days[0].instance.lines)
        undecided = np.zeros(count, bool) if undecided is None else undecided
        favour = np.zeros(count) if favour is None else favour
        self.paths = starting_state(days, undecided, favour, seed)
        self.status = self.paths.status[0]
        self._start_temperature = self._truck_temperature() + self._line_temperature()
        self._final_share = _FINAL_SHARE_WITH_LINES if undecided.any() else _FINAL_SHARE

    def spend(self, budget: SearchBudget) -> None:
        """Anneal until the budget is spent. Work counts the lines that are looked at."""
        moves.anneal(self.paths, 0, 0.0)  # This loads the kernel before the clock starts.
        status = self.status
        progress = budget.rule(lambda: status["work"])
        step = _WORK_BETWEEN_CLOCK_READINGS if budget.work is None else budget.work // _STEPS + 1
        while status["flows"] and (share := progress()) < 1:
            before = status["work"]
            temperature = geometric_cooling(self._start_temperature, self._final_share, share)
            moves.anneal(self.paths, step, temperature)
            if status["work"] == before:
                return

    def best_flows(self, day: int) -> tuple[Routes, Floats]:
        """Return the routes that a day uses in the best solution, and the m³ on each."""
        start, paths = self.days[day], self.paths
        flows = paths.best_flows[: self.status["best_flows"]]
        of_day, demand = np.divmod(flows["commodity"], len(start.instance.commodities))
        moving = np.flatnonzero((flows["legs"] > 0) & (of_day == day))
        moving = moving[np.argsort(demand[moving], kind="stable")]
        lines = paths.best_legs[moving, : flows["legs"].max(initial=1)] % len(paths.gates)
        legs = np.where(np.arange(lines.shape[1]) < flows["legs"][moving, None], lines, -1)
        found, fixed = Routes(demand[moving], legs), start.instance.routes.take(start.is_fixed)
        routes = Routes.union([found, fixed])
        m3 = sum_by(routes.positions_of(found), flows["m3"][moving], len(routes))
        m3[routes.positions_of(fixed)] += start.plan.flow[start.is_fixed]
        return routes, m3

    def result(self) -> tuple[Instance, FlowPlan]:
        """Return the first day's instance with the best routes added, and their checked plan."""
        routes, m3 = self.best_flows(0)
        instance = self.days[0].instance.with_more_routes(routes)
        flow = sum_by(instance.routes.positions_of(routes), m3, len(instance.routes))
        return instance, packed_plan(instance, self.days[0].volumes, flow)

    def _truck_temperature(self) -> float:
        """Return the temperature for one day's vehicles, far lower where LTL takes part loads."""
        day = self.days[0]
        instance, arcs = day.instance, self.paths.arcs[: len(self.paths.gates)]
        used = (arcs["m3"] > 0) & instance.lines.needs_vehicles
        if not used.any():
            return 0.0
        prices = np.where(instance.lines.modes, instance.rates.prices, np.inf)[used]
        first_step = np.where(
            instance.rates.ltl_max_m3[used] > 0, prices.min(axis=1), prices[:, :-1].min(axis=1)
        )
        smooth = base_temperature(self.paths.lines, arcs["m3"], day.volumes[day.volumes > 0])
        return max(_TRUCK_SHARE * float(np.median(first_step)), smooth) / len(self.days)

    def _line_temperature(self) -> float:
        """Return the temperature for opening and closing lines, or 0 if none is undecided."""
        gates = self.paths.gates
        is_open = (gates["undecided"] > 0) & (gates["riders"] > 0)
        typical = is_open if is_open.any() else gates["undecided"] > 0
        costs = self.days[0].instance.options.fixed_cost[typical]
        return _FIXED_COST_SHARE * float(costs.mean()) if len(costs) else 0.0
