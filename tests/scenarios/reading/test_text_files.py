import pytest

from tests.scenarios.folders import FILES, case_with, only_fault

LINES, DEMAND = FILES["lines.csv"], FILES["demand.csv"]


def test_a_clean_case_is_read_as_written(clean):
    assert clean.dcs.ids == ("01", "NA", "B")
    assert clean.lines.pairs == (("01", "NA"), ("NA", "B"), ("01", "B"))
    assert clean.lines.hours_max.tolist() == [4.25, 4, 7]
    assert clean.lines.fixed_cost.tolist() == [0, 0, 2500.5]
    assert clean.lines.modes[1].tolist() == [True, False, False, False, False, True]
    assert clean.demand.mean_m3.tolist() == [1234.5, 40]


SAVED_AS = {
    "bom": DEMAND.encode("utf-8-sig"),
    "utf-16": DEMAND.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": DEMAND.encode("utf-16-be"),
    "crlf": DEMAND.replace("\n", "\r\n"),
    "cr": DEMAND.replace("\n", "\r"),
    "no last line end": DEMAND.rstrip(),
    "semicolons": "sep=;\n" + DEMAND.replace(",", ";").replace(".", ","),
    "thousands commas": DEMAND.replace("1234.5", '"1,234.5"'),
    "thousands points": DEMAND.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "thousands spaces": DEMAND.replace("1234", "1\u202f234"),
    "units and clock times": DEMAND.replace("1234.5", "1234.5 m³").replace(",12\n", ",12:00\n"),
    "wide digits": DEMAND.replace("40", "４０"),
    "shouted headers": DEMAND.replace("origin,destination,mean_m3", " FROM , To,Mean (m³)"),
    "chinese": DEMAND.replace("origin,destination,mean_m3", "起点,终点,货量").encode("gb18030"),
    "title": "Demand, March\n\n" + DEMAND,
    "empty rows": DEMAND.replace("\n", "\n\n,,,,\n  \n"),
    "extra columns": DEMAND.replace("\n", ',"a, note"\n'),
    "trailing separators": DEMAND.replace("12\n", "12,,\n").replace("8\n", "8,,\n"),
    "spaces before quotes": DEMAND.replace(",", ", ").replace(" B,", ' "B",'),
    "total": DEMAND + "Total,,1274.5,,\n",
    "units row": DEMAND.replace("hours\n", "hours\n,,m³,[m3],h\n"),
    "ruled header": DEMAND.replace("hours\n", "hours\n,,-,$,-\n"),
    "repeated header": DEMAND.replace("12\n", "12\n" + DEMAND.splitlines()[0] + "\n"),
    "excel text wrapper": DEMAND.replace("01,", '="01",'),
}


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_any_usual_way_of_saving_gives_the_same_case(tmp_path, is_clean, content):
    assert is_clean(case_with(tmp_path, demand_csv=content))


def test_keywords_and_file_names_may_be_in_any_case(tmp_path, is_clean):
    lines = LINES.replace("candidate", " Candidate").replace("17.5m|LTL", "17.5 M | ltl")
    assert is_clean(case_with(tmp_path, lines_csv=None, Lines_TSV=lines.replace(",", "\t")))


@pytest.mark.parametrize("entry", ['km = "Strecke"', '"Strecke" = "km"', 'lines.km = "Strecke"'])
def test_columns_names_any_other_header(tmp_path, is_clean, entry):
    settings = f"{FILES['case.toml']}[columns]\n{entry}\n"
    assert is_clean(
        case_with(tmp_path, case_toml=settings, lines_csv=LINES.replace("km", "Strecke"))
    )


@pytest.mark.parametrize(
    ("old", "new"), [("hours_max", "hours_mx"), ("km", "distance (leagues)"), ("km", "length_m")]
)
def test_an_optional_column_is_not_lost_to_a_typo_or_another_unit(tmp_path, old, new):
    lines = LINES.replace(old, new)
    assert f"did you mean {old!r}" in only_fault(tmp_path, lines_csv=lines).cause
    case = case_with(tmp_path, {"reading.ignore_columns": [new]}, lines_csv=lines)
    assert any(note.startswith(f"{old} is empty") for note in case.notes)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gb18030", ("武汉", "长沙", "郑州")),
        ("cp1252", ("Köln", "Düsseldorf", "Gießen")),
        ("cp1254", ("AĞRI", "İzmir", "Muş")),
        ("cp1250", ("Łódź", "Gdańsk", "Wrocław")),
        ("cp1251", ("Москва", "Казань", "Тверь")),
    ],
)
def test_a_code_page_is_told_from_its_words(tmp_path, encoding, names):
    dcs = "dc,name\n01,{}\nNA,{}\nB,{}\n".format(*names)
    assert case_with(tmp_path, dcs_csv=dcs.encode(encoding)).dcs.names == names


def test_the_ids_of_other_files_settle_a_code_page(tmp_path):
    files = {name.replace(".", "_"): text.replace("B,", "Ač,") for name, text in FILES.items()}
    case = case_with(tmp_path, **files | {"dcs_csv": files["dcs_csv"].encode("cp1250")})
    assert case.dcs.ids[2] == "Ač"
    assert "cp1250, whose words match" in case.tables.sources[1].choices[0]


def test_a_code_page_that_cannot_be_told_is_owned_up_to(tmp_path):
    dcs = FILES["dcs.csv"].replace("South", "Ač").encode("cp1250")
    assert "reading.encoding" in case_with(tmp_path, dcs_csv=dcs).notes[0]
    settled = case_with(tmp_path, {"reading.encoding": "cp1250"}, dcs_csv=dcs)
    assert settled.dcs.names[2] == "Ač" and "reading.encoding" not in settled.notes[0]


def test_case_toml_may_be_in_a_code_page(tmp_path):
    settings = FILES["case.toml"].replace("Three DCs", "武汉封城").encode("gb18030")
    assert case_with(tmp_path, case_toml=settings).settings.name == "武汉封城"


@pytest.mark.parametrize(
    ("row", "by_point", "by_comma"), [('01,B,"1,234"', 1234, 1.234), ("01;B;1.234", 1.234, 1234)]
)
def test_a_number_with_two_readings_needs_the_setting(tmp_path, row, by_point, by_comma):
    demand = row[2].join(["origin", "destination", "mean_m3"]) + f"\n{row}\n"
    changed = {"demand_csv": demand, "lines_csv": "from\tto\n01\tB\n", "dcs_csv": "dc\n01\nNA\nB\n"}
    assert "reading.decimal" in only_fault(tmp_path, **changed).cause
    for mark, value in ((".", by_point), (",", by_comma)):
        assert case_with(tmp_path, {"reading.decimal": mark}, **changed).demand.mean_m3[0] == value


def test_only_a_file_of_the_same_form_settles_a_decimal_mark(tmp_path):
    demand = "origin;destination;mean_m3\n01;B;1,234\n"
    assert "reading.decimal" in only_fault(tmp_path, demand_csv=demand).cause
    dcs = FILES["dcs.csv"].replace(",", ";").replace(".", ",")
    assert case_with(tmp_path, demand_csv=demand, dcs_csv=dcs).demand.mean_m3[0] == 1.234


def test_three_decimals_in_a_plain_csv_or_a_coordinate_are_decimals(tmp_path):
    dcs = "dc;lat;lon\n01;31,500;112,250\nNA;30,500;113,500\nB;29,250;114,500\n"
    case = case_with(tmp_path, demand_csv="from,to,mean\n01,B,1.234\n", dcs_csv=dcs)
    assert (case.demand.mean_m3[0], case.dcs.lon[0]) == (1.234, 112.25)


def test_pasted_coordinates_do_not_settle_the_mark_of_a_file_with_semicolons(tmp_path):
    dcs = "dc;lat;lon;capacity\n01;31.5;112.25;1.500\nNA;30.5;113.5;\nB;29.25;114.5;\n"
    assert "reading.decimal" in only_fault(tmp_path, dcs_csv=dcs).cause


def test_an_unquoted_decimal_comma_does_not_shift_the_row(tmp_path):
    fault = only_fault(tmp_path, demand_csv=DEMAND.replace("2.5", "2,5"))
    assert fault.row == 3 and "more cells" in fault.cause


def test_an_open_quote_does_not_swallow_the_rows_after_it(tmp_path):
    demand = 'from,to,mean,note\n01,B,5,"urgent\n01,NA,6,\n'
    fault = only_fault(tmp_path, demand_csv=demand)
    assert fault.row == 2 and "quotation mark" in fault.cause


def test_rows_are_numbered_as_in_a_spreadsheet(tmp_path):
    demand = 'Title\n\nfrom,to,mean,note\n01,B,5,"two\nlines"\n\n01,NA,-6\n'
    fault = only_fault(tmp_path, demand_csv=demand)
    assert (fault.file, fault.row, fault.column, fault.value) == ("demand.csv", 6, "mean", "-6")
