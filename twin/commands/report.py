"""`open_run` and `report`: a saved run, and what people read of it."""

import time
from pathlib import Path

from twin.reporting.csv_files import write_csv
from twin.reporting.page import write_report
from twin.reporting.views import source_of
from twin.reporting.workbook import rows_by_day, write_workbook
from twin.runs.folder import discard, lock_folder
from twin.runs.run import Run

_MOST_ROWS, _MOST_TRAINING_ROWS = 150_000, 2_500
_WORKBOOK_ROWS_A_SECOND = 40_000


def open_run(folder: str | Path) -> Run:
    """A saved run, finished or not. Its tables are read when they are asked for."""
    return Run(folder)


def report(run: Run | str | Path, *, csv: bool = False) -> Run:
    """Write the run's page and workbook from its logs, and with `csv` each table as CSV."""
    folder = (run if isinstance(run, Run) else Run(run)).folder
    with lock_folder(folder):
        saved = Run(folder)
        if csv:
            write_csv(saved)
        write_workbook(saved)
        write_report(saved)
    return Run(folder)


def write_documents(run: Run, deadline: float | None) -> None:
    """At a run's end: its page, and its workbook unless that is large or would be late.

    Nobody books from training days, so a plan's workbook holds only the first few.
    """
    # A resumed run may hold documents of its earlier result.
    exported = [name for name in run.manifest["files"] if name.endswith((".csv", ".xlsx"))]
    discard(run.folder, exported)
    rows = every = rows_by_day(source_of(run))
    if run.command == "plan":
        rows = every[: max(1, (every.cumsum() <= _MOST_TRAINING_ROWS).sum())]
    finished = time.monotonic() + rows.sum() / _WORKBOOK_ROWS_A_SECOND
    if rows.sum() <= _MOST_ROWS and (deadline is None or finished <= deadline):
        write_workbook(run, None if len(rows) == len(every) else list(rows.index))
    write_report(run)
