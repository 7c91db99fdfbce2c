import pytest

from scenarios.base import limits
from scenarios.reading import read_case
from tests.scenarios.folders import FILES, case_with, faults_of, only_fault, write_case


@pytest.mark.parametrize(
    ("file", "old", "new", "row", "column", "cause"),
    [
        ("demand.csv", "01,NA", "01,NAA", 3, "destination", "did you mean 'NA'"),
        ("demand.csv", "01,NA", "01,Hub", 3, "destination", "its id, 'NA'"),
        ("demand.csv", "01,NA", "1,NA", 3, "origin", "reading.ids"),
        ("demand.csv", "01,NA", "01,na", 3, "destination", "reading.ids"),
        ("demand.csv", "01,NA", "01,", 3, "destination", "needed"),
        ("demand.csv", "01,NA", "01,B", 3, "destination", "already came in row 2"),
        ("demand.csv", "01,NA", "B,B", 3, "destination", "itself"),
        ("demand.csv", ",40,", ",-40,", 3, "mean_m3", "negative"),
        ("demand.csv", ",40,", ",,", 3, "mean_m3", "no history"),
        ("demand.csv", ",2.5,", ",nan,", 3, "sd_m3", "finite"),
        ("demand.csv", ",2.5,", ",1e999,", 3, "sd_m3", "finite"),
        ("demand.csv", ",2.5,", ",#DIV/0!,", 3, "sd_m3", "finite"),
        ("demand.csv", "destination", "place", 1, None, "no column 'destination'"),
        ("lines.csv", "NA,B", "NA,NA", 3, "destination", "itself"),
        ("lines.csv", "NA,B", "01,NA", 3, "destination", "already came in row 2"),
        ("lines.csv", "3,4,", "3,2,", 3, "hours_max", "under hours"),
        ("lines.csv", "180", "0", 3, "km", "above 0"),
        ("lines.csv", "candidate", "candidat", 4, "status", "did you mean 'candidate'"),
        ("lines.csv", "17.5m", "17m", 3, "modes", "did you mean '17.5m'"),
        ("dcs.csv", "31.5,112.25", "112.25,31.5", 2, "lat", "swapped"),
        ("dcs.csv", "114.5,\n", "114.5,\nB\n", 5, "dc", "already came in row 4"),
        ("dcs.csv", "114.5,\n", "114.5,\nb\n", 5, "dc", 'reading.ids = "exact"'),
        ("dcs.csv", "114.5,\n", "114.5,\nC>D\n", 5, "dc", "'>'"),
        ("case.toml", "03-06", "03-01", 5, None, "before it begins"),
        ("case.toml", '"NA"', '"NAA"', 7, None, "did you mean 'NA'"),
        ("case.toml", '"NA"', "01", 7, None, "quotes"),
        ("case.toml", "close_dc", "closed_dc", 6, None, "did you mean 'close_dc'"),
        ("case.toml", "days = 7", "days = 7\nrisk.alpha = 0", 4, None, "greater than 0"),
        ("case.toml", "days = 7", "days = 7\n[risk]\ndelta = -1", 5, None, "risk.delta = -1"),
        ("case.toml", "days = 7", "days = 7\n[risk]\nalpa = 1", 5, None, "mean 'risk.alpha'"),
        ("case.toml", "days = 7", "days = 7\n[risk]\ncurrency = 'EUR'", 5, None, "above every"),
        ("case.toml", "days = 7", "days = true", 3, None, "number"),
        ("case.toml", "days = 7", "", None, None, "days: this setting is needed"),
        ("case.toml", "days = 7", "days = 99999", 3, None, str(limits.DAYS)),
    ],
)
def test_a_fault_names_its_place_and_cause(tmp_path, file, old, new, row, column, cause):
    fault = only_fault(tmp_path, **{file.replace(".", "_"): FILES[file].replace(old, new)})
    assert (fault.file, fault.row, fault.column) == (file, row, column)
    assert cause in fault.cause


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"routes_csv": "path\n01>B>NA\n"}, "no line B>NA"),
        ({"routes_csv": "path\n01>X>B\n"}, "'X': unknown DC"),
        ({"routes_csv": "path\n01>NA>01\n"}, "twice"),
        ({"routes_csv": "path\n01\n"}, "A>B>D"),
        ({"fleet_csv": "dc,mode,trucks\nB,9.6m,1.5\n"}, "whole"),
        ({"fleet_csv": "dc,mode,trucks\nB,LTL,1\n"}, "unknown mode"),
        ({"vehicles_csv": "mode,capacity,rate\n17.5m,9,1\nltl,9,1\n"}, "[ltl]"),
        ({"lines_csv": ""}, "empty"),
        ({"lines_csv": "origin,destination\n"}, "no rows"),
        ({"lines_csv": None, "liness_csv": FILES["lines.csv"]}, "liness.csv"),
        ({"lines_tsv": FILES["lines.csv"]}, "keep one"),
        ({"case_toml": None}, "no case.toml"),
        ({"demand_csv": b"PK\x03\x04 not a workbook"}, "damaged"),
        ({"demand_csv": b"PAR1 not Parquet"}, "Parquet"),
        ({"demand_csv": "from,to,mean,mean\n01,B,1,2\n"}, "could both be"),
    ],
)
def test_a_wrong_table_is_refused(tmp_path, changed, cause):
    assert cause in only_fault(tmp_path, **changed).cause


def test_all_faults_come_at_once(tmp_path):
    faults = faults_of(
        case_with,
        tmp_path,
        {"risk.alpha": 2},
        case_toml=FILES["case.toml"].replace('"NA"', '"X"'),
        lines_csv=FILES["lines.csv"].replace("200", "far").replace("3,4,", "3,2,"),
        demand_csv=FILES["demand.csv"].replace("01,B", "02,B"),
        fleet_csv="nothing\n",
    )
    assert {(fault.file, fault.row) for fault in faults} == {
        ("override", None),
        ("case.toml", 7),
        ("lines.csv", 2),
        ("lines.csv", 3),
        ("demand.csv", 2),
        ("fleet.csv", None),
    }


def test_a_fault_on_every_row_is_counted_not_listed(tmp_path):
    history = "day,from,to,volume\n" + "1,01,B,-1\n" * 1000
    faults = faults_of(case_with, tmp_path, history_csv=history)
    assert len(faults) == 51 and "950 more" in faults[-1].cause


def test_loose_ids_forgive_case_and_lost_zeros(tmp_path, is_clean):
    demand = FILES["demand.csv"].replace("01,", "1,").replace("NA", "na")
    settings = FILES["case.toml"].replace('"NA"', '"Na"')
    assert is_clean(
        case_with(tmp_path, {"reading.ids": "loose"}, demand_csv=demand, case_toml=settings)
    )


def test_exact_ids_may_differ_in_case_alone(tmp_path):
    case = case_with(tmp_path, {"reading.ids": "exact"}, dcs_csv=FILES["dcs.csv"] + "b\n")
    assert case.dcs.ids[2:] == ("B", "b")


def test_a_misnamed_optional_table_is_pointed_out(tmp_path):
    case = case_with(tmp_path, vehicels_csv="mode,capacity,rate\nvan,9,1\n")
    assert "'vehicels.csv' was not read" in case.notes[0]


@pytest.mark.parametrize("limit", ["OBSERVED_ROWS", "FILE_BYTES", "DAY_CELLS"])
def test_input_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    history = "day,from,to,volume\n" + "".join(f"{day},01,B,1\n" for day in range(400))
    folder = write_case(tmp_path, history_csv=history)
    monkeypatch.setattr(limits, limit, 300)
    (fault,) = faults_of(read_case, folder)
    assert fault.file == "history.csv" and "limit of 300" in fault.cause


def test_too_many_dcs_are_refused(tmp_path):
    dcs = "dc\n" + "".join(f"D{number}\n" for number in range(limits.DCS + 1))
    assert "limit" in only_fault(tmp_path, dcs_csv=dcs).cause
