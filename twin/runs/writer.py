"""This module writes a run: parts as it goes, whole tables at the end, and run.json last."""

import math
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow as pa

from twin.progress import OnProgress, Status, silent
from twin.runs.files import plain, write_json, write_parquet
from twin.runs.folder import MANIFEST, claim, read_manifest
from twin.runs.parts import PARTS, Parts
from twin.runs.plan import PLAN, Plan
from twin.runs.run import Run
from twin.runs.summary import SUMMARY, Summary
from twin.runs.table import Rows, Table, join_rows


@dataclass(frozen=True)
class Step:
    """A step is a finished piece of a run, such as a day or a study's task.

    The `note`, and the rows of any table that the run does not declare, are kept only for resuming.
    """

    rows: Rows = field(default_factory=dict)
    note: Any = None


StepWork = Callable[[list[int]], Iterable[tuple[int, Step]]]
"""This function takes the positions of the remaining steps, and yields each with its result."""


class RunWriter:
    """A run writer fills a folder that already has its run.json.

    `tables` are the logs that are written in steps. `notes` holds the note of each saved step in
    the form that JSON gives back, so that a resumed run behaves like an uninterrupted run.
    """

    def __init__(
        self, folder: Path, tables: Sequence[Table], progress: OnProgress = silent
    ) -> None:
        self.folder, self._progress = folder, progress
        self.parts = Parts(folder / PARTS)
        self._tables = {table.name: table for table in tables}
        self._saved = set(self.parts.numbers())
        self.notes: dict[int, Any] = {
            number: note
            for first in self._saved
            for number, note in enumerate(self.parts.note(first)["steps"], first)
        }
        self._step_count, self._merged = 0, False

    def steps(self, count: int, work: StepWork, name: str = "", patience: float = 0) -> range:
        """Do the run's next `count` steps, skipping any that are saved, and return their numbers.

        This is how every run resumes. If there is a `name`, progress is reported under it.
        Consecutive steps that end within `patience` seconds are saved in one part.
        """
        numbers = range(self._step_count, self._step_count + count)
        self._step_count += count
        remaining = [
            position for position, number in enumerate(numbers) if number not in self.notes
        ]
        report = self._progress if name and remaining else silent
        report(Status(name, count - len(remaining), count))
        unsaved: dict[int, Step] = {}
        saved_at = -math.inf
        try:
            for done, (position, step) in enumerate(work(remaining), count - len(remaining) + 1):
                if numbers[position] - 1 not in unsaved:
                    self._save(unsaved)
                unsaved[numbers[position]] = step
                if time.monotonic() - saved_at >= patience:
                    self._save(unsaved)
                    saved_at = time.monotonic()
                report(Status(name, done, count))
        finally:
            self._save(unsaved)
        return numbers

    def rows(self, table: str, steps: Collection[int] | None = None) -> Iterator[pa.Table]:
        """Yield a table's rows a part at a time, from the given saved steps or from all."""
        numbers = [number for number in sorted(self._saved) if steps is None or number in steps]
        return self.parts.chunks(table, numbers)

    def _save(self, unsaved: dict[int, Step]) -> None:
        """Move the steps in `unsaved` into one part, which is saved whole or not at all."""
        steps = dict(unsaved)
        unsaved.clear()
        if not steps:
            return
        rows, first = join_rows([step.rows for step in steps.values()]), min(steps)
        for name in rows.keys() & self._tables.keys():
            if not rows[name].schema.equals(self._tables[name].schema):
                raise TypeError(f"these rows do not have the columns declared for {name}")
        notes = [plain(step.note) for step in steps.values()]
        self.parts.save(first, rows, {"steps": notes})
        self._saved.add(first)
        self.notes |= zip(steps, notes, strict=True)
        self._merged = False

    def merge(self) -> Run:
        """Join the parts into one file for each table, and return the run so it can be read."""
        if not self._merged:
            self.write_tables({table: self.rows(name) for name, table in self._tables.items()})
            self._merged = True
        return Run(self.folder)

    def write_tables(self, tables: Mapping[Table, pa.Table | Iterable[pa.Table]]) -> None:
        """Write several whole tables, after checking that none would replace a user's file."""
        claim(self.folder, *(f"{table.name}.parquet" for table in tables))
        for table, rows in tables.items():
            self.write_table(table, rows)

    def write_table(self, table: Table, rows: pa.Table | Iterable[pa.Table]) -> None:
        """Write a table that does not come in steps, from its rows or from chunks of them."""
        chunks = [rows] if isinstance(rows, pa.Table) else rows
        write_parquet(self.claim_path(f"{table.name}.parquet"), table.schema, chunks)

    def write_plan(self, plan: Plan, subfolder: str = "") -> None:
        """Write plan.json into the run folder, or into a subfolder of it."""
        write_json(self.claim_path(Path(subfolder, PLAN).as_posix()), plan.as_json())

    def claim_path(self, name: str) -> Path:
        """List a file in run.json as belonging to this run, and return the path to write."""
        claim(self.folder, name)
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def write_summary(self, summary: Summary) -> Run:
        """Merge the parts, write summary.json and return the run."""
        self.merge()
        write_json(self.claim_path(SUMMARY), summary.model_dump())
        return Run(self.folder)

    def finish(self) -> None:
        """Mark the run as finished in run.json, and delete its parts."""
        write_json(self.folder / MANIFEST, read_manifest(self.folder) | {"finished": True})
        self.parts.delete()
