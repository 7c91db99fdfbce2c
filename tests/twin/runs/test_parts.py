import pyarrow as pa

from twin.runs.parts import Parts


def saved_parts(tmp_path, *numbers):
    parts = Parts(tmp_path / "parts")
    for n in numbers:
        parts.save(n, {"a": pa.table({"n": [n]}), "b": pa.table({"n": [-n]})}, {"was": n})
    return parts


def finished(parts, table):
    return pa.concat_tables(parts.finished_rows(table))["n"].to_pylist()


def test_parts_come_back_in_order_with_their_notes(tmp_path):
    parts = saved_parts(tmp_path, 10, 2, 1)
    assert finished(parts, "b") == [-1, -2, -10]
    assert parts.note(10) == {"was": 10}


def test_a_part_without_its_receipt_is_not_done(tmp_path):
    parts = saved_parts(tmp_path, 1)
    (parts.folder / "part-00000001.json").unlink()
    assert (parts.numbers(), finished(parts, "a")) == ([], [])


def test_files_emptied_by_a_power_cut_are_not_taken_for_done(tmp_path):
    parts = saved_parts(tmp_path, 1, 2, 3)
    (parts.folder / "b" / "part-00000001.parquet").write_bytes(b"")
    (parts.folder / "part-00000002.json").write_bytes(b"")
    assert finished(parts, "a") == [3]


def test_deleting_spares_other_files(tmp_path):
    parts = saved_parts(tmp_path, 1)
    mine = parts.folder / "a" / "spare-parts.parquet"
    mine.write_bytes(b"mine")
    (parts.folder / "b" / ".part-00000002.parquet.twin-draft").write_bytes(b"half")
    parts.delete()
    assert sorted(parts.folder.rglob("*")) == [mine.parent, mine]
