"""These findings give the answer of `plan` where trial replays of the disruption decided it."""

from scenarios.base.phrases import counted
from twin.findings.answer import Finding
from twin.findings.evidence import Opening
from twin.findings.words import money, rounded, share_text
from twin.measures import LEAST_M3, RECOVERED_WITHIN
from twin.runs.summary import Trial, TrialOutcome

_OBJECTIONS = {
    "busy days": "but worse on the busiest; to plan for ordinary days, give --strategy mean",
    "stranded freight": "but leaves freight waiting; to allow that, set penalties.unserved_per_m3",
}


class TrialFinding(Finding):
    """This is the base of the findings whose evidence is the `trial` of a `plan`."""

    plan: Opening
    trial: Trial

    @property
    def rival(self) -> tuple[TrialOutcome, str] | None:
        """Return the outcome that the advice is set against, and what a sentence calls it."""
        if self.trial.waiting_is_better:
            return self.trial.chosen, "moving the freight at once"
        # Advice that gives up service to save money must show what it gives up.
        dropped, on_time = self.trial.single_day_lines, self.trial.chosen.on_time_share or 0.0
        if dropped is not None and (dropped.on_time_share or 0.0) > on_time + RECOVERED_WITHIN:
            return dropped, "the best plan for a single day"
        unanswered = self.trial.no_response
        return None if unanswered is None else (unanswered, "rerouting alone")


class TriedLines(TrialFinding):
    """This is the decision, which is to wait if that did better than any set of lines."""

    def sentence(self) -> str:
        """Say what to open and buy, or to wait."""
        action = self.plan.in_words(ending="")
        if not self.trial.waiting_is_better:
            return f"{action.capitalize()}."
        wait = (
            "Open no new lines, and let the freight that is cut off wait for the disruption to end"
        )
        is_idle = not (self.plan.lines or self.plan.upgrades)
        return f"{wait}." if is_idle else f"{wait}; if it may not wait, {action}."


class TrialCost(TrialFinding):
    """This gives the money that the advice costs over the whole disruption."""

    currency: str

    def sentence(self) -> str:
        """Say what the disruption's days cost, and what they cost under the rival."""
        cost, days = self.trial.advised.total_cost, counted(self.trial.days, "day")
        text = f"In a trial replay, that costs {money(cost, self.currency)} over {days}"
        if self.rival is None:
            return f"{text}."
        other, name = self.rival
        if (difference := cost - other.total_cost) == 0:
            return f"{text}, the same as {name}."
        amount = "" if self.brief else f"{money(abs(difference), self.currency)} "
        return f"{text}, which is {amount}{'more' if difference > 0 else 'less'} than {name}."


class TrialService(TrialFinding):
    """This gives the share of the freight that is on time under the advice, and what is left."""

    def sentence(self) -> str:
        """Say what is on time, undelivered and suspended."""
        advised = self.trial.advised
        if advised.on_time_share is None:
            return "It has no freight to carry."
        freight = "Of the new freight"
        if self.trial.has_day_before:
            freight = "Counting the freight of the day before"
        text = f"{freight}, it delivers {share_text(advised.on_time_share)} on time"
        if self.rival is not None and not self.brief:
            other, name = self.rival
            text += f" ({name}: {share_text(other.on_time_share or 0.0)})"
        longest = (self.trial.if_longest or advised).on_time_share or 0.0
        if longest < advised.on_time_share - RECOVERED_WITHIN:
            share = "less" if self.brief else share_text(longest)
            text += f", but {share} if the disruption lasts until its latest end"
        if advised.undelivered_m3 >= LEAST_M3:
            text += f", and leaves {rounded(advised.undelivered_m3, None)[0]} m³ undelivered"
        if advised.suspended_m3 >= LEAST_M3:
            text += "; freight from or to a closed DC is suspended and not counted"
        return f"{text}."


class TrialBasis(TrialFinding):
    """This says how many choices were replayed, and whether a single day suggests another."""

    def sentence(self) -> str:
        """Say what the advice rests on."""
        trial = self.trial
        if trial.refused_for is not None and not trial.waiting_is_better:
            return f"Another choice does better on ordinary days, {_OBJECTIONS[trial.refused_for]}."
        count = "" if self.brief else f" {trial.choices + (trial.waiting is not None):,}"
        text = f"None of the{count} choices that were replayed does clearly better"
        if trial.overruled:
            return f"{text} over the whole disruption, though another would suit a single day."
        return f"{text}, counting service as well as money."
