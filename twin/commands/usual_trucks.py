"""This module finds the trucks that the recorded trips usually had at each set departure."""

from collections import Counter, defaultdict

import pandas as pd

from scenarios.model.case import Case
from scenarios.model.times import DAY_MINUTES
from scenarios.reading.ids import ModeNames

Departure = tuple[str, str, int]
"""A set departure is an origin, a destination and a minute of the day."""

# A trip that left further than this from every set departure was an extra one.
_FARTHEST_MINUTES = 3 * 60


def usual_trucks(case: Case) -> dict[Departure, tuple[str, ...]]:
    """Return the commonest set of truck types that left at each set departure.

    A departure is left out if its trips have no dates or times, or their types are not the case's.
    """
    if case.trips is None:
        return {}
    columns = ["origin", "destination", "day", "leave_hour", "mode"]
    trips = case.tables["travel_times"].reindex(columns=columns)
    trips["day"] = pd.to_datetime(trips.day, format="%Y-%m-%d", errors="coerce")
    names = ModeNames(case.vehicles.trucks)
    types = {text: names.match_mode(text)[0] for text in trips["mode"].dropna().unique() if text}
    left: dict[tuple[Departure, int], list[str]] = defaultdict(list)
    for origin, destination, day, hour, mode in trips.dropna().to_numpy().tolist():
        line = case.lines.index.get((origin, destination))
        minute = day.toordinal() * DAY_MINUTES + round(60 * hour)
        times = () if line is None else case.lines.times_of_day(line)
        due = [time + DAY_MINUTES * round((minute - time) / DAY_MINUTES) for time in times]
        apart, nearest = min(((abs(at - minute), at) for at in due), default=(DAY_MINUTES, 0))
        if apart <= _FARTHEST_MINUTES:
            date, time = divmod(nearest, DAY_MINUTES)
            left[(origin, destination, time), date].append(types.get(mode, ""))
    seen: dict[Departure, Counter[tuple[str, ...]]] = defaultdict(Counter)
    for (departure, _), modes in left.items():
        seen[departure][tuple(sorted(modes))] += 1
    commonest = {departure: sets.most_common(1)[0][0] for departure, sets in seen.items()}
    trucks = set(case.vehicles.trucks)
    return {departure: modes for departure, modes in commonest.items() if set(modes) <= trucks}
