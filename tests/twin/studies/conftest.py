from itertools import count

import pytest

import twin
from twin.commands import recording


@pytest.fixture(scope="module", autouse=True)
def without_reports():
    """Reports have tests of their own, and would take most of the time of these."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recording, "write_documents", lambda *_: None)
        yield


@pytest.fixture
def study(tmp_path):
    """`study("compare", case, ...)` runs that command quickly, in a folder of its own."""
    folders = (tmp_path / str(number) for number in count())

    def run(command, case, **options):
        usual = {"compare": {"replications": 2}, "plan": {}, "replay": {}, "route": {}}.get(
            command, {"samples": 2}
        )
        if {"days", "train_until"} & options.keys():
            usual.pop("samples", None)
        quick = {"effort": "quick", "workers": 1, "out": next(folders)}
        return getattr(twin, command)(case, **usual | quick | options)

    return run
