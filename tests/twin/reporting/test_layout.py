import numpy as np
import pandas as pd
import pytest

from twin.reporting.map.placing import place, pushed_apart

NOWHERE = (np.nan, np.nan)


def placed(coordinates, lines=()):
    dcs = pd.DataFrame(coordinates, list("ABCDE"[: len(coordinates)]), ["lat", "lon"])
    return place(dcs, pd.DataFrame(lines, columns=["origin", "destination", "km"]))


def apart(points, one, other):
    return np.linalg.norm(points[one] - points[other])


def test_north_is_up_and_distances_are_true():
    # Wuhan, Changsha and Hefei; great circles of 294 and 310 km.
    points, _ = placed([(30.59, 114.31), (28.23, 112.94), (31.82, 117.23)])
    assert points[2, 1] < points[0, 1] < points[1, 1]
    assert points[1, 0] < points[0, 0] < points[2, 0]
    assert (apart(points, 0, 1), apart(points, 0, 2)) == pytest.approx((294, 310), rel=0.02)


def test_the_date_line_does_not_split_a_network():
    points, _ = placed([(0, 179.5), (0, -179.5)])
    assert points[1, 0] - points[0, 0] == pytest.approx(111.2, rel=0.01)


def test_without_coordinates_lines_keep_their_lengths():
    points, located = placed([NOWHERE] * 3, [("A", "B", 300), ("B", "C", 400), ("A", "C", 500)])
    lengths = [apart(points, *ends) for ends in ((0, 1), (1, 2), (0, 2))]
    assert lengths == pytest.approx([300, 400, 500], rel=0.01)
    assert not located.any()


def test_a_dc_with_no_coordinates_goes_among_the_others():
    lines = [("D", end, 111.2) for end in "ABC"]
    points, located = placed([(0, -1), (0, 1), (1, 0), NOWHERE], lines)
    assert [apart(points, 3, other) for other in range(3)] == pytest.approx([111.2] * 3, rel=0.02)
    assert located.tolist() == [True, True, True, False]


@pytest.mark.parametrize("coordinates", [[(30, 114), (30, 114), (31, 115)], [NOWHERE] * 3])
def test_dcs_never_lie_on_one_another(coordinates):
    points, _ = placed(coordinates, [("A", "C", 100), ("B", "C", 100)])
    points = pushed_apart(points)
    assert apart(points, 0, 1) > 0.01 * apart(points, 0, 2)
