"""This module opens a saved run, and writes its page and workbook."""

import time
from pathlib import Path

from twin.reporting.csv_files import CSV, write_csv
from twin.reporting.page import write_report
from twin.reporting.sheets import rows_by_day
from twin.reporting.sort_plan import has_sort_plan, write_sort_page
from twin.reporting.source import Source
from twin.reporting.views import source_of
from twin.reporting.workbook import WORKBOOK, write_workbook
from twin.runs.folder import discard, lock_folder
from twin.runs.run import Run

_MOST_ROWS, _MOST_TRAINING_ROWS = 150_000, 2_500
_WORKBOOK_ROWS_A_SECOND = 40_000


def open_run(folder: str | Path) -> Run:
    """Open a saved run, whether it is finished or not.

    Parameters
    ----------
    folder : str or Path
        The run folder.

    Returns
    -------
    Run
        The run. Each table is read only when it is asked for.
    """
    return Run(folder)


def report(run: Run | str | Path, *, csv: bool = False) -> Run:
    """Write a run's HTML pages and workbook again from its logs.

    Parameters
    ----------
    run : Run, str or Path
        The run, or its folder.
    csv : bool, default False
        Whether to write each table as a CSV file as well.

    Returns
    -------
    Run
        The run, whose manifest now lists the files that were written.
    """
    folder = (run if isinstance(run, Run) else Run(run)).folder
    with lock_folder(folder):
        saved = Run(folder)
        if csv:
            write_csv(saved)
        write_workbook(source := source_of(saved))
        _write_pages(source)
    return Run(folder)


def write_documents(run: Run, deadline: float | None) -> None:
    """Write a run's pages, and its workbook unless that is too large or would miss `deadline`.

    Nobody books vehicles for training days, so a plan's workbook holds only the first few.
    """
    # A resumed run may hold documents of its earlier result.
    exported = [n for n in run.manifest["files"] if n == WORKBOOK or n.startswith(f"{CSV}/")]
    discard(run.folder, exported)
    rows = all_rows = rows_by_day(source := source_of(run))
    if run.command == "plan":
        rows = all_rows[: max(1, (all_rows.cumsum() <= _MOST_TRAINING_ROWS).sum())]
    expected_end = time.monotonic() + rows.sum() / _WORKBOOK_ROWS_A_SECOND
    if rows.sum() <= _MOST_ROWS and (deadline is None or expected_end <= deadline):
        write_workbook(source, None if len(rows) == len(all_rows) else list(rows.index))
    _write_pages(source)


def _write_pages(source: Source) -> None:
    if has_sort_plan(source):
        write_sort_page(source)
    write_report(source)
