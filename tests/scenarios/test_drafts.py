"""Odd exports for `twin init --from`."""

from pathlib import Path

import pytest

from scenarios.exports import draft_case
from tests.scenarios.folders import faults_of

SHIPMENTS = "day,from,to,volume,unit\n2026-03-02,A,B,5,{0}\n2026-03-03,A,B,6,{0}\n"


@pytest.fixture
def draft(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def draft_from(name, text):
        Path(name).write_text(text, encoding="utf-8")
        return draft_case([name], tmp_path / "case")

    return draft_from


def test_a_name_may_begin_with_a_tilde(draft):
    assert draft("~old.csv", SHIPMENTS.format("m3")).settings["files"]["history"] == ["../~old.csv"]


def test_a_file_of_dates_alone_is_refused(draft):
    (fault,) = faults_of(draft, "days.csv", "2026-03-02,2026-03-03\n1,2\n")
    assert "no origin and destination" in fault.cause


@pytest.mark.parametrize(("unit", "is_asked"), [("crates", True), ("litres", False)])
def test_an_unknown_unit_is_asked_about(draft, unit, is_asked):
    questions = draft("export.csv", SHIPMENTS.format(unit)).questions
    assert any("in m³?" in question for question in questions) == is_asked
