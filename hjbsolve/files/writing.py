"""Write a file whole or not at all, and keep text as text in CSV."""

import csv
import errno
import io
import math
import os
import secrets
import stat
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from hjbsolve.errors import InputError
from hjbsolve.files.ledger import StrPath as StrPath
from hjbsolve.files.ledger import check_not_input, note_written


def check_writable(path: StrPath, kind: str | None = None) -> None:
    """Refuse a path that cannot or must not be written, before any work is spent on its content."""
    target = Path(path)
    try:
        mode = target.stat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        mode = None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"Cannot write {target}: {reason}. Check the path.") from None
    if mode is not None:
        if stat.S_ISDIR(mode):
            raise InputError(f"Cannot write {target}: it is a folder. Name a file.")
        if not stat.S_ISREG(mode):
            raise InputError(f"Cannot write {target}: it is not an ordinary file. Name one.")
        # Root may write anything, and anyone may replace a file in a folder of their own.
        if not (mode & 0o222 and os.access(target, os.W_OK)):
            raise InputError(f"Cannot write {target}: it is read-only. Name another file.")
    check_not_input(target, kind)
    folder = target.resolve().parent if target.is_symlink() else target.parent
    if not folder.is_dir():
        raise InputError(f"Cannot write {target}: create the folder {folder} first.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {target}: its folder is read-only. Choose another.")


def check_folder(path: StrPath) -> None:
    """Refuse a folder for outputs that could not be made or written in, without making it."""
    folder = Path(path).absolute()
    nearest = next(place for place in (folder, *folder.parents) if os.path.lexists(place))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"Cannot write in {path}: {nearest} is no folder that can be written.")


@contextmanager
def replacing(path: StrPath, kind: str | None = None) -> Iterator[BinaryIO]:
    """Open a file that takes the place of ``path`` only once it is complete.

    ``kind`` is that of `ledger.note_input`.
    """
    check_writable(path, kind)
    target = Path(path).resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            yield file
            flush_to_disk(file)
        if target.exists():
            _keep_permissions(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        with suppress(OSError):
            draft.unlink()
    note_written(target)


def flush_to_disk(file: BinaryIO) -> None:
    """Wait until the disk has what was written, on a file system that can tell."""
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
            raise


def _keep_permissions(target: Path, draft: Path) -> None:
    try:
        os.chmod(draft, stat.S_IMODE(target.stat().st_mode))
    except OSError as error:
        warnings.warn(f"Cannot keep the permissions of {target}: {error.strerror}.", stacklevel=1)


def write_text(path: StrPath, text: str) -> None:
    """Replace ``path`` with ``text`` in UTF-8."""
    with replacing(path) as file:
        file.write(text.encode("utf-8", errors="backslashreplace"))


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Format rows as CSV, with numbers in full and an empty cell where there is none."""
    return "".join(map(_line, rows))


def excel_mark(*texts: str) -> str:
    """What a CSV file with these texts must start with, for Excel to read it as UTF-8.

    Plain ASCII goes without, since some other readers take the mark for part of the first heading.
    """
    return "" if all(map(str.isascii, texts)) else "\N{BYTE ORDER MARK}"


def _line(row: Iterable[object]) -> str:
    buffer = io.StringIO()
    # Only with its default line ending does the writer quote a cell that holds a bare CR.
    csv.writer(buffer).writerow(map(_cell, row))
    return buffer.getvalue().removesuffix("\r\n") + "\n"


def _cell(value: object) -> object:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"  # a spreadsheet would run it as a formula
    return value
