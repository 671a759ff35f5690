"""How the command and the scripts end. Exit code 1 is a verdict, and never an accident.

Python and Typer both exit with 1 on any failure. This module must load when a dependency does not,
so it imports only the standard library at its top.
"""

import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import NoReturn

from structure.cli.streams import forgiving_streams

TRACEBACK_FLAG = "--traceback"
_LONGEST_CAUSE = 300


class ExitCode(IntEnum):
    """What an exit status means. Only `CONTRADICTED` itself passes as 1, and no plain number."""

    ANSWERED = 0
    CONTRADICTED = 1
    BAD_INPUT = 2
    UNDECIDED = 3
    UNEXPECTED = 4
    INTERRUPTED = 130


def run_program(main: Callable[[], object]) -> int:
    """Call the whole of a command or script, and return its exit code."""
    with_traceback = TRACEBACK_FLAG in sys.argv
    sys.argv = [word for word in sys.argv if word != TRACEBACK_FLAG]
    with forgiving_streams() as results, warnings.catch_warnings():
        try:
            _fit_to_limits()
            from hjbsolve.files.ledger import separate_ledger

            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
            with separate_ledger():
                main()
            code = 0
        except BaseException as error:
            code = _explain(error, with_traceback)
        results.flush()
        if results.failure is not None and code not in (ExitCode.UNEXPECTED, ExitCode.INTERRUPTED):
            say(f"Error: Cannot write the standard output: {results.failure.strerror}.")
            code = ExitCode.BAD_INPUT
    return int(code)


def run_and_exit(main: Callable[[], object]) -> None:
    """`run_program` as the last line of a script."""
    if code := run_program(main):
        sys.exit(code)


def guard_imports() -> None:
    """Call this above a script's other imports, which fail before `run_and_exit` is reached."""

    def end(_: object, error: BaseException, __: object) -> NoReturn:
        with forgiving_streams():
            sys.exit(_explain(error, TRACEBACK_FLAG in sys.argv))

    sys.excepthook = end
    _fit_to_limits()
    from hjbsolve.base.memory import check_room_to_start

    check_room_to_start()


def say(message: str) -> None:
    """Write one line for the user."""
    from structure.reports.tables import visible

    print(visible(message), file=sys.stderr, flush=True)


def _fit_to_limits() -> None:
    """Keep the libraries from failing in ways that no handler sees."""
    if sys.platform == "win32":
        return
    import resource

    def is_limited(kind: int) -> bool:
        return resource.getrlimit(kind)[0] != resource.RLIM_INFINITY

    if is_limited(resource.RLIMIT_AS) or is_limited(resource.RLIMIT_DATA):
        # It reserves memory for each core, and exits with 1 or hangs if it cannot.
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if is_limited(resource.RLIMIT_FSIZE):
        # Python keeps bytecode that the limit cut short, and then fails on it in every later run.
        sys.dont_write_bytecode, os.environ["PYTHONDONTWRITEBYTECODE"] = True, "1"


_OUR_ERRORS = (
    ("hjbsolve.results.kinds", "NotConvergedError", ExitCode.UNDECIDED),
    ("hjbsolve.proof.certificate", "NotProvedError", ExitCode.UNDECIDED),
    ("hjbsolve.errors", "OutOfMemoryError", ExitCode.UNDECIDED),
    ("hjbsolve.errors", "InputError", ExitCode.BAD_INPUT),
)


def _explain(error: BaseException, with_traceback: bool) -> int:
    """Say what ended the run, and return the exit code."""
    if isinstance(error, SystemExit):
        code = error.code or 0
        if isinstance(code, int) and (code != 1 or code is ExitCode.CONTRADICTED):
            return code
        error = error.__context__ or error  # a library gave up, perhaps on another error
    if with_traceback:
        traceback.print_exception(error)
    if any(isinstance(cause, KeyboardInterrupt) for cause in _causes(error)):
        return ExitCode.INTERRUPTED
    for module, name, code in _OUR_ERRORS:
        # A module that never loaded raised nothing, and may be what is broken.
        if isinstance(error, getattr(sys.modules.get(module), name, ())):
            say(f"Error: {error}")
            return code
    if isinstance(error, MemoryError):
        print("Error: The memory ran out: give fewer nodes, or loosen tol.", file=sys.stderr)
        return ExitCode.UNDECIDED
    cause = " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_CAUSE]
    cause = "".join(filter(str.isprintable, cause)).rstrip(".:")
    hint = "" if with_traceback else f" Add {TRACEBACK_FLAG} to see where."
    print(f"Error: Unexpected failure. {cause}.{hint}", file=sys.stderr)
    return ExitCode.UNEXPECTED


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """An error and those it was raised over. Ctrl-C in an import can surface as an ImportError."""
    while error is not None:
        yield error
        error = error.__context__
