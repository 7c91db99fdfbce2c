"""This module formats labels, numbers and dates, and chooses colours, for every kind of report.

The strategies' colours come from Okabe and Ito's palette, which colour-blind readers can tell
apart.
"""

from collections.abc import Iterable
from datetime import date
from itertools import cycle
from math import isnan
from typing import Any

import numpy as np
import pandas as pd

from scenarios.base.phrases import number, percent, short_of_whole
from scenarios.model.days import iso_date
from twin.measures import MEASURES, SHARE

MISSING = "–"

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def number_text(value: float | None, unit: str = "") -> str:
    """Format a number. The unit is not written, except that a share becomes a percentage."""
    if value is None or pd.isna(value):
        return MISSING
    return (percent(value) if unit == SHARE else number(value)).replace("-", "−")


def vehicles_in_words(mode: str, trucks: int, volume_m3: float) -> str:
    """Describe a booking as a count of trucks, or as a volume if it goes by LTL."""
    return f"{trucks} × {mode}" if trucks else f"{number_text(volume_m3)} m³ {mode}"


def column_texts(values: "pd.Series[Any]", unit: str | None) -> list[str]:
    """Format a column, which is of text if it has no unit.

    Numbers get the same decimals in each row, so that their digits line up.
    """
    if unit is None:
        return [*map(str, values.to_numpy(object, na_value=MISSING))]
    numbers = values.to_numpy(float, na_value=np.nan)
    distinct, positions = np.unique(numbers, return_inverse=True)
    if unit == SHARE:
        distinct = 100 * np.array([*map(short_of_whole, distinct)])
    known = distinct[~np.isnan(distinct)]
    largest = np.abs(known).max(initial=0.0)
    if unit == SHARE:
        form = "{:z,.1f}%" if largest >= 1 or not largest else "{:z.2f}%"
    elif largest >= 1000 or (known == known.round()).all():
        form = "{:z,.0f}"
    else:
        form = "{:z.1f}" if largest >= 10 else "{:z.2f}"
    texts = [MISSING if isnan(n) else form.format(n).replace("-", "−") for n in distinct.tolist()]
    return [texts[position] for position in positions.tolist()]


def cut_note(which: str, kept: int, total: int) -> str:
    """Return a sentence to append to a note if only the `which` (say, "worst") rows are kept."""
    return f" These are the {which} {kept} of {total:,}." if kept < total else ""


def are_dates(labels: Iterable[str]) -> bool:
    """Return whether every label is an ISO date."""
    return all(map(iso_date, labels))


def date_text(day: date | str) -> str:
    """Format a date as `23 Jan 2020` in any locale. A label that is not a date is unchanged."""
    found = iso_date(day) if isinstance(day, str) else day
    return str(day) if found is None else f"{found.day} {_MONTHS[found.month - 1]} {found.year}"


def day_text(label: str) -> str:
    """Return a day's label as a phrase, such as `23 Jan 2020`, `day 7` or `the mean day`."""
    if iso_date(label):
        return date_text(label)
    return "the mean day" if label == "mean" else f"day {label}"


def label_of(name: str) -> str:
    """Return a measure's label, or any other column's name in words, with a capital letter."""
    words = MEASURES[name].label if name in MEASURES else name.removesuffix("_m3").replace("_", " ")
    return capitalised(words)


def capitalised(text: str) -> str:
    """Return the text with a capital first letter, and with its other letters as they are."""
    return text[:1].upper() + text[1:]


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
    """Return a strategy's colour, or the plain colour for any other name."""
    return _STRATEGIES.get(strategy or "", PLAIN)


def colours_of(names: Iterable[str]) -> dict[str, str]:
    """Return a colour for each name.

    A strategy always has the same colour. Saved plans and users' policies take the spare colours in
    turn.
    """
    spare = cycle(_OTHERS)
    return {name: _STRATEGIES.get(name) or next(spare) for name in dict.fromkeys(names)}


def greys(count: int) -> list[str]:
    """Return `count` greys from pale to dark, for ordered things that are not strategies."""
    return [f"#{bytes(shade).hex()}" for shade in np.linspace(_PALEST, _DARKEST, count, dtype="u1")]
