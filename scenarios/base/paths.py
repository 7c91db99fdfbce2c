"""Paths as users type them."""

import os
from pathlib import Path


def expanded(path: str | Path) -> Path:
    """The path with `~` as the home folder. pathlib's own raises for a name such as `~old.csv`."""
    return Path(os.path.expanduser(path))  # noqa: PTH111
