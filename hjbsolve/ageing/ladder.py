"""Extrapolate over a table of grids, whose cells halve in stock along one side and in age along
the other.

The two axes' errors can have opposite signs, so halving both at once would show a false agreement.
Each axis is extrapolated and judged on its own, along the line where the other is finest. The term
in the product of the two widths comes from the table's corner. Extrapolating every line would also
remove smaller products, but would more than double the erratic part of the error.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hjbsolve.ageing.indicators import AGE, STOCK
from hjbsolve.ageing.optimum import AgeOptimum
from hjbsolve.base.arrays import Floats
from hjbsolve.base.quantities import AgeRung, Estimate
from hjbsolve.refinement.richardson import LEVELS_NEEDED, extrapolate

Level = tuple[int, int]
_TWICE = 1 / 3, -2.0, 8 / 3  # remove the terms in h and h² from three grids, coarsest first
# The size of each grid's weight in the limit, by its steps back from the finest in each axis.
_WEIGHTS = {(0, 0): 16 / 3, (1, 0): 3, (0, 1): 3, (1, 1): 1, (2, 0): 1 / 3, (0, 2): 1 / 3}
_CUBIC = 6, 11  # the ratios of two drifts that show a term in h³


class Extrapolated(NamedTuple):
    """A value, and its error from each axis."""

    value: float
    stock_error: float
    age_error: float


def extrapolate_table(table: Floats) -> Extrapolated:
    """The limit of ``table[stock level, age level]``."""
    stock, age = extrapolate_line(table[:, -1]), extrapolate_line(table[-1])
    products = np.diff(np.diff(table, axis=0), axis=1)
    product = float(products[-1, -1]) if products.size else 0.0
    doubt = abs(product - products[-2, -2] / 4) if min(products.shape) > 1 else abs(product)
    value = stock.value + age.value - float(table[-1, -1]) + product
    return Extrapolated(value, stock.error + float(doubt) / 2, age.error + float(doubt) / 2)


def extrapolate_line(values: Floats) -> Estimate:
    """`extrapolate`, with a closer estimate once five levels give two drifts of its result.

    What is left is either erratic, and falls about fourfold a level, or smooth in h³. A grid here
    costs four times the last, so the wide margin that a line of nodes can afford is too dear.
    """
    if values.size < LEVELS_NEEDED:
        return extrapolate(values.tolist())
    twice = np.correlate(values[-LEVELS_NEEDED:], _TWICE).tolist()
    before, last = twice[1] - twice[0], twice[2] - twice[1]
    if last and _CUBIC[0] < before / last < _CUBIC[1]:
        return Estimate(twice[-1] + last / 7, abs(last) * 3 / 4)
    falling = abs(last) < abs(before) / 2
    return Estimate(twice[-1], max(abs(last) * (1.25 if falling else 2), abs(before) / 8))


def extrapolate_roughly(finest: float, stock: list[float], age: list[float]) -> Estimate:
    """One step in each axis, for a figure that is erratic as the switches move from node to node.

    ``stock`` and ``age`` are its values on the next coarser grids, nearest first. The error is as
    large as the steps themselves.
    """
    value, error = finest, 0.0
    for coarser in (stock, age):
        if not coarser:
            return Estimate(finest, math.inf)
        changes = -np.diff([finest, *coarser])
        value += changes[0]
        error += np.abs(changes / 2 ** np.arange(changes.size)).max()
    return Estimate(float(value), float(error))


@dataclass
class Ladder:
    """The grids solved so far. ``top`` is the finest level of the table that is complete."""

    grids: dict[Level, AgeOptimum]
    top: Level = (0, 0)
    rungs: dict[Level, AgeRung] = field(default_factory=dict)
    _errors: dict[Level, float] = field(default_factory=dict)

    @classmethod
    def of(cls, first: AgeOptimum) -> "Ladder":
        """A ladder of one grid."""
        ladder = cls({})
        ladder.add((0, 0), first)
        return ladder

    def add(self, level: Level, optimum: AgeOptimum) -> None:
        """Take a grid, which counts once `top` has reached it."""
        self.grids[level], self._errors[level] = optimum, optimum.state.error
        ages = optimum.tables.ages.size
        self.rungs[level] = AgeRung(optimum.grid.nodes, ages, optimum.state.cost)

    def window(self, axis: int, count: int = LEVELS_NEEDED) -> range:
        """The last levels of an axis."""
        return range(max(self.top[axis] + 1 - count, 0), self.top[axis] + 1)

    @property
    def finest(self) -> AgeOptimum:
        """The grid at the top."""
        return self.grids[self.top]

    def coarser(self, axis: int) -> list[AgeOptimum]:
        """Up to two grids that are coarser than the finest in one axis, nearest first."""
        stock, age = self.top
        levels = self.window(axis, 3)[-2::-1]
        return [self.grids[(level, age) if axis == STOCK else (stock, level)] for level in levels]

    @property
    def costs(self) -> Floats:
        """The table of the last grids' costs."""
        ages = self.window(AGE)
        return np.array([[self.rungs[i, j].cost for j in ages] for i in self.window(STOCK)])

    @property
    def cost(self) -> Extrapolated:
        """The extrapolated cost."""
        return extrapolate_table(self.costs)

    @property
    def iteration_error(self) -> float:
        """What the iterations left, as extrapolation magnifies it."""
        stock, age = self.top
        if self.top == (0, 0):
            return self._errors[0, 0]
        return sum(w * self._errors.get((stock - i, age - j), 0) for (i, j), w in _WEIGHTS.items())
