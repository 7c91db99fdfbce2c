"""This module defines `twin demo`, which runs a comparison on the bundled case."""

import click

from twin.cli import options

demo = options.run_command(
    "demo",
    "Compare the strategies on the bundled Wuhan case.",
    click.option("--short", is_flag=True, help="A small run, to see that everything works."),
    click.option("--plain", is_flag=True, help="The case with no sorters, lead time or timetable."),
    options.timetable,
)
