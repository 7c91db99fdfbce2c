"""Lines are judged as they will be driven. A full truck holds 123 m³ and costs 30.75 a km."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import twin
from tests.support.cases import candidate, case_of, closure, dc, demand, line, via
from tests.support.seeds import thorough

pytestmark = pytest.mark.usefixtures("without_documents")

QUICK = {"effort": "quick", "workers": 1}
TIMED = {"timetable": {"enabled": True}}


def opened(run):
    return [(row["origin"], row["destination"]) for row in run.summary["opened"]]


@pytest.mark.parametrize("settings", [TIMED, {}])
def test_a_line_that_only_the_clock_makes_worthwhile_is_opened(tmp_path, settings):
    """By way of G the freight misses a 05:00 departure. A>Z is as long, and costs 2,000 a day."""
    lines = [line("A", "G", 110), line("G", "Z", 110, departures="05:00")]
    lines += [*via("H", 100), candidate("A", "Z", 220, fixed_cost=2000)]
    case = case_of(lines, [demand("A", "Z", 246, promised_hours=12)], [closure("H")], **settings)
    run = twin.plan(case, out=tmp_path, **QUICK)
    assert opened(run) == [("A", "Z")]
    # It would leave G at 05:00 and arrive at 07:12, which is 13.2 h after its promise.
    assert run.opened.closing_cost[0] == pytest.approx(246 * 13.2 * 200 - 2000)


def test_a_line_that_relieves_a_short_fleet_is_opened(tmp_path):
    lines = [*via("H", 100), *via("G", 200), candidate("A", "Z", 400, fixed_cost=2000)]
    freight = [demand("A", "Z", 1230, promised_hours=14)]
    case = case_of(lines, freight, [closure("H")], ltl={"max_m3": 0})
    assert opened(twin.plan(case, out=tmp_path / "free", **QUICK)) == []
    short = case.replace(fleet=pd.DataFrame({"dc": ["G"], "mode": "17.5m", "trucks": 2}))
    assert opened(twin.plan(short, out=tmp_path / "short", **QUICK)) == [("A", "Z")]


@pytest.mark.parametrize("settings", [TIMED, {}])
def test_a_run_says_when_a_longer_route_would_be_on_time(tmp_path, settings):
    """The direct line takes 20 h. Four lines take 4 h, and 3 h of handling."""
    lines = [line("A", "Z", 200, hours=20), *(line(*ends, 60, hours=1) for ends in ["AB", "BC"])]
    lines += [line(*ends, 60, hours=1) for ends in ["CD", "DZ"]]
    case = case_of(lines, [demand("A", "Z", 123, promised_hours=10)], days=1, **settings)
    for command in (twin.plan, twin.replay):
        short = command(case, out=tmp_path / "short", force=True, **QUICK)
        assert "routes.max_lines" in " ".join(short.summary["warnings"])
        longer = case.replace({"routes.max_lines": 4})
        enough = command(longer, out=tmp_path / "long", force=True, **QUICK)
        assert "routes.max_lines" not in " ".join(enough.summary["warnings"])
        assert enough.flows.path[0] == "A>B>C>D>Z"


def mixed_case(seed):
    """Return a tiny closure with three candidates, and a random mix of ways of operating."""
    rng = np.random.default_rng(seed)
    has = dict(
        zip(
            ["timed", "times", "hours", "sorter", "docks", "fleet", "roam", "ltl"],
            rng.random(8) < 0.4,
            strict=True,
        )
    )
    hub = {"opens": "06:00", "closes": "18:00"} if has["hours"] else {}
    hub |= {"sort_m3_per_hour": rng.choice([10, 40])} if has["sorter"] else {}
    hub |= {"docks": 1} if has["docks"] else {}
    times = {"departures": rng.choice(["07:00", "16:00"])} if has["times"] else {}
    lines = [line(start, stop, rng.integers(60, 200)) for start in "AB" for stop in "GH"]
    lines += [line("H", end, rng.integers(60, 200)) for end in "YZ"]
    lines += [line("G", end, rng.integers(60, 250), **times) for end in "YZ"]
    new = ["AZ", "BY", "AY"]
    lines += [
        candidate(*ends, rng.integers(200, 450), fixed_cost=rng.integers(500, 4000)) for ends in new
    ]
    freight = [
        demand(*ends, rng.integers(20, 260), promised_hours=rng.integers(10, 30))
        for ends in [*new, "BZ"]
    ]
    settings = {"timetable": {"enabled": bool(has["timed"])}, "trucks": {"roam": bool(has["roam"])}}
    settings["ltl"] = {"cost_per_m3_km": 0.35, "max_m3": 10_000 * has["ltl"]}
    case = case_of(lines, freight, [closure("H")], [dc("G", **hub)], **settings)
    if has["fleet"] and not has["roam"]:
        case = case.replace(fleet=pd.DataFrame({"dc": ["G"], "mode": "17.5m", "trucks": 2}))
    return case.replace({"simulation.warm_up_days": 0}), [tuple(ends) for ends in new]


@pytest.mark.parametrize("seed", [0, *thorough(*range(1, 24))])
def test_the_chosen_lines_are_within_one_percent_of_the_best_set_in_a_replay(tmp_path, seed):
    case, candidates = mixed_case(seed)
    sets = [lines for count in range(4) for lines in combinations(sorted(candidates), count)]
    costs = {
        lines: twin.replay(
            case, plan=twin.Plan(list(lines)), out=tmp_path / "replay", force=True, **QUICK
        ).summary["ranking_cost"]
        for lines in sets
    }
    chosen = tuple(sorted(opened(twin.plan(case, out=tmp_path / "plan", workers=1))))
    assert costs[chosen] <= 1.01 * min(costs.values())


def test_days_with_no_timetable_go_round_a_slow_sorter(tmp_path):
    """G sorts the 246 m³ in 12.3 h, so some would be late. The direct line is 20 km longer."""
    lines = [*via("G", 100), line("A", "Z", 220)]
    freight = [demand("A", "Z", 246, promised_hours=12)]
    case = case_of(lines, freight, limits=[dc("G", sort_m3_per_hour=20)], ltl={"max_m3": 0}, days=2)
    run = twin.replay(case, strategy="reroute", out=tmp_path / "slow", **QUICK)
    assert run.summary["on_time_share"] == 1
    assert 2 * 30.75 * 420 <= run.summary["total_cost"] <= 2 * 30.75 * 440 + 1e-6
    quick_sorter = case_of(lines, freight, limits=[dc("G", sort_m3_per_hour=500)], days=2)
    run = twin.replay(quick_sorter, strategy="reroute", out=tmp_path / "quick", **QUICK)
    assert set(run.flows.path) == {"A>G>Z"}
