"""A rehearsal drives one day's bookings through the simulation, alone and then day after day.

`plan` and `route` start each day with an empty network, and may have no departure times. The
rehearsal measures what that hides.
"""

from math import ceil

import numpy as np

from optimizer.model.instance import Instance
from optimizer.model.plans import LoadPlan
from scenarios.base.arrays import Floats
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.state import NetworkState
from scenarios.model.waits import has_queues, has_waits, shares_trucks
from twin.measures import Totals
from twin.replaying.single_day import simulate_single_day
from twin.runs.summary import Rehearsal
from twin.simulation.journal import DayLog
from twin.simulation.world import Traffic, mean_minutes

_DAYS_IN_A_ROW = 5
_BUSY_QUANTILE = 0.75
# Less than this share of a day's freight would hardly change a decision.
_LEAST_SHARE = 0.005
# A DC is named if its waits grow by at least this share of the largest growth.
_SHARE_WORTH_NAMING = 0.25


def day_to_rehearse(days: Days) -> int:
    """Return the position of a busy day. Among many days, it is not a rare peak."""
    by_volume = np.argsort(days.volumes.sum(axis=1), kind="stable")
    return int(by_volume[ceil(_BUSY_QUANTILE * (len(days) - 1))])


def rehearse(
    case: Case, state: NetworkState, instance: Instance, label: str, volumes: Floats, plan: LoadPlan
) -> Rehearsal | None:
    """Return the rehearsal of a day at mean trip times, or None if it could show nothing new."""
    may_build_up = has_queues(case) or bool(np.isfinite(case.fleet).any())
    may_wait = not plan.timed and (has_waits(case) or shares_trucks(case))
    if not (may_build_up or may_wait):
        return None
    # Freight that the plan leaves behind is reported already, and would hold up later days.
    carried = (instance.unsuspended(volumes) - plan.unserved_m3).clip(0)
    traffic = Traffic.fixed(mean_minutes(case, state))

    def driven(count: int) -> tuple[Totals, Floats]:
        totals, logs = simulate_single_day(
            case, state, instance, carried, plan, lambda _: traffic, count
        )
        return totals, _m3_minutes_waited(logs) / count

    alone, waits_alone = driven(1)
    rehearsal = Rehearsal(day=label, booked_cost=plan.cost, driven_cost=alone.transport_cost)
    least_m3 = _LEAST_SHARE * carried.sum()
    if may_wait and (held_up := alone.late_m3 - _late_at_means(instance, plan)) > least_m3:
        rehearsal.held_up_m3 = held_up
    if not may_build_up:
        return rehearsal
    in_a_row, waits = driven(_DAYS_IN_A_ROW)
    more_late = alone.on_time_m3 - in_a_row.on_time_m3 / _DAYS_IN_A_ROW
    rehearsal.days_in_a_row = _DAYS_IN_A_ROW
    if more_late > least_m3:
        growth = waits - waits_alone
        worst = np.argsort(-growth, kind="stable")
        named = worst[growth[worst] > max(_SHARE_WORTH_NAMING * growth.max(), 0)]
        rehearsal.more_late_m3, rehearsal.builds_up_at = more_late, [case.dcs.ids[n] for n in named]
    return rehearsal


def _late_at_means(instance: Instance, plan: LoadPlan) -> float:
    """Return the m³ on routes that a steady flow knows to be too slow at mean trip times."""
    return float(plan.flow[instance.with_delta(0.0).hours_late_alone > 1e-6].sum())


def _m3_minutes_waited(logs: list[DayLog]) -> Floats:
    """Return the wait at each DC for its sorter, its docks and its trucks."""
    by_day = [[dc.sorting.m3_minutes + dc.loading.m3_minutes for dc in log.depots] for log in logs]
    return np.sum([waits for waits in by_day if waits], axis=0)
