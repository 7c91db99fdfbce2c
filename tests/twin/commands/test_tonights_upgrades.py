"""Tonight's orders may buy an upgrade. They name it, and plan the freight with it in place."""

import pandas as pd
import pytest
from pytest import approx

import twin
from tests.support.live import ROAD_KM_A_DEGREE, closing, equator_case, moment

pytestmark = pytest.mark.usefixtures("without_documents")

AT = moment(0, "07:00")
QUICK = {"effort": "quick", "workers": 1}
BY_G = 2 * (2.5 * ROAD_KM_A_DEGREE - 150 + 200)


def narrow_spare_hub(**settings):
    """G passes on 10 m³ a day, and a shed lets it take the whole truckload."""
    case = equator_case(**settings)
    dcs = case.tables["dcs"]
    dcs.loc[dcs.dc == "G", "transit_capacity_m3"] = 10
    shed = {"dc": ["G"], "name": "shed", "extra_transit_m3": 500, "setup_cost": 30}
    shed["fixed_cost"] = 5
    return case.replace(dcs=dcs, upgrades=pd.DataFrame(shed))


def on_the_road():
    freight = {"origin": ["A"], "destination": "Z", "volume_m3": 100, "truck": "T1"}
    truck = {"truck": ["T1"], "origin": "A", "destination": "H", "left": moment(0, "06:00")}
    return {"freight": pd.DataFrame(freight), "trucks": pd.DataFrame(truck)}


@pytest.mark.parametrize("settings", [{}, {"candidates": {"generate": True}, "max_new_lines": 0}])
def test_a_truck_diverts_to_the_hub_whose_upgrade_the_answer_names(settings, tmp_path):
    case = narrow_spare_hub(**settings)
    run = twin.route(case, snapshot=on_the_road(), at=AT, out=tmp_path, **QUICK)
    night = run.summary["tonight"]
    assert run.diversions.to.tolist() == ["G"]
    assert (night["transport_cost"], night["late_m3"]) == (approx(BY_G), 0)
    assert (night["upgrades"], night["setup_cost"]) == (["shed at G"], 30)
    assert run.summary["answer"][0].endswith("this needs the upgrade shed at G.")
    assert "at 30.0 CNY to set up and 5.00 CNY a day" in " ".join(
        run.summary["answer"] + run.summary["details"]
    )


def test_a_replay_diverts_to_a_hub_that_its_plan_upgrades_in_that_minute(tmp_path):
    plan = twin.Plan([], upgrades=[("G", "shed")])
    run = twin.replay(narrow_spare_hub(), plan=plan, out=tmp_path, **QUICK)
    assert run.diversions.to.tolist() == ["G"] and run.summary["on_time_share"] == 1


def test_slow_roads_that_begin_after_the_snapshot_are_warned_of(tmp_path):
    slow = {"kind": "scale_hours", "factor": 2, "from": moment(0, "07:30"), "until": AT.date()}
    case = equator_case(events=[closing("H", AT), slow])
    run = twin.route(case, snapshot=on_the_road(), at=AT, out=tmp_path, **QUICK)
    assert 'does not allow for "Hours × 2' in " ".join(run.summary["warnings"])


def test_a_night_that_uses_the_capacity_of_two_days_is_warned_of(tmp_path):
    case = equator_case()
    dcs = case.tables["dcs"]
    for m3, is_short in ((60, True), (100, False)):
        dcs.loc[dcs.dc == "G", "transit_capacity_m3"] = m3
        start = {"snapshot": on_the_road(), "at": AT, "out": tmp_path / str(m3)}
        said = " ".join(twin.route(case.replace(dcs=dcs), **start, **QUICK).summary["warnings"])
        assert ("G passes on 100 m³, against a capacity of 60" in said) == is_short
