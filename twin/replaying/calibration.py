"""Calibration rehearses a state of the network, so that plans can allow for the measured waits.

A rehearsal holds the present state fixed and samples its own days from what is known. It therefore
learns nothing of the replayed days, nor of when a closure ends.
"""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from math import isclose

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.state import NetworkState, Timeline
from twin.measures import Totals
from twin.progress import Status
from twin.replaying.context import Delays
from twin.replaying.logbook import logged_days
from twin.replaying.loop import Planner, PlanningRules, simulate
from twin.replaying.policies import Policy
from twin.simulation.journal import Waits
from twin.simulation.world import World
from twin.solving import Optimiser

REHEARSAL_DAYS = 14
MOST_ROUNDS = 8
SETTLED_WITHIN = 0.005


@dataclass
class Calibration:
    """A calibration learns the waits of each state of the network when it is first asked.

    It rehearses with copies of `policy`, and `rounds` counts the rehearsals.
    """

    policy: Policy
    optimiser: Optimiser
    rounds: int = 0
    _learnt: dict[bytes, Delays | None] = field(default_factory=dict)

    def __call__(self, case: Case, state: NetworkState, today: date) -> Delays | None:
        if state.key not in self._learnt:
            self._learnt[state.key] = self._settle(_rehearsal_case(case, today), state)
        return self._learnt[state.key]

    def _settle(self, case: Case, state: NetworkState) -> Delays | None:
        """Rehearse until the results settle, and return the best delays that were tried.

        The result is None if planning with no delays was best.
        """
        tried: list[tuple[Delays | None, Totals]] = []
        delays = None
        for number in range(MOST_ROUNDS):
            self.optimiser.progress(Status("Calibrating", number, MOST_ROUNDS))
            measured, totals = self._rehearse(case, state, delays)
            tried.append((delays, totals))
            if len(tried) > 1 and _alike(tried[-2][1], totals):
                break
            # A jam vanishes once plans avoid it, and then returns. A running mean damps that swing.
            delays = measured if delays is None else delays.towards(measured, 1 / (number + 1))
        self.rounds += len(tried)
        return _best(tried)

    def _rehearse(
        self, case: Case, state: NetworkState, delays: Delays | None
    ) -> tuple[Delays, Totals]:
        """Simulate plans that allow for `delays`, and return the measured waits and totals."""
        draws = Draws(self.optimiser.effort.seed, "calibration")
        world = World(case, draws, Timeline(lambda _: state))
        rules = PlanningRules(case, measure_delays=lambda *_: delays)
        days = list(simulate(world, Planner(rules, deepcopy(self.policy), self.optimiser)))
        totals = sum((day_totals for _, day_totals in logged_days(case, days)), Totals())
        logs, lines = [day.log for day in days], range(len(case.lines))
        on_lines = _hours([[log.line_waits.get(line, Waits()) for line in lines] for log in logs])
        at_dcs = _hours([[depot.sorting for depot in log.depots] for log in logs])
        return Delays(on_lines, at_dcs), totals


def _rehearsal_case(case: Case, today: date) -> Case:
    simulation = case.settings.simulation.model_copy(update={"lead_days": 0})
    start = today + timedelta(simulation.warm_up_days)
    changes = {"start": start, "days": REHEARSAL_DAYS, "simulation": simulation}
    changes["planning_days"] = round(case.paying_days)
    return replace(case, settings=case.settings.model_copy(update=changes))


def _hours(days: list[list[Waits]]) -> Floats:
    """Return each place's mean wait, and the mean of its daily longest waits, both by volume."""
    figures = [[(w.m3, w.m3_minutes, w.m3 * w.longest) for w in day] for day in days]
    m3, *m3_minutes = np.array(figures).reshape(len(days), -1, 3).sum(axis=0).T
    return np.array(m3_minutes) / np.where(m3 > 0, m3, 1) / 60


def _alike(before: Totals, after: Totals) -> bool:
    same_cost = isclose(before.total_cost, after.total_cost, rel_tol=SETTLED_WITHIN)
    return same_cost and not abs(before.on_time_share - after.on_time_share) > SETTLED_WITHIN


def _best(tried: list[tuple[Delays | None, Totals]]) -> Delays | None:
    """Return the delays of the cheapest round among the rounds that were as punctual as any."""
    most_m3 = max(totals.on_time_m3 - SETTLED_WITHIN * totals.due_m3 for _, totals in tried)
    punctual = [(delays, totals) for delays, totals in tried if totals.on_time_m3 >= most_m3]
    return min(punctual, key=lambda trial: trial[1].ranking_cost)[0]
