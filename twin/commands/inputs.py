"""This module turns the arguments that users pass into the objects that commands work on."""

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
from scenarios.model.digest import digest
from scenarios.model.observed import ObservedTrips
from scenarios.model.snapshot import Snapshot
from scenarios.reading import DaysSource, case_from_tables, read_case, with_days
from scenarios.reading.snapshots import SnapshotSource, read_moment, read_snapshot
from scenarios.review.figures import NO_VOLUMES, lacks_volumes
from scenarios.variants.holdout import split_history
from twin.replaying.policies import Policy, name_of, policy_for
from twin.replaying.policy_file import FilePolicy
from twin.runs.plan import PLAN, Plan, PlanSource, load_plan
from twin.studies.results import distinct

CaseSource = Case | str | Path

# These are fixed estimates and not timings, so that a busy machine does not refuse a command.
_LEAST_DAY_SECONDS, _LEAST_ROUTE_SECONDS = 2e-3, 4e-7
_MOST_OVERRUN_SECONDS = 10


def load_case(
    source: CaseSource | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    **tables: pd.DataFrame | None,
) -> Case:
    """Read and check a case from files, from DataFrames or from both.

    Parameters
    ----------
    source : Case, str or Path, optional
        A case, or the path of its folder or workbook. Without a source, the case is built from
        `settings` and `tables` alone.
    settings : mapping, optional
        Settings to override, by dotted name, as in `{"risk.alpha": 0.1}`.
    **tables : DataFrame or None
        Tables that replace the source's tables of the same name, as in `demand=frame`. None drops a
        table.

    Returns
    -------
    Case
        The checked case.

    Raises
    ------
    InputError
        If the case is invalid. The error lists all the faults found.
    """
    if source is None:
        return case_from_tables(settings or {}, **tables)
    if isinstance(source, Case):
        return source.replace(settings, **tables) if settings or tables else source
    if "products" in tables:
        # The products decide how the files are read, and the files may be invalid without them.
        return read_case(source, settings, **tables)
    case = read_case(source, settings)
    return case.replace(**tables) if tables else case


def parse_date(day: str | date | None) -> date | None:
    """Return an argument as a date, or None if it is None. Text must be in ISO format."""
    if isinstance(day, datetime):
        return day.date()
    try:
        return None if day is None else date.fromisoformat(str(day).strip())
    except ValueError:
        raise InputError(f"{day!r} is not a date: write it as 2020-01-23") from None


def load_snapshot(
    case: Case, source: SnapshotSource | None, at: str | date | None
) -> Snapshot | None:
    """Return the snapshot that a run starts from, or None if it starts from an empty network."""
    if source is None and at is None:
        return None
    if source is None:
        raise InputError("--at is the time of a snapshot, so it needs --snapshot")
    if at is None:
        raise InputError('--snapshot needs the time when it was taken: --at "2025-03-31 21:40"')
    return read_snapshot(case, source, read_moment(case, at, "--at"))


def snapshot_arguments(snapshot: Snapshot | None) -> dict[str, Any]:
    """Return the arguments that record a run's snapshot, if it has one."""
    return {} if snapshot is None else {"at": snapshot.at, "snapshot": digest(snapshot)[:16]}


def training_and_test(
    case: Case, days: DaysSource | None, train_until: str | date | None, samples: int | None = None
) -> tuple[Case, Days | None]:
    """Return the case to train on, and the test days, which are None if they are to be sampled."""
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
    """Return the day whose network the plan was made for."""
    return plan.made_for or case.planning_date


def refuse_short_limit(time_limit: float | None, days: int, routes: int) -> None:
    """Raise InputError if the time limit is far too short even with no search.

    However early a search ends, each day still needs a plan and its logs.
    """
    least = days * (_LEAST_DAY_SECONDS + routes * _LEAST_ROUTE_SECONDS)
    if time_limit is not None and least > time_limit + _MOST_OVERRUN_SECONDS:
        raise InputError(
            f"--time-limit {time_limit:g} is too short for {counted(days, 'day')} with "
            f"{counted(routes, 'route')}, which take at least {least:,.0f} s with no search at "
            "all. Give more time, or fewer days (--samples) or routes (routes.shortest)"
        )


def require_at_least(least: int, name: str, count: int) -> None:
    """Raise InputError if `count`, the value of the argument `name`, is below `least`."""
    if count < least:
        raise InputError(f"{name} must be {least} or more: {count}")


def strategy_names(given: str | Iterable[str]) -> list[str]:
    """Return the given names of strategies without repeats. An unknown name is an error."""
    return [strategy_named(name).name for name in dict.fromkeys(as_list(given))]


def policies_by_name(choices: Sequence[str | Policy]) -> dict[str, Policy]:
    """Return each choice's policy under a distinct name. A repeated strategy counts once."""
    policies = [
        policy_for(choice)
        for position, choice in enumerate(choices)
        if not (isinstance(choice, str) and choice in choices[:position])
    ]
    return dict(zip(distinct(map(name_of, policies)), policies, strict=True))


def policy_code(policies: Iterable[Policy]) -> dict[str, Any]:
    """Return the arguments that record the code of any policies that came from files."""
    digests = [policy.digest for policy in policies if isinstance(policy, FilePolicy)]
    return {"policy_code": digests} if digests else {}


def as_list(given: Any) -> list[Any]:
    """Return an argument as a list. A single name, path or other item becomes a list of one."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def saved_plans(
    sources: PlanSource | Iterable[PlanSource], taken: Sequence[str]
) -> dict[str, Plan]:
    """Load the plans, and name each after its folder or file, avoiding the names in `taken`."""
    plans = [load_plan(source) for source in as_list(sources)]
    names = distinct([*taken, *(_plan_name(plan.file) for plan in plans)])
    return dict(zip(names[len(taken) :], plans, strict=True))


def case_for_plans(case: Case, plans: Sequence[Plan]) -> Case:
    """Return the case with the closure that the plans answer, after checking that each fits it."""
    # A plan that names no closure is for that of the case, which a plan of `stress` may name too.
    stated = [event for event in case.settings.events if event.is_disruption]
    own = stated[0] if len(stated) == 1 else None
    if len({plan.closure or own for plan in plans}) > 1:
        raise InputError("these plans answer different closures, so they cannot be compared")
    case = next((plan.case_for(case) for plan in plans if plan.closure), case)
    for plan in plans:
        plan.response(case)
    return case


def choose_baseline(names: Sequence[str], requested: str | None) -> str:
    """Return the name of the baseline among `names`.

    The default is rerouting alone, because that is what new lines have to beat.
    """
    if requested is None:
        return next((name for name in ("reroute", "wait") if name in names), names[0])
    if requested not in names:
        hint = suggestion(requested, names)
        raise InputError(f"the baseline {requested!r} is not one of {', '.join(names)}{hint}")
    return requested


def _plan_name(file: Path | None) -> str:
    if file is None:
        return "plan"
    name = (file.resolve().parent.name or "plan") if file.name == PLAN else file.stem
    # A log cannot hold the bytes of a file name that is not UTF-8.
    return name.encode(errors="replace").decode()


def prepare_case(
    source: CaseSource, timetable: bool | None, train_from: str | date | None = None
) -> Case:
    """Load a case for a run, with the settings that the command's options override.

    A case that has no volumes, or has truck types that the optimiser cannot handle, is refused.
    """
    settings: dict[str, Any] = {} if timetable is None else {"timetable.enabled": timetable}
    if train_from is not None:
        settings["sampling.from_day"] = day_label(train_from)
    case = load_case(source, settings=settings)
    if lacks_volumes(case):
        raise InputError(NO_VOLUMES)
    refuse_awkward_trucks(case.vehicles, case.usable_modes)
    return case
