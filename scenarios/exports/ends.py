"""This module finds the columns of an export that give each row's origin and destination."""

from itertools import combinations, product

import numpy as np

from scenarios.exports.choosing import Chooser, means, suggests
from scenarios.exports.survey import ExportColumn
from scenarios.model.network import Pair
from scenarios.reading.cells.column import Cells
from scenarios.reading.cells.lanes import split_lanes
from scenarios.reading.files.sheets import texts_of
from scenarios.reading.schema import SCHEMAS

_DEPOT = SCHEMAS["dcs"].column("dc").keywords
_WIDER = "state country region province zip postcode postal address type customer"
_LEAST_SHARED = 0.3


def possible_ends(chooser: Chooser) -> list[ExportColumn]:
    """Return the free columns whose cells could be places."""
    return chooser.free(lambda c: c.may_be_place and not c.mentions("lat lon lng time date"))


def take_ends(chooser: Chooser) -> dict[str, str]:
    """Return the entries for two columns of the same places, or for one column of lanes."""
    places = possible_ends(chooser)
    origins = [c for c in places if suggests(c, "lines", "origin")]
    destinations = [c for c in places if suggests(c, "lines", "destination")]
    pairs = [(a, b) for a, b in product(origins, destinations) if a is not b]
    is_guess = not pairs
    if is_guess:
        texts = combinations([column for column in places if not column.is_number], 2)
        pairs = [(a, b) for a, b in texts if _shared(a, b) > _LEAST_SHARED and a.filled != b.filled]
    if not pairs:
        return _take_lanes(chooser, places)

    def merit(pair: tuple[ExportColumn, ExportColumn]) -> float:
        known = sum(column.share_in(chooser.known.places) for column in pair)
        return sum(map(_plainness, pair)) + 2 * _shared(*pair) + known

    origin, destination = max(pairs, key=merit)
    if is_guess and (origin in destinations or destination in origins):
        origin, destination = destination, origin
    chooser.found.used |= {origin.header, destination.header}
    chooser.found.pairs = _pairs(origin.cells.to_pylist(), destination.cells.to_pylist())
    is_plain = means(origin, "lines") == "origin" and means(destination, "lines") == "destination"
    if is_guess or (len(pairs) > 1 and not is_plain) or not _shared(origin, destination):
        chooser.ask(
            f"Does freight go from {origin.header!r} to {destination.header!r}, and are those "
            "your DCs?"
        )
    return {"origin": origin.header, "destination": destination.header}


def _take_lanes(chooser: Chooser, places: list[ExportColumn]) -> dict[str, str]:
    """Return the entry for a column such as `NOR - HUB`, whose two halves name the same places."""
    for column in (column for column in places if not column.is_number):
        rows = np.arange(len(column.filled))
        ends = split_lanes(Cells.of([texts_of(column.filled)], "", rows, [""])).values()
        pairs = _pairs(*(end.values.take(end.codes).to_pylist() for end in ends))
        recur = {origin for origin, _ in pairs} & {destination for _, destination in pairs}
        if 2 * len(pairs) > len(rows) and (recur or means(column, "lines") == "lane"):
            chooser.found.pairs = pairs
            return chooser.entry("lane", [column])
    return {}


def _pairs(origins: list[str], destinations: list[str]) -> list[Pair]:
    return [pair for pair in zip(origins, destinations, strict=True) if all(pair)]


def _shared(first: ExportColumn, second: ExportColumn) -> float:
    """Return the share of two columns' values that both of them have."""
    return len(first.distinct & second.distinct) / len(first.distinct | second.distinct)


def _plainness(column: ExportColumn) -> int:
    """Return how plainly a header names a depot, and not something wider such as a country."""
    is_depot = column.mentions(_DEPOT) + bool(means(column, "lines"))
    return is_depot - 2 * (column.mentions(_WIDER) + column.is_position)
