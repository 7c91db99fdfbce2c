"""An event's dates may have times of day."""

from datetime import date, datetime

import pytest

from scenarios.base.errors import InputError
from scenarios.model.events import Event
from scenarios.model.state import Timeline, changes_in_disruption, state_on
from scenarios.review import review_case
from scenarios.review.figures import refuse_huge_volumes
from tests.scenarios.networks import day, event, hub_case
from tests.support.cases import START, bypass_case


def with_closure(begins, ends=date(2025, 3, 9), **fields):
    return bypass_case(
        events=[{"kind": "close_dc", "dc": "C", "from": begins, "until": ends} | fields]
    )


@pytest.mark.parametrize(
    "written",
    [datetime(2025, 3, 4, 21, 40), "2025-03-04T21:40:00", "4.3.2025 9:40 pm", 45720.902777778],
)
def test_an_event_begins_in_its_minute(written):
    case = with_closure(written, "2025-03-05 06:15")
    assert Timeline.of(case).changes == (1440 + 1300, 2880 + 375)
    assert not state_on(case, date(2025, 3, 4)).dc_open.all()
    assert state_on(case, START).dc_open.all()
    [closure] = case.replace({"days": 9}).settings.events
    assert closure.in_words() == "C is closed from 2025-03-04 at 21:40 until 2025-03-05 at 06:15"
    assert Event.model_validate(closure.model_dump(mode="json", by_alias=True)) == closure


def test_midnight_is_a_date_alone_as_a_spreadsheet_stores_it():
    case = with_closure(datetime(2025, 3, 4), "2025-03-05 00:00:00")
    assert Timeline.of(case).changes == (1440, 3 * 1440)
    assert not case.replans_within_days


def test_a_new_date_replaces_the_old_time_too():
    case = with_closure("2025-03-04 21:40").replace({"events.0.from": "2025-03-05"})
    assert Timeline.of(case).changes[0] == 2 * 1440


@pytest.mark.parametrize(
    ("begins", "ends", "fields", "cause"),
    [
        ("2025-03-04 21:40", "2025-03-04 08:00", {}, "ends at 08:00, which is not after"),
        ("2025-03-04 21:75", "2025-03-09", {}, "not a date and time"),
        (START, ["2025-03-05 08:00", "2025-03-09"], {}, "same time of day"),
        (START, [START] * 3, {}, "give one end, or the earliest and the latest"),
        (START, START, {"returns_share": 1.5}, "returns_share"),
    ],
)
def test_impossible_times_and_shares_are_refused(begins, ends, fields, cause):
    with pytest.raises(InputError, match=cause):
        with_closure(begins, ends, **fields)


@pytest.mark.parametrize("end", ["2025-03-05 24:00", "2025-03-05 23:59:59"])
def test_the_end_of_a_day_is_its_date_alone(end):
    case = with_closure(date(2025, 3, 4), end)
    assert Timeline.of(case).changes == (1440, 3 * 1440)
    assert not case.replans_within_days


def test_a_database_may_write_an_open_end_with_a_time():
    [closure] = with_closure(START, "9999-12-31 23:59:59").settings.events
    assert closure.until == date.max and not closure.has_time_of_day


def test_a_time_with_a_zone_is_moved_to_the_zone_of_the_case():
    times = {"events.0.from": "2025-03-04T13:40:00Z", "events.0.until": "2025-03-05T16:00:00Z"}
    case = with_closure(START).replace(times | {"reading.timezone": "Asia/Shanghai"})
    assert Timeline.of(case).changes == (1440 + 21 * 60 + 40, 3 * 1440)
    assert case.replace().settings.events == case.settings.events


def surge(factor):
    return event("scale_demand", factor=factor, until=12) | {"from": "2025-03-05 10:00"}


def test_a_surge_that_begins_within_a_day_changes_the_disruption():
    case = hub_case({"events": [event("close_dc", dc="H"), surge(2)]})
    assert changes_in_disruption(case, day(3)) == [(day(5), case.settings.events[1])]


def test_a_surge_that_begins_within_a_day_counts_against_the_limit_on_trucks():
    with pytest.raises(InputError, match="reach 180,000,000 m³"):
        refuse_huge_volumes(hub_case({"events": [surge(1e6)]}), None)


def test_each_closure_of_one_day_is_reviewed_at_its_own_minute():
    morning = {"kind": "close_dc", "dc": "B", "from": "2025-03-03 02:00"}
    evening = event("close_dc", dc="H") | {"from": "2025-03-03 21:40"}
    case = hub_case({"events": [morning | {"until": "2025-03-03 10:00"}, evening]})
    assert [text for text in review_case(case).warnings if "suspends" in text] == [
        "From 2025-03-03 at 02:00, a closed DC suspends 2 demands (70 m³ a day): B>C, A>B.",
        "From 2025-03-03 at 21:40, a closed DC suspends 1 demand (10 m³ a day): A>H.",
    ]
