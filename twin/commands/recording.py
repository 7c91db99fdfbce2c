"""The life of a run folder, which is the same for every command."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

from optimizer.model.effort import Effort, Method, Solver
from scenarios.base.errors import Fault, InputError
from scenarios.model.case import Case
from scenarios.review import input_warnings
from twin.cluster import open_executor
from twin.commands.report import write_documents
from twin.progress import OnProgress, Status
from twin.reporting.page import PAGE
from twin.reporting.workbook import WORKBOOK
from twin.runs.files import write_json
from twin.runs.folder import (
    MANIFEST,
    clear,
    differences,
    lock_folder,
    make_folder,
    new_manifest,
    read_manifest,
    refuse_foreign,
)
from twin.runs.network_tables import NETWORK_TABLES, network_rows
from twin.runs.parts import PARTS, Parts
from twin.runs.plan import PLAN
from twin.runs.run import Run
from twin.runs.summary import SUMMARY, Summary
from twin.runs.table import Table
from twin.runs.writer import RunWriter
from twin.solving import Optimiser
from twin.studies.tasks import Tasks

Work = Callable[[RunWriter, Optimiser], Summary]
"""A command's own work: it fills the run's folder, and returns the summary."""


class Study(Protocol):
    """A study, ready to run. `tables` are the logs that its tasks write."""

    @property
    def tables(self) -> Sequence[Table]: ...

    def run(self, tasks: Tasks) -> Summary: ...


@dataclass(frozen=True)
class RunOptions:
    """The options that all runs share. Only those that make up `how` bear on the result."""

    effort: str
    gap: float | None
    solver: Solver
    seed: int
    workers: int | None
    out: str | Path | None
    force: bool
    resume: bool
    progress: OnProgress
    scheduler: str | None = None
    method: Method = "tail"
    time_limit: float | None = None

    def __post_init__(self) -> None:
        if self.effort not in ("quick", "full"):
            raise InputError(f"unknown effort {self.effort!r}: use quick or full")
        _ = self.how  # so that a bad value is refused before the case is read

    @cached_property
    def how(self) -> Effort:
        quick = self.effort == "quick"
        return Effort(quick, self.gap, self.solver, self.seed, self.method, self.time_limit)

    def record(
        self,
        command: str,
        case: Case,
        work: Work,
        asked: Mapping[str, Any],
        inputs: object = None,
        tables: Sequence[Table] = (),
        deadline: float | None = None,
    ) -> Run:
        """Take a folder, let `work` fill it, then write the report and finish the run.

        `asked` (plain values) and `inputs` (days, plans) are all that decides the result besides
        the case and these options: a run resumes only if they are unchanged. The workbook is left
        out if it would pass `deadline`, a `time.monotonic()` reading.
        """
        if self.resume and self.out is None:
            raise InputError("--resume needs --out with the run's folder")
        solving = {"effort": self.effort, "gap": self.gap, "solver": self.solver}
        manifest = new_manifest(command, case, self.seed, {**asked, **solving}, inputs)
        # The cluster is reached first, so that a wrong address leaves no folder behind.
        with (
            open_executor(self.workers, self.scheduler, case, self.progress) as executor,
            lock_folder(folder := make_folder(self.out, command)),
        ):
            if self.resume and (folder / MANIFEST).exists():
                _refuse_other_run(folder, manifest)
            else:
                _start_afresh(folder, manifest, tables, self.force)
            if not Run(folder).finished:
                optimiser = Optimiser(self.how, executor, progress=self.progress)
                with _saying_how_to_go_on(folder):
                    _fill(RunWriter(folder, tables, self.progress), optimiser, case, work, deadline)
        return Run(folder)

    def record_study(
        self, command: str, case: Case, study: Study, asked: Mapping[str, Any], inputs: object
    ) -> Run:
        def work(writer: RunWriter, optimiser: Optimiser) -> Summary:
            return study.run(Tasks(writer, optimiser))

        return self.record(command, case, work, asked, inputs, study.tables)


def _fill(
    writer: RunWriter, optimiser: Optimiser, case: Case, work: Work, deadline: float | None
) -> None:
    network = network_rows(case)
    writer.write_tables({table: network[table.name] for table in NETWORK_TABLES})
    summary = work(writer, optimiser)
    summary.warnings[:0] = input_warnings(case)
    run = writer.write_summary(summary)
    optimiser.progress(Status("Writing the report"))
    write_documents(run, deadline)
    if not summary.interrupted:
        writer.finish()


@contextmanager
def _saying_how_to_go_on(folder: Path) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        if not isinstance(error, InputError):
            error.add_note(
                "The run is unfinished, and what it finished is kept. To go on, give the same "
                f"command with: --out {folder} --resume"
            )
        raise


def _refuse_other_run(folder: Path, wanted: Mapping[str, Any]) -> None:
    if changes := differences(read_manifest(folder), wanted):
        refusal = "--resume cannot go on with this run; to start again, give --force in its place"
        raise InputError(*(Fault(cause, str(folder)) for cause in (refusal, *changes)))


def _start_afresh(
    folder: Path, manifest: Mapping[str, Any], tables: Sequence[Table], force: bool
) -> None:
    old = read_manifest(folder) if (folder / MANIFEST).exists() else None
    if old and not force:
        _refuse_to_lose_results(folder, old)
    logs = [f"{table.name}.parquet" for table in (*tables, *NETWORK_TABLES)]
    refuse_foreign(folder, [SUMMARY, PLAN, PAGE, WORKBOOK, *logs], old["files"] if old else ())
    if old:
        clear(folder, old)
    # Parts left by a run whose run.json was deleted must not be taken for this run's.
    Parts(folder / PARTS).delete()
    write_json(folder / MANIFEST, manifest)


def _refuse_to_lose_results(folder: Path, old: Mapping[str, Any]) -> None:
    if old["finished"]:
        cause = "it holds a finished run; choose another --out, or replace it with --force"
        raise InputError(Fault(cause, str(folder)))
    if Parts(folder / PARTS).numbers() or (folder / SUMMARY).exists():
        cause = "it holds an unfinished run; go on with --resume, or start again with --force"
        raise InputError(Fault(cause, str(folder)))
