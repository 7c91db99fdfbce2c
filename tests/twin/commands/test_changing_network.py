"""A day is planned for the events that its freight meets, and `route` warns of any others.

The freight is ready at 22:00. A truck costs 6,150 by way of H, and 12,300 by way of G.
"""

import pandas as pd
import pytest

import twin
from tests.support.cases import candidate, case_of, demand, via
from tests.support.live import moment
from tests.support.replays import day, event

pytestmark = pytest.mark.usefixtures("without_documents")

QUICK = {"effort": "quick", "workers": 1, "force": True}


def overnight(*events, lines=()):
    freight = [demand("A", "Z", 123, ready_hour=22, promised_hours=12)]
    return case_of([*via("H", 100), *via("G", 200), *lines], freight, events, days=3)


def timed(kind, begins, ends, **fields):
    return {"kind": kind, "from": moment(*begins), "until": moment(*ends), **fields}


@pytest.fixture
def book(tmp_path):
    def book(case, number, **options):
        days = pd.DataFrame({"day": [day(number)], "origin": "A", "destination": "Z", "m3": 123})
        run = twin.route(case, plan=twin.Plan([]), days=days, out=tmp_path, **options, **QUICK)
        return run.summary, " ".join(run.summary["warnings"])

    return book


def test_the_night_before_a_closure_is_warned_of_it_and_the_cure_is_not(book):
    case = overnight(event("close_dc", 1, 2, dc="H"))
    summary, said = book(case, 0, date=day(0))
    assert f"To plan for that, give --date {day(1)}." in said
    assert "may not hold" in summary["answer"][2]
    summary, said = book(case, 0, date=day(1))
    assert (summary["total_cost"], said) == (12_300, "")


def test_a_closure_that_ends_before_the_freight_is_ready_does_not_count(book):
    case = overnight(timed("close_dc", (0, "00:00"), (1, "04:00"), dc="H"))
    assert [book(case, number)[0]["total_cost"] for number in (0, 1)] == [12_300, 6150]


def test_a_closure_that_the_freight_never_meets_is_named(book):
    morning = timed("close_line", (1, "09:00"), (1, "11:00"), origin="A", destination="G")
    case = overnight(event("close_dc", 0, 2, dc="H"), morning)
    assert book(case, 1)[0]["total_cost"] == 12_300
    summary, said = book(case, 1, date=day(1))
    assert summary["unserved_m3"] == 123 and f"the freight of {day(1)} will not meet that" in said


@pytest.mark.parametrize(("begins", "cost"), [("05:00", 24_600), ("23:00", 12_300)])
def test_a_factor_counts_if_it_begins_before_the_freight_is_ready(book, tmp_path, begins, cost):
    dearer = timed("scale_cost", (0, begins), (2, "23:00"), factor=2)
    case = overnight(event("close_dc", 0, 2, dc="H"), dearer)
    summary, said = book(case, 0)
    assert summary["total_cost"] == cost
    assert ("do not allow for" in said) == (begins == "23:00")
    assert twin.plan(case, strategy="reroute", out=tmp_path, **QUICK).summary["total_cost"] == cost


def test_orders_from_a_snapshot_warn_of_a_later_night_and_of_a_set_up_cost(tmp_path):
    events = event("close_dc", 0, 6, dc="H"), event("close_dc", 2, 6, dc="G")
    case = overnight(*events, lines=[candidate("A", "Z", 200, setup_cost=20_000)])
    waiting = pd.DataFrame({"origin": ["A"], "destination": "Z", "volume_m3": 246, "at": "A"})
    days = pd.DataFrame({"day": [day(1)], "origin": "A", "destination": "Z", "m3": 123})
    start = {"snapshot": {"freight": waiting}, "at": moment(0, "23:00"), "days": days}
    said = " ".join(twin.route(case, out=tmp_path, **start, **QUICK).summary["warnings"])
    assert 'does not allow for "G is closed' in said
    assert "Setting up costs 20,000 CNY, which is repaid only if each of 7 days" in said


def test_a_comparison_from_a_snapshot_counts_the_days_that_it_needs_from_the_start(tmp_path):
    case = overnight(event("close_dc", 2, 9, dc="H"))
    waiting = pd.DataFrame({"origin": ["A"], "destination": "Z", "volume_m3": 10, "at": "A"})
    start = {"snapshot": {"freight": waiting}, "at": moment(2, "12:00"), "replications": 1}
    run = twin.compare(case, strategies="reroute", out=tmp_path, **start, **QUICK)
    assert "--set days=10" in " ".join(run.summary["warnings"])
