"""This module creates, locks and clears run folders, and keeps their manifest, run.json.

The manifest lists the files that the run wrote. No other file is ever replaced or deleted.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime
from hashlib import sha256
from itertools import count
from pathlib import Path
from typing import Any

import locket

from scenarios.base.errors import Fault, InputError
from scenarios.base.paths import expanded
from scenarios.model.case import Case
from scenarios.model.days import Days
from scenarios.model.digest import case_digest, digest
from twin.runs.files import delete_file, draft_of, plain, read_json, refuse_in_use, write_json
from twin.runs.parts import PARTS, Parts
from twin.runs.versions import PRODUCT, versions

MANIFEST = "run.json"
FORMAT = 1


def new_manifest(
    command: str, case: Case, seed: int, options: Mapping[str, Any], inputs: object
) -> dict[str, Any]:
    """Return the content of run.json for a run that is starting."""
    content = ascii([case_digest(case), _hashable_content(inputs)])
    manifest = {
        "format": FORMAT,
        "command": command,
        "finished": False,
        "started": datetime.now().astimezone().isoformat(timespec="seconds"),
        "versions": versions(),
        "seed": seed,
        "options": options,
        "settings": case.settings.model_dump(mode="json", by_alias=True),
        "prices": vars(case.prices) | {"ltl_per_m3_km": case.vehicles.ltl_cost_per_m3_km},
        "late_prices": case.demand.product_late_prices,
        "notes": case.notes,
        "inputs_hash": sha256(content.encode()).hexdigest(),
        "files": [],
    }
    return plain(manifest)


def read_manifest(folder: Path) -> dict[str, Any]:
    """Return a folder's run.json. Raise InputError if it is missing, foreign or too new."""
    path = folder / MANIFEST
    if not path.is_file():
        cause = f"not a run folder: it has no {MANIFEST}" if folder.exists() else "no such folder"
        raise InputError(Fault(cause, str(folder)))
    manifest = read_json(path)
    found = manifest.get("format")
    if isinstance(found, int) and found > FORMAT:
        cause = f"this run has format {found}, and this version reads formats up to {FORMAT}"
        raise InputError(Fault(f"{cause}; upgrade linehaul-twin to open it", str(path)))
    if found != FORMAT or not {"command", "finished", "settings", "files"} <= manifest.keys():
        raise InputError(Fault("this file was not written by linehaul-twin", str(path)))
    return manifest


def differences(saved: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    """Return the reasons why the `saved` run cannot be resumed as the `wanted` run, if any."""
    if saved["command"] != wanted["command"]:
        return [f"it is a run of {saved['command']}, not of {wanted['command']}"]
    before, now = dict(_fixed_choices(saved)), dict(_fixed_choices(wanted))
    changed = [
        f"{key} was {before.get(key)}, and is now {now.get(key)}"
        for key in before | now
        if before.get(key) != now.get(key)
    ]
    if not changed and saved["inputs_hash"] != wanted["inputs_hash"]:
        return ["the case's tables, the days or the plan have changed"]
    return changed


def _hashable_content(given: object) -> object:
    """Return an input in a form whose repr depends only on its contents, in every process."""
    if isinstance(given, Days):
        return digest(given)
    if isinstance(given, Mapping):
        return _hashable_content(list(given.items()))
    if isinstance(given, list | tuple):
        return [_hashable_content(item) for item in given]
    return plain(given)


def _fixed_choices(manifest: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield the version, options and settings that a resumed run must share, with their names."""
    yield f"the version of {PRODUCT}", manifest["versions"][PRODUCT]
    yield "seed", manifest["seed"]
    yield from manifest["options"].items()
    yield from dotted_settings(manifest["settings"])


def dotted_settings(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each of the nested settings with its dotted name."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from dotted_settings(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


RUNS = Path("runs")
_LOCK = ".twin-lock"


def make_folder(out: str | Path | None, command: str) -> Path:
    """Return the folder for a run: `out`, or a new one named for the command and the time."""
    if out is None:
        return _new_folder(f"{command}-{datetime.now():%Y%m%d-%H%M%S}")
    folder = create_folder(out)
    if (folder / "case.toml").exists():
        cause = (
            "this is a case's folder, where logs would be read as its tables; choose another --out"
        )
        raise InputError(Fault(cause, str(folder)))
    return folder


def create_folder(out: str | Path) -> Path:
    """Create the folder that `--out` names, unless it exists, and return its path."""
    if out == "":
        raise InputError("--out is empty: name a folder, or leave the option out")
    folder = expanded(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(Fault("a file is in the way of this folder", str(out))) from None
    return folder


def _new_folder(name: str) -> Path:
    """Create a folder in runs/, adding a number to its name if the name is taken."""
    create_folder(RUNS)
    for number in count(1):
        folder = RUNS / (name if number == 1 else f"{name}-{number}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Hold the folder's lock during the block, so that only one process writes to it.

    The operating system frees the lock however that process ends.
    """
    path = folder.resolve() / _LOCK
    lock = locket.lock_file(str(path), timeout=0)
    try:
        lock.acquire()
    except locket.LockError:
        cause = "another run is writing to this folder; wait for it, or choose another --out"
        raise InputError(Fault(cause, str(folder))) from None
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            path.unlink()


def refuse_foreign(folder: Path, names: Iterable[str], listed: Iterable[str]) -> None:
    """Raise InputError if any of `names` exists in the folder and is not `listed` in run.json."""
    cause = "twin did not write this file and will not replace it; move it, or choose another --out"
    foreign = [folder / name for name in sorted({*names} - {*listed}) if (folder / name).exists()]
    if foreign:
        raise InputError(*(Fault(cause, str(path)) for path in foreign))


def claim(folder: Path, *names: str) -> None:
    """List files in run.json before they are written. Only listed files are ever replaced."""
    manifest = read_manifest(folder)
    refuse_foreign(folder, names, manifest["files"])
    if new := [name for name in names if name not in manifest["files"]]:
        write_json(folder / MANIFEST, manifest | {"files": [*manifest["files"], *new]})


def clear(folder: Path, manifest: Mapping[str, Any]) -> None:
    """Delete the files of the run in the folder, after marking it as unfinished.

    If any of them is in use, the run is left as it was.
    """
    refuse_in_use(folder / name for name in _inside(manifest["files"]))
    write_json(folder / MANIFEST, {**manifest, "finished": False})
    discard(folder, manifest["files"])
    Parts(folder / PARTS).delete()


def discard(folder: Path, names: Iterable[str]) -> None:
    """Delete the named files of a run, and any subfolders that this leaves empty."""
    # Users open the documents, so those go first. If one cannot, the logs are all still there.
    for name in sorted(_inside(names), key=lambda name: name.suffix not in (".xlsx", ".csv")):
        if not (path := folder / name).is_dir():
            delete_file(path)
            delete_file(draft_of(path))
            for parent in name.parents[:-1]:
                with suppress(OSError):
                    (folder / parent).rmdir()


def _inside(names: Iterable[str]) -> list[Path]:
    """Return the names that lie inside their folder. run.json can be edited, and is not trusted."""
    return [name for name in map(Path, names) if not name.anchor and ".." not in name.parts]
