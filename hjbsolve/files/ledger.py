"""Which files are inputs and which are outputs, so that no output takes the place of another file.

Every reader calls `note_input`, and every writer goes through `writing.replacing`, which asks here.
A command also announces its outputs first, so that a clash is refused before any work. A Python
program announces nothing, and is refused at the moment of writing.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field

from hjbsolve.errors import InputError

StrPath = str | os.PathLike[str]


@dataclass
class _Ledger:
    """Files by their `_identities`. An input has its name, and the kind that may renew it."""

    is_command: bool
    inputs: dict[object, tuple[StrPath, str | None]] = field(default_factory=dict)
    outputs: dict[object, StrPath] = field(default_factory=dict)
    written: set[object] = field(default_factory=set)


_OF_THE_PROCESS = _Ledger(is_command=False)
_current = ContextVar("ledger", default=_OF_THE_PROCESS)


@contextmanager
def separate_ledger() -> Iterator[None]:
    """The span of one command. What was read or announced outside it does not count inside."""
    token = _current.set(_Ledger(is_command=True))
    try:
        yield
    finally:
        _current.reset(token)


def note_input(path: StrPath, kind: str | None = None) -> None:
    """Protect a file that is being read. A Python program may renew it with one of its ``kind``."""
    ledger, identities = _current.get(), _identities(path)
    if not os.path.isfile(path):
        return
    for identity in identities:
        if identity in ledger.outputs:
            raise _clash(ledger.outputs[identity], path)
    if ledger.is_command:
        ledger.inputs.update(dict.fromkeys(identities, (path, None)))
    elif not ledger.written.issuperset(identities):  # a program may rewrite what it made itself
        ledger.inputs.update(dict.fromkeys(identities, (path, kind)))


def announce_output(path: StrPath) -> None:
    """Reserve a file for one output of this command."""
    ledger, identities = _current.get(), _identities(path)
    if any(identity in ledger.outputs for identity in identities):
        raise InputError(f"{path} is named twice, and would be overwritten: use another name.")
    if ledger.is_command:
        ledger.outputs.update(dict.fromkeys(identities, path))


def check_not_input(path: StrPath, kind: str | None = None) -> None:
    """Refuse to write a file of some ``kind`` over one that was read."""
    inputs = _current.get().inputs
    for identity in _identities(path) if os.path.exists(path) else ():
        if identity in inputs and (kind is None or kind != inputs[identity][1]):
            raise _clash(path, inputs[identity][0])


def note_written(path: StrPath) -> None:
    """Record that the file now holds an output."""
    ledger = _current.get()
    for identity in _identities(path):
        ledger.inputs.pop(identity, None)
        ledger.written.add(identity)


def _identities(path: StrPath) -> list[object]:
    """What two names of one file have in common: the real path, or else the file's number."""
    identities: list[object] = []
    with suppress(OSError, ValueError):
        real = os.path.realpath(path)
        identities.append(real.casefold() if sys.platform in ("win32", "darwin") else real)
        status = os.stat(path)
        if status.st_ino:  # a deleted file's number is given out again, hence the size and time
            identities.append((status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns))
    return identities


def _clash(output: StrPath, source: StrPath) -> InputError:
    what = "an input" if str(output) == str(source) else f"the input {source}"
    return InputError(f"{output} is {what}, and would be overwritten: use another name.")
