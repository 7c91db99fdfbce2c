"""The search against the time-expanded MILP, and that against brute force."""

from itertools import product

import numpy as np
import pytest

from optimizer.mip.model import Limits
from optimizer.model.effort import Effort
from optimizer.model.previous import PreviousPlan
from optimizer.model.timetable_check import check_timetable
from optimizer.pipeline import solve_day
from optimizer.scheduling.exact import exact_timetable
from tests.support.cases import case_of, demand, line, make_case, random_case, via
from tests.support.problems import problem_of

TIMED = {"timetable": {"enabled": True}}


def search_and_exact(case):
    instance, volumes = problem_of(case, open_all=True), case.demand.mean_m3
    plan = solve_day(instance, volumes, Effort(quick=True))
    found = exact_timetable(instance, plan, "highs", Limits(), 5_000)
    exact = check_timetable(instance, volumes, plan, *found)
    unserved = instance.rules.prices.unserved * plan.unserved_m3.sum()
    return [one.timed_objective(instance) - unserved for one in (plan, exact)]


def test_the_search_is_within_one_percent_of_the_best_on_average():
    cases = (random_case(seed, demands=6, **TIMED) for seed in range(25))
    search, exact = np.array([search_and_exact(case) for case in cases]).T
    assert (exact <= search * (1 + 1e-6)).all()
    assert np.mean(search / exact) < 1.01


@pytest.mark.parametrize("seed", range(6))
def test_both_find_the_best_way_of_grouping_freight_into_vans(seed):
    """Four towns feed one line. Each demand's window on it follows from its feeder and promise."""
    rng = np.random.default_rng(seed)
    hours, slack, m3 = rng.integers(1, 7, 4), rng.integers(0, 5, 4), rng.integers(1, 5, 4)
    lines = [line(town, "H", 50 * h) for town, h in zip("ABCD", hours, strict=True)]
    demands = [
        demand(town, "Z", volume, promised_hours=promise)
        for town, volume, promise in zip("ABCD", m3, hours + 1 + 8 + slack, strict=True)
    ]
    settings = {"ltl": {"cost_per_m3_km": 5.0}} | TIMED
    case = make_case(
        "ABCDHZ", [*lines, line("H", "Z", 400)], demands, [("van", 16, 1.0)], **settings
    )

    def vans(groups):
        own = [np.array(groups) == group for group in set(groups)]
        meet = all(hours[one].max() <= (hours + slack)[one].min() for one in own)
        return len(own) if meet else 4

    best = 50 * hours.sum() + 400 * min(map(vans, product(range(4), repeat=4)))
    assert search_and_exact(case) == pytest.approx([best, best])


def test_timetables_are_ranked_with_their_changes_of_route():
    case = case_of([*via("G", 100), *via("H", 400)], [demand("A", "Z", 60)], **TIMED)
    instance, volumes = problem_of(case), case.demand.mean_m3
    free = solve_day(instance, volumes, Effort(quick=True))
    longer = PreviousPlan(instance.routes.take(free.flow == 0))
    instance = instance.with_rules(change_cost=100.0).with_previous(longer)
    changed = solve_day(instance, volumes, Effort(quick=True))
    assert changed.rank(instance)[1] == pytest.approx(free.cost + 100)
