"""The one place where a user's text file becomes a string."""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path

from hjbsolve.errors import InputError
from hjbsolve.files.ledger import note_input

MAX_FILE_BYTES = 5_000_000

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Those of Windows, besides the Western one.
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949", "cp950")
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """Read UTF-8, UTF-16, UTF-32 or Windows-1252 text, with any line ending."""
    return as_text(path, read_bytes(path, max_bytes))


def read_bytes(path: Path, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """Read a file that is within the limit."""
    data = read_start(path, max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes / 1e6:g} MB.")
    return data


def read_start(path: Path, count: int) -> bytes:
    """Read at most the first ``count`` bytes of a file."""
    note_input(path)
    try:
        with path.open("rb") as file:
            return file.read(count)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"Cannot read {path}: {reason}. Check the path.") from None


def is_workbook(data: bytes) -> bool:
    """Whether a file begins as a workbook does, whatever its name."""
    return data.startswith(_WORKBOOK_MARKS)


def as_text(path: Path, data: bytes, names: Sequence[str] = ()) -> str:
    """Decode what `read_bytes` gave. Any ``names`` that it should hold tell its code page."""
    if is_workbook(data):
        raise InputError(f"{path} is a workbook or an archive, not text. Save a sheet as CSV.")
    try:
        text = _decode(data, names)
    except UnicodeDecodeError:
        raise InputError(f"{path} is cut short or is not text. Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as UTF-8.")
    # Ctrl-Z is the end-of-file mark of old Windows tools.
    return re.sub(r"(?<!\r)\r++\n", "\n", text).replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _decode(data: bytes, names: Sequence[str]) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if data.count(0) > len(data) // 4:
        return data.decode("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every code page, so a wrong guess can only alter a label.
        names = [name.casefold() for name in names if not name.isascii()]
        pages = ("cp1252", *(_CODE_PAGES if names else ()))
        texts = (data.decode(page, errors="replace") for page in pages)
        return max(texts, key=lambda text: sum(name in text.casefold() for name in names))


def plain_name(name: str) -> str:
    """Reduce a key or heading to its snake-case form: ``" Failure Rate"`` to ``failure_rate``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name.strip(" \t\"'\u200b\ufeff"))
    return "_".join(re.split(r"[\s_-]+", spaced.strip().casefold()))
