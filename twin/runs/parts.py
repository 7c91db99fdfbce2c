"""The finished pieces of a run that is under way: a day, or a study's task."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from scenarios.base.errors import InputError
from twin.runs.files import draft_of, read_json, read_parquet, whole_file, write_json
from twin.runs.table import Rows

PARTS = "parts"
_NUMBERED = "part-" + "[0-9]" * 8


@dataclass(frozen=True)
class Parts:
    """The folder of parts of an unfinished run.

    Part n is `TABLE/part-n.parquet` for each of its tables, and then the receipt `part-n.json`.

    Parts do not wait for the disk. After a power cut, one whose files are not the size that its
    receipt gives counts as not done.
    """

    folder: Path

    def save(self, number: int, rows: Rows, note: Mapping[str, Any] | None = None) -> None:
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
        """The finished parts, in order."""
        receipts = self.folder.glob(f"{_NUMBERED}.json")
        found = sorted(int(receipt.stem.removeprefix("part-")) for receipt in receipts)
        return [number for number in found if self._is_whole(number)]

    def note(self, number: int) -> dict[str, Any]:
        return read_json(self._receipt(number))["note"]

    def read(self, number: int, table: str, columns: list[str] | None = None) -> pa.Table:
        return read_parquet(self._file(number, table), columns)

    def chunks(
        self, table: str, numbers: list[int], columns: list[str] | None = None
    ) -> Iterator[pa.Table]:
        """The table's rows in each of those parts that has any."""
        for number in numbers:
            if self._file(number, table).exists():
                yield self.read(number, table, columns)

    def finished_rows(self, table: str, columns: list[str] | None = None) -> Iterator[pa.Table]:
        """Chunks of one of `tables()`. The first is empty, and is there to give the schema."""
        yield read_parquet(next((self.folder / table).glob(f"{_NUMBERED}.parquet")), columns)[:0]
        yield from self.chunks(table, self.numbers(), columns)

    def tables(self) -> set[str]:
        return {path.parent.name for path in self.folder.glob(f"*/{_NUMBERED}.parquet")}

    def delete(self) -> None:
        """Receipts go first, so that a part is never half there. Other people's files stay."""
        for pattern in (Path(f"{_NUMBERED}.json"), Path("*", f"{_NUMBERED}.parquet")):
            for name in (pattern, draft_of(pattern)):
                for path in list(self.folder.glob(name.as_posix())):
                    path.unlink()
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
