"""This module finds the files and sheets that a name, a folder or a pattern stands for."""

import glob
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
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

    def is_entered(path: Path) -> bool:
        return path.name[0] not in "._" and not path.is_symlink() and not _is_generated(path)

    for parent in () if _is_generated(folder) else _folders_from(folder, is_entered):
        files = (entry for entry in _entries(parent) if is_data_name(entry.name))
        yield from (entry for entry in files if not entry.is_dir())


def _is_generated(folder: Path) -> bool:
    return any(_exists(folder / name) for name in ("run.json", "check.html", "pyvenv.cfg"))


def _entries(folder: Path) -> list[Path]:
    """Return what a folder holds, by name. Nothing is returned if it cannot be listed."""
    with suppress(OSError):
        return sorted(folder.iterdir(), key=lambda entry: entry.name)
    return []


def _folders_from(top: Path, is_entered: Callable[[Path], bool]) -> Iterator[Path]:
    """Yield a folder and the folders below it, each once however many links lead to it.

    `os.walk` and `glob` recurse, which fails in a deep folder, and `glob` follows links for ever.
    """
    waiting, seen = [top], set[object]()
    while waiting:
        folder = waiting.pop()
        with suppress(OSError):
            found = folder.stat()
            # Some network drives give every folder the number 0.
            identity = (found.st_dev, found.st_ino) if found.st_ino else folder.resolve()
            if identity in seen:
                continue
            seen.add(identity)
            waiting += reversed(_subfolders(folder, is_entered))
            yield folder


def _subfolders(folder: Path, is_entered: Callable[[Path], bool]) -> list[Path]:
    found = []
    for entry in _entries(folder):
        with suppress(OSError):
            if entry.is_dir() and is_entered(entry):
                found.append(entry)
    return found


def _glob(pattern: str, folder: Path) -> set[str]:
    """Return the names that match a pattern, in which `**` stands for any number of folders."""
    parts = Path(pattern).parts
    if "**" not in parts:
        return set(glob.glob(pattern, root_dir=folder))  # noqa: PTH207 (it may be absolute)
    head, rest = parts[: parts.index("**")], parts[parts.index("**") + 1 :]
    found = set[str]()
    for top in _glob(str(Path(*head)), folder):
        for below in _folders_from(folder / top, lambda path: path.name[0] != "."):
            start = top / below.relative_to(folder / top)
            found |= {str(start / name) for name in _glob(str(Path(*rest or "*")), below)}
    return found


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
            matched = _glob(typed, folder)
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
