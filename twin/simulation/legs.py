"""Where a truck on the road is, and how far and how long its way to another DC would be."""

from dataclasses import dataclass, replace
from math import isnan

import numpy as np

from scenarios.building.network import road_km
from scenarios.model.network import Dcs

Point = tuple[float, float]
"""A point is a latitude and a longitude in degrees. Both are NaN where it is not known."""


@dataclass(frozen=True)
class Leg:
    """A leg is the `km` that a truck drives from the minute it `left` to the minute it `arrives`.

    `origin` is the DC where the truck was loaded. A leg that began on the road has a `start`, and
    `extra_km` is what it added to the trip.
    """

    origin: int
    destination: int
    km: float
    left: int
    arrives: int
    start: Point | None = None
    extra_km: float = 0.0

    @property
    def is_way_back(self) -> bool:
        """Return whether the leg leads back to the DC where the truck was loaded."""
        return self.destination == self.origin

    def share_at(self, minute: int) -> float:
        """Return the share of the leg that has been driven by a minute."""
        return 1.0 if minute >= self.arrives else (minute - self.left) / (self.arrives - self.left)

    def position_at(self, minute: int, dcs: Dcs) -> Point:
        """Return where the truck is at a minute, on the great circle between the leg's ends."""
        start = self.start or _point_of(dcs, self.origin)
        return _along_great_circle(start, _point_of(dcs, self.destination), self.share_at(minute))

    def towards(self, dc: int, minute: int, dcs: Dcs) -> "Leg | None":
        """Return the leg from where the truck is at a minute to a DC, at its pace so far.

        The way back is as long as the way that has been driven. Any other way needs coordinates,
        and without them the result is None.
        """
        share, position = self.share_at(minute), self.position_at(minute, dcs)
        retraces = dc == self.origin and self.start is None
        km = share * self.km if retraces else _km_by_road(position, _point_of(dcs, dc), dcs)
        if isnan(km):
            return None
        minutes = max(round(km / max(self.km, 1e-9) * (self.arrives - self.left)), 1)
        extra_km = max(km - (1 - share) * self.km, 0.0)
        return Leg(self.origin, dc, km, minute, minute + minutes, position, extra_km)


def _point_of(dcs: Dcs, dc: int) -> Point:
    return float(dcs.lat[dc]), float(dcs.lon[dc])


def _km_by_road(start: Point, end: Point, dcs: Dcs) -> float:
    """Return the km between two points, estimated as they are for a line between two DCs."""
    lat, lon = np.array([start, end]).T
    return float(road_km(replace(dcs, lat=lat, lon=lon), np.array([0]), np.array([1]))[0])


def _along_great_circle(start: Point, end: Point, share: float) -> Point:
    """Return the point that lies a share of the way from `start` to `end`."""
    lat, lon = np.radians([start, end]).T
    ends = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    angle = np.arccos(np.clip(ends[0] @ ends[1], -1, 1))
    if angle < 1e-9:
        return start
    x, y, z = np.sin(angle * np.array([1 - share, share])) @ ends
    return float(np.degrees(np.arctan2(z, np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x)))
