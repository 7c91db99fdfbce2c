"""This module ranks a study's results, sets them against a baseline, and writes them out."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from scenarios.model.case import Case
from twin.findings.answer import Answer
from twin.findings.evidence import Named
from twin.findings.responses import UpgradesBought
from twin.measures import MEASURES, SHARE
from twin.progress import Status
from twin.replaying.loop import Order
from twin.runs.day_tables import LINE_END, LINE_START
from twin.runs.plan import Plan, bought_upgrades, opens_anyway
from twin.runs.plan_tables import OPENS_ANYWAY
from twin.runs.summary import (
    ROAMING_PRICES,
    DisruptionResponse,
    StudySummary,
    common_fields,
    solver_failures,
)
from twin.runs.table import COUNT, NUMBER, STRATEGY, TEXT, Column, Table, measure_column
from twin.runs.writer import RunWriter
from twin.studies.intervals import Estimate
from twin.studies.tasks import SOLVER_GAPS, Tasks

_SAME_WITHIN = 1e-9
_RESERVED_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_LONGEST_FOLDER_NAME = 60
Kind = TypeVar("Kind", bound=StudySummary)

ESTIMATES = Table(
    "estimates",
    "Each measure of each result with its 95% interval, and its paired difference.",
    (
        Column("measure", TEXT, "a column of `results`, whose unit it has"),
        Column("estimate", NUMBER, "its value"),
        Column("low", NUMBER, "lower end of the interval; empty if there is too little data"),
        Column("high", NUMBER, "upper end"),
        Column("difference", NUMBER, "the value less the baseline's; empty for the baseline"),
        Column("difference_low", NUMBER, "lower end of the difference's interval"),
        Column("difference_high", NUMBER, "upper end"),
    ),
)


_LINES = Table("opened", "The new lines of each result.", (LINE_START, LINE_END, OPENS_ANYWAY))


_RANK = Column("rank", COUNT, "1 is the least ranking cost; in `stress`, the most `harm_without`")


_VERDICT = Column("verdict", TEXT, "its ranking cost against the baseline's, in a word or two")


@dataclass(frozen=True)
class Layout:
    """A layout gives the columns of a study's result tables.

    Attributes
    ----------
    study
        The name of the command.
    meaning
        What one row of the results stands for, as the table's description says it.
    labels
        The columns that tell the results apart. They come before `strategy`.
    figures
        The columns that follow the count of new lines.
    """

    study: str
    meaning: str
    labels: tuple[Column, ...]
    figures: tuple[Column, ...]

    @property
    def tables(self) -> tuple[Table, ...]:
        """Return the tables of the results, of their estimates and of their new lines."""
        folder = Column("plan", TEXT, "the folder of its plan")
        columns = (_RANK, _VERDICT, measure_column("lines_opened"), *self.figures, folder)
        results = Table("results", f"`{self.study}`: {self.meaning}", columns)
        tables = (results, ESTIMATES, _LINES)
        return tuple(replace(t, columns=(*self.labels, STRATEGY, *t.columns)) for t in tables)

    def conclude(
        self,
        kind: type[Kind],
        tasks: Tasks,
        case: Case,
        results: Sequence["Result"],
        answer: Answer,
        **fields: Any,
    ) -> Kind:
        """Write the results, their estimates, lines and plans, and return the summary."""
        rows = _publish(tasks.writer, self, results)
        for row, result in zip(rows, results, strict=True):
            row["upgrades"] = bought_upgrades(result.plan, case)
        answer = replace(answer, details=[*answer.details, *_upgrade_findings(results)])
        fields |= answer.summary_fields()
        summary = kind(
            study=self.study, results=rows, **common_fields(case, tasks.effort), **fields
        )
        tasks.optimiser.progress(Status("Joining the logs"))
        failed = tasks.writer.merge().table("days", columns=["solver_failed"]).solver_failed.sum()
        summary.warnings.extend(solver_failures(failed))
        if tasks.effort.quick:
            summary.notes.append(
                "Effort is quick: no MILP looked for better routes, so the solver's gap is true "
                "but wide. --effort full narrows it."
            )
        if case.settings.trucks.roam:
            summary.notes.append(ROAMING_PRICES)
        return summary


class Replayed(NamedTuple):
    """This is what one replication of a result opened and ordered, with its summary's figures."""

    lines_opened: int
    figures: Mapping[str, Any]
    orders: Sequence[Order]


@dataclass(frozen=True, eq=False)
class Result:
    """A result holds the measures of one plan or policy. `result[name]` gives any of its figures.

    Attributes
    ----------
    name
        What a sentence calls the result.
    labels
        The values that mark its rows in the run's tables, by column.
    plan
        The plan that was evaluated, or all the lines that a policy chose. Where replications chose
        differently, it is the plan of the one that chose the most.
    estimates
        The measures that have an interval.
    facts
        The figures that have no interval, such as the solver's gaps.
    logs
        Its daily rows, by table: `outcomes` for single days, or `days` and `open_days` for replays
        that were logged.
    warnings
        The warnings of the replication that left the most freight undelivered.
    rank, baseline
        Its place in the study, from 1, and the result that it is set against.
    """

    name: str
    labels: Mapping[str, str]
    plan: Plan
    estimates: Mapping[str, Estimate]
    facts: Mapping[str, Any] = field(default_factory=dict)
    logs: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    rank: int = 1
    baseline: "Result | None" = None

    def __getitem__(self, measure: str) -> Any:
        if measure == "lines_opened":
            return len(self.plan.opened)
        if measure == "lines_anyway":
            marks = opens_anyway(self.plan)
            return sum(marks.values()) if marks else None
        if measure == "anyway_cost":
            return self.facts.get(measure)
        return self.estimates[measure].value if measure in self.estimates else self.facts[measure]

    def with_facts(self, **facts: Any) -> "Result":
        """Return a copy that also has these facts."""
        return replace(self, facts={**self.facts, **facts})

    @property
    def replays(self) -> Sequence[Replayed]:
        """Return the replications behind the result. A result of single days has none."""
        return self.facts.get("replays", ())

    @property
    def responses(self) -> list[DisruptionResponse]:
        """Return each different choice of lines that the replications made, in order of day."""
        found: dict[str, DisruptionResponse] = {}
        for replay in self.replays:
            for response in map(DisruptionResponse.model_validate, replay.figures["responses"]):
                unseen = response.model_copy(update={"replays": 0})
                found.setdefault(response.model_dump_json(), unseen).replays += 1
        return sorted(found.values(), key=lambda response: response.day)

    @property
    def named(self) -> Named:
        """Return the result's name and labels, as a finding holds them."""
        return Named(name=self.name, labels=dict(self.labels))

    @property
    def is_baseline(self) -> bool:
        """Return whether this is the result that the others are set against."""
        return self.baseline is not None and self.baseline.labels == self.labels


@dataclass(frozen=True)
class Contrast:
    """A contrast is one result's cost less another's, with what could explain the difference.

    `share` is the difference as a share of the other's cost, and `interval` is its paired 95%
    interval. `solver_gap` is what a better solve of the dearer result might save, on any route that
    could be generated or else on the listed routes.
    """

    difference: float
    share: float
    interval: tuple[float, float] | None
    solver_gap: float

    @staticmethod
    def of(result: Result, other: Result, measure: str = "ranking_cost") -> "Contrast":
        """Return the contrast of `result` with `other` in one measure of cost."""
        paired = result.estimates[measure] - other.estimates[measure]
        # Solving better can only lower a cost, so only the dearer one's gap can turn the order.
        dearer = result if paired.value > 0 else other
        share = paired.value / abs(other[measure]) if other[measure] else np.nan
        difference = 0.0 if abs(share) < _SAME_WITHIN else paired.value
        prefix = "tail_" if measure.startswith("cvar") else ""
        gap, gap_all_routes = (dearer[prefix + name] for name in SOLVER_GAPS)
        return Contrast(difference, share, paired.interval(), float(np.fmax(gap, gap_all_routes)))

    @property
    def within_noise(self) -> bool:
        """Return whether the interval of the difference includes zero."""
        return self.interval is not None and self.interval[0] <= 0 <= self.interval[1]

    @property
    def within_gap(self) -> bool:
        """Return whether a better solution for the dearer result could remove the difference."""
        return bool(abs(self.difference) <= self.solver_gap)

    @property
    def verdict(self) -> str:
        """Return `cheaper`, `dearer` or `same`, or else the reason why none is proven."""
        if self.difference == 0:
            return "same"
        if self.within_noise:
            return "within noise"
        if self.within_gap:
            return "within gap"
        if self.interval is None:
            return "no interval"
        return "cheaper" if self.difference < 0 else "dearer"


def rank_by_cost(results: Sequence[Result], baseline: Result) -> list[Result]:
    """Return the results in the same order, each with its rank by ranking cost and the baseline."""
    ranks = ranks_of([result["ranking_cost"] for result in results])
    ranked = zip(results, ranks, strict=True)
    return [replace(result, rank=rank, baseline=baseline) for result, rank in ranked]


def with_suspension_charged(results: Sequence[Result], unserved_price: float) -> list[Result]:
    """Return the results with the unserved price on what each suspends beyond the least of them.

    Otherwise an alternative that carries less freight would rank as the cheaper one.
    """
    least = min(results, key=lambda result: result["suspended_m3"]).estimates["suspended_m3"]
    charged = []
    for result in results:
        dropped = result.estimates["suspended_m3"] - least
        cost = result.estimates["ranking_cost"].plus(dropped, unserved_price)
        charged.append(replace(result, estimates={**result.estimates, "ranking_cost": cost}))
    return charged


def ranks_of(values: Sequence[float]) -> list[int]:
    """Return the rank of each value, where the least has rank 1. Equal values share a rank."""
    return [1 + sum(o < value - _SAME_WITHIN * abs(value) for o in values) for value in values]


def baseline_first(results: Sequence[Result]) -> list[Result]:
    """Return the results by rank. The baseline leads any tie, as a tie is no reason to change."""
    return sorted(results, key=lambda result: (result.rank, not result.is_baseline))


def best_first(results: Iterable[Result]) -> list[Result]:
    """Return the results in order of rank."""
    return sorted(results, key=lambda result: result.rank)


def _upgrade_findings(results: Sequence[Result]) -> list[UpgradesBought]:
    """Return a finding for each different set of upgrades that the plans buy."""
    buyers: dict[tuple[tuple[str, str], ...], list[Named]] = {}
    for result in results:
        if result.plan.upgrades:
            buyers.setdefault(result.plan.upgrades, []).append(result.named)
    return [
        UpgradesBought(buyers=tuple(named), upgrades=bought) for bought, named in buyers.items()
    ]


def _publish(writer: RunWriter, layout: Layout, results: Sequence[Result]) -> list[Any]:
    """Write each plan and the layout's tables, and return the summary's row for each result."""
    rows: list[dict[str, Any]] = []
    folders = distinct(folder_name(result.name) for result in results)
    for result, folder in zip(results, folders, strict=True):
        rows.append(_row(result, layout) | {"plan": f"plans/{folder}"})
        writer.write_plan(result.plan, rows[-1]["plan"])
    table, estimates, opened = layout.tables
    writer.write_table(table, table.records([row[n] for n in table.schema.names] for row in rows))
    writer.write_table(estimates, estimates.records(_estimate_records(results, rows)))
    lines = []
    for result in results:
        marks = opens_anyway(result.plan)
        lines += [(*result.labels.values(), *line, marks.get(line)) for line in result.plan.opened]
    writer.write_table(opened, opened.records(lines))
    return rows


def interval_of(measure: str, estimate: Estimate) -> tuple[float, float] | None:
    """Return the interval of a measure, cut so that it is not negative and no share exceeds 1."""
    interval, unit = estimate.interval(), MEASURES[measure].unit
    # A volume such as `stranded_m3` is a difference too, but it is read as an amount of freight.
    is_volume = unit == "m³" and estimate.value >= 0
    if interval is None or (estimate.kind == "difference" and not is_volume):
        return interval
    return max(interval[0], 0.0), min(interval[1], 1.0 if unit == SHARE else np.inf)


def as_figures(estimate: Estimate) -> dict[str, float | None]:
    """Return an estimate as the `value`, `low` and `high` that a summary holds."""
    low, high = estimate.interval() or (None, None)
    return {"value": estimate.value, "low": low, "high": high}


def _row(result: Result, layout: Layout) -> dict[str, Any]:
    figures = [column.name for column in layout.figures]
    estimates = {name: result.estimates[name] for name in figures if name in result.estimates}
    intervals = {name: interval_of(name, estimate) for name, estimate in estimates.items()}
    ranges = {name: estimate.range() for name, estimate in estimates.items()}
    opened, marks = result.plan.opened, opens_anyway(result.plan)
    verdict, differences = _against_baseline(result, estimates)
    return {
        **result.labels,
        "rank": result.rank,
        "verdict": verdict,
        "lines_opened": len(opened),
        **{name: result[name] for name in figures},
        "intervals": {name: ends for name, ends in intervals.items() if ends is not None},
        "ranges": {name: ends for name, ends in ranges.items() if ends is not None},
        "responses": result.responses,
        "differences": differences,
        "opened": [{"origin": start, "destination": end} for start, end in opened],
        "opens_anyway": [{"origin": a, "destination": b} for a, b in opened if marks.get((a, b))],
    }


def _against_baseline(
    result: Result, estimates: Mapping[str, Estimate]
) -> tuple[str | None, dict[str, Any]]:
    """Return the result's verdict, and each estimate's paired difference from the baseline."""
    baseline = result.baseline
    if baseline is None:
        return result.facts.get("verdict"), {}
    if result.is_baseline:
        return "baseline", {}
    differences = {n: as_figures(estimates[n] - baseline.estimates[n]) for n in estimates}
    return Contrast.of(result, baseline).verdict, differences


def _estimate_records(
    results: Sequence[Result], rows: Sequence[Mapping[str, Any]]
) -> list[tuple[Any, ...]]:
    no_difference = dict.fromkeys(("value", "low", "high"))
    records = []
    for result, row in zip(results, rows, strict=True):
        for measure in result.estimates:
            if measure in row:
                interval = row["intervals"].get(measure, (None, None))
                difference = row["differences"].get(measure, no_difference).values()
                records.append(
                    (*result.labels.values(), measure, row[measure], *interval, *difference)
                )
    return records


def distinct(names: Iterable[str]) -> list[str]:
    """Return the names with a number added to each repeat. Case is ignored, as on some disks."""
    taken: dict[str, str] = {}
    for name in names:
        free, number = name, 1
        while free.casefold() in taken:
            number += 1
            free = f"{name}-{number}"
        taken[free.casefold()] = free
    return list(taken.values())


def folder_name(text: str) -> str:
    """Return a folder name that is safe on any system, whatever characters the text holds."""
    name = re.sub(r"[^\w.=-]+", "-", text)[:_LONGEST_FOLDER_NAME].strip(".-")
    return f"_{name}" if not name or _RESERVED_ON_WINDOWS.match(name) else name
