"""Products are read only in a case that lists them, and weights only where trucks have payloads.

Exports often have such columns, and a case that makes no use of them must not be affected by them.
"""

from collections.abc import Collection
from contextlib import suppress

from scenarios.base.errors import InputError
from scenarios.model.case import Case
from scenarios.model.settings import Settings
from scenarios.model.tables import InputTable
from scenarios.reading.files.opening import Parts
from scenarios.reading.headers.names import ColumnNames
from scenarios.reading.schema import PAYLOADS, PRODUCTS, SCHEMAS, Schema
from scenarios.reading.tables.rows import RawTable, raw_tables
from scenarios.reading.units import BY_WEIGHT


def features_of(case: Case) -> set[str]:
    """Return which of `PRODUCTS` and `PAYLOADS` a case has."""
    has = {PRODUCTS: case.demand.has_products, PAYLOADS: case.vehicles.has_payloads}
    return {feature for feature, is_present in has.items() if is_present}


def states_payloads(vehicles: RawTable) -> bool:
    """Return whether any cell of a vehicles file states a payload."""
    cells = vehicles.cells.get("payload_kg")
    return cells is not None and any(cells.values.to_pylist())


def raw_tables_for(
    parts: Parts, schema: Schema, given: Collection[str], settings: Settings
) -> list[RawTable]:
    """Return the raw tables with the columns that are read in a case that has `given`.

    A file whose only measure of freight is its weight has that column read as its volume, which
    `units.m3_per_unit` converts.
    """
    if PAYLOADS not in given or not schema.is_observed:
        return raw_tables(parts, schema.for_case_with(given), settings)
    parts = list(parts)
    try:
        return raw_tables(parts, schema.for_case_with(given), settings)
    except InputError:
        with suppress(InputError):
            tables = raw_tables(parts, schema.for_case_with(set(given) - {PAYLOADS}), settings)
            if all(BY_WEIGHT & set(table.source.volume_units) for table in tables):
                return tables
        raise


def unread_for_lack(table: InputTable, settings: Settings) -> dict[str, str]:
    """Return each unread header that names a product or a weight, with what a case needs for it."""
    if not table.source.unused:
        return {}
    schema = SCHEMAS[table.source.table]
    names = ColumnNames(schema, settings)
    meanings = {header: names.meaning(header) for header in table.source.unused}
    needs = {header: schema.column(m.name).needs for header, m in meanings.items() if m}
    return {header: need for header, need in needs.items() if need}
