"""One line of a checklist."""

from dataclasses import dataclass
from typing import Any

from structure.reports.plain import as_plain


@dataclass(frozen=True)
class ClaimCheck:
    """A claim that was tested.

    Attributes
    ----------
    margin
        The room left before the claim would fail. It is negative if the claim failed.
    where
        The stock level at which the margin is least, if there is one.
    """

    name: str
    passed: bool
    margin: float
    where: float | None
    detail: str

    def to_dict(self) -> dict[str, Any]:
        """Every attribute, ready for JSON."""
        return as_plain(self)
