"""Standard output and error that cannot end a run, whoever writes to them."""

import errno
import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

# The reader has left, as ``head`` does. Windows reports that as EINVAL.
_READER_LEFT = (errno.EPIPE, errno.EINVAL, errno.ECONNRESET)


class ForgivingStream:
    """Drops what it cannot write, so that files are still saved. ``failure`` is the cause."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _attempt(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            if error.errno not in _READER_LEFT:
                self.failure = error
            # What is left in the buffer would fail again when Python exits.
            with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def forgiving_streams() -> Iterator[ForgivingStream]:
    """Wrap both streams, and yield standard output."""
    with ExitStack() as stack:
        streams: list[Any] = []
        for stream in (sys.stdout, sys.stderr):
            stream = stream or stack.enter_context(open(os.devnull, "w"))  # it was closed
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")  # a name may not fit its code
            streams.append(ForgivingStream(stream))
        with redirect_stdout(streams[0]), redirect_stderr(streams[1]):
            yield streams[0]
