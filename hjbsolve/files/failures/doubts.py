"""Look over the rows that are read for signs that they mean something else."""

import itertools
import re
from collections import Counter

from hjbsolve.errors import InputError
from hjbsolve.files.failures import vocabulary
from hjbsolve.files.failures.headings import read_heading, time_named
from hjbsolve.files.failures.layout import Layout
from hjbsolve.files.failures.quantities import Reader, is_numeric
from hjbsolve.files.failures.selection import Block, two_tables
from hjbsolve.files.failures.vocabulary import words
from hjbsolve.files.pages import Row, listed, quoted


def check_cells(layout: Layout, rows: list[Row]) -> None:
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
        if min(second) < max(first) and min(first) < max(second) and first != second:
            raise two_tables(reader.layout, block.header or block.rows[0])


def column_notes(reader: Reader, rows: list[Row], machine_columns: list[int]) -> list[str]:
    """Name the columns that are not read, though they look as if they mattered."""
    layout = reader.layout
    weighty, notes = [], []
    for index in sorted({*layout.unused} - {*machine_columns}):
        title = layout.header[index]
        parts, cells = {*words(title)}, [row[index] for row in rows if row[index]]
        if not cells or parts & vocabulary.REMARKS:
            continue
        name = quoted(title) if title else f"number {index + 1}"
        if parts & vocabulary.UNIT_HEADINGS:
            _check_unit_column(reader, name, cells)
        groups = Counter(cells)
        counts_rows = cells == [str(number + 1) for number in range(len(cells))]
        if parts & vocabulary.WEIGHTY or read_heading(title) or parts & vocabulary.UNIT_HEADINGS:
            weighty.append(name)
        elif len(groups) > 1 and min(groups.values()) > 1:
            notes.append(
                f"Warning: the column {name} sorts the rows into {listed([*map(quoted, groups)])}, "
                "and all are read as one machine. To read one only, name it as failure_machine."
            )
        elif all(map(is_numeric, cells)) and not counts_rows and not parts & {"id", "date"}:
            weighty.append(name)
    if weighty:
        subject = "column {} is" if len(weighty) == 1 else "columns {} are"
        notes.append(
            f"The {subject.format(listed(weighty))} not used: the table gives only failure rates, "
            "and the model's own keys give the repair time and the costs for all speeds."
        )
    return notes[-6:]


def _check_unit_column(reader: Reader, name: str, cells: list[str]) -> None:
    times = {time_named(cell.rpartition("/")[2]) for cell in cells} | {reader.time}
    if len(found := sorted(f"{time}s" for time in times if time)) > 1:
        raise InputError(
            f"{reader.layout.page.name} mixes units of time, {' and '.join(found)}, by its column "
            f"{name}. Use one unit throughout."
        )
