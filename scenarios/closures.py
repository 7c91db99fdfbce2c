"""A case under another closure than its own."""

import pandas as pd

from scenarios.case import Case
from scenarios.events import Event, without_disruptions


def with_closures(case: Case, *closures: Event) -> Case:
    """The existing lines under those closures alone, with generated candidates and routes."""
    events = [*without_disruptions(case.settings.events), *closures]
    stated = [event.model_dump(by_alias=True, exclude_none=True) for event in events]
    lines = case.tables["lines"]
    return case.replace({"events": stated}, lines=lines[lines.status != "candidate"], routes=None)


def close_instead(case: Case, closure: Event) -> Case:
    """The case with `closure` in place of its own closures.

    The candidates that a case lists answer its own closures; on offer here, their savings would
    hide the harm of this one. One that this closure calls for too keeps the terms it is listed at.
    """
    closed = with_closures(case, closure)
    lines = closed.lines
    generated = pd.DataFrame(lines.pairs, columns=["origin", "destination"]).assign(
        km=lines.km, status="candidate", modes=""
    )[lines.candidate]
    listed = case.tables["lines"].merge(generated[["origin", "destination"]])
    if listed.empty:
        return closed
    rows = pd.concat([closed.tables["lines"], listed, generated], ignore_index=True)
    return closed.replace(lines=rows.drop_duplicates(["origin", "destination"]))
