"""A case under another closure than its own."""

from collections.abc import Iterable
from itertools import compress

import pandas as pd

from scenarios.model.case import Case
from scenarios.model.events import Event, without_disruptions
from scenarios.model.network import Pair


def with_closures(case: Case, *closures: Event) -> Case:
    """The existing lines under those closures alone, with generated candidates and routes."""
    events = [*without_disruptions(case.settings.events), *closures]
    stated = [event.model_dump(by_alias=True, exclude_none=True) for event in events]
    lines = case.tables["lines"]
    rates = _rates_of(
        case, [*compress(case.lines.pairs, ~case.lines.candidate), *case.demand.pairs]
    )
    existing = lines[lines.status != "candidate"]
    return case.replace({"events": stated}, lines=existing, routes=None, **rates)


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
    rows = rows.drop_duplicates(["origin", "destination"])
    return closed.replace(lines=rows, **_rates_of(case, lines.pairs))


def _rates_of(case: Case, pairs: Iterable[Pair]) -> dict[str, pd.DataFrame]:
    """The case's rates table, if it has one, with only the rows of those pairs."""
    if "rates" not in case.tables:
        return {}
    rates, kept = case.tables["rates"], set(pairs)
    return {
        "rates": rates[[pair in kept for pair in zip(rates.origin, rates.destination, strict=True)]]
    }
