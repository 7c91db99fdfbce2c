"""This module runs the plan of one day through the simulation, starting from an empty network."""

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


def simulate_single_day(
    case: Case,
    state: NetworkState,
    instance: Instance,
    volumes: Floats,
    plan: LoadPlan,
    traffic: Callable[[int], Traffic],
) -> Totals:
    """Return the totals of one day's `volumes`, carried by `plan` through an empty network.

    The simulation runs on with no new demand until all freight has arrived or the drain days are
    over. `traffic(n)` gives the travel times of the day that is `n` days later.
    """
    network, log = Network(case), DayLog()
    for later in range(1 + case.settings.simulation.drain_days):
        new_m3 = np.zeros_like(volumes) if later else volumes
        network.open_day(state, traffic(later), new_m3, kg_per_m3=instance.commodities.kg_per_m3)
        if not later:
            execute(network, instance, plan)
        log.absorb(network.run_day())
        if log.in_network_m3 <= 0:
            break
    log.absorb(network.close())
    return totals_of(case, log)
