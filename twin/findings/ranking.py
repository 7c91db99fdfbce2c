"""These findings rank plans and policies: which to choose, its money and service, and how sure."""

import math
from typing import Self

from scenarios.base import limits
from scenarios.base.phrases import number
from twin.findings.answer import Finding
from twin.findings.evidence import Compared, Evidence, Judged, Measured, Opening
from twin.findings.words import in_replays, join_names, span
from twin.measures import LEAST_M3

# Below this on-time share, the share alone no longer says how bad the service is.
_DELAY_MATTERS_BELOW = 0.9
_LONG_DELAY_HOURS, _LONG_DELAY_MATTERS_BELOW = 48, 0.99


class Choice(Finding):
    """This names the best result. `lead` sets its ranking cost against the baseline's.

    `lead` is None if nothing else was tried.
    """

    best: Opening
    lead: Judged | None

    def sentence(self) -> str:
        """Advise the best result only if it is proven better than the baseline."""
        name, opens = self.best.called, self.best.in_words()
        if self.lead is None:
            return f"Only {name} was tried, and it {opens}."
        if self.lead.verdict == "cheaper":
            return f"Choose {name}, which {opens}."
        if self.lead.verdict == "same" and (self.best.lines or self.best.upgrades):
            return f"Nothing that was tried does better than {name}, which {opens}."
        if self.lead.verdict == "same":
            return f"Keep to {name}, which {opens}: nothing tried does better."
        doubt = f"it is not proven better than {self.lead.other.called}"
        return f"The best seems to be {name}, which {opens}, but {doubt}."


class PartReplayed(Evidence):
    """This counts the days of a disruption that outlasts the horizon, and those `replayed`.

    `days` runs to its latest possible end, and a horizon of `days_needed` would reach that end.
    """

    is_closure: bool
    end_is_known: bool
    replayed: int
    days: int
    days_needed: int

    def in_words(self) -> str:
        """Say how much was replayed."""
        whose = "closure's" if self.is_closure else "disruption's"
        days = f"{self.days:,} {'days' if self.end_is_known else 'possible days'}"
        return f"the replays cover only {self.replayed:,} of the {whose} {days}"

    def cure(self) -> str:
        """Return the sentence that says how to replay the rest."""
        if self.days_needed > limits.DAYS:
            return "Before you decide, replay more of it with --set days=N."
        return f"Before you decide, replay it to its end with --set days={self.days_needed}."


class ChoiceSoFar(Finding):
    """This names the best result of replays that end before the disruption does.

    It gives no advice, because a set-up cost is paid in full and has only those days to pay back.
    """

    best: Opening
    part: PartReplayed

    def sentence(self) -> str:
        """Name the result that leads, and say that the comparison is unfinished."""
        leader = f"{self.best.called}, which {self.best.in_words()}"
        return f"The best so far is {leader}, but {self.part.in_words()}."


class TotalCost(Finding):
    """This gives the total cost of a result that has nothing to be set against."""

    cost: Measured
    period: str

    def sentence(self) -> str:
        """Say what the result costs."""
        return f"{f'Over {self.period}, it' if self.period else 'It'} costs {self.cost.as_amount}."


class Saving(Finding):
    """This sets a whole strategy's money against its rival's, with what each leaves undelivered."""

    cost: Compared
    undelivered: Compared
    period: str

    def sentence(self) -> str:
        """Say what the strategy saves or costs. Freight left behind is never called a saving."""
        start = f"Over {self.period}, it" if self.period else "It"
        if self.cost.difference < 0 and self.undelivered.difference >= LEAST_M3:
            return (
                f"{start} spends {self.cost.than(self.cost.other.called)}"
                f"{self.cost.how_often}, but leaves more freight undelivered."
            )
        return f"{start} {self.cost.in_money()}."


class Delivery(Evidence):
    """This holds the service of one result. `delay` is the mean delay of its late freight."""

    on_time: Measured
    delay: Measured
    undelivered: Measured
    suspended: Measured

    def in_words(self, *, brief: bool = False, suspended: str = "") -> str:
        """Describe the service, in words that follow the result's name.

        A `brief` description has only the share on time. `suspended` names what the result drops.
        """
        clauses = []
        if not math.isnan(self.on_time.value):
            clauses.append(f"delivers {self.on_time.as_share} on time")
            is_long = self.delay.value >= _LONG_DELAY_HOURS
            least = _LONG_DELAY_MATTERS_BELOW if is_long else _DELAY_MATTERS_BELOW
            if self.on_time.value < least and self.delay.value > 0 and not brief:
                ends = self.delay.range or (self.delay.value, self.delay.value)
                hours = span(*(number(float(f"{end:.2g}")) for end in ends))
                clauses[-1] += f" (delays average {hours} h)"
        if self.undelivered.has_freight:
            clauses.append(f"leaves {self.undelivered.as_freight(brief)} undelivered")
        if suspended and self.suspended.has_freight:
            clauses.append(f"drops {suspended} from or to a closed DC")
        return join_names(clauses or ["has no freight to deliver"])


class Service(Finding):
    """This gives the service of a few results. With `follows_on`, the first is called "it"."""

    results: tuple[Delivery, ...]
    follows_on: bool = True

    def sentence(self) -> str:
        """Say what each result delivers, and what none carries because a DC is closed."""
        suspended = self.results[0].suspended
        alike = all(math.isclose(r.suspended.value, suspended.value) for r in self.results)
        names = [result.on_time.called for result in self.results]
        names[0] = "It" if self.follows_on else f"In service, {names[0]}"
        clauses: list[str] = []
        for name, result in zip(names, self.results, strict=True):
            dropped = "" if alike else result.suspended.as_freight(self.brief)
            words = result.in_words(brief=self.brief and bool(clauses), suspended=dropped)
            clauses.append(f"{name} {words}")
        first, *others = clauses
        text = f"{first}, while {join_names(others)}" if others else first
        if alike and suspended.has_freight:
            text += f"; {suspended.as_freight(self.brief)} from or to a closed DC is suspended"
        return f"{text}."

    def shorter(self) -> Self | None:
        """Return the finding in brief, or failing that without its last result."""
        fewer = self.model_copy(update={"results": self.results[:-1]})
        return super().shorter() or (fewer if fewer.results else None)


class Certainty(Finding):
    """This says how sure the ranking is, from the best result's ranking cost against each other's.

    The first of `leads` is against the main rival. `basis` names the days or the replays. With
    `follows_on`, the best result is called "it". With `carries_less`, it delivers less freight
    than the main rival, so its lower cost is no saving. With `misses_peak`, history has a far
    busier day than any that was tested, so the interval cannot rule out chance.
    """

    leads: tuple[Judged, ...]
    basis: str
    follows_on: bool = True
    carries_less: bool = False
    misses_peak: bool = False

    def sentence(self) -> str:
        """Say whether the lead over the rival is proven, and which others are as good or close."""
        lead, *others = self.leads
        name = "it" if self.follows_on else lead.subject.called
        words = lead_in_words(lead, self.basis, self.misses_peak)
        text = f"Counting service as well as money, {name} {words}"
        if self.carries_less and lead.verdict != "same":
            text += "; it carries less freight, though, so the two are not like for like"
        if ties := [other.other.called for other in others if other.verdict == "same"]:
            text += f"; it ties with {join_names(ties)}"
        if close := [o.other.called for o in others if o.verdict not in ("cheaper", "same")]:
            text += f"; its lead over {join_names(close)} is not proven"
        return f"{text}."


def lead_in_words(lead: Judged, basis: str, misses_peak: bool = False) -> str:
    """Say how sure it is that the subject has the lower ranking cost, in words after its name."""
    rival, replays = lead.other.called, len(lead.differences)
    where = in_replays(lead.agreeing, replays) if replays else f"on {basis}"
    if lead.verdict == "same":
        return f"ties with {rival} on {basis}"
    if lead.verdict == "cheaper" and 2 * lead.agreeing <= replays > 0:
        where = f"on average, though only {where}"
    if lead.verdict == "cheaper" and misses_peak:
        return f"beats {rival} {where}, but history's peak was not tested, and may change that"
    if lead.verdict == "cheaper":
        return f"beats {rival} {where}, by more than chance can explain"
    return f"leads {rival} {where}, but {doubt_in_words(lead)}"


def doubt_in_words(judged: Judged) -> str:
    """Say why a difference is not proven."""
    return {
        "within noise": "that could be chance",
        "within gap": "a longer search for routes could close the gap",
    }.get(judged.verdict, "that is too little data to be sure")


class Basis(Finding):
    """This says what the figures rest on where nothing was compared. `trials` counts them."""

    basis: str
    trials: int

    def sentence(self) -> str:
        """Name the days or the replays, and warn if there was only one."""
        caution = ", so other days and traffic may give other figures" if self.trials == 1 else ""
        return f"This rests on {self.basis}{caution}."
