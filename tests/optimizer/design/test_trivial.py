"""A first stage that is solved by the MILP alone."""

import pytest

from tests.support.cases import bypass_case
from tests.support.problems import planned


class NoWorkers:
    workers = 1

    def run(self, *_):
        raise AssertionError("a trivial first stage needs no worker")


def test_it_is_proven_and_explained_without_a_worker():
    found = planned(bypass_case(), executor=NoWorkers())
    assert (found.objective, found.bound) == pytest.approx((24_596, 24_596))
    (reason,) = found.reasons
    assert reason.volume_m3 == pytest.approx(246) and reason.closing_cost > 246 * 9_000
