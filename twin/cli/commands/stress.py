"""This module defines `twin stress`, which ranks possible closures by their harm."""

import click

from twin.cli import options

stress = options.run_command(
    "stress",
    "Close each DC in turn, and rank the harm.",
    options.strategy("How each response is planned. [default: mean]"),
    click.option(
        "--dc", "dcs", multiple=True, metavar="ID", help="Close only this. May be repeated."
    ),
    click.option("--lines", is_flag=True, help="Close each line in turn as well."),
    click.option(
        "--served-from",
        multiple=True,
        metavar="ID",
        help="Serve a closed DC's own freight from this DC, or from 'any'. May be repeated.",
    ),
    options.count("--samples", "Test on this many sampled days. [default: 20]"),
    options.study,
)
