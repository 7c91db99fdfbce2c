"""The rules of choosing lines, on cases whose answers can be worked out by hand.

A full truck carries 123 m³ at 30.75 a km, and the smallest carries 21 m³ at 6.51 a km.
"""

from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

import twin
from scenarios.base.errors import InputError
from tests.support.cases import FIVE_DC
from twin.cli import main

pytestmark = [pytest.mark.usefixtures("without_documents"), pytest.mark.slow]

START = date(2025, 3, 3)
NO_LTL = {"ltl.max_m3": 0}


@pytest.fixture
def run(tmp_path):
    def command(name, case, **options):
        out = tmp_path / str(len(list(tmp_path.iterdir())))
        return getattr(twin, name)(case, effort="quick", workers=1, out=out, **options)

    return command


def closing(dc, first, *lasts):
    ends = [START + timedelta(last) for last in lasts]
    until = ends if len(ends) > 1 else ends[0]
    return {"kind": "close_dc", "dc": dc, "from": START + timedelta(first), "until": until}


def network(existing, new, demand, settings=None, dcs=None):
    """Lines are given as {"AH": km}, and demands as {"AZ": m³}. H closes for days 0 to 9."""
    rows = [(*ends, km, "existing") for ends, km in existing.items()]
    rows += [(*ends, km, "candidate") for ends, km in new.items()]
    ids = sorted(set("".join([*existing, *new])))
    plain = {"start": START, "days": 4, "risk.samples": 1, "events": [closing("H", 0, 9)]}
    return twin.load_case(
        settings=plain | (settings or {}),
        dcs=pd.DataFrame({"dc": dc} | (dcs or {}).get(dc, {}) for dc in ids),
        lines=pd.DataFrame(rows, columns=["origin", "destination", "km", "status"]),
        demand=pd.DataFrame(
            [(*ends, m3) for ends, m3 in demand.items()],
            columns=["origin", "destination", "mean_m3"],
        ),
    )


def detour(settings=None, new=None, **dcs):
    """Two trucks a day drive 300 km by way of G. A>Z is 200 km, and so saves 6,150 in transport."""
    existing = {"AH": 100, "HZ": 100, "AG": 150, "GZ": 150}
    return network(existing, new or {"AZ": 200}, {"AZ": 246}, settings, dcs)


def opened(result):
    return sorted(result.opened.origin + result.opened.destination)


def warnings(result):
    return " ".join(result.summary["warnings"])


@pytest.mark.parametrize(
    ("settings", "days"),
    [
        ({}, 10),
        ({"simulation.lead_days": 2}, 8),
        ({"events": [closing("H", 0, 5, 13)]}, 10),
        ({"planning_days": 20}, 20),
    ],
)
@pytest.mark.documents
def test_set_up_is_spread_over_the_closure_and_a_line_has_a_break_even_length(run, settings, days):
    result = run("plan", detour({"defaults.setup_cost": 8300} | settings))
    (line,) = result.summary["opened"]
    assert line["fixed_cost"] == pytest.approx(2000 + 8300 / days)
    assert line["closing_cost"] == pytest.approx(6150 - line["fixed_cost"])
    assert line["break_even_days"] == pytest.approx(2 + settings.get("simulation.lead_days", 0))
    heading, row = openpyxl.load_workbook(result.folder / "plan.xlsx")["Lines to open"].values
    assert row[heading.index("Break-even, days")] == pytest.approx(line["break_even_days"])


def test_a_line_stays_shut_if_the_closure_is_too_short_to_repay_or_to_start_it(run):
    assert not opened(run("plan", detour({"defaults.setup_cost": 41_600})))
    late = run("plan", detour({"simulation.lead_days": 10}))
    assert not opened(late) and "within the 10-day disruption" in warnings(late)


@pytest.mark.parametrize(("setup_cost", "opens"), [(10_000, True), (13_000, False)])
def test_a_replay_knows_the_mean_length_and_not_the_drawn_end(run, setup_cost, opens):
    case = detour({"events": [closing("H", 0, 0, 4)], "defaults.setup_cost": setup_cost})
    for seed in range(3):
        assert bool(run("replay", case, seed=seed).summary["opened"]) == opens


def test_a_review_near_the_end_keeps_a_line_that_runs(run):
    case = detour({"events": [closing("H", 0, 3)], "simulation.lead_days": 2})
    flows = run("replay", case, replan_every=1).flows
    assert flows.path.tolist() == ["A>G>Z"] * 2 + ["A>Z"] * 2


@pytest.mark.parametrize(("m3", "cost"), [(0.2, 6.51 * 600), (123.1, (30.75 + 6.51) * 600)])
def test_freight_is_left_for_being_small_only_at_a_price_that_the_user_set(run, m3, cost):
    case = network({"AZ": 600}, {}, {"AZ": m3}, NO_LTL | {"events": []})
    planned = run("plan", case, strategy="mean")
    routed = run("route", case, plan=planned, days=planned.training_days)
    for summary in (planned.summary, routed.summary):
        assert summary["unserved_m3"] == 0 and summary["bound_all_routes"] <= summary["objective"]
        assert summary["objective"] <= cost + 1e-6
    priced = case.replace({"penalties.unserved_per_m3": 10_000})
    assert run("plan", priced, strategy="mean").summary["unserved_m3"] > 0


def test_a_line_opens_for_small_freight_and_what_has_no_route_keeps_its_price(run):
    case = network({"AH": 100, "HZ": 100, "BH": 100}, {"AZ": 200}, {"AZ": 0.1, "BZ": 3})
    result = run("plan", case)
    assert opened(result) == ["AZ"] and result.summary["penalty"] == pytest.approx(30_000)
    assert result.opened.closing_cost[0] == pytest.approx(1000 - 2000 - 0.1 * 200 * 0.35)
    assert np.isinf(result.opened.break_even_days[0])


def test_a_slow_sorter_opens_a_line_and_with_no_other_way_its_freight_queues(run):
    """The promise is long, so that only the sorter's daily total matters, and not its queue."""
    case = detour({"defaults.promised_hours": 100}, {"AZ": 310}, G={"sort_m3_per_hour": 123 / 24})
    planned = run("plan", case)
    routed = run("route", case, plan=planned, days=planned.training_days)
    assert routed.flows.set_index("path").volume_m3.to_dict() == {"A>G>Z": 123, "A>Z": 123}
    flows = run("replay", case, strategy="reroute").flows
    assert flows.volume_m3.tolist() == [246] * 4


def test_a_plan_warns_of_a_hub_whose_capacity_nobody_stated(run):
    text = "passes through G (246 m³ a day, usually 0)"
    assert text in warnings(run("plan", detour(), strategy="reroute"))
    stated = detour(G={"transit_capacity_m3": 500})
    assert "passes through" not in warnings(run("plan", stated, strategy="reroute"))


def test_a_plan_says_when_unlisted_lines_would_save(run):
    case = detour(new={"ZA": 200})
    assert "A>Z saved 22.5%, counting service" in warnings(run("plan", case))
    assert "does not list" not in warnings(
        run("plan", case.replace({"candidates.generate": False}))
    )
    assert "does not list" not in warnings(run("plan", detour()))


def test_lateness_that_no_line_can_avoid_does_not_hide_what_unlisted_lines_would_save(run):
    """One more truck drives the 150 km from G to Z, and is always late."""
    case = detour({"penalties.late_per_m3_hour": 5000}, new={"ZA": 200})
    hopeless = {"origin": "G", "destination": "Z", "mean_m3": 123, "promised_hours": 0.5}
    demand = pd.concat([case.tables["demand"], pd.DataFrame([hopeless])], ignore_index=True)
    saving, usual = 6150 - 2000, 30.75 * (2 * 300 + 150)
    said = warnings(run("plan", case.replace(demand=demand)))
    assert f"A>Z saved {saving / usual:.1%}, counting service" in said


def two_ways_round(settings=None):
    """A>Z costs 14,300 a day with its fixed cost, and A>K and on to Z costs 15,530."""
    existing = {"AH": 100, "HZ": 100, "AG": 150, "GZ": 150, "KZ": 110}
    return network(existing, {"AZ": 200, "AK": 110}, {"AZ": 246}, settings)


@pytest.mark.parametrize(
    ("instruction", "lines"),
    [({"forbid": [("A", "Z")]}, ["AK"]), ({"require": ["A > K"]}, ["AK"])],
)
def test_an_instruction_has_the_other_lines_chosen_again_and_is_priced(run, instruction, lines):
    result = run("plan", two_ways_round(), **instruction)
    assert opened(result) == lines and result.summary["objective"] == pytest.approx(15_530)
    assert result.summary["bound_all_routes"] == pytest.approx(15_530, rel=0.01)
    assert result.summary["instructions"]["cost"] == pytest.approx(1230)
    assert result.opened.closing_cost[0] == pytest.approx(18_450 - 15_530)
    assert "adds 1,230 CNY a day" in warnings(result)


def test_a_required_line_counts_toward_the_limit_and_must_carry_its_least_volume(run):
    settings = {"max_new_lines": 1, "defaults.min_volume_m3": 10}
    result = run("plan", detour(settings, {"AZ": 200, "ZA": 200}), require=("Z", "A"))
    assert opened(result) == ["ZA"]
    assert result.summary["objective"] == pytest.approx(18_450 + 2000 + 10 * 500)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("replay", {}),
        ("validate", {"strategies": "mean", "samples": 2}),
        ("compare", {"strategies": "mean", "replications": 1}),
        ("sweep", {"vary": {"risk.delta": [0]}, "samples": 2}),
        ("stress", {"dcs": "H", "samples": 2}),
    ],
)
def test_every_command_that_chooses_lines_obeys(run, name, options):
    case = two_ways_round({"candidates.generate": False})
    result = run(name, case, forbid=[("A", "Z")], **options)
    lines = pd.DataFrame(result.summary["opened"]) if name == "replay" else result.opened
    assert set(lines.origin + lines.destination) == {"AK"}
    assert result.summary["instructions"]["cost"] == pytest.approx(1230)


@pytest.mark.parametrize(
    ("settings", "options", "message"),
    [
        ({}, {"require": ["A>Q"]}, "cannot require A>Q: the case has no DC 'Q'"),
        ({}, {"forbid": ["Z>A"]}, "cannot forbid Z>A: the case has no such candidate"),
        ({}, {"require": ["A>G"]}, "A>G: this line exists already"),
        ({}, {"require": ["H>K"]}, "H>K: it cannot run, because H is closed"),
        ({}, {"require": ["A"]}, "'A' is not a line"),
        ({}, {"require": ["A>Z"], "forbid": ["A>Z"]}, "A>Z is both required and forbidden"),
        ({}, {"require": ["A>Z"], "strategy": "reroute"}, "no line is chosen here, so A>Z"),
        ({"max_new_lines": 0}, {"require": ["A>Z"]}, r"\(A>Z\): max_new_lines is 0"),
        ({"simulation.lead_days": 10}, {"require": ["A>Z"]}, "A>Z: it cannot run in time"),
    ],
)
def test_an_instruction_that_cannot_be_obeyed_is_refused(run, settings, options, message):
    with pytest.raises(InputError, match=message):
        run("plan", two_ways_round(settings), **options)


@pytest.mark.documents
def test_the_command_line_takes_instructions_and_shows_one_gap(tmp_path):
    arguments = ["plan", str(FIVE_DC), "--require", "B>D", "--effort", "quick", "--workers", "1"]
    printed = CliRunner().invoke(main, [*arguments, "--samples", "2", "--out", str(tmp_path)])
    text = " ".join(printed.stdout.split())
    assert "requiring B>D costs nothing" in text and "No plan can be" in text
    assert "routes offered" not in text and "all routes" not in text


def test_stress_advises_no_line_that_tests_worse_than_none(run):
    existing = {"AH": 100, "HZ": 100, "AG": 50, "GZ": 600}
    fleet = pd.DataFrame({"dc": ["A"], "mode": "17.5m", "trucks": 1})
    settings = NO_LTL | {"defaults.promised_hours": 30, "candidates.generate": False}
    case = network(existing, {"AZ": 600}, {"AZ": 492}, settings).replace(fleet=fleet)
    (row,) = run("stress", case, dcs="H", samples=2).results.itertuples()
    assert (row.lines_opened, row.harm) == (0, row.harm_without)
