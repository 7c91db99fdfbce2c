"""This module defines `twin sweep`, which varies a setting."""

import click

from twin.cli import options


def _variations(
    context: click.Context, _: click.Parameter, given: tuple[str, ...]
) -> dict[str, list[str]]:
    """Parse each `--vary KEY=A,B,C` into the values to try for that setting."""
    vary: dict[str, list[str]] = {}
    for key, values in (options.key_and_value(text, "risk.alpha=0.05,0.2,1") for text in given):
        vary.setdefault(key, []).extend(value.strip() for value in values.split(","))
    return vary


sweep = options.run_command(
    "sweep",
    "See how the answer moves with a setting.",
    click.option(
        "--vary",
        multiple=True,
        required=True,
        metavar="KEY=A,B,C",
        callback=_variations,
        help="A setting and its values, as in factors.fixed_cost=0.5,1,2. May be repeated.",
    ),
    options.strategies(),
    options.days("to test on"),
    options.count("--samples", "Test on this many sampled days. [default: 200]"),
    options.count(
        "--replications",
        "Replays of each value, if the setting acts only in a replay. [default: 5]",
    ),
    options.study,
)
