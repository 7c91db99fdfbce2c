"""These findings say how the plan and its cost differ among all the values of a swept setting."""

from twin.findings.answer import Finding
from twin.findings.evidence import Compared, Opening
from twin.findings.words import called, join_names
from twin.measures import LEAST_M3


class PlanBySetting(Finding):
    """This holds what the plan opens at each value. `plans` counts the different plans.

    `other_settings` and `other_strategies` were swept too, and have their sentences in the details.
    """

    values: tuple[Opening, ...]
    plans: int
    other_settings: tuple[str, ...] = ()
    other_strategies: tuple[str, ...] = ()

    def sentence(self) -> str:
        """Say how the plan changes, and what else was swept."""
        text = self._change()
        if self.other_strategies:
            text = f"With {called(self.values[0].labels['strategy'])}, t{text[1:]}"
        if others := [*self.other_settings, *map(called, self.other_strategies)]:
            text += f"; for {join_names(others)}, see below"
        return f"{text}."

    def _change(self) -> str:
        """Say whether the plan changes, and where it opens the most and the fewest lines."""
        most = max(self.values, key=lambda value: value.lines)
        fewest = min(self.values, key=lambda value: value.lines)
        setting = most.labels["setting"]
        if len(self.values) == 1:
            return f"The plan at {setting}={most.labels['value']} {most.in_words()}"
        if self.plans == 1:
            return f"The plan is the same at each value of {setting} tried: it {most.in_words()}"
        if most.lines == fewest.lines:
            return f"The plan changes with {setting}, though it always opens {most.line_count}"
        return (
            f"The plan changes with {setting}: it opens {most.line_count} at "
            f"{most.labels['value']}, but {fewest.line_count} at {fewest.labels['value']}"
        )


class CostBySetting(Finding):
    """This sets the total cost of the dearest value against that of the cheapest.

    `cheapest_carries_less_m3` is the further volume that the cheapest leaves or suspends.
    """

    cost: Compared
    cheapest_carries_less_m3: float

    def sentence(self) -> str:
        """Say how far the cost moves. Freight that is not carried is never called a saving."""
        cost = self.cost
        if cost.is_same:
            return f"The cost is {cost.other.as_amount} at each value."
        more = cost.than(f"the cheapest, {cost.other.called}")
        text = f"The dearest is {cost.subject.called}, which costs {more}{cost.how_often}"
        carries_less = self.cheapest_carries_less_m3 >= LEAST_M3
        return f"{text}, but the cheapest carries less freight." if carries_less else f"{text}."
