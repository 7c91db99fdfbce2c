"""The model that chooses a day's routes together with the trucks that will be there to drive them.

It is the day's usual model, with the starts of `TripBlock` on the lines that depend on a fleet. A
small day has whole trucks, and a larger one is solved as an LP.
"""

from dataclasses import replace

import numpy as np

from optimizer.fleet.requests import Requests, steady_windows
from optimizer.fleet.shortage import Workload
from optimizer.fleet.trips import TripBlock
from optimizer.fleet.yards import assign_in_turn
from optimizer.mip.day import DayBlock
from optimizer.mip.model import Limits, Model, solve
from optimizer.model.effort import Effort
from optimizer.model.incidence import Links
from optimizer.model.instance import Instance
from optimizer.model.plans import TOLERANCE_M3, LoadPlan
from scenarios.base.arrays import Bools, Floats, Ints, rank_in_group

# The trucks are whole if there are no more pairs of a line and a truck type than this.
_FEW_CHOICES, _FEW_WITH_FULL_EFFORT = 60, 150
# With more such pairs at the DCs whose fleets are modelled, even the LP would take too long.
_MOST_CHOICES = 1_000
_LIMITS = Limits(gap=0.002, nodes=30)


def flows_within_fleets(
    instance: Instance, volumes: Floats, plan: LoadPlan, short: Bools, effort: Effort
) -> Floats | None:
    """Return flows that ship as much as `plan` and suit the fleets, or None if none are found.

    `plan` has no timetable, and its flows may be on fewer routes than the instance has. A large day
    counts only the fleets of the `short` DCs, unless trucks roam.
    """
    assert instance.fleets is not None
    live = instance.live_routes(volumes)
    choices = instance.lines.modes[:, :-1].sum(axis=1) * (instance.incidence.on_line @ live > 0)
    whole = choices.sum() <= (_FEW_CHOICES if effort.quick else _FEW_WITH_FULL_EFFORT)
    dcs = instance.fleets.limited & (short | whole | instance.roams)
    if choices[dcs[instance.lines.origin]].sum() > _MOST_CHOICES:
        return None
    model = Model()
    day = DayBlock(model, instance, volumes, whole_trucks=whole)
    model.minimise(day.cost_variables, day.cost_rates)
    # The price of a missing truck must move freight to other routes, and not leave it behind.
    left = plan.unserved_m3[day.demands].sum()
    model.rows(1, (0, day.unserved, 1), upper=left + TOLERANCE_M3 / 100)

    requests = _requests_on_all_lines(instance, plan, live)
    modelled = dcs[instance.lines.origin[day.truck_line]]
    groups = day.truck_line[modelled], day.truck_kind[modelled], day.trucks[modelled]
    known = assign_in_turn(instance, requests, requests.booked.as_trips(), plan.ltl_m3).trips
    moves = requests.empty_moves(instance, plan.trucks)
    trips = TripBlock(model, instance, requests, groups, known, moves, whole)
    # A missing truck's load waits for about one more trip.
    hours = requests.minutes[groups[0]] / 60
    late = requests.late_price[groups[0]] * requests.truck_m3[groups[:2]] * hours
    model.minimise(trips.missing, late)
    _price_overwork(model, instance, volumes, requests, groups)
    values = solve(model, effort.solver if whole else "highs", _LIMITS).values
    return None if values is None else day.flow_in(values)


def _requests_on_all_lines(instance: Instance, plan: LoadPlan, live: Bools) -> Requests:
    """Return the plan's requests. An unused line gets the times of the quickest routes over it."""
    usable = np.flatnonzero(live & (instance.hours_late_alone <= 0))
    links = Links.of(instance.routes.take(usable))
    route, leg = np.nonzero(links.of_leg >= 0)
    link, route = links.of_leg[route, leg], usable[route]
    order = np.lexsort((instance.route_set.hours[route], link))
    quickest = np.zeros(len(live))
    quickest[route[order][rank_in_group(link[order]) == 0]] = 1.0
    ready, due = steady_windows(instance, quickest)
    # A line that only late routes take has no time to spare.
    due = np.where(instance.incidence.on_line @ quickest > 0, due, ready)
    requests = Requests.of(instance.with_routes(plan.routes), plan)
    is_used = requests.m3 > 0
    return requests.within(
        np.where(is_used, requests.first, ready), np.where(is_used, requests.due, due)
    )


def _price_overwork(
    model: Model,
    instance: Instance,
    volumes: Floats,
    requests: Requests,
    groups: tuple[Ints, Ints, Ints],
) -> None:
    """Charge for the work that a fleet could not keep up day after day.

    The price is the steepest slope of `price_of_waiting`, or that of LTL where it can take over.
    """
    assert instance.fleets is not None
    (line, kind, trucks), capacity = groups, instance.vehicles.capacity_m3
    is_offered = np.isin(requests.line, line).astype(np.float64)
    work = Workload.of(instance, volumes, replace(requests, m3=is_offered))
    prices = instance.rates.prices
    premium = (prices[:, -1] - (prices[:, :-1] / requests.truck_m3).min(axis=1)).clip(0)
    queueing = requests.late_price * 12 * (instance.fleets.days - 1)
    per_m3 = np.where(requests.ltl_spare >= capacity.max(), np.minimum(premium, queueing), queueing)
    # Work is counted in truck space, of which heavy freight fills only a part.
    per_m3 *= (requests.truck_m3 / capacity).max(axis=1)
    price = work.total(is_offered * per_m3) / work.total(is_offered * work.minutes).clip(1)
    pools, row = np.unique(work.pool[line], return_inverse=True)
    excess = model.variables(len(pools))
    model.minimise(excess, price[pools])
    done = row, trucks, capacity[kind] * work.minutes[line]
    model.rows(len(pools), done, (np.arange(len(pools)), excess, -1), upper=work.available[pools])
