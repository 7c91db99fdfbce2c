from datetime import date

import pandas as pd
import pytest

import twin
from scenarios.model.digest import case_digest
from twin.commands.inputs import parse_date


def test_files_and_their_frames_are_the_same_case(tmp_path):
    twin.init(tmp_path)
    read = twin.load_case(tmp_path)
    settings = read.settings.model_dump(by_alias=True, exclude_unset=True)
    framed = twin.load_case(settings=settings, **read.tables)
    assert case_digest(framed) == case_digest(read)


def test_settings_and_tables_take_the_place_of_the_files(tmp_path):
    twin.init(tmp_path)
    few = twin.load_case(tmp_path).tables["demand"][:2]
    case = twin.load_case(tmp_path, settings={"risk.alpha": "0.5"}, demand=few)
    assert (case.settings.risk.alpha, len(case.demand)) == (0.5, 2)


@pytest.mark.parametrize("day", ["2025-03-04", date(2025, 3, 4), pd.Timestamp("2025-03-04 12:00")])
def test_a_date_in_any_usual_form(day):
    assert parse_date(day) == date(2025, 3, 4)


def test_a_name_may_begin_with_a_tilde(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    twin.init("~case")
    twin.plan("~case", strategy="mean", effort="quick", workers=1, out="~old")
    assert twin.open_run("~old").folder == tmp_path / "~old"
