"""This module gives `plan`, `route` and `replay` their sort plan."""

from bisect import bisect_left, bisect_right
from itertools import groupby

from scenarios.model.case import Case
from scenarios.model.events import Event
from scenarios.model.state import Timeline
from scenarios.model.times import DAY_MINUTES
from twin.runs.run import Run
from twin.runs.sort_plan import DAILY_SORT_PLAN, SORT_PLAN, daily_sort_plans, mean_sort_plan
from twin.runs.summary import ReplaySummary, Summary
from twin.runs.writer import RunWriter


def write_sort_plan(writer: RunWriter, case: Case, summary: Summary) -> None:
    """Write the log of the sort plan from the run's flows, if its command has one."""
    run = writer.merge()
    if run.command == "plan":
        writer.write_table(SORT_PLAN, mean_sort_plan(run, case))
    elif run.command in ("route", "replay"):
        days = run.arrow("days", columns=["day"])["day"].to_pylist()
        periods = [days]
        if isinstance(summary, ReplaySummary):
            periods = _periods(run, case, summary, days)
        since = {day: period[0] for period in periods for day in period}
        writer.write_table(DAILY_SORT_PLAN, daily_sort_plans(run, case, since))


def _periods(run: Run, case: Case, summary: ReplaySummary, days: list[str]) -> list[list[str]]:
    """Split a replay's days wherever an event begins or ends, or other new lines run."""
    changes = Timeline.of(case, map(Event.model_validate, summary.events)).changes
    running: dict[str, set[tuple[str, str]]] = {day: set() for day in days}
    for row in run.arrow("new_lines").to_pylist():
        if row["running"]:
            running[row["day"]].add((row["origin"], row["destination"]))

    def network_on(number: int) -> tuple[object, ...]:
        midnight = number * DAY_MINUTES
        begun = bisect_right(changes, midnight), bisect_left(changes, midnight + DAY_MINUTES)
        return *begun, running[days[number]]

    return [[days[n] for n in same] for _, same in groupby(range(len(days)), network_on)]
