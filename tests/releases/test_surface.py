"""All that a release offered is still offered, with the same types. Additions pass."""

import json
from pathlib import Path

import pytest

from tests.releases.surface import describe, sample_runs

pytestmark = pytest.mark.slow

SAVED = sorted(Path(__file__).parent.glob("*/surface.json"))


def lost(released, today):
    return {
        key: [fact for fact in facts if fact not in today[key]] if key in today else "gone"
        for key, facts in released.items()
        if key not in today or not set(facts) <= set(today[key])
    }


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
