"""What a command tells its caller while it works."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Status:
    """The progress of a command: its step has done `done` of `total` units.

    `total` is None where it is not known. While lines are being chosen, `objective` and `bound`
    are the best so far.
    """

    step: str
    done: int = 0
    total: int | None = None
    objective: float | None = None
    bound: float | None = None


OnProgress = Callable[[Status], None]


def silent(status: Status) -> None:
    """The default `progress`."""
