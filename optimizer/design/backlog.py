"""The freight that piles up while new lines wait out their lead time, and the lines that clear it.

A first stage plans days on which its lines run, so it makes no room for that backlog. If its plan
needs more than a day to clear the backlog, further lines are opened where they save more lateness
than they cost.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optimizer.design.incumbent import CUT_SHORT, LinePlan
from optimizer.design.sample import Sample
from optimizer.model.instance import Instance
from optimizer.model.response import Response
from optimizer.routing.greedy import greedy_flow
from scenarios.base.arrays import Floats

_LEAST_M3 = 0.01


@dataclass(frozen=True)
class LeadTime:
    """A response starts to run after `days`, and then runs for `paying_days`."""

    days: int
    paying_days: float


class Backlog(NamedTuple):
    """A backlog is the `m3` of each commodity that piles up before the response runs.

    `days_to_clear` is infinite if the response ends first. `lateness` is the price of the backlog's
    wait beyond the response's first day.
    """

    m3: Floats
    days_to_clear: float
    lateness: float


def backlog_of(sample: Sample, solved: LinePlan, lead: LeadTime) -> Backlog:
    """Estimate the backlog of a solved first stage, from greedy flows of mean days in a row.

    Freight that has no way even with the response is no part of it.
    """
    before, mean_day = sample.instance.without_fleets(), sample.days.average().volumes[0]
    after = before.with_more_routes(solved.routes).with_response(solved.response)

    def carried(instance: Instance, volumes: Floats) -> Floats:
        return instance.incidence.of_demand @ greedy_flow(instance, volumes)

    usually = carried(after, mean_day)
    waiting = m3 = lead.days * (usually - carried(before, mean_day)).clip(0)
    days, lateness = 0, 0.0
    while waiting.sum() >= _LEAST_M3:
        if days >= lead.paying_days:
            return Backlog(m3, np.inf, lateness)
        waiting = (waiting + usually - carried(after, mean_day + waiting)).clip(0)
        days, lateness = days + 1, lateness + 24 * float(waiting @ after.late_prices)
    return Backlog(m3 * (days > 0), days, lateness)


def with_room_for_backlog(
    sample: Sample, solved: LinePlan, lead: LeadTime, solve: Callable[[Sample], LinePlan]
) -> LinePlan:
    """Return the plan with the further lines that its backlog is worth, if there are any.

    The bounds stay those of `solved`, so the gap includes what those lines add to a usual day.
    """
    backlog = backlog_of(sample, solved, lead)
    if backlog.days_to_clear <= 1 or solved.stopped_by in CUT_SHORT:
        return solved
    mean_day = sample.days.average()
    first_day = replace(mean_day, volumes=mean_day.volumes + backlog.m3)
    lenient = _requiring(sample.instance, solved.response).with_rules(strict=False)
    wider = solve(Sample(lenient, first_day, 1.0))
    if wider.stopped_by in CUT_SHORT or not (wider.response.lines & ~solved.response.lines).any():
        return solved
    response = replace(solved.response, lines=wider.response.lines)
    roomy = solve(replace(sample, instance=_requiring(sample.instance, response)))
    saving = backlog.lateness - backlog_of(sample, roomy, lead).lateness
    cost = lead.paying_days * (roomy.objective - solved.objective)
    if roomy.stopped_by in CUT_SHORT or saving <= cost:
        return solved
    return replace(roomy, bound=solved.bound, bound_all_routes=solved.bound_all_routes)


def _requiring(instance: Instance, response: Response) -> Instance:
    """Return the instance in which a response's lines must open, and only its upgrades may."""
    required = instance.options.requiring_lines(response.lines)
    return instance.with_options(required=required, upgradable=response.upgrades)
