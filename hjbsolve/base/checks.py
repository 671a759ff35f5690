"""Checks on the values that users give, with messages that name the field and the cure."""

import difflib
import itertools
import math
import numbers
import reprlib
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Set
from typing import Any, cast

from hjbsolve.errors import InputError

# Beyond these, products of two or three inputs overflow or underflow in double precision.
SMALLEST, LARGEST = 1e-50, 1e50


def not_time(field: str, value: object) -> None:
    """Refuse NumPy's dates and durations, which pass for numbers and so lose their unit."""
    if getattr(getattr(value, "dtype", None), "kind", None) in ("m", "M"):
        raise InputError(
            f"{field} is a duration or a date: give a plain number in the model's units, as "
            "duration / numpy.timedelta64(1, 'h') does for hours."
        )


def finite(field: str, value: object) -> float:
    """Return ``value`` as a finite float of either sign."""
    if type(value) is float and math.isfinite(value):  # tables have thousands
        return value
    not_time(field, value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{field} must be a number, not {reprlib.repr(value)}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{field} is {number}: give a finite number.")
    return number


def non_negative(field: str, value: object) -> float:
    """Return ``value`` as a float that is zero or more."""
    number = finite(field, value)
    if number < 0:
        raise InputError(f"{field} is {number:g}: it must not be negative.")
    if number and not SMALLEST <= number <= LARGEST:
        raise InputError(
            f"{field} is {number:g}: choose units that keep it between {SMALLEST:g} "
            f"and {LARGEST:g}."
        )
    return number + 0.0  # turns -0.0 into 0.0


def positive(field: str, value: object) -> float:
    """Return ``value`` as a float above zero."""
    if finite(field, value) <= 0:
        raise InputError(f"{field} is {value}: give a positive number.")
    return non_negative(field, value)


def share(field: str, value: object) -> float:
    """Return ``value`` as a float above 0 and at most 1."""
    if not 0 < (number := finite(field, value)) <= 1:
        raise InputError(f"{field} is {number:.13g}: give a share above 0 and at most 1, as 0.9.")
    return non_negative(field, value)


def count(field: str, value: object, most: int) -> int:
    """Return ``value`` as an integer from 1 to ``most``. A sweep or a sheet may give 3.0 for 3."""
    number = finite(field, value)
    return whole(field, int(number) if number.is_integer() else value, 1, most)


def whole(field: str, value: object, least: int, most: int | None = None) -> int:
    """Return ``value`` as an integer within the bounds."""
    not_time(field, value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{field} must be a whole number, not {reprlib.repr(value)}.")
    number = int(value)
    if number < least:
        raise InputError(f"{field} is {number}: give at least {least}.")
    if most is not None and number > most:
        raise InputError(f"{field} is {number:,}, above the limit of {most:,}: give fewer.")
    return number


def sequence(field: str, value: object, most: int) -> list[Any]:
    """Return ``value`` as a list with 1 to ``most`` entries."""
    # A set has no order, and an array with no dimensions only claims to be iterable.
    listed = isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0
    if isinstance(value, str | bytes | Mapping | Set) or not listed:
        raise InputError(f"{field} must be a list, not {reprlib.repr(value)}: write it in [ ].")
    entries = list(itertools.islice(cast(Iterable[Any], value), most + 1))
    if not entries:
        raise InputError(f"{field} is empty: give at least one entry.")
    if len(entries) > most:
        raise InputError(f"{field} has more entries than the limit of {most:,}: give fewer.")
    return entries


def name(field: str, value: object) -> str:
    """Return ``value`` if it is text that is not blank."""
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{field} is {reprlib.repr(value)}: give some text in quotes.")
    return value


def distinct(what: str, names: Iterable[str]) -> None:
    """Refuse a name that is given twice."""
    for text, times in Counter(names).items():
        if times > 1:
            raise InputError(f"Two {what} are named {text!r}: give each its own name.")


def known_mode(where: str, value: object, modes: Collection[str]) -> str:
    """Return ``value`` if it names one of the modes."""
    if not isinstance(value, str) or value not in modes:
        raise InputError(f"{where} names the unknown mode {value!r}. {suggestion(value, modes)}")
    return value


def suggestion(word: object, known: Collection[str]) -> str:
    """Point from a word that is not known to the nearest that is, or else to all of them."""
    folded = {name.casefold(): name for name in known}
    if close := difflib.get_close_matches(str(word).casefold(), folded, n=1):
        return f"Did you mean {folded[close[0]]!r}?"
    return f"Use one of: {', '.join(name if name.isprintable() else repr(name) for name in known)}."


def keys(
    where: str, table: object, required: Collection[str], optional: Collection[str] = ()
) -> Mapping[str, Any]:
    """Return ``table`` if it has every required key and no unknown one."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table of keys and values, not {reprlib.repr(table)}.")
    known = [*required, *optional]
    for key in table:
        if key not in known:
            raise InputError(f"Unknown key {key!r} in {where}. {suggestion(key, known)}")
    for key in required:
        if key not in table:
            raise InputError(f"{where} lacks the key {key!r}: add it.")
    return table
