"""An axis shows a small change as small."""

import pytest

from twin.reporting.content import Axis, Chart, Series
from twin.reporting.parts.charts import value_axis
from twin.reporting.scales import ranges_of


def range_of(values, axis, **more):
    series = Series("one", range(len(values)), values, "#000000", **more)
    return ranges_of(Chart("", "", Axis(""), axis, [series])).get("y")


@pytest.mark.parametrize(
    ("values", "axis", "most_of_the_height"),
    [
        ([1_000_000, 999_980], Axis("cost"), 0.001),
        ([0.99, 0.98998], Axis("on time", "share"), 0.001),
        ([0, 1, 0], Axis("backlog", from_zero=True, least_span=100), 0.01),
        ([0, 0.01], value_axis("delay", "h", from_zero=True), 0.01),
        ([-3, 2], Axis("saving", from_zero=True, least_span=1000), 0.01),
    ],
)
def test_a_slight_change_takes_little_of_the_height(values, axis, most_of_the_height):
    low, high = range_of(values, axis)
    assert low < min(values) and max(values) < high
    assert (max(values) - min(values)) / (high - low) < most_of_the_height


def test_shares_end_at_100_percent_and_volumes_start_at_zero():
    assert range_of([1.0, 0.999], Axis("", "share")) == pytest.approx((0.9, 1.0), abs=0.005)
    assert range_of([0, 1], Axis("", least_span=100)) == pytest.approx((0, 100), abs=4.1)


def test_a_large_change_or_a_wide_interval_keeps_the_fitted_axis():
    assert range_of([0.5, 0.9], Axis("", "share")) is None
    assert range_of([100, 100], Axis(""), low=[50, None], high=[150, None]) is None
