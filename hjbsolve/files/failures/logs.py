"""Read the rows of a log, and refuse one whose time is not the time run, or counts twice."""

import itertools
from collections import defaultdict
from typing import NamedTuple

from hjbsolve.errors import InputError
from hjbsolve.files.failures import vocabulary
from hjbsolve.files.failures.cell_numbers import Reader, is_date, is_numeric
from hjbsolve.files.failures.layout import SheetLayout
from hjbsolve.files.failures.vocabulary import is_stopped, words
from hjbsolve.files.spreadsheets.pages import Covered, Row, quoted

_FAILURES = vocabulary.FAILURES - {"f", "events"}
_Stretch = tuple[float, tuple[str, ...]]  # a speed and a period
_SHARE = "If they share that time, give it in one row and 0 in the others."
_MOST_COLUMNS = 30  # that are searched for periods and causes


class Entry(NamedTuple):
    """The time run at one speed, and the failures in it."""

    rate: float
    time: float
    failures: float


def is_blank(cell: str) -> bool:
    """Whether a count is left out, or struck out with a dash."""
    return cell in ("", "-", "–", "—") and not isinstance(cell, Covered)


def read_entries(reader: Reader, rows: list[Row]) -> tuple[list[Entry], list[str]]:
    """An entry for each row, and the notes on them."""
    layout, page = reader.layout, reader.layout.page
    time, failures = layout.columns["time"], layout.columns["failures"]
    periods, labels = _other_columns(layout, rows)
    causes = [index for index in labels if _holds_causes(layout, rows, index)]
    has_counts = not all(is_blank(row[failures.index]) for row in rows)
    # Rows of one speed and one period may share one stretch of running.
    stretches = {r.number: (reader.amount(r, "rate"), tuple(r[at] for at in periods)) for r in rows}
    entries, blanks, shared, last = [], [], [], None
    for row in rows:
        stretch, amounts = stretches[row.number], []
        for column in (time, failures):
            cell = row[column.index]
            if isinstance(cell, Covered):
                number, start = page.origin(cell)
                is_shared = start == column.index and stretches.get(number) == stretch
            else:
                is_shared = column is time and not cell and bool(causes) and stretch == last
            is_zero = column is failures and has_counts and is_blank(cell)
            shared += [row.number] * is_shared
            blanks += [row.number] * is_zero
            amounts.append(0.0 if is_shared or is_zero else reader.amount(row, column.role))
        if not amounts[1].is_integer():
            raise InputError(f"{page.at(row)}: failures is {amounts[1]:g}: give a whole number.")
        entries.append(Entry(stretch[0], *amounts))
        last = stretch
    notes = [
        f"The table is a log: each failure rate is the sum of {quoted(failures.title)} over the "
        f"sum of {quoted(time.title)}. No error shown includes their doubt."
    ]
    if blanks:
        notes.append(
            f"Warning: {quoted(failures.title)} is empty in {page.place(*blanks)}, which counts as "
            "no failure. If the count is not known, delete the row."
        )
    if shared:
        notes.append(f"An amount that {page.place(*shared)} shares with a row above counts once.")
    times = {row.number: entry.time for row, entry in zip(rows, entries, strict=True)}
    doubts = [
        doubt
        for index in labels
        for doubt in _repeated_times(layout, rows, index, index in causes, stretches, times)
    ]
    notes += doubts[:1] or _one_time_a_stretch(layout, stretches, times)
    is_rising = all(a < b for a, b in itertools.pairwise(times.values()))
    if len(times) > max(len({entry.rate for entry in entries}), 4) and is_rising:
        notes.append(
            f"Warning: {quoted(time.title)} rises in every row, as a meter does. Each row must "
            "give only its own time."
        )
    return entries, notes


def check_time_run(
    layout: SheetLayout, titles: list[str], remarks: list[str], names: list[str]
) -> list[str]:
    """Refuse a column such as "Hours" if texts around it, or the file's names, suggest downtime."""
    time, failures = layout.columns["time"], layout.columns["failures"]
    if layout.head.headings[time.index].rank <= 0 or vocabulary.RUNNING & {*words(time.title)}:
        return []
    title = quoted(time.title)
    cure = (
        f"If it is the time run, head it 'Run time' with its unit, or set failure_columns = "
        f'{{ time = "{time.title[:40]}" }}.'
    )
    # A heading that a gap parts from its header stands first in the column.
    cells = (row[time.index] for row in layout.body)
    lower = itertools.takewhile(lambda cell: not is_numeric(cell), cells)
    above = (*layout.head.above[time.index], *lower)
    is_after = time.index > failures.index
    uppers = (row for row in layout.head.rows[:-1] if len(row.filled) > 1)
    headings = {cell for row in uppers for cell in row.filled}
    titles = [text for text in titles if text not in headings]
    remarks = [text for text in remarks if vocabulary.mentions(text, time.title)]
    hints = [text for text in (*above, *titles, *remarks, *names) if is_stopped(text)]
    # After a count of breakdowns, "Hours" may well be how long they lasted.
    hints += [text for text in (*above, *titles * is_after) if _FAILURES & {*words(text)}]
    if hints:
        raise InputError(
            f"{layout.page.name}: the column {title} is ambiguous. By {quoted(hints[0])} it may be "
            f"the time lost, and a failure rate needs the time run. {cure}"
        )
    if any(is_stopped(layout.header[index]) for index in layout.unused):
        return [f"Warning: {title} is read as the time run, with no downtime in it. {cure}"]
    if is_after or any(vocabulary.UPKEEP.match(word) for text in titles for word in words(text)):
        return [f"Warning: {title} is read as the time run, and not the time lost. {cure}"]
    return []


def _other_columns(layout: SheetLayout, rows: list[Row]) -> tuple[list[int], list[int]]:
    """The columns that tell periods apart, and those with any other labels."""
    periods, labels = [], []
    for index in layout.unused[:_MOST_COLUMNS]:
        parts, cells = {*words(layout.header[index])}, [r[index] for r in rows if r[index]]
        if not cells or parts & vocabulary.REMARKS:
            continue
        is_amount = parts & vocabulary.WEIGHTY or is_stopped(layout.header[index])
        if is_date(cells[0]) or (parts & vocabulary.PERIODS and not is_amount):
            periods.append(index)
        elif not all(map(is_numeric, cells)) or (parts & vocabulary.CAUSES and not is_amount):
            labels.append(index)
    return periods, labels


def _holds_causes(layout: SheetLayout, rows: list[Row], index: int) -> bool:
    texts = {layout.header[index], *(row[index] for row in rows)}
    return any(vocabulary.CAUSES & {*words(text)} for text in texts)


def _repeated_times(
    layout: SheetLayout,
    rows: list[Row],
    index: int,
    is_cause: bool,
    stretches: dict[int, _Stretch],
    times: dict[int, float],
) -> list[str]:
    """Refuse a log that repeats the time run for each label in a column, as for each cause."""
    groups: dict[_Stretch, dict[float, dict[str, int]]] = defaultdict(dict)
    for row in rows:
        if row[index] and times[row.number]:
            alike = groups[stretches[row.number]].setdefault(times[row.number], {})
            alike.setdefault(row[index], row.number)
    split = [group for group in groups.values() if sum(map(len, group.values())) > 1]
    twins = {(time, *alike.values()) for group in split for time, alike in group.items()}
    twins = {twin for twin in twins if len(twin) > 2}
    if not twins:
        return []
    repeats = sum(len(twin) - 1 for twin in twins)
    total = sum(len(alike) for group in split for alike in group.values())
    # Any label may come with shifts of one length. Other times do not all repeat by chance.
    is_pattern = repeats == total and len({twin[0] for twin in twins}) > 1
    numbers = map(int, min(twin[1:] for twin in twins))
    name = quoted(layout.header[index]) if layout.header[index] else f"number {index + 1}"
    doubt = (
        f"{layout.page.place(*numbers)} have the same speed and time, and differ in the column "
        f"{name}"
    )
    if is_pattern or (is_cause and 2 * repeats > total):
        raise InputError(
            f"{layout.page.name} is ambiguous: {doubt}, so the time may count twice. {_SHARE} If "
            "each has its own, remove that column or add one with the date."
        )
    is_doubtful = is_cause or 2 * repeats > total
    return [f"Warning: {doubt}. Each time counts. {_SHARE}"] if is_doubtful else []


def _one_time_a_stretch(
    layout: SheetLayout, stretches: dict[int, _Stretch], times: dict[int, float]
) -> list[str]:
    """A warning, if the rows of each stretch all repeat a time that is its own, with no label."""
    groups: dict[_Stretch, list[int]] = defaultdict(list)
    for number in filter(times.get, times):
        groups[stretches[number]].append(number)
    split = [numbers for numbers in groups.values() if len(numbers) > 1]
    spans = {frozenset(times[number] for number in numbers) for numbers in split}
    if len(spans) < 2 or max(map(len, spans)) > 1:
        return []
    place = layout.page.place(*split[0])
    return [f"Warning: {place} have the same speed and time. Each time counts. {_SHARE}"]
