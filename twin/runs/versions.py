"""This module finds the installed versions of the product and its libraries."""

import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version

PRODUCT = "linehaul-twin"
_LIBRARIES = ("ortools", "simpy", "numba", "numpy", "scipy", "pyarrow")


def versions() -> dict[str, str]:
    """Return the versions of the product, its main libraries and Python, by name."""
    packages = {name: _version(name) for name in (PRODUCT, *_LIBRARIES)}
    return packages | {"python": platform.python_version()}


@cache
def _version(distribution: str) -> str:
    try:
        return version(distribution)
    except PackageNotFoundError:
        return "not installed"
