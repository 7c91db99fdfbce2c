"""A draft is a case in the making: its settings, the tables to write, and the open questions."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from scenarios.base.errors import InputError
from scenarios.model.case import Case
from scenarios.model.network import Pair
from scenarios.reading import case_from_tables
from scenarios.reading.schema import SCHEMAS

_LENIENT = {"reading.skip_bad_rows": True, "units.m3_per_unit": 1}


@dataclass
class Draft:
    """A draft holds what `twin init --from` will write, and what it has to tell the user.

    Attributes
    ----------
    settings
        The settings to write.
    tables
        The tables to write beside case.toml, by name.
    to_fill
        For any section of case.toml, the settings that must be filled in, each with an example.
    offered
        Likewise, the settings that a question offers, without which the case can still be read.
    found
        What was found in the exports.
    questions
        What only the user can settle.
    warnings
        The warnings from a trial reading of the case.
    counted
        What the volumes count, such as parcels or rows, or "" if they are true volumes.
    routed
        The lines that the routing table uses.
    file_names
        The name of the file that each table would be written to.
    """

    settings: dict[str, Any]
    file_names: dict[str, str]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    to_fill: dict[str, dict[str, str]] = field(default_factory=dict)
    offered: dict[str, dict[str, object]] = field(default_factory=dict)
    found: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    counted: str = ""
    routed: list[Pair] = field(default_factory=list)

    def read(self, tables: Collection[str] = SCHEMAS) -> Case:
        """Read the drafted case leniently, or the case of only some of its tables."""
        files = {name: names for name, names in self.settings["files"].items() if name in tables}
        # A fault names a row by its index, which must be the row's number in the written file.
        drafted = {
            name: rows.set_axis(range(2, len(rows) + 2))
            for name, rows in self.tables.items()
            if name in tables
        }
        return case_from_tables(self.settings | {"files": files} | _LENIENT, **drafted)

    def read_only(self, *tables: str) -> Case | None:
        """Return the case of only some of the tables, or None if they have a fault."""
        try:
            return self.read(tables)
        except InputError:
            return None

    def has(self, table: str) -> bool:
        """Return whether the case has a table, in an export or among the tables to write."""
        return table in self.tables or table in self.settings["files"]

    def header_of(self, table: str, name: str) -> str | None:
        """Return the header from which a column of an export is read, if it is read."""
        return self.settings["columns"].get(table, {}).get(name)
