"""This module reads what only a backtest uses of a trip: its vehicle, its load and its cost.

These columns are read apart from the rest, and never make a case fail. What cannot be read stays
blank, and the backtest warns of it.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

from scenarios.base.arrays import Floats
from scenarios.model.settings import Settings
from scenarios.model.tables import Provenance
from scenarios.reading.cells.column import Cells, Coded, read_words
from scenarios.reading.cells.numbers import Numbers
from scenarios.reading.faults import Faults
from scenarios.reading.headers.finding import Header
from scenarios.reading.headers.names import ColumnNames
from scenarios.reading.schema import BACKTEST, SCHEMAS, Schema
from scenarios.reading.tables.conventions import Conventions
from scenarios.reading.units import Unit, currency_code, may_be_one_currency

_TRIPS = SCHEMAS["travel_times"]
_RECORDED = replace(_TRIPS, columns=tuple(c for c in _TRIPS.columns if c.needs == BACKTEST))


@dataclass(frozen=True, eq=False)
class RecordedCells:
    """These are one file's cells and units of the columns for a backtest, with any doubts."""

    cells: dict[str, Cells] = field(default_factory=dict)
    units: dict[str, Unit] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()

    @staticmethod
    def of(
        header: Header, settings: Settings, cells_at: Callable[[Sequence[int]], Iterator[Cells]]
    ) -> "RecordedCells":
        """Find the columns among those that the trips table does not otherwise read."""
        names = ColumnNames(_RECORDED, settings, converted=header.sheet.converted)
        spare = sorted(set(range(len(header.sheet.head[header.row]))) - {*header.columns.values()})
        claims = sorted((m.rank, n, m) for n in spare if (m := names.meaning(header.text(n))))
        positions, units, doubts = dict[str, int](), dict[str, Unit](), list[str]()
        for name in dict.fromkeys(meaning.name for _, _, meaning in claims):
            (rank, position, meaning), *others = (c for c in claims if c[2].name == name)
            text = header.text(position)
            if others and others[0][0] == rank:
                rival = header.text(others[0][1])
                doubts.append(
                    f"{text!r} and {rival!r} could both be {name}; choose under [columns]."
                )
            elif meaning.unit is None:
                doubts.append(f"column {text!r}: {names.why_not_converted(name, text)}.")
            else:
                positions[name], units[name] = position, meaning.unit
        found = zip(positions.items(), cells_at([*positions.values()]), strict=True)
        cells = {name: replace(read, headers=[header.text(n)]) for (name, n), read in found}
        return RecordedCells(cells, units, tuple(doubts))

    @property
    def headers(self) -> dict[str, str]:
        """Return the file's header for each column."""
        return {name: cells.headers[0] for name, cells in self.cells.items()}

    def read(
        self, conventions: Conventions, source: Provenance, marks: Collection[str]
    ) -> tuple[dict[str, Coded], dict[str, Floats], Provenance]:
        """Return the words, the numbers, and the file's provenance with these columns added.

        `marks` are the decimal marks that the file's other numbers prove.
        """
        faults, columns = Faults(), [_RECORDED.column(name) for name in self.cells]
        words = {
            c.name: read_words(self.cells[c.name], c, faults) for c in columns if c.kind == "text"
        }
        parsed = {
            c.name: Numbers.of(self.cells[c.name], c, self.units[c.name])
            for c in columns
            if c.kind == "number"
        }
        marks = marks or {mark for column in parsed.values() for mark in column.marks}
        numbers = {
            name: column.read(conventions.decimal(column, source, marks)[0], faults)
            for name, column in parsed.items()
        }
        doubts = [*self.doubts, *_unread_doubts(faults)]
        if "cost" in parsed:
            doubts += _currency_doubts(parsed["cost"], conventions.settings.currency)
        headers = tuple(self.headers.values())
        source = replace(
            source,
            unused=tuple(text for text in source.unused if text not in headers),
            used=(*source.used, *headers),
            load_units=tuple(filter(None, [self.units.get("volume_m3", Unit()).volume])),
            backtest_doubts=tuple(doubts),
        )
        return words, numbers, source


def with_recorded_columns(schema: Schema, names: Collection[str]) -> Schema:
    """Return a table's schema with those of the columns for a backtest that are in `names`."""
    if schema.name != _TRIPS.name:
        return schema
    given = (column for column in _RECORDED.columns if column.name in names)
    return replace(schema, columns=(*schema.columns, *given))


def _unread_doubts(faults: Faults) -> Iterator[str]:
    """Yield the first fault of each column, with the number of its cells that stay blank."""
    for header in dict.fromkeys(fault.column for fault in faults.found):
        first, *others = (fault for fault in faults.found if fault.column == header)
        more = sum(fault.count for fault in others)
        rest = f", as are {more:,} more" if more else ""
        cause = first.cause.removesuffix("; an empty cell takes the default")
        yield f"row {first.row}, column {header!r}, {first.value!r}: {cause}. It is not used{rest}."


def _currency_doubts(costs: Numbers, currency: str) -> Iterator[str]:
    expected = currency_code(currency)
    for code in (c for c in costs.currencies if expected and not may_be_one_currency(c, expected)):
        yield (
            f"column {costs.cells.headers[0]!r} is in {code.upper()}, but the case is in "
            f"{currency}, and no currency is converted."
        )
