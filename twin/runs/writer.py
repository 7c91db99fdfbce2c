"""Writing a run: parts as it goes, whole tables at its end, and run.json last."""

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
    """A finished piece of a run, such as a day or a study's task.

    The `note`, and rows of tables that the run does not declare, are kept only for resuming.
    """

    rows: Rows = field(default_factory=dict)
    note: Any = None


StepWork = Callable[[list[int]], Iterable[tuple[int, Step]]]
"""Given the positions of the steps that are left, it yields each with its result."""


class RunWriter:
    """The writer of a folder that has its run.json. `tables` are the logs that come in steps.

    `notes` holds the note of each saved step, as JSON gives it back, so that a resumed run is
    like an unbroken one.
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
        self._numbered, self._merged = 0, False

    def steps(self, count: int, work: StepWork, name: str = "", patience: float = 0) -> range:
        """Do the run's next `count` steps, but for those that are saved. Returns their numbers.

        This is how every run resumes. With a `name`, progress is reported under it. Steps that
        follow one another within `patience` seconds share a part.
        """
        numbers = range(self._numbered, self._numbered + count)
        self._numbered += count
        left = [position for position, number in enumerate(numbers) if number not in self.notes]
        report = self._progress if name and left else silent
        report(Status(name, count - len(left), count))
        held: dict[int, Step] = {}
        saved_at = -math.inf
        try:
            for done, (position, step) in enumerate(work(left), count - len(left) + 1):
                if numbers[position] - 1 not in held:
                    self._save(held)
                held[numbers[position]] = step
                if time.monotonic() - saved_at >= patience:
                    self._save(held)
                    saved_at = time.monotonic()
                report(Status(name, done, count))
        finally:
            self._save(held)
        return numbers

    def rows(self, table: str, steps: Collection[int] | None = None) -> Iterator[pa.Table]:
        """A table's rows in those saved steps, or in all, a part at a time."""
        return self.parts.chunks(
            table, [n for n in sorted(self._saved) if steps is None or n in steps]
        )

    def _save(self, held: dict[int, Step]) -> None:
        """Empties `held` into one part, which is saved whole or not at all."""
        steps = dict(held)
        held.clear()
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
        """Join the parts into one file for each table; the run can then be measured."""
        if not self._merged:
            self.write_tables({table: self.rows(name) for name, table in self._tables.items()})
            self._merged = True
        return Run(self.folder)

    def write_tables(self, tables: Mapping[Table, pa.Table | Iterable[pa.Table]]) -> None:
        claim(self.folder, *(f"{table.name}.parquet" for table in tables))
        for table, rows in tables.items():
            self.write_table(table, rows)

    def write_table(self, table: Table, rows: pa.Table | Iterable[pa.Table]) -> None:
        """A table that does not come in parts, from its rows or from chunks of them."""
        chunks = [rows] if isinstance(rows, pa.Table) else rows
        write_parquet(self.own_path(f"{table.name}.parquet"), table.schema, chunks)

    def write_plan(self, plan: Plan, subfolder: str = "") -> None:
        write_json(self.own_path(Path(subfolder, PLAN).as_posix()), plan.as_json())

    def own_path(self, name: str) -> Path:
        """The place for a file that belongs to this run."""
        claim(self.folder, name)
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def write_summary(self, summary: Summary) -> Run:
        self.merge()
        write_json(self.own_path(SUMMARY), summary.model_dump())
        return Run(self.folder)

    def finish(self) -> None:
        write_json(self.folder / MANIFEST, read_manifest(self.folder) | {"finished": True})
        self.parts.delete()
