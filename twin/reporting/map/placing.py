"""This module places the DCs on the map, by their coordinates or by the lengths of their lines.

Points are in km, with x to the east and y to the south.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path

from scenarios.base.arrays import Bools, Floats

_KM_A_DEGREE = 111.2
_ENOUGH_TO_ANCHOR = 3
_ROUNDS = 80
_LEAST_APART = 0.015  # DCs are kept this far apart, as a share of the map's longer side.


@dataclass(frozen=True)
class Projection:
    """This equirectangular projection is true to scale at its middle, `lat` and `lon`."""

    lat: float
    lon: float

    @staticmethod
    def about(dcs: pd.DataFrame) -> "Projection":
        """Return the projection about the middle of some DCs, which may be on the date line."""
        lon = np.angle(np.exp(1j * np.radians(dcs.lon.to_numpy())).sum(), deg=True)
        return Projection(float(dcs.lat.mean()), float(lon))

    @property
    def _km_a_degree(self) -> Floats:
        return _KM_A_DEGREE * np.array([np.cos(np.radians(self.lat)), -1.0])

    def km(self, places: pd.DataFrame) -> Floats:
        """Return the point of each row's `lat` and `lon`, going round the globe the shorter way."""
        lon = (places.lon.to_numpy() - self.lon + 180) % 360 - 180 + self.lon
        return self.unwrapped_km(places.lat.to_numpy(), lon)

    def unwrapped_km(self, lat: Floats, lon: Floats) -> Floats:
        """Return the points of coordinates whose longitudes go on past 180°."""
        return np.column_stack([lon - self.lon, lat - self.lat]) * self._km_a_degree

    def degrees(self, point: Floats) -> Floats:
        """Return the longitude and the latitude of a point. The longitude may be past 180°."""
        return point / self._km_a_degree + (self.lon, self.lat)


def place(dcs: pd.DataFrame, lines: pd.DataFrame) -> tuple[Floats, Bools]:
    """Return each DC's point, and whether that point comes from its coordinates.

    The other DCs are placed so as to preserve their distances along the lines.
    """
    located = (dcs.lat.notna() & dcs.lon.notna()).to_numpy(copy=True)
    if located.sum() < min(_ENOUGH_TO_ANCHOR, len(dcs)):
        located[:] = False
    points = np.zeros((len(dcs), 2))
    if located.any():
        points[located] = Projection.about(dcs[located]).km(dcs[located])
    if not located.all():
        points = _place_by_distances(points, located, _distances(dcs, lines))
    return points, located


def _distances(dcs: pd.DataFrame, lines: pd.DataFrame) -> Floats:
    """Return the km between all DCs along the lines. Unconnected DCs get the longest distance."""
    km = np.zeros((len(dcs), len(dcs)))
    km[dcs.index.get_indexer(lines.origin), dcs.index.get_indexer(lines.destination)] = lines.km
    distances = shortest_path(km, directed=False)
    connected = np.isfinite(distances)
    return np.where(connected, distances, max(distances[connected].max(), 1.0))


def _place_by_distances(points: Floats, fixed: Bools, wanted: Floats) -> Floats:
    """Place the points that are not `fixed` so that their distances approach `wanted`.

    The method is stress majorisation: each round moves a point towards the weighted mean of the
    places where the other points would have it.
    """
    weight = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
    if fixed.any():
        pull = weight[:, fixed]
        start = pull @ points[fixed] / pull.sum(1, keepdims=True).clip(1e-30)
    else:
        start = _classical_scaling(wanted)
    points = np.where(fixed[:, None], points, start + 0.05 * wanted.max() * _ring(len(points)))
    for _ in range(_ROUNDS):
        direction, _ = _directions(points)
        targets = points[None] + wanted[..., None] * direction
        moved = (weight[..., None] * targets).sum(1) / weight.sum(1, keepdims=True).clip(1e-30)
        points = np.where(fixed[:, None], points, (points + moved) / 2)
    return points


def _classical_scaling(distances: Floats) -> Floats:
    """Return points in the plane whose distances are close to the given ones."""
    centring = np.eye(len(distances)) - 1 / len(distances)
    spread, axes = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    return (axes * np.sqrt(spread.clip(0)))[:, :-3:-1]


def pushed_apart(points: Floats) -> Floats:
    """Return close points moved apart, so that two DCs in one city and their line can be seen."""
    least = _LEAST_APART * (np.ptp(points, axis=0).max() or 1.0)
    points = points + 1e-6 * least * _ring(len(points))
    for _ in range(5):
        direction, apart = _directions(points)
        points = points + (direction * (least - apart).clip(0)[..., None]).sum(1) / 2
    return points


def _directions(points: Floats) -> tuple[Floats, Floats]:
    """Return the unit vector and the distance to each point from every other point."""
    offsets = points[:, None] - points[None]
    apart = np.linalg.norm(offsets, axis=2)
    return offsets / apart.clip(1e-30)[..., None], apart


def _ring(count: int) -> Floats:
    """Return points evenly spaced on the unit circle, which serve to break ties."""
    turns = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(turns), np.sin(turns)])
