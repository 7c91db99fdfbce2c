"""This module lets `init` and `check` compile the searches, so that the first run need not."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from optimizer.startup.background import BackgroundCompiler
    from optimizer.startup.searches import Search

# A script sees the answer only when the command ends, so it is kept waiting no longer than this.
_SECONDS_WITHOUT_A_TERMINAL = 5.0
_POLL_SECONDS = 0.2

AddSearches = Callable[[list["Search"]], None]

option = click.option(
    "--compile/--no-compile",
    "compiles",
    default=None,
    help="After the answer, finish compiling the searches for the first run; or do not start. "
    "[default: finish on a terminal]",
)


@contextmanager
def meanwhile(compiles: bool | None, as_json: bool) -> Iterator[AddSearches]:
    """Compile while the block prints its answer, and yield a function that adds searches.

    The searches that every case needs start at once. Afterwards, a user at a terminal waits for
    the rest unless they press Ctrl-C. No process is left running, however the block ends.
    """
    if compiles is None:
        is_program = (click.get_current_context().obj or {}).get("is_program")
        is_wanted, is_patient = is_program and not as_json, _has_terminal()
    else:
        is_wanted = is_patient = compiles
    if not is_wanted:
        yield lambda searches: None
        return
    from optimizer.startup.background import BackgroundCompiler
    from optimizer.startup.searches import searches_with

    with closing(BackgroundCompiler()) as compiler:
        compiler.add(searches_with())
        yield compiler.add
        _finish(compiler, math.inf if is_patient else _SECONDS_WITHOUT_A_TERMINAL)


def _has_terminal() -> bool:
    return all(stream is not None and stream.isatty() for stream in (sys.stdout, sys.stderr))


def _finish(compiler: "BackgroundCompiler", seconds: float) -> None:
    """Wait for the compiler for up to that many seconds, and say on standard error how it goes."""
    from twin.cli.progress import progress_display
    from twin.progress import Status
    from twin.solving import COMPILING

    if not (left := compiler.wait(0)):
        return
    if math.isinf(seconds):
        click.echo(
            "\nThat is the whole answer. Ctrl-C skips the next step, and leaves it to your first "
            "run.",
            err=True,
        )
    end = time.monotonic() + seconds
    with suppress(KeyboardInterrupt), progress_display() as progress:
        while left and time.monotonic() < end:
            progress(Status(COMPILING, compiler.total - left, compiler.total))
            left = compiler.wait(_POLL_SECONDS)
    if left:
        click.echo(
            "Your first run will compile the rest, or 'twin check CASE --compile' does it now.",
            err=True,
        )
