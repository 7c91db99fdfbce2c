"""No vehicle leaves over either limit, and light and heavy freight share one up to both.

Lines take 1 h for 50 km. A van holds 10 m³ or 1,000 kg, and freight is released at 06:00.
"""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from scenarios.reading import read_days
from tests.support.cases import dc, line
from tests.support.freight import freight, weighed_case
from tests.support.replays import clock, event, replayed, with_fleet
from tests.support.seeds import thorough
from tests.twin.replaying.test_invariants import stormy_case

BOTH_WAYS = pytest.mark.parametrize("timed", [False, True], ids=["when full", "timetable"])
ROAD = [line("A", "B", 100)]


def loads(run, origin="A"):
    trips = run.trips[run.trips.origin == origin].sort_values(["departed", "weight_kg"])
    figures = trips[["volume_m3", "weight_kg"]].round(3).to_numpy().tolist()
    return [(when, *row) for when, row in zip(clock(trips.departed), figures, strict=True)]


@BOTH_WAYS
@pytest.mark.parametrize("docks", [np.nan, 2], ids=["convoy", "one by one"])
def test_light_and_heavy_freight_fill_two_vans_to_both_limits(timed, docks):
    """By chargeable volume, 5 m³ at 340 kg and 15 m³ at 20 kg would need four vans."""
    demands = [freight("A", "B", "Express", 5, 340), freight("A", "B", "Economy", 15, 20)]
    settings = {"timetable.enabled": timed}
    run = replayed(weighed_case(ROAD, demands, dcs=[dc("A", docks=docks)], settings=settings))
    assert [load[1:] for load in loads(run)] == [(10, 1000), (10, 1000)]
    assert run.summary["transport_cost"] == run.summary["planned_cost"] == 200
    assert run.loads.weight_kg.tolist() == pytest.approx([2000])
    by_product = run.shipments.groupby("product").weight_kg.sum().to_dict()
    assert by_product == pytest.approx({"Express": 1700, "Economy": 300})


@BOTH_WAYS
def test_ltl_takes_the_freight_that_is_too_heavy_for_the_van(timed):
    demands = [freight("A", "B", "Express", 1, 900), freight("A", "B", "Economy", 10, 100)]
    settings = {"timetable.enabled": timed, "ltl.max_m3": 5, "ltl.cost_per_m3_km": 0.3}
    run = replayed(weighed_case(ROAD, demands, settings=settings))
    carried = run.trips.set_index("mode")[["volume_m3", "weight_kg"]]
    np.testing.assert_allclose(carried.loc[["van", "LTL"]], [[10, 1000], [1, 900]])


def test_a_van_waits_for_the_heavy_freight_that_it_was_booked_to_mix_in():
    """The light freight fills a van at 06:00, which would leave 1,800 kg for the other van."""
    demands = [
        freight("A", "B", "Express", 10, 20, ready_hour=6),
        freight("A", "B", "Economy", 10, 180, ready_hour=7),
    ]
    assert loads(replayed(weighed_case(ROAD, demands))) == [("0 07:00", 10, 1000)] * 2
    demands[1]["ready_hour"] = 12
    late = loads(replayed(weighed_case(ROAD, demands)))
    assert late[0] == ("0 08:00", 10, 200)
    assert [len(late), sum(kg for _, _, kg in late), max(kg for _, _, kg in late)] == [
        3,
        2000,
        1000,
    ]


@BOTH_WAYS
@pytest.mark.parametrize("order", [1, -1])
def test_the_one_van_takes_the_urgent_product_first(timed, order):
    demands = [freight("A", "B", "Express", 5, 200, 4), freight("A", "B", "Economy", 5, 200, 30)]
    case = weighed_case(ROAD, demands[::order], settings={"timetable.enabled": timed})
    shipments = replayed(with_fleet(case, ("A", "van", 1))).shipments.sort_values("delivered")
    assert shipments["product"].tolist() == ["Express", "Economy"]
    assert clock(shipments.delivered)[0] == "0 08:00"


@BOTH_WAYS
def test_a_days_own_weight_comes_before_the_usual_density(timed):
    demands = [freight("A", "B", "Express", 10, 50)]
    case = weighed_case(ROAD, demands, settings={"timetable.enabled": timed, "days": 3})
    rows = {"origin": "A", "destination": "B", "volume_m3": 10, "weight_kg": [2500, np.nan, 900]}
    run = replayed(case, days=read_days(pd.DataFrame(rows | {"day": list("abc")}), case))
    daily = run.trips.groupby("day").weight_kg.agg(["size", "sum"])
    np.testing.assert_allclose(daily, [[3, 2500], [1, 500], [1, 900]])
    assert run.trips.booked.all()


@BOTH_WAYS
def test_freight_that_turns_back_keeps_its_product_and_weight(timed):
    lines = [line("A", "H", 200), line("H", "B", 50), line("A", "G", 300), line("G", "B", 50)]
    demands = [
        freight("A", "B", "Express", 4, 300, 60, ready_hour=22),
        freight("A", "B", "Economy", 6, 100, 80, ready_hour=22),
    ]
    settings = {"timetable.enabled": timed, "events": [event("close_dc", 1, 9, dc="H")]}
    run = replayed(weighed_case(lines, demands, settings=settings | {"max_new_lines": 0}))
    by_line = run.trips.groupby(["origin", "destination"]).weight_kg.agg(["size", "sum"])
    np.testing.assert_allclose(by_line.loc[[("A", "H"), ("A", "G"), ("G", "B")]], [[2, 1800]] * 3)
    assert set(run.shipments.path) == {"A>G>B"}
    by_product = run.shipments.groupby("product").weight_kg.sum().to_dict()
    assert by_product == pytest.approx({"Express": 1200, "Economy": 600})


def with_products(case, rng, payloads):
    """Split each demand of a case in two, with densities from feathers to books."""
    demand = case.tables["demand"]
    parts = [
        demand.assign(
            product=product,
            mean_m3=demand.mean_m3 * share,
            sd_m3=demand.sd_m3 * share,
            promised_hours=demand.promised_hours + later,
            kg_per_m3=rng.choice([0, 30, 120, 260, 700], len(demand)),
        )
        for product, share, later in (("Express", 0.4, 0), ("Economy", 0.6, 24))
    ]
    return case.replace(
        products=pd.DataFrame({"product": ["Express", "Economy"], "late_per_m3_hour": [300, 20]}),
        demand=pd.concat(parts),
        vehicles=case.tables["vehicles"].assign(payload_kg=payloads),
    )


@pytest.mark.parametrize(
    "seed", [5, 28, *thorough(2, *range(6, 12), *range(20, 24), *range(29, 40))]
)
def test_in_a_storm_no_vehicle_is_over_either_limit_and_no_weight_is_lost(seed):
    """The cases have closures, docks, sorters, fleets, late trips, wrong forecasts and LTL."""
    rng, case = np.random.default_rng(seed), stormy_case(seed)
    case = with_products(case, rng, [9000, rng.choice([1500, 6000, np.nan])])
    case = case.replace({"days": 5, "trucks.roam": seed % 7 == 1})
    run = replayed(case, "wait" if seed % 4 == 1 else "mean", seed=seed)
    trips, shipments = run.trips[~run.trips.empty_move], run.shipments
    assert not (trips.volume_m3 > trips.capacity_m3).any()
    assert not (trips.weight_kg > trips.payload_kg).any()
    assert shipments.volume_m3.sum() == pytest.approx(run.days.demand_m3.sum())
    density = dict(zip(case.demand.ids, case.demand.kg_per_m3, strict=True))
    ids = shipments.origin + ">" + shipments.destination + ":" + shipments["product"]
    np.testing.assert_allclose(shipments.weight_kg, shipments.volume_m3 * ids.map(density))
    # The weight that each line's vehicles logged is the weight of the freight that took the line.
    legs = shipments.assign(leg=[[*pairwise(stops)] for stops in shipments.path.str.split(">")])
    travelled = legs.explode("leg").groupby("leg")[["volume_m3", "weight_kg"]].sum()
    arrived = trips[trips.arrived.notna()].groupby(["origin", "destination"])
    for ends, carried in arrived[["volume_m3", "weight_kg"]].sum().iterrows():
        np.testing.assert_allclose(carried, travelled.loc[[ends]].iloc[0], rtol=1e-5, atol=1e-3)
    hours = shipments.delay_hours.fillna(shipments.overdue_hours).fillna(0)
    lateness = (
        shipments.volume_m3 * hours @ shipments["product"].map({"Express": 300, "Economy": 20})
    )
    charge = lateness + case.prices.unserved * run.summary["undelivered_m3"]
    assert run.summary["ranking_cost"] == pytest.approx(run.summary["total_cost"] + charge)


@pytest.mark.parametrize("seed", [3, *thorough(4, 5, 6, 30)])
def test_a_payload_that_cannot_bind_changes_no_trip(seed):
    case = stormy_case(seed).replace({"days": 4})
    limited, free = (
        replayed(with_products(case, np.random.default_rng(seed), payload), seed=seed).trips
        for payload in (700 * 60, np.nan)
    )
    kept = limited.columns.drop(["weight_kg", "payload_kg"])
    pd.testing.assert_frame_equal(limited[kept], free[kept])
    assert limited.weight_kg.sum() > 0 and free.weight_kg.isna().all()
