"""The random numbers, acceptance rules, cooling schedules and stopping rules of the searches."""

import math

import numpy as np
import pytest

from optimizer.search import cooling, stopping
from optimizer.search.acceptance import metropolis_threshold, uniform_threshold
from optimizer.search.random_numbers import one_in, random_index, random_state
from tests.support.interpreted import interpret


def draws(draw):
    random = random_state(1)
    return np.array(interpret(lambda: [draw(random) for _ in range(4000)]))


def test_random_choices_are_fair():
    shares = np.bincount(draws(lambda random: random_index(random, 4))) / 4000
    assert shares == pytest.approx([0.25] * 4, abs=0.03)
    assert draws(lambda random: one_in(random, 5)).mean() == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize(
    ("rule", "chance"), [(metropolis_threshold, math.exp(-1.5)), (uniform_threshold, 0.25)]
)
def test_a_rise_of_15_at_a_temperature_of_10_is_accepted_as_often_as_the_rule_says(rule, chance):
    thresholds = draws(lambda random: rule(10.0, random))
    assert (thresholds >= 15).mean() == pytest.approx(chance, abs=0.02)
    assert thresholds.mean() == pytest.approx(10, rel=0.05)
    assert thresholds.min() > 0


def test_each_cooling_schedule_falls_as_its_name_says():
    stage = cooling.Stage(softness=2, share=0.3, start=0.5, end=0.1)
    assert cooling.linear_cooling(stage, 100, rounds=10) == pytest.approx([50, 30, 10])
    quadratic = [interpret(cooling.quadratic_cooling, 8.0, move, 200) for move in (0, 95, 190, 199)]
    assert quadratic == pytest.approx([8, 2, 0, 0])
    geometric = [cooling.geometric_cooling(8.0, 0.25, progress) for progress in (0, 0.5, 1)]
    assert geometric == pytest.approx([8, 4, 2])


def test_a_stopping_rule_counts_from_when_it_was_made(monkeypatch):
    readings = iter([100, 125, 150])
    progress = stopping.work_limit(lambda: next(readings), 50)
    assert [progress(), progress()] == [0.5, 1]
    readings = iter([100, 125, 200])
    with monkeypatch.context() as patched:
        patched.setattr(stopping.time, "monotonic", lambda: next(readings))
        progress = stopping.time_limit(200)
        assert [progress(), progress()] == [0.25, 1]
