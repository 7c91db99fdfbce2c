"""This module finds the files and sheets that a name, a folder or a pattern stands for."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import suggestion
from scenarios.reading.files.archives import DataFile, is_data_name, readable

_WITH_SHEETS = re.compile(r"(.*\.(?:xls[xmb]?|ods|zip|gz)) ?\[(.+)\]", re.I)


def files_named(names: Iterable[str], folder: Path) -> list[DataFile]:
    """Return the files that the names stand for, in order and each once.

    A name such as `export.xlsx [2024*]` chooses some of a workbook's sheets.
    """
    found: dict[tuple[Path, str | None], DataFile] = {}
    for name in names:
        path, chosen = name, None
        if not _exists(folder / name) and (split := _WITH_SHEETS.fullmatch(name)):
            path, chosen = split[1], split[2]
        for shown, file in _matches(path, folder):
            found.setdefault((file.resolve(), chosen), DataFile(shown, file, chosen))
    return list(found.values())


def data_files(folder: Path) -> Iterator[Path]:
    """Yield the tables in and below a folder, except a run's logs and Spark's `_folders`."""
    for parent, folders, files in os.walk(folder):
        if "run.json" in files or "check.html" in files or "pyvenv.cfg" in files:
            folders.clear()
            continue
        folders[:] = sorted(name for name in folders if name[0] not in "._")
        yield from (Path(parent, name) for name in sorted(files) if is_data_name(name))


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except (OSError, ValueError):
        return False


def _matches(name: str, folder: Path) -> list[tuple[str, Path]]:
    """Return the name to show and the path of each file that a name matches, or raise if none."""
    typed = os.path.expanduser(name)  # noqa: PTH111 (pathlib raises for a name such as `~old.csv`)
    if not _exists(folder / typed) and _exists(folder / typed.replace("\\", "/")):
        typed = typed.replace("\\", "/")
    with readable(name):
        if _exists(folder / typed):
            named = [typed]
        else:
            # Path.glob takes no absolute pattern.
            matched = glob.glob(typed, root_dir=folder, recursive=True)  # noqa: PTH207
            named = sorted(
                n for n in matched if (folder / n).is_dir() or is_data_name(Path(n).name)
            )
        found = []
        for match in named:
            within = data_files(folder / match) if (folder / match).is_dir() else [folder / match]
            found += [(str(match / file.relative_to(folder / match)), file) for file in within]
    if found:
        return found
    if named or re.search(r"[*?]", name):
        raise InputError(Fault("no table is there" if named else "no file matches this", name))
    parent = (folder / typed).parent
    beside = [file.name for file in parent.glob("*") if is_data_name(file.name)]
    raise InputError(Fault(f"no such file{suggestion(Path(typed).name, beside)}", name))
