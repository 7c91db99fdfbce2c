"""What `plan`, `route`, `replay` and the studies do and say under `routes.next_hops`."""

import json

import pandas as pd
import pytest

import twin
from tests.support.cases import case_of, closure, demand, line, via
from tests.support.claims import Audit
from tests.support.sort_plans import next_dcs

pytestmark = pytest.mark.usefixtures("without_documents")

QUICK = {"effort": "quick", "workers": 1}


def spare_room_case(next_hops=1):
    """With X closed, a day costs 220 if A splits its freight for Z, and 240 all by way of B."""
    demands = [demand("A", "Z", 130), demand("A", "B", 70), demand("B", "Z", 70)]
    lines = [line("A", "Z", 100), *via("B", 60), *via("X", 500)]
    routes = {"next_hops": next_hops} if next_hops else {}
    truck = {"trucks": [("truck", 100, 1)], "ltl": {"max_m3": 0}}
    return case_of(lines, demands, [closure("X")], routes=routes, days=3, **truck)


def a_day(to_z=130):
    rows = [("1", "A", "Z", to_z), ("1", "A", "B", 70), ("1", "B", "Z", 70)]
    return pd.DataFrame(rows, columns=["day", "origin", "destination", "volume_m3"])


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    return twin.plan(spare_room_case(), out=tmp_path_factory.mktemp("plan"), **QUICK)


def test_a_plan_saves_its_sort_plan_and_says_what_the_limit_costs(planned):
    saved = json.loads((planned.folder / "plan.json").read_text(encoding="utf-8"))["sort_plan"]
    assert {"dc": "A", "destination": "Z", "product": "", "next_dc": "B"} in saved
    assert "sort_plan_limit" in Audit(planned).check()
    assert planned.summary["sort_plan_cost"]["cost"] == pytest.approx(20)
    assert "one next DC adds 20 CNY a day (9.1%)" in planned.summary["details"][0].replace(
        ".0 ", " "
    )


def test_a_day_keeps_to_the_sort_plan_and_its_gap_holds_for_all_routes(planned, tmp_path):
    # With 100 m³, going direct would cost 220. The sort plan still sends all by way of B.
    run = twin.route(spare_room_case(), plan=planned, days=a_day(100), out=tmp_path, **QUICK)
    assert "A>Z" not in set(run.flows.path) and run.summary["total_cost"] == pytest.approx(240)
    assert run.summary["sort_plan_cost"]["free_objective"] == pytest.approx(220)
    assert 0 < run.summary["bound_all_routes"] == run.days.bound_all_routes[0] <= 220
    assert "sort_plan_limit" in Audit(run).check()


def test_a_sort_plan_that_cannot_be_used_is_replaced_with_a_warning(tmp_path):
    plan = twin.Plan((), sort_plan=[("A", "Z", "", "X")])
    run = twin.route(spare_room_case(), plan=plan, days=a_day(), out=tmp_path, **QUICK)
    assert run.summary["total_cost"] == pytest.approx(240)
    assert any("from A by X, which is not possible" in text for text in run.summary["warnings"])


def test_without_the_setting_routing_is_free_and_the_run_says_so(planned, tmp_path):
    run = twin.route(spare_room_case(None), plan=planned, days=a_day(), out=tmp_path, **QUICK)
    assert run.summary["total_cost"] == pytest.approx(220)
    assert any("sets no limit on next DCs" in text for text in run.summary["warnings"])


def test_a_replay_is_set_against_the_same_days_with_free_routing(planned, tmp_path):
    run = twin.replay(spare_room_case(), plan=planned, out=tmp_path, **QUICK)
    assert run.summary["planned_cost"] == pytest.approx(3 * 240)
    assert run.summary["sort_plan_cost"]["cost"] == pytest.approx(3 * 20)
    assert "sort_plan_limit" in Audit(run).check()


@pytest.mark.parametrize("study", ["validate", pytest.param("stress", marks=pytest.mark.thorough)])
def test_studies_keep_to_the_limit(study, tmp_path):
    options = {"strategies": ("mean", "reroute")} if study == "validate" else {"dcs": ["X"]}
    run = getattr(twin, study)(spare_room_case(), samples=2, out=tmp_path, **options, **QUICK)
    assert max(map(len, next_dcs(run.flows, "strategy").values())) == 1


@pytest.mark.parametrize("entry", [{"dc": "A"}, [{"dc": "A", "destination": "Z", "next_dc": 7}]])
def test_a_malformed_sort_plan_is_refused_with_an_example(entry, tmp_path):
    (path := tmp_path / "mine.json").write_text(json.dumps({"opened": [], "sort_plan": entry}))
    with pytest.raises(twin.InputError, match=r"mine\.json.*sort_plan is a list such as"):
        twin.route(spare_room_case(), plan=path, days=a_day(), out=tmp_path / "run", **QUICK)


def test_three_next_dcs_are_refused():
    with pytest.raises(twin.InputError, match="next_hops"):
        spare_room_case(3)
