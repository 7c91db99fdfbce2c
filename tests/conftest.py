import os
from pathlib import Path

import pytest
from hypothesis import settings

from optimizer.warm_up import compile_part, uncompiled
from optimizer.workers import LocalExecutor
from tests.support.cases import random_case
from tests.support.problems import problem_of

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Share out the compiling, all of which each of pytest's workers would otherwise do."""
    if session.config.getoption("numprocesses", None) and (parts := uncompiled(timetables=True)):
        problem = problem_of(random_case(0).replace({"timetable.enabled": True}))
        list(LocalExecutor(2).run(compile_part, [(part, problem) for part in parts]))


@pytest.fixture(scope="session")
def public_data():
    """The folder of cases on public data, which is not part of the repository."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "cases"
    folder = Path(os.environ.get("TWIN_PUBLIC_DATA", beside))
    if not folder.is_dir():
        pytest.skip("no public data: TWIN_PUBLIC_DATA names its folder")
    return folder
