"""`Ladder`: grids whose cells halve along each axis, and the limits that they show."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from hjbsolve.base.quantities import ErrorBudget, Estimate, Switch
from hjbsolve.model.accounts import Item
from hjbsolve.model.axes import STOCK
from hjbsolve.readout.optimum import Averages, GridOptimum
from hjbsolve.readout.problem import Problem
from hjbsolve.refinement import richardson
from hjbsolve.refinement.richardson import LEVELS_NEEDED
from hjbsolve.refinement.tracks import Tracks

Level = tuple[int, ...]  # how often the cells of each axis are halved
Optimum = TypeVar("Optimum", bound=GridOptimum)
Key = TypeVar("Key")

_STUCK_SWITCH = 2.5  # an optimal switch may stay on one node for three grids, which agree too well


@dataclass(frozen=True, eq=False)
class Ladder(Generic[Optimum]):
    """The ``grids`` by level, in the order of their solves. The last is the finest."""

    problem: Problem
    grids: Mapping[Level, Optimum]

    @classmethod
    def of(cls, problem: Problem, first: Optimum) -> "Ladder[Optimum]":
        """A ladder of one grid."""
        return cls(problem, {(0,) * len(first.mesh.shape): first})

    def extended(self, finer: Mapping[Level, Optimum]) -> "Ladder[Optimum]":
        """Add the grids of `next_levels`."""
        kept = {**self.grids, self.top: self.finest.superseded()}
        return Ladder(self.problem, {**kept, **finer})

    @property
    def top(self) -> Level:
        """The finest level."""
        return next(reversed(list(self.grids)))

    @property
    def finest(self) -> Optimum:
        """Its grid."""
        return self.grids[self.top]

    @property
    def is_full(self) -> bool:
        """Whether every axis has enough levels for an estimate that is trusted."""
        return min(self.top) + 1 >= LEVELS_NEEDED

    def next_levels(self) -> list[Level]:
        """Those that halve one axis, at each of the others' last levels."""
        axis = int(np.argmax(self.axis_errors) if self.is_full else np.argmin(self.top))
        windows = self._windows
        windows[axis] = range(self.top[axis] + 1, self.top[axis] + 2)
        return list(itertools.product(*windows))

    def below(self, level: Level) -> Optimum:
        """The grid that one of `next_levels` halves."""
        return self.grids[tuple(map(min, level, self.top))]

    def along(self, axis: int) -> list[Optimum]:
        """The grids that differ from the finest in one axis alone, coarsest first, and it last."""
        levels = (
            (*self.top[:axis], own, *self.top[axis + 1 :]) for own in range(self.top[axis] + 1)
        )
        return [self.grids[level] for level in levels if level in self.grids]

    @cached_property
    def cost(self) -> float:
        """The extrapolated cost. It is never negative where no price is."""
        return max(self._limit.value, min(self.finest.lowest_cost, 0.0))

    @property
    def size(self) -> float:
        """What the cost's errors are relative to."""
        return max(abs(self.cost), self.finest.tolerance.least_cost)

    @property
    def seen_error(self) -> float:
        """The part of the error that the grids' costs show by themselves."""
        return sum(self._limit.errors) + self._iteration_error

    @cached_property
    def axis_errors(self) -> tuple[float, ...]:
        """Each axis's share of the discretisation error."""
        errors = np.add(self._limit.errors, self.finest.unseen.by_axis)
        errors[STOCK] += self.size * self.tracks.doubt_of_pins()
        return tuple(errors.tolist())

    @cached_property
    def errors(self) -> ErrorBudget:
        """The parts of the cost's error."""
        unseen = self.finest.unseen
        iteration = self._iteration_error + unseen.law
        return ErrorBudget(iteration, sum(self.axis_errors), unseen.truncation, unseen.controls)

    @cached_property
    def tracks(self) -> Tracks:
        """The finest grid's switches, on as many of the last grids as show them."""
        return Tracks(self.problem.scales, self.along(STOCK), self.size)

    @cached_property
    def switches(self) -> list[Switch]:
        """Those, extrapolated. Every one hangs on the cost, and so shares its relative error."""
        doubt = self.errors.discretisation + self.errors.controls
        return self.tracks.located(doubt / self.size if self.cost else 0.0)

    def measures(self) -> dict[str, Estimate]:
        """The extrapolated service measures."""
        return self._extrapolated(lambda averages: averages.measures)

    def accounts(self) -> dict[Item, Estimate]:
        """The extrapolated parts of the cost, jumps and use of options, for a unit of time."""
        return self._extrapolated(lambda averages: averages.accounts)

    def _extrapolated(self, read: Callable[[Averages], dict[Key, float]]) -> dict[Key, Estimate]:
        """A stock alone moves its nodes onto the switches, which makes its averages smooth in h."""
        axes, blur, found = len(self.top), self.finest.unseen.blur, {}
        count = LEVELS_NEEDED if axes == 1 else 3
        lines = [[read(own.averages) for own in self.along(axis)[-count:]] for axis in range(axes)]
        for key, last in lines[STOCK][-1].items():
            values = [[grid[key] for grid in line if key in grid] for line in lines]
            if axes == 1:
                value, error = richardson.extrapolate(values[STOCK], blur * abs(last))
            else:
                value, error = richardson.extrapolate_roughly(last, *(v[-2::-1] for v in values))
                error = error * (1 if self.problem.rule else _STUCK_SWITCH) + blur * abs(last)
            found[key] = Estimate(value if last < 0 else max(value, 0.0), error)
        return found

    @property
    def _windows(self) -> list[range]:
        return [range(max(top + 1 - LEVELS_NEEDED, 0), top + 1) for top in self.top]

    @cached_property
    def _limit(self) -> richardson.Limit:
        return richardson.extrapolate_table(self._table("cost"))

    @cached_property
    def _iteration_error(self) -> float:
        return richardson.magnified(self._table("iteration_error"))

    def _table(self, field: str) -> np.ndarray:
        figures = [getattr(self.grids[level], field) for level in itertools.product(*self._windows)]
        return np.reshape(figures, [len(window) for window in self._windows])
