"""These checks find figures that are allowed but look wrong, as when they are in another unit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scenarios.base import limits
from scenarios.base.arrays import Bools, Floats
from scenarios.base.errors import InputError
from scenarios.base.phrases import counted, number, some_of, some_pairs
from scenarios.building.network import ROAD_FACTOR, road_km
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.state import Timeline
from scenarios.model.tables import as_given
from scenarios.reading.units import M3

_SLOWEST_KMH, _FASTEST_KMH = 10, 130
_SHORTEST_JUDGED_KM = 30
_LONGEST_DETOUR = 4
_MOST_TRUCKS_OF_A_DEMAND = 100
_TINY_SHARE = 0.01  # of the largest truck

NO_VOLUMES = (
    "The case has trips but no volumes, so there is nothing to plan for yet: add a demand table, "
    "or history."
)


def unit_warnings(case: Case) -> Iterator[str]:
    """Warn of distances, times, sizes and prices that seem to be in the wrong unit."""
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
    """Return whether the lines' km fit the map much better with lat and lon exchanged."""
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
    if not demand.mean_m3.any() and not lacks_volumes(case):
        yield "Every demand is 0 m³, so there is nothing to move."


def lacks_volumes(case: Case) -> bool:
    """Return whether the case has neither demand nor history, and so is made of trips alone."""
    given = as_given(case.tables).given
    return not (given.get("demand") or given.get("history"))


def volume_unit_warnings(case: Case) -> Iterator[str]:
    """Warn of volumes that are missing, may not be in m³, or are not all in one unit."""
    demand, units = case.demand, case.settings.units
    if lacks_volumes(case):
        yield NO_VOLUMES
    trucks = demand.mean_m3 / case.vehicles.capacity_m3.max()
    if trucks.max() > _MOST_TRUCKS_OF_A_DEMAND:
        largest = int(trucks.argmax())
        yield (
            f"{demand.ids[largest]} has {number(demand.mean_m3[largest])} m³ a day, "
            f"which fills {number(trucks[largest])} of the largest trucks: are volumes in parcels, "
            "litres or kilograms, and not m³? If so, set units.m3_per_unit to the m³ of one."
        )
    named = {u: s.file for s in as_given(case.tables).sources for u in s.volume_units if u != "%"}
    if len(named) > 1 and (units.m3_per_unit != 1 or len(named.keys() - {M3}) > 1):
        which = " and ".join(f"{unit} ({file})" for unit, file in named.items())
        yield f"Volumes come in {which}, but units.m3_per_unit multiplies them all alike."


def refuse_huge_volumes(case: Case, days: Days | None) -> None:
    """Refuse volumes that need more trucks than a simulation can follow."""
    demand, history = case.demand, case.history
    if days is None and history and case.settings.sampling.method != "independent":
        days = history
    volumes = demand.mean_m3 + demand.sd_m3
    if days:
        volumes = days.volumes[days.volumes.sum(axis=1).argmax()]
    scaling = (e for e in case.settings.events if e.kind == "scale_demand")
    minutes = {0, *(event.first_minute(case.settings.start) for event in scaling)}
    states = map(Timeline.of(case).state_at, minutes)
    volumes = max((volumes * state.demand_factor for state in states), key=np.sum)
    largest = case.vehicles.capacity_m3.max()
    if (trucks := volumes.sum() / largest) > limits.TRUCKS_A_DAY:
        most = int(volumes.argmax())
        raise InputError(
            f"a day's volumes reach {number(volumes.sum())} m³, with {number(volumes[most])} for "
            f"{demand.ids[most]} alone. That is {number(trucks)} trucks of "
            f"{number(largest)} m³, and a replay follows at most {limits.TRUCKS_A_DAY:,} a day. If "
            "the volumes are not in m³, set units.m3_per_unit"
        )
    _refuse_tiny_trucks(case, volumes.sum())


def _refuse_tiny_trucks(case: Case, m3: float) -> None:
    """Refuse a truck type so small that a day could need too many of it.

    A small truck that is cheaper than LTL takes all the freight that does not fill a large truck.
    """
    vehicles = case.vehicles
    sizes, rates = vehicles.capacity_m3, vehicles.cost_per_km / vehicles.capacity_m3
    is_used = (rates <= vehicles.ltl_cost_per_m3_km) | (vehicles.ltl_max_m3 == 0)
    carried = np.where(rates == rates.min(), m3, min(m3, len(case.lines) * sizes.max()))
    trucks = carried / sizes * (is_used & (sizes < _TINY_SHARE * sizes.max()))
    if trucks.max() > limits.TRUCKS_A_DAY:
        tiny = int(trucks.argmax())
        raise InputError(
            f"the truck {vehicles.trucks[tiny]!r} holds {sizes[tiny]:g} m³, so a day could take "
            f"{number(trucks[tiny])} of them, and a replay follows at most "
            f"{limits.TRUCKS_A_DAY:,}. Is its capacity_m3 in m³?"
        )


def position_warnings(case: Case) -> Iterator[str]:
    """Warn of DCs at latitude and longitude 0, which usually means a missing position."""
    dcs = case.dcs
    at_zero = (dcs.lat == 0) & (dcs.lon == 0)
    # Invented networks are often drawn around 0, 0.
    if at_zero.any() and not (np.hypot(dcs.lat, dcs.lon)[~at_zero] < 4).any():
        yield (
            f"The position of {some_of([dcs.ids[n] for n in np.flatnonzero(at_zero)])} is 0, 0, in "
            "the Atlantic, which looks like a missing one. Give the true lat and lon, or leave "
            "both empty: any km that comes from them is wrong."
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
