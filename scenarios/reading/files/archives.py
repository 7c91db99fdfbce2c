"""This module unpacks gzip, bzip2, xz and zip files in memory."""

import bz2
import gzip
import io
import lzma
import shutil
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import IO
from zipfile import BadZipFile, ZipFile

from scenarios.base import limits
from scenarios.base.errors import Fault, InputError
from scenarios.reading.faults import refused_on

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
PLAIN_SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", ".pq", *WORKBOOK_SUFFIXES)
DATA_SUFFIXES = (*PLAIN_SUFFIXES, ".gz", ".bz2", ".xz", ".zip")

_ZIP_MARK = b"PK\x03\x04"
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
_CHUNK_BYTES = 2**24
_BYTES_ON_TRUST = 2**28
_DEEPEST = 3


@dataclass(frozen=True)
class DataFile:
    """A data file is on the disk or out of an archive, under the name that the user knows it by.

    `content` is its path or its bytes. `chosen` is a pattern for the sheets or members to read, or
    None if any may be read.
    """

    name: str
    content: Path | bytes
    chosen: str | None = None

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        """Open the file as a stream of bytes."""
        if isinstance(self.content, bytes):
            yield io.BytesIO(self.content)
            return
        with readable(self.name), self.content.open("rb") as stream:
            yield stream

    def read(self, most: int = -1) -> bytes:
        """Return the file's bytes, or only the first `most` of them."""
        with self.opened() as stream:
            return stream.read(most)

    @property
    def size(self) -> int:
        """Return the file's size in bytes."""
        with self.opened() as stream:
            return stream.seek(0, io.SEEK_END)

    def is_chosen(self, name: str) -> bool:
        """Return whether a sheet or member of this name is to be read."""
        wanted = (self.chosen or "*").casefold()
        return name.casefold() == wanted or fnmatchcase(name.casefold(), wanted)


@contextmanager
def readable(file: str) -> Iterator[None]:
    """Turn an error of the operating system into an `InputError` that names the file."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(Fault("no such file", file)) from None
    except OSError as error:
        raise InputError(Fault(f"it cannot be read ({error.strerror or error})", file)) from None


def is_data_name(name: str) -> bool:
    """Return whether a file is named like a table. Hidden files, locks and READMEs are not."""
    is_prose = name.casefold().startswith(("readme", "licen", "notice"))
    return name[0] not in ".~" and name.casefold().endswith(DATA_SUFFIXES) and not is_prose


def unpack(file: DataFile, depth: int = 0) -> Iterator[DataFile]:
    """Yield the file itself, or each table that is packed in it, whatever its extension says."""
    start = file.read(10)
    is_bzip2 = start[:3] == b"BZh" and start[4:] == b"1AY&SY"
    if depth == _DEEPEST:
        yield file
    elif is_bzip2 or start.startswith((b"\x1f\x8b", b"\xfd7zXZ")):
        module = {0x1F: gzip, 0xFD: lzma}.get(start[0], bz2)
        with file.opened() as packed, _refusing_damage(file), module.open(packed) as stream:
            content = _read_within_limit(stream, file.name)
        yield from unpack(replace(file, content=content), depth + 1)
    elif is_archive(file):
        for member in _members(file):
            yield from unpack(member, depth + 1)
    else:
        yield file


def is_archive(file: DataFile) -> bool:
    """Return whether the file is a zip file that is not a workbook."""
    if not file.read(4).startswith((_ZIP_MARK, b"PK\x05\x06")):
        return False
    try:
        with file.opened() as stream, ZipFile(stream) as archive:
            return _WORKBOOK_PARTS.isdisjoint(archive.namelist())
    except BadZipFile:
        return file.name.casefold().endswith(".zip")


def member_names(file: DataFile) -> list[str]:
    """Return the names of the tables in a zip file."""
    with file.opened() as stream, _refusing_damage(file), ZipFile(stream) as archive:
        paths = map(PurePosixPath, sorted(archive.namelist()))
    return [str(path) for path in paths if path.name and is_data_name(path.name)]


def _members(file: DataFile) -> Iterator[DataFile]:
    held = member_names(file)
    names = [n for n in held if file.is_chosen(n) or file.is_chosen(PurePosixPath(n).name)]
    if not names:
        cause = f"nothing in it matches {file.chosen!r}" if held else "it holds no table"
        raise InputError(Fault(cause, file.name))
    for name in names:
        with file.opened() as stream, _refusing_damage(file), ZipFile(stream) as archive:
            content = _read_within_limit(archive.open(name), file.name)
        yield DataFile(f"{file.name} [{name}]", content)


def _read_within_limit(stream: IO[bytes], file: str) -> bytes:
    """Read a stream, unless it is past the size limit.

    An archive's stated size may be false, so the bytes are counted. A large stream is counted to
    its end before it is kept, so that refusing it takes little memory.
    """
    content, size = io.BytesIO(), 0
    while chunk := stream.read(_CHUNK_BYTES):
        size += len(chunk)
        if size > limits.FILE_BYTES:
            cause = f"it unpacks past the limit of {limits.FILE_BYTES:,} bytes"
            raise InputError(Fault(cause, file))
        if size <= _BYTES_ON_TRUST:
            content.write(chunk)
    if size > content.tell():
        stream.seek(content.tell())
        shutil.copyfileobj(stream, content, _CHUNK_BYTES)
    return content.getvalue()


def _refusing_damage(file: DataFile) -> AbstractContextManager[None]:
    # RuntimeError means a password or an unknown method, and KeyError a name that is not a path.
    errors = (OSError, EOFError, zlib.error, lzma.LZMAError, BadZipFile, RuntimeError, KeyError)
    cause = "it cannot be unpacked; is it damaged, or locked by a password?"
    return refused_on(errors, cause, file.name)
