"""With no time limit, every solver counts its work, so the speed of the machine changes nothing."""

import time

import pytest

import twin
from optimizer.runtime.workers import InlineExecutor, LocalExecutor
from tests.support.cases import random_case


@pytest.mark.usefixtures("without_documents")
@pytest.mark.parametrize("timetable", [False, True])
def test_a_plan_is_the_same_when_the_clock_races(timetable, monkeypatch, tmp_path):
    monkeypatch.setattr(LocalExecutor, "run", InlineExecutor.run)
    case, options = random_case(3), {"strategy": "mean", "gap": 0, "timetable": timetable}
    usual, monotonic = twin.plan(case, out=tmp_path / "usual", **options), time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: 1e6 * monotonic())
    hurried = twin.plan(case, out=tmp_path / "hurried", **options)
    assert hurried.flows.equals(usual.flows) and len(usual.flows)
    for figure in ("objective", "bound", "stopped_by"):
        assert hurried.summary[figure] == usual.summary[figure]
