"""The tolerance, and its default, which is looser for a model with age."""

from dataclasses import dataclass

AGE_TOL = 1e-4
_SHARE_OF_GAIN = 0.1


@dataclass(frozen=True)
class Tolerance:
    """A relative tolerance, with a floor under the cost so that a cost of zero can meet it."""

    relative: float
    least_cost: float

    def allowed(self, cost: float) -> float:
        """The absolute error allowed on ``cost``."""
        return self.relative * max(abs(cost), self.least_cost)

    def above(self, lowest: float) -> "Tolerance":
        """Gains can cancel costs, so the floor rises to a share of a ``lowest`` cost below 0."""
        return Tolerance(self.relative, max(self.least_cost, -_SHARE_OF_GAIN * lowest))


class _Default(float):
    """A number that shows as itself, and yet tells that the caller gave none."""


DEFAULT_TOL: float = _Default(1e-6)


def tolerance_for(tol: float, has_age: bool) -> float:
    """``tol`` if the caller gave it, and else the default for the kind of model."""
    if not isinstance(tol, _Default):
        return tol
    return AGE_TOL if has_age else float(tol)
