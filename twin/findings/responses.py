"""These findings give the details of a response: its lines, its payback and the closure's cost."""

from scenarios.base.phrases import counted, percent, some_of
from twin.findings.answer import Finding
from twin.findings.evidence import Compared, Judged, Measured, Named, Opening
from twin.findings.ranking import lead_in_words
from twin.findings.words import in_replays, rounded, span
from twin.measures import LEAST_M3, RECOVERED_WITHIN
from twin.runs.plan import how_many_open_anyway
from twin.runs.summary import DisruptionResponse


class Response(Finding):
    """This is what a result chose for one disruption, in `replays` out of `replications`."""

    of: Named
    response: DisruptionResponse
    replications: int

    def sentence(self) -> str:
        """Say what was opened and bought, on which day and for which disruption."""
        chosen = self.response
        lines = some_of([line.path for line in chosen.opened]) or "no new line"
        bought = some_of([f"{name} at {dc}" for dc, name in chosen.upgrades])
        text = (
            f"On {chosen.day}, with {some_of(chosen.disrupted)} disrupted, {self.of.called} "
            f"opens {lines}{f' and buys {bought}' if bought else ''}"
        )
        if chosen.replays < self.replications:
            text += f", {in_replays(chosen.replays, self.replications)}"
        return f"{text}."


class UpgradesBought(Finding):
    """This lists the upgrades, each as a DC and a name, that some results buy."""

    buyers: tuple[Named, ...]
    upgrades: tuple[tuple[str, str], ...]

    def sentence(self) -> str:
        """Name the buyers and the upgrades."""
        bought = some_of([f"{name} at {dc}" for dc, name in self.upgrades])
        return f"Upgrades bought for {some_of([buyer.name for buyer in self.buyers])}: {bought}."


class Payback(Finding):
    """This gives, for each replication, the day from which a strategy's saving stays above zero.

    The saving is credited to the whole strategy, because more than its lines may differ from the
    baseline. A replication in which it never lasts has None.
    """

    cost: Compared
    undelivered: Compared
    days: tuple[str | None, ...]

    def sentence(self) -> str:
        """Say when, and in how many replays, the strategy has paid for itself."""
        name, baseline = self.cost.subject.called, self.cost.other.called
        days = sorted(filter(None, self.days))
        outcome = "does not pay for itself in money"
        if days:
            when = f"by {days[0]}" if days[0] == days[-1] else f"between {days[0]} and {days[-1]}"
            outcome = f"pays for itself {when}, {in_replays(len(days), len(self.days))}"
        if abs(self.undelivered.difference) >= LEAST_M3:
            strands = name if self.undelivered.difference > 0 else baseline
            outcome += f", though {strands} pays nothing for the freight that it strands"
        return f"Against {baseline}, {name} {outcome}."


class ClosureCost(Finding):
    """This sets a strategy's total cost against the same strategy with nothing closed."""

    cost: Compared
    undelivered: Measured
    on_time: Measured
    open_on_time: Measured

    def sentence(self) -> str:
        """Say what the closure costs the strategy."""
        cost, name = self.cost, self.cost.subject.called
        text = f"The closure costs {name} {'nothing' if cost.is_same else cost.as_amount}"
        if cost.difference < 0:
            text = f"With the closure, {name} spends {cost.than('with nothing closed')}"
        text += cost.how_often
        if self.undelivered.has_freight:
            return f"{text}, but it leaves freight undelivered."
        if self.on_time.value < self.open_on_time.value - RECOVERED_WITHIN:
            return f"{text}, and less of its freight is on time."
        return f"{text}."


class Recovery(Finding):
    """This counts the days from the first disruption until service is back to its usual level.

    `days` is for the mean of the replications. None means that it did not come back in time.
    """

    of: Named
    days: int | None
    by_replication: tuple[int | None, ...] = ()

    def sentence(self) -> str:
        """Say when service recovers, and how the replays differ in that."""
        outcome = "is not back to its usual level by the last day"
        if self.days == 0:
            outcome = "stays at its usual level, except for any earlier freight that is caught"
        elif self.days is not None:
            outcome = (
                f"is back to its usual level {counted(self.days, 'day')} after the first disruption"
            )
        if set(self.by_replication) - {self.days}:
            back = [days for days in self.by_replication if days is not None]
            each = f"it recovers {in_replays(len(back), len(self.by_replication))}"
            each += f", after {span(min(back), max(back))} days" if back else ""
            outcome = f"over all replays together {outcome}; taken one by one, {each}"
        return f"With {self.of.called}, service {outcome}."


class LinesAnyway(Finding):
    """This counts the new lines of a result that would also open with nothing closed."""

    of: Opening
    anyway: int

    def sentence(self) -> str:
        """Say how many lines are needed only for the closure."""
        return how_many_open_anyway(self.anyway, self.of.lines, f" of {self.of.called}")


class ClosureLinesSaving(Finding):
    """This sets a plan's total cost against the same plan with only its lines that open anyway."""

    cost: Compared

    def sentence(self) -> str:
        """Say what the lines needed only for the closure add."""
        outcome = self.cost.in_money("the same plan without them")
        return f"With the lines needed only for the closure, {self.cost.subject.called} {outcome}."


class ValueOfStochasticSolution(Finding):
    """This sets the plan for a sample of days against the plan for the mean day.

    `tail` compares their CVaRs of ranking cost, and has the lower of the two as its subject.
    """

    cost: Compared
    tail: Judged

    def sentence(self) -> str:
        """Say what planning for many days saves, and which plan does better on the dearest."""
        tail = f"{self.tail.subject.called} {lead_in_words(self.tail, 'the dearest days')}"
        return (
            f"The value of the stochastic solution: {self.cost.subject.called} "
            f"{self.cost.in_money()}; counting service as well as money, {tail}."
        )


class EnoughTrainingDays(Finding):
    """This holds what a plan may lose through sampling, with the fields of a `SamplingGap`."""

    of: Named
    unit: str
    samples: int
    days: int
    at_most: float
    share: float
    solver_gap: float
    lines_that_differ: float

    def sentence(self) -> str:
        """Say whether the plan was trained on enough days."""
        samples = f"{counted(self.samples, 'fresh sample')} of {counted(self.days, 'day')}"
        name, enough = self.of.called, "that many days are enough"
        if not self.lines_that_differ:
            return f"Each of {samples} chose the lines of {name} again, so {enough}."
        loss, gap = (rounded(amount, None)[0] for amount in (self.at_most, self.solver_gap))
        is_within = self.at_most <= self.solver_gap
        return (
            f"Judged on {samples}, {name} loses at most {loss} {self.unit} ({percent(self.share)}) "
            f"through sampling, which is {'within' if is_within else 'above'} the solver's gap of "
            f"{gap}, so {enough if is_within else 'training on more days may help'}."
        )
