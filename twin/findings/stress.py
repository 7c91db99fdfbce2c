"""These findings say which closure would hurt most, and what a response to it can do."""

import math

from scenarios.base.phrases import counted
from twin.findings.answer import Finding
from twin.findings.evidence import Compared, Evidence, Judged, Measured, Opening
from twin.findings.ranking import Delivery, doubt_in_words
from twin.findings.words import share_text


class WorstClosure(Finding):
    """This names the worst of `closures`. `harm` sets it, with no response, against no closure.

    Each closure is expected to last `days`.
    """

    response: Opening
    harm: Judged
    closures: int
    days: int

    def sentence(self) -> str:
        """Name the closure and the response to it, unless no closure does any harm."""
        if self.harm.difference <= 0:
            return "No closure that was tried harms the freight that remains."
        hurts = "would hurt" if self.harm.verdict == "dearer" else "seems to hurt"
        start, most = "Losing", ""
        if self.closures > 1:
            start, most = f"Of {self.closures:,} closures, losing", " most"
        response = self.response.in_words(ending="")
        closes = f"if it closes for {counted(self.days, 'day')}"
        return f"{start} {self.response.name} {hurts}{most}; {closes}, {response}."


class ClosureMoney(Finding):
    """This sets a closure with no response against no closure, and a response against none.

    `stranded` is the freight that the closure leaves undelivered with no response.
    """

    name: str
    closure: Compared
    response: Compared | None
    stranded: Measured

    def sentence(self) -> str:
        """Say what the closure costs, and what the response saves or adds."""
        cost = self.closure.in_money("the open network")
        if self.closure.difference < 0:
            cost = f"costs {self.closure.than('the open network')}"
            cost += " but strands freight" if self.stranded.has_freight else ""
        text = f"With {self.name} closed, rerouting alone {cost}"
        if self.response is None:
            return f"{text}."
        return f"{text}; the response {self.response.in_money('rerouting alone')}."


class ClosureService(Finding):
    """This gives the service with no closure, under a closure, and with the response to it."""

    open_on_time: Measured
    rerouting: Delivery
    response: Delivery | None

    def sentence(self) -> str:
        """Say how service falls, and what is suspended."""
        text = f"Rerouting alone {self.rerouting.in_words(brief=self.brief)}"
        if self.response is not None:
            text += f", and the response {self.response.in_words(brief=self.brief)}"
        if not (self.brief or math.isnan(self.open_on_time.value)):
            text += f", against {share_text(self.open_on_time.value)} with nothing closed"
        if (suspended := self.rerouting.suspended).has_freight:
            text += f"; {suspended.as_freight(self.brief)} from or to the closed DC is suspended"
        return f"{text}."


class WorstWithResponse(Evidence):
    """This holds the `response` to the closure that does most harm once each has its response.

    `lead` sets that harm against what is left of the harm of the worst closure with no response.
    """

    response: Opening
    lead: Judged

    def in_words(self) -> str:
        """Name the closure, and say so if no response to it was found."""
        verb = "is" if self.lead.verdict == "dearer" else "seems"
        text = f"once each closure has its response, losing {self.response.name} {verb} the worst"
        if self.response.lines or self.response.upgrades:
            return text
        return f"{text}, and no new line was found to remedy it"


class ClosureCertainty(Finding):
    """This judges the worst closure's harm, and its `lead` in harm over the next worst.

    `suspends_more` is the volume that another closure suspends, if that is more. No harm counts it.
    `overtaken_by` is another closure that is the worst once each closure has its response.
    """

    harm: Judged
    lead: Judged | None
    basis: str
    suspends_more: Measured | None
    overtaken_by: WorstWithResponse | None

    def sentence(self) -> str:
        """Say whether the harm is proven, and whether another closure may be as bad."""
        text = f"Counting service as well as money on {self.basis}, {self._outcome()}"
        if self.overtaken_by is not None:
            text += f"; yet {self.overtaken_by.in_words()}"
        if (other := self.suspends_more) is not None:
            volume = "larger volume" if self.brief else other.as_amount
            text += f"; that leaves out the {volume} that losing {other.name} would suspend"
        return f"{text}."

    def _outcome(self) -> str:
        if self.harm.difference <= 0:
            return "no closure does worse than the open network"
        if self.harm.verdict != "dearer":
            return f"it does harm, but {doubt_in_words(self.harm)}"
        if self.lead is None or (self.overtaken_by and self.lead.verdict == "dearer"):
            return "the harm is clear"
        order = {"dearer": "is clearly less bad", "same": "is just as bad"}
        following = order.get(self.lead.verdict, "may be as bad")
        return f"the harm is clear, and losing {self.lead.other.name} {following}"
