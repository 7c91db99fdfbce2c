"""A latitude and a longitude in one cell: `45.76, 4.84`, `45,76; 4,84` or `POINT(4.84 45.76)`."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.reading.files.sheets import Texts
from scenarios.reading.schema import squashed

_POINTED, _EITHER = r"[-+−]?\d{1,3}(?:\.\d+)?", r"[-+−]?\d{1,3}(?:[.,]\d+)?"
_PAIRS = [
    re.compile(
        rf"(POINT ?)?[(\[]? ?({number})°? ?([NS])?{between}({number})°? ?([EW])? ?[)\]]?", re.I
    )
    for number, between in ((_POINTED, r"(?: ?[,，;/|] ?| +)"), (_EITHER, r"(?: ?[;/|] ?|,? +)"))
]


def position_in(text: str, *, lon_first: bool = False) -> tuple[str, str] | None:
    """The latitude and the longitude, each with a decimal point."""
    found = next(filter(None, (pair.fullmatch(text.strip()) for pair in _PAIRS)), None)
    # `45,76` is one number with a decimal comma.
    if found is None or (re.fullmatch(_EITHER, text.strip()) and text.strip() != "0,0"):
        return None
    is_wkt, first, north, second, east = found.groups(default="")
    first, second = (
        "-" * (side.upper() in ("S", "W")) + figure.replace(",", ".").replace("−", "-")
        for figure, side in ((first, north), (second, east))
    )
    return (second, first) if is_wkt or (lon_first and not north) else (first, second)


def split_positions(texts: Texts, header: str) -> tuple[Texts, Texts, bool]:
    """Latitudes, longitudes, and whether most cells held both. Any other is left as a latitude."""
    lon_first = bool(re.search("(lon|lng).*lat|经纬", squashed(header)))
    coded = texts.cells.dictionary_encode().combine_chunks()
    values = coded.dictionary.to_pylist()
    found = [position_in(value, lon_first=lon_first) for value in values]
    halves = [pair or (value, "") for pair, value in zip(found, values, strict=True)]
    lat, lon = (
        Texts(
            pa.chunked_array(
                [pc.take(pa.array([h[n] for h in halves], pa.string()), coded.indices)]
            ),
            np.ones(len(texts.stored), bool),
        )
        for n in (0, 1)
    )
    return lat, lon, 2 * sum(map(bool, found)) > sum(map(bool, values))
