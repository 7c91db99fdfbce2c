import os
from pathlib import Path

import pytest
from hypothesis import settings

from optimizer.runtime.workers import LocalExecutor
from optimizer.startup.searches import Search
from twin.solving import compile_ahead

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Share out the compiling, all of which each of pytest's workers would otherwise do."""
    if session.config.getoption("numprocesses", None):
        compile_ahead(LocalExecutor(2), list(Search))


@pytest.fixture(scope="session")
def public_data():
    """The folder of cases on public data, which is not part of the repository."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "cases"
    folder = Path(os.environ.get("TWIN_PUBLIC_DATA", beside))
    if not folder.is_dir():
        pytest.skip("no public data: TWIN_PUBLIC_DATA names its folder")
    return folder


@pytest.fixture
def without_documents(request, monkeypatch):
    """Skip the page and the workbook, unless the test is marked `documents`.

    They take most of the time of a tiny run.
    """
    if not request.node.get_closest_marker("documents"):
        monkeypatch.setattr("twin.commands.recording.write_documents", lambda *_: None)
