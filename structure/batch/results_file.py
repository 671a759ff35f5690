"""The results file: a tidy CSV that is also the record from which a run resumes.

The first column is the point's index. The last is a fingerprint, ``v1-SETTINGS-ROW``: the format's
version, a digest of the run's settings, and a digest of the row's own values. The row's digest
shows a spreadsheet's rounding, or an edit, that would otherwise pass for a result.
"""

import codecs
import hashlib
import json
import math
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.files.ledger import separate_ledger
from hjbsolve.files.numerals import parse_number
from hjbsolve.files.spreadsheets.delimited import Sheet, find_sheet
from hjbsolve.files.text import plain_name, read_text
from hjbsolve.files.writing import StrPath, check_writable, csv_text, flush_to_disk, write_text
from structure.reports.tables import strict_json, visible

Row = dict[str, Any]

FORMAT_VERSION = 1
MAX_POINTS = 1_000_000
MAX_RESULTS_BYTES = 1_000_000_000

_FINGERPRINT = re.compile(r"v(\d{1,9})-([0-9a-f]{12})-([0-9a-f]{8})")
_START_ANEW = "Name another results file, or delete this one to start anew."


class RunLayout:
    """The columns and settings of a run, which fix how its rows are typed and written."""

    def __init__(self, count: int, columns: Mapping[str, type], settings: object) -> None:
        self.columns = dict(columns)
        self.header = ["point", *columns, "fingerprint"]
        if len(set(map(plain_name, self.header))) < len(self.header):
            raise InputError(f"The columns are {self.header}: give each its own name.")
        if not set(columns.values()) <= {str, int, float, bool}:
            raise InputError("Give each column one of the types str, int, float and bool.")
        kinds = [(key, kind.__name__) for key, kind in columns.items()]
        self.digest = _digest(strict_json([count, kinds, settings]))[:12]

    def typed(self, point: int, values: Mapping[str, Any]) -> Row:
        """A task's values, exactly as they will be read back from the file."""
        checks.keys(f"the result of point {point}", values, (), self.columns)
        cells = {key: _typed(key, kind, values.get(key)) for key, kind in self.columns.items()}
        return {"point": point, **cells}

    def fingerprint(self, row: Row) -> str:
        """The last cell of a row."""
        return f"v{FORMAT_VERSION}-{self.digest}-{_digest(json.dumps([*row.values()]))[:8]}"

    def lines(self, rows: Iterable[Row]) -> str:
        """The rows as CSV, one line each."""
        return csv_text([*row.values(), self.fingerprint(row)] for row in rows)


class Results:
    """The rows finished so far. With a path, each is on disk before it counts."""

    def __init__(self, layout: RunLayout, path: Path | None) -> None:
        self._layout, self._path = layout, path
        with separate_ledger():  # the one file that is read in order to be rewritten
            self.rows = _read(path, layout) if path is not None and path.exists() else {}

    def add(self, rows: list[Row]) -> None:
        """Append rows, and wait until the disk has them."""
        if self._path is not None:
            try:
                with self._path.open("ab") as file:
                    file.write(self._layout.lines(rows).encode())
                    flush_to_disk(file)
            except OSError as error:
                raise InputError(
                    f"Cannot write {self._path}: {error.strerror}. Mend that, and run again."
                ) from None
        self.rows.update((row["point"], row) for row in rows)

    def tidy(self) -> list[Row]:
        """Put the rows in order, in the file too, and return them."""
        rows = [self.rows[point] for point in sorted(self.rows)]
        if self._path is not None:
            write_text(self._path, csv_text([self._layout.header]) + self._layout.lines(rows))
        return rows


@contextmanager
def open_results(path: StrPath | None, layout: RunLayout) -> Iterator[Results]:
    """Read what ``path`` already holds, and keep other runs away from it. Nothing is written."""
    if path is None:
        yield Results(layout, None)
        return
    check_writable(path)
    target = Path(path)
    if target.exists() and not os.access(target, os.R_OK):
        raise InputError(f"Cannot read {path}, so it cannot be resumed. Name another file.")
    with _locked(target):
        yield Results(layout, target)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    real = path.resolve()
    marker = real.with_name(f".{real.name}.lock")
    lock = FileLock(marker)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        if not marker.exists():  # filelock takes a marker that it cannot create for a busy one
            raise InputError(f"Cannot create a file beside {path}. Name another.") from None
        raise InputError(
            f"Another run is writing {path}. Wait, or name another file. If none is running, "
            f"delete the lock {marker}."
        ) from None
    except OSError as error:
        warnings.warn(
            f"Cannot lock {marker}: {error.strerror}. Start no other run on {path} meanwhile.",
            stacklevel=1,
        )
    try:
        yield
    finally:
        # Removed while still held, so that it is never another run's lock that goes.
        # Windows forbids this, and there the release removes it.
        with suppress(OSError):
            marker.unlink()
        with suppress(OSError):
            lock.release()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _typed(key: str, kind: type, value: Any) -> Any:
    if value is None:
        return None
    if kind is str:
        # An apostrophe before a formula's sign is the CSV's guard, and no part of the text.
        return re.sub(r"^['\s]+(?=[=+@-])", "", visible(str(value))).strip() or None
    if kind is float:
        return float(value) + 0.0 if math.isfinite(value) else None
    if kind(value) != value:
        raise InputError(f"{key} is {value!r}, which its {kind.__name__} column cannot hold.")
    return kind(value)


def _read(path: Path, layout: RunLayout) -> dict[int, Row]:
    text = _whole_lines(path, layout)
    if not text.strip():
        return {}
    sheet = find_sheet(path, text, lambda names: {"point", "fingerprint"} <= set(names), MAX_POINTS)
    if sheet is None:
        raise InputError(
            f"{path} exists and is no results file: it lacks the column 'point' or "
            f"'fingerprint'. {_START_ANEW}"
        )
    stamps = {number: cell.strip() for number, cell in sheet.column("fingerprint").items()}
    _check_origin(path, stamps, layout)
    _check_columns(sheet, layout)
    if "fingerprint" not in text.lstrip().partition("\n")[0].casefold():
        raise InputError(f"{path} has text above its header, which a run would erase: remove it.")

    kinds = {"point": int, **layout.columns}
    columns = {key: sheet.column(plain_name(key)) for key in kinds}
    # Semicolons go with decimal commas. The row's digest catches a wrong guess.
    mark = "," if sheet.delimiter == ";" else "."
    rows: dict[int, Row] = {}
    for number, stamp in stamps.items():
        where = f"{path}, row {number}"
        row = {
            key: _parse(f"{where}: {key}", kind, columns[key][number], mark)
            for key, kind in kinds.items()
        }
        if layout.fingerprint(row) != stamp:
            raise InputError(
                f"{where} was changed after it was written, as when a spreadsheet rounds numbers. "
                "Delete the changed rows to compute them again, or name another results file."
            )
        if rows.setdefault(row["point"], row) != row:
            raise InputError(f"{where} gives point {row['point']} a second result: delete one.")
    return rows


def _whole_lines(path: Path, layout: RunLayout) -> str:
    """The file's text, without a last line that a kill cut short."""
    header = csv_text([layout.header]).encode()
    with path.open("rb") as file, suppress(UnicodeDecodeError):
        if file.read(len(header)) == header and path.stat().st_size <= MAX_RESULTS_BYTES:
            # This decoder allows a cut inside a character, which read_text takes for a code page.
            text = codecs.getincrementaldecoder("utf-8")().decode(header + file.read())
            whole, _, last = text.rpartition("\n")
            return text if _FINGERPRINT.search(last) else whole
    return read_text(path, MAX_RESULTS_BYTES)


def _check_origin(path: Path, stamps: Mapping[int, str], layout: RunLayout) -> None:
    for number, stamp in stamps.items():
        version = re.match(r"v(\d{1,9})-", stamp)
        if version and int(version[1]) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version[1]}, newer than the {FORMAT_VERSION} that "
                "this release reads. Upgrade hjbsolve."
            )
        parts = _FINGERPRINT.fullmatch(stamp)
        if not parts:
            raise InputError(
                f"{path}, row {number} has no valid fingerprint: delete that row, or name another "
                "results file."
            )
        if parts[2] != layout.digest:
            raise InputError(
                f"{path}, row {number} comes from a run with different settings. {_START_ANEW}"
            )


def _check_columns(sheet: Sheet, layout: RunLayout) -> None:
    expected = [plain_name(key) for key in layout.header]
    for name in expected:
        if name not in sheet.header:
            raise InputError(f"{sheet.path} lacks this run's column {name!r}. {_START_ANEW}")
    for index, name in enumerate(sheet.header):
        filled = name or any("".join(cells[index : index + 1]) for cells in sheet.rows.values())
        if filled and name not in expected:
            raise InputError(
                f"{sheet.path} has an added column, {name or index + 1!r}, which a run would "
                "erase. Remove it, or name another results file."
            )


def _parse(where: str, kind: type, cell: str, decimal_mark: str) -> Any:
    if not cell.strip():
        return None
    if kind is str:
        return _typed(where, str, cell)
    if kind is bool:
        return {"true": True, "false": False}.get(cell.strip().casefold(), cell)
    with suppress(ValueError):
        return _typed(where, kind, kind(cell))
    return _typed(where, kind, parse_number(cell, where, decimal_mark))
