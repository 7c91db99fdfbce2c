"""Print the benchmark tables: `python -m benchmarks [GROUP ...]`."""

import argparse
import os
import platform
import subprocess
import sys
from importlib import import_module

from benchmarks.measure import stop_workers
from optimizer.runtime.workers import LocalExecutor
from optimizer.startup.searches import Search
from twin.solving import compile_ahead

GROUPS = (
    "commands",
    "days",
    "first_stage",
    "fixed_charge",
    "modular",
    "timed",
    "overnight",
    "sort_plans",
    "live",
    "backtest",
    "timetable",
    "replay",
    "reading",
    "exports",
    "report",
)


def main() -> None:
    """Print the table of each group that is named on the command line, or of every group."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"any of {', '.join(GROUPS)}")
    groups = parser.parse_args().groups or GROUPS
    if unknown := set(groups) - set(GROUPS):
        parser.error(f"unknown group: {', '.join(sorted(unknown))}")
    if len(groups) == 1:
        print_table(groups[0])
        return
    print(f"{os.cpu_count()} cores, {platform.platform()}, Python {platform.python_version()}")
    # Each group gets a process, so that its memory does not count against the next group.
    ended = {name: subprocess.run([sys.executable, "-m", "benchmarks", name]) for name in groups}
    if failed := [name for name, process in ended.items() if process.returncode]:
        sys.exit(f"These groups failed: {', '.join(failed)}")


def print_table(group: str) -> None:
    """Run one group's benchmarks, and print their rows as a Markdown table."""
    # Only `commands` measures compiling, for which it has empty caches.
    compile_ahead(LocalExecutor(), list(Search))
    stop_workers()
    print(f"\n## {group}\n\n| Work | Result | Baseline | Peak GB |\n|---|---|---|---|", flush=True)
    for row in import_module(f"benchmarks.{group}").rows():
        memory = "" if row.peak_gb is None else f"{row.peak_gb:.2f}"
        print(f"| {row.work} | {row.result} | {row.baseline} | {memory} |", flush=True)


if __name__ == "__main__":
    main()
