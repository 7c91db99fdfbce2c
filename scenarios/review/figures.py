"""Figures that are allowed but look wrong: in another unit, or unlike the days to be sampled."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.building.network import ROAD_FACTOR, road_km
from scenarios.case import Case
from scenarios.days import Days
from scenarios.phrases import counted, number, some_of, some_pairs
from scenarios.tables import as_given

_SLOWEST_KMH, _FASTEST_KMH = 10, 130
_SHORTEST_JUDGED_KM = 30
_LONGEST_DETOUR = 4


def unit_warnings(case: Case) -> Iterator[str]:
    yield from _line_warnings(case)
    yield from _size_warnings(case)
    yield from _price_warnings(case)


def _line_warnings(case: Case) -> Iterator[str]:
    lines = case.lines

    def about(wrong: Bools, sentence: str) -> Iterator[str]:
        if wrong.any():
            named = some_pairs(lines.pairs[line] for line in np.flatnonzero(wrong))
            yield f"{sentence} ({counted(int(wrong.sum()), 'line')}: {named})."

    speed = lines.km / lines.hours
    slow = (speed < _SLOWEST_KMH) & (lines.km > _SHORTEST_JUDGED_KM)
    yield from about(slow, f"Trucks run under {_SLOWEST_KMH} km/h: are the hours in minutes?")
    fast = f"Trucks run over {_FASTEST_KMH} km/h: is km in metres, or are the hours in days?"
    yield from about(speed > _FASTEST_KMH, fast)
    if _looks_swapped(case):
        yield "The lines' km fit the map far better with lat and lon exchanged: are they swapped?"
        return
    crow = road_km(case.dcs, lines.origin, lines.destination) / ROAD_FACTOR
    judged = crow > _SHORTEST_JUDGED_KM
    short = "km is less than the straight distance: is it in miles, or a DC in the wrong place?"
    yield from about(judged & (lines.km < 0.8 * crow), short)
    long = f"km is over {_LONGEST_DETOUR} times the straight distance: is it in another unit?"
    yield from about(judged & (lines.km > _LONGEST_DETOUR * crow), long)


def _looks_swapped(case: Case) -> bool:
    dcs, lines = case.dcs, case.lines

    def misfit(lat: Floats, lon: Floats) -> Floats:
        by_road = road_km(replace(dcs, lat=lat, lon=lon), lines.origin, lines.destination)
        errors = np.log(lines.km / by_road)[~np.isnan(by_road)]
        return np.abs(errors - np.median(errors)) if len(errors) > 5 else np.zeros(1)

    as_given, exchanged = misfit(dcs.lat, dcs.lon).mean(), misfit(dcs.lon, dcs.lat).mean()
    return bool(as_given > 0.05 and exchanged < 0.6 * as_given)


def _size_warnings(case: Case) -> Iterator[str]:
    dcs, demand, vehicles = case.dcs, case.demand, case.vehicles
    if halves := [dcs.ids[n] for n in np.flatnonzero(np.isnan(dcs.lat) != np.isnan(dcs.lon))]:
        yield f"Only one of lat and lon is given, so neither is used, for {some_of(halves)}."
    if (hours := dcs.handling_hours.max()) > 24:
        yield f"handling_hours reaches {number(hours)}: is it in minutes?"
    if (hours := np.median(demand.promised_hours)) > 240:
        yield f"The typical promise is {number(hours)} hours: is promised_hours in minutes?"
    if (largest := vehicles.capacity_m3.max()) > 500:
        yield f"A truck holds {number(largest)} m³: is capacity_m3 in kilograms or litres?"
    if not demand.mean_m3.any():
        yield "Every demand is 0 m³, so there is nothing to move."
    elif (trucks := np.median(demand.mean_m3[demand.mean_m3 > 0]) / largest) > 100:
        yield (
            f"The typical demand fills {number(trucks)} of the largest trucks a day: "
            "are volumes in parcels, litres or kilograms, and not m³ a day?"
        )


def _price_warnings(case: Case) -> Iterator[str]:
    vehicles = case.vehicles
    rate = (vehicles.cost_per_km / vehicles.capacity_m3).min()
    if rate > 0 and not 0.2 < (ratio := vehicles.ltl_cost_per_m3_km / rate) < 50:
        yield (
            f"LTL costs {number(ratio)} times as much per m³·km as the cheapest truck: "
            "are both in one currency, trucks per km and LTL per m³ and km?"
        )
    if case.prices.unserved < rate * case.lines.km.max():
        yield (
            "penalties.unserved_per_m3 is less than the cost of carrying 1 m³ over the longest "
            "line, so plans will leave freight behind."
        )


_FEWEST_DAYS = 14
_WORST_SWING = 1.5
_WORST_LEVEL = 2


def total_swing(days: Days) -> float:
    """The spread of the daily total, over what it would be if the demands were independent."""
    independent = np.sqrt(days.volumes.var(axis=0).sum())
    varies = independent > 1e-9 * days.volumes.max(initial=0)
    return float(days.volumes.sum(axis=1).std() / independent) if varies else 1.0


def history_warnings(case: Case) -> Iterator[str]:
    history, method = case.history, case.settings.sampling.method
    if history is None:
        if method in ("days", "blocks"):
            yield f"sampling.method is {method!r}, but with no history demands are independent."
        demand = as_given(case.tables).given["demand"]
        if np.isnan(demand.numbers("sd_m3")).all():
            yield (
                "With no sd_m3 and no history, every sampled day is the same: a plan allows for "
                "no busy day, and a study shows no uncertainty in demand."
            )
        return
    yield from volume_warnings(case, history, "history", resampled=method != "independent")
    if len(history) < _FEWEST_DAYS:
        yield f"History has only {counted(len(history), 'day')}, too few to show the bad ones."
    if history.dates is None:
        yield "History's days are not dates, so a replay takes all of them to lie in the past."
    elif history.dates[0] >= case.planning_date:
        yield (
            f"History begins on {history.dates[0]}, too late for the decision on "
            f"{case.planning_date}: a replay will choose its lines from the demand table alone."
        )


def volume_warnings(case: Case, days: Days, name: str, *, resampled: bool) -> Iterator[str]:
    if len(days) >= _FEWEST_DAYS and (swing := total_swing(days)) > _WORST_SWING:
        advice = (
            "Whole days of history are resampled instead, which keeps those peaks."
            if resampled
            else 'Plan on real days: give them as history, with sampling.method = "auto".'
        )
        yield (
            f"Independent demands fit {name} badly: the daily total varies {swing:.1f} times as "
            f"much as theirs would. {advice}"
        )
    seen, stated = days.volumes.sum(axis=1).mean(), case.demand.mean_m3.sum()
    if max(seen, stated) > _WORST_LEVEL * min(seen, stated):
        yield (
            f"A day in {name} has {number(seen)} m³ on average, but mean_m3 adds up to "
            f"{number(stated)}: are both in m³ a day?"
        )
    if days.dates and (gaps := (days.dates[-1] - days.dates[0]).days + 1 - len(days)):
        yield (
            f"Between {days.dates[0]} and {days.dates[-1]}, there is no row in {name} for "
            f"{counted(gaps, 'date')}. Such a day is left out, not counted as an empty one."
        )
