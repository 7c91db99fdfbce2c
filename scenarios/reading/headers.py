"""Finding a table's header, and what each of its cells means."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from scenarios.errors import Fault, InputError
from scenarios.phrases import closest, some_of
from scenarios.reading.cells.days import written_date
from scenarios.reading.files.sheets import Sheet
from scenarios.reading.schema import MONEY, SCHEMAS, TOTALS, InputColumn, Schema, squashed
from scenarios.settings import Settings

# Where two headers claim one column, the lower rank has it.
NAMED_BY_USER, _OWN_NAME, ALIAS = range(3)
_NEAR_MISS = 0.85
_BRACKETS = re.compile(r"[(\[（].*[)\]）]")
_OTHER_UNITS = "m mi miles metres meters min mins minutes days kg tons tonnes litres liters ft3"


class ColumnNames:
    """What each header means in one table."""

    def __init__(self, schema: Schema, settings: Settings) -> None:
        self.schema = schema
        self.meanings = dict(_built_in_names(schema))
        self.ignored = {squashed(header) for header in settings.reading.ignore_columns}
        own = {column.name for column in schema.columns}
        for name, header in user_names(settings.columns, schema.name):
            if name in own:
                self.meanings[squashed(header)] = (NAMED_BY_USER, name)

    def meaning(self, cell: str) -> tuple[int, str] | None:
        key = squashed(cell)
        if key in self.ignored:
            return None
        found = self.meanings.get(key)
        if found is None and (bare := self.meanings.get(squashed(_BRACKETS.sub("", cell)))):
            column = self.schema.column(bare[1])
            found = bare if column.kind != "number" or column.units == MONEY else None
        return found

    def why_missing(self, column: InputColumn, unused: Sequence[str]) -> str | None:
        """An optional column may be absent, but not misspelt or in another unit."""
        spellings = [key for key, (_, name) in self.meanings.items() if name == column.name]
        for header in unused:
            if _in_another_unit(header, spellings) and column.units:
                unit = column.units.split()[0]
                mend = f"If so, give it in {unit} under that name"
            elif closest(squashed(header), spellings, _NEAR_MISS):
                mend = f'If so, rename it or add {column.name} = "{header}" under [columns]'
            else:
                continue
            return (
                f"unknown column {header!r}; did you mean {column.name!r}? {mend}; "
                "if not, list it in reading.ignore_columns"
            )
        if not column.required:
            return None
        header = closest(column.name, unused) or "its header"
        entry = f'{column.name} = "{header}"'
        return f"no column {column.name!r}; if it is there, add {entry} under [columns]"


def is_known_header(header: str) -> bool:
    """Whether it names a total, or a column of any table."""
    key = squashed(header)
    return key in TOTALS or any(key in _built_in_names(schema) for schema in SCHEMAS.values())


def _in_another_unit(header: str, spellings: Sequence[str]) -> bool:
    key = squashed(header)
    bare = {
        squashed(_BRACKETS.sub("", header)),
        *(key.removesuffix(u) for u in _OTHER_UNITS.split()),
    }
    return not bare.isdisjoint(spellings)


def user_names(
    columns: Mapping[str, str | Mapping[str, str]], table: str | None = None
) -> list[tuple[str, str]]:
    """(our name, their header) from `[columns]`, written either way round."""
    ours = {column.name for schema in SCHEMAS.values() for column in schema.columns}
    entries = [(key, value) for key, value in columns.items() if isinstance(value, str)]
    for key, section in columns.items():
        applies = table in (None, key) or (table, key) == ("days", "history")
        if not isinstance(section, str) and applies:
            entries.extend(section.items())
    return [(b, a) if b in ours and a not in ours else (a, b) for a, b in entries]


@cache
def _built_in_names(schema: Schema) -> dict[str, tuple[int, str]]:
    names = {}
    for column in schema.columns:
        for alias in (column.name, *column.aliases.split()):
            for unit in ("", *column.units.split()):
                names[squashed(alias + unit)] = (ALIAS, column.name)
    return names | {squashed(column.name): (_OWN_NAME, column.name) for column in schema.columns}


_WEEKDAY = re.compile(r"(?i)(mon|tue|wed|thu|fri|sat|sun)(|s|.*day)|(周|星期).")


@dataclass(frozen=True)
class Header:
    """A table's header row, and what each of its cells means.

    `days` are the day columns of a wide table; `unused` are the headers that were ignored.
    """

    sheet: Sheet
    row: int
    columns: dict[str, int]
    days: list[int]
    unused: list[str]

    def text(self, position: int) -> str:
        return self.sheet.head[self.row][position].strip()


def find_header(sheets: Sequence[Sheet], schema: Schema, settings: Settings) -> Header:
    """The row, of any of those sheets, that names the most columns."""
    names = ColumnNames(schema, settings)
    scored = [(*_best_row(sheet, names), sheet) for sheet in sheets]
    score, row, sheet = max(scored, key=lambda found: found[0])
    if not score[0]:
        needed = ", ".join(column.name for column in schema.columns if column.required)
        empty = not any(cell.strip() for cells in sheet.head for cell in cells)
        cause = "it is empty" if empty else "no header was found (name yours under [columns])"
        raise InputError(Fault(f"{cause}; a {schema.name} table needs {needed}", sheet.file))
    if len(rivals := list(dict.fromkeys(s.file for n, _, s in scored if n[0] == score[0]))) > 1:
        named = [s for s in sheets if s.file in rivals and f"[{schema.name}]" in s.file.casefold()]
        if not named:
            cause = f"{some_of(rivals)} could each be the table; name one sheet {schema.name!r}"
            raise InputError(Fault(cause))
        return find_header(named, schema, settings)
    return _header(sheet, row, names)


def is_comment(cell: str) -> bool:
    return cell.startswith(("# ", "```"))


def _best_row(sheet: Sheet, names: ColumnNames) -> tuple[tuple[int, int, int], int]:
    best, best_row = (0, 0, 0), 0
    required = {column.name for column in names.schema.columns if column.required}
    for row, cells in enumerate(sheet.head):
        if cells and is_comment(cells[0]) and sheet.numbered:
            continue
        found = {meaning for cell in cells if (meaning := names.meaning(cell))}
        named = {name for _, name in found}
        score = (len(named), sum(rank != ALIAS for rank, _ in found), len(cells))
        if score[:2] > best[:2]:
            best, best_row = score, row
        if required <= named and len(named) > 2:
            break
    return best, best_row


def _columns(sheet: Sheet, row: int, names: ColumnNames) -> tuple[dict[str, int], dict[str, str]]:
    """Each column's position, and the headers that have as good a claim to one."""
    cells = sheet.head[row]
    meanings = [(m, position) for position, cell in enumerate(cells) if (m := names.meaning(cell))]
    columns, ranks, rivals = dict[str, int](), dict[str, int](), dict[str, str]()
    for (rank, name), position in sorted(meanings):
        if name not in columns:
            columns[name], ranks[name] = position, rank
            continue
        # Beside a date column, `day` is often the day of the week, which must not be summed by.
        suspect = name == "day" and not _starts_with_a_date(sheet, row, columns[name])
        if rank == ranks[name] or (suspect and ranks[name] != NAMED_BY_USER):
            rivals[name] = cells[position].strip()
    return columns, rivals


def _starts_with_a_date(sheet: Sheet, row: int, position: int) -> bool:
    below = (cells[position] for cells in sheet.head[row + 1 :] if position < len(cells))
    return written_date(next(filter(None, below), "")) is not None


def _header(sheet: Sheet, row: int, names: ColumnNames) -> Header:
    cells, schema = [cell.strip() for cell in sheet.head[row]], names.schema
    number = row + 1 if sheet.numbered else None
    columns, rivals = _columns(sheet, row, names)
    faults = []
    for name, rival in rivals.items():
        cause = f"this and {cells[columns[name]]!r} could both be {name}; choose under [columns]"
        faults.append(Fault(cause, sheet.file, number, rival))
    spare = [n for n, cell in enumerate(cells) if cell and n not in columns.values()]
    spare = [n for n in spare if squashed(cells[n]) not in names.ignored]
    days = _day_columns(cells, spare) if _may_be_wide(schema, columns) else []
    unused = [cells[position] for position in sorted(set(spare) - set(days))]
    for column in schema.columns:
        absent = column.name not in columns and not (days and column.name in ("day", "volume_m3"))
        if absent and (why := names.why_missing(column, unused)):
            faults.append(Fault(why, sheet.file, number))
    if faults:
        raise InputError(*faults)
    return Header(sheet, row, columns, days, unused)


def _may_be_wide(schema: Schema, columns: Mapping[str, int]) -> bool:
    return schema.name in ("history", "days") and not {"day", "volume_m3"} & set(columns)


def _day_columns(cells: Sequence[str], spare: Sequence[int]) -> list[int]:
    """The headers most like days: dates, or else weekdays, numbered labels, or any labels."""
    spare = [n for n in spare if not is_known_header(cells[n]) and "Unnamed" not in cells[n]]
    if any(written_date(cells[n]) for n in spare):
        # A mistyped date stays among the days, to be reported there.
        return [n for n in spare if written_date(cells[n]) or cells[n][0].isdigit()]
    weekdays = [n for n in spare if _WEEKDAY.fullmatch(cells[n])]
    numbered = [n for n in spare if re.search(r"\d", cells[n]) and not re.search("m[3³]", cells[n])]
    return weekdays or numbered or spare
