"""Read a table's cells as numbers, in one unit of time."""

import math
import re
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.files.failures import vocabulary
from hjbsolve.files.failures.headings import Unit, read_unit
from hjbsolve.files.failures.layout import ReadColumn, SheetLayout
from hjbsolve.files.failures.time_units import Shown, Timing, in_unit
from hjbsolve.files.failures.vocabulary import words
from hjbsolve.files.numerals import decimal_marks, has_two_readings, plain_numeral
from hjbsolve.files.spreadsheets.pages import (
    UNCOMPUTED,
    WRAPPED,
    Covered,
    Labelled,
    Row,
    Stored,
    quoted,
)

_NUMBER_AND_UNIT = re.compile(
    r"""['"\u200b]*+([+−-]?[.,]?\d(?:[\d.,'’]|\s(?=\d{3}))*+(?:[eE][+−-]?\d++)?)\s*+(.*)""", re.S
)
_CLOCK = re.compile(r"(\d{1,9}):([0-5]?\d)(?::([0-5]?\d(?:\.\d{1,9})?))?")
_DATE = re.compile(r"\d{1,4}([-./])\d\d?\1\d{1,4}\b")
_INFINITE = ("inf", "+inf", "infinity", "∞")
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type


class Quantity(NamedTuple):
    """A value, and half a unit of the last digit that the cell shows."""

    value: float
    rounding: float = 0.0


def is_numeric(cell: str) -> bool:
    """Whether a cell is meant as a number, sound or not."""
    return isinstance(cell, Stored) or cell.casefold() in _INFINITE or _split(cell) is not None


def is_date(cell: str) -> bool:
    """Whether a cell starts with a date in figures."""
    return _DATE.match(cell) is not None


@dataclass
class Reader:
    """Reads the cells of ``rows``, which together settle the decimal mark and the unit of time."""

    layout: SheetLayout
    rows: list[Row]
    timing: Timing = field(init=False)
    notes: list[str] = field(init=False, default_factory=list)

    def __post_init__(self) -> None:
        self._conflicts: list[str] = []
        self._find_decimal_mark()
        self._find_time()

    @property
    def time(self) -> str | None:
        """The unit of time of the values read, unless the table states none."""
        return self.timing.unit

    def read(self, row: Row, role: str) -> Quantity:
        """The value of one cell."""
        column = self.layout.columns[role]
        cell, where = row[column.index], f"{self.layout.page.at(row)}: {role}"
        if cell.casefold() in _INFINITE:
            return Quantity(math.inf)
        if role in ("mtbf", "time") and (clock := _clock(cell)):
            return self._duration(clock, column, where)
        _refuse_faulty(cell, where)
        number, rest = _split(cell) or (cell, "")
        unit = self._unit(row, column, rest)
        if unit is None:
            raise InputError(
                f"{where} is {quoted(f'{cell} {row[column.unit_index]}'.strip())}: give a plain "
                f"number{', not a share of full speed' * (role == 'rate' and '%' in rest)}."
            )
        if not isinstance(cell, Stored):
            number = plain_numeral(number, where, self._mark, grouped=self._is_shown)
        value, factor = float(number), unit.scale * unit.share
        factor = in_unit(factor, unit.time, self.time, is_rate=role in ("rate", "failure_rate"))
        digits, _, power = number.lower().partition("e")
        rounding = float(f"0.{'0' * len(digits.partition('.')[2])}5e{power or 0}")
        if factor != 1:  # in decimals, 7% is exactly the 0.07 that one would type
            value = float(Decimal(repr(value)) * factor)
        return Quantity(value, rounding * float(factor))

    def amount(self, row: Row, role: str) -> float:
        """The same, which must not be negative."""
        where = f"{self.layout.page.at(row)}: {role}"
        return checks.non_negative(where, self.read(row, role).value)

    def peek(self, row: Row, role: str) -> Quantity | None:
        """The same, or None if the cell holds no usable number."""
        try:
            quantity = self.read(row, role)
        except InputError:
            return None
        return quantity if abs(quantity.value) <= checks.LARGEST else None

    def check_units(self) -> None:
        """Refuse cells and headings whose units disagree."""
        if self._conflicts:
            raise InputError(self._conflicts[0])

    def _unit(self, row: Row, column: ReadColumn, rest: str) -> Unit | None:
        """The column's unit, with what the cell and the one beside it add."""
        text = rest or row[column.unit_index]
        if not text:
            return column.unit
        own, heading = read_unit(column.role, words(text)), column.unit
        # After a typed number, a word that is no unit may be a slip. In a format it is a label.
        is_label = isinstance(row[column.index], Labelled)
        if is_label and column.role == "failures" and all(map(_is_noun, words(text))):
            return heading
        if own is None or (own == Unit() and rest and not is_label) or text[0] in "-–+*±":
            return None
        return Unit(
            own.time or heading.time,
            own.scale if own.time else heading.scale,
            own.share if own.share != 1 else heading.share,
        )

    def _duration(self, clock: re.Match[str], column: ReadColumn, where: str) -> Quantity:
        if clock[3] is None and column.unit.time != "hour":
            raise InputError(
                f"{where} is {clock[0]!r}, which may be hours or minutes: write it as h:mm:ss."
            )
        if words(column.title) == ("time",):
            raise InputError(f"{where} is the clock time {clock[0]!r}: give a plain number.")
        seconds = int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3] or 0)
        value, rounding = (
            float(in_unit(Decimal(repr(span)), "second", self.time, is_rate=False))
            for span in (seconds, 0.5 if clock[3] else 30)
        )
        return Quantity(value, rounding)

    def _typed_numbers(self, indices: list[int]) -> list[str]:
        cells = (row[at] for at in indices for row in self.rows)
        parts = (_split(cell) for cell in cells if not isinstance(cell, Stored))
        return [part[0] for part in parts if part]

    def _find_decimal_mark(self) -> None:
        layout = self.layout
        numbers = self._typed_numbers([column.index for column in layout.columns.values()])
        # Other columns may hold dates such as 12.05, so only those of a known kind count.
        others = [at for at in layout.unused if vocabulary.WEIGHTY & {*words(layout.header[at])}]
        marks = decimal_marks(numbers) or decimal_marks(self._typed_numbers(others[:10]))
        self._is_shown = len(marks) == 1
        self._mark = min(marks) if self._is_shown else None
        if not marks and layout.page.delimiter == ",":
            self._mark = "."
        doubtful = next(filter(has_two_readings, numbers), "")
        if doubtful and self._mark and self._mark not in doubtful:
            self.notes.append(f"Numbers such as {doubtful} are read as thousands.")
        elif doubtful and not marks:
            self.notes.append(
                f"Warning: {doubtful} is read with a decimal point. If it means "
                f"{doubtful.replace('.', '')}, write it so."
            )

    def _find_time(self) -> None:
        shown = [self._survey(column) for column in self.layout.columns.values()]
        self.timing = Timing(self.layout, shown)
        self._conflicts += self.timing.conflicts
        self.notes += self.timing.notes

    def _survey(self, column: ReadColumn) -> Shown:
        """The units of time that a column shows. Its cells must all be of one form."""
        page, shown = self.layout.page, Shown(column)
        forms: dict[str, Row] = {}
        for row in self.rows:
            cell = row[column.index]
            number, rest = _split(cell) or ("", "")
            if _clock(cell):
                forms.setdefault("a clock time", row)
                shown.has_clock = True
            elif (unit := self._unit(row, column, rest)) and number.strip("0.,"):
                forms.setdefault("a plain number" if unit.share == 1 else "a percentage", row)
                shown.is_bare |= unit.time is None
                if unit.time and unit.time not in shown.times:
                    shown.times[unit.time] = f"{cell} {row[column.unit_index]}".strip()
        if len(forms) > 1:
            found = " and ".join(f"{form} in {page.place(r.number)}" for form, r in forms.items())
            self._conflicts.append(
                f"{page.name}: {column.role} has {found}. Write them all one way."
            )
        return shown


def _clock(cell: str) -> re.Match[str] | None:
    return None if isinstance(cell, Labelled) else _CLOCK.fullmatch(cell)


def _split(cell: str) -> tuple[str, str] | None:
    if isinstance(cell, Labelled):
        return cell.number, cell.label
    found = _NUMBER_AND_UNIT.fullmatch(cell if cell.isascii() else cell.translate(_NARROW))
    return (found[1], found[2].strip("\"'\u200b")) if found else None


def _is_noun(word: str) -> bool:
    return word.isalpha() and word not in (*vocabulary.PER, *vocabulary.TIMES, *vocabulary.SHARES)


def _refuse_faulty(cell: str, where: str) -> None:
    if isinstance(cell, Covered):
        raise InputError(
            f"{where} lies in the merged cells {cell.span}, and its own share of them is not "
            "known. Unmerge them, and give each its value."
        )
    if cell == WRAPPED:
        raise InputError(
            f"{where} holds a longer time than its format shows, as when 25 hours show as 1:00. "
            "Give the cell the format [h]:mm:ss, and check it."
        )
    if cell == UNCOMPUTED:
        raise InputError(
            f"{where} is a formula with no stored value: open the workbook in a spreadsheet "
            "program and save it."
        )
    if cell.startswith(("#", "Err:")):
        raise InputError(f"{where} is an error, {quoted(cell)}: correct its formula.")
    if is_date(cell):
        raise InputError(
            f"{where} is a date, {quoted(cell)}: format the cell as a number, and type it again."
        )
