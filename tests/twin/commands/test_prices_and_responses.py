"""These tests check rates, limits, stand-ins and upgrades against arithmetic.

A van holds 10 m³ and costs 1 per km.
"""

import json

import pandas as pd
import pytest

import twin
from scenarios.base.errors import InputError
from tests.support.cases import closure, dc, demand, line, make_case
from tests.support.replays import clock, event
from tests.support.reports import QUICK
from tests.support.workbooks import sheets_of

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_documents")]

NEW = {"status": "candidate", "fixed_cost": 10}
BOTH = pytest.mark.parametrize("timetable", [False, True])


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def small(dcs, lines, demands, **settings):
    plain = {"ltl": {"cost_per_m3_km": 5.0}, "days": 2, "risk": {"samples": 2}}
    return make_case(dcs, lines, demands, [("van", 10, 1.0)], **plain | settings)


def two_ways(hub="H", first=(), **settings):
    """A van from A to Z costs 200 by way of H, and 300 by way of G."""
    lines = [line("A", "H", 100, **dict(first)), line("H", "Z", 100)]
    lines += [line("A", "G", 150), line("G", "Z", 150)]
    return small(["A", hub, "G", "Z"], lines, [demand("A", "Z", 30)], **settings)


def a_day_of(case, timetable=False, **options):
    """Planned and realised cost must agree, as nothing is uncertain."""
    run = twin.replay(case, timetable=timetable, **QUICK | options)
    summary = run.summary
    assert summary["transport_cost"] == pytest.approx(summary["planned_cost"])
    paid = run.trips.cost.sum() + run.days.handling_cost.sum()
    assert paid == pytest.approx(summary["transport_cost"])
    return summary["total_cost"] / summary["days"], run


def flows(run):
    return (
        run.flows[run.flows.day == run.days.day[0]].set_index("path").volume_m3.round(6).to_dict()
    )


def rates(*rows):
    return pd.DataFrame(rows, columns=["origin", "destination", "mode", "price"])


@BOTH
def test_a_rate_replaces_km_times_the_price(timetable):
    case = two_ways().replace(rates=rates(("A", "G", "van", 20), ("G", "Z", "ltl", 4)))
    cost, run = a_day_of(case, timetable)
    assert (cost, flows(run)) == (3 * 20 + 30 * 4, {"A>G>Z": 30})


@BOTH
def test_lines_and_dcs_charge_by_the_m3(timetable):
    cost, run = a_day_of(two_ways(dc("H", cost_per_m3=4), {"cost_per_m3": 5}), timetable)
    assert (cost, flows(run)) == (600 + 30 * 9, {"A>H>Z": 30})
    assert (run.days.volume_cost[0], run.loads.cost[:2].sum()) == (270, 600 + 150)
    cost, run = a_day_of(two_ways(dc("H", cost_per_m3=6), {"cost_per_m3": 5}), timetable)
    assert (cost, flows(run)) == (900, {"A>G>Z": 30})


@BOTH
def test_a_line_carries_no_more_than_its_limit(timetable):
    cost, run = a_day_of(two_ways(first={"max_m3": 20}), timetable)
    assert (cost, flows(run)) == (400 + 300, {"A>H>Z": 20, "A>G>Z": 10})
    [full] = run.slack[run.slack.day == run.days.day[0]].itertuples()
    assert (full.kind, full.origin, full.destination, full.worth) == ("full_line", "A", "H", 10)


@BOTH
def test_freight_beyond_the_forecast_waits_for_midnight_on_a_full_line(timetable, monkeypatch):
    monkeypatch.setattr("twin.simulation.world.World._forecast", lambda *args: args[2] * 2 / 3)
    case = small(
        "AZ",
        [line("A", "Z", 50, max_m3=25)],
        [demand("A", "Z", 30)],
        days=1,
        simulation={"warm_up_days": 0},
    )
    trips = twin.replay(case, timetable=timetable, **QUICK).trips
    assert trips.groupby(trips.departed.dt.day).volume_m3.sum().tolist() == [25, 5]


def test_a_limit_can_be_a_multiple_of_the_busiest_day():
    days = [("2025-02-01", "A", "Z", 8), ("2025-02-02", "A", "Z", 12), ("2025-02-01", "A", "H", 7)]
    history = pd.DataFrame(days, columns=["day", "origin", "destination", "volume_m3"])
    case = two_ways().replace({"defaults.max_m3_factor": 1.5}, history=history)
    assert case.lines.max_m3.tolist() == [22.5, 18, float("inf"), float("inf")]


def served(served_from, capacity=1e6, **terms):
    """X is closed. Its 20 m³ for Z cost 100 a van from B, and 200 from C."""
    lines = [line("X", "Z", 50), line("B", "Z", 100), line("C", "Z", 200), line("Z", "C", 300)]
    lines += [line("X", "B", 10, hours=3), line("X", "C", 20), line("Z", "X", 50, **NEW)]
    closed = closure("X") | {"served_from": served_from} | terms
    dcs = ["X", dc("B", transit_capacity_m3=capacity), "C", "Z"]
    return small(dcs, lines, [demand("X", "Z", 20, promised_hours=9)], events=[closed])


@BOTH
def test_stand_ins_take_a_closed_dcs_freight_within_their_capacity(timetable):
    case = served(["B", "C"], 10, handover_cost_per_m3=2, handover_hours=1.5)
    cost, run = a_day_of(case, timetable)
    assert (cost, flows(run)) == (100 + 200 + 20 * 2, {"B>Z": 10, "C>Z": 10})
    assert (run.summary["suspended_m3"], run.summary["on_time_share"]) == (0, 1)
    first = run.shipments.iloc[:2]
    assert (first.path.tolist(), set(first.origin)) == (["B>Z", "C>Z"], {"X"})
    assert clock(first.delivered) == ["0 09:30", "0 11:30"]
    assert run.dcs.groupby("dc").transit_m3.max().to_dict() == {"B": 10, "C": 10, "X": 0, "Z": 0}
    assert run.handovers.iloc[0].tolist()[1:] == ["X", "B", "sent", 10, 20]


@BOTH
def test_freight_for_a_closed_dc_leaves_the_network_at_a_stand_in(timetable):
    case = served(["C"], handover_hours=2).replace(
        demand=pd.DataFrame([demand("Z", "X", 10, promised_hours=8)])
    )
    cost, run = a_day_of(case, timetable, strategy="reroute")
    assert (cost, flows(run), run.summary["on_time_share"]) == (300, {"Z>C": 10}, 1)
    assert clock(run.shipments.delivered[:1]) == ["0 14:00"]


@BOTH
def test_a_named_stand_in_may_be_the_other_end_but_any_may_not(timetable):
    cost, run = a_day_of(served(["Z", "B"], handover_cost_per_m3=2), timetable)
    assert (cost, flows(run)) == (40, {"Z": 20})
    # From X to B is 10 km of LTL and 3 h.
    cost, run = a_day_of(served("any", handover_cost_per_m3=2), timetable)
    assert (cost, flows(run)) == (200 + 20 * (2 + 10 * 5), {"B>Z": 20})
    assert clock(run.shipments.delivered[:1]) == ["0 11:00"]


def test_freight_caught_inside_the_closed_dc_waits_and_that_bound_for_it_is_handed_over():
    lines = [line("A", "X", 50), line("X", "Z", 50), line("B", "X", 500), line("B", "C", 50)]
    demands = [demand("A", "Z", 10, ready_hour=22.5), demand("B", "X", 10, ready_hour=23)]
    closed = event("close_dc", 1, 2, dc="X", served_from=["C"])
    case = small("ABCXZ", lines, demands, days=4, events=[closed], simulation={"warm_up_days": 0})
    run = twin.replay(case, strategy="reroute", **QUICK)
    first = run.shipments[run.shipments.day == run.days.day[0]].set_index("origin")
    assert first.path.to_dict() == {"B": "B>C", "A": "A>X>Z"}
    assert [time[0] for time in clock(first.delivered)] == ["1", "3"]


def test_a_line_to_a_stand_in_is_generated_and_opened():
    lines = [line("X", "Z", 100), line("B", "A", 200), line("A", "Z", 200)]
    closed = closure("X") | {"served_from": "B"}
    case = small(
        "ABXZ", lines, [demand("X", "Z", 30)], events=[closed], defaults={"fixed_cost": 50}
    )
    summary = twin.plan(case, **QUICK).summary
    assert [(one["origin"], one["destination"]) for one in summary["opened"]] == [("B", "Z")]
    assert summary["total_cost"] == 50 + 300


def test_stress_can_serve_every_closure_from_the_others():
    case = served(None)
    alone, helped = (
        twin.stress(case, dcs=["X"], samples=2, out=str(len(any_dc)), served_from=any_dc, **QUICK)
        for any_dc in ((), "any")
    )
    assert (alone.results.suspended_m3[0], helped.results.suspended_m3[0]) == (20, 0)
    assert helped.results.extra_cost_without[0] == 200 + 20 * 50 - 100
    replayed = twin.replay(case, plan=helped.folder / helped.results.plan[0], **QUICK)
    assert replayed.summary["suspended_m3"] == 0


def with_upgrades(*rows, hub=None, **settings):
    """H can handle one van. Each further van that it could handle saves 100."""
    columns = [
        "dc",
        "name",
        "extra_transit_m3",
        "extra_sort_m3_per_hour",
        "fixed_cost",
        "setup_cost",
    ]
    case = two_ways(hub or dc("H", transit_capacity_m3=10), **settings)
    lines = pd.concat(
        [case.tables["lines"], pd.DataFrame([line("Z", "A", 9), line("G", "A", 9, **NEW)])]
    )
    events = [event("close_line", 0, 9, origin="Z", destination="A")]
    upgrades = pd.DataFrame(rows, columns=columns) if rows else None
    return case.replace({"events": events}, lines=lines, upgrades=upgrades)


@BOTH
@pytest.mark.documents
def test_an_upgrade_is_bought_only_if_it_pays(timetable):
    case = with_upgrades(("H", "shed", 10, 0, 60, 10 * 20), ("H", "night shift", 10, 0, 110, 0))
    run = twin.plan(case, timetable=timetable, **QUICK)
    assert json.loads((run.folder / "plan.json").read_bytes())["upgrades"] == [
        {"dc": "H", "name": "shed"}
    ]
    [shed] = run.summary["upgrades"]
    assert (run.summary["total_cost"], shed["volume_m3"]) == (80 + 700, 20)
    assert shed["closing_cost"] == pytest.approx(20)
    sheet = sheets_of(run.folder / "plan.xlsx")["Upgrades"]
    assert sheet[1][:4] == ["H", "H", "shed", 10]
    assert "The plan buys 1 upgrade: shed at H." in (run.folder / "report.html").read_text("utf-8")
    tested = twin.validate(case, plans=[run], strategies=["reroute"], samples=2, **QUICK)
    assert sorted(tested.results.total_cost) == [780, 800]


@BOTH
def test_an_upgrade_pays_its_set_up_and_waits_its_lead_time(timetable):
    case = with_upgrades(("H", "shed", 20, 0, 30, 100), days=3, simulation={"lead_days": 1})
    _, run = a_day_of(case, timetable)
    assert run.days.planned_cost.tolist() == [800, 600, 600]
    assert run.days.fixed_cost.tolist() == [100, 30, 30]
    assert run.dcs[run.dcs.dc == "H"].transit_m3.tolist() == [10, 30, 30]
    assert (run.upgrades.running.tolist(), run.summary["setup_cost"]) == ([False, True, True], 100)


def test_a_faster_sorter_is_bought_for_a_promise_with_or_without_a_timetable():
    """In a steady flow, 10 m³ an hour is ample. But Z must have its freight within 6.5 h."""
    case = with_upgrades(("H", "", 0, 50, 40, 0), hub=dc("H", sort_m3_per_hour=10))
    case = case.replace(demand=pd.DataFrame([demand("A", "Z", 30, promised_hours=6.5)]))
    assert len(twin.plan(case, **QUICK).summary["upgrades"]) == 1
    _, run = a_day_of(case, timetable=True)
    assert [one["name"] for one in run.summary["upgrades"]] == ["+50 m³ an hour"]
    assert run.summary["on_time_share"] == 1


@pytest.mark.documents
def test_with_no_upgrades_a_full_dc_has_the_worth_of_one_more_m3():
    run = twin.plan(with_upgrades(), strategy="mean", **QUICK)
    [full] = run.summary["slack"]
    assert (full["origin"], full["worth"]) == ("H", pytest.approx(10))
    page = (run.folder / "report.html").read_text("utf-8")
    assert "One more m³ of daily capacity at H would save about 10 CNY" in page


def test_a_sweep_of_max_new_lines_opens_the_best_few():
    """Three direct lines save 290, 190 and 90 a day."""
    lines = [line("X", "Z", 1), line("H", "Z", 300)]
    for town, km in zip("ABC", (100, 200, 300), strict=True):
        lines += [line(town, "H", 100), line(town, "Z", km, **NEW)]
    demands = [demand(town, "Z", 10) for town in "ABC"]
    case = small("ABCHXZ", lines, demands, events=[closure("X")])
    results = twin.sweep(case, vary={"max_new_lines": [0, 1, 2, 5]}, samples=2, **QUICK).results
    assert results.lines_opened.tolist() == [0, 1, 2, 3]
    assert (1200 - results.total_cost).tolist() == [0, 290, 480, 570]


def weighted_days(weights=(3, 1), deltas=(None, None)):
    rows = zip(("calm", "peak"), "AA", "ZZ", (10, 50), weights, deltas, strict=True)
    return pd.DataFrame(
        rows, columns=["day", "origin", "destination", "volume_m3", "day_weight", "day_delta"]
    )


def test_days_count_by_their_weights():
    case = two_ways(events=[closure("G")], risk={"alpha": 0.5})
    days, mean, tail = weighted_days(), 0.75 * 200 + 0.25 * 1000, (200 + 1000) / 2
    planned = twin.plan(case, days=days, **QUICK)
    routed = twin.route(case, plan=planned, days=planned.training_days, **QUICK)
    for summary in (planned.summary, routed.summary):
        assert (summary["transport_cost"], summary["objective"]) == pytest.approx((mean, tail))
    tested = twin.validate(case, strategies=["reroute"], days=days, **QUICK).results
    assert (tested.total_cost[0], tested.cvar_cost[0]) == pytest.approx((mean, tail))
    assert twin.plan(case, strategy="mean", days=days, **QUICK).summary["demand_m3"] == 20


def test_a_day_is_planned_at_its_own_delta_by_a_strategy_that_has_one():
    """The route through H takes 5 h, and 7 h at worst."""
    lines = [line("A", "H", 100, hours_max=4), line("H", "Z", 100), line("A", "Z", 300)]
    case = small("AHZ", lines, [demand("A", "Z", 10, promised_hours=6)], risk={"delta": 0.1})
    days = weighted_days(deltas=(2, None)).assign(volume_m3=10)
    costs = {
        s: twin.route(case, plan=twin.Plan((), s), days=days, **QUICK).days
        for s in ("robust", "cvar")
    }
    assert costs["robust"].planned_cost.tolist() == [300, 200]
    assert costs["cvar"].planned_cost.tolist() == [200, 200]


UPGRADES = ["dc", "extra_transit_m3"]


@pytest.mark.parametrize(
    ("settings", "tables", "message"),
    [
        ({}, {"rates": rates(("A", "Z9", "van", 5))}, "rates.*row 0.*Z9"),
        (
            {"candidates.generate": False},
            {"rates": rates(("H", "A", "van", 5))},
            "rates.*row 0.*no line H>A",
        ),
        ({}, {"rates": rates(("A", "H", "lorry", 5))}, "rates.*row 0.*unknown mode"),
        ({}, {"rates": rates(("A", "H", "van", -5))}, "rates.*row 0.*price"),
        ({}, {"rates": rates(*[("A", "H", "van", 5)] * 2)}, "rates.*row 1.*already came in row 0"),
        ({}, {"lines": pd.DataFrame([line("A", "Z", 9, max_m3=-1)])}, "lines.*row 0.*max_m3"),
        ({}, {"upgrades": pd.DataFrame([("H", 0)], columns=UPGRADES)}, "upgrades.*row 0.*nothing"),
        ({}, {"upgrades": pd.DataFrame([("H", 5)] * 2, columns=UPGRADES)}, "upgrades.*row 1.*name"),
        ({"events": [closure("H") | {"served_from": ["Q"]}]}, {}, "served_from.*'Q'"),
        ({"events": [closure("H") | {"served_from": ["H"]}]}, {}, "served_from.*for itself"),
        ({"events": [closure("H") | {"handover_hours": 1}]}, {}, "needs served_from"),
        ({"max_new_lines": -1}, {}, "max_new_lines"),
        ({"defaults.max_m3_factor": 1}, {}, "needs a history table"),
    ],
)
def test_bad_terms_are_named(settings, tables, message):
    with pytest.raises(InputError, match=message):
        two_ways().replace(settings, **tables)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ((3, 0), "row 1.*day_weight"),
        ((3, None), "row 1.*a weight above 0"),
        ((3, 1), "row 1.*row 0 has"),
    ],
)
def test_bad_weights_are_named(weights, message):
    days = weighted_days(weights)
    with pytest.raises(InputError, match=message):
        twin.plan(two_ways(), days=days.assign(day="calm") if weights == (3, 1) else days, **QUICK)


def test_a_plan_with_an_upgrade_that_the_case_lacks_is_refused():
    with pytest.raises(InputError, match="no such upgrade at H"):
        twin.replay(two_ways(), plan=twin.Plan((), upgrades=(("H", "shed"),)), **QUICK)


def test_the_loads_of_a_closed_dc_move_to_lines_with_room(public_data, tmp_path):
    """Each line of a real network is limited to the parcels of its busiest day."""
    closed = {"kind": "close_dc", "dc": "DC5", "from": "2023-01-01", "until": "2023-01-31"}
    case = twin.load_case(
        settings={
            "start": "2023-01-01",
            "days": 2,
            "files.history": str(public_data / "real" / "lane-volumes.xlsx"),
            "units.m3_per_unit": 0.02,
            "sampling.from_day": "2022-12-01",
            "defaults.max_m3_factor": 1,
            "simulation": {"warm_up_days": 0, "drain_days": 2},
            "events": [closed | {"served_from": "any"}],
        }
    )
    run = twin.replay(case, plan=twin.Plan(()), **QUICK)
    summary, trips = run.summary, run.trips
    assert summary["suspended_m3"] == 0
    assert summary["delivered_m3"] + summary["undelivered_m3"] == pytest.approx(
        summary["demand_m3"]
    )
    assert "DC5" not in {*trips.origin, *trips.destination}
    own = run.shipments[(run.shipments.origin == "DC5") | (run.shipments.destination == "DC5")]
    assert run.handovers.volume_m3.sum() == pytest.approx(own.volume_m3.sum(), rel=0.02)
    daily = trips.groupby(["origin", "destination", trips.departed.dt.date]).volume_m3.sum()
    limits = [case.lines.max_m3[case.lines.index[key[:2]]] for key in daily.index]
    assert (daily <= pd.Series(limits, daily.index) + 1e-3).all()
