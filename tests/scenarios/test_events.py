from collections import Counter

import pytest
from pydantic import ValidationError

from scenarios.base.streams import Draws
from scenarios.model.events import Event, first_closure_day, settle_ends
from tests.scenarios.networks import day, event


def test_both_ends_are_included():
    closure = Event(**event("close_dc", 3, 5, dc="H"))
    assert [n for n in range(1, 9) if closure.covers(day(n))] == [3, 4, 5]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (event("close_dc"), "needs dc"),
        (event("close_line", origin="A"), "needs destination"),
        (event("close_dc", dc="A", factor=2), "takes no factor"),
        (event("scale_hours", factor=0), "above 0"),
        (event("scale_cost", 5, 4, factor=2), "before it begins"),
        (event("close_dc", 3, (8, 6), dc="A"), "earlier of the two"),
    ],
)
def test_an_event_must_fit_its_kind(fields, cause):
    with pytest.raises(ValidationError, match=cause):
        Event(**fields)


def test_every_day_of_an_uncertain_end_is_equally_likely():
    events = [Event(**event("close_dc", 3, (5, 7), dc="H")), Event(**event("close_dc", dc="A"))]
    settled = [settle_ends(events, Draws(0, "replay", n)) for n in range(600)]
    ends = Counter(first.until.day for first, _ in settled)
    assert set(ends) == {5, 6, 7} and all(abs(count - 200) < 45 for count in ends.values())
    assert {second for _, second in settled} == {events[1]}


def test_only_a_closure_sets_the_planning_day():
    events = [Event(**event("scale_cost", 1, factor=2)), Event(**event("close_dc", 4, dc="H"))]
    assert first_closure_day(events) == day(4) and first_closure_day(events[:1]) is None
