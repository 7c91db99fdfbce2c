"""Trial replays choose lines for the whole disruption. A full truck costs 30.75 a km.

By way of H or on the new line A>Z, a day's truck costs 6,150. By way of G it costs 12,300.
"""

import pandas as pd
import pytest
from pytest import approx

import twin
from tests.support.cases import candidate, case_of, dc, demand, line, via
from tests.support.claims import Audit
from tests.support.live import closing, moment
from tests.support.replays import day, event

pytestmark = pytest.mark.usefixtures("without_documents")


@pytest.fixture
def run(tmp_path):
    def run(command, case, **options):
        options |= {"effort": "quick", "workers": 1, "out": tmp_path / command, "force": True}
        return getattr(twin, command)(case, **options)

    return run


def weekdays_only(fixed_cost, m3=(123,) * 10, last=6, **settings):
    """H closes on a Monday. The new line saves 6,150 on each weekday, and is paid on every day."""
    lines = [*via("H", 100), *via("G", 200), candidate("A", "Z", 200, fixed_cost=fixed_cost)]
    shut = event("close_dc", 0, last, dc="H")
    case = case_of(lines, [demand("A", "Z", 123)], [shut], ltl={"max_m3": 0}, **settings)
    days = pd.bdate_range(end=day(-3), periods=len(m3))
    history = pd.DataFrame({"day": days, "origin": "A", "destination": "Z", "volume_m3": m3})
    return case.replace(history=history)


@pytest.mark.parametrize(("fixed_cost", "lines"), [(4000, 1), (5000, 0)])
def test_a_line_must_also_pay_for_the_weekend_whichever_command_chooses_it(run, fixed_cost, lines):
    """It pays up to a daily cost of 5 × 6,150 ÷ 7 = 4,393."""
    case = weekdays_only(fixed_cost)
    planned = run("plan", case, strategy="mean")
    assert len(planned.opened) == lines
    trial = planned.summary["trial"]
    assert trial["overruled"] == (lines == 0)
    assert trial["chosen"]["total_cost"] == approx(min(5 * 6150 + 7 * fixed_cost, 5 * 12_300))
    assert ("tried_lines" in Audit(planned).check()) == (lines == 0)
    assert len(run("replay", case, strategy="mean").summary["opened"]) == lines
    assert run("stress", case, dcs="H", samples=2).results.lines_opened[0] == lines


def test_a_long_disruption_is_judged_by_its_last_week(run):
    trial = run("plan", weekdays_only(5000, last=70), strategy="mean").summary["trial"]
    assert trial["days"] == 71
    assert trial["chosen"]["total_cost"] == approx(51 * 12_300)


def test_a_line_for_the_busiest_days_is_kept_by_the_strategy_that_guards_them(run):
    """One week in four fills three trucks a day, and on such a day the line saves 18,450."""
    case = weekdays_only(11_000, m3=(123,) * 15 + (369,) * 5, risk={"samples": 40})
    guarded = run("plan", case, strategy="cvar")
    assert len(guarded.opened) == 1 and "worse on the busiest" in guarded.summary["answer"][3]
    Audit(guarded).check()
    assert len(run("plan", case, strategy="mean").opened) == 0


def test_a_line_that_guards_a_promise_against_slow_trips_is_kept(run):
    """By way of G, the freight is late only if both trips take nearly their longest."""
    lines = [*via("H", 100), *via("G", 100, hours_max=4), candidate("A", "Z", 200, fixed_cost=900)]
    freight, shut = [demand("A", "Z", 123, promised_hours=8.5)], event("close_dc", 0, 3, dc="H")
    settings = {"simulation": {"lead_days": 1}, "risk": {"delta": 2, "samples": 2}}
    planned = run("plan", case_of(lines, freight, [shut], **settings))
    assert len(planned.opened) == 1 and planned.summary["trial"]["choices"] == 2


def test_an_instruction_is_priced_over_the_whole_disruption(run):
    planned = run("plan", weekdays_only(5000), strategy="mean", require="A>Z")
    assert len(planned.opened) == 1
    assert planned.summary["instructions"]["cost"] == approx(5000 - 5 * 6150 / 7)


@pytest.mark.documents
def test_waiting_is_advised_where_it_costs_least_and_keeps_the_promise(run):
    """H is shut from 05:00 to 12:00. The freight is ready at 06:00, and has a day to arrive."""
    lines = [*via("H", 100), *via("G", 200), candidate("A", "Z", 200, setup_cost=1000)]
    shut = closing("H", moment(0, "05:00"), moment(0, "12:00"))
    planned = run("plan", case_of(lines, [demand("A", "Z", 123)], [shut]), strategy="mean")
    decision, money, service, _ = planned.summary["answer"]
    assert decision.startswith("Open no new lines, and let the freight that is cut off wait")
    # The trucks that were booked at midnight are cancelled, for a tenth of their price.
    assert "6,760 CNY over 1 day, which is 1,000 CNY less" in money
    assert "it delivers 100.0% on time" in service
    assert "Cost of 1 day" in (planned.folder / "report.html").read_text(encoding="utf-8")
    Audit(planned).check()


def test_trials_in_a_replay_do_not_see_a_later_event(run):
    """Known in advance, the fall in demand would keep the line shut."""
    case = weekdays_only(4000)
    slump = event("scale_demand", 1, 6, factor=0)
    case = case.replace({"events": [*case.settings.events, slump]})
    assert len(run("replay", case, strategy="mean").summary["opened"]) == 1


def test_stress_and_sweep_count_the_lead_time_as_compare_does(run):
    """Over four days, the line runs on three. It costs 100 a day, and then saves 6,150."""
    lines = [*via("H", 100), *via("G", 200), candidate("A", "Z", 200, fixed_cost=100)]
    shut, settings = event("close_dc", 0, 3, dc="H"), {"simulation": {"lead_days": 1}}
    case = case_of(lines, [demand("A", "Z", 123)], [shut], **settings)
    stressed = run("stress", case, dcs="H", samples=4)
    worst = stressed.results.iloc[0]
    assert (worst.extra_cost_without, worst.extra_cost) == approx((6150, (6150 + 300) / 4))
    swept = run("sweep", case, vary={"factors.fixed_cost": [1, 2]}, strategies="mean", samples=4)
    assert list(swept.results.total_cost) == approx([6150 + (6150 + n) / 4 for n in (300, 600)])
    for study in (stressed, swept):
        assert "may differ" not in " ".join(study.summary["warnings"])
        Audit(study).check()


def monday_peak(first, last, **settings):
    """G passes on one truckload a day. Mondays have two, and the new line costs 7,000 a day."""
    lines = [*via("H", 100), *via("G", 100), candidate("A", "Z", 200, fixed_cost=7000)]
    shut, narrow = event("close_dc", first, last, dc="H"), dc("G", transit_capacity_m3=123)
    case = case_of(lines, [demand("A", "Z", 123)], [shut], [narrow], **settings)
    days = pd.date_range(end=day(-1), periods=21)
    history = pd.DataFrame({"day": days, "origin": "A", "destination": "Z"})
    history["volume_m3"] = 100 + 100 * (days.day_of_week == 0)
    return case.replace({"risk.samples": 40}, history=history)


def test_no_line_is_opened_for_a_peak_that_falls_outside_the_disruption(run):
    assert len(run("plan", monday_peak(0, 2)).opened) == 1
    assert len(run("plan", monday_peak(2, 4)).opened) == 0
    stressed = run("stress", monday_peak(2, 4), dcs="H", samples=6)
    assert stressed.results.stranded_m3_without[0] == 0


@pytest.mark.parametrize("timetable", [False, True])
def test_an_upgrade_that_the_mean_day_does_not_need_is_bought_for_a_peak(run, timetable):
    """The mean day fits through G. Monday's second truckload would miss its promise by a day."""
    shed = pd.DataFrame([{"dc": "G", "name": "shed", "extra_transit_m3": 100, "fixed_cost": 50}])
    case = monday_peak(0, 1).replace(upgrades=shed)
    planned = run("plan", case, strategy="mean", timetable=timetable)
    summary = planned.summary
    assert summary["answer"][0] == "Open no new lines and buy 1 upgrade."
    assert summary["trial"]["overruled"] and summary["trial"]["chosen"]["on_time_share"] == 1
    assert summary["objective"] == approx(summary["trial"]["single_day_objective"] + 50)
    Audit(planned).check()


def test_freight_that_no_choice_can_carry_does_not_hide_what_a_line_wastes(run):
    """B has no line but to H. Its lateness dwarfs the 21,000 that the new line would cost."""
    case = monday_peak(2, 4)
    more = {
        "dcs": [dc("B")],
        "lines": [line("B", "H", 100)],
        "demand": [demand("B", "Z", 500)],
    }
    tables = {name: pd.concat([case.tables[name], pd.DataFrame(more[name])]) for name in more}
    days = pd.date_range(end=day(-1), periods=21)
    volumes = {town: m3 * (1 + (days.day_of_week == 0)) for town, m3 in (("A", 100), ("B", 500))}
    history = pd.concat(
        pd.DataFrame({"day": days, "origin": origin, "destination": "Z", "volume_m3": m3})
        for origin, m3 in volumes.items()
    )
    planned = run("plan", case.replace(history=history, **tables))
    assert planned.opened.empty and planned.summary["trial"]["overruled"]


def test_two_lines_replace_an_upgrade_that_only_the_peak_would_repay(run):
    """G has room for one origin. Three send freight, and on Mondays, which are spared, all six."""
    towns = "ABCDEF"
    lines = [line(town, hub, 100) for town in towns for hub in "HG"]
    lines += [line(hub, "Z", 100) for hub in "HG"]
    lines += [candidate(town, "Z", 200, fixed_cost=1000) for town in towns]
    shut, narrow = event("close_dc", 2, 4, dc="H"), dc("G", transit_capacity_m3=123)
    case = case_of(lines, [demand(town, "Z", 123) for town in towns], [shut], [narrow])
    history = pd.MultiIndex.from_product(
        [pd.date_range(end=day(-1), periods=21), list(towns)], names=["day", "origin"]
    ).to_frame(index=False)
    sends = (history.origin <= "C") | (history.day.dt.day_of_week == 0)
    shed = pd.DataFrame([{"dc": "G", "name": "shed", "extra_transit_m3": 999, "fixed_cost": 2900}])
    history = history.assign(destination="Z", volume_m3=123 * sends)
    planned = run("plan", case.replace(history=history, upgrades=shed), strategy="mean")
    assert (len(planned.opened), planned.summary["upgrades"]) == (2, [])


def test_without_trials_a_plan_says_that_the_weekdays_differ(run):
    for first, last, differ in ((2, 4, True), (0, 6, False)):
        planned = run("plan", monday_peak(first, last, strict=True))
        assert ("weekdays whose freight differs" in " ".join(planned.summary["warnings"])) == differ


def test_lines_for_the_mean_day_are_said_to_lack_room_on_busier_days(run):
    case = monday_peak(0, 6)
    for command, options in (("plan", {}), ("stress", {"dcs": "H"})):
        for strategy in ("mean", "robust"):
            said = " ".join(run(command, case, strategy=strategy, **options).summary["warnings"])
            assert ("on busier days some freight finds no room" in said) == (strategy == "mean")


def test_stress_warns_of_a_hub_with_no_stated_capacity_and_its_plan_joins_others(run):
    unstated = [dc("G", transit_capacity_m3=None)]
    lines, shut = [*via("H", 100), *via("G", 150)], event("close_dc", 0, 1, dc="H")
    settings = {"days": 2, "candidates": {"generate": False}}
    case = case_of(lines, [demand("A", "Z", 123)], [shut], unstated, **settings)
    stressed = run("stress", case, dcs="H", samples=2)
    assert "passes through G (123 m³ a day, usually 0)" in " ".join(stressed.summary["warnings"])
    plans = [run("plan", case), stressed.folder / "plans" / "H"]
    assert len(run("compare", case, plans=plans, replications=1).results) == 2


def test_a_closure_that_outlasts_the_horizon_still_bears_its_set_up_over_all_its_days(run):
    lines = [*via("H", 100), *via("G", 200), candidate("A", "Z", 200, setup_cost=60_000)]
    shut, docks = event("close_dc", 0, 59, dc="H"), [dc("G", docks=20)]
    case = case_of(lines, [demand("A", "Z", 123)], [shut], docks, days=3)
    tested = run("validate", case, strategies=["mean", "reroute"], samples=3)
    assert list(tested.results.total_cost) == approx([6150 + 1000, 12_300])
    assert "--set days=60" in " ".join(tested.summary["warnings"])
    assert run("stress", case, dcs="H", samples=3).results.lines_opened[0] == 1


def test_the_price_of_punctuality_is_in_the_answer(run):
    """By way of G the freight is an hour late. The line cures that for 2,000 more a day."""
    lines = [*via("H", 50), *via("G", 100), candidate("A", "Z", 200, fixed_cost=2000)]
    freight, shut = [demand("A", "Z", 123, promised_hours=4)], event("close_dc", 0, 3, dc="H")
    planned = run("plan", case_of(lines, freight, [shut], [dc("G", docks=20)]), strategy="mean")
    assert not planned.summary["trial"]["overruled"]
    assert "8,000 CNY more than rerouting alone" in planned.summary["answer"][1]
    Audit(planned).check()
