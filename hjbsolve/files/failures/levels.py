"""Each speed's failure rate, as a table states it or as a log shows it."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.files.failures.cell_numbers import Quantity, Reader
from hjbsolve.files.failures.logs import Entry, is_blank, read_entries
from hjbsolve.files.spreadsheets.pages import Row, listed, quoted

CONFIDENCE = 0.95
# When both columns are given, one is usually a rounded copy of the other.
_AGREEMENT = 0.01
# From one level to the next, a failure rate seldom falls or rises by these factors.
_FALL, _RISE = 10, 100


@dataclass
class Levels:
    """The failure rate of each speed, and for a log its interval and its time and failures."""

    failure_rates: dict[float, float]
    intervals: dict[float, tuple[float, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    totals: list[Entry] = field(default_factory=list)


def read_levels(reader: Reader, rows: list[Row]) -> Levels:
    """Prefer the log, where a sheet has one beside the rates that it yields."""
    columns = reader.layout.columns
    is_stated = columns.keys() & {"mtbf", "failure_rate"}
    if not is_stated or (reader.layout.is_log and all(_log_agrees(reader, row) for row in rows)):
        entries, notes = read_entries(reader, rows)
        return Levels({}, notes=notes, totals=add_up(entries))
    levels = _from_table(reader, rows)
    if reader.layout.is_log:
        levels.notes.append(
            f"Warning: the columns {quoted(columns['time'].title)} and "
            f"{quoted(columns['failures'].title)} do not give the failure rates stated, and "
            "are not used."
        )
    return levels


def add_up(entries: Sequence[Entry]) -> list[Entry]:
    """One entry for each speed, slowest first."""
    by_rate: dict[float, list[Entry]] = defaultdict(list)
    for entry in entries:
        by_rate[entry.rate].append(entry)
    return [
        Entry(rate, math.fsum(e.time for e in own), math.fsum(e.failures for e in own))
        for rate, own in sorted(by_rate.items())
    ]


def poisson_interval(failures: float, time: float) -> tuple[float, float]:
    """Garwood's exact, two-sided interval for a rate.

    Examples
    --------
    >>> [round(end, 4) for end in poisson_interval(10, 100)]
    [0.048, 0.1839]
    """
    from scipy.special import gammaincinv

    tail = (1 - CONFIDENCE) / 2
    low = float(gammaincinv(failures, tail)) if failures else 0.0
    return low / time, float(gammaincinv(failures + 1, 1 - tail)) / time


def _stated(reader: Reader, row: Row, role: str) -> tuple[float, float, float]:
    """A failure rate, and the least and the most that its digits allow."""
    where = f"{reader.layout.page.at(row)}: {role}"
    value, rounding = reader.read(row, role)
    if role == "failure_rate":
        return checks.non_negative(where, value), value - rounding, value + rounding
    if value == math.inf:
        return 0.0, 0.0, 0.0
    rounding = min(rounding, checks.positive(where, value) / 2)
    return 1 / value, 1 / (value + rounding), 1 / (value - rounding)


def _from_table(reader: Reader, rows: list[Row]) -> Levels:
    page, columns = reader.layout.page, reader.layout.columns
    roles = [role for role in ("failure_rate", "mtbf") if role in columns]
    rates, stated = [], []
    for row in rows:
        rates.append(reader.amount(row, "rate"))
        stated.append([_stated(reader, row, role) for role in roles])
    levels, chosen = Levels({}), 0
    if not all(math.isclose(one[0][0], one[-1][0], rel_tol=_AGREEMENT) for one in stated):
        for row, (first, second) in zip(rows, stated, strict=True):
            overlap = first[1] <= second[2] and second[1] <= first[2]
            if not overlap and not math.isclose(first[0], second[0], rel_tol=_AGREEMENT):
                raise InputError(
                    f"{page.at(row)}: failure_rate is not 1 / mtbf. Correct one of them, or "
                    "remove a column."
                )
        chosen = min((0, 1), key=lambda at: sum(one[at][2] - one[at][1] for one in stated))
        exact, rounded = (quoted(columns[roles[at]].title) for at in (chosen, 1 - chosen))
        levels.notes.append(f"The column {exact} is used, as {rounded} is a rounded copy of it.")
    # An empty source cell, or a formula that was never computed, gives 0 as well.
    zeros = [row.number for row, one in zip(rows, stated, strict=True) if one[chosen][0] == 0]
    if zeros and roles[chosen] == "failure_rate":
        levels.notes.append(
            f"Warning: by the failure rate of 0 in {page.place(*zeros)}, the machine never fails."
        )
    first_rows: dict[float, Row] = {}
    for row, rate, one in zip(rows, rates, stated, strict=True):
        first_row = first_rows.setdefault(rate, row)
        if levels.failure_rates.setdefault(rate, one[chosen][0]) != one[chosen][0]:
            raise InputError(
                f"{page.at(row)} lists the rate {rate:g} again with another value than "
                f"{page.place(first_row.number)}: keep one of them."
            )
    return levels


def _log_agrees(reader: Reader, row: Row) -> bool:
    time, failures = reader.peek(row, "time"), reader.peek(row, "failures")
    if is_blank(row[reader.layout.columns["failures"].index]):
        # A formula then gives no rate. A rate that is stated has some other source.
        roles = reader.layout.columns.keys() & {"mtbf", "failure_rate"}
        return not any((own := reader.peek(row, role)) and own.value for role in roles)
    if time is None or failures is None or not failures.value.is_integer():
        return False
    if not failures.value or not time.value:  # a formula then gives an error, or a guess
        return True
    ratios = {"failure_rate": failures.value / time.value, "mtbf": time.value / failures.value}
    stated: dict[str, Quantity | None] = {
        role: reader.peek(row, role) for role in ratios if role in reader.layout.columns
    }
    return all(
        math.isclose(own.value, ratios[role], rel_tol=_AGREEMENT, abs_tol=own.rounding)
        for role, own in stated.items()
        if own
    )


def from_totals(name: str, totals: list[Entry]) -> Levels:
    """The levels of the log ``name``."""
    levels, unseen, unrun = Levels({}, totals=totals), [], []
    for rate, time, count in totals:
        if count and not time:
            raise InputError(f"{name} has failures at the rate {rate:g}, but no time run.")
        if not time:
            unrun.append(f"{rate:g}")
            continue
        # A rate of 0 would draw the optimum to the very speed about which least is known.
        levels.failure_rates[rate] = (count or 0.5) / time
        levels.intervals[rate] = poisson_interval(count, time)
        unseen += [] if count else [f"{rate:g}"]
    if unseen:
        levels.notes.append(
            f"Warning: no failure was seen at the rate {listed(unseen)}. Half a failure is "
            "counted there, as 0 would mean that the machine never fails. Log more time."
        )
    if unrun:
        levels.notes.append(f"The rate {listed(unrun)} has no time run, and is left out.")
    return levels


def leaps(failure_rates: dict[float, float]) -> list[str]:
    """A warning, if the failure rate changes as a slip of the pen would change it."""
    for (slow, before), (fast, after) in itertools.pairwise(sorted(failure_rates.items())):
        if after * _FALL < before or 0 < before * _RISE < after:
            return [
                f"Warning: reliability leaps with speed. The failure rate is {before:.4g} at the "
                f"rate {slow:g}, and {after:.4g} at {fast:g}. Check those rows for a thousands "
                "mark or a change of unit."
            ]
    return []
