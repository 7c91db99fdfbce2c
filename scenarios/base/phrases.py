"""Pieces of sentences for faults, notes and warnings."""

from collections.abc import Iterable, Sequence
from datetime import date
from difflib import get_close_matches

import numpy as np

BETWEEN_STOPS = ">"


def path_of(stops: Iterable[str]) -> str:
    """A route, line or demand as users write it: `A>B>D`. A single DC is its id."""
    return BETWEEN_STOPS.join(stops)


def stops_of(path: str) -> list[str]:
    return path.split(BETWEEN_STOPS)


def number(value: float) -> str:
    """Whole from 100 up, and three figures below that."""
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(round(value, 6) + 0.0, 3, fractional=False, trim="-")


def percent(share: float) -> str:
    return f"{100 * share:.1f}%" if abs(share) >= 0.01 else f"{100 * share:.2g}%"


def counted(count: int, noun: str) -> str:
    """`1 line`, `1,200 lines`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_of(names: Sequence[str], shown: int = 5) -> str:
    rest = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + rest


def some_pairs(pairs: Iterable[tuple[str, str]]) -> str:
    return some_of([path_of(pair) for pair in pairs])


def closest(word: str, options: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_folded = {option.casefold(): option for option in options}
    found = get_close_matches(word.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[found[0]] if found else None


def suggestion(word: str, options: Iterable[str]) -> str:
    """`; did you mean 'WUH'?`, or nothing."""
    found = closest(word, options)
    return "" if found is None else f"; did you mean {found!r}?"


def day_label(day: str | date) -> str:
    """As a days file has it once it is read."""
    return f"{day:%Y-%m-%d}" if isinstance(day, date) else str(day).strip()


def new_lines(count: int) -> str:
    return counted(count, "new line") if count else "no new lines"
