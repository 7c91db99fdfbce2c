"""Freight that is under way finishes its route, although the new lines on it have stopped."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.support.cases import candidate, dc, demand, line, make_case
from tests.support.live import TRUCK, closing, equator_case, moment, two_hub_case
from tests.support.replays import clock, day, days_of, replayed, with_fleet
from tests.support.seeds import thorough
from twin.runs.plan import Plan

BY_G = Plan((("A", "G"), ("G", "Z")))


def spare_hub_case(*events, more_lines=(), **settings):
    """At 18:00, A sends a truck to Z. By the new lines it is at G at 24:00, and at Z at 05:00."""
    dcs = [dc(name, transit_capacity_m3=1e6 * (name in "HG")) for name in "AHGZ"]
    terms = {"fixed_cost": 70, "setup_cost": 11, "min_volume_m3": 50}
    lines = [line("A", "H", 100), line("H", "Z", 100), *more_lines]
    lines += [candidate("A", "G", 300, **terms), candidate("G", "Z", 200, **terms)]
    plain = {
        "days": 1,
        "events": list(events),
        "ltl": {"max_m3": 0},
        "candidates": {"generate": False},
        "timetable": {"enabled": True},
        "simulation": {"warm_up_days": 0},
        "risk": {"samples": 2},
    }
    return make_case(dcs, lines, [demand("A", "Z", 100, ready_hour=18)], TRUCK, **plain | settings)


@pytest.mark.parametrize("next_hops", [None, 1])
@pytest.mark.parametrize("ends", [moment(0, "22:00"), day(0), moment(1, "00:30")])
def test_a_line_is_paid_for_one_more_day_whenever_the_closure_ends(ends, next_hops):
    case = spare_hub_case(closing("H", day(0), ends), routes={"next_hops": next_hops})
    run = replayed(case, BY_G)
    assert run.shipments.path.tolist() == ["A>G>Z"]
    assert clock(run.shipments.delivered) == ["1 05:00"]
    assert run.summary["transport_cost"] == approx(2 * 500)
    assert run.summary["fixed_cost"] == approx(2 * 11 + 3 * 70)


def test_freight_keeps_to_its_route_although_an_existing_detour_would_deliver_it():
    case = spare_hub_case(
        closing("H", day(0), moment(0, "22:00")), more_lines=[line("G", "H", 400)]
    )
    assert replayed(case, BY_G).shipments.path.tolist() == ["A>G>Z"]


@pytest.mark.parametrize("place", [{"dc": "Z"}, {"origin": "G", "destination": "Z"}])
def test_a_line_runs_again_for_freight_that_a_second_closure_held_up(place):
    kind = "close_dc" if "dc" in place else "close_line"
    second = {"kind": kind, "from": day(1), "until": day(3)} | place
    run = replayed(spare_hub_case(closing("H", day(0), day(0)), second), BY_G)
    assert clock(run.shipments.delivered) == ["4 04:00"]
    assert run.summary["fixed_cost"] == approx(2 * 11 + 3 * 70)


def test_a_line_that_a_policy_drops_carries_only_the_freight_under_way():
    class Dropping:
        def choose_lines(self, morning):
            return () if morning.closed_lines != (("A", "H"), ("H", "Z")) else BY_G.opened

        def plan_day(self, morning):
            return dict(morning.best_flows())

    second = {"kind": "close_line", "origin": "Z", "destination": "A", "until": day(1)}
    events = closing("H", day(0), day(1)), second | {"from": moment(0, "22:00")}
    case = spare_hub_case(*events, more_lines=[line("Z", "A", 100)], days=2)
    run = replayed(case, Dropping())
    assert run.shipments.path.tolist() == ["A>G>Z", "A>H>Z"]
    assert clock(run.shipments.delivered) == ["1 05:00", "2 05:00"]
    assert run.summary["fixed_cost"] == approx(2 * 11 + 3 * 70)


def test_a_stopped_line_does_not_answer_a_later_closure_for_nothing():
    """The third day's truck turns back, and waits for H as if A>G had never run."""

    class Once:
        def choose_lines(self, morning):
            return BY_G.opened if morning.date == day(0) else ()

        def plan_day(self, morning):
            return morning.best_flows()

    events = closing("H", day(0), day(0)), closing("H", moment(2, "19:00"), day(2))
    run = replayed(spare_hub_case(*events, days=3), Once(), days=days_of([[100], [0], [100]]))
    assert run.shipments.path.tolist() == ["A>G>Z", "A>H>Z"]


def test_an_upgrade_on_the_way_runs_on_too():
    """From G the only way is by U, which sorts nothing without its upgrade."""
    case = spare_hub_case(closing("H", day(0), moment(0, "22:00")))
    new = [candidate(*pair, 100, fixed_cost=0) for pair in ("GU", "UZ")]
    case = case.replace(
        dcs=pd.concat([case.tables["dcs"], pd.DataFrame([dc("U", transit_capacity_m3=0)])]),
        lines=pd.concat([case.tables["lines"][:3], pd.DataFrame(new)]),
        upgrades=pd.DataFrame([{"dc": "U", "extra_transit_m3": 100, "name": "shed"}]).assign(
            fixed_cost=5
        ),
    )
    run = replayed(case, Plan(tuple(map(tuple, ("AG", "GU", "UZ"))), upgrades=(("U", "shed"),)))
    assert run.shipments.path.tolist() == ["A>G>U>Z"]
    assert clock(run.shipments.delivered) == ["1 06:00"]


def test_a_truck_waits_at_the_gate_and_not_at_a_hub_with_no_way_on():
    case = equator_case(events=[closing(dc, moment(0, "07:00"), moment(0, "15:00")) for dc in "AH"])
    lines = case.tables["lines"].assign(status=["existing"] * 2 + ["candidate"] * 2)
    run = replayed(case.replace(lines=lines), "reroute")
    assert run.shipments.path.tolist() == ["A>H>Z"]
    assert clock(run.shipments.delivered) == ["0 17:00"]


def _moment(minute):
    return moment(minute // 1440, f"{minute % 1440 // 60:02}:{minute % 60:02}")


@pytest.mark.parametrize("seed", [*range(4), *thorough(*range(4, 24))])
def test_all_freight_is_delivered_once_the_network_is_whole(seed):
    """Hub G has only new lines. H closes, and so does another DC, each at random minutes."""
    rng = np.random.default_rng(seed)

    def closed(name, latest_start):
        begins = int(rng.integers(1, latest_start))
        ends = begins + int(rng.integers(60, 3 * 1440))
        if rng.random() < 0.25:
            return closing(name, day(begins // 1440), day(ends // 1440))
        return closing(name, _moment(begins), _moment(ends))

    events = [closed("H", 1440), closed(str(rng.choice(list("ABCDG"))), 3 * 1440)]
    case = two_hub_case(
        seed,
        events=events,
        timetable={"enabled": bool(rng.random() < 0.6)},
        routes={"next_hops": 1 if rng.random() < 0.25 else None},
        candidates={"generate": bool(rng.random() < 0.3)},
        simulation={"warm_up_days": seed % 2, "lead_days": int(rng.random() < 0.2)},
    )
    lines = case.tables["lines"]
    at_g = (lines.origin == "G") | (lines.destination == "G")
    limits = {"docks": 2, "sort_m3_per_hour": 80} if rng.random() < 0.3 else {}
    case = case.replace(
        lines=lines.assign(status=np.where(at_g, "candidate", "existing"), fixed_cost=20 * at_g),
        dcs=case.tables["dcs"].assign(**limits),
    )
    if rng.random() < 0.2:
        case = with_fleet(case, ("G", "truck", 3))
    every_line = Plan(tuple(zip(lines.origin[at_g], lines.destination[at_g], strict=True)))
    run = replayed(case, [every_line, "mean", every_line, "reroute"][seed % 4])
    assert set(run.shipments.status) <= {"delivered", "suspended"}
    assert run.shipments.volume_m3.sum() == approx(3 * case.demand.mean_m3.sum())
