"""Rows that cannot be used, and rows that came twice."""

import numpy as np
import pytest

from scenarios.base.errors import InputError
from tests.scenarios.folders import case_with, export_case, faults_of, warnings_with

SKIP = {"reading.skip_bad_rows": True}
HEADER = "day,from,to,volume\n"
DIRTY = f"""{HEADER}2025-02-01,A,B,5
2025-02-01,A,A,3
2025-02-02,A,B,pending
2025-02-30,A,B,1
2025-02-03,,B,1
2025-02-03,A,B,-2
2025-02-03,A,B,1,000
2025-02-03,A,B,7
"""


def days(count, volume=lambda n: 100 + n):
    return "".join(f"2025-01-{n + 1:02},A,B,{volume(n)}\n" for n in range(count))


def test_bad_rows_are_refused_with_the_way_out(tmp_path):
    with pytest.raises(InputError) as raised:
        export_case(tmp_path, {"history.csv": DIRTY})
    assert "reading.skip_bad_rows" in raised.value.__notes__[0]


def test_bad_rows_are_left_out_counted_and_listed(tmp_path):
    case = export_case(tmp_path, {"history.csv": DIRTY}, SKIP)
    assert case.history.labels == ("2025-02-01", "2025-02-03")
    assert case.history.volumes.tolist() == [[5], [7]]
    assert case.tables.given["history"].skipped.row.tolist() == [3, 4, 5, 6, 7, 8]
    assert warnings_with("left out 6 rows of 8", case)


def test_bad_trips_and_unknown_dcs_are_left_out(tmp_path):
    trips = "from,to,hours\n01,NA,3\n01,NA,n/a\n01,NA,0\nB,B,2\n01,X,2\n01,NA,5\n"
    assert case_with(tmp_path, SKIP, travel_times_csv=trips).trips.hours.tolist() == [3, 5]


def test_a_bad_cell_of_a_wide_table_takes_nothing_else_with_it(tmp_path):
    wide = "from,to,2025-02-01,2025-02-02\nA,B,x,2\nB,A,3,4\n"
    case = export_case(tmp_path, {"history.csv": wide}, SKIP)
    assert dict(zip(case.demand.pairs, case.history.volumes.T.tolist(), strict=True)) == {
        ("A", "B"): [0, 2],
        ("B", "A"): [3, 4],
    }


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"history.csv": f"{HEADER}2025-02-01,A,B,x\n"}, "not a finite number"),
        ({"history.csv": f'{HEADER}2025-02-01,A,B,"1,000"\n'}, "reading.decimal"),
        ({"history.csv": f"{HEADER}01/02/2024,A,B,1\n"}, "reading.date_order"),
        ({"history.csv": HEADER + days(2), "lines.csv": "from,to,km\nA,B,x\n"}, "not a finite"),
    ],
)
def test_what_is_no_fault_of_one_record_is_not_skipped(tmp_path, files, cause):
    assert cause in faults_of(export_case, tmp_path, files, SKIP)[0].cause


def test_an_exports_total_is_left_out_wherever_its_word_is(tmp_path):
    text = "no,day,from,to,volume\n1,2025-02-01,A,B,5\n2,2025-02-01,A,B,6\nTotal,,,,11\n"
    assert export_case(tmp_path, {"history.csv": text}).demand.mean_m3 == [11]


def test_an_export_pasted_twice_is_named(tmp_path):
    case = export_case(tmp_path, {"history.csv": (HEADER + days(20)) * 2})
    assert warnings_with("every row is repeated (40 rows, 20 different)", case)


def test_a_week_pasted_twice_and_overlapping_files_are_named(tmp_path):
    case = export_case(tmp_path, {"history.csv": HEADER + days(28) + days(7)})
    assert warnings_with("7 of its rows are repeated exactly, first at row 30", case)
    files = {"history.csv": HEADER + days(28), "more.csv": HEADER + days(2)}
    assert warnings_with("overlap", export_case(tmp_path, files, {"files.history": "*.csv"}))


def test_shipments_that_are_alike_by_chance_or_have_their_own_numbers_are_not(tmp_path):
    rng = np.random.default_rng(0)
    alike = HEADER + "".join(days(28, lambda _: rng.integers(1, 4)) for _ in range(20))
    assert not warnings_with("repeated", export_case(tmp_path, {"history.csv": alike}))
    numbered = "".join(f"{row},{n}\n" for n, row in enumerate(days(20).split() * 2))
    case = export_case(tmp_path, {"history.csv": f"day,from,to,volume,waybill\n{numbered}"})
    assert not warnings_with("repeated", case)
