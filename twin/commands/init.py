"""`init`: a case to edit, either an example or one drafted from the user's exports."""

from collections.abc import Iterable
from pathlib import Path

from scenarios.base.errors import InputError
from scenarios.base.paths import expanded
from scenarios.bundled import refuse_taken, write_new, write_template
from scenarios.exports import Draft, draft_case
from twin.commands.inputs import as_list

Exports = str | Path | Iterable[str | Path]


def init(folder: str | Path, *, excel: bool = False, exports: Exports = ()) -> list[Path]:
    """Write an example into `folder`, as CSV files or a workbook. It replaces nothing.

    With `exports` (files, folders or patterns), it writes a case.toml that reads those instead.
    What only you know is listed at the top of that file.
    """
    return start_case(folder, excel=excel, exports=exports)[0]


def start_case(
    folder: str | Path, *, excel: bool, exports: Exports
) -> tuple[list[Path], Draft | None]:
    target, names = expanded(folder), [str(name) for name in as_list(exports)]
    if not names:
        return write_template(target, excel=excel), None
    if excel or target.suffix.casefold() == ".xlsx":
        raise InputError("--from writes a folder with a case.toml, and no workbook")
    settings = target / "case.toml"
    refuse_taken([settings])
    draft = draft_case(names, target)
    return write_new({settings: draft.text.encode(errors="replace")}), draft
