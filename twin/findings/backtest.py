"""These findings say how closely the twin matches a carrier's records, and why it does not."""

from scenarios.base.phrases import counted, number, percent
from twin.findings.answer import Finding
from twin.findings.evidence import Evidence
from twin.findings.words import join_names, money, share_text

_SAME_SHARE = 0.0005
_CAUSES = {
    "volume": "carried other freight",
    "vehicles": "ran other trucks for the same freight",
    "price": "paid another price for the same trucks",
}
_CELLS = {"price": "price", "departures": "departure time", "hours": "travel time"}


class Match(Finding):
    """This sets the whole replay against the records.

    `checked_cost` is the replayed cost of the lines that have a recorded cost.
    """

    currency: str
    days: int
    lines: int
    lines_that_differ: int
    recorded_cost: float | None
    checked_cost: float
    recorded_trips: int
    replayed_trips: int

    def sentence(self) -> str:
        """Say on how many lines the two agree, and how far apart their costs or trips are."""
        agreeing = self.lines - self.lines_that_differ
        lines = f"{agreeing:,} of {counted(self.lines, 'line')}"
        lines = "every line" if agreeing == self.lines else lines
        start = f"Over {counted(self.days, 'day')} the twin matches the records on {lines}"
        if not self.recorded_cost:
            trips = counted(self.replayed_trips, "trip")
            return f"{start}, and makes {trips} against the {self.recorded_trips:,} recorded."
        share, total = (
            self.checked_cost / self.recorded_cost - 1,
            money(self.recorded_cost, self.currency),
        )
        if abs(share) < _SAME_SHARE:
            return f"{start}, and comes to their cost of {total}."
        side = "above" if share > 0 else "below"
        return f"{start}, and is {percent(abs(share))} {side} their cost of {total}."


class LineDifference(Evidence):
    """This is a line on which the records differ from the replay, with the main cause."""

    line: str
    cause: str
    cost_difference: float
    minutes_later: float

    def in_words(self, currency: str, brief: bool) -> str:
        """Say what the line did in the records that it does not in the replay."""
        if self.cause not in _CAUSES:
            side = "later" if self.minutes_later > 0 else "earlier"
            minutes = "" if brief else f"{abs(self.minutes_later):.0f} minutes "
            return f"{self.line} left {minutes}{side}"
        amount = "" if brief else f" ({_more_or_less(self.cost_difference, currency)})"
        return f"{self.line} {_CAUSES[self.cause]}{amount}"


class Differences(Finding):
    """This names the lines that differ most, and counts `more` that differ too.

    The `rest` are the lines that agree, with their replayed cost and the difference in it.
    """

    currency: str
    named: tuple[LineDifference, ...]
    more: int
    rest_difference: float
    rest_cost: float

    def sentence(self) -> str:
        """Name each line with its cause, and say how close the other lines are."""
        clauses = [line.in_words(self.currency, self.brief) for line in self.named]
        if self.more:
            clauses.append(
                f"{'more lines' if self.brief else counted(self.more, 'more line')} differed"
            )
        text = f"In the records, {join_names(clauses)}"
        if self.brief or not self.rest_cost:
            return f"{text}."
        share = abs(self.rest_difference) / self.rest_cost
        gap = "agree in cost" if share < _SAME_SHARE else f"differ by {percent(share)} in cost"
        return f"{text}; the other lines together {gap}."


class Spending(Evidence):
    """This is what one replay of the recorded freight cost, and the service that it gave."""

    transport_cost: float
    ranking_cost: float
    on_time_share: float | None
    undelivered_m3: float

    def service(self, brief: bool) -> str:
        """Return the share on time, with any freight that never arrived."""
        lost = f" and {'some' if brief else f'{number(self.undelivered_m3)} m³'} undelivered"
        return f"{share_text(self.on_time_share or 0.0)} on time" + (
            lost if round(self.undelivered_m3, 2) else ""
        )


class FreeChoice(Finding):
    """This sets the optimiser's own routes and times against the `usual` ones, on the same days."""

    currency: str
    optimiser: Spending
    usual: Spending

    def sentence(self) -> str:
        """Say what the optimiser would have spent. A saving that lateness outweighs is none."""
        free, usual = self.optimiser, self.usual
        share = free.transport_cost / usual.transport_cost - 1 if usual.transport_cost else 0.0
        against = f"{percent(abs(share))} {'more' if share > 0 else 'less'} than"
        against = "as much as" if abs(share) < _SAME_SHARE else against
        spent = f"{money(free.transport_cost, self.currency)} on the same freight, {against}"
        text = (
            "Free to choose routes and times, the optimiser would have spent "
            f"{against if self.brief else spent} the replay, with {free.service(self.brief)} "
            f"against {usual.service(self.brief).replace(' on time', '', 1)}"
        )
        if share <= -_SAME_SHARE and free.ranking_cost >= usual.ranking_cost:
            return f"{text}; at the case's price for lateness, that is no saving."
        return f"{text}."


class AlreadyFree(Finding):
    """This gives the optimiser's spending where the case has no routes or departures to keep to."""

    currency: str
    optimiser: Spending

    def sentence(self) -> str:
        """Say that the replay is the optimiser's own choice."""
        return (
            "The case sets no routes or departures, so the replay is what the optimiser would have "
            f"done: {money(self.optimiser.transport_cost, self.currency)}, with "
            f"{self.optimiser.service(self.brief)}."
        )


class Corrected(Finding):
    """This counts the corrected `cells` of each column, and names the files that hold them.

    `lines_still_off` counts the lines whose prices would differ from the records even then.
    """

    cells: dict[str, int]
    files: tuple[str, ...]
    lines_still_off: int = 0

    def sentence(self) -> str:
        """Say what there is to adopt, and where."""
        cells = [
            f"{noun}s" if self.brief else counted(self.cells[name], noun)
            for name, noun in _CELLS.items()
            if name in self.cells
        ]
        text, what = f"The records correct {join_names(cells)}", "that"
        if self.lines_still_off:
            what = "the changes"
            text = (
                f"The records suggest changes to {join_names(cells)}, but "
                f"{counted(self.lines_still_off, 'line')} would still differ in price"
            )
        return (
            f"{text}; to adopt {what}, copy "
            f"{join_names(self.files)} from the run's folder into the case."
        )


class CostSplit(Finding):
    """This splits the whole difference in cost by its causes."""

    currency: str
    cost_difference: float
    by_volume: float
    by_vehicles: float
    by_price: float

    def sentence(self) -> str:
        """Give the three parts, which add up to the difference."""
        parts = {"volume": self.by_volume, "vehicles": self.by_vehicles, "price": self.by_price}
        listed = join_names([f"{number(round(part, 2))} by {name}" for name, part in parts.items()])
        against = f"{_more_or_less(self.cost_difference, self.currency)} than"
        against = against if round(self.cost_difference, 2) else "as much as"
        return f"The recorded trips come to {against} the replayed ones: {listed}."


def _more_or_less(difference: float, currency: str) -> str:
    return f"{number(abs(difference))} {currency} {'less' if difference < 0 else 'more'}"
