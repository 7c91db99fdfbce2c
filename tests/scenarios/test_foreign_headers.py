"""Exports whose headers are in an unknown language must lose nothing in silence."""

import pytest

import twin
from scenarios.exports import draft_case
from scenarios.review import input_warnings, review_case
from scenarios.review.unread import skipped_row_warnings
from tests.scenarios.folders import case_with, export_case, only_fault, warnings_with

SITES = """Kod,Typ,Szer.,Dł.,Nadanie,Dostawa
A,Oddział,52.2301,21.0102,19:00,07:00
B,Oddział,50.2603,19.0204,19:00,07:00
H,Sortownia,51.9020,19.6050,19:00,07:00
"""


def shipments(*products):
    rows = (f"2025-02-0{day},A,B,{product},5\n" for day in (3, 4, 5) for product in products)
    return "date,from,to,Usługa,m3\n" + "".join(rows)


def draft_of(folder, **files):
    for stem, text in files.items():
        (folder / f"{stem}.csv").write_text(text, encoding="utf-8")
    return draft_case([str(folder / f"{stem}.csv") for stem in files], folder / "case")


def test_products_are_known_by_their_names_or_else_asked_about(tmp_path):
    draft = draft_of(tmp_path, x=shipments("EKSPRES", "ZWYKŁA"))
    assert draft.tables["products"]["product"].tolist() == ["EKSPRES", "ZWYKŁA"]
    assert any("x.csv: Is 'Usługa' the product?" in text for text in draft.questions)
    draft = draft_of(tmp_path, x=shipments("P1", "P2"))
    assert not draft.has("products")
    assert any("'Usługa' (P1, P2)" in text and "products.csv" in text for text in draft.questions)


def test_a_site_list_gives_its_positions_and_is_told_how_to_give_the_rest(tmp_path):
    for stem, text in {"x": shipments("P1"), "y": SITES}.items():
        (tmp_path / f"{stem}.csv").write_text(text, encoding="utf-8")
    settings, *_ = twin.init(tmp_path / "case", exports=tmp_path / "?.csv")
    text = settings.read_text(encoding="utf-8")
    assert 'cutoff = "Nadanie"' in " ".join(text.replace("#", "").split())
    settings.write_text(text.replace("# depot_roles", "depot_roles"), encoding="utf-8")
    dcs = twin.load_case(settings.parent).dcs
    assert (dcs.lat[0], dcs.lon[0]) == (52.2301, 21.0102)
    assert dcs.transit_capacity_m3.tolist() == [0, 0, float("inf")]


def test_a_depot_role_that_no_dc_has_is_refused(tmp_path):
    sites = "dc,role\n01,Branch\nNA,Sorter\nB,Branch\n"
    fault = only_fault(tmp_path, {"reading.depot_roles": ["Brnch"]}, dcs_csv=sites)
    assert "did you mean 'Branch'" in fault.cause


@pytest.mark.parametrize("ignored", [[], ["Usługa"]])
def test_a_product_column_that_is_named_in_vain_gets_one_warning(tmp_path, ignored):
    settings = {"columns": {"history": {"product": "Usługa"}}, "reading.ignore_columns": ignored}
    case = export_case(tmp_path, {"history.csv": shipments("P1", "P2")}, settings)
    (warning,) = warnings_with("Usługa", case)
    assert "products.csv" in warning and warning in input_warnings(case)


def test_a_column_that_another_table_replaces_is_not_said_to_need_a_name(tmp_path):
    case = case_with(tmp_path, travel_times_csv="from,to,hours,Km\n01,NA,3,200\n")
    assert not warnings_with("'Km'", case)
    assert any("'Km' is not used, since" in note for note in review_case(case).assumptions)


def test_a_capacity_in_parcels_is_converted_by_a_stated_factor(tmp_path):
    def rate(unit):
        return {"columns": {"dcs": {"sort_m3_per_hour": f"Moc [paczek/h]{unit}"}}}

    sites = "dc,Moc [paczek/h]\n01,\nNA,12000\nB,\n"
    case = case_with(tmp_path, rate(" (0.035 m3/h)"), dcs_csv=sites)
    assert case.dcs.sort_m3_per_hour[1] == pytest.approx(420)
    for unit in ("", " (N m3/h)", " (0 m3/h)", " (1,200 m3/h)"):
        assert "(N m3/h)" in only_fault(tmp_path, rate(unit), dcs_csv=sites).cause


def test_only_a_few_skipped_rows_are_a_minor_matter(tmp_path):
    def minor(good):
        rows = shipments(*range(good)) + "2025-02-03,A,B,0,tbc\n"
        case = export_case(tmp_path, {"history.csv": rows}, {"reading.skip_bad_rows": True})
        assert len(skipped_row_warnings(case)) == 1
        return len(skipped_row_warnings(case, only_few=True))

    assert (minor(30), minor(3)) == (1, 0)
