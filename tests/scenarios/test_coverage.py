import numpy as np
import pandas as pd
import pytest

from scenarios.reading import case_from_tables
from tests.scenarios.folders import warnings_with

DAYS = pd.date_range("2025-01-01", "2025-03-31")


def case_without(missing, start="2025-04-01"):
    """Three DCs send to each other daily, apart from the rows that the query `missing` selects."""
    pairs = [(a, b) for a in "ABC" for b in "ABC" if a != b]
    rows = pd.DataFrame([(day, *pair, 10) for day in DAYS for pair in pairs])
    rows.columns = ["day", "origin", "destination", "volume_m3"]
    rows["luck"] = np.random.default_rng(0).random(len(DAYS)).repeat(len(pairs))
    kept = rows[~rows.eval(missing)].drop(columns="luck")
    return case_from_tables({"start": start, "days": 1}, history=kept)


@pytest.mark.parametrize(
    ("missing", "said"),
    [
        ("origin == 'B' and day.dt.month == 2", "B sends nothing from 2025-02-01 to 2025-02-28"),
        ("origin == 'C' and day > '2025-03-20'", "C sends nothing from 2025-03-21 to 2025-03-31"),
        (
            "(origin == 'A' or destination == 'A') and day.dt.month == 1",
            "A sends and receives nothing from 2025-01-01 to 2025-01-31",
        ),
    ],
)
def test_a_dc_whose_history_stops_is_named_with_the_dates(missing, said):
    assert warnings_with(f"In history, {said}.", case_without(missing))


@pytest.mark.parametrize("quiet", ["luck > 0.15", "day.dt.day_of_week > 0", "day.dt.day > 1"])
def test_a_dc_that_seldom_sends_is_not(quiet):
    assert not warnings_with("nothing from", case_without(f"origin == 'B' and {quiet}"))


def test_gaps_are_given_with_their_dates_and_the_longest_comes_first():
    missing = f"day.dt.day_of_week == 6 or day.dt.day_of_year in {[15, *range(41, 52)]}"
    said = "for 11 dates: 2025-02-10 to 2025-02-20, 2025-01-15."
    assert warnings_with(said, case_without(missing))


@pytest.mark.parametrize(("start", "warned"), [("2025-04-07", False), ("2025-04-28", True)])
def test_history_that_ends_weeks_before_the_start_is_named(start, warned):
    case = case_without("volume_m3 < 0", start)
    assert bool(warnings_with("History ends on 2025-03-31", case)) == warned
