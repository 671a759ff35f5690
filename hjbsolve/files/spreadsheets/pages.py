"""`Page`: the cells of one sheet or one text file, all as text."""

from dataclasses import dataclass
from functools import cached_property

MAX_CELLS = 2_000_000
MAX_HEADER_ROW = 200
# What stands in a workbook's cell that has no value to read.
ERROR = "#ERROR"
UNCOMPUTED = "#UNCOMPUTED"
WRAPPED = "#WRAPPED"


class Stored(str):
    """A number that a workbook holds as a number, so that its point is a decimal point."""


class Labelled(Stored):
    """A stored number with the text that its format shows beside it."""

    number: str
    label: str

    @classmethod
    def of(cls, before: str, number: str, after: str) -> "Labelled":
        """The cell that shows these three parts."""
        cell = cls(f"{before}{number}{after}".strip())
        cell.number, cell.label = number, f"{after} {before}".strip()
        return cell


class Covered(str):
    """An empty cell under a merged one, which shows ``text`` and starts at ``top`` and ``left``."""

    text: str
    top: int
    left: int
    span: str  # as in B2:C4


@dataclass(frozen=True)
class Row:
    """The cells of a row that is not empty, and its number from 1."""

    number: int
    cells: list[str]

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if 0 <= column < len(self.cells) else ""

    @cached_property
    def filled(self) -> list[str]:
        """The cells that hold anything."""
        return [cell for cell in self.cells if cell]


@dataclass(frozen=True)
class Page:
    """Rows of cells. ``delimiter`` is empty for a workbook, and ``across`` swaps the two axes."""

    name: str
    rows: list[Row]
    delimiter: str = ""
    hidden_rows: frozenset[int] = frozenset()
    across: bool = False

    def place(self, *numbers: int) -> str:
        """Rows as the user sees them: ``row 3``, or ``columns 2, 3`` on a turned page."""
        word = ("column" if self.across else "row") + "s" * (len(numbers) > 1)
        return f"{word} {listed([str(number) for number in numbers])}"

    def at(self, row: Row) -> str:
        """The start of a message about a row."""
        return f"{self.name}, {self.place(row.number)}"

    def turned(self) -> "Page":
        """The same page with its columns as rows, for a table that is laid out across."""
        top = [row for row in self.rows if row.number <= MAX_HEADER_ROW]
        width = max((len(row.cells) for row in top), default=0)
        if len(top) < len(self.rows) or (top and width * top[-1].number > MAX_CELLS):
            width = 0
        numbered = {row.number: row for row in top}
        rows = [numbered.get(n + 1, Row(0, [])) for n in range(max(numbered, default=0))]
        columns = (Row(at + 1, [row[at] for row in rows]) for at in range(width))
        return Page(self.name, [c for c in columns if any(c.cells)], self.delimiter, across=True)

    def origin(self, cell: Covered) -> tuple[int, int]:
        """The row's number and the column's index at which a merged cell starts."""
        return (cell.left, cell.top - 1) if self.across else (cell.top, cell.left - 1)


def listed(entries: list[str], most: int = 6) -> str:
    """The first few entries, for a message."""
    rest = f" and {len(entries) - most:,} more" if len(entries) > most else ""
    return ", ".join(entries[:most]) + rest


def quoted(text: str) -> str:
    """A user's text, cut short for a message."""
    return repr(text[:40] + "..." * (len(text) > 40))
