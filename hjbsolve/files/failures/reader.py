"""Read production rates and their failure rates from a workbook or from delimited text."""

import csv
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from hjbsolve.errors import InputError
from hjbsolve.files.failures import doubts
from hjbsolve.files.failures.cell_numbers import Reader
from hjbsolve.files.failures.layout import Layout, find_header, lay_out
from hjbsolve.files.failures.levels import read_levels
from hjbsolve.files.failures.selection import select
from hjbsolve.files.failures.summaries import Sifter
from hjbsolve.files.spreadsheets import delimited
from hjbsolve.files.spreadsheets.pages import MAX_CELLS, MAX_HEADER_ROW, Page, Row, listed, quoted
from hjbsolve.files.spreadsheets.workbooks import read_workbook
from hjbsolve.files.text import as_text, is_workbook, read_bytes

MAX_ROWS = 50_000
MAX_COLUMNS = 16_384
_WANTED = (
    "a column 'rate' or 'speed', and either a column 'failure_rate' or 'mtbf', or the columns "
    "'hours run' and 'failures'"
)


@dataclass(frozen=True)
class Reading:
    """What a failure table gave.

    Attributes
    ----------
    path, sheet
        The file, and the sheet if it is a workbook.
    rates, failure_rates
        The levels, slowest first.
    intervals
        For a log, the exact 95% Poisson interval of each failure rate. Otherwise None.
    time_unit
        The unit of time that the table states, such as ``"hour"``, or None.
    notes
        What was skipped, converted or doubted, in sentences for the user.
    """

    path: Path
    sheet: str | None
    rates: tuple[float, ...]
    failure_rates: tuple[float, ...]
    intervals: tuple[tuple[float, float], ...] | None
    time_unit: str | None
    notes: tuple[str, ...]


def read_table(
    path: Path, max_levels: int, sheet: str | None = None, machine: str | None = None
) -> Reading:
    """Read the one table in a file, or that of the ``sheet`` and the ``machine`` named."""
    data, notes = read_bytes(path), list[str]()
    if is_workbook(data):
        sheet, layout, notes = _find_in_workbook(path, data, sheet, machine)
    elif sheet is not None:
        raise InputError(f"{path} is text, and has no sheets: remove failure_sheet.")
    else:
        layout = _find_in_text(path, as_text(path, data), machine)
    page = layout.page
    if len(layout.body) * len(layout.header.cells) > MAX_CELLS:
        raise _too_large(page.name, f"{MAX_CELLS:,} cells")
    if len(layout.body) > MAX_ROWS:
        raise _too_large(page.name, f"{MAX_ROWS:,} rows")
    reader, rows = _read_rows(layout, machine, max_levels, notes)
    levels = read_levels(reader, rows)
    rates = sorted(levels.failure_rates)
    if len(rates) > max_levels:
        raise _too_large(page.name, f"{max_levels:,} levels")
    if not rates:
        raise InputError(f"{page.name} has no time run at any rate.")
    doubts.check_speeds(layout, levels.failure_rates)
    notes = [*levels.notes, *reader.notes, *notes, *_unit_notes(reader)]
    notes.sort(key=lambda note: not note.startswith("Warning"))
    return Reading(
        path,
        sheet,
        tuple(rates),
        tuple(levels.failure_rates[rate] for rate in rates),
        tuple(levels.intervals[rate] for rate in rates) if levels.intervals else None,
        reader.time,
        tuple(f"{path.name}: {note}" for note in notes),
    )


def _read_rows(
    layout: Layout, machine: str | None, max_levels: int, notes: list[str]
) -> tuple[Reader, list[Row]]:
    """The rows that hold levels. What is said of the others is added to ``notes``."""
    page = layout.page
    selection = select(layout, machine)
    blocks = [block.rows for block in selection.blocks]
    sifter = Sifter(Reader(layout, [row for block in blocks for row in block]))
    sifter.sift(blocks)
    rows = sifter.levels
    reader = Reader(layout, rows) if sifter.skipped else sifter.reader
    if not rows:
        raise InputError(f"{page.name} has no rows under its header: add one for each rate.")
    if len(rows) > max_levels and not layout.is_log:
        raise _too_large(page.name, f"{max_levels:,} levels")
    doubts.check_cells(layout, rows)
    reader.check_units()
    doubts.check_order(reader, selection.blocks, rows)
    notes += sifter.notes[:6]
    if hidden := [row.number for row in rows if row.number in page.hidden_rows]:
        notes.append(
            f"Warning: hidden rows are read too ({page.place(*hidden)}). Delete any that "
            "should not count."
        )
    headers = [block.header for block in selection.blocks[1:] if block.header]
    kinds = {"a summary": sifter.skipped, "text": selection.remarks, "a repeated header": headers}
    for kind, skipped in kinds.items():
        if skipped:
            entries = [f"{page.place(row.number)} ({quoted(row.filled[0])})" for row in skipped]
            notes.append(f"Skipped as {kind}: {listed(entries)}.")
    notes += doubts.column_notes(reader, rows, selection.machine_columns)
    return reader, rows


def _unit_notes(reader: Reader) -> Iterator[str]:
    for column in reader.layout.columns.values():
        if (factor := column.unit.scale * column.unit.share) != 1:
            yield f"For its unit, {quoted(column.title)} is multiplied by {float(factor):g}."
    if reader.time:
        yield f"Its unit of time is the {reader.time}, which demand, repair and costs must share."


def _find_in_workbook(
    path: Path, data: bytes, sheet: str | None, machine: str | None
) -> tuple[str, Layout, list[str]]:
    pages, hidden = read_workbook(path, data, sheet)
    clear = {name: found for name in pages if (found := _locate(pages[name], machine, False))}
    rest = (name for name in pages if name not in clear)
    unclear = {name: found for name in rest if (found := _locate(pages[name], machine, True))}
    tables = {**clear, **unclear}
    # A blank form beside the filled one is no second table.
    filled = {n: (page, row) for n, (page, row) in tables.items() if page.rows[-1] is not row}
    tables = filled or tables
    notes = [f"Hidden sheets are not read: {listed([*map(repr, hidden)])}."] if hidden else []
    if len(tables) > 1:
        raise InputError(
            f"{path} has a table in each of the sheets {listed([*map(repr, tables)], 20)}. Name "
            "one as failure_sheet."
        )
    if not tables:
        raise InputError(" ".join([f"{path} has no header row with {_WANTED}.", *notes]))
    name, (page, header) = tables.popitem()
    if len(pages) > 1:
        notes.append(f"The table is that of the sheet {name!r}.")
    return name, lay_out(page, header, machine), notes


def _find_in_text(path: Path, text: str, machine: str | None) -> Layout:
    # Spaces come last, as they would cut any title into words that may pass for a header.
    tries = [*itertools.product((False, True), delimited.DELIMITERS[:-1]), (False, " ")]
    for loosely, delimiter in tries:
        if delimiter not in text:
            continue
        try:
            top = _text_page(path, text, delimiter, MAX_HEADER_ROW + 1, is_whole=False)
        except csv.Error:
            continue
        if found := _locate(top, machine, loosely):
            try:
                page = _text_page(path, text, delimiter, MAX_HEADER_ROW + MAX_ROWS + 1)
            except csv.Error as error:
                raise delimited.malformed(path, error) from None
            return lay_out(page.turned() if found[0].across else page, found[1], machine)
    raise InputError(f"{path} has no header row with {_WANTED}. Name the columns so.")


def _text_page(path: Path, text: str, delimiter: str, most: int, *, is_whole: bool = True) -> Page:
    rows = []
    for number, cells in itertools.islice(delimited.filled_rows(text, delimiter), most):
        if is_whole:
            delimited.check_closed(path, number, cells)
            if len(cells) > MAX_COLUMNS:
                raise _too_large(str(path), f"{MAX_COLUMNS:,} columns")
        rows.append(Row(number, [cell.strip() for cell in cells[:MAX_COLUMNS]]))
    return Page(str(path), rows, delimiter)


def _locate(page: Page, machine: str | None, loosely: bool) -> tuple[Page, Row] | None:
    if header := find_header(page, machine, loosely=loosely):
        return page, header
    page = page.turned()
    header = find_header(page, machine, loosely=loosely)
    return (page, header) if header else None


def _too_large(name: str, limit: str) -> InputError:
    return InputError(f"{name} has more than the limit of {limit}: give fewer.")
