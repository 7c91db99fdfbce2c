"""All that a release offered is still offered, with the same types. Additions pass."""

import json
from ast import literal_eval
from pathlib import Path

import pytest

from tests.releases.surface import describe, sample_runs

pytestmark = pytest.mark.slow

SAVED = sorted(Path(__file__).parent.glob("*/surface.json"))


def holds(fact, facts):
    """An argument that was required may become optional, since every old call still gives it."""
    if fact.startswith("needs "):
        needed = [literal_eval(f.removeprefix("needs ")) for f in facts if f.startswith("needs ")]
        return any(set(names) <= set(literal_eval(fact.removeprefix("needs "))) for names in needed)
    return fact in facts or fact == "default _empty"


def lost(released, today):
    missing = {
        key: [fact for fact in facts if not holds(fact, today[key])] if key in today else "gone"
        for key, facts in released.items()
    }
    return {key: facts for key, facts in missing.items() if facts}


def test_nothing_that_was_released_is_gone_or_changed(tmp_path):
    today = describe(sample_runs(tmp_path))
    assert SAVED
    for path in SAVED:
        assert lost(json.loads(path.read_bytes()), today) == {}


@pytest.mark.parametrize(
    ("today", "expected"),
    [
        ({"gap": ["number", "str"], "new": ["bool"]}, {}),
        ({"gap": ["str"]}, {"gap": ["number"]}),
        ({}, {"gap": "gone"}),
    ],
)
def test_only_additions_pass(today, expected):
    assert lost({"gap": ["number"]}, today) == expected


def test_an_argument_may_become_optional_but_not_required():
    assert not lost({"f": ["needs ['a', 'b']"]}, {"f": ["needs ['a']"]})
    assert lost({"f": ["needs ['a']"]}, {"f": ["needs ['a', 'b']"]})
