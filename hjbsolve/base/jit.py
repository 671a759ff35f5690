"""Compile kernels with Numba, cached on disk wherever that is possible."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from hjbsolve.base.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

_BRIEF_WORK = 3e7  # arithmetic operations, a small fraction of a second
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Decorate a kernel. It is compiled anew when its file, or any that this imports, changes."""

    def compile_lazily(function: Function) -> Function:
        compiled = numba.njit(**{**_OPTIONS, **options})(function)
        with suppress(RuntimeError, OSError):  # no writable folder: compile in every process
            compiled._cache = KernelCache(function)
        return cast(Function, compiled)

    return compile_lazily


def subroutine(function: Function) -> Function:
    """Decorate a function that allocates nothing, and that only kernels call.

    It is compiled and cached as a part of them, which spares it a wrapper for Python.
    """
    return cast(Function, register_jitable(**_OPTIONS, _nrt=False)(function))


def interruptibly(work: float, function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a kernel. A long call runs in a thread, since only waiting Python hears Ctrl-C."""
    if work < _BRIEF_WORK:
        return function(*arguments)
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(function(*arguments))
        except BaseException as error:
            outcome.set_exception(error)

    # A pool's threads would be joined at exit, and hold the process until the kernel ends.
    thread = threading.Thread(target=run, daemon=True)
    try:
        thread.start()
    except RuntimeError:  # a limit on memory or on processes leaves no room for it
        return function(*arguments)
    while thread.is_alive():
        thread.join(0.1)
    return outcome.result()


@contextmanager
def on_first_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call ``announce`` once if a kernel has to be compiled inside the block."""

    class Listener(event.Listener):
        announced = False

        def on_start(self, _: object) -> None:
            if not self.announced:
                self.announced = True
                announce()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
