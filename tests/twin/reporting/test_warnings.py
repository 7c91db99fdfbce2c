"""A page shows the plain part of a warning, and folds away the names of settings."""

from types import SimpleNamespace

import pytest

from twin.reporting.parts.warnings import shown_warnings

SOURCE = SimpleNamespace(settings={"days": 7, "routes": {"max_lines": 3}, "risk": {"delta": 0.2}})
LATE = "Some freight from my_depot is late on all 7 days"


@pytest.mark.parametrize(
    ("warning", "expected"),
    [
        (f"{LATE}. Raise routes.max_lines to 4.", f"{LATE}."),
        (f"{LATE}. Why: routes.max_lines is 3.", f"{LATE}."),
        (f"{LATE}; give --set days=9.", f"{LATE}."),
        (f"{LATE}. Give transit_capacity_m3.", f"{LATE}."),
        ("routes.max_lines keeps 5 m³ late. Raise it.", "The setting “max lines” keeps 5 m³ late."),
        ("risk.delta=0.5: 3 m³ is left.", "The setting “delta” at 0.5: 3 m³ is left."),
    ],
)
def test_the_names_of_settings_are_folded_away_and_nothing_is_lost(warning, expected):
    [shown] = shown_warnings(SOURCE, [warning])
    assert (shown.text, shown.whole) == (expected, warning)


def test_a_plain_warning_is_shown_whole():
    [shown] = shown_warnings(SOURCE, [warning := f"{LATE}. See travel_hours.csv for 2.5 days."])
    assert (shown.text, shown.whole) == (warning, "")
