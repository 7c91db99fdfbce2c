"""This module puts a study's answer into words: the decision, money, service and certainty.

"Costs" and "saves" always mean money. A difference in ranking cost is called "better" or "worse".
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.base.phrases import new_lines, number, percent, some_of
from scenarios.model.case import Case
from twin.measures import RECOVERED_WITHIN
from twin.replaying.replication import why_undelivered
from twin.studies.intervals import Estimate
from twin.studies.results import Contrast, Result, baseline_first, interval_of
from twin.studies.tasks import Tasks

# Less than a parcel is the solver's rounding, not freight.
LEAST_M3 = 0.001
_FEWEST_FIGURES, _UNTESTED_FIGURES, _MOST_FIGURES = 2, 3, 4

Bounds = tuple[float, float] | None


def rounded(value: float, interval: Bounds) -> list[str]:
    """Return the value as text, rounded to the last digit that its interval supports.

    The two ends of the interval follow the value, unless they round to the same text.
    """
    if not value or (interval and number(interval[0]) == number(interval[1])):
        return [number(value)]
    size = math.floor(math.log10(abs(value)))
    figures = _UNTESTED_FIGURES
    if interval:
        supported = size - math.floor(math.log10((interval[1] - interval[0]) / 2)) + 1
        figures = min(max(supported, _FEWEST_FIGURES), _MOST_FIGURES)
    text, *ends = (_to_place(figure, size + 1 - figures) for figure in (value, *(interval or ())))
    return [text, *ends] if len(set(ends)) > 1 else [text]


def _to_place(value: float, place: int) -> str:
    """Return the value as text, rounded to a multiple of 10 to the power `place`."""
    value = round(value, -place) + 0.0
    for power, word in ((9, "billion"), (6, "million")):
        if abs(value) >= 10**power and place >= power - 3:
            return f"{value / 10**power:,.{max(power - place, 0)}f} {word}"
    return f"{value:,.{max(-place, 0)}f}"


@dataclass(frozen=True)
class Wording:
    """A wording puts a study's figures into words. `per` follows each unit, as in ` a day`."""

    case: Case
    per: str = ""

    @property
    def currency(self) -> str:
        """Return the case's currency."""
        return self.case.settings.currency

    def amount(self, value: float) -> str:
        """Return an amount of money that has no interval, rounded and with its unit."""
        return f"{rounded(value, None)[0]} {self.currency}{self.per}"

    def volume(self, result: Result, measure: str) -> str:
        """Return one of the result's volumes, rounded and with its unit."""
        return f"{figure_in_words(result, measure)} m³{self.per}"

    def cost(self, result: Result) -> str:
        """Return the result's total cost, rounded and with its unit."""
        return f"{figure_in_words(result, 'total_cost')} {self.currency}{self.per}"

    def difference(self, difference: Estimate, whole: float = 0.0) -> tuple[str, str]:
        """Return a difference in money without its sign, and an aside to follow it.

        The aside gives, in brackets, the difference as a share of `whole`, and its interval.
        """
        sign, interval = -1 if difference.value < 0 else 1, difference.interval()
        if interval:
            low, high = sorted(sign * end for end in interval)
            interval = low, high
        amount, *ends = rounded(abs(difference.value), interval)
        details = [percent(abs(difference.value / whole))] if whole else []
        details += [f"95% interval {ends[0]} to {ends[1]}"] if ends else []
        return f"{amount} {self.currency}{self.per}", f" ({'; '.join(details)})" if details else ""

    def against(self, result: Result, other: Result) -> str:
        """Say what `result` saves or costs against `other`, in words that follow its name."""
        contrast, name = Contrast.of(result, other, "total_cost"), other.name
        if contrast.difference == 0:
            return f"costs the same as {name}"
        paired = result.estimates["total_cost"] - other.estimates["total_cost"]
        amount, aside = self.difference(paired, other["total_cost"])
        verb = f"saves {amount} against" if paired.value < 0 else f"costs {amount} more than"
        return f"{verb} {name}{aside}"

    def service(self, result: Result) -> str:
        """Say how much the result delivers on time and late, in words that follow its name."""
        if not np.isfinite(result["on_time_share"]):
            return "has no freight to deliver"
        text = f"delivers {result['on_time_share']:.1%} on time"
        if result["late_m3"] >= LEAST_M3:
            hours = number(float(f"{result['delay_of_delayed_hours']:.2g}"))
            text += f", with {self.volume(result, 'late_m3')} late by {hours} h on average"
        if result[left := _left_measure(result)] >= LEAST_M3:
            text += f", and leaves {self.volume(result, left)} undelivered"
        return text

    def suspended(self, results: Sequence[Result]) -> str:
        """Say how much demand is suspended because it is from or to a closed DC."""
        most = max(results, key=lambda result: result["suspended_m3"])
        if not most["suspended_m3"]:
            return "No demand is suspended."
        alike = all(math.isclose(r["suspended_m3"], most["suspended_m3"]) for r in results)
        volume = f"{'' if alike else 'up to '}{self.volume(most, 'suspended_m3')}"
        return f"Besides that, {volume} from or to a closed DC is suspended."

    def doubt(self, contrast: Contrast) -> str:
        """Say why a difference is not proven."""
        gap = f"the solver's gap of {self.amount(contrast.solver_gap)}"
        if contrast.solver_gap_all_routes > contrast.solver_gap:
            gap += f" ({self.amount(contrast.solver_gap_all_routes)} on all routes)"
        doubts = {"sampling noise": contrast.within_noise, gap: contrast.within_gap}
        if within := [doubt for doubt, applies in doubts.items() if applies]:
            return f"the difference is within {' and '.join(within)}"
        return "there is too little data to tell the difference from noise"

    @property
    def prices(self) -> str:
        """Return the note that explains ranking cost and gives its prices."""
        prices = self.case.prices
        return (
            f"Ranking cost is total cost, plus {number(prices.late)} {self.currency} for each m³ "
            f"and hour late (at most {number(prices.unserved / 2)} a m³) and "
            f"{number(prices.unserved)} for each m³ undelivered. Nobody pays those prices; they "
            "decide each rank and verdict."
        )

    def ranking(self, results: Sequence[Result], lead: str) -> list[str]:
        """Return sentences on the decision, money, service and certainty of ranked results.

        `lead` opens the sentence on money, as in "On 200 sampled days".
        """
        results = baseline_first(results)
        best, rival = results[0], rival_of(results)
        money = f"{lead}, {best.name} costs {self.cost(best)}."
        if rival is not None:
            money += f" It {self.against(best, rival)}.{_cheap_by_failing(best, rival)}"
        promptest = max(results, key=lambda result: result["on_time_share"])
        notable = promptest["on_time_share"] > best["on_time_share"] + RECOVERED_WITHIN
        named = dict.fromkeys(filter(None, (best, rival, promptest if notable else None)))
        service = "; ".join(f"{result.name} {self.service(result)}" for result in named)
        sentences = [_decision(results), money, f"{service}. {self.suspended(results)}"]
        return [*sentences, self.certainty(results)] if len(results) > 1 else sentences

    def certainty(self, results: Sequence[Result]) -> str:
        """Say which results the first is proven to beat, ties with, or is not proven to beat."""
        best, *others = results
        contrasts = {other.name: Contrast.of(best, other) for other in others}
        same = [name for name, contrast in contrasts.items() if contrast.verdict == "same"]
        beaten = [name for name, contrast in contrasts.items() if contrast.verdict == "cheaper"]
        close = [name for name in contrasts if name not in (*same, *beaten)]
        clauses = []
        if beaten:
            clauses.append(
                f"is better than {join_names(beaten, 'and')} beyond noise and the solver's gap"
            )
        if same:
            clauses.append(f"ties with {join_names(same, 'and')}")
        if close:
            why = self.doubt(contrasts[close[0]])
            why = f"against {close[0]}, {why}" if len(close) > 1 else why
            clauses.append(f"is not proven better than {join_names(close, 'or')}: {why}")
        return f"Counting service too, {best.name} {'. It '.join(clauses)}."

    def left_behind(self, results: Sequence[Result], why: str) -> list[str]:
        """Return a warning if any result leaves freight undelivered, which makes it look cheap."""
        left = [(result, _left_measure(result)) for result in results]
        short = [f"{r.name} {self.volume(r, name)}" for r, name in left if r[name] >= LEAST_M3]
        text = f"Freight is left undelivered, and is in no total cost: {some_of(short)}.{why}"
        return [text] if short else []


def figure_in_words(result: Result, measure: str) -> str:
    """Return one of the result's measures, rounded to the digits that its interval supports."""
    return rounded(result[measure], interval_of(measure, result.estimates[measure]))[0]


def _left_measure(result: Result) -> str:
    """Return the name under which the result holds the freight that it did not deliver."""
    return "undelivered_m3" if "undelivered_m3" in result.estimates else "unserved_m3"


def rival_of(results: Sequence[Result]) -> Result | None:
    """Return the result that the first one is set against.

    That is the baseline or, if the baseline comes first, the next result with a different rank.
    """
    best, *others = results
    differing = [other for other in others if other.rank > best.rank]
    return next(iter([*(o for o in others if o.is_baseline), *differing, *others]), None)


def _decision(results: Sequence[Result]) -> str:
    best, lines = results[0], new_lines(results[0]["lines_opened"])
    if len(results) == 1 or best.baseline is None:
        return f"{best.name} opens {lines}; nothing else was tried."
    baseline, verdict = best.baseline.name, Contrast.of(best, best.baseline).verdict
    if verdict == "cheaper":
        return f"Choose {best.name}, with {lines}."
    if verdict == "same":
        return f"Keep to {baseline}, with {lines}: nothing tried does better."
    return f"{best.name}, with {lines}, ranks first, but is not proven better than {baseline}."


def _cheap_by_failing(best: Result, rival: Result) -> str:
    """If the rival costs less money than the best result, say why it still ranks lower."""
    if Contrast.of(best, rival, "total_cost").difference <= 0:
        return ""
    if strands_more(rival, best):
        return f" But {rival.name} is cheap because it leaves freight behind."
    return f" But {rival.name} delivers later."


def strands_more(result: Result, other: Result) -> bool:
    """Return whether `result` leaves more freight undelivered than `other` does."""
    return bool(result[_left_measure(result)] >= other[_left_measure(other)] + LEAST_M3)


def join_names(names: Sequence[str], conjunction: str) -> str:
    """Join names with commas and a last conjunction, as in "a, b and c"."""
    return f" {conjunction} ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def unserved_warnings(tasks: Tasks, results: Sequence[Result], words: Wording) -> list[str]:
    """Return a warning on the freight that the logged single days left behind, with the causes."""
    return words.left_behind(results, why_undelivered(tasks.causes(), 0.0))
