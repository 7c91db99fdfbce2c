"""Freight under way is planned through a sorter in a good order, whatever the order of its rows.

G sorts 30 m³ an hour, handling takes an hour, and each line takes two hours and costs 200 a truck.
"""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import twin
from tests.support.cases import dc, demand, line, make_case
from tests.support.live import TRUCK, closing, moment
from tests.support.replays import clock

pytestmark = pytest.mark.usefixtures("without_documents")

AT = moment(0, "20:00")
COLUMNS = ["at", "destination", "volume_m3", "due"]


def orders(rows, folder, trucks=None, **hub):
    dcs = [*(dc(name, transit_capacity_m3=0) for name in "AYZ"), dc("H")]
    dcs.append(dc("G", sort_m3_per_hour=30, **hub))
    lines = [line("A", "G", 100), line("G", "Y", 100), line("G", "Z", 100), line("A", "H", 100)]
    settings = {"ltl": {"max_m3": 0}, "candidates": {"generate": False}}
    case = make_case(
        dcs, lines, [demand("A", "Z", 1)], TRUCK, events=[closing("H", AT)], **settings
    )
    freight = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(rows, columns=COLUMNS)
    freight = freight.assign(origin="A", sorted="no", released=moment(0, "18:00"))
    snapshot = {"freight": freight} | ({} if trucks is None else {"trucks": trucks})
    return twin.route(case, snapshot=snapshot, at=AT, out=folder, effort="quick", workers=1)


def late_m3(run):
    return run.summary["tonight"]["late_m3"]


@pytest.mark.parametrize("step", [1, -1])
def test_urgent_freight_in_the_queue_goes_first(step, tmp_path):
    rows = [("G", "Y", 90, moment(2, "08:00")), ("G", "Z", 30, moment(1, "00:00"))]
    assert late_m3(orders(rows[::step], tmp_path)) == 0


def test_urgent_freight_on_a_later_truck_overtakes_the_queue(tmp_path):
    due = [moment(2, "08:00"), moment(1, "01:00")]
    rows = {"at": ["G", None], "truck": [None, "T"], "destination": [*"YZ"], "due": due}
    truck = {"truck": ["T"], "origin": "A", "destination": "G", "left": moment(0, "19:00")}
    run = orders(pd.DataFrame(rows | {"volume_m3": [90, 30]}), tmp_path, pd.DataFrame(truck))
    assert late_m3(run) == 0


def test_patient_freight_makes_way_for_urgent_freight_that_has_yet_to_set_off(tmp_path):
    rows = [("G", "Y", 180, moment(2, "08:00")), ("A", "Z", 30, moment(1, "02:00"))]
    assert late_m3(orders(rows, tmp_path)) == 0


def test_one_destination_is_sorted_after_the_other_if_that_saves_a_truck(tmp_path):
    """By urgency alone, the second lot for Y would come last, and miss the truck of the first."""
    rows = [("G", "Y", 30, moment(1, "01:00")), ("G", "Y", 30, moment(1, "09:00"))]
    run = orders([*rows, ("G", "Z", 60, moment(1, "03:00"))], tmp_path)
    assert (late_m3(run), run.summary["tonight"]["transport_cost"]) == (0, approx(2 * 200))


def test_unsorted_freight_does_not_go_to_the_sorter_before_it_is_ready(tmp_path):
    rows = pd.DataFrame([("G", "Z", 30, moment(1, "02:00"))], columns=COLUMNS)
    run = orders(rows.assign(ready=moment(0, "23:00")), tmp_path)
    assert clock(run.table("late_freight").arrives) == ["1 03:00"]


@pytest.mark.parametrize("seed", range(6))
def test_the_simulated_night_keeps_the_planned_times_in_any_order_of_rows(seed, tmp_path):
    rng = np.random.default_rng(seed)
    dues = [moment(1, "02:00"), moment(1, "06:00"), moment(2, "08:00")]
    rows = [
        (rng.choice([*"AGGG"]), rng.choice([*"YZ"]), rng.uniform(1, 40), dues[rng.integers(3)])
        for _ in range(8)
    ]
    hub = {"opens": "16:00", "closes": "23:00"} if seed % 2 else {}
    nights = []
    for number, listed in enumerate((rows, rows[::-1])):
        run = orders(listed, tmp_path / str(number), **hub)
        nights.append(night := run.summary["tonight"])
        late = run.table("late_freight")
        lateness = 200 * (late.volume_m3 * late.late_hours).sum()
        assert night["transport_cost"] + lateness <= night["ranking_cost"] * (1 + 1e-9)
    assert nights[0]["ranking_cost"] == approx(nights[1]["ranking_cost"])
