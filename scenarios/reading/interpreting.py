"""From raw cells to tables of ids, numbers and days, by the nearest evidence on how to read."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial

import numpy as np
import pandas as pd

from scenarios.arrays import Floats, Ints
from scenarios.building.demand import iso_date, refuse_too_many_cells
from scenarios.reading.cells.column import read_words
from scenarios.reading.cells.days import Labels, order_within, proven_order
from scenarios.reading.cells.numbers import Numbers
from scenarios.reading.faults import Faults
from scenarios.reading.files.delimited import COMMAS, SEMICOLONS
from scenarios.reading.files.sheets import DATAFRAME, PARQUET
from scenarios.reading.rows import RawTable
from scenarios.settings import Settings
from scenarios.tables import InputTable, Provenance

Settled = tuple[str | None, str]


def only(found: Iterable[str | None]) -> str | None:
    """What all the evidence agrees on."""
    distinct = set(found) - {None}
    return distinct.pop() if len(distinct) == 1 else None


@dataclass(frozen=True)
class Conventions:
    """The evidence on a decimal mark and on the order of day and month.

    Each method gives its answer, or None, and the reason for it.
    """

    settings: Settings
    sources: Sequence[Provenance]

    def decimal(self, numbers: Numbers, source: Provenance, file_marks: Collection[str]) -> Settled:
        if mark := only(numbers.marks or file_marks):
            return mark, "as the file's other numbers show"
        if mark := self.settings.reading.decimal:
            return mark, "as reading.decimal says"
        if file_marks:
            return None, ""
        if source.form in (COMMAS, DATAFRAME, PARQUET) and not _has_commas(numbers):
            return ".", ""
        # A file saved in another form may come from another program, with other habits.
        alike = (other.decimal for other in self.sources if other.form == source.form)
        return only(alike), "as the case's other files of that form show"

    def date_order(self, labels: Labels) -> Settled:
        if order := proven_order(labels.dates):
            return order, "as a day past the 12th shows"
        if order := self.settings.reading.date_order:
            return order, "as reading.date_order says"
        if order := only(source.date_order for source in self.sources):
            return order, "as the case's other files show"
        horizon = {self.settings.start + timedelta(n) for n in range(self.settings.days)}
        return order_within(labels.dates, horizon), "which puts them within the case's days"


def _has_commas(numbers: Numbers) -> bool:
    """Whether a cell in doubt is written `1,234`, which reads larger with a decimal point."""
    codes = numbers.cells.codes[numbers.in_doubt]
    return bool((abs(numbers.by_point[codes]) > abs(numbers.by_comma[codes])).any())


Coded = tuple[list[str], Ints]


def interpret(
    raw: Iterable[RawTable], settings: Settings, others: Sequence[Provenance], faults: Faults
) -> dict[str, InputTable]:
    """All at once, since one file may settle how another writes its numbers and dates."""
    parsed = []
    for table in raw:
        with faults.caught():
            parsed.append(_Parsed.of(table))
    conventions = Conventions(settings, [*others, *(table.source for table in parsed)])
    tables = {}
    for each in parsed:
        with faults.caught():
            tables[each.source.table] = each.table(conventions, faults)
    return tables


@dataclass(frozen=True, eq=False)
class _Parsed:
    """A table with every reading of its numbers and days."""

    raw: RawTable
    source: Provenance
    numbers: dict[str, Numbers]
    marks: set[str]
    labels: Labels | None

    @staticmethod
    def of(raw: RawTable) -> "_Parsed":
        numbers = {
            column.name: Numbers.of(cells, replace(column, required=False) if raw.wide else column)
            for column in raw.schema.columns
            if column.kind == "number" and (cells := raw.cells.get(column.name))
        }
        # Coordinates are pasted from maps with their points, whatever a file's own habit is.
        pasted = ("lat", "lon") if raw.source.form == SEMICOLONS else ()
        marks = set[str]()
        for name, column in numbers.items():
            marks |= column.marks - {"."} if name in pasted else column.marks
        labels = Labels.of(raw.cells["day"]) if "day" in raw.cells else None
        order = proven_order(labels.dates) if labels else None
        source = replace(raw.source, decimal=only(marks), date_order=order)
        return _Parsed(raw, source, numbers, marks, labels)

    def table(self, conventions: Conventions, faults: Faults) -> InputTable:
        raw, choices = self.raw, list(self.source.choices)
        numbers = self._read_numbers(conventions, choices, faults)
        words = {
            column.name: read_words(raw.cells[column.name], column, faults)
            for column in raw.schema.columns
            if column.name in raw.cells and column.kind not in ("number", "day")
        }
        if self.labels is not None:
            order, reason = conventions.date_order(self.labels)
            if order and self.labels.in_doubt:
                choices.append(f"dates are in {order} order, {reason}")
            required = raw.schema.column("day").required
            words["day"] = self.labels.read(order, faults, required=required)
        source = replace(self.source, choices=tuple(dict.fromkeys(choices)))
        if "volume_m3" in numbers:
            return _summed(raw, source, words, numbers["volume_m3"], faults)
        columns = {
            column.name: numbers.get(column.name, np.full(len(raw.rows), np.nan))
            if column.kind == "number"
            else _spelt(words.get(column.name, ([], np.full(len(raw.rows), -1))))
            for column in raw.schema.columns
        }
        given = {name: cells.headers[0] for name, cells in raw.cells.items()}
        return InputTable(pd.DataFrame(columns), raw.rows, source, given)

    def _read_numbers(
        self, conventions: Conventions, choices: list[str], faults: Faults
    ) -> dict[str, Floats]:
        read = {}
        for name, numbers in self.numbers.items():
            mark, reason = conventions.decimal(numbers, self.source, self.marks)
            if (
                reason
                and (mark == "," or (mark and numbers.in_doubt.any()))
                and self.marks != {"."}
            ):
                choices.append(f"the decimal mark is {mark!r}, {reason}")
            read[name] = numbers.read(mark, faults)
        return read


def _spelt(coded: Coded) -> np.ndarray:
    words, codes = coded
    return np.array([*words, ""], dtype=object)[codes]


def _check_wide(raw: RawTable, days: list[str], day: Ints, pair: Ints, faults: Faults) -> None:
    repeated = pd.Index(day).duplicated() & (day >= 0)
    faults.add_where(repeated, partial(raw.cells["day"].fault, cause="it is the same day again"))
    if not any(map(iso_date, days)):
        # A long table whose day and volume go by unknown headers looks just like a wide one.
        cause = "this pair came before; if rows are days, name day and volume_m3 under [columns]"
        faults.add_where(
            pd.Index(pair).duplicated(), partial(raw.cells["origin"].fault, cause=cause)
        )


def _summed(
    raw: RawTable, source: Provenance, words: dict[str, Coded], volumes: Floats, faults: Faults
) -> InputTable:
    """A row for each pair, in order of appearance, and a column for each day."""
    (origins, origin), (destinations, destination) = words["origin"], words["destination"]
    days, day = words["day"]
    pair, distinct = pd.factorize(origin * len(destinations) + destination)
    refuse_too_many_cells(len(days), len(distinct), source.file)
    first = np.zeros(len(distinct), np.int64)
    first[pair[::-1]] = np.arange(len(pair))[::-1]
    if raw.wide:
        _check_wide(raw, days, day, pair, faults)
        pair, day = np.tile(pair, len(day)), np.repeat(day, len(pair))
    usable = (day >= 0) & ~np.isnan(volumes)
    totals = np.bincount((pair * len(days) + day)[usable], volumes[usable], len(first) * len(days))
    frame = pd.DataFrame(totals.reshape(len(first), len(days)), columns=days, dtype=float)
    frame.insert(0, "origin", _spelt((origins, origin[first])))
    frame.insert(1, "destination", _spelt((destinations, destination[first])))
    headers = {name: raw.cells[name].headers[0] for name in ("origin", "destination")}
    return InputTable(frame, raw.rows[first], source, headers)
