import json
import re
import subprocess
import sys
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from scenarios.model.settings import Settings
from scenarios.reading import case_from_tables, read_case
from tests.scenarios.folders import FILES, case_with, faults_of, warnings_with, write_case

TOML = FILES["case.toml"]


@pytest.mark.parametrize(
    "content",
    [
        TOML.encode("utf-16"),
        TOML.replace("\n", "\r").encode("utf-8-sig"),
        TOML.replace('"NA"', "“NA”").replace("days ", "days\xa0"),
        TOML.replace("kind", "Kind")
        .replace("close_dc", "Close DC")
        .replace("days = 7", 'days = "7"'),
        TOML.replace("2025-03-04", '"4.3.2025"').replace("2025-03-06", "2025-03-06T00:00:00"),
        TOML.replace("[[events]]", "[events]"),
    ],
)
def test_case_toml_as_editors_leave_it(tmp_path, is_clean, content):
    assert is_clean(case_with(tmp_path, case_toml=content))


def test_the_model_switches_are_read_under_any_section(tmp_path):
    more = '\nstrict = true\n[routes]\nmode_rule = "banded"\n[simulation]\nplanning_days = 14\n'
    folder = write_case(tmp_path)
    (folder / "case.toml").write_text(TOML + more, encoding="utf-8")
    settings = read_case(folder).settings
    assert (settings.strict, settings.mode_rule, settings.planning_days) == (True, "banded", 14)
    assert read_case(folder, {"planning_days": 7}).settings.planning_days == 7


def test_a_case_is_found_by_its_toml_too(tmp_path, is_clean):
    assert is_clean(read_case(write_case(tmp_path) / "case.toml"))


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("risk.alpha", "0.1", 0.1),
        ("risk.alpha", "10%", 0.1),
        ("risk.alpha", "0,1", 0.1),
        ("risk.samples", np.int64(5), 5),
        ("strict", "True", True),
        ("name", "2025", "2025"),
        ("start", datetime(2025, 1, 2), date(2025, 1, 2)),
        ("simulation.release_hours", "[6, 18]", (6, 18)),
        ("simulation.release_hours", 7, (7,)),
        ("penalties.unserved_per_m3", "", None),
    ],
)
def test_an_override_takes_the_type_of_its_setting(clean, key, text, value):
    found = clean.replace({key: text}).settings
    for part in key.split("."):
        found = getattr(found, part)
    assert found == value


def test_events_are_changed_by_number_or_as_a_whole(clean):
    (event,) = clean.replace({"events.0.until": "[2025-03-05, 2025-03-09]"}).settings.events
    assert (event.dc, event.until) == ("NA", (date(2025, 3, 5), date(2025, 3, 9)))
    text = '[{kind = "close_dc", dc = "01", from = 2025-03-04, until = 2025-03-04}]'
    assert [event.dc for event in clean.replace({"events": text}).settings.events] == ["01"]
    assert clean.replace({"events": [event, event]}).settings.events == (event, event)
    assert clean.replace({"events": []}).settings.events == ()


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("alpha", 0.1, "did you mean 'risk.alpha'"),
        ("risk", 0.1, "section"),
        ("risk.alpha", float("nan"), "finite"),
        ("risk.alpha.low", 0.1, "single value"),
        ("ltl.max_m3", "1,500", "decimal"),
        ("start", "03/04/2025", "reading.date_order"),
        ("events", "none", "list of events"),
        ("events.until", "2025-03-05", "events.0.until"),
        ("reading.encoding", "klingon", "unknown encoding"),
        ("columns.orign", "Von", "did you mean 'origin'"),
    ],
)
def test_a_wrong_override_is_explained(tmp_path, key, value, cause):
    (fault,) = faults_of(case_with, tmp_path, {key: value})
    assert cause in fault.cause


def test_a_line_that_is_closed_must_exist(clean):
    event = {"kind": "close_line", "origin": "B", "destination": "01"}
    when = {"from": "2025-03-04", "until": "2025-03-05"}
    (fault,) = faults_of(clean.replace, {"events": [event | when]})
    assert "no line B>01" in fault.cause


def test_a_case_is_rebuilt_from_its_own_settings_and_tables(clean, is_clean):
    assert is_clean(case_from_tables(clean.settings, **clean.tables))
    assert is_clean(clean.replace({"factors.fixed_cost": 2}).replace({"factors.fixed_cost": 1}))


def test_editing_a_table_does_not_change_its_case(clean):
    demand = clean.tables["demand"]
    demand["mean_m3"] *= 2
    assert clean.replace().demand.mean_m3.tolist() == [1234.5, 40]
    assert clean.replace(demand=demand).demand.mean_m3.tolist() == [2469, 80]


def test_a_replaced_table_is_checked_against_those_that_are_kept(clean):
    faults = faults_of(clean.replace, dcs=pd.DataFrame({"dc": ["01", "NA"]}))
    assert {(fault.file, fault.value) for fault in faults} == {
        ("lines.csv", "B"),
        ("demand.csv", "B"),
    }
    assert "did you mean 'lines'" in faults_of(clean.replace, line=None)[0].cause


def test_solver_workers_need_not_import_pandas():
    code = "import sys, scenarios.sampling.days; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_manual_gives_every_setting_with_its_default():
    manual = Path(__file__).parents[3] / "docs" / "reference" / "case-format.md"
    section = manual.read_text(encoding="utf-8").partition("## Events")[0]
    rows = dict(re.findall(r"(?m)^\| `([\w.]+)` \|([^|]*)\|", section))
    defaults = Settings(start=date(2025, 1, 1), days=1).model_dump(mode="json")
    for key, default in pd.json_normalize(defaults).iloc[0].drop("events").items():
        assert key in rows
        if default is not None and key not in ("start", "days"):
            assert json.loads(rows[key].strip(" `")) == default


@pytest.mark.parametrize(
    ("written", "value", "is_named"),
    [
        ("2.000", 2, True),
        (2.125, 2.125, False),
        ("0.125", 0.125, False),
        ("2.000,5", 2000.5, False),
    ],
)
def test_a_lone_point_in_a_setting_is_a_decimal_mark(tmp_path, written, value, is_named):
    case = case_with(tmp_path, {"reading.decimal": ",", "defaults.fixed_cost": written})
    assert case.settings.defaults.fixed_cost == value
    assert bool(warnings_with("Write 2000", case)) == is_named


def test_a_case_whose_name_begins_with_a_tilde_is_looked_for():
    assert "no such case" in faults_of(read_case, "~$case.xlsx")[0].cause
