"""Tasks on a Dask cluster. Arguments and results travel over the network, never through a disk."""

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
from scenarios.base.errors import InputError
from scenarios.model.case import Case
from twin.progress import OnProgress, silent
from twin.solving import local_executor

CONNECT_SECONDS = 15.0
NO_WORKER_SECONDS = 120.0
# They log a traceback for each attempt to reach a lost scheduler, which our own error names.
_NOISY_LOGS = ("distributed.client", "distributed.batched", "distributed.core")
_POLL_SECONDS = 0.5


@contextmanager
def open_executor(
    workers: int | None,
    scheduler: str | None,
    case: Case | None = None,
    progress: OnProgress = silent,
) -> Iterator[Executor]:
    """The cluster at `scheduler` if there is one, else processes on this machine."""
    if scheduler is None:
        yield local_executor(workers, case, progress)
        return
    if workers is not None:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
    with closing(DaskExecutor(scheduler)) as executor:
        yield executor


class DaskExecutor:
    """A Dask cluster. It cannot end a task that has begun: that finishes and is dropped."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._client = _connect(address)
        self.workers = max(self._threads(), 1)
        for name in _NOISY_LOGS:
            logging.getLogger(name).addFilter(_has_no_traceback)

    def close(self) -> None:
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
        from distributed import KilledWorker
        from distributed.client import ClosedClientError

        waiting = list(reversed(range(len(arguments))))
        running: dict[Any, int] = {}
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            while waiting or running:
                # A short queue, sized afresh because workers may join at any time.
                while waiting and len(running) < 2 * self.workers:
                    position = waiting.pop()
                    future = self._submit(task, arguments[position])
                    future.add_done_callback(ended.put)
                    running[future] = position
                future = self._next_ended(ended, deadline)
                result = future.result()
                yield running.pop(future), result
        except KilledWorker as error:
            raise WorkerDiedError("cluster workers keep dying; out of memory?") from error
        except (CancelledError, ClosedClientError) as error:
            raise self._gone() from error
        finally:
            for future in running:
                future.release()

    def _submit(self, task: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        import cloudpickle

        # As bytes: Dask takes tuples, lists and dataclasses apart to look for tasks in them.
        parcel = cloudpickle.dumps((task, arguments))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(_unpack_and_run, parcel, pure=False)

    def _next_ended(self, ended: queue.SimpleQueue[Any], deadline: float | None) -> Any:
        last_seen_workers = time.monotonic()
        while deadline is None or time.monotonic() < deadline:
            if threads := self._threads():
                self.workers, last_seen_workers = threads, time.monotonic()
            elif time.monotonic() - last_seen_workers > NO_WORKER_SECONDS:
                raise WorkerDiedError(f"the scheduler at {self._address} has no workers")
            try:
                return ended.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
        raise TimeoutError

    def _threads(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except (OSError, RuntimeError, AttributeError) as error:  # by how far the client has closed
            raise self._gone() from error

    def _gone(self) -> WorkerDiedError:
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


def _unpack_and_run(parcel: bytes) -> Any:
    task, arguments = pickle.loads(parcel)
    return task(*arguments)
