"""`Plant`: the neutral form of a model, and all that the numerical methods see of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hjbsolve.model.actions import Actions
from hjbsolve.model.costs import PowerCost, RunningCost
from hjbsolve.model.trend import Trend, extreme_trend

_FAR = 1e6


@dataclass(frozen=True, eq=False, kw_only=True)
class Plant:
    """A control problem with no optional part.

    Attributes
    ----------
    actions
        The table of each mode.
    tabulate
        Makes those tables anew, with a continuous law sampled to a given relative accuracy.
    discount
        A rate, which is 0 for the long-run average.
    floor, ceiling
        The limits of the stock, which may be infinite. At the floor, each unit of demand that is
        turned away costs ``lost_sale_cost``.
    """

    actions: tuple[Actions, ...]
    tabulate: Callable[[float], tuple[Actions, ...]]
    running_cost: RunningCost
    discount: float
    floor: float
    ceiling: float
    lost_sale_cost: float

    @cached_property
    def trend(self) -> Trend:
        """The fastest mean rise of the stock that any policy can keep up."""
        return extreme_trend(self.actions, +1)

    @property
    def fastest_fall(self) -> float:
        """The greatest speed at which the stock can fall."""
        return -min(float(table.drift.min()) for table in self.actions)

    def far_actions(self, side: int, stock: float) -> tuple[np.ndarray, ...]:
        """Which rows can be best far beyond ``stock``: below it if ``side`` is -1, else above.

        V grows ever steeper, so all that counts is to return fast. But with discounting its slope
        is the running cost's over the discount rate, and an action's own cost can outweigh that.
        """
        tables = self.actions
        if self.discount and any(table.cost.any() for table in tables):
            cost = self.running_cost
            if isinstance(cost, PowerCost) and cost.exponent > 1:
                return extreme_trend(tables, -side, self.discount).attains
            far = stock * (_FAR if isinstance(cost, PowerCost) else 1)
            slope = float(np.diff(cost([far / 2, far]))[0]) / abs(far / 2 or 1) / self.discount
            tables = tuple(replace(t, drift=slope * t.drift + side * t.cost) for t in tables)
        return extreme_trend(tables, -side, self.discount).attains

    def extends(self, other: "Plant") -> bool:
        """Whether every table begins with the other plant's rows, so that a policy carries over."""
        pairs = zip(self.actions, other.actions, strict=True)
        return all(
            ours is theirs or np.array_equal(ours.drift[: theirs.drift.size], theirs.drift)
            for ours, theirs in pairs
        )

    def sampled(self, accuracy: float) -> "Plant":
        """The same plant, with any continuous law sampled to this relative accuracy."""
        if not any(table.continuous for table in self.actions):
            return self
        return replace(self, actions=self.tabulate(accuracy))
