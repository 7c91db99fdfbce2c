"""This module weighs the evidence on how a file writes its numbers and dates."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta

from scenarios.model.settings import Settings
from scenarios.model.tables import Provenance
from scenarios.reading.cells.days import Labels, order_within, proven_order
from scenarios.reading.cells.numbers import Numbers
from scenarios.reading.files.delimited import COMMAS
from scenarios.reading.files.sheets import DATAFRAME, PARQUET

Settled = tuple[str | None, str]
"""An answer, or None if the evidence gives none, and the reason for the answer."""


def unanimous(found: Iterable[str | None]) -> str | None:
    """Return the value that all the evidence agrees on, or None if there is no such value."""
    distinct = set(found) - {None}
    return distinct.pop() if len(distinct) == 1 else None


@dataclass(frozen=True)
class Conventions:
    """The conventions of a case are its decimal mark and its order of day and month.

    They are inferred from the nearest evidence: the column, its file, the `settings`, and last the
    other files in `sources`.
    """

    settings: Settings
    sources: Sequence[Provenance]

    def decimal(self, numbers: Numbers, source: Provenance, file_marks: Collection[str]) -> Settled:
        """Return the decimal mark of a column of numbers, and the reason for that choice."""
        if mark := unanimous(numbers.marks or file_marks):
            return mark, "as the file's other numbers show"
        if mark := self.settings.reading.decimal:
            return mark, "as reading.decimal says"
        if file_marks:
            return None, ""
        if source.form in (COMMAS, DATAFRAME, PARQUET) and not _has_commas(numbers):
            return ".", ""
        # A file saved in another form may come from another program, with other habits.
        alike = (other.decimal for other in self.sources if other.form == source.form)
        return unanimous(alike), "as the case's other files of that form show"

    def date_order(self, labels: Labels) -> Settled:
        """Return the order of day and month in a column, and the reason for that choice."""
        if order := proven_order(labels.dates):
            return order, "as a day past the 12th shows"
        if order := self.settings.reading.date_order:
            return order, "as reading.date_order says"
        if order := unanimous(source.date_order for source in self.sources):
            return order, "as the case's other files show"
        horizon = {self.settings.start + timedelta(n) for n in range(self.settings.days)}
        return order_within(labels.dates, horizon), "which puts them within the case's days"


def _has_commas(numbers: Numbers) -> bool:
    """Return whether an ambiguous cell is like `1,234`, which is larger with a decimal point."""
    codes = numbers.cells.codes[numbers.in_doubt]
    return bool((abs(numbers.by_point[codes]) > abs(numbers.by_comma[codes])).any())
