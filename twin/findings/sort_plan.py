"""This finding says what a limit on next DCs costs."""

from scenarios.base.phrases import percent
from twin.findings.answer import Finding
from twin.findings.words import money

# A smaller difference is within the luck of the searches.
_LEAST_SHARE = 5e-4


class SortPlanLimit(Finding):
    """This sets a run against one with free routing, in which nothing else differs.

    `cost` is `objective` less `free_objective`, and `share` is its ratio to the second. For a run
    that was `replayed` they are ranking costs, and otherwise cost plus penalties. The search with
    free routing may have been `cut_short`.
    """

    next_hops: int
    objective: float
    free_objective: float
    cost: float
    share: float
    unit: str
    replayed: bool
    cut_short: bool

    def sentence(self) -> str:
        """Say what the limit adds, and against what."""
        limit = "one next DC" if self.next_hops == 1 else "two next DCs"
        if self.share < _LEAST_SHARE and self.cut_short:
            return (
                f"The cost of keeping to {limit} is not known, because the search with free "
                "routing was cut short before it found a better plan; it is at most the gap."
            )
        basis = "in a replay of the same days" if self.replayed else "on the same days"
        if self.share < _LEAST_SHARE:
            return f"Keeping to {limit} adds nothing: free routing did no better {basis}."
        measure = "the ranking cost" if self.replayed else "cost plus penalties"
        return (
            f"Keeping to {limit} adds {money(self.cost, self.unit)} "
            f"({percent(self.share)}) to {measure}, against free routing {basis}"
            f"{', whose search was cut short' if self.cut_short else ''}."
        )
