import json

import pytest

import twin
from tests.scenarios.networks import history, pairs
from tests.support.reports import NAMES, TITLE, awkward_case

pytestmark = pytest.mark.slow


def drawn(visit, case, folder):
    """The page, and its charts' series by their titles."""
    twin.check(case, out=folder)
    page, trouble = visit(folder / "check.html")
    assert trouble == [] and page.locator(".chart:not(:has(.main-svg))").count() == 0
    charts = json.loads(page.locator("#chart-data").text_content())
    return page, {chart["title"]: chart["series"] for chart in charts}


def test_it_draws_the_network_the_days_and_the_trips(visit, tmp_path):
    case = awkward_case().replace(
        {"sampling.from_day": "2025-02-02"},
        history=history({"AB": [1, 2, 4], "AD": [10, 20, 40]}),
        travel_times=pairs("AB AB AB", hours=[2, 3, 7]),
    )
    page, charts = drawn(visit, case, tmp_path)
    assert [series["y"] for series in charts["Daily volume in history"]] == [[11], [22, 44]]
    (times,) = charts["Travel times"]
    assert (times["low"][0], times["x"][0], times["high"][0]) == (2, 3, 7)
    assert page.locator("#sketch .line").count() == 6
    assert TITLE in page.locator("h1").text_content()
    assert NAMES["B"] in page.locator("#sketch .name").all_text_contents()


def test_trips_alone_have_lines_and_no_volumes(visit, tmp_path):
    trips = pairs("AB AB BC", hours=[2, 3, 7])
    case = twin.load_case(settings={"start": "2025-03-03", "days": 7}, travel_times=trips)
    page, charts = drawn(visit, case, tmp_path)
    assert set(charts) == {"Travel times", "How trips vary"}
    assert page.locator("#sketch .line").count() == 2
