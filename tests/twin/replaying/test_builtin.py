import pytest

from tests.support.cases import demand, line, make_case
from tests.support.replays import event, replayed
from twin.runs.plan import Plan


def two_ways(**settings):
    """The cheap way through B keeps the promise at its mean, but not at its worst."""
    lines = [line("A", "B", 100, hours=4, hours_max=8), line("B", "C", 100, hours=4)]
    lines += [line("A", "C", 300, hours=9.2), line("C", "D", 50)]
    return make_case("ABCD", lines, [demand("A", "C", 123, promised_hours=9.2)], days=3, **settings)


@pytest.mark.parametrize(
    ("policy", "path"),
    [("robust", "A>C"), ("mean", "A>B>C"), (Plan(()), "A>C"), (Plan((), "cvar"), "A>B>C")],
)
def test_a_strategy_keeps_its_own_delta_only_during_a_closure(policy, path):
    run = replayed(two_ways(events=[event("close_dc", 1, 1, dc="D")], risk={"samples": 2}), policy)
    assert run.flows.path.tolist() == ["A>C", path, "A>C"]
    assert not run.days.penalty.any()
    late_hours = 9 * 1.25 - 9.2 if path == "A>B>C" else 0
    assert run.summary["penalty"] == pytest.approx(123 * late_hours * 200)


def test_wait_holds_freight_whose_usual_route_is_cut_though_there_is_another():
    run = replayed(two_ways(events=[event("close_dc", 0, 1, dc="B")], risk={"delta": 0}), "wait")
    assert run.days.backlog_m3.tolist() == [123, 246, 0]
