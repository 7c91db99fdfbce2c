from datetime import datetime

import numpy as np
import pytest

from twin.runs.table import COUNT, NUMBER, TEXT, TIME, Column, Table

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
