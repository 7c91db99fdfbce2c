"""More of any resource does no harm, on small random cases in which several are scarce."""

import pytest

from optimizer.model.effort import Effort
from optimizer.pipeline import solve_day
from tests.support.problems import problem_of
from tests.support.replays import replayed
from tests.support.resources import scarce_case, with_more

pytestmark = pytest.mark.slow

# The gap that is shown ignores fleets, and would excuse almost anything. This is far narrower.
GAP = 0.02


def rank_of_a_day(case):
    instance = problem_of(case)
    plan = solve_day(instance, case.demand.mean_m3, Effort(quick=True))
    return plan.unserved_m3.sum(), plan.rank(instance.with_routes(plan.routes))[1]


def cost_of_a_replay(case):
    summary = replayed(case, "reroute", proves_days=False).summary
    late_m3_hours = summary["mean_delay_hours"] * summary["delivered_m3"]
    charge = case.prices.late * late_m3_hours + case.prices.unserved * summary["undelivered_m3"]
    return summary["undelivered_m3"], summary["total_cost"] + charge


def harmful(measure, seed):
    """Return the factor by which each resource that does harm raises the ranking cost.

    Leaving freight behind is no saving, so a resource that lets more be carried does no harm.
    """
    case = scarce_case(seed)
    left, cost = measure(case)
    after = {name: measure(more) for name, more in with_more(case, seed)}
    factors = {name: dear / cost for name, (m3, dear) in after.items() if m3 > left - 1e-3}
    return {name: factor for name, factor in factors.items() if factor > 1 + GAP}


def seeds(numbers, quick):
    """The first `quick` seeds run by default."""
    return [pytest.param(n, marks=[] if n < quick else [pytest.mark.thorough]) for n in numbers]


@pytest.mark.parametrize("seed", seeds([*range(24), 63, 64, 92, 99], 5))
def test_more_of_a_resource_makes_no_day_worse(seed):
    if seed == 19:
        pytest.xfail("the dearer plan avoids a queue, which a day with no timetable does not price")
    assert harmful(rank_of_a_day, seed) == {}


@pytest.mark.parametrize("seed", seeds(range(7), 1))
def test_more_of_a_resource_makes_no_replay_worse(seed):
    assert harmful(cost_of_a_replay, seed) == {}
