import numpy as np
import pytest

from optimizer.model.risk import cvar, tail_days


@pytest.mark.parametrize(("alpha", "expected"), [(1, 25), (0.5, 35), (0.375, 110 / 3), (0.01, 40)])
def test_cvar_is_the_mean_of_the_dearest_share(alpha, expected):
    assert cvar(np.array([10.0, 40, 20, 30]), alpha) == pytest.approx(expected)


def test_rounding_adds_no_day_to_the_tail():
    assert tail_days(np.arange(100.0), 0.07) == list(range(93, 100))
