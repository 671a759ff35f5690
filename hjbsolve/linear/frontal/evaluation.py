"""The exact cost, values and stationary distribution of one policy, with many modes.

The chain is stopped when it enters one state, the anchor. A cycle from there gives the average cost
and the distribution, and the way there gives V.
"""

import numpy as np

from hjbsolve.base.arrays import Floats, Indices, weighted_sum
from hjbsolve.base.jit import interruptibly, kernel, subroutine
from hjbsolve.linear import elimination
from hjbsolve.linear.frontal.dissection import dissect_grid, dissect_modes
from hjbsolve.linear.frontal.factors import Factors
from hjbsolve.linear.frontal.fronts import Matrix, Order
from hjbsolve.scheme.chain import Chain, Values

_RARE_ANCHOR = 1e-3  # of the heaviest state's mass: the way to a rarer one would cost V its digits
_MOST_ANCHORS = 3


class FrontalSolver:
    """Its work follows the jumps that exist. States are numbered mode by mode."""

    solved = True

    def __init__(self, chain: Chain) -> None:
        modes, nodes = chain.shape
        is_used = np.arange(chain.targets.shape[1]) < np.array(chain.degrees)[:, None]
        tree = dissect_modes(np.where(is_used, chain.targets, np.arange(modes)[:, None]))
        fronts = np.empty(modes * nodes + 1, dtype=np.int32)
        dissect_grid(tree, fronts[:-1].reshape(modes, nodes))
        fronts[-1] = fronts[:-1].max() + 1
        self._chain, self._order, self._anchor = chain, Order.of(fronts[:-1], fronts), chain.origin

    def factorise(self, policy: Indices) -> None:
        """Eliminate every state, and again with a better anchor if the last is now rare."""
        self._policy = policy
        for attempt in range(1, _MOST_ANCHORS + 1):
            self._stop_at_anchor()
            heaviest = int(np.argmax(self._mass))
            is_rare = self._mass[self._anchor] < _RARE_ANCHOR * self._mass[heaviest]
            if self._chain.discount or not is_rare or attempt == _MOST_ANCHORS:
                break
            self._anchor = heaviest

    def evaluate(self, values: Values, prices: Chain | None = None) -> None:
        """Sum the cost above the average, on the way to the anchor."""
        chain, policy = prices or self._chain, self._policy
        cost = chain.running_cost + chain.cost[policy]
        cost[:, 0] += chain.edge_price * np.maximum(-chain.drift[policy[:, 0]], 0.0)
        level = weighted_sum(self._mass, cost.ravel())
        cost -= level
        rough = self._until_anchor(cost)
        # V is large and its differences are small, so a second solve finds their last digits.
        _add_generator(self._matrix, self._stays, rough.ravel(), cost.ravel())
        shift = weighted_sum(self._mass, cost.ravel())
        fine, level = self._until_anchor(cost - shift), level + shift
        rises = np.diff(rough) + np.diff(fine)
        values.gap[:] = (rough - rough[0]) + (fine - fine[0])
        values.level[:] = level + chain.discount * (rough[0] + fine[0])
        values.slope[:, 1:-1] = rises * chain.inverse_width[1:-1]
        if prices is None:
            time = self._until_anchor(np.ones(chain.shape))
            passage = np.abs(time - time[0]) + _beside(np.abs(np.diff(time)))
            values.noise[:] = np.abs(values.gap) + _beside(np.abs(rises)) + np.abs(fine)
            values.noise[:] += abs(level) * passage
            interruptibly(10.0 * time.size, elimination.sharpen_slopes, chain, policy, values)

    def stationary_mass(self) -> Floats:
        """The share of a cycle that is spent in each state."""
        return self._mass.reshape(self._chain.shape).copy()

    def _stop_at_anchor(self) -> None:
        chain, size = self._chain, self._policy.size
        self.__dict__.pop("_factors", None)  # the old ones make room
        room = chain.shape[1] * int(np.add(chain.degrees, 2).sum())
        indices = np.empty(room, dtype=np.int32), np.empty(size + 1, dtype=np.int32)
        self._matrix, self._stays = Matrix(np.empty(room), *indices), np.empty(size)
        _list_moves(chain, self._policy, self._anchor, self._matrix, self._stays)
        self._factors = Factors(self._matrix, self._order, is_chain=True)
        start = np.zeros(size)
        start[self._anchor] = 1.0
        times = self._factors.solve(start, transposed=True) * self._stays
        self._mass = times / times.sum()

    def _until_anchor(self, cost: Floats) -> Floats:
        total = self._factors.solve(cost.ravel() * self._stays)
        total[self._anchor] = 0.0
        return total.reshape(cost.shape)


def _beside(by_cell: Floats) -> Floats:
    """For each node, the mean over its two cells."""
    padded = np.pad(by_cell, ((0, 0), (1, 1)), mode="edge")
    return (padded[:, :-1] + padded[:, 1:]) / 2


@subroutine
def _put(matrix: Matrix, count: int, column: int, rate: float) -> int:
    matrix.columns[count], matrix.entries[count] = column, rate
    return count + (rate > 0)


@kernel(_nrt=False)
def _list_moves(chain: Chain, policy: Indices, anchor: int, matrix: Matrix, stays: Floats) -> None:
    """Each state's mean stay, and less the chance of each move. The anchor's column is the last."""
    modes, nodes = policy.shape
    count = matrix.starts[0] = 0
    for mode in range(modes):
        for node in range(nodes):
            state, control, first = mode * nodes + node, policy[mode, node], count
            rises = chain.drift[control] > 0
            rate = abs(chain.drift[control]) * chain.inverse_width[node + rises]
            count = _put(matrix, count, state + 2 * rises - 1, rate)
            for way in range(chain.degrees[mode]):
                ahead = chain.targets[mode, way] * nodes + node
                count = _put(matrix, count, ahead, chain.jumps[control, way])
            count = _put(matrix, count, anchor, chain.leak)
            leaving = 0.0
            for entry in range(first, count):
                leaving += matrix.entries[entry]
            for entry in range(first, count):
                matrix.entries[entry] /= -leaving
                if matrix.columns[entry] == anchor:
                    matrix.columns[entry] = stays.size
            stays[state], matrix.starts[state + 1] = 1 / leaving, count


@kernel(_nrt=False)
def _add_generator(matrix: Matrix, stays: Floats, value: Floats, cost: Floats) -> None:
    """Turn ``cost`` into the residual of ``value``, from differences alone."""
    for state in range(stays.size):
        change = 0.0
        for entry in range(matrix.starts[state], matrix.starts[state + 1]):
            column = matrix.columns[entry]
            ahead = value[column] if column < stays.size else 0.0
            change -= matrix.entries[entry] * (ahead - value[state])
        cost[state] += change / stays[state]
