"""Workers on this machine's cores."""

import ctypes
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager

import psutil
from loky import ProcessPoolExecutor, cpu_count
from loky.process_executor import BrokenProcessPool, TerminatedWorkerError

from hjbsolve.base import memory
from structure.batch.pool import Values, run_pickled_chunk

_ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")
} | {"VECLIB_MAXIMUM_THREADS": "1"}
# Without it a new Python imports from the working folder first, such as a user's own queue.py.
_SAFE_PATH = "PYTHONSAFEPATH"
_FILES_PER_WORKER, _SPARE_FILES = 10, 16
_PR_SET_PDEATHSIG = 1
_WATCH_SECONDS = 0.2


class LocalPool:
    """A process for each worker, started when first needed.

    Each has an executor of its own, since a death breaks a whole executor. Shared, it would take
    the other workers' points with it, and hide which point was to blame.

    Where no process can be started, the points run in this one.
    """

    def __init__(self, pickled_task: bytes, workers: int | None) -> None:
        self._pickled_task, self._workers = pickled_task, workers or cpu_count()
        self._executors: list[ProcessPoolExecutor] = []
        self._busy: dict[Future[list[Values]], ProcessPoolExecutor] = {}
        if multiprocessing.current_process().daemon:  # another pool's worker may have no children
            self._workers = 0
        self._reduce_to(_workers_by_open_files(), "the limit on open files allows no more")
        # Under ulimit -v, the threads that serve a worker take about as much from this process.
        self._reduce_to(memory.free_bytes() // memory.LOADED_BYTES, "the memory holds no more")

    def capacity(self) -> int:
        return max(self._workers, 1)

    def submit(self, points: Sequence[int]) -> Future[list[Values]]:
        if not self._workers:
            return _finished(run_pickled_chunk(self._pickled_task, points))
        idle = (executor for executor in self._executors if executor not in self._busy.values())
        executor = next(idle, None)
        try:
            with _safe_path():
                executor = executor or self._start()
                future = executor.submit(run_pickled_chunk, self._pickled_task, points)
        except Exception as error:  # loky reports a failed start in many ways
            if executor is not None:
                self._stop(executor)
            if not isinstance(error, TerminatedWorkerError):  # which died between two chunks
                cause = error.__context__ or error
                self._reduce_to(len(self._executors), f"no more would start ({cause})")
            return _finished([])  # so the points are dealt out again
        self._busy[future] = executor
        return future

    def collect(self, future: Future[list[Values]]) -> list[Values] | None:
        executor = self._busy.pop(future, None)
        try:
            return future.result()
        except TerminatedWorkerError:
            self._stop(executor)
            return None
        except BrokenProcessPool as error:  # as when one of its threads could not start
            self._stop(executor)
            self._reduce_to(self._workers - 1, f"one broke down ({error})")
            return []

    def close(self) -> None:
        while self._executors:
            self._stop(self._executors[-1])

    def _reduce_to(self, workers: float, reason: str) -> None:
        if workers < self._workers:
            wanted, self._workers = self._workers, int(workers)
            warnings.warn(f"Using {self.capacity()} of {wanted} workers: {reason}.", stacklevel=1)

    def _start(self) -> ProcessPoolExecutor:
        executor = ProcessPoolExecutor(
            max_workers=1,
            initializer=_bind_to_parent,
            initargs=(os.getpid(),),
            env={**_ONE_THREAD, _SAFE_PATH: "1"},
        )
        self._executors.append(executor)
        return executor

    def _stop(self, executor: ProcessPoolExecutor) -> None:
        self._executors.remove(executor)
        executor.shutdown(kill_workers=True)


def _finished(values: list[Values]) -> Future[list[Values]]:
    future: Future[list[Values]] = Future()
    future.set_result(values)
    return future


def _workers_by_open_files() -> float:
    """Asked beforehand, since a run that reached the limit could not open its results file."""
    if sys.platform == "win32":
        return math.inf
    import resource

    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    if limit == resource.RLIM_INFINITY:
        return math.inf
    return max(limit - psutil.Process().num_fds() - _SPARE_FILES, 0) // _FILES_PER_WORKER


@contextmanager
def _safe_path() -> Iterator[None]:
    """For the helper processes that start beside a worker, and take this process's environment."""
    before = os.environ.get(_SAFE_PATH)
    os.environ[_SAFE_PATH] = "1"
    try:
        yield
    finally:
        if before is None:
            del os.environ[_SAFE_PATH]
        else:
            os.environ[_SAFE_PATH] = before


def _bind_to_parent(parent_id: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        # Unlike the thread below, this works while compiled code holds the interpreter's lock.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=_exit_after, args=(parent_id,), daemon=True).start()


def _exit_after(parent_id: int) -> None:
    try:
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    except psutil.NoSuchProcess:
        pass
    os._exit(1)
