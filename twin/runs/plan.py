"""This module reads and writes plan.json: the new lines to open and the upgrades to buy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from optimizer.design.strategies import STRATEGIES
from optimizer.model.response import Response
from scenarios.base import notebook
from scenarios.base.arrays import Bools
from scenarios.base.errors import Fault, InputError
from scenarios.base.paths import expanded
from scenarios.base.phrases import day_label, new_lines, path_of, suggestion
from scenarios.model.case import Case
from scenarios.model.events import Event
from scenarios.model.network import ENDS, Pair
from scenarios.variants.closures import close_instead
from twin.runs.files import read_json
from twin.runs.run import Run
from twin.runs.summary import BoughtUpgrade, Trial

PLAN = "plan.json"
PROOF = ("objective", "bound", "gap", "seconds")
TRIAL = "trial"
_ANYWAY, _BOUGHT_ANYWAY = "opens_anyway", "bought_anyway"
_EXAMPLE = '{"opened": [{"origin": "B", "destination": "D"}]}'
_RULE_KEYS = ("dc", "destination", "product", "next_dc")

SortRule = tuple[str, str, str, str]
"""A rule of a sort plan is a DC, a destination, a product and the next DC for that freight."""


@dataclass(frozen=True)
class Plan:
    """A plan is a choice of new lines to open and upgrades to buy.

    Attributes
    ----------
    opened : tuple of (str, str)
        The origin and destination of each new line.
    strategy : str or None
        The strategy that made the plan, if any.
    closure : Event or None
        The closure that the plan answers, if it is not the closure in the case.
    details : mapping
        The other entries of plan.json, such as `objective`.
    file : Path or None
        The file from which the plan was read.
    upgrades : tuple of (str, str)
        The DC and the name of each upgrade.
    sort_plan : tuple of (str, str, str, str)
        Under `routes.next_hops`, each rule of the sort plan: a DC, a destination, a product (or "")
        and the next DC.
    """

    opened: tuple[Pair, ...]
    strategy: str | None = None
    closure: Event | None = None
    details: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    file: Path | None = field(default=None, compare=False, repr=False)
    upgrades: tuple[tuple[str, str], ...] = ()
    sort_plan: tuple[SortRule, ...] = field(default=(), repr=False)

    def _repr_html_(self) -> str:
        made_by = f" of {self.strategy}" if self.strategy else ""
        title = f"Plan{made_by}: {new_lines(len(self.opened))}"
        parts = [notebook.paragraph(title, bold=True)]
        if self.opened:
            parts.append(notebook.table(self.opened, ("Origin", "Destination")))
        if self.upgrades:
            parts.append(notebook.table(self.upgrades, ("DC", "Upgrade")))
        return "".join(parts)

    def __post_init__(self) -> None:
        # Users may write lists, but plans are compared and used as keys.
        for name in ("opened", "upgrades", "sort_plan"):
            object.__setattr__(self, name, tuple(map(tuple, getattr(self, name))))

    @property
    def made_for(self) -> date | None:
        """Return the day whose network the plan was made for, or None if it names no day."""
        day = self.details.get("date")
        try:
            return None if day is None else date.fromisoformat(day_label(day))
        except ValueError:
            cause = "its date is not one: write it as 2025-03-31"
            raise InputError(Fault(cause, str(self.file or "plan"), value=str(day))) from None

    def case_for(self, case: Case) -> Case:
        """Return the case with the closure that this plan answers.

        Parameters
        ----------
        case : Case
            The case in which the plan is to be used.

        Returns
        -------
        Case
            A copy with the plan's closure in place of the case's closures, or `case` itself if the
            plan has no closure.
        """
        return case if self.closure is None else close_instead(case, self.closure)

    def delta(self, case: Case) -> float:
        """Return the budget δ for slow trips with which this plan's days are routed.

        Parameters
        ----------
        case : Case
            The case in which the plan is to be used.

        Returns
        -------
        float
            The δ of the plan's strategy, or the case's `risk.delta` if it has no strategy.
        """
        strategy = STRATEGIES.get(self.strategy or "")
        return strategy.delta(case) if strategy else case.settings.risk.delta

    def mask(self, case: Case) -> Bools:
        """Return which of a case's lines the plan opens.

        Parameters
        ----------
        case : Case
            The case in which the plan is to be used.

        Returns
        -------
        ndarray of bool
            For each of the case's lines, whether the plan opens it.

        Raises
        ------
        InputError
            If the plan names a line that is not a candidate in the case.
        """
        file = None if self.file is None else str(self.file)
        opened, faults = np.zeros(len(case.lines), bool), []
        for pair in self.opened:
            line = case.lines.index.get((pair[0], pair[1]))
            if line is not None and case.lines.candidate[line]:
                opened[line] = True
                continue
            name = path_of(pair)
            cause = _unknown_line_cause(name, case) if line is None else "this line exists already"
            faults.append(Fault(cause, file, value=name))
        if faults:
            raise InputError(*faults)
        return opened

    def response(self, case: Case) -> Response:
        """Return the plan's lines and upgrades in the form that the optimiser takes.

        Parameters
        ----------
        case : Case
            The case in which the plan is to be used.

        Returns
        -------
        Response
            A mask over the case's lines and a mask over its upgrades.

        Raises
        ------
        InputError
            If the plan names a candidate line or an upgrade that the case lacks.
        """
        known = upgrade_keys(case)
        if unknown := [key for key in self.upgrades if tuple(key) not in known]:
            file, cause = str(self.file or "plan"), "the upgrades table has no such upgrade at {}"
            raise InputError(*(Fault(cause.format(dc), file, value=name) for dc, name in unknown))
        bought = [key in map(tuple, self.upgrades) for key in known]
        return Response(self.mask(case), np.array(bought, bool))

    def as_json(self) -> dict[str, Any]:
        """Return the plan as it is stored.

        Returns
        -------
        dict
            The content of plan.json.
        """
        opened = [{"origin": start, "destination": end} for start, end in self.opened]
        known: dict[str, Any] = {"opened": opened, "strategy": self.strategy}
        known["upgrades"] = [{"dc": dc, "name": name} for dc, name in self.upgrades]
        if self.closure is not None:
            known["closure"] = self.closure.model_dump(by_alias=True, exclude_none=True)
        content = known | dict.fromkeys(PROOF) | dict(self.details)
        if self.sort_plan:
            content["sort_plan"] = [dict(zip(_RULE_KEYS, r, strict=True)) for r in self.sort_plan]
        return content


def upgrade_keys(case: Case) -> list[tuple[str, str]]:
    """Return the DC and the name of each upgrade that the case offers."""
    dc_ids = [case.dcs.ids[dc] for dc in case.upgrades.dc]
    return list(zip(dc_ids, case.upgrades.names, strict=True))


def bought_upgrades(plan: Plan, case: Case) -> list[BoughtUpgrade]:
    """Return the plan's upgrades, with their capacities and costs from the case."""
    upgrades, keys = case.upgrades, upgrade_keys(case)
    return [
        BoughtUpgrade(
            dc=keys[n][0],
            name=keys[n][1],
            extra_transit_m3=upgrades.extra_transit_m3[n],
            extra_sort_m3_per_hour=upgrades.extra_sort_m3_per_hour[n],
            fixed_cost=upgrades.fixed_cost[n],
        )
        for n in np.flatnonzero([key in plan.upgrades for key in keys])
    ]


def opens_anyway(plan: Plan) -> dict[Pair, bool]:
    """Return, for each of the plan's lines, whether it would also open with nothing closed.

    The result is empty if that was not worked out.
    """
    written = plan.details.get(_ANYWAY)
    if not isinstance(written, list):
        return {}
    paths = set(map(str, written))
    return {line: path_of(line) in paths for line in plan.opened}


def how_many_open_anyway(anyway: int, count: int, whose: str = "", mark: str = "") -> str:
    """Return a sentence that says that `anyway` of `count` new lines open without the closure.

    `whose` is inserted after "new lines", and `mark` after "with nothing closed too".
    """
    rest, also_open = count - anyway, f"would open with nothing closed too{mark}"
    if count == 1:
        return f"The new line{whose} {also_open if anyway else 'is needed only for the closure'}."
    if not (anyway and rest):
        which = also_open if anyway else "are needed only for the closure"
        return f"All {count:,} new lines{whose} {which}."
    others = f"{rest:,} {'are' if rest > 1 else 'is'} needed only for the closure"
    return f"Of the {count:,} new lines{whose}, {anyway:,} {also_open}, and {others}."


def mark_opens_anyway(plan: Plan, with_nothing_closed: Plan) -> Plan:
    """Return a copy of `plan` that records which of its lines and upgrades the other plan has."""
    also = set(with_nothing_closed.opened)
    paths = [path_of(line) for line in plan.opened if line in also]
    marks: dict[str, Any] = {_ANYWAY: paths}
    if bought := [list(key) for key in plan.upgrades if key in with_nothing_closed.upgrades]:
        marks[_BOUGHT_ANYWAY] = bought
    return replace(plan, details={**plan.details, **marks})


def part_chosen_anyway(plan: Plan) -> Plan:
    """Return a plan with only the lines and upgrades that would be chosen with nothing closed."""
    lines = tuple(line for line, anyway in opens_anyway(plan).items() if anyway)
    bought = plan.details.get(_BOUGHT_ANYWAY, [])
    upgrades = tuple(key for key in plan.upgrades if list(key) in bought)
    return Plan(lines, plan.strategy, upgrades=upgrades)


def trial_of(plan: Plan) -> Trial | None:
    """Return the trial replays that tested the plan's lines, if it records any."""
    try:
        return Trial.model_validate(plan.details.get(TRIAL))
    except ValidationError:
        return None


def joined_plans(plans: Sequence[Plan]) -> Plan:
    """Return one plan with the lines and upgrades of all, and the details of the largest."""
    largest = max(plans, key=lambda plan: len(plan.opened) + len(plan.upgrades))
    opened = dict.fromkeys(line for plan in plans for line in plan.opened)
    upgrades = dict.fromkeys(key for plan in plans for key in plan.upgrades)
    return replace(largest, opened=tuple(opened), upgrades=tuple(upgrades))


PlanSource = Plan | Run | str | Path


def load_plan(source: PlanSource) -> Plan:
    """Return the plan of a run, of a run folder, or of a JSON file that has at least `opened`."""
    if isinstance(source, Plan):
        return source
    path = source.folder if isinstance(source, Run) else expanded(source)
    path = path / PLAN if path.is_dir() else path
    if not path.is_file():
        cause = f"no plan here: give the folder that twin plan wrote, or a file like {_EXAMPLE}"
        raise InputError(Fault(cause, str(path)))
    return plan_from_json(read_json(path), path)


def plan_from_json(written: Mapping[str, Any], path: Path | None = None) -> Plan:
    """Check the content of a plan.json and return its plan. Errors name the file `path`."""
    content = dict(written)
    opened, strategy = content.pop("opened", None), content.pop("strategy", None)
    if not isinstance(opened, list):
        raise InputError(Fault(f"it needs a list named opened, as in {_EXAMPLE}", str(path)))
    if faults := [_bad_entry(entry, path) for entry in opened if not _has_text(entry, ENDS)]:
        raise InputError(*faults)
    if strategy is not None and str(strategy) not in STRATEGIES:
        cause = f"unknown strategy: use one of {', '.join(STRATEGIES)}, or leave it out"
        raise InputError(Fault(cause, str(path), value=str(strategy)))
    pairs = ((entry["origin"].strip(), entry["destination"].strip()) for entry in opened)
    closure = _read_closure(content.pop("closure", None), path)
    upgrades = _read_upgrades(content.pop("upgrades", None) or [], path)
    rules = _read_sort_plan(content.pop("sort_plan", None) or [], path)
    return Plan(tuple(dict.fromkeys(pairs)), strategy, closure, content, path, upgrades, rules)


def _read_sort_plan(entries: Any, path: Path | None) -> tuple[SortRule, ...]:
    rules = []
    for entry in entries if isinstance(entries, list) else [None]:
        rule = {"product": ""} | entry if isinstance(entry, dict) else {}
        if not _has_text(rule, list(_RULE_KEYS)):
            cause = 'sort_plan is a list such as [{"dc": "A", "destination": "D", "next_dc": "B"}]'
            raise InputError(Fault(cause, str(path), value=str(entry or entries)))
        dc, destination, product, next_dc = (rule[key].strip() for key in _RULE_KEYS)
        rules.append((dc, destination, product, next_dc))
    return tuple(dict.fromkeys(rules))


def _read_upgrades(entries: Any, path: Path | None) -> tuple[tuple[str, str], ...]:
    for entry in entries if isinstance(entries, list) else [None]:
        if not _has_text(entry, ["dc", "name"]):
            cause = 'upgrades is a list such as [{"dc": "H", "name": "night shift"}]'
            raise InputError(Fault(cause, str(path), value=str(entry or entries)))
    return tuple(dict.fromkeys((entry["dc"].strip(), entry["name"].strip()) for entry in entries))


def _read_closure(entry: Any, path: Path | None) -> Event | None:
    try:
        return None if entry is None else Event.model_validate(entry)
    except ValidationError as error:
        raise InputError(Fault(f"closure: {error.errors()[0]['msg']}", str(path))) from None


def _has_text(entry: Any, keys: list[str]) -> bool:
    """Return whether a JSON value is an object with text under each of the keys."""
    return isinstance(entry, dict) and all(isinstance(entry.get(key), str) for key in keys)


def _bad_entry(entry: Any, path: Path | None) -> Fault:
    cause = f"a line needs an origin and a destination, each in quotes, as in {_EXAMPLE}"
    return Fault(cause, str(path), value=str(entry))


def _unknown_line_cause(name: str, case: Case) -> str:
    candidates = (path_of(case.lines.pairs[line]) for line in np.flatnonzero(case.lines.candidate))
    hint = suggestion(name, candidates) or "; add it to the lines table as a candidate"
    return f"the case has no such line{hint}"
