"""This module writes a run's tables as CSV files that a spreadsheet can open safely."""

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
    """Write each of the run's tables into the run's `csv` folder, and return the paths."""
    names = {table: f"{CSV}/{table}.csv" for table in run.tables}
    claim(run.folder, *names.values())
    (run.folder / CSV).mkdir(exist_ok=True)
    for table, name in names.items():
        write_rows(run.folder / name, run.batches(table))
    return [run.folder / name for name in names.values()]


def write_rows(path: Path, batches: Iterable[pa.Table]) -> None:
    """Write batches of rows as one UTF-8 file, with the byte order mark that Excel needs."""
    with whole_file(path, durable=False) as draft, draft.open("wb") as file:
        file.write(codecs.BOM_UTF8)
        for number, rows in enumerate(batches):
            cells = pa.table([*map(_for_spreadsheets, rows.columns)], rows.column_names)
            csv.write_csv(cells, file, csv.WriteOptions(include_header=number == 0))


def _for_spreadsheets(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a column in a form that a spreadsheet reads safely.

    Text that looks like a formula gets a leading apostrophe, because quotes alone do not stop a
    spreadsheet from running `=1+1`. Lists are joined with `|`, and times are cut to whole seconds.
    """
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        return pc.replace_substring_regex(column, _STARTS_A_FORMULA, r"'\1")
    if pa.types.is_list(column.type):
        return pc.binary_join(column.cast(pa.list_(pa.string())), "|")
    if pa.types.is_timestamp(column.type):
        return column.cast(pa.timestamp("s"), safe=False)
    return column
