import numpy as np
import pytest

from twin.studies.sampling_gap import gap_estimate


@pytest.mark.parametrize("alpha", [0.05, 1])
def test_the_upper_end_is_above_a_known_loss_and_close_to_it(alpha):
    """On every day the plan costs 0.5 more than the best one, so that is its loss."""
    rng = np.random.default_rng(0)
    samples = rng.normal(size=(100, 10, 100))
    highs = np.array([gap_estimate(best + 0.5, best, alpha).interval()[1] for best in samples])
    assert (highs >= 0.5 - 1e-9).mean() >= 0.95
    assert highs.mean() < 0.65
