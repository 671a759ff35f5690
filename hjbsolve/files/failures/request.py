"""`Request`: what the model's keys say of the table to read."""

from collections.abc import Sequence
from dataclasses import dataclass

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.files.failures.vocabulary import words

EVERY_SHEET = "*"  # no sheet's name can hold this sign
# Each role as failure_columns spells it.
KEYS = {
    "rate": "speed", "failure_rate": "failure_rate", "mtbf": "mtbf", "time": "time",
    "failures": "failures",
}  # fmt: skip


@dataclass(frozen=True)
class Request:
    """The machine wanted, the ``(role, heading)`` of each named column, and the unit of time."""

    machine: str | None = None
    columns: tuple[tuple[str, str], ...] = ()
    time: str | None = None


def as_name(key: str, value: object) -> str:
    """Check the name of a sheet, a machine or a heading, which may be a number such as a year."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{key} must be a name in quotes.")
    return str(value)


def as_sheets(value: object) -> tuple[str, ...]:
    """Check the key ``failure_sheet``."""
    if value is None:
        return ()
    given = value if isinstance(value, Sequence) and not isinstance(value, str) else [value]
    names = tuple(as_name("failure_sheet", name) for name in given)
    if not names or (EVERY_SHEET in names and len(names) > 1):
        raise InputError(f'failure_sheet must be a name, a list of names, or "{EVERY_SHEET}".')
    return names


def as_columns(value: object) -> tuple[tuple[str, str], ...]:
    """Check the key ``failure_columns``."""
    table = checks.keys("failure_columns", {} if value is None else value, (), [*KEYS.values()])
    columns = {}
    for role, key in KEYS.items():
        if table.get(key) is not None:
            columns[role] = as_name(f"failure_columns.{key}", table[key]).strip()
            if not columns[role]:
                raise InputError(f"failure_columns.{key} is empty: give the column's heading.")
    if len({words(heading) or heading for heading in columns.values()}) < len(columns):
        raise InputError("failure_columns gives one heading two roles: give each its own column.")
    return tuple(columns.items())
