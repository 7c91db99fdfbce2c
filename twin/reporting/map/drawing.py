"""This module converts a map into the data that the page's scripts read.

The data refers to DCs, lines, demands and routes by their positions in lists. Coordinates are in
km, with x to the east and y to the south.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.phrases import counted, stops_of
from twin.reporting.map.coast import CREDIT, coast_around
from twin.reporting.map.placing import Projection, place, pushed_apart
from twin.reporting.map.traffic import DcFreight, Frame, MapView, NetworkMap
from twin.reporting.source import Source, index_by_demand, index_by_key

_LEAST_SHARE = 0.005  # A route is shown if it carries at least this share of its demand.


def map_data(source: Source, network_map: NetworkMap) -> dict[str, Any]:
    """Return the data from which scene.js draws the map."""
    points, located = place(source.dcs, source.lines)
    projection = Projection.about(source.dcs[located]) if located.any() else None
    coast = projection and coast_around(points, projection)
    nudges = (pushed_apart(points) - points).round(3).tolist()
    dcs = {dc: position for position, dc in enumerate(source.dcs.index)}
    lines = _lines_of(network_map.views)
    demand = source.demand
    usual = demand.usual_path.fillna("").tolist()
    means, promises = _round_volumes(demand.mean_m3.to_numpy()), demand.promised_hours.tolist()
    ends, products = index_by_key(demand).index.tolist(), demand["product"].tolist()
    demands = zip(ends, means, promises, usual, products, strict=True)
    return {
        "note": " ".join(filter(None, [network_map.note, _placing_note(located)])),
        "idleLines": network_map.idle_lines,
        "toScale": projection is not None,
        "coast": coast and {"km": coast.step_km, "path": coast.svg_path(), "credit": CREDIT},
        "dcs": [
            {"id": dc, "name": source.names[dc], "x": x, "y": y, "nudge": nudge}
            for dc, (x, y), nudge in zip(dcs, points.round(3).tolist(), nudges, strict=True)
        ],
        "lines": [_stops(key, dcs) for key in lines],
        "demands": [
            [*_stops(key, dcs), m3, hours, _stops(path, dcs), *filter(None, [product])]
            for key, m3, hours, path, product in demands
        ],
        "views": [_view(source, view, dcs, lines) for view in network_map.views],
        "trucks": _trucks(network_map.trucks, dcs, projection),
    }


def _trucks(
    trucks: pd.DataFrame | None, dcs: Mapping[str, int], projection: Projection | None
) -> list[dict[str, Any]]:
    """Return each truck whose position is known, with its order and the DC that it drives to."""
    if trucks is None or projection is None:
        return []
    trucks = trucks.dropna(subset=["lat", "lon"])
    points = projection.km(trucks).round(3).tolist()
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
    routes, flows = _routes_and_flows(source, view, dcs)
    frames = [
        {
            "label": frame.label,
            "phase": frame.phase,
            "typical": frame.typical,
            "closed": [_stops(key, dcs) for key in frame.closed],
            "volumes": _round_volumes(volumes),
            "flows": flows.get(frame),
        }
        for frame, volumes in zip(view.frames, view.volumes_on(lines), strict=True)
    ]
    return {
        "name": view.name,
        "colour": view.colour,
        "opened": lines.get_indexer(list(view.opened)).tolist(),
        "frames": frames,
        "routes": routes,
        "freight": view.freight and _dc_freight(view.freight),
    }


def _routes_and_flows(
    source: Source, view: MapView, dcs: Mapping[str, int]
) -> tuple[list[list[int]], dict[Frame, list[list]]]:
    """Return the routes to show as [demand, *stops], and the flows of each frame that has any.

    A frame's flows are two lists: the step from each route that it uses to the next, and the m³.
    """
    if view.routes is None:
        return [], {}
    demands = source.demand.index.get_indexer(index_by_demand(view.routes).index)
    used: dict[Frame, tuple[Ints, Floats]] = {}
    is_shown = np.zeros(len(demands), bool)
    for frame in view.frames:
        if (m3 := frame.flows) is not None:
            # Freight that is rerouted from part of the way belongs to no demand.
            least = _LEAST_SHARE * np.bincount(demands + 1, m3)[demands + 1]
            positions = np.flatnonzero((demands >= 0) & (m3 >= least) & (m3.round(3) > 0))
            used[frame], is_shown[positions] = (positions, m3[positions]), True
    numbers = is_shown.cumsum() - 1
    shown = zip(demands[is_shown].tolist(), view.routes.path[is_shown].tolist(), strict=True)
    flows = {
        frame: [np.diff(numbers[positions], prepend=0).tolist(), _round_volumes(m3)]
        for frame, (positions, m3) in used.items()
    }
    return [[demand, *_stops(path, dcs)] for demand, path in shown], flows


def _dc_freight(freight: DcFreight) -> dict[str, Any]:
    """Return each row of a DC's summary as [label, unit, sent by each DC, received by each DC]."""
    ends = freight.sent, freight.received
    rows = [
        [label, unit, *(_round_volumes(end[label].to_numpy()) for end in ends)]
        for label, unit in freight.units.items()
    ]
    return {"note": freight.note, "rows": rows}


def _stops(path: str, dcs: Mapping[str, int]) -> list[int]:
    return [dcs[dc] for dc in stops_of(path)] if path else []


def _round_volumes(volumes: Floats) -> list[float]:
    """Round volumes to the digits that the page shows."""
    rounded = np.where(volumes < 1, volumes.round(3), volumes.round(1))
    is_whole, numbers = (rounded >= 100) | (rounded == 0), rounded.astype(object)
    numbers[is_whole] = rounded[is_whole].round().astype(np.int64)  # JSON then writes no ".0".
    return numbers.tolist()


def _placing_note(located: Bools) -> str:
    if located.all():
        return ""
    missing = int((~located).sum())
    which = f"{counted(missing, 'DC')} with no coordinates" if located.any() else "DCs"
    return f"The lengths of the lines, not geography, place the {which}."
