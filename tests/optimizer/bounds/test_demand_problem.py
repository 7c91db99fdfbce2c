import numba
import numpy as np
import pytest
from scipy.optimize import linprog

from optimizer.bounds.subproblems import best_split
from tests.support.brute_force import budget_corners


@numba.njit
def split(price, spare, hours, late_alone, delta, share):
    return best_split(price, spare, hours, late_alone, delta, 200.0, 1e4, share, np.zeros((2, 4)))


@pytest.mark.parametrize("seed", range(3))
def test_the_split_is_the_optimum_of_its_lp_even_where_that_is_next_to_nothing(seed):
    rng = np.random.default_rng(seed)
    for _ in range(60):
        hours, stretch, price = rng.uniform((8, 0, 50), (24, 0.5, 400), (4, 3)).T.copy()
        delta, promised, share = rng.uniform(0, 0.5), rng.uniform(10, 24), np.zeros(4)
        lateness = budget_corners(hours, hours * (1 + stretch), delta) - promised
        rows = np.column_stack([lateness, -np.ones(len(lateness))])
        best = linprog([*price, 200], rows, np.zeros(len(rows)), [[1, 1, 1, 1, 0]], [1]).fun
        times = promised - hours, hours, hours * (1 + np.minimum(stretch, delta)) - promised
        assert split(price - best, *times, delta, share) == pytest.approx(0, abs=1e-6)
        assert split(price, *times, delta, share) == pytest.approx(best)
        assert price @ share + 200 * max(0, (lateness @ share).max()) == pytest.approx(best)
