import numpy as np
import pandas as pd
import pytest
from pytest import approx

from scenarios.reading import case_from_tables
from tests.scenarios.folders import export_case, faults_of, warnings_with


def trips(header, *rows):
    return {"travel_times.csv": "\n".join([f"from,to,{header}", *(f"A,B,{row}" for row in rows)])}


def shipments(*stamps, header="shipped_at"):
    return {"history.csv": "\n".join([f"from,to,volume,{header}", *(f"A,B,1,{s}" for s in stamps)])}


@pytest.mark.parametrize(
    "row",
    [
        "2025-03-31 22:15,2025-04-01 05:45",
        "2025-03-31T22:15:00.250,2025-04-01T05:45:00",
        "31.03.2025 22:15,01.04.2025 05:45",
        "3/31/2025 10:15 PM,4/1/2025 5:45 AM",
        "2025-03-31T22:15+02:00,2025-04-01T03:45Z",
        "45747.927083333,45748.239583333",
        "1743459300,1743486300",
    ],
)
def test_a_start_and_an_end_give_the_hours_and_the_day(tmp_path, row):
    case = export_case(tmp_path, trips("departure_time,arrival_time", row))
    assert case.trips.hours == approx([7.5]) and case.trips.labels == ("", "2025-03-31")


def test_times_with_no_date_may_pass_midnight(tmp_path):
    case = export_case(tmp_path, trips("start,end", "22:15,05:45", "08:00,15:00"))
    assert case.trips.hours == approx([7, 7.5])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("day,start,end_day,end", "2025-03-01,22:00,2025-03-03,05:00"),
        ("day,start,end", "2025-03-01,22:00,2025-03-03 05:00"),
        ("start,end_day,end", "2025-03-01 22:00,2025-03-03,05:00"),
        ("day,start,end_day,end", "2025-02-28,2025-03-01 22:00,2025-03-03,05:00"),
    ],
)
def test_dates_and_times_may_have_columns_of_their_own(tmp_path, header, row):
    assert export_case(tmp_path, trips(header, row)).trips.hours == approx([31])


def test_a_skipped_row_is_listed_with_its_times(tmp_path):
    files = trips(
        "start,end", "2025-03-01 10:00,2025-03-01 12:00", "2025-03-02 22:00,2025-03-02 03:00"
    )
    case = export_case(tmp_path, files, {"reading.skip_bad_rows": True})
    (row,) = case.tables.given["travel_times"].skipped[["start", "end", "value"]].to_numpy()
    assert row.tolist() == ["2025-03-02 22:00", "2025-03-02 03:00", "2025-03-02 03:00"]


def test_edited_history_keeps_the_ready_times_of_its_days(tmp_path):
    case = export_case(tmp_path, shipments("2025-02-01 17:00", "2025-02-02 18:00"))
    history = case.tables["history"]
    assert case.replace(history=history).demand.ready_hour == [17.5]
    assert case.replace(history=history.drop(columns="2025-02-01")).demand.ready_hour == [18]
    back = history.assign(origin="B", destination="A")
    ready = case.replace(history=pd.concat([back, history])).demand.ready_hour
    assert ready == approx([np.nan, 17.5], nan_ok=True)


def test_stated_hours_come_before_timestamps(tmp_path):
    assert export_case(tmp_path, trips("start,end,hours", "08:00,15:00,6")).trips.hours == [6]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2025-03-02 10:00,2025-03-02 09:00", "does not end after it starts"),
        ("2025-03-02 10:00,", "a date and time are needed"),
        ("2025-03-02 10:00,2025-03-02 25:61", "a date and time are needed"),
    ],
)
def test_a_trip_with_no_duration_is_refused(tmp_path, row, cause):
    files = trips("start,end", "2025-03-01 10:00,2025-03-01 12:00", row)
    (fault,) = faults_of(export_case, tmp_path, files)
    assert (fault.row, fault.column) == (3, "end") and cause in fault.cause


def test_freight_is_ready_when_the_usual_days_last_shipment_is_in(tmp_path):
    days = {1: ("09:00", "17:00"), 2: ("17:30", "12:00"), 3: ("23:00",)}
    files = shipments(*(f"2025-02-0{day} {time}" for day, times in days.items() for time in times))
    case = export_case(tmp_path, files)
    assert case.demand.ready_hour == [17.5] and case.history.volumes[:, 0].tolist() == [2, 2, 1]
    assert case.replace({"simulation.release_hours": [6]}).waves() == [[360]]


def test_the_time_of_day_may_have_a_column_of_its_own(tmp_path):
    files = shipments("2025-02-01,18:45", header="date,time")
    assert export_case(tmp_path, files).demand.ready_hour == [18.75]


def test_midnight_is_no_ready_time(tmp_path):
    assert np.isnan(export_case(tmp_path, shipments("2025-02-01 00:00:00")).demand.ready_hour)


def test_local_midnight_stored_as_utc_is_named_and_can_be_read_right():
    days = pd.date_range("2025-02-01", periods=2, tz="Asia/Shanghai")
    rows = pd.DataFrame({"day": days, "origin": "A", "destination": "B", "volume_m3": 1})
    settings, right = {"start": "2025-03-03", "days": 1}, ("2025-02-01", "2025-02-02")
    assert case_from_tables(settings, history=rows).history.labels == right
    in_utc = rows.assign(day=days.tz_convert("UTC"))
    assert warnings_with("a day early", case_from_tables(settings, history=in_utc))
    zoned = settings | {"reading.timezone": "Asia/Shanghai"}
    assert case_from_tables(zoned, history=in_utc).history.labels == right


@pytest.mark.parametrize(
    ("header", "cell", "hour"),
    [
        ("Departure time", "22:30", 22.5),
        ("Departed", "2025-02-04 03:45", 27.75),
        ("leave_hour", "2230", 22.5),
        ("leave_hour", "10:30 PM", 22.5),
        ("leave_hour", "27.75", 27.75),
    ],
)
def test_a_trip_with_a_day_and_hours_may_say_when_it_left(tmp_path, header, cell, hour):
    case = export_case(tmp_path, trips(f"day,hours,{header}", f"2025-02-03,6,{cell}"))
    [trip] = case.tables["travel_times"].itertuples()
    assert (trip.day, trip.hours, trip.leave_hour) == ("2025-02-03", 6, hour)


def test_a_start_that_only_a_backtest_uses_refuses_no_case(tmp_path):
    case = export_case(tmp_path, trips("day,hours,Departed", "2025-02-03,6,2025-02-31 22:00"))
    assert case.trips.hours == [6]
