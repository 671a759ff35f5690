"""Numbers written as text, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable

from hjbsolve.errors import InputError

_PLAIN = re.compile(r"[+-]?(\d++\.?\d*+|\.\d+)(e[+-]?\d+)?|[+-]?(nan|inf|infinity)", re.I | re.A)
# One separator before exactly three digits may mark either decimals or thousands.
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.A)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<by>[.,\s'’])\d{3}((?P=by)\d{3})*((?!(?P=by))[.,]\d+)?")


def _trim(text: str) -> str:
    return text.strip().strip("\"'\u200b").strip().replace("\u2212", "-")


def has_two_readings(text: str) -> bool:
    """Whether the one mark in a number may stand for decimals or for thousands."""
    return _TWO_READINGS.fullmatch(_trim(text)) is not None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that the cells show beyond doubt."""
    marks: set[str] = set()
    for cell in map(_trim, cells):
        if cell.isdigit() or _TWO_READINGS.fullmatch(cell):
            continue
        if grouped := _GROUPED.fullmatch(cell):
            marks |= ({".", ","} if grouped["by"] in ".," else {*cell} & {".", ","}) - {
                grouped["by"]
            }
        elif _PLAIN.fullmatch(cell.replace(",", ".")):
            marks |= set(cell) & {".", ","}
    return marks


def parse_number(text: str, where: str, decimal_mark: str | None = ".") -> float:
    """Read one number. ``1,000`` and ``1.000`` pass only if their mark is ``decimal_mark``."""
    return float(plain_numeral(text, where, decimal_mark))


def plain_numeral(text: str, where: str, decimal_mark: str | None, *, grouped: bool = False) -> str:
    """Spell a number as `float` takes it. With ``grouped``, the other mark stands for thousands."""
    cell = _trim(text)
    if not cell:
        raise InputError(f"{where} is empty: give a number.")
    if doubtful := _TWO_READINGS.fullmatch(cell):
        if doubtful[1] != decimal_mark:
            whole, small = cell.replace(doubtful[1], ""), float(cell.replace(",", "."))
            if grouped:
                return whole
            raise InputError(
                f"{where} is {cell!r}, which is ambiguous: it may mean {whole} or {small:g}. "
                f"Write {whole}, or {cell}0 for the decimal."
            )
    elif groups := _GROUPED.fullmatch(cell):
        cell = cell.replace(groups["by"], "")
    cell = cell.replace(",", ".")
    if not _PLAIN.fullmatch(cell):
        raise InputError(f"{where} is {text.strip()[:40]!r}: give a plain number, with no unit.")
    return cell
