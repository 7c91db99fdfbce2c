"""This module runs tasks on a Dask cluster.

Arguments and results travel over the network, so the machines need no shared disk.
"""

import logging
import pickle
import queue
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from typing import Any

from optimizer.runtime.errors import WorkerDiedError
from optimizer.runtime.workers import Executor, Result
from optimizer.startup.searches import Search
from scenarios.base.errors import InputError
from twin.progress import OnProgress, silent
from twin.solving import local_executor

CONNECT_SECONDS = 15.0
NO_WORKER_SECONDS = 120.0
# These loggers print a traceback for each attempt to reach a lost scheduler. We report that once.
_NOISY_LOGS = ("distributed.client", "distributed.batched", "distributed.core")
_POLL_SECONDS = 0.5


@contextmanager
def open_executor(
    workers: int | None,
    scheduler: str | None,
    searches: Sequence[Search] = (),
    progress: OnProgress = silent,
) -> Iterator[Executor]:
    """Yield an executor for the cluster at `scheduler`, or else for this machine.

    This machine's workers share the compiling of the `searches`.
    """
    if scheduler is None:
        yield local_executor(workers, searches, progress)
        return
    if workers is not None:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
    with closing(DaskExecutor(scheduler)) as executor:
        yield executor


class DaskExecutor:
    """This executor runs tasks on a Dask cluster.

    It cannot stop a task that has begun. Such a task runs to its end and its result is dropped.
    """

    def __init__(self, address: str) -> None:
        self._address = address
        self._client = _connect(address)
        self.workers = max(self._count_threads(), 1)
        for name in _NOISY_LOGS:
            logging.getLogger(name).addFilter(_has_no_traceback)

    def close(self) -> None:
        """Disconnect from the scheduler, and stop filtering Dask's logs."""
        try:
            self._client.close()
        finally:
            for name in _NOISY_LOGS:
                logging.getLogger(name).removeFilter(_has_no_traceback)

    def run(
        self,
        task: Callable[..., Result],
        arguments: Sequence[tuple[Any, ...]],
        deadline: float | None = None,
    ) -> Iterator[tuple[int, Result]]:
        """Yield each task's position and result as it ends, as `Executor.run` describes."""
        from distributed import KilledWorker
        from distributed.client import ClosedClientError

        waiting = list(reversed(range(len(arguments))))
        running: dict[Any, int] = {}
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            while waiting or running:
                # The queue is kept short. Its limit is read each time, as workers may join.
                while waiting and len(running) < 2 * self.workers:
                    position = waiting.pop()
                    future = self._submit(task, arguments[position])
                    future.add_done_callback(ended.put)
                    running[future] = position
                future = self._wait_for_next(ended, deadline)
                result = future.result()
                yield running.pop(future), result
        except KilledWorker as error:
            raise WorkerDiedError("cluster workers keep dying; out of memory?") from error
        except (CancelledError, ClosedClientError) as error:
            raise self._scheduler_gone_error() from error
        finally:
            for future in running:
                future.release()

    def _submit(self, task: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        import cloudpickle

        # Send bytes, because Dask takes tuples, lists and dataclasses apart to look for tasks.
        payload = cloudpickle.dumps((task, arguments))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(_unpack_and_run, payload, pure=False)

    def _wait_for_next(self, ended: queue.SimpleQueue[Any], deadline: float | None) -> Any:
        """Wait for a future to end, while watching the deadline and the number of workers."""
        idle_since: float | None = None
        while deadline is None or time.monotonic() < deadline:
            if threads := self._count_threads():
                self.workers, idle_since = threads, None
            elif self._is_at_work():
                idle_since = None
            elif idle_since is None:
                # The wait starts only now, since the result of a task may still be on its way.
                idle_since = time.monotonic()
            elif time.monotonic() - idle_since > NO_WORKER_SECONDS:
                raise self._no_workers_error()
            try:
                return ended.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
        raise TimeoutError

    def _is_at_work(self) -> bool:
        """Return whether a task is running. A paused worker finishes the task that it has begun."""
        with self._asking_scheduler():
            return any(self._client.call_stack().values())

    def _no_workers_error(self) -> WorkerDiedError:
        with self._asking_scheduler():
            are_paused = bool(self._client.nthreads())
        why = " that take tasks; have they paused for lack of memory?" if are_paused else ""
        return WorkerDiedError(f"the scheduler at {self._address} has no workers{why}")

    def _count_threads(self) -> int:
        """Return the threads of the running workers. `Client.nthreads` counts paused ones too."""
        with self._asking_scheduler():
            return sum(self._client.sync(self._client.scheduler.ncores_running).values())

    @contextmanager
    def _asking_scheduler(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError, AttributeError) as error:
            # Which of these is raised depends on how far the client has got in closing.
            raise self._scheduler_gone_error() from error

    def _scheduler_gone_error(self) -> WorkerDiedError:
        return WorkerDiedError(f"the scheduler at {self._address} has gone")


def _has_no_traceback(record: logging.LogRecord) -> bool:
    return not record.exc_info


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "a scheduler needs Dask, which comes with the cluster extra: "
            "install linehaul-twin[cluster]"
        ) from error
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r}: check that it is running, "
            "and that the address looks like tcp://HOST:8786"
        ) from error


def _unpack_and_run(payload: bytes) -> Any:
    task, arguments = pickle.loads(payload)
    return task(*arguments)
