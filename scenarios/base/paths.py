"""This module reads file paths as users type them."""

import os
from pathlib import Path


def expanded(path: str | Path) -> Path:
    """Return the path with a leading `~` replaced by the home folder.

    `Path.expanduser` is not used, because it raises an error for a name such as `~old.csv`.
    """
    return Path(os.path.expanduser(path))  # noqa: PTH111
