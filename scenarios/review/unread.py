"""These checks name the files, columns and rows that were not read, and say how to read them."""

from collections.abc import Iterator
from pathlib import Path

from scenarios.base.phrases import some_of
from scenarios.model.case import Case
from scenarios.model.tables import InputTable, as_given
from scenarios.reading.assembly.optional import features_of
from scenarios.reading.headers.names import ColumnNames, user_names
from scenarios.reading.schema import PAYLOADS, PRODUCTS, SCHEMAS, InputColumn
from scenarios.reading.tables.records import skipped_doubts

_FEW_ROWS = 0.02


def unread_column_notes(case: Case) -> Iterator[str]:
    """Say on what condition each known but unread column would be read."""
    for table, header, column in _conditional_columns(case):
        place = f"{table.source.file}: column {header!r}"
        if column.stands_for:
            yield f"{place} is not used, since the case has a {column.stands_for} table."
        elif column.needs == PAYLOADS:
            yield f"{place} is read only with a payload_kg in the vehicles table."


def named_product_warnings(case: Case) -> Iterator[str]:
    """Warn if `[columns]` names a column of products in a case that has no products table."""
    if not as_given(case.tables).given.get(PRODUCTS):
        named = user_names(case.settings.columns)
        yield from map(_product_warning, dict.fromkeys(h for n, h in named if n == "product"))


def _product_warning(header: str) -> str:
    return (
        f"The products in column {header!r} are not told apart, so all freight between two DCs "
        "has the same promise. The column is read only with a products table: add a file "
        "products.csv with the columns product and nights, and a row for each product."
    )


def unread_warnings(case: Case) -> Iterator[str]:
    """Warn of unread files, and of columns that none of the tables in their file reads."""
    sources, conditional = as_given(case.tables).sources, [*_conditional_columns(case)]
    if not as_given(case.tables).given.get(PRODUCTS):
        yield from (_product_warning(h) for _, h, c in conditional if c.needs == PRODUCTS)
    columns: dict[str, list[str]] = {}
    for source in sources:
        known = {text for other in sources if other.file == source.file for text in other.used}
        known |= {header for table, header, _ in conditional if table.source.file == source.file}
        columns.setdefault(source.file, [repr(text) for text in source.unused if text not in known])
    for file, unused in columns.items():
        if unused:
            yield (
                f"{file}: these columns were not read: {some_of(unused, 10)}. Name any that "
                "should be under [columns], and the rest in reading.ignore_columns."
            )
    read = {file for source in sources for file in (source.file, *source.parts)}
    read |= {Path(source.file).name for source in sources if source.table == "days"}
    unread = dict.fromkeys(n for s in sources for n in s.unread if n.rstrip("/") not in read)
    if unread:
        yield (
            f"These files or sheets were not read: {', '.join(unread)}. Name a table's under "
            "[files]; a days file is given with --days."
        )


def _conditional_columns(case: Case) -> Iterator[tuple[InputTable, str, InputColumn]]:
    """Yield each header that is understood, but unread because of the case's other tables.

    Naming such a header under `[columns]` would not have it read.
    """
    tables, lacking = as_given(case.tables).given, {PRODUCTS, PAYLOADS} - features_of(case)
    listed = {name for name, table in tables.items() if not table.source.derived}
    for table in (table for table in tables.values() if table.source.unused):
        names = ColumnNames(SCHEMAS[table.source.table], case.settings)
        for header in table.source.unused:
            if meaning := names.meaning(header):
                column = names.schema.column(meaning.name)
                if column.needs in lacking or column.stands_for in listed:
                    yield table, header, column


def skipped_row_warnings(case: Case, *, only_few: bool = False) -> list[str]:
    """Return the warnings that count skipped rows, or only those of tables that lose few rows."""
    return [
        warning
        for table in as_given(case.tables).given.values()
        if table.skipped is not None
        if not only_few or len(table.skipped) <= _FEW_ROWS * table.source.rows
        for warning in table.source.warnings
        if warning.endswith(tuple(skipped_doubts(table.skipped, table.source)))
    ]
