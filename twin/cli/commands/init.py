"""This module defines `twin init`, which writes a new case."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from twin.cli import compiling, options

if TYPE_CHECKING:
    from scenarios.exports import Draft


class _InitCommand(click.Command):
    """A command whose `--from` takes all the files after it, so that `--from *.csv` works."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Repeat `--from` before each further file, and then parse as usual."""
        expanded: list[str] = []
        for word in args:
            follows_a_file = expanded[-2:-1] == ["--from"] and not word.startswith("-")
            expanded += ["--from", word] if follows_a_file else [word]
        return super().parse_args(ctx, expanded)


@click.command(cls=_InitCommand)
@click.argument("folder")
@click.option(
    "--from",
    "exports",
    multiple=True,
    metavar="FILE...",
    help="Draft the case from these exports: shipments, trips, sites, routing, trunk schedule or "
    "vehicles. Give it after FOLDER.",
)
@click.option("--excel", is_flag=True, help="Write one workbook instead of CSV files.")
@click.option(
    "--tutorial", is_flag=True, help="Write the raw files of the tutorial's invented carrier."
)
@compiling.option
@options.as_json
def init(
    folder: str,
    exports: tuple[str, ...],
    excel: bool,
    tutorial: bool,
    compiles: bool | None,
    as_json: bool,
) -> None:
    """Write a case to edit: an example, or one for your exports."""
    from optimizer.startup.searches import searches_with

    with compiling.meanwhile(compiles, as_json) as compile_too:
        # The example and every draft have a timetable, and leave the routes to the optimiser.
        compile_too(searches_with(timetable=True, any_route=True))
        _init(folder, exports, excel=excel, tutorial=tutorial, as_json=as_json)


def _init(
    folder: str, exports: tuple[str, ...], *, excel: bool, tutorial: bool, as_json: bool
) -> None:
    from scenarios.base.paths import expanded
    from twin.cli.terminal import say, say_json
    from twin.commands.init import start_case

    files, draft = start_case(folder, excel=excel, exports=exports, tutorial=tutorial)
    case = files[0] if len(files) == 1 and draft is None else expanded(folder)
    if as_json:
        findings = {key: getattr(draft, key) for key in ("found", "questions", "warnings") if draft}
        say_json({"case": str(case), "files": [str(file) for file in files]} | findings)
        return
    typed = f'"{case}"' if " " in str(case) else str(case)
    if tutorial:
        _show_files("the files of an invented carrier", files, "Draft a case from its exports:")
        say(f"  cd {typed}")
        say("  twin init case --from exports")
        return
    if draft is None:
        next_step = "Put your own network in place of the example's, then:"
        _show_files("a small example case", files, next_step)
    else:
        _show_draft(draft, files[0])
    say(f"  twin check {typed}")
    if draft is not None and draft.has("history") and draft.has("travel_times"):
        say(f"  twin backtest {typed}")
    say(f"  twin plan {typed}")


def _show_files(what: str, files: Sequence[Path], next_step: str) -> None:
    from twin.cli.terminal import say

    say(f"Wrote {what}:", "bold")
    for file in files:
        say(f"  {file}")
    say()
    say(next_step)


def _show_draft(draft: "Draft", file: Path) -> None:
    from twin.cli.terminal import say

    say(f"Wrote {file}", "bold")
    for finding in draft.found:
        say(f"  {finding}")
    for warning in draft.warnings:
        say(f"  {warning}", "yellow")
    say()
    say("Only you know these:", "bold")
    for number, question in enumerate(draft.questions, start=1):
        say(f"  {number}. {question}")
    say()
    say("Settle them in that file, then:")
