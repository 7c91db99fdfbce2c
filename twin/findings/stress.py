"""These findings say which closure would hurt most, and what a response to it can do."""

import math

from twin.findings.answer import Finding
from twin.findings.evidence import Compared, Judged, Measured, Opening
from twin.findings.ranking import Delivery, doubt_in_words
from twin.findings.words import share_text


class WorstClosure(Finding):
    """This names the worst of `closures`. `harm` sets it, with no response, against no closure."""

    response: Opening
    harm: Judged
    closures: int

    def sentence(self) -> str:
        """Name the closure and the response to it, unless no closure does any harm."""
        if self.harm.difference <= 0:
            return "No closure that was tried harms the freight that remains."
        hurts = "would hurt" if self.harm.verdict == "dearer" else "seems to hurt"
        start, most = "Losing", ""
        if self.closures > 1:
            start, most = f"Of {self.closures:,} closures, losing", " most"
        response = self.response.in_words(ending="")
        return f"{start} {self.response.name} {hurts}{most}; if it closes, {response}."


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
            cost = f"costs {self.closure.as_amount} less than the open network"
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
        text = f"Rerouting alone {self.rerouting.in_words()}"
        if self.response is not None:
            text += f", and the response {self.response.in_words()}"
        if not math.isnan(self.open_on_time.value):
            text += f", against {share_text(self.open_on_time.value)} with nothing closed"
        if (suspended := self.rerouting.suspended).has_freight:
            text += f"; {suspended.as_amount} from or to the closed DC is suspended"
        return f"{text}."


class ClosureCertainty(Finding):
    """This judges the worst closure's harm, and its `lead` in harm over the next worst.

    `suspends_more` is the volume that another closure suspends, if that is more. No harm counts it.
    """

    harm: Judged
    lead: Judged | None
    basis: str
    suspends_more: Measured | None

    def sentence(self) -> str:
        """Say whether the harm is proven, and whether another closure may be as bad."""
        text = f"Counting service as well as money on {self.basis}, {self._outcome()}"
        if (other := self.suspends_more) is not None:
            text += (
                f"; that leaves out the {other.as_amount} that losing {other.name} would suspend"
            )
        return f"{text}."

    def _outcome(self) -> str:
        if self.harm.difference <= 0:
            return "no closure does worse than the open network"
        if self.harm.verdict != "dearer":
            return f"it does harm, but {doubt_in_words(self.harm)}"
        if self.lead is None:
            return "the harm is clear"
        order = {"dearer": "is clearly less bad", "same": "is just as bad"}
        following = order.get(self.lead.verdict, "may be as bad")
        return f"the harm is clear, and losing {self.lead.other.name} {following}"


class WorstWithResponse(Finding):
    """This names the closure that does the most harm once each closure has its response."""

    harm: Measured

    def sentence(self) -> str:
        """Name the closure."""
        return f"Once each closure has its response, that of {self.harm.name} is the worst."
