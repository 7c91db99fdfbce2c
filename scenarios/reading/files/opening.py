"""This module opens a file according to its content, whatever its extension says."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from scenarios.base import limits
from scenarios.base.errors import Fault, InputError
from scenarios.base.phrases import some_of
from scenarios.reading.files.archives import DataFile, is_archive, member_names, unpack
from scenarios.reading.files.delimited import delimited_sheets
from scenarios.reading.files.encodings import Decoded, decode, foreign_words, unicode_encoding
from scenarios.reading.files.sheets import Sheet, parquet_sheet, refuse_too_many_rows
from scenarios.reading.files.workbooks import Workbook
from scenarios.reading.schema import SCHEMAS, STATUSES

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PARQUET_MARK = b"PAR1"
_CHUNK_BYTES = 2**20

Parts = Iterable[list[Sheet]]
"""For each file of a table, the sheets that may hold the table.

They are the sheets of a workbook, or a reading of a text file with each possible separator.
"""


def is_workbook(file: DataFile) -> bool:
    """Return whether the file's content is a spreadsheet."""
    return file.read(4).startswith(_WORKBOOK_MARKS) and not is_archive(file)


@dataclass(frozen=True)
class Opener:
    """An opener opens the files of one case.

    `encoding` is the one that the user stated. Without it, the DC ids in `words` and the text of
    the files in `neighbours` help to tell a code page.
    """

    encoding: str | None = None
    words: Collection[str] = ()
    neighbours: Collection[Path] = ()

    def parts(self, files: Iterable[DataFile]) -> Iterator[list[Sheet]]:
        """Unpack the files, and yield the candidate sheets of each."""
        for file in files:
            held = member_names(file) if file.chosen and is_archive(file) else []
            beside = tuple(f"{file.name} [{name}]" for name in held)
            for inner in unpack(file):
                for sheets in self._parts(inner):
                    yield [replace(sheet, beside=(*sheet.beside, *beside)) for sheet in sheets]

    def _parts(self, file: DataFile) -> Iterator[list[Sheet]]:
        if is_workbook(file):
            yield from _workbook_parts(Workbook(file), file)
        elif file.read(4) == _PARQUET_MARK:
            yield [parquet_sheet(file)]
        else:
            yield delimited_sheets(self.text(file, limits.FILE_BYTES), file.name)

    def text(self, file: DataFile, most_bytes: int) -> Decoded:
        """Decode a text file. A file with too many bytes or rows is refused."""
        if (size := file.size) > most_bytes:
            cause = f"{size:,} bytes are past the limit of {most_bytes:,}"
            raise InputError(Fault(cause, file.name))
        if size > limits.OBSERVED_ROWS:
            refuse_too_many_rows(_count_lines(file) - 1, file.name, limits.OBSERVED_ROWS)
        return decode(file.read(), file.name, self.encoding, lambda: self._known_words)

    @cached_property
    def _known_words(self) -> set[str]:
        headers = (column.aliases for schema in SCHEMAS.values() for column in schema.columns)
        texts = [*self.words, *headers, *STATUSES.values()]
        for path in self.neighbours:
            start = DataFile(path.name, path).read(_CHUNK_BYTES)
            whole_lines = start if len(start) < _CHUNK_BYTES else start.rpartition(b"\n")[0]
            if encoding := unicode_encoding(whole_lines):
                texts.append(whole_lines.decode(encoding, "ignore"))
        return foreign_words(" ".join(texts))


def _workbook_parts(book: Workbook, file: DataFile) -> Iterator[list[Sheet]]:
    """Yield each sheet chosen by name as a part, or else all the sheets as candidates for one."""
    names = [name for name in book.names if file.is_chosen(name)]
    if not names:
        cause = f"no sheet matches {file.chosen!r}; it has {some_of(book.names, 12) or 'none'}"
        raise InputError(Fault(cause, file.name))
    if file.chosen is None:
        yield [book.sheet(name) for name in names]
    else:
        beside = tuple(map(book.place, book.names))
        yield from ([replace(book.sheet(name), beside=beside)] for name in names)


def _count_lines(file: DataFile) -> int:
    feeds = returns = 0
    with file.opened() as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            feeds, returns = feeds + chunk.count(b"\n"), returns + chunk.count(b"\r")
    return max(feeds, returns)
