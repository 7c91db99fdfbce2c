"""This package reviews a case that was read without a fault, and warns of what looks wrong."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from scenarios.base.phrases import some_of
from scenarios.building.densities import density_warnings
from scenarios.building.network import distance_warnings, road_km
from scenarios.building.prices import currency_warnings
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.tables import Provenance, as_given
from scenarios.reading import DaysSource, with_days
from scenarios.reading.assembly.optional import features_of, unread_for_lack
from scenarios.reading.schema import PAYLOADS, PRODUCTS
from scenarios.review.figures import position_warnings, unit_warnings, volume_unit_warnings
from scenarios.review.history import (
    closed_day_notes,
    drift_warnings,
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
    warnings += _unread_warnings(sources)
    notes = (*case.notes, *closed_day_notes(case), *_unused_freight_notes(case))
    return Review(sources, tuple(n for n in notes if n not in warnings), tuple(warnings))


def _unused_freight_notes(case: Case) -> Iterator[str]:
    """Say what the case lacks for a column of products or of weights to be read."""
    lacking = {PRODUCTS: "a products table", PAYLOADS: "a payload_kg in the vehicles table"}
    for table in as_given(case.tables).given.values():
        for header, need in unread_for_lack(table, case.settings).items():
            if need not in features_of(case):
                yield f"{table.source.file}: column {header!r} is read only with {lacking[need]}."


def _unread_warnings(sources: Sequence[Provenance]) -> Iterator[str]:
    """Warn of unread files, and of columns that none of the tables in their file reads."""
    columns: dict[str, list[str]] = {}
    for source in sources:
        used = {text for other in sources if other.file == source.file for text in other.used}
        columns.setdefault(source.file, [repr(text) for text in source.unused if text not in used])
    for file, unused in columns.items():
        if unused:
            yield (
                f"{file}: these columns were not read: {some_of(unused, 10)}. Name any that "
                "should be under [columns], and the rest in reading.ignore_columns."
            )
    read = {file for source in sources for file in (source.file, *source.parts)}
    read |= {Path(source.file).name for source in sources if source.table == "days"}
    unread = dict.fromkeys(n for s in sources for n in s.unread if n.rstrip("/") not in read)
    if unread:
        yield (
            f"These files or sheets were not read: {', '.join(unread)}. Name a table's under "
            "[files]; a days file is given with --days."
        )


def input_warnings(case: Case) -> tuple[str, ...]:
    """Return the warnings that every command shows, since they could affect every figure."""
    tables = as_given(case.tables)
    listed = tables.given["lines"]
    by_road = road_km(case.dcs, case.lines.origin, case.lines.destination)[: len(listed)]
    return (
        *(warning for source in tables.sources for warning in source.warnings),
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
