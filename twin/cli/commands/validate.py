"""This module defines `twin validate`, which tests plans on unseen days."""

from twin.cli import options

validate = options.run_command(
    "validate",
    "Test plans and policies on days that they have not seen.",
    options.plans,
    options.strategies("wait"),
    options.policies,
    options.days("to test on"),
    options.count("--samples", "Test on this many sampled days. [default: 1000]"),
    options.baseline,
    options.count(
        "--sampling-gap", "Plan on N more samples, to tell whether the training days are enough."
    ),
    options.study,
)
