"""This module holds settings as they were written, with the place that each came from."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel

from scenarios.base.errors import Fault, InputError
from scenarios.reading.files.sheets import text_of

_LOOKALIKES = str.maketrans("\xa0\u3000“”‘’＝", "  \"\"''=")
_HINT = 'Text and ids need quotes (dc = "06"); write 0.05 for a number and 2025-03-31 for a date'


def parse_toml(text: str, file: str) -> dict[str, Any]:
    """Parse a TOML file. If that fails, try again without curly quotes and code fences."""
    text = re.sub(r"\r\n?", "\n", text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        text = re.sub(r"(?m)^```.*", "", text.translate(_LOOKALIKES))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).partition(" (at ")
        lines = text.rstrip().split("\n")
        row = int(found[1]) if (found := re.match(r"line (\d+)", place)) else len(lines)
        value = lines[min(row, len(lines)) - 1].strip()
        cause = f"not valid TOML: {cause}. {_HINT}"
        raise InputError(Fault(cause, file, row, value=value)) from None


def parse_value(text: str) -> Any:
    """Return the text as a TOML value, or unchanged if it is not one."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def key_rows(text: str) -> Iterator[tuple[str, int]]:
    """Yield each dotted key of a TOML file with its line number, which tomllib does not keep."""
    section, seen = "", Counter[str]()
    for row, line in enumerate(text.splitlines(), start=1):
        if found := re.match(r"\s*(\[\[?)\s*([\w.]+)\s*\]", line):
            section = f"{found[2]}.{seen[found[2]]}." if found[1] == "[[" else f"{found[2]}."
            seen[found[2]] += 1
            yield section[:-1], row
        elif found := re.match(r"\s*([\w.-]+)\s*=", line):
            yield section + found[1], row


Key = tuple[str, ...]
Place = tuple[str, int | None]

# These settings have no section, but TOML files a key under the last [section] above it.
_IN_ANY_SECTION = ("strict", "mode_rule", "planning_days")


@dataclass
class Entries:
    """Entries are settings as they were written, before they are validated.

    Attributes
    ----------
    file
        The name to report for an entry that has no place.
    tree
        The values, nested by section. `tree["events"]` maps each event's number to its fields.
    places
        The file and the row that each key came from.
    doubts
        Warnings about values that may not mean what they were read as.
    """

    file: str
    tree: dict[str, Any] = field(default_factory=dict)
    places: dict[Key, Place] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    @property
    def count(self) -> int:
        """Return the number of entries, not counting sections."""
        sections = {key[:length] for key in self.places for length in range(len(key))}
        return len(self.places.keys() - sections)

    def update(self, values: Mapping[str, Any] | BaseModel, file: str | None = None) -> None:
        """Add values, whose keys may be dotted.

        A section is merged with its earlier entries, but a list of events replaces the old list.
        """
        for dotted, value in _plain(values).items():
            self.put(key_of(str(dotted)), value, (file or self.file, None))

    def put(self, key: Key, value: Any, place: Place) -> None:
        """Set the value or the section at a key, and record the place that it came from."""
        value = _plain(value)
        if key == ("events",):
            self.tree["events"] = {}
            value = _numbered_events(value, place)
        if key[0] == "events" and len(key) > 1 and not key[1].isdigit():
            cause = f"{'.'.join(key)}: say which event, counting from 0, as in events.0.until"
            raise InputError(Fault(cause, *place))
        key = _home_of(key)
        self.places[key] = place
        if isinstance(value, Mapping):
            for name, inner in value.items():
                more = (str(name),) if key[0] == "columns" else key_of(str(name))
                self.put((*key, *more), inner, place)
            return
        if key[0] == "events" and key[-1] == "first_day":
            key = (*key[:-1], "from")
        branch = self.tree
        for part in key[:-1]:
            if not isinstance(branch.get(part), dict):
                branch[part] = {}
            branch = branch[part]
        branch[key[-1]] = value

    def fault(self, key: Key, cause: str) -> Fault:
        """Return a fault that shows an entry's key and value, and names the place it came from."""
        known = (key[:length] for length in range(len(key), 0, -1) if key[:length] in self.places)
        file, row = self.places.get(next(known, ()), (self.file, None))
        value: Any = self.tree
        for part in key:
            value = value.get(part) if isinstance(value, dict) else None
        shown = "" if value is None or isinstance(value, dict) else f" = {text_of(value)}"
        return Fault(f"{'.'.join(key)}{shown}: {cause}", file, row)


def key_of(dotted: str) -> Key:
    """Split a dotted key into lower-case parts. Headers under `columns` keep their case."""
    parts = [part.strip() for part in re.sub(r"\[(\d+)\]", r".\1", dotted).split(".")]
    tidied = [re.sub(r"[\s-]+", "_", part).casefold() for part in parts]
    return ("columns", *parts[1:]) if tidied[0] == "columns" else _home_of(tuple(tidied))


def _home_of(key: Key) -> Key:
    return key[-1:] if key[-1] in _IN_ANY_SECTION else key


def _plain(value: Any) -> Any:
    """Return a model as a mapping without its defaults, as some settings count only if given."""
    if isinstance(value, BaseModel):
        return value.model_dump(by_alias=True, exclude_unset=True)
    return value


def _numbered_events(value: Any, place: Place) -> Mapping[str, Any]:
    if isinstance(value, str):
        value = parse_value(value) if value.strip() else None
    if isinstance(value, Mapping):
        return value if all(str(name).isdigit() for name in value) else {"0": value}
    if value is None or isinstance(value, list | tuple):
        return {str(number): event for number, event in enumerate(value or ())}
    raise InputError(Fault("events: give a list of events, each under [[events]]", *place))
