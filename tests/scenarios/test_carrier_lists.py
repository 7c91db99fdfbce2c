"""`init` must read a carrier's lists whatever their headers, their layout and their spelling."""

import pandas as pd
import pytest
from pytest import approx

import twin
from scenarios.exports import draft_case
from scenarios.model.digest import case_digest
from tests.support.carrier import exports, write

SHIPMENTS = {"Date": ["2026-10-13", "2026-10-14"], "From": "A", "To": "B"}


@pytest.fixture(scope="module")
def draft(tmp_path_factory):
    """Return a function that drafts a case from tables, and gives its folder and its questions."""

    def drafted(tables, **how):
        folder = tmp_path_factory.mktemp("draft")
        tables = {stem: pd.DataFrame(table) for stem, table in tables.items()}
        settings, *_ = twin.init(folder / "case", exports=write(folder, tables, **how))
        head = settings.read_text(encoding="utf-8").partition("\n\n")[0]
        return settings.parent, " ".join(head.replace("#", "").split())

    return drafted


@pytest.fixture(scope="module")
def plain(draft):
    """The folder and the questions that all six exports give as they are."""
    return draft(exports())


def assert_same_case(folder, other):
    case, expected = twin.load_case(folder), twin.load_case(other)
    assert case_digest(case) == case_digest(expected)
    pd.testing.assert_frame_equal(case.tables["travel_times"], expected.tables["travel_times"])


def only(*stems, **replaced):
    return {stem: table for stem, table in exports().items() if stem in stems} | replaced


def test_all_six_exports_are_read_with_no_edit(plain):
    folder, questions = plain
    case = twin.load_case(folder)
    dcs, lines, demand = case.dcs, case.lines, case.demand
    assert dcs.names[3] == "Hinckley" and dcs.lon[0] == -4.63
    assert dcs.transit_capacity_m3.tolist() == [0, 0, 0, 1500.5]
    assert (dcs.shifts[3].opens, dcs.shifts[3].length) == (18 * 60, 10 * 60)
    assert [lines.times_of_day(lines.index[pair]) for pair in [("C", "H"), ("H", "C")]] == [
        [1200],
        [60],
    ]
    assert case.tables["lines"].hours.tolist() == [2, 2, 3, 3, 4, 4]
    assert case.vehicles.payload_kg.tolist() == [12_000, 6_000]
    assert case.vehicles.cost_per_km.tolist() == [1.5, 1] and case.settings.currency == "GBP"
    assert demand.ids[:2] == ("A>B:Next day", "A>B:Saver") and demand.kg_per_m3[:2] == approx(
        [100, 190]
    )
    assert set(demand.ready_hour) == {19} and set(demand.promised_hours) == {12}
    first = case.tables["travel_times"].iloc[0]
    assert (first.leave_hour, first["mode"], first.volume_m3, first.cost) == (
        20,
        "Rigid",
        27.5,
        120,
    )
    assert case.settings.routes.usual and "closes H, the busiest" in questions
    assert "shortest connection is 60 minutes" in questions and "How many nights" in questions
    assert case.settings.defaults.handling_hours == 0.5
    assert not twin.check(case).finding.str.contains("not read").any()


@pytest.mark.parametrize(
    "how",
    [
        {"sep": ";", "decimal": ",", "encoding": "cp1252", "date_format": "%d.%m.%Y %H:%M"},
        {"sep": "\t", "encoding": "utf-16", "date_format": "%m/%d/%Y %I:%M %p"},
    ],
    ids=["German", "American"],
)
def test_another_separator_encoding_or_date_style_gives_the_same_case(draft, plain, how):
    assert_same_case(draft(exports(), **how)[0], plain[0])


@pytest.mark.thorough
def test_the_order_of_columns_and_a_row_of_units_change_nothing(draft, plain):
    tables = exports()
    units = pd.DataFrame([["", "m3", "t", "GBP/km"]], columns=tables["equipment"].columns)
    tables["equipment"] = pd.concat([units, tables["equipment"]])
    tables["places"] = tables["places"].iloc[:, ::-1]
    assert_same_case(draft(tables)[0], plain[0])


@pytest.mark.parametrize("routing", [{"Way": ["A-H-B"]}, {"From": ["A"], "To": "B", "Via": "H"}])
@pytest.mark.thorough
def test_a_hub_that_only_the_routing_names(draft, routing):
    folder, _ = draft({"x": SHIPMENTS | {"cbm": 5}, "y": routing})
    assert twin.load_case(folder).tables["routes"].path.tolist() == ["A>H>B"]


@pytest.mark.thorough
def test_german_headers(draft, plain):
    headers = {
        "consignments": "Erfassung|Versanddepot|Empfangsdepot|Produktart|Volumen m3|"
        "Bruttogewicht kg",
        "runs": "Von|Nach|Abfahrtszeit|Ankunftszeit|Fahrzeugtyp|Ladung m3|Ladung kg|Kosten GBP",
        "plan": "Von|Nach|Abfahrt|Ankunft|Strecke km",
        "flows": "Abgang|Ziel|Leitweg",
        "places": "Kürzel|Ort|Breitengrad|Längengrad|Art|Annahmeschluss|Eingang bis|Sortierbeginn|"
        "Sortierende|Kapazität m3",
        "equipment": "Typ|Laderaum m3|Nutzlast (t)|GBP je km",
    }
    german = {stem: t.set_axis(headers[stem].split("|"), axis=1) for stem, t in exports().items()}
    assert_same_case(draft(german)[0], plain[0])


@pytest.mark.parametrize(
    "routing",
    [
        {"Path": ["A - H - C", "B - A - H - C"]},
        {"Orig": ["A", "B"], "Dest": "C", "Via 1": ["H", "A"], "Via 2": ["", "H"]},
        {"Orig": ["A", "B"], "Dest": "C", "Sorted at": ["H", "A/H"]},
        {"Site": ["A", "B"], "Destination": "C", "Next hop": ["H", "A"]},
    ],
    ids=["hyphens", "a column for each hub", "a list of hubs", "next hops"],
)
def test_a_routing_table_in_another_layout(draft, routing):
    folder, questions = draft(only("consignments", "plan", flows=routing))
    assert twin.load_case(folder).tables["routes"].path.tolist() == ["A>H>C", "B>A>H>C"]
    assert "1 line that the schedule lacks (B>A)" in questions


def test_a_schedule_with_no_lengths_takes_them_from_the_trips(draft):
    tables = only("consignments", "runs", "plan", "equipment")
    tables["runs"]["Distance (km)"] = 77
    del tables["plan"]["Kilometres"]
    case = twin.load_case(draft(tables)[0])
    assert set(case.tables["lines"].km) == {77}
    assert not twin.check(case).finding.str.contains("not read").any()


def test_with_no_schedule_the_routing_gives_the_lines(draft):
    case = twin.load_case(draft(only("consignments", "flows", "places"))[0])
    assert sorted(map("".join, case.tables["lines"][["origin", "destination"]].to_numpy())) == [
        *("AH", "BH", "CH", "HA", "HB", "HC")
    ]


@pytest.mark.parametrize("stem", ["flows", "places", "equipment"])
@pytest.mark.thorough
def test_a_list_alone_gets_a_draft_that_asks_for_the_shipments(draft, stem):
    assert "Which file has the shipments?" in draft(only(stem))[1]


@pytest.mark.thorough
def test_next_hops_that_make_a_circle_are_asked_about(draft):
    hops = {"Site": ["A", "H", "B"], "Destination": ["C", "C", "A"], "Next hop": ["H", "A", "H"]}
    folder, questions = draft(only("consignments", "plan", flows=hops))
    assert twin.load_case(folder).tables["routes"].path.tolist() == ["B>H>A"]
    assert "in a circle (A>C, H>C)" in questions


def test_a_schedule_with_a_row_for_each_weekday_and_departure(draft):
    rows = [
        (lane, weekday, leaves, arrives, miles, "2026-01-01")
        for weekday in ("Mon", "Tue")
        for lane, leaves, arrives, miles in [
            ("A - B", "0600", "0930", 100),
            ("A - B", "2230", "0200", 100),
            ("B - A", "1900", "2100", 1000),
        ]
    ]
    schedule = pd.DataFrame(rows, columns=["Lane", "Weekday", "Dep", "Arr", "Miles", "Valid from"])
    folder, questions = draft({"x": SHIPMENTS | {"cbm": 5}, "y": schedule})
    lines = twin.load_case(folder).tables["lines"]
    assert lines.departures.tolist() == ["06:00|22:30", "19:00"] and "'Weekday'" in questions
    assert lines.hours.tolist() == [3.5, 26] and lines.km[0] == approx(160.9344)


@pytest.mark.thorough
def test_sorting_hours_that_would_bar_a_departure_are_not_read(draft):
    tables = only("consignments", "plan", "places")
    tables["places"].loc[3, "Open until"] = "00:30"
    folder, questions = draft(tables)
    assert twin.load_case(folder).dcs.open_hours[3] == 24 and "Trucks leave H outside" in questions


@pytest.mark.thorough
def test_a_site_list_with_other_roles_and_a_capacity_in_parcels(draft):
    sites = exports()["places"].rename(columns={"Throughput m3": "Capacity (parcels)"})
    folder, questions = draft(only("consignments", places=sites.replace("Depot", "Branch")))
    assert "'Branch' may sort" in questions and "not read: 'Capacity (parcels)'" in questions
    assert twin.load_case(folder).dcs.transit_capacity_m3[3] == float("inf")


@pytest.mark.thorough
def test_a_list_of_single_trucks_with_no_price_takes_it_from_the_trips(draft):
    fleet = {"Reg": ["X1", "X2", "X3"], "Vehicle": ["Artic", "Rigid", "Artic"], "m3": [90, 40, 90]}
    folder, questions = draft(only("consignments", "runs", "plan", equipment=fleet))
    vehicles = twin.load_case(folder).vehicles
    assert (vehicles.capacity_m3.tolist(), vehicles.cost_per_km.tolist()) == ([90, 40], [1.5, 1])
    assert "What weight may each truck carry?" in questions


def test_with_no_vehicle_list_the_trips_give_the_trucks(draft):
    tables = only("consignments", "runs", "plan")
    folder, questions = draft(tables)
    vehicles, largest = twin.load_case(folder).vehicles, tables["runs"].groupby("Equipment").max()
    assert dict(zip(vehicles.trucks, vehicles.cost_per_km, strict=True)) == {
        "Artic": 1.5,
        "Rigid": 1,
    }
    spare = vehicles.payload_kg - largest["Load kg"][list(vehicles.trucks)]
    assert spare.between(0, 100).all() and "a backtest is no test of those" in questions


def test_products_and_weights_alone_get_both_tables(draft):
    shipments = exports()["consignments"].replace("Saver", "=1+1")
    folder, questions = draft({"consignments": shipments})
    case = twin.load_case(folder)
    assert case.demand.products[:2] == ("Next day", "=1+1") and case.demand.kg_per_m3[1] == approx(
        190
    )
    assert '"=""=1+1"""' in (folder / "products.csv").read_text("utf-8")
    assert "vehicles.csv has example trucks" in questions


@pytest.mark.thorough
def test_a_drafted_table_never_replaces_a_file(tmp_path):
    (tmp_path / "products.csv").write_text("mine", encoding="utf-8")
    written = twin.init(tmp_path, exports=write(tmp_path, only("consignments")))
    assert [file.name for file in written] == ["case.toml", "products-2.csv", "vehicles.csv"]
    assert twin.load_case(tmp_path).demand.has_products


def test_an_export_with_no_clear_ends_still_gets_a_draft(draft):
    rows = {
        "No": [1, 2],
        "Mill": ["M1", "M1"],
        "Market": ["Peru", "Chile"],
        "Sent": SHIPMENTS["Date"],
    }
    folder, questions = draft({"sales": rows | {"cbm": [3, 4]}})
    assert "1. Which columns of" in questions and "are the two ends" in questions
    text = (folder / "case.toml").read_text("utf-8").replace("# origin", "origin")
    (folder / "case.toml").write_text(text.replace("# destination", "destination"), "utf-8")
    assert twin.load_case(folder).demand.ids == ("M1>Peru", "M1>Chile")


@pytest.mark.parametrize("header", ["Late day count", "Stop count", "Qty of scans"])
def test_a_count_of_something_else_is_not_the_volume(draft, header):
    folder, questions = draft({"orders": SHIPMENTS | {header: [1, 2], "Weight": [150, 250]}})
    case = twin.load_case(folder, settings={"units.m3_per_unit": 0.01})
    assert case.demand.mean_m3.tolist() == [2] and f"Is '{header}' the amount" in questions


@pytest.mark.parametrize("day", ["DayofMonth", "DAY_OF_MONTH", "Dep day"])
def test_a_date_in_three_columns_dates_the_trips(draft, day):
    rows = {"Year": 2026, "Month": 10, "DayOfWeek": [2, 3], day: [13, 14], "From": "A", "To": "B"}
    folder, _ = draft({"legs": rows | {"Minutes": 300}})
    assert twin.load_case(folder).tables["travel_times"].day.tolist() == SHIPMENTS["Date"]


def test_the_example_closes_the_dc_that_handles_most(draft):
    rows = {
        "date": "2026-10-13",
        "from": list("GGUVU"),
        "to": list("XYVWW"),
        "cbm": [50, 50, 1, 1, 3],
    }
    lines = {"from": list("GGUV"), "to": list("XYVW"), "km": 100}
    assert "closes G, the busiest DC" in draft({"loads": rows, "lines": lines})[1]


def draft_of(folder, **tables):
    """Return the draft of some small exports, beside shipments among A, B, C and H."""
    shipments = {"Date": SHIPMENTS["Date"] * 2, "From": list("AABC"), "To": list("BCAH"), "cbm": 5}
    tables = {stem: pd.DataFrame(table) for stem, table in ({"sent": shipments} | tables).items()}
    return draft_case([str(path) for path in write(folder, tables)], folder / "case")


def test_a_list_in_two_files_is_read_whole(tmp_path):
    legs, trucks = {"From": ["A", "H"], "Departs": ["20:00", "01:00"]}, {"Cost per km": 1.5}
    tables = draft_of(
        tmp_path,
        north={"Way": ["A>H>B", "A>H>C"]},
        south={"Way": ["B-H-A", "C-H-A"]},
        schedule1=legs | {"To": ["H", "B"], "Arrives": ["22:00", "04:00"]},
        schedule2=legs | {"To": ["H", "C"], "Arrives": ["22:10", "04:00"]},
        owned=trucks | {"Truck type": ["Big", "Big"], "Capacity m3": 90},
        hired=trucks | {"Truck type": ["Big", "Small"], "Capacity m3": [90, 40]},
    ).tables
    assert tables["routes"].path.tolist() == ["A>H>B", "A>H>C", "B>H>A", "C>H>A"]
    assert tables["lines"].hours[:3].tolist() == ["2:05", "3:00", "3:00"]
    assert tables["vehicles"].capacity_m3.tolist() == [90, 40]


def test_working_hours_that_leave_no_time_to_load_at_a_dock_are_not_read(tmp_path):
    sites = {"Depot": list("ABCH"), "lat": [50, 51, 52, 50.5], "lon": [8, 9, 8.1, 8.5], "Docks": 3}
    questions = draft_of(
        tmp_path,
        sites=sites | {"Opens": "20:00", "Closes": "06:00"},
        schedule={"From": ["A", "H"], "To": ["H", "B"], "Departs": ["20:10", "01:00"]},
    ).questions
    assert not any("Mend this" in text for text in questions)
    assert any("Trucks leave A outside the hours" in text for text in questions)


def test_a_fault_in_a_drafted_table_names_the_row_of_its_file(tmp_path):
    schedule = {"From": ["A", "H"], "To": "H", "Departs": ["20:00", "01:00"], "km": 90}
    assert "lines.csv, row 3" in " ".join(draft_of(tmp_path, schedule=schedule).questions)


def test_the_weight_of_a_parcel_is_not_doubted_as_that_of_a_cubic_metre(tmp_path):
    draft = draft_of(tmp_path, sent=SHIPMENTS | {"Parcels": 100, "Weight kg": 250})
    assert draft.header_of("history", "weight_kg") and "kg per" not in " ".join(draft.warnings)
