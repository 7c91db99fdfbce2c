"""What is always true, on random small networks under random events."""

from itertools import pairwise, permutations

import numpy as np
import pandas as pd
import pytest

from optimizer.model.effort import Effort
from scenarios.model.state import state_on
from tests.support.cases import START, dc, demand, line, make_case
from tests.support.replays import event, replayed, with_fleet
from tests.support.seeds import thorough
from twin.replaying.policies import policy_for
from twin.replaying.replication import Replication
from twin.replaying.setup import ReplaySetup
from twin.runs.replay_tables import ACCOUNT
from twin.solving import Optimiser, Solutions

DAYS = 8
TRUCKS = [("big", 60, 14.0), ("small", 22.5, 6.5)]
# The later cases have opening hours, set departures and ready times; the last have a timetable.
FIRST_WITH_HOURS, FIRST_WITH_TIMETABLE = 20, 28
SEEDS = [0, 1, 3, 20, 24, 25, 26, *thorough(2, *range(4, 20), 21, 22, 23, *range(27, 46))]


def random_lines(rng, pairs):
    for position, pick in enumerate(rng.permutation(len(pairs))[:14]):
        km, modes = rng.integers(50, 900), rng.choice(["", "", "", "big", "LTL", "small|LTL"])
        cells = {"hours_max": km / 50 * rng.uniform(1, 1.5), "modes": modes, "setup_cost": 0}
        if position < 3:
            cells |= {"status": "candidate", "fixed_cost": 200, "setup_cost": 900}
        yield line(*pairs[pick], km, **cells)


def random_events(rng, ids, lines):
    for kind in [
        "close_dc",
        "close_dc",
        "close_line",
        *rng.choice(["capacity", "demand", "hours", "cost"], 2),
    ]:
        first, name, road = int(rng.integers(-3, DAYS)), rng.choice(ids), rng.choice(lines)
        span = (first, first + int(rng.integers(0, 4)))
        if kind == "close_line":
            yield event(kind, *span, origin=road["origin"], destination=road["destination"])
        elif kind == "close_dc":
            yield event(kind, *span, dc=name)
        else:
            factor = rng.choice([0.5, 2.5] if kind == "hours" else [0, 0.5, 2.5])
            yield event(f"scale_{kind}", *span, dc=name, factor=factor)


def add_times_of_day(rng, dcs, lines, demands):
    dcs[rng.integers(len(dcs))] |= {"opens": "05:00", "closes": "19:30"}
    dcs[rng.integers(len(dcs))] |= {"opens": "17:00", "closes": "11:00"}
    for road in rng.choice(lines, 3):
        road["departures"] = rng.choice(["09:00", "07:15|18:00"])
    for row in rng.choice(demands, 3):
        row["ready_hour"] = rng.integers(0, 24)


def with_more_terms(rng, case):
    """Rates, costs by the m³, line limits, stand-ins and upgrades."""
    ids, dcs, lines = case.dcs.ids, case.tables["dcs"], case.tables["lines"]
    events = [one.model_dump(by_alias=True, exclude_none=True) for one in case.settings.events]
    for closed in (one for one in events if one["kind"] == "close_dc"):
        others = rng.permutation([other for other in ids if other != closed["dc"]])[:2].tolist()
        closed |= {"served_from": "any" if rng.random() < 0.4 else others}
        closed |= {"handover_hours": rng.choice([0, 5]), "handover_cost_per_m3": 3}
    rates = lines[["origin", "destination"]][:5].assign(mode="big", price=rng.uniform(900, 9000, 5))
    upgrades = pd.DataFrame({"dc": rng.choice(ids, 2, replace=False)})
    return case.replace(
        {"events": events, "max_new_lines": 2},
        dcs=dcs.assign(cost_per_m3=rng.choice([0, 7], len(dcs))),
        lines=lines.assign(
            cost_per_m3=rng.choice([0, 11], len(lines)),
            max_m3=rng.choice([40, 100, np.nan], len(lines)),
        ),
        rates=rates,
        upgrades=upgrades.assign(extra_transit_m3=50, extra_sort_m3_per_hour=5, fixed_cost=90),
    )


def stormy_case(seed):
    rng, ids = np.random.default_rng(seed), ["01", "NA", "x", "y", "z"]
    pairs = list(permutations(ids, 2))
    limits = {"docks": [1, 2], "sort_m3_per_hour": [8, 40], "transit_capacity_m3": [0, 60]}
    dcs = [
        dc(name, handling_hours=rng.choice([0, 1.5, 6]))
        | {limit: rng.choice([*some, np.nan, np.nan, np.nan]) for limit, some in limits.items()}
        for name in ids
    ]
    lines = list(random_lines(rng, pairs))
    demands = [
        demand(*pairs[pick], m3, sd_m3=m3 / 3, promised_hours=rng.integers(8, 50))
        for pick, m3 in zip(rng.permutation(len(pairs)), rng.uniform(1, 90, 8), strict=False)
    ]
    simulation = {
        "release_hours": rng.choice(24, rng.integers(1, 4), replace=False).tolist(),
        "max_hold_hours": rng.choice([0, 2, 30]),
        "forecast_error": rng.choice([0, 0.3]),
        **{name: int(rng.integers(0, 3)) for name in ("lead_days", "warm_up_days")},
        "drain_days": int(rng.choice([0, 3])),
    }
    if seed >= FIRST_WITH_HOURS:
        add_times_of_day(rng, dcs, lines, demands)
    case = make_case(
        dcs,
        lines,
        demands,
        TRUCKS,
        days=DAYS,
        ltl={"cost_per_m3_km": 0.35, "max_m3": rng.choice([25, 10_000])},
        simulation=simulation,
        timetable={"enabled": seed >= FIRST_WITH_TIMETABLE, "service_level": 0.7},
        events=list(random_events(rng, ids, lines)),
    )
    case = with_more_terms(rng, case) if seed % 3 == 2 else case
    return with_fleet(case, (rng.choice(ids), "big", int(rng.integers(0, 3))))


@pytest.fixture(scope="module", params=SEEDS)
def stormy(request):
    case = stormy_case(request.param)
    return case, replayed(case, "wait" if request.param % 4 == 0 else "mean", seed=request.param)


def state_at(case, time):
    return state_on(case, time.date())


def test_every_m3_is_accounted_for_on_every_day(stormy):
    _, run = stormy
    days = run.days
    gone = (days.delivered_m3 + days.suspended_m3).cumsum()
    np.testing.assert_allclose(gone + days.backlog_m3 + days.in_network_m3, days.demand_m3.cumsum())
    released = run.shipments.groupby("day").volume_m3.sum().reindex(days.day, fill_value=0)
    np.testing.assert_allclose(released, days.demand_m3)
    by_status = run.shipments.groupby("status").volume_m3.sum()
    for status in ("delivered", "in_network", "backlog", "suspended"):
        assert run.summary[f"{status}_m3"] == pytest.approx(by_status.get(status, 0), abs=1e-6)


def test_no_vehicle_is_over_its_capacity_and_no_dc_over_its_own(stormy):
    case, run = stormy
    assert not (run.trips.volume_m3 > run.trips.capacity_m3).any()
    assert (run.trips.volume_m3 > 0).all()
    limits = np.concatenate([state_on(case, day).transit_capacity_m3 for day in case.horizon])
    extra = 50 * run.dcs.dc.isin([case.dcs.ids[dc] for dc in case.upgrades.dc])
    assert (run.dcs.transit_m3 <= limits + extra + 1e-4).all()


def test_no_line_carries_more_than_its_limit_on_a_day(stormy):
    """A vehicle that queues past midnight counts toward the day on which it was called."""
    case, run = stormy
    trips, queues = run.trips, np.isfinite(case.dcs.docks) | np.isfinite(case.fleet).any(axis=1)
    daily = trips.groupby(["origin", "destination", trips.departed.dt.date]).volume_m3.sum()
    for (origin, destination, _), m3 in daily.items():
        road, dc = case.lines.index[origin, destination], case.dcs.index[origin]
        may_wait = queues[dc] or case.lines.times_of_day(road) or case.dcs.shifts[dc].length < 1440
        assert m3 <= case.lines.max_m3[road] + 1e-3 or may_wait


def test_nothing_enters_a_closed_dc_or_line(stormy):
    case, run = stormy
    for trip in run.trips.itertuples():
        road = case.lines.index[trip.origin, trip.destination]
        assert state_at(case, trip.departed).line_up[road]
        assert case.lines.modes[road, case.vehicles.modes.index(trip.mode)]
        if pd.notna(trip.arrived):
            assert state_at(case, trip.arrived).dc_open[case.lines.destination[road]]


def test_vehicles_leave_only_at_set_times_and_while_their_dc_is_open(stormy):
    case, run = stormy
    for trip in run.trips.itertuples():
        road = case.lines.index[trip.origin, trip.destination]
        minute, shift = (
            60 * trip.departed.hour + trip.departed.minute,
            case.dcs.shifts[case.lines.origin[road]],
        )
        assert minute in (case.lines.times_of_day(road) or [minute])
        assert (minute - shift.opens) % (24 * 60) <= shift.length


def test_trips_carry_exactly_the_freight_that_travelled(stormy):
    case, run = stormy
    arrived = run.trips[run.trips.arrived.notna()]
    balance = arrived.groupby(["origin", "destination"]).volume_m3.sum().to_dict()
    for shipment in run.shipments.itertuples():
        stops = shipment.path.split(">")
        served = {closure.dc for closure in case.settings.events if closure.served_from}
        assert stops[0] == shipment.origin or shipment.origin in served
        unloading = np.isfinite(case.dcs.docks[case.dcs.index[stops[-1]]])
        there, delivered = stops[-1] == shipment.destination, shipment.status == "delivered"
        assert (
            there == delivered
            or (there and unloading)
            or {*stops, shipment.origin, shipment.destination} & served
        )
        for leg in pairwise(stops):
            balance[leg] -= shipment.volume_m3
    assert max(map(abs, balance.values()), default=0) < 1e-3


@pytest.mark.parametrize("seed", [3, *thorough(2, 29)])
def test_a_replay_without_logs_has_the_same_total_cost(seed):
    setup = ReplaySetup(stormy_case(seed), Effort(quick=True, seed=seed))
    optimiser = Optimiser(setup.effort, solutions=Solutions(None))
    logged, unlogged = (Replication(setup, policy_for("mean"), optimiser) for _ in range(2))
    logged.finish()
    assert unlogged.total_cost() == logged.summary().total_cost > 0


def test_cost_is_trips_plus_cancellations_and_the_account_adds_up(stormy):
    _, run = stormy
    days = run.days.set_index("day")
    paid = pd.concat([run.trips, run.cancellations]).groupby("day").cost.sum()
    paid = paid.reindex(days.index, fill_value=0) + days.handling_cost
    np.testing.assert_allclose(paid, days.realized_cost)
    explained = days.planned_cost + days[[part.name for part in ACCOUNT]].sum(axis=1)
    np.testing.assert_allclose(explained, days.realized_cost, atol=1e-6)
    # Every booking is used or cancelled, once.
    assert days.carried_over_cost.sum() == pytest.approx(0, abs=1e-6)
    assert run.summary["transport_cost"] == pytest.approx(paid.sum())


def test_a_days_on_time_share_is_that_of_the_freight_released_on_it(stormy):
    _, run = stormy
    due = run.shipments[run.shipments.status != "suspended"]
    shares = (due.volume_m3 * (due.delay_hours == 0)).groupby(due.day).sum()
    shares /= due.groupby("day").volume_m3.sum()
    np.testing.assert_allclose(shares.reindex(run.days.day), run.days.on_time_share, atol=1e-6)


def test_no_more_trucks_are_out_than_the_fleet_has(stormy):
    case, run = stormy
    home, mode = np.argwhere(np.isfinite(case.fleet))[0]
    trips = run.trips[(run.trips.origin == case.dcs.ids[home]) & (run.trips["mode"] == "big")]
    back = trips.arrived + (trips.arrived - trips.departed)
    for time in trips.departed:
        assert ((trips.departed <= time) & (time < back)).sum() <= case.fleet[home, mode]


@pytest.mark.parametrize("seed", range(8))
def test_with_one_wave_no_noise_and_direct_routes_realised_equals_planned(seed):
    rng, pairs = np.random.default_rng(seed), list(permutations("ABCD", 2))
    lines = [line(*pair, rng.integers(50, 2000), modes=rng.choice(["", "9.6m"])) for pair in pairs]
    demands = [
        demand(*pair, m3, sd_m3=m3 / 3)
        for pair, m3 in zip(pairs, rng.uniform(1, 600, 12), strict=True)
    ]
    dcs = [dc(name, transit_capacity_m3=0) for name in "ABCD"]
    run = replayed(make_case(dcs, lines, demands, simulation={"release_hours": [seed * 3]}))
    np.testing.assert_allclose(run.days.realized_cost, run.days.planned_cost)
    assert run.trips.departed.min() >= pd.Timestamp(START)
