"""This module defines how a command reports progress to its caller."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Status:
    """A status is one report of a command's progress.

    Attributes
    ----------
    step : str
        What the command is doing, such as "Routing days".
    done : int
        The number of units of that step that are finished.
    total : int or None
        The number of units in the step, or None if it is not known.
    objective : float or None
        The best objective so far, while lines are being chosen.
    bound : float or None
        The best lower bound so far on every route, while lines are being chosen.
    """

    step: str
    done: int = 0
    total: int | None = None
    objective: float | None = None
    bound: float | None = None


OnProgress = Callable[[Status], None]


def silent(status: Status) -> None:
    """Ignore a status. This is the default `progress` function."""
