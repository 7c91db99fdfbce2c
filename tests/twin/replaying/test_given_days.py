import numpy as np
import pytest

from scenarios.base.errors import InputError
from scenarios.model.days import Days
from tests.support.cases import demand, line, make_case
from tests.support.replays import day, days_of
from twin.replaying.setup import matched_days

CASE = make_case("AB", [line("A", "B", 100)], [demand("A", "B", 1)], days=3)


def dated(*numbers):
    dates = tuple(map(day, numbers))
    return Days(tuple(map(str, dates)), np.array(numbers, float)[:, None] + 100, dates)


@pytest.mark.parametrize(
    ("days", "from_day", "warm_up", "horizon"),
    [
        (dated(*range(-5, 9)), None, [98, 99], [100, 101, 102]),
        (dated(0, 2, 3), None, [100, 100], [100, 0, 102]),
        (dated(-9, -8, 20), None, [91, 91], [91, 92, 120]),
        (dated(1, 2, 5, 6), None, [101, 101], [101, 102, 105]),
        (dated(*range(-5, 9)), str(day(4)), [102, 103], [104, 105, 106]),
        (days_of([[7], [8], [9], [10]]), "day 1", [7, 7], [8, 9, 10]),
    ],
)
def test_days_are_matched_by_date_or_else_in_order(days, from_day, warm_up, horizon):
    assert matched_days(CASE, days, from_day)[0].volumes.ravel().tolist() == warm_up + horizon


def test_too_few_days_are_refused_with_the_way_out():
    with pytest.raises(InputError, match="--set days=2"):
        matched_days(CASE, days_of([[1], [2], [3]]), "day 1")


def test_an_unknown_first_day_is_refused():
    with pytest.raises(InputError, match="no day 'Monday': they run from day 0 to day 2"):
        matched_days(CASE, days_of([[1], [2], [3]]), "Monday")
