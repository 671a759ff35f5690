"""Find a table in delimited text, as a spreadsheet or a person saved it."""

import csv
import io
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from hjbsolve.errors import InputError
from hjbsolve.files.text import plain_name

DELIMITERS = ",;\t| "
_MAX_TITLE_ROWS = 200
# An unclosed quote silently swallows all later rows. It then swallows this last line too.
_END = "\uffff"


@dataclass(frozen=True)
class Sheet:
    """A header, and the rows under it by their row number in the file."""

    path: Path
    delimiter: str
    header: list[str]
    rows: dict[int, list[str]]

    def column(self, name: str) -> dict[int, str]:
        """The cells under a heading, by row number."""
        if self.header.count(name) > 1:
            raise InputError(f"{self.path} has two columns named {name!r}: remove one.")
        index = self.header.index(name)
        return {row: cells[index] if index < len(cells) else "" for row, cells in self.rows.items()}


def find_sheet(
    path: Path, text: str, is_header: Callable[[list[str]], bool], max_rows: float = math.inf
) -> Sheet | None:
    """Try each delimiter until some row passes ``is_header``."""
    for delimiter in DELIMITERS:
        rows = filled_rows(text, delimiter)
        try:
            header = _find_header(rows, is_header)
        except csv.Error:
            continue
        if header is not None:
            return Sheet(path, delimiter, header, _read_body(path, rows, header, max_rows))
    return None


def filled_rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds anything, with its number."""
    lines = io.StringIO(f"{text}\n{_END}")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for number, cells in enumerate(reader, start=1):
        if cells != [_END] and "".join(cells).strip():
            yield number, cells


def check_closed(path: Path, number: int, cells: list[str]) -> None:
    """Refuse a row of `filled_rows` that ran to the end of the file."""
    if _END in cells[-1]:
        raise InputError(f"{path}, row {number} opens a quote that never closes: close it.")


def malformed(path: Path, error: csv.Error) -> InputError:
    """The error for text that the CSV reader rejects."""
    return InputError(f"{path} is not a well-formed table ({error}). Check its quotes.")


def _find_header(
    rows: Iterator[tuple[int, list[str]]], is_header: Callable[[list[str]], bool]
) -> list[str] | None:
    for number, cells in rows:
        names = [plain_name(cell) for cell in cells]
        if is_header(names):
            return names
        if number > _MAX_TITLE_ROWS:
            break
    return None


def _read_body(
    path: Path, rows: Iterator[tuple[int, list[str]]], header: list[str], max_rows: float
) -> dict[int, list[str]]:
    body = {}
    try:
        for number, cells in rows:
            filled = [cell for cell in cells if cell.strip()]
            is_comment = len(filled) == 1 and filled[0].lstrip().startswith("# ")
            if is_comment or [plain_name(cell) for cell in cells] == header:
                continue
            check_closed(path, number, cells)
            if any(cell.strip() for cell in cells[len(header) :]):
                raise InputError(
                    f"{path}, row {number} has more cells than the header. If a number holds a "
                    "comma, put it in quotes or write it with a decimal point."
                )
            body[number] = cells
            if len(body) > max_rows:
                raise InputError(
                    f"{path} has more rows than the limit of {max_rows:,}: give fewer."
                )
    except csv.Error as error:
        raise malformed(path, error) from None
    return body
