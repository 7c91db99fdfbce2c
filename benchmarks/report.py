"""These benchmarks measure a national network's report: its writing, its size and its opening."""

import shutil
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import twin
from benchmarks.cases import turkey, wuhan
from benchmarks.measure import Row, measure
from twin.reporting.page import write_report
from twin.reporting.views import source_of
from twin.reporting.workbook import write_workbook
from twin.runs.run import Run


def rows() -> Iterator[Row]:
    """Yield the rows for a small plan's report, and for a large plan's."""
    small, large = wuhan(), turkey()
    quick: dict[str, Any] = {"effort": "quick", "force": True}
    with TemporaryDirectory() as folder:
        first = twin.plan(small.case, out=Path(folder, "small"), **quick)
        yield _writing_row(f"page and workbook of `plan`, {small.name}", first)
        baseline = _seconds_to_open(first)
        run = twin.plan(large.case, out=Path(folder, "large"), **quick)
        work = f"page of `plan`, {large.name}, {run.summary['days']} days"
        yield _size_row(work, run)
        yield _opening_row(work, run, baseline, small.name)


def _writing_row(work: str, run: Run) -> Row:
    written = measure(lambda: (write_workbook(source := source_of(run)), write_report(source)))
    share = written.seconds / run.summary["seconds"]
    return Row(
        work,
        f"{written.seconds:.2f} s",
        f"{share:.2f} of the search's {run.summary['seconds']:.1f} s",
        written.peak_gb,
    )


def _size_row(work: str, run: Run) -> Row:
    page, workbook = (
        measure(partial(write, source_of(run))) for write in (write_report, write_workbook)
    )
    mb = page.value.stat().st_size / 1e6
    return Row(
        f"{work}: size",
        f"{mb:.1f} MB, written in {page.seconds:.1f} s",
        f"its workbook: {workbook.seconds:.1f} s",
        page.peak_gb,
    )


def _opening_row(work: str, run: Run, baseline: float | None, baseline_name: str) -> Row:
    work = f"{work}: opened, with every chart drawn"
    seconds = _seconds_to_open(run)
    if seconds is None or baseline is None:
        return Row(work, "not measured: chromium is not on PATH")
    ratio = f"{seconds / baseline:.1f} times the {baseline:.1f} s of {baseline_name}"
    return Row(work, f"{seconds:.1f} s", ratio)


def _seconds_to_open(run: Run) -> float | None:
    """Return the seconds until a run's page is drawn, or None if Chromium is absent.

    A new browser is used, so that nothing is cached.
    """
    program = shutil.which("chromium")
    if program is None:
        return None
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program).new_page()
        started = time.perf_counter()
        page.goto((run.folder / "report.html").as_uri())
        page.wait_for_function("() => 'drawn' in document.body.dataset")
        return time.perf_counter() - started
