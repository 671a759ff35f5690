"""Read production rates and their failure rates from a workbook or from delimited text."""

from dataclasses import dataclass
from pathlib import Path

from hjbsolve.errors import InputError
from hjbsolve.files.failures import doubts, pooling
from hjbsolve.files.failures.headings import time_named
from hjbsolve.files.failures.levels import from_totals, leaps
from hjbsolve.files.failures.locating import find_in_text, find_in_workbook, too_large
from hjbsolve.files.failures.request import Request, as_columns, as_name, as_sheets
from hjbsolve.files.failures.tables import FailureTable, read_under
from hjbsolve.files.spreadsheets.pages import listed
from hjbsolve.files.text import as_text, is_workbook, read_bytes


@dataclass(frozen=True)
class Reading:
    """What a failure table gave.

    Attributes
    ----------
    path, sheet
        The file, and the sheet if it is a workbook. Pooled sheets are joined by commas.
    rates, failure_rates
        The levels, slowest first.
    intervals
        For a log, the exact 95% Poisson interval of each failure rate. Otherwise None.
    time_unit
        The unit of time of the levels, such as ``"hour"``, or None if the table states none.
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
    path: Path,
    max_levels: int,
    sheet: object = None,
    machine: object = None,
    columns: object = None,
    time_label: str | None = None,
) -> Reading:
    """Read a file as the keys ``failure_sheet``, ``_machine``, ``_columns`` and ``units`` say."""
    request = Request(
        None if machine is None else as_name("failure_machine", machine),
        as_columns(columns),
        time_named(time_label or ""),
    )
    tables, notes = _read_tables(path, max_levels, as_sheets(sheet), request)
    first = next(iter(tables.values()))
    name, levels = first.reader.layout.page.name, first.levels
    if len(tables) > 1:
        name, levels = str(path), from_totals(str(path), pooling.pool(str(path), tables))
        notes += pooling.copies(tables)
        notes.append(f"The logs of the sheets {listed([*map(repr, tables)], 20)} are added up.")
    elif levels.totals:
        levels = from_totals(name, levels.totals)
    rates = sorted(levels.failure_rates)
    if len(rates) > max_levels:
        raise too_large(name, f"{max_levels:,} levels")
    if not rates:
        raise InputError(f"{name} has no time run at any rate.")
    doubts.check_speeds(first.reader.layout, levels.failure_rates)
    notes = [*_own_notes(tables), *levels.notes, *leaps(levels.failure_rates), *notes]
    if time := next(filter(None, (table.reader.time for table in tables.values())), None):
        notes.append(f"Its unit of time is the {time}, which demand, repair and costs must share.")
    notes = sorted(dict.fromkeys(notes), key=lambda note: not note.startswith("Warning"))
    return Reading(
        path,
        ", ".join(tables) or None,
        tuple(rates),
        tuple(levels.failure_rates[rate] for rate in rates),
        tuple(levels.intervals[rate] for rate in rates) if levels.intervals else None,
        time,
        tuple(f"{path.name}: {note}" for note in notes),
    )


def _read_tables(
    path: Path, max_levels: int, sheets: tuple[str, ...], request: Request
) -> tuple[dict[str, FailureTable], list[str]]:
    """Each table by the name of its sheet, which is empty for text."""
    data, notes = read_bytes(path), list[str]()
    if is_workbook(data):
        headers, notes = find_in_workbook(path, data, sheets, request)
    elif sheets:
        raise InputError(f"{path} is text, and has no sheets: remove failure_sheet.")
    else:
        names = [request.machine or "", *(heading for _, heading in request.columns)]
        headers = {"": find_in_text(path, as_text(path, data, names), request)}
    return {
        sheet: read_under(header, request, max_levels, path.name, sheet)
        for sheet, header in headers.items()
    }, notes


def _own_notes(tables: dict[str, FailureTable]) -> list[str]:
    """The tables' notes. One that does not hold for every sheet names its own."""
    sheets: dict[str, list[str]] = {}
    for sheet, table in tables.items():
        for note in dict.fromkeys(table.notes):
            sheets.setdefault(note, []).append(repr(sheet))
    return [
        note if len(own) == len(tables) else f"{note} (Sheet {listed(own)}.)"
        for note, own in sheets.items()
    ]
