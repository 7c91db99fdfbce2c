"""This module shows progress on standard error: a live bar on a terminal, or lines in a log."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from optimizer.model.risk import relative_gap
from scenarios.base.phrases import number
from twin.cli.failures import printable
from twin.cli.terminal import console
from twin.progress import OnProgress, Status

_SECONDS_BETWEEN_LINES = 5


@contextmanager
def progress_display() -> Iterator[OnProgress]:
    """Yield a callback that displays progress until the context ends."""
    screen = console(stderr=True)
    if not screen.is_interactive:
        yield _Log(screen)
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=20),
        TimeElapsedColumn(),
        TextColumn("{task.fields[detail]}", markup=False),
    )
    with Progress(*columns, console=screen, transient=True, redirect_stdout=False) as bars:
        task = bars.add_task("Starting", total=None, detail="")

        def show(status: Status) -> None:
            nonlocal task
            step, (shown,) = printable(status.step), bars.tasks
            if (step, status.total) != (shown.description, shown.total):
                bars.remove_task(task)
                task = bars.add_task(step, total=status.total, detail="")
            bars.update(task, completed=status.done, detail=_detail(status))

        yield show


class _Log:
    """A progress callback that writes lines to a log.

    It writes when a step starts, when the step first has figures, when it ends, and every few
    seconds in between.
    """

    def __init__(self, screen: Console) -> None:
        self._screen = screen
        self._seen: set[tuple[str, bool]] = set()
        self._last_line, self._last_time = "", -math.inf

    def __call__(self, status: Status) -> None:
        detail, now = _detail(status), time.monotonic()
        kind, line = (status.step, bool(detail)), ": ".join(filter(None, (status.step, detail)))
        is_news = kind not in self._seen or status.done == status.total
        if line != self._last_line and (is_news or now - self._last_time >= _SECONDS_BETWEEN_LINES):
            self._screen.print(printable(line), soft_wrap=True)
            self._seen.add(kind)
            self._last_line, self._last_time = line, now


def _detail(status: Status) -> str:
    """Describe the count done so far and, if they are known, the best plan and its gap."""
    count = [] if status.total is None else [f"{status.done:,} of {status.total:,}"]
    if status.objective is None or math.isinf(status.objective):
        return "".join(count)
    # A search's score has penalties in it, and its bound may hold only for the routes it has, so
    # neither is worded like the cost and the proof in the answer.
    best = ", ".join([*count, f"score so far {number(status.objective)}"])
    if status.bound is None:
        return best
    return f"{best}, provisional gap {relative_gap(status.objective, status.bound):.1%}"
