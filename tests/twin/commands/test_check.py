from pathlib import Path

import pandas as pd
import pytest

import twin
from tests.support.cases import bypass_case, closure

HISTORY = pd.DataFrame(
    {"day": "2025-02-01", "origin": "A", "destination": ["B", "A", "B"], "volume": [5, 1, "=1+1"]}
)


def found(findings, kind):
    return findings.finding[findings.kind == kind].tolist()


def test_it_says_what_was_read_and_assumed():
    slower = closure("B") | {"kind": "scale_hours", "factor": 1.5}
    findings = twin.check(bypass_case(events=[closure("C"), slower]), plan=twin.Plan([("B", "D")]))
    assert found(findings, "case") == [
        "5 DCs, 6 existing lines and 1 candidate",
        "4 demands, 369 m³ a day in all",
        "7 days, 2025-03-03 to 2025-03-09; costs in CNY",
        "C is closed from 2025-03-03 until 2025-03-09",
        "Hours at B × 1.5, from 2025-03-03 until 2025-03-09",
    ]
    assert found(findings, "read")[-1] == "plan: 1 line to open"
    assert any("routes" in text for text in found(findings, "assumed"))


def test_a_wrong_plan_or_days_file_is_a_fault():
    with pytest.raises(twin.InputError, match="no such line"):
        twin.check(bypass_case(), plan=twin.Plan([("A", "E")]))
    days = pd.DataFrame({"day": [1], "origin": "A", "destination": "Z", "volume_m3": 1})
    with pytest.raises(twin.InputError, match="'Z'"):
        twin.check(bypass_case(), days=days)


def test_a_guess_that_could_spoil_every_figure_is_in_every_runs_warnings(tmp_path):
    in_euros = twin.load_case(bypass_case(currency="EUR"), vehicles=None)
    (warning,) = [text for text in found(twin.check(in_euros), "warning") if "CNY" in text]
    assert warning in twin.plan(in_euros, strategy="mean", out=tmp_path).summary["warnings"]


def test_a_plans_date_is_checked_as_route_checks_it(tmp_path):
    (tmp_path / "mine.json").write_text('{"opened": [], "date": "04.03.2025"}', encoding="utf-8")
    with pytest.raises(twin.InputError, match=r"mine\.json, value '04\.03\.2025'"):
        twin.check(bypass_case(), plan=tmp_path / "mine.json")


def test_skipped_rows_are_written_out_as_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not found(twin.check(bypass_case()), "file") and not any(tmp_path.iterdir())
    case = bypass_case().replace({"reading.skip_bad_rows": True}, history=HISTORY)
    (file,) = found(twin.check(case), "file")
    rows = pd.read_csv(file)
    assert rows.row.tolist() == [1, 2] and rows.value.tolist() == ["A", "'=1+1"]
    twin.check(bypass_case(), out=Path(file).parent)
    assert not Path(file).exists()


@pytest.mark.parametrize("name", ["check.html", "skipped-rows.csv"])
def test_a_file_of_the_users_is_not_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine", encoding="utf-8")
    with pytest.raises(twin.InputError, match="in the way"):
        twin.check(bypass_case(), out=tmp_path)
    assert (tmp_path / name).read_text(encoding="utf-8") == "mine"
