"""A case's tables as they were given, and where each came from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from scenarios.arrays import Floats, Ints
from scenarios.errors import Fault

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Provenance:
    """How a table was read. `choices` were settled from evidence; `doubts` are guesses.

    `decimal` and `date_order` are set only where the file's own cells prove them.
    `unused` are the headers of the columns that were not read.
    """

    table: str
    file: str
    form: str
    rows: int
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    choices: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()

    @property
    def warnings(self) -> list[str]:
        return [f"{self.file}: {doubt}" for doubt in self.doubts]


@dataclass(frozen=True, eq=False)
class InputTable:
    """One table of a case, as it was read.

    Every declared column, blank ("" or NaN) where it was not given, and the file's row numbers.

    History is summed and wide: origin, destination, then a column for each day.
    `headers` has the file's own header for each column that was given.
    """

    frame: pd.DataFrame
    rows: Ints
    source: Provenance
    headers: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def texts(self, column: str) -> list[str]:
        return self.frame[column].tolist()

    def numbers(self, column: str) -> Floats:
        return self.frame[column].to_numpy(dtype=float, copy=True)

    def pairs(self) -> list[tuple[str, str]]:
        return list(zip(self.texts("origin"), self.texts("destination"), strict=True))

    def fault(self, position: int, column: str, cause: str) -> Fault:
        cell = self.frame[column].iloc[position]
        value = f"{cell:.12g}".replace("nan", "") if isinstance(cell, float) else cell
        row, header = int(self.rows[position]), self.headers.get(column, column)
        return Fault(cause, self.source.file, row, header, value or None)


class Tables(Mapping[str, "pd.DataFrame"]):
    """The tables of a case. A look-up gives a copy, so editing it cannot change the case."""

    def __init__(
        self, given: Mapping[str, InputTable], settings_source: Provenance | None = None
    ) -> None:
        self.given = dict(given)
        self.settings_source = settings_source

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.given[name].frame.copy()

    def __contains__(self, name: object) -> bool:
        return name in self.given

    def __iter__(self) -> Iterator[str]:
        return iter(self.given)

    def __len__(self) -> int:
        return len(self.given)

    def __repr__(self) -> str:
        return f"<Tables: {', '.join(self)}>"

    @property
    def sources(self) -> tuple[Provenance, ...]:
        first = () if self.settings_source is None else (self.settings_source,)
        return (*first, *(table.source for table in self.given.values()))


def as_given(tables: Mapping[str, pd.DataFrame]) -> Tables:
    """A case's `tables` with their sources."""
    if not isinstance(tables, Tables):
        raise TypeError("this case has lost its tables; change a case with Case.replace")
    return tables
