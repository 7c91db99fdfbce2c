"""This module holds the words and the rounding that the findings share."""

import math
import re
from collections.abc import Sequence

from optimizer.design.strategies import STRATEGIES
from scenarios.base.phrases import counted, number, short_of_whole

Bounds = tuple[float, float] | None

_FEWEST_FIGURES, _UNTESTED_FIGURES, _MOST_FIGURES = 2, 3, 4
_PLAIN_NAMES = {name: f"the {name} strategy" for name in STRATEGIES} | {
    "reroute": "rerouting alone",
    "wait": "waiting",
    "plan": "the saved plan",
}
_NUMBER = r"(?<![\w=.>#-])\d[\d,]*(?:\.\d+)?(?![\w>]|\.\d)%?(?: [mb]illion)?"
_NO_FIGURES = re.compile(
    r"\d{4}-\d\d-\d\d|\d\d:\d\d"
    # These are the days and trials that an answer rests on, and the values of a swept setting.
    rf"|{_NUMBER}(?: of (?:the (?:\S+ )?)?(?:{_NUMBER})?)? ?(?:\w+ )?"
    r"(?:day|replay|closure|disruption)s?\b"
    rf"| at {_NUMBER}(?=[,;.])"
    # These are the range of a figure, and the whole of which it is a part.
    rf"|\((?:likely )?(?:from )?-?{_NUMBER}[^)]* to [^)]*\)|(?<=[\d%]) (?:to|of) {_NUMBER}"
)


def count_figures(sentence: str) -> int:
    """Return how many amounts, shares and counts a sentence has. A range counts with its figure."""
    return len(re.findall(_NUMBER, _NO_FIGURES.sub("", sentence)))


def called(name: str) -> str:
    """Return what a sentence calls a strategy, a saved plan or a policy."""
    return _PLAIN_NAMES.get(name, name)


def rounded(value: float, interval: Bounds) -> list[str]:
    """Return the value as text, rounded to the last digit that its interval supports.

    The two ends of the interval follow the value, unless they round to the same text.
    """
    if interval and number(interval[0]) == number(interval[1]):
        return [number(value)]
    if not value:
        return [number(figure) for figure in (value, *(interval or ()))]
    size = math.floor(math.log10(abs(value)))
    if not interval:
        return [_to_place(value, size + 1 - _UNTESTED_FIGURES)]
    spread = math.floor(math.log10((interval[1] - interval[0]) / 2))
    place = size + 1 - min(max(size - spread + 1, _FEWEST_FIGURES), _MOST_FIGURES)
    # The ends of an interval that dwarfs the value do not take on its decimals.
    ends = [_to_place(end, max(place, spread + 1 - _FEWEST_FIGURES)) for end in interval]
    return [_to_place(value, place), *(ends if ends[0] != ends[1] else ())]


def money(amount: float, currency: str) -> str:
    """Return a rounded amount with its currency."""
    return f"{rounded(amount, None)[0]} {currency}"


def _to_place(value: float, place: int) -> str:
    """Return the value as text, rounded to a multiple of 10 to the power `place`."""
    value = round(value, -place) + 0.0
    for power, word in ((9, "billion"), (6, "million")):
        if abs(value) >= 10**power and place >= power - 3:
            return f"{value / 10**power:,.{max(power - place, 0)}f} {word}"
    return f"{value:,.{max(-place, 0)}f}"


def share_text(share: float) -> str:
    """Return a share as a percentage, which is 100.0% only if nothing is missing."""
    return f"{short_of_whole(share):.1%}"


def span(low: object, high: object) -> str:
    """Return "low to high", or only one of them if they are equal."""
    return str(low) if low == high else f"{low} to {high}"


def in_replays(count: int, total: int) -> str:
    """Return a phrase such as "in 3 of 10 replays" or "in all 10 replays"."""
    if count < total:
        return f"in {count or 'none'} of {counted(total, 'replay')}"
    return {1: "in the one replay", 2: "in both replays"}.get(total, f"in all {total:,} replays")


def join_names(names: Sequence[str], conjunction: str = "and") -> str:
    """Join names with commas and a last conjunction, as in "a, b and c"."""
    return f" {conjunction} ".join(filter(None, (", ".join(names[:-1]), names[-1])))
