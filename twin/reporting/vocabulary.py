"""Labels, numbers, dates and colours, the same in a terminal, a page and a workbook.

Strategies have Okabe and Ito's colours, which colour-blind readers tell apart.
"""

from collections.abc import Iterable
from datetime import date
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from scenarios.base.phrases import number, percent
from scenarios.model.days import iso_date
from twin.measures import MEASURES, SHARE

MISSING = "–"

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def shown(value: float | None, unit: str = "") -> str:
    """One number, without its unit unless it is a share."""
    if value is None or pd.isna(value):
        return MISSING
    return (percent(value) if unit == SHARE else number(value)).replace("-", "−")


def roughly(value: float) -> str:
    """Three figures, for a headline: `48.7 million`, `643,000`."""
    rounded = float(f"{value:.3g}")
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if abs(rounded) >= size:
            return f"{shown(rounded / size)} {word}"
    return shown(rounded)


def vehicles_in_words(mode: str, trucks: int, volume_m3: float) -> str:
    return f"{trucks} × {mode}" if trucks else f"{shown(volume_m3)} m³ {mode}"


def shown_in_column(values: "pd.Series[Any]", unit: str) -> list[str]:
    """With the same decimals in every row, so that the digits line up."""
    numbers = values.astype(float) * (100 if unit == SHARE else 1)
    largest, known = numbers.abs().max(), numbers.dropna()
    if unit == SHARE:
        form = "{:z,.1f}%" if largest >= 1 or not largest else "{:z.2f}%"
    elif largest >= 1000 or (known == known.round()).all():
        form = "{:z,.0f}"
    else:
        form = "{:z.1f}" if largest >= 10 else "{:z.2f}"
    return [MISSING if pd.isna(n) else form.format(n).replace("-", "−") for n in numbers.tolist()]


def are_dates(labels: Iterable[str]) -> bool:
    return all(map(iso_date, labels))


def written(day: date | str) -> str:
    """`23 Jan 2020`, whatever the locale. A label that is no date stays as it is."""
    found = iso_date(day) if isinstance(day, str) else day
    return str(day) if found is None else f"{found.day} {_MONTHS[found.month - 1]} {found.year}"


def label_of(name: str) -> str:
    """A measure's label, or else any other name in words, to begin a heading."""
    words = MEASURES[name].label if name in MEASURES else name.removesuffix("_m3").replace("_", " ")
    return words[0].upper() + words[1:]


INK = "#27313b"
PLAIN = "#332288"

_STRATEGIES = {
    "robust": "#0072b2",
    "cvar": "#009e73",
    "mean": "#e69f00",
    "reroute": "#cc79a7",
    "wait": "#5f6b76",
}
_OTHERS = (PLAIN, "#56b4e9", "#882255", "#999933", "#44aa99", "#661100")
_DARKEST, _PALEST = np.array([39, 49, 59]), np.array([196, 205, 214])


def colour_of(strategy: str | None) -> str:
    return _STRATEGIES.get(strategy or "", PLAIN)


def colours_of(names: Iterable[str]) -> dict[str, str]:
    """A strategy keeps its own colour; saved plans and users' policies take the next spare one."""
    spare = cycle(_OTHERS)
    return {name: _STRATEGIES.get(name) or next(spare) for name in dict.fromkeys(names)}


def greys(count: int) -> list[str]:
    """Pale to dark, for things that have an order and are no strategy."""
    return [f"#{bytes(shade).hex()}" for shade in np.linspace(_PALEST, _DARKEST, count, dtype="u1")]
