"""Add up the logs of several sheets."""

import math
from collections import Counter

from hjbsolve.errors import InputError
from hjbsolve.files.failures.levels import add_up
from hjbsolve.files.failures.logs import Entry
from hjbsolve.files.failures.tables import FailureTable
from hjbsolve.files.failures.vocabulary import OVERVIEWS, TOTALS, words


def pool(name: str, tables: dict[str, FailureTable]) -> list[Entry]:
    """Each speed's time and failures over all the sheets of the workbook ``name``."""
    for sheet, table in tables.items():
        if not table.levels.totals:
            raise InputError(
                f"{name}: the sheet {sheet!r} states failure rates, which cannot be added up. Only "
                "logs of time run and failures are pooled: list those as failure_sheet."
            )
    _check_units(name, tables)
    totals = add_up([entry for table in tables.values() for entry in table.levels.totals])
    for sheet, table in tables.items():
        if _is_half(table.levels.totals, totals):
            raise InputError(
                f"{name}: the sheet {sheet!r} equals the others together, so all would count "
                "twice. List the others as failure_sheet."
            )
    return totals


def copies(tables: dict[str, FailureTable]) -> list[str]:
    """Warnings, if two sheets have the same figures or one is named as a summary."""
    counts = Counter(tuple(table.levels.totals) for table in tables.values())
    alike = [repr(sheet) for sheet, t in tables.items() if counts[tuple(t.levels.totals)] > 1]
    notes = [f"Warning: the sheet {sheet} has the same figures as another." for sheet in alike[:1]]
    return notes + [
        f"Warning: the sheet {sheet!r} is added too. If it sums up others, list only those as "
        "failure_sheet."
        for sheet in tables
        if (TOTALS | OVERVIEWS) & {*words(sheet)}
    ]


def _check_units(name: str, tables: dict[str, FailureTable]) -> None:
    timings = {sheet: table.reader.timing for sheet, table in tables.items()}
    units = {timing.unit: sheet for sheet, timing in timings.items() if timing.unit}
    if len(units) > 1:
        found = " and ".join(f"{unit}s in the sheet {sheet!r}" for unit, sheet in units.items())
        raise InputError(
            f"{name} mixes units of time: {found}. Give the model's own as units.time, and they "
            "are converted."
        )
    converted = [sheet for sheet, timing in timings.items() if timing.is_converted]
    bare = [sheet for sheet, timing in timings.items() if timing.is_bare]
    if converted and bare:
        raise InputError(
            f"{name} is ambiguous: the sheet {converted[0]!r} has another unit of time than the "
            f"model, and the sheet {bare[0]!r} states none. Put the unit in its heading."
        )


def _is_half(part: list[Entry], whole: list[Entry]) -> bool:
    return len(part) == len(whole) and all(
        math.isclose(2 * own.time, both.time, rel_tol=1e-3) and 2 * own.failures == both.failures
        for own, both in zip(part, whole, strict=True)
    )
