"""The demand that a closure suspended, and that comes back after the closure has ended."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.model.case import Case
from scenarios.model.events import Event
from scenarios.model.state import Timeline
from scenarios.model.times import DAY_MINUTES


class Returns:
    """The returns are noted day by day, in order, and fall on the days after a closure.

    Demand between two closed DCs belongs to the closure that ends last.
    """

    def __init__(self, case: Case, events: Sequence[Event]) -> None:
        self._case, self._timeline, start = case, Timeline.of(case, events), case.settings.start
        closures = (event for event in events if event.kind == "close_dc")
        self._closures = sorted(closures, key=lambda e: (-e.end_minute(start), -e.returns_share))
        self._owed = {event: np.zeros(len(case.demand)) for event in self._closures}
        self._shares: dict[int, Floats] = defaultdict(lambda: np.zeros(len(case.demand)))
        for demand, waves in enumerate(case.waves()):
            for minute in waves:
                self._shares[minute][demand] += 1 / len(waves)

    def on(self, number: int) -> Floats:
        """Return the m³ of each demand that come back on the day with that number."""
        returned = np.zeros(len(self._case.demand))
        for event, m3 in self._owed.items():
            first = -(-event.end_minute(self._case.settings.start) // DAY_MINUTES)
            if first <= number < first + event.returns_days:
                returned += m3 * event.returns_share / event.returns_days
        return returned

    def note(self, number: int, volumes: Floats, returned: Floats) -> None:
        """Note what closures suspend of a day's own `volumes`, and of its `returned` volumes."""
        case, start = self._case, self._case.settings.start
        for minute, share in self._shares.items():
            moment = number * DAY_MINUTES + minute
            in_force = [event for event in self._closures if event.in_force_at(moment, start)]
            if not any(event.returns_share for event in in_force):
                continue
            state = self._timeline.state_at(moment)
            m3 = (volumes * state.demand_factor + returned) * share * state.suspended
            for event in (event for event in in_force if not event.served_from):
                dc = case.dcs.index[event.dc or ""]
                is_its = (case.demand.origin == dc) | (case.demand.destination == dc)
                self._owed[event] += m3 * is_its
                m3 = m3 * ~is_its
