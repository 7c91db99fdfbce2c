import logging
import os
import socket
import sys
import time
import uuid
from contextlib import closing

import pytest

from optimizer.runtime.errors import WorkerDiedError
from scenarios.base.errors import InputError
from tests.support.cluster import Cluster
from twin import cluster as module
from twin.cluster import DaskExecutor, open_executor

pytestmark = pytest.mark.slow

pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with closing(Cluster(tmp_path_factory.mktemp("cluster"), workers=1)) as cluster:
        yield cluster.address


@pytest.fixture
def executor(address):
    with open_executor(None, address) as opened:
        yield opened


def test_tasks_run_elsewhere_and_equal_ones_are_not_merged(executor):
    results = dict(executor.run(lambda: (os.getpid(), uuid.uuid4()), [()] * 5))
    assert sorted(results) == [0, 1, 2, 3, 4]
    assert os.getpid() not in {pid for pid, _ in results.values()}
    assert len({token for _, token in results.values()}) == 5


def test_an_argument_that_looks_like_a_dask_task_arrives_as_it_is(executor):
    assert list(executor.run(len, [((abs, -1, -2),)])) == [(0, 3)]


def test_an_input_error_comes_back_as_one(executor):
    def refuse():
        raise InputError("first", "second")

    with pytest.raises(InputError, match="first\nsecond"):
        list(executor.run(refuse, [()]))


def test_the_deadline_holds_while_a_task_runs(executor):
    with pytest.raises(TimeoutError):
        list(executor.run(time.sleep, [(2,)], deadline=time.monotonic() + 0.1))


def test_a_cluster_without_workers_and_a_lost_scheduler_are_named(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(module, "CONNECT_SECONDS", 2)
    monkeypatch.setattr(module, "NO_WORKER_SECONDS", 0.1)
    monkeypatch.setattr(logging.getLogger("distributed"), "propagate", True)
    with (
        closing(Cluster(tmp_path, workers=0)) as cluster,
        closing(DaskExecutor(cluster.address)) as executor,
    ):
        with pytest.raises(WorkerDiedError, match="has no workers"):
            list(executor.run(abs, [(1,)]))
        cluster.close()
        with pytest.raises(WorkerDiedError, match="has gone"):
            list(executor.run(abs, [(1,)]))
    assert "Traceback" not in caplog.text


def test_a_paused_worker_may_finish_its_task_but_is_not_waited_for(executor, monkeypatch):
    from distributed import Status, get_worker

    def set_status(dask_worker, name):
        dask_worker.memory_manager.memory_pause_fraction = False
        dask_worker.status = Status[name]

    def pause_midway():
        worker = get_worker()
        worker.loop.add_callback(set_status, worker, "paused")
        time.sleep(3)
        return "done"

    # A worker that is still starting would miss the short limit below.
    executor._client.wait_for_workers(1, timeout=120)
    monkeypatch.setattr(module, "NO_WORKER_SECONDS", 1.2)
    try:
        assert list(executor.run(pause_midway, [()])) == [(0, "done")]
        with pytest.raises(WorkerDiedError, match="paused for lack of memory"):
            list(executor.run(abs, [(1,)], deadline=time.monotonic() + 60))
    finally:
        executor._client.run(set_status, name="running")


def test_an_unreachable_scheduler_is_an_input_error(monkeypatch):
    monkeypatch.setattr(module, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            DaskExecutor(f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_the_missing_extra_is_named(monkeypatch, address):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"linehaul-twin\[cluster\]"):
        DaskExecutor(address)


def test_workers_and_a_scheduler_exclude_each_other(address):
    with pytest.raises(InputError, match="not both"), open_executor(2, address):
        pass
