"""The clock of the caps on time, and the places at which long work can be cut short."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter

from numba.core import event


class OutOfTime(Exception):
    """Work was cut short at a `checkpoint`."""


class _Compiling(event.Listener):
    """Adds up the time for which Numba holds its lock, to compile a kernel or to load one."""

    def __init__(self) -> None:
        self._guard, self._depth, self._since, self._total = threading.Lock(), 0, 0.0, 0.0

    def on_start(self, _: object) -> None:
        with self._guard:
            self._since, self._depth = (
                self._since if self._depth else perf_counter(),
                self._depth + 1,
            )

    def on_end(self, _: object) -> None:
        with self._guard:
            if self._depth == 1:
                self._total += perf_counter() - self._since
            self._depth = max(self._depth - 1, 0)

    def other_seconds(self) -> float:
        with self._guard:
            return (self._since if self._depth else perf_counter()) - self._total


_COMPILING = _Compiling()
event.register("numba:compiler_lock", _COMPILING)
_IS_LATE: ContextVar[Callable[[], bool]] = ContextVar("is_late", default=lambda: False)


def working_seconds() -> float:
    """A clock that stands still while kernels are compiled or loaded."""
    return _COMPILING.other_seconds()


@contextmanager
def cut_short_when(is_late: Callable[[], bool]) -> Iterator[None]:
    """Inside the block, each `checkpoint` asks ``is_late``, and no longer any outer block's."""
    token = _IS_LATE.set(is_late)
    try:
        yield
    finally:
        _IS_LATE.reset(token)


def checkpoint() -> None:
    """Raise `OutOfTime` if this is inside `cut_short_when`, and it is late."""
    if _IS_LATE.get()():
        raise OutOfTime
