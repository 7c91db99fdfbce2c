"""This module builds the DCs with their fleets, the listed lines and their observed trips."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import counted, number, some_of, suggestion
from scenarios.building.columns import Notes, fill_blanks, locate_pairs
from scenarios.building.prices import default_fixed_cost
from scenarios.model.case import Case
from scenarios.model.days import iso_date
from scenarios.model.network import Dcs, LineKind, Lines, Pair, Vehicles
from scenarios.model.settings import Settings
from scenarios.model.tables import InputTable
from scenarios.model.times import DAY_MINUTES, Shift
from scenarios.model.trips import TripRecords, Trips


def build_dcs(table: InputTable, settings: Settings, notes: Notes) -> Dcs:
    """Return the DCs of the table, with their blanks filled in."""

    def column(name: str, default: float, assumption: str) -> Floats:
        return fill_blanks(table.numbers(name), default, notes, "DC", f"{name}: {assumption}")

    ids, handling = table.texts("dc"), settings.defaults.handling_hours
    capacity, is_depot = table.numbers("transit_capacity_m3"), _depots(table, settings, notes)
    capacity = np.where(is_depot & np.isnan(capacity), 0.0, capacity)
    return Dcs(
        ids=tuple(ids),
        names=tuple(name or dc for dc, name in zip(ids, table.texts("name"), strict=True)),
        lat=table.numbers("lat"),
        lon=table.numbers("lon"),
        transit_capacity_m3=fill_blanks(
            capacity, np.inf, notes, "DC", "transit_capacity_m3: no limit"
        ),
        handling_hours=column("handling_hours", handling, f"taken as {handling:g} h"),
        docks=column("docks", np.inf, "no limit"),
        sort_m3_per_hour=column("sort_m3_per_hour", np.inf, "no limit"),
        shifts=_shifts(table, settings),
        cost_per_m3=np.nan_to_num(table.numbers("cost_per_m3")),
    )


def _depots(table: InputTable, settings: Settings, notes: Notes) -> Bools:
    """Return, for each DC, whether its role is `depot` or one of `reading.depot_roles`.

    An unknown role is noted and not refused, because older cases may have a column of that name.
    """
    roles, listed = table.texts("role"), settings.reading.depot_roles
    keys = [role.casefold() for role in roles]
    of_depots = {"depot", *(role.casefold() for role in listed)}
    if absent := [role for role in listed if role.casefold() not in keys]:
        cause = f"no DC has the role {absent[0]!r}, which reading.depot_roles lists"
        raise InputError(Fault(cause + suggestion(absent[0], roles), table.source.file))
    if unknown := sorted({r for r in roles if r.casefold() not in ("", "hub", *of_depots)}):
        notes.append(
            f"DCs with the role {some_of([*map(repr, unknown)])} may sort freight in transit. "
            "List any role that does not in reading.depot_roles."
        )
    return np.array([key in of_depots for key in keys], bool)


def _shifts(table: InputTable, settings: Settings) -> tuple[Shift, ...]:
    """Return each DC's shift. A DC that closes earlier in the day than it opens works overnight."""
    shifts, faults = [], []
    cells = np.column_stack([table.numbers(name) for name in ("opens", "closes", "docks")])
    for row, (opens, closes, docks) in enumerate(cells):
        shift = Shift()
        if np.isnan(opens) != np.isnan(closes):
            blank = "opens" if np.isnan(opens) else "closes"
            faults.append(table.fault(row, blank, "give both opens and closes, or neither"))
        elif opens == closes:
            cause = "the DC closes as it opens; leave both empty if it works all day"
            faults.append(table.fault(row, "closes", cause))
        elif not np.isnan(opens):
            first, last = round(opens * 60), round(closes * 60)
            shift = Shift(first % DAY_MINUTES, (last - first) % DAY_MINUTES or DAY_MINUTES)
            if shift.length < settings.simulation.dock_minutes and not np.isnan(docks):
                cause = "the DC is open for less than the simulation.dock_minutes of one vehicle"
                faults.append(table.fault(row, "closes", cause))
        shifts.append(shift)
    if faults:
        raise InputError(*faults)
    return tuple(shifts)


def build_fleet(table: InputTable | None, dcs: Dcs, vehicles: Vehicles) -> Floats:
    """Return the trucks as DCs × truck types.

    A DC with no row has no limit, and a DC with rows has only the trucks listed.
    """
    fleet = np.full((len(dcs), len(vehicles.trucks)), np.inf)
    if table is not None:
        homes = [dcs.index[dc] for dc in table.texts("dc")]
        types = [vehicles.trucks.index(mode) for mode in table.texts("mode")]
        fleet[homes] = 0
        fleet[homes, types] = table.numbers("trucks")
    return fleet


ROAD_FACTOR = 1.22
_EARTH_RADIUS_KM = 6371.0


def road_km(dcs: Dcs, origin: Ints, destination: Ints) -> Floats:
    """Return road distances estimated from the great circle: at least 1 km, or NaN if unmapped."""
    lat, lon = np.radians(dcs.lat), np.radians(dcs.lon)
    north, east = (np.sin((angle[destination] - angle[origin]) / 2) ** 2 for angle in (lat, lon))
    haversine = np.minimum(north + np.cos(lat[origin]) * np.cos(lat[destination]) * east, 1)
    return np.maximum(ROAD_FACTOR * 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine)), 1)


def with_ways_back(table: InputTable, settings: Settings) -> InputTable:
    """Return the lines table with each missing way back added, if `defaults.both_ways` is set."""
    if not settings.defaults.both_ways:
        return table
    listed = set(table.pairs())
    one_way = np.array([pair[::-1] not in listed for pair in table.pairs()], dtype=bool)
    back = table.frame[one_way].rename(columns={"origin": "destination", "destination": "origin"})
    # The times at which a line leaves say nothing of the way back.
    frame = pd.concat([table.frame, back.assign(departures="")], ignore_index=True)
    rows = np.append(np.arange(len(table)), np.flatnonzero(one_way))
    return replace(table.take(rows), frame=frame)


def build_lines(
    table: InputTable,
    trips: InputTable | None,
    dcs: Dcs,
    vehicles: Vehicles,
    settings: Settings,
    notes: Notes,
) -> Lines:
    """Return the lines of the table, with the hours that they have before any trip is counted."""
    defaults, factors = settings.defaults, settings.factors
    pairs, origin, destination = locate_pairs(table.pairs(), dcs)
    candidate = np.array([status == "candidate" for status in table.texts("status")])
    km = _distances(table, pairs, road_km(dcs, origin, destination), settings, notes)
    hours, hours_max = _times(table, km, settings, notes=[])
    # Observed trips replace these hours, so the notes count only the lines with no trips.
    untimed = ~_ends(table).isin(_ends(trips)) if trips else np.ones(len(table), bool)
    _times(table.take(untimed), km[untimed], settings, notes)

    def terms(name: str, default: float) -> Floats:
        given = table.numbers(name)
        if (given[~candidate] > 0).any():
            notes.append(f"The {name} of existing lines is not used: it is for candidates.")
        values, how = np.where(candidate, given, 0.0), f"{name}: taken as {number(default)}"
        return fill_blanks(values, default, notes, "candidate line", how)

    return Lines(
        pairs,
        origin,
        destination,
        km=km,
        hours=hours,
        hours_max=hours_max,
        candidate=candidate,
        fixed_cost=terms("fixed_cost", default_fixed_cost(vehicles, settings)) * factors.fixed_cost,
        setup_cost=terms("setup_cost", defaults.setup_cost),
        min_volume_m3=terms("min_volume_m3", defaults.min_volume_m3) * factors.min_volume,
        modes=_allowed_modes(table.texts("modes"), vehicles),
        departures=_departures(table, dcs, origin, settings),
        rates=np.full((len(pairs), len(vehicles.modes)), np.nan),
        cost_per_m3=np.nan_to_num(table.numbers("cost_per_m3")),
        max_m3=np.nan_to_num(table.numbers("max_m3"), nan=np.inf),
        stand_in=np.full(len(pairs), -1),
        kind=np.full(len(pairs), LineKind.ROAD),
    )


def plain_lines(
    case: Case, pairs: Sequence[Pair], km: Floats, hours: Floats, hours_max: Floats
) -> Lines:
    """Return existing roads that can be joined to the case's, with all modes and no other terms."""
    count, modes = len(pairs), len(case.vehicles.modes)
    return Lines(
        *locate_pairs(pairs, case.dcs),
        km=km,
        hours=hours,
        hours_max=hours_max,
        candidate=np.zeros(count, bool),
        fixed_cost=np.zeros(count),
        setup_cost=np.zeros(count),
        min_volume_m3=np.zeros(count),
        modes=np.ones((count, modes), bool),
        departures=np.full((count, case.lines.departures.shape[1]), -1),
        rates=np.full((count, modes), np.nan),
        cost_per_m3=np.zeros(count),
        max_m3=np.full(count, np.inf),
        stand_in=np.full(count, -1),
        kind=np.full(count, LineKind.ROAD),
    )


def distance_warnings(table: InputTable, by_road: Floats, settings: Settings) -> list[str]:
    """Return a warning if nothing in the tables tells the length of any line."""
    if not np.isnan([table.numbers("km"), table.numbers("hours"), by_road]).all():
        return []
    return [
        f"No line has km, hours or coordinates, so each counts as {settings.defaults.km:g} km "
        "(defaults.km) and costs mean little. Add km to the lines, or lat and lon to the DCs."
    ]


def _distances(
    table: InputTable, pairs: Sequence[Pair], by_road: Floats, settings: Settings, notes: Notes
) -> Floats:
    """Return each line's km: as given, or else from coordinates, the way back or its hours."""
    if warnings := distance_warnings(table, by_road, settings):
        notes.extend(warnings)
        return np.full(len(table), settings.defaults.km)
    speed = settings.defaults.speed_kmh
    how = f"km: taken as {ROAD_FACTOR} × great circle"
    km = fill_blanks(table.numbers("km"), by_road, notes, "line", how)
    km_of = dict(zip(pairs, km, strict=True))
    way_back = np.array([km_of.get(pair[::-1], np.nan) for pair in pairs])
    km = fill_blanks(km, way_back, notes, "line", "km: taken from the way back")
    driven = table.numbers("hours") * speed
    km = fill_blanks(km, driven, notes, "line", f"km: taken as hours × {speed:g} km/h")
    if len(unknown := np.flatnonzero(np.isnan(km))):
        cause = "give the line's km, or lat and lon for both of its DCs"
        raise InputError(*(table.fault(position, "km", cause) for position in unknown.tolist()))
    return km


def _times(
    table: InputTable, km: Floats, settings: Settings, notes: Notes
) -> tuple[Floats, Floats]:
    """Return each line's mean and longest hours, with blanks filled from the default speed."""
    speed, factor = settings.defaults.speed_kmh, settings.defaults.hours_max_factor
    longest = table.numbers("hours_max")
    driven, how = np.fmin(km / speed, longest), f"hours: taken as km at {speed:g} km/h"
    hours = fill_blanks(table.numbers("hours"), driven, notes, "line", how)
    how = f"hours_max: taken as {factor:g} × hours"
    return hours, fill_blanks(longest, hours * factor, notes, "line", how)


def _departures(table: InputTable, dcs: Dcs, origin: Ints, settings: Settings) -> Ints:
    """Return each line's set departures in minutes of the day, padded with -1.

    A departure is refused if its DC is not open to load the vehicle.
    """
    cells = [cell.split("|") if cell else [] for cell in table.texts("departures")]
    minutes, faults = np.full((len(cells), max(map(len, cells), default=0)), -1), []
    for row, times in ((row, times) for row, times in enumerate(cells) if times):
        minutes[row, : len(times)] = [60 * int(time[:2]) + int(time[3:]) for time in times]
        dc = origin[row]
        for time, minute in zip(times, minutes[row].tolist(), strict=False):
            if not may_leave_at(dcs, dc, minute, settings):
                cause = f"{dcs.ids[dc]} is not open to load a vehicle that leaves at {time}"
                faults.append(table.fault(row, "departures", cause))
    if faults:
        raise InputError(*faults)
    return minutes


def may_leave_at(dcs: Dcs, dc: int, minute: int, settings: Settings) -> bool:
    """Return whether a DC is open to load a vehicle that leaves at a minute of the day."""
    loading = round(settings.simulation.dock_minutes) if np.isfinite(dcs.docks[dc]) else 0
    return dcs.shifts[dc].first_open(minute, loading) == minute


def _allowed_modes(cells: Sequence[str], vehicles: Vehicles) -> Bools:
    """Return the modes that each cell allows, as lines × modes. A blank cell allows all."""
    allowed = {
        cell: [not cell or mode in cell.split("|") for mode in vehicles.modes]
        for cell in set(cells)
    }
    return np.array([allowed[cell] for cell in cells])


def _ends(table: InputTable) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(table.frame[["origin", "destination"]])


def build_trips(table: InputTable | None, lines: Lines, km: Floats, notes: Notes) -> Trips | None:
    """Return the trips that were observed on the lines, or None if there are none.

    `km` has the length of each line, or NaN where it is only a default.
    """
    if table is None:
        return None
    line = pd.MultiIndex.from_tuples(lines.pairs).get_indexer(_ends(table)).astype(np.int64)
    if strays := int((line < 0).sum()):
        notes.append(f"Left out {counted(strays, 'observed trip')} between DCs with no line.")
    if strays == len(table):
        return None
    labels = ("", *sorted(set(table.frame["day"].unique()) - {""}))
    day = pd.Index(labels).get_indexer(table.frame["day"]).astype(np.int64)
    hours = table.numbers("hours")
    order = np.lexsort((hours, line))[strays:]
    fitted = counted(len(np.unique(line[order])), "line")
    notes.append(f"hours and hours_max are the mean and longest of the observed trips ({fitted}).")
    dates = tuple(map(iso_date, labels))
    kmh = km[line[order]] / hours[order]
    records = TripRecords(line[order], hours[order], day[order], order, kmh)
    return Trips.of(records, labels, dates, lines.hours, lines.hours_max)
