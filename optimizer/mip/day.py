"""One day's variables and constraints, with a method for each family that the manual names."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from optimizer.costs.densities import (
    WeightTolls,
    binding_density,
    least_by_mode,
    reference_densities,
    room_by_mode,
)
from optimizer.mip.model import Model, Term
from optimizer.model.empty_moves import EmptyRoads
from optimizer.model.incidence import Links
from optimizer.model.instance import Instance
from optimizer.model.loads import share_counted
from optimizer.model.plans import FlowPlan
from scenarios.base.arrays import Bools, Floats, Ints, group_starts, matches, sum_by

_MOST_DCS_WITH_CUT_SETS = 11
# Weight has rows for a few densities. A small MILP has more, up to about this many coefficients.
_FEW_DENSITIES, _MOST_PAYLOAD_ENTRIES = 4, 20_000


@dataclass(frozen=True, eq=False)
class Duals:
    """The dual prices of a day's LP.

    A m³ on a route pays `on_line` for each line, `at_dc` for each stop, and `per_hour` for each
    hour beyond its promise. A route that pays less than its commodity's `of_demand` would lower the
    LP's value. `of_capacity` is what one more m³ would save at each DC, and then on each line.
    `least_rate` is each line's least price for a m³, counting the worth of a roaming truck at
    either end. Heavy freight also pays `for_weight` on each line.
    """

    on_line: Floats
    at_dc: Floats
    per_hour: Floats
    of_demand: Floats
    of_capacity: Floats
    least_rate: Floats
    for_weight: WeightTolls


class DayBlock:
    """One day's part of a model. Its cost plus penalties is `cost_rates` @ `cost_variables`.

    `choice` gives each choice's first-stage variable, or -1 where the response is final. Without
    `whole_trucks`, a line whose cheapest mode cannot run out simply costs that mode's rate. If
    `only` is given, the block has just those routes.
    """

    def __init__(
        self,
        model: Model,
        instance: Instance,
        volumes: Floats,
        whole_trucks: bool,
        choice: Ints | None = None,
        only: Bools | None = None,
    ) -> None:
        self.model, self.instance, self.volumes = model, instance, instance.unsuspended(volumes)
        choice = np.full(len(instance.options.choices), -1) if choice is None else choice
        self.choice, self.upgrade_choice = np.split(choice, [len(instance.lines)])
        usable = instance.routes.within(instance.line_open | (self.choice >= 0))
        usable &= True if only is None else only
        self.offered = np.flatnonzero(usable & (self.volumes[instance.routes.demand] > 0))
        self.routes = instance.routes.take(self.offered)
        self.links = Links.of(self.routes)
        link_m3 = self.volumes[self.links.demand]
        self.most_on_line = sum_by(self.links.line, link_m3, len(instance.lines))
        self.densest = np.zeros(len(instance.lines))
        self._link_density = instance.commodities.kg_per_m3[self.links.demand]
        np.maximum.at(self.densest, self.links.line, self._link_density)
        self._priced: list[tuple[Ints, Floats]] = []
        self.flow = model.variables(len(self.offered))
        self._demand()
        self._promise()
        self._transit()
        self._capacity()
        self._least()
        self._open()
        self._cover(whole_trucks)
        self._payloads(whole_trucks)
        self._change(whole_trucks)
        if instance.roams:
            self._balance()
        if whole_trucks:
            for reference in sorted({0.0, self.binding_density}):
                self._cut_sets(reference)
        self.cost_variables, self.cost_rates = map(np.concatenate, zip(*self._priced, strict=True))

    def _demand(self) -> None:
        """Require each commodity's volume to be either shipped or counted as unserved."""
        self.demands, row = np.unique(self.routes.demand, return_inverse=True)
        count, volume = len(self.demands), self.volumes[self.demands]
        self.unserved = self._slack(count, self.instance.unserved_prices[self.demands])
        terms = (row, self.flow, 1), (np.arange(count), self.unserved, 1)
        self.demand_rows = self.model.rows(count, *terms, lower=volume, upper=volume)
        # Unroutable freight is counted in m³ at the plain price, as its prices may differ.
        weights = self.instance.unserved_prices / self.instance.rules.prices.unserved
        self.unroutable = np.delete(self.volumes * weights, self.demands).sum()
        self.cut_off = self._slack(1, self.instance.rules.prices.unserved)
        self.model.rows(1, (0, self.cut_off, 1), lower=self.unroutable)

    def _promise(self) -> None:
        """Require each promise to hold in the worst case, or else be paid for.

        The worst case enters by its dual, with λ for the budget δ and π for each route's limit ρ.
        """
        instance, model, demand = self.instance, self.model, self.routes.demand
        self.at_risk = np.unique(demand[instance.hours_late_alone[self.offered] > 0])
        self.risky = np.flatnonzero(np.isin(demand, self.at_risk))
        route, flow = self.offered[self.risky], self.flow[self.risky]
        row, each = np.searchsorted(self.at_risk, demand[self.risky]), np.arange(len(self.at_risk))
        mean = instance.route_set.hours[route]
        late_prices = instance.commodities.late_prices_or(instance.rules.prices.late)
        self.late = self._slack(len(each), late_prices[self.at_risk])
        terms: list[Term] = [
            (row, flow, mean - instance.commodities.promised_hours[demand[self.risky]]),
            (each, self.late, -1.0),
        ]
        if instance.rules.delta > 0:
            self.budget_dual = model.variables(len(each))
            self.route_dual = model.variables(len(route))
            terms += [
                (each, self.budget_dual, instance.rules.delta),
                (row, self.route_dual, instance.stretch[route]),
            ]
            risky = np.arange(len(route))
            covered = (
                (risky, self.budget_dual[row], 1),
                (risky, self.route_dual, 1),
                (risky, flow, -mean),
            )
            model.rows(len(route), *covered, lower=0)
        self.promise_rows = model.rows(len(each), *terms, upper=0)

    def _transit(self) -> None:
        """Limit the transit at each DC. With undecided upgrades, sorters have separate rows."""
        instance, undecided = self.instance, self.upgrade_choice >= 0
        limits = [(instance.network.transit_capacity_m3, np.zeros(len(undecided)))]
        if undecided.any():
            limits = instance.network.capacities.limits(instance.response.upgrades)
        for limit, extra in limits:
            dcs = self.limited_dcs = np.flatnonzero(limit < self.volumes.sum())
            passing = self._flow_over(instance.incidence.stops[self.offered], dcs, len(limit))
            offered = np.flatnonzero(undecided & np.isin(instance.network.capacities.dc, dcs))
            row = np.searchsorted(dcs, instance.network.capacities.dc[offered])
            bought = row, self.upgrade_choice[offered], -extra[offered]
            self.transit_rows = self.model.rows(len(dcs), passing, bought, upper=limit[dcs])

    def _capacity(self) -> None:
        """Limit the volume on each line. An undecided line has capacity only as far as it opens."""
        most = self.instance.lines.max_m3
        lines = self.limited_lines = np.flatnonzero(most < self.most_on_line)
        undecided = self.choice[lines] >= 0
        opening = np.flatnonzero(undecided), self.choice[lines[undecided]], -most[lines[undecided]]
        carried = self._flow_over(self.routes.legs, lines, len(most))
        upper = np.where(undecided, 0.0, most[lines])
        self.capacity_rows = self.model.rows(len(lines), carried, opening, upper=upper)

    def _least(self) -> None:
        """Require each new line to carry its least volume, or else pay for the shortfall."""
        instance, least = self.instance, self.instance.lines.min_volume_m3
        may_run = instance.line_open | (self.choice >= 0)
        lines = self.lines_with_least = np.flatnonzero(may_run & (least > 0))
        each, undecided = np.arange(len(lines)), self.choice[lines] >= 0
        self.shortfall = self._slack(len(lines), instance.rules.prices.shortfall)
        self.least_rows = self.model.rows(
            len(lines),
            self._flow_over(self.routes.legs, lines, len(least)),
            (each, self.shortfall, 1),
            (each[undecided], self.choice[lines[undecided]], -least[lines[undecided]]),
            lower=np.where(undecided, 0, least[lines]),
        )

    def _open(self) -> None:
        """Let a commodity use an undecided line only if the line opens."""
        links = self.links
        gated = np.flatnonzero(self.choice[links.line] >= 0)
        choice, most_m3 = self.choice[links.line[gated]], self.volumes[links.demand[gated]]
        carried = self._flow_over(links.of_leg, gated, len(links.line))
        self.model.rows(len(gated), carried, (np.arange(len(gated)), choice, -most_m3), upper=0)

    def _cover(self, whole_trucks: bool) -> None:
        """Require each line's trucks and LTL to hold its freight, and pay for them."""
        instance, vehicles, modes = self.instance, self.instance.vehicles, self.instance.lines.modes
        rate, linear = cheapest_rates(instance, self.most_on_line)
        linear &= instance.lines.handover | (not whole_trucks and instance.fleets is None)
        room_m3 = vehicles.room_m3(self.densest)
        self._is_heavy: Bools = np.asarray(
            (modes[:, :-1] & (room_m3 < vehicles.capacity_m3)).any(axis=1)
        )
        linear &= ~self._is_heavy
        by_volume = instance.route_price[self.offered]
        self._price(self.flow, self.routes.total(np.where(linear, rate, 0.0)) + by_volume)
        lines = np.flatnonzero(~linear & (self.most_on_line > 0))
        truck_row, self.truck_kind = np.nonzero(modes[lines, :-1])
        ltl_row = np.flatnonzero(modes[lines, -1])
        self.truck_line, self.ltl_line = lines[truck_row], lines[ltl_row]
        capacity = vehicles.capacity_m3[self.truck_kind]
        # In the LP this limit would take a dual price, which holds only for the present routes.
        most_trucks = np.ceil(
            (self.most_on_line[:, None] / room_m3)[self.truck_line, self.truck_kind]
        )
        most_trucks = np.where(whole_trucks, most_trucks, np.inf)
        self.trucks = self.model.variables(len(truck_row), most_trucks, integer=whole_trucks)
        self.ltl = self.model.variables(len(ltl_row), instance.rates.ltl_max_m3[self.ltl_line])
        self._price(self.trucks, instance.rates.prices[self.truck_line, self.truck_kind])
        self._price(self.ltl, instance.rates.prices[self.ltl_line, -1])
        carried = self._flow_over(self.routes.legs, lines, len(rate))
        room = (truck_row, self.trucks, -capacity), (ltl_row, self.ltl, -1)
        self.covered_lines, self.least_rate = lines, rate
        self.cover_rows = self.model.rows(len(lines), carried, *room, upper=0)

    def _payloads(self, whole_trucks: bool) -> None:
        """Require each line's vehicles to hold its freight as measured at its densities.

        That is exact if every density has its rows (see `optimizer.model.loads`). A large day has
        too many, and each is rounded up to one of a few. The model then relaxes the day.
        """
        instance, vehicles, legs = self.instance, self.instance.vehicles, self.routes.legs
        densities, most = instance.commodities.kg_per_m3, _FEW_DENSITIES
        if whole_trucks:
            most = max(_MOST_PAYLOAD_ENTRIES // max(int((legs >= 0).sum()), 1), most)
        self.references = reference_densities(vehicles, densities, self.volumes, most)
        self.binding_density = binding_density(instance, densities, self.volumes, self.references)
        if not len(self.references):
            return
        line, self.payload_column = self._payload_conditions()
        self.payload_line, first = line, group_starts(line, len(instance.lines))
        reference, (route, leg) = self.references[self.payload_column], np.nonzero(legs >= 0)
        rider, row = matches(first, legs[route, leg])
        counted = share_counted(densities[self.routes.demand[route[rider]]], reference[row])
        truck, truck_row = matches(first, self.truck_line)
        room = vehicles.room_m3(reference)[truck_row, self.truck_kind[truck]]
        ltl, ltl_row = matches(first, self.ltl_line)
        self.payload_rows = self.model.rows(
            len(line),
            (row, self.flow[route[rider]], counted),
            (truck_row, self.trucks[truck], -room),
            (ltl_row, self.ltl[ltl], -1),
            upper=0,
        )

    def _payload_conditions(self) -> tuple[Ints, Ints]:
        """Return the line and the position of the reference density of each row of `_payloads`."""
        instance, links, modes = self.instance, self.links, self.instance.lines.modes
        heavy = self._is_heavy[links.line] & (
            self._link_density > instance.vehicles.light_kg_per_m3
        )
        column = np.searchsorted(self.references, self._link_density[heavy])
        line, column = np.unique(np.column_stack([links.line[heavy], column]), axis=0).T
        # Where every truck is full by weight and no LTL runs, the highest density implies the rest.
        room = instance.vehicles.room_m3(self.references[column])
        by_weight = ((room < instance.vehicles.capacity_m3) | ~modes[line, :-1]).all(axis=1)
        by_weight &= ~modes[line, -1] | (instance.rates.ltl_max_m3[line] == 0)
        kept = ~by_weight | (np.diff(line, append=-1) != 0)
        return line[kept], column[kept]

    def _change(self, whole_trucks: bool) -> None:
        """Charge for each route that the previous plan did not use.

        The LP charges in proportion to the share of the commodity that takes the route.
        """
        prices = self.instance.change_prices(self.volumes)[self.offered]
        self.unusual = np.flatnonzero(prices)
        each, volume = np.arange(len(self.unusual)), self.volumes[self.routes.demand[self.unusual]]
        if not whole_trucks:
            self._price(self.flow[self.unusual], prices[self.unusual] / volume)
            return
        self.added = self.model.variables(len(each), 1, integer=True)
        self._price(self.added, prices[self.unusual])
        terms = (each, self.flow[self.unusual], 1), (each, self.added, -volume)
        self.model.rows(len(each), *terms, upper=0)

    def _balance(self) -> None:
        """Require roaming trucks to balance at each DC, and pay for their empty moves."""
        roads = EmptyRoads.of(self.instance)
        trips = self.truck_line, self.truck_kind, self.trucks
        empty, self.balance_rows = balance_rows(self.model, self.instance, roads, *trips)
        self._price(empty, roads.prices.ravel())

    def _cut_sets(self, reference: float) -> None:
        """Require the vehicles that leave a set of DCs to hold the freight that has to leave it.

        The other rows imply this, but a solver rounds it into cuts that it would not find alone.
        The freight and the trucks are measured at the `reference` density.
        """
        lines, index = self.instance.lines, self.instance.dcs.index
        used = np.flatnonzero(self.most_on_line)
        dcs = np.union1d(lines.origin[used], lines.destination[used])
        if not 2 < len(dcs) <= _MOST_DCS_WITH_CUT_SETS or len(self.covered_lines) < len(used):
            return
        sets = (np.arange(1, 2 ** len(dcs) - 1)[:, None] >> np.arange(len(dcs))) & 1 > 0
        sizes = np.minimum(sets.sum(axis=1), (~sets).sum(axis=1))
        inside = np.zeros((len(sets), len(index)), bool)
        inside[:, dcs] = sets
        inside = inside[sizes <= (3 if len(dcs) <= 7 else 2)]
        pairs = self.instance.commodities.pairs
        start, end = np.array([[index[dc] for dc in pairs[n]] for n in self.demands]).T
        crosses = inside[:, lines.origin] & ~inside[:, lines.destination]
        leaves = inside[:, start] & ~inside[:, end]
        row, truck = np.nonzero(crosses[:, self.truck_line])
        ltl_row, ltl = np.nonzero(crosses[:, self.ltl_line])
        left_row, left = np.nonzero(leaves)
        counted = share_counted(self.instance.commodities.kg_per_m3[self.demands], reference)
        room = self.instance.vehicles.room_m3(reference)
        self.model.rows(
            len(inside),
            (row, self.trucks[truck], room[self.truck_kind[truck]]),
            (ltl_row, self.ltl[ltl], 1),
            (left_row, self.unserved[left], counted[left]),
            lower=leaves @ (self.volumes[self.demands] * counted),
        )

    def _flow_over(self, touched: Ints, members: Ints, count: int) -> tuple[Ints, Ints, float]:
        """Return a term with a row for the flow over each of some lines, DCs or links."""
        row_of = np.full(count + 1, -1)
        row_of[members] = np.arange(len(members))
        route, slot = np.nonzero(row_of[touched] >= 0)
        return row_of[touched[route, slot]], self.flow[route], 1.0

    def _slack(self, count: int, price: ArrayLike) -> Ints:
        slack = self.model.variables(count, 0 if self.instance.rules.strict else np.inf)
        self._price(slack, price)
        return slack

    def _price(self, variables: Ints, rates: ArrayLike) -> None:
        self._priced.append((variables, np.full(len(variables), rates, float)))

    def flow_in(self, values: Floats) -> Floats:
        """Return a solution's flow on every route of the instance."""
        flow = np.zeros(len(self.instance.routes))
        flow[self.offered] = values[self.flow]
        return flow

    def duals_in(self, duals: Floats) -> Duals:
        """Return the day's prices, given the duals of all the LP's rows."""
        instance = self.instance
        dcs, lines = np.zeros(len(instance.dcs)), np.zeros(len(instance.lines))
        per_hour = np.zeros(len(instance.commodities.pairs))
        dcs[self.limited_dcs] = -duals[self.transit_rows].clip(max=0)
        lines[self.limited_lines] = -duals[self.capacity_rows].clip(max=0)
        per_hour[self.at_risk] = -duals[self.promise_rows].clip(max=0)
        prices, least_rate = instance.rates.prices, self.least_rate
        if instance.roams:
            prices = self._prices_with_balance(duals)
            least_rate = least_by_mode(instance, prices / room_by_mode(instance.vehicles, 0.0))
        on_line, of_demand = least_rate.copy(), instance.unserved_prices.copy()
        on_line[self.covered_lines] = -duals[self.cover_rows].clip(max=0)
        on_line, for_weight = self._with_weight(on_line, prices, duals)
        on_line[self.lines_with_least] -= duals[self.least_rows]
        of_demand[self.demands] = duals[self.demand_rows]
        on_line = on_line + lines + instance.network.line_price
        at_dc = dcs + instance.dcs.cost_per_m3
        return Duals(
            on_line, at_dc, per_hour, of_demand, np.append(dcs, lines), least_rate, for_weight
        )

    def _prices_with_balance(self, duals: Floats) -> Floats:
        """Return each mode's price on each line, counting a roaming truck's worth at either end."""
        instance, lines = self.instance, self.instance.lines
        worth = duals[self.balance_rows].reshape(len(instance.dcs), -1)
        prices = instance.rates.prices.copy()
        prices[:, :-1] += worth[lines.origin] - worth[lines.destination]
        return prices

    def _with_weight(
        self, for_volume: Floats, prices: Floats, duals: Floats
    ) -> tuple[Floats, WeightTolls]:
        """Return each line's price for the volume of a m³, and its prices for weight.

        The LP leaves the prices of an idle line open. They are raised, in the measure that binds
        most, until one of the line's vehicles just pays, so that no new route looks too cheap.
        """
        instance, references = self.instance, np.append(0.0, self.references)
        tolls = np.zeros((len(for_volume), len(references)))
        tolls[:, 0] = for_volume
        if len(self.references):
            tolls[self.most_on_line == 0] = 0.0
            of_payloads = -duals[self.payload_rows].clip(max=0)
            tolls[self.payload_line, 1 + self.payload_column] = of_payloads
            room = room_by_mode(instance.vehicles, references)
            binding = np.searchsorted(references, self.binding_density)
            tolls[:, binding] += least_by_mode(instance, (prices - tolls @ room) / room[binding])
        return tolls[:, 0], WeightTolls(self.references, tolls[:, 1:])

    def write_hint(self, values: Floats, plan: FlowPlan) -> None:
        """Set this day's variables in `values` to a plan."""
        values[self.flow] = plan.flow[self.offered]
        values[self.unserved] = plan.unserved_m3[self.demands]
        values[self.cut_off] = self.unroutable
        values[self.late] = plan.late_m3_hours[self.at_risk]
        values[self.shortfall] = plan.shortfall_m3[self.lines_with_least]
        values[self.trucks] = plan.trucks[self.truck_line, self.truck_kind]
        values[self.ltl] = plan.ltl_m3[self.ltl_line]
        values[self.added] = plan.flow[self.offered[self.unusual]] > 0
        if self.instance.rules.delta > 0:
            values[self.budget_dual], values[self.route_dual] = self._promise_duals(plan.flow)

    def _promise_duals(self, flow: Floats) -> tuple[Floats, Floats]:
        """Return λ and π for some flows. λ is the m³·h of the route that uses up the budget."""
        instance, route = self.instance, self.offered[self.risky]
        row = np.searchsorted(self.at_risk, instance.routes.demand[route])
        weight = flow[route] * instance.route_set.hours[route]
        order = np.lexsort((-weight, row))
        stretch = instance.stretch[route[order]]
        spent = np.cumsum(stretch)
        spent -= (spent - stretch)[np.searchsorted(row, row)]
        budget_dual = np.zeros(len(self.at_risk))
        np.maximum.at(budget_dual, row, np.where(spent >= instance.rules.delta, weight[order], 0.0))
        return budget_dual, np.maximum(weight - budget_dual[row], 0)


def balance_rows(
    model: Model, instance: Instance, roads: EmptyRoads, line: Ints, kind: Ints, trucks: Ints
) -> tuple[Ints, Ints]:
    """Require as many trucks of each type to reach a DC as leave it.

    Return the variables of the empty trucks, and the new rows.
    """
    kinds, lines = len(instance.vehicles.trucks), instance.lines
    empty = model.variables(roads.loaded.size)
    road, empty_kind = np.divmod(np.arange(len(empty)), kinds)
    rows = model.rows(
        roads.dcs * kinds,
        (lines.destination[line] * kinds + kind, trucks, 1),
        (lines.origin[line] * kinds + kind, trucks, -1),
        (roads.destination[road] * kinds + empty_kind, empty, 1),
        (roads.origin[road] * kinds + empty_kind, empty, -1),
        lower=0,
        upper=0,
    )
    return empty, rows


def cheapest_rates(instance: Instance, most_on_line: Floats) -> tuple[Floats, Bools]:
    """Return each line's least cost per m³, and whether it holds for any possible load."""
    rates, sizes = instance.rates, np.append(instance.vehicles.capacity_m3, 1.0)
    per_m3 = np.where(instance.lines.modes, rates.per_km[rates.card] / sizes, np.inf)
    truck, ltl = per_m3[:, :-1].min(axis=1, initial=np.inf), per_m3[:, -1]
    rate = np.minimum(truck, ltl)
    holds = np.isfinite(rate) & ((truck <= ltl) | (most_on_line <= rates.ltl_max_m3))
    return rates.scale * np.where(np.isfinite(rate), rate, 0.0), holds
