"""An event is a closure, or a factor on capacity, demand, hours or cost, for a span of time."""

from collections.abc import Callable, Iterable
from datetime import date, datetime, time, timedelta
from math import ceil
from typing import Any, Literal, Self

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    SerializationInfo,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from scenarios.base import limits
from scenarios.base.arrays import Floats
from scenarios.base.phrases import path_of, some_of
from scenarios.base.streams import Draws
from scenarios.model.times import DAY_MINUTES, clock_time, minutes_between

Kind = Literal[
    "close_dc", "close_line", "scale_capacity", "scale_demand", "scale_hours", "scale_cost"
]

ANY = "any"

_HANDOVER = {"handover_cost_per_m3", "handover_hours"}
_RETURNS = {"returns_share": 0.0, "returns_days": 7}
_PLACE = {"dc", "origin", "destination"}
_REQUIRED_AND_OPTIONAL: dict[str, tuple[set[str], set[str]]] = {
    "close_dc": ({"dc"}, {"served_from", *_HANDOVER, *_RETURNS}),
    "close_line": ({"origin", "destination"}, set()),
    "scale_capacity": ({"dc", "factor"}, set()),
    "scale_demand": ({"factor"}, _PLACE),
    "scale_hours": ({"factor"}, _PLACE),
    "scale_cost": ({"factor"}, _PLACE),
}


class Event(BaseModel):
    """An event closes or scales a part of the network for a span of time.

    Attributes
    ----------
    kind
        What the event does. The kind decides which of the other fields it needs.
    first_day, until
        The first and the last day on which it is in force. A pair of dates is an uncertain end.
        Either may be given with a time of day.
    from_minute, until_minute
        The minutes of those two days at which it begins and ends. They are set from the times of
        day, and are written back as part of the dates.
    dc, origin, destination
        The DC or line that it affects. They narrow a factor to the matching lines or demands.
    factor
        The multiplier of a scaling event.
    served_from
        The DCs that stand in for a closed DC, or "any". With no stand-in, the freight to and from
        the closed DC is suspended.
    handover_cost_per_m3, handover_hours
        The price and the time of a handover between the closed DC and a stand-in.
    returns_share, returns_days
        The share of the suspended demand that comes back after a closure, and over how many days.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", populate_by_name=True, allow_inf_nan=False
    )

    kind: Kind
    first_day: date = Field(alias="from")
    until: date | tuple[date, date]
    dc: str | None = None
    origin: str | None = None
    destination: str | None = None
    factor: float | None = Field(default=None, ge=0)
    served_from: str | tuple[str, ...] | None = None
    handover_cost_per_m3: float | None = Field(default=None, ge=0, le=limits.LARGEST_NUMBER)
    handover_hours: float | None = Field(default=None, ge=0, le=limits.LARGEST_NUMBER)
    returns_share: float = Field(default=0.0, ge=0, le=1)
    returns_days: int = Field(default=7, ge=1, le=limits.DAYS)
    from_minute: int = Field(default=0, ge=0, lt=DAY_MINUTES, exclude=True)
    until_minute: int = Field(default=DAY_MINUTES, gt=0, le=DAY_MINUTES, exclude=True)

    @model_validator(mode="before")
    @classmethod
    def _split_times(cls, given: Any) -> Any:
        """Move the times of day out of the dates. Midnight is how a date alone is often stored."""
        if not isinstance(given, dict):
            return given
        given = dict(given)
        for name in given.keys() & {"from", "first_day", "until"}:
            is_pair = isinstance(given[name], list | tuple) and len(given[name]) > 0
            days, minutes = zip(
                *map(_split, given[name] if is_pair else [given[name]]), strict=True
            )
            if len(set(minutes)) > 1:
                raise ValueError("give the two possible ends the same time of day")
            given[name] = days if is_pair else days[0]
            if minutes[0]:
                given["until_minute" if name == "until" else "from_minute"] = minutes[0]
        return given

    @model_serializer(mode="wrap")
    def _join_times(self, dump: SerializerFunctionWrapHandler, info: SerializationInfo) -> Any:
        """Write the times of day into the dates, and leave out the default terms of returns."""

        def joined(day: date, minute: int) -> datetime | str:
            moment = datetime.combine(day, time()) + timedelta(minutes=minute)
            return moment.isoformat() if info.mode_is_json() else moment

        fields = {k: value for k, value in dump(self).items() if _RETURNS.get(k, self) != value}
        for name in fields.keys() & {"from", "first_day"} if self.from_minute else ():
            fields[name] = joined(self.first_day, self.from_minute)
        if self.until_minute < DAY_MINUTES and "until" in fields:
            ends = [joined(day, self.until_minute) for day in self.possible_ends]
            fields["until"] = ends if isinstance(self.until, tuple) else ends[0]
        return fields

    @field_validator("served_from")
    @classmethod
    def _read_stand_ins(cls, given: str | tuple[str, ...] | None) -> str | tuple[str, ...] | None:
        """Return "any", or the named stand-ins without repeats, or None if there are none."""
        names = (given,) if isinstance(given, str) else tuple(dict.fromkeys(given or ()))
        return ANY if [name.casefold() for name in names] == [ANY] else names or None

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        """Refuse a field that the kind lacks or does not take, and dates out of order."""
        required, optional = _REQUIRED_AND_OPTIONAL[self.kind]
        names = (*_PLACE, *_HANDOVER, "factor", "served_from")
        given = {name for name in names if getattr(self, name) is not None}
        given |= {name for name, default in _RETURNS.items() if getattr(self, name) != default}
        if missing := sorted(required - given):
            raise ValueError(f"{self.kind} needs {' and '.join(missing)}")
        if extra := sorted(given - required - optional):
            raise ValueError(f"{self.kind} takes no {' or '.join(extra)}")
        if (terms := sorted(given & _HANDOVER)) and not self.served_from:
            raise ValueError(f"{terms[0]} needs served_from, the DCs that stand in")
        if self.kind == "scale_hours" and self.factor == 0:
            raise ValueError("scale_hours needs a factor above 0")
        earliest, latest = self.possible_ends
        if earliest < self.first_day:
            raise ValueError(f"it ends on {earliest}, before it begins on {self.first_day}")
        if earliest == self.first_day and self.until_minute <= self.from_minute:
            ends, begins = map(clock_time, (self.until_minute, self.from_minute))
            raise ValueError(f"it ends at {ends}, which is not after it begins at {begins}")
        if latest < earliest:
            raise ValueError("give the earlier of the two possible ends first")
        return self

    @property
    def possible_ends(self) -> tuple[date, date]:
        """Return the earliest and the latest possible last day. They are equal for a known end."""
        return self.until if isinstance(self.until, tuple) else (self.until, self.until)

    @property
    def has_time_of_day(self) -> bool:
        """Return whether the event begins or ends at another minute than midnight."""
        return self.from_minute > 0 or self.until_minute < DAY_MINUTES

    @property
    def is_closure(self) -> bool:
        """Return whether the event closes a DC or a line."""
        return self.kind in ("close_dc", "close_line")

    @property
    def is_disruption(self) -> bool:
        """Return whether the event takes away a DC, a line or capacity."""
        return self.is_closure or (self.kind == "scale_capacity" and (self.factor or 0) < 1)

    @property
    def handover_terms(self) -> tuple[object, ...]:
        """Return a key that is equal for closures with the same handovers."""
        return self.dc, self.served_from, self.handover_cost_per_m3, self.handover_hours

    @property
    def place(self) -> tuple[str, ...]:
        """Return what a closure closes: one DC, or the two ends of a line."""
        return tuple(dc for dc in (self.dc, self.origin, self.destination) if dc is not None)

    def in_words(self, name: Callable[[str], str] = str, day: Callable[[date], str] = str) -> str:
        """Return a sentence about the event. `name` writes a place, and `day` writes a date."""
        earliest, latest = map(day, self.possible_ends)
        end = earliest if earliest == latest else f"some day from {earliest} to {latest}"
        begins, ends = (
            f" at {clock_time(minute)}" if minute % DAY_MINUTES else ""
            for minute in (self.from_minute, self.until_minute)
        )
        when = f"from {day(self.first_day)}{begins} until {end}{ends}"
        if self.is_closure:
            closed = f"{'' if self.dc else 'Line '}{name(path_of(self.place))} is closed {when}"
            if not (stand_ins := self.served_from):
                return closed
            named = "any other DC" if stand_ins == ANY else " or ".join(map(name, stand_ins))
            return f"{closed}, and its own freight is served from {named}"
        places = {"at": self.dc, "from": self.origin, "to": self.destination}
        where = "".join(f" {word} {name(dc)}" for word, dc in places.items() if dc)
        return f"{self.kind.removeprefix('scale_').capitalize()}{where} × {self.factor:g}, {when}"

    def first_minute(self, start: date) -> int:
        """Return the minute at which the event begins, counted from 00:00 on `start`."""
        return minutes_between(start, self.first_day) + self.from_minute

    def end_minute(self, start: date, *, earliest: bool = False) -> int:
        """Return the first minute after the event, counted from 00:00 on `start`.

        An uncertain end counts as its latest, unless the `earliest` is asked for.
        """
        return minutes_between(start, self.possible_ends[0 if earliest else 1]) + self.until_minute

    def in_force_at(self, minute: int, start: date) -> bool:
        """Return whether the event may be in force at a minute, counted from 00:00 on `start`."""
        return self.first_minute(start) <= minute < self.end_minute(start)

    def covers(self, day: date) -> bool:
        """Return whether the event may be in force at some time of that day."""
        return self.first_minute(day) < DAY_MINUTES and self.end_minute(day) > 0

    def ends_from(self, day: date) -> Floats:
        """Return the ends that are still possible on `day`, in minutes from 00:00 on that day."""
        latest = self.end_minute(day)
        soonest = max(self.end_minute(day, earliest=True), min(latest, DAY_MINUTES))
        return np.linspace(soonest, latest, ceil((latest - soonest) / DAY_MINUTES) + 1)

    def expected_days(self, day: date, lead_days: int = 0) -> float:
        """Return the mean number of days for which the event lasts from `day` on, at least 1.

        The mean is over the ends that are still possible. An end that comes within the lead time
        counts as coming at its close, unless all do. Less the lead time, the result is then the
        mean number of days on which a new line runs.
        """
        lengths = ((self.ends_from(day) - max(self.first_minute(day), 0)) / DAY_MINUTES).clip(1)
        if lengths.max() > lead_days:
            lengths = np.where(lengths > lead_days, lengths.clip(lead_days + 1), lead_days)
        return float(lengths.mean())


def _split(moment: Any) -> tuple[Any, int]:
    """Return the date of a moment and its minute of the day. Other values get the minute 0."""
    if isinstance(moment, str) and ":" in moment:
        moment = datetime.fromisoformat(moment)
    if isinstance(moment, datetime):
        return moment.date(), 60 * moment.hour + moment.minute
    return moment, 0


def settle_ends(events: Iterable[Event], draws: Draws) -> tuple[Event, ...]:
    """Return the events with each uncertain end drawn uniformly from the days of its range."""
    settled = []
    for position, event in enumerate(events):
        earliest, latest = event.possible_ends
        extra_days = draws.generator("event end", position).integers((latest - earliest).days + 1)
        settled.append(event.model_copy(update={"until": earliest + timedelta(int(extra_days))}))
    return tuple(settled)


def first_closure_day(events: Iterable[Event]) -> date | None:
    """Return the first day of the first closure, else that of the first loss of capacity."""
    starts = [(not event.is_closure, event.first_day) for event in events if event.is_disruption]
    return min(starts)[1] if starts else None


def disruptions_on(events: Iterable[Event], day: date) -> list[Event]:
    """Return the disruptions that may be in force on a day, each with any that extend it.

    An event extends another that does the same to the same place, if it begins by the other's end.
    """
    stated = sorted((e for e in events if e.is_disruption), key=lambda e: e.first_minute(day))
    joined: list[Event] = []
    for event in stated:
        for position, earlier in enumerate(joined):
            is_alike = all(getattr(earlier, n) == getattr(event, n) for n in (*_PLACE, "factor"))
            if is_alike and event.first_minute(day) <= earlier.end_minute(day, earliest=True):
                last = max(earlier, event, key=lambda each: each.end_minute(day))
                ending = {"until": last.until, "until_minute": last.until_minute}
                joined[position] = earlier.model_copy(update=ending)
                break
        else:
            joined.append(event)
    return [event for event in joined if event.covers(day)]


def expected_days(events: Iterable[Event], day: date, lead_days: int = 0) -> float | None:
    """Return how long the disruption of `day` is expected to last from then, or None with none.

    Of several disruptions, those that begin on that day come first, and among them the longest.
    """
    in_force = disruptions_on(events, day)
    lengths = [(e.first_minute(day) >= 0, e.expected_days(day, lead_days)) for e in in_force]
    return max(lengths)[1] if lengths else None


def is_brief(events: Iterable[Event], day: date) -> bool:
    """Return whether `day` has disruptions, none of which can last for 24 hours."""
    lengths = [e.end_minute(day) - e.first_minute(day) for e in disruptions_on(events, day)]
    return bool(lengths) and max(lengths) < DAY_MINUTES


def some_events(events: Iterable[Event]) -> str:
    """Return the first few events in words, each in quotation marks."""
    return some_of([f'"{event.in_words()}"' for event in events])


def without_disruptions(events: Iterable[Event]) -> tuple[Event, ...]:
    """Return the events that take away no DC, line or capacity."""
    return tuple(event for event in events if not event.is_disruption)
