"""Workers on this machine's cores."""

import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future

import psutil
from loky import ProcessPoolExecutor
from loky.process_executor import TerminatedWorkerError

from structure.batch.pool import Values, run_pickled_chunk

_ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")
} | {"VECLIB_MAXIMUM_THREADS": "1"}
_PR_SET_PDEATHSIG = 1
_WATCH_SECONDS = 0.2


class LocalPool:
    """A process for each worker, started when first needed.

    Each has an executor of its own, since a death breaks a whole executor. Shared, it would take
    the other workers' points with it, and hide which point was to blame.
    """

    def __init__(self, pickled_task: bytes, workers: int) -> None:
        self._pickled_task, self._workers = pickled_task, workers
        self._executors: list[ProcessPoolExecutor] = []
        self._busy: dict[Future[list[Values]], ProcessPoolExecutor] = {}

    def capacity(self) -> int:
        return self._workers

    def submit(self, points: Sequence[int]) -> Future[list[Values]]:
        idle = (executor for executor in self._executors if executor not in self._busy.values())
        executor = next(idle, None) or self._start()
        try:
            future = executor.submit(run_pickled_chunk, self._pickled_task, points)
        except TerminatedWorkerError:  # it died between two chunks
            self._stop(executor)
            return self.submit(points)
        self._busy[future] = executor
        return future

    def collect(self, future: Future[list[Values]]) -> list[Values] | None:
        executor = self._busy.pop(future)
        try:
            return future.result()
        except TerminatedWorkerError:
            self._stop(executor)
            return None

    def close(self) -> None:
        while self._executors:
            self._stop(self._executors[-1])

    def _start(self) -> ProcessPoolExecutor:
        executor = ProcessPoolExecutor(
            max_workers=1, initializer=_bind_to_parent, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        self._executors.append(executor)
        return executor

    def _stop(self, executor: ProcessPoolExecutor) -> None:
        self._executors.remove(executor)
        executor.shutdown(kill_workers=True)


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
