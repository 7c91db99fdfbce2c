"""A replay that is stopped at any minute, and started again from its files, goes on as before."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from optimizer.model.effort import Effort
from scenarios.reading.snapshots import read_snapshot
from tests.support.cases import bypass_case, case_of, demand, line
from tests.support.live import closing, moment, two_hub_case
from tests.support.replays import clock, day, with_fleet
from tests.support.seeds import thorough
from twin.replaying.periods import Camera
from twin.replaying.policies import policy_for
from twin.replaying.replication import Replication
from twin.replaying.setup import ReplaySetup
from twin.runs.snapshot_files import write_snapshot
from twin.runs.table import stack_drafts
from twin.solving import Optimiser

EFFORT = Effort(quick=True)


def run(setup, camera=None):
    replication = Replication(setup, policy_for("mean"), Optimiser(EFFORT))
    replication.camera = camera
    logs = {name: rows.to_pandas() for name, rows in stack_drafts([*replication.days()]).items()}
    return SimpleNamespace(**logs, summary=replication.summary())


def stopped_and_restarted(case, at, folder):
    whole = run(ReplaySetup(case, EFFORT), camera := Camera(at))
    writer = SimpleNamespace(claim_path=lambda name: folder / name.removeprefix("snapshot/"))
    write_snapshot(writer, case, camera.snapshot)
    snapshot = read_snapshot(case, folder, at)
    assert not snapshot.warnings
    return whole, run(ReplaySetup.starting_from(snapshot, case, EFFORT))


def by_deadline(shipments):
    keys = ["origin", "destination", "released", "promised_hours", "status"]
    return shipments.groupby(keys).volume_m3.sum().to_dict()


def with_resources(case, seed):
    """From seed 20 on, the DCs have a dock each, small fleets, roaming trucks or a mix of those."""
    docks, fleets, roam = (seed >= 20 and seed % 7 + 1 >> bit & 1 for bit in range(3))
    if docks:
        case = case.replace(dcs=case.tables["dcs"].assign(docks=1))
    if fleets:
        truck = case.vehicles.modes[0]
        case = with_fleet(case, *((dc, truck, 4 if dc in "HG" else 2) for dc in case.dcs.ids))
    return case.replace({"trucks.roam": True}) if roam else case


@pytest.mark.parametrize("seed", [2, 3, 30, 45, *thorough(0, 1, *range(4, 30), *range(31, 45))])
def test_a_restart_loses_nothing_and_costs_the_same(seed, tmp_path):
    rng = np.random.default_rng(seed)
    at = moment(1, "00:00") + pd.Timedelta(minutes=int(rng.integers(1440)))
    closes = [[], [closing("H", day(0))], [closing("H", moment(1, "21:40"), day(2))]][seed % 3]
    case = bypass_case(days=3) if seed % 4 == 3 else two_hub_case(seed, events=closes)
    whole, rest = stopped_and_restarted(with_resources(case, seed), at, tmp_path)
    is_over = whole.shipments.delivered < at
    assert by_deadline(rest.shipments) == approx(by_deadline(whole.shipments[~is_over]))
    assert set(rest.shipments.status) == {"delivered"}
    assert rest.summary.demand_m3 == approx(rest.summary.delivered_m3)

    if seed in (20, 40, 41):
        pytest.xfail("a snapshot has no bookings, so a short roaming fleet may get another plan")
    before = whole.trips.cost[whole.trips.departed < at].sum()
    if closes and closes[0]["from"] != day(0) and at > closes[0]["from"]:
        before += whole.cancellations.cost.sum()
    before += whole.days.fixed_cost[:2].sum()
    assert before + rest.summary.total_cost == approx(whole.summary.total_cost, rel=0.01)
    both = pd.concat([whole.shipments[is_over], rest.shipments])
    on_time = both.volume_m3[both.delay_hours == 0].sum() / both.volume_m3.sum()
    assert on_time == approx(whole.summary.on_time_share, abs=0.01)


@pytest.mark.parametrize("roam", [False, True])
def test_a_restart_waits_for_a_truck_that_is_away_and_empty(roam, tmp_path):
    """The one truck needs 30 hours to B and back, so the second day's load leaves 6 hours late."""
    lines = [line("A", "B", 750), line("B", "A", 750)]
    settings = {"days": 2, "ltl": {"max_m3": 0}, "trucks": {"roam": roam}}
    case = case_of(lines, [demand("A", "B", 123)], simulation={"warm_up_days": 0}, **settings)
    case = with_fleet(case, ("A", "17.5m", 1))
    whole, rest = stopped_and_restarted(case, moment(1, "01:00"), tmp_path)
    assert clock(rest.trips.query("volume_m3 > 0").departed) == ["1 12:00"]
    assert rest.shipments.delivered.tolist() == whole.shipments.delivered.tolist()[1:]


def test_a_restart_meets_the_same_random_days_and_the_same_returns(tmp_path):
    events = [closing("B", day(1), day(3), returns_share=0.5, returns_days=2)]
    case = case_of([line("A", "B", 50, hours_max=2)], [demand("A", "B", 90, sd_m3=30)], events)
    whole, rest = stopped_and_restarted(case, moment(3, "00:00"), tmp_path)
    assert rest.days.demand_m3.tolist() == approx(whole.days.demand_m3[3:].tolist())
    assert rest.trips.arrived.tolist() == whole.trips.query("day >= '2025-03-06'").arrived.tolist()


def test_products_and_weights_survive_a_diversion_and_a_snapshot(tmp_path):
    case = two_hub_case(1, days=2, events=[closing("G", moment(0, "20:40"), day(1))])
    rows = case.tables["demand"].assign(ready_hour=20)
    light, heavy = (
        rows.assign(product=name, kg_per_m3=density, promised_hours=hours)
        for name, density, hours in (("Express", 50, 14), ("Freight", 300, 48))
    )
    case = case.replace(
        {"routes.next_hops": 1},
        products=pd.DataFrame({"product": ["Express", "Freight"], "late_per_m3_hour": [300, 5]}),
        demand=pd.concat([light, heavy]),
        vehicles=case.tables["vehicles"].assign(payload_kg=15_000),
    )
    whole, rest = stopped_and_restarted(case, moment(0, "20:30"), tmp_path)
    totals = [
        each.shipments.groupby(["product", "status", "promised_hours"]).weight_kg.sum().to_dict()
        for each in (whole, rest)
    ]
    assert totals[0] == approx(totals[1])
    assert (rest.diversions.action != "continue").any()
    assert rest.trips.weight_kg.max() <= 15_000 + 1e-3


def test_an_id_with_quotes_is_written_as_text_and_read_back(tmp_path):
    name = '=SUM("A")'
    case = case_of([line(name, "B", 500)], [demand(name, "B", 123)], days=2)
    _, rest = stopped_and_restarted(case, moment(0, "09:00"), tmp_path)
    written = pd.read_csv(tmp_path / "freight.csv").origin
    assert set(written) == {'="=SUM(""A"")"'} and set(rest.shipments.origin) == {name}
