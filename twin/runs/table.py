"""This module declares logs and builds their rows. Each column has a type, unit and meaning."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from scenarios.base.arrays import Ints
from twin.measures import MEASURES

TEXT = pa.string()
NUMBER = pa.float64()
NUMBERS = pa.list_(pa.field("element", NUMBER))  # Parquet calls a list's items "element".
COUNT = pa.int64()
FLAG = pa.bool_()
TIME = pa.timestamp("ms")  # This is the coarsest unit that Parquet has.

_NUMPY_TYPES = {NUMBER.id: float, FLAG.id: bool}
_ROWS_IN_A_CHUNK = 50_000

Texts = NDArray[np.object_]
Rows = dict[str, pa.Table]
"""This maps the name of each of several tables to its rows."""


@dataclass(frozen=True)
class Column:
    """A column of a log has a name, an Arrow type, a meaning and a unit."""

    name: str
    type: pa.DataType
    meaning: str
    unit: str = ""


def measure_column(name: str, meaning: str = "") -> Column:
    """Return the column for a measure of the catalogue. `meaning` replaces its definition."""
    measure = MEASURES[name]
    kind = {"number": NUMBER, "count": COUNT, "text": TEXT}[measure.kind]
    return Column(name, kind, meaning or measure.meaning, measure.unit)


def measure_columns(names: str) -> tuple[Column, ...]:
    """Return the columns for the measures in `names`, which are separated by spaces."""
    return tuple(map(measure_column, names.split()))


STRATEGY = Column("strategy", TEXT, "the strategy or saved plan")
REPLICATION = Column("replication", COUNT, "the replication, counted from 0")


@dataclass(frozen=True)
class Table:
    """A table is the declaration of a log, which is stored as `name`.parquet."""

    name: str
    meaning: str
    columns: tuple[Column, ...]

    @cached_property
    def schema(self) -> pa.Schema:
        """Return the Arrow schema, which carries the unit and meaning of each column."""
        return pa.schema(
            pa.field(c.name, c.type, metadata={"unit": c.unit, "meaning": c.meaning})
            for c in self.columns
        )

    @cached_property
    def _types(self) -> dict[str, pa.DataType]:
        return {column.name: column.type for column in self.columns}

    @cached_property
    def _empty(self) -> pa.Table:
        return self.schema.empty_table()

    def extended(self, *columns: Column) -> "Table":
        """Return a copy of the table with more columns at the end."""
        return replace(self, columns=(*self.columns, *columns))

    def in_study(self, *labels: Column) -> "Table":
        """Return a copy for a study, whose rows start with `labels`, strategy and replication."""
        return replace(self, columns=(*labels, STRATEGY, REPLICATION, *self.columns))

    def draft(self, **cells: Any) -> "RowDraft":
        """Return a draft of rows, from a sequence or a single value for each column.

        A single value is repeated in every row. NaN is stored as an empty cell.
        """
        if cells.keys() != self._types.keys():
            wrong = sorted(cells.keys() ^ self._types.keys())
            raise TypeError(f"columns missing from or unknown to {self.name}: {', '.join(wrong)}")
        return RowDraft(self, cells, next((len(c) for c in cells.values() if _is_sequence(c)), 1))

    def draft_records(self, records: Iterable[Sequence[Any]]) -> "RowDraft":
        """Return a draft of rows, from a tuple for each row in the order of the columns."""
        cells = list(zip(*records, strict=True)) or [()] * len(self.columns)
        return self.draft(**dict(zip(self._types, cells, strict=True)))

    def rows(self, **cells: Any) -> pa.Table:
        """Return Arrow rows, from a sequence or a single value for each column."""
        return self.stack([self.draft(**cells)])

    def records(self, records: Iterable[Sequence[Any]]) -> pa.Table:
        """Return Arrow rows, from a tuple for each row in the order of the columns."""
        return self.stack([self.draft_records(records)])

    def stack(self, drafts: Sequence["RowDraft"]) -> pa.Table:
        """Return the rows of the drafts, in order, as one Arrow table."""
        filled = [draft for draft in drafts if not draft.is_blank]
        if not filled:
            return self._empty
        arrays = [_column(filled, name, kind) for name, kind in self._types.items()]
        return pa.Table.from_arrays(arrays, schema=self.schema)

    def chunks(self, drafts: Iterable["RowDraft"]) -> Iterator[pa.Table]:
        """Yield the rows of the drafts in chunks, so that they are never all in memory."""
        held, count = [], 0
        for draft in drafts:
            held.append(draft)
            if (count := count + len(draft)) >= _ROWS_IN_A_CHUNK:
                yield self.stack(held)
                held, count = [], 0
        yield self.stack(held)

    def complete(self, rows: pa.Table, **cells: Any) -> pa.Table:
        """Return the rows of a narrower table with the missing columns, as in `strategy="mean"`."""
        return self.rows(**dict(zip(rows.column_names, rows.columns, strict=True)) | cells)


@dataclass(frozen=True, eq=False)
class RowDraft:
    """A row draft holds rows as NumPy arrays or plain values, before they are converted to Arrow.

    Arrow is slower than NumPy on the few rows of one day. Drafts are therefore read as they are,
    and converted many at a time.
    """

    table: Table
    cells: dict[str, Any]
    count: int

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, name: str) -> np.ndarray:
        cell = self.cells[name]
        if isinstance(cell, np.ndarray):
            return cell
        kind = _NUMPY_TYPES.get(self.table._types[name].id, object)
        return np.asarray(cell, kind) if _is_sequence(cell) else np.full(self.count, cell, kind)

    def __add__(self, other: "RowDraft") -> "RowDraft":
        return self.table.draft(**{n: np.concatenate([self[n], other[n]]) for n in self.cells})

    @property
    def is_blank(self) -> bool:
        """Return whether the draft has no rows and every one of its sequences is empty."""
        return not (self.count or any(len(c) for c in self.cells.values() if _is_sequence(c)))


Drafts = dict[str, RowDraft]
"""This maps the name of each of several tables to a draft of its rows."""


def stack_drafts(parts: Sequence[Drafts]) -> Rows:
    """Convert the drafts of several parts into one Arrow table for each log."""
    tables = {name: draft.table for part in parts for name, draft in part.items()}
    return {
        name: table.stack([part[name] for part in parts if name in part])
        for name, table in tables.items()
    }


def join_rows(parts: Sequence[Rows]) -> Rows:
    """Concatenate the rows of several parts into one Arrow table for each log."""
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: pa.concat_tables(part[name] for part in parts if name in part).combine_chunks()
        for name in names
    }


def texts_at(texts: tuple[str, ...], positions: Ints) -> Texts:
    """Return the text at each position, or None where the position is -1."""
    return _texts_and_none(texts)[positions]


@lru_cache(maxsize=16)
def _texts_and_none(texts: tuple[str, ...]) -> Texts:
    return np.array([*texts, None], object)


def _is_sequence(cell: Any) -> bool:
    return hasattr(cell, "__len__") and not isinstance(cell, str)


def _column(drafts: Sequence[RowDraft], name: str, kind: pa.DataType) -> pa.Array | pa.ChunkedArray:
    """Return one column of several drafts as an Arrow array."""
    cells = [draft.cells[name] for draft in drafts]
    if len(drafts) == 1:
        return _array(cells[0], kind, len(drafts[0]))
    if not any(map(_is_sequence, cells)):
        return _array(cells, kind, 0).take(np.arange(len(cells)).repeat([*map(len, drafts)]))
    if isinstance(cells[0], pa.Array):
        return pa.concat_arrays([_array(cell, kind, 0) for cell in cells])
    return _array(np.concatenate([draft[name] for draft in drafts]), kind, 0)


def _array(cell: Any, kind: pa.DataType, count: int) -> pa.Array | pa.ChunkedArray:
    """Return a sequence as an Arrow array, or a single value repeated `count` times."""
    if isinstance(cell, pa.Array | pa.ChunkedArray):
        return cell if cell.type == kind else cell.cast(kind)
    if not _is_sequence(cell):
        single = pa.array([cell], kind, from_pandas=True)
        return single if count == 1 else pa.repeat(single[0], count)
    if isinstance(cell, np.ndarray) and cell.dtype.kind == "M":
        cell = cell.astype("datetime64[ms]")
    return pa.array(cell, kind, from_pandas=True)
