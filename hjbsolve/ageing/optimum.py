"""Solve one grid of stock by age, from what a coarser one found."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hjbsolve.ageing.building import build_chain
from hjbsolve.ageing.chain import AgeChain
from hjbsolve.ageing.evaluation import Evaluator
from hjbsolve.ageing.iteration import Iterate, Iteration
from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.model.ageing.plant import AgeingPlant
from hjbsolve.model.ageing.tables import AgeTables
from hjbsolve.model.scales import Scales
from hjbsolve.scheme.grid import Grid
from hjbsolve.scheme.iteration import Tolerance
from hjbsolve.scheme.monitor import Monitor

_COLD_NODES, _COLD_STEP = 48, 4  # a larger grid with no forerunner starts from a thinned one
_START_TOLERANCE = 1e-2


@dataclass(frozen=True, eq=False)
class AgeOptimum:
    """Where the iteration on one grid ended."""

    tables: AgeTables
    grid: Grid
    chain: AgeChain
    state: Iterate
    seconds: float

    @property
    def nodes(self) -> int:
        """The number of pairs of a stock level and an age."""
        return self.grid.nodes * self.tables.ages.size

    def stationary_mass(self) -> Floats:
        """The share of time in each state. With discounting, time is weighted by the discount.

        The estimate of the error rests on it, so the grid counts as stalled if it is not found.
        """
        evaluator = Evaluator(self.chain, self.grid)
        evaluator.factorise(self.state.policy)
        mass = evaluator.stationary_mass(self.state.gain)
        if not evaluator.solved and self.state.status == "converged":
            self.state.status = "stalled"
        return mass


@dataclass(frozen=True, eq=False)
class AgeProblem:
    """A plant, and how to solve it.

    ``rule`` gives a fixed policy on any grid, which is then priced and not improved. ``levels``
    are the stock levels at which it changes.
    """

    plant: AgeingPlant
    scales: Scales
    tolerance: Tolerance
    monitor: Monitor
    plain: bool = False
    rule: Callable[[AgeTables, Floats], Indices] | None = None
    levels: tuple[float, ...] = ()

    @classmethod
    def of(cls, plant: AgeingPlant, tol: float, monitor: Monitor, **more: Any) -> "AgeProblem":
        """Measure a plant's scales, and set the tolerance by them."""
        scales = Scales.of(plant.summary)
        return cls(plant, scales, Tolerance(tol, scales.least_cost), monitor, **more)

    def tightened(self, share: float) -> "AgeProblem":
        """The same, with a share of the tolerance."""
        relative = share * self.tolerance.relative
        return replace(self, tolerance=replace(self.tolerance, relative=relative))

    def solve(self, tables: AgeTables, grid: Grid, last: AgeOptimum | None = None) -> AgeOptimum:
        """Solve a grid. It starts from the policy of ``last`` if that has the same tables."""
        if last is None and grid.nodes > _COLD_NODES and not (self.plain or self.rule):
            rough = replace(self, monitor=replace(self.monitor, max_iterations=None))
            share = max(_START_TOLERANCE / self.tolerance.relative, 1.0)
            last = rough.tightened(share).solve(tables, grid.thinned(_COLD_STEP))
        began = self.monitor.seconds
        # Half the upper estimate is near the true price, so the edge bends the policy little.
        chain = build_chain(self.plant, tables, grid, self.edge_price(grid) / 2)
        state = _cold_start(chain, self.scales) if last is None else _carried(last, tables, grid)
        if self.rule is not None:
            state.policy = self.rule(tables, grid.x)
        iteration = Iteration(chain, tables, grid, state, fixed=self.rule is not None)
        least = max(self.tolerance.least_cost, -chain.least_cost / 10)
        tolerance = replace(self.tolerance, least_cost=least)
        if self.plain:
            iteration.plain(tolerance, self.monitor)
        else:
            inherited = last is not None and last.tables is tables
            iteration.accelerated(tolerance, self.monitor, inherited)
        return AgeOptimum(tables, grid, chain, state, self.monitor.seconds - began)

    def edge_price(self, grid: Grid) -> float:
        """An upper estimate of what a unit of demand is worth that the grid's low end loses."""
        if grid.low == self.plant.floor:
            return 0.0
        price = self.scales.backlog_price(grid.low, 0.0)
        return price if np.isfinite(price) else 2 * self.scales.plant.lost_sale_cost


def _idle(first: Indices, nodes: int) -> Indices:
    return np.repeat(first[:, :-1, None], nodes, axis=2)


def _cold_start(chain: AgeChain, scales: Scales) -> Iterate:
    """V is the running cost over a typical stay, as after a first long sweep."""
    stay = scales.excursion / scales.plant.fastest_fall
    values = np.repeat(stay * chain.running_cost[:, None], chain.shape[1], axis=1)
    return Iterate(values - values[0, 0, chain.origin], 0.0, _idle(chain.first, chain.shape[2]))


def _carried(last: AgeOptimum, tables: AgeTables, grid: Grid) -> Iterate:
    values = _interpolated(last.state.values, last.grid.x, grid.x, axis=2)
    if last.tables is not tables:
        values = _interpolated(values, last.tables.ages, tables.ages, axis=0)
        return Iterate(values, last.state.gain, _idle(tables.first, grid.nodes))
    nearest = np.rint(np.interp(grid.x, last.grid.x, range(last.grid.nodes)) - 1e-9).astype(int)
    nearest[-1] = -1  # nothing rises at the top
    return Iterate(values, last.state.gain, last.state.policy.take(nearest, axis=2))


def _interpolated(values: Floats, old: Floats, new: Floats, axis: int) -> Floats:
    place = np.interp(new, old, range(old.size))
    below = np.minimum(place.astype(int), old.size - 2)
    result, upper = values.take(below, axis), values.take(below + 1, axis)
    upper -= result
    upper *= (place - below).reshape([-1 if own == axis else 1 for own in range(3)])
    result += upper
    return result
