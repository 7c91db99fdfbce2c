"""This module reads both ends of a line or a shipment from one cell, such as `NOR - HUB`."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from scenarios.reading.cells.column import Cells

# The surest come first, since an id may hold a hyphen, as in `Saint-Etienne - Lyon`.
_SEPARATORS = ("-*>|=>|[＞→➔]", r"\s[-–—]\s", r"(?i)\sto\s", "[–—至]", "[|]", "/", "-", "_")
_NOT_A_LANE = "write two DCs here as the other rows do, or as A > B if an id holds the separator"


def split_lanes(lanes: Cells) -> dict[str, Cells]:
    """Return the `origin` and the `destination` of each lane.

    The separator is the first that most lanes have. A cell that it does not cut in two is blank at
    both ends.
    """
    texts = lanes.values.to_pylist()
    counts = np.bincount(lanes.codes, minlength=len(texts))

    def is_usual(separator: str) -> bool:
        has_it = np.array([bool(re.search(separator, text)) for text in texts], bool)
        return bool(2 * counts[has_it].sum() > counts.sum())

    separator = next(filter(is_usual, _SEPARATORS), _SEPARATORS[0])
    parts = ([part.strip() for part in re.split(separator, text)] for text in texts)
    ends = [pair if len(pair) == 2 else ["", ""] for pair in parts]
    whole = pa.chunked_array([lanes.values.take(lanes.codes)])
    found = {}
    for position, name in enumerate(("origin", "destination")):
        coded = pa.array([pair[position] for pair in ends], pa.string()).dictionary_encode()
        codes = coded.indices.to_numpy()[lanes.codes]
        found[name] = replace(
            lanes, values=coded.dictionary, codes=codes, whole=whole, why_blank=_NOT_A_LANE
        )
    return found
