"""This module measures time and peak memory, and defines the row that every benchmark prints."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

import loky
import psutil

Value = TypeVar("Value")

ROOT = Path(__file__).resolve().parents[1]
PUBLIC_DATA = Path(os.environ.get("TWIN_PUBLIC_DATA", ROOT.parent / "shared" / "cases"))


@dataclass(frozen=True)
class Row:
    """A row is one benchmark's result.

    `baseline` names what else was timed in the same run, and gives the ratio to it.
    """

    work: str
    result: str
    baseline: str = ""
    peak_gb: float | None = None


@dataclass(frozen=True)
class Measured(Generic[Value]):
    """A measurement holds what some work returned, its wall time and its peak memory."""

    value: Value
    seconds: float
    peak_gb: float


def measure(work: Callable[[], Value]) -> Measured[Value]:
    """Call `work`, and measure the wall time and the peak memory, including that of workers."""
    done, peaks = threading.Event(), [_resident_bytes()]

    def watch() -> None:
        while not done.wait(0.25):
            peaks.append(_resident_bytes())

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    started = time.perf_counter()
    try:
        value = work()
        seconds = time.perf_counter() - started
    finally:
        done.set()
        watcher.join()
    return Measured(value, seconds, max(*peaks, _resident_bytes()) / 1e9)


def _resident_bytes() -> int:
    this, total = psutil.Process(), 0
    for process in (this, *this.children(recursive=True)):
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total


def stop_workers() -> None:
    """Stop the worker processes, so that the next run pays for starting them as a command does."""
    loky.get_reusable_executor().shutdown(kill_workers=True)
