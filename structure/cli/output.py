"""Results go to standard output, and progress and messages to standard error."""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hjbsolve.errors import InputError
from hjbsolve.files.writing import check_writable
from structure.records import strict_json
from structure.tables import Table, visible

if TYPE_CHECKING:
    from hjbsolve.results import Step

_QUIET_SECONDS = 0.7  # a shorter run shows no progress
FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


class ExitCode(IntEnum):
    """What a command's exit status means. 0 is an answer."""

    CONTRADICTED = 1
    BAD_INPUT = 2
    UNDECIDED = 3


def say(message: str) -> None:
    """Write one line for the user."""
    print(visible(message), file=sys.stderr, flush=True)


def show(tables: Iterable[Table], record: object, as_json: bool) -> None:
    """Print a result: ``record`` as JSON, or else the tables."""
    if as_json:
        emit(strict_json(record) + "\n")
        return
    from rich.console import Console

    console = Console(width=None if sys.stdout.isatty() else 100)
    with console.capture() as captured:
        for index, table in enumerate(tables):
            if index:
                console.print()
            console.print(table.to_rich())
    emit(captured.get())


def emit(text: str) -> None:
    """Write a result. A reader that leaves early, as ``head`` does, costs no file or exit code."""
    try:
        print(text, end="", flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def check_outputs(
    *paths: Path | None, plot: Path | None = None, reads: Iterable[object] = ()
) -> None:
    """Refuse output files that cannot be written, or would replace an input, before any work."""
    if plot is not None and plot.suffix.lower() not in FIGURE_SUFFIXES:
        raise InputError(f"Cannot tell the format of {plot}: end it in .png, .pdf or .svg.")
    taken = {Path(str(source)).resolve() for source in reads if Path(str(source)).is_file()}
    for path in filter(None, (*paths, plot)):
        check_writable(path)
        if path.resolve() in taken:
            raise InputError(f"{path} is named twice, and would be overwritten: use another name.")
        taken.add(path.resolve())


@contextmanager
def progress(title: str) -> Iterator[Callable[..., None]]:
    """Yield ``update(done, total, detail)``, which drives a bar on a terminal once a run is long.

    Inside the block, a warning and the first compilation each print one line.
    """
    from hjbsolve.jit import on_first_compile

    began, bars = time.perf_counter(), list[Any]()

    def update(done: float = 0, total: float | None = None, detail: str = "") -> None:
        if not sys.stderr.isatty() or time.perf_counter() - began < _QUIET_SECONDS:
            return
        if not bars:
            from rich.console import Console
            from rich.progress import Progress

            bars.append(stack.enter_context(Progress(console=Console(stderr=True), transient=True)))
            bars[0].add_task(title)
        bars[0].update(0, completed=done, total=total, description=f"{title} {detail}")

    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
        stack.enter_context(on_first_compile(lambda: say("Compiling the kernels for a first run.")))
        yield update


@contextmanager
def solver_progress() -> Iterator[Callable[["Step"], None]]:
    """`progress` in the form that `hjbsolve.solve` takes."""
    with progress("Solving") as update:
        yield lambda step: update(
            detail=f"{step.nodes:,} nodes, iteration {step.iteration:,}, span {step.span:.1e}"
        )
