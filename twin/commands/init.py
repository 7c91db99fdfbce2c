"""The `init` command writes a case to edit: an example, or a draft from the user's exports."""

from collections.abc import Iterable
from pathlib import Path

from scenarios.base.errors import InputError
from scenarios.base.paths import expanded
from scenarios.bundled import refuse_taken, write_new, write_template, write_tutorial
from scenarios.exports import Draft, draft_case
from scenarios.exports.writing import draft_files
from twin.commands.inputs import as_list

Exports = str | Path | Iterable[str | Path]


def init(
    folder: str | Path, *, excel: bool = False, exports: Exports = (), tutorial: bool = False
) -> list[Path]:
    """Write a case to edit: an example, or a draft that reads your exports.

    No existing file is replaced.

    Parameters
    ----------
    folder : str or Path
        The folder in which to write the case.
    excel : bool, default False
        Whether to write the example as one workbook in place of CSV files.
    exports : str or Path, or an iterable of them
        Files, folders or patterns that hold exports: shipments, trips, a site list, a routing
        table, a trunk schedule or a vehicle list. If any are given, a case.toml that reads them is
        written, with any tables that had to be drafted. The top of that file lists what you still
        have to supply.
    tutorial : bool, default False
        Whether to write, in place of a case, the raw files of the invented carrier that the
        tutorial follows.

    Returns
    -------
    list of Path
        The files that were written. For exports, case.toml is the first.
    """
    return start_case(folder, excel=excel, exports=exports, tutorial=tutorial)[0]


def start_case(
    folder: str | Path, *, excel: bool, exports: Exports, tutorial: bool
) -> tuple[list[Path], Draft | None]:
    """Do the work of `init`. Return the files written, and the draft if there were exports."""
    target, names = expanded(folder), [str(name) for name in as_list(exports)]
    if tutorial and (names or excel):
        raise InputError("--tutorial only copies the tutorial's files: give no --from or --excel")
    if tutorial:
        return write_tutorial(target), None
    if not names:
        return write_template(target, excel=excel), None
    if excel or target.suffix.casefold() == ".xlsx":
        raise InputError("--from writes a folder with a case.toml, and no workbook")
    refuse_taken([target / "case.toml"])
    draft = draft_case(names, target)
    files = {target / name: content for name, content in draft_files(draft).items()}
    return write_new(files), draft
