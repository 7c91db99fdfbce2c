"""This module warns of what new lines would save or cost after a disruption has ended."""

from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.phrases import counted, number, path_of, some_of
from scenarios.graph.shortest import normal_routes
from scenarios.model.case import Case
from scenarios.model.events import disruptions_on
from scenarios.model.state import state_on


def returning_freight_warnings(case: Case, day: date) -> list[str]:
    """Return a warning if the freight that comes back after a closure overfills a DC or a line."""
    for event in disruptions_on(case.settings.events, day):
        if not event.returns_share or event.served_from or event.possible_ends[1] == date.max:
            continue
        dc, demand = case.dcs.index[event.dc or ""], case.demand
        mean_m3 = np.nan_to_num(demand.mean_m3)
        share = event.returns_share * event.expected_days(event.first_day, 0) / event.returns_days
        returned_m3 = share * mean_m3 * ((demand.origin == dc) | (demand.destination == dc))
        if full := _overfilled(case, mean_m3, mean_m3 + returned_m3):
            return [
                f"After {event.dc} reopens, about {number(returned_m3.sum())} m³ a day comes back "
                f"for {counted(event.returns_days, 'day')}, which overfills {some_of(full)} and "
                "delays other freight too. No line is chosen for those days. To find some, plan "
                "such a day with an event that scales the demand. To test them, give twin compare "
                f"that plan and --set simulation.keep_lines_days={event.returns_days}."
            ]
    return []


def _overfilled(case: Case, usual_m3: Floats, busy_m3: Floats) -> list[str]:
    """Return the DCs and lines that the normal routes overfill, and more so than usual."""
    dcs, lines, routes = case.dcs, case.lines, normal_routes(case)
    sorted_m3 = dcs.sort_m3_per_hour * [shift.length / 60 for shift in dcs.shifts]
    limits = np.append(np.minimum(dcs.transit_capacity_m3, sorted_m3), lines.max_m3)
    usual, busy = (
        routes.at_dcs_and_lines(dcs, lines, m3[routes.demand]) for m3 in (usual_m3, busy_m3)
    )
    names = [*dcs.ids, *map(path_of, lines.pairs)]
    return [names[n] for n in np.flatnonzero(busy > np.maximum(limits, usual))]


def repeated_set_up_warnings(case: Case) -> list[str]:
    """Return a warning if keeping new lines between two disruptions costs less than a set-up."""
    disrupted = [day for day in case.horizon if state_on(case, day).disrupted]
    gaps = [(later - day) // timedelta(1) - 1 for day, later in pairwise(disrupted)]
    setup, daily = (
        cost[case.lines.candidate] for cost in (case.lines.setup_cost, case.lines.fixed_cost)
    )
    kept = case.settings.simulation.keep_lines_days
    if not (gaps := [gap for gap in gaps if gap > kept and (setup > gap * daily).any()]):
        return []
    return [
        "New lines stop between the disruptions, and each disruption has to repay their set-up "
        "again. Lines that stay open may do better than anything here. To find them, run twin plan "
        f"with --set planning_days={len(disrupted)}, and compare that plan with "
        f"--set simulation.keep_lines_days={max(gaps)}."
    ]


def kept_days_warnings(case: Case, day: date, replayed_until: date | None = None) -> list[str]:
    """Return a warning if new lines are kept after the disruption, on days that a run leaves out.

    A run that replays the days after the disruption gives the last of them as `replayed_until`.
    """
    settings, kept = case.settings, case.settings.simulation.keep_lines_days
    ends = [event.possible_ends[1] for event in disruptions_on(settings.events, day)]
    has_cost = case.lines.fixed_cost[case.lines.candidate].any() or case.upgrades.fixed_cost.any()
    if not (kept and ends and has_cost):
        return []
    last = max(ends) + timedelta(min(kept, (date.max - max(ends)).days))
    if replayed_until is not None and replayed_until >= last:
        return []
    return [
        f"New lines are paid for {counted(kept, 'day')} after the disruption, which this run does "
        "not count in full, so they may cost more than they save. Before you open any, run twin "
        f"compare with them and --strategy reroute, and let its days reach {last}."
    ]
