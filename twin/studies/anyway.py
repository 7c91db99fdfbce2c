"""Which new lines answer the closure, and which would open anyway because they always pay."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.state import NetworkState
from twin.runs.plan import Plan, how_many_open_anyway, mark_opens_anyway, opens_anyway
from twin.runs.table import measure_columns
from twin.solving import FirstStage
from twin.studies.answers import Wording
from twin.studies.intervals import Estimate
from twin.studies.results import Result
from twin.studies.tasks import Tasks, plan_all

ANYWAY_MEASURES = measure_columns("lines_anyway anyway_cost")


def mark_lines(
    tasks: Tasks, plans: Mapping[str, tuple[Plan, Case, NetworkState]]
) -> dict[str, Plan]:
    """Each plan, made for that case and state, with the lines marked that would open anyway."""
    draws = Draws(tasks.effort.seed, "training")
    stages = [
        (name, FirstStage.with_nothing_closed(plan, case, state, draws))
        for name, (plan, case, state) in plans.items()
        if plan.opened and state.disrupted and not opens_anyway(plan)
    ]
    solved = plan_all(tasks, stages, "Choosing lines with nothing closed")
    found = {name: plan for name, (plan, _, _) in plans.items()}
    for (name, _), usual in zip(stages, solved, strict=True):
        found[name] = mark_opens_anyway(found[name], usual.plan)
    return found


def with_saving_split(
    results: Sequence[Result], cost_of: Callable[[Result, Plan], Estimate | None]
) -> list[Result]:
    """The first result that opens lines gets the total cost with only those that open anyway.

    `cost_of` tests that part of its plan. The baseline must open no line, and the plan buy no
    upgrade, whose saving would count as that of lines.
    """
    opener = _first_opener(results)
    if opener is None or opener.plan is None or opener.baseline is None or opener.plan.upgrades:
        return list(results)
    lines = tuple(line for line, anyway in opens_anyway(opener.plan).items() if anyway)
    mixed = 0 < len(lines) < opener["lines_opened"] and not opener.baseline["lines_opened"]
    cost = cost_of(opener, Plan(lines, opener.plan.strategy)) if mixed else None
    if cost is None:
        return list(results)
    split = replace(opener, facts={**opener.facts, "anyway_cost": cost.value, "part": cost})
    return [split if result is opener else result for result in results]


def with_anyway_columns(columns: Sequence[str], results: Sequence[Result]) -> list[str]:
    """Each follows the column that it is a part of, if any result has it."""
    shown = list(columns)
    for after, name in (("lines_opened", "lines_anyway"), ("total_cost", "anyway_cost")):
        if any(result[name] for result in results):
            shown.insert(shown.index(after) + 1, name)
    return shown


def anyway_sentence(results: Sequence[Result], words: Wording) -> list[str]:
    opener = _first_opener(results)
    if opener is None or (anyway := opener["lines_anyway"]) is None:
        return []
    said = how_many_open_anyway(anyway, opener["lines_opened"], f" of {opener.name}")
    if (part := opener.facts.get("part")) is not None and opener.baseline is not None:
        first = part - opener.baseline.estimates["total_cost"]
        second = opener.estimates["total_cost"] - part
        alone, more = (words.size(one)[0] for one in (first, second))
        said += (
            f" Against {opener.baseline.name}, the first kind alone "
            f"{f'saves {alone}' if first.value < 0 else f'costs {alone} more'}, and the second "
            f"then {'saves' if second.value < 0 else 'adds'} {more}."
        )
    return [said]


def _first_opener(results: Sequence[Result]) -> Result | None:
    return next((r for r in results if r["lines_opened"]), None)
