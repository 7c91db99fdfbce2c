"""The four strategies, which are four ways to pose the first stage."""

from dataclasses import dataclass, replace

import numpy as np

from optimizer.model.instance import Instance, build_instance
from scenarios.base.arrays import Bools
from scenarios.base.errors import InputError
from scenarios.base.phrases import counted
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.state import NetworkState
from scenarios.sampling.days import mean_day, sample_days
from scenarios.variants.instructions import lines_named


@dataclass(frozen=True)
class Strategy:
    """A way to pose the first stage: its days, its δ, and whether it may open lines."""

    name: str
    samples_days: bool
    guards_promises: bool
    opens_lines: bool

    def delta(self, case: Case) -> float:
        """Return the δ at which the strategy guards promises."""
        return case.settings.risk.delta if self.guards_promises else 0.0

    def instance(self, case: Case, state: NetworkState, ordered: Bools | None = None) -> Instance:
        """Return the instance of a state, with only the choices that the strategy may make.

        `ordered` marks the lines, and then the upgrades, whose lead time has already begun.
        """
        instructions, count = case.settings.candidates, len(case.lines)
        allowed = state.line_up & ~lines_named(case, instructions.forbid)
        instance = build_instance(case, replace(state, line_up=allowed), self.delta(case))
        too_late = case.too_late(np.append(case.lines.setup_cost, case.upgrades.setup_cost))
        if ordered is not None:
            too_late &= ~ordered
        may_open = instance.options.candidate.copy()
        may_open[:count] &= ~too_late[:count]
        may_open &= self.opens_lines and instance.options.most_lines > 0
        may_buy = instance.options.upgradable & ~too_late[count:] & self.opens_lines
        required = instance.options.no_response
        required.lines[:count] = lines_named(case, instructions.require) & may_open[:count]
        instance = instance.with_options(candidate=may_open, upgradable=may_buy, required=required)
        return instance.with_rules(keeps_delta=not self.guards_promises)

    def training_days(
        self, case: Case, state: NetworkState, draws: Draws, *, given: Days | None = None
    ) -> Days:
        """Return the days to plan on.

        Days that are `given` are taken as they are. Sampled days get the state's factors on demand.
        """
        if given is not None:
            return given if self.samples_days else given.average()
        if self.samples_days:
            days = sample_days(case, case.settings.risk.samples, draws)
        else:
            days = mean_day(case)
        return replace(days, volumes=days.volumes * state.demand_factor)


STRATEGIES = {
    strategy.name: strategy
    for strategy in (
        Strategy("robust", samples_days=True, guards_promises=True, opens_lines=True),
        Strategy("cvar", samples_days=True, guards_promises=False, opens_lines=True),
        Strategy("mean", samples_days=False, guards_promises=False, opens_lines=True),
        Strategy("reroute", samples_days=True, guards_promises=True, opens_lines=False),
    )
}


def lead_time_warnings(case: Case) -> list[str]:
    """Return a warning if the lead time rules out any candidate line."""
    if not (count := int((case.lines.candidate & case.too_late(case.lines.setup_cost)).sum())):
        return []
    lead, days = counted(case.settings.simulation.lead_days, "day"), f"{case.planning_days:g}"
    if case.settings.states_planning_days:
        cause = (
            f"A lead time of {lead} leaves none of the {days} planning days to earn back a set-up "
            "cost, so no strategy opens a line that has one"
        )
    else:
        cause = (
            f"With a lead time of {lead}, no new line would start within the {days}-day "
            "disruption, so no strategy opens one"
        )
    return [
        f"{cause} ({counted(count, 'candidate')}). If the disruption may last longer, give it a "
        "later end, or raise planning_days."
    ]


def strategy_named(name: str) -> Strategy:
    """Return the strategy of that name, or raise an `InputError` that lists the names."""
    if name not in STRATEGIES:
        raise InputError(f"unknown strategy {name!r}: use one of {', '.join(STRATEGIES)}")
    return STRATEGIES[name]
