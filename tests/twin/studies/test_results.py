import numpy as np
import pytest

from tests.support.cases import bypass_case
from twin.findings.ranking import lead_in_words
from twin.findings.words import rounded
from twin.runs.plan import Plan
from twin.studies.answers import Findings
from twin.studies.intervals import mean_of
from twin.studies.results import Contrast, Result, distinct, folder_name


def result(name, costs, solver_gap=0.0):
    estimates = dict.fromkeys(("ranking_cost", "total_cost"), mean_of(np.array(costs, float)))
    gaps = {"solver_gap": solver_gap / 2, "solver_gap_all_routes": solver_gap}
    return Result(name, {"strategy": name}, Plan(()), estimates, gaps)


@pytest.mark.parametrize(
    ("costs", "own_gap", "other_gap", "verdict", "words"),
    [
        ([90, 190, 291], 0, 0, "cheaper", "saves 9.7 EUR (likely 8.2 to 11.1) against b"),
        ([110, 210, 311], 0, 0, "dearer", "costs 10 EUR (likely 9 to 12) more than b"),
        ([90, 210, 299], 0, 0, "within noise", "about the same as b (likely from 25 more to"),
        ([90, 190, 291], 0, 10, "within gap", "a longer search for routes could close the gap"),
        ([90, 190, 291], 10, 0, "cheaper", "beats b on 3 days, by more than chance"),
        ([90, 210, 299], 0, 10, "within noise", "leads b on 3 days, but that could be chance"),
        ([100, 200, 300], 0, 0, "same", "costs the same as b"),
    ],
)
def test_a_difference_is_judged_against_noise_and_the_dearer_ones_gap_on_all_routes(
    costs, own_gap, other_gap, verdict, words
):
    one, other = result("a", costs, own_gap), result("b", [100, 200, 300], other_gap)
    assert Contrast.of(one, other).verdict == verdict
    judged = Findings(bypass_case(currency="EUR")).judged(one, other)
    assert words in f"{judged.in_money()} {lead_in_words(judged, '3 days')}"


@pytest.mark.parametrize(
    ("value", "interval", "expected"),
    [
        (48_912_345, (48_712_000, 49_112_000), ["48.9 million", "48.7 million", "49.1 million"]),
        (70_231, (68_572, 71_889), ["70,000", "69,000", "72,000"]),
        (12_345, (-20_000, 44_000), ["12,000", "-20,000", "44,000"]),
        (4_312_887, (4_312_800, 4_312_990), ["4.313 million"]),
        (0.69, (-374.83, 376.2), ["0.69", "-370", "380"]),
        (643_066, None, ["643,000"]),
        (24_596, (24_596, 24_596), ["24,596"]),
    ],
)
def test_a_figure_has_the_digits_that_its_interval_supports(value, interval, expected):
    assert rounded(value, interval) == expected


def test_any_id_gets_a_folder_of_its_own_inside_the_run():
    ids = ["../up", "A>B", "a-b", "PRN", "..", "武汉", "01"]
    assert distinct(map(folder_name, ids)) == ["up", "A-B", "a-b-2", "_PRN", "_", "武汉", "01"]
