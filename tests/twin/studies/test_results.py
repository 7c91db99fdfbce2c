import numpy as np
import pytest

from twin.studies.intervals import mean_of
from twin.studies.results import Contrast, Money, Result, distinct, folder_name


def result(name, costs, solver_gap=0.0):
    estimates = {"ranking_cost": mean_of(np.array(costs, float))}
    return Result(name, {"strategy": name}, None, estimates, {"solver_gap": solver_gap})


@pytest.mark.parametrize(
    ("costs", "own_gap", "other_gap", "verdict", "words"),
    [
        ([90, 190, 291], 0, 0, "cheaper", "a costs 9.67 EUR less than b (4.8%; 95% interval 8.23"),
        ([110, 210, 311], 0, 0, "dearer", "a costs 10.3 EUR more than b"),
        ([90, 210, 299], 0, 0, "within noise", "within sampling noise, so"),
        ([90, 190, 291], 0, 10, "within gap", "within the solver's gap of 10 EUR"),
        ([90, 190, 291], 10, 0, "cheaper", "less than b"),
        ([90, 210, 299], 0, 10, "within noise", "sampling noise and the solver's gap"),
        ([100, 200, 300], 0, 0, "same", "a and b cost the same."),
    ],
)
def test_a_difference_is_judged_against_noise_and_the_dearer_ones_gap(
    costs, own_gap, other_gap, verdict, words
):
    one, other = result("a", costs, own_gap), result("b", [100, 200, 300], other_gap)
    assert Contrast.of(one, other).verdict == verdict
    assert words in Money("EUR").contrast(one, other)


def test_any_id_gets_a_folder_of_its_own_inside_the_run():
    ids = ["../up", "A>B", "a-b", "PRN", "..", "武汉", "01"]
    assert distinct(map(folder_name, ids)) == ["up", "A-B", "a-b-2", "_PRN", "_", "武汉", "01"]
