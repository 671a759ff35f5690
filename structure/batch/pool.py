"""What the runner asks of a set of workers, and what a worker does with a chunk of points."""

import pickle
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from functools import lru_cache
from typing import Any, Protocol

Values = Mapping[str, Any]
Task = Callable[[int], Values]

# Long enough to hide the cost of a message, and short enough that a kill wastes little.
CHUNK_SECONDS = 0.25


class Pool(Protocol):
    """Workers that run chunks of one task."""

    def capacity(self) -> int:
        """How many chunks may be under way now."""

    def submit(self, points: Sequence[int]) -> Future[list[Values]]:
        """Start `run_chunk` on the points."""

    def collect(self, future: Future[list[Values]]) -> list[Values] | None:
        """The values of a finished chunk, or None if it died with its worker."""

    def close(self) -> None:
        """Give up whatever is under way, at once."""


def run_chunk(task: Task, points: Sequence[int]) -> list[Values]:
    """Run points in order until the chunk's time is up. The runner deals out the rest again."""
    deadline = time.monotonic() + CHUNK_SECONDS
    values = []
    for point in points:
        values.append(task(point))
        if time.monotonic() > deadline:
            break
    return values


def run_pickled_chunk(pickled_task: bytes, points: Sequence[int]) -> list[Values]:
    """`run_chunk` in a worker, where a task that cannot be loaded raises like any other fault."""
    return run_chunk(_unpickle(pickled_task), points)


@lru_cache(maxsize=1)
def _unpickle(pickled_task: bytes) -> Task:
    return pickle.loads(pickled_task)
