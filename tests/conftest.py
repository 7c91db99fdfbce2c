import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of cases on public data, which is not part of the repository."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "cases"
    folder = Path(os.environ.get("TWIN_PUBLIC_DATA", beside))
    if not folder.is_dir():
        pytest.skip("no public data: TWIN_PUBLIC_DATA names its folder")
    return folder
