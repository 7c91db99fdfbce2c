"""Seeds of slow property tests."""

import pytest


def thorough(*seeds):
    """Seeds that `make test` leaves to `make test-thorough` and `make check-oldest`."""
    return [pytest.param(seed, marks=pytest.mark.thorough) for seed in seeds]
