"""How a log is declared: its columns, each with a type, a unit and a meaning."""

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
NUMBERS = pa.list_(pa.field("element", NUMBER))  # Parquet's own name for an item
COUNT = pa.int64()
FLAG = pa.bool_()
TIME = pa.timestamp("ms")  # the coarsest unit that Parquet has

_IN_NUMPY = {NUMBER.id: float, FLAG.id: bool}
_ROWS_IN_A_CHUNK = 50_000

Texts = NDArray[np.object_]
Rows = dict[str, pa.Table]
"""Rows of several tables, by the table's name."""


@dataclass(frozen=True)
class Column:
    """A column of a log."""

    name: str
    type: pa.DataType
    meaning: str
    unit: str = ""


def measure_column(name: str, meaning: str = "") -> Column:
    """A measure of the catalogue as a column. `meaning` narrows its own, for one table."""
    measure = MEASURES[name]
    kind = {"number": NUMBER, "count": COUNT, "text": TEXT}[measure.kind]
    return Column(name, kind, meaning or measure.meaning, measure.unit)


def measure_columns(names: str) -> tuple[Column, ...]:
    return tuple(map(measure_column, names.split()))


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
    def _types(self) -> dict[str, pa.DataType]:
        return {column.name: column.type for column in self.columns}

    @cached_property
    def _empty(self) -> pa.Table:
        return self.schema.empty_table()

    def extended(self, *columns: Column) -> "Table":
        return replace(self, columns=(*self.columns, *columns))

    def in_study(self, *labels: Column) -> "Table":
        return replace(self, columns=(*labels, STRATEGY, REPLICATION, *self.columns))

    def draft(self, **cells: Any) -> "RowDraft":
        """From a sequence, or one value, for each column. NaN is stored as empty."""
        if cells.keys() != self._types.keys():
            wrong = sorted(cells.keys() ^ self._types.keys())
            raise TypeError(f"columns missing from or unknown to {self.name}: {', '.join(wrong)}")
        return RowDraft(self, cells, next((len(c) for c in cells.values() if _is_sequence(c)), 1))

    def draft_records(self, records: Iterable[Sequence[Any]]) -> "RowDraft":
        """From a tuple for each row, in the order of the columns."""
        cells = list(zip(*records, strict=True)) or [()] * len(self.columns)
        return self.draft(**dict(zip(self._types, cells, strict=True)))

    def rows(self, **cells: Any) -> pa.Table:
        return self.stack([self.draft(**cells)])

    def records(self, records: Iterable[Sequence[Any]]) -> pa.Table:
        return self.stack([self.draft_records(records)])

    def stack(self, drafts: Sequence["RowDraft"]) -> pa.Table:
        """The rows of those drafts, end to end."""
        filled = [draft for draft in drafts if not draft.is_blank]
        if not filled:
            return self._empty
        arrays = [_column(filled, name, kind) for name, kind in self._types.items()]
        return pa.Table.from_arrays(arrays, schema=self.schema)

    def chunks(self, drafts: Iterable["RowDraft"]) -> Iterator[pa.Table]:
        """The same, for more rows than should be held at once."""
        held, count = [], 0
        for draft in drafts:
            held.append(draft)
            if (count := count + len(draft)) >= _ROWS_IN_A_CHUNK:
                yield self.stack(held)
                held, count = [], 0
        yield self.stack(held)

    def complete(self, rows: pa.Table, **cells: Any) -> pa.Table:
        """Rows of a narrower table, with the columns that they lack: `strategy="mean", ...`."""
        return self.rows(**dict(zip(rows.column_names, rows.columns, strict=True)) | cells)


@dataclass(frozen=True, eq=False)
class RowDraft:
    """Rows that are not yet Arrow's, which takes longer over a day's few rows than numpy does.

    Drafts are read as they are, and turned into a table many at a time.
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
        kind = _IN_NUMPY.get(self.table._types[name].id, object)
        return np.asarray(cell, kind) if _is_sequence(cell) else np.full(self.count, cell, kind)

    def __add__(self, other: "RowDraft") -> "RowDraft":
        return self.table.draft(**{n: np.concatenate([self[n], other[n]]) for n in self.cells})

    @property
    def is_blank(self) -> bool:
        return not (self.count or any(len(c) for c in self.cells.values() if _is_sequence(c)))


Drafts = dict[str, RowDraft]
"""Drafts of several tables, by the table's name."""


def stack_drafts(parts: Sequence[Drafts]) -> Rows:
    """Each table's drafts as its rows, end to end."""
    tables = {name: draft.table for part in parts for name, draft in part.items()}
    return {
        name: table.stack([part[name] for part in parts if name in part])
        for name, table in tables.items()
    }


def join_rows(parts: Sequence[Rows]) -> Rows:
    """Each table's rows, end to end."""
    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: pa.concat_tables(part[name] for part in parts if name in part).combine_chunks()
        for name in names
    }


def texts_at(texts: tuple[str, ...], positions: Ints) -> Texts:
    """The text at each position; None for -1."""
    return _then_none(texts)[positions]


@lru_cache(maxsize=16)
def _then_none(texts: tuple[str, ...]) -> Texts:
    return np.array([*texts, None], object)


def _is_sequence(cell: Any) -> bool:
    return hasattr(cell, "__len__") and not isinstance(cell, str)


def _column(drafts: Sequence[RowDraft], name: str, kind: pa.DataType) -> pa.Array | pa.ChunkedArray:
    cells = [draft.cells[name] for draft in drafts]
    if len(drafts) == 1:
        return _array(cells[0], kind, len(drafts[0]))
    if not any(map(_is_sequence, cells)):
        return _array(cells, kind, 0).take(np.arange(len(cells)).repeat([*map(len, drafts)]))
    if isinstance(cells[0], pa.Array):
        return pa.concat_arrays([_array(cell, kind, 0) for cell in cells])
    return _array(np.concatenate([draft[name] for draft in drafts]), kind, 0)


def _array(cell: Any, kind: pa.DataType, count: int) -> pa.Array | pa.ChunkedArray:
    if isinstance(cell, pa.Array | pa.ChunkedArray):
        return cell if cell.type == kind else cell.cast(kind)
    if not _is_sequence(cell):
        one = pa.array([cell], kind, from_pandas=True)
        return one if count == 1 else pa.repeat(one[0], count)
    if isinstance(cell, np.ndarray) and cell.dtype.kind == "M":
        cell = cell.astype("datetime64[ms]")
    return pa.array(cell, kind, from_pandas=True)
