"""This module stores the finished days or tasks of a run that is still under way."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from scenarios.base.errors import InputError
from twin.runs.files import delete_file, draft_of, read_json, read_parquet, whole_file, write_json
from twin.runs.table import Rows

PARTS = "parts"
_NUMBERED = "part-" + "[0-9]" * 8


@dataclass(frozen=True)
class Parts:
    """This class manages the folder of parts of an unfinished run.

    Part n consists of `TABLE/part-n.parquet` for each of its tables, and the receipt `part-n.json`,
    which is written last.

    Parts are not flushed to disk. After a power cut, a part counts as unfinished if its files are
    not the size that its receipt records.
    """

    folder: Path

    def save(self, number: int, rows: Rows, note: Mapping[str, Any] | None = None) -> None:
        """Write a part's tables, and then its receipt, which keeps `note`."""
        self.folder.mkdir(exist_ok=True)
        sizes = {}
        for table, content in rows.items():
            path = self._file(number, table)
            path.parent.mkdir(exist_ok=True)
            with whole_file(path, durable=False) as draft, draft.open("wb") as file:
                # A part lasts only until the run ends, so it is not worth packing well.
                pq.write_table(content, file, use_dictionary=False, write_statistics=False)
            sizes[table] = path.stat().st_size
        write_json(self._receipt(number), {"bytes": sizes, "note": note or {}}, durable=False)

    def numbers(self) -> list[int]:
        """Return the numbers of the finished parts, in order."""
        receipts = self.folder.glob(f"{_NUMBERED}.json")
        found = sorted(int(receipt.stem.removeprefix("part-")) for receipt in receipts)
        return [number for number in found if self._is_whole(number)]

    def note(self, number: int) -> dict[str, Any]:
        """Return the note that was saved with a part."""
        return read_json(self._receipt(number))["note"]

    def read(self, number: int, table: str, columns: list[str] | None = None) -> pa.Table:
        """Return one part's rows of a table."""
        return read_parquet(self._file(number, table), columns)

    def chunks(
        self, table: str, numbers: list[int], columns: list[str] | None = None
    ) -> Iterator[pa.Table]:
        """Yield a table's rows from each of the numbered parts that has the table."""
        for number in numbers:
            if self._file(number, table).exists():
                yield self.read(number, table, columns)

    def finished_rows(self, table: str, columns: list[str] | None = None) -> Iterator[pa.Table]:
        """Yield a table's rows from every finished part, after an empty chunk with its schema.

        The table must be among `tables()`.
        """
        yield read_parquet(next((self.folder / table).glob(f"{_NUMBERED}.parquet")), columns)[:0]
        yield from self.chunks(table, self.numbers(), columns)

    def tables(self) -> set[str]:
        """Return the names of the tables that any part has."""
        return {path.parent.name for path in self.folder.glob(f"*/{_NUMBERED}.parquet")}

    def delete(self) -> None:
        """Delete all the parts, and leave any other files.

        Receipts are deleted first, so that no receipt outlives its tables.
        """
        for pattern in (Path(f"{_NUMBERED}.json"), Path("*", f"{_NUMBERED}.parquet")):
            for name in (pattern, draft_of(pattern)):
                for path in list(self.folder.glob(name.as_posix())):
                    delete_file(path)
        for folder in (*self.folder.glob("*"), self.folder):
            with suppress(OSError):
                folder.rmdir()

    def _is_whole(self, number: int) -> bool:
        try:
            sizes = read_json(self._receipt(number))["bytes"]
            return all(self._file(number, name).stat().st_size == sizes[name] for name in sizes)
        except (FileNotFoundError, InputError):
            return False

    def _receipt(self, number: int) -> Path:
        return self.folder / f"part-{number:08}.json"

    def _file(self, number: int, table: str) -> Path:
        return self.folder / table / f"part-{number:08}.parquet"
