"""Find the table in delimited text, or the sheets to read in a workbook."""

import csv
import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from hjbsolve.errors import InputError
from hjbsolve.files.failures.header import Header, find_header
from hjbsolve.files.failures.layout import SeveralMachinesError, lay_out
from hjbsolve.files.failures.missing import likeliest_header, no_table
from hjbsolve.files.failures.request import EVERY_SHEET, Request
from hjbsolve.files.failures.selection import NoMachineError, select
from hjbsolve.files.failures.vocabulary import words
from hjbsolve.files.spreadsheets import delimited
from hjbsolve.files.spreadsheets.pages import MAX_HEADER_ROW, Page, Row, listed, quoted
from hjbsolve.files.spreadsheets.workbooks import read_workbook

MAX_ROWS = 50_000
MAX_COLUMNS = 16_384


def too_large(name: str, limit: str) -> InputError:
    """The error for a table beyond a limit of size."""
    return InputError(f"{name} has more than the limit of {limit}: give fewer.")


def find_in_workbook(
    path: Path, data: bytes, sheets: Sequence[str], request: Request
) -> tuple[dict[str, Header], list[str]]:
    """The header of each sheet to read, by the sheet's name, and the notes on the choice."""
    is_every = EVERY_SHEET in sheets
    book = read_workbook(path, data, () if is_every else sheets)
    pages, notes = book.pages, list(book.notes)
    found = {n: _locate(p, request, False) or _locate(p, request, True) for n, p in pages.items()}
    tables = {name: header for name, header in found.items() if header}
    others = [page for name, page in pages.items() if name not in tables]
    if not tables or (others and sheets and not is_every):
        error = no_table(str(path), likeliest_header(others, request), request)
        raise InputError(" ".join([str(error), *notes]))
    # A blank form beside the filled one is no second table.
    tables = {n: h for n, h in tables.items() if h.page.rows[-1] is not h.rows[-1]} or tables
    if request.machine is not None and len(tables) > 1:
        tables = _of_machine(path, tables, request, is_pooled=bool(sheets))
    if len(tables) > 1 and not sheets:
        raise InputError(
            f"{path} has a table in each of the sheets {_names(tables)}. Name one as "
            f'failure_sheet or, to add up the logs of one machine, give a list or "{EVERY_SHEET}".'
        )
    if is_every:
        _check_left_out(others, request)
    if len(tables) == 1 and len(pages) > 1:
        notes.append(f"The table is that of the sheet {_names(tables)}.")
    elif left := [name for name in pages if name not in tables and pages[name].rows]:
        notes.append(f"Warning: nothing is read from the sheets {_names(left)}.")
    return tables, notes


def _names(sheets: Sequence[str] | dict[str, Header]) -> str:
    return listed([*map(repr, sheets)], 20)


def _of_machine(
    path: Path, tables: dict[str, Header], request: Request, *, is_pooled: bool
) -> dict[str, Header]:
    """The sheet that has the machine's name, or else all those that name it anywhere."""
    machine = request.machine or ""
    own = {name: header for name, header in tables.items() if words(name) == words(machine)}
    if own and not is_pooled:
        return own
    own = {}
    for name, header in tables.items():
        with suppress(NoMachineError, SeveralMachinesError):
            select(lay_out(header, request), name)
            own[name] = header
    if not own:
        raise InputError(
            f"{path} has no machine {quoted(machine)} in the names or the tables of its sheets "
            f"{_names(tables)}."
        )
    return own


def _check_left_out(pages: list[Page], request: Request) -> None:
    """Refuse to pool all sheets but one whose heading is misspelt."""
    header = likeliest_header(pages, request)
    if header and len(header.roles(loosely=True)) > 1:
        error = no_table(header.page.name, header, request)
        raise InputError(f"{error} To leave this sheet out, list the others as failure_sheet.")


def find_in_text(path: Path, text: str, request: Request) -> Header:
    """The header under the first delimiter that gives one."""
    # Spaces come last, as they would cut any title into words that may pass for a header.
    for loosely, delimiters in (
        (False, delimited.DELIMITERS[:-1]), (True, delimited.DELIMITERS[:-1]), (False, " "),
    ):  # fmt: skip
        for top in _tops(path, text, delimiters):
            if _locate(top, request, loosely) is None:
                continue
            try:
                page = _text_page(path, text, top.delimiter, MAX_HEADER_ROW + MAX_ROWS + 1)
            except csv.Error as error:
                raise delimited.malformed(path, error) from None
            if header := _locate(page, request, loosely):
                return header
    if text.lstrip().startswith("<"):
        raise InputError(f"{path} is HTML or XML. Open it as a spreadsheet, and save it as .xlsx.")
    header = likeliest_header(_tops(path, text, delimited.DELIMITERS[:-1]), request)
    header = header or likeliest_header(_tops(path, text, " "), request)
    raise no_table(str(path), header, request)


def _tops(path: Path, text: str, delimiters: str) -> Iterator[Page]:
    for delimiter in (delimiter for delimiter in delimiters if delimiter in text):
        with suppress(csv.Error):
            yield _text_page(path, text, delimiter, MAX_HEADER_ROW + 1, is_whole=False)


def _text_page(path: Path, text: str, delimiter: str, most: int, *, is_whole: bool = True) -> Page:
    rows = []
    for number, cells in itertools.islice(delimited.filled_rows(text, delimiter), most):
        if is_whole:
            delimited.check_closed(path, number, cells)
            if len(cells) > MAX_COLUMNS:
                raise too_large(str(path), f"{MAX_COLUMNS:,} columns")
        rows.append(Row(number, [cell.strip() for cell in cells[:MAX_COLUMNS]]))
    return Page(str(path), [row for row in rows if row.filled], delimiter)


def _locate(page: Page, request: Request, loosely: bool) -> Header | None:
    header = find_header(page, request, loosely=loosely)
    return header or find_header(page.turned(), request, loosely=loosely)
