import pytest

import twin
from scenarios.bundled import wuhan_case

pytestmark = pytest.mark.slow


def test_the_short_demo_compares_new_lines_with_rerouting(tmp_path):
    settings = {"days": 9, "risk.samples": 2, "simulation.lead_days": 0}
    settings |= {"simulation.warm_up_days": 0, "simulation.drain_days": 2}
    run = twin.demo(short=True, timetable=False, settings=settings, out=tmp_path)
    best, baseline = run.summary["results"]
    assert (best["strategy"], baseline["strategy"]) == ("robust", "reroute")
    assert best["lines_opened"] > 0 and best["total_cost"] < baseline["total_cost"]
    assert len(run.days) == 2 * 2 * 9 and (tmp_path / "report.html").is_file()


def test_the_plain_demo_is_the_wuhan_case_as_it_is(tmp_path):
    run = twin.demo(short=True, plain=True, settings={"days": 1}, out=tmp_path)
    assert run.summary["case"] == wuhan_case().settings.name and "departures" not in run.tables


def test_the_demo_may_be_given_a_timetable(tmp_path):
    settings = {"days": 1, "risk.samples": 2}
    run = twin.demo(short=True, plain=True, timetable=True, settings=settings, out=tmp_path)
    assert run.manifest["settings"]["timetable"]["enabled"]
