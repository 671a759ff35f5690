"""Solve a plant with slabs on one mesh, from what a coarser one found."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.iteration import loop
from hjbsolve.iteration.slabs import SlabOperator
from hjbsolve.linear.interface import solver_for
from hjbsolve.model.axes import AGE, STOCK
from hjbsolve.model.scales import Scales
from hjbsolve.model.slabs import SlabTables
from hjbsolve.readout import indicators, slab_averages
from hjbsolve.readout.indicators import SlabPolicy
from hjbsolve.readout.optimum import Averages, GridOptimum, Unseen
from hjbsolve.readout.problem import Problem
from hjbsolve.scheme.grid import Grid, Mesh
from hjbsolve.scheme.slab_building import build_slab_chain, without_discount
from hjbsolve.scheme.slab_chain import SlabChain

TOP = 0.8  # above this share of the domain's top, nothing should rise or stay
_COLD_NODES, _COLD_STEP = 48, 4  # a larger grid with no forerunner starts from a thinned one
_START_TOLERANCE = 1e-2
_LEAST_BLUR = 1e-7
_CUT_OFF = 1e-5  # a long-run law with more of its mass near an open end is not that of the plant


@dataclass(frozen=True, eq=False, kw_only=True)
class SlabOptimum(GridOptimum):
    """Its stationary law takes a linear solve, and so is found only when it is asked for.

    ``edge_price`` is an upper estimate of what a unit of demand is worth that the low end loses.
    """

    state: SlabPolicy
    edge_price: float
    on_nodes: bool  # whether every switch lies on a node by design

    @property
    def mass(self) -> Floats:
        """The share of time in each state. With discounting, time is weighted by the discount."""
        return self._law[0]

    @cached_property
    def unseen(self) -> Unseen:
        """The roundings of switches to different nodes are independent."""
        state, mass, losses = self.state, self.mass, [0.0, 0.0]
        if not self.on_nodes:
            found = (indicators.rounding_losses(state, mass, axis) for axis in (STOCK, AGE))
            losses = [min(float(np.linalg.norm(own)), self.most_to_save) for own in found]
        controls, law = indicators.control_error(state, mass), 0.0 if self.has_law else math.inf
        return Unseen(tuple(losses), sum(self.edge_errors), controls, _LEAST_BLUR, law)

    @cached_property
    def averages(self) -> Averages:
        """With discounting, the measures are those of the same policy in the long run."""
        found = slab_averages.averages(self.plant, self.state, self.mass)
        if not self.plant.discount:
            return found
        mass, solved = self._law_of(without_discount(self.state.chain))
        weight, x = mass.sum(axis=(0, 1)), self.grid.x
        cut_off = weight[0] * (x[0] > self.plant.floor) + weight[x > self.window[1]].sum()
        kept = {
            name: found.measures[name] for name in ["age_limit_probability"]
        }  # it bears on the cost
        if solved and cut_off < _CUT_OFF:
            kept = slab_averages.averages(self.plant, self.state, mass).measures | kept
        return Averages(kept, found.accounts)

    @property
    def window(self) -> tuple[float, float]:
        """A fixed share of the domain."""
        grid, plant = self.grid, self.plant
        low, high = grid.low == plant.floor, grid.high == plant.ceiling
        return grid.low * (1 if low else 0.5), grid.high * (1 if high else TOP)

    @property
    def has_law(self) -> bool:
        """Whether GMRES found the stationary law, on which the estimate of the error rests."""
        return self._law[1]

    @property
    def most_to_save(self) -> float:
        """No loss exceeds this. Of a cost of 0, the indicators would show only the leak."""
        return max(self.cost - self.lowest_cost, 0.0)

    @property
    def edge_errors(self) -> tuple[float, float]:
        """What the low and the high end of the domain may do to the cost."""
        chain, mass, unit = self.state.chain, self.mass, self.plant.discount or 1.0
        lost = float((mass[..., 0] * np.maximum(-chain.drift[self.state.policy[..., 0]], 0)).sum())
        above = float(mass[..., self.grid.x > self.window[1]].sum())
        worth = float(np.abs(chain.running_cost[:, -1]).max()) + abs(self.state.gain)
        return lost * self.edge_price / unit, above * worth / unit

    def is_settled(self, side: int) -> bool:
        """The high end is not if the stock would rise on there, at some age."""
        grid, state = self.grid, self.state
        if side < 0 or grid.high == self.plant.ceiling:
            return True
        node = min(int(np.searchsorted(grid.x, self.window[1])), grid.nodes - 2)
        return not (state.chain.drift[state.policy[..., node:]] > 0).any()

    @cached_property
    def _law(self) -> tuple[Floats, bool]:
        return self._law_of(self.state.chain)

    def _law_of(self, chain: SlabChain) -> tuple[Floats, bool]:
        solver = solver_for(chain._replace(usual_cost=abs(self.state.gain)))
        solver.factorise(self.state.policy)
        return solver.stationary_mass(), solver.solved


def solve_on(
    problem: Problem, tables: SlabTables, grid: Grid, last: SlabOptimum | None = None
) -> SlabOptimum:
    """It starts from the policy of ``last`` if that has the same tables."""
    plant, monitor, rule = problem.plant, problem.monitor, problem.rule
    if last is None and grid.nodes > _COLD_NODES and not (problem.plain or rule):
        rough = problem.with_tol(max(_START_TOLERANCE, problem.tolerance.relative))
        rough = replace(rough, monitor=replace(monitor, max_iterations=None))
        last = solve_on(rough, tables, grid.thinned(_COLD_STEP))
    began, price = monitor.seconds, _edge_price(problem, grid)
    # Half the upper estimate is near the true price, so the edge bends the policy little.
    chain = build_slab_chain(plant, tables, grid, price / 2)
    start = (
        _cold_start(chain, problem.scales) if last is None else _carried(last.state, tables, grid)
    )
    policy = rule(tables, grid.x) if rule else start[2]
    tolerance, inherited = (
        problem.tolerance.above(chain.least_cost),
        bool(last and last.state.tables is tables),
    )
    operator = SlabOperator(
        chain, tables, start[:2], policy, tolerance, monitor, fixed=bool(rule), inherited=inherited
    )
    if problem.plain:
        length = grid.high - grid.low
        settling = problem.scales.settling_time(length, length / grid.nodes, tolerance.relative)
        ending = loop.plain(operator, tolerance, monitor, settling)
    else:
        ending = loop.accelerated(operator, tolerance, monitor)
    return SlabOptimum(
        plant=plant,
        mesh=Mesh(grid, (tables.ages,)),
        tolerance=tolerance,
        status=ending.status,
        cost=ending.cost,
        iteration_error=ending.error,
        lowest_cost=chain.least_cost,
        seconds=monitor.seconds - began,
        state=SlabPolicy(tables, grid.x, chain, operator.state.values, operator.state.gain, policy),
        edge_price=price,
        on_nodes=problem.levels is not None,
    )


def _edge_price(problem: Problem, grid: Grid) -> float:
    if grid.low == problem.plant.floor:
        return 0.0
    price = problem.scales.backlog_price(grid.low, 0.0)
    return price if np.isfinite(price) else 2 * problem.plant.lost_sale_cost


def _idle(first: Indices, nodes: int) -> Indices:
    return np.repeat(first[:, :-1, None], nodes, axis=2)


def _cold_start(chain: SlabChain, scales: Scales) -> tuple[Floats, float, Indices]:
    """V is the running cost over a typical stay, as after a first long sweep."""
    stay = scales.excursion / (scales.plant.fastest_fall or np.inf)
    values = np.repeat(stay * chain.running_cost[:, None], chain.shape[1], axis=1)
    return (values - values[0, 0, chain.origin], 0.0, _idle(chain.first, chain.shape[2]))


def _carried(last: SlabPolicy, tables: SlabTables, grid: Grid) -> tuple[Floats, float, Indices]:
    values = _interpolated(last.values, last.x, grid.x, axis=2)
    if last.tables is not tables:
        values = _interpolated(values, last.tables.ages, tables.ages, axis=0)
        return (values, last.gain, _idle(tables.first, grid.nodes))
    nearest = np.rint(np.interp(grid.x, last.x, range(last.x.size)) - 1e-9).astype(int)
    nearest[-1] = -1  # nothing rises at the top
    return (values, last.gain, last.policy.take(nearest, axis=2))


def _interpolated(values: Floats, old: Floats, new: Floats, axis: int) -> Floats:
    place = np.interp(new, old, range(old.size))
    below = np.minimum(place.astype(int), old.size - 2)
    result, upper = values.take(below, axis), values.take(below + 1, axis)
    upper -= result
    upper *= (place - below).reshape([-1 if own == axis else 1 for own in range(3)])
    result += upper
    return result
