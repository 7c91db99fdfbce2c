"""This module reads Parquet and JSON files, and writes them so that each is whole or absent."""

import errno
import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from scenarios.base.errors import Fault, InputError

_ROWS_IN_A_GROUP = 2**17
_SECONDS_BETWEEN_TRIES = (0.05, 0.1, 0.2, 0.4, 0.8)
_IN_USE = (
    "this file cannot be replaced, as it is read-only or open in a program such as Excel; close "
    "it and try again"
)


def change_file(path: Path, change: Callable[[], object]) -> None:
    """Rename, replace or delete a file, and name it in a PermissionError if it stays in use.

    Windows changes no file that is open. A virus scanner holds a new file for only a moment, so the
    change is tried several times.
    """
    for seconds in _SECONDS_BETWEEN_TRIES:
        with suppress(PermissionError):
            change()
            return
        time.sleep(seconds)
    try:
        change()
    except PermissionError:
        raise PermissionError(errno.EACCES, _IN_USE, str(path)) from None


def delete_file(path: Path) -> None:
    """Delete a file if it exists, as `change_file` describes."""
    change_file(path, partial(path.unlink, missing_ok=True))


def refuse_in_use(paths: Iterable[Path]) -> None:
    """Raise PermissionError if any of the files could not be deleted now. Nothing is changed."""

    def probe(path: Path) -> None:
        # Windows will not rename an open file, even to its own name, nor delete a read-only one.
        path.replace(path)
        if sys.platform == "win32" and not os.access(path, os.W_OK):
            raise PermissionError

    for path in filter(Path.is_file, paths):
        change_file(path, partial(probe, path))


def draft_of(path: Path) -> Path:
    """Return the path at which a file is written until it is whole. Parquet readers skip it."""
    return path.with_name(f".{path.name}.twin-draft")


@contextmanager
def whole_file(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """Yield a path to write to, which is renamed to `path` if the block raises no error.

    With `durable`, the data is flushed to disk first, so that not even a power cut leaves half a
    file.
    """
    draft = draft_of(path)
    try:
        yield draft
        if durable:
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        change_file(path, partial(draft.replace, path))
    finally:
        delete_file(draft)


def write_parquet(path: Path, schema: pa.Schema, chunks: Iterable[pa.Table]) -> None:
    """Write the chunks as one Parquet file, holding only one row group in memory at a time."""
    with (
        whole_file(path) as draft,
        draft.open("wb") as file,
        pq.ParquetWriter(file, schema) as writer,
    ):
        for group in _row_groups(chunks):
            writer.write_table(group.combine_chunks())


def _row_groups(chunks: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Regroup the chunks into groups of a fixed size, so that equal logs make equal files."""
    held, count = [], 0
    for chunk in chunks:
        held.append(chunk)
        count += len(chunk)
        while count >= _ROWS_IN_A_GROUP:
            rows = pa.concat_tables(held)
            yield rows[:_ROWS_IN_A_GROUP]
            held, count = [rows[_ROWS_IN_A_GROUP:]], count - _ROWS_IN_A_GROUP
    if count:
        yield pa.concat_tables(held)


def read_parquet(path: Path, columns: list[str] | None = None) -> pa.Table:
    """Return a whole Parquet file, or the named columns of it."""
    return pa.concat_tables(read_row_groups(path, columns))


def read_row_groups(path: Path, columns: list[str] | None = None) -> Iterator[pa.Table]:
    """Yield the row groups of a Parquet file. A file with no rows yields one empty table.

    Any of the `columns` that the file lacks is left out.
    """
    # Python opens the file, as Arrow takes only paths that are valid UTF-8.
    with path.open("rb") as file:
        parquet = pq.ParquetFile(file)
        if not parquet.num_row_groups:
            names = parquet.schema_arrow.names
            yield parquet.schema_arrow.empty_table().select(
                [n for n in columns or names if n in names]
            )
        for group in range(parquet.num_row_groups):
            yield parquet.read_row_group(group, columns)


def write_json(path: Path, content: Mapping[str, Any], *, durable: bool = True) -> None:
    """Write `content` as strict JSON, whole or not at all."""
    with whole_file(path, durable=durable) as draft:
        text = json.dumps(plain(content), indent=1, ensure_ascii=False)
        draft.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def read_json(path: Path) -> dict[str, Any]:
    """Return the JSON object in a file. Any other content raises InputError."""
    try:
        content = json.loads(path.read_bytes())
    except json.JSONDecodeError as error:
        raise InputError(Fault(f"not valid JSON: {error.msg}", str(path), error.lineno)) from None
    except UnicodeDecodeError:
        raise InputError(Fault("not UTF-8 text; save it again as UTF-8", str(path))) from None
    if not isinstance(content, dict):
        raise InputError(Fault("expected a JSON object, in { }", str(path)))
    return content


def plain(value: Any) -> Any:
    """Return a value in the types of strict JSON.

    NumPy values become Python values, dates and paths become text, and NaN and infinity become
    None.
    """
    match value:
        case Mapping():
            return {str(key): plain(item) for key, item in value.items()}
        case list() | tuple():
            return [plain(item) for item in value]
        case np.ndarray() | np.generic():
            return plain(value.tolist())
        case float() if not math.isfinite(value):
            return None
        case date():
            return value.isoformat()
        case Path():
            return str(value)
    return value
