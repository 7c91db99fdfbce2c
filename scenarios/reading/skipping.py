"""`reading.skip_bad_rows`: the rows of history and trips that cannot be used, set aside."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from scenarios.base.arrays import Bools
from scenarios.base.errors import Fault
from scenarios.reading.faults import Faults
from scenarios.reading.rows import RawTable

SKIPPABLE = ("history", "travel_times")
SKIPPED_ROWS = "skipped-rows.csv"


class BadRows(Faults):
    """Faults that set their own row aside. Those about the whole file are still passed on.

    A record of a wide table is one cell, so the rest of its row stays.
    """

    def __init__(self, raw: RawTable, others: Faults) -> None:
        self.found, self._raw = others.found, raw
        self._days = len(raw.cells["day"].codes) if raw.wide else 1
        self.skipped = np.zeros(len(raw.rows) * self._days, bool)
        self._listed: list[tuple[int, Fault]] = []

    def add_rows(self, wrong: Bools, describe: Callable[[int], Fault]) -> None:
        new = np.flatnonzero(wrong & ~self.skipped[: len(wrong)])
        self._listed.extend((position, describe(position)) for position in new.tolist())
        self.skipped |= np.resize(wrong, len(self.skipped))

    def listing(self) -> pd.DataFrame:
        """Each with its place and cause, and the cells that were read of it."""
        raw, listed = self._raw, sorted(self._listed, key=lambda one: one[1].row or 0)
        fields = ("file", "row", "column", "value", "cause")
        frame = pd.DataFrame(
            [[getattr(f, name) for name in fields] for _, f in listed], None, fields
        )
        rows = np.array([position for position, _ in listed], np.int64) % max(len(raw.rows), 1)
        for name, cells in raw.cells.items():
            if not (raw.wide and name in ("day", "volume_m3")):
                frame[name] = cells.written(rows)
        return frame
