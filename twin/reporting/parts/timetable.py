"""This module reports a timetable as each DC's departure board and each demand's itineraries."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise
from math import inf
from typing import Any

import pyarrow as pa

from scenarios.base.phrases import path_of, stops_of
from scenarios.model.network import ENDS
from scenarios.model.times import clock_time
from twin.reporting.content import Section
from twin.reporting.source import Source
from twin.reporting.vocabulary import date_text, number_text, vehicles_in_words

_CONNECTIONS_NAMED = 6
_MOST_DAYS_ON_A_PAGE, _ITINERARIES_ON_A_PAGE = 14, 6_000


@dataclass(eq=False)
class BoardEntry:
    """A board entry is all that leaves on one line at one minute, as a dispatcher sees it.

    `leave` and `arrive` are minutes from the midnight that starts the day. `room_m3` and
    `room_kg` are the capacity and the payload booked. `feeders` holds the m³ that come off each
    earlier departure, and `onward` holds the m³ that go on to each later one.
    """

    origin: str
    destination: str
    leave: int
    arrive: int
    vehicles: list[str] = field(default_factory=list)
    volume_m3: float = 0.0
    room_m3: float = 0.0
    weight_kg: float = 0.0
    room_kg: float = 0.0
    feeders: "Counter[BoardEntry]" = field(default_factory=Counter)
    onward: "Counter[BoardEntry]" = field(default_factory=Counter)

    @property
    def full(self) -> float:
        """The share of the booked volume or payload that is used, if more. LTL counts as full."""
        by_weight = self.weight_kg / self.room_kg if self.room_kg else 0.0
        return max(self.volume_m3 / self.room_m3, by_weight) if self.room_m3 else 1.0

    def waits_for(self, source: Source) -> str:
        """Describe the arrivals whose freight this departure takes on."""
        return _connections(source, [(e.origin, e.arrive, m3) for e, m3 in self.feeders.items()])

    def feeds(self, source: Source) -> str:
        """Describe the later departures that take this departure's freight onward."""
        return _connections(source, [(e.destination, e.leave, m3) for e, m3 in self.onward.items()])


@dataclass(frozen=True)
class DayBoard:
    """A day's board holds its departures, ordered by DC and time, and its itineraries.

    Each itinerary is a row of the log, with the board entries that it uses under the key `taken`.
    """

    day: str
    entries: list[BoardEntry]
    itineraries: list[dict[str, Any]]


def has_timetable(source: Source) -> bool:
    """Return whether the run logged timed departures."""
    return "departures" in source.run.tables


def day_boards(source: Source, days: Sequence[str] | None = None) -> Iterator[DayBoard]:
    """Yield the board of each day on which something leaves, or of only the given `days`."""
    journeys = source.by_day("itineraries", days)
    for day, departures in source.by_day("departures", days):
        # Freight that is only handed over has an itinerary, and takes no departure.
        itineraries = next(rows for label, rows in journeys if label == day).to_pylist()
        entries, rows = _entries(source, departures), []
        for row in (row for row in itineraries if row["leave_hours"]):
            legs = zip(pairwise(stops_of(row["path"])), row["leave_hours"], strict=True)
            keys = [(origin, _minute(hour), end) for (origin, end), hour in legs]
            # A volume below the solver's tolerance books no vehicle, and so is on no board.
            if not all(key in entries for key in keys):
                continue
            rows.append(row)
            row["taken"] = [entries[key] for key in keys]
            for feeder, onward in pairwise(row["taken"]):
                feeder.onward[onward] += row["volume_m3"]
                onward.feeders[feeder] += row["volume_m3"]
        yield DayBoard(day, [entries[key] for key in sorted(entries)], rows)


def timetable_sections(source: Source, note: str = "") -> list[Section]:
    """Return the timetable's section, or no section for a run without a timetable.

    A page has room for only some days. They start with the first day of the closure.
    """
    if not has_timetable(source):
        return []
    began = min((str(event.first_day) for event in source.closures), default="")
    first = source.days.index(began) if began in source.days else 0
    days: list[dict[str, Any]] = []
    for board in islice(day_boards(source, source.days[first:]), _MOST_DAYS_ON_A_PAGE):
        days.append(_for_page(source, board))
        if sum(len(day["itineraries"]) for day in days) > _ITINERARIES_ON_A_PAGE:
            break
    if not days:
        return []
    level = source.settings["timetable"]["service_level"]
    notes = [note, f"As booked, with travel times at a service level of {100 * level:g}%."]
    if len(days) < len(source.days):
        notes.append(f"The page holds {len(days)} of {len(source.days):,} days; the logs have all.")
    boards = {"names": list(source.names.values()), "days": days}
    return [Section("Timetable", note=" ".join(filter(None, notes)), boards=boards)]


def _entries(source: Source, departures: pa.Table) -> dict[tuple[str, int, str], BoardEntry]:
    """Return a day's board entries, keyed by origin, minute of leaving and destination."""
    entries: dict[tuple[str, int, str], BoardEntry] = {}
    capacity, payload = source.truck_m3.to_dict(), source.payload_kg.to_dict()
    summed = ["trucks", "volume_m3", *(["weight_kg"] if payload else [])]
    # A dispatcher treats the departures on one line at one minute as a single departure.
    alike = departures.group_by([*ENDS, "leave_hour", "arrive_hour", "mode"], use_threads=False)
    for row in alike.aggregate([(name, "sum") for name in summed]).to_pylist():
        mode, trucks, volume = row["mode"], row["trucks_sum"], row["volume_m3_sum"]
        origin, end, leave = row["origin"], row["destination"], _minute(row["leave_hour"])
        arrive = _minute(row["arrive_hour"])
        entry = entries.setdefault((origin, leave, end), BoardEntry(origin, end, leave, arrive))
        rides = mode in capacity and not trucks
        words = f"room in an earlier {mode}" if rides else vehicles_in_words(mode, trucks, volume)
        entry.vehicles.append(words)
        entry.volume_m3 += volume
        entry.room_m3 += trucks * capacity[mode] if trucks else volume
        entry.weight_kg += (kg := row.get("weight_kg_sum", 0.0))
        entry.room_kg += trucks * payload.get(mode, inf) if trucks else kg
    return entries


def _minute(hour: float) -> int:
    return round(60 * hour)


def _connections(source: Source, found: Sequence[tuple[str, int, float]]) -> str:
    """Describe the largest of the connections (DC, minute, m³), in order of time."""
    largest = sorted(found, key=lambda link: -link[2])[:_CONNECTIONS_NAMED]
    texts = [
        f"{source.names[dc]} {clock_time(minute)} ({number_text(m3)} m³)"
        for dc, minute, m3 in sorted(largest, key=lambda link: link[1])
    ]
    others = len(found) - len(texts)
    return ", ".join(texts) + (f" and {others} more" if others else "")


def _for_page(source: Source, board: DayBoard) -> dict[str, Any]:
    """Return a day's board in the form that `readDay` in timetable.js reads.

    To keep a national network's page small, rows are lists, and DCs and departures are referred to
    by position.
    """
    dc = {name: position for position, name in enumerate(source.names)}
    position = {entry: n for n, entry in enumerate(board.entries)}
    km = defaultdict(float, source.lines.km.dropna().round().to_dict())
    return {
        "label": date_text(board.day),
        "departures": [
            [
                dc[entry.origin],
                dc[entry.destination],
                entry.leave,
                entry.arrive,
                km[path_of((entry.origin, entry.destination))],
                ", ".join(entry.vehicles),
                round(entry.volume_m3, 2),
                round(entry.full, 3),
                entry.waits_for(source),
                entry.feeds(source),
            ]
            for entry in board.entries
        ],
        "itineraries": [
            [
                round(row["volume_m3"], 3),
                _minute(row["ready_hour"]),
                _minute(row["due_hour"]),
                [position[entry] for entry in row["taken"]],
                dc[row["origin"]],
                dc[row["destination"]],
                *filter(None, [row.get("product")]),
            ]
            for row in board.itineraries
        ],
    }
