"""This module defines `twin compare`, which replays strategies side by side."""

from twin.cli import options

compare = options.run_command(
    "compare",
    "Replay strategies side by side, on the same days and traffic.",
    options.strategies("wait"),
    options.policies,
    options.plans,
    options.count("--replications", "Replays of each. [default: 10]"),
    options.days("with the demand to meet"),
    options.from_day,
    options.snapshot,
    options.replan_every,
    options.baseline,
    options.study,
)
