"""`check`: what was read, what was assumed, and what looks wrong."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from scenarios.case import Case
from scenarios.phrases import counted
from scenarios.reading import DaysSource
from scenarios.review import review_case
from scenarios.tables import Provenance
from twin.commands.inputs import CaseSource, load_case
from twin.runs.plan import PlanSource, load_plan

_KINDS = {"case": "overview", "read": "read", "assumed": "assumed", "warning": "warnings"}


def check(
    case: CaseSource, *, days: DaysSource | None = None, plan: PlanSource | None = None
) -> pd.DataFrame:
    """One row for each finding, with its `kind`: case, read, assumed or warning.

    What is plainly wrong with the case, the days or the plan raises InputError, all at once.
    """
    findings = findings_on(load_case(case), days=days, plan=plan)
    rows = [(kind, text) for kind, key in _KINDS.items() for text in findings[key]]
    return pd.DataFrame(rows, columns=["kind", "finding"])


def findings_on(case: Case, *, days: DaysSource | None, plan: PlanSource | None) -> dict[str, Any]:
    review = review_case(case, days)
    read = [_how_read(source) for source in review.sources]
    if plan is not None:
        chosen = load_plan(plan)
        opened = chosen.mask(chosen.case_for(case))
        read.append(f"{chosen.file or 'plan'}: {counted(int(opened.sum()), 'line')} to open")
    return {
        "case": case.settings.name,
        "dcs": len(case.dcs),
        "lines": len(case.lines),
        "candidates": int(case.lines.candidate.sum()),
        "demands": len(case.demand),
        "mean_m3": float(case.demand.mean_m3.sum()),
        "overview": _overview(case),
        "sources": [asdict(source) for source in review.sources],
        "read": read,
        "assumed": list(review.assumptions),
        "warnings": list(review.warnings),
        "faults": [],
    }


def _overview(case: Case) -> list[str]:
    candidates, horizon = int(case.lines.candidate.sum()), case.horizon
    return [
        f"{counted(len(case.dcs), 'DC')}, {counted(len(case.lines) - candidates, 'existing line')} "
        f"and {counted(candidates, 'candidate')}",
        f"{counted(len(case.demand), 'demand')}, {case.demand.mean_m3.sum():,.0f} m³ a day in all",
        f"{counted(len(horizon), 'day')}, {horizon[0]} to {horizon[-1]}; "
        f"costs in {case.settings.currency}",
        *(event.in_words() for event in case.settings.events),
    ]


def _how_read(source: Provenance) -> str:
    size = counted(source.rows, "setting" if source.table == "settings" else "row")
    facts = [size, source.form, source.encoding]
    return "; ".join([f"{source.file}: {', '.join(filter(None, facts))}", *source.choices])
