"""These tests run whole commands on exports, and on input that is misleading or very large."""

import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import twin
from optimizer.model.effort import Effort
from scenarios.base.streams import Draws
from scenarios.model.state import state_on
from tests.scenarios.networks import history, pairs
from tests.support.cases import FIVE_DC, PAPER_TRUCKS, bypass_case, closure
from tests.support.reports import QUICK
from twin.replaying.setup import ReplaySetup
from twin.simulation.world import Traffic

pytestmark = pytest.mark.slow

LANE_CASE = """start = 2023-01-01
days = 31
units.m3_per_unit = 0.02
sampling.from_day = 2022-12-01
events = [{ kind = "close_dc", dc = "DC5", from = 2023-01-01, until = 2023-01-31 }]
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def case_of(events=(), **tables):
    return twin.load_case(settings={"start": "2025-03-03", "days": 14, "events": events}, **tables)


def test_a_total_column_is_not_a_dear_day():
    usual = twin.load_case(FIVE_DC).tables["demand"]
    days = usual[["origin", "destination"]].assign(**dict.fromkeys(["d1", "d2"], usual.mean_m3))
    summary = twin.plan(FIVE_DC, days=days.assign(Total=2 * usual.mean_m3), **QUICK).summary
    assert summary["objective"] == approx(24_596) and "is a total" in summary["warnings"][0]


def test_a_replay_of_stale_history_says_so_and_train_from_mends_it():
    case = case_of(history=history({"AB": [50] * 300 + [450] * 60}, first="2024-03-01"))
    stale = twin.replay(case, strategy="reroute", **QUICK).summary
    assert "--train-from 2024-12-26" in " ".join(stale["warnings"])
    recent = twin.replay(case, strategy="reroute", train_from="2024-12-26", **QUICK).summary
    assert recent["demand_m3"] == 14 * 450


def test_a_sweep_of_the_unit_or_the_window_carries_its_test_days_along():
    """One 17.5m truck for 300 km costs 9,225."""
    case = case_of(history=history({"BA": [5, 0], "AB": [123, 123]}))
    vary = {"units.m3_per_unit": [2], "sampling.from_day": ["2025-02-02"]}
    run = twin.sweep(case, vary=vary, days=history({"AB": [123]}), strategies="mean", **QUICK)
    assert run.results.total_cost.tolist() == approx([18_450, 9_225])


def test_a_replay_of_loads_on_lines_says_so():
    case = case_of([closure("H")], history=history({"AH": [300], "HB": [300], "BC": [50]}))
    warnings = " ".join(twin.replay(case, strategy="reroute", **QUICK).summary["warnings"])
    assert "loads on lines" in warnings and "served_from" in warnings


def test_a_replay_keeps_weekdays_and_draws_each_departures_time_from_the_trips():
    week = [300, 100, 100, 100, 100, 100, 0]
    case = case_of(
        history=history({"AB": week * 4}, first="2025-01-06").query("volume_m3 > 0"),
        travel_times=pairs("AB AB AB AB", hours=[3, 3, 7, 720]),
    ).replace({"simulation.release_hours": [2, 8, 14, 20], "simulation.max_hold_hours": 0})
    run = twin.replay(case, strategy="reroute", **QUICK)
    assert run.days.demand_m3[:14].tolist() == approx(2 * week)
    hours = (run.trips.arrived - run.trips.departed) / pd.Timedelta(hours=1)
    assert set(hours) == {3, 7} and hours.groupby(run.trips.day).nunique().max() == 2


def test_a_replay_refuses_more_trucks_than_it_can_follow():
    case = bypass_case()
    with pytest.raises(twin.InputError, match=r"1,230,000,000 for A>B.*units\.m3_per_unit"):
        twin.replay(case.replace({"units.m3_per_unit": 1e7}), **QUICK)
    trucks = pd.DataFrame([PAPER_TRUCKS[0], ("cart", 1e-4, 2.6e-5)])
    trucks.columns = ["mode", "capacity_m3", "cost_per_km"]
    with pytest.raises(twin.InputError, match=r"'cart' holds 0\.0001 m³"):
        twin.compare(case.replace(vehicles=trucks), **QUICK)


def test_a_time_limit_that_cannot_hold_is_refused_at_once(tmp_path):
    with pytest.raises(twin.InputError, match="too short for 6,000 days"):
        twin.plan(bypass_case(), samples=6000, time_limit=1, **QUICK)
    assert not any(tmp_path.iterdir())


def test_lane_volumes_alone_give_a_january_like_december(public_data, tmp_path):
    """December 2022 had 1,478,214 parcels a day, 110,552 of them on the lines of DC5."""
    shutil.copy(public_data / "real" / "lane-volumes.xlsx", tmp_path)
    (tmp_path / "case.toml").write_text(LANE_CASE, encoding="utf-8")
    setup = ReplaySetup(twin.load_case(tmp_path), Effort())
    for replication in range(5):
        january = [day for day in setup.world(replication).days() if not day.warm_up]
        parcels = np.mean([day.volumes for day in january], axis=0) / 0.02
        assert parcels.sum() == approx(1_478_214, rel=0.15)
        assert parcels[january[0].state.suspended].sum() == approx(110_552, rel=0.15)


@pytest.mark.thorough
def test_trip_legs_give_travel_times_like_those_held_out(public_data, tmp_path):
    """The earlier half of each line's trips is for training, and the later half is held out."""
    file, ends = public_data / "real" / "trip-legs.xlsx", ["origin", "destination"]
    twin.init(tmp_path, exports=file)
    whole = twin.load_case(tmp_path)
    trips = whole.tables["travel_times"]
    existing = len(whole.lines) - len(whole.generated_for)
    assert (existing, len(trips), trips.hours[0]) == (2741, 26_222, approx(830 / 60))
    # Of nearly two million pairs of DCs, only the best connected become candidates.
    assert len(whole.generated_for) < 70_000
    assert whole.lines.km[0] == approx(441, rel=0.01)
    count = trips.groupby(ends).hours.transform("size")
    is_earlier = trips.groupby(ends).cumcount() < count / 2
    case, held = whole.replace(travel_times=trips[is_earlier]), trips[~is_earlier & (count >= 15)]
    lines = np.array([case.lines.index[pair] for pair in map(tuple, held[ends].to_numpy())])
    traffic = Traffic.on(case, state_on(case, case.settings.start), Draws(0, "replay"), 0)
    met = np.array([traffic.minutes(line, minute) for minute, line in enumerate(lines)]) / 60
    replayed, seen = (
        np.percentile(hours / case.lines.hours[lines], [5, 50, 95, 99])
        for hours in (met, held.hours)
    )
    assert replayed[:3] == approx(seen[:3], rel=0.1) and replayed[3] == approx(seen[3], rel=0.2)
