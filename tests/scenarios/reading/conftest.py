import pytest

from scenarios.model.digest import case_digest
from tests.scenarios.folders import case_with


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    return case_with(tmp_path_factory.mktemp("clean"))


@pytest.fixture(scope="session")
def is_clean(clean):
    return lambda case: case_digest(case) == case_digest(clean)
