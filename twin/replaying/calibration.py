"""Calibration: rehearse a state of the network, and plan with the waits that were measured.

A rehearsal holds the present state fixed and samples its own days from what is known, so it learns
nothing of the replayed days, nor of when a closure ends.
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
    """The waits of each state of the network, learnt on first need with copies of `policy`."""

    policy: Policy
    optimiser: Optimiser
    rounds: int = 0
    _learnt: dict[bytes, Delays | None] = field(default_factory=dict)

    def __call__(self, case: Case, state: NetworkState, today: date) -> Delays | None:
        if state.key not in self._learnt:
            self._learnt[state.key] = self._settle(_rehearsal_case(case, today), state)
        return self._learnt[state.key]

    def _settle(self, case: Case, state: NetworkState) -> Delays | None:
        """The delays under which most freight came on time; none, if that was with none."""
        tried: list[tuple[Delays | None, Totals]] = []
        delays = None
        for number in range(MOST_ROUNDS):
            self.optimiser.progress(Status("Calibrating", number, MOST_ROUNDS))
            measured, totals = self._rehearse(case, state, delays)
            tried.append((delays, totals))
            if len(tried) > 1 and _alike(tried[-2][1], totals):
                break
            # A jam that is avoided vanishes, and would come back: a running mean damps that swing.
            delays = measured if delays is None else delays.towards(measured, 1 / (number + 1))
        self.rounds += len(tried)
        return _best(tried)

    def _rehearse(
        self, case: Case, state: NetworkState, delays: Delays | None
    ) -> tuple[Delays, Totals]:
        draws = Draws(self.optimiser.effort.seed, "calibration")
        world = World(case, draws, Timeline(lambda _: state))
        rules = PlanningRules(case, measure_delays=lambda *_: delays)
        days = list(simulate(world, Planner(rules, deepcopy(self.policy), self.optimiser)))
        totals = sum((own for _, own in logged_days(case, days)), Totals())
        logs, lines = [day.log for day in days], range(len(case.lines))
        on_lines = _hours([[log.line_waits.get(line, Waits()) for line in lines] for log in logs])
        at_dcs = _hours([[depot.sorting for depot in log.depots] for log in logs])
        return Delays(on_lines, at_dcs), totals


def _rehearsal_case(case: Case, today: date) -> Case:
    simulation = case.settings.simulation.model_copy(update={"lead_days": 0})
    start = today + timedelta(simulation.warm_up_days)
    changes = {"start": start, "days": REHEARSAL_DAYS, "simulation": simulation}
    changes["planning_days"] = case.paying_days
    return replace(case, settings=case.settings.model_copy(update=changes))


def _hours(days: list[list[Waits]]) -> Floats:
    """Each place's mean wait by volume, and the mean of its days' longest waits."""
    figures = [[(one.m3, one.m3_minutes, one.m3 * one.longest) for one in day] for day in days]
    m3, *m3_minutes = np.array(figures).reshape(len(days), -1, 3).sum(axis=0).T
    return np.array(m3_minutes) / np.where(m3 > 0, m3, 1) / 60


def _alike(before: Totals, after: Totals) -> bool:
    same_cost = isclose(before.total_cost, after.total_cost, rel_tol=SETTLED_WITHIN)
    return same_cost and not abs(before.on_time_share - after.on_time_share) > SETTLED_WITHIN


def _best(tried: list[tuple[Delays | None, Totals]]) -> Delays | None:
    """Of the rounds that are as punctual as any, the cheapest."""
    most_m3 = max(totals.on_time_m3 - SETTLED_WITHIN * totals.due_m3 for _, totals in tried)
    punctual = [(delays, totals) for delays, totals in tried if totals.on_time_m3 >= most_m3]
    return min(punctual, key=lambda one: one[1].ranking_cost)[0]
