"""Workers of a Dask cluster that is already running."""

import asyncio
import math
import time
from collections.abc import Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor

from hjbsolve.errors import InputError
from structure.batch.pool import Values, run_pickled_chunk

CONNECT_SECONDS = 5.0
# How long a run waits for a first or a new worker, or for a busy scheduler's answer.
PATIENCE_SECONDS = 60.0
_CENSUS_SECONDS = 1.0
# One chunk runs while the next is on its way.
_CHUNKS_PER_THREAD = 2


class ClusterPool:
    """A client of the scheduler. Dask itself moves the chunks of a lost worker to another."""

    def __init__(self, pickled_task: bytes, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                'A scheduler needs Dask: run pip install ".[cluster]" in the clone of hjbsolve.'
            ) from None
        if not isinstance(address, str) or not address.strip():
            # Given no address, Dask would start a cluster of its own.
            raise InputError(f"scheduler is {address!r}: give an address, as tcp://HOST:8786.")
        try:
            with ThreadPoolExecutor(1) as thread:  # in a notebook, this one already runs a loop
                thread.submit(asyncio.run, _greet(address)).result()
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except Exception as error:  # what else listens there may answer with anything
            raise InputError(
                f"No Dask scheduler answers at {address!r}. Start one with `dask scheduler`, and "
                "give its address as tcp://HOST:PORT."
            ) from error
        self._pickled_task, self._address = pickled_task, address
        self._killed_worker = distributed.KilledWorker
        self._threads, self._counted_at, self._staffed_at = 0, -math.inf, time.monotonic()

    def capacity(self) -> int:
        now = time.monotonic()
        if now - self._counted_at > _CENSUS_SECONDS:
            self._threads, self._counted_at = self._count_threads(), now
        if self._threads:
            self._staffed_at = now
        elif now - self._staffed_at > PATIENCE_SECONDS:
            raise InputError(
                f"The scheduler has had no workers for {PATIENCE_SECONDS:g} s. Start some with "
                f"`dask worker {self._address} --nworkers auto --nthreads 1`, and run again."
            )
        return _CHUNKS_PER_THREAD * self._threads

    def submit(self, points: Sequence[int]) -> Future[list[Values]]:
        if self._client.status != "running":
            raise self._lost()
        chunk = self._client.submit(
            run_pickled_chunk, self._pickled_task, tuple(points), pure=False
        )

        # Dask's own executor never answers if a finished chunk is lost and its rerun then fails.
        async def fetch() -> list[Values]:
            return await chunk

        return asyncio.run_coroutine_threadsafe(fetch(), self._client.loop.asyncio_loop)

    def collect(self, future: Future[list[Values]]) -> list[Values] | None:
        try:
            return future.result()
        except self._killed_worker:
            return None
        except CancelledError:
            raise self._lost() from None

    def close(self) -> None:
        self._client.close()

    def _count_threads(self) -> int:
        if self._client.status != "running":
            raise self._lost()
        try:
            return sum(self._client.nthreads(callback_timeout=PATIENCE_SECONDS).values())
        except OSError as error:
            raise self._lost() from error

    def _lost(self) -> InputError:
        return InputError(
            f"The scheduler at {self._address} dropped the run. Check that it is up, and run again."
        )


async def _greet(address: str) -> None:
    """Shake hands under a time limit. A client would wait for ever on a port that stays silent."""
    from distributed import Security, comm

    credentials = Security().get_connection_args("client")
    async with asyncio.timeout(CONNECT_SECONDS):
        await (await comm.connect(address, **credentials)).close()
