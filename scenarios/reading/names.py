"""What a header means in one table: which column it is, and in which unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

from scenarios.base.phrases import closest
from scenarios.model.settings import Settings
from scenarios.reading.schema import MONEY, SCHEMAS, InputColumn, Schema, squashed
from scenarios.reading.units import (
    OWN_UNIT,
    Unit,
    bracketed,
    is_remark,
    is_unit_word,
    look_like_a_unit,
    unit_for,
    unit_within,
    with_period_last,
    without_brackets,
    words_of,
)

# Where two headers claim one column, the lower rank has it.
NAMED_BY_USER, _OWN_NAME, ALIAS, HINTED, _COUNTED = range(5)
_NEAR_MISS = 0.85
_LONGEST_HEADER = 200
# Names that say which column they are only once a unit follows them. "" is a unit by itself.
_STEMS = {
    "km": ("", "dist"),
    "hours": ("", "travel", "transit", "driving", "drive"),
    "hours_max": ("max", "longest"),
    "mean_m3": ("",),
    "volume_m3": ("", "weight", "grossweight", "numberof", "noof", "num", "n"),
    "fixed_cost": ("cost",),
    "cost_per_km": ("cost", "price"),
}
_GLUED_UNITS = "m mi miles metres meters min mins minutes days kg tons tonnes litres liters ft3"
_OTHER_WAYS = {
    "hours": ", or name its start and end times there as start and end",
    "volume_m3": ". If each row is one parcel, set units.count_rows = true",
}


@dataclass(frozen=True)
class Meaning:
    """A header's claim to a column. `unit` is None for one that is not understood."""

    rank: int
    name: str
    unit: Unit | None = OWN_UNIT
    doubt: str = ""


class ColumnNames:
    """What each header means in one table.

    In one that is already `converted`, no setting gives a column's own name another meaning.
    """

    def __init__(self, schema: Schema, settings: Settings, *, converted: bool = False) -> None:
        self.schema, self.currency = schema, settings.currency
        self.spellings = _built_in_names(schema)
        self.ignored = {squashed(header) for header in settings.reading.ignore_columns}
        own = {column.name for column in schema.columns}
        self.named = {
            name: header
            for name, header in user_names(settings.columns, schema.name)
            if name in own
        }
        self._by_user: dict[str, list[tuple[str, str]]] = {}
        for name, header in user_names(settings.columns, schema.name):
            if name in own:
                self._add_name(name, header)
        if converted:
            for key in (squashed(c.name) for c in schema.columns if not c.extra):
                self._by_user.pop(key, None)
                self.ignored.discard(key)
            self.named = {n: h for n, h in self.named.items() if squashed(h) in self._by_user}
        self._known: dict[str, Meaning | None] = {}

    def _add_name(self, name: str, header: str) -> None:
        """`time (minutes)` is a header of that name, or else the header `time` and its unit."""
        self._by_user[squashed(header)] = [(name, "")]
        bare, _, unit = header.rstrip().removesuffix(")").rpartition("(")
        if bare.strip() and self.schema.column(name).kind == "number":
            self._by_user.setdefault(squashed(bare), []).append((name, unit))

    def meaning(self, cell: str) -> Meaning | None:
        if cell not in self._known:
            self._known[cell] = self._meaning(cell[:_LONGEST_HEADER])
        return self._known[cell]

    def _meaning(self, cell: str) -> Meaning | None:
        key, bare = squashed(cell), squashed(without_brackets(cell))
        if key in self.ignored or not key:
            return None
        if key in self._by_user or (bare in self._by_user and key not in self.spellings):
            name, stated = self._by_user.get(key, self._by_user.get(bare, []))[0]
            return self._users_own(
                cell, self.schema.column(name), stated if key in self._by_user else ""
            )
        if key in self.spellings and "%" not in cell:
            rank, name = self.spellings[key]
            column = self.schema.column(name)
            unit = unit_within(column, cell, self.currency) if column.kind == "number" else None
            # A name that we know holds no other unit than the column's own: `min` is a minimum.
            return Meaning(rank, name, unit if unit and unit.factor == 1 else Unit())
        if key.isdigit():
            return None
        if bare in self.spellings:
            rank, name = self.spellings[bare]
            column = self.schema.column(name)
            if column.kind != "number":
                return Meaning(rank, name)
            if unit := unit_for(column, words_of(bracketed(cell)), self.currency):
                as_ever = column.units == MONEY and unit.factor == 1
                return Meaning(rank if as_ever else HINTED + unit.is_counted, name, unit)
            if column.units == MONEY and is_remark(words_of(bracketed(cell))):
                return replace(self._users_own(cell, column, ""), rank=rank)
        return self._converted(cell)

    def _users_own(self, cell: str, column: InputColumn, stated: str) -> Meaning:
        """The user has said which column it is, so a bracket that is no unit may be a remark."""
        if column.kind != "number":
            return Meaning(NAMED_BY_USER, column.name)
        if stated:
            return Meaning(
                NAMED_BY_USER, column.name, unit_for(column, words_of(stated), self.currency)
            )
        inside, doubt = words_of(bracketed(cell)), ""
        unit = unit_for(column, inside, self.currency)
        if unit is None and look_like_a_unit(inside):
            return Meaning(NAMED_BY_USER, column.name, None)
        if unit is None:
            doubt = (
                f"{bracketed(cell)!r} in the header {cell!r} is no unit that is known, so the "
                f"column is read as it is. State its unit: {_stating(column, cell)}."
            )
        if unit is None or unit == Unit(unit.text):
            unit = unit_within(column, without_brackets(cell), self.currency)
        elif column.units == MONEY or column.per:
            unit = unit_within(column, cell, self.currency)
        return Meaning(NAMED_BY_USER, column.name, unit, doubt)

    def _converted(self, cell: str) -> Meaning | None:
        """A name that we know, followed by a unit: `distance_miles`, `monthly cost`."""
        words = with_period_last(words_of(cell))
        if not any(map(is_unit_word, [*words, "".join(words[-2:])])) and not bracketed(cell):
            return None
        for length in reversed(range(len(words))):
            stem, rest = squashed("".join(words[:length])), words[length:]
            known = [self.spellings[stem][1]] if stem in self.spellings else []
            stemmed = [c.name for c in self.schema.columns if stem in _STEMS.get(c.name, ())]
            for column in map(self.schema.column, [*known, *stemmed]):
                unit = unit_for(column, rest, self.currency) if column.kind == "number" else None
                if unit and _is_sure(unit, column, words[:length], is_known=column.name in known):
                    return Meaning(HINTED + unit.is_counted, column.name, unit)
        return None

    def why_missing(self, column: InputColumn, unused: Sequence[str]) -> str | None:
        """An optional column may be absent, but not misspelt or in a unit that is unknown."""
        spellings = [
            key
            for key, (rank, name) in self.spellings.items()
            if name == column.name and rank <= ALIAS
        ]
        for header in unused:
            if column.units and (unit := _unit_after(header, spellings)):
                own = self.currency if column.units == MONEY else column.units.split()[0]
                own += f" per {column.per}" * bool(column.per and column.units == MONEY)
                mend = (
                    f"If so, its unit {unit!r} is not understood: give it in {own} under that name"
                )
            elif not column.extra and closest(squashed(header), spellings, _NEAR_MISS):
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
        column = self.schema.column(name)
        return (
            f"its unit is not one that {name} can be converted from; convert the column, or state "
            f"its true unit: {_stating(column, header)}"
        )


def _is_sure(unit: Unit, column: InputColumn, stem: Sequence[str], *, is_known: bool) -> bool:
    """`hours_min` is a minimum, a column `day` no duration, and a bare `cost` no daily one."""
    if unit.text == "min" and column.units.split()[0] == "h":
        return bool(stem) and not any(word in column.units.split() for word in stem)
    if not stem and (
        (len(unit.text) == 1 and unit.text.isascii()) or unit.text in ("day", "days", "second")
    ):
        return False
    if column.units == MONEY:
        return is_known or "per" in unit.text.split()
    return bool(unit.spellings) or (bool(stem) and "per" in unit.text.split())


def _stating(column: InputColumn, header: str) -> str:
    own = f"per {column.per}" if column.units == MONEY else "".join(column.units.split()[:1])
    return f'{column.name} = "{header} ({own.removesuffix("per ") or "net"})" under [columns]'


def _unit_after(header: str, spellings: Sequence[str]) -> str:
    """What follows one of those names in the header, if it looks like a unit."""
    if squashed(without_brackets(header)) in spellings:
        return bracketed(header) or "%" * ("%" in header)
    words = with_period_last(words_of(header))
    for length in range(1, len(words)):
        if squashed("".join(words[:length])) in spellings and is_unit_word(words[length]):
            return " ".join(words[length:])
    key = squashed(header)
    return next((u for u in _GLUED_UNITS.split() if key.removesuffix(u) in spellings), "")


def is_known_header(header: str) -> bool:
    """Whether it is the name or an alias of a column that any table keeps."""
    key = squashed(header)
    return any(
        _built_in_names(schema).get(key, (HINTED,))[0] <= ALIAS for schema in SCHEMAS.values()
    )


def user_names(
    columns: Mapping[str, str | Mapping[str, str]], table: str | None = None
) -> list[tuple[str, str]]:
    """(our name, their header) from `[columns]`, written either way round."""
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
    names: dict[str, tuple[int, str]] = {}
    for column in schema.columns:
        names |= {squashed(hint): (HINTED, column.name) for hint in column.hints.split()}
    for column in sorted(schema.columns, key=lambda column: not column.extra):
        rank = HINTED if column.extra and not column.aliases else ALIAS
        for alias in (column.name, *column.aliases.split()):
            for unit in ("", *column.units.split()):
                names[squashed(alias + unit)] = (rank, column.name)
    kept = (column.name for column in schema.columns if not column.extra)
    return names | {squashed(name): (_OWN_NAME, name) for name in kept}
