"""This module starts, resumes and finishes a run folder, in the same way for every command."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

from optimizer.model.effort import Effort, Method, Solver
from optimizer.startup.searches import searches_for
from scenarios.base.errors import Fault, InputError
from scenarios.model.case import Case
from scenarios.review import input_warnings
from scenarios.review.unread import skipped_row_warnings
from twin.cluster import open_executor
from twin.commands.instructions import Instructed
from twin.commands.report import write_documents
from twin.commands.sort_plans import write_sort_plan
from twin.progress import OnProgress, Status
from twin.reporting.answers import answer_from_logs
from twin.reporting.page import PAGE
from twin.reporting.sort_plan import SORT_PAGE
from twin.reporting.views import source_of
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
from twin.runs.slow_routes import slow_route_warnings
from twin.runs.sort_plan import SORT_PLAN
from twin.runs.summary import SUMMARY, Summary
from twin.runs.table import Table
from twin.runs.writer import RunWriter
from twin.solving import Optimiser, compile_ahead
from twin.studies.tasks import Tasks

Work = Callable[[RunWriter, Optimiser], Summary]
"""A command's work is a function that fills the run folder and returns the summary."""


class Study(Protocol):
    """A study is a set of tasks, such as a comparison or a sweep, that is ready to run."""

    @property
    def tables(self) -> Sequence[Table]:
        """Return the logs that the study's tasks write."""

    def run(self, tasks: Tasks) -> Summary:
        """Run the study's tasks, and return its summary."""


@dataclass(frozen=True)
class RunOptions:
    """This class holds the options that all runs share, and records a run with them.

    The public functions, such as `twin.plan`, describe each option. Only the options that make up
    `solve_effort` affect the result.
    """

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

    @staticmethod
    def from_arguments(arguments: Mapping[str, Any]) -> "RunOptions":
        """Return the options that are among a command's arguments, matched by name."""
        names = [field.name for field in fields(RunOptions) if field.name in arguments]
        return RunOptions(**{name: arguments[name] for name in names})

    def __post_init__(self) -> None:
        if self.effort not in ("quick", "full"):
            raise InputError(f"unknown effort {self.effort!r}: use quick or full")
        _ = self.solve_effort  # This refuses a bad value before the case is read.

    @cached_property
    def solve_effort(self) -> Effort:
        """Return the options that the optimiser needs."""
        quick = self.effort == "quick"
        return Effort(quick, self.gap, self.solver, self.seed, self.method, self.time_limit)

    def record(
        self,
        command: str,
        case: Case,
        work: Work,
        arguments: Mapping[str, Any],
        inputs: object = None,
        tables: Sequence[Table] = (),
        deadline: float | None = None,
    ) -> Run:
        """Lock a run folder, let `work` fill it, write the report and return the run.

        Apart from the case and these options, only `arguments` (plain values) and `inputs` (days
        and plans) may decide the result. A run resumes only if they are all unchanged. `tables` are
        the logs that `work` writes in steps. The workbook is left out if writing it would pass
        `deadline`, which is a `time.monotonic()` reading, and is put off by the time spent
        compiling.
        """
        if self.resume and self.out is None:
            raise InputError("--resume needs --out with the run's folder")
        solver_options = {"effort": self.effort, "gap": self.gap, "solver": self.solver}
        manifest = new_manifest(command, case, self.seed, {**arguments, **solver_options}, inputs)
        quick = self.solve_effort.quick
        searches = searches_for(case, quick=quick, chooses_lines=command != "route")
        # The cluster is reached first, so that a wrong address leaves no folder behind.
        with (
            open_executor(self.workers, self.scheduler, searches, self.progress) as executor,
            lock_folder(folder := make_folder(self.out, command)),
        ):
            if self.resume and (folder / MANIFEST).exists():
                _refuse_other_run(folder, manifest)
            else:
                _start_afresh(folder, manifest, tables, self.force)
            if not Run(folder).finished:
                with _explain_how_to_resume(folder):
                    # With no time limit, the executor compiles when it is first needed, if ever.
                    at_once = searches if self.time_limit else []
                    waited = compile_ahead(executor, at_once, self.progress)
                    optimiser = Optimiser(
                        self.solve_effort, executor, progress=self.progress, compile_seconds=waited
                    )
                    writer = RunWriter(folder, tables, self.progress)
                    _fill_folder(writer, optimiser, case, work, deadline and deadline + waited)
        return Run(folder)

    def record_study(
        self,
        command: str,
        case: Case,
        study: Study,
        arguments: Mapping[str, Any],
        inputs: object,
        instructed: Instructed | None = None,
    ) -> Run:
        """Record a run whose work is to run a study."""

        def work(writer: RunWriter, optimiser: Optimiser) -> Summary:
            return study.run(Tasks(writer, optimiser))

        return self.record(
            command, case, with_price(work, instructed), arguments, inputs, study.tables
        )


def with_price(work: Work, instructed: Instructed | None) -> Work:
    """Return work whose summary also says what the planner's instructions, if any, cost."""

    def priced_work(writer: RunWriter, optimiser: Optimiser) -> Summary:
        summary = work(writer, optimiser)
        if instructed is not None:
            instructed.add_price(summary, optimiser)
        return summary

    return priced_work


def _fill_folder(
    writer: RunWriter, optimiser: Optimiser, case: Case, work: Work, deadline: float | None
) -> None:
    """Write the network, do the command's work, and write the summary and the report."""
    network = network_rows(case)
    writer.write_tables({table: network[table.name] for table in NETWORK_TABLES})
    summary = work(writer, optimiser)
    write_sort_plan(writer, case, summary)
    # The user has agreed to skip bad rows, so a few of them matter less than any other warning.
    agreed = skipped_row_warnings(case, only_few=True)
    summary.warnings[:0] = [warning for warning in input_warnings(case) if warning not in agreed]
    summary.warnings += [*slow_route_warnings(writer.merge(), case), *agreed]
    run = writer.write_summary(summary)
    if not summary.findings:
        answer = answer_from_logs(source_of(run))
        run = writer.write_summary(summary.model_copy(update=answer.summary_fields()))
    optimiser.progress(Status("Writing the report"))
    write_documents(run, deadline)
    if not summary.interrupted:
        writer.finish()


@contextmanager
def _explain_how_to_resume(folder: Path) -> Iterator[None]:
    """Add a note on `--resume` to any error in the block that is not caused by bad input."""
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
    """Raise InputError if the run in the folder differs from the run to be resumed."""
    if changes := differences(read_manifest(folder), wanted):
        refusal = "--resume cannot go on with this run; to start again, give --force in its place"
        raise InputError(*(Fault(cause, str(folder)) for cause in (refusal, *changes)))


def _start_afresh(
    folder: Path, manifest: Mapping[str, Any], tables: Sequence[Table], force: bool
) -> None:
    """Write a new run.json, after removing an earlier run if that is allowed."""
    old_manifest = read_manifest(folder) if (folder / MANIFEST).exists() else None
    if old_manifest and not force:
        _refuse_to_lose_results(folder, old_manifest)
    logs = [f"{table.name}.parquet" for table in (*tables, *NETWORK_TABLES, SORT_PLAN)]
    listed = old_manifest["files"] if old_manifest else ()
    refuse_foreign(folder, [SUMMARY, PLAN, PAGE, SORT_PAGE, WORKBOOK, *logs], listed)
    if old_manifest:
        clear(folder, old_manifest)
    # Parts left by a run whose run.json was deleted must not be taken for this run's.
    Parts(folder / PARTS).delete()
    write_json(folder / MANIFEST, manifest)


def _refuse_to_lose_results(folder: Path, old_manifest: Mapping[str, Any]) -> None:
    if old_manifest["finished"]:
        cause = "it holds a finished run; choose another --out, or replace it with --force"
        raise InputError(Fault(cause, str(folder)))
    if Parts(folder / PARTS).numbers() or (folder / SUMMARY).exists():
        cause = "it holds an unfinished run; go on with --resume, or start again with --force"
        raise InputError(Fault(cause, str(folder)))
