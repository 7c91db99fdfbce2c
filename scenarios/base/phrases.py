"""These functions write the pieces of sentences in faults, notes and warnings."""

from collections.abc import Iterable, Sequence
from datetime import date
from difflib import get_close_matches

import numpy as np

BETWEEN_STOPS = ">"


def path_of(stops: Iterable[str]) -> str:
    """Return a route, line or commodity as users write it: `A>B>D`. A single DC is just its id."""
    return BETWEEN_STOPS.join(stops)


def stops_of(path: str) -> list[str]:
    """Return the ids of the DCs in a path such as `A>B>D`."""
    return path.split(BETWEEN_STOPS)


def number(value: float) -> str:
    """Return a number as text: whole from 100 up, and to three significant figures below that."""
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(round(value, 6) + 0.0, 3, fractional=False, trim="-")


def short_of_whole(share: float) -> float:
    """Return the share to show, which rounds to 100.0% only if nothing is missing."""
    return 0.999 if 0.999 < share <= 1 - 1e-9 else share


def percent(share: float) -> str:
    """Return a share as a percentage: to one decimal, or to two significant figures below 1%."""
    return f"{100 * short_of_whole(share):.1f}%" if abs(share) >= 0.01 else f"{100 * share:.2g}%"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as `1 line` or `1,200 lines`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_of(names: Sequence[str], shown: int = 5) -> str:
    """Return a list of the first few names, and say how many more there are."""
    rest = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + rest


def some_pairs(pairs: Iterable[tuple[str, str]]) -> str:
    """Return a list of the first few pairs of DCs, and say how many more there are."""
    return some_of([path_of(pair) for pair in pairs])


def closest(word: str, options: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the option that is spelt most like `word`, ignoring case, or None if none is close."""
    by_folded = {option.casefold(): option for option in options}
    found = get_close_matches(word.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[found[0]] if found else None


def suggestion(word: str, options: Iterable[str]) -> str:
    """Return a hint such as `; did you mean 'WUH'?`, or an empty string if no option is close."""
    found = closest(word, options)
    return "" if found is None else f"; did you mean {found!r}?"


def day_label(day: str | date) -> str:
    """Return the label that a day has once a days file is read. A date is in ISO form."""
    return f"{day:%Y-%m-%d}" if isinstance(day, date) else str(day).strip()


def new_lines(count: int) -> str:
    """Return a phrase such as `2 new lines` or `no new lines`."""
    return counted(count, "new line") if count else "no new lines"


def gap_sentence(gap: float) -> str:
    """Return the sentence that says what a proven gap means. The figure is rounded up."""
    if gap < 1e-6:
        return "No plan can be cheaper."
    digits = 1 if gap >= 0.01 else 2
    shown = np.ceil(round(gap * 10 ** (digits + 2), 6)) / 10**digits
    return f"No plan can be more than {shown:.{digits}f}% cheaper."
