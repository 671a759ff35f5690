"""Each speed's failure rate, as a table states it or as a log shows it."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass, field

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.files.failures.cell_numbers import Quantity, Reader
from hjbsolve.files.spreadsheets.pages import Row, listed, quoted

CONFIDENCE = 0.95
# When both columns are given, one is usually a rounded copy of the other.
_AGREEMENT = 0.01
# From one level to the next, a failure rate seldom falls or rises by these factors.
_FALL, _RISE = 10, 100


@dataclass
class Levels:
    """The failure rate of each speed, and its interval if it comes from a log."""

    failure_rates: dict[float, float]
    intervals: dict[float, tuple[float, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_levels(reader: Reader, rows: list[Row]) -> Levels:
    """Prefer the log, where a sheet has one beside the rates that it yields."""
    columns = reader.layout.columns
    is_stated = columns.keys() & {"mtbf", "failure_rate"}
    if not is_stated or (reader.layout.is_log and all(_log_agrees(reader, row) for row in rows)):
        levels = _from_log(reader, rows)
    else:
        levels = _from_table(reader, rows)
        if reader.layout.is_log:
            levels.notes.append(
                f"Warning: the columns {quoted(columns['time'].title)} and "
                f"{quoted(columns['failures'].title)} do not give the failure rates stated, and "
                "are not used."
            )
    levels.notes += _leaps(levels.failure_rates)
    return levels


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


def _amount(reader: Reader, row: Row, role: str) -> float:
    where = f"{reader.layout.page.at(row)}: {role}"
    return checks.non_negative(where, reader.read(row, role).value)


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
        rates.append(_amount(reader, row, "rate"))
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


def _from_log(reader: Reader, rows: list[Row]) -> Levels:
    page, columns = reader.layout.page, reader.layout.columns
    entries: dict[float, list[tuple[float, float]]] = defaultdict(list)
    times = []
    for row in rows:
        rate, time, count = (_amount(reader, row, role) for role in ("rate", "time", "failures"))
        if not count.is_integer():
            raise InputError(f"{page.at(row)}: failures is {count:g}: give a whole number.")
        entries[rate].append((time, count))
        times.append(time)
    levels, unseen, unrun = Levels({}), [], []
    for rate in sorted(entries):
        time, count = map(math.fsum, zip(*entries[rate], strict=True))
        if count and not time:
            raise InputError(f"{page.name} has failures at the rate {rate:g}, but no time run.")
        if not time:
            unrun.append(f"{rate:g}")
            continue
        # A rate of 0 would draw the optimum to the very speed about which least is known.
        levels.failure_rates[rate] = (count or 0.5) / time
        levels.intervals[rate] = poisson_interval(count, time)
        unseen += [] if count else [f"{rate:g}"]
    levels.notes.append(
        f"The table is a log: each failure rate is the sum of {quoted(columns['failures'].title)} "
        f"over the sum of {quoted(columns['time'].title)}. No error shown includes their doubt."
    )
    if unseen:
        levels.notes.append(
            f"Warning: no failure was seen at the rate {listed(unseen)}. Half a failure is "
            "counted there, as 0 would mean that the machine never fails. Log more time."
        )
    if unrun:
        levels.notes.append(f"The rate {listed(unrun)} has no time run, and is left out.")
    if len(times) > max(len(entries), 4) and all(a < b for a, b in itertools.pairwise(times)):
        levels.notes.append(
            f"Warning: {quoted(columns['time'].title)} rises in every row, as a meter does. Each "
            "row must give only its own time."
        )
    return levels


def _leaps(failure_rates: dict[float, float]) -> list[str]:
    for (slow, before), (fast, after) in itertools.pairwise(sorted(failure_rates.items())):
        if after * _FALL < before or 0 < before * _RISE < after:
            return [
                f"Warning: reliability leaps with speed. The failure rate is {before:.4g} at the "
                f"rate {slow:g}, and {after:.4g} at {fast:g}. Check those rows for a thousands "
                "mark or a change of unit."
            ]
    return []
