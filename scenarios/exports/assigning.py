"""This module decides which export supplies each table, and records that in the draft."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import some_of
from scenarios.exports.choosing import Chooser, ColumnMap, Known
from scenarios.exports.draft import Draft
from scenarios.exports.ends import possible_ends, take_ends
from scenarios.exports.mapping import map_exports
from scenarios.exports.movements import map_partly
from scenarios.exports.survey import BLANK_SETTINGS, Export, survey
from scenarios.model.network import ENDS
from scenarios.reading.headers.names import ColumnNames, is_known_header
from scenarios.reading.ids import mode_key
from scenarios.reading.schema import SCHEMAS, name_key

_OF_FREIGHT = ("history", "travel_times", "demand", "lines")


@dataclass(frozen=True, eq=False)
class _Layout:
    """A layout is an export, with any others that have its headers, and their mapping."""

    export: Export
    found: ColumnMap

    def merit(self, table: str) -> tuple[bool, bool, int]:
        """Return how well the layout suits a table, where shipments and trips could be confused.

        Trips name vehicles and costs, and run between fewer pairs than shipments do.
        """
        has_vehicles = bool(self.found.tables.get("travel_times", {}).keys() & {"mode", "cost"})
        is_sole, pairs = len(self.found.tables) == 1, len(set(self.found.pairs))
        if table == "history":
            return is_sole, not has_vehicles, pairs
        return is_sole, has_vehicles, -pairs if table == "travel_times" else 0

    def cells(self, header: str) -> list[str]:
        """Return the distinct cells of a column, in all the rows of all the exports."""
        return [cell for cell in self.export.rows([header])[header].unique() if cell]


def assign_exports(names: Sequence[str], draft: Draft) -> None:
    """Record in the draft the files, the columns and the copied rows of each table."""
    exports, alike = list(survey(names)), dict[frozenset[str], list[Export]]()
    for export in exports:
        alike.setdefault(export.layout, []).append(export)
    firsts = [replace(first, alike=tuple(others)) for first, *others in alike.values()]
    if not any(column.filled for export in firsts for column in export.columns):
        raise InputError(*[*map(_unusable, firsts)] or [Fault("it is empty", n) for n in names])
    layouts = [*map(_Layout, firsts, map_exports(firsts))]
    suppliers = _suppliers(layouts)
    if not suppliers.keys() & set(_OF_FREIGHT):
        _ask_about_shipments(layouts, suppliers, draft)
    used, unused = set[str](), list[str]()
    for layout in layouts:
        tables = {t: c for t, c in layout.found.tables.items() if suppliers.get(t) is layout}
        read = _record(layout, tables, _names(layout.export, exports), suppliers, draft)
        if in_place := tables.keys() - draft.tables.keys():
            used |= read
            spare = (c.header for c in layout.export.columns if c.header not in read)
            unused += [header for header in spare if _may_ignore(header, in_place)]
    used |= {str(column) for table in draft.tables.values() for column in table.columns}
    ignored = [h for h in dict.fromkeys(unused) if name_key(h) not in map(name_key, used)]
    draft.settings["reading"] |= {"ignore_columns": ignored} if ignored else {}
    _draft_products(suppliers, draft)
    if "routes" in suppliers:
        draft.routed = list(dict.fromkeys(suppliers["routes"].found.pairs))
    _note_currency(suppliers, draft)


def _suppliers(layouts: Sequence[_Layout]) -> dict[str, _Layout]:
    """Return the layout that best supplies each table."""
    suppliers = {
        table: max(able, key=lambda layout: layout.merit(table))
        for table in SCHEMAS
        if (able := [layout for layout in layouts if table in layout.found.tables])
    }
    history, listed = suppliers.get("history"), suppliers.get("lines") or suppliers.get("routes")
    if history and "demand" in suppliers and suppliers["demand"].found.is_guess:
        del suppliers["demand"]
    # The times of shipments that change trucks on the way are not those of any line.
    changes = history and listed and not set(history.found.pairs) <= set(listed.found.pairs)
    if changes and suppliers.get("travel_times") is history:
        del suppliers["travel_times"]
    return suppliers


def _ask_about_shipments(
    layouts: list[_Layout], suppliers: dict[str, _Layout], draft: Draft
) -> None:
    """Take the longest unknown export for the shipments, and ask for the columns it must have."""
    unknown = [n for n, layout in enumerate(layouts) if not layout.found.tables]
    unknown = [n for n in unknown if any(c.filled for c in layouts[n].export.columns)]
    if not unknown:
        draft.questions.append("Which file has the shipments? Name it as history under [files].")
        draft.to_fill["files"] = {"history": "shipments.csv"}
        return
    position = max(unknown, key=lambda n: len(layouts[n].export.columns[0].cells))
    chooser = Chooser(layouts[position].export, Known())
    ends = take_ends(chooser)
    map_partly(chooser, ends)
    suppliers["history"] = layouts[position] = _Layout(chooser.export, chooser.found)
    file, examples = chooser.export.file, dict[str, str]()
    if not ends:
        places = sorted(possible_ends(chooser), key=lambda c: (c.is_number, c.is_unique))
        headers = [column.header for column in places]
        chooser.found.used |= set(headers)
        examples = dict(zip(ENDS, [*headers, "its header", "its header"], strict=False))
        draft.questions.append(
            f"Which columns of {file} are the two ends of each shipment? It has "
            f"{some_of([*map(repr, headers or chooser.export.headers)], 12)}. Name them as origin "
            "and destination under [columns.history]."
        )
    if "day" not in chooser.found.tables["history"]:
        examples["day"] = "its header"
        draft.questions.append(
            f"Which column of {file} has each shipment's date? Name it as day under "
            "[columns.history]."
        )
    draft.to_fill["columns.history"] = examples


def _record(
    layout: _Layout,
    tables: dict[str, dict[str, str]],
    names: list[str],
    suppliers: Collection[str],
    draft: Draft,
) -> set[str]:
    """Record the tables that a layout supplies, and return the headers that are read."""
    found, files = layout.found, some_of(names, 2)
    if not tables:
        draft.questions.append(f"Is {files} needed? It is not read, as {_why(found, suppliers)}.")
        return set()
    if found.is_guess:
        draft.questions.append(f"Are the volumes of {files} those of one usual day?")
    for table, columns in tables.items():
        source = files
        if table in found.copies:
            draft.tables[table] = found.copies[table]
            source += f", copied into {draft.file_names[table]}"
        else:
            draft.settings["files"][table], draft.settings["columns"][table] = names, dict(columns)
        named = (f"{name} = {header!r}" for name, header in columns.items() if name != header)
        draft.found.append("; ".join([f"{table}: {source}", *named]))
    if tables.keys() & {"history", "demand"}:
        draft.counted = draft.counted or found.counted
        draft.settings["units"] |= {"count_rows": True} if found.counts_rows else {}
    asked = [text for text, table in found.questions if table is None or table in tables]
    # Several exports may have the same headers, so each question must name its file.
    draft.questions += [t if layout.export.file in t else f"{files}: {t}" for t in asked]
    draft.offered |= found.offered
    if len(tables) > 1:
        draft.questions.append(
            f"Is each row of {files} one trip on one line? Its times are taken as the lines' "
            "travel times."
        )
    dropped = {h for table in found.tables.keys() - tables for h in found.tables[table].values()}
    return found.used - (dropped - {h for columns in tables.values() for h in columns.values()})


def _why(found: ColumnMap, suppliers: Collection[str]) -> str:
    if found.is_guess and "history" in suppliers:
        return "it may be a summary of the shipments"
    if not found.tables:
        return "no table was found in it"
    return f"{' and '.join(found.tables)} comes from another"


def _may_ignore(header: str, tables: Collection[str]) -> bool:
    """Return whether a header can go in `reading.ignore_columns`.

    That list holds for every table, and a table that is added later may need a header like
    `status`.
    """
    names = (ColumnNames(SCHEMAS[table], BLANK_SETTINGS) for table in tables)
    return any(known.meaning(header) for known in names) or not is_known_header(header)


def _unusable(export: Export) -> Fault:
    if export.columns:
        return Fault("it has a header but no rows", export.file)
    cause = "no origin and destination with a date, a volume or a travel time were found in it"
    return Fault(f"{cause}; its columns are {some_of(export.headers, 12)}", export.file)


def _names(export: Export, every: Sequence[Export]) -> list[str]:
    """Return the names of a report's files, as given wherever a name covers no other report."""
    partly = {other.given for other in every if other.layout != export.layout}
    files = (export, *export.alike)
    return list(dict.fromkeys(e.file if e.given in partly else e.given for e in files))


def _draft_products(suppliers: dict[str, _Layout], draft: Draft) -> None:
    """Draft a products table with a row for each product that the freight or the routing names."""
    of_table = {
        table: suppliers[table].cells(header)
        for table in ("history", "demand", "routes")
        if table in suppliers and (header := suppliers[table].found.tables[table].get("product"))
    }
    if draft.has("products") or not of_table.keys() & {"history", "demand"}:
        return
    spellings: dict[str, str] = {}
    for product in (product for products in of_table.values() for product in products):
        spellings.setdefault(mode_key(product), product)
    blanks = dict.fromkeys(("promised_hours", "late_per_m3_hour"), "")
    draft.tables["products"] = pd.DataFrame(
        {"product": [*spellings.values()], "nights": 1} | blanks
    )
    file, products = draft.file_names["products"], some_of([*spellings.values()])
    draft.found.append(f"products: {products}, drafted in {file}")
    draft.questions.append(
        f"How many nights may each product take, and what does it cost when late? {file} gives "
        "each one night and the case's late price."
    )


def _note_currency(suppliers: dict[str, _Layout], draft: Draft) -> None:
    """Take the currency from the header of the trucks' prices, or else of the trips' costs."""
    for table, name in (("vehicles", "cost_per_km"), ("travel_times", "cost")):
        layout = suppliers.get(table)
        for column in layout.export.columns if layout else ():
            if layout and column.header == layout.found.tables[table].get(name) and column.currency:
                draft.settings.setdefault("currency", column.currency.upper())
