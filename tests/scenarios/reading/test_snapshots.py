"""A snapshot's files are read as a planner writes them, and their faults are named."""

import pandas as pd
import pytest
from pytest import approx

from scenarios.base.errors import InputError
from scenarios.model.snapshot import Freight, TruckOnRoad
from scenarios.reading.snapshots import read_moment, read_snapshot
from tests.scenarios.networks import dcs, hub_case, pairs
from tests.support.live import equator_case, moment

AT = moment(0, "07:00")
FREIGHT = "origin,destination,volume_m3,at,truck,released,due\n"
TRUCKS = "truck,origin,destination,left,mode,arrives\n"
VEHICLES = ["mode", "capacity_m3", "cost_per_km", "payload_kg"]
ON_T1, T1 = "A,Z,60,,T1,,\n", "T1,A,H,2025-03-03 06:00,,\n"


@pytest.fixture(scope="module")
def case():
    return equator_case()


def read(case, folder, freight, trucks):
    (folder / "freight.csv").write_text(freight, encoding="utf-8")
    (folder / "trucks.csv").write_text(trucks, encoding="utf-8")
    return read_snapshot(case, folder, AT)


def test_blanks_follow_from_the_case_and_own_times_are_kept(case, tmp_path):
    own = "G,Z,5.5,H,,2025-03-02 18:30,2025-03-03 12:00\n"
    snapshot = read(case, tmp_path, FREIGHT + ON_T1 + own, TRUCKS + T1)
    a, h, g, z = map(case.dcs.index.get, "AHGZ")
    assert snapshot.freight == (
        Freight(a, z, 60, released=360, due=360 + 1440, truck=0, ready=420),
        Freight(g, z, 5.5, released=-330, due=720, at=h, ready=420),
    )
    assert snapshot.trucks == (TruckOnRoad("T1", a, h, 0, 200, left=360, arrives=600),)
    assert not snapshot.warnings
    kinds, positions = snapshot.commodities(case.demand, case.dcs)
    assert kinds.promised_hours[positions].tolist() == [24, 17.5]


def test_a_planners_own_forms_give_the_same_snapshot(case, tmp_path):
    plain = read(case, tmp_path, FREIGHT + "A,Z,60.5,,7,,2025-03-04 05:00\n", TRUCKS + "7" + T1[2:])
    freight = "Von;Nach;Volumen;LKW;Deadline\nA;Z;60,5;7.0;04.03.2025 05:00\n"
    german = read(case, tmp_path, freight, "LKW;Von;Nach;Abfahrt\n7;A;H;06:00\n")
    frames = {
        "freight": pd.DataFrame(
            {"origin": ["A"], "destination": "Z", "volume_m3": 60.5, "truck": 7.0}
        ).assign(due=moment(1, "05:00")),
        "trucks": pd.DataFrame({"truck": [7], "origin": "A", "destination": "H"}).assign(
            left=moment(0, "06:00")
        ),
    }
    with pd.ExcelWriter(book := tmp_path / "now.xlsx", engine="xlsxwriter") as writer:
        for name, frame in frames.items():
            frame.to_excel(writer, sheet_name=name.title(), index=False)
    for other in (german, read_snapshot(case, frames, AT), read_snapshot(case, book, AT)):
        assert (other.freight, other.trucks) == (plain.freight, plain.trucks)


@pytest.mark.parametrize(
    ("freight", "trucks", "fault"),
    [
        ("A,Z,5,,T2,,\n", "", r"freight.csv, row 3, column truck, value 'T2': unknown truck"),
        ("A,Z,5,Q,,,\n", "", r"freight.csv, row 3, column at, value 'Q': unknown DC"),
        ("A,Z,5,,,,\n", "", r"freight.csv, row 3.*say where this freight is"),
        ("A,Z,5,G,T1,,\n", "", r"freight.csv, row 3.*also on a truck"),
        ("A,Z,5,A,,2025-03-03 08:00,\n", "", r"freight.csv, row 3.*after the snapshot"),
        ("A,Z,5,A,,05:00,2025-03-03 04:00\n", "", r"freight.csv, row 3.*due before"),
        ("A,Z,5,A,,,soon\n", "", r"freight.csv, row 3, column due.*not a date and time"),
        ("", "T2,A,G,2025-03-03 07:01,,\n", r"trucks.csv, row 3, column left.*after the snapshot"),
        ("", "T2,A,G,06:00,,2025-03-03 05:00\n", r"trucks.csv, row 3.*not after it left"),
        ("", "T2,A,G,06:00,barge,\n", r"trucks.csv, row 3.*unknown mode"),
        ("", T1, r"trucks.csv, row 3.*already came in row 2"),
    ],
)
def test_a_fault_names_its_file_and_row(case, tmp_path, freight, trucks, fault):
    with pytest.raises(InputError, match=fault):
        read(case, tmp_path, FREIGHT + ON_T1 + freight, TRUCKS + T1 + trucks)


@pytest.mark.parametrize(
    ("freight", "trucks", "warning", "m3"),
    [
        ("", "T2,A,G,06:00,,\n", "trucks.csv, row 3, column truck, value 'T2': it has no", 60),
        ("A,Z,45,,T1,,\n", "", "trucks.csv, row 2, column truck, value 'T1': this truck is", 105),
        ("A,Z,5,,T2,,\n", "T2,A,H,2025-03-02 06:00,,\n", "row 3, column arrives: this truck", 65),
    ],
)
def test_a_doubt_gets_a_warning_and_loses_no_freight(case, tmp_path, freight, trucks, warning, m3):
    snapshot = read(case, tmp_path, FREIGHT + ON_T1 + freight, TRUCKS + T1 + trucks)
    [text] = snapshot.warnings
    assert warning in text
    assert snapshot.m3 == approx(m3)
    assert {row.truck for row in snapshot.freight} == set(range(len(snapshot.trucks)))


def test_a_snapshot_needs_its_freight_and_a_real_time(case, tmp_path):
    with pytest.raises(InputError, match="named freight"):
        read_snapshot(case, tmp_path, AT)
    with pytest.raises(InputError, match="--at '21:40': this is not a date and time"):
        read_moment(case, "21:40", "--at")
    assert read_moment(case, "2025-03-03T07:00:59", "--at") == AT


@pytest.fixture(scope="module")
def overnight():
    """A's freight is ready at 19:30 and due at C by 08:00, or a night later if it is Saver."""
    products = {"product": ["Fast", "Saver", "Pallet"], "nights": [1, 2, 1]}
    return hub_case(
        {"reading.timezone": "Europe/Berlin"},
        dcs=dcs("ABCH", cutoff=["19:30", "", "", ""], due=["", "", "08:00", ""]),
        products=pd.DataFrame(products | {"kg_per_m3": [90, 210, 300]}),
        demand=pairs("AC AC", product=["Fast", "Saver"], mean_m3=[30, 45]),
        vehicles=pd.DataFrame([("Van", 20, 1, 3000)], columns=VEHICLES),
    )


def at_the_hub(case, pair="AC", **cells):
    freight = pairs(pair, **{"volume_m3": 5, "at": "H", "product": "Fast"} | cells)
    return read_snapshot(case, {"freight": freight}, moment(0, "21:40"))


@pytest.mark.parametrize(
    ("cells", "released", "due", "density"),
    [
        ({}, 19.5, 32, 90),
        ({"released": "15:00"}, 15, 32, 90),
        ({"released": "21:00", "product": "Saver"}, 21, 56, 210),
        ({"released": "19:00 UTC"}, 20, 32, 90),
        ({"released": "2025-03-02"}, -4.5, 8, 90),
        ({"released": "2025-03-03", "due": "2025-03-03 12:00"}, 0, 12, 90),
        ({"due": "2025-03-03 08:00"}, -4.5, 8, 90),
        ({"weight_kg": 0}, 19.5, 32, 90),
        ({"truck": "NULL", "due": "NA", "sorted": "n/a"}, 19.5, 32, 90),
        ({"pair": "BC", "released": "18:00", "product": "Saver"}, 18, 56, 210),
    ],
    ids=str,
)
def test_blanks_follow_the_clock_and_the_product(overnight, cells, released, due, density):
    snapshot = at_the_hub(overnight, **cells)
    [row] = snapshot.freight
    assert (row.released / 60, row.due / 60, row.kg_per_m3) == approx((released, due, density))
    assert not snapshot.warnings


def test_freight_with_no_demand_and_no_due_time_gets_the_default_and_a_warning(overnight):
    [warning] = at_the_hub(overnight, "AB", product="Saver").warnings
    assert "taken as due 48 h after release" in warning


def test_a_product_that_no_demand_has_is_refused_with_the_cure(overnight):
    with pytest.raises(InputError, match="'Pallet': no demand of the case has this product"):
        at_the_hub(overnight, product="pallet")
