import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import twin
from scenarios.base.errors import InputError
from scenarios.model.state import state_on
from tests.support.cases import START, bypass_case, demand, line, make_case
from twin import validate
from twin.runs.plan import Plan
from twin.studies.evaluation.single_days import OUTCOMES, estimates_of
from twin.studies.holdout import Holdout


@pytest.fixture
def run(tmp_path):
    return lambda case, **options: validate(case, workers=1, out=tmp_path / "run", **options)


def ltl_case(**cells):
    """A day costs 100 km × 0.35 = 35 for each m³, and its volume is normal."""
    only_ltl = line("A", "B", 100, modes="LTL", **cells)
    return make_case("AB", [only_ltl], [demand("A", "B", 1000, sd_m3=100, promised_hours=3)])


def days_of(volumes):
    days = [str(START - timedelta(len(volumes) - n)) for n in range(len(volumes))]
    return pd.DataFrame({"day": days, "origin": "A", "destination": "B", "volume_m3": volumes})


def test_the_table_is_the_one_worked_out_on_paper(run):
    found = run(bypass_case(risk={"samples": 2}), samples=3)
    results = found.results.set_index("strategy")
    assert list(results["rank"]) == [1, 1, 1, 4]
    figures = ["fixed_cost", "transport_cost", "cvar_cost", "in_sample_cost", "transfers"]
    assert list(results.loc["robust", figures]) == pytest.approx([2000, *[22_596] * 3, 2])
    reroute = results.loc["reroute"]
    assert (reroute.total_cost, reroute.unserved_m3) == pytest.approx((3075, 246))
    assert reroute.on_time_share == pytest.approx(1 / 3)
    saving = found.summary["results"][0]["differences"]["ranking_cost"]
    assert list(saving.values()) == pytest.approx([24_596 - 3075 - 246 * 10_000] * 3)
    assert found.summary["value_of_stochastic_solution"]["mean"]["value"] == 0
    assert "the cost of rerouting alone is too low" in " ".join(found.summary["warnings"])
    assert "quick" in " ".join(found.summary["notes"])
    assert found.days.groupby("strategy").size().to_dict() == dict.fromkeys(results.index, 3)


def test_costs_and_delays_follow_the_days_and_the_travel_times(run):
    found = run(ltl_case(hours=2.9, hours_max=4.9), plans=Plan(()), samples=200)
    np.testing.assert_allclose(found.outcomes.transport_cost, 35 * found.days.demand_m3)
    # The times are 1.9 + 3 × Beta(1, 2).
    on_time = stats.beta(1, 2).cdf(1.1 / 3)
    low, high = found.summary["results"][0]["intervals"]["on_time_share"]
    assert low < on_time < high < low + 0.15


def test_intervals_of_sampled_days_cover_the_known_mean_and_cvar():
    case, count, seeds = ltl_case(), 60, 200
    truth = {"total_cost": 35_000, "cvar_cost": 35 * (1000 + 100 * stats.norm.pdf(1.6449) / 0.05)}
    state = state_on(case, START)
    unseen = Holdout.of(case, state, None, count * seeds, seed=0)
    blank = pd.DataFrame(0.0, range(count), OUTCOMES.schema.names).assign(weight=1.0)
    covered = dict.fromkeys(truth, 0)
    for volumes in unseen.days.volumes.reshape(seeds, count):
        found = estimates_of(blank.assign(transport_cost=35 * volumes), case, np.arange(count))
        for measure, value in truth.items():
            low, high = found[measure].interval()
            covered[measure] += low <= value <= high
    assert all(0.91 <= hits / seeds <= 0.99 for hits in covered.values())


def test_penalties_are_priced_at_the_cases_delta_for_every_plan(run):
    # 2.8 h may stretch by a quarter to 3.5 h, half an hour past the promise.
    plans = [Plan((), "mean"), Plan((), "robust")]
    found = run(ltl_case(hours=2.8, hours_max=4), plans=plans, days=days_of([10.0]))
    assert list(found.results.penalty) == pytest.approx([10 * 0.5 * 200] * 2)
    assert list(found.results.broken_promises) == [1, 1]
    assert sorted(found.days.penalty) == pytest.approx([0, 1000])


def test_plans_with_the_same_lines_and_delta_are_solved_once(run):
    seen = []
    plans = [Plan((("B", "D"),), name) for name in ("mean", "cvar", "robust")]
    found = run(bypass_case(), plans=plans, samples=2, progress=seen.append)
    assert {s.total for s in seen if s.step.startswith("Testing")} == {2}
    assert sorted(found.outcomes.strategy.unique()) == ["plan", "plan-2", "plan-3"]


def test_one_day_gives_no_interval_and_says_so(run):
    found = run(bypass_case(), plans=[Plan(()), Plan((("B", "D"),))], samples=1)
    best = found.summary["results"][0]
    assert (best["intervals"], best["verdict"]) == ({}, "no interval")
    assert "too little data" in " ".join(found.summary["answer"])


def test_days_with_nothing_to_move_give_empty_measures(run):
    found = run(ltl_case(), strategies="mean", days=days_of([0.0, 0.0]))
    [row] = json.loads((found.folder / "summary.json").read_text(encoding="utf-8"))["results"]
    assert (row["total_cost"], row["on_time_share"], row["loading_rate"]) == (0, None, None)


def overlap(found):
    return [warning for warning in found.summary["warnings"] if "overlap" in warning]


def test_history_split_by_time_is_unseen_and_the_whole_of_it_is_not(run):
    history = days_of([10.0, 20, 30, 400, 500])
    case = ltl_case().replace({"risk.samples": 4}, history=history)
    split = run(case, strategies="cvar", train_until=history.day[2])
    assert list(split.days.demand_m3) == [400, 500]
    assert split.results.in_sample_cvar[0] <= 35 * 30
    assert not overlap(split)
    assert overlap(run(case, strategies="mean", samples=2, force=True))
    mixed = days_of([30.0, 31, 32])
    assert "1 of 3" in overlap(run(case, strategies="mean", days=mixed, force=True))[0]


@pytest.mark.parametrize("strategy", ["cvar", "mean"])
def test_a_saved_plan_is_known_to_have_seen_its_training_days(run, tmp_path, strategy):
    days = days_of([10.0, 20, 60])
    options = {"strategy": strategy, "days": days, "effort": "quick", "workers": 1}
    made = twin.plan(ltl_case(), out=tmp_path / "mine", **options)
    again = run(ltl_case(), plans=made, days=days)
    assert "mine was trained on 3 of these 3" in overlap(again)[0]
    assert again.results.in_sample_cost[0] == pytest.approx(35 * 30)
    assert not overlap(run(ltl_case(), plans=made, days=days_of([11.0, 21, 61]), force=True))


def test_blocks_of_history_are_the_units():
    case = ltl_case().replace({"sampling.method": "blocks"}, history=days_of([10.0, 20, 30]))
    units = Holdout.of(case, state_on(case, START), None, 15, seed=0).units
    assert list(units) == [0] * 7 + [1] * 7 + [2]


def test_with_certain_demand_nothing_is_lost_by_sampling(run):
    found = run(bypass_case(risk={"samples": 2}), strategies="cvar", samples=1, sampling_gap=2)
    gap = found.summary["sampling_gap"]["cvar"]
    assert (gap["at_most"], gap["lines_that_differ"]) == (0, 0)
    assert "enough" in found.summary["details"][-1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"strategies": "best"}, "unknown strategy"),
        ({"samples": 0}, "samples must be 1 or more"),
        ({"samples": 5, "days": days_of([1.0])}, "take no --samples"),
        ({"baseline": "robst"}, "did you mean 'robust'"),
        ({"strategies": "mean", "sampling_gap": 5}, "add robust or cvar"),
        ({"sampling_gap": 1}, "must be 2 or more"),
        ({"plans": Plan((("A", "E"),))}, "no such line"),
        ({"train_until": START}, "no history"),
    ],
)
def test_bad_options_are_refused_before_a_folder_is_made(run, tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        run(bypass_case(), **options)
    assert not (tmp_path / "run").exists()


def test_under_strict_the_plan_that_fails_is_named(run):
    with pytest.raises(InputError, match=r"^reroute: no plan was found"):
        run(bypass_case(strict=True, risk={"samples": 1}), samples=1)
