"""This module maps a list of sites to the `dcs` table."""

import re
from itertools import pairwise

from scenarios.base.phrases import some_of
from scenarios.exports.choosing import Chooser, has_unit, means, suggests
from scenarios.exports.survey import ExportColumn
from scenarios.reading.schema import SCHEMAS

_ROLES = frozenset({"hub", "depot"})
# An earlier role has the first claim, so an "Inbound cut-off" is a due time.
_TIMES = ("due", "cutoff", "opens", "closes")
_FIGURES = ("lat", "lon", "docks", "handling_hours", "cost_per_m3")


def site_ids(chooser: Chooser, named: str | None) -> list[ExportColumn]:
    """Return the columns that may be the ids of a site list, the likeliest first.

    Such a column has no value twice. It names the places of the other exports, or else the file's
    name or headers show what it is.
    """
    places = chooser.known.places
    ids = chooser.free(lambda c: c.may_be_place and c.is_unique and not c.is_position)

    def covered(column: ExportColumn) -> float:
        return len(column.distinct & places) / max(len(places), 1)

    meant = chooser.headers("dcs").keys()
    if named != "dcs" and not meant & {"dc", "lat", "position"}:
        ids = [column for column in ids if covered(column) > 0.5]
    if not ids:
        ids = chooser.free(lambda c: means(c, "dcs") == "dc")
    return sorted(
        ids, key=lambda c: (-covered(c), means(c, "dcs") != "dc", not suggests(c, "dcs", "dc"))
    )


def map_sites(chooser: Chooser, ids: list[ExportColumn]) -> None:
    """Map a site list whose id is the first of `ids`."""
    is_sure = means(ids[0], "dcs") == "dc" or ids[0].distinct & chooser.known.places
    columns = chooser.entry("dc", ids[:1] if is_sure else ids) | _role(chooser)
    names = chooser.free(lambda c: not c.is_number and suggests(c, "dcs", "name"))
    columns |= chooser.entry("name", sorted(names, key=lambda c: not c.mentions("name"))[:1])
    columns |= _times(chooser)
    for name in _FIGURES:
        found = [c for c in chooser.convertible("dcs", name) if suggests(c, "dcs", name)]
        columns |= chooser.entry(name, found)
    if "lat" not in columns:
        columns |= chooser.entry("position", chooser.free(lambda c: c.is_position))
    if not columns.keys() & {"lat", "lon", "position"}:
        columns |= _coordinates_by_cells(chooser)
    chooser.found.tables["dcs"] = columns | _capacities(chooser)
    _ask_about_spare_times(chooser)
    chooser.ask_about_spare_columns("dcs")


def _role(chooser: Chooser) -> dict[str, str]:
    """Return the entry for the column that tells hubs from depots, and ask about other words."""

    def words(column: ExportColumn) -> set[str]:
        return {cell.casefold() for cell in column.distinct}

    found = chooser.free(lambda c: not c.is_unique and words(c) & _ROLES)
    found = found or chooser.free(lambda c: c.filled and suggests(c, "dcs", "role"))
    column = chooser.take("role", found[:1])
    if column is None:
        return {}
    if others := sorted(cell for cell in column.distinct if cell.casefold() not in _ROLES):
        chooser.ask(
            f"Which sites sort no freight in transit? Only hub and depot are understood in "
            f"{column.header!r}, so {some_of([*map(repr, others)])} may sort. List the words "
            "for sites that do not in reading.depot_roles."
        )
        commonest = max(others, key=column.filled.count)
        chooser.found.offered["reading"] = {"depot_roles": [commonest]}
    return {"role": column.header}


def _times(chooser: Chooser) -> dict[str, str]:
    """Return the entries for the cut-off, the due time and the working hours."""
    columns: dict[str, str] = {}
    for name in _TIMES:
        excluded = SCHEMAS["dcs"].column(name).excluded
        found = chooser.free(lambda c: c.is_clock or (c.filled and c.is_within(0, 24)))
        found = [c for c in found if suggests(c, "dcs", name) and not c.mentions(excluded)]
        columns |= chooser.entry(name, [c for c in found if c.is_clock or means(c, "dcs") == name])
    if ("opens" in columns) != ("closes" in columns):
        chooser.found.used.remove(columns.pop("opens", "") or columns.pop("closes"))
    return columns


def _ask_about_spare_times(chooser: Chooser) -> None:
    """Ask what any unread times of day are. Their cells cannot tell a cut-off from an opening."""
    spare = chooser.free(lambda c: c.is_clock and c.is_timed)
    if spare and not chooser.found.tables["dcs"].keys() >= set(_TIMES):
        chooser.asked_of += spare
        chooser.ask(
            f"What are the times in {some_of([repr(c.header) for c in spare])}? They are not read. "
            "Under [columns.dcs], name each as cutoff (outgoing freight is ready), due (incoming "
            f'freight must have arrived), opens or closes, as in cutoff = "{spare[0].header}".'
        )


def _coordinates_by_cells(chooser: Chooser) -> dict[str, str]:
    """Return the entries for two neighbouring columns whose figures look like degrees."""

    def is_degrees(column: ExportColumn) -> bool:
        is_fine = any(re.search(r"[.,]\d{3}", cell) for cell in column.filled)
        has_decimals = column.mostly(bool(re.search(r"[.,]\d\d", c)) for c in column.filled)
        return is_fine and has_decimals and column.is_within(-180, 180) and not column.currency

    degrees = chooser.free(is_degrees)
    for pair in pairwise(chooser.export.columns):
        lat, lon = pair if pair[0].is_within(-90, 90) else pair[::-1]
        if lat in degrees and lon in degrees and lat.is_within(-90, 90):
            chooser.ask(
                f"Is {lat.header!r} the latitude and {lon.header!r} the longitude? If not, correct "
                "lat and lon under [columns.dcs]."
            )
            return chooser.entry("lat", [lat]) | chooser.entry("lon", [lon])
    return {}


def _capacities(chooser: Chooser) -> dict[str, str]:
    """Return the entries for the hourly sorting rate and the daily transit capacity."""
    hourly = [
        column
        for column in chooser.convertible("dcs", "sort_m3_per_hour")
        if column.mentions("h hr hour hourly") or means(column, "dcs") == "sort_m3_per_hour"
    ]
    columns = chooser.entry("sort_m3_per_hour", hourly)
    name = "transit_capacity_m3"
    daily = [column for column in chooser.convertible("dcs", name) if suggests(column, "dcs", name)]
    if (column := chooser.take(name, daily)) and not has_unit(column, "dcs", name):
        chooser.ask(f"Is {column.header!r} the m³ that a site can pass on in a day?")
    return columns | ({name: column.header} if column else {})
