"""Find the header on a page. It may take several rows, with headings merged over others."""

import itertools
import re
from dataclasses import dataclass, replace
from functools import lru_cache

from hjbsolve.files.failures import vocabulary
from hjbsolve.files.failures.headings import (
    Heading,
    is_unit_word,
    may_name_rate,
    read_heading,
    read_unit,
)
from hjbsolve.files.failures.named_columns import read_named
from hjbsolve.files.failures.request import KEYS, Request
from hjbsolve.files.failures.vocabulary import TIMES, words
from hjbsolve.files.spreadsheets.pages import (
    MAX_HEADER_ROW,
    Covered,
    Page,
    Row,
    Stored,
    listed,
    quoted,
)

_MOST_ROWS = 3
_NUMBER = re.compile(r"[-+−'\s]*[.,]?\d[\d.,:'’\s%eE+-]*")


@dataclass(frozen=True)
class Header:
    """The headings of a table.

    Attributes
    ----------
    page, rows
        The page, and the header's rows from the top down.
    names
        Each column's lowest heading.
    above
        By column, the headings over that one, nearest first.
    headings, titles
        By column, the role and unit of each known heading, and the text that gave them.
    """

    page: Page
    rows: list[Row]
    names: Row
    above: dict[int, tuple[str, ...]]
    headings: dict[int, Heading]
    titles: dict[int, str]

    def roles(self, *, loosely: bool = False) -> set[str]:
        """The roles found. ``loosely`` counts those whose units are not understood."""
        return {heading.role for heading in self.headings.values() if loosely or heading.unit}

    def full_title(self, index: int) -> str:
        """A column's headings from the top down."""
        return " ".join([*self.above.get(index, ())[::-1], self.names[index]]).strip()

    def listing(self) -> str:
        """A sentence that lists the headings, each with the role that it was given."""
        entries = [
            quoted(self.full_title(index))
            + (f" ({KEYS[self.headings[index].role]})" if index in self.headings else "")
            for index, name in enumerate(self.names.cells)
            if name
        ]
        return f"The headings found are {listed(entries, 20)}."


def suffices(roles: set[str]) -> bool:
    """Whether columns in these roles make a table or a log."""
    return "rate" in roles and bool(
        roles & {"mtbf", "failure_rate"} or roles >= {"time", "failures"}
    )


def find_header(page: Page, request: Request, *, loosely: bool = False) -> Header | None:
    """The first header that has all the columns needed, and all those named."""
    for at, row in enumerate(page.rows):
        if row.number > MAX_HEADER_ROW:
            break
        near = page.rows[max(at - _MOST_ROWS + 1, 0) : at + 1]
        if not request.columns and not any(may_name_rate(row.cells) for row in near):
            continue
        header = header_at(page, at, request)
        if _is_whole(header, request, loosely) and not _has_subheadings(page, at, request):
            return header
    return None


def is_header(row: Row, request: Request) -> bool:
    """Whether a row on its own names the columns of a table or of a log."""
    if not request.columns and not may_name_rate(row.cells):
        return False
    texts = (cell for cell in row.filled if not cell[0].isdigit() or request.columns)
    headings = [heading for text in texts if (heading := _read(text, request))]
    return suffices({heading.role for heading in headings if heading.unit})


def header_at(page: Page, at: int, request: Request) -> Header:
    """The header whose lowest row is ``page.rows[at]``, whether or not it makes sense."""
    row = page.rows[at]
    rows = [row]
    while len(rows) < _MOST_ROWS and (upper := _upper(page, at, len(rows))):
        rows.insert(0, upper)
    is_text = not any(map(_is_number, row.filled))
    width = max(len(each.cells) for each in rows) if is_text else len(row.cells)
    spread = [_spread(page, rows[n], rows[n + 1 :], width) for n in range(len(rows) - 1)]
    names, above, headings, titles = [], {}, {}, {}
    for index in range(width):
        own, over = row[index], [texts[index] for texts in spread[::-1]]
        if isinstance(own, Covered):
            own, over = ("", []) if page.origin(own)[1] < index else (own.text, over)
        elif not own:
            own, over = (next(filter(None, (r[index] for r in rows[::-1])), "") * is_text, over)
        names.append(own)
        if own:
            above[index] = tuple(text for text in dict.fromkeys(over) if text and text != own)
            if found := _read_stack(own, above[index], request):
                titles[index], headings[index] = found
    for index in _minima(titles):
        headings[index] = replace(headings[index], unit=None)
    return Header(page, rows, Row(row.number, names), above, headings, titles)


def _is_whole(header: Header, request: Request, loosely: bool) -> bool:
    named = {h.role for h in header.headings.values() if h.is_named and (loosely or h.unit)}
    return suffices(header.roles(loosely=loosely)) and len(named) == len(request.columns)


def _is_number(cell: str) -> bool:
    return isinstance(cell, Stored) or _NUMBER.fullmatch(cell) is not None


def _upper(page: Page, at: int, steps: int) -> Row | None:
    """The row so many above, unless it is a title: one text at the table's left edge."""
    row, upper = page.rows[at], page.rows[max(at - steps, 0)]
    if upper.number != row.number - steps:
        return None
    first = next(index for index, cell in enumerate(row.cells) if cell or isinstance(cell, Covered))
    if len(upper.filled) > 1 or upper.cells.index(upper.filled[0]) > first:
        return upper
    covered = [index for index, cell in enumerate(upper.cells) if isinstance(cell, Covered)]
    last = max(index for index, cell in enumerate(row.cells) if cell)
    return upper if covered and first < covered[-1] < last else None


def _spread(page: Page, upper: Row, lowers: list[Row], width: int) -> list[str]:
    """Each text of a row over all the columns that it heads.

    Where nothing is merged, as in text, a heading with another below it runs on to the right.
    """
    cells = [upper[index] for index in range(width)]
    if any(isinstance(c, Covered) and page.origin(c)[1] < at for at, c in enumerate(cells)):
        return [cell.text if isinstance(cell, Covered) else cell for cell in cells]
    texts, running = [], ""
    for index, cell in enumerate(cells):
        is_over = any(lower[index] for lower in lowers)
        if cell or not is_over:
            running = cell if is_over and not _is_short_unit(cell) else ""
        texts.append(cell.text if isinstance(cell, Covered) else cell or running)
    return texts


def _is_short_unit(text: str) -> bool:
    """Whether a text is a unit such as "min" or "per 1000 h", which stands over one column only."""
    parts = words(text)
    return not parts or len(text) <= 4 or not parts[0].isalpha() or parts[0] in vocabulary.PER


def _has_subheadings(page: Page, at: int, request: Request) -> bool:
    """Whether the next row splits a heading of this one, as "Down" and "Running" split "Time"."""
    row, lower = page.rows[at], page.rows[min(at + 1, len(page.rows) - 1)]
    if lower.number != row.number + 1 or any(map(_is_number, lower.filled)):
        return False
    if is_header(lower, request):  # under a title that its commas cut into the same names
        return True
    if any(isinstance(c, Covered) and page.origin(c)[0] == row.number for c in lower.cells):
        return True
    is_above_blank = any(cell and not lower[index] for index, cell in enumerate(row.cells))
    return any(
        isinstance(row[index], Covered) or is_above_blank
        for index, cell in enumerate(lower.cells)
        if cell and not row[index] and row[index - 1] and lower[index - 1]
    )


def _read(text: str, request: Request) -> Heading | None:
    return read_named(text, request.columns) or read_heading(text, request.machine)


@lru_cache(maxsize=4096)
def _read_stack(own: str, above: tuple[str, ...], request: Request) -> tuple[str, Heading] | None:
    """Read a heading with as many of those above it as make sense, in any order."""
    # Over a column, "Week" or "Day" is a period and no unit.
    above = tuple(t for t in above if " ".join(words(t)) not in TIMES or is_unit_word(words(t)[0]))
    found = []
    for count in range(len(above), -1, -1):
        for others in itertools.combinations(above[::-1], count):
            for order in itertools.permutations((*others, own)):
                if heading := _read(text := " ".join(order), request):
                    found.append((text, heading, count))
    if above and not any(heading.unit for _, heading, _ in found):
        found += [(text, h, 1) for text in [f"{above[0]} ({own})"] if (h := _read(text, request))]
    if own[0].isdigit() and not request.columns:
        found = [entry for entry in found if entry[2] and not _is_number(own)]
    upper = _read(above[0], request) if above else None
    if upper and upper.unit and upper.unit.time and read_unit(upper.role, words(own)) == upper.unit:
        return above[0], upper  # the unit is said twice
    if not found:
        return None

    def merit(entry: tuple[str, Heading, int]) -> tuple[bool, bool, int, int]:
        _, heading, count = entry
        is_clear = heading.unit is not None
        return not heading.is_named, not is_clear, -count if is_clear else count, heading.rank

    text, heading, _ = min(found, key=merit)
    return text, replace(heading, is_own=heading.is_own or _names(above, request.machine))


def _names(texts: tuple[str, ...], machine: str | None) -> bool:
    return machine is not None and any(vocabulary.mentions(text, machine) for text in texts)


def _minima(titles: dict[int, str]) -> list[int]:
    """The columns whose "min" is no minute, as another has "max" in its place."""
    spelt = {index: words(title) for index, title in titles.items()}
    every = {*spelt.values()}
    return [
        index
        for index, parts in spelt.items()
        if "min" in parts and tuple("max" if word == "min" else word for word in parts) in every
    ]
