from scenarios.model.events import Event
from scenarios.variants.closures import close_instead
from tests.support.cases import START, bypass_case, closure


def candidates(case):
    lines = case.lines
    return {
        pair: (lines.km[n], lines.min_volume_m3[n])
        for n, pair in enumerate(lines.pairs)
        if lines.candidate[n]
    }


def test_candidates_are_generated_beside_the_listed_ones_which_keep_their_terms():
    closed = close_instead(bypass_case(), Event.model_validate(closure("C")))
    direct = {("A", "D"): (350, 0), ("B", "D"): (250, 100), ("B", "E"): (350, 0)}
    assert direct.items() <= candidates(closed).items()


def test_a_case_that_forbids_generated_candidates_keeps_to_its_list():
    case = bypass_case().replace({"candidates.generate": False})
    assert list(candidates(close_instead(case, Event.model_validate(closure("C"))))) == [("B", "D")]


def test_the_cases_own_closure_goes_and_its_other_events_stay():
    dearer = {"kind": "scale_cost", "factor": 2, "from": START, "until": START}
    case = bypass_case(events=[closure("C"), dearer])
    closed = close_instead(case, Event.model_validate(closure("E")))
    assert [(event.kind, event.dc) for event in closed.settings.events] == [
        ("scale_cost", None),
        ("close_dc", "E"),
    ]
    assert candidates(closed) == candidates(close_instead(case)) == candidates(case)
