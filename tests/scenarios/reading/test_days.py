from datetime import date

import pandas as pd
import pytest

from scenarios.base.errors import InputError
from scenarios.reading import read_days
from tests.scenarios.folders import case_with, export_case, faults_of, warnings_with
from tests.scenarios.networks import hub_case, pairs


@pytest.fixture
def read(tmp_path, clean):
    def read_text(text, case=clean):
        (tmp_path / "days.csv").write_text(text, encoding="utf-8")
        return read_days(tmp_path / "days.csv", case)

    return read_text


def long(*days):
    return "日期,场地1,场地2,货量\n" + "".join(
        f'"{day}",01,B,{n + 1}\n' for n, day in enumerate(days)
    )


@pytest.mark.parametrize(
    "days",
    [
        ("2025-04-13", "2025-04-02"),
        ("2025/4/13", "2025年4月2日"),
        ("13/04/25", "02/04/25"),
        ("20250413", "20250402"),
        ("13/04/2025", "02/04/2025"),
        ("4/13/25 11:30 PM", "4/2/25 1:00 AM"),
        ("13.04.2025", "2.4.2025 08:00"),
        ("13-Apr-25", "April 2, 2025"),
        ("45760", "45749.75"),
        ("2025-04-13T23:30:00-08:00", "2025-04-02 00:10:00.5+08:00"),
    ],
)
def test_dates_in_any_spelling_come_in_order(read, days):
    found = read(long(*days))
    assert found.labels == ("2025-04-02", "2025-04-13")
    assert found.dates == (date(2025, 4, 2), date(2025, 4, 13))
    assert found.volumes.tolist() == [[2, 0], [1, 0]]


@pytest.mark.parametrize(
    "labels", [("10", "2", "01"), ("peak", "NA", "quiet"), ("45000", "7", "8")]
)
def test_other_labels_stay_as_they_are_and_where_they_are(read, labels):
    found = read(long(*labels))
    assert found.labels == labels and found.dates is None


def test_a_date_with_two_readings_is_settled_or_refused(read, clean):
    assert "reading.date_order" in faults_of(read, long("03/04/2024"))[0].cause
    day_first = clean.replace({"reading.date_order": "dmy"})
    assert read(long("03/04/2024"), day_first).labels == ("2024-04-03",)
    assert read(long("03/04/2025")).labels == ("2025-03-04",), "only this lies in the horizon"


@pytest.mark.parametrize(
    ("text", "row", "cause"),
    [
        (long("2025-02-27", "2025-02-30"), 3, "no such date"),
        (long("2025-02-27", "2025-02-28", "soon"), 4, "not a date"),
        (long("13/04/2025", "14/04/2025", "04/15/2025"), 4, "dmy order"),
        (long("25/03/14", "25/03/15"), 2, "year may come first"),
        ("day,date,from,to,volume\nMon,2025-01-06,01,B,1\n", 1, "could both be day"),
        ("day,from,to,volume_kg\n1,01,B,5\n", 1, "give it in m3"),
        ('day,from,to,volume\n1,01,B,"1,000"\n', 2, "reading.decimal"),
        (long("1", ""), 3, "needed"),
        (long(), None, "no rows"),
        ("day,from,to,volume\n1,B,01,5\n", 2, "no demand B>01"),
        ("day,from,to,volume\n1,B,B,5\n", 2, "itself"),
        ("day,from,to,volume\n1,01,B,\n", 2, "needed"),
        ("from,to,volume\n01,B,5\n", 1, "no column 'day'"),
        ("from,to,wann,stück\n01,B,1,5\n01,B,2,6\n", 3, "[columns]"),
        ("from,to,2025-03-01,2025/3/1\n01,B,5,6\n", 1, "same day"),
        ("from,to,2025-03-01,2025-03-02,2025-03-3x\n01,B,5,6,7\n", 1, "not a date"),
    ],
)
def test_a_wrong_days_file_is_refused(read, text, row, cause):
    (fault,) = faults_of(read, text)
    assert fault.row == row and cause in fault.cause


def test_shipments_are_summed_and_empty_strangers_ignored(read):
    text = "day,from,to,volume\na,01,B,1.5\nb,01,NA,4\na,01,B,2\na,B,01,0\na,B,B,0\n"
    assert read(text).volumes.tolist() == [[3.5, 0], [0, 4]]


def test_a_wide_table_has_a_column_for_each_day(read):
    found = read("from,to,note,2025-03-02,2025-03-01,Total\n01,NA,x,,4,4\n01,B,y,2,3,5\n")
    assert found.labels == ("2025-03-01", "2025-03-02")
    assert found.volumes.tolist() == [[3, 4], [2, 0]]


@pytest.mark.parametrize("labels", [("Mon", "Tuesday"), ("d1", "d2"), ("peak", "quiet")])
def test_a_wide_tables_other_columns_are_not_days(read, labels):
    found = read("from,to,km,{},{},Average\n01,B,100,1,2,1.5\n".format(*labels))
    assert found.labels == labels and found.volumes[:, 0].tolist() == [1, 2]


def test_frames_parquet_and_workbooks_agree(tmp_path, clean):
    stamps = pd.to_datetime(["2025-03-01 23:30", "2025-03-02 00:30"])
    frame = pd.DataFrame({"day": stamps, "origin": "01", "destination": "B", "volume": [1.234, 2]})
    zoned = frame.assign(day=stamps.tz_localize("Asia/Shanghai")).astype({"origin": "category"})
    zoned.to_parquet(tmp_path / "days.parquet")
    frame.to_excel(tmp_path / "days.xlsx")
    wide = frame.pivot(index=["origin", "destination"], columns="day", values="volume")
    periods = frame.assign(day=stamps.to_period("D"))
    for source in (frame, zoned, wide, periods, tmp_path / "days.parquet", tmp_path / "days.xlsx"):
        found = read_days(source, clean)
        assert found.labels == ("2025-03-01", "2025-03-02")
        assert found.volumes.tolist() == [[1.234, 0], [2, 0]]


def test_a_missing_file_is_an_input_error(tmp_path, clean):
    assert faults_of(read_days, tmp_path / "none.csv", clean)[0].cause == "no such file"


def test_history_is_kept_summed_so_that_a_revision_need_not_sum_it(tmp_path):
    case = case_with(tmp_path, history_csv="day,from,to,volume\n" + "1,01,B,2\n" * 500)
    (tmp_path / "history.csv").unlink()
    assert case.tables["history"].to_numpy().tolist() == [["01", "B", 1000]]
    assert case.replace({"risk.alpha": 1}).history.volumes.tolist() == [[1000, 0]]


@pytest.mark.parametrize("total", ["Total", "Total 3 days", "Sum of volume", "合计", "3日合计"])
@pytest.mark.parametrize("days", ["Mon,Tue,Wed", "d1,d2,d3", "2025-03-03,2025-03-04,2025-03-05"])
def test_a_total_is_not_a_day(tmp_path, clean, days, total):
    file = tmp_path / "days.csv"
    file.write_text(f"from,to,{days},{total}\n01,B,1,2,4,7\n", encoding="utf-8")
    assert read_days(file, clean).volumes[:, 0].tolist() == [1, 2, 4]
    assert warnings_with(f"{total!r} is a total", clean, file)


@pytest.mark.parametrize(
    "header", ["volume_kg", "Weight", "pallets", "delivery_date", "Week", "cost"]
)
def test_a_quantity_or_a_date_field_is_not_a_day(read, header):
    assert "no column" in faults_of(read, f"from,to,{header}\n01,B,5\n")[0].cause
    assert read(f"from,to,{header},peak,quiet\n01,B,5,9,1\n").labels == ("peak", "quiet")


def test_weekday_is_a_label_beside_weekend(read):
    assert read("from,to,weekday,weekend\n01,B,5,1\n").labels == ("weekday", "weekend")


def test_one_days_kilograms_are_refused_for_both_reasons(read):
    day, unit = faults_of(read, "origin,destination,volume_kg\n01,B,5000\n")
    assert "no column 'day'" in day.cause and "in kg" in unit.cause


def test_a_label_that_is_the_sum_of_the_others_is_named(tmp_path, clean):
    file = tmp_path / "days.csv"
    file.write_text("from,to,a,b,c,all\n01,B,1,2,4,7\n01,NA,1,1,1,3\n", encoding="utf-8")
    assert warnings_with("'all' is the sum of the others", clean, file)


@pytest.mark.parametrize("empty", ["1899-12-30", "1900-01-01", "1970-01-01", "9999-12-31"])
def test_a_programs_empty_date_is_refused(read, empty):
    (fault,) = faults_of(read, long("2025-03-03", empty, "2025-03-04"))
    assert fault.row == 3 and "empty date" in fault.cause


@pytest.mark.parametrize("months", [(1, 2), ("Jan", "February")])
def test_a_date_may_be_in_three_columns(read, months):
    rows = "".join(f"2025,{month},5,01,B,{n + 1}\n" for n, month in enumerate(months))
    days = read(f"Year,Month,Day,from,to,volume\n{rows}")
    assert days.labels == ("2025-01-05", "2025-02-05") and days.volumes[:, 0].tolist() == [1, 2]


@pytest.mark.parametrize("day", ["2025-02-05", "36"])
def test_a_year_and_a_month_leave_a_whole_date_or_a_count_alone(read, day):
    assert read(f"year,month,day,from,to,volume\n2025,2,{day},01,B,1\n").labels == (day,)


def test_a_days_file_in_a_code_page_is_read_as_the_case_spells_it(tmp_path):
    demand = "origin,destination,mean_m3\nİzmir,Bursa,5\n"
    case = export_case(tmp_path, {"demand.csv": demand, "lines.csv": demand})
    (tmp_path / "days.csv").write_bytes("day,from,to,volume\n1,İzmir,Bursa,7\n".encode("cp1254"))
    assert read_days(tmp_path / "days.csv", case).volumes.tolist() == [[7]]


@pytest.mark.parametrize(
    "days",
    [
        ("20260303", "20260302", "00000000", "20260304"),
        ("46084", "46083", "0", "46085"),
        ("13/03/26", "14/03/26", "01/01/70"),
        ("13/03/26", "14/03/26", "30/12/99"),
    ],
)
def test_an_empty_date_in_history_is_a_bad_row(tmp_path, days):
    (fault,) = faults_of(case_with, tmp_path, history_csv=long(*days))
    assert (fault.row, fault.value) == (4, days[2])
    case = case_with(tmp_path, {"reading.skip_bad_rows": True}, history_csv=long(*days))
    assert len(case.history.dates) == len(days) - 1


def test_a_new_years_day_beside_other_days_is_no_empty_date(read):
    assert read(long("31/12/03", "01/01/04")).labels == ("2003-12-31", "2004-01-01")


def test_a_number_that_makes_labels_of_dates_is_named(tmp_path):
    days = ("20260331", "20260330", "20260332")
    case = case_with(tmp_path, history_csv=long(*days))
    assert case.history.labels == days and warnings_with("'20260332' in row 4", case)


def test_a_day_named_like_a_column_is_refused_and_not_lost():
    history = pairs("AC AC", day=["product", "peak"], volume_m3=3)
    with pytest.raises(InputError, match="row 0, column day, value 'product'"):
        hub_case(history=history)
