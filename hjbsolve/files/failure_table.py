"""Read production rates and their failure rates from a spreadsheet's CSV."""

import math
from pathlib import Path

from hjbsolve import checks
from hjbsolve.errors import InputError
from hjbsolve.files.numerals import parse_number
from hjbsolve.files.sheets import Sheet, find_sheet
from hjbsolve.files.text import read_text

_FAILURE_COLUMNS = ("failure_rate", "mtbf")
# When both columns are given, one is usually a rounded copy of the other.
_ROUNDING = 0.01


def read_failure_table(path: Path, max_levels: int) -> tuple[list[float], list[float]]:
    """Return the rates in rising order, and the failure rate of each."""
    sheet = find_sheet(path, read_text(path), _is_header, max_levels)
    if sheet is None:
        raise InputError(
            f"{path} has no header row with a column 'rate' and a column 'failure_rate' or "
            "'mtbf'. Name the columns so, with no units."
        )
    if not sheet.rows:
        raise InputError(f"{path} has no rows under its header: add one for each rate.")
    levels: dict[float, tuple[int, float]] = {}
    for row, (rate, failure_rate) in _read_levels(sheet).items():
        first_row, first = levels.setdefault(rate, (row, failure_rate))
        if first != failure_rate:
            raise InputError(
                f"{path}, row {row} lists the rate {rate:g} again with another value than "
                f"row {first_row}: keep one of them."
            )
    rates = sorted(levels)
    return rates, [levels[rate][1] for rate in rates]


def _is_header(names: list[str]) -> bool:
    return "rate" in names and any(name in names for name in _FAILURE_COLUMNS)


def _read_levels(sheet: Sheet) -> dict[int, tuple[float, float]]:
    names = ["rate", *(name for name in _FAILURE_COLUMNS if name in sheet.header)]
    columns = {name: sheet.column(name) for name in names}
    sheet.check_unsplit(names)
    mark = sheet.decimal_mark(names)
    levels = {}
    for row in sheet.rows:
        values = []
        for name, cells in columns.items():
            where = f"{sheet.path}, row {row}: {name}"
            number = parse_number(cells[row], where, mark)
            if name != "mtbf":
                values.append(checks.non_negative(where, number))
            else:
                values.append(0.0 if number == math.inf else 1 / checks.positive(where, number))
        if not math.isclose(values[1], values[-1], rel_tol=_ROUNDING):
            raise InputError(
                f"{sheet.path}, row {row}: failure_rate is not 1 / mtbf. Correct one of them, or "
                "remove a column."
            )
        levels[row] = (values[0], values[1])
    return levels
