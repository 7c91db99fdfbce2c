"""Products, deadlines by the clock and weight, from the tables to the case."""

import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest

import twin
from scenarios.base.streams import Draws
from scenarios.reading import read_days
from scenarios.review import input_warnings, review_case
from scenarios.sampling.days import sample_days
from scenarios.variants.holdout import known_before, split_history
from tests.scenarios.folders import case_with, faults_of, only_fault, write_case

FILES = {
    "case_toml": "start = 2025-03-03\ndays = 7\n",
    "dcs_csv": "dc,cutoff,due\nA,19:30,\nH,,19:30\nB,,09:00\n",
    "lines_csv": "origin,destination,km\nA,H,100\nH,B,100\nA,B,190\n",
    "products_csv": "product,nights,late_per_m3_hour,kg_per_m3\nExpress,1,40,90\nEconomy,2,,\n",
    "demand_csv": "origin,destination,product,mean_m3,kg_per_m3\n"
    "A,B,Express,10,\nA,B,economy ,30,200\n",
    "vehicles_csv": "mode,capacity_m3,cost_per_km,payload_kg\nvan,20,1,3000\nlorry,90,2,\n",
}
HISTORY = """day,origin,destination,product,volume_m3,weight_kg
2025-02-03,A,B,Economy,10,1000
2025-02-03,A,B,ECONOMY,10,3000
2025-02-03,A,B,Economy,5,
2025-02-03,A,B,Express,4,200
2025-02-04,A,B,Economy,75,30000
2025-02-04,A,B,Express,6,
"""


def case(folder, overrides=None, **changed):
    return case_with(folder, overrides, **FILES | changed)


def fault(folder, **changed):
    found = only_fault(folder, **FILES | changed)
    return found.file, found.row, found.cause


def test_a_demand_is_a_pair_and_a_product(tmp_path):
    made = case(tmp_path)
    demand = made.demand
    assert demand.ids == ("A>B:Express", "A>B:Economy")
    assert demand.kg_per_m3.tolist() == [90, 200]
    assert demand.late_prices_or(7).tolist() == [40, 7]
    assert made.vehicles.payload_kg.tolist() == [3000, np.inf]
    assert demand.keys[0] != demand.keys[1]
    again = pickle.loads(pickle.dumps(made)).replace(demand=made.tables["demand"])
    assert again.demand.ids == demand.ids


@pytest.mark.parametrize(
    ("row", "ready", "promised"),
    [
        ("A,B,Express,,", 19.5, 13.5),
        ("A,B,Economy,,", 19.5, 37.5),
        ("A,B,Economy,08:00,", 8, 25),  # The first due time is an hour later.
        ("A,B,Economy,,20", 19.5, 20),
        ("A,B,Fixed,,", 19.5, 30),
        ("A,H,Express,,", 19.5, 24),  # Freight is not due at the minute when it is ready.
        ("H,B,Express,,", 6, 3),  # With no cut-off, it is ready at the last release.
        ("B,A,Economy,,", np.nan, 48),  # With no due time, the default promise is one night.
    ],
)
def test_cut_offs_and_due_times_give_the_promise(tmp_path, row, ready, promised):
    demand = case(
        tmp_path,
        products_csv="product,nights,promised_hours\nExpress,,\nEconomy,2,\nFixed,3,30\n",
        demand_csv=f"origin,destination,product,ready_hour,promised_hours,mean_m3\n{row},5\n",
    ).demand
    np.testing.assert_equal([demand.ready_hour[0], demand.promised_hours[0]], [ready, promised])


def test_density_is_fitted_to_the_history_that_is_known(tmp_path):
    made = case(tmp_path, demand_csv=None, history_csv=HISTORY)
    assert made.demand.ids == ("A>B:Economy", "A>B:Express")
    assert made.history.volumes.tolist() == [[25, 4], [75, 6]]
    np.testing.assert_equal(made.history.kg_per_m3, [[200, 50], [400, np.nan]])
    assert made.demand.kg_per_m3.tolist() == pytest.approx([350, 90])
    assert made.history.densities_on(1, made.demand.kg_per_m3).tolist() == [400, 90]
    assert known_before(made, date(2025, 2, 4)).demand.kg_per_m3.tolist() == [200, 90]
    earlier, later = split_history(made, "2025-02-03")
    assert (earlier.demand.kg_per_m3[0], later.kg_per_m3[0, 0]) == (200, 400)
    drawn = sample_days(made, 12, Draws(1, "training"))
    assert {*zip(drawn.volumes[:, 0], drawn.kg_per_m3[:, 0], strict=True)} == {(25, 200), (75, 400)}
    edited = made.tables["history"].assign(**{"2025-02-04": [150, 6]})
    assert made.replace(history=edited).history.kg_per_m3[1, 0] == 400


def test_a_days_file_has_products_and_weights_in_either_layout(tmp_path):
    made = case(tmp_path)
    rows = {"origin": "A", "destination": "B", "product": ["economy", "Express"]}
    long = pd.DataFrame(rows | {"day": "d1", "volume_m3": [4, 2], "Weight (t)": [1, 0.1]})
    days = read_days(long, made)
    assert (days.volumes.tolist(), days.kg_per_m3.tolist()) == ([[2, 4]], [[50, 250]])
    wide = pd.DataFrame(rows | {"d1": [4, 2], "d2": [5, 3]})
    assert read_days(wide, made).volumes.tolist() == [[2, 4], [3, 5]]
    (lacking,) = faults_of(read_days, long.drop(columns="product"), made)
    assert lacking.cause.startswith("no column 'product', and the case has Express, Economy")


def test_a_route_with_no_product_serves_every_product(tmp_path):
    made = case(tmp_path, routes_csv="path,product\nA>H>B,\nA>B,Express\nA>H>B,Express\n")
    routes = made.listed_routes
    found = list(zip(routes.demand.tolist(), routes.paths(made.lines), strict=True))
    assert found == [(0, "A>H>B"), (0, "A>B"), (1, "A>H>B")]


def test_products_and_weights_are_read_only_where_the_case_has_a_use_for_them(tmp_path):
    plain = {"products_csv": None, "demand_csv": None, "vehicles_csv": None}
    nonsense = HISTORY + "2025-02-04,A,B,Post,1,heavy\n"
    old = case(tmp_path / "old", history_csv=nonsense, **plain)
    assert (old.demand.ids, old.history.volumes.tolist()) == (("A>B",), [[29], [82]])
    assert (old.history.kg_per_m3, old.demand.kg_per_m3.tolist()) == (None, [0])
    assert "column 'weight_kg' is read only with a payload_kg" in review_case(old).assumptions[-1]
    old = case(tmp_path / "gains", history_csv=HISTORY, **plain)
    trucks = pd.DataFrame({"mode": ["van"], "capacity_m3": 20, "cost_per_km": 1, "payload": 3e3})
    products = pd.DataFrame({"product": ["Express", "Economy"]})
    new = old.replace(vehicles=trucks).replace(products=products)
    assert new.demand.kg_per_m3.tolist() == pytest.approx([350, 50])
    assert new.replace(products=None).history.volumes.tolist() == [[29], [81]]
    folder = write_case(tmp_path / "later", **FILES | {"products_csv": None})
    assert len(twin.load_case(folder, products=products).demand) == 2
    assert "products table" in faults_of(twin.load_case, folder)[0].cause


@pytest.mark.parametrize("catalogue", ["sku,price\n1,2\n", "product,price\nPen,2\nInk,3\n"])
def test_a_case_whose_freight_names_no_product_passes_over_a_catalogue(tmp_path, catalogue):
    made = case_with(tmp_path, products_csv=catalogue)
    assert made.demand.ids == ("01>B", "01>NA")
    assert any("is not used" in warning for warning in input_warnings(made))


def test_a_weight_may_still_stand_for_the_volume(tmp_path):
    history = "day,origin,destination,product,weight_kg\n2025-02-03,A,B,Express,900\n"
    made = case(tmp_path, {"units.m3_per_unit": 0.01}, demand_csv=None, history_csv=history)
    assert made.history.volumes.tolist() == [[9]]


@pytest.mark.parametrize(
    ("header", "kg"),
    [("Payload (t)", 2e3), ("payload_tonnes", 2e3), ("Payload (lb)", 0.907), ("payload", 2)],
)
def test_a_payload_is_converted_from_the_unit_of_its_header(tmp_path, header, kg):
    vehicles = f"mode,capacity_m3,cost_per_km,{header}\nvan,0.01,1,2\n"
    assert case(tmp_path, vehicles_csv=vehicles).vehicles.payload_kg[0] == pytest.approx(kg, 1e-3)


@pytest.mark.parametrize(
    ("header", "kg"), [("Density (t/m3)", 500), ("lb_per_ft3", 8.009), ("kg/m³", 0.5)]
)
def test_a_density_is_converted_from_the_unit_of_its_header(tmp_path, header, kg):
    demand = f"origin,destination,product,mean_m3,{header}\nA,B,Express,1,0.5\n"
    assert case(tmp_path, demand_csv=demand).demand.kg_per_m3[0] == pytest.approx(kg, 1e-3)


@pytest.mark.parametrize(
    ("file", "old", "new", "row", "cause"),
    [
        ("demand", "economy ", "Econmy", 3, "unknown product 'Econmy'; did you mean 'Economy'?"),
        ("demand", "economy ", "", 3, "a product is needed here"),
        ("demand", "economy ", "EXPRESS", 3, "already came in row 2"),
        ("demand", ",200", ",200000", 3, "past the limit of 25000"),
        ("history", "Express,6", "Post,6", 7, "unknown product 'Post'; the products table has"),
        ("history", ",30000", ",30000000", 6, "denser than any metal"),
        ("products", "product,", "service,", 1, "no column 'product'"),
        ("products", "Express,1", "Express,0", 2, "above 0"),
        ("vehicles", "3000", "3", 2, "if payloads are in tonnes"),
        ("vehicles", "3000", "3 t", 2, "another unit than its column"),
        ("routes", "Express", "Post", 2, "unknown product 'Post'"),
    ],
)
def test_a_fault_names_its_file_row_and_cause(tmp_path, file, old, new, row, cause):
    texts = FILES | {"history_csv": HISTORY, "routes_csv": "path,product\nA>B,Express\n"}
    found = fault(tmp_path, **{f"{file}_csv": texts[f"{file}_csv"].replace(old, new)})
    assert found[:2] == (f"{file}.csv", row)
    assert cause in found[2]


def test_rows_of_an_unknown_product_can_be_skipped(tmp_path):
    history = HISTORY.replace("Express,6", "Post,6")
    made = case(tmp_path, {"reading.skip_bad_rows": True}, history_csv=history)
    assert made.history.volumes.tolist() == [[4, 25], [0, 75]]


@pytest.mark.parametrize(
    ("file", "old", "new", "start", "words"),
    [
        ("demand", ",200", ",", "demand.csv: row 3, A>B:Economy, has no density", "as 90 kg"),
        ("demand", ",200", ",2000", "demand.csv: row 3, column 'kg_per_m3'", "denser than water"),
        ("demand", ",200", ",0.2", "demand.csv: row 3, column 'kg_per_m3'", "in tonnes?"),
        ("history", ",3000\n", ",30000\n", "history.csv: row 3, column 'weight_kg'", "of 3,000"),
        ("vehicles", "3000", "30000", "vehicles.csv: row 2, column 'payload_kg'", "pounds"),
    ],
)
def test_a_doubtful_weight_is_warned_of_with_its_row(tmp_path, file, old, new, start, words):
    text = (FILES | {"history_csv": HISTORY})[f"{file}_csv"].replace(old, new)
    made = case(tmp_path, **{f"{file}_csv": text})
    (warning,) = (text for text in input_warnings(made) if "kg per m³" in text)
    assert warning.startswith(start)
    assert words in warning
