"""The stated ends of the disruptions at DCs, which tell a truck whether it can drive on."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from math import inf

from scenarios.model.case import Case
from scenarios.model.events import Event, disruptions_on
from scenarios.model.state import hampered_dcs, state_under
from twin.simulation.journal import DayLog


@dataclass(frozen=True)
class Reopenings:
    """The reopenings say when each disrupted DC will be back, in minutes from a day's midnight.

    A DC that is closed or has no capacity is `working` again from one minute, and any disrupted DC
    is `whole` again from another. An uncertain end counts as its latest, so no drawn end is seen.
    `ends` has every disruption in force, those of lines too, with the minute of its end.
    """

    working: dict[int, int] = field(default_factory=dict)
    whole: dict[int, int] = field(default_factory=dict)
    ends: tuple[tuple[Event, int], ...] = ()

    @staticmethod
    def at(case: Case, day: date, minute: int) -> "Reopenings":
        """Return the reopenings that the case states for the disruptions in force at a minute."""
        events = disruptions_on(case.settings.events, day)
        in_force = [event for event in events if event.in_force_at(minute, day)]

        def last_ends(events: Iterable[Event]) -> dict[int, int]:
            ends = sorted((event.end_minute(day), event.dc) for event in events if event.dc)
            return {case.dcs.index[dc]: end for end, dc in ends}

        ends = tuple((event, event.end_minute(day)) for event in in_force)
        return Reopenings(last_ends(e for e in in_force if not e.factor), last_ends(in_force), ends)

    def is_working(self, dc: int, minute: int) -> bool:
        """Return whether a DC that is closed now will take trucks at a minute."""
        return minute >= self.working.get(dc, inf)

    def entry(self, case: Case, dc: int, arrives: int) -> int | None:
        """Return when a truck gets into a DC that is closed now, or None if it waits too long."""
        longest = int(60 * case.settings.simulation.max_gate_hours)
        return max(arrives, self.working[dc]) if self.is_working(dc, arrives + longest) else None

    def is_hampered(self, case: Case, dc: int, minute: int) -> bool:
        """Return whether an open DC will still lack capacity or a line onward at a minute."""
        state = state_under(case, (event for event, end in self.ends if end > minute))
        return bool(hampered_dcs(case, state)[dc])


def is_used_before(minute: int, dcs: Iterable[int], log: DayLog, case: Case) -> bool:
    """Return whether a vehicle leaves or reaches any of the DCs before a minute of the clock."""
    lines = case.lines
    calls = [(order.to, order.arrives) for order in log.diversions]
    for trip in log.departures:
        calls.append((int(lines.origin[trip.line]), trip.departed))
        calls.append((int(lines.destination[trip.line]), trip.arrived or minute))
    return not {dc for dc, when in calls if when < minute}.isdisjoint(dcs)
