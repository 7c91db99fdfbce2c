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
    count: int = 1,
) -> tuple[Totals, list[DayLog]]:
    """Return the totals and the daily logs when `plan` carries `volumes` on `count` days in a row.

    The simulation runs on with no new demand until all freight has arrived or the drain days are
    over. `traffic(n)` gives the travel times of the day that is `n` days after the first.
    """
    network, logs = Network(case), []
    for day in range(count + case.settings.simulation.drain_days):
        new_m3 = volumes if day < count else np.zeros_like(volumes)
        network.open_day(state, traffic(day), new_m3, kg_per_m3=instance.commodities.kg_per_m3)
        if day < count:
            execute(network, instance, plan)
        logs.append(network.run_day())
        if day >= count - 1 and logs[-1].in_network_m3 <= 0:
            break
    logs.append(network.close())
    whole = DayLog()
    for log in logs:
        whole.absorb(log)
    return totals_of(case, whole, count), logs
