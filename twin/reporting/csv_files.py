"""Each of a run's tables as a CSV file that a spreadsheet opens safely."""

import codecs
from collections.abc import Iterable
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from twin.runs.files import whole_file
from twin.runs.folder import claim
from twin.runs.run import Run

CSV = "csv"

_STARTS_A_FORMULA = r"^(\s*[=+\-@]|[\t\r])"


def write_csv(run: Run) -> list[Path]:
    """In the run's `csv` folder, as UTF-8 with the mark by which Excel knows it."""
    names = {table: f"{CSV}/{table}.csv" for table in run.tables}
    claim(run.folder, *names.values())
    (run.folder / CSV).mkdir(exist_ok=True)
    for table, name in names.items():
        write_rows(run.folder / name, run.batches(table))
    return [run.folder / name for name in names.values()]


def write_rows(path: Path, batches: Iterable[pa.Table]) -> None:
    with whole_file(path, durable=False) as draft, draft.open("wb") as file:
        file.write(codecs.BOM_UTF8)
        for number, rows in enumerate(batches):
            cells = pa.table([*map(_for_spreadsheets, rows.columns)], rows.column_names)
            csv.write_csv(cells, file, csv.WriteOptions(include_header=number == 0))


def _for_spreadsheets(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Quotes do not stop a spreadsheet from running `=1+1`; an apostrophe before it does."""
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        return pc.replace_substring_regex(column, _STARTS_A_FORMULA, r"'\1")
    if pa.types.is_list(column.type):
        return pc.binary_join(column.cast(pa.list_(pa.string())), "|")
    if pa.types.is_timestamp(column.type):
        return column.cast(pa.timestamp("s"), safe=False)
    return column
