"""Results go to standard output, and progress and messages to standard error."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hjbsolve.errors import InputError
from hjbsolve.files.ledger import announce_output
from hjbsolve.files.writing import check_writable
from structure.cli.exits import ExitCode as ExitCode
from structure.cli.exits import say as say
from structure.reports.plain import strict_json
from structure.reports.tables import SUFFIXES, Table, visible

if TYPE_CHECKING:
    from hjbsolve.base.quantities import Step
    from hjbsolve.files.failures.reader import Reading
    from hjbsolve.model.definition import Model

_QUIET_SECONDS = 0.7  # a shorter run shows no progress
FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
STANDARD_OUTPUT = Path("-")
# Another program would open such a file, and find that it holds something else.
_KNOWN_SUFFIXES = (
    *FIGURE_SUFFIXES, ".csv", ".npz", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".numbers",
    ".docx", ".json", ".toml", ".md", ".tex", ".html", ".xml", ".jpg", ".jpeg", ".parquet", ".mat",
    ".h5", ".zip", ".gz",
)  # fmt: skip


def show(
    tables: Iterable[Table],
    record: dict[str, Any],
    as_json: bool,
    read: "Model | Reading | None" = None,
    opening: Sequence[str] = (),
) -> None:
    """Print a result, with what was ``read`` for it: ``record`` as JSON, or else the tables.

    The lines of ``opening`` come before those.
    """
    if read is not None:
        from structure.reports.inputs import with_inputs

        tables, record = with_inputs(list(tables), record, read)
    if as_json:
        emit(strict_json(record) + "\n")
        return
    from rich.console import Console
    from rich.text import Text

    console = Console(width=None if sys.stdout.isatty() else 100)
    if console.legacy_windows:  # it would show the codes of captured styles as they are
        console = Console(width=console.width, color_system=None)
    with console.capture() as captured:
        for line in opening:  # a command stays on one line, to be copied
            console.print(Text(visible(line)), soft_wrap=line.startswith("  hjbsolve "))
        for index, table in enumerate(tables):
            if index or opening:
                console.print()
            console.print(table.to_rich())
    emit(captured.get())


def save_table(table: Table, path: Path | None, read: "Model | Reading | None") -> None:
    """Write a table if it was asked for, with the warnings about what was ``read`` for it."""
    if path is not None:
        from structure.reports.inputs import with_warnings

        with_warnings(table, read).save(path)


def emit(text: str) -> None:
    """Write a result."""
    print(text, end="", flush=True)


def check_outputs(*paths: Path | None, plot: Path | None = None) -> None:
    """Announce a command's output files before any work, and refuse those that it cannot write.

    From here on, reading one of them as an input is refused too.
    """
    if plot is not None and plot.suffix.lower() not in FIGURE_SUFFIXES:
        raise InputError(f"Cannot tell the format of {plot}: end it in .png, .pdf or .svg.")
    for path in filter(None, (*paths, plot)):
        if path == STANDARD_OUTPUT:
            raise InputError("This output cannot go to the standard output: name a file, not '-'.")
        check_writable(path)
        announce_output(path)


def check_suffix(path: Path | None, suffix: str) -> None:
    """Refuse a name that promises another format than the one that will be written."""
    if path is not None and suffix != path.suffix.lower() in _KNOWN_SUFFIXES:
        kind = suffix[1:].upper()
        raise InputError(f"{path} would hold {kind}, not what its name says: end it in {suffix}.")


def check_table(path: Path | None) -> None:
    """`check_outputs` for a table, whose format is that of its suffix."""
    if path is not None and path.suffix.lower() not in SUFFIXES:
        raise InputError(f"Cannot tell the format of {path}: end it in {', '.join(SUFFIXES)}.")
    check_outputs(path)


@contextmanager
def progress(title: str) -> Iterator[Callable[..., None]]:
    """Yield ``update(done, total, detail)``, which drives a bar on a terminal once a run is long.

    Inside the block, the first compilation prints one line.
    """
    from hjbsolve.base.jit import on_first_compile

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
        stack.enter_context(on_first_compile(lambda: say("Compiling the kernels for a first run.")))
        yield update


@contextmanager
def solver_progress() -> Iterator[Callable[["Step"], None]]:
    """`progress` in the form that `hjbsolve.solve` takes."""
    with progress("Solving") as update:
        yield lambda step: update(
            detail=f"{step.nodes:,} nodes, iteration {step.iteration:,}, span {step.span:.1e}"
        )
