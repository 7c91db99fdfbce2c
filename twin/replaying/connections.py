"""This module finds the connections between set departures that a timetable cannot plan on."""

from collections.abc import Iterator

import numpy as np

from optimizer.model.timing import planned_hours
from scenarios.base.phrases import counted, path_of, percent, some_of
from scenarios.graph.shortest import normal_routes
from scenarios.model.case import Case
from scenarios.model.times import first_departure, whole_minutes


def missed_connection_warnings(case: Case) -> Iterator[str]:
    """Warn of usual connections that a trip of mean length makes and a planned trip misses.

    A timetable plans each trip at the service level. It then books such freight on a later
    departure than the carrier does, which shows as late freight and as other trucks.
    """
    lines, timetable = case.lines, case.settings.timetable
    if not timetable.enabled or not (lines.departures >= 0).any():
        return
    legs = normal_routes(case).legs
    turns = np.unique(np.column_stack([legs[:, :-1].ravel(), legs[:, 1:].ravel()]), axis=0)
    handling = whole_minutes(case.dcs.handling_hours)[lines.destination]
    usual = whole_minutes(lines.hours) + handling
    planned = whole_minutes(planned_hours(case)) + handling
    missed = [
        path_of([*lines.pairs[feeder], lines.pairs[onward][1]])
        for feeder, onward in turns[turns[:, 1] >= 0].tolist()
        if (times := lines.times_of_day(onward))
        and any(
            first_departure(leaves + usual[feeder], times) < leaves + planned[feeder]
            for leaves in lines.times_of_day(feeder)
        )
    ]
    if missed:
        yield (
            f"The schedule has {counted(len(missed), 'connection')} that slow trips miss: "
            f"{some_of(missed)}. Plans allow for {percent(timetable.service_level)} of trips, so "
            "they book that freight on a later departure. If you do make those connections, lower "
            "the handling hours or timetable.service_level."
        )
