"""Solve a plant on one grid, and read off all that refinement needs from it."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.clock import OutOfTime
from hjbsolve.model.accounts import Item
from hjbsolve.model.costs import OwnCost
from hjbsolve.model.plant import Plant
from hjbsolve.model.scales import Scales
from hjbsolve.readout import averages
from hjbsolve.readout.edge import Edge, respond_to_edge, trim_high_edge, trim_low_edge
from hjbsolve.readout.kinks import roughness
from hjbsolve.readout.loads import Loads
from hjbsolve.readout.switches import GridSwitch, SwitchFinder
from hjbsolve.scheme import iteration
from hjbsolve.scheme.chain import Chain, build_chain, check_memory
from hjbsolve.scheme.grid import Grid
from hjbsolve.scheme.monitor import Monitor

_COARSEST_START = 100
_COARSENING = 8
_SKETCH_NODES = 32


class KnownPolicy(Protocol):
    """A policy to start from. ``controls`` holds rows of each mode's own table of actions."""

    @property
    def grid(self) -> Grid: ...

    @property
    def controls(self) -> Indices: ...


@dataclass(frozen=True, eq=False)
class GridOptimum:
    """One grid's optimum. ``controls`` holds rows of each mode's own table of actions."""

    plant: Plant
    grid: Grid
    tolerance: iteration.Tolerance
    status: str
    cost: float
    iteration_error: float
    low_edge: Edge
    high_edge: Edge
    control_error: float
    roughness: float
    slope: Floats
    gap: Floats
    controls: Indices
    mass: Floats
    switches: list[GridSwitch]
    measures: dict[str, float]
    accounts: dict[Item, float]
    seconds: float

    @property
    def truncation_error(self) -> float:
        """What the two edges may do to the cost."""
        return self.low_edge.error + self.high_edge.error

    def seconds_for(self, nodes: int) -> float:
        """How long so many nodes would take."""
        return self.seconds * nodes / self.grid.nodes


@dataclass(frozen=True, eq=False)
class Problem:
    """A plant, and the way to iterate on it. ``kinks`` are those of a user's running cost."""

    plant: Plant
    scales: Scales
    tolerance: iteration.Tolerance
    monitor: Monitor
    plain: bool
    kinks: tuple[float, ...] = ()

    def solve_afresh(self, grid: Grid) -> GridOptimum:
        """Start from coarser grids, since a switch can creep a few nodes at each step.

        If the time will not reach to ``grid``, the result is that of one of them.
        """
        if self.plain or grid.nodes < _COARSENING * _COARSEST_START:
            with suppress(OutOfTime):
                return self.solve_on(grid)
            return self.sketch(grid)
        check_memory(grid.nodes, len(self.plant.actions))
        coarse = self.solve_afresh(grid.thinned(_COARSENING))
        if self.monitor.has_time_for(coarse.seconds_for(grid.nodes)):
            with suppress(OutOfTime):
                return self.solve_on(grid, coarse)
        return replace(coarse, status="max-seconds")

    def sketch(self, grid: Grid) -> GridOptimum:
        """What a run that is out of time gives: the result on a few of the grid's nodes."""
        nodes = iteration.FEW_STATES // len(self.plant.actions) - 3  # thinning adds up to three
        few = grid.thinned(math.ceil(grid.nodes / min(nodes, _SKETCH_NODES)))
        return replace(replace(self, plain=False).solve_on(few), status="max-seconds")

    def solve_on(
        self, grid: Grid, start: KnownPolicy | None = None, *, final: bool = False
    ) -> GridOptimum:
        """Iterate from ``start``. A ``final`` grid's results are made fit for extrapolation.

        Raises
        ------
        OutOfTime
            If the time does not reach for one step.
        """
        plant, began = self.plant, self.monitor.seconds
        chain = build_chain(plant, grid)
        tolerance = self.tolerance.on(chain)
        iterate = self._iterate(chain, grid, tolerance, start)
        values, policy, status = iterate.values, iterate.policy, iterate.status
        # With discounting the cost is V at zero stock, which may lie between two nodes.
        offset = -grid.x[grid.origin] if chain.discount else 0.0
        cost = float(iterate.cost + offset * values.slope[0, grid.origin + (offset > 0)])
        low_edge, switches = self._read_switches(chain, grid, iterate)
        mass, error = iterate.evaluator.stationary_mass(), iterate.error
        slope, gap = values.slope[:, 1:-1], values.gap
        del iterate, values  # frees the factorisation

        high_edge = Edge(grid.nodes - 1, 0.0)
        if grid.high < plant.ceiling:
            rises = self._rises_far_out(grid.high)
            high_edge, switches = trim_high_edge(grid.x, chain, mass, switches, rises)
        x, weights, rough = grid.x, mass, 0.0
        if final:
            x, weights = averages.aligned_mass(chain, grid.x, policy, switches)
            rough = self._unresolved_layer(grid, mass)
        if final and isinstance(plant.running_cost, OwnCost):
            rough += roughness(grid.x, chain.running_cost, mass, self.kinks)
        saving = averages.control_set_error(chain, plant.actions, policy, gap, mass)
        accounts = averages.accounts(plant, chain, x, policy, weights)
        return GridOptimum(
            plant=plant,
            grid=grid,
            tolerance=tolerance,
            status=status,
            cost=cost,
            iteration_error=error,
            low_edge=low_edge,
            high_edge=high_edge,
            control_error=float(min(saving, max(cost - chain.least_cost, 0.0))),
            roughness=rough / (chain.discount or 1.0),
            slope=slope,
            gap=gap,
            controls=policy - chain.first[:-1, None],
            mass=mass,
            switches=[_weighed(switch, weights) for switch in switches],
            measures=averages.service_measures(plant, chain, x, policy, weights, accounts),
            accounts=accounts,
            seconds=self.monitor.seconds - began,
        )

    def _iterate(
        self, chain: Chain, grid: Grid, tolerance: iteration.Tolerance, start: KnownPolicy | None
    ) -> iteration.Iterate:
        if self.plain:
            value = np.zeros(chain.shape)
            if isinstance(start, GridOptimum):
                known = start.grid.integrate(start.slope[0]) + start.gap
                value = np.array([np.interp(grid.x, start.grid.x, row) for row in known])
            length = grid.high - grid.low
            settling = self.scales.settling_time(length, length / grid.nodes, tolerance.relative)
            return iteration.iterate_plain(chain, value, tolerance, self.monitor, settling)
        if start is None:
            policy = iteration.myopic_policy(chain)
        else:
            policy = _carry_over(chain, grid, start.grid, start.controls + chain.first[:-1, None])
        return iteration.iterate_accelerated(chain, policy, tolerance, self.monitor)

    def _read_switches(
        self, chain: Chain, grid: Grid, iterate: iteration.Iterate
    ) -> tuple[Edge, list[GridSwitch]]:
        """The lower edge, and the switches above its layer."""
        truncated = grid.low > self.plant.floor
        average_cost = iterate.cost * (chain.discount or 1.0)
        price = self.scales.backlog_price(grid.low, average_cost) if truncated else 0.0
        response = respond_to_edge(chain, iterate, price) if 0 < price < math.inf else None
        switches = []
        for mode, table in enumerate(self.plant.actions):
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

    def _unresolved_layer(self, grid: Grid, mass: Floats) -> float:
        """What hedging against the slowest drift could save, if the cells at zero are too wide."""
        plant, layer = self.plant, self.scales.layer
        around = slice(max(grid.origin - 1, 0), grid.origin + 2)
        if layer > np.ptp(grid.x[around]):
            return 0.0
        reach = np.clip([-layer, layer], plant.floor, plant.ceiling)
        saving = np.abs(plant.running_cost(reach) - plant.running_cost(0.0)).sum()
        if plant.floor == 0:
            saving += plant.lost_sale_cost * self.scales.slowest_drift
        return float(saving * mass[:, around].sum())

    def _rises_far_out(self, stock: float) -> bool:
        pairs = zip(self.plant.actions, self.plant.far_actions(+1, stock), strict=True)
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
