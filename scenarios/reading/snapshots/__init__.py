"""This package reads a snapshot.

`opening` finds its tables, `times` reads their times, and `checking` holds them against the case.
"""

from datetime import date, datetime

from scenarios.base.errors import InputError
from scenarios.model.case import Case
from scenarios.model.snapshot import Snapshot
from scenarios.reading.cells.moments import NOT_A_MOMENT, WrittenMoment
from scenarios.reading.faults import Faults
from scenarios.reading.snapshots.checking import checked_snapshot
from scenarios.reading.snapshots.opening import SnapshotSource, snapshot_tables

__all__ = ["SnapshotSource", "read_moment", "read_snapshot"]


def read_snapshot(case: Case, source: SnapshotSource, at: datetime) -> Snapshot:
    """Read the snapshot that was taken at a moment, and report all its faults at once."""
    faults = Faults()
    return checked_snapshot(case, snapshot_tables(case, source, faults), at, faults)


def read_moment(case: Case, given: str | date, option: str) -> datetime:
    """Return the value of an option as a moment, to the minute. A date alone is its midnight."""
    reading, written = case.settings.reading, WrittenMoment.of(str(given).strip())
    try:
        if written is None:
            raise ValueError(NOT_A_MOMENT)
        return written.under(reading.date_order, reading.timezone).replace(second=0)
    except ValueError as error:
        raise InputError(f"{option} {str(given)!r}: {error}") from None
