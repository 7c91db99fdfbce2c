"""Studies of single days drive their timetables, and so agree with a replay."""

import pytest

import twin
from tests.support.cases import closure, demand, line, make_case
from tests.support.reports import QUICK


@pytest.fixture(scope="module")
def case():
    """On paper, A's and B's freight share a truck from B. But B's cannot wait for A's."""
    lines = [line("A", "B", 100), line("B", "Z", 900), line("A", "H", 400), line("H", "Z", 400)]
    demands = [demand("A", "Z", 61), demand("B", "Z", 61, promised_hours=19)]
    settings = {"events": [closure("H")], "ltl": {"max_m3": 0}}
    return make_case("ABHZ", lines, demands, [("truck", 123, 30.75)], **settings)


def test_validate_stress_and_compare_agree_on_what_a_day_costs(case, tmp_path):
    def results(command, timetable, **options):
        out = tmp_path / f"{command.__name__}-{timetable}"
        return command(case, timetable=timetable, out=out, **QUICK, **options).results.iloc[0]

    one = {"strategies": ["reroute"]}
    untimed = results(twin.validate, False, samples=2, **one).total_cost
    assert untimed == results(twin.compare, False, replications=2, **one).total_cost / 7
    driven = results(twin.validate, True, samples=2, **one)
    replayed = results(twin.compare, True, replications=2, **one)
    assert driven.total_cost == replayed.total_cost / 7 == 1900 * 30.75
    assert driven.on_time_share == replayed.on_time_share == 1
    # With H open, A's truck has 800 km to go, not 1,000.
    closed = results(twin.stress, True, dcs=["H"], samples=2)
    assert closed.extra_cost_without == 200 * 30.75
    # A new line from A to Z is as long as the way by H, so only its fixed cost is extra.
    assert (closed.lines_opened, closed.extra_cost) == (1, 2000)


def test_a_replay_far_above_its_plan_says_what_to_try(case, tmp_path):
    def warnings(timetable):
        run = twin.replay(case, timetable=timetable, out=tmp_path / str(timetable), **QUICK)
        return " ".join(run.summary["warnings"])

    assert "try --timetable" in warnings(False)
    assert "--timetable" not in warnings(True)
