"""`plan` and `route` promise punctual freight only where, and for as long as, that holds."""

from datetime import timedelta

import pytest

import twin
from tests.support.cases import START, candidate, case_of, closure, demand, via
from tests.support.claims import Audit

ON_TIME = "freight is planned to arrive on time, even when trips run slow."


def close(hub, first, last):
    return closure(hub, START + timedelta(first), START + timedelta(last))


def two_hubs(*events, **settings):
    lines = [*via("H", 100), *via("G", 200), candidate("A", "Z", 200)]
    return case_of(lines, [demand("A", "Z", 123)], events or [close("H", 0, 4)], **settings)


@pytest.fixture
def answer(tmp_path):
    """Return a function that runs a command, and returns its service sentence and its warnings."""

    def run_command(command, case, **arguments):
        run = command(
            case, effort="quick", workers=1, out=tmp_path / "run", force=True, **arguments
        )
        Audit(run).check()
        return run.summary["answer"][2], " ".join(run.summary["warnings"])

    return run_command


def test_a_plan_names_the_events_that_it_does_not_see(answer):
    slow = close("G", 2, 4) | {"kind": "scale_hours", "factor": 5}
    after_the_closure = close(None, 5, 5) | {"kind": "scale_demand", "factor": 2}
    case = two_hubs(close("H", 0, 4), slow, after_the_closure, close("G", 6, 6))
    service, warnings = answer(twin.plan, case)
    assert service == f"Until conditions change on 2025-03-05, all {ON_TIME}"
    assert "Hours at G × 5" in warnings and "G is closed from 2025-03-09" in warnings
    assert "Demand" not in warnings
