"""These findings describe one run of `plan`, `route` or `replay`, which compares no strategies."""

from datetime import date

from scenarios.base.phrases import counted, gap_sentence, percent, some_of
from twin.findings.answer import Finding
from twin.findings.evidence import Measured, Opening
from twin.findings.words import join_names, rounded
from twin.measures import LEAST_M3

_NO_PROOF_ABOVE = 0.9
_EXCESSES = {
    "part_filled_cost": "trucks beyond those that were booked",
    "hired_cost": "premiums on hired trucks",
    "cancellation_cost": "cancelled bookings",
    "turn_back_cost": "trucks that were sent another way",
    "backlog_cost": "freight that had to wait for a later plan",
    "forecast_cost": "freight above the forecast",
    "empty_move_cost": "empty moves",
}


class LinesToOpen(Finding):
    """This is the decision of `plan`. The search may have been `cut_short`.

    A disruption that `is_brief` lasts less than the whole day that was planned. If
    `most_can_wait`, most of the freight could wait for its end and be on time.
    """

    plan: Opening
    cut_short: bool
    is_brief: bool = False
    most_can_wait: bool = False

    def sentence(self) -> str:
        """Say what to open and buy."""
        action = self.plan.in_words(ending="")
        best = f"best plan{' so far' if self.cut_short else ''}"
        if self.is_brief:
            return (
                f"If the disruption lasted all day, the {best} would be to {action}, but it is "
                "over sooner, and waiting may cost less."
            )
        if self.most_can_wait and (self.plan.lines or self.plan.upgrades):
            return (
                f"If no freight may wait, the {best} is to {action}, but most could wait for the "
                "disruption to end and still be on time, which may cost less."
            )
        return f"The {best} is to {action}." if self.cut_short else f"{action.capitalize()}."


class Bookings(Finding):
    """This is the decision of `route`: the trucks and part loads of a mean day, out of `days`."""

    trucks: float
    ltl_m3: float
    days: int

    def sentence(self) -> str:
        """Say what to book."""
        trucks = round(self.trucks) if self.trucks >= 10 else round(self.trucks, 1)
        booked = [f"{trucks:,g} truck{'' if trucks == 1 else 's'}"] if self.trucks else []
        if self.ltl_m3 >= LEAST_M3:
            booked.append(f"{rounded(self.ltl_m3, None)[0]} m³ of part loads")
        each = f" a day, on average over {self.days:,} days" if self.days > 1 else ""
        return f"Book {join_names(booked)}{each}." if booked else "There is nothing to book."


class DailyCost(Finding):
    """This gives the total cost of a planned day, and the part that new lines and upgrades cost."""

    total: Measured
    fixed: Measured

    def sentence(self) -> str:
        """Say what a day costs."""
        part = f", of which {rounded(self.fixed.value, None)[0]} pays for what is new"
        part = part if self.fixed.value and not self.brief else ""
        return f"The network then costs {self.total.as_amount}{part}."


class PlannedService(Finding):
    """This gives the freight that planned days leave behind, and the freight that could be late.

    A timetable has a `late` volume. A steady flow has only a count of `late_demands`, which
    includes those that are late in part. Freight is also late at the DCs with `short_fleets`, and
    may be late through `unplanned_waits`. The claim holds only from `lead_days` after the `plan` is
    ordered until `network_changes_on`, and not on `other_network_days`. `backlog_m3` piles up
    during the lead time. Freight `builds_up` if it gets later as such days follow one another.
    """

    unserved: Measured
    suspended: Measured
    late: Measured | None
    late_demands: int
    demands: int
    allows_for_slow_trips: bool
    network_changes_on: date | None
    other_network_days: tuple[date, ...]
    plan: Opening
    lead_days: int
    short_fleets: tuple[str, ...]
    assumes_enough_trucks: bool
    unplanned_waits: tuple[str, ...] = ()
    backlog_m3: float = 0.0
    builds_up: bool = False

    def sentence(self) -> str:
        """Say what is carried, what is on time and what is suspended."""
        risk = join_names(self._risks() or [""])
        slow = ", even when trips run slow" if self.allows_for_slow_trips else ""
        on_time = f"is planned to arrive on time{slow}"
        if self.unserved.has_freight:
            text = f"The plan leaves {self.unserved.as_amount} behind, and "
            text += risk or f"the rest {on_time}"
        else:
            freight = "All other freight" if self.suspended.has_freight else "All freight"
            carried = "booked" if self.other_network_days else "carried"
            text = f"{freight} is {carried}, but {risk}" if risk else f"{freight} {on_time}"
        if conditions := self._conditions():
            text = f"{join_names(conditions)}, {text[0].lower()}{text[1:]}"
            text = text[0].upper() + text[1:]
        if self.suspended.has_freight:
            start = f"A closed DC suspends {self.suspended.as_freight(self.brief)}"
            return f"{start}; {text[0].lower()}{text[1:]}."
        return f"{text}."

    def _risks(self) -> list[str]:
        """Return a clause for each reason why the freight that is carried may not be on time."""
        risks = []
        if self.late is not None and self.late.has_freight:
            risks.append(f"{self.late.as_amount} may be late")
        elif self.late is None and self.late_demands:
            risks.append(f"{self.late_demands:,} of {counted(self.demands, 'demand')} may be late")
        if self.backlog_m3 >= LEAST_M3:
            volume = "freight" if self.brief else f"{rounded(self.backlog_m3, None)[0]} m³"
            risks.append(f"the {volume} that piles up before then will be delayed")
        if self.short_fleets:
            risks.append(f"too few trucks at {some_of(self.short_fleets, 3)} will make some late")
        elif self.builds_up:
            risks.append("delays will build up from day to day")
        if self.unplanned_waits:
            waits = join_names(self.unplanned_waits)
            risks.append(f"waits for {waits}, which only a timetable plans, can make some late")
        if days := self.other_network_days:
            when = str(days[0]) if len(days) == 1 else f"{len(days):,} of the days"
            risks.append(f"the bookings may not hold on {when}, when the network is different")
        return risks

    def _conditions(self) -> list[str]:
        """Return a clause for each condition on which the claim rests."""
        conditions = []
        if self.lead_days and (self.plan.lines or self.plan.upgrades):
            counts = {"new lines": self.plan.lines, "upgrades": self.plan.upgrades}
            new = join_names([name for name, count in counts.items() if count])
            conditions.append(f"once the {new} run (after {counted(self.lead_days, 'day')})")
        if self.network_changes_on:
            conditions.append(f"until conditions change on {self.network_changes_on}")
        if self.assumes_enough_trucks and not self.builds_up:
            conditions.append("if the fleet has enough trucks")
        return conditions


class Proof(Finding):
    """This sets a plan's objective against a bound that no plan can beat.

    The bound holds for every route if `on_all_routes`, and otherwise for the routes offered. If the
    objective `has_penalties`, the gap is not all money. If the plan `leaves_freight`, the gap
    counts a day's price for that, and not the lateness that the freight goes on to reach.
    A gap that `is_of_dearest_days` says nothing of the mean cost that the answer gives.
    """

    objective: float
    bound: float
    gap: float
    on_all_routes: bool
    has_penalties: bool
    leaves_freight: bool = False
    is_of_dearest_days: bool = False

    def sentence(self) -> str:
        """Say how much better another plan could be."""
        if self.gap > _NO_PROOF_ABOVE:
            return "The search could not prove how close this is to the best plan."
        text = gap_sentence(self.gap)
        if not self.on_all_routes:
            text = text.replace("No plan", "No plan on these routes")
        if self.leaves_freight:
            text = text.replace(
                "cheaper", "better for one day, at the case's price for unserved freight"
            )
        elif self.has_penalties:
            text = text.replace("cheaper", "better, counting service as well as money")
        if self.is_of_dearest_days:
            return f"{text[:-1]}; that holds for the dearest days, and not for the average day."
        return text


class ReplayedResponse(Finding):
    """This is what the policy of a replay opened, over a number of `disruptions`."""

    plan: Opening
    disruptions: int

    def sentence(self) -> str:
        """Name the policy and what it opened."""
        several = f" over {self.disruptions:,} disruptions" if self.disruptions > 1 else ""
        return f"The replay follows {self.plan.called}, which {self.plan.in_words()}{several}."


class ReplayedCost(Finding):
    """This gives the total cost of a replay, and its transport cost as driven and as planned.

    If it `has_detours`, the cost as driven includes diversions or ways back, which no plan has.
    `main_excess` names the part of the account that is over half of any cost above plan.
    """

    total: Measured
    transport: Measured
    planned: Measured
    days: int
    has_detours: bool = False
    main_excess: str | None = None

    def sentence(self) -> str:
        """Say what the replay cost, and how its transport cost differs from the plan."""
        text = f"Over {counted(self.days, 'day')}, it costs {self.total.as_amount}"
        if not self.planned.value:
            return f"{text}."
        excess = self.transport.value / self.planned.value - 1
        if abs(excess) < 5e-5:
            return f"{text}, just as planned."
        direction = "more" if excess > 0 else "less"
        amount = direction if self.brief else f"{percent(abs(excess))} {direction}"
        why = ", counting trucks that were sent another way" if self.has_detours else ""
        if self.main_excess in _EXCESSES:
            why = f", mostly for {_EXCESSES[self.main_excess]}"
        return f"{text}, and transport costs {amount} than planned{why}."
