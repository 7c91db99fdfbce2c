"""This module reads time zones, such as `+02:00`, `EDT` and `Europe/Paris`."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from scenarios.base.arrays import Floats

_NAMES_BY_HOURS_AHEAD = {
    -10: "HST",
    -9: "AKST",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "CST MDT",
    -5: "EST CDT",
    -4: "EDT AST",
    -3: "ADT BRT",
    0: "Z UT UTC GMT WET",
    1: "CET MEZ WEST BST IST WAT",
    2: "CEST MESZ EET IST SAST CAT",
    3: "EEST MSK TRT AST EAT",
    5: "PKT",
    5.5: "IST",
    6: "BST",
    7: "WIB ICT",
    8: "CST HKT SGT AWST WITA MYT PHT",
    9: "JST KST WIT",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
_REGIONS = {"ET": "New_York", "CT": "Chicago", "MT": "Denver", "PT": "Los_Angeles"}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?\d):?([0-5]\d)?")
_NEARBY_HOURS = 3


def meanings_of(name: str) -> list[float]:
    """Return the hours ahead of UTC that an abbreviation may stand for. `CST` has two."""
    known = _NAMES_BY_HOURS_AHEAD.items()
    return [hours for hours, names in known if name.upper() in names.split()]


def zone_named(name: str, home: str | None) -> tzinfo | None:
    """Return the zone that a cell names, or None if the name is unknown or ambiguous.

    `home` is `reading.timezone`. It is the zone of a cell that names none, and it settles an
    ambiguous abbreviation if it uses that abbreviation itself or is near only one of its meanings.
    """
    if not name:
        return ZoneInfo(home) if home else None
    if found := _OFFSET.fullmatch(name.upper()):
        ahead = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-ahead if found[1] == "-" else ahead)
    if "/" in name or name.upper() in _REGIONS:
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            return ZoneInfo(name if "/" in name else f"America/{_REGIONS[name.upper()]}")
    meanings = [timedelta(hours=hours) for hours in meanings_of(name)]
    if home:
        seasons = [datetime(2025, month, 15, tzinfo=ZoneInfo(home)) for month in (1, 7)]
        offsets = {season.tzname(): season.utcoffset() or timedelta() for season in seasons}
        if name.upper() in offsets:
            return timezone(offsets[name.upper()])
        if len(meanings) > 1:
            usual, nearby = min(offsets.values()), timedelta(hours=_NEARBY_HOURS)
            meanings = [ahead for ahead in meanings if abs(ahead - usual) <= nearby]
    return timezone(meanings[0]) if len(meanings) == 1 else None


def why_unusable(name: str) -> str:
    """Return the cause of the fault for a zone that `zone_named` could not settle."""
    if len(meanings := meanings_of(name)) < 2:
        return f"{name!r} is not a known time zone; write its offset, such as +02:00"
    offsets = " or ".join(f"UTC{hours:+g}" for hours in meanings)
    return (
        f"{name} may be {offsets}; set reading.timezone to a zone that uses the name, or write "
        "the offset"
    )


def to_utc(local: Floats, zone: tzinfo, *, second_time: bool = False) -> Floats:
    """Return a zone's clock readings as moments in UTC. Both are seconds since 1970.

    When the clocks go back, an hour comes twice, and `second_time` says which is meant. A reading
    in the hour that is skipped in spring is taken from a clock that was not yet put forward.
    """
    if isinstance(zone, timezone):
        return local - zone.utcoffset(None).total_seconds()
    readings = pd.DatetimeIndex(local.astype("datetime64[s]"))
    is_summer = np.full(len(local), not second_time)
    moments = readings.tz_localize(zone, ambiguous=is_summer, nonexistent=timedelta(hours=1))
    return moments.as_unit("s").asi8.astype(float)


def to_local(moments: Floats, zone: str) -> Floats:
    """Return moments in UTC as the readings of a zone's clock. Both are seconds since 1970."""
    index = pd.DatetimeIndex(moments.astype("datetime64[s]"), tz=UTC)
    return index.tz_convert(zone).tz_localize(None).as_unit("s").asi8.astype(float)
