import pytest

import twin
from scenarios.base.errors import InputError
from tests.support.cases import closure, demand, line, make_case
from twin import stress
from twin.studies import stress as stressing

TRUCK = 30.75


@pytest.fixture(scope="module")
def case():
    """A sends a full truck a day to B by hub 01, and one to hub NA itself. Only NA has a spur."""
    rows = [("A", "01", 50), ("01", "B", 50), ("A", "NA", 150), ("NA", "B", 150), ("NA", "E", 10)]
    demands = [demand("A", end, 123) for end in ("B", "NA", "E")]
    settings = {"events": [closure("E")], "defaults": {"fixed_cost": 100}, "strict": True}
    return make_case(["A", "01", "NA", "B", "E"], [line(*r) for r in rows], demands, **settings)


@pytest.fixture(scope="module")
def found(case, tmp_path_factory):
    return stress(case, samples=2, workers=1, out=tmp_path_factory.mktemp("stress"))


def test_harm_is_against_the_open_network_with_the_same_remaining_demand(found):
    results = found.results.set_index("closure")
    assert list(results.index[:2]) == ["NA", "01"]
    detour, spur = results.loc["01"], results.loc["NA"]
    assert (detour.extra_cost_without, detour.extra_cost) == pytest.approx((200 * TRUCK, 100))
    assert (spur.stranded_m3_without, spur.stranded_m3, spur.suspended_m3) == (123, 0, 123)
    assert spur.extra_cost_without == pytest.approx(-160 * TRUCK)
    assert spur.harm_without == pytest.approx(123 * 10_000 - 160 * TRUCK)
    ends = results.loc[["A", "B", "E"]]
    assert (list(ends.harm), list(ends.suspended_m3)) == ([0, 0, 0], [369, 123, 123])


def test_a_kept_plan_replays_its_own_closure_on_the_original_case(case, found, tmp_path):
    kept = found.folder / found.results.set_index("closure").plan["01"]
    replayed = twin.replay(case, plan=kept, effort="quick", workers=1, out=tmp_path)
    assert [event["dc"] for event in replayed.summary["events"]] == ["01"]
    assert replayed.summary["total_cost"] == pytest.approx(7 * (100 + (100 + 150 + 160) * TRUCK))


def test_a_kept_plan_can_be_validated(case, found, tmp_path):
    kept = found.folder / "plans" / "NA"
    tested = twin.validate(case, plans=kept, samples=1, workers=1, out=tmp_path)
    assert tested.results.total_cost[0] == pytest.approx(100 + (100 + 160) * TRUCK)


def test_lines_of_the_chosen_dcs_are_closed_too(case, tmp_path):
    found = stress(case, dcs="B", lines=True, samples=1, workers=1, out=tmp_path)
    harms = found.results.set_index("closure").harm_without.to_dict()
    assert harms == pytest.approx({"01>B": 200 * TRUCK, "B": 0, "NA>B": 0})
    assert (found.folder / "plans" / "01-B" / "plan.json").exists()


def test_an_event_that_single_days_do_not_see_is_named(case, found, tmp_path):
    peak = {"kind": "scale_demand", "factor": 3, "from": case.horizon[2], "until": case.horizon[3]}
    busy = case.replace({"events": [closure("E"), peak]})
    common = {"samples": 1, "workers": 1, "out": tmp_path, "force": True}
    closed = stress(busy, dcs="01", **common).summary["warnings"]
    swept = twin.sweep(busy, vary={"strict": [False]}, strategies="mean", **common)
    for warnings in (closed, swept.summary["warnings"]):
        assert any("begins or ends later" in text and "Demand × 3" in text for text in warnings)
    assert "begins or ends later" not in " ".join(found.summary["warnings"])


def test_an_unknown_dc_is_named(case, tmp_path):
    with pytest.raises(InputError, match="no DC 'na'; did you mean 'NA'"):
        stress(case, dcs="na", out=tmp_path)


def test_closures_taken_in_batches_give_the_same(case, found, tmp_path, monkeypatch):
    monkeypatch.setattr(stressing, "_ROUTES_IN_MEMORY", 5)
    assert stress(case, samples=2, workers=1, out=tmp_path).summary == found.summary
