"""A second look at a case that was read without a fault: what a planner should know first."""

from dataclasses import dataclass

from scenarios.building.network import distance_warnings, road_km
from scenarios.building.prices import currency_warnings
from scenarios.case import Case
from scenarios.days import Days
from scenarios.phrases import some_of
from scenarios.reading import DaysSource, read_days_and_source
from scenarios.review.figures import history_warnings, unit_warnings, volume_warnings
from scenarios.review.service import (
    direction_warnings,
    event_warnings,
    idle_event_warnings,
    service_warnings,
)
from scenarios.tables import Provenance, as_given


@dataclass(frozen=True)
class Review:
    """What `check` reports: how the files were read, the assumptions and the warnings."""

    sources: tuple[Provenance, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]


def review_case(case: Case, days: Days | DaysSource | None = None) -> Review:
    sources = as_given(case.tables).sources
    warnings = [*input_warnings(case), *unit_warnings(case)]
    warnings += [*event_warnings(case), *service_warnings(case), *history_warnings(case)]
    if days is not None:
        if not isinstance(days, Days):
            days, source = read_days_and_source(days, case)
            sources += (source,)
            warnings += source.warnings
        warnings += volume_warnings(case, days, "the days given", resampled=False)
    warnings += [
        f"{source.file}: these columns were not read: {some_of([*map(repr, source.unused)], 10)}. "
        "Name any that should be under [columns], and the rest in reading.ignore_columns."
        for source in sources
        if source.unused
    ]
    assumptions = tuple(note for note in case.notes if note not in warnings)
    return Review(sources, assumptions, tuple(warnings))


def input_warnings(case: Case) -> tuple[str, ...]:
    """The guesses that could make every figure wrong, for any command to show."""
    tables = as_given(case.tables)
    listed = tables.given["lines"]
    by_road = road_km(case.dcs, case.lines.origin, case.lines.destination)[: len(listed)]
    return (
        *(warning for source in tables.sources for warning in source.warnings),
        *(() if tables.given.get("vehicles") else currency_warnings(case.settings)),
        *distance_warnings(listed, by_road, case.settings),
        *direction_warnings(case),
        *idle_event_warnings(case),
    )
