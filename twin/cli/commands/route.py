"""This module defines `twin route`, which plans routes and vehicles for given days."""

import click

from twin.cli import options

route = options.run_command(
    "route",
    "Book vehicles for given days, or give tonight's orders from a snapshot.",
    options.case,
    click.option("--plan", metavar="FOLDER", help=options.PLAN_HELP),
    options.days("with the volumes to route"),
    options.snapshot,
    options.date,
    click.option(
        "--after", metavar="RUN", help="Start from that run's last day, and list the changes."
    ),
    options.solving("full"),
    options.time_limit("Search for this long, on all cores."),
)
