"""This module records in plan.json which days a plan was trained on.

A study can then tell whether the plan has already seen one of its test days.
"""

from collections import Counter

import numpy as np
from pydantic import BaseModel

from scenarios.base.arrays import Floats
from scenarios.model.case import Case
from scenarios.model.days import Days

TRAINED_ON = "trained_on"
_STEPS_IN_A_M3 = 1e4
_FEWEST_DAYS_OF_A_COPY = 3


class Training(BaseModel):
    """A training record identifies the real days that a plan was made from.

    Attributes
    ----------
    source : str
        "given" for days passed to the command, "history" for the case's history however it was
        sampled, or "sampled" if there were no real days.
    days : int
        The number of real days.
    first, last : str or None
        The labels of the first and the last of them.
    trips : (str, str) or None
        The first and last dates of the observed trips.
    marks : str
        A short hash of each day's volumes, after the day's date if it has one.
    """

    source: str
    days: int = 0
    first: str | None = None
    last: str | None = None
    trips: tuple[str, str] | None = None
    marks: str = ""

    @staticmethod
    def of(case: Case, given: Days | None = None) -> "Training":
        """Return the record for a plan trained on the `given` days, or else on the case."""
        observed = case.trips
        dates = [] if observed is None else [observed.dates[n] for n in np.unique(observed.day)]
        seen = sorted(str(day) for day in dates if day)
        trips = (seen[0], seen[-1]) if seen else None
        if not (days := given or case.history):
            return Training(source="sampled", trips=trips)
        marks = _hash_days(case, days.volumes)
        if days.dates:
            marks = [f"{day}:{mark}" for day, mark in zip(days.labels, marks, strict=True)]
        return Training(
            source="history" if given is None else "given",
            days=len(days),
            first=days.labels[0],
            last=days.labels[-1],
            trips=trips,
            marks=" ".join(marks),
        )

    def days_seen(self, case: Case, tested: Days) -> int:
        """Return how many of the test days were also training days.

        Days are recognised by their volumes, because labels recur. Where both sets have dates, the
        dates must agree too, since two real days can be equal by chance. Dates are ignored,
        however, if every test day is a copy of a different training day.
        """
        dated = set(self.marks.split())
        known = Counter(entry.rpartition(":")[2] for entry in dated)
        busy = tested.take(np.flatnonzero(tested.volumes.any(axis=1)))
        marks = _hash_days(case, busy.volumes)
        copied = len({m for m in marks if known[m] == 1}) == len(marks) >= _FEWEST_DAYS_OF_A_COPY
        if copied or not (busy.dates and ":" in self.marks):
            return sum(mark in known for mark in marks)
        return sum(f"{day}:{mark}" in dated for day, mark in zip(busy.labels, marks, strict=True))

    def days_of_trips_seen(self, tested: Days) -> int:
        """Return how many of the test days use observed trips that the plan was trained on."""
        if self.trips is None or tested.trips is None or not tested.dates:
            return 0
        met = {tested.trips.labels[day] for day in np.unique(tested.trips.day)}
        return sum(self.trips[0] <= day <= self.trips[1] for day in met.intersection(tested.labels))


def _hash_days(case: Case, volumes: Floats) -> list[str]:
    """Return a hash of each day's volumes that ignores the demands' order and any empty demand."""
    keys = case.demand.keys
    sums = (np.round(day * _STEPS_IN_A_M3).astype(np.uint64) @ keys for day in volumes)
    return [f"{total:016x}"[:12] for total in sums]
