"""These functions copy a case and give it other closures."""

from collections.abc import Iterable
from itertools import compress

import pandas as pd

from scenarios.model.case import Case
from scenarios.model.events import Event, without_disruptions
from scenarios.model.network import ENDS, Pair


def with_closures(case: Case, *closures: Event) -> Case:
    """Return the case's existing lines under only these closures.

    Candidates and routes are generated afresh. Events that are not disruptions are kept.
    """
    events = [*without_disruptions(case.settings.events), *closures]
    stated = [event.model_dump(by_alias=True, exclude_none=True) for event in events]
    lines = case.tables["lines"]
    existing_pairs = compress(case.lines.pairs, ~case.lines.candidate)
    rates = _rates_of(case, [*existing_pairs, *case.demand.pairs])
    existing = lines[lines.status != "candidate"]
    return case.replace({"events": stated}, lines=existing, routes=None, **rates)


def close_instead(case: Case, closure: Event) -> Case:
    """Return the case with `closure` in place of its closures.

    The candidates that a case lists are answers to the closures that it lists. If they were offered
    here, their savings would hide the harm of this closure. A listed candidate that this closure
    also calls for keeps its listed terms.
    """
    closed = with_closures(case, closure)
    lines = closed.lines
    ends = pd.DataFrame(lines.pairs, columns=ENDS)
    generated = ends.assign(km=lines.km, status="candidate", modes="")[lines.candidate]
    listed = case.tables["lines"].merge(generated[ENDS])
    if listed.empty:
        return closed
    rows = pd.concat([closed.tables["lines"], listed, generated], ignore_index=True)
    rows = rows.drop_duplicates(ENDS)
    return closed.replace(lines=rows, **_rates_of(case, lines.pairs))


def _rates_of(case: Case, pairs: Iterable[Pair]) -> dict[str, pd.DataFrame]:
    """Return the rates table cut down to the pairs, as an argument for `Case.replace`."""
    if "rates" not in case.tables:
        return {}
    rates, kept = case.tables["rates"], set(pairs)
    rows = [pair in kept for pair in zip(rates.origin, rates.destination, strict=True)]
    return {"rates": rates[rows]}
