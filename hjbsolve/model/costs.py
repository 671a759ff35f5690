"""The running cost g, as a function of the stock."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InputError
from hjbsolve.model.laws import call_each

_KEEP_AWAY = ", or keep the stock away with max_backlog or max_inventory"


@dataclass(frozen=True)
class PowerCost:
    """A price on each side of zero, times a power of the distance."""

    holding: float
    backlog: float
    exponent: float

    def __call__(self, stock: ArrayLike) -> Floats:
        x = np.atleast_1d(np.asarray(stock, dtype=float))
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.where(x > 0, self.holding, self.backlog) * np.abs(x) ** self.exponent
        return _finite(values, x, "This cost_exponent")


@dataclass(frozen=True)
class OwnCost:
    """A user's function. It may have kinks, wells or plateaus anywhere."""

    function: Callable[[float], float]

    def __call__(self, stock: ArrayLike) -> Floats:
        x = np.atleast_1d(np.asarray(stock, dtype=float))
        values = call_each("running_cost", "x", self.function, x.ravel(), _KEEP_AWAY)
        return _finite(values.reshape(x.shape), x, "running_cost")


RunningCost = PowerCost | OwnCost


def _finite(values: Floats, x: Floats, culprit: str) -> Floats:
    if not np.isfinite(values).all():
        bad = np.argmin(np.isfinite(values))
        raise InputError(
            f"{culprit} gives {values.flat[bad]} at x = {x.flat[bad]:.12g}: keep it "
            f"finite{_KEEP_AWAY}."
        )
    return values
