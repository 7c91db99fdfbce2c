"""This module runs tasks in this process or in worker processes.

A solver cannot be interrupted, so it runs in a worker process, which can be killed.
"""

import atexit
import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager, suppress
from importlib import import_module
from multiprocessing import resource_tracker
from typing import Any, Protocol, TypeVar

import loky
import loky.backend.resource_tracker
import psutil

from optimizer.runtime.errors import WorkerDiedError
from scenarios.base.errors import InputError

Result = TypeVar("Result")

MOST_DEATHS_IN_A_ROW = 3
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# A new process would otherwise import from the working folder first, and a user's random.py there
# would break it.
_SAFE_PATH = {"PYTHONSAFEPATH": "1"}
_IDLE_SECONDS = 120
_POLL_SECONDS = 0.2
# Windows has classes of priority, and other systems have a niceness.
_LOW_PRIORITY = getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 10)
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


class Executor(Protocol):
    """An executor runs tasks, up to `workers` of them at a time."""

    workers: int

    def run(
        self,
        task: Callable[..., Result],
        arguments: Sequence[tuple[Any, ...]],
        deadline: float | None = None,
    ) -> Iterator[tuple[int, Result]]:
        """Yield (position, `task(*arguments[position])`) as tasks end, in any order.

        Tasks must be pure, because a task whose worker dies is run again. This raises TimeoutError
        when `time.monotonic()` reaches `deadline`. However it stops, no task is left running.
        """


def results_of(
    executor: Executor,
    task: Callable[..., Result],
    arguments: Sequence[tuple[Any, ...]],
    deadline: float | None = None,
) -> list[Result]:
    """Run the task on each tuple of arguments, and return the results in the same order."""
    results = dict(executor.run(task, arguments, deadline))
    return [results[position] for position in range(len(arguments))]


class InlineExecutor:
    """This executor runs tasks in the current process, as is needed inside a worker."""

    workers = 1

    def run(
        self,
        task: Callable[..., Result],
        arguments: Sequence[tuple[Any, ...]],
        deadline: float | None = None,
    ) -> Iterator[tuple[int, Result]]:
        """Run the tasks in order. The deadline is checked only between tasks."""
        for position, task_arguments in enumerate(arguments):
            _check_deadline(deadline)
            yield position, task(*task_arguments)


class LocalExecutor:
    """This executor runs tasks in processes that start on first use and are kept between runs.

    Each process imports the modules in `preload` as it starts, so that no task waits for them.
    `prepare` is called with the executor before its first tasks. It would use up a deadline, so a
    caller that has one must prepare the workers before its clock starts.
    """

    def __init__(
        self,
        workers: int | None = None,
        preload: Sequence[str] = (),
        prepare: Callable[[Executor], object] | None = None,
    ) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"workers must be 1 or more: {workers}")
        self.workers, self._preload = workers or loky.cpu_count(), tuple(preload)
        self._prepare = prepare

    def run(
        self,
        task: Callable[..., Result],
        arguments: Sequence[tuple[Any, ...]],
        deadline: float | None = None,
    ) -> Iterator[tuple[int, Result]]:
        """Yield each task's position and result as it ends, as `Executor.run` describes."""
        if multiprocessing.current_process().daemon:
            # A worker of the user's own multiprocessing.Pool may not have children.
            yield from InlineExecutor().run(task, arguments, deadline)
            return
        if self._prepare is not None and deadline is None:
            prepare, self._prepare = self._prepare, None
            prepare(self)
        remaining = dict.fromkeys(range(len(arguments)))
        deaths = 0
        while remaining:
            try:
                for position, result in self._attempt(task, arguments, list(remaining), deadline):
                    del remaining[position]
                    deaths = 0
                    yield position, result
            except BrokenExecutor as error:
                deaths += 1
                if deaths == MOST_DEATHS_IN_A_ROW:
                    raise WorkerDiedError("worker processes keep dying; out of memory?") from error

    def _attempt(
        self,
        task: Callable[..., Result],
        arguments: Sequence[tuple[Any, ...]],
        positions: list[int],
        deadline: float | None,
    ) -> Iterator[tuple[int, Result]]:
        """Run the tasks at `positions` in one pool. Raise BrokenExecutor if a worker dies."""
        pool = _forked_pools.get(self.workers) or _fresh_pool(self.workers, self._preload)
        waiting = positions[::-1]
        running: dict[Future[Result], int] = {}
        try:
            while waiting or running:
                _check_deadline(deadline)
                # A short queue keeps workers busy without holding every result in memory.
                while waiting and len(running) < 2 * self.workers:
                    position = waiting.pop()
                    running[_submit(pool, task, arguments[position])] = position
                for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        except BrokenExecutor:
            _forked_pools.clear()
            raise
        finally:
            if running:
                _forked_pools.clear()
                pool.shutdown(kill_workers=True)


class BackgroundPool:
    """This pool runs tasks at a low priority, until it is closed.

    It has up to `most_workers` processes, which start with the first task.
    """

    def __init__(self, most_workers: int) -> None:
        self._most_workers = most_workers
        self._pool: Any = None

    def submit(self, task: Callable[..., Result], *arguments: Any) -> Future[Result]:
        """Start a task. If no process can run it, its future holds the error."""
        try:
            self._pool = self._pool or _fresh_pool(min(self._most_workers, loky.cpu_count()), ())
            return _submit(self._pool, _at_low_priority, (task, *arguments))
        except (BrokenExecutor, OSError) as error:
            failed: Future[Result] = Future()
            failed.set_exception(error)
            return failed

    def close(self) -> None:
        """End the processes at once, and drop the tasks that have not ended."""
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)


def _at_low_priority(task: Callable[..., Result], *arguments: Any) -> Result:
    with suppress(psutil.Error):
        psutil.Process().nice(_LOW_PRIORITY)
    return task(*arguments)


class _ForkedPool(ProcessPoolExecutor):
    """This pool forks its workers from a server, so they start with the server's imports."""

    def __init__(self, workers: int) -> None:
        self._context = multiprocessing.get_context("forkserver")
        super().__init__(workers, self._context, _start_worker, (os.getpid(), ()))

    def shutdown(self, *args: bool, kill_workers: bool = False, **options: bool) -> None:
        """Shut the pool down, and with `kill_workers` kill its processes first, as loky does."""
        for child in multiprocessing.active_children() if kill_workers else ():
            if isinstance(child, self._context.Process):
                child.kill()
        super().shutdown(*args, **options)


_forked_pools: dict[int, _ForkedPool] = {}


def fork_workers(workers: int | None, preload: Sequence[str]) -> None:
    """Start a fork server from which a `LocalExecutor` will get its processes.

    The server imports `preload` while this process carries on. Forking is safe only on Linux, so
    elsewhere this does nothing. Workers start afresh if no server can start, and so do any that
    replace the forked workers.
    """
    if sys.platform != "linux":
        return
    from multiprocessing import forkserver

    forkserver.set_forkserver_preload(list(preload))
    same_modules = _SAFE_PATH | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with suppress(OSError), _environment(same_modules | _ONE_THREAD):
        # When this process is ended, the tracker tidies up after it, and need not say so.
        with _environment({"PYTHONWARNINGS": "ignore"}):
            resource_tracker.ensure_running()
        others = set(psutil.Process().children())
        with _block_ctrl_c():
            forkserver.ensure_running()
        for server in set(psutil.Process().children()) - others:
            # Left to itself, it would finish its imports first, and keep our output open.
            atexit.register(_kill, server)
        count = workers or loky.cpu_count()
        _forked_pools[count] = _ForkedPool(count)


def _kill(process: psutil.Process) -> None:
    with suppress(psutil.NoSuchProcess):
        process.kill()


@contextmanager
def _environment(settings: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables for the duration of the block."""
    before = {name: os.environ[name] for name in settings if name in os.environ}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name in settings:
            os.environ.pop(name, None)
        os.environ.update(before)


def _fresh_pool(workers: int, preload: Sequence[str]) -> Any:
    """Return loky's pool, whose processes start afresh. This is the only kind outside Linux."""
    # Left to start later, the trackers would lack the safe path and let Ctrl-C through again.
    with _environment(_SAFE_PATH):
        if sys.platform != "win32":  # Python's own tracker exists only on POSIX.
            resource_tracker.ensure_running()
        loky.backend.resource_tracker.ensure_running()
    return loky.get_reusable_executor(
        workers,
        timeout=_IDLE_SECONDS,
        initializer=_start_worker,
        initargs=(os.getpid(), preload),
        env=_ONE_THREAD | _SAFE_PATH,
    )


def _submit(
    pool: Any, task: Callable[..., Result], task_arguments: tuple[Any, ...]
) -> Future[Result]:
    """Submit a task to either kind of pool, which starts its processes if it has none."""
    if isinstance(pool, _ForkedPool):
        try:
            return pool.submit(task, *task_arguments)
        except (EOFError, OSError) as error:
            raise BrokenExecutor("the fork server has gone") from error
    with _block_ctrl_c():
        return pool.submit(task, *task_arguments)


@contextmanager
def _block_ctrl_c() -> Iterator[None]:
    """Block SIGINT for the duration of the block.

    A worker started meanwhile inherits this, so Ctrl-C cannot break it while Python is starting.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _check_deadline(deadline: float | None) -> None:
    if deadline is not None and time.monotonic() >= deadline:
        raise TimeoutError


def _start_worker(parent: int, preload: Sequence[str]) -> None:
    """Set up a worker so that it leaves Ctrl-C to its parent and never outlives the parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    for module in preload:
        import_module(module)


def _exit_with(parent: int) -> None:
    """Wait until the parent process has ended, and then end this process."""
    try:
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_POLL_SECONDS)
    except psutil.NoSuchProcess:
        pass
    os._exit(1)
