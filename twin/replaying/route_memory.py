"""The routes that days keep to where a change of route has a cost."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from optimizer.model.instance import Instance
from optimizer.model.previous import PreviousPlan
from scenarios.base.arrays import Floats
from scenarios.model.days import Days
from scenarios.model.events import Event
from scenarios.model.routes import Routes
from twin.solving import Optimiser

_DAYS_BETWEEN_REVIEWS = 7
# With no end in sight, a network is taken to stay as it is for at least this long.
_OPEN_ENDED_DAYS = 28


@dataclass(eq=False)
class RouteMemory:
    """The routes that each demand may take with no change cost.

    They are the routes that it `used` on its last day with freight, and the `lasting` routes that
    the latest review found to be worth a change. `days` counts the days since the network changed.
    """

    used: PreviousPlan | None = None
    lasting: Routes | None = None
    days: int = 0

    @property
    def previous(self) -> PreviousPlan | None:
        """Return the plan that today should keep to, or None on the first day."""
        if self.used is None or self.lasting is None:
            return self.used
        return PreviousPlan(Routes.union([self.used.routes, self.lasting]))

    @property
    def review_is_due(self) -> bool:
        """Return whether the network has changed today, or a whole number of weeks ago."""
        return self.used is not None and self.days % _DAYS_BETWEEN_REVIEWS == 0

    def note_day(self, used: Routes) -> None:
        """Note the routes that a day has used."""
        self.used = PreviousPlan(used) if self.used is None else self.used.after(used)
        self.days += 1

    def review(
        self,
        optimiser: Optimiser,
        instance: Instance,
        mean_m3: Floats,
        today_m3: Floats,
        days_left: float,
        deadline: float | None = None,
    ) -> None:
        """Find the routes that save more than their change cost in `days_left` days of mean demand.

        A route over a new line that is running needs no such saving, since the line was opened
        for its freight and is paid for. A demand that has no mean is taken to stay at `today_m3`.
        """
        instance = instance.with_previous(self.used)
        routes = instance.routes
        has_route = np.isin(routes.demand, routes.demand[instance.was_used])
        paid_for = has_route & instance.route_open & ~routes.within(~instance.opened)
        instance = instance.with_previous(PreviousPlan(routes.take(instance.was_used | paid_for)))
        daily = instance.with_rules(
            change_cost=instance.rules.change_cost / days_left, strict=False
        )
        quick = replace(optimiser, effort=replace(optimiser.effort, quick=True))
        volumes = np.where(mean_m3 > 0, mean_m3, today_m3)
        [(_, plan)] = quick.days(daily, Days(("mean",), volumes[None, :]), deadline)
        self.lasting = instance.with_routes(plan.routes).routes.take(plan.flow > 0)

    def days_left(self, events: Iterable[Event], today: date) -> float:
        """Return for how many days the network is expected to stay as it is, today included.

        Only the stated ends of events that have begun are known. An uncertain end counts with the
        mean of its days that are still possible. With no such event, a network is expected to last
        as long again as it has lasted, so any steady saving is taken in the end.
        """
        ends = [
            (max(event.possible_ends[0], today) - today) / 2 + (event.possible_ends[1] - today) / 2
            for event in events
            if event.covers(today)
        ]
        return min(ends) / timedelta(1) + 1 if ends else max(_OPEN_ENDED_DAYS, self.days)
