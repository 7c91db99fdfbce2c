"""This module handles `require` and `forbid` for the commands, and says what they cost."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date

from optimizer.design.strategies import STRATEGIES
from scenarios.base.errors import InputError
from scenarios.base.phrases import number, path_of, some_of, stops_of
from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.network import Pair
from scenarios.model.state import state_on
from scenarios.variants.instructions import first_instructed, line_ends, without_instructions
from scenarios.variants.lengths import for_decision_on
from scenarios.variants.offer import on_offer
from twin.progress import Status, silent
from twin.replaying.trials import first_stage_on
from twin.runs.plan import Plan, trial_of
from twin.runs.summary import InstructionCost, Summary
from twin.solving import FirstStage, Optimiser

LineNames = str | Pair | Iterable[str | Pair]
"""Lines are named as pairs of DC ids, or as text such as `A>B`."""

_LINES_NAMED = 4


def with_instructions(case: Case, require: LineNames, forbid: LineNames) -> Case:
    """Return the case with these lines added to those that its settings require and forbid."""
    stated, settings = case.settings.candidates, {}
    for key, given in (("require", require), ("forbid", forbid)):
        if paths := _paths(given):
            settings[f"candidates.{key}"] = list(dict.fromkeys([*getattr(stated, key), *paths]))
    return case.replace(settings) if settings else case


def _paths(given: LineNames) -> list[str]:
    lines = [given] if isinstance(given, str) else list(given)
    are_ids = all(isinstance(line, str) and len(stops_of(line)) == 1 for line in lines)
    if are_ids and len(lines) == 2:
        return [path_of(map(str, lines))]
    return [
        path_of(map(str, line)) if isinstance(line, tuple | list) else str(line) for line in lines
    ]


def on_each_disruption(case: Case) -> list[tuple[Case, date]]:
    """Return the case with each day on which a disruption begins, the planning date first."""
    begins = sorted(event.first_day for event in case.settings.events if event.is_disruption)
    return [(case, day) for day in dict.fromkeys([case.planning_date, *begins])]


@dataclass(frozen=True, eq=False)
class Instructed:
    """A first stage to which the planner's instructions apply, and on which they are priced."""

    strategy: str
    case: Case
    day: date
    training_days: Days | None = None

    @staticmethod
    def among(
        strategies: Iterable[str],
        occasions: Sequence[tuple[Case, date]],
        days: Days | None = None,
        *,
        insist: bool,
    ) -> "Instructed | None":
        """Check the instructions, and return the first strategy and occasion that they affect.

        An occasion is a case and a day on which lines are chosen. With no instruction, return None.
        If no strategy chooses lines, that is an error where the caller must `insist` on them.
        """
        stated = occasions[0][0].settings.candidates
        if not stated.are_instructed:
            return None
        cases = [for_decision_on(case, day) for case, day in occasions]
        seen = None if days is None else days.volumes.sum(axis=0) > 0
        situations = [
            on_offer(case, state_on(case, day), seen=seen)
            for case, (_, day) in zip(cases, occasions, strict=True)
        ]
        first = first_instructed(situations)
        for name in strategies:
            if name in STRATEGIES and STRATEGIES[name].opens_lines:
                return Instructed(name, cases[first], occasions[first][1], days)
        if not insist:
            return None
        raise InputError(
            f"no line is chosen here, so {', '.join((*stated.require, *stated.forbid))} cannot be "
            "required or forbidden: use the strategy robust, cvar or mean"
        )

    def add_price(self, summary: Summary, optimiser: Optimiser, plan: Plan | None = None) -> None:
        """Choose the lines with no instruction too, and add the difference to the summary.

        `plan` is the choice under the instructions, if that has been made already.
        """
        summary.instructions = self._priced(optimiser, plan)
        summary.warnings.append(self._sentence(summary.instructions))

    def _priced(self, optimiser: Optimiser, plan: Plan | None) -> InstructionCost:
        optimiser.progress(Status("Choosing lines with no instruction"))
        optimiser, stated = replace(optimiser, progress=silent), self.case.settings.candidates
        free_stage = self._stage(without_instructions(self.case), optimiser)
        obeying = plan
        if obeying is None or _with_waits(free_stage) is not free_stage:
            obeying = optimiser.lines(_with_waits(self._stage(self.case, optimiser)))
        plan, free = plan or obeying, optimiser.lines(_with_waits(free_stage))
        obeying_cost, free_cost = _ranking_costs(obeying, free)
        # A plan that obeys is also open to the free choice, so the cost is never below 0.
        cost = max(obeying_cost - free_cost, 0.0)
        required, forbidden = (
            set(map(line_ends, stated.require)),
            set(map(line_ends, stated.forbid)),
        )
        if required.issubset(free.opened) and forbidden.isdisjoint(free.opened):
            free, cost = plan, 0.0
        differing = {*plan.opened} ^ {*free.opened}
        differing -= required | forbidden
        added = [path_of(line) for line in plan.opened if line in differing]
        dropped = [path_of(line) for line in free.opened if line in differing]
        return InstructionCost(
            require=list(stated.require),
            forbid=list(stated.forbid),
            strategy=self.strategy,
            cost=cost,
            free_objective=obeying_cost - cost,
            added=added,
            dropped=dropped,
        )

    def _sentence(self, found: InstructionCost) -> str:
        """Return the sentences that say what the instructions cost, and what else they change."""
        settings = self.case.settings
        parts = (("requiring", found.require), ("forbidding", found.forbid))
        told = " and ".join(
            f"{verb} {some_of(paths, _LINES_NAMED)}" for verb, paths in parts if paths
        )
        closed = [path_of(e.place) for e in settings.events if e.is_closure and e.covers(self.day)]
        start = f"With {some_of(closed, _LINES_NAMED)} closed, {told}" if closed else told
        start = start[0].upper() + start[1:]
        if found.cost < 0.5:
            return f"{start} costs nothing: the {self.strategy} strategy finds no cheaper plan."
        text = (
            f"{start} adds {number(found.cost)} {settings.currency} a day to the best plan that "
            f"the {self.strategy} strategy finds, counting service as well as money."
        )
        changes = (("opens", found.added), ("does without", found.dropped))
        if done := [f"{verb} {some_of(paths, _LINES_NAMED)}" for verb, paths in changes if paths]:
            text += f" The plan then {', and '.join(done)}."
        return text

    def _stage(self, case: Case, optimiser: Optimiser) -> FirstStage:
        draws = Draws(optimiser.effort.seed, "training")
        return first_stage_on(self.day, self.strategy, case, draws, self.training_days)


def _with_waits(stage: FirstStage) -> FirstStage:
    """Return a first stage whose price counts the waits that its lines were chosen to avoid."""
    return stage if stage.judge else stage.with_waits_counted()


def _ranking_costs(*plans: Plan) -> list[float]:
    """Return the daily objective of each plan, from trial replays if all of them have those.

    Otherwise it is that of a planned day, with the daily price of any shortage of trucks.
    """
    if len(trials := [trial for plan in plans if (trial := trial_of(plan))]) == len(plans):
        return [trial.chosen.objective / trial.days for trial in trials]
    return [plan.details["objective"] + plan.details.get("shortage_price", 0.0) for plan in plans]
