"""A study's results depend neither on where its tasks ran nor on what went wrong on the way."""

import os
import subprocess
import sys
from contextlib import closing
from datetime import timedelta

import psutil
import pytest

import twin
from tests.support.cases import START, closure, random_case
from tests.support.cluster import ROOT, Cluster
from twin.runs.run import Run

pytestmark = pytest.mark.slow

STUDIES = {
    "validate": {"strategies": ["robust", "mean"], "samples": 45},
    "compare": {"strategies": ["robust", "reroute"], "replications": 3},
    "sweep": {"vary": {"risk.alpha": [0.5, 1]}, "samples": 3},
    "stress": {"dcs": ["01", "02"], "samples": 3},
}


def run(study, out, **options):
    events = [closure("00", START + timedelta(1))]
    case = random_case(
        2, dcs=5, demands=8, candidates=3, days=3, events=events, risk={"samples": 3}
    )
    return getattr(twin, study)(case, out=out, seed=7, **STUDIES[study], **options)


def at_first_saved_task(act):
    """Once, while the later tasks of the study's longest step are under way."""
    pending = [act]

    def progress(status):
        if status.step.startswith(("Testing", "Replaying")) and status.done and pending:
            pending.pop()()

    return progress


@pytest.fixture(scope="module")
def assert_unchanged(tmp_path_factory):
    alone = {study: run(study, tmp_path_factory.mktemp(study), workers=1) for study in STUDIES}

    def check(found):
        expected = alone[found.command]
        assert found.finished
        assert (found.summary, found.tables) == (expected.summary, expected.tables)
        for table in expected.tables:
            assert found.arrow(table).equals(expected.arrow(table)), table

    return check


@pytest.mark.parametrize("study", STUDIES)
def test_two_workers_give_what_one_gives(assert_unchanged, tmp_path, study):
    assert_unchanged(run(study, tmp_path, workers=2))


def test_a_killed_local_worker_changes_nothing(assert_unchanged, tmp_path):
    def kill_a_worker():
        children = psutil.Process().children()
        next(child for child in children if "LokyProcess" in " ".join(child.cmdline())).kill()

    progress = at_first_saved_task(kill_a_worker)
    assert_unchanged(run("validate", tmp_path, workers=2, progress=progress))


@pytest.mark.thorough
def test_dask_gives_the_same_even_if_a_worker_is_killed(assert_unchanged, tmp_path):
    pytest.importorskip("distributed")
    with closing(Cluster(tmp_path)) as cluster:
        for study in STUDIES:
            assert_unchanged(run(study, tmp_path / study, scheduler=cluster.address))
        progress = at_first_saved_task(cluster.kill_worker)
        assert_unchanged(
            run("validate", tmp_path / "killed", scheduler=cluster.address, progress=progress)
        )
        assert len(cluster.workers) == 1


def test_a_killed_run_resumes_without_redoing_what_it_saved(assert_unchanged, tmp_path):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    killed = subprocess.run([sys.executable, __file__, tmp_path], env=environment, check=False)
    assert killed.returncode != 0
    assert not Run(tmp_path).finished
    seen = []
    assert_unchanged(run("validate", tmp_path, workers=1, resume=True, progress=seen.append))
    assert (seen[0].step, seen[0].done) == ("Testing on unseen days", 1)


@pytest.mark.parametrize("study", ["compare", "sweep", "stress"])
def test_an_interrupted_run_resumes(assert_unchanged, tmp_path, study):
    def interrupt(status):
        if status.step.startswith(("Testing", "Replaying")) and status.done == status.total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(study, tmp_path, workers=1, progress=interrupt)
    assert_unchanged(run(study, tmp_path, workers=1, resume=True))


if __name__ == "__main__":
    run("validate", sys.argv[1], workers=1, progress=at_first_saved_task(psutil.Process().kill))
