import pytest

from optimizer.runtime.workers import InlineExecutor, LocalExecutor


@pytest.fixture(autouse=True)
def no_workers(monkeypatch):
    """Run tasks in this process, since starting workers would take most of these tests' time."""
    monkeypatch.setattr(LocalExecutor, "run", InlineExecutor.run)
