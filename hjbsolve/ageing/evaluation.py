"""The values and the stationary law of one policy on a chain of stock by age.

One march solves everything but the renewals. What is left is an equation for the values at age 0
in the modes where renewals land, and for the average cost. GMRES solves it with one march a step.
The same policy on a coarse grid, inverted outright, is the preconditioner: it carries the slow
drift of the stock from one life to the next, which would otherwise take a step for each life.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, gmres

from hjbsolve.ageing import marching
from hjbsolve.ageing.chain import AgeChain
from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.jit import interruptibly
from hjbsolve.scheme.chain import inverse_widths
from hjbsolve.scheme.grid import Grid

_COARSE_NODES, _COARSE_AGES, _COARSE_UNKNOWNS = 64, 16, 1200
_STALE_STEPS = 20  # a solve that takes more gets a new preconditioner for the next
_MOST_STEPS = 120
_ROUNDING = 1e-13
_LAW_ACCURACY = 1e-9


class Lives:
    """A policy's equations between renewals.

    A vector holds a value for each of the ``modes`` at each node of age 0, and last the average
    cost. The last equation puts the first mode's value at zero stock to 0.
    """

    def __init__(self, chain: AgeChain) -> None:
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


class _CoarseInverse:
    """The inverse on a coarse grid for the smooth part of a vector, and 1 for the rest."""

    def __init__(self, fine: Lives, grid: Grid, ages: Floats) -> None:
        count = max(min(_COARSE_NODES, _COARSE_UNKNOWNS // fine.modes.size), 8)
        x = grid.thinned(-(-grid.nodes // count)).x
        coarse = _coarsened(fine, grid, x, ages)
        matrix = np.column_stack([coarse.mismatch(unit) for unit in np.eye(coarse.size)])
        self._scale = 1 / np.abs(matrix[:, -1]).max()
        matrix[:, -1] *= self._scale
        self._change = linalg.lu_solve(linalg.lu_factor(matrix), np.eye(coarse.size))
        self._change[-1] *= self._scale
        self._change[:-1, :-1] -= np.eye(coarse.size - 1)
        place = np.interp(grid.x, x, np.arange(x.size))
        below = np.minimum(place.astype(int), x.size - 2)
        shift = x.size * np.arange(fine.modes.size)[:, None]
        self._below = np.append(below + shift, coarse.size - 1)
        self._above = np.append(below + shift + 1, coarse.size - 1)
        self._share = np.append(np.tile(place - below, fine.modes.size), 0.0)
        self._weights = self._gathered(np.ones(fine.size))

    def __call__(self, vector: Floats, transposed: bool) -> Floats:
        if transposed:
            change = self._gathered(vector) @ self._change / self._weights
        else:
            change = self._change @ (self._gathered(vector) / self._weights)
        result = (1 - self._share) * change[self._below] + self._share * change[self._above]
        result[:-1] += vector[:-1]
        return result

    def _gathered(self, vector: Floats) -> Floats:
        upper = self._share * vector
        return np.add(np.bincount(self._below, vector - upper), np.bincount(self._above, upper))


def _coarsened(fine: Lives, grid: Grid, x: Floats, ages: Floats) -> Lives:
    chain, last = fine.chain, ages.size - 1
    starts = np.append(np.arange(0, last, -(-last // _COARSE_AGES)), last)
    middles, nodes = np.append((starts[:-1] + starts[1:]) // 2, last), np.searchsorted(grid.x, x)
    ageing = chain.ageing.copy()
    for age, width in zip(middles[:-1], np.diff(ages[starts]), strict=True):
        ageing[chain.first[age, 0] : chain.first[age, -1]] *= (ages[age + 1] - ages[age]) / width
    coarse = Lives(
        chain._replace(
            first=chain.first[middles],
            ageing=ageing,
            inverse_width=inverse_widths(x),
            running_cost=np.empty((middles.size, x.size)),
            origin=int(np.searchsorted(nodes, chain.origin)),
        )
    )
    coarse.factorise(np.ascontiguousarray(fine.policy[middles][:, :, nodes]))
    return coarse


class Evaluator:
    """Solves for one policy after another. ``stop`` is asked before each march."""

    def __init__(
        self, chain: AgeChain, grid: Grid, ages: Floats, stop: Callable[[], bool] = lambda: False
    ) -> None:
        self._lives, self._grid, self._ages, self._stop = Lives(chain), grid, ages, stop
        self._inverse: _CoarseInverse | None = None
        mode = np.repeat(np.tile(range(chain.shape[1]), ages.size), np.diff(chain.first).ravel())
        renewing = (chain.jumps * chain.renews[mode]).sum(axis=1).max()
        self._rate = float(renewing or np.abs(chain.drift).max() / (grid.high - grid.low))

    def factorise(self, policy: Indices) -> None:
        """Take up a policy, which must stay as it is while this is in use."""
        self._lives.factorise(policy)

    def correct(self, residuals: Floats, left: float) -> float:
        """Turn ``residuals`` into the change of V that leaves about ``left`` of them.

        Return the change of the average cost.
        """
        lives = self._lives
        start = lives.values(np.zeros(lives.size), residuals)
        unknowns = self._solve(lives.mismatch, start, False, left / self._rate, _ROUNDING)
        lives.values(unknowns, residuals, residuals)
        return float(unknowns[-1])

    def stationary_mass(self) -> Floats:
        """The share of time in each state. With discounting, time is weighted by the discount."""
        lives = self._lives
        total_time = np.eye(1, lives.size, lives.size - 1)[0]
        mass = np.zeros(lives.chain.shape)
        scale = self._rate  # the flows are rates, and the last equation is a pure number

        def imbalance(flows: Floats) -> Floats:
            return lives.imbalance(flows) * weights

        weights = np.append(np.full(lives.size - 1, 1 / scale), 1.0)
        lives.imbalance(self._solve(imbalance, total_time, True, 0.0, _LAW_ACCURACY, weights), mass)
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
        inverse = self._inverse or _CoarseInverse(self._lives, self._grid, self._ages)
        steps = 0

        def step(vector: Floats) -> Floats:
            nonlocal steps
            steps += 1
            if self._stop():
                raise TimeoutError
            return product(inverse(vector / weights, transposed))

        operator = LinearOperator((right.size, right.size), step, dtype=float)
        found = gmres(operator, right, rtol=relative, atol=absolute, restart=_MOST_STEPS, maxiter=1)
        self._inverse = inverse if steps <= _STALE_STEPS else None
        return inverse(found[0] / weights, transposed)
