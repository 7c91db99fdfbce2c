import json
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from scenarios.base.errors import InputError
from twin.runs.files import read_json, whole_file, write_json, write_parquet


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "a.txt"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), whole_file(path) as draft:
        draft.write_bytes(b"ne")
        raise KeyboardInterrupt
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [("a.txt", b"old")]


def test_merging_holds_one_row_group_at_a_time(tmp_path):
    held = []

    def chunks():
        for number in range(200):
            held.append(pa.total_allocated_bytes())
            yield pa.table({"n": pa.repeat(number, 10_000)})

    write_parquet(tmp_path / "n.parquet", pa.schema({"n": pa.int64()}), chunks())
    merged = pq.read_table(tmp_path / "n.parquet")["n"].to_numpy()
    assert np.array_equal(merged, np.arange(200).repeat(10_000))
    assert max(held) - held[0] < merged.nbytes / 4


def test_equal_rows_make_equal_files_however_they_were_cut(tmp_path):
    rows = pa.table({"n": np.arange(300_000)})
    for size in (70_000, 300_000):
        chunks = (rows[start : start + size] for start in range(0, len(rows), size))
        write_parquet(tmp_path / str(size), rows.schema, chunks)
    assert (tmp_path / "70000").read_bytes() == (tmp_path / "300000").read_bytes()


def test_json_is_strict_and_utf8(tmp_path):
    content = {"武汉": np.float64("nan"), "on": date(2020, 1, 23), "n": (np.int64(1), np.inf)}
    write_json(tmp_path / "a.json", content)
    stored = json.loads((tmp_path / "a.json").read_text(encoding="utf-8"))
    assert stored == {"武汉": None, "on": "2020-01-23", "n": [1, None]}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_saved_by_notepad_is_read(tmp_path, encoding):
    (tmp_path / "a.json").write_text('{"dc": "Köln"}', encoding=encoding)
    assert read_json(tmp_path / "a.json") == {"dc": "Köln"}


def test_broken_json_names_its_row(tmp_path):
    (tmp_path / "a.json").write_bytes(b'{\n"opened": [,]}')
    with pytest.raises(InputError, match=r"a\.json, row 2: not valid JSON"):
        read_json(tmp_path / "a.json")
