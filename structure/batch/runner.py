"""`run_batch`: compute every point once, wherever the workers are."""

import math
import pickle
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing
from time import sleep

import cloudpickle  # type: ignore[import-untyped]

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.files.writing import StrPath
from structure.batch.cluster import ClusterPool
from structure.batch.local import LocalPool
from structure.batch.pool import Pool, Task, Values, run_chunk
from structure.batch.results_file import MAX_POINTS, Row, RunLayout, open_results

MAX_WORKERS = 1024

_MAX_CHUNK = 64
_POLL_SECONDS = 0.2

Finished = Iterator[dict[int, Values]]


def run_batch(
    task: Task,
    count: int,
    *,
    columns: Mapping[str, type],
    settings: object,
    out: StrPath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    on_crash: Task | None = None,
    retry: Callable[[Row], bool] | None = None,
) -> list[Row]:
    """Run ``task(0)`` to ``task(count - 1)``, leaving out the points that ``out`` already holds.

    Parameters
    ----------
    task
        Gives a point's values by column, and depends on nothing but the index. An exception that
        it raises ends the run.
    count
        The number of points.
    columns
        Each column's type: ``str``, ``int``, ``float`` or ``bool``.
    settings
        All that the results depend on, as JSON can hold it. A file written with other settings,
        columns or count is refused.
    out
        A CSV file that takes the rows as they arrive, and is sorted at the end.
    workers
        The number of local processes, by default one for each usable core. With 1 the points run
        in this process, where nothing survives a crash. Fewer start if the limits of the system
        allow no more.
    scheduler
        The address of a Dask scheduler whose workers run the points instead.
    progress
        Called with the points done and ``count``, at the start and as rows arrive.
    on_crash
        Gives the values of a point that keeps killing its worker. Without it, that is an error.
    retry
        Whether a row that ``out`` holds is computed again, as after a shortage of memory.

    Returns
    -------
    list of dict
        A row for each point in order, with ``point`` and every column, just as the file gives them
        back. A value that is missing, empty or not finite is None.

    Examples
    --------
    >>> run_batch(lambda n: {"half": n / 2}, 2, columns={"half": float}, settings={}, workers=1)
    [{'point': 0, 'half': 0.0}, {'point': 1, 'half': 0.5}]
    """
    count = checks.whole("The number of points", count, 0, MAX_POINTS)
    if workers is not None:
        workers = checks.whole("workers", workers, 1, MAX_WORKERS)
        if scheduler is not None:
            raise InputError("A cluster has its own workers: give workers or scheduler, not both.")
    layout = RunLayout(count, columns, settings)
    report = progress or (lambda done, total: None)

    with open_results(out, layout) as results, ExitStack() as stack:
        if retry is not None:
            results.rows = {point: row for point, row in results.rows.items() if not retry(row)}
        waiting = deque(point for point in range(count) if point not in results.rows)
        if workers == 1 or not waiting:
            finished = _run_here(task, waiting)
        else:
            pool = stack.enter_context(closing(_start_pool(task, workers, scheduler)))
            finished = _run_on(pool, waiting, on_crash)
        results.tidy()  # so that new rows follow a header and whole lines
        report(len(results.rows), count)
        for values in finished:
            results.add([layout.typed(point, values[point]) for point in values])
            report(len(results.rows), count)
        return results.tidy()


def _start_pool(task: Task, workers: int | None, scheduler: str | None) -> Pool:
    try:
        pickled_task = cloudpickle.dumps(task)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"The job cannot be sent to workers ({error}): use workers=1.") from None
    if scheduler is not None:
        return ClusterPool(pickled_task, scheduler)
    return LocalPool(pickled_task, workers)


def _take(waiting: deque[int], most: int) -> list[int]:
    return [waiting.popleft() for _ in range(min(most, len(waiting)))]


def _settle(points: list[int], values: list[Values], waiting: deque[int]) -> dict[int, Values]:
    """Pair a chunk's values with their points, and put back the points it had no time for."""
    waiting.extendleft(reversed(points[len(values) :]))
    return dict(zip(points, values, strict=False))


def _run_here(task: Task, waiting: deque[int]) -> Finished:
    while waiting:
        points = _take(waiting, _MAX_CHUNK)
        yield _settle(points, run_chunk(task, points), waiting)


def _run_on(pool: Pool, waiting: deque[int], on_crash: Task | None) -> Finished:
    """Run every point. Those that die with a worker get two more tries, to find which is to blame.

    The second is in a chunk of its own. The third has the pool to itself, since a cluster's worker
    takes other chunks down with it.
    """
    suspects: deque[int] = deque()
    accused: deque[int] = deque()
    yield from _deal(pool, waiting, _MAX_CHUNK, suspects)
    yield from _deal(pool, suspects, 1, accused)
    for point in accused:
        guilty: deque[int] = deque()
        yield from _deal(pool, deque([point]), 1, guilty)
        if guilty:
            if on_crash is None:
                raise RuntimeError(f"Point {point} keeps killing its worker.")
            yield {point: on_crash(point)}


def _deal(pool: Pool, waiting: deque[int], largest_chunk: int, lost: deque[int]) -> Finished:
    """Keep the pool busy until no point waits. The points of a chunk that dies go to ``lost``."""
    running: dict[Future[list[Values]], list[int]] = {}
    while waiting or running:
        capacity = pool.capacity()
        while waiting and len(running) < capacity:
            # Chunks shrink towards the end, so that the workers finish together.
            points = _take(waiting, min(largest_chunk, math.ceil(len(waiting) / (2 * capacity))))
            running[pool.submit(points)] = points
        if not running:
            sleep(_POLL_SECONDS)
        for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
            points, values = running.pop(future), pool.collect(future)
            if values is None:
                lost.extend(points)
            else:
                yield _settle(points, values, waiting)
