"""Solve a plant with a stock alone on one grid, and read off all that refinement needs from it."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.clock import OutOfTime
from hjbsolve.base.tolerance import Tolerance
from hjbsolve.iteration import line as iteration
from hjbsolve.model.costs import OwnCost
from hjbsolve.readout import line_averages as averages
from hjbsolve.readout.edge import Edge, respond_to_edge, trim_high_edge, trim_low_edge
from hjbsolve.readout.kinks import roughness
from hjbsolve.readout.loads import Loads
from hjbsolve.readout.optimum import Averages, GridOptimum, Unseen
from hjbsolve.readout.problem import Problem
from hjbsolve.readout.switches import DISCONTINUITY, GridSwitch, SwitchFinder
from hjbsolve.scheme.chain import Chain, build_chain, check_memory
from hjbsolve.scheme.grid import Grid, Mesh

_COARSEST_START = 100
_COARSENING = 8
_SKETCH_NODES = 32
_LEAST_BLUR = 1e-11


class KnownPolicy(Protocol):
    """A policy to start from. ``controls`` holds rows of each mode's own table of actions."""

    @property
    def grid(self) -> Grid: ...

    @property
    def controls(self) -> Indices: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class LineOptimum(GridOptimum):
    """``controls`` holds rows of each mode's own table of actions."""

    low_edge: Edge
    high_edge: Edge
    slope: Floats
    gap: Floats
    controls: Indices
    mass: Floats
    readings: tuple[Unseen, Averages]

    @property
    def unseen(self) -> Unseen:
        """Read at once, since the arrays are not kept."""
        return self.readings[0]

    @property
    def averages(self) -> Averages:
        """Likewise."""
        return self.readings[1]

    @property
    def window(self) -> tuple[float, float]:
        """The edges' layers are measured."""
        return float(self.grid.x[self.low_edge.node]), float(self.grid.x[self.high_edge.node])

    def is_settled(self, side: int) -> bool:
        """It is if every mode's outermost action is one that can be best however far out."""
        grid, plant = self.grid, self.plant
        if (grid.low == plant.floor) if side < 0 else (grid.high == plant.ceiling):
            return True
        node = (self.low_edge if side < 0 else self.high_edge).node
        attains = plant.far_actions(side, grid.low if side < 0 else grid.high)
        for table, best, action in zip(plant.actions, attains, self.controls[:, node], strict=True):
            alike = best & (table.choice == table.choice[action])
            miss = np.abs(table.drift[alike] - table.drift[action]).min(initial=np.inf)
            if not (best[action] or (table.continuous and miss <= DISCONTINUITY * table.span)):
                return False
        return True

    def superseded(self) -> Self:
        """All but the arrays."""
        none = np.empty(0)
        return replace(self, slope=none, gap=none, mass=none, controls=none.astype(np.int32))


def solve_afresh(problem: Problem, grid: Grid) -> LineOptimum:
    """Start from coarser grids, since a switch can creep a few nodes at each step.

    If the time will not reach to ``grid``, the result is that of one of them.
    """
    if problem.plain or grid.nodes < _COARSENING * _COARSEST_START:
        with suppress(OutOfTime):
            return solve_on(problem, grid)
        return sketch(problem, grid)
    check_memory(grid.nodes, len(problem.plant.actions))
    coarse = solve_afresh(problem, grid.thinned(_COARSENING))
    if problem.monitor.has_time_for(coarse.seconds_for(grid.nodes)):
        with suppress(OutOfTime):
            return solve_on(problem, grid, coarse)
    return replace(coarse, status="max-seconds")


def sketch(problem: Problem, grid: Grid) -> LineOptimum:
    """What a run that is out of time gives: the result on a few of the grid's nodes."""
    nodes = iteration.FEW_STATES // len(problem.plant.actions) - 3  # thinning adds up to three
    few = grid.thinned(math.ceil(grid.nodes / min(nodes, _SKETCH_NODES)))
    return replace(solve_on(replace(problem, plain=False), few), status="max-seconds")


def solve_on(
    problem: Problem, grid: Grid, start: KnownPolicy | None = None, *, final: bool = False
) -> LineOptimum:
    """Iterate from ``start``. A ``final`` grid's results are made fit for extrapolation.

    Raises
    ------
    OutOfTime
        If the time does not reach for one step.
    """
    plant, began = problem.plant, problem.monitor.seconds
    chain = build_chain(plant, grid)
    tolerance = problem.tolerance.above(chain.least_cost)
    iterate = _iterate(problem, chain, grid, tolerance, start)
    values, policy, status = iterate.values, iterate.policy, iterate.status
    # With discounting the cost is V at zero stock, which may lie between two nodes.
    offset = -grid.x[grid.origin] if chain.discount else 0.0
    cost = float(iterate.cost + offset * values.slope[0, grid.origin + (offset > 0)])
    low_edge, switches = _read_switches(problem, chain, grid, iterate)
    mass, error = iterate.solver.stationary_mass(), iterate.error
    slope, gap = values.slope[:, 1:-1], values.gap
    del iterate, values  # frees the factorisation

    high_edge = Edge(grid.nodes - 1, 0.0)
    if grid.high < plant.ceiling:
        rises = _rises_far_out(problem, grid.high)
        high_edge, switches = trim_high_edge(grid.x, chain, mass, switches, rises)
    x, weights, rough = grid.x, mass, 0.0
    if final:
        x, weights = averages.aligned_mass(chain, grid.x, policy, switches)
        rough = _unresolved_layer(problem, grid, mass)
    if final and isinstance(plant.running_cost, OwnCost):
        rough += roughness(grid.x, chain.running_cost, mass, problem.kinks)
    saving = averages.control_set_error(chain, plant.actions, policy, gap, mass)
    saving = float(min(saving, max(cost - chain.least_cost, 0.0)))
    switches = [_weighed(switch, weights) for switch in switches]
    # A switch known only to its cell moves each average by about that share of the spread.
    blur = max((switch.noise for switch in switches if switch.mass > 0), default=0.0)
    blur = blur / problem.scales.excursion + _LEAST_BLUR
    blur += math.sqrt(saving / abs(cost)) / 8 if cost else 0.0  # a rate off by δ costs only δ²
    unseen = Unseen(
        (rough / (chain.discount or 1.0),), low_edge.error + high_edge.error, saving, blur
    )
    return LineOptimum(
        plant=plant,
        mesh=Mesh(grid),
        tolerance=tolerance,
        status=status,
        cost=cost,
        iteration_error=error,
        lowest_cost=chain.least_cost,
        low_edge=low_edge,
        high_edge=high_edge,
        slope=slope,
        gap=gap,
        controls=policy - chain.first[:-1, None],
        mass=mass,
        switches=switches,
        readings=(unseen, averages.averages(plant, chain, x, policy, weights)),
        seconds=problem.monitor.seconds - began,
    )


def _iterate(
    problem: Problem, chain: Chain, grid: Grid, tolerance: Tolerance, start: KnownPolicy | None
) -> iteration.Iterate:
    if problem.plain:
        value = np.zeros(chain.shape)
        if isinstance(start, LineOptimum):
            known = start.grid.integrate(start.slope[0]) + start.gap
            value = np.array([np.interp(grid.x, start.grid.x, row) for row in known])
        length = grid.high - grid.low
        settling = problem.scales.settling_time(length, length / grid.nodes, tolerance.relative)
        return iteration.iterate_plain(chain, value, tolerance, problem.monitor, settling)
    if start is None:
        policy = iteration.myopic_policy(chain)
    else:
        policy = _carry_over(chain, grid, start.grid, start.controls + chain.first[:-1, None])
    return iteration.iterate_accelerated(chain, policy, tolerance, problem.monitor)


def _read_switches(
    problem: Problem, chain: Chain, grid: Grid, iterate: iteration.Iterate
) -> tuple[Edge, list[GridSwitch]]:
    """The lower edge, and the switches above its layer."""
    truncated = grid.low > problem.plant.floor
    average_cost = iterate.cost * (chain.discount or 1.0)
    price = problem.scales.backlog_price(grid.low, average_cost) if truncated else 0.0
    response = respond_to_edge(chain, iterate, price) if 0 < price < math.inf else None
    switches = []
    for mode, table in enumerate(problem.plant.actions):
        if table.drift.size > 1:
            controls = iterate.policy[mode] - chain.first[mode]
            loads, edge = Loads(table, mode, chain, iterate.values, controls), None
            if response is not None:
                free = replace(table, cost=np.zeros_like(table.cost))
                edge = Loads(free, mode, response.chain, response.values, controls)
            switches += SwitchFinder(grid.x, loads, edge).find()
    if response is None:
        return Edge(0, price), switches
    return trim_low_edge(grid.x, iterate.values, response, switches)


def _unresolved_layer(problem: Problem, grid: Grid, mass: Floats) -> float:
    """What hedging against the slowest drift could save, if the cells at zero are too wide."""
    plant, layer = problem.plant, problem.scales.layer
    around = slice(max(grid.origin - 1, 0), grid.origin + 2)
    if layer > np.ptp(grid.x[around]):
        return 0.0
    reach = np.clip([-layer, layer], plant.floor, plant.ceiling)
    saving = np.abs(plant.running_cost(reach) - plant.running_cost(0.0)).sum()
    if plant.floor == 0:
        saving += plant.lost_sale_cost * problem.scales.slowest_drift
    return float(saving * mass[:, around].sum())


def _rises_far_out(problem: Problem, stock: float) -> bool:
    pairs = zip(problem.plant.actions, problem.plant.far_actions(+1, stock), strict=True)
    return any(table.drift[best].max() > 0 for table, best in pairs)


def _weighed(switch: GridSwitch, mass: Floats) -> GridSwitch:
    if switch.kind == "step":
        return switch
    return switch._replace(mass=float(mass[switch.mode, slice(*switch.still_nodes)].sum()))


def _carry_over(chain: Chain, grid: Grid, known: Grid, policy: Indices) -> Indices:
    """Put a policy on another grid. A standstill at one node does not spread to several."""
    halved = np.array_equal(grid.x[::2], known.x)  # the usual case needs no search
    firsts = np.arange(0, grid.nodes, 2) if halved else np.searchsorted(grid.x, known.x)
    firsts[0] = 0
    counts = np.diff(firsts, append=grid.nodes)
    modes, nodes = ((chain.drift == 0).take(policy[:, :-1]) & (counts[:-1] > 0)).nonzero()
    filler = policy.copy()
    filler[modes, nodes] = policy[modes, nodes + 1]
    carried = np.repeat(filler, counts, axis=1)
    carried[modes, firsts[nodes]] = policy[modes, nodes]
    rising = chain.drift[carried[:, -1]] > 0
    carried[rising, -1] = chain.first[:-1][rising]
    return carried
