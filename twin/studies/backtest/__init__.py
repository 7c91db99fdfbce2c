"""A backtest replays the recorded days, and compares the result with the recorded trips.

`records` reads the trips, and `replays` poses the days. `matching` decides which trips can be
compared, `causes` splits each difference in cost, and `lanes` adds it all up. `corrections` drafts
the tables that would close the gap, and `gaps` says what could not be checked.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from optimizer.model.effort import Effort
from scenarios.base.phrases import path_of
from scenarios.exports.writing import table_bytes
from scenarios.model.case import Case
from twin.findings import backtest as findings
from twin.findings.answer import Answer, Finding
from twin.replaying.connections import missed_connection_warnings
from twin.runs.files import plain, whole_file
from twin.runs.replay_tables import TRIPS
from twin.runs.summary import common_fields
from twin.runs.table import Table
from twin.runs.writer import RunWriter
from twin.studies.backtest import gaps
from twin.studies.backtest.causes import PriceList, split_differences
from twin.studies.backtest.corrections import Corrections
from twin.studies.backtest.lanes import PARTS, cancelling_warnings, compared, lane_days, lanes
from twin.studies.backtest.matching import as_records, match, operating_days
from twin.studies.backtest.records import Records, label_of
from twin.studies.backtest.replays import OPTIMISER_TRIPS, Replays, replay
from twin.studies.backtest.tables import CORRECTIONS, DAYS, LANE_DAYS, LANES, BacktestSummary
from twin.studies.tasks import Tasks

CORRECTED = "corrected"
_LINES_NAMED = 3


@dataclass(frozen=True, eq=False)
class Backtest:
    """A backtest that is ready to run has a case's records and the replays to set against them."""

    records: Records
    replays: Replays

    @staticmethod
    def of(case: Case, effort: Effort) -> "Backtest":
        """Return the backtest of a case, or raise InputError if the case lacks the records."""
        records = Records.of(case)
        return Backtest(records, Replays.of(records, effort))

    @property
    def tables(self) -> Sequence[Table]:
        """Return the logs that the replays write."""
        return (TRIPS,) if self.replays.free is None else (TRIPS, OPTIMISER_TRIPS)

    def run(self, tasks: Tasks) -> BacktestSummary:
        """Run the replays, write the comparison and any corrected tables, and return a summary."""
        records, replays, case = self.records, self.replays, self.replays.usual.case
        setups = zip((replays.usual, replays.free), self.tables, strict=False)
        steps = tasks.run("Replaying", replay, [(s, replays.plan, t.name) for s, t in setups])
        usual, free = (tasks.notes(steps)[position] for position in (0, -1))
        matched, prices = match(records, tasks.frame(TRIPS.name, steps[:1])), PriceList.of(case)
        priced = split_differences(matched, prices)
        by_line, days = lanes(priced, case.lines), compared(priced, ["day"])
        optimised = as_records(tasks.frame(self.tables[-1].name, steps[-1:]))
        daily_cost = optimised.cost.groupby(operating_days(optimised, matched.day_start)).sum()
        days["optimiser_cost"] = daily_cost.reindex(days.index, fill_value=0.0)
        corrections = Corrections.of(by_line, priced, replays, prices)
        logs = {LANES: by_line, LANE_DAYS: lane_days(priced, case.lines), DAYS: days.reset_index()}
        tasks.writer.write_tables({table: _rows(table, rows) for table, rows in logs.items()})
        tasks.writer.write_table(CORRECTIONS, CORRECTIONS.records(corrections.cells))
        summary = BacktestSummary(
            **common_fields(records.case, tasks.effort),
            **plain(compared(priced, []).to_dict("records")[0]),
            start=date.fromisoformat(label_of(days.index[0])),
            days=int((days.recorded_trips > 0).sum()),
            lines=len(by_line),
            lines_that_differ=(by_line.cause != "").sum(),
            checked_cost=by_line.replayed_cost[by_line.recorded_cost.notna()].sum(),
            usual_cost=usual["transport_cost"],
            on_time_share=usual["on_time_share"],
            optimiser_cost=free["transport_cost"],
            optimiser_on_time_share=free["on_time_share"],
            days_without_trips=[*map(label_of, matched.without_trips)],
            days_without_shipments=[*map(label_of, matched.without_shipments)],
            corrected_tables=_write_corrected(tasks.writer, corrections.tables(case)),
            events=usual["events"],
            notes=[*gaps.method_notes(matched)],
        )
        summary.warnings += gaps.part_load_warnings(matched)
        summary.warnings += gaps.unchecked_warnings(records, matched.recorded)
        summary.warnings += [*gaps.date_warnings(records, matched), *corrections.warnings]
        summary.warnings += cancelling_warnings(by_line)
        summary.warnings += gaps.held_warnings(usual, replays.usual)
        summary.warnings += missed_connection_warnings(replays.usual.case)
        free_choice = _free_choice(summary, usual, None if replays.free is None else free)
        answer = _answer(summary, by_line, free_choice, corrections)
        return summary.model_copy(update=answer.summary_fields())


def _rows(table: Table, rows: pd.DataFrame) -> Any:
    """Return the rows of a log, with each day as its date."""
    rows = rows.assign(day=rows.day.map(label_of)) if "day" in rows else rows
    return table.rows(**{column.name: rows[column.name].to_numpy() for column in table.columns})


def _write_corrected(writer: RunWriter, tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """Write each corrected table as a CSV file in the run folder, and return their paths in it."""
    names = [f"{CORRECTED}/{name}.csv" for name in tables]
    for name, table in zip(names, tables.values(), strict=True):
        with whole_file(writer.claim_path(name)) as draft:
            draft.write_bytes(table_bytes(table))
    return names


def _free_choice(
    summary: BacktestSummary, usual: Mapping[str, Any], free: Mapping[str, Any] | None
) -> Finding:
    def outcome(figures: Mapping[str, Any]) -> findings.Spending:
        return findings.Spending(**{name: figures[name] for name in findings.Spending.model_fields})

    if free is None:
        return findings.AlreadyFree(currency=summary.currency, optimiser=outcome(usual))
    return findings.FreeChoice(
        currency=summary.currency, optimiser=outcome(free), usual=outcome(usual)
    )


def _answer(
    summary: BacktestSummary, by_line: pd.DataFrame, free_choice: Finding, corrections: Corrections
) -> Answer:
    """Return how close the twin is, the lines that differ, the saving and what to adopt."""
    first: list[Finding] = [
        findings.Match(**summary.model_dump(include=set(findings.Match.model_fields)))
    ]
    differing, agreeing = by_line[by_line.cause != ""], by_line[by_line.cause == ""]
    if len(differing):
        # Naming one more line takes no longer than counting it.
        count = _LINES_NAMED + (len(differing) == _LINES_NAMED + 1)
        named = [
            findings.LineDifference(
                line=path_of((row["origin"], row["destination"])),
                cause=row["cause"],
                cost_difference=row["cost_difference"],
                minutes_later=row["minutes_later"],
            )
            for row in differing.head(count).to_dict("records")
        ]
        first.append(
            findings.Differences(
                currency=summary.currency,
                named=tuple(named),
                more=len(differing) - len(named),
                rest_difference=agreeing.cost_difference.sum(),
                rest_cost=agreeing.replayed_cost.sum(),
            )
        )
    first.append(free_choice)
    if corrections.cells:
        cells = Counter(cell.column for cell in corrections.cells)
        first.append(
            findings.Corrected(
                cells=cells,
                files=tuple(summary.corrected_tables),
                lines_still_off=corrections.lines_still_off,
            )
        )
    split = findings.CostSplit(
        **summary.model_dump(include={"currency", "cost_difference", *PARTS})
    )
    return Answer(first, [split] if any(round(summary.figure(part), 2) for part in PARTS) else [])
