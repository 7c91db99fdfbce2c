"""Files under their own names, packed or in parts, and those that are not read."""

import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from scenarios.base import limits
from scenarios.reading.files import archives
from tests.scenarios.folders import case_with, export_case, faults_of, warnings_with

HEADER = "day,from,to,volume\n"
JANUARY, FEBRUARY = "2025-01-31,A,B,1\n2025-01-31,B,A,2\n", "2025-02-01,A,B,4\n"
BOTH = HEADER + JANUARY + FEBRUARY
VOLUMES = [[1, 2], [4, 0]]


def frame(text):
    return pd.read_csv(io.StringIO(text))


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def workbook(sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="xlsxwriter") as book:
        for name, text in sheets.items():
            frame(text).to_excel(book, sheet_name=name, index=False)
    return content.getvalue()


MONTHS = {"Jan": HEADER + JANUARY, "Feb": HEADER + FEBRUARY}
MONTHLY = {f"2025 {month}.csv": text for month, text in MONTHS.items()}


@pytest.mark.parametrize(
    ("files", "named"),
    [
        ({"history.csv.gz": gzip.compress(BOTH.encode())}, None),
        ({"history.csv.bz2": bz2.compress(BOTH.encode())}, None),
        ({"history.csv.xz": lzma.compress(BOTH.encode())}, None),
        ({"history.zip": zipped(MONTHLY | {"__MACOSX/._x.csv": "?", "README.txt": "?"})}, None),
        ({"history.xlsx": workbook({"About": "made by\nx\n"} | MONTHS)}, None),
        ({"history_2025-01.csv": MONTHS["Jan"], "history_2025-02.csv": MONTHS["Feb"]}, None),
        ({f"history/{name}": text for name, text in MONTHLY.items()}, None),
        ({"the only export.csv": BOTH}, None),
        (MONTHLY, "2025 *.csv"),
        (MONTHLY, [*MONTHLY, "2025 J*"]),
        ({f"in/{n}/x.csv": text for n, text in MONTHS.items()}, "in/**/*.csv"),
        ({"a [1].csv": BOTH}, "a [1].csv"),
        ({"x.xlsx": workbook({"old": BOTH, "new 1": MONTHS["Jan"], "new 2": MONTHS["Feb"]})},
         "x.xlsx [new*]"),
        ({"x.zip": zipped({"old.csv": BOTH} | MONTHLY)}, "x.zip [2025*]"),
    ],
    ids=lambda value: str(list(value) if isinstance(value, dict) else value),
)  # fmt: skip
def test_history_is_the_same_however_it_is_filed(tmp_path, files, named):
    case = export_case(tmp_path, files, {"files.history": named} if named else None)
    assert case.history.labels == ("2025-01-31", "2025-02-01")
    assert case.history.volumes.tolist() == VOLUMES


@pytest.mark.parametrize("by", [["day"], ["from", "day"]])
def test_a_parquet_folder_has_some_columns_in_its_paths(tmp_path, by):
    frame(BOTH).to_parquet(tmp_path / "history", partition_cols=by)
    (tmp_path / "history" / "_SUCCESS").touch()
    assert export_case(tmp_path, {}).history.volumes.tolist() == VOLUMES


def test_months_may_differ_in_layout_and_unit(tmp_path):
    files = {"1.csv": MONTHS["Jan"], "2.csv": "to;from;date;litres\nB;A;01.02.2025;4000\n"}
    case = export_case(tmp_path, files, {"files.history": "*.csv"})
    assert case.history.volumes.tolist() == VOLUMES


def test_a_packed_history_is_read_beside_a_demand_table(tmp_path):
    case = case_with(tmp_path)
    assert case.history is None
    packed = gzip.compress(f"{HEADER}2025-02-01,01,B,9\n".encode())
    assert export_case(tmp_path, {"history.csv.gz": packed}).history.volumes.tolist() == [[9, 0]]


def test_a_fault_names_its_own_file_and_row(tmp_path):
    files = {"history.zip": zipped({"1.csv": BOTH, "2.csv": f"{HEADER}2025-02-02,A,B,x\n"})}
    (fault,) = faults_of(export_case, tmp_path, files)
    assert (fault.file, fault.row, fault.value) == ("history.zip [2.csv]", 2, "x")


def test_every_file_or_sheet_that_is_not_read_is_listed(tmp_path):
    files = {"history.xlsx": workbook({"Rows": BOTH, "Rates": "a,b\n1,2\n"}), "notes.md": "?"}
    spare = {"prices.csv": BOTH, "dump.json": "{}", "old/2024.csv": BOTH, "trips.7z": "?"}
    (warning,) = warnings_with("were not read", export_case(tmp_path, files | spare))
    assert "dump.json, old/, prices.csv, trips.7z, history.xlsx [Rates]." in warning


def test_a_month_that_a_pattern_misses_is_listed(tmp_path):
    case = export_case(tmp_path, MONTHLY, {"files.history": "*Jan.csv"})
    assert warnings_with("not read: 2025 Feb.csv.", case)


@pytest.mark.parametrize(
    ("files", "named", "cause"),
    [
        ({"export.csv": BOTH}, "exprot.csv", "did you mean 'export.csv'"),
        ({"export.csv": BOTH}, "*.gz", "no file matches"),
        ({"x.xlsx": workbook(MONTHS)}, "x.xlsx [Mar]", "it has Jan, Feb"),
        ({"x.gz": gzip.compress(BOTH.encode())[:-12]}, "x.gz", "damaged"),
        ({"x.zip": zipped(MONTHLY)[:-30]}, "x.zip", "damaged"),
        ({"x.zip": zipped({"a.pdf": "?"})}, "x.zip", "holds no table"),
        ({"1.csv": f"{HEADER}1,A,B,1\n", "2.csv": f"{HEADER}1,A,B,2\n"}, "?.csv", "this day too"),
        ({"a.csv": BOTH, "b.csv": BOTH}, None, "Not read: a.csv, b.csv"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_cannot_be_read_are_refused(tmp_path, files, named, cause):
    assert cause in faults_of(export_case, tmp_path, files, {"files.history": named})[0].cause


def test_an_archive_that_unpacks_too_large_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    files = {"history.gz": gzip.compress(BOTH.encode() * 100)}
    assert "unpacks past" in faults_of(export_case, tmp_path, files)[0].cause


ONE_ROW = "day,from,to,volume\n2025-02-17,A,B,5\n"


def test_a_file_past_the_limit_is_refused_before_it_fills_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "_CHUNK_BYTES", 2**16)
    monkeypatch.setattr(archives, "_BYTES_ON_TRUST", 2**17)
    text = ONE_ROW.encode() + b"2025-02-18,A,B,1\n" * 20_000
    case = export_case(tmp_path, {"history.csv.gz": gzip.compress(text)})
    assert case.history.volumes[:, 0].tolist() == [5, 20_000]
    monkeypatch.setattr(limits, "FILE_BYTES", 2**26)
    files = {"history.csv.gz": gzip.compress(bytes(2**26 + 1), 1)}
    tracemalloc.start()
    (fault,) = faults_of(export_case, tmp_path, files)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "past the limit" in fault.cause and peak < 2**25


@pytest.mark.parametrize("pattern", ["in/**/*.csv", "in/**", "in", "**/in/**/a.csv"])
def test_a_folder_that_links_to_itself_is_read_once(tmp_path, pattern):
    (tmp_path / "in").mkdir()
    for name in ("again", "and again"):
        (tmp_path / "in" / name).symlink_to(tmp_path / "in", target_is_directory=True)
    case = export_case(tmp_path, {"in/a.csv": ONE_ROW}, {"files.history": pattern})
    assert case.history.volumes.tolist() == [[5]]


@pytest.mark.thorough
@pytest.mark.parametrize("pattern", ["d", "d/**/*.csv"])
def test_a_folder_deeper_than_pythons_stack_is_read(tmp_path, pattern):
    folders = [f"{tmp_path}{'/d' * depth}" for depth in range(1, 1051)]
    file = Path(folders[-1], "a.csv")
    for folder in folders:
        Path(folder).mkdir()
    try:
        file.write_text(ONE_ROW, encoding="utf-8")
        assert export_case(tmp_path, {}, {"files.history": pattern}).demand.mean_m3 == [5]
    finally:
        # pytest's own clearing up recurses.
        file.unlink()
        for folder in reversed(folders):
            Path(folder).rmdir()
