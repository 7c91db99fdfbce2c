"""This module copies a case and gives it other closures."""

from scenarios.model.case import Case
from scenarios.model.events import Event, without_disruptions


def close_instead(case: Case, *closures: Event) -> Case:
    """Return the case with `closures` in place of its disruptions, and without its routes table.

    The candidates that a case lists answer the closures that it lists. They stay, and candidates
    for the new closures are generated beside them unless `candidates.generate` is false. A usual
    routing stays too, since it gives way to any closure.
    """
    events = [*without_disruptions(case.settings.events), *closures]
    stated = [event.model_dump(by_alias=True, exclude_none=True) for event in events]
    generate = case.settings.candidates.generate is not False
    dropped = {} if case.settings.routes.usual else {"routes": None}
    return case.replace({"events": stated, "candidates.generate": generate}, **dropped)
