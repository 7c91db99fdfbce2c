"""Timestamps and times of day in many styles are read right or refused, and never dropped."""

import io
from datetime import datetime

import numpy as np
import pytest
import xlsxwriter
from pytest import approx

from scenarios.reading import read_case, read_days
from tests.scenarios.folders import case_with, export_case, faults_of, only_fault, warnings_with

STAMPS = [
    "%Y%m%d%H%M%S",
    "%Y%m%d%H%M",
    "%Y%m%d %H%M",
    "%Y%m%dT%H%M%S",
    "%d.%m.%Y %H.%M",
    "%d.%m.%Y, %H:%M Uhr",
    "%d/%m/%Y %Hh%M",
    "%d-%b-%y %I.%M.%S.000000 %p",
    "%Y-%m-%d-%H.%M.%S.000000",
    "%H:%M %d/%m/%Y",
    "%I:%M %p, %d %B %Y",
    "%Y年%m月%d日 %H时%M分",
    "%Y/%m/%d 下午 %I:%M:%S",
    "%Y. %m. %d. 오후 %I:%M",
    "%m/%d/%Y %I:%M\u202f%p",
    "%m/%d/%Y\xa0%I:%M\xa0p.\xa0m.",
    "%Y-%m-%d %H：%M",
    "%A, %B %dth, %Y at %I:%M%p",
    "%a %b %d %H:%M:%S %Y",
    "%a %b %d %Y %H:%M:%S GMT+0100 (Central European Standard Time)",
    "%d%b%Y:%H:%M:%S",
    "%d de febrero de %Y %H:%M",
    "%Y-%m-%d (%a) %H:%M",
]


def shipments(*stamps, header="date"):
    rows = (f"A;B;10;{stamp}" for stamp in stamps)
    return {"history.csv": "\n".join([f"from;to;volume;{header}", *rows])}


def trips(header, *rows):
    return {"travel_times.csv": "\n".join([f"from,to,{header}", *(f"A,B,{row}" for row in rows)])}


def hours_of(case):
    return case.tables["travel_times"].hours.tolist()


@pytest.mark.parametrize("style", STAMPS)
def test_the_timestamps_of_one_day_are_one_day_in_any_style(tmp_path, style):
    moments = [datetime(2025, 2, day, hour, 45) for day in (17, 18) for hour in (13, 19)]
    case = export_case(tmp_path, shipments(*(moment.strftime(style) for moment in moments)))
    assert case.history.labels == ("2025-02-17", "2025-02-18")
    assert case.demand.mean_m3 == [20] and case.demand.ready_hour == [19.75]
    assert not warnings_with("time", case)


@pytest.mark.parametrize(
    "style",
    [
        "2025-02-17 shift {}",
        "2025-02-17-0{}",
        "2025021799999{}",
        "17 lutego 2025 1{}:45",
        "17/02 1{}:45",
        "17 Feb 25 run {}",
        "2.0250{}E+13",
        "17 февраля 2025 г., 1{}:45",
    ],
)
def test_what_looks_like_a_date_and_is_not_read_is_refused(tmp_path, style):
    faults = faults_of(export_case, tmp_path, shipments(style.format(1), style.format(2)))
    assert [(fault.row, fault.column) for fault in faults] == [(2, "date"), (3, "date")]
    assert "not a date" in faults[0].cause


def test_labels_that_only_hold_numbers_or_a_date_stay_labels(tmp_path, clean):
    labels = ("week 10 2025", "run 1-10", "1.2.3", "like 2024-11-11", "cut-off 18:00", "123456789")
    rows = "".join(f"{label},01,B,1\n" for label in labels)
    (tmp_path / "days.csv").write_text(f"day,from,to,volume\n{rows}", encoding="utf-8")
    assert read_days(tmp_path / "days.csv", clean).labels == labels


def test_months_in_the_place_of_days_are_named(tmp_path):
    assert warnings_with("a month", export_case(tmp_path, shipments("2025-01", "2025-02")))


@pytest.mark.parametrize(("time", "said"), [("7:75", "cannot be read"), ("7:30 nm", "'nm' after")])
def test_a_time_that_is_not_understood_is_reported(tmp_path, time, said):
    case = export_case(tmp_path, shipments("2025-02-17 06:00", f"2025-02-17 {time}"))
    assert case.demand.mean_m3 == [20] and warnings_with(said, case)


@pytest.mark.parametrize(
    ("times", "labels", "ready"),
    [(("1845", "0930"), ("2025-02-17",), 18.75), (("26:30", "25:00"), ("2025-02-18",), 2.5)],
)
def test_a_shipments_time_may_lack_its_colon_or_pass_midnight(tmp_path, times, labels, ready):
    files = shipments(*(f"2025-02-17;{time}" for time in times), header="date;time")
    case = export_case(tmp_path, files)
    assert case.history.labels == labels and case.demand.ready_hour == [ready]


@pytest.mark.parametrize(
    ("rows", "hours"),
    [
        (("1945,2315", "0130,0600"), [3.5, 4.5]),
        (("1945,2315", "130,600", "2145,15", "2000.0,2400.0"), [3.5, 4.5, 2.5, 4]),
        (("194500,231500", "223000,30000", "120000,133000"), [3.5, 4.5, 1.5]),
        (("22:30:00,27:45:00", "25:00:00,29:30:00", "26:00,06:00"), [5.25, 4.5, 4]),
        (("10 PM,3:30 AM", "22h,2h30"), [5.5, 4.5]),
    ],
)
def test_a_trips_times_may_lack_their_colons_or_pass_midnight(tmp_path, rows, hours):
    files = trips("day,start,end", *(f"2025-02-17,{row}" for row in rows))
    assert hours_of(export_case(tmp_path, files)) == approx(hours)


@pytest.mark.parametrize("rows", [("1110,1395", "1275,1420", "1080,1290"), ("18.30,23.50",)])
def test_minutes_since_midnight_and_decimal_hours_are_not_taken_for_times(tmp_path, rows):
    files = trips("start,end", *rows)
    (fault,) = faults_of(export_case, tmp_path, files, {"reading.skip_bad_rows": True})
    assert "no times of day" in fault.cause


@pytest.mark.parametrize(
    ("start", "end", "zone", "hours"),
    [
        ("2025-07-01 20:00 PDT", "2025-07-02 03:00 MDT", None, 6),
        ("2025-07-01 20:00 CEST", "2025-07-02 03:00 WEST", None, 8),
        ("2025-07-01 20:00 ET", "2025-07-02 03:00 America/Chicago", None, 8),
        ("2025-07-01 20:00 UTC+8", "2025-07-02 03:00 JST", None, 6),
        ("2025-01-07 20:00 CST", "2025-01-08 03:00 CST", None, 7),
        ("2025-01-07 20:00 CST", "2025-01-08 03:00 EST", "America/New_York", 6),
        ("2025-01-07 20:00 CST", "2025-01-08 03:00 KST", "Asia/Shanghai", 6),
        ("23:30 EDT", "23:15 CDT", None, 0.75),
        ("2025-03-29 22:00", "2025-03-30 06:00", None, 8),
        ("2025-03-29 22:00", "2025-03-30 06:00", "Europe/Berlin", 7),
        ("2025-10-25 22:00", "2025-10-26 06:00", "Europe/Berlin", 9),
        ("2025-10-26 02:45", "2025-10-26 02:15", "Europe/Berlin", 0.5),
        ("2025-03-29 22:00", "2025-03-30 02:30", "Europe/Berlin", 4.5),
        ("2025-03-29 22:00", "2025-03-30 04:00Z", "Europe/Berlin", 7),
    ],
)
def test_a_trip_takes_the_time_that_passed(tmp_path, start, end, zone, hours):
    case = export_case(tmp_path, trips("start,end", f"{start},{end}"), {"reading.timezone": zone})
    assert hours_of(case) == [hours]


def test_a_clock_change_counts_where_the_date_has_its_own_column(tmp_path):
    files = trips("day,start,end", "2025-03-29,22:00,06:00", "2025-03-30,22:00,30:00")
    assert hours_of(export_case(tmp_path, files, {"reading.timezone": "Europe/Paris"})) == [7, 8]


@pytest.mark.parametrize(
    ("name", "zone", "cause"),
    [("CST", None, "UTC-6 or UTC+8"), ("IST", "America/Denver", "may be"), ("XYT", None, "known")],
)
def test_a_zone_that_is_not_certain_is_refused(tmp_path, name, zone, cause):
    files = trips("start,end", f"2025-01-07 20:00 UTC,2025-01-08 13:00 {name}")
    (fault,) = faults_of(export_case, tmp_path, files, {"reading.timezone": zone})
    assert (fault.row, fault.column) == (2, "end") and cause in fault.cause


def test_a_shipment_in_a_named_zone_is_moved_to_the_cases(tmp_path):
    files = shipments("2025-02-17 22:30 PST")
    case = export_case(tmp_path, files, {"reading.timezone": "America/New_York"})
    assert case.history.labels == ("2025-02-18",) and case.demand.ready_hour == [1.5]


def opening(opens, closes):
    return f"dc,opens,closes\n01,{opens},{closes}\nNA,,\nB,,\n"


@pytest.mark.parametrize(
    "cells", [("18:30", "02:00"), ("6:30 PM", "2 AM"), ("1830", "200"), ("18h30", "26:00")]
)
def test_opening_hours_are_times_of_day_in_any_style(tmp_path, cells):
    dc = case_with(tmp_path, dcs_csv=opening(*cells)).tables["dcs"].iloc[0]
    assert (dc.opens, dc.closes) == (18.5, 2)


@pytest.mark.parametrize(
    ("cells", "warned"),
    [
        (("0.875", "0.125"), True),
        (("0.875", "1.125"), True),
        (("21", "0.5"), False),
        (("00:15", "00:45"), False),
    ],
)
def test_times_that_look_like_fractions_of_a_day_are_named(tmp_path, cells, warned):
    case = case_with(tmp_path, dcs_csv=opening(*cells))
    assert bool(warnings_with("0.875 is 00:52, and not 21:00", case)) == warned
    assert len(warnings_with("fractions of a day", case)) == warned


def test_settings_in_hours_may_be_written_as_times(tmp_path):
    settings = {"simulation.release_hours": "06:15, 5:30 PM", "simulation.dock_minutes": "0:45"}
    read = case_with(tmp_path, settings | {"defaults.promised_hours": "100:30"}).settings
    assert read.simulation.release_hours == (6.25, 17.5) and read.simulation.dock_minutes == 45
    assert read.defaults.promised_hours == 100.5
    assert "not a finite number" in only_fault(tmp_path, {"defaults.handling_hours": "1:75"}).cause


def workbook(sheets, **options):
    """A cell that is a pair is a number with its format."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for (row, column), _ in np.ndenumerate(np.empty((len(rows), len(rows[0])))):
                value, form = cell if isinstance(cell := rows[row][column], tuple) else (cell, "")
                sheet.write(row, column, value, book.add_format({"num_format": form}))
    return content.getvalue()


@pytest.mark.parametrize("form", ["hh:mm", "[h]:mm", "[$-409]h:mm AM/PM"])
@pytest.mark.parametrize("from_1904", [False, True])
def test_a_workbooks_time_cells_are_hours(tmp_path, form, from_1904):
    def at(hours):
        return hours / 24, form

    sheets = {
        "settings": [
            ["start", "2025-03-03"],
            ["days", 2],
            ["simulation.release_hours", at(16.5)],
            ["defaults.promised_hours", at(48)],
        ],
        "dcs": [["dc", "opens", "closes"], ["A", at(6), at(24)], ["B", at(20), at(27)]],
        "lines": [["from", "to", "km", "hours", "departures"], ["B", "A", 1900, at(29.5), at(25)]],
        "demand": [["from", "to", "mean_m3"], ["B", "A", 5]],
    }
    (tmp_path / "case.xlsx").write_bytes(workbook(sheets, date_1904=from_1904))
    case = read_case(tmp_path / "case.xlsx")
    assert case.tables["dcs"].closes.tolist() == [24, 3] and case.lines.hours[0] == 29.5
    assert case.tables["lines"].departures[0] == "01:00" and case.demand.promised_hours == [48]
    assert case.settings.simulation.release_hours == (16.5,)


@pytest.mark.parametrize("number", [-3e11, 4e10, 1e300])
@pytest.mark.parametrize(("column", "form"), [("day", "yyyy-mm-dd"), ("hours", "[h]:mm")])
def test_a_cell_past_any_calendar_is_named_if_it_is_needed(tmp_path, capfd, number, column, form):
    good = {"from": "A", "to": "B", "day": "2025-02-17", "hours": 4, "note": (number, form)}
    rows = [[*good], [*good.values()], [*(good | {column: (number, form)}).values()]]
    assert hours_of(export_case(tmp_path, {"travel_times.xlsx": workbook({"a": rows[:2]})})) == [4]
    (fault,) = faults_of(export_case, tmp_path, {"travel_times.xlsx": workbook({"a": rows})})
    assert (fault.row, fault.column) == (3, column) and "out of range" in fault.value
    assert not capfd.readouterr().err
