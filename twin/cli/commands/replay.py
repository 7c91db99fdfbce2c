"""This module defines `twin replay`, which simulates the disruption."""

import click

from twin.cli import options

replay = options.run_command(
    "replay",
    "Simulate the disruption day by day.",
    options.case,
    options.strategy(
        "How to respond; wait keeps the usual routes and holds the rest. [default: robust]", "wait"
    ),
    click.option("--plan", metavar="FOLDER", help=options.PLAN_HELP),
    options.policy(meaning="A policy of your own, to make the decisions."),
    options.days("with the demand to meet"),
    options.from_day,
    options.snapshot,
    click.option("--snapshot-at", metavar="TIME", help="Write a snapshot of that minute too."),
    options.training_window,
    options.replan_every,
    options.instructions,
    click.option(
        "--calibrate",
        is_flag=True,
        help="First learn how long routes really take, and plan with that.",
    ),
    options.solving("full"),
)
