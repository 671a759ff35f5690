"""Choose the columns to read under a header, and find their units."""

import itertools
from dataclasses import dataclass, replace

from hjbsolve.errors import InputError
from hjbsolve.files.failures import vocabulary
from hjbsolve.files.failures.header import Header, suffices
from hjbsolve.files.failures.headings import Heading, Unit, read_unit
from hjbsolve.files.failures.request import KEYS, Request
from hjbsolve.files.failures.vocabulary import words
from hjbsolve.files.spreadsheets.pages import Covered, Page, Row, Stored, listed, quoted

_LOG = {"time", "failures"}
_UNIT_EXAMPLES = {
    "rate": "an amount per time, such as (pcs/h), and no share of full speed",
    "failure_rate": "a rate per time, such as (1/h), (%/h) or (per 1000 h)",
    "mtbf": "a time, such as (h) or (min)",
    "time": "a time, such as (h) or (min)",
    "failures": "a plain count",
}


@dataclass(frozen=True)
class ReadColumn:
    """A column that is read. ``unit_index`` is a column that gives its unit row by row.

    ``source`` is the title or remark that gave its unit, if its heading did not.
    """

    role: str
    index: int
    title: str
    unit: Unit
    unit_index: int = -1
    source: str = ""


@dataclass(frozen=True)
class SheetLayout:
    """A header, the columns to read by role, and every row below."""

    head: Header
    columns: dict[str, ReadColumn]
    body: list[Row]
    request: Request

    @property
    def page(self) -> Page:
        """The sheet or the text."""
        return self.head.page

    @property
    def header(self) -> Row:
        """Each column's own heading."""
        return self.head.names

    @property
    def top(self) -> list[Row]:
        """The rows above the lowest headings."""
        return [row for row in self.page.rows if row.number < self.header.number]

    @property
    def is_log(self) -> bool:
        """Whether the table has the times run and the failures counted."""
        return "time" in self.columns

    @property
    def unused(self) -> list[int]:
        """The other columns."""
        used = {at for column in self.columns.values() for at in (column.index, column.unit_index)}
        return [index for index in range(len(self.header.cells)) if index not in used]


class SeveralMachinesError(InputError):
    """The columns are those of several machines, and none of them is the one wanted."""


def lay_out(head: Header, request: Request) -> SheetLayout:
    """Choose a column for each role, and find its unit."""
    headings = _eligible(head, request)
    known = {index: heading for index, heading in headings.items() if heading.unit}
    roles = {heading.role for heading in known.values()}
    if not suffices(roles) or not roles >= {role for role, _ in request.columns}:
        raise _unclear(head, headings)
    if not roles >= _LOG:
        roles -= _LOG
    best = {}
    for role in sorted(roles, key=list(vocabulary.HEADINGS).index):
        best[role] = min((_order(h), index) for index, h in known.items() if h.role == role)[1]
    _check_rivals(head, known, best)
    columns = {
        role: ReadColumn(role, index, head.titles[index], known[index].unit or Unit())
        for role, index in best.items()
    }
    body = [row for row in head.page.rows if row.number > head.names.number]
    return _unmerged(_with_units(SheetLayout(head, columns, body, request)))


def _order(heading: Heading) -> tuple[bool, bool, int]:
    return not heading.is_named, not heading.is_own, heading.rank


def _eligible(head: Header, request: Request) -> dict[int, Heading]:
    """The known headings, less those that a named column or the machine's own set aside."""
    named = {role for role, _ in request.columns}
    sources = _LOG if named & _LOG else set()
    sources = (sources | named - {"rate"}) or {*KEYS}
    # A heading over a column that the machine has too is another machine's.
    own = {h.role for h in head.headings.values() if h.is_own} - {"rate"}
    shared = {text for at, h in head.headings.items() if h.is_own for text in head.above[at]}
    others = {text for at, h in head.headings.items() if h.role in own for text in head.above[at]}
    return {
        index: heading
        for index, heading in head.headings.items()
        if (heading.is_named or heading.role not in named)
        and (heading.role == "rate" or heading.role in sources)
        and (others - shared).isdisjoint(head.above[index])
    }


def _check_rivals(head: Header, known: dict[int, Heading], best: dict[str, int]) -> None:
    page, header = head.page, head.names
    rest = {index: heading for index, heading in known.items() if index not in best.values()}
    rivals = [
        (best[heading.role], index)
        for index, heading in rest.items()
        if heading.role in best and _order(heading) == _order(known[best[heading.role]])
    ]
    for first, second in rivals:
        if head.above[first] != head.above[second] and head.above[first] and head.above[second]:
            raise _several(head, known[first].role, [first, second])
    parts = itertools.groupby(range(len(header.cells)), key=lambda index: bool(header[index]))
    tables = sum(suffices({known[at].role for at in part if at in known}) for _, part in parts)
    if tables > 1 or suffices({heading.role for heading in rest.values()}):
        raise InputError(
            f"{page.at(header)} heads two tables side by side: put each in a sheet or file of its "
            "own."
        )
    for first, second in rivals:
        raise InputError(
            f"{page.name} has two columns named {quoted(header[first])} and "
            f"{quoted(header[second])}: remove one or, if the headings differ, name one as "
            f"failure_columns.{KEYS[known[first].role]}."
        )


def _unclear(head: Header, headings: dict[int, Heading]) -> InputError:
    known = {heading.role for heading in headings.values() if heading.unit}
    unclear = sorted((h for h in headings.values() if h.role not in known), key=_order)
    if not unclear:
        return InputError(
            f"{head.page.at(head.names)} lacks a column for time or for failures, to go with the "
            f"one that failure_columns or failure_machine names. {head.listing()}"
        )
    role = unclear[0].role
    indices = [index for index, heading in headings.items() if heading.role == role]
    if role == "time" and all(vocabulary.is_stopped(head.titles[index]) for index in indices):
        return InputError(
            f"{head.page.at(head.names)}: {quoted(head.titles[indices[0]])} is time lost, and a "
            f"failure rate needs the time run. Add a column for that. {head.listing()}"
        )
    if len(indices) > 1:
        return _several(head, role, indices)
    error = _bad_unit(head.page, head.names, role, quoted(head.titles[indices[0]]))
    cure = f" If it holds no unit, give it whole as failure_columns.{KEYS[role]}."
    return InputError(f"{error}{cure * (not unclear[0].is_named)} {head.listing()}")


def _several(head: Header, role: str, indices: list[int]) -> InputError:
    titles = listed([quoted(head.full_title(index)) for index in indices])
    return SeveralMachinesError(
        f"{head.page.name} has several columns for {role}: {titles}. Name one as "
        f"failure_columns.{KEYS[role]} or, if they are several machines, name one as "
        "failure_machine."
    )


def _unmerged(layout: SheetLayout) -> SheetLayout:
    """Repeat a cell that is merged down in each of its rows, but for the amounts of a log."""
    amounts = {column.index for role, column in layout.columns.items() if role in _LOG}

    def shown(cell: str, index: int) -> str:
        if not isinstance(cell, Covered) or index in amounts:
            return cell
        number, start = layout.page.origin(cell)
        return cell.text if start == index and number > layout.header.number else cell

    if layout.page.delimiter:
        return layout
    rows = [Row(r.number, [*map(shown, r.cells, itertools.count())]) for r in layout.body]
    return replace(layout, body=rows)


def _bad_unit(page: Page, row: Row, role: str, text: str) -> InputError:
    return InputError(
        f"{page.at(row)}: the unit in {text} is not understood. For {role}, give "
        f"{_UNIT_EXAMPLES[role]}."
    )


def _with_units(layout: SheetLayout) -> SheetLayout:
    """Add the units that stand below the header, or in a column of their own."""
    page, header, body = layout.page, layout.header, layout.body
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
        beside = {*words(header[column.index + 1])} & vocabulary.UNIT_HEADINGS
        is_bare = not header[column.index + 1] or beside
        has_units = is_bare and any(
            read_unit(role, words(row[column.index + 1])) not in (None, Unit()) for row in body
        )
        columns[role] = replace(column, unit=unit, unit_index=column.index + 1 if has_units else -1)
    return replace(layout, columns=columns, body=body)


def _is_unit_row(layout: SheetLayout, row: Row) -> bool:
    cells = {role: row[column.index] for role, column in layout.columns.items()}
    if isinstance(cells["rate"], Stored):
        return False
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
