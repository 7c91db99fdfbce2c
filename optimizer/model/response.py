"""What the first stage may decide, and what it has decided.

A *choice* is a line that could open or an upgrade that could be bought. Choices are numbered with
all the lines first and the upgrades after them.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from scenarios.base.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Response:
    """The first stage's decision: which lines it opens, and which upgrades it buys."""

    lines: Bools
    upgrades: Bools = field(default_factory=lambda: np.zeros(0, bool))

    @property
    def chosen(self) -> Bools:
        """Return, for each choice, whether it is made."""
        return np.concatenate([self.lines, self.upgrades])

    @property
    def key(self) -> bytes:
        """Return a value that is equal for equal responses."""
        return self.chosen.tobytes()

    def flipped(self, choice: int) -> "Response":
        """Return a copy in which `choice` is made if it was not, and undone if it was."""
        chosen = self.chosen
        chosen[choice] ^= True
        return Response(chosen[: len(self.lines)], chosen[len(self.lines) :])


@dataclass(frozen=True, eq=False)
class DesignOptions:
    """The choices that a first stage may make, and what each costs a day.

    It may open at most `most_lines` of the `candidate` lines, and buy any of the `upgradable`
    upgrades. `fixed_cost` is by line and `upgrade_cost` by upgrade. Both include a day's share of
    the set-up cost. `required` holds the choices that must be made. The searches never see them,
    because `design.choose` poses them as part of the network.
    """

    candidate: Bools
    fixed_cost: Floats
    most_lines: int
    upgradable: Bools
    upgrade_cost: Floats
    required: Response | None = None

    @property
    def choices(self) -> Bools:
        """Return, for each choice, whether the first stage may make it."""
        return np.append(self.candidate, self.upgradable)

    @cached_property
    def choice_cost(self) -> Floats:
        """Return the daily cost of each choice."""
        return np.append(self.fixed_cost, self.upgrade_cost)

    @property
    def no_response(self) -> Response:
        """Return the response that opens no line and buys no upgrade."""
        return Response(np.zeros_like(self.candidate), np.zeros_like(self.upgradable))

    @property
    def required_response(self) -> Response:
        """Return the response that makes the required choices and no others."""
        return self.required or self.no_response

    def requiring_lines(self, lines: Bools) -> Response:
        """Return the required response with other lines."""
        return Response(lines, self.required_response.upgrades)

    @property
    def full_response(self) -> Response:
        """Return the response that opens every candidate line and buys every upgrade on offer."""
        return self.response_to(self.choices)

    def response_to(self, chosen: Bools) -> Response:
        """Return the response that makes the `chosen` choices."""
        return Response(*np.split(chosen, [len(self.candidate)]))

    def rounded(self, openness: Floats, least: float) -> Response:
        """Return the response that makes the choices with an `openness` above `least`.

        If those are more lines than may open, it takes the lines with the highest openness.
        """
        chosen = openness > least
        ranked = np.argsort(-openness[: len(self.candidate)], kind="stable")
        chosen[ranked[self.most_lines :]] = False
        return self.response_to(chosen)

    def cost_of(self, response: Response) -> float:
        """Return what a response costs a day, whatever it carries."""
        return float(self.choice_cost @ response.chosen)
