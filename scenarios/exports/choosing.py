"""This module has what all the mappers share: they give each column of an export its best role.

The words that suggest each column are in `reading.schema`. Each guess leaves a question.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache

import pandas as pd

from scenarios.base.phrases import some_of
from scenarios.exports.survey import BLANK_SETTINGS, Export, ExportColumn
from scenarios.model.network import Pair
from scenarios.reading.headers.names import ColumnNames
from scenarios.reading.ids import mode_key
from scenarios.reading.schema import SCHEMAS, InputColumn
from scenarios.reading.units import Unit, is_quantity_word, unit_within

# These words name no column. They make a header less likely to be the right one.
NOT_OBSERVED = "planned plan scheduled sched estimated est expected eta etd promised due osrm soll*"


@dataclass(frozen=True)
class Known:
    """These are the names that the other exports use, by which a column can be recognised."""

    places: frozenset[str] = frozenset()
    modes: frozenset[str] = frozenset()
    products: frozenset[str] = frozenset()


@dataclass
class ColumnMap:
    """A column map says which tables an export supplies, and from which columns.

    Attributes
    ----------
    tables
        For each table, the entry of `[columns]` for each column name.
    copies
        The rows of any table that a case cannot read from the export as it stands.
    used
        The headers that are read.
    questions
        A question for the user about each guess, with the tables that it concerns if not all.
    offered
        For any section of case.toml, the settings that a question asks for, each with an example.
    pairs
        The origin and destination of the sampled rows.
    counted, counts_rows
        What the volumes count if they are not true volumes, and whether each row is one parcel.
    is_guess
        Whether a list of pairs is taken for daily demand, though it may be a period's totals.
    """

    tables: dict[str, dict[str, str]] = field(default_factory=dict)
    copies: dict[str, pd.DataFrame] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    questions: list[tuple[str, str | None]] = field(default_factory=list)
    offered: dict[str, dict[str, object]] = field(default_factory=dict)
    pairs: list[Pair] = field(default_factory=list)
    counted: str = ""
    counts_rows: bool = False
    is_guess: bool = False


class Chooser:
    """A chooser assigns an export's columns, one by one, to the roles that they fit best.

    While `concerns` names a table, a question is asked only if the export supplies that table.
    `asked_of` has the unread columns that have a question to themselves.
    """

    def __init__(self, export: Export, known: Known) -> None:
        self.export, self.known, self.found = export, known, ColumnMap()
        self.concerns: str | None = None
        self.asked_of: list[ExportColumn] = []

    def free(self, fits: Callable[[ExportColumn], object]) -> list[ExportColumn]:
        """Return the columns that pass the test and have no role yet."""
        return [c for c in self.export.columns if c.header not in self.found.used and fits(c)]

    def headers(self, table: str) -> dict[str | None, str]:
        """Return the export's header for each column of `table` that the reader recognises."""
        return {means(column, table): column.header for column in self.export.columns}

    def ask(self, question: str) -> None:
        """Put a question to the user."""
        self.found.questions.append((question, self.concerns))

    def take(self, name: str, ranked: Sequence[ExportColumn]) -> ExportColumn | None:
        """Give the role `name` to the first column, and ask the user if there were others."""
        if not ranked:
            return None
        best, *others = ranked
        self.found.used.add(best.header)
        if others:
            rest = some_of([repr(other.header) for other in others], 3)
            self.ask(f"Is {best.header!r} the right column for {name}? It could be {rest}.")
        return best

    def entry(self, name: str, ranked: Sequence[ExportColumn]) -> dict[str, str]:
        """Give the role `name` to the first column, and return its entry of `[columns]`, if any."""
        column = self.take(name, ranked)
        return {name: column.header} if column else {}

    def figures(self, table: str, name: str) -> list[ExportColumn]:
        """Return the columns that may be the figure `name`, with observed ones before planned."""

        def fits(column: ExportColumn) -> bool:
            if column.is_dated or column.mentions(SCHEMAS[table].column(name).excluded):
                return False
            if not column.is_number:
                return means(column, table) == name
            return suggests(column, table, name) or has_unit(column, table, name)

        found = self.free(fits)
        return sorted(found, key=lambda c: (c.mentions(NOT_OBSERVED), not c.mentions("actual")))

    def convertible(self, table: str, name: str) -> list[ExportColumn]:
        """Return those of the `figures` whose unit suits, with the ones that name it first."""
        found = [c for c in self.figures(table, name) if _is_convertible(c, table, name)]
        return sorted(found, key=lambda column: not has_unit(column, table, name))

    def kinds(self, table: str, name: str, known: frozenset[str]) -> list[ExportColumn]:
        """Return the columns that may name each row's product or truck type.

        A column whose cells are among the `known` names needs no telling header.
        """
        keys, excluded = set(map(mode_key, known)), SCHEMAS[table].column(name).excluded

        def is_known(column: ExportColumn) -> bool:
            return column.mostly(mode_key(cell) in keys for cell in column.filled)

        def fits(column: ExportColumn) -> bool:
            is_suggested = suggests(column, table, name) and not column.mentions(excluded)
            return column.may_be_kind and (is_known(column) or is_suggested)

        def rank(column: ExportColumn) -> tuple[bool, bool, int]:
            return not is_known(column), column.is_number, len(column.distinct)

        return sorted(self.free(fits), key=rank)

    def ask_about_spare_columns(self, table: str) -> None:
        """Name the columns of a list that have no role, and say how to have one of them read."""
        spare = [repr(c.header) for c in self.free(lambda c: c.filled and c not in self.asked_of)]
        columns = (c for c in SCHEMAS[table].columns if not c.extra and c.kind != "dc")
        given = {*self.found.tables[table], *self.found.copies.get(table, ())}
        lacking = [column.name for column in columns if column.name not in given]
        if not (spare and lacking):
            return
        how = f'write NAME = "its header" under [columns.{table}]'
        if table in self.found.copies:
            how = f"add it to the drafted {table} table under the header NAME"
        self.ask(
            f"Does {self.export.file} have more that matters? These columns are not read: "
            f"{some_of(spare, 8)}. To use one, {how}, where NAME is one of {', '.join(lacking)}."
        )


def means(column: ExportColumn, table: str) -> str | None:
    """Return the column of `table` that the reader would take this header for, if any."""
    meaning = _names_in(table).meaning(column.header)
    return meaning.name if meaning else None


def suggests(column: ExportColumn, table: str, name: str) -> bool:
    """Return whether the header is a name of the column, or contains a keyword of it."""
    return means(column, table) == name or column.mentions(SCHEMAS[table].column(name).keywords)


def unit_of(column: ExportColumn, table: str, name: str) -> Unit:
    """Return the unit that a header names, if the column `name` of `table` can have it."""
    return unit_within(SCHEMAS[table].column(name), column.header, "") or Unit()


def has_unit(column: ExportColumn, table: str, name: str) -> bool:
    """Return whether a header names a unit that the column `name` of `table` can have."""
    unit = unit_of(column, table, name)
    return bool(unit.spellings or unit.currency)


def _is_convertible(column: ExportColumn, table: str, name: str) -> bool:
    """Return whether the header names no unit but one that the column can be converted from."""
    wanted: InputColumn = SCHEMAS[table].column(name)
    settings = BLANK_SETTINGS.model_copy(update={"columns": {name: column.header}})
    meaning = ColumnNames(SCHEMAS[table], settings).meaning(column.header)
    if meaning is None or meaning.unit is None:
        return False
    is_other_quantity = any(map(is_quantity_word, column.words))
    return has_unit(column, table, wanted.name) or not is_other_quantity


@cache
def _names_in(table: str) -> ColumnNames:
    return ColumnNames(SCHEMAS[table], BLANK_SETTINGS)
