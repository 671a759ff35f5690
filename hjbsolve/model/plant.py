"""`Plant`: the neutral form of a model, and all that the numerical methods see of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.model.actions import Actions
from hjbsolve.model.axes import AGE, STOCK, Axis
from hjbsolve.model.costs import PowerCost, RunningCost
from hjbsolve.model.curves import InAge, mean_over, varies
from hjbsolve.model.dynamics import Dynamics
from hjbsolve.model.in_age import curves_in
from hjbsolve.model.slabs import SlabTables, Tabulate
from hjbsolve.model.tabulation import tabulate, tabulate_mode
from hjbsolve.model.trend import Trend, extreme_trend

if TYPE_CHECKING:
    from hjbsolve.model.slab_trend import Survey

_FAR = 1e6
_CAPACITY_ACCURACY = 1e-7
Spans = Sequence[tuple[float, float]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Plant:
    """A control problem with no optional part.

    Attributes
    ----------
    modes, stock_cost
        With an age, any of their rates, shares and prices may be a curve in it.
    axes
        The stock, and then any axis that only grows.
    discount
        A rate, which is 0 for the long-run average.
    actions
        The table of each mode. With slabs it pools those of them all, and only sets the scales.
    restricted, known_trend
        For a given rule: what makes a mode's table of only its actions, and its own trend.
    """

    modes: tuple[Dynamics, ...]
    axes: tuple[Axis, ...]
    stock_cost: RunningCost
    discount: float
    actions: tuple[Actions, ...] = ()
    restricted: Tabulate | None = None
    known_trend: Trend | None = None

    def __post_init__(self) -> None:
        if not self.actions:
            own = self.survey.pooled if self.has_slabs else tabulate(self.modes, _CAPACITY_ACCURACY)
            object.__setattr__(self, "actions", own)

    def __getstate__(self) -> dict[str, object]:
        return {key: vars(self)[key] for key in self.__dataclass_fields__}  # without the caches

    @property
    def has_slabs(self) -> bool:
        """Whether there is an axis besides the stock."""
        return len(self.axes) > 1

    @property
    def floor(self) -> float:
        """The least stock, which may be infinite."""
        return self.axes[STOCK].low

    @property
    def ceiling(self) -> float:
        """The greatest stock, which may be infinite."""
        return self.axes[STOCK].high

    @cached_property
    def lost_sale_cost(self) -> float:
        """The price of a unit of demand that is turned away at the floor, as a mean over ages."""
        return mean_over(self.axes[STOCK].lost_price, 0.0, self.axes[-1].high)

    @cached_property
    def running_cost(self) -> RunningCost:
        """The cost g of the stock, as a mean over ages."""
        if not (self.has_slabs and isinstance(cost := self.stock_cost, PowerCost)):
            return self.stock_cost
        return PowerCost(*(mean_over(p, 0.0, self.axes[AGE].high) for p in vars(cost).values()))

    @cached_property
    def trend(self) -> Trend:
        """The fastest mean rise of the stock that any policy can keep up."""
        if self.known_trend is not None:
            return self.known_trend
        return self.survey.trend if self.has_slabs else extreme_trend(self.actions, +1)

    @property
    def effort(self) -> float:
        """The most that the actions of that rise may cost in a unit of time."""
        if self.has_slabs:
            return self.survey.rise.effort
        return max(float(np.abs(table.cost).max()) for table in self.actions)

    @cached_property
    def survey(self) -> "Survey":
        """What a few slabs show of the plant."""
        from hjbsolve.model.slab_trend import Survey  # SciPy's sparse part is slow to load

        return Survey(self.axes[AGE], self.tables, self.discount)

    @property
    def depends_on_age(self) -> bool:
        """Whether anything changes with age at all, so that its limit can matter."""
        return any(map(varies, curves_of(self.modes, self.stock_cost, self.axes[STOCK])))

    def tables(self, ages: Floats, accuracy: float) -> SlabTables:
        """The actions in each slab, with any continuous law sampled to this relative accuracy."""

        def every_action(mode: Dynamics, _: float) -> Actions:
            return tabulate_mode(mode, len(self.modes), accuracy)

        own, is_given = self.restricted or every_action, self.restricted is not None
        return SlabTables.of(self.modes, self.axes[AGE], ages, own, is_given)

    def running_costs(self, spans: Spans, x: Floats) -> Floats:
        """The running cost in each slab and at each stock level."""
        cost = self.stock_cost
        if not isinstance(cost, PowerCost) or not any(curves_in([cost.holding, cost.backlog])):
            return np.tile(cost(x), (len(spans), 1))
        holding, backlog = (_means(price, spans)[:, None] for price in (cost.holding, cost.backlog))
        return np.where(x > 0, holding, backlog) * PowerCost(1.0, 1.0, cost.exponent)(x)

    def lost_sale_costs(self, spans: Spans) -> Floats:
        """The price of a lost sale in each slab."""
        return _means(self.axes[STOCK].lost_price, spans)

    def within(self, floor: float, ceiling: float) -> "Plant":
        """The same plant, with other limits of the stock."""
        stock = replace(self.axes[STOCK], low=floor, high=ceiling)
        return replace(self, axes=(stock, *self.axes[1:]))

    @property
    def least_mean_drift(self) -> float:
        """The lowest mean drift that any policy can keep up."""
        if not self.has_slabs:
            return extreme_trend(self.actions, -1).drift
        from hjbsolve.model.slab_trend import Survey

        def mirrored(ages: Floats, accuracy: float) -> SlabTables:
            tables = self.tables(ages, accuracy)
            return replace(tables, drift=-tables.drift)

        return -Survey(self.axes[AGE], mirrored, self.discount).trend.drift

    @property
    def fastest_fall(self) -> float:
        """The greatest speed at which the stock can fall."""
        return max(0.0, *(-float(table.drift.min()) for table in self.actions))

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
        return replace(self, actions=tabulate(self.modes, accuracy))


def curves_of(modes: Sequence[Dynamics], cost: RunningCost, stock: Axis) -> list[InAge]:
    """Everything that may change with age."""
    return [curve for _, curve in curves_in([modes, list(vars(cost).values()), stock.lost_price])]


def _means(price: object, spans: Spans) -> Floats:
    return np.array([mean_over(price, *span) for span in spans])
