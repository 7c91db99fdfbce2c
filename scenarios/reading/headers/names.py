"""This module decides which column a header stands for, and in which unit.

The names come from the user's `[columns]` and from the table of columns in `schema`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

from scenarios.base.phrases import closest
from scenarios.model.settings import Settings
from scenarios.reading.schema import MONEY, SCHEMAS, InputColumn, Schema, name_key
from scenarios.reading.units import (
    STANDARD_UNIT,
    Unit,
    bracketed_text,
    is_remark,
    is_unit_word,
    look_like_a_unit,
    stated_unit,
    unit_for,
    unit_within,
    with_period_last,
    without_brackets,
    words_of,
)

# These are the ranks of a claim. Where two headers claim one column, the lower rank wins.
NAMED_BY_USER, _SCHEMA_NAME, ALIAS, HINTED, _COUNTED = range(5)
_NEAR_MISS = 0.85
_LONGEST_HEADER = 200
_GLUED_UNITS = "m mi miles metres meters min mins minutes days kg tons tonnes litres liters ft3"
_OTHER_WAYS = {
    "origin": ", or name a column that holds both ends, such as A - B, as lane",
    "hours": ", or name its start and end times there as start and end",
    "volume_m3": ". If each row is one parcel, set units.count_rows = true",
}


@dataclass(frozen=True)
class Meaning:
    """A meaning is a header's claim to be the column `name`, with the claim's `rank`.

    `unit` is None if the header's unit is not understood. `doubt` is a warning for the user.
    """

    rank: int
    name: str
    unit: Unit | None = STANDARD_UNIT
    doubt: str = ""


class ColumnNames:
    """This class says what each header means in one table.

    If the table came out of a case and so is already `converted`, no setting can give a column's
    schema name another meaning.
    """

    def __init__(self, schema: Schema, settings: Settings, *, converted: bool = False) -> None:
        self.schema, self.currency = schema, settings.currency
        self.spellings = _built_in_names(schema)
        self.ignored = {name_key(header) for header in settings.reading.ignore_columns}
        self.named: dict[str, str] = {}
        self._by_user: dict[str, list[tuple[str, str]]] = {}
        for name, header in user_names(settings.columns, schema.name):
            if any(column.name == name for column in schema.columns):
                self._add_name(name, header)
        if converted:
            for key in (name_key(c.name) for c in schema.columns if not c.extra):
                self._by_user.pop(key, None)
                self.ignored.discard(key)
            self.named = {n: h for n, h in self.named.items() if name_key(h) in self._by_user}
        self._known: dict[str, Meaning | None] = {}

    def _add_name(self, name: str, header: str) -> None:
        """Record a user's name. `time (minutes)` is that header, or else `time` and its unit."""
        self.named[name] = header
        self._by_user[name_key(header)] = [(name, "")]
        bare, _, unit = header.rstrip().removesuffix(")").rpartition("(")
        if bare.strip() and self.schema.column(name).kind == "number":
            self._by_user.setdefault(name_key(bare), []).append((name, unit))

    def meaning(self, cell: str) -> Meaning | None:
        """Return what a header means, or None if it is unknown or is to be ignored.

        A header that `[columns]` names is read even if `reading.ignore_columns` has it too.
        """
        if cell not in self._known:
            self._known[cell] = self._meaning(cell[:_LONGEST_HEADER])
        return self._known[cell]

    def _meaning(self, cell: str) -> Meaning | None:
        key, bare = name_key(cell), name_key(without_brackets(cell))
        if not key or (key in self.ignored and key not in self._by_user):
            return None
        if key in self._by_user or (bare in self._by_user and key not in self.spellings):
            name, stated = self._by_user.get(key, self._by_user.get(bare, []))[0]
            column = self.schema.column(name)
            return self._named_by_user(cell, column, stated if key in self._by_user else "")
        if key in self.spellings and "%" not in cell:
            rank, name = self.spellings[key]
            column = self.schema.column(name)
            unit = unit_within(column, cell, self.currency) if column.kind == "number" else None
            # A known name never implies a conversion: `min` is a minimum, and not minutes.
            return Meaning(rank, name, unit if unit and unit.factor == 1 else Unit())
        if key.isdigit():
            return None
        if bare in self.spellings:
            rank, name = self.spellings[bare]
            column = self.schema.column(name)
            if column.kind != "number":
                return Meaning(rank, name)
            if unit := unit_for(column, words_of(bracketed_text(cell)), self.currency):
                keeps_rank = column.units == MONEY and unit.factor == 1
                return Meaning(rank if keeps_rank else HINTED + unit.is_counted, name, unit)
            if column.units == MONEY and is_remark(words_of(bracketed_text(cell))):
                return replace(self._named_by_user(cell, column, ""), rank=rank)
        return self._name_with_unit(cell)

    def _named_by_user(self, cell: str, column: InputColumn, stated: str) -> Meaning:
        """Return the meaning of a header whose column is known. Its brackets may hold a remark."""
        if column.kind != "number":
            return Meaning(NAMED_BY_USER, column.name)
        if stated:
            return Meaning(NAMED_BY_USER, column.name, stated_unit(column, stated, self.currency))
        inside, doubt = words_of(bracketed_text(cell)), ""
        unit = unit_for(column, inside, self.currency)
        if unit is None and look_like_a_unit(inside):
            return Meaning(NAMED_BY_USER, column.name, None)
        if unit is None:
            doubt = (
                f"{bracketed_text(cell)!r} in the header {cell!r} is no unit that is known, so the "
                f"column is read as it is. State its unit: {_entry_with_unit(column, cell)}."
            )
        if unit is None or unit == Unit(unit.text):
            unit = unit_within(column, without_brackets(cell), self.currency)
        elif column.units == MONEY or column.per:
            unit = unit_within(column, cell, self.currency)
        return Meaning(NAMED_BY_USER, column.name, unit, doubt)

    def _name_with_unit(self, cell: str) -> Meaning | None:
        """Return the meaning of a known name with a unit, such as `distance_miles`."""
        words = with_period_last(words_of(cell))
        if not any(map(is_unit_word, [*words, "".join(words[-2:])])) and not bracketed_text(cell):
            return None
        for length in reversed(range(len(words))):
            stem, rest = name_key("".join(words[:length])), words[length:]
            known = [self.spellings[stem][1]] if stem in self.spellings else []
            stemmed = [column.name for column in self.schema.columns if stem in column.stems]
            for column in map(self.schema.column, [*known, *stemmed]):
                unit = unit_for(column, rest, self.currency) if column.kind == "number" else None
                if unit and _is_sure(unit, column, words[:length], is_known=column.name in known):
                    return Meaning(HINTED + unit.is_counted, column.name, unit)
        return None

    def why_missing(self, column: InputColumn, unused: Sequence[str]) -> str | None:
        """Return the cause of the fault for an absent column, or None if it may be absent.

        An optional column may be absent, but it may not be misspelt or in an unknown unit.
        """
        spellings = [
            key
            for key, (rank, name) in self.spellings.items()
            if name == column.name and rank <= ALIAS
        ]
        for header in unused:
            if column.units and (unit := _unit_after(header, spellings)):
                wanted = self.currency if column.units == MONEY else column.units.split()[0]
                if column.per and column.units == MONEY:
                    wanted += f" per {column.per}"
                mend = f"If so, its unit {unit!r} is not understood: give it in {wanted}"
                mend += " under that name"
            elif not column.extra and closest(name_key(header), spellings, _NEAR_MISS):
                mend = f'If so, rename it or add {column.name} = "{header}" under [columns]'
            else:
                continue
            return (
                f"unknown column {header!r}; did you mean {column.name!r}? {mend}; "
                "if not, list it in reading.ignore_columns"
            )
        if not column.required:
            return None
        other_way = _OTHER_WAYS.get(column.name, "")
        if named := self.named.get(column.name):
            return f"no column {named!r}, which [columns] gives for {column.name}{other_way}"
        header = closest(column.name, unused) or "its header"
        entry = f'{column.name} = "{header}"'
        return f"no column {column.name!r}; if it is there, add {entry} under [columns]{other_way}"

    def why_not_converted(self, name: str, header: str) -> str:
        """Return the cause of the fault for a header whose unit the column cannot have."""
        column = self.schema.column(name)
        cause = f"its unit is not one that {name} can be converted from; convert the column"
        if column.units == MONEY or column.is_time_of_day or not column.units:
            return f"{cause}, or if its header is wrong, write {_entry_with_unit(column, header)}"
        unit = column.units.split()[0]
        return (
            f'{cause}, or write {name} = "{header} (N {unit})" under [columns], where N is the '
            f"number of {unit} that a 1 in the column stands for"
        )


def _is_sure(unit: Unit, column: InputColumn, stem: Sequence[str], *, is_known: bool) -> bool:
    """Return whether the words after `stem` are surely a unit of the column.

    `hours_min` is a minimum, a column `day` is not a duration, and a bare `cost` is not daily.
    """
    if unit.text == "min" and column.units.split()[0] == "h":
        return bool(stem) and not any(word in column.units.split() for word in stem)
    is_initial = len(unit.text) == 1 and unit.text.isascii()
    if not stem and (is_initial or unit.text in ("day", "days", "second")):
        return False
    if column.units == MONEY:
        return is_known or "per" in unit.text.split()
    return bool(unit.spellings) or (bool(stem) and "per" in unit.text.split())


def _entry_with_unit(column: InputColumn, header: str) -> str:
    """Return an example of an entry under `[columns]` that states the column's unit."""
    unit = f"per {column.per}" if column.units == MONEY else "".join(column.units.split()[:1])
    return f'{column.name} = "{header} ({unit.removesuffix("per ") or "net"})" under [columns]'


def _unit_after(header: str, spellings: Sequence[str]) -> str:
    """Return what follows any of `spellings` in the header, if that looks like a unit."""
    if name_key(without_brackets(header)) in spellings:
        return bracketed_text(header) or ("%" if "%" in header else "")
    words = with_period_last(words_of(header))
    for length in range(1, len(words)):
        if name_key("".join(words[:length])) in spellings and is_unit_word(words[length]):
            return " ".join(words[length:])
    key = name_key(header)
    return next((u for u in _GLUED_UNITS.split() if key.removesuffix(u) in spellings), "")


def is_known_header(header: str) -> bool:
    """Return whether a header is the name or an alias of a column that any table keeps."""
    key = name_key(header)
    return any(
        _built_in_names(schema).get(key, (HINTED,))[0] <= ALIAS for schema in SCHEMAS.values()
    )


def user_names(
    columns: Mapping[str, str | Mapping[str, str]], table: str | None = None
) -> list[tuple[str, str]]:
    """Return the (schema name, header) pairs in `[columns]`, which may be written either way."""
    every = [column for schema in SCHEMAS.values() for column in schema.columns]
    ours, kept = {c.name for c in every}, {c.name for c in every if not c.extra}
    entries = [(key, value) for key, value in columns.items() if isinstance(value, str)]
    for key, section in columns.items():
        applies = table in (None, key) or (table, key) == ("days", "history")
        if not isinstance(section, str) and applies:
            entries.extend(section.items())
    return [
        (b, a) if (b in kept and a not in kept) or (b in ours and a not in ours) else (a, b)
        for a, b in entries
    ]


@cache
def _built_in_names(schema: Schema) -> dict[str, tuple[int, str]]:
    """Return the rank and the column of each built-in spelling of a header, in squashed form."""
    names: dict[str, tuple[int, str]] = {}
    for column in schema.columns:
        names |= {name_key(hint): (HINTED, column.name) for hint in column.hints.split()}
    for column in sorted(schema.columns, key=lambda column: not column.extra):
        rank = HINTED if column.extra and not column.aliases else ALIAS
        for alias in (column.name, *column.aliases.split()):
            for unit in ("", *column.units.split()):
                names[name_key(alias + unit)] = (rank, column.name)
    kept = (column.name for column in schema.columns if not column.extra)
    return names | {name_key(name): (_SCHEMA_NAME, name) for name in kept}
