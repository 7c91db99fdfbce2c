"""The `check` command reports what was read, what was assumed and what looks wrong."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import counted, some_of
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.tables import Provenance, as_given
from scenarios.reading import DaysSource, with_days
from scenarios.reading.tables.skipping import SKIPPED_ROWS
from scenarios.review import review_case
from scenarios.review.figures import lacks_volumes
from twin.commands.inputs import CaseSource, load_case
from twin.replaying.connections import missed_connection_warnings
from twin.reporting.check_page import CHECK_PAGE, write_check_page
from twin.reporting.csv_files import write_rows
from twin.runs.files import delete_file
from twin.runs.folder import RUNS, create_folder
from twin.runs.plan import PlanSource, load_plan

_KINDS = {"case": "overview", "read": "read", "assumed": "assumed", "warning": "warnings"}
_DEFAULT_FOLDER = RUNS / "check"
# These bytes tell a file that this command wrote from a user's file of the same name.
_SIGNATURES = {
    CHECK_PAGE: b"Made by linehaul-twin",
    SKIPPED_ROWS: b'"file","row","column","value","cause"',
}


def check(
    case: CaseSource,
    *,
    days: DaysSource | None = None,
    plan: PlanSource | None = None,
    out: str | Path | None = None,
) -> pd.DataFrame:
    """Report what was read from a case, what was assumed and what looks wrong.

    Parameters
    ----------
    case : Case, str or Path
        The case, or the path of its folder or workbook.
    days : str, Path or DataFrame, optional
        Days of demand to check against the case.
    plan : Plan, Run, str or Path, optional
        A plan to check against the case.
    out : str or Path, optional
        A folder in which to write a page that draws what was read. Without it no page is written,
        and any skipped rows are listed in `runs/check`.

    Returns
    -------
    DataFrame
        One row for each `finding`, with its `kind`: case, read, assumed, warning or file.

    Raises
    ------
    InputError
        If the case, the days or the plan is invalid. The error lists all the faults found.
    """
    findings = findings_on(load_case(case), days=days, plan=plan, out=out, draw=out is not None)
    rows = [(kind, text) for kind, key in _KINDS.items() for text in findings[key]]
    rows += [("file", path) for path in findings["files"].values()]
    return pd.DataFrame(rows, columns=["kind", "finding"])


def findings_on(
    case: Case,
    *,
    days: DaysSource | None,
    plan: PlanSource | None,
    out: str | Path | None,
    draw: bool,
) -> dict[str, Any]:
    """Return the findings on a case as `twin check --json` prints them, and write its files.

    Skipped rows are written to a file whether or not the page is drawn. A failure to write is only
    a warning unless `out` was given.
    """
    case, given_days = (case, None) if days is None else with_days(case, days)
    review = review_case(case, given_days)
    read = [_describe_source(source) for source in review.sources if not source.derived]
    if plan is not None:
        saved_plan = load_plan(plan)
        opened = saved_plan.mask(saved_plan.case_for(case))
        read.append(
            f"{saved_plan.file or 'plan'}: {counted(int(opened.sum()), 'line')} to open"
            + (f", for the network of {saved_plan.made_for}" if saved_plan.made_for else "")
        )
    findings: dict[str, Any] = {
        "case": case.settings.name,
        "dcs": len(case.dcs),
        "lines": len(case.lines),
        "candidates": int(case.lines.candidate.sum()),
        "demands": _count_demands(case),
        "mean_m3": float(case.demand.mean_m3.sum()),
        "history_days": len(case.history or ()),
        "trips": len(case.trips.hours) if case.trips else 0,
        "overview": _overview(case),
        "sources": [asdict(source) for source in review.sources],
        "read": read,
        "assumed": list(review.assumptions),
        "warnings": [*review.warnings, *missed_connection_warnings(case)],
        "faults": [],
    }
    try:
        files = _write_files(case, given_days, findings, out, draw=draw)
    except (OSError, InputError) as error:
        if out is not None:
            raise
        files, reason = {}, getattr(error, "strerror", None) or error
        findings["warnings"].append(f"Nothing was written ({reason}): give --out FOLDER.")
    return findings | {"files": files}


def _write_files(
    case: Case, days: Days | None, findings: dict[str, Any], out: str | Path | None, *, draw: bool
) -> dict[str, str]:
    """Write the skipped rows and, with `draw`, the page. Return the paths by kind of file."""
    tables = as_given(case.tables).given.values()
    skipped = [
        table.skipped for table in tables if table.skipped is not None and len(table.skipped)
    ]
    if not (draw or skipped):
        return {}
    folder, files = create_folder(_DEFAULT_FOLDER if out is None else out), {}
    for path in (folder / name for name in _SIGNATURES):
        if path.exists() and _SIGNATURES[path.name] not in path.read_bytes():
            cause = "a file of yours is in the way; choose another --out"
            raise InputError(Fault(cause, str(path)))
    delete_file(folder / SKIPPED_ROWS)
    if skipped:
        rows = pa.Table.from_pandas(pd.concat(skipped), preserve_index=False)
        write_rows(folder / SKIPPED_ROWS, [rows])
        files["skipped_rows"] = str(folder / SKIPPED_ROWS)
    if draw:
        write_check_page(case, days, findings, folder / CHECK_PAGE)
        files["page"] = str(folder / CHECK_PAGE)
    return files


def _count_demands(case: Case) -> int:
    """Return the number of real demands. A case with only trips has placeholders instead."""
    return 0 if lacks_volumes(case) else len(case.demand)


def _overview(case: Case) -> list[str]:
    candidates, horizon = int(case.lines.candidate.sum()), case.horizon
    total_m3 = case.demand.mean_m3.sum()
    return [
        f"{counted(len(case.dcs), 'DC')}, {counted(len(case.lines) - candidates, 'existing line')} "
        f"and {counted(candidates, 'candidate')}",
        f"{counted(_count_demands(case), 'demand')}, {total_m3:,.0f} m³ a day in all"
        + _kinds_of_freight(case),
        f"{counted(len(horizon), 'day')}, {horizon[0]} to {horizon[-1]}; "
        f"costs in {case.settings.currency}",
        *(event.in_words() for event in case.settings.events),
    ]


def _kinds_of_freight(case: Case) -> str:
    """Return a clause on the weight of a day's freight and one on its products, if it has them."""
    demand = case.demand
    kg = demand.mean_m3 @ demand.kg_per_m3
    weight = f", weighing {kg:,.0f} kg" if demand.kg_per_m3.any() else ""
    products = list(dict.fromkeys(demand.products))
    return weight + (f"; products: {some_of(products)}" if demand.has_products else "")


def _describe_source(source: Provenance) -> str:
    size = counted(source.rows, "setting" if source.table == "settings" else "row")
    parts = f" in {len(source.parts):,} parts" if source.parts else ""
    facts = [size + parts, source.form, source.encoding]
    return "; ".join([f"{source.file}: {', '.join(filter(None, facts))}", *source.choices])
