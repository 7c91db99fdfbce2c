"""This module finds a table's header row, and the column that each of its cells stands for."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import some_of
from scenarios.model.network import ENDS
from scenarios.model.settings import Settings
from scenarios.reading.cells.days import written_date
from scenarios.reading.files.sheets import Sheet
from scenarios.reading.headers.names import (
    ALIAS,
    HINTED,
    NAMED_BY_USER,
    ColumnNames,
    Meaning,
    is_known_header,
)
from scenarios.reading.headers.wide import day_columns, is_plainly_a_day, is_total
from scenarios.reading.schema import name_key
from scenarios.reading.units import (
    Unit,
    bracketed_text,
    is_quantity_word,
    unit_for,
    unit_within,
    words_of,
)

Score = tuple[int, int, int]
"""A row's merit as a header: the columns that it names, its sure names, and its width."""


@dataclass(frozen=True)
class Header:
    """A header is the row of a sheet that names a table's columns, with what each cell means.

    Attributes
    ----------
    sheet, row
        The sheet, and the header's position in it, counted from 0.
    columns, meanings
        The position and the meaning of each column that is read, by its name in the schema.
    days
        The positions of the day columns of a wide table.
    unused
        The headers that are not read.
    """

    sheet: Sheet
    row: int
    columns: dict[str, int]
    meanings: dict[str, Meaning]
    days: list[int]
    unused: list[str]

    def text(self, position: int) -> str:
        """Return the header at a position, as the user wrote it."""
        return self.sheet.head[self.row][position].strip()

    @property
    def number(self) -> int | None:
        """Return the row number that the user sees, or None if the format has no such number."""
        return self.row + 1 if self.sheet.numbered else None

    @property
    def units(self) -> dict[str, Unit]:
        """Return the unit of each column whose unit is understood."""
        return {name: meaning.unit for name, meaning in self.meanings.items() if meaning.unit}

    def without(self, name: str) -> "Header":
        """Return a copy that leaves a column unread, for cells that belie their header."""
        columns = {key: position for key, position in self.columns.items() if key != name}
        meanings = {key: meaning for key, meaning in self.meanings.items() if key != name}
        unused = [*self.unused, self.text(self.columns[name])]
        return replace(self, columns=columns, meanings=meanings, unused=unused)


def find_headers(sheets: Sequence[Sheet], names: ColumnNames, settings: Settings) -> list[Header]:
    """Return the header of a table: the row, in any of a file's sheets, that names most columns.

    History and trips may fill several similar sheets, such as one for each month. The result then
    has a header for each sheet.
    """
    schema = names.schema
    scored = [(*_best_row(sheet, names), sheet) for sheet in sheets]
    score, row, sheet = max(scored, key=lambda found: found[0])
    if not score[0]:
        needed = ", ".join(column.name for column in schema.columns if column.required)
        empty = all(sheet.is_empty for sheet in sheets)
        cause = "it is empty" if empty else "no header was found (name yours under [columns])"
        raise InputError(Fault(f"{cause}; the {schema.name} table needs {needed}", sheet.file))
    rivals = {other.file: (other, first) for merit, first, other in scored if merit[0] == score[0]}
    if len(rivals) == 1:
        return [_header(sheet, row, names, settings)]
    if named := [s for file, (s, _) in rivals.items() if f"[{schema.name}]" in file.casefold()]:
        return find_headers(named, names, settings)
    if not schema.is_observed:
        cause = f"{some_of([*rivals])} could each be the table; name one sheet {schema.name!r}"
        raise InputError(Fault(cause))
    shown = [found for found in rivals.values() if not found[0].hidden] or rivals.values()
    try:
        return [_header(other, first, names, settings) for other, first in shown]
    except InputError as error:
        choose = f'to read only some sheets, name them as in "{sheet.file}"'
        raise InputError(*error.faults, Fault(choose)) from None


def is_comment(cell: str) -> bool:
    """Return whether a cell starts a comment or a Markdown code fence."""
    return cell.startswith(("# ", "```"))


def _best_row(sheet: Sheet, names: ColumnNames) -> tuple[Score, int]:
    """Return the score and the position of the row that looks most like the table's header."""
    best, best_row = (0, 0, 0), 0
    required = {column.name for column in names.schema.columns if column.required}
    for row, cells in enumerate(sheet.head):
        if cells and is_comment(cells[0]) and sheet.numbered:
            continue
        found = {(m.rank, m.name) for cell in cells if (m := names.meaning(cell))}
        named = {name for _, name in found if not names.schema.column(name).extra}
        named |= set(ENDS) if _has_a_lane({name for _, name in found}) else set()
        score = (len(named), sum(rank < ALIAS for rank, _ in found), len(cells))
        if score[:2] > best[:2]:
            best, best_row = score, row
        if required <= named and len(named) > 2:
            break
    return best, best_row


def _has_a_lane(names: Collection[str]) -> bool:
    """Return whether the ends come from a lane column, as no other column gives either."""
    return "lane" in names and not any(end in names for end in ENDS)


Claims = dict[str, tuple[int, Meaning]]


def _claims(sheet: Sheet, row: int, names: ColumnNames) -> tuple[Claims, dict[str, str]]:
    """Return each column's position and meaning, and any header with an equally good claim."""
    cells = sheet.head[row]
    found = [(position, m) for position, cell in enumerate(cells) if (m := names.meaning(cell))]
    maxima = {
        name_key(cell).removesuffix("max") for cell in cells if name_key(cell).endswith("max")
    }
    claims: Claims = {}
    rivals = {}
    named_exactly = {m.name for n, m in found if names.named.get(m.name) == cells[n].strip()}
    for position, meaning in sorted(found, key=lambda claim: (claim[1].rank, claim[0])):
        name, key = meaning.name, name_key(cells[position])
        if name in named_exactly and names.named[name] != cells[position].strip():
            continue
        # Beside `time_max`, `time_min` is not in minutes.
        if meaning.rank == HINTED and key.endswith("min") and key[:-3] in maxima:
            continue
        if name not in claims:
            claims[name] = position, meaning
            continue
        first, rank = claims[name][0], claims[name][1].rank
        # Beside a date column, `day` is often the day of the week, which must not be summed by.
        suspect = name == "day" and meaning.rank <= ALIAS and not _has_a_date(sheet, row, first)
        if meaning.rank == rank or (suspect and rank != NAMED_BY_USER):
            rivals[name] = cells[position].strip()
    for name in [name for name in rivals if _is_optional_hint(claims[name][1], names)]:
        del claims[name], rivals[name]
    return claims, rivals


def _is_optional_hint(meaning: Meaning, names: ColumnNames) -> bool:
    return meaning.rank >= HINTED and names.schema.column(meaning.name).extra


def _has_a_date(sheet: Sheet, row: int, position: int) -> bool:
    """Return whether the first filled cell below a header is a date."""
    below = (cells[position] for cells in sheet.head[row + 1 :] if position < len(cells))
    return written_date(next(filter(None, below), "")) is not None


def _header(sheet: Sheet, row: int, names: ColumnNames, settings: Settings) -> Header:
    """Return the header in a row. Ambiguous, missing and unconvertible columns are refused."""
    cells, schema = [cell.strip() for cell in sheet.head[row]], names.schema
    claims, rivals = _claims(sheet, row, names)
    days = _wide_days(cells, claims, names) if schema.name in ("history", "days") else []
    if days and settings.units.count_rows and "day" in claims:
        days = []
    if days:
        claims = {
            name: claim
            for name, claim in claims.items()
            if name in (*ENDS, "lane", "product", "unit")
            or (schema.column(name).stands_for and claim[0] not in days)
        }
    _drop_needless(claims, cells, names)
    columns = {name: claims[name][0] for name in sorted(claims, key=lambda name: claims[name][0])}
    meanings = {name: meaning for name, (_, meaning) in claims.items()}
    if days:
        meanings["volume_m3"] = _wide_meaning([cells[n] for n in days], names)
    spare = sorted(set(range(len(cells))) - {*columns.values(), *days})
    unused = [cells[n] for n in spare if cells[n] and name_key(cells[n]) not in names.ignored]
    header = Header(sheet, row, columns, meanings, days, unused)
    if faults := _faults(header, rivals, names, settings):
        raise InputError(*faults)
    return header


def _wide_days(cells: Sequence[str], claims: Claims, names: ColumnNames) -> list[int]:
    """Return the positions of the day columns, or an empty list if the table is long."""
    long = [claims[name][1].rank for name in ("day", "volume_m3") if name in claims]
    if min(long, default=HINTED) <= ALIAS:
        return []
    taken = {position for position, _ in claims.values()}
    spare = [
        n
        for n, cell in enumerate(cells)
        if cell and n not in taken and name_key(cell) not in names.ignored
        if not is_known_header(cell)
    ]
    days = day_columns(cells, spare)
    is_long = "day" in claims and not any(is_plainly_a_day(cells[n]) for n in days)
    return [] if is_long else days


def _wide_meaning(labels: Sequence[str], names: ColumnNames) -> Meaning:
    """Return the meaning of the day columns. A unit, as in `Mon (kg)`, must be the same in all."""
    column, units = names.schema.column("volume_m3"), []
    for label in labels:
        inside = unit_for(column, words_of(bracketed_text(label)))
        named = inside if inside and inside.volume else None
        if named is None and any(map(is_quantity_word, words_of(label))):
            named = unit_within(column, label, "")
        units.append(named or Unit())
    alike = len({(unit.factor, unit.is_counted and unit.volume) for unit in units}) == 1
    return Meaning(HINTED, "volume_m3", units[0] if alike else None)


def _drop_needless(claims: Claims, cells: Sequence[str], names: ColumnNames) -> None:
    """Where a figure is given in two ways, keep only the claim that is more certain."""

    def rank(name: str) -> int:
        return claims[name][1].rank if name in claims else HINTED + 9

    if "end" in claims and "start" in claims and rank("end") < rank("hours") > NAMED_BY_USER:
        claims.pop("hours", None)
    elif "hours" in claims or "start" not in claims:
        claims.pop("end", None)
        # Beside hours and a day, a start only tells a backtest when the trip left.
        if rank("hours") <= ALIAS and rank("start") != NAMED_BY_USER and "day" not in claims:
            claims.pop("start", None)
    if not _has_a_lane(claims):
        claims.pop("lane", None)
    if "end" not in claims:
        claims.pop("end_day", None)
    if not {"day", "month", "year"} <= claims.keys():
        claims.pop("month", None)
        claims.pop("year", None)
    for prefix in ("", "origin_", "destination_"):
        if f"{prefix}lat" in claims or f"{prefix}lon" in claims:
            claims.pop(f"{prefix}position", None)


def _faults(
    header: Header, rivals: Mapping[str, str], names: ColumnNames, settings: Settings
) -> list[Fault]:
    """Return a fault for each column that is ambiguous, in an unknown unit, or missing."""
    file, number, faults = header.sheet.file, header.number, []
    for name in (name for name in rivals if name in header.columns):
        first = header.text(header.columns[name])
        cause = f"this and {first!r} could both be {name}; choose under [columns]"
        faults.append(Fault(cause, file, number, rivals[name]))
    for name, meaning in header.meanings.items():
        if meaning.unit is None and name in header.columns:
            text = header.text(header.columns[name])
            faults.append(Fault(names.why_not_converted(name, text), file, number, text))
        elif meaning.unit is None:
            faults.append(Fault("the days are not all in one unit", file, number))
    given = set(header.meanings)
    given |= set(ENDS) if "lane" in given else set()
    given |= {"day"} if header.days else set()
    given |= {"hours"} if {"start", "end"} <= given else set()
    given |= {"volume_m3"} if settings.units.count_rows else set()
    unused = [text for text in header.unused if not (header.days and is_total(text))]
    for column in (column for column in names.schema.columns if column.name not in given):
        if why := names.why_missing(column, unused):
            faults.append(Fault(why, file, number))
    if faults and header.meanings.get("volume_m3"):
        faults.extend(uncounted_faults(header, header.units, settings))
    return faults


def uncounted_faults(header: Header, units: Mapping[str, Unit], settings: Settings) -> list[Fault]:
    """Return a fault if freight is counted or weighed and the case does not give its m³."""
    counted = [(name, unit) for name, unit in units.items() if unit.is_counted]
    if not counted or settings.units.stated:
        return []
    name, unit = counted[0]
    mend = "set units.m3_per_unit to the m³ of one, or give it in m3"
    cause = f"this is in {unit.volume}, not m³: {mend}"
    column = header.text(header.columns[name]) if name in header.columns else None
    return [Fault(cause, header.sheet.file, header.number, column)]
