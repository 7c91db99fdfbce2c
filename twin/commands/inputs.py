"""From what a user passes to what a command works on."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from optimizer.costs.tariff import refuse_awkward_trucks
from optimizer.design.strategies import strategy_named
from scenarios.base.errors import InputError
from scenarios.base.phrases import counted, day_label, suggestion
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.observed import ObservedTrips
from scenarios.reading import DaysSource, case_from_tables, read_case, with_days
from scenarios.review.figures import NO_VOLUMES, lacks_volumes
from scenarios.variants.holdout import split_history
from twin.runs.plan import PLAN, Plan, PlanSource, load_plan
from twin.studies.results import distinct

CaseSource = Case | str | Path

# Counted, not timed, so that a busy machine does not turn a command down.
_LEAST_DAY_SECONDS, _LEAST_ROUTE_SECONDS = 2e-3, 4e-7
_MOST_OVERRUN_SECONDS = 10


def load_case(
    source: CaseSource | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    **tables: pd.DataFrame | None,
) -> Case:
    """Read and check a case: a folder, a workbook, or with no `source` the tables given.

    `settings` (`{"risk.alpha": 0.1}`) and tables (`demand=frame`) take the place of the source's.
    """
    if source is None:
        return case_from_tables(settings or {}, **tables)
    if isinstance(source, Case):
        return source.replace(settings, **tables) if settings or tables else source
    case = read_case(source, settings)
    return case.replace(**tables) if tables else case


def parse_date(day: str | date | None) -> date | None:
    if isinstance(day, datetime):
        return day.date()
    try:
        return None if day is None else date.fromisoformat(str(day).strip())
    except ValueError:
        raise InputError(f"{day!r} is not a date: write it as 2020-01-23") from None


def training_and_test(
    case: Case, days: DaysSource | None, train_until: str | date | None, samples: int | None = None
) -> tuple[Case, Days | None]:
    """The case to train on, and the days to test on unless they are to be sampled."""
    if samples is not None:
        require_at_least(1, "samples", samples)
        if days is not None or train_until is not None:
            raise InputError(
                "--days and --train-until give the test days, so they take no --samples"
            )
    trips, lines = case.trips, case.lines
    case, later = (case, None) if train_until is None else split_history(case, train_until)
    case, test = (case, later) if days is None else with_days(case, days)
    # Labels such as 1, 2, 3 in another file need not be the days that the trips were made on.
    if test is not None and (test is later or test.dates):
        test = replace(test, trips=ObservedTrips.of(trips, lines, test.labels))
    return case, test


def planned_date(case: Case, plan: Plan) -> date:
    """The day whose network the plan was made for."""
    return plan.made_for or case.planning_date


def refuse_short_limit(time_limit: float | None, days: int, routes: int) -> None:
    """However a search ends, each day still needs a plan and its logs."""
    least = days * (_LEAST_DAY_SECONDS + routes * _LEAST_ROUTE_SECONDS)
    if time_limit is not None and least > time_limit + _MOST_OVERRUN_SECONDS:
        raise InputError(
            f"--time-limit {time_limit:g} is too short for {counted(days, 'day')} with "
            f"{counted(routes, 'route')}, which take at least {least:,.0f} s with no search at "
            "all. Give more time, or fewer days (--samples) or routes (routes.shortest)"
        )


def require_at_least(least: int, name: str, count: int) -> None:
    if count < least:
        raise InputError(f"{name} must be {least} or more: {count}")


def strategy_names(given: str | Iterable[str]) -> list[str]:
    return [strategy_named(name).name for name in dict.fromkeys(as_list(given))]


def as_list(given: Any) -> list[Any]:
    """One name or path stands for a list of one."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def saved_plans(
    sources: PlanSource | Iterable[PlanSource], taken: Sequence[str]
) -> dict[str, Plan]:
    """Each plan under the name of its folder or file, apart from the names `taken`."""
    plans = [load_plan(source) for source in as_list(sources)]
    names = distinct([*taken, *(_name_of(plan.file) for plan in plans)])
    return dict(zip(names[len(taken) :], plans, strict=True))


def case_for_plans(case: Case, plans: Sequence[Plan]) -> Case:
    """The case with the closure that the plans answer, once each is known to fit it."""
    if len({plan.closure for plan in plans}) > 1:
        raise InputError("these plans answer different closures, so they cannot be compared")
    case = plans[0].case_for(case) if plans else case
    for plan in plans:
        plan.response(case)
    return case


def choose_baseline(names: Sequence[str], asked: str | None) -> str:
    """By default, rerouting alone: that is what new lines have to beat."""
    if asked is None:
        return next((name for name in ("reroute", "wait") if name in names), names[0])
    if asked not in names:
        raise InputError(
            f"the baseline {asked!r} is not one of {', '.join(names)}{suggestion(asked, names)}"
        )
    return asked


def _name_of(file: Path | None) -> str:
    if file is None:
        return "plan"
    name = (file.resolve().parent.name or "plan") if file.name == PLAN else file.stem
    # A log cannot hold the bytes of a file name that is not UTF-8.
    return name.encode(errors="replace").decode()


def prepare_case(
    source: CaseSource, timetable: bool | None, train_from: str | date | None = None
) -> Case:
    """The case, with the settings that a command's own options stand for."""
    first = None if train_from is None else day_label(train_from)
    settings = {"timetable.enabled": timetable, "sampling.from_day": first}
    case = load_case(source, settings={k: v for k, v in settings.items() if v is not None})
    if lacks_volumes(case):
        raise InputError(NO_VOLUMES)
    refuse_awkward_trucks(case.vehicles, case.usable_modes)
    return case
