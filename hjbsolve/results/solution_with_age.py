"""`AgeingSolution`: the result of a solve with age."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.quantities import ActionTable, AgeRung, Region
from hjbsolve.errors import InputError
from hjbsolve.model.combinations import NO_OPTION
from hjbsolve.results.result import Result
from hjbsolve.results.slab_rules import read_rules
from hjbsolve.rules.rule import Rule


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AgeingSolution(Result):
    """The `Result` of a model with age. Its arrays are indexed by mode, age and stock level.

    The arrays are those of the finest grid, with its first-order error. Age number j stands for
    the cell from ``ages[j]`` to the next, and the last for the limit. If the solver chose the grid,
    ``cost``, ``regions`` and the averages are extrapolated.

    Attributes
    ----------
    cost
        The average cost, or the discounted cost of a new machine at zero stock in the first mode.
    stock_error, age_error
        The two axes' parts of ``errors.discretisation``.
    policy, actions
        The number of the action in each state, and what the actions do.
    regions
        The hedging level and each other threshold over age, and where each option is taken.
    measures
        They include ``mean_age_at_failure`` and ``mean_age_at_service``, if those happen.
    option_use
        Each option's share of the time. Its ranges are among the ``regions``.
    """

    _KIND = "ageing"
    _CSV_HEADER = "mode", "age", "stock", "rate", "drift", "value", "mass", "chatters", "near_edge"

    stock_error: float
    age_error: float
    ages: Floats
    policy: Indices
    actions: ActionTable
    values: Floats
    regions: tuple[Region, ...]
    rungs: tuple[AgeRung, ...]

    @cached_property
    def rules(self) -> tuple[Rule, ...]:
        """The finest grid's, with a stage for each cell of age in which anything changes."""
        first = int(np.searchsorted(self.grid.x, self.trusted_from))
        arrays = self.grid.x[first:], self.ages, self.policy[..., first:]
        return read_rules(self.model, self.actions, *arrays)

    @property
    def feedback(self) -> Floats:
        """The production rate in each state."""
        return self.actions.rate[self.policy]

    @property
    def drift(self) -> Floats:
        """The stock's speed in each state."""
        return self.actions.drift[self.policy]

    def without_age(self) -> NoReturn:
        """Raise `InputError`, since this is no `Solution`."""
        raise InputError("This needs the solution of a model with no age.")

    def value_at(self, stock: ArrayLike, age: ArrayLike, mode: int | str = 0) -> Any:
        """V at any stock level within the grid and at any age, bilinear between the nodes."""
        x, ages, values = self.grid.x, self.ages, self.values[self.mode_index(mode)]
        places = (
            np.interp(self._aged(age), ages, range(ages.size)),
            np.interp(self._inside(stock), x, range(x.size)),
        )
        from scipy.ndimage import map_coordinates  # slow to load

        points = np.array(np.broadcast_arrays(*places))
        return map_coordinates(values, points.reshape(2, -1), order=1, mode="nearest").reshape(
            points.shape[1:]
        )[()]

    def rate_at(self, stock: ArrayLike, age: ArrayLike, mode: int | str = 0) -> Any:
        """The production rate at the node nearest a stock level, at any age."""
        return self.actions.rate[self.policy[self._state(stock, age, mode)]]

    def options_at(
        self, stock: float, age: float, mode: int | str = 0
    ) -> dict[str, dict[str, float]]:
        """For each decision, the options taken there, with their shares of the time."""
        pair = self.actions.pair[self.policy[self._state(stock, age, mode)]]
        falling, rising = self.actions.drift[pair].tolist()
        share = falling / (falling - rising) if rising > falling else 0.0
        taken = {}
        for decision, (low, high) in zip(
            self.model.decision_list, self._option_names(pair), strict=True
        ):
            shares = {low: 1.0} if low == high else {low: 1 - share, high: share}
            taken[decision.name] = {name: part for name, part in shares.items() if name}
        return taken

    @property
    def _other_axes(self) -> str:
        return f" by {self.ages.size} ages"

    def _csv_blocks(self, near_edge: np.ndarray) -> Iterator[Iterable[tuple[Any, ...]]]:
        x, actions = self.grid.x, self.actions
        for mode, name in enumerate(self.model.mode_names):
            for at, age in enumerate(self.ages.tolist()):
                rows = self.policy[mode, at]
                numbers = x, actions.rate[rows], actions.drift[rows], self.values[mode, at]
                more = self.stationary[mode, at], 1 * (actions.pair[rows, 0] != rows), near_edge
                columns = [column.tolist() for column in (*numbers, *more)]
                cells = zip(*columns, *self._option_names(rows), strict=True)
                yield ((name, age, *row) for row in cells)

    def _is_whole(self) -> bool:
        model, actions, count = self.model, self.actions, len(self.actions.rate)
        shape = len(model.mode_names), self.ages.size, self.grid.nodes
        columns = [(count,), (count,), (count, len(model.decision_list)), (count, 2)]
        return (
            super()._is_whole()
            and bool(model.age and self.rungs)
            and all(map(self._fits, self.regions))
            and all(array.shape == shape for array in (self.policy, self.values, self.stationary))
            and [column.shape for column in actions] == columns
            and all(0 <= rows.min() <= rows.max() < count for rows in (self.policy, actions.pair))
            and bool((actions.picks < [len(own.options) for own in model.decision_list]).all())
        )

    def _fits(self, region: Region) -> bool:
        described = {
            "hedging level": True,
            "hold": True,
            "rate": region.rate is not None,
            "option": self._are_options([(region.decision, region.option)]),
        }
        return (
            described.get(region.kind, False)
            and region.mode in self.model.mode_names
            and len(region.ages) == len(region.stock_ranges)
            and len(region.stocks) == len(region.age_ranges)
        )

    def _option_names(self, rows: Any) -> list[Any]:
        picks = self.actions.picks[rows] - NO_OPTION
        return [
            np.array(["", *(option.name for option in d.options)], dtype=object)[picks[..., at]]
            for at, d in enumerate(self.model.decision_list)
        ]

    def _state(self, stock: ArrayLike, age: ArrayLike, mode: int | str) -> tuple[Any, Any, Any]:
        slab = np.searchsorted(self.ages, self._aged(age), "right") - 1
        return self.mode_index(mode), slab, self._nearest_node(stock)

    @staticmethod
    def _aged(age: ArrayLike) -> Floats:
        if not ((ages := np.asarray(age, dtype=float)) >= 0).all():
            raise InputError("Give an age from 0.")
        return ages
