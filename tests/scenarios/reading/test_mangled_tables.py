"""Whatever is done to a table, the answer is the right one or an InputError."""

import csv
import io
from contextlib import suppress
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scenarios.base.errors import InputError
from scenarios.reading import read_days
from scenarios.review import review_case
from tests.scenarios.folders import FILES, case_with

pytestmark = pytest.mark.slow

HEADERS = (
    ("day", " Date", "日期"),
    ("origin", "FROM", "起点"),
    ("destination", "To ", "场地2"),
    ("volume_m3", "Volume (m³)", "货量"),
)
DATES = ("{:%Y-%m-%d}", "{:%d/%m/%Y}", "{0.month}/{0.day}/{0.year}", "{:%d.%m.%Y}", "{:%Y%m%d}")
MARKS = ((".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0"), (".", "'"))
SHIPMENTS = st.tuples(
    st.dates(date(2023, 1, 1), date(2024, 12, 31)),
    st.sampled_from([0, 1]),
    st.integers(0, 3_000_000),
)


@st.composite
def saved_days(draw):
    """A days file as some program might save it, and the volumes that it holds."""
    decimal, group = draw(st.sampled_from(MARKS))
    separator, places = draw(st.sampled_from(",;\t")), draw(st.integers(0, 3))
    written, truth = draw(st.sampled_from(DATES)), {}
    rows = [[draw(st.sampled_from(names)) for names in HEADERS] + ["remark"]]
    for day, demand, digits in draw(st.lists(SHIPMENTS, min_size=1, max_size=6)):
        volume = digits / 10**places
        # In a comma-separated file, 1.234 with nothing against it is a decimal by definition.
        grouping = "" if (separator, group, places) == (",", ".", 0) else group
        text = f"{volume:,.{places}f}".translate({44: grouping, 46: decimal})
        rows.append([written.format(day), " 01", ("B", "NA")[demand], text, 'a "b"; c, d'])
        truth.setdefault(day.isoformat(), [0, 0])[demand] += volume
    order = draw(st.permutations(range(5)))
    rows = [[row[position] for position in order] for row in rows]
    rows.insert(draw(st.integers(0, len(rows))), draw(st.sampled_from([[], [""] * 5])))
    text = io.StringIO()
    ends, quoting = draw(st.sampled_from(["\n", "\r\n", "\r"])), draw(st.sampled_from([0, 1]))
    writer = csv.writer(text, delimiter=separator, lineterminator=ends, quoting=quoting)
    writer.writerows([*draw(st.sampled_from([[], [["Export of volumes"]]])), *rows])
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "gb18030"]))
    return text.getvalue().encode(encoding), truth


@settings(max_examples=300)
@given(saved=saved_days())
def test_a_days_file_is_read_rightly_or_names_the_setting_that_settles_it(
    tmp_path_factory, clean, saved
):
    content, truth = saved
    path = tmp_path_factory.getbasetemp() / "mangled.csv"
    path.write_bytes(content)
    try:
        days = read_days(path, clean)
    except InputError as error:
        for fault in error.faults:
            assert "reading.decimal" in fault.cause or "reading.date_order" in fault.cause
    else:
        assert dict(zip(days.labels, days.volumes.tolist(), strict=True)) == truth


DAMAGEABLE = FILES | {
    "history.csv": "day,origin,destination,volume_m3\n2025-01-01,01,B,5\n2025-01-02,01,NA,6\n",
    "travel_times.csv": "origin,destination,hours,day\n01,NA,3,2025-01-01\n01,NA,4,\n",
    "vehicles.csv": "mode,capacity_m3,cost_per_km\n17.5m,123,30.75\nvan,10,4\n",
    "fleet.csv": "dc,mode,trucks\nNA,van,3\n",
    "routes.csv": "path\n01>NA>B\n01>NA\n",
}
DEBRIS = [b"", *(bytes([byte]) for byte in b',;"\n\r\0\xff-.0>|#[=e'), b"1e400", "é武".encode()]


@pytest.mark.thorough
@settings(max_examples=250)
@given(
    name=st.sampled_from(sorted(DAMAGEABLE)),
    edits=st.lists(
        st.tuples(st.integers(0, 200), st.integers(0, 12), st.sampled_from(DEBRIS)),
        min_size=1,
        max_size=3,
    ),
)
def test_a_damaged_file_never_crashes_the_reader(tmp_path_factory, name, edits):
    content = DAMAGEABLE[name].encode()
    for place, length, debris in edits:
        start = place % (len(content) + 1)
        content = content[:start] + debris + content[start + length :]
    files = {file.replace(".", "_"): text for file, text in (DAMAGEABLE | {name: content}).items()}
    with suppress(InputError):
        case = case_with(tmp_path_factory.getbasetemp() / "damaged", **files)
        assert (case.lines.hours > 0).all() and (case.lines.hours_max >= case.lines.hours).all()
        assert (case.demand.mean_m3 >= case.demand.min_m3).all()
        assert review_case(case).sources
