import json
from datetime import date

import pytest

from scenarios.base.errors import InputError
from scenarios.model.events import Event
from tests.support.cases import bypass_case, closure
from twin.runs.files import write_json
from twin.runs.plan import Plan, load_plan

B_TO_D = {"origin": "B", "destination": "D"}


def saved(tmp_path, content):
    (tmp_path / "plan.json").write_text(json.dumps(content), encoding="utf-8")
    return tmp_path


def test_opened_alone_is_a_plan_with_the_cases_delta(tmp_path):
    case, plan = bypass_case(), load_plan(saved(tmp_path, {"opened": [B_TO_D]}))
    assert plan.mask(case).tolist() == [False] * 6 + [True]
    assert plan.delta(case) == 0.25


@pytest.mark.parametrize(
    ("strategy", "delta"), [("robust", 0.25), ("cvar", 0), ("mean", 0), ("reroute", 0.25)]
)
def test_a_strategy_keeps_its_delta(strategy, delta):
    assert Plan((), strategy).delta(bypass_case()) == delta


def test_a_plan_survives_saving(tmp_path):
    event = Event.model_validate(closure("E", until=(date(2025, 3, 5), date(2025, 3, 9))))
    plan = Plan((("B", "D"),), "mean", event, {"objective": 5.0})
    write_json(tmp_path / "mine.json", plan.as_json())
    loaded = load_plan(tmp_path / "mine.json")
    assert (loaded, loaded.details["objective"]) == (plan, 5.0)


def test_every_wrong_line_is_named_with_a_suggestion(tmp_path):
    lines = [{"origin": "b", "destination": "D"}, {"origin": "A", "destination": "B"}]
    with pytest.raises(InputError) as refusal:
        load_plan(saved(tmp_path, {"opened": lines})).mask(bypass_case())
    misspelt, existing = refusal.value.faults
    assert misspelt.file.endswith("plan.json") and "did you mean 'B>D'" in misspelt.cause
    assert (existing.value, "exists already" in existing.cause) == ("A>B", True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ([B_TO_D], "expected a JSON object"),
        ({"open": [B_TO_D]}, "needs a list named opened"),
        ({"opened": ["B>D"]}, "needs an origin and a destination"),
        ({"opened": [{"origin": 1, "destination": 2}]}, "each in quotes"),
        ({"opened": [], "strategy": "robsut"}, "unknown strategy"),
        ({"opened": [], "closure": {"kind": "close_dc"}}, "closure"),
    ],
)
def test_a_malformed_plan_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        load_plan(saved(tmp_path, content))


def test_a_folder_with_no_plan_says_what_is_wanted(tmp_path):
    with pytest.raises(InputError, match="no plan here"):
        load_plan(tmp_path)
