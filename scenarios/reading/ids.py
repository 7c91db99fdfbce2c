"""This module matches the DCs, modes and products that a table mentions to those of the case."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from scenarios.base.phrases import path_of, some_of, stops_of, suggestion
from scenarios.model.case import Case
from scenarios.model.network import LTL
from scenarios.model.settings import Settings
from scenarios.model.tables import InputTable
from scenarios.reading.faults import Faults

Match = tuple[str, str]
"""The id that is meant and no cause, or an empty id and the cause of the fault."""

LOOP = "it goes from a DC to itself"
_MOST_UNKNOWN = 200


def loose_id(dc: str) -> str:
    """Return an id without what a spreadsheet or a typist changes: case, width, leading zeros."""
    folded = unicodedata.normalize("NFKC", dc).casefold()
    return re.sub(r"^0*(\d+?)(\.0)?$", r"\1", folded)


class DcIds:
    """This is the index of a case's DC ids, against which other tables are matched."""

    def __init__(self, ids: Sequence[str], names: Sequence[str], *, loose: bool) -> None:
        self.ids, self.loose = dict.fromkeys(filter(None, ids)), loose
        self.by_name = {name.casefold(): dc for dc, name in zip(ids, names, strict=True)}
        self.by_loose: dict[str, list[str]] = {}
        for dc in self.ids:
            self.by_loose.setdefault(loose_id(dc), []).append(dc)

    @staticmethod
    def of(case: Case) -> "DcIds":
        """Return the index of the DCs of a case that has been built."""
        return DcIds(case.dcs.ids, case.dcs.names, loose=case.settings.reading.ids == "loose")

    def known(self, text: str) -> str:
        """Return the id that the text stands for, or an empty string if there is none."""
        if text in self.ids:
            return text
        alike = self.by_loose.get(loose_id(text), [])
        return alike[0] if len(alike) == 1 and self.loose else ""

    def match(self, text: str) -> Match:
        """Return the id that the text stands for, or else the cause, with a suggestion."""
        if dc := self.known(text):
            return dc, ""
        alike = self.by_loose.get(loose_id(text), [])
        if len(alike) == 1:
            return "", (
                f"unknown DC; did you mean {alike[0]!r}? To ignore letter case and leading zeros, "
                'set reading.ids = "loose"'
            )
        if named := self.by_name.get(text.casefold()):
            return "", f"this is a DC's name; did you mean its id, {named!r}?"
        return "", f"unknown DC{suggestion(text, self.ids) or '; add it to the dcs table'}"

    def match_path(self, path: str) -> Match:
        """Return a route with each stop matched, or else the cause for its first unknown stop."""
        stops = stops_of(path)
        if all(stop in self.ids for stop in stops):
            return path, ""
        matches = [self.match(stop) for stop in stops]
        for stop, (_, cause) in zip(stops, matches, strict=True):
            if cause:
                return "", f"{stop!r}: {cause}"
        return path_of(dc for dc, _ in matches), ""


def dc_ids(dcs: InputTable, settings: Settings) -> DcIds:
    """Return the index of the ids in a `dcs` table."""
    return DcIds(dcs.texts("dc"), dcs.texts("name"), loose=settings.reading.ids == "loose")


class ModeNames:
    """This is the index of a case's modes. It ignores letter case, spaces and the decimal mark."""

    def __init__(self, trucks: Sequence[str]) -> None:
        self.trucks = trucks
        self.by_key = {mode_key(mode): mode for mode in (*trucks, LTL)}

    def match_truck(self, text: str) -> Match:
        """Return the truck type that the text names, or else the cause. LTL is not a truck type."""
        mode = self.by_key.get(mode_key(text))
        return (mode, "") if mode and mode != LTL else ("", _unknown_mode(text, self.trucks))

    def match_mode(self, text: str) -> Match:
        """Return the truck type or LTL that the text names, or else the cause."""
        mode = self.by_key.get(mode_key(text))
        return (mode, "") if mode else ("", _unknown_mode(text, [*self.trucks, LTL]))

    def match_list(self, cell: str) -> Match:
        """Return the modes that a cell lists, joined by `|`, or else the cause."""
        if mode_key(cell) in ("all", "any") and mode_key(cell) not in self.by_key:
            return "|".join(self.by_key.values()), ""
        for separator in ("[|｜]", r"[|｜;/、，]|,(?!\d\D)"):
            parts = [part for part in re.split(separator, cell) if part.strip()]
            unknown = [part.strip() for part in parts if mode_key(part) not in self.by_key]
            if parts and not unknown:
                return "|".join(self.by_key[mode_key(part)] for part in parts), ""
        return "", _unknown_mode(unknown[0] if unknown else cell, [*self.trucks, LTL])


class ProductNames:
    """This is the index of a case's products. It ignores letter case and spaces."""

    def __init__(self, products: Sequence[str]) -> None:
        self.by_key = {mode_key(product): product for product in products if product}

    def known(self, text: str) -> str:
        """Return the product that the text names, or "" if there is none."""
        return self.by_key.get(mode_key(text), "")

    def match(self, text: str) -> Match:
        """Return the product that the text names, or else the cause."""
        if product := self.known(text):
            return product, ""
        names = list(self.by_key.values())
        hint = suggestion(text, names) or f"; the products table has {some_of(names)}"
        return "", f"unknown product {text!r}{hint}"


def mode_key(mode: str) -> str:
    """Return a mode's name in the form in which names are compared."""
    return re.sub(r"\s", "", unicodedata.normalize("NFKC", mode).casefold()).replace(",", ".")


def _unknown_mode(text: str, modes: Sequence[str]) -> str:
    return f"unknown mode {text!r}{suggestion(text, modes) or '; the case has ' + ', '.join(modes)}"


def with_matched(
    table: InputTable, column: str, match: Callable[[str], Match], faults: Faults
) -> InputTable:
    """Return the table with a column spelt as the case spells it, and blank where unmatched."""
    cells = table.frame[column]
    changed, causes = dict[str, str](), dict[str, str]()
    for text in filter(None, cells.unique().tolist()):
        # Suggestions are slow, and a wrong column could ask for millions.
        found, cause = match(text) if len(causes) < _MOST_UNKNOWN else (text, "")
        if found != text:
            changed[text] = found
        if cause:
            causes[text] = cause
    if not changed:
        return table
    wrong = np.asarray(cells.isin(list(causes)))
    faults.add_cells(table, wrong, column, lambda n: causes[cells.iloc[n]])
    return replace(table, frame=table.frame.assign(**{column: cells.map(changed).fillna(cells)}))
