"""A period is a day, or its rest after a snapshot or an event. This module begins each one."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from optimizer.model.plans import LoadPlan
from scenarios.model.network import Pair
from scenarios.model.snapshot import Snapshot
from scenarios.model.times import minutes_between
from twin.replaying.context import PlanningContext
from twin.simulation.hauls import Haul
from twin.simulation.interruption import Interruption, has_trucks_to_divert
from twin.simulation.legs import Leg
from twin.simulation.network import Network
from twin.simulation.outlook import Outlook
from twin.simulation.snapshots import load_snapshot, take_snapshot
from twin.simulation.sorter_forecast import SortOrder
from twin.simulation.waiting import Waiting
from twin.simulation.world import Day, World


@dataclass(frozen=True, eq=False)
class Opening:
    """The opening of a period tells the planner of the freight that is `waiting`.

    At a plain midnight, freight under way keeps its routes. Otherwise there is an `interruption`,
    and all of it is planned again.
    """

    day: Day
    waiting: Waiting
    interruption: Interruption | None = None

    @staticmethod
    def of(network: Network, world: World, day: Day) -> "Opening":
        """Run the network up to the first minute of a period, and let its state take effect."""
        nothing = np.zeros_like(day.volumes)
        if world.snapshot is not None and network.state is None:
            network.open_day(day.state, day.traffic, nothing, day.warm_up, day.kg_per_m3)
            network.run_until(day.minute)
            load_snapshot(network, world.snapshot, world.timeline)
        elif day.minute:
            network.run_until(network.clock.midnight + day.minute)
        elif network.state and has_trucks_to_divert(network, day.state, day.diverts):
            network.open_day(network.state, day.traffic, nothing, day.warm_up, day.kg_per_m3)
        else:
            waiting = network.open_day(
                day.state, day.traffic, day.volumes, day.warm_up, day.kg_per_m3
            )
            return Opening(day, waiting)
        lines_ahead = network.inventory.lines_ahead(network.warm_up)
        interruption = Interruption(network, day.state, day.traffic)
        waiting = replace(Outlook.of(network, {}).waiting, lines_ahead=lines_ahead)
        return Opening(day, waiting, interruption)

    def send_trucks(
        self, context: PlanningContext, legs: dict[Haul, Leg], order: SortOrder
    ) -> PlanningContext:
        """Give the trucks their legs, and return the context of the plan that is to follow."""
        assert self.interruption is not None
        network = self.interruption.network
        network.install(context.in_service.upgrades)
        self.interruption.send(legs)
        outlook = Outlook.of(network, {}, order)
        network.stranded = outlook.stranded
        network.take_orders(self.day.volumes, self.day.state)
        return replace(context, waiting=outlook.waiting, committed=outlook.committed)

    def kept_bookings(self, plan: LoadPlan) -> float:
        """Let the period's plan take over lapsed bookings, and return their price."""
        return 0.0 if self.interruption is None else self.interruption.keep_bookings(plan)


@dataclass(eq=False)
class Camera:
    """A camera takes a `snapshot` of a replay when its clock reaches the moment `at`."""

    at: datetime
    snapshot: Snapshot | None = None

    def watch(
        self, network: Network, day: Day, until: int, lines: Callable[[], Iterable[Pair]]
    ) -> None:
        """Take the snapshot if it is due by the minute `until` of that day.

        `lines` returns the new lines that are open. One that has stopped counts as open for as long
        as freight under way is routed over it.
        """
        minute = minutes_between(day.date, self.at.date()) + 60 * self.at.hour + self.at.minute
        if self.snapshot is None and minute <= until:
            network.run_until(network.clock.midnight + minute)
            known, ahead = network.case.lines, network.inventory.lines_ahead(warm_up=False)
            finishing = (known.pairs[n] for n in np.flatnonzero(known.candidate) if n in ahead)
            self.snapshot = take_snapshot(network, self.at, dict.fromkeys([*lines(), *finishing]))
