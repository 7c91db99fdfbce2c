"""This module reads a timetable's logs as the departures that a dispatcher sees."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from math import inf

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scenarios.base.arrays import Floats, Ints
from scenarios.base.phrases import BETWEEN_STOPS, number
from scenarios.model.network import ENDS
from scenarios.model.times import DAY_MINUTES, clock_time
from twin.reporting.source import Source
from twin.reporting.vocabulary import are_dates, vehicles_in_words
from twin.runs.day_tables import DEPARTURES, EARLIER_DEPARTURES, EARLIER_ITINERARIES, ITINERARIES
from twin.runs.live_tables import REVISED

_CONNECTIONS_NAMED = 6
_COLUMNS = ["day", *ENDS, "leave_hour", "arrive_hour", "mode", "trucks", "volume_m3", "weight_kg"]


@dataclass(eq=False)
class BoardEntry:
    """A board entry is all that one day books on one line for one minute.

    Attributes
    ----------
    leave, arrive
        The minutes from the midnight that starts the day of the booking.
    leaves_on
        The calendar day on which it leaves. Where days have no dates, it is the day's label.
    midnight
        The minute at which that day starts.
    room_m3, room_kg
        The capacity and the payload that are booked.
    waits_for, feeds
        The arrivals whose freight it takes on, and the departures that take its freight onward.
    """

    origin: str
    destination: str
    leave: int
    arrive: int
    leaves_on: str
    midnight: int
    vehicles: list[str] = field(default_factory=list)
    volume_m3: float = 0.0
    room_m3: float = 0.0
    weight_kg: float = 0.0
    room_kg: float = 0.0
    waits_for: str = ""
    feeds: str = ""
    feeder_dcs: list[str] = field(default_factory=list)

    @property
    def full(self) -> float:
        """The share of the booked volume or payload that is used, if more. LTL counts as full."""
        by_weight = self.weight_kg / self.room_kg if self.room_kg else 0.0
        return max(self.volume_m3 / self.room_m3, by_weight) if self.room_m3 else 1.0

    def clock(self, minute: int) -> str:
        """Return a minute as a time of day, with +1 or -1 if it is not on the day of leaving."""
        return clock_time(minute - self.midnight)


@dataclass(frozen=True, eq=False)
class DayBookings:
    """These are the departures that one day books, by DC and time, and the freight on them.

    `riders` and `taken` have an entry for each leg of each of the `itineraries`, in order: the row
    of the itinerary, and the position of the leg's departure among the `entries`.
    """

    day: str
    entries: list[BoardEntry]
    itineraries: pa.Table
    riders: Ints
    taken: Ints


def has_timetable(source: Source) -> bool:
    """Return whether the run logged timed departures."""
    return DEPARTURES.name in source.run.tables


def follows_the_calendar(source: Source) -> bool:
    """Return whether the run's days are dates. A plan's training days are only alternatives."""
    return source.run.command != "plan" and are_dates(source.days)


def bookings_by_day(source: Source, days: Sequence[str] | None = None) -> Iterator[DayBookings]:
    """Yield the bookings of each of the run's days that has any, or of only the given `days`."""
    departures = source.rows(DEPARTURES.name, _COLUMNS, days)
    if (revised := REVISED[DEPARTURES.name].name) in source.run.tables:
        departures = _as_revised(departures, source.rows(revised, [*_COLUMNS, "planned_at"], days))
    return _bookings(source, departures, source.by_day(ITINERARIES.name, days))


def earlier_bookings(source: Source) -> Iterator[DayBookings]:
    """Yield the bookings of the days before the first, which `route --after` takes over."""
    if EARLIER_DEPARTURES.name in source.run.tables:
        departures = source.rows(EARLIER_DEPARTURES.name, _COLUMNS)
        yield from _bookings(source, departures, source.by_day(EARLIER_ITINERARIES.name, None))


def _as_revised(mornings: pa.Table, revisions: pa.Table) -> pa.Table:
    """Return the departures of all the plans, less those that a later plan withdrew."""
    both = pa.concat_tables([mornings, revisions], promote_options="default")
    rows = both.select(["day", "leave_hour", "planned_at"]).to_pandas()
    midnight = pd.to_datetime(rows.day)
    leaves = midnight + pd.to_timedelta(_minutes(rows.leave_hour.to_numpy()), "min")
    new_plans = np.unique(rows.planned_at.dropna().to_numpy())
    made_when_booked = np.searchsorted(new_plans, rows.planned_at.fillna(midnight), "right")
    return both.filter(np.searchsorted(new_plans, leaves, "right") <= made_when_booked)


def _bookings(
    source: Source, departures: pa.Table, itineraries: Iterable[tuple[str, pa.Table]]
) -> Iterator[DayBookings]:
    entries = _entries_by_day(source, departures)
    for day, rows in itineraries:
        # A day whose freight is only handed over has itineraries, but no departures.
        if day in entries:
            yield _connected(source, day, entries.pop(day), rows)
    for day, without_itineraries in entries.items():
        yield _connected(source, day, without_itineraries, ITINERARIES.schema.empty_table())


def _entries_by_day(source: Source, departures: pa.Table) -> dict[str, list[BoardEntry]]:
    """Return each day's board entries, in order of origin, time and destination."""
    by_day: dict[str, dict[tuple[str, int, str], BoardEntry]] = defaultdict(dict)
    capacity, payload = source.truck_m3.to_dict(), source.payload_kg.to_dict()
    keys, summed, is_dated = _COLUMNS[:-3], _COLUMNS[-3:], follows_the_calendar(source)
    alike = departures.group_by(keys, use_threads=False).aggregate([(n, "sum") for n in summed])
    columns = (alike[name].to_pylist() for name in (*keys, *(f"{name}_sum" for name in summed)))
    for day, origin, end, leave_hour, arrive_hour, mode, trucks, m3, kg in zip(
        *columns, strict=True
    ):
        leave = round(60 * leave_hour)
        if (entry := by_day[day].get((origin, leave, end))) is None:
            later = leave // DAY_MINUTES if is_dated else 0
            leaves_on = str(date.fromisoformat(day) + timedelta(later)) if later else day
            entry = by_day[day][origin, leave, end] = BoardEntry(
                origin, end, leave, round(60 * arrive_hour), leaves_on, later * DAY_MINUTES
            )
        rides = mode in capacity and not trucks
        words = f"room in an earlier {mode}" if rides else vehicles_in_words(mode, trucks, m3)
        entry.vehicles.append(words)
        entry.volume_m3 += m3
        entry.room_m3 += trucks * capacity[mode] if trucks else m3
        entry.weight_kg += kg or 0.0
        entry.room_kg += trucks * payload.get(mode, inf) if trucks else kg or 0.0
    return {day: [entries[key] for key in sorted(entries)] for day, entries in by_day.items()}


def _connected(
    source: Source, day: str, entries: list[BoardEntry], itineraries: pa.Table
) -> DayBookings:
    """Return a day's bookings, after telling each entry what it waits for and what it feeds."""
    riders, taken = _legs(source, entries, itineraries)
    goes_on = riders[1:] == riders[:-1]
    pairs = taken[:-1][goes_on] * len(entries) + taken[1:][goes_on]
    pairs, pair_of_leg = np.unique(pairs, return_inverse=True)
    volumes = np.bincount(pair_of_leg, itineraries["volume_m3"].to_numpy()[riders[1:][goes_on]])
    arrivals, onward = defaultdict(list), defaultdict(list)
    for pair, m3 in zip(pairs.tolist(), volumes.tolist(), strict=True):
        feeder, fed = (entries[position] for position in divmod(pair, len(entries)))
        arrivals[fed].append((feeder.arrive, feeder.origin, m3))
        onward[feeder].append((fed.leave, fed.destination, m3))
    for entry, links in arrivals.items():
        entry.waits_for = _connections(source, entry, links)
        entry.feeder_dcs = list(dict.fromkeys(dc for _, dc, _ in links))
    for entry, links in onward.items():
        entry.feeds = _connections(source, entry, links)
    return DayBookings(day, entries, itineraries, riders, taken)


def _legs(source: Source, entries: list[BoardEntry], itineraries: pa.Table) -> tuple[Ints, Ints]:
    """Return, for each leg of the itineraries, the itinerary's row and the position of its entry.

    A volume below the solver's tolerance books no vehicle, so its itinerary is left out.
    """
    ids = pa.array(list(source.names), pa.string())

    def keys(origins: Ints, destinations: Ints, minutes: Ints) -> Ints:
        return (minutes * len(ids) + origins) * len(ids) + destinations

    def positions(dcs: pa.Array | list[str]) -> Ints:
        return pc.index_in(dcs, ids).to_numpy()

    hours, paths = itineraries["leave_hours"], pc.split_pattern(itineraries["path"], BETWEEN_STOPS)
    legs, stops = (pc.list_value_length(lists).to_numpy() for lists in (hours, paths))
    riders = np.repeat(np.arange(len(legs)), legs)
    starts = np.arange(len(riders)) + (np.cumsum(stops - legs) - (stops - legs))[riders]
    dcs, minutes = positions(pc.list_flatten(paths)), _minutes(pc.list_flatten(hours).to_numpy())
    booked = keys(
        positions([entry.origin for entry in entries]),
        positions([entry.destination for entry in entries]),
        np.array([entry.leave for entry in entries]),
    )
    taken = pd.Index(booked).get_indexer(keys(dcs[starts], dcs[starts + 1], minutes))
    is_kept = ~np.isin(riders, riders[taken < 0])
    return riders[is_kept], taken[is_kept]


def _minutes(hours: Floats) -> Ints:
    return np.round(60 * hours).astype(np.int64)


def _connections(source: Source, entry: BoardEntry, links: list[tuple[int, str, float]]) -> str:
    """Describe an entry's connections (minute, DC, m³) in order of time.

    Where there are many, the first and the last are named, and the largest of the others.
    """
    named = sorted(links)
    if len(named) > _CONNECTIONS_NAMED:
        first, *between, last = named
        between.sort(key=lambda link: -link[2])
        named = [first, *sorted(between[: _CONNECTIONS_NAMED - 2]), last]
    texts = [f"{source.names[dc]} {entry.clock(at)} ({number(m3)} m³)" for at, dc, m3 in named]
    others = len(links) - len(named)
    return ", ".join(texts) + (f" and {others} more in between" if others else "")
