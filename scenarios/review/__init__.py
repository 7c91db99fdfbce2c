"""This package reviews a case that was read without a fault, and warns of what looks wrong."""

from dataclasses import dataclass

from scenarios.building.densities import density_warnings
from scenarios.building.network import distance_warnings, road_km
from scenarios.building.prices import currency_warnings
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.tables import Provenance, as_given
from scenarios.reading import DaysSource, with_days
from scenarios.review.drift import drift_warnings
from scenarios.review.figures import position_warnings, unit_warnings, volume_unit_warnings
from scenarios.review.history import (
    closed_day_notes,
    history_warnings,
    line_load_warnings,
    trip_warnings,
    volume_warnings,
)
from scenarios.review.service import (
    direction_warnings,
    event_warnings,
    idle_event_warnings,
    service_warnings,
)
from scenarios.review.unread import named_product_warnings, unread_column_notes, unread_warnings


@dataclass(frozen=True)
class Review:
    """A review says how the files were read, what was assumed and what looks wrong."""

    sources: tuple[Provenance, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]


def review_case(case: Case, days: Days | DaysSource | None = None) -> Review:
    """Return the full review of a case, and of a days file if one is given."""
    if days is not None and not isinstance(days, Days):
        case, days = with_days(case, days)
    sources = as_given(case.tables).sources
    warnings = [*input_warnings(case), *unit_warnings(case)]
    warnings += [*event_warnings(case), *service_warnings(case), *history_warnings(case)]
    if days is not None:
        warnings += volume_warnings(case, days, "the days given", resampled=False)
    warnings += unread_warnings(case)
    notes = (*case.notes, *closed_day_notes(case), *unread_column_notes(case))
    assumptions = tuple(note for note in notes if note not in warnings)
    return Review(sources, assumptions, tuple(dict.fromkeys(warnings)))


def input_warnings(case: Case) -> tuple[str, ...]:
    """Return the warnings that every command shows, since they could affect every figure."""
    tables = as_given(case.tables)
    listed = tables.given["lines"]
    by_road = road_km(case.dcs, case.lines.origin, case.lines.destination)[: len(listed)]
    return (
        *(warning for source in tables.sources for warning in source.warnings),
        *named_product_warnings(case),
        *(() if tables.given.get("vehicles") else currency_warnings(case.settings)),
        *distance_warnings(listed, by_road, case.settings),
        *density_warnings(tables.given, case.demand, case.history),
        *position_warnings(case),
        *volume_unit_warnings(case),
        *drift_warnings(case),
        *line_load_warnings(case),
        *trip_warnings(case),
        *direction_warnings(case),
        *idle_event_warnings(case),
    )
