"""A case's tables as they were given, and where each came from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.errors import Fault
from scenarios.model.commodities import commodity_id

if TYPE_CHECKING:
    import pandas as pd

CONVERTED = "twin.converted"
"""The key in `DataFrame.attrs` that marks a table as a case's own: in its names and units."""


@dataclass(frozen=True)
class Provenance:
    """How a table was read. `choices` were settled from evidence; `doubts` are guesses.

    `decimal` and `date_order` are set only where the file's own cells prove them.
    `unused` are the headers of the columns that were not read, and `used` those of the rest.
    `parts` are the files or sheets of a table that has several. `volume_units` are those that its
    headers name. A `derived` table was in no file. The settings' own has the `unread` files.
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
    used: tuple[str, ...] = ()
    parts: tuple[str, ...] = ()
    volume_units: tuple[str, ...] = ()
    derived: bool = False
    unread: tuple[str, ...] = ()

    @property
    def warnings(self) -> list[str]:
        return [f"{self.file}: {doubt}" for doubt in self.doubts]


@dataclass(frozen=True, eq=False)
class InputTable:
    """One table of a case, as it was read.

    Every declared column, blank ("" or NaN) where it was not given, and the file's row numbers.

    History is summed and wide: origin, destination, then a column for each day.
    `headers` has the file's own header for each column that was given.

    `part` is each row's position in `source.parts`. `geography` has the km and coordinates that an
    export gives for each row, and `latest` the hour of each pair's last shipment on each day.
    `skipped` lists the rows that `reading.skip_bad_rows` left out. A derived table that is
    `settled` is not derived again. `of_days` has a days file's figures for each whole day.
    """

    frame: pd.DataFrame
    rows: Ints
    source: Provenance
    headers: Mapping[str, str] = field(default_factory=dict)
    part: Ints | None = None
    geography: Mapping[str, Floats] = field(default_factory=dict)
    latest: NDArray[np.float32] | None = None
    skipped: pd.DataFrame | None = None
    settled: bool = False
    of_days: Mapping[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def texts(self, column: str) -> list[str]:
        return self.frame[column].tolist()

    def numbers(self, column: str) -> Floats:
        return self.frame[column].to_numpy(dtype=float, copy=True)

    def pairs(self) -> list[tuple[str, str]]:
        return list(zip(self.texts("origin"), self.texts("destination"), strict=True))

    def commodity_ids(self) -> list[str]:
        """Return the id of the commodity that each row is about."""
        return [commodity_id(origin, destination) for origin, destination in self.pairs()]

    def fault(self, position: int, column: str, cause: str) -> Fault:
        cell = self.frame[column].iloc[position]
        value = f"{cell:.12g}".replace("nan", "") if isinstance(cell, float) else cell
        row, header = int(self.rows[position]), self.headers.get(column, column)
        if self.source.derived:
            return Fault(cause, self.source.file, None, header, value or None)
        file = self.source.file if self.part is None else self.source.parts[self.part[position]]
        return Fault(cause, file, row, header, value or None)

    def take(self, rows: Bools | Ints) -> InputTable:
        return replace(
            self,
            frame=self.frame.iloc[rows].reset_index(drop=True),
            rows=self.rows[rows],
            part=None if self.part is None else self.part[rows],
            geography={name: values[rows] for name, values in self.geography.items()},
            latest=None if self.latest is None else self.latest[rows],
        )

    @property
    def days(self) -> list[str]:
        """The labels of a summed table."""
        return self.frame.columns[2:].tolist()

    @property
    def volumes(self) -> Floats:
        """Pairs × days of a summed table, in the file's own unit if that is not a volume."""
        return self.frame.iloc[:, 2:].to_numpy(float)

    def on_days(self, first: int, end: int | None = None) -> InputTable:
        """A summed table, with only the days at those positions."""
        days = np.arange(len(self.days))[first:end]
        frame = self.frame.iloc[:, [0, 1, *(2 + days)]].copy()
        return replace(
            self, frame=frame, latest=None if self.latest is None else self.latest[:, days]
        )

    def with_times_of(self, old: InputTable) -> InputTable:
        """A summed table with the `latest` of the one it was edited from, where they overlap."""
        if old.latest is None or self.latest is not None:
            return self
        row_of = {pair: n for n, pair in enumerate(old.pairs())}
        rows = np.array([row_of.get(pair, -1) for pair in self.pairs()], int)
        days = old.frame.columns[2:].get_indexer(self.frame.columns[2:])
        latest = np.pad(old.latest, (0, 1), constant_values=np.nan)[np.ix_(rows, days)]
        latest[self.volumes == 0] = np.nan
        return replace(self, latest=latest)


@dataclass(frozen=True, eq=False, repr=False)
class Tables(Mapping[str, "pd.DataFrame"]):
    """The tables of a case. A look-up gives a copy, so editing it cannot change the case.

    `uncut` has those that `sampling.from_day` shortened, as they were read. `folder` is where
    `[files]` are looked for. `days_source` is the days file of the command under way.
    """

    given: Mapping[str, InputTable]
    settings_source: Provenance | None = None
    uncut: Mapping[str, InputTable] = field(default_factory=dict)
    folder: Path | None = None
    days_source: Provenance | None = None

    def __getitem__(self, name: str) -> pd.DataFrame:
        frame = self.given[name].frame.copy()
        frame.attrs[CONVERTED] = True
        return frame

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
        tables = (table.source for table in self.given.values())
        return tuple(filter(None, (self.settings_source, *tables, self.days_source)))


def as_given(tables: Mapping[str, pd.DataFrame]) -> Tables:
    """A case's `tables` with their sources."""
    if not isinstance(tables, Tables):
        raise TypeError("this case has lost its tables; change a case with Case.replace")
    return tables
