"""The labels that a model may give to its units. Only a failure table is converted to them."""

from dataclasses import dataclass, fields

from hjbsolve.base import checks
from hjbsolve.errors import InputError

MAX_LABEL_LENGTH = 40


@dataclass(frozen=True)
class Units:
    """What one unit of stock, of time and of money is called, as plain text, or else None."""

    stock: str | None = None
    time: str | None = None
    money: str | None = None


def as_units(value: object) -> Units | None:
    """Check the key ``units``. A table with no label counts as none."""
    if value is None:
        return None
    given = vars(value) if isinstance(value, Units) else value
    labels = {}
    for key, label in checks.keys("units", given, (), [f.name for f in fields(Units)]).items():
        if label is None:
            continue
        if not isinstance(label, str) or len(label) > MAX_LABEL_LENGTH:
            raise InputError(
                f"units.{key} must be text in quotes, of at most {MAX_LABEL_LENGTH} characters."
            )
        if label.strip():
            labels[key] = " ".join(label.split())
    return Units(**labels) if labels else None
