"""`AgeingPlant`: the neutral form of a model with age, and all that the numerical methods see."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.model.actions import Actions
from hjbsolve.model.ageing import mesh
from hjbsolve.model.ageing.modes import curves_in
from hjbsolve.model.ageing.tables import AgeTables, Tabulate
from hjbsolve.model.ageing.trend import AgeTrend, fastest_rise
from hjbsolve.model.costs import PowerCost, RunningCost
from hjbsolve.model.curves import Age, Curve, InAge, mean_over, varies
from hjbsolve.model.dynamics import Dynamics
from hjbsolve.model.plant import Plant
from hjbsolve.model.tabulation import tabulate_mode
from hjbsolve.model.trend import Trend

_TREND_CELLS = 24
_TREND_ACCURACY = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True)
class _Summary(Plant):
    """A plant whose trend is given, and not that of its own tables."""

    given: Trend

    @cached_property
    def trend(self) -> Trend:
        return self.given


@dataclass(frozen=True, eq=False, kw_only=True)
class AgeingPlant:
    """A control problem in stock, age and mode. The rest is as in `Plant`.

    Attributes
    ----------
    modes, running_cost, lost_sale_cost
        Any of their rates, shares and prices may be a curve in age.
    restricted
        Makes a mode's table of only some actions, as for a given rule. It is None for all actions.
    marks
        Ages at which such a table changes.
    known_trend
        The rule's own trend, in place of the fastest that the tables allow.
    """

    modes: tuple[Dynamics, ...]
    age: Age
    running_cost: RunningCost
    discount: float
    floor: float
    ceiling: float
    lost_sale_cost: float | Curve
    restricted: Tabulate | None = None
    marks: tuple[float, ...] = ()
    known_trend: Trend | None = None

    def tables(self, ages: Floats, accuracy: float) -> AgeTables:
        """The actions at each age, with any continuous law sampled to this relative accuracy."""

        def every_action(mode: Dynamics, _: float) -> Actions:
            return tabulate_mode(mode, len(self.modes), accuracy)

        tabulate = self.restricted or every_action
        return AgeTables.of(self.modes, self.age, ages, tabulate, self.restricted is not None)

    def running_costs(self, tables: AgeTables, x: Floats) -> Floats:
        """The running cost at each age and stock level."""
        cost = self.running_cost
        if not isinstance(cost, PowerCost) or not any(curves_in([cost.holding, cost.backlog])):
            return np.tile(cost(x), (tables.ages.size, 1))
        holding, backlog = (self._by_age(price, tables) for price in (cost.holding, cost.backlog))
        unit = PowerCost(1.0, 1.0, cost.exponent)(x)
        return np.where(x > 0, holding[:, None], backlog[:, None]) * unit

    def lost_sale_costs(self, tables: AgeTables) -> Floats:
        """The price of a lost sale at each age."""
        return self._by_age(self.lost_sale_cost, tables)

    @cached_property
    def curves(self) -> list[InAge]:
        """Everything that changes with age."""
        prices = list(vars(self.running_cost).values())
        return [curve for _, curve in curves_in([self.modes, prices, self.lost_sale_cost])]

    @cached_property
    def knots(self) -> list[float]:
        """The ages that must be nodes, from 0 to the limit."""
        marks = [age for age in self.marks if 0 < age < self.age.limit]
        bends = mesh.knots(self.curves, self.age.limit)
        inner = [age for age in bends[1:-1] if all(abs(age - m) > 1e-6 * age for m in marks)]
        return sorted({0.0, self.age.limit, *marks, *inner})

    @property
    def depends_on_age(self) -> bool:
        """Whether anything changes with age at all, so that the limit can matter."""
        return any(map(varies, self.curves))

    def stretched(self, ages: Floats) -> Floats:
        """Ages in the coordinate in which the mesh is laid out."""
        return ages ** mesh.smoothing_power(self.curves)

    def ages_for(self, ages: Floats, widths: Floats) -> Floats:
        """Nodes with about these `stretched` ``widths`` on the cells of some other ``ages``."""
        knots = np.array(self.knots)
        return self._unstretched(
            mesh.spaced(self.stretched(ages), widths, self.stretched(knots).tolist()), knots
        )

    def halved(self, ages: Floats, times: int = 1) -> Floats:
        """Split every cell in two, so many times."""
        return self._unstretched(mesh.halved(self.stretched(ages), times), ages)

    def _unstretched(self, places: Floats, exact: Floats) -> Floats:
        ages = places ** (1 / mesh.smoothing_power(self.curves))
        ages[np.searchsorted(places, self.stretched(exact))] = exact
        return ages

    def rise_on(self, ages: Floats) -> AgeTrend:
        """The fastest mean rise of the stock on some ages."""
        return fastest_rise(self.tables(ages, _TREND_ACCURACY), self.discount)

    @cached_property
    def survey(self) -> tuple[Floats, AgeTrend]:
        """Ages that suit the fastest rise of the stock, and that rise on them."""
        rough, ages = fastest_rise(self.rough_tables, self.discount), self.rough_tables.ages
        ages = self.ages_for(
            ages, mesh.age_widths(self.stretched(ages), rough.shares, _TREND_CELLS)
        )
        return ages, self.rise_on(ages)

    @cached_property
    def trend(self) -> Trend:
        """The fastest mean rise of the stock that any policy can keep up, extrapolated in age."""
        if self.known_trend is not None:
            return self.known_trend
        ages, coarse = self.survey[0], self.survey[1].trend
        fine = self.rise_on(self.halved(ages)).trend
        drift = 2 * fine.drift - coarse.drift
        if abs(drift) < 4 * abs(fine.drift - coarse.drift):  # its very sign is in doubt
            middle, fine = fine, self.rise_on(self.halved(ages, 2)).trend
            drift = (8 * fine.drift - 6 * middle.drift + coarse.drift) / 3
        return replace(fine, drift=drift)

    @cached_property
    def pooled_actions(self) -> tuple[Actions, ...]:
        """For each mode, the actions of all ages in one table, with no costs."""
        return tuple(_pooled(own) for own in zip(*self.rough_tables.tables, strict=True))

    @cached_property
    def summary(self) -> Plant:
        """A plant without age that has the same scales. It is not one to solve."""
        cost, limit = self.running_cost, self.age.limit
        if isinstance(cost, PowerCost):
            cost = PowerCost(*(mean_over(price, 0.0, limit) for price in vars(cost).values()))
        effort = self.survey[1].effort  # it prices a unit of backlog, beside the running cost
        actions = tuple(replace(table, cost=table.cost + effort) for table in self.pooled_actions)
        return _Summary(
            actions=actions,
            tabulate=lambda _: actions,
            running_cost=cost,
            discount=self.discount,
            floor=self.floor,
            ceiling=self.ceiling,
            lost_sale_cost=mean_over(self.lost_sale_cost, 0.0, limit),
            given=self.trend,
        )

    def __getstate__(self) -> dict[str, object]:
        return {key: vars(self)[key] for key in self.__dataclass_fields__}  # without the caches

    @cached_property
    def rough_tables(self) -> AgeTables:
        """The actions at a few ages."""
        knots = np.array(self.knots)
        places = mesh.first_ages(self.stretched(knots).tolist())
        return self.tables(self._unstretched(places, knots), _TREND_ACCURACY)

    @staticmethod
    def _by_age(price: float | Curve, tables: AgeTables) -> Floats:
        return np.array([mean_over(price, *span) for span in tables.spans])


def _pooled(tables: Sequence[Actions]) -> Actions:
    distinct = list({id(table): table for table in tables}.values())
    drift, rate = (np.concatenate([getattr(t, key) for t in distinct]) for key in ("drift", "rate"))
    jumps = np.concatenate([table.by_mode(table.jumps) for table in distinct])
    return Actions.listed(drift, 0 * drift, jumps, rate)
