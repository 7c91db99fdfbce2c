"""This module drafts the settings that follow from how the carrier runs its normal days."""

import numpy as np

from scenarios.base.phrases import some_of
from scenarios.building.network import may_leave_at
from scenarios.exports.draft import Draft
from scenarios.exports.survey import minutes_in
from scenarios.graph.shortest import normal_routes
from scenarios.model.case import Case
from scenarios.model.times import DAY_MINUTES, first_departure
from scenarios.reading import case_from_tables

_HANDLING_STEP_MINUTES = 15


def note_usual_routing(draft: Draft) -> None:
    """Mark a routing table and set departures as those of normal days."""
    if draft.has("routes") or "departures" in draft.tables.get("lines", ()):
        draft.settings["routes"] = {"usual": True}


def drop_hours_that_bar_departures(draft: Draft) -> None:
    """Leave the sites' working hours unread if the schedule has a truck leave outside them."""
    if "departures" not in draft.tables.get("lines", ()) or not draft.header_of("dcs", "opens"):
        return
    lines, settings = draft.tables["lines"], draft.settings
    only_sites = settings | {"files": {"dcs": settings["files"]["dcs"]}}
    ends = lines[["origin", "destination"]]
    case = case_from_tables(only_sites, lines=ends, demand=ends.assign(mean_m3=0))

    def is_barred(dc: int, times: object) -> bool:
        minutes = minutes_in(times) if isinstance(times, str) else []
        return not all(may_leave_at(case.dcs, dc, minute, case.settings) for minute in minutes)

    rows = zip(lines.origin, lines.departures, strict=True)
    barred = [dc for dc, times in rows if is_barred(case.dcs.index[dc], times)]
    if not barred:
        return
    headers = [settings["columns"]["dcs"].pop(name) for name in ("opens", "closes")]
    settings["reading"].setdefault("ignore_columns", []).extend(headers)
    draft.questions.append(
        f"When can each site load? Trucks leave {some_of([*dict.fromkeys(barred)])} outside the "
        f"hours in {headers[0]!r} and {headers[1]!r}, so those columns are not read."
    )


def note_handling(case: Case, draft: Draft) -> None:
    """Shorten the default handling time if it would break the schedule's own connections."""
    shortest = _shortest_connection(case)
    if draft.header_of("dcs", "handling_hours") or shortest is None:
        return
    hours = shortest / 2 // _HANDLING_STEP_MINUTES * _HANDLING_STEP_MINUTES / 60
    if hours < case.settings.defaults.handling_hours:
        draft.settings.setdefault("defaults", {})["handling_hours"] = hours
        draft.questions.append(
            f"How long does freight need between two trucks? Your shortest connection is "
            f"{shortest} minutes, so defaults.handling_hours is set to {hours:g}."
        )


def note_speeds(case: Case, draft: Draft) -> None:
    """Give new lines the speed and the spread that the trips show on the scheduled lines."""
    if case.trips is None or "km" not in draft.tables.get("lines", ()):
        return
    driven, lines = np.unique(case.trips.line), case.lines
    speed = round(float(lines.km[driven].sum() / lines.hours[driven].sum()))
    factor = round(float(np.median(lines.hours_max[driven] / lines.hours[driven])), 2)
    defaults = {"speed_kmh": max(speed, 1), "hours_max_factor": factor}
    draft.settings.setdefault("defaults", {}).update(defaults)
    draft.found.append(
        f"New lines run as the trips did: at {speed} km/h, and at worst {factor:g} times as long."
    )


def _shortest_connection(case: Case) -> int | None:
    """Return the fewest minutes from a scheduled arrival to the next leg of its freight."""
    legs, lines, waits = normal_routes(case).legs, case.lines, []
    turns = np.unique(np.column_stack([legs[:, :-1].ravel(), legs[:, 1:].ravel()]), axis=0)
    for feeder, onward in turns[turns[:, 1] >= 0].tolist():
        if times := lines.times_of_day(onward):
            arrivals = [m + round(60 * lines.hours[feeder]) for m in lines.times_of_day(feeder)]
            waits += [(first_departure(m, times) - m) % DAY_MINUTES for m in arrivals]
    return min(waits, default=None)
