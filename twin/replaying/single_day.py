"""One planned day, driven alone through the simulation."""

from collections.abc import Callable

import numpy as np

from optimizer.model.instance import Instance
from optimizer.model.plans import LoadPlan
from scenarios.base.arrays import Floats
from scenarios.model.case import Case
from scenarios.model.state import NetworkState
from twin.measures import Totals
from twin.replaying.logbook import totals_of
from twin.simulation.execution import execute
from twin.simulation.journal import DayLog
from twin.simulation.network import Network
from twin.simulation.world import Traffic


def is_driven(case: Case) -> bool:
    """Whether a test day needs the simulation: to keep a timetable, or to wait for a truck."""
    return case.settings.timetable.enabled or bool(np.isfinite(case.fleet).any())


def driven_alone(
    case: Case,
    state: NetworkState,
    instance: Instance,
    volumes: Floats,
    plan: LoadPlan,
    traffic: Callable[[int], Traffic],
) -> Totals:
    """What the day comes to in an empty network. `traffic(n)` is that of `n` days later."""
    network, log = Network(case), DayLog()
    for later in range(1 + case.settings.simulation.drain_days):
        network.open_day(state, traffic(later), np.zeros_like(volumes) if later else volumes)
        if not later:
            execute(network, instance, plan)
        log.absorb(network.run_day())
        if log.in_network_m3 <= 0:
            break
    log.absorb(network.close())
    return totals_of(case, log)
