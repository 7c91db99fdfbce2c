"""This module tells new lines that answer a closure from lines that would pay without it."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from scenarios.base.streams import Draws
from scenarios.model.case import Case
from scenarios.model.state import NetworkState
from twin.findings.answer import Finding
from twin.findings.responses import ClosureLinesSaving, LinesAnyway
from twin.runs.plan import Plan, mark_opens_anyway, opens_anyway
from twin.runs.table import measure_columns
from twin.solving import FirstStage
from twin.studies.answers import Findings, opening_of
from twin.studies.intervals import Estimate
from twin.studies.results import Result
from twin.studies.tasks import Tasks, plan_all

ANYWAY_MEASURES = measure_columns("lines_anyway anyway_cost")


def mark_lines(
    tasks: Tasks, plans: Mapping[str, tuple[Plan, Case, NetworkState]]
) -> dict[str, Plan]:
    """Return the plans with a mark on each line that would also open with nothing closed.

    Each plan comes with the case and the state of the network that it was made for.
    """
    draws = Draws(tasks.effort.seed, "training")
    stages = [
        (name, FirstStage.with_nothing_closed(plan, case, state, draws))
        for name, (plan, case, state) in plans.items()
        if (plan.opened or plan.upgrades) and state.disrupted and not opens_anyway(plan)
    ]
    solved = plan_all(tasks, stages, "Choosing lines with nothing closed")
    marked = {name: plan for name, (plan, _, _) in plans.items()}
    for (name, _), undisrupted in zip(stages, solved, strict=True):
        marked[name] = mark_opens_anyway(marked[name], undisrupted.plan)
    return marked


def with_saving_split(
    results: Sequence[Result], cost_of: Callable[[str, Plan], Estimate | None]
) -> list[Result]:
    """Give the first result with new lines the total cost of only its lines that open anyway.

    `cost_of` evaluates that part of the named result's plan. The saving is split only if the
    baseline opens no line, and the plan buys no upgrade, whose saving would be credited to lines.
    """
    opener = _first_opener(results)
    if opener is None or opener.baseline is None or opener.plan.upgrades:
        return list(results)
    lines = tuple(line for line, anyway in opens_anyway(opener.plan).items() if anyway)
    mixed = 0 < len(lines) < opener["lines_opened"] and not opener.baseline["lines_opened"]
    cost = cost_of(opener.name, Plan(lines, opener.plan.strategy)) if mixed else None
    if cost is None:
        return list(results)
    split = opener.with_facts(anyway_cost=cost.value, anyway_estimate=cost)
    return [split if result is opener else result for result in results]


def with_anyway_columns(columns: Sequence[str], results: Sequence[Result]) -> list[str]:
    """Return the columns with each `anyway` figure that a result has, placed after its total."""
    shown = list(columns)
    for after, name in (("lines_opened", "lines_anyway"), ("total_cost", "anyway_cost")):
        if any(result[name] for result in results):
            shown.insert(shown.index(after) + 1, name)
    return shown


def anyway_findings(results: Sequence[Result], findings: Findings) -> Iterator[Finding]:
    """Yield how many of the best-ranked new lines would open anyway, and what the others save."""
    opener = _first_opener(results)
    if opener is None or (anyway := opener["lines_anyway"]) is None:
        return
    yield LinesAnyway(of=opening_of(opener), anyway=anyway)
    if (part := opener.facts.get("anyway_estimate")) is not None:
        yield ClosureLinesSaving(cost=findings.against_cost(opener, "lines that open anyway", part))


def _first_opener(results: Sequence[Result]) -> Result | None:
    return next((r for r in results if r["lines_opened"]), None)
