"""Find the header on a page, and the columns that it names."""

import itertools
from dataclasses import dataclass, replace

from hjbsolve.errors import InputError
from hjbsolve.files.failures import vocabulary
from hjbsolve.files.failures.headings import Heading, Unit, may_name_rate, read_heading, read_unit
from hjbsolve.files.failures.vocabulary import words
from hjbsolve.files.spreadsheets.pages import MAX_HEADER_ROW, Page, Row, listed, quoted

_UNIT_EXAMPLES = {
    "rate": "an amount per time, such as (pcs/h), and no share of full speed",
    "failure_rate": "a rate per time, such as (1/h), (%/h) or (per 1000 h)",
    "mtbf": "a time, such as (h) or (min)",
    "time": "a time, such as (h) or (min)",
    "failures": "a plain count",
}


@dataclass(frozen=True)
class Column:
    """A column that is read. ``unit_index`` is a column that gives its unit row by row."""

    role: str
    index: int
    title: str
    unit: Unit
    unit_index: int = -1


@dataclass(frozen=True)
class Layout:
    """A header, the columns to read by role, and every row below."""

    page: Page
    header: Row
    columns: dict[str, Column]
    body: list[Row]

    @property
    def is_log(self) -> bool:
        """Whether the table has the times run and the failures counted."""
        return "time" in self.columns

    @property
    def unused(self) -> list[int]:
        """The other columns."""
        used = {at for column in self.columns.values() for at in (column.index, column.unit_index)}
        return [index for index in range(len(self.header.cells)) if index not in used]


def find_header(page: Page, machine: str | None, *, loosely: bool = False) -> Row | None:
    """The first header. ``loosely`` admits one whose units are not understood."""
    top = (row for row in page.rows if row.number <= MAX_HEADER_ROW)
    return next((row for row in top if is_header(row, machine, loosely=loosely)), None)


def is_header(row: Row, machine: str | None, *, loosely: bool = False) -> bool:
    """Whether a row names the columns of a table or of a log."""
    headings = _headings(row, machine).values() if may_name_rate(row.cells) else ()
    return _suffices({heading.role for heading in headings if loosely or heading.unit})


def lay_out(page: Page, header: Row, machine: str | None) -> Layout:
    """Choose a column for each role, and find its unit."""
    headings = _headings(header, machine)
    known = {index: heading for index, heading in headings.items() if heading.unit}
    if not _suffices({heading.role for heading in known.values()}):
        raise _unclear(page, header, headings)
    roles = {heading.role for heading in known.values()}
    if not roles >= {"time", "failures"}:
        roles -= {"time", "failures"}
    best = {}
    for role in sorted(roles, key=list(vocabulary.HEADINGS).index):
        best[role] = min((h.rank, index) for index, h in known.items() if h.role == role)[1]
    rest = {index: heading for index, heading in known.items() if index not in best.values()}
    parts = itertools.groupby(range(len(header.cells)), key=lambda index: bool(header[index]))
    tables = sum(_suffices({known[at].role for at in part if at in known}) for _, part in parts)
    if tables > 1 or _suffices({heading.role for heading in rest.values()}):
        raise InputError(
            f"{page.at(header)} heads two tables side by side: put each in a sheet or file of its "
            "own."
        )
    for index, heading in rest.items():
        if heading.role in best and heading.rank == known[best[heading.role]].rank:
            raise InputError(
                f"{page.name} has two columns named {quoted(header[best[heading.role]])} and "
                f"{quoted(header[index])}: remove one."
            )
    columns = {
        role: Column(role, index, header[index], known[index].unit or Unit())
        for role, index in best.items()
    }
    body = [row for row in page.rows if row.number > header.number]
    return _with_units(Layout(page, header, columns, body))


def _headings(row: Row, machine: str | None) -> dict[int, Heading]:
    texts = ((at, cell) for at, cell in enumerate(row.cells) if cell and not cell[0].isdigit())
    return {at: heading for at, cell in texts if (heading := read_heading(cell, machine))}


def _suffices(roles: set[str]) -> bool:
    return "rate" in roles and bool(
        roles & {"mtbf", "failure_rate"} or roles >= {"time", "failures"}
    )


def _unclear(page: Page, header: Row, headings: dict[int, Heading]) -> InputError:
    known = {heading.role for heading in headings.values() if heading.unit}
    role = next(heading.role for heading in headings.values() if heading.role not in known)
    titles = [quoted(header[index]) for index, heading in headings.items() if heading.role == role]
    if len(titles) > 1:
        return InputError(
            f"{page.name} has several columns for {role}: {listed(titles)}. Keep one or, if they "
            "are several machines, name one as failure_machine."
        )
    return _bad_unit(page, header, role, titles[0])


def _bad_unit(page: Page, row: Row, role: str, text: str) -> InputError:
    return InputError(
        f"{page.at(row)}: the unit in {text} is not understood. For {role}, give "
        f"{_UNIT_EXAMPLES[role]}."
    )


def _with_units(layout: Layout) -> Layout:
    """Add the units that stand above or below the header, or in a column of their own."""
    page, header, body = layout.page, layout.header, layout.body
    above = next((row for row in page.rows if row.number == header.number - 1), Row(0, []))
    below = Row(0, [])
    if body and _is_unit_row(layout, body[0]):
        below, body = body[0], body[1:]
    columns = {}
    for role, column in layout.columns.items():
        unit = column.unit
        if text := below[column.index]:
            given = read_unit(role, words(text))
            if given is None or (Unit() not in (given, unit) and given != unit):
                raise _bad_unit(page, below, role, quoted(f"{column.title} {text}"))
            unit = given if unit == Unit() else unit
        # Above a rate, any title would pass for a unit of stock.
        if unit == Unit() and (role != "rate" or len(above.filled) > 1):
            unit = read_unit(role, words(above[column.index])) or unit
        beside = {*words(header[column.index + 1])} & vocabulary.UNIT_HEADINGS
        is_bare = not header[column.index + 1] or beside
        has_units = is_bare and any(
            read_unit(role, words(row[column.index + 1])) not in (None, Unit()) for row in body
        )
        columns[role] = replace(column, unit=unit, unit_index=column.index + 1 if has_units else -1)
    return Layout(page, header, columns, body)


def _is_unit_row(layout: Layout, row: Row) -> bool:
    cells = {role: row[column.index] for role, column in layout.columns.items()}
    rate = words(cells.pop("rate"))
    rate_unit = read_unit("rate", rate)
    if rate[:1] and rate[0][0].isdigit() and rate[:2] != ("1", "/"):
        return False
    if rate_unit is not None and rate_unit.time is not None:
        return True
    texts = {role: cell for role, cell in cells.items() if cell and cell[0] != "#"}
    if any(read_unit(role, words(cell)) not in (None, Unit()) for role, cell in texts.items()):
        return True
    # Short words where numbers belong are units that are not understood, which must not pass.
    bare = [words(cell) for cell in texts.values() if not cell[0].isdigit() or cell[:2] == "1/"]
    return "%" in rate or (len(rate) <= 5 and any(0 < len(parts) <= 5 for parts in bare))
