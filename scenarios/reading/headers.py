"""Finding a table's header, and the column that each of its cells stands for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import some_of
from scenarios.model.settings import Settings
from scenarios.reading.cells.days import written_date
from scenarios.reading.files.sheets import Sheet
from scenarios.reading.names import (
    ALIAS,
    HINTED,
    NAMED_BY_USER,
    ColumnNames,
    Meaning,
    is_known_header,
)
from scenarios.reading.schema import squashed
from scenarios.reading.units import (
    Unit,
    bracketed,
    is_quantity_word,
    unit_for,
    unit_within,
    words_of,
)
from scenarios.reading.wide import day_columns, is_plainly_a_day, is_total

Score = tuple[int, int, int]


@dataclass(frozen=True)
class Header:
    """A table's header row, and what each of its cells means.

    `days` are the day columns of a wide table; `unused` are the headers that were ignored.
    """

    sheet: Sheet
    row: int
    columns: dict[str, int]
    meanings: dict[str, Meaning]
    days: list[int]
    unused: list[str]

    def text(self, position: int) -> str:
        return self.sheet.head[self.row][position].strip()

    @property
    def number(self) -> int | None:
        return self.row + 1 if self.sheet.numbered else None

    @property
    def units(self) -> dict[str, Unit]:
        return {name: meaning.unit for name, meaning in self.meanings.items() if meaning.unit}

    def without(self, name: str) -> "Header":
        """With that column left unread, as its cells are not what its header suggested."""
        columns = {key: position for key, position in self.columns.items() if key != name}
        meanings = {key: meaning for key, meaning in self.meanings.items() if key != name}
        unused = [*self.unused, self.text(self.columns[name])]
        return replace(self, columns=columns, meanings=meanings, unused=unused)


def find_headers(sheets: Sequence[Sheet], names: ColumnNames, settings: Settings) -> list[Header]:
    """The row, of any of one file's sheets, that names the most columns.

    Records may fill several sheets alike, such as one for each month; each then has its header.
    """
    schema = names.schema
    scored = [(*_best_row(sheet, names), sheet) for sheet in sheets]
    score, row, sheet = max(scored, key=lambda found: found[0])
    if not score[0]:
        needed = ", ".join(column.name for column in schema.columns if column.required)
        empty = all(sheet.is_empty for sheet in sheets)
        cause = "it is empty" if empty else "no header was found (name yours under [columns])"
        raise InputError(Fault(f"{cause}; the {schema.name} table needs {needed}", sheet.file))
    rivals = {one.file: (one, first) for own, first, one in scored if own[0] == score[0]}
    if len(rivals) == 1:
        return [_header(sheet, row, names, settings)]
    if named := [s for file, (s, _) in rivals.items() if f"[{schema.name}]" in file.casefold()]:
        return find_headers(named, names, settings)
    if not schema.is_observed:
        cause = f"{some_of([*rivals])} could each be the table; name one sheet {schema.name!r}"
        raise InputError(Fault(cause))
    shown = [found for found in rivals.values() if not found[0].hidden] or rivals.values()
    try:
        return [_header(one, first, names, settings) for one, first in shown]
    except InputError as error:
        choose = f'to read only some sheets, name them as in "{sheet.file}"'
        raise InputError(*error.faults, Fault(choose)) from None


def is_comment(cell: str) -> bool:
    return cell.startswith(("# ", "```"))


def _best_row(sheet: Sheet, names: ColumnNames) -> tuple[Score, int]:
    best, best_row = (0, 0, 0), 0
    required = {column.name for column in names.schema.columns if column.required}
    for row, cells in enumerate(sheet.head):
        if cells and is_comment(cells[0]) and sheet.numbered:
            continue
        found = {(m.rank, m.name) for cell in cells if (m := names.meaning(cell))}
        named = {name for _, name in found if not names.schema.column(name).extra}
        score = (len(named), sum(rank < ALIAS for rank, _ in found), len(cells))
        if score[:2] > best[:2]:
            best, best_row = score, row
        if required <= named and len(named) > 2:
            break
    return best, best_row


Claims = dict[str, tuple[int, Meaning]]


def _claims(sheet: Sheet, row: int, names: ColumnNames) -> tuple[Claims, dict[str, str]]:
    """Each column's position and meaning, and the headers that have as good a claim to one."""
    cells = sheet.head[row]
    found = [(position, m) for position, cell in enumerate(cells) if (m := names.meaning(cell))]
    maxima = {
        squashed(cell).removesuffix("max") for cell in cells if squashed(cell).endswith("max")
    }
    claims: Claims = {}
    rivals = {}
    to_the_letter = {m.name for n, m in found if names.named.get(m.name) == cells[n].strip()}
    for position, meaning in sorted(found, key=lambda one: (one[1].rank, one[0])):
        name, key = meaning.name, squashed(cells[position])
        if name in to_the_letter and names.named[name] != cells[position].strip():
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
    below = (cells[position] for cells in sheet.head[row + 1 :] if position < len(cells))
    return written_date(next(filter(None, below), "")) is not None


def _header(sheet: Sheet, row: int, names: ColumnNames, settings: Settings) -> Header:
    cells, schema = [cell.strip() for cell in sheet.head[row]], names.schema
    claims, rivals = _claims(sheet, row, names)
    days = _wide_days(cells, claims, names) if schema.name in ("history", "days") else []
    if days and settings.units.count_rows and "day" in claims:
        days = []
    if days:
        claims = {
            name: claim
            for name, claim in claims.items()
            if name in ("origin", "destination", "unit")
            or (schema.column(name).stands_for and claim[0] not in days)
        }
    _drop_needless(claims, cells, names)
    columns = {name: claims[name][0] for name in sorted(claims, key=lambda name: claims[name][0])}
    meanings = {name: meaning for name, (_, meaning) in claims.items()}
    if days:
        meanings["volume_m3"] = _wide_meaning([cells[n] for n in days], names)
    spare = sorted(set(range(len(cells))) - {*columns.values(), *days})
    unused = [cells[n] for n in spare if cells[n] and squashed(cells[n]) not in names.ignored]
    header = Header(sheet, row, columns, meanings, days, unused)
    if faults := _faults(header, rivals, names, settings):
        raise InputError(*faults)
    return header


def _wide_days(cells: Sequence[str], claims: Claims, names: ColumnNames) -> list[int]:
    """The day columns, unless the table is long."""
    long = [claims[name][1].rank for name in ("day", "volume_m3") if name in claims]
    if min(long, default=HINTED) <= ALIAS:
        return []
    taken = {position for position, _ in claims.values()}
    spare = [
        n
        for n, cell in enumerate(cells)
        if cell and n not in taken and squashed(cell) not in names.ignored
        if not is_known_header(cell)
    ]
    days = day_columns(cells, spare)
    is_long = "day" in claims and not any(is_plainly_a_day(cells[n]) for n in days)
    return [] if is_long else days


def _wide_meaning(labels: Sequence[str], names: ColumnNames) -> Meaning:
    """Days such as `Mon (kg)` name a unit, which must be the same for all."""
    column, units = names.schema.column("volume_m3"), []
    for label in labels:
        inside = unit_for(column, words_of(bracketed(label)))
        named = inside if inside and inside.volume else None
        if named is None and any(map(is_quantity_word, words_of(label))):
            named = unit_within(column, label, "")
        units.append(named or Unit())
    alike = len({(unit.factor, unit.is_counted and unit.volume) for unit in units}) == 1
    return Meaning(HINTED, "volume_m3", units[0] if alike else None)


def _drop_needless(claims: Claims, cells: Sequence[str], names: ColumnNames) -> None:
    """Of two ways to give the same figure, keep the one that the user or the header is surer of."""

    def rank(name: str) -> int:
        return claims[name][1].rank if name in claims else HINTED + 9

    if "end" in claims and "start" in claims and rank("end") < rank("hours") > NAMED_BY_USER:
        claims.pop("hours", None)
    elif rank("hours") <= ALIAS or "start" not in claims:
        claims.pop("end", None)
        if rank("start") != NAMED_BY_USER and "hours" in claims:
            claims.pop("start", None)
    elif "hours" in claims:
        claims.pop("end", None)
    if "end" not in claims:
        claims.pop("end_day", None)
    if not {"day", "month", "year"} <= claims.keys():
        claims.pop("month", None), claims.pop("year", None)
    for prefix in ("", "origin_", "destination_"):
        if f"{prefix}lat" in claims or f"{prefix}lon" in claims:
            claims.pop(f"{prefix}position", None)


def _faults(
    header: Header, rivals: Mapping[str, str], names: ColumnNames, settings: Settings
) -> list[Fault]:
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
    """For freight that is counted or weighed, where the case does not say what that is in m³."""
    counted = [(name, unit) for name, unit in units.items() if unit.is_counted]
    if not counted or settings.units.stated:
        return []
    name, unit = counted[0]
    mend = "set units.m3_per_unit to the m³ of one, or give it in m3"
    cause = f"this is in {unit.volume}, not m³: {mend}"
    column = header.text(header.columns[name]) if name in header.columns else None
    return [Fault(cause, header.sheet.file, header.number, column)]
