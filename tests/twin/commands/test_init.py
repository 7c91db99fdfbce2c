"""The case that `init` drafts from exports must read them correctly, or ask the user."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import twin

ENDS = np.array([("Lyon", "Paris"), ("Paris", "Lyon"), ("Lyon", "Milan")] * 20)
LEFT = pd.date_range("2026-01-13 18:30", periods=20).repeat(3)
ARRIVED = LEFT + pd.Timedelta(hours=30)
M3 = np.arange(1.0, 61)


@pytest.fixture
def draft(tmp_path):
    """Return the case drafted from the columns or files, and the questions at its top."""

    def drafted(columns=None, *files, settings=None, **how):
        if columns:
            pd.DataFrame(columns).to_csv(tmp_path / "export.csv", index=False, **how)
        written, *_ = twin.init(tmp_path / "case", exports=files or tmp_path / "export.csv")
        head = written.read_text(encoding="utf-8").partition("\n\n")[0]
        questions = " ".join(head.replace("#", "").split())
        return twin.load_case(written.parent, settings=settings), questions

    return drafted


def ends(origin="from", destination="to"):
    return {origin: ENDS[:, 0], destination: ENDS[:, 1]}


def assert_history(case, factor=1):
    assert case.demand.pairs == tuple(map(tuple, ENDS[:3]))
    assert case.history.labels[0] == "2026-01-13"
    assert case.history.volumes.ravel() == approx(factor * M3)


def test_an_american_export(draft):
    columns = {"PRO": range(60), "Ship Date": LEFT.strftime("%m/%d/%Y %I:%M %p")}
    columns |= ends("Origin Terminal", "Dest Terminal") | {"Origin State": "TX"}
    case, questions = draft(columns | {"Weight (lbs)": 90, "Cube (cu ft)": M3, "Miles": 100})
    assert_history(case, 0.3048**3)
    assert case.lines.km[0] == approx(160.9344) and case.demand.ready_hour[0] == 18.5
    assert "closes Lyon, the busiest DC" in questions and "m3_per_unit" not in questions
    assert str(case.settings.start) == "2026-02-02" and case.settings.timetable.enabled
    assert not twin.check(case).finding.str.contains("not read").any()


def test_a_german_export(draft):
    columns = {"Versanddatum": LEFT.strftime("%d.%m.%Y"), "Uhrzeit": LEFT.strftime("%H:%M")}
    columns |= ends("Abgangsdepot", "Empfangsdepot") | {"Volumen (m³)": M3 / 4}
    case, _ = draft(columns, sep=";", decimal=",", encoding="cp1252")
    assert_history(case, 0.25)
    assert case.demand.ready_hour[0] == 18.5


def test_ends_with_unknown_headers_are_guessed_and_asked_about(draft):
    case, questions = draft({"date": LEFT.date, **ends("Lähtö", "Määränpää"), "cbm": M3})
    assert_history(case)
    assert "from 'Lähtö' to" in questions


def test_counted_freight_does_not_run_until_its_size_is_known(draft, tmp_path):
    with pytest.raises(twin.InputError, match=r"units\.m3_per_unit"):
        draft({"Year": LEFT.year, "Month": LEFT.month, "Day": LEFT.day, **ends(), "Pallets": M3})
    assert "in pallets: how many m³" in (tmp_path / "case" / "case.toml").read_text("utf-8")
    assert_history(twin.load_case(tmp_path / "case", settings={"units.m3_per_unit": 2}), 2)


def test_rows_with_no_volume_are_parcels(draft):
    columns = {"tracking": range(60), "created_at": LEFT} | ends("from_hub", "to_hub")
    case, questions = draft(columns, settings={"units.m3_per_unit": 0.5})
    assert (case.history.volumes == 0.5).all() and "Each row is one parcel" in questions


@pytest.mark.parametrize(
    "timing",
    [
        {"Planned ETA": LEFT, "trip_start_date": LEFT, "trip_end_date": ARRIVED},
        {"Departure date": LEFT.date, "Departure time": LEFT.time}
        | {"Arrival date": ARRIVED.date, "Arrival time": ARRIVED.time},
        {"Gate out": 46035.5 + M3, "Gate in": 46036.75 + M3},
        {"osrm_time": 900, "actual_time": 1800, "distance_km": 1500},
    ],
    ids=["timestamps", "four columns", "serial dates", "minutes"],
)
def test_an_export_of_trips(draft, timing):
    alike = {"DestinationLocation": "?", "Org_lat_lon": "45.5,4.5"}
    case, _ = draft(ends("Origin_Location", "Destination_Location") | alike | timing)
    assert case.lines.hours == approx([30] * 3) and case.dcs.lat[0] == 45.5
    with pytest.raises(twin.InputError, match="no volumes"):
        twin.plan(case)


def test_monthly_sheets_are_joined_and_their_summary_is_not_demand(draft, tmp_path):
    rows = pd.DataFrame({"date": LEFT.date, **ends(), "cbm": M3})
    with pd.ExcelWriter(tmp_path / "x.xlsx") as book:
        for month, own in rows.groupby(LEFT.month):
            own.to_excel(book, sheet_name=f"Month {month}", index=False, startrow=2)
        rows.groupby(["from", "to"], as_index=False).cbm.sum().to_excel(book, index=False)
    case, questions = draft(None, tmp_path / "x.xlsx")
    assert_history(case)
    assert case.demand.mean_m3[0] == 29.5 and "[Sheet1] needed?" in questions


def test_a_pattern_stays_one_and_the_case_can_be_moved(draft, tmp_path):
    (tmp_path / "case").mkdir()
    for month, own in pd.DataFrame({"date": LEFT.date, **ends(), "cbm": M3}).groupby(LEFT.month):
        own.to_csv(tmp_path / "case" / f'out "{month}".csv.gz', index=False)
    draft(None, tmp_path / "case" / "out *.gz")
    moved = (tmp_path / "case").rename(tmp_path / "moved")
    assert tomllib.loads((moved / "case.toml").read_text("utf-8"))["files"] == {
        "history": "out *.gz"
    }
    assert_history(twin.load_case(moved))


def test_an_exports_spare_column_does_not_hide_one_of_a_later_table(draft):
    case, _ = draft({"date": LEFT.date, **ends(), "cbm": M3, "Status": "delivered"})
    lines = case.tables["lines"].assign(status=["existing", "existing", "candidate"])
    assert case.replace(lines=lines).lines.candidate.tolist() == [False, False, True]


def test_unusable_rows_are_put_to_the_user(draft):
    case, questions = draft({"date": LEFT.date, **ends(), "cbm": ["tbc", *M3[1:]]})
    assert case.history.volumes.sum() == M3.sum() - 1 and "May 1 unusable row" in questions


@pytest.mark.parametrize(("text", "cause"), [("", "it is empty"), ("day,from,to,cbm\n", "no rows")])
def test_an_export_with_no_rows_writes_nothing(tmp_path, text, cause):
    (tmp_path / "x.csv").write_text(text, encoding="utf-8")
    with pytest.raises(twin.InputError, match=cause):
        twin.init(tmp_path / "case", exports=tmp_path / "x.csv")
    assert not (tmp_path / "case").exists()


def test_a_case_is_never_replaced(draft, tmp_path):
    columns = {"date": LEFT.date, **ends(), "cbm": M3}
    draft(columns)
    with pytest.raises(twin.InputError, match="exists already"):
        draft(columns)
