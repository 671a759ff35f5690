"""`Canvas`: gathers one sheet's cells from a workbook's reader, within the limits of size."""

import itertools
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from hjbsolve.errors import InputError
from hjbsolve.files.spreadsheets.pages import MAX_CELLS, Covered, Page, Row


@dataclass
class Canvas:
    """Rows and columns count from 1."""

    name: str
    height: int = 0
    width: int = 0
    hidden_rows: set[int] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)
    _rows: dict[int, list[str]] = field(default_factory=lambda: defaultdict(list))
    _merges: list[tuple[int, int, int, int]] = field(default_factory=list)

    def reach(self, row: int, column: int) -> None:
        """Count a cell that holds something, and refuse the sheet once it is too large."""
        self.height, self.width = max(self.height, row), max(self.width, column)
        if self.height * self.width > MAX_CELLS:
            raise InputError(
                f"The sheet {self.name!r} spans {self.height:,} rows by {self.width:,} columns or "
                f"more, above the limit of {MAX_CELLS:,} cells. Delete any stray cells far from "
                "the table, or copy the table into a new workbook."
            )

    def put(self, row: int, column: int, text: str) -> None:
        """Fill one cell."""
        if min(row, column) < 1:
            raise ValueError("a cell outside the sheet")
        self.reach(row, column)
        cells = self._rows[row]
        cells += [""] * (column - len(cells))
        cells[column - 1] = text

    def merge(self, top: int, left: int, bottom: int, right: int) -> None:
        """Show the first cell of a rectangle in place of all its others."""
        self._merges.append((top, left, bottom, right))

    def page(self, title: str) -> Page:
        """The finished sheet."""
        room = MAX_CELLS
        for top, left, bottom, right in self._merges:
            covered = Covered()
            covered.text = Row(top, self._rows.get(top, []))[left - 1]
            covered.top, covered.left = top, left
            covered.span = f"{_letters(left)}{top}:{_letters(right)}{bottom}"
            rows = range(top, min(bottom, self.height) + 1)
            columns = range(left, min(right, self.width) + 1)
            if (room := room - len(rows) * len(columns)) < 0:
                raise ValueError("merged cells that overlap")
            for row, column in itertools.product(rows, columns) if rows and columns else ():
                if (row, column) != (top, left):
                    self.put(row, column, covered)
        filled = [Row(number, cells) for number, cells in sorted(self._rows.items()) if any(cells)]
        return Page(title, filled, hidden_rows=frozenset(self.hidden_rows))


@dataclass(frozen=True)
class Tab:
    """A sheet that is not yet read. ``draw`` reads it."""

    name: str
    is_hidden: bool
    draw: Callable[[Canvas], None]


def too_large_together() -> InputError:
    """The error for sheets that pass the limit between them."""
    return InputError(
        f"Its sheets together span more than the limit of {MAX_CELLS:,} cells. Copy the table into "
        "a new workbook."
    )


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(ord("A") + (column - 1) % 26) if column > 0 else ""
