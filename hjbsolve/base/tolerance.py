"""The default tolerance, which is looser for a model with age."""

AGE_TOL = 1e-4


class _Default(float):
    """A number that shows as itself, and yet tells that the caller gave none."""


DEFAULT_TOL: float = _Default(1e-6)


def tolerance_for(tol: float, has_age: bool) -> float:
    """``tol`` if the caller gave it, and else the default for the kind of model."""
    if not isinstance(tol, _Default):
        return tol
    return AGE_TOL if has_age else float(tol)
