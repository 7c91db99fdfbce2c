"""The backtest must find each difference that is planted in the records, and no other."""

from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import twin
from tests.support import carrier
from tests.support.cases import START, bypass_case, demand, line, make_case
from tests.support.live_claims import BacktestAudit
from tests.support.reports import QUICK
from tests.support.seeds import thorough

pytestmark = pytest.mark.slow

ENDS = ["origin", "destination"]
THOROUGH = pytest.mark.thorough
PARTS = ["by_volume", "by_vehicles", "by_price"]
# The set departures hold with no timetable too, and days are then planned much sooner.
SETTINGS = {"ltl.max_m3": 0, "simulation.warm_up_days": 0, "timetable.enabled": False}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("carrier")
    twin.init(home / "case", exports=carrier.write(home, carrier.exports()))
    return home / "case"


@pytest.fixture(scope="module")
def case(folder):
    return twin.load_case(folder, settings=SETTINGS)


@pytest.fixture
def trips(case):
    """The recorded trips, to be edited. They were worked out with no help from the twin."""
    return case.tables["travel_times"]


@pytest.fixture
def backtest(case, tmp_path, monkeypatch):
    """Return a function that runs and audits a backtest with no page, on other tables if given."""
    monkeypatch.setattr("twin.commands.recording.write_documents", lambda *_: None)

    def run(trips=None, case=case, **tables):
        tables |= {} if trips is None else {"travel_times": trips}
        found = twin.backtest(case.replace(**tables), out=tmp_path / "run", force=True, workers=1)
        BacktestAudit(found).check()
        return found

    return run


@pytest.mark.parametrize("max_m3", [0, 50])
def test_part_loads_that_the_records_never_have_are_named(backtest, case, max_m3):
    said = " ".join(backtest(case=case.replace({"ltl.max_m3": max_m3})).summary["warnings"])
    assert ("the records have only whole trucks" in said) == bool(max_m3)


def on(trips, pair):
    return (trips.origin == pair[0]) & (trips.destination == pair[1])


def causes(run):
    return {f"{o}{d}": cause for o, d, cause in run.lanes[[*ENDS, "cause"]].to_numpy() if cause}


def replayed(run):
    return run.lanes.set_index(ENDS).sort_index().filter(like="replayed_")


def with_an_extra_truck(trips, pair):
    """Each day's freight on the line is shared with one more Rigid."""
    own = trips[on(trips, pair)]
    extra = own.groupby("day").agg(
        dict.fromkeys(own, "first") | {"volume_m3": "sum", "weight_kg": "sum"}
    )
    trips.loc[own.index, ["volume_m3", "weight_kg"]] *= 0.8
    extra[["volume_m3", "weight_kg"]] *= 0.2
    return pd.concat([trips, extra.assign(mode="Rigid", cost=carrier.KM[pair[1]])])


def test_true_records_agree_on_every_figure(backtest, trips, case):
    run = backtest(case=case.replace({"timetable.enabled": True}))
    lanes = run.lanes
    assert causes(run) == {} and len(run.corrections) == 0 and run.summary["warnings"] == []
    for figure in ("trips", "m3", "loading_rate", "cost", "leave_hour", "hours"):
        assert lanes[f"replayed_{figure}"].tolist() == approx(lanes[f"recorded_{figure}"].tolist())
    assert lanes.replayed_cost.sum() == approx(trips.cost.sum())
    assert set(lanes.recorded_leave_hour) == {20, 25}
    assert run.days.day.tolist() == carrier.DAYS.strftime("%Y-%m-%d").tolist()
    assert "matches the records on every line" in run.summary["answer"][0]


def test_another_price_is_named_and_its_correction_closes_the_gap(backtest, trips, case):
    honest = trips.cost[on(trips, "BH")].sum()
    trips.loc[on(trips, "BH"), "cost"] *= 1.2
    run = backtest(trips)
    assert causes(run) == {"BH": "price"}
    assert run.lanes.loc[0, PARTS].tolist() == approx([0, 0, 0.2 * honest])
    assert run.lanes.replayed_cost[0] == approx(honest)
    rates = pd.read_csv(run.folder / "corrected" / "rates.csv")
    assert dict(zip(rates["mode"], rates.price, strict=True)) == {"Artic": 324, "Rigid": 216}
    assert run.summary["answer"][-1].startswith("The records correct")
    assert causes(backtest(trips, rates=rates)) == {}


def test_a_late_rise_in_prices_is_dated_and_not_said_to_be_corrected(backtest, trips):
    """A>H is dearer throughout, which one price mends. B>H rises by half on its last two days."""
    first = carrier.DAYS[-2]
    trips.loc[on(trips, "AH"), "cost"] *= 1.2
    trips.loc[on(trips, "BH") & (pd.to_datetime(trips.day) >= first), "cost"] *= 1.5
    run = backtest(trips)
    assert "but 1 line would still differ in price" in run.summary["answer"][-1]
    assert f"rise by 50.0% from {first:%Y-%m-%d}" in " ".join(run.summary["warnings"])
    rates = pd.read_csv(run.folder / "corrected" / "rates.csv")
    assert causes(backtest(trips, rates=rates)) == {"BH": "price"}


def test_a_lower_price_that_hides_a_truck_too_many_is_named(backtest, trips):
    honest = trips.cost[on(trips, "HC")].sum()
    trips = with_an_extra_truck(trips, "HC").reset_index(drop=True)
    trips.loc[on(trips, "HC"), "cost"] *= honest / trips.cost[on(trips, "HC")].sum()
    run = backtest(trips)
    assert causes(run) == {} and "On H>C, the cost matches" in " ".join(run.summary["warnings"])


def test_a_truck_too_many_is_named_and_changes_no_replayed_figure(backtest, trips):
    before = replayed(backtest())
    run = backtest(with_an_extra_truck(trips, "HC"))
    assert causes(run) == {"HC": "vehicles"} and len(run.corrections) == 0
    assert run.lanes.loc[0, PARTS].tolist() == approx([0, 6 * 240, 0])
    pd.testing.assert_frame_equal(replayed(run), before)


@pytest.mark.parametrize("seed", thorough(*range(8)))
def test_every_finding_agrees_with_the_tables_whatever_is_planted(backtest, trips, seed):
    rng = np.random.default_rng(seed)
    dearer, cheaper, *others = rng.permutation(["AH", "BH", "CH", "HA", "HB", "HC"]).tolist()
    trips.loc[on(trips, dearer), "cost"] *= rng.choice([1, 1.01, 1.3])
    trips.loc[on(trips, cheaper), "cost"] *= rng.choice([1, 0.7])
    for pair in (pair for pair in others if pair[0] == "H" and rng.random() < 0.5):
        trips = with_an_extra_truck(trips, pair).reset_index(drop=True)
    assert backtest(trips).summary["findings"]


def test_other_freight_is_named(backtest, trips):
    twice = pd.concat([trips, trips[on(trips, "AH")]])
    stray = trips[on(trips, "HB")].head(1).assign(origin="C")
    run = backtest(pd.concat([twice[~on(twice, "HA")], stray]))
    assert causes(run) == {"AH": "volume", "HA": "volume", "CB": "volume"}
    assert run.lanes.by_volume.tolist() == approx(
        (run.lanes.recorded_cost - run.lanes.replayed_cost).tolist()
    )


def test_a_late_departure_and_a_slow_road_are_corrected(backtest, trips):
    trips.loc[on(trips, "HA"), "leave_hour"] += 0.75
    trips.loc[on(trips, "HB"), "leave_hour"] += 0.2
    trips.loc[on(trips, "HC"), "hours"] += 0.5
    run = backtest(trips)
    assert causes(run) == {"HA": "timing"} and run.lanes.minutes_later[0] == 45
    cells = run.corrections[["destination", "column", "stated", "recorded"]].to_numpy().tolist()
    assert cells == [["A", "departures", "01:00", "01:45"], ["C", "hours", "4.00", "4.50"]]
    again = backtest(trips, lines=pd.read_csv(run.folder / "corrected" / "lines.csv"))
    assert causes(again) == {} and len(again.corrections) == 0


def test_the_causes_add_up_whatever_the_records_say(backtest, trips):
    random = np.random.default_rng(0)
    trips = trips.sample(frac=1.3, replace=True, random_state=0).reset_index(drop=True)
    trips[["volume_m3", "cost"]] *= random.uniform(0.5, 1.5, (len(trips), 2))
    trips["mode"] = random.choice(["Artic", "rigid", "Van", ""], len(trips))
    trips.loc[::5, "volume_m3"] = np.nan
    run = backtest(trips)
    for rows in (run.lanes, run.lane_days, run.days, pd.DataFrame([run.summary])):
        difference = rows.recorded_cost - rows.replayed_cost
        assert rows[PARTS].sum(axis=1).tolist() == approx(difference.tolist(), abs=1e-6)
    assert "vehicles that the case lacks: 'Van'" in " ".join(run.summary["warnings"])


@pytest.mark.parametrize(
    ("dropped", "found", "said"),
    [
        pytest.param(["cost"], ["HC"], "prices could not be checked", marks=THOROUGH),
        pytest.param(["volume_m3", "weight_kg"], ["HC", "BH"], "volume and fill", marks=THOROUGH),
        pytest.param(["mode"], ["HC", "BH"], "truck types and fill could not", marks=THOROUGH),
        (["cost", "volume_m3", "weight_kg", "mode", "leave_hour"], ["HC"], "departures could not"),
    ],
    ids=["cost", "load", "vehicle", "all"],
)
def test_trips_are_compared_on_what_they_have(backtest, trips, dropped, found, said):
    trips.loc[on(trips, "BH"), "cost"] *= 1.2
    run = backtest(with_an_extra_truck(trips, "HC").drop(columns=dropped))
    assert causes(run) == {pair: {"HC": "vehicles", "BH": "price"}[pair] for pair in found}
    assert said in " ".join(run.summary["warnings"])
    assert (run.summary["recorded_cost"] is None) == ("cost" in dropped)
    assert run.lanes.recorded_m3.isna().all() == ("volume_m3" in dropped)


def test_dates_that_are_not_shared_are_named_and_accuse_no_line(backtest, trips, case):
    """The trips lack the 14th, and stop at midnight in the last night. History lacks the 12th."""
    history = case.tables["history"].drop(columns="2026-01-12")
    run = backtest(trips[~trips.day.isin(["2026-01-14", "2026-01-20"])], history=history)
    assert causes(run) == {} and run.summary["days_without_shipments"] == ["2026-01-12"]
    assert run.summary["days_without_trips"] == ["2026-01-14", "2026-01-20"]
    assert "no trips are recorded on 2026-01-14, 2026-01-20" in " ".join(run.summary["warnings"])


@THOROUGH
def test_a_limit_that_the_carrier_passed_is_named(backtest, case):
    run = backtest(dcs=case.tables["dcs"].replace({"transit_capacity_m3": {1500.5: 150}}))
    said = " ".join(run.summary["warnings"])
    assert "on 2 days the shipments send up to 160 m³ through H, whose transit capacity" in said


def test_what_a_backtest_cannot_do_without_is_named(case, trips):
    later = trips.assign(day=trips.day.str.replace("2026", "2027"))
    for records, cause in [
        (None, "needs the recorded trips"),
        (trips.drop(columns="day"), "needs each trip's date"),
        (later, "share no date: the shipments cover 2026-01-12 to 2026-01-19"),
    ]:
        with pytest.raises(twin.InputError, match=cause):
            twin.backtest(case.replace(travel_times=records), workers=1)


@THOROUGH
def test_a_bad_cost_spoils_no_case_and_the_backtest_names_its_row(backtest, trips):
    trips = trips.astype({"cost": object})
    trips.loc[3, "cost"] = "disputed"
    run = backtest(trips)
    assert causes(run) == {}
    assert "row 3, column 'cost', 'disputed'" in " ".join(run.summary["warnings"])


def replay_and_backtest(case, days, backtest, tmp_path):
    """Replay some days, and backtest the case on those days and on the trips that were logged."""
    logged = twin.replay(case, days=days, out=tmp_path / "replay", **QUICK).trips
    run = backtest(logged, case, history=days)
    assert run.summary["recorded_cost"] == approx(logged.cost.sum())
    return run


def days_of(case, count, seed=0):
    swings = np.random.default_rng(seed).uniform(0.6, 1.4, (count, len(case.demand)))
    labels = pd.date_range(START, periods=count).strftime("%Y-%m-%d")
    volumes = pd.DataFrame((swings * case.demand.mean_m3).T, columns=labels)
    return pd.concat([pd.DataFrame(case.demand.pairs, columns=ENDS), volumes], axis=1)


@pytest.mark.parametrize("timetable", [pytest.param(False, marks=THOROUGH), True])
def test_records_that_a_replay_wrote_give_no_difference(backtest, tmp_path, timetable):
    """Travel times vary, and the long way to Z runs into the next day."""
    lines = [
        line("A", "H", 900, hours_max=22),
        line("B", "H", 100, hours_max=3),
        line("H", "Z", 300),
    ]
    demands = [demand("A", "Z", 80, promised_hours=40), demand("B", "Z", 50), demand("H", "Z", 30)]
    case = make_case("ABHZ", lines, demands, days=4, timetable={"enabled": timetable})
    run = replay_and_backtest(case, days_of(case, 4), backtest, tmp_path)
    assert causes(run) == {} and len(run.corrections) == 0 and run.summary["warnings"] == []
    assert run.summary["cost_difference"] == approx(0, abs=1e-6)
    assert "the replay is what the optimiser would have done" in run.summary["answer"][1]


@THOROUGH
def test_days_of_a_closure_are_replayed_on_the_new_lines_that_ran(backtest, tmp_path):
    case = bypass_case(days=2)
    run = replay_and_backtest(case, days_of(case, 2), backtest, tmp_path)
    assert causes(run) == {} and on(run.lanes, "BD").any()


def test_the_optimiser_finds_a_saving_that_is_there_on_any_day(backtest):
    """The routing goes 400 km by way of H, and the direct line is 300 km, at 30.75 a km."""
    lines = [line("A", "H", 200), line("H", "Z", 200), line("A", "Z", 300)]
    case = make_case("AHZ", lines, [demand("A", "Z", 123)])
    history = pd.DataFrame(
        {"day": [date(2025, 1, 6)], "origin": "A", "destination": "Z", "m3": 123}
    )
    trips = pd.DataFrame(lines[:2])[[*ENDS, "hours"]].assign(day="2025-01-06", cost=6150)
    run = backtest(trips, case, history=history, routes=pd.DataFrame({"path": ["A>H>Z"]}))
    assert (run.summary["usual_cost"], run.summary["optimiser_cost"]) == (12_300, 9_225)
    assert run.optimiser_trips.cost.sum() == run.days.optimiser_cost.sum() == 9_225
    assert "25.0% less than the replay, with 100.0% on time" in run.summary["answer"][1]


def test_the_page_and_the_workbook_lead_with_the_answer(folder, trips, tmp_path):
    before = {file: file.read_bytes() for file in folder.iterdir()}
    trips.loc[on(trips, "HA"), "leave_hour"] += 0.75
    trips = with_an_extra_truck(trips, "HC").drop(columns="cost")
    case = twin.load_case(folder, settings=SETTINGS, travel_times=trips)
    run = twin.report(twin.backtest(case, out=tmp_path, workers=1), csv=True)
    answer = run.summary["answer"]
    assert len(answer) == 4 and "on 4 of 6 lines" in answer[0]
    assert "H>C ran other trucks for the same freight and H>A left later" in answer[1]
    in_full = run.summary["details"][0]
    assert "(1,440 GBP more)" in in_full and "H>A left 45 minutes later" in in_full
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("prices could not be checked") < page.index("Hinckley → Crewe")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert [cell.value for cell in book["Lines"][2]][:5] == [
        "H",
        "Hinckley",
        "C",
        "Crewe",
        "vehicles",
    ]
    assert (tmp_path / "corrected" / "lines.csv").exists()
    assert {file: file.read_bytes() for file in folder.iterdir()} == before
