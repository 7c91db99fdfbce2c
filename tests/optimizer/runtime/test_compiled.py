import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

CALLED = """
from optimizer.runtime.compiled import inlined
@inlined
def factor():
    return {}
"""
OUT_OF_BOUNDS = """
import numpy as np
from optimizer.runtime.compiled import inlined, kernel, unsigned
@inlined
def item(values, position):
    return values[unsigned(position)]
@kernel
def past_the_end(values):
    return item(values, len(values))
past_the_end(np.zeros(4)[:3])
"""
CALLER = """
from called import factor
from optimizer.runtime.compiled import kernel
@kernel
def scaled(x):
    return x * factor()
print(scaled(5), len(scaled.dispatcher.stats.cache_hits))
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Return the result in a new process, and whether the code came from the cache."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "caller.py").write_text(CALLER, encoding="utf-8")

    def with_factor(factor):
        (tmp_path / "called.py").write_text(CALLED.format(factor), encoding="utf-8")
        command = [sys.executable, "-B", tmp_path / "caller.py"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()

    return with_factor


def test_the_cache_is_used_until_a_called_function_changes(run):
    assert [run(2), run(2), run(3)] == [["10", "0"], ["10", "1"], ["15", "0"]]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_an_emptied_cache_file_is_compiled_again(run, tmp_path, pattern):
    run(2)
    (cached,) = tmp_path.rglob(pattern)
    cached.write_bytes(b"")
    assert [run(2), run(2)] == [["10", "0"], ["10", "1"]]


def test_bounds_checks_reach_the_functions_that_a_kernel_calls(tmp_path):
    """`make test-bounds` would prove nothing if our options for numba turned the checks off."""
    script = tmp_path / "out_of_bounds.py"
    script.write_text(OUT_OF_BOUNDS, encoding="utf-8")
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run([sys.executable, script], env=checked, capture_output=True, text=True)
    assert "IndexError" in done.stderr
