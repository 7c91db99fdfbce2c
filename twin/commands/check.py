"""`check`: what was read, what was assumed, and what looks wrong."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from scenarios.base.errors import Fault, InputError
from scenarios.base.paths import expanded
from scenarios.base.phrases import counted
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.tables import Provenance, as_given
from scenarios.reading import DaysSource, with_days
from scenarios.reading.skipping import SKIPPED_ROWS
from scenarios.review import review_case
from scenarios.review.figures import lacks_volumes
from twin.commands.inputs import CaseSource, load_case
from twin.reporting.check_page import CHECK_PAGE, write_check_page
from twin.reporting.csv_files import write_rows
from twin.runs.folder import RUNS
from twin.runs.plan import PlanSource, load_plan

_KINDS = {"case": "overview", "read": "read", "assumed": "assumed", "warning": "warnings"}
_USUAL_FOLDER = RUNS / "check"
# By these a file of ours is told from one of the user's that has its name.
_MARKS = {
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
    """One row for each finding, with its `kind`: case, read, assumed, warning or file.

    What is plainly wrong with the case, the days or the plan raises InputError, all at once.
    With `out`, a page in that folder draws what was read.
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
    """Rows that were skipped are written out, whether or not the page is drawn."""
    case, given = (case, None) if days is None else with_days(case, days)
    review = review_case(case, given)
    read = [_how_read(source) for source in review.sources if not source.derived]
    if plan is not None:
        chosen = load_plan(plan)
        opened = chosen.mask(chosen.case_for(case))
        read.append(
            f"{chosen.file or 'plan'}: {counted(int(opened.sum()), 'line')} to open"
            + (f", for the network of {chosen.made_for}" if chosen.made_for else "")
        )
    findings = {
        "case": case.settings.name,
        "dcs": len(case.dcs),
        "lines": len(case.lines),
        "candidates": int(case.lines.candidate.sum()),
        "demands": _demands(case),
        "mean_m3": float(case.demand.mean_m3.sum()),
        "history_days": len(case.history or ()),
        "trips": len(case.trips.hours) if case.trips else 0,
        "overview": _overview(case),
        "sources": [asdict(source) for source in review.sources],
        "read": read,
        "assumed": list(review.assumptions),
        "warnings": list(review.warnings),
        "faults": [],
    }
    try:
        files = _write_files(case, given, findings, out, draw=draw)
    except (OSError, InputError) as error:
        if out is not None:
            raise
        files, why = {}, getattr(error, "strerror", None) or error
        findings["warnings"] = [
            *review.warnings,
            f"Nothing was written ({why}): give --out FOLDER.",
        ]
    return findings | {"files": files}


def _write_files(
    case: Case, days: Days | None, findings: dict[str, Any], out: str | Path | None, *, draw: bool
) -> dict[str, str]:
    tables = as_given(case.tables).given.values()
    skipped = [
        table.skipped for table in tables if table.skipped is not None and len(table.skipped)
    ]
    if not (draw or skipped):
        return {}
    if out == "":
        raise InputError("--out is empty: name a folder, or leave the option out")
    folder, files = _USUAL_FOLDER if out is None else expanded(out), {}
    for path in (folder / name for name in _MARKS):
        if path.exists() and _MARKS[path.name] not in path.read_bytes():
            raise InputError(
                Fault("a file of yours is in the way; choose another --out", str(path))
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(Fault("a file is in the way of this folder", str(folder))) from None
    (folder / SKIPPED_ROWS).unlink(missing_ok=True)
    if skipped:
        rows = pa.Table.from_pandas(pd.concat(skipped), preserve_index=False)
        write_rows(folder / SKIPPED_ROWS, [rows])
        files["skipped_rows"] = str(folder / SKIPPED_ROWS)
    if draw:
        write_check_page(case, days, findings, folder / CHECK_PAGE)
        files["page"] = str(folder / CHECK_PAGE)
    return files


def _demands(case: Case) -> int:
    """A case of trips alone has only stand-ins."""
    return 0 if lacks_volumes(case) else len(case.demand)


def _overview(case: Case) -> list[str]:
    candidates, horizon = int(case.lines.candidate.sum()), case.horizon
    return [
        f"{counted(len(case.dcs), 'DC')}, {counted(len(case.lines) - candidates, 'existing line')} "
        f"and {counted(candidates, 'candidate')}",
        f"{counted(_demands(case), 'demand')}, {case.demand.mean_m3.sum():,.0f} m³ a day in all",
        f"{counted(len(horizon), 'day')}, {horizon[0]} to {horizon[-1]}; "
        f"costs in {case.settings.currency}",
        *(event.in_words() for event in case.settings.events),
    ]


def _how_read(source: Provenance) -> str:
    size = counted(source.rows, "setting" if source.table == "settings" else "row")
    parts = f" in {len(source.parts):,} parts" if source.parts else ""
    facts = [size + parts, source.form, source.encoding]
    return "; ".join([f"{source.file}: {', '.join(filter(None, facts))}", *source.choices])
