"""This module defines the options that commands share, and calls the Python function behind each.

An option that is not given is not passed on, so it takes that function's default.
"""

import gc
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click

import twin

Decorator = Callable[[Any], Any]

STRATEGIES = ("robust", "cvar", "mean", "reroute")


def all_of(*decorators: Decorator) -> Decorator:
    """Combine decorators into one, as if they were written above a function in this order."""

    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def choice(flag: str, choices: Sequence[str], meaning: str, *name: str, **more: Any) -> Decorator:
    """Return an option that takes one of `choices`, in upper or lower case.

    `meaning` is its help.
    """
    kind = click.Choice(choices, case_sensitive=False)
    return click.option(flag, *name, type=kind, help=meaning, **more)


def count(flag: str, meaning: str, metavar: str = "N") -> Decorator:
    """Return an option that takes a positive whole number. `meaning` is its help."""
    return click.option(flag, type=click.IntRange(min=1), metavar=metavar, help=meaning)


def strategy(meaning: str, *more: str) -> Decorator:
    """Return the `--strategy` option, which accepts the usual strategies and any in `more`."""
    return choice("--strategy", [*STRATEGIES, *more], meaning)


def strategies(*more: str) -> Decorator:
    """Return the repeatable `--strategy` option of a study, with any `more` choices."""
    meaning = "A strategy to include. May be repeated."
    return choice("--strategy", [*STRATEGIES, *more], meaning, "strategies", multiple=True)


def _policy_files(context: click.Context, option: click.Parameter, given: Any) -> Any:
    """Refuse a bare name, which the Python function would take for a built-in strategy."""
    for text in given if option.multiple else filter(None, [given]):
        if ":" not in text:
            raise click.BadParameter(f"{text!r} is not of the form rules.py:Nearest")
    return given


def policy(*name: str, meaning: str, multiple: bool = False) -> Decorator:
    """Return the `--policy` option, which names a policy in a user's file."""
    return click.option(
        "--policy",
        *name,
        multiple=multiple,
        metavar="FILE.py:NAME",
        callback=_policy_files,
        help=meaning,
    )


policies = policy("policies", meaning="A policy of your own. May be repeated.", multiple=True)


def key_and_value(text: str, example: str) -> tuple[str, str]:
    """Split `KEY=VALUE` into its two parts, or refuse it with an `example` of the right form."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise click.BadParameter(f"{text!r} is not of the form {example}")
    return key.strip(), value.strip()


def _overrides(
    context: click.Context, _: click.Parameter, given: tuple[str, ...]
) -> dict[str, str]:
    return dict(key_and_value(text, "risk.alpha=0.1") for text in given)


case = click.argument("case")

overrides = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_overrides,
    help="Override a setting, as in risk.alpha=0.1. May be repeated.",
)

as_json = click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON instead.")

verbose = click.option(
    "--verbose", "-v", is_flag=True, help="Print the details too, and not only the answer."
)

computing = all_of(
    overrides,
    click.option("--out", metavar="FOLDER", help="Where to write. [default: a new one in runs/]"),
    click.option("--force", is_flag=True, help="Replace the run that is in --out."),
    click.option("--resume", is_flag=True, help="Go on with the unfinished run in --out."),
    click.option("--seed", type=int, metavar="N", help="Seed of every random draw. [default: 0]"),
    count("--workers", "Processes. [default: all cores]"),
    verbose,
    as_json,
)

date = click.option(
    "--date",
    metavar="DATE",
    help="Take the network as it is on this day. [default: the first day of the closure]",
)

training_window = all_of(
    click.option("--train-from", metavar="DAY", help="Leave out the history before this day."),
    click.option(
        "--train-until", metavar="DAY", help="Learn only from history up to and including this day."
    ),
)

snapshot = all_of(
    click.option("--snapshot", metavar="PATH", help="Start from this freight and these trucks."),
    click.option("--at", metavar="TIME", help='When it was taken, as in "2026-03-10 21:40".'),
)

from_day = click.option("--from-day", metavar="LABEL", help="The day of --days to start at.")

replan_every = count(
    "--replan-every", "Choose the lines again this often, from the demand seen so far.", "DAYS"
)


timetable = click.option(
    "--timetable/--no-timetable",
    default=None,
    help="Plan when each vehicle leaves, and what is on it. [default: timetable.enabled]",
)


def days(purpose: str, *, required: bool = False) -> Decorator:
    """Return the `--days` option, whose help ends with `purpose`."""
    return click.option("--days", metavar="FILE", required=required, help=f"A days file {purpose}.")


def time_limit(meaning: str) -> Decorator:
    """Return the `--time-limit` option. `meaning` is its help."""
    return click.option("--time-limit", type=float, metavar="SECONDS", help=meaning)


def solving(default_effort: str, default_gap: str = "0.005") -> Decorator:
    """Return the options that control the optimiser. The defaults appear only in the help."""
    return all_of(
        choice(
            "--effort",
            ["quick", "full"],
            f"quick skips the MILP, and still gives a true gap. [default: {default_effort}]",
        ),
        click.option(
            "--gap",
            type=float,
            metavar="SHARE",
            help=f"Stop when this close to the best; 0.005 is 0.5%. [default: {default_gap}]",
        ),
        timetable,
        choice("--solver", ["highs", "scip"], "The MILP solver. [default: highs]"),
    )


PLAN_HELP = "A run folder with plan.json, or a file that lists the lines to open."


instructions = all_of(
    click.option(
        "--require",
        multiple=True,
        metavar='"A>B"',
        help="A new line that must open. May be repeated.",
    ),
    click.option(
        "--forbid",
        multiple=True,
        metavar='"A>B"',
        help="A new line that must stay shut. May be repeated.",
    ),
)


plans = click.option(
    "--plan", "plans", multiple=True, metavar="FOLDER", help="A saved plan. May be repeated."
)


baseline = click.option(
    "--baseline", metavar="NAME", help="The strategy or plan to measure the others against."
)


_scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."
)


study = all_of(case, instructions, training_window, solving("quick"), _scheduler)


def run_command(name: str, meaning: str, *options: Decorator) -> click.Command:
    """Return a command that calls the function of the same name in `twin`, and shows its run.

    `meaning` is its help. It takes the given options, followed by the options in `computing`.
    """
    call = all_of(*options, computing)(lambda **given: _compute(name, **given))
    return click.command(name, help=meaning)(call)


def _start_up(command: str, given: Mapping[str, Any]) -> None:
    """Import the command while its workers import the solvers.

    Garbage collection is paused meanwhile, because nothing that is imported is garbage.
    """
    gc.disable()
    if not given.get("scheduler"):
        from optimizer.runtime.workers import fork_workers

        fork_workers(given.get("workers"), ["optimizer.startup.preloaded"])
    getattr(twin, command)
    gc.freeze()
    gc.enable()


def _compute(
    command: str,
    *,
    overrides: Mapping[str, str],
    as_json: bool,
    verbose: bool,
    case: str | None = None,
    **given: Any,
) -> None:
    """Run a command while showing progress, then print its result.

    If the run is unfinished, the exit status is 1.
    """
    started = time.monotonic()
    if (click.get_current_context().obj or {}).get("is_program"):
        _start_up(command, given)
    from twin.cli.progress import progress_display
    from twin.cli.terminal import show_answer, show_files

    options = {name: value for name, value in given.items() if value not in (None, ())}
    if "policies" in options:
        options["strategies"] = (*options.get("strategies", ()), *options.pop("policies"))
    if options.get("time_limit"):
        options["started"] = started
    with progress_display() as progress:
        if case is None:
            options["settings"] = overrides
        else:
            options["case"] = twin.load_case(case, settings=overrides)
        run = getattr(twin, command)(progress=progress, **options)
    if not as_json:
        show_answer(run, verbose=verbose)
    show_files(run, as_json=as_json)
    if not run.finished:
        sys.exit(1)
