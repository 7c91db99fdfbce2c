"""These findings describe the orders that `route` gives from a snapshot."""

from scenarios.base.phrases import counted, new_lines, number, percent
from twin.findings.answer import Finding
from twin.findings.words import join_names, money
from twin.measures import LEAST_M3
from twin.runs.summary import Tonight


class _OfTonight(Finding):
    """This is a finding whose evidence is the figures of tonight's orders."""

    tonight: Tonight
    currency: str

    def money(self, amount: float) -> str:
        """Return an amount with its currency."""
        return money(amount, self.currency)


class OrdersToGive(_OfTonight):
    """This is the decision: what to tell the drivers, and what to change in the bookings."""

    def sentence(self) -> str:
        """Say what to order."""
        night = self.tonight
        drivers = {"divert": night.diverted, "turn back": night.turned_back}
        bookings = {
            "add": night.added,
            "move": night.moved,
            "change the vehicle of": night.swapped,
            "cancel": night.cancelled,
        }
        if self.brief:
            drivers = {"redirect": sum(drivers.values())} if all(drivers.values()) else drivers
            several = sum(map(bool, bookings.values())) > 1
            bookings = {"change": sum(bookings.values())} if several else bookings
        clauses = []
        for counts, noun in ((drivers, "truck"), (bookings, "departure")):
            if due := [(verb, count) for verb, count in counts.items() if count]:
                first = f"{due[0][0]} {counted(due[0][1], noun)}"
                clauses.append(join_names([first, *(f"{verb} {n:,}" for verb, n in due[1:])]))
        text = "; ".join(clauses) or "keep every truck and departure as it is"
        needs = ["a new line" if night.new_lines == 1 else "new lines"] if night.new_lines else []
        if needs := [*needs, *(f"the upgrade {name}" for name in night.upgrades)]:
            text += f"; this needs {join_names(needs)}"
        if night.count_on_reopening:
            back = f"{join_names(night.reopening)} is back by {night.reopening_time}"
            return f"Provided that {back}, {text}."
        if night.reopens_at is not None:
            return (
                f"Waiting may do better, since {join_names(night.reopening)} may be back at "
                f"{night.reopening_time}, which these orders do not count on: {text}."
            )
        return f"{text[0].upper()}{text[1:]}."


class CostFromNow(_OfTonight):
    """This gives what the trucks cost from the snapshot on, and what lines and upgrades cost."""

    def sentence(self) -> str:
        """Say what the orders cost."""
        night = self.tonight
        text = f"From {night.at:%H:%M}, transport costs {self.money(night.transport_cost)}"
        if self.brief:
            new = "what is new" if night.upgrades else "new lines"
            set_up = f", and setting up {new} {self.money(night.setup_cost)}"
            text += set_up if night.setup_cost else ""
            return f"{text}, before daily fixed costs." if night.daily_cost else f"{text}."
        if night.extra_cost:
            text += f", of which {self.money(night.extra_cost)} is for trucks' extra km"
        needs = [new_lines(night.new_lines)] if night.new_lines else []
        needs += [counted(len(night.upgrades), "upgrade")] if night.upgrades else []
        if needs:
            text += f"; it needs {join_names(needs)}"
            costs = {"to set up": night.setup_cost, "a day": night.daily_cost}
            paid = [f"{self.money(cost)} {per}" for per, cost in costs.items() if cost]
            text += f", at {join_names(paid)}" if paid else ""
        return f"{text}."


class ServiceTonight(_OfTonight):
    """This gives the freight that will be late, and the freight that has no route."""

    def sentence(self) -> str:
        """Say what will be late, and by how much."""
        night, clauses = self.tonight, []
        if night.late_m3 >= LEAST_M3:
            hours = night.most_late_hours
            most = (
                counted(max(round(60 * hours), 1), "minute") if hours < 2 else f"{number(hours)} h"
            )
            clauses.append(f"{number(night.late_m3)} m³ will be late, by up to {most}")
        if night.held_m3 >= LEAST_M3:
            part = "most freight" if 2 * night.held_m3 > night.freight_m3 else "some freight"
            held = part if self.brief and clauses else f"{number(night.held_m3)} m³"
            is_held_up = night.reopens_at is not None and not night.count_on_reopening
            until = f" until at least {night.reopening_time}" if is_held_up else ""
            clauses.append(f"{held} has no route yet, and must wait{until}")
        if not clauses:
            return f"All {number(night.freight_m3)} m³ arrives on time, if trips keep their times."
        if self.brief or night.reopens_at is not None:
            return f"If trips keep their times, {', and '.join(clauses)}."
        return (
            f"Of {number(night.freight_m3)} m³, {', and '.join(clauses)}; "
            f"{percent(night.within_a_day_share or 0.0)} arrives within a day of its promise."
        )


class AgainstTurningBack(_OfTonight):
    """This sets the diversions against a night planned in the same way without them."""

    def sentence(self) -> str:
        """Say what the diversions save."""
        saving = self.tonight.turn_back_ranking_cost - self.tonight.ranking_cost
        amount = "more" if self.brief else f"{self.money(saving)} more"
        other = "Turning every truck back"
        if self.tonight.could_drive_on:
            other = "Only driving on or turning back" if self.tonight.cut_off else "Driving on"
        # The price of unserved freight would overstate the harm to freight that only has to wait.
        if (m3 := self.tonight.turn_back_unrouted_m3) >= LEAST_M3:
            more = "more freight" if self.brief else f"another {number(m3)} m³"
            return f"{other} would leave {more} with no route for now."
        return f"{other} would cost {amount}, with late freight priced in."


def tonight_findings(tonight: Tonight, currency: str) -> list[Finding]:
    """Return the answer of a run from a snapshot."""
    kinds = (OrdersToGive, CostFromNow, ServiceTonight, AgainstTurningBack)
    differs = tonight.diverted > 0 or tonight.could_drive_on > 0
    saves = differs and tonight.ranking_cost < tonight.turn_back_ranking_cost
    return [kind(tonight=tonight, currency=currency) for kind in kinds[: 4 if saves else 3]]
