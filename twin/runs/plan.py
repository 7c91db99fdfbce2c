"""plan.json: the new lines to open, and the upgrades to buy."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from optimizer.design.strategies import STRATEGIES
from optimizer.model.response import Response
from scenarios.base.arrays import Bools
from scenarios.base.errors import Fault, InputError
from scenarios.base.paths import expanded
from scenarios.base.phrases import day_label, path_of, suggestion
from scenarios.model.case import Case
from scenarios.model.events import Event
from scenarios.model.network import Pair
from scenarios.variants.closures import close_instead
from twin.runs.files import read_json
from twin.runs.run import Run
from twin.runs.summary import BoughtUpgrade

PLAN = "plan.json"
PROOF = ("objective", "bound", "gap", "seconds")
_ANYWAY = "opens_anyway"
_EXAMPLE = '{"opened": [{"origin": "B", "destination": "D"}]}'


@dataclass(frozen=True)
class Plan:
    """A choice of new lines, as (origin, destination), and the strategy that made it, if any.

    `closure` is what it answers, if that is not the case's own closure. `details` holds the rest
    of plan.json, such as `objective`; `file` is where it was read from. `upgrades` are (DC, name).
    """

    opened: tuple[Pair, ...]
    strategy: str | None = None
    closure: Event | None = None
    details: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    file: Path | None = field(default=None, compare=False, repr=False)
    upgrades: tuple[tuple[str, str], ...] = ()

    @property
    def made_for(self) -> date | None:
        """The day whose network it was made for, if it names one."""
        day = self.details.get("date")
        try:
            return None if day is None else date.fromisoformat(day_label(day))
        except ValueError:
            cause = "its date is not one: write it as 2025-03-31"
            raise InputError(Fault(cause, str(self.file or "plan"), value=str(day))) from None

    def case_for(self, case: Case) -> Case:
        """The case with the closure that this plan answers."""
        return case if self.closure is None else close_instead(case, self.closure)

    def delta(self, case: Case) -> float:
        """The time budget of its daily plans: its strategy's, or else the case's."""
        strategy = STRATEGIES.get(self.strategy or "")
        return strategy.delta(case) if strategy else case.settings.risk.delta

    def mask(self, case: Case) -> Bools:
        """Which of the case's lines it opens. Raises if it names any that is no candidate."""
        file = None if self.file is None else str(self.file)
        opened, faults = np.zeros(len(case.lines), bool), []
        for pair in self.opened:
            line = case.lines.index.get((pair[0], pair[1]))
            if line is not None and case.lines.candidate[line]:
                opened[line] = True
                continue
            cause = _not_a_line(path_of(pair), case) if line is None else "this line exists already"
            faults.append(Fault(cause, file, value=path_of(pair)))
        if faults:
            raise InputError(*faults)
        return opened

    def response(self, case: Case) -> Response:
        """Its lines and upgrades among the case's. Raises if it names any that the case lacks."""
        known = upgrade_keys(case)
        if unknown := [key for key in self.upgrades if tuple(key) not in known]:
            file, cause = str(self.file or "plan"), "the upgrades table has no such upgrade at {}"
            raise InputError(*(Fault(cause.format(dc), file, value=name) for dc, name in unknown))
        bought = [key in map(tuple, self.upgrades) for key in known]
        return Response(self.mask(case), np.array(bought, bool))

    def as_json(self) -> dict[str, Any]:
        opened = [{"origin": start, "destination": end} for start, end in self.opened]
        known: dict[str, Any] = {"opened": opened, "strategy": self.strategy}
        known["upgrades"] = [{"dc": dc, "name": name} for dc, name in self.upgrades]
        if self.closure is not None:
            known["closure"] = self.closure.model_dump(by_alias=True, exclude_none=True)
        return known | dict.fromkeys(PROOF) | dict(self.details)


def upgrade_keys(case: Case) -> list[tuple[str, str]]:
    return [
        (case.dcs.ids[dc], name)
        for dc, name in zip(case.upgrades.dc, case.upgrades.names, strict=True)
    ]


def bought_upgrades(plan: Plan, case: Case) -> list[BoughtUpgrade]:
    """The plan's upgrades, with their terms."""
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
    """Whether each of its lines would also open with nothing closed; empty if that is not known."""
    written = plan.details.get(_ANYWAY)
    if not isinstance(written, list):
        return {}
    paths = set(map(str, written))
    return {line: path_of(line) in paths for line in plan.opened}


def how_many_open_anyway(anyway: int, count: int, whose: str = "", mark: str = "") -> str:
    rest, too = count - anyway, f"would open with nothing closed too{mark}"
    if count == 1:
        return f"The new line{whose} {too if anyway else 'answers the closure'}."
    if not (anyway and rest):
        return f"All {count:,} new lines{whose} {too if anyway else 'answer the closure'}."
    answer = "answer" if rest > 1 else "answers"
    return (
        f"Of the {count:,} new lines{whose}, {anyway:,} {too}, and {rest:,} {answer} the closure."
    )


def mark_opens_anyway(plan: Plan, with_nothing_closed: Plan) -> Plan:
    """With a record of which of its lines the other plan opens too."""
    also = set(with_nothing_closed.opened)
    paths = [path_of(line) for line in plan.opened if line in also]
    return replace(plan, details={**plan.details, _ANYWAY: paths})


PlanSource = Plan | Run | str | Path


def load_plan(source: PlanSource) -> Plan:
    """From a run, its folder, or a JSON file with at least `opened`."""
    if isinstance(source, Plan):
        return source
    path = source.folder if isinstance(source, Run) else expanded(source)
    path = path / PLAN if path.is_dir() else path
    if not path.is_file():
        cause = f"no plan here: give the folder that twin plan wrote, or a file like {_EXAMPLE}"
        raise InputError(Fault(cause, str(path)))
    return plan_from_json(read_json(path), path)


def plan_from_json(written: Mapping[str, Any], path: Path | None = None) -> Plan:
    content = dict(written)
    opened, strategy = content.pop("opened", None), content.pop("strategy", None)
    if not isinstance(opened, list):
        raise InputError(Fault(f"it needs a list named opened, as in {_EXAMPLE}", str(path)))
    if faults := [_bad_entry(entry, path) for entry in opened if not _is_line(entry)]:
        raise InputError(*faults)
    if strategy is not None and str(strategy) not in STRATEGIES:
        cause = f"unknown strategy: use one of {', '.join(STRATEGIES)}, or leave it out"
        raise InputError(Fault(cause, str(path), value=str(strategy)))
    pairs = ((entry["origin"].strip(), entry["destination"].strip()) for entry in opened)
    closure = _closure(content.pop("closure", None), path)
    upgrades = _upgrades(content.pop("upgrades", None) or [], path)
    return Plan(tuple(dict.fromkeys(pairs)), strategy, closure, content, path, upgrades)


def _upgrades(entries: Any, path: Path | None) -> tuple[tuple[str, str], ...]:
    for entry in entries if isinstance(entries, list) else [None]:
        if not (
            isinstance(entry, dict) and all(isinstance(entry.get(k), str) for k in ("dc", "name"))
        ):
            cause = 'upgrades is a list such as [{"dc": "H", "name": "night shift"}]'
            raise InputError(Fault(cause, str(path), value=str(entry or entries)))
    return tuple(dict.fromkeys((entry["dc"].strip(), entry["name"].strip()) for entry in entries))


def _closure(entry: Any, path: Path | None) -> Event | None:
    try:
        return None if entry is None else Event.model_validate(entry)
    except ValidationError as error:
        raise InputError(Fault(f"closure: {error.errors()[0]['msg']}", str(path))) from None


def _is_line(entry: Any) -> bool:
    ends = ("origin", "destination")
    return isinstance(entry, dict) and all(isinstance(entry.get(end), str) for end in ends)


def _bad_entry(entry: Any, path: Path | None) -> Fault:
    cause = f"a line needs an origin and a destination, each in quotes, as in {_EXAMPLE}"
    return Fault(cause, str(path), value=str(entry))


def _not_a_line(name: str, case: Case) -> str:
    candidates = (path_of(case.lines.pairs[line]) for line in np.flatnonzero(case.lines.candidate))
    hint = suggestion(name, candidates) or "; add it to the lines table as a candidate"
    return f"the case has no such line{hint}"
