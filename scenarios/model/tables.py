"""A case keeps its tables as they were given, with a record of where each came from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.errors import Fault
from scenarios.model.commodities import commodity_id

if TYPE_CHECKING:
    import pandas as pd

CONVERTED = "twin.converted"
"""This key in `DataFrame.attrs` marks a table that already has the case's names and units."""


@dataclass(frozen=True)
class Provenance:
    """The provenance of a table records where it came from and how it was read.

    Attributes
    ----------
    table, file, form, rows, encoding
        The table's name, and the file, format, number of rows and text encoding of its source.
    decimal, date_order
        The decimal mark and the order of dates, set only where the file's cells prove them.
    choices, doubts
        The decisions that were settled from evidence, and the decisions that were guesses.
    unused, used
        The headers of the columns that were not read, and of the columns that were.
    parts
        The files or sheets of a table that has several.
    volume_units
        The units of volume that the headers name.
    load_units, backtest_doubts
        The units that the headers name for the loads of trips, and what only a backtest warns of.
    derived
        Whether the table was derived from others, and was in no file.
    unread
        The files that were not read. Only the provenance of the settings lists them.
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
    load_units: tuple[str, ...] = ()
    backtest_doubts: tuple[str, ...] = ()

    @property
    def warnings(self) -> list[str]:
        """Return a warning for each guess, with the name of the file."""
        return [f"{self.file}: {doubt}" for doubt in self.doubts]


@dataclass(frozen=True, eq=False)
class InputTable:
    """An input table is one table of a case, as it was read.

    History and days files are summed and wide: they have origin, destination, product if the case
    has products, and then a column for each day.

    Attributes
    ----------
    frame
        Every declared column, with "" or NaN where no value was given.
    rows
        The number that each row has in its file.
    source
        Where the table came from.
    headers
        The file's header for each column that was given.
    part
        Each row's position in `source.parts`.
    geography
        The km and the coordinates that an export gives for each row.
    latest
        The hour of each row's last shipment on each day.
    kg_per_unit
        The weight of one unit of each row's volume on each day, or NaN where none was weighed.
    skipped
        The rows that `reading.skip_bad_rows` left out.
    settled
        Whether a derived table is to be kept as it is, and not derived again.
    of_days
        The figures that a days file gives for each whole day.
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
    kg_per_unit: Floats | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def texts(self, column: str) -> list[str]:
        """Return the cells of a text column."""
        return self.frame[column].tolist()

    def numbers(self, column: str) -> Floats:
        """Return a copy of a numeric column, with NaN for a blank."""
        return self.frame[column].to_numpy(dtype=float, copy=True)

    def pairs(self) -> list[tuple[str, str]]:
        """Return the origin and the destination of each row."""
        return list(zip(self.texts("origin"), self.texts("destination"), strict=True))

    def products(self) -> list[str]:
        """Return the product of each row, which is "" in a case that has no products."""
        return self.texts("product") if "product" in self.frame.columns else [""] * len(self)

    def with_products(self, products: Sequence[str] | None) -> InputTable:
        """Return the table with these products in its rows, or with no such column for None."""
        frame = self.frame.drop(columns="product", errors="ignore")
        if products is not None:
            frame.insert(min(2, frame.shape[1]), "product", np.array(products, object))
        return replace(self, frame=frame)

    def commodity_ids(self) -> list[str]:
        """Return the id of the commodity that each row is about."""
        rows = zip(self.pairs(), self.products(), strict=True)
        return [commodity_id(*pair, product) for pair, product in rows]

    def fault(self, position: int, column: str, cause: str) -> Fault:
        """Return a fault that names the file, row, header and value of a cell."""
        cell = self.frame[column].iloc[position]
        value = f"{cell:.12g}".replace("nan", "") if isinstance(cell, float) else cell
        row, header = int(self.rows[position]), self.headers.get(column, column)
        if self.source.derived:
            return Fault(cause, self.source.file, None, header, value or None)
        file = self.source.file if self.part is None else self.source.parts[self.part[position]]
        return Fault(cause, file, row, header, value or None)

    def take(self, rows: Bools | Ints) -> InputTable:
        """Return the table with only the rows that a mask or a list of positions selects."""
        return replace(
            self,
            frame=self.frame.iloc[rows].reset_index(drop=True),
            rows=self.rows[rows],
            part=None if self.part is None else self.part[rows],
            geography={name: values[rows] for name, values in self.geography.items()},
            latest=None if self.latest is None else self.latest[rows],
            kg_per_unit=None if self.kg_per_unit is None else self.kg_per_unit[rows],
        )

    @property
    def _first_day(self) -> int:
        """Return the position of a summed table's first column of volumes."""
        return 3 if "product" in self.frame.columns[:3] else 2

    @property
    def days(self) -> list[str]:
        """Return the labels of the days of a summed table."""
        return self.frame.columns[self._first_day :].tolist()

    @property
    def volumes(self) -> Floats:
        """Return a summed table as rows × days, in the file's unit if that is not a volume."""
        return self.frame.iloc[:, self._first_day :].to_numpy(float)

    def on_days(self, first: int, end: int | None = None) -> InputTable:
        """Return a summed table with only the days at the positions from `first` up to `end`."""
        days = np.arange(len(self.days))[first:end]
        frame = self.frame.iloc[:, [*range(self._first_day), *(self._first_day + days)]].copy()
        latest = None if self.latest is None else self.latest[:, days]
        weights = None if self.kg_per_unit is None else self.kg_per_unit[:, days]
        return replace(self, frame=frame, latest=latest, kg_per_unit=weights)

    def with_details_of(self, old: InputTable) -> InputTable:
        """Return a summed table with the times and densities of the table that it was edited from.

        They are copied for the rows and days that both tables have, where there is still volume.
        """
        row_of = {commodity: n for n, commodity in enumerate(old.commodity_ids())}
        day_of = {day: n for n, day in enumerate(old.days)}
        rows = np.array([row_of.get(commodity, -1) for commodity in self.commodity_ids()], int)
        days = np.array([day_of.get(day, -1) for day in self.days], int)
        copied: dict[str, Any] = {}
        for name in ("latest", "kg_per_unit"):
            if getattr(self, name) is None and (known := getattr(old, name)) is not None:
                copied[name] = np.pad(known, (0, 1), constant_values=np.nan)[np.ix_(rows, days)]
                copied[name][self.volumes == 0] = np.nan
        return replace(self, **copied)


class Reopeners(dict[str, Any]):
    """The reopeners are the functions that open some tables again. They stay in this process."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Reopeners, ()


@dataclass(frozen=True, eq=False, repr=False)
class Tables(Mapping[str, "pd.DataFrame"]):
    """The tables of a case map names to DataFrames.

    A look-up gives a copy, so that editing it cannot change the case.

    Attributes
    ----------
    given
        The tables as they were read.
    settings_source, days_source
        Where the settings came from, and the days file of the command under way.
    uncut
        The tables that `sampling.from_day` shortened, as they were before that.
    folder
        The folder in which the paths under `[files]` are looked for.
    reopeners
        How to open each table whose products or weights were left unread, for a copy of the case
        that has a use for them.
    """

    given: Mapping[str, InputTable]
    settings_source: Provenance | None = None
    uncut: Mapping[str, InputTable] = field(default_factory=dict)
    folder: Path | None = None
    days_source: Provenance | None = None
    reopeners: Reopeners = field(default_factory=Reopeners)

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
        """Return the provenance of the settings, of each table and of the days file."""
        tables = (table.source for table in self.given.values())
        return tuple(filter(None, (self.settings_source, *tables, self.days_source)))


def as_given(tables: Mapping[str, pd.DataFrame]) -> Tables:
    """Return a case's `tables` as the `Tables` that they are, which know their sources."""
    if not isinstance(tables, Tables):
        raise TypeError("this case has lost its tables; change a case with Case.replace")
    return tables
