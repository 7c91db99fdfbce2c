"""Files that are packed: gzip, bzip2, xz and zip. What they hold is unpacked in memory."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import IO

from scenarios.base import limits
from scenarios.base.errors import Fault, InputError

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", ".pq")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")

_ZIP_MARK = b"PK\x03\x04"
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
_CHUNK_BYTES = 2**24
_DEEPEST = 3


@dataclass(frozen=True)
class DataFile:
    """A file on the disk or out of an archive, under the name that the user knows it by.

    `chosen` is a pattern for the sheets or members to read; with none, any may be.
    """

    name: str
    content: Path | bytes
    chosen: str | None = None

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        if isinstance(self.content, bytes):
            yield io.BytesIO(self.content)
            return
        with readable(self.name), self.content.open("rb") as stream:
            yield stream

    def read(self, most: int = -1) -> bytes:
        with self.opened() as stream:
            return stream.read(most)

    @property
    def size(self) -> int:
        with self.opened() as stream:
            return stream.seek(0, io.SEEK_END)

    def is_chosen(self, name: str) -> bool:
        wanted = (self.chosen or "*").casefold()
        return name.casefold() == wanted or fnmatchcase(name.casefold(), wanted)


@contextmanager
def readable(file: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(Fault("no such file", file)) from None
    except OSError as error:
        raise InputError(Fault(f"it cannot be read ({error.strerror or error})", file)) from None


def is_data_name(name: str) -> bool:
    """Whether it is named as a table is. Hidden files, locks and markers are not."""
    suffixes = (*TABLE_SUFFIXES, *WORKBOOK_SUFFIXES, *PACKED_SUFFIXES)
    is_prose = name.casefold().startswith(("readme", "licen", "notice"))
    return name[0] not in ".~" and name.casefold().endswith(suffixes) and not is_prose


def unpacked(file: DataFile, depth: int = 0) -> Iterator[DataFile]:
    """The file itself, or each table that is packed in it, whatever its extension says."""
    start = file.read(10)
    if depth == _DEEPEST:
        yield file
    elif start.startswith((b"\x1f\x8b", b"\xfd7zXZ")) or (start[:3], start[4:]) == (
        b"BZh",
        b"1AY&SY",
    ):
        module = {0x1F: gzip, 0xFD: lzma}.get(start[0], bz2)
        with file.opened() as packed, _undamaged(file), module.open(packed) as stream:
            content = _bounded(stream, file.name)
        yield from unpacked(replace(file, content=content), depth + 1)
    elif is_archive(file):
        for member in _members(file):
            yield from unpacked(member, depth + 1)
    else:
        yield file


def is_archive(file: DataFile) -> bool:
    """A zip file that is not a workbook."""
    if not file.read(4).startswith((_ZIP_MARK, b"PK\x05\x06")):
        return False
    try:
        with file.opened() as stream, zipfile.ZipFile(stream) as archive:
            return _WORKBOOK_PARTS.isdisjoint(archive.namelist())
    except zipfile.BadZipFile:
        return file.name.casefold().endswith(".zip")


def member_names(file: DataFile) -> list[str]:
    """The tables in a zip file."""
    with file.opened() as stream, _undamaged(file), zipfile.ZipFile(stream) as archive:
        paths = map(PurePosixPath, sorted(archive.namelist()))
    return [str(path) for path in paths if path.name and is_data_name(path.name)]


def _members(file: DataFile) -> Iterator[DataFile]:
    held = member_names(file)
    names = [n for n in held if file.is_chosen(n) or file.is_chosen(PurePosixPath(n).name)]
    if not names:
        cause = f"nothing in it matches {file.chosen!r}" if held else "it holds no table"
        raise InputError(Fault(cause, file.name))
    for name in names:
        with file.opened() as stream, _undamaged(file), zipfile.ZipFile(stream) as archive:
            content = _bounded(archive.open(name), file.name)
        yield DataFile(f"{file.name} [{name}]", content)


def _bounded(stream: IO[bytes], file: str) -> bytes:
    """The size that an archive states may be false, so the bytes are counted as they come."""
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        if content.tell() + len(chunk) > limits.FILE_BYTES:
            raise InputError(
                Fault(f"it unpacks past the limit of {limits.FILE_BYTES:,} bytes", file)
            )
        content.write(chunk)
    return content.getvalue()


@contextmanager
def _undamaged(file: DataFile) -> Iterator[None]:
    try:
        yield
    except (
        *(OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile),
        *(RuntimeError, KeyError),  # a password or an unknown method; a name that is no path
    ) as error:
        cause = f"it cannot be unpacked; is it damaged, or locked by a password? ({error})"
        raise InputError(Fault(cause, file.name)) from None
