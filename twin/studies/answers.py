"""A study's answer in sentences: the decision, the money, the service, and how sure it is.

"Costs" and "saves" always mean money. What is said of ranking cost is said as "better" or "worse".
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.base.phrases import new_lines, number, percent, some_of
from scenarios.model.case import Case
from scenarios.model.times import Shift
from twin.measures import RECOVERED_WITHIN
from twin.replaying.replication import why_undelivered
from twin.replaying.single_day import is_driven
from twin.studies.intervals import Estimate
from twin.studies.results import Contrast, Result, interval_of
from twin.studies.tasks import Tasks

# Less than a parcel is the solver's rounding, not freight.
LEAST_M3 = 0.001
_FEWEST_FIGURES, _UNTESTED_FIGURES, _MOST_FIGURES = 2, 3, 4

Bounds = tuple[float, float] | None


def rounded(value: float, interval: Bounds) -> list[str]:
    """The value, to the last digit that its interval supports; then its ends, if they differ."""
    if not value or (interval and number(interval[0]) == number(interval[1])):
        return [number(value)]
    size = math.floor(math.log10(abs(value)))
    figures = _UNTESTED_FIGURES
    if interval:
        supported = size - math.floor(math.log10((interval[1] - interval[0]) / 2)) + 1
        figures = min(max(supported, _FEWEST_FIGURES), _MOST_FIGURES)
    own, *ends = (_to_place(one, size + 1 - figures) for one in (value, *(interval or ())))
    return [own, *ends] if len(set(ends)) > 1 else [own]


def _to_place(value: float, place: int) -> str:
    """Rounded to a multiple of 10 to the power `place`."""
    value = round(value, -place) + 0.0
    for power, word in ((9, "billion"), (6, "million")):
        if abs(value) >= 10**power and place >= power - 3:
            return f"{value / 10**power:,.{max(power - place, 0)}f} {word}"
    return f"{value:,.{max(-place, 0)}f}"


@dataclass(frozen=True)
class Wording:
    """The words for a study's figures. `per` follows each unit, as in ` a day`."""

    case: Case
    per: str = ""

    @property
    def currency(self) -> str:
        return self.case.settings.currency

    def amount(self, value: float) -> str:
        return f"{rounded(value, None)[0]} {self.currency}{self.per}"

    def volume(self, result: Result, measure: str) -> str:
        return f"{figure_in_words(result, measure)} m³{self.per}"

    def cost(self, result: Result) -> str:
        return f"{figure_in_words(result, 'total_cost')} {self.currency}{self.per}"

    def size(self, difference: Estimate, whole: float = 0.0) -> tuple[str, str]:
        """A difference in money without its sign; and in brackets, its share and its interval."""
        sign, interval = -1 if difference.value < 0 else 1, difference.interval()
        if interval:
            low, high = sorted(sign * end for end in interval)
            interval = low, high
        own, *ends = rounded(abs(difference.value), interval)
        details = [percent(abs(difference.value / whole))] if whole else []
        details += [f"95% interval {ends[0]} to {ends[1]}"] if ends else []
        return f"{own} {self.currency}{self.per}", f" ({'; '.join(details)})" if details else ""

    def against(self, one: Result, other: Result) -> str:
        """What `one` saves or costs beside `other`, as a predicate."""
        found, name = Contrast.of(one, other, "total_cost"), other.name
        if found.difference == 0:
            return f"costs the same as {name}"
        paired = one.estimates["total_cost"] - other.estimates["total_cost"]
        own, aside = self.size(paired, other["total_cost"])
        verb = f"saves {own} against" if paired.value < 0 else f"costs {own} more than"
        return f"{verb} {name}{aside}"

    def service(self, result: Result) -> str:
        """As a predicate."""
        if not np.isfinite(result["on_time_share"]):
            return "has no freight to deliver"
        said = f"delivers {result['on_time_share']:.1%} on time"
        if result["late_m3"] >= LEAST_M3:
            hours = number(float(f"{result['delay_of_delayed_hours']:.2g}"))
            said += f", with {self.volume(result, 'late_m3')} late by {hours} h on average"
        if result[left := left_measure(result)] >= LEAST_M3:
            said += f", and leaves {self.volume(result, left)} undelivered"
        return said

    def suspended(self, results: Sequence[Result]) -> str:
        most = max(results, key=lambda result: result["suspended_m3"])
        if not most["suspended_m3"]:
            return "No demand is suspended."
        alike = all(math.isclose(r["suspended_m3"], most["suspended_m3"]) for r in results)
        volume = f"{'' if alike else 'up to '}{self.volume(most, 'suspended_m3')}"
        return f"Besides that, {volume} from or to a closed DC is suspended."

    def doubt(self, found: Contrast) -> str:
        """Why a difference is not proven."""
        gap = f"the solver's gap of {self.amount(found.solver_gap)}"
        if found.solver_gap_all_routes > found.solver_gap:
            gap += f" ({self.amount(found.solver_gap_all_routes)} on all routes)"
        within = ["sampling noise"] * found.within_noise + [gap] * found.within_gap
        if within:
            return f"the difference is within {' and '.join(within)}"
        return "there is too little data to tell the difference from noise"

    @property
    def prices(self) -> str:
        prices = self.case.prices
        return (
            f"Ranking cost is total cost, plus {number(prices.late)} {self.currency} for each m³ "
            f"and hour late (at most {number(prices.unserved / 2)} a m³) and "
            f"{number(prices.unserved)} for each m³ undelivered. Nobody pays those prices; they "
            "decide each rank and verdict."
        )

    def ranking(self, results: Sequence[Result], lead: str) -> list[str]:
        """Four sentences on results that are in order, the best first."""
        results = baseline_first(results)
        best, rival = results[0], rival_of(results)
        money = f"{lead}, {best.name} costs {self.cost(best)}."
        if rival is not None:
            money += f" It {self.against(best, rival)}.{_cheap_by_failing(best, rival)}"
        promptest = max(results, key=lambda result: result["on_time_share"])
        notable = promptest["on_time_share"] > best["on_time_share"] + RECOVERED_WITHIN
        named = dict.fromkeys(filter(None, (best, rival, promptest if notable else None)))
        service = "; ".join(f"{result.name} {self.service(result)}" for result in named)
        said = [_decision(results), money, f"{service}. {self.suspended(results)}"]
        return [*said, self.certainty(results)] if len(results) > 1 else said

    def certainty(self, results: Sequence[Result]) -> str:
        """How sure the lead of the first is."""
        best, *others = results
        contrasts = {other.name: Contrast.of(best, other) for other in others}
        same, beaten = (
            [name for name, found in contrasts.items() if found.verdict == verdict]
            for verdict in ("same", "cheaper")
        )
        close = [name for name in contrasts if name not in (*same, *beaten)]
        clauses = []
        if beaten:
            clauses.append(
                f"is better than {listed(beaten, 'and')} beyond noise and the solver's gap"
            )
        if same:
            clauses.append(f"ties with {listed(same, 'and')}")
        if close:
            why = self.doubt(contrasts[close[0]])
            why = f"against {close[0]}, {why}" if len(close) > 1 else why
            clauses.append(f"is not proven better than {listed(close, 'or')}: {why}")
        return f"Counting service too, {best.name} {'. It '.join(clauses)}."

    def left_behind(self, results: Sequence[Result], why: str) -> list[str]:
        """A warning that a cheap plan may be cheap because it carries less."""
        short = [
            f"{result.name} {self.volume(result, left_measure(result))}"
            for result in results
            if result[left_measure(result)] >= LEAST_M3
        ]
        said = f"Freight is left undelivered, and is in no total cost: {some_of(short)}.{why}"
        return [said] if short else []


def figure_in_words(result: Result, measure: str) -> str:
    return rounded(result[measure], interval_of(measure, result.estimates[measure]))[0]


def left_measure(result: Result) -> str:
    return "undelivered_m3" if "undelivered_m3" in result.estimates else "unserved_m3"


def baseline_first(results: Sequence[Result]) -> list[Result]:
    """In order of rank. What only ties with the baseline is no reason to change."""
    return sorted(results, key=lambda result: (result.rank, not result.is_baseline))


def rival_of(results: Sequence[Result]) -> Result | None:
    """What the best is set against: the baseline, or if that is the best, the next that differs."""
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
    if Contrast.of(best, rival, "total_cost").difference <= 0:
        return ""
    if strands_more(rival, best):
        return f" But {rival.name} is cheap because it leaves freight behind."
    return f" But {rival.name} delivers later."


def strands_more(one: Result, other: Result) -> bool:
    return bool(one[left_measure(one)] >= other[left_measure(other)] + LEAST_M3)


def listed(names: Sequence[str], joint: str) -> str:
    return f" {joint} ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def trial_warnings(tasks: Tasks, results: Sequence[Result], words: Wording) -> list[str]:
    """The freight that the logged test days left behind, and why."""
    return words.left_behind(results, why_undelivered(tasks.causes(), 0.0))


def left_out_of_trials(case: Case) -> Iterator[str]:
    """A warning for a study of single days, where the case has what only a replay meets."""
    terms, dcs, driven = case.settings.simulation, case.dcs, is_driven(case)
    spans = [
        (end - event.first_day).days + 1
        for event in case.settings.events
        if event.is_disruption and event.first_day == case.planning_date
        for end in event.possible_ends
    ]
    brief = max(spans, default=math.inf) < case.settings.planning_days
    has = {
        "trucks that are still away from earlier days": (
            np.isfinite(case.fleet) & (case.fleet > 0)
        ).any(),
        "queues at its sorters": not driven and np.isfinite(dcs.sort_m3_per_hour).any(),
        "queues at its docks": not driven and np.isfinite(dcs.docks).any(),
        "its DCs' opening hours": not driven and any(shift != Shift() for shift in dcs.shifts),
        "its fixed departures": not driven and (case.lines.departures >= 0).any(),
        "the cost of changing routes": case.settings.routes.change_cost > 0 and not case.standing,
        "the wait for new lines": terms.lead_days > 0,
        "its forecast error": terms.forecast_error > 0,
        "a disruption too short to spread set-up costs over planning_days": (
            brief and case.lines.setup_cost.any()
        ),
    }
    if found := [what for what, present in has.items() if present]:
        yield (
            f"Each day is tested alone, which leaves out what this case has: "
            f"{listed(found, 'and')}. twin compare replays that, and its answer may differ."
        )
