"""The coast around a network puts known places on land and in the sea."""

import re

import numpy as np
import pandas as pd
import pytest

from twin.reporting.map.coast import coast_around
from twin.reporting.map.placing import Projection

# Each network has its DCs, which are inland, then other places on land, then places in water.
NETWORKS = {
    "Germany": (
        [(53.6, 10.1), (48.1, 11.6), (50.9, 6.9), (52.5, 13.4)],
        [(55.3, 10.3), (48.9, 2.5)],  # Funen and Paris
        [(54.5, 7.0), (54.9, 14.0), (47.6, 9.4)],  # two seas, and Lake Constance
    ),
    "Turkey": (
        [(39.9, 32.9), (41.7, 26.6), (37.6, 43.7), (37.0, 35.3)],
        [(35.0, 33.1), (45.2, 34.1)],  # Cyprus and Crimea
        [(43.0, 34.0), (40.75, 28.2), (35.0, 30.0), (38.6, 42.8)],  # three seas, and Lake Van
    ),
    "China": (
        [(30.6, 114.3), (43.8, 87.6), (45.8, 126.5), (23.4, 113.3)],
        [(19.1, 109.7), (23.7, 121.0)],  # Hainan and Taiwan
        [(35.5, 123.0), (38.8, 120.0), (42.0, 50.5), (15.0, 88.0)],
    ),
    "Japan": (
        [(35.8, 139.4), (43.2, 142.5), (32.7, 131.0)],
        [(33.8, 133.5), (36.5, 128.0)],  # Shikoku and Korea
        [(39.0, 135.0), (33.0, 138.0), (34.3, 129.7)],
    ),
    "the date line": (
        [(65.5, 175.0), (67.0, -176.5), (65.5, -162.0)],
        [(67.5, 179.9), (67.5, -179.9), (63.5, -170.4)],  # the last is St Lawrence Island
        [(61.0, 179.9), (61.0, -179.9), (67.5, -169.0)],
    ),
}


def frame(places):
    return pd.DataFrame(places, columns=["lat", "lon"])


def outlines_in(path):
    """Read the outlines back from the SVG path, as a browser would."""
    pieces = (re.findall(r"-?\d+", piece) for piece in path.split("z")[:-1])
    return [np.array(numbers, int).reshape(-1, 2).cumsum(axis=0) for numbers in pieces]


def is_on_land(point, outlines):
    """Count the shores that a ray to the east crosses."""
    crossed, (x, y) = 0, point
    for starts in outlines:
        ends = np.roll(starts, -1, axis=0)
        crosses = (starts[:, 1] > y) != (ends[:, 1] > y)
        (x0, y0), (x1, y1) = starts[crosses].T, ends[crosses].T
        crossed += (x0 + (y - y0) * (x1 - x0) / (y1 - y0) > x).sum()
    return bool(crossed % 2)


@pytest.mark.parametrize("name", NETWORKS)
def test_land_and_sea_are_where_an_atlas_has_them(name):
    dcs, land, water = NETWORKS[name]
    projection = Projection.about(frame(dcs))
    coast = coast_around(projection.km(frame(dcs)), projection)
    path = coast.svg_path()
    points, outlines = projection.km(frame([*dcs, *land, *water])), outlines_in(path)
    found = [is_on_land(point / coast.step_km, outlines) for point in points]
    assert found == [True] * len(dcs + land) + [False] * len(water)
    assert len(path) < 150_000


def test_the_dcs_of_one_town_get_no_coast():
    town = frame([(53.55, 9.99), (53.5, 10.1), (53.6, 9.9)])
    projection = Projection.about(town)
    assert coast_around(projection.km(town), projection) is None
