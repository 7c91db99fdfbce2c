"""How a log is declared: its columns, each with a type, a unit and a meaning."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.arrays import Ints
from twin.measures import MEASURES

TEXT = pa.string()
NUMBER = pa.float64()
NUMBERS = pa.list_(pa.field("element", NUMBER))  # Parquet's own name for an item
COUNT = pa.int64()
FLAG = pa.bool_()
TIME = pa.timestamp("ms")  # the coarsest unit that Parquet has

_TAKE = pc.get_function("array_take")

Rows = dict[str, pa.Table]
"""Rows of several tables, by the table's name."""


@dataclass(frozen=True)
class Column:
    """A column of a log."""

    name: str
    type: pa.DataType
    meaning: str
    unit: str = ""


def measured(name: str, meaning: str = "") -> Column:
    """A measure of the catalogue as a column. `meaning` narrows its own, for one table."""
    measure = MEASURES[name]
    kind = {"number": NUMBER, "count": COUNT, "text": TEXT}[measure.kind]
    return Column(name, kind, meaning or measure.meaning, measure.unit)


def measures(names: str) -> tuple[Column, ...]:
    return tuple(map(measured, names.split()))


STRATEGY = Column("strategy", TEXT, "the strategy or saved plan")
REPLICATION = Column("replication", COUNT, "the replication, counted from 0")


@dataclass(frozen=True)
class Table:
    """A log, stored as `name`.parquet. The file's schema carries each unit and meaning."""

    name: str
    meaning: str
    columns: tuple[Column, ...]

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema(
            pa.field(c.name, c.type, metadata={"unit": c.unit, "meaning": c.meaning})
            for c in self.columns
        )

    @cached_property
    def _names(self) -> frozenset[str]:
        return frozenset(self.schema.names)

    @cached_property
    def _empty(self) -> pa.Table:
        return self.schema.empty_table()

    def extended(self, *columns: Column) -> "Table":
        return replace(self, columns=(*self.columns, *columns))

    def in_study(self, *labels: Column) -> "Table":
        return replace(self, columns=(*labels, STRATEGY, REPLICATION, *self.columns))

    def rows(self, **cells: Any) -> pa.Table:
        """From a sequence, or one value, for each column. NaN is stored as empty."""
        if cells.keys() != self._names:
            wrong = sorted(cells.keys() ^ self._names)
            raise TypeError(f"columns missing from or unknown to {self.name}: {', '.join(wrong)}")
        count = next((len(cell) for cell in cells.values() if _is_sequence(cell)), 1)
        if count == 0 and not any(len(cell) for cell in cells.values() if _is_sequence(cell)):
            return self._empty
        arrays = [_array(cells[column.name], column.type, count) for column in self.columns]
        return pa.Table.from_arrays(arrays, schema=self.schema)

    def records(self, records: Iterable[Sequence[Any]]) -> pa.Table:
        """From a tuple for each row, in the order of the columns."""
        cells = list(zip(*records, strict=True)) or [()] * len(self.columns)
        return self.rows(**dict(zip(self.schema.names, cells, strict=True)))

    def complete(self, rows: pa.Table, **cells: Any) -> pa.Table:
        """Rows of a narrower table, with the columns that they lack: `strategy="mean", ...`."""
        return self.rows(**dict(zip(rows.column_names, rows.columns, strict=True)) | cells)


def joined(parts: Sequence[Rows]) -> Rows:
    """Each table's rows, end to end."""
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: pa.concat_tables(part[name] for part in parts if name in part).combine_chunks()
        for name in names
    }


def texts_at(texts: tuple[str, ...], positions: Ints) -> pa.Array:
    """The text at each position; empty for -1."""
    places = pa.array(np.where(positions < 0, len(texts), positions))
    return _TAKE.call([_then_empty(texts), places])


@lru_cache(maxsize=16)
def _then_empty(texts: tuple[str, ...]) -> pa.Array:
    return pa.array([*texts, None], TEXT)


def _is_sequence(cell: Any) -> bool:
    return hasattr(cell, "__len__") and not isinstance(cell, str)


def _array(cell: Any, kind: pa.DataType, count: int) -> pa.Array | pa.ChunkedArray:
    if isinstance(cell, pa.Array | pa.ChunkedArray):
        return cell if cell.type == kind else cell.cast(kind)
    if not _is_sequence(cell):
        one = pa.array([cell], kind, from_pandas=True)
        return one if count == 1 else pa.repeat(one[0], count)
    if isinstance(cell, np.ndarray) and cell.dtype.kind == "M":
        cell = cell.astype("datetime64[ms]")
    return pa.array(cell, kind, from_pandas=True)
