"""A lower bound on the cost of one day, or of a first stage over weighted days.

Put a price on each m³ that a demand sends over a line. The model then falls apart into one small
problem for each demand and one for each line, with the line's whole trucks, minimum volume and
fixed cost. Their optima add up to a lower bound at any prices, and `ascent` looks for good ones.

A line's problem knows one limit on each truck. For heavy freight, the loads and the trucks are
therefore measured at the one reference density that binds the most (see `optimizer.model.loads`).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from optimizer.bounds import ascent
from optimizer.bounds.rounding import rounding_cuts
from optimizer.costs.densities import binding_density
from optimizer.model.incidence import Links
from optimizer.model.instance import Instance
from optimizer.model.loads import share_counted
from optimizer.search.line_costs import cost_tables
from optimizer.search.stopping import time_limit
from scenarios.base.arrays import Bools, Floats, Ints, group_starts

# In the first round a price moves by this share of its line's rate per m³. The price of a rounding
# cut takes smaller steps.
_FIRST_STEP = 0.12
_CUT_STEP = 0.3
_FEWEST_ROUNDS_IN_A_BATCH, _MOST_BATCHES = 4, 80


@dataclass(frozen=True, eq=False)
class WeightedDay:
    """A weighted day is a day's instance and volumes, with its weight in the objective.

    `capacity_prices` are the duals of the day's LP, if known. The ascent starts from them.
    """

    instance: Instance
    volumes: Floats
    weight: float
    capacity_prices: Floats | None


class Relaxation:
    """A relaxation is the Lagrangian relaxation of some weighted days, with its current prices.

    The `undecided` choices of lines and upgrades may be made at their fixed cost. The choices that
    the instance has already made count as paid for. A relaxation that `grows` adds prices
    between batches of rounds.
    """

    grows = False

    def __init__(self, days: Sequence[WeightedDay], undecided: Bools | None = None) -> None:
        instance = days[0].instance
        choices = np.zeros_like(instance.options.choices) if undecided is None else undecided.copy()
        undecided, upgradable = np.split(choices, [len(instance.lines)])
        offered = np.flatnonzero(instance.routes.within(instance.line_open | undecided))
        routes = instance.routes.take(offered)
        volumes = np.array([instance.unsuspended(day.volumes) for day in days])
        min_m3 = (instance.line_open | undecided) * instance.lines.min_volume_m3
        densities = np.array([day.instance.commodities.kg_per_m3 for day in days])
        weights = np.array([[day.weight] for day in days])
        reference = binding_density(instance, densities, weights * volumes)
        counted = share_counted(densities, reference)
        # Freight that makes up a line's least volume may all be of the kind that counts the least.
        min_m3 = min_m3 * counted[volumes > 0].min(initial=1.0)
        lines, steps = cost_tables(_measured_at(instance, reference), min_m3, for_bound=True)
        loads = volumes * counted
        links, truck_m3 = Links.of(routes), float(lines["best_m3"].max(initial=1))
        dcs = np.flatnonzero(instance.network.transit_capacity_m3 < volumes.sum(axis=1).max())
        passable, ends = self._reach(instance, offered)
        has_trucks = bool(np.isfinite(lines["best_cost"]).any())
        cuts = rounding_cuts(instance.lines, passable | (not has_trucks), ends, loads, truck_m3)
        first_dc, first_cut = len(links.line), len(links.line) + len(dcs)
        column_of_dc = np.full(len(instance.dcs) + 1, -1)
        column_of_dc[dcs] = np.arange(first_dc, first_cut)
        column_of_stop = column_of_dc[instance.incidence.stops[offered]]
        capacities = instance.network.capacities
        self.links, self.column_of_dc = links, column_of_dc[:-1]
        self.shared = ascent.SharedData(
            lines=lines,
            steps=steps,
            first_link=group_starts(links.line, len(lines)),
            first_route=group_starts(routes.demand, len(instance.commodities)),
            route_columns=np.hstack([links.of_leg, column_of_stop]),
            line_cuts=np.where(cuts.of_line < 0, -1, cuts.of_line + first_cut),
            demand_cuts=np.where(cuts.of_demand < 0, -1, cuts.of_demand + first_cut),
            truck_m3=truck_m3,
            fixed_cost=undecided * instance.options.fixed_cost,
            undecided=undecided,
            most_lines=instance.options.most_lines,
            upgrade_column=column_of_dc[capacities.dc],
            upgrade_m3=capacities.most_gained(instance.response.upgrades, upgradable),
            upgrade_cost=instance.options.upgrade_cost,
            route_price=instance.route_price[offered],
            late_price=instance.late_prices,
        )
        capacity = np.tile(instance.network.transit_capacity_m3[dcs], (len(days), 1))
        m3 = np.column_stack([loads[:, links.demand], capacity, -cuts.peak, np.zeros(len(days))])
        self.days = _daily_data(days, offered, volumes, counted, m3)

        rate = lines["km"] * lines["least_rate"]
        start = np.zeros((len(days), m3.shape[1]))
        scale = np.full_like(m3[0], rate[instance.lines.needs_vehicles].mean())
        start[:, :first_dc] = scale[:first_dc] = rate[links.line]
        scale[first_cut:] *= _CUT_STEP
        for row, day in zip(start, days, strict=True):
            if day.capacity_prices is not None:
                row[first_dc:first_cut] = day.capacity_prices[dcs]
                row[:first_dc] += day.capacity_prices[len(instance.dcs) + links.line]
        self.prices = _starting_prices(self.shared, start, scale)

    def ascend(self, rounds: int, deadline: float | None = None) -> float:
        """Improve the prices for some rounds, and return the best bound met in them.

        If the rounds would not end by the `deadline`, some of them are left out.
        """
        steps = np.geomspace(_FIRST_STEP, _FIRST_STEP / (rounds / 2 + 10), rounds)
        batch = max(_FEWEST_ROUNDS_IN_A_BATCH, rounds // _MOST_BATCHES)
        if deadline is None and not self.grows:
            batch = rounds
        best, done, clock = 0.0, 0, None
        while done < rounds:
            best = max(best, self._run(steps[done : done + batch]))
            done += batch
            if deadline is not None:
                # The clock starts after the first batch, which also loads the compiled code.
                clock = clock or time_limit(deadline)
                done = max(done, int(clock() * rounds))
        return best

    def _run(self, steps: Floats) -> float:
        """Run one round for each step size, and return the best bound met."""
        return ascent.ascend(self.shared, self.days, self.prices, steps)

    def _reach(self, instance: Instance, offered: Ints) -> tuple[Bools, Ints]:
        """Return the DCs that freight can pass through, and the ends of the demands that move."""
        lines, routes = instance.lines, instance.routes.take(offered)
        passable = np.isin(np.arange(len(instance.dcs)), instance.incidence.stops[offered])
        last_leg = routes.legs[np.arange(len(routes)), (routes.legs >= 0).sum(axis=1) - 1]
        ends = np.full((len(instance.commodities), 2), -1)
        ends[routes.demand, 0] = lines.origin[routes.legs[:, 0]]
        ends[routes.demand, 1] = lines.destination[last_leg]
        return passable, ends


def _measured_at(instance: Instance, reference: float) -> Instance:
    """Return the instance with each truck's capacity cut to its room at a reference density."""
    if not reference:
        return instance
    vehicles = replace(instance.vehicles, capacity_m3=instance.vehicles.room_m3(reference))
    return instance.with_network(
        vehicles=vehicles, rates=replace(instance.rates, vehicles=vehicles)
    )


def _daily_data(
    days: Sequence[WeightedDay], offered: Ints, volumes: Floats, counted: Floats, m3: Floats
) -> ascent.DailyData:
    instance = days[0].instance
    hours = np.array([day.instance.route_set.hours[offered] for day in days])
    return ascent.DailyData(
        weight=np.array([day.weight for day in days]),
        delta=np.array([float(day.instance.rules.delta) for day in days]),
        volumes=volumes,
        counted=counted,
        m3=np.ascontiguousarray(m3),
        hours=hours,
        spare=instance.commodities.promised_hours[instance.routes.demand[offered]] - hours,
        late_alone=np.array([day.instance.hours_late_alone[offered] for day in days]),
        unserved_price=np.array([day.instance.unserved_prices for day in days]),
    )


def _starting_prices(shared: ascent.SharedData, start: Floats, scale: Floats) -> ascent.Multipliers:
    return ascent.Multipliers(
        price=start,
        scale=scale,
        momentum=np.zeros(start.shape),
        mean_square=np.zeros(start.shape),
        order=np.tile(np.arange(shared.first_link[-1]), (len(start), 1)),
        carried=np.zeros(start.shape),
        load=np.zeros((len(shared.lines), len(start))),
        value=np.zeros(len(shared.lines)),
        openness=np.zeros(len(shared.lines) + len(shared.upgrade_m3)),
        earnings=np.zeros((len(shared.lines), len(start))),
        routed=np.zeros(start.shape),
        scratch=np.zeros((4, np.diff(shared.first_route).max(initial=0))),
    )
