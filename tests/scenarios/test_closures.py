from scenarios.model.events import Event
from scenarios.variants.closures import close_instead, with_closures
from tests.support.cases import START, bypass_case, closure


def candidates(case):
    lines = case.lines
    return {
        pair: (lines.km[n], lines.min_volume_m3[n])
        for n, pair in enumerate(lines.pairs)
        if lines.candidate[n]
    }


def test_each_cut_demand_gets_a_line_and_a_listed_one_keeps_its_terms():
    closed = close_instead(bypass_case(), Event.model_validate(closure("C")))
    assert candidates(closed) == {
        ("A", "D"): (350, 0),
        ("B", "D"): (250, 100),
        ("B", "E"): (350, 0),
    }


def test_the_cases_own_closure_and_candidates_go_and_its_other_events_stay():
    dearer = {"kind": "scale_cost", "factor": 2, "from": START, "until": START}
    case = bypass_case(events=[closure("C"), dearer])
    closed = close_instead(case, Event.model_validate(closure("E")))
    assert [(event.kind, event.dc) for event in closed.settings.events] == [
        ("scale_cost", None),
        ("close_dc", "E"),
    ]
    assert candidates(closed) == candidates(with_closures(case)) == {}
