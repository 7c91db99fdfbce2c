"""A lower bound on one day, or on a first stage over weighted days.

Put a price on each m³ that a demand sends over a line. The model then falls apart into one small
problem for each demand and one for each line, with its whole trucks, least volume and fixed cost.
Their optima add up to a lower bound at any prices; the ascent looks for good ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimizer.bounds import ascent
from optimizer.bounds.rounding import rounding_cuts
from optimizer.model.incidence import Links
from optimizer.model.instance import Instance
from optimizer.search.line_costs import cost_tables
from scenarios.base.arrays import Bools, Floats, Ints, group_starts

# How far a price moves in one round, as a share of its line's rate per m³.
_FIRST_STEP = 0.12
_CUT_STEP = 0.3


@dataclass(frozen=True, eq=False)
class WeightedDay:
    """A day and its weight in the objective.

    `capacity_prices`, from the day's LP, are where the ascent starts.
    """

    instance: Instance
    volumes: Floats
    weight: float
    capacity_prices: Floats | None


class Relaxation:
    """The Lagrangian relaxation of some weighted days.

    The `undecided` choices may be made, at their fixed cost; `instance.response` is paid for.

    A day's prices are those of the links, the limited DCs and the rounding cuts. One more comes
    last and stays 0, so that -1 can stand for "no cut".
    """

    def __init__(self, days: Sequence[WeightedDay], undecided: Bools | None = None) -> None:
        instance = days[0].instance
        choices = np.zeros_like(instance.options.choices) if undecided is None else undecided.copy()
        undecided, upgradable = np.split(choices, [len(instance.lines)])
        offered = np.flatnonzero(instance.routes.within(instance.line_open | undecided))
        routes, volumes = (
            instance.routes.take(offered),
            np.array([instance.live(day.volumes) for day in days]),
        )
        least_m3 = (instance.opened | undecided) * instance.lines.min_volume_m3
        lines, steps = cost_tables(instance, least_m3, for_bound=True)
        links, truck_m3 = Links.of(routes), float(lines["best_m3"].max(initial=1))
        dcs = np.flatnonzero(instance.network.transit_capacity_m3 < volumes.sum(axis=1).max())
        cuts = rounding_cuts(instance, offered, volumes, truck_m3)
        first_dc, first_cut = len(links.line), len(links.line) + len(dcs)
        toll_of_dc = np.full(len(instance.dcs) + 1, -1)
        toll_of_dc[dcs] = np.arange(first_dc, first_cut)
        self.structure = ascent.Structure(
            lines,
            steps,
            first_link=group_starts(links.line, len(lines)),
            first_route=group_starts(routes.demand, len(instance.commodities)),
            tolls=np.hstack([links.of_leg, toll_of_dc[instance.incidence.stops[offered]]]),
            line_cuts=np.where(cuts.of_line < 0, -1, cuts.of_line + first_cut),
            demand_cuts=np.where(cuts.of_demand < 0, -1, cuts.of_demand + first_cut),
            truck_m3=truck_m3,
            fixed_cost=undecided * instance.options.fixed_cost,
            undecided=undecided,
            most_lines=instance.options.most_lines,
            upgrade_toll=toll_of_dc[instance.network.capacities.dc],
            upgrade_m3=instance.network.capacities.most_gained(
                instance.response.upgrades, upgradable
            ),
            upgrade_cost=instance.options.upgrade_cost,
            route_price=instance.route_price[offered],
            late_price=float(instance.slack_prices.late),
        )
        capacity = np.tile(instance.network.transit_capacity_m3[dcs], (len(days), 1))
        m3 = np.column_stack(
            [volumes[:, links.demand], capacity, -cuts.wanted, np.zeros(len(days))]
        )
        self.days = _weighted(days, offered, volumes, m3)

        rate = lines["km"] * lines["least_rate"]
        start, scale = (
            np.zeros((len(days), m3.shape[1])),
            np.full_like(m3[0], rate[~instance.lines.handover].mean()),
        )
        start[:, :first_dc] = scale[:first_dc] = rate[links.line]
        scale[first_cut:] *= _CUT_STEP
        for row, day in zip(start, days, strict=True):
            if day.capacity_prices is not None:
                row[first_dc:first_cut] = day.capacity_prices[dcs]
                row[:first_dc] += day.capacity_prices[len(instance.dcs) + links.line]
        self.prices = _starting_prices(self.structure, start, scale)

    def ascend(self, rounds: int) -> float:
        """The best bound over that many rounds."""
        steps = np.geomspace(_FIRST_STEP, _FIRST_STEP / (rounds / 2 + 10), rounds)
        return max(0.0, ascent.ascend(self.structure, self.days, self.prices, steps))


def _weighted(
    days: Sequence[WeightedDay], offered: Ints, volumes: Floats, m3: Floats
) -> ascent.Weighted:
    instance, hours = (
        days[0].instance,
        np.array([day.instance.route_set.hours[offered] for day in days]),
    )
    return ascent.Weighted(
        weight=np.array([day.weight for day in days]),
        delta=np.array([float(day.instance.rules.delta) for day in days]),
        volumes=volumes,
        m3=np.ascontiguousarray(m3),
        hours=hours,
        spare=instance.commodities.promised_hours[instance.routes.demand[offered]] - hours,
        late_alone=np.array([day.instance.hours_late_alone[offered] for day in days]),
        unserved_price=np.array([day.instance.unserved_prices for day in days]),
    )


def _starting_prices(
    structure: ascent.Structure, start: Floats, scale: Floats
) -> ascent.Multipliers:
    return ascent.Multipliers(
        price=start,
        scale=scale,
        drift=np.zeros(start.shape),
        swing=np.zeros(start.shape),
        order=np.tile(np.arange(structure.first_link[-1]), (len(start), 1)),
        carried=np.zeros(start.shape),
        load=np.zeros((len(structure.lines), len(start))),
        value=np.zeros(len(structure.lines)),
        openness=np.zeros(len(structure.lines) + len(structure.upgrade_m3)),
        earnings=np.zeros((len(structure.lines), len(start))),
        routed=np.zeros(start.shape[1]),
        scratch=np.zeros((4, np.diff(structure.first_route).max(initial=0))),
    )
