"""This module decides what kind of list each export is, and has its columns mapped."""

from collections.abc import Sequence
from pathlib import Path

from scenarios.exports.choosing import Chooser, ColumnMap, Known
from scenarios.exports.ends import take_ends
from scenarios.exports.movements import is_dated, map_movements
from scenarios.exports.routing import map_routing
from scenarios.exports.schedule import map_schedule
from scenarios.exports.sites import map_sites, site_ids
from scenarios.exports.survey import Export
from scenarios.exports.vehicles import map_vehicles
from scenarios.reading.locating import stem_of, table_named
from scenarios.reading.schema import SCHEMAS

_READ_AS_THEY_ARE = ("fleet", "rates", "upgrades", "products")


def map_exports(exports: Sequence[Export]) -> list[ColumnMap]:
    """Return the tables that each export supplies, and the header for each of their columns.

    Each pass learns names of places, truck types and products, by which the next knows a column of
    them whatever its header. A site list's ids are trusted only once they were chosen in that way.
    """
    maps = [_map_export(export, Known()) for export in exports]
    for with_sites in (False, True):
        known = _names_in(exports, maps, with_sites=with_sites)
        maps = [_map_export(export, known) for export in exports]
    return maps


def _names_in(exports: Sequence[Export], maps: Sequence[ColumnMap], *, with_sites: bool) -> Known:
    def cells(name: str, *tables: str) -> frozenset[str]:
        return frozenset(
            cell
            for export, found in zip(exports, maps, strict=True)
            for column in export.columns
            if any(found.tables.get(table, {}).get(name) == column.header for table in tables)
            for cell in column.distinct
        )

    places = frozenset(place for m in maps if m.tables for pair in m.pairs for place in pair)
    places |= cells("dc", "dcs") if with_sites else frozenset()
    modes = cells("mode", "vehicles") or cells("mode", "travel_times")
    return Known(places, modes, cells("product", "history", "routes"))


def _map_export(export: Export, known: Known) -> ColumnMap:
    """Try each kind of list in turn, the most distinctive first."""
    named = table_named(stem_of(Path(export.file.removesuffix("]").rpartition("[")[2]).name))
    if named in _READ_AS_THEY_ARE:
        return _as_it_is(export, named)
    chooser = Chooser(export, known)
    is_list = not is_dated(chooser) and named not in ("history", "travel_times", "demand")
    if is_list and named not in ("dcs", "lines", "vehicles") and map_routing(chooser):
        return chooser.found
    chooser = Chooser(export, known)
    if named == "routes" and "path" in chooser.headers("routes"):
        return _as_it_is(export, "routes")
    may_have_ends = named not in ("dcs", "vehicles") and not _lists_sites(chooser)
    if may_have_ends and (ends := take_ends(chooser)):
        if not (is_list and map_schedule(chooser, ends)):
            map_movements(chooser, ends, named)
        return chooser.found
    for table in ("fleet", "routes") if named != "dcs" else ():
        needed = {column.name for column in SCHEMAS[table].columns if column.required}
        if needed <= chooser.headers(table).keys():
            return _as_it_is(export, table)
    is_vehicles = named != "dcs" and not _lists_sites(chooser) and map_vehicles(chooser, named)
    if not is_vehicles and (ids := site_ids(chooser, named)) and (is_list or ids[0].is_unique):
        map_sites(chooser, ids)
    return chooser.found


def _lists_sites(chooser: Chooser) -> bool:
    """Return whether the export has one row for each site, whatever other places it names."""
    meant = chooser.headers("dcs").keys()
    return "dc" in meant and bool(meant & {"lat", "position"})


def _as_it_is(export: Export, table: str) -> ColumnMap:
    """Take the whole export for one table. `twin check` lists the columns that stay unread."""
    return ColumnMap({table: {}}, used=set(export.headers))
