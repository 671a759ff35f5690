"""Look over the rows that are read for signs that they mean something else."""

import itertools
import math
import re
from collections import Counter

from hjbsolve.errors import InputError
from hjbsolve.files.failures import vocabulary
from hjbsolve.files.failures.cell_numbers import Reader, is_numeric
from hjbsolve.files.failures.headings import read_heading, time_named
from hjbsolve.files.failures.layout import SheetLayout
from hjbsolve.files.failures.selection import Block, two_tables
from hjbsolve.files.failures.vocabulary import words
from hjbsolve.files.spreadsheets.pages import Row, listed, quoted


def check_cells(layout: SheetLayout, rows: list[Row]) -> None:
    """Refuse a row whose cells the delimiter may have cut or shifted.

    The second half of an unquoted ``0,002`` would vanish into a column that is not read.
    """
    page, header = layout.page, layout.header
    if not page.delimiter or page.across:
        return
    width, unused = len(header.cells), {*layout.unused}
    for row in rows:
        if any(row.cells[width:]):
            raise InputError(
                f"{page.at(row)} has more cells than the header. If a number holds a comma, put "
                "it in quotes or write it with a decimal point."
            )
    if page.delimiter not in ", ":
        return
    is_ragged = any(len(row.cells) != width for row in rows)
    for column in (c for c in layout.columns.values() if c.index + 1 in unused):
        for row in rows:
            joined = page.delimiter.join(row.cells[column.index : column.index + 2])
            halves = re.fullmatch(r"\d++[, ](\d++)(\.\d+|[eE][+-]?\d+)?%?", joined)
            if halves and (
                is_ragged or not header[column.index + 1] or re.match(r"0\d", halves[1])
            ):
                raise InputError(
                    f"{page.at(row)}: {quoted(joined)} is ambiguous, as it may be one number or "
                    f"two cells. Write {column.role} with a decimal point and no thousands "
                    "separator."
                )
    spare = {*words(" ".join(header.cells[max(len(row.cells) for row in rows) :]))}
    if page.delimiter == " " and spare - vocabulary.REMARKS:
        raise InputError(
            f"{page.at(header)} has more words than the rows have cells. Put commas or tabs "
            "between the columns."
        )


def check_order(reader: Reader, blocks: list[Block], rows: list[Row]) -> None:
    """Refuse sorted blocks whose rates start again after a break, as a second table's would."""
    if reader.layout.is_log or len(blocks) < 2:
        return
    kept, runs = {row.number for row in rows}, []
    for block in blocks:
        rates = [reader.read(row, "rate").value for row in block.rows if row.number in kept]
        if len(rates) > 1 and (block.header or rates in (sorted(rates), sorted(rates)[::-1])):
            runs.append((block, rates))
    for (_, first), (block, second) in itertools.pairwise(runs):
        if _overlap(first, second) and first != second:
            raise two_tables(reader.layout, block.header or block.rows[0])


def check_speeds(layout: SheetLayout, failure_rates: dict[float, float]) -> None:
    """Refuse a column "Rate" that holds the failure rates, beside another with the speeds."""
    headings = (read_heading(layout.header[index]) for index in layout.unused)
    if any(heading and heading.role == "rate" for heading in headings) and all(
        math.isclose(rate, failure_rate, rel_tol=0.2)
        for rate, failure_rate in failure_rates.items()
    ):
        raise InputError(
            f"{layout.page.name}: the column {quoted(layout.columns['rate'].title)} seems to hold "
            "failure rates, not speeds. Name it 'failure rate'."
        )


def column_notes(reader: Reader, rows: list[Row], machine_columns: list[int]) -> list[str]:
    """Name the columns that are not read, though they look as if they mattered."""
    layout = reader.layout
    weighty, notes = [], []
    for index in sorted({*layout.unused} - {*machine_columns}):
        title = layout.header[index]
        parts, cells = {*words(title)}, [row[index] for row in rows if row[index]]
        if not cells or parts & vocabulary.REMARKS:
            continue
        name = quoted(layout.head.full_title(index) if index in layout.head.headings else title)
        name = name if title else f"number {index + 1}"
        if parts & vocabulary.UNIT_HEADINGS:
            _check_unit_column(reader, name, cells)
        heading = read_heading(title)
        is_amount = all(map(is_numeric, cells))
        is_named = layout.head.headings[layout.columns["rate"].index].is_named
        if heading and heading.role == "rate" and is_amount and not is_named:
            used = quoted(layout.columns["rate"].title)
            notes.append(f"Warning: the speed is read from the column {used}, and not from {name}.")
        elif parts & vocabulary.DATES and not parts & vocabulary.WEIGHTY and not heading:
            continue
        elif parts & vocabulary.WEIGHTY or (heading and is_amount):
            weighty.append(name)
        elif groups := _groups(reader, rows, index, name):
            notes.append(
                f"Warning: the column {name} sorts the rows into {listed([*map(quoted, groups)])}, "
                "and all are read as one machine. To read one only, name it as failure_machine."
            )
        elif is_amount and "id" not in parts and cells != [str(n + 1) for n in range(len(cells))]:
            weighty.append(name)
    if weighty:
        subject = "column {} is" if len(weighty) == 1 else "columns {} are"
        notes.append(
            f"The {subject.format(listed(weighty))} not used: the table gives only failure rates, "
            "and the model's own keys give the repair time and the costs for all speeds."
        )
    return notes[-6:]


def _groups(reader: Reader, rows: list[Row], index: int, name: str) -> list[str]:
    """The labels by which a column groups the rows. Groups with a curve each are refused."""
    layout = reader.layout
    labels = [row[index] for row in rows]
    if index < layout.columns["rate"].index:  # there, a label may stand for the rows below it
        for at in range(1, len(labels)):
            labels[at] = labels[at] or labels[at - 1]
    sizes = Counter(filter(None, labels))
    repeated = min if all(map(is_numeric, sizes)) else max
    if len(sizes) < 2 or repeated(sizes.values()) < 2:
        return []
    speeds = [row[layout.columns["rate"].index] for row in rows]
    if len({*zip(labels, speeds, strict=True)}) == len(sizes) == len({*speeds}):
        return []  # each label only names a speed
    pairs = itertools.groupby(zip(labels, rows, strict=True), key=lambda pair: pair[0])
    runs = [[row for _, row in run] for _, run in pairs]
    if not layout.is_log and len(runs) == len(sizes) and min(sizes.values()) > 1:
        rates = [[reader.read(row, "rate").value for row in run] for run in runs]
        if any(itertools.starmap(_overlap, itertools.pairwise(rates))):
            raise InputError(
                f"{layout.page.name} seems to hold several machines in the column {name}: "
                f"{listed([*map(quoted, sizes)])}. Name one as failure_machine, or remove that "
                "column."
            )
    return list(sizes)


def _overlap(first: list[float], second: list[float]) -> bool:
    return min(second) < max(first) and min(first) < max(second)


def _check_unit_column(reader: Reader, name: str, cells: list[str]) -> None:
    """Refuse a column of units that stands beside no column read, unless it changes nothing."""
    times = {time_named(cell.rpartition("/")[2]) for cell in cells}
    times.add(reader.time or reader.layout.request.time)
    if len(found := sorted(f"{time}s" for time in times if time)) > 1:
        raise InputError(
            f"{reader.layout.page.name} mixes units of time, {' and '.join(found)}, by its column "
            f"{name}. Put that column just after the one whose unit it gives, or remove it."
        )
