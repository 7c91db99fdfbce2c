"""This module places the DCs, and converts a map into the data that the page's scripts read.

The data refers to DCs, lines and demands by their positions in lists. Coordinates are in km, with x
to the east and y to the south.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path

from scenarios.base.arrays import Bools, Floats
from scenarios.base.phrases import counted, stops_of
from twin.reporting.map.traffic import MapView, NetworkMap
from twin.reporting.source import Source, index_by_demand, index_by_key

_LEAST_SHARE = 0.005  # A route is shown if it carries at least this share of its demand.


def map_data(source: Source, network_map: NetworkMap) -> dict[str, Any]:
    """Return the data from which scene.js draws the map."""
    points, located = place(source.dcs, source.lines)
    dcs = {dc: position for position, dc in enumerate(source.dcs.index)}
    lines = _lines_of(network_map.views)
    demand = source.demand
    usual = demand.usual_path.fillna("").tolist()
    means, promises = _round_volumes(demand.mean_m3.to_numpy()), demand.promised_hours.tolist()
    ends, products = index_by_key(demand).index, demand["product"].tolist()
    demands = zip(ends, means, promises, usual, products, strict=True)
    return {
        "note": " ".join(filter(None, [network_map.note, _placing_note(located)])),
        "idleLines": network_map.idle_lines,
        "toScale": bool(located.any()),
        "dcs": [
            {"id": dc, "name": source.names[dc], "x": x, "y": y}
            for dc, (x, y) in zip(dcs, points.round(3).tolist(), strict=True)
        ],
        "lines": [_stops(key, dcs) for key in lines],
        "demands": [
            [*_stops(key, dcs), m3, hours, _stops(path, dcs), *filter(None, [product])]
            for key, m3, hours, path, product in demands
        ],
        "views": [_view(source, view, dcs, lines) for view in network_map.views],
        "trucks": _trucks(source, network_map.trucks, dcs, located),
    }


def _trucks(
    source: Source, trucks: pd.DataFrame | None, dcs: Mapping[str, int], located: Bools
) -> list[dict[str, Any]]:
    """Return each truck whose position is known, with its order and the DC that it drives to."""
    if trucks is None or not located.any():
        return []
    trucks, anchors = trucks.dropna(subset=["lat", "lon"]), source.dcs[located]
    about = anchors.lat.to_numpy(), anchors.lon.to_numpy()
    points = _project(trucks.lat.to_numpy(), trucks.lon.to_numpy(), about).round(3).tolist()
    rows = zip(trucks.truck, trucks.action, trucks.to, points, strict=True)
    return [
        {"name": name, "action": action, "to": dcs[to], "x": x, "y": y}
        for name, action, to, (x, y) in rows
    ]


def _lines_of(views: Sequence[MapView]) -> pd.Index:
    """Return the keys of all the lines in the views.

    They come from the traffic and not from the case, because `stress` opens lines that the case
    does not have.
    """
    keys = {key for view in views for key in view.opened}
    for frame in (frame for view in views for frame in view.frames):
        keys.update(frame.volumes.index.tolist())
    return pd.Index(sorted(keys))


def _view(source: Source, view: MapView, dcs: Mapping[str, int], lines: pd.Index) -> dict[str, Any]:
    frames = [
        {
            "label": frame.label,
            "phase": frame.phase,
            "typical": frame.typical,
            "closed": [_stops(key, dcs) for key in frame.closed],
            "volumes": _round_volumes(volumes),
        }
        for frame, volumes in zip(view.frames, view.volumes_on(lines), strict=True)
    ]
    return {
        "name": view.name,
        "colour": view.colour,
        "opened": lines.get_indexer(list(view.opened)).tolist(),
        "frames": frames,
        "routes": {phase: _routes(source, flows, dcs) for phase, flows in view.routes.items()},
    }


def _routes(source: Source, flows: pd.DataFrame, dcs: Mapping[str, int]) -> dict[int, list]:
    """Return each demand's routes as [m³ a day, *stops], with the busiest first."""
    flows = index_by_demand(flows)
    flows = flows[flows.volume_m3 >= _LEAST_SHARE * flows.groupby("key").volume_m3.transform("sum")]
    flows = flows.sort_values("volume_m3", ascending=False, kind="stable")
    demands = source.demand.index.get_indexer(flows.index).tolist()
    volumes, routes = _round_volumes(flows.volume_m3.to_numpy()), defaultdict(list)
    for demand, m3, path in zip(demands, volumes, flows.path.tolist(), strict=True):
        if m3:
            routes[demand].append([m3, *_stops(path, dcs)])
    return routes


def _stops(path: str, dcs: Mapping[str, int]) -> list[int]:
    return [dcs[dc] for dc in stops_of(path)] if path else []


def _round_volumes(volumes: Floats) -> list[float]:
    """Round volumes to the digits that the page shows."""
    rounded = np.where(volumes < 1, volumes.round(3), volumes.round(1)).tolist()
    return [round(m3) if m3 >= 100 or not m3 else m3 for m3 in rounded]


def _placing_note(located: Bools) -> str:
    if located.all():
        return ""
    missing = int((~located).sum())
    which = f"{counted(missing, 'DC')} with no coordinates" if located.any() else "DCs"
    return f"The lengths of the lines, not geography, place the {which}."


_KM_A_DEGREE = 111.2
_ENOUGH_TO_ANCHOR = 3
_ROUNDS = 80
_LEAST_APART = 0.015  # DCs are kept this far apart, as a share of the map's longer side.


def place(dcs: pd.DataFrame, lines: pd.DataFrame) -> tuple[Floats, Bools]:
    """Return each DC's position, and whether that position comes from its coordinates.

    The other DCs are placed so as to preserve their distances along the lines.
    """
    located = (dcs.lat.notna() & dcs.lon.notna()).to_numpy(copy=True)
    if located.sum() < min(_ENOUGH_TO_ANCHOR, len(dcs)):
        located[:] = False
    points = np.zeros((len(dcs), 2))
    if located.any():
        points[located] = _project(dcs.lat.to_numpy()[located], dcs.lon.to_numpy()[located])
    if not located.all():
        points = _place_by_distances(points, located, _distances(dcs, lines))
    return _push_apart(points), located


def _project(lat: Floats, lon: Floats, about: tuple[Floats, Floats] | None = None) -> Floats:
    """Return the equirectangular projection about the middle, which may be on the date line.

    The middle is that of the points themselves, or of the latitudes and longitudes in `about`.
    """
    lats, lons = about or (lat, lon)
    middle = np.angle(np.exp(1j * np.radians(lons)).sum(), deg=True)
    east = ((lon - middle + 180) % 360 - 180) * np.cos(np.radians(lats.mean()))
    return np.column_stack([east, lats.mean() - lat]) * _KM_A_DEGREE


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


def _push_apart(points: Floats) -> Floats:
    """Push close points apart, so that two DCs in one city and the line between them show."""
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
