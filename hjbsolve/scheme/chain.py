"""The controlled Markov chain that the upwind scheme defines, as plain arrays.

A control with drift f moves the stock one node up or down at rate |f| / h, and jumps between modes
at its own rates. Every rate is non-negative, so the scheme is monotone. Cell i lies just below
node i. Two ghost cells close the domain: no control may rise through the top one, and demand that
would fall through the bottom one is turned away at ``edge_price`` a unit. A mode in which every
control rises cannot be stopped, so at the top it loses its surplus for nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.jit import kernel
from hjbsolve.base.memory import check_room
from hjbsolve.model.plant import Plant
from hjbsolve.scheme.grid import Grid

FEW_MODES = 24  # up to here, dense blocks are quicker than following the jumps
# A slight leak gives every policy finite values, even one that splits the chain in two.
_LEAK = 1e-100
_FORBIDDING_SLOPE = 1e250


class Chain(NamedTuple):
    """Rows ``first[m]`` to ``first[m + 1]`` of ``drift``, ``cost`` and ``jumps`` belong to mode m.

    Mode m jumps to the first ``degrees[m]`` modes of ``targets[m]``, each of which has a column of
    ``jumps``. ``degrees`` is a tuple for two modes, so that Numba unrolls the loops over them.
    """

    degrees: Any
    targets: Indices
    first: Indices
    drift: Floats
    cost: Floats
    jumps: Floats
    inverse_width: Floats
    running_cost: Floats
    edge_price: float
    discount: float
    leak: float
    origin: int

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of modes and of nodes."""
        return len(self.degrees), self.running_cost.size

    @property
    def terms(self) -> int:
        """How many products the Hamiltonians of one node have."""
        return int(np.diff(self.first) @ np.add(self.degrees, 1))

    @property
    def least_cost(self) -> float:
        """What the cheapest action at the cheapest stock level would cost, if it could last."""
        return float(self.running_cost.min() + self.cost.min()) / (self.discount or 1.0)


class Values(NamedTuple):
    """The value function V, held as differences because V itself grows large.

    ``slope[m, i]`` is V's slope over cell i, and ``gap[m, i]`` is V in mode m less V in mode 0.
    ``level[i]`` is what the Hamiltonian must equal in mode 0: the average cost, or the discount
    rate times V. ``noise`` is the size of the terms that were subtracted to find each value, and
    ``slope_noise`` the same for each slope.
    """

    slope: Floats
    gap: Floats
    level: Floats
    noise: Floats
    slope_noise: Floats


@kernel(_nrt=False)
def degree(degrees: Any, mode: int) -> int:
    """How many targets a mode has. With two modes, the compiler knows it."""
    return 1 if len(degrees) == 2 else degrees[mode]


@kernel(_nrt=False)
def target(degrees: Any, targets: Indices, mode: int, way: int) -> int:
    """One of those targets, likewise."""
    return 1 - mode if len(degrees) == 2 else targets[mode, way]


def build_chain(plant: Plant, grid: Grid) -> Chain:
    """Lay out the chain of a plant on a grid."""
    tables, mode_count = plant.actions, len(plant.actions)
    check_memory(grid.nodes, mode_count)
    drift = np.concatenate([table.drift for table in tables])
    first = np.cumsum([0, *(table.drift.size for table in tables)], dtype=np.int32)
    degrees = np.array([table.targets.size for table in tables], dtype=np.int32)
    targets = np.zeros((mode_count, max(degrees.max(), 1)), dtype=np.int32)
    jumps = np.zeros((drift.size, targets.shape[1]))
    for mode, table in enumerate(tables):
        targets[mode, : degrees[mode]] = table.targets
        jumps[first[mode] : first[mode + 1], : degrees[mode]] = table.jumps
    slowest_transit = np.abs(drift).max() / (grid.high - grid.low)
    return Chain(
        degrees=(1, 1) if mode_count == 2 else degrees,
        targets=targets,
        first=first,
        drift=drift,
        cost=np.concatenate([table.cost for table in tables]),
        jumps=jumps,
        inverse_width=inverse_widths(grid.x),
        running_cost=plant.running_cost(grid.x),
        edge_price=plant.lost_sale_cost if grid.low == plant.floor else 0.0,
        discount=plant.discount,
        leak=plant.discount or float(_LEAK * slowest_transit),
        origin=grid.origin,
    )


def inverse_widths(x: Floats) -> Floats:
    """One over each cell's width. Nothing moves through the ghost cells, so theirs is 0."""
    inverse = np.zeros(x.size + 1)
    np.divide(1.0, x[1:] - x[:-1], out=inverse[1:-1])
    return inverse


def blank_values(chain: Chain) -> Values:
    """V = 0, with the ghost cells' slopes in place."""
    modes, nodes = chain.shape
    slope = np.zeros((modes, nodes + 1))
    can_stop = np.minimum.reduceat(chain.drift, chain.first[:-1]) <= 0
    slope[:, 0], slope[:, -1] = -chain.edge_price, _FORBIDDING_SLOPE * can_stop
    gap, noise = np.zeros((modes, nodes)), np.zeros((modes, nodes))
    return Values(slope, gap, np.zeros(nodes), noise, np.zeros_like(slope))


def check_memory(nodes: int, mode_count: int) -> None:
    """Refuse a grid that the free memory cannot hold."""
    check_room(nodes, bytes_per_node(mode_count))


def bytes_per_node(mode_count: int) -> int:
    """The memory that a solve takes at its peak."""
    if mode_count > FEW_MODES:  # with a few jumps for each mode; the factors check for themselves
        return 1000 * mode_count
    return 8 * (mode_count**2 + 8 * mode_count + 7)
