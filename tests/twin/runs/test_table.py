from datetime import datetime

import numpy as np
import pyarrow as pa
import pytest

from twin.runs.table import COUNT, NUMBER, NUMBERS, TEXT, TIME, Column, Table, stack_drafts

STOPS = Table(
    "stops",
    "Where trucks stood.",
    (
        Column("dc", TEXT, "where"),
        Column("at", TIME, "when"),
        Column("trucks", COUNT, "how many"),
        Column("hours", NUMBER, "how long", "h"),
    ),
)
NOON = datetime(2025, 3, 3, 12)


def test_single_values_fill_their_column_and_nan_is_empty():
    at = np.array([NOON, "NaT"], dtype="datetime64[m]")
    rows = STOPS.rows(dc="01", at=at, trucks=np.int64(2), hours=np.array([1.5, np.nan]))
    assert rows.to_pydict() == {
        "dc": ["01", "01"],
        "at": [NOON, None],
        "trucks": [2, 2],
        "hours": [1.5, None],
    }


def test_the_schema_carries_units():
    assert STOPS.schema.field("hours").metadata[b"unit"] == b"h"


def test_no_records_still_give_the_schema():
    rows = STOPS.records([])
    assert (len(rows), rows.schema) == (0, STOPS.schema)


def test_a_missing_or_unknown_column_is_refused():
    with pytest.raises(TypeError, match="hours, minutes"):
        STOPS.rows(dc="A", at=NOON, trucks=1, minutes=3)


def test_a_study_puts_its_labels_first():
    one = STOPS.records([("A", NOON, 1, 2.0)])
    rows = STOPS.in_study().complete(one, strategy="mean", replication=3)
    assert list(rows.to_pylist()[0].values()) == ["mean", 3, "A", NOON, 1, 2.0]


def test_drafts_are_stacked_whatever_form_their_cells_have():
    at = np.array([NOON, "NaT"], dtype="datetime64[m]")
    drafts = [
        STOPS.draft(dc="01", at=at, trucks=2, hours=np.array([1.5, np.nan])),
        STOPS.draft(dc="none", at=at[:0], trucks=9, hours=[]),
        STOPS.draft(dc=[None], at=at[:1], trucks=None, hours=None),
    ]
    assert stack_drafts([{}, *({"stops": draft} for draft in drafts)])["stops"].to_pydict() == {
        "dc": ["01", "01", None],
        "at": [NOON, None, NOON],
        "trucks": [2, 2, None],
        "hours": [1.5, None, None],
    }


def test_a_draft_reads_as_arrays():
    draft = STOPS.draft(dc="A", at=NOON, trucks=np.arange(2), hours=[None, 3])
    both = draft + draft
    assert both["dc"].tolist() == ["A"] * 4
    np.testing.assert_array_equal(both["hours"], [np.nan, 3, np.nan, 3])


def test_lists_are_stacked():
    table = Table("legs", "When each leg left.", (Column("hours", NUMBERS, "when"),))
    drafts = [table.draft(hours=pa.array(own)) for own in ([[1.0, 2.0]], [[3.0], []])]
    assert table.stack(drafts)["hours"].to_pylist() == [[1, 2], [3], []]


def test_chunks_hold_every_row_in_order_but_not_all_at_once():
    parts = np.array_split(np.arange(120_000), 12)
    chunks = list(STOPS.chunks(STOPS.draft(dc="A", at=NOON, trucks=n, hours=0) for n in parts))
    assert pa.concat_tables(chunks)["trucks"].to_pylist() == list(range(120_000))
    assert max(map(len, chunks)) <= 60_000
