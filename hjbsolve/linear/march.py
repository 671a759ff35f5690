"""The values and the stationary law of one policy on a chain of stock by age.

One march solves everything but the renewals. What is left is an equation for the values at age 0
in the modes where renewals land, and for the average cost. GMRES solves it with one march a step.
The slow drift of the stock from one life to the next would take a step for each life. So the
preconditioner is the diffusion that has the same two moments in one life.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.clock import checkpoint
from hjbsolve.base.jit import interruptibly
from hjbsolve.base.memory import superlu_memory
from hjbsolve.linear import marching
from hjbsolve.scheme.slab_chain import SlabChain, SlabValues

_STALE_STEPS = 12  # a solve that takes more gets a new preconditioner for the next
_MOST_STEPS, _MOST_RESTARTS = 120, 3
_ROUNDING = 1e-13
_LAW_ACCURACY, _USABLE_LAW = 1e-9, 1e-6  # rounding may keep GMRES from the first


class RenewalOperator:
    """A policy's equations between renewals.

    A vector holds a value for each of the ``modes`` at each node of age 0, and last the average
    cost. The last equation puts the first mode's value at zero stock to 0.
    """

    def __init__(self, chain: SlabChain) -> None:
        ages, modes, nodes = chain.shape
        self.chain, self.modes = chain, np.union1d(chain.targets[chain.renews], [0])
        self.size = self.modes.size * nodes + 1
        self._stays = np.empty((ages, chain.offsets[-1], nodes))
        self._runs = np.empty(chain.shape, dtype=np.int32)
        self._scratch, self._work = marching.scratch_for(chain), 10.0 * self._stays.size
        self._no_load, self._turns = np.zeros((1, modes, nodes)), np.zeros((2, modes, nodes))

    def factorise(self, policy: Indices) -> None:
        """``policy`` must stay as it is while this is in use."""
        self.policy = policy
        self._factors = self.chain, policy, self._runs, self._stays
        interruptibly(self._work, marching.factorise, *self._factors, self._scratch)

    def values(
        self, unknowns: Floats, load: Floats | None = None, out: Floats | None = None
    ) -> Floats:
        """March down, and return the values that come out at age 0."""
        out = self._turns if out is None else out
        interruptibly(
            self._work,
            marching.march_down,
            *(*self._factors, self._no_load if load is None else load),
            *(unknowns[-1], self._spread(unknowns), out, self._scratch),
        )
        return np.append(out[0, self.modes], 0.0)

    def mismatch(self, unknowns: Floats) -> Floats:
        """The equations' matrix, times a vector."""
        result = unknowns - self.values(unknowns)
        result[-1] = unknowns[self.chain.origin]
        return result

    def imbalance(self, flows: Floats, out: Floats | None = None) -> Floats:
        """Its transpose, times a vector of the rates at which lives begin."""
        renewed, times = np.zeros(self._turns.shape[1:]), np.zeros(self._turns.shape[2])
        interruptibly(
            self._work,
            marching.march_up,
            *(*self._factors, self._spread(flows)),
            *(self._turns if out is None else out, renewed, times, self._scratch),
        )
        result = np.append(flows[:-1] - renewed[self.modes].ravel(), times.sum())
        result[self.chain.origin] += flows[-1]
        return result

    def _spread(self, vector: Floats) -> Floats:
        full = np.zeros(self._turns.shape[1:])
        full[self.modes] = vector[:-1].reshape(self.modes.size, -1)
        return full


class _Diffusion:
    """The approximate inverse (I - P)⁻¹ ≈ I + T⁻¹, where P carries the stock through one life.

    -T generates a walk between neighbouring nodes that has P's mean and mean square step. This is
    the diffusion synthetic acceleration of transport theory.
    """

    def __init__(self, lives: RenewalOperator, x: Floats) -> None:
        count, size = lives.modes.size, lives.size - 1
        stock, node = np.tile(x, count), np.arange(size)

        def carried(values: Floats, gain: float = 0.0) -> Floats:
            return lives.values(np.append(values, gain))[:-1]

        chances = [carried(1.0 * (node // x.size == mode)) for mode in range(count)]
        kept, mean = sum(chances), carried(stock)
        step = mean - kept * stock
        square = np.maximum(carried(stock**2) - stock * (mean + step), 0.0)
        self.lengths = carried(0 * stock, -1.0)
        inverse = lives.chain.inverse_width
        below, above = np.tile(inverse[:-1], count), np.tile(inverse[1:], count)
        up, down = np.maximum(step, 0) * above, np.maximum(-step, 0) * below
        cell = np.tile(np.gradient(x), count)
        spread = np.maximum(square - abs(step) * cell, 0) / (2 * cell)
        up, down = up + spread * above, down + spread * below
        self._scale, self._origin = 1 / self.lengths.max(), lives.chain.origin
        entries = [
            (node, node, np.maximum(kept, 1.0) + _ROUNDING + (1 + _ROUNDING) * (up + down)),
            (node[:-1], node[1:], -up[:-1]),
            (node[1:], node[:-1], -down[1:]),
            *((node, node % x.size + at * x.size, -own) for at, own in enumerate(chances)),
            (node, np.full(size, size), self._scale * self.lengths),
            ([size], [self._origin], [1.0]),
        ]
        rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
        with superlu_memory():
            self._factors = splu(sparse.csc_array((values, (rows, columns))))

    def __call__(self, vector: Floats, transposed: bool) -> Floats:
        right = vector.copy()
        if transposed:
            right[-1] *= self._scale
            result = self._factors.solve(right, "T")
            result[self._origin] -= result[-1]
        else:
            right[-1] -= vector[self._origin]
            result = self._factors.solve(right)
            result[-1] *= self._scale
        result[:-1] += vector[:-1]
        return result


class MarchingSolver:
    """A `PolicySolver` that corrects the V it is given. Each march is a checkpoint."""

    def __init__(self, chain: SlabChain) -> None:
        self._lives, self._x = (
            RenewalOperator(chain),
            np.append(0, (1 / chain.inverse_width[1:-1]).cumsum()),
        )
        self._x -= self._x[chain.origin]
        self._inverse: _Diffusion | None = None
        ages, modes, _ = chain.shape
        mode = np.repeat(np.tile(range(modes), ages), np.diff(chain.first).ravel())
        renewing = (chain.jumps * chain.renews[mode]).sum(axis=1).max()
        self._rate = float(renewing or 1 / chain.transit)
        self.solved = True

    def factorise(self, policy: Indices) -> None:
        """Take up a policy, which must stay as it is while this is in use."""
        self._lives.factorise(policy)

    def evaluate(self, values: SlabValues) -> None:
        """Add to V what leaves about ``values.left`` of its residuals, which are used up."""
        lives, change = self._lives, values.residuals
        start = lives.values(np.zeros(lives.size), change)
        unknowns = self._solve(lives.mismatch, start, False, values.left / self._rate, _ROUNDING)
        lives.values(unknowns, change, change)
        values.values += change
        values.gain += float(unknowns[-1])

    def stationary_mass(self) -> Floats:
        """Where the running cost is far above its usual size, the mass is that much more exact."""
        lives = self._lives
        self._inverse = _Diffusion(lives, self._x)
        total_time = np.eye(1, lives.size, lives.size - 1)[0]
        mass, costs = np.zeros(lives.chain.shape), np.abs(lives.chain.running_cost).max(axis=0)
        worth = 1 + np.minimum(costs / (lives.chain.usual_cost or np.inf), 1 / _LAW_ACCURACY)
        # The flows are rates, and the last equation is a pure number.
        times = np.append(self._inverse.lengths, 1.0)
        weights = times * np.append(np.tile(worth, lives.modes.size), 1.0)

        def imbalance(flows: Floats) -> Floats:
            return lives.imbalance(flows) * weights

        flows = self._solve(imbalance, total_time, True, 0.0, _LAW_ACCURACY, weights)
        left = (lives.imbalance(flows, mass) - total_time) * times
        self.solved = self.solved or bool(np.linalg.norm(left) < _USABLE_LAW)
        np.maximum(mass, 0.0, out=mass)
        mass /= mass.sum()
        return mass

    def _solve(
        self,
        product: Callable[[Floats], Floats],
        right: Floats,
        transposed: bool,
        absolute: float,
        relative: float,
        weights: Floats | float = 1.0,
    ) -> Floats:
        inverse = self._inverse or _Diffusion(self._lives, self._x)
        steps = 0

        def step(vector: Floats) -> Floats:
            nonlocal steps
            steps += 1
            checkpoint()
            return product(inverse(vector / weights, transposed))

        operator = LinearOperator((right.size, right.size), step, dtype=float)
        restarts = _MOST_RESTARTS if transposed else 1  # the iteration itself restarts a correction
        found, info = gmres(
            operator, right, rtol=relative, atol=absolute, restart=_MOST_STEPS, maxiter=restarts
        )
        self._inverse, self.solved = inverse if steps <= _STALE_STEPS else None, info == 0
        return inverse(found / weights, transposed)
