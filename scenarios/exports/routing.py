"""This module maps a carrier's routing table to the `routes` table.

A routing table gives whole paths, or the hubs between each origin and destination, or the next
site for each destination. Only a plain list of paths such as `A>B>D` is read where it is.
"""

import re
from collections.abc import Collection, Mapping
from itertools import groupby, pairwise

import pandas as pd

from scenarios.base.phrases import counted, path_of, some_pairs
from scenarios.exports.choosing import Chooser, means, suggests
from scenarios.exports.ends import take_ends
from scenarios.exports.movements import take_product
from scenarios.exports.survey import ExportColumn
from scenarios.reading.cells.column import ARROW
from scenarios.reading.schema import name_key

_SEPARATORS = (f"=>|{ARROW}", r"\s[-–—]\s", "[|;,/+]", "[-–—_]", r"\s")
_NO_STOP = {"", "direct", "direkt", "none", "na", "no", "直达", "直发"}
_VIA = "via hub hubs transit stop stops through über umschlag* 中转"
_NEXT = "next nächst* 下一"

_Freight = tuple[str, ...]
"""Freight is known by its destination, followed by its product if the table has one."""


def map_routing(chooser: Chooser) -> bool:
    """Map the export if it is a routing table, and return whether it is one."""
    places = chooser.known.places
    of_places = chooser.free(lambda column: _holds_places(column, places))
    if hop := next((column for column in of_places if column.mentions(_NEXT)), None):
        return _map_next_hops(chooser, hop, of_places)
    paths = [column for column in of_places if _longest(column, places) > 2]
    vias = [column for column in of_places if column.mentions(_VIA) and not _is_end(column)]
    if not (paths or len(of_places) > 2):
        return False
    chooser.found.used |= {column.header for column in paths or vias}
    ends = take_ends(chooser)
    ends = {} if "lane" in ends else ends
    between = paths[:1] or [c for c in of_places if c.header not in ends.values()]
    if not (paths or (ends and any(c in vias or c.share_in(places) for c in between))):
        return False
    product = take_product(chooser, "routes")
    headers = [ends.get("origin"), *(column.header for column in between), ends.get("destination")]
    rows = chooser.export.rows([*filter(None, headers), *product.values()])
    stops = [_joined(row, places) for row in rows[[*filter(None, headers)]].to_numpy().tolist()]
    chooser.found.used = set(chooser.export.headers)
    is_plain = len(chooser.export.columns) == 1 + len(product)
    if paths and is_plain and _is_readable(rows[paths[0].header].tolist(), stops):
        chooser.found.tables["routes"] = {"path": paths[0].header} | product
    else:
        hubs = " and ".join(column.header for column in between)
        chooser.found.tables["routes"] = ends | {"path" if paths else "via": hubs} | product
        chooser.found.copies["routes"] = _table(stops, rows, product)
    chooser.found.pairs = [leg for route in stops for leg in pairwise(route)]
    return True


def _map_next_hops(chooser: Chooser, hop: ExportColumn, of_places: list[ExportColumn]) -> bool:
    """Map a table of each site's next site for each destination, by following it to the end."""
    others = [column for column in of_places if column is not hop]
    if len(others) < 2:
        return False
    end = next((c for c in others if suggests(c, "lines", "destination")), others[1])
    at = next(column for column in others if column is not end)
    chooser.found.used |= {at.header, end.header, hop.header}
    product = take_product(chooser, "routes")
    rows = chooser.export.rows([at.header, hop.header, end.header, *product.values()])
    onward = {(site, tuple(rest)): then for site, then, *rest in rows.to_numpy().tolist()}
    stops = [_followed(site, tuple(rest), onward) for site, _, *rest in rows.to_numpy().tolist()]
    pairs = zip(rows[at.header], rows[end.header], strict=True)
    if circles := [pair for pair, route in zip(pairs, stops, strict=True) if not route]:
        chooser.ask(
            f"How does freight go for {counted(len(circles), 'pair')} that {chooser.export.file} "
            f"sends in a circle ({some_pairs(circles)})? They get the shortest routes."
        )
    columns = {"dc": at.header, "destination": end.header, "next_dc": hop.header}
    chooser.found.tables["routes"] = columns | product
    chooser.found.copies["routes"] = _table(stops, rows, product)
    chooser.found.pairs = [leg for route in stops for leg in pairwise(route)]
    return True


def _followed(
    site: str, freight: _Freight, onward: Mapping[tuple[str, _Freight], str]
) -> list[str]:
    """Return the stops from a site to the freight's destination, or none if they make a circle.

    A site with no entry for the freight sends it straight to its destination.
    """
    stops = [site]
    while stops[-1] != freight[0]:
        then = onward.get((stops[-1], freight), "")
        if then in stops:
            return []
        stops.append(freight[0] if name_key(then) in _NO_STOP else then)
    return stops


def _table(stops: list[list[str]], rows: pd.DataFrame, product: dict[str, str]) -> pd.DataFrame:
    """Return the routes table of the rows that have two stops or more."""
    table = pd.DataFrame({"path": [*map(path_of, stops)]})
    table = table.assign(**{name: rows[header].to_numpy() for name, header in product.items()})
    return table[[len(route) > 1 for route in stops]].drop_duplicates()


def _is_end(column: ExportColumn) -> bool:
    return suggests(column, "lines", "origin") or suggests(column, "lines", "destination")


def _holds_places(column: ExportColumn, places: Collection[str]) -> bool:
    """Return whether a column holds places, paths between them, or words such as `direct`.

    A hub may be in no other export, so the stops between a path's ends need not be known.
    """
    if column.mentions("via"):
        return column.may_be_place
    if not places:
        is_path = means(column, "routes") == "path" or _longest(column, places) > 2
        return column.may_be_place and (is_path or _is_end(column) or column.mentions(_VIA))
    routes = [stops for cell in column.filled if (stops := _stops(cell, places))]
    return 2 * sum(stops[0] in places and stops[-1] in places for stops in routes) > len(routes)


def _longest(column: ExportColumn, places: Collection[str]) -> int:
    return max((len(_stops(cell, places)) for cell in column.distinct), default=0)


def _stops(cell: str, places: Collection[str]) -> list[str]:
    """Return the places in a cell, cut at the first separator that leaves only known ones."""
    if cell in places:
        return [cell]
    if name_key(cell) in _NO_STOP:
        return []
    cuts = [[s.strip() for s in re.split(mark, cell) if s.strip()] for mark in _SEPARATORS]
    return max(cuts, key=lambda stops: sum(stop in places for stop in stops) / len(stops))


def _joined(cells: list[str], places: Collection[str]) -> list[str]:
    """Return the stops of a row's cells. A path may repeat the ends that stand beside it."""
    return [stop for stop, _ in groupby(s for cell in cells for s in _stops(cell, places))]


def _is_readable(cells: list[str], stops: list[list[str]]) -> bool:
    """Return whether the reader would find the same stops in the column of paths."""
    as_read = ([stop.strip() for stop in re.split(ARROW, cell)] for cell in cells)
    return all(a == b and len(a) > 1 for a, b in zip(as_read, stops, strict=True))
