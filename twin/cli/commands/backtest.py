"""This module defines `twin backtest`, which checks the twin against recorded trips."""

from twin.cli import options

backtest = options.run_command(
    "backtest",
    "Compare a replay of the recorded days with the recorded trips.",
    options.case,
    options.solving("quick"),
)
