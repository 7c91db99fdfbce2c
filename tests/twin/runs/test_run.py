import json
import pickle
import shutil

import pytest

import twin
from tests.support.cases import TESTS

FORMAT_1 = TESTS / "releases" / "1" / "runs" / "five-dc-replay"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "run")


def edit(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_bytes()) | changes), encoding="utf-8")


def test_a_format_1_run_still_opens():
    """This replay of the bypass case stands for users' saved runs, so never write it again."""
    run = twin.open_run(FORMAT_1)
    assert (run.command, run.finished, run.summary["total_cost"]) == ("replay", True, 172_172)
    assert run.trips.cost.sum() == pytest.approx(7 * 22_596)
    assert run.table("shipments", columns=["volume_m3"]).volume_m3.sum() == pytest.approx(2_583)


def test_a_format_1_run_can_still_be_reported(folder):
    twin.report(folder, csv=True)
    assert "172,172" in (folder / "report.html").read_text(encoding="utf-8")
    assert (folder / "plan.xlsx").is_file() and (folder / "csv" / "trips.csv").is_file()


def test_a_newer_format_gets_a_clear_message(folder):
    (folder / "run.json").write_bytes(b'{"format": 2}')
    with pytest.raises(twin.InputError, match=r"has format 2.*upgrade linehaul-twin"):
        twin.open_run(folder)


def test_a_folder_that_is_no_run(tmp_path):
    with pytest.raises(twin.InputError, match="not a run folder"):
        twin.open_run(tmp_path)
    with pytest.raises(twin.InputError, match="no such folder"):
        twin.open_run(tmp_path / "missing")


def test_a_damaged_table_is_named(folder):
    (folder / "trips.parquet").write_bytes(b"half a download")
    with pytest.raises(twin.InputError, match=r"trips\.parquet: this file is damaged"):
        twin.open_run(folder).table("trips")


def test_a_missing_table_lists_those_there_are():
    run = twin.open_run(FORMAT_1)
    with pytest.raises(twin.InputError, match=r"no table 'trace'; it has .*trips"):
        run.table("trace")
    assert "trips" in dir(run) and not hasattr(run, "trace")


def test_a_run_can_be_sent_to_another_process():
    assert len(pickle.loads(pickle.dumps(twin.open_run(FORMAT_1))).days) == 7


def test_a_notebook_shows_the_figures_and_names_as_text(folder):
    edit(
        folder / "summary.json",
        opened=[{"origin": "<b>x</b>", "destination": "D"}],
        warnings=["<b>x is shut"],
    )
    html = twin.open_run(folder)._repr_html_()
    assert "172,172" in html and html.count("&lt;b&gt;x") == 2 and "<b>x" not in html
