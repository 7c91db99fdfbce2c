"""This module defines `twin plan`, which chooses the new lines."""

from twin.cli import options

plan = options.run_command(
    "plan",
    "Choose which new lines to open.\n\n"
    "CASE is a case's folder or workbook. Ctrl-C keeps the best plan found so far.",
    options.case,
    options.strategy(
        "robust guards against dear days and slow trips, cvar against dear days; mean plans "
        "for the average day; reroute opens no line. [default: robust]",
    ),
    options.days("to train on"),
    options.count("--samples", "Train on this many sampled days. [default: risk.samples]"),
    options.training_window,
    options.date,
    options.instructions,
    options.solving("full", default_gap="0.003"),
    options.time_limit("Then stop, with the best plan so far."),
    options.choice(
        "--method",
        ["tail", "extensive"],
        "extensive is the paper's one-piece model, and far slower. [default: tail]",
    ),
)
