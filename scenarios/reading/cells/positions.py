"""This module reads a position in one cell: `45.76, 4.84`, `45,76; 4,84`, `POINT(4.84 45.76)`."""

import re

import numpy as np
import pyarrow as pa

from scenarios.reading.files.sheets import Texts
from scenarios.reading.schema import name_key

_POINTED, _EITHER = r"[-+−]?\d{1,3}(?:\.\d+)?", r"[-+−]?\d{1,3}(?:[.,]\d+)?"
_PAIRS = [
    re.compile(
        rf"(POINT ?)?[(\[]? ?({number})°? ?([NS])?{between}({number})°? ?([EW])? ?[)\]]?", re.I
    )
    for number, between in ((_POINTED, r"(?: ?[,，;/|] ?| +)"), (_EITHER, r"(?: ?[;/|] ?|,? +)"))
]


def position_in(text: str, *, lon_first: bool = False) -> tuple[str, str] | None:
    """Return the latitude and the longitude with decimal points, or None for any other text."""
    found = next(filter(None, (pair.fullmatch(text.strip()) for pair in _PAIRS)), None)
    # `45,76` is one number with a decimal comma.
    if found is None or (re.fullmatch(_EITHER, text.strip()) and text.strip() != "0,0"):
        return None
    is_wkt, first, north, second, east = found.groups(default="")
    first, second = (
        ("-" if side.upper() in ("S", "W") else "") + figure.replace(",", ".").replace("−", "-")
        for figure, side in ((first, north), (second, east))
    )
    return (second, first) if is_wkt or (lon_first and not north) else (first, second)


def split_positions(texts: Texts, header: str) -> tuple[Texts, Texts, bool]:
    """Return latitudes, longitudes, and whether most cells held both.

    A cell that is not a position is left among the latitudes, to be reported there.
    """
    lon_first = bool(re.search("(lon|lng).*lat|经纬", name_key(header)))
    coded = texts.cells.dictionary_encode().combine_chunks()
    values = coded.dictionary.to_pylist()
    found = [position_in(value, lon_first=lon_first) for value in values]
    halves = [pair or (value, "") for pair, value in zip(found, values, strict=True)]
    stored = np.ones(len(texts.stored), bool)
    columns = (pa.array([half[n] for half in halves], pa.string()) for n in (0, 1))
    lat, lon = (Texts(pa.chunked_array([c.take(coded.indices)]), stored) for c in columns)
    return lat, lon, 2 * sum(map(bool, found)) > sum(map(bool, values))
