"""Opening a file by what it holds, whatever its extension says."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from scenarios import limits
from scenarios.errors import Fault, InputError
from scenarios.reading.files.delimited import delimited_sheets
from scenarios.reading.files.encodings import Decoded, decode, foreign_words, unicode_encoding
from scenarios.reading.files.sheets import Sheet, parquet_sheet, refuse_too_many_rows
from scenarios.reading.files.workbooks import Workbook
from scenarios.reading.schema import SCHEMAS, STATUSES

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PARQUET_MARK = b"PAR1"
_CHUNK_BYTES = 2**20


@contextmanager
def readable(file: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(Fault("no such file", file)) from None
    except OSError as error:
        raise InputError(Fault(f"it cannot be read ({error.strerror or error})", file)) from None


def is_workbook(path: Path, file: str) -> bool:
    return _start(path, file, 4).startswith(_WORKBOOK_MARKS)


@dataclass(frozen=True)
class Opener:
    """The opener of the files of one case. `words` and `neighbours` help tell a code page."""

    encoding: str | None = None
    words: Collection[str] = ()
    neighbours: Collection[Path] = ()

    def sheets(self, path: Path, file: str) -> list[Sheet]:
        with readable(file):
            if is_workbook(path, file):
                book = Workbook(path, file)
                return [book.sheet(name) for name in book.names]
            if _start(path, file, 4) == _PARQUET_MARK:
                return [parquet_sheet(path, file)]
            return delimited_sheets(self.text(path, file, limits.FILE_BYTES), file)

    def text(self, path: Path, file: str, most_bytes: int) -> Decoded:
        with readable(file):
            if (size := path.stat().st_size) > most_bytes:
                cause = f"{size:,} bytes are past the limit of {most_bytes:,}"
                raise InputError(Fault(cause, file))
            if size > limits.OBSERVED_ROWS:
                refuse_too_many_rows(_count_lines(path) - 1, file, limits.OBSERVED_ROWS)
            return decode(path.read_bytes(), file, self.encoding, lambda: self._known_words)

    @cached_property
    def _known_words(self) -> set[str]:
        headers = (column.aliases for schema in SCHEMAS.values() for column in schema.columns)
        texts = [*self.words, *headers, *STATUSES.values()]
        for path in self.neighbours:
            start = _start(path, path.name, _CHUNK_BYTES)
            whole_lines = start if len(start) < _CHUNK_BYTES else start.rpartition(b"\n")[0]
            if encoding := unicode_encoding(whole_lines):
                texts.append(whole_lines.decode(encoding, "ignore"))
        return foreign_words(" ".join(texts))


def _start(path: Path, file: str, size: int) -> bytes:
    with readable(file), path.open("rb") as stream:
        return stream.read(size)


def _count_lines(path: Path) -> int:
    feeds = returns = 0
    with path.open("rb") as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            feeds, returns = feeds + chunk.count(b"\n"), returns + chunk.count(b"\r")
    return max(feeds, returns)
