"""The factors are those of the international yard and of a mean month of 365.25 ÷ 12 days."""

import pandas as pd
import pytest
from pytest import approx

from scenarios.reading import case_from_tables, read_days
from scenarios.review import input_warnings
from scenarios.variants.closures import close_instead
from tests.scenarios.folders import (
    FILES,
    case_with,
    export_case,
    faults_of,
    only_fault,
    warnings_with,
)

LINES, DEMAND = FILES["lines.csv"], FILES["demand.csv"]


def history(header, *cells):
    rows = (f"2025-02-0{n + 1},A,B,{cell}\n" for n, cell in enumerate(cells))
    return {"history.csv": f"day,from,to,{header}\n{''.join(rows)}"}


@pytest.mark.parametrize(
    ("column", "header", "factor"),
    [
        ("km", "distance (miles)", 1.609344),
        ("km", "Distance_mi", 1.609344),
        ("km", "length [metres]", 0.001),
        ("hours", "travel time (min)", 1 / 60),
        ("hours", "transitMinutes", 1 / 60),
        ("fixed_cost", "fixed_cost (per month)", 12 / 365.25),
        ("fixed_cost", "Fixed cost (CNY/week)", 1 / 7),
        ("fixed_cost", "monthly cost", 12 / 365.25),
        ("fixed_cost", "fixed_cost (thousand CNY per year)", 1000 / 365.25),
        ("fixed_cost", "fixed_cost (CNY)", 1),
        ("fixed_cost", "fixed_cost (CNY/week incl. 19% VAT)", 1 / 7),
        ("fixed_cost", "fixed_cost (driver and truck)", 1),
    ],
)
def test_a_unit_in_a_header_is_converted(tmp_path, clean, column, header, factor):
    case = case_with(tmp_path, lines_csv=LINES.replace(f",{column},", f",{header},"))
    assert getattr(case.lines, column) == approx(factor * getattr(clean.lines, column))


@pytest.mark.parametrize(
    ("header", "m3"),
    [("volume (cu ft)", 2.8316846592), ("cubic_feet", 2.8316846592), ("Volume (litres)", 0.1)],
)
def test_a_true_volume_is_converted(tmp_path, header, m3):
    assert export_case(tmp_path, history(header, 100)).demand.mean_m3 == approx([m3])


def test_a_price_by_the_mile_is_converted(tmp_path):
    vehicles = "mode,capacity (ft3),cost per mile\n17.5m,1000,3.218688\n"
    trucks = case_with(tmp_path, vehicles_csv=vehicles).vehicles
    assert (*trucks.capacity_m3, *trucks.cost_per_km) == approx((28.316846592, 2))


def test_a_row_of_units_is_converted(tmp_path):
    case = case_with(tmp_path, lines_csv=LINES.replace("modes\n", "modes\n,,miles,,,,,\n"))
    assert case.lines.km[0] == approx(321.8688)


@pytest.mark.parametrize(
    ("column", "header"),
    [
        ("km", "km (furlongs)"),
        ("hours", "hours (shifts)"),
        ("fixed_cost", "fixed_cost (per fortnight)"),
        ("fixed_cost", "fixed_cost (per trip)"),
        ("fixed_cost", "fixed_cost (%)"),
        ("fixed_cost", "fixed_cost (lakh)"),
        ("fixed_cost", "fixed_cost (p.m.)"),
        ("fixed_cost", "fixed_cost (every month)"),
        ("fixed_cost", "fixed_cost (incl. fuel per month)"),
    ],
)
def test_a_unit_that_is_not_understood_is_refused(tmp_path, column, header):
    fault = only_fault(tmp_path, lines_csv=LINES.replace(f",{column},", f",{header},"))
    assert header in fault.cause and "not understood" in fault.cause


@pytest.mark.parametrize("header", ["Strecke (nautical miles)", "Strecke (yd)", "Strecke (versts)"])
def test_a_header_of_the_users_own_cannot_hide_a_unit(tmp_path, header):
    fault = only_fault(tmp_path, {"columns.km": header}, lines_csv=LINES.replace("km", header))
    assert fault.column == header and "unit" in fault.cause


def test_a_remark_in_a_header_of_the_users_own_is_named(tmp_path, is_clean):
    header = "Strecke (laut Tacho)"
    case = case_with(tmp_path, {"columns.km": header}, lines_csv=LINES.replace("km", header))
    assert is_clean(case) and warnings_with("'laut Tacho'", case)


def test_columns_may_state_a_unit_that_the_header_lacks(tmp_path):
    case = case_with(tmp_path, {"columns.km": "far (miles)"}, lines_csv=LINES.replace("km", "far"))
    assert case.lines.km[0] == approx(321.8688)


def test_a_cell_in_another_unit_than_its_header_is_refused(tmp_path):
    lines = LINES.replace(",hours,", ",minutes,").replace("3.5", "3.5 h")
    assert only_fault(tmp_path, lines_csv=lines).value == "3.5 h"


@pytest.mark.parametrize("header", ["parcels", "Pallets", "volume_kg", "weight (lb)", "件数"])
def test_counted_freight_needs_the_size_of_one(tmp_path, header):
    with pytest.raises(ValueError, match=r"units\.m3_per_unit"):
        export_case(tmp_path, history(header, 40, 60))
    for size in (1, 0.02):
        case = export_case(tmp_path, {}, {"units.m3_per_unit": size})
        assert case.history.volumes[:, 0] == approx([40 * size, 60 * size])


def test_the_size_of_a_unit_multiplies_demand_and_days_and_nothing_else(tmp_path, clean):
    (tmp_path / "days.csv").write_text("day,from,to,volume\n1,01,B,10\n", encoding="utf-8")
    case = case_with(tmp_path, {"units.m3_per_unit": 0.5}).replace({"days": 3})
    assert (case.demand.mean_m3[0], case.demand.sd_m3[0]) == (617.25, 50)
    assert read_days(tmp_path / "days.csv", case).volumes[0, 0] == 5
    assert (case.dcs.transit_capacity_m3 == clean.dcs.transit_capacity_m3).all()


def test_a_column_may_give_each_rows_unit(tmp_path):
    case = export_case(tmp_path, history("volume,unit", "2,m3", "500,litres"))
    assert case.history.volumes[:, 0].tolist() == [2, 0.5]
    with pytest.raises(ValueError, match="all in one unit"):
        export_case(tmp_path, history("volume,unit", "2,m3", "5,pallets"))


def test_rows_may_be_counted_as_parcels(tmp_path):
    rows = "day,from,to\n" + "2025-02-01,A,B\n" * 3
    settings = {"units.count_rows": True, "units.m3_per_unit": 0.5}
    assert export_case(tmp_path, {"history.csv": rows}, settings).demand.mean_m3 == [1.5]


def test_a_spread_typed_as_a_percentage_is_a_share_of_the_mean(tmp_path):
    case = case_with(tmp_path, demand_csv=DEMAND.replace("2.5", "10%"))
    assert case.demand.sd_m3.tolist() == [100, 4]


def test_a_price_in_another_currency_is_named(tmp_path):
    lines = LINES.replace("fixed_cost", "fixed_cost (USD)")
    assert warnings_with("is in USD", case_with(tmp_path, {"currency": "EUR"}, lines_csv=lines))


@pytest.mark.parametrize(
    ("header", "overrides", "cell", "is_named"),
    [
        ("fixed_cost (EUR)", {}, "2500.5", True),
        ("fixed_cost ($)", {}, "2500.5", True),
        ("fixed_cost", {"currency": "EUR"}, "2500.5 zł", True),
        ("fixed_cost (EUR)", {"currency": "Taler"}, "£2500.5", True),
        ("fixed_cost", {"currency": "USD"}, "$2500.5", False),
        ("fixed_cost (元)", {}, "¥2500.5", False),
    ],
)
def test_currencies_do_not_mix_unseen(tmp_path, header, overrides, cell, is_named):
    lines = LINES.replace("fixed_cost", header).replace("2500.5", cell)
    case = case_with(tmp_path, overrides, lines_csv=lines)
    assert case.lines.fixed_cost[2] == 2500.5
    assert any("no currency is converted" in text for text in input_warnings(case)) == is_named


def test_a_cases_own_tables_are_not_converted_again(tmp_path):
    stated = {"columns.lines.km": "km (miles)", "columns.mean_m3": "mean_m3 (litres)"}
    case = case_with(tmp_path, stated)
    lines, km = case.tables["lines"], approx([321.8688, 289.68192, 563.2704])
    joined = pd.concat([lines[:2], pd.DataFrame(lines[2:].to_dict("records"))])
    for edited in (lines, lines[["origin", "destination", "km"]], joined):
        assert case.replace(lines=edited).lines.km == km
    assert close_instead(case, case.settings.events[0]).lines.km == km
    again = case_from_tables(case.settings, **case.tables)
    assert again.lines.km == km and again.demand.mean_m3 == approx([1.2345, 0.04])
    as_exported = pd.read_csv(tmp_path / "lines.csv", dtype=str, keep_default_na=False)
    assert case.replace(lines=as_exported).lines.km == km


def test_a_cases_own_tables_are_not_renamed_or_ignored_again(tmp_path):
    settings = {"columns.origin": "destination", "columns.destination": "origin"}
    settings |= {"columns.km": "far", "reading.ignore_columns": ["km"]}
    case = case_with(tmp_path, settings, lines_csv=LINES.replace("km", "far"))
    lines = case.replace(lines=case.tables["lines"]).lines
    assert (lines.pairs[0], lines.km[0]) == (("NA", "01"), 200)


def test_a_rows_unit_leaves_a_percentage_alone(tmp_path):
    rows = "from,to,mean,sd,unit\n01,B,50000,20%,litres\n01,NA,50000,8000,litres\n"
    case = case_with(tmp_path, demand_csv=rows)
    assert case.demand.sd_m3 == approx([10, 8]) and not warnings_with("different units", case)


def test_a_row_needs_a_unit_where_others_are_converted(tmp_path):
    (fault,) = faults_of(export_case, tmp_path, history("volume,unit", "5000,l", "5000,", "0,"))
    assert (fault.row, fault.column) == (3, "unit")
    assert export_case(tmp_path, {}, {"reading.skip_bad_rows": True}).history.volumes.sum() == 5
    assert export_case(tmp_path, history("volume,unit", "5,m3", "6,")).history.volumes.sum() == 11


def test_a_column_of_unknown_units_is_named_on_every_run(tmp_path):
    case = export_case(tmp_path, history("volume,unit", "500,crates", "400,crates"))
    assert any("'crates'" in text for text in input_warnings(case))
    for cure in ({"units.m3_per_unit": 0.1}, {"reading.ignore_columns": ["unit"]}):
        assert not warnings_with("crates", export_case(tmp_path, {}, cure))


@pytest.mark.parametrize(
    ("header", "sd", "is_named"),
    [("sd", "8000", True), ("sd (litres)", "8000", False), ("sd", "5%", False), ("sd", "", False)],
)
def test_a_mean_and_a_spread_in_different_units_are_named(tmp_path, header, sd, is_named):
    case = case_with(tmp_path, demand_csv=f"from,to,mean (litres),{header}\n01,B,50000,{sd}\n")
    assert any("different units" in text for text in input_warnings(case)) == is_named


def test_a_word_in_the_first_row_is_no_row_of_units(tmp_path):
    rows = "from,to,mean\n{}\n01,NA,5\n"
    assert only_fault(tmp_path, demand_csv=rows.format("01,B,estimate")).value == "estimate"
    for remarks in (",,estimate", "required,required,optional"):
        assert case_with(tmp_path, demand_csv=rows.format(remarks)).demand.mean_m3 == [5]
