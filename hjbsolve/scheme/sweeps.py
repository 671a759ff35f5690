"""The sweeps of plain relative value iteration."""

from typing import Any

import numpy as np

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.jit import interruptibly, kernel
from hjbsolve.scheme.chain import Chain, degree, target
from hjbsolve.scheme.lanes import WIDTH, load, minimum, repeat, store

_ABOVE_FASTEST_RATE = 1.02  # every state keeps a self-loop, so the chain is not periodic
_FORBIDDING_VALUE = 1e200
_CACHE_LINE = 64


def uniformisation_rate(chain: Chain) -> float:
    """A rate strictly above that at which any control leaves any state."""
    leaving = np.abs(chain.drift) * chain.inverse_width.max() + chain.jumps.sum(axis=1)
    return _ABOVE_FASTEST_RATE * float(leaving.max() + chain.discount)


class Sweeper:
    """Holds V, in rows that are padded at both ends and aligned to cache lines."""

    def __init__(self, chain: Chain, start: Floats) -> None:
        modes, nodes = chain.shape
        self.rate = uniformisation_rate(chain)
        self.work = float(nodes * chain.terms)
        # Each mode's rising controls come last, so that the kernel need not test their sign.
        side = 2 * np.repeat(np.arange(modes), np.diff(chain.first)) + (chain.drift > 0)
        order = np.argsort(side)
        self._first_rising = np.searchsorted(side[order], 2 * np.arange(modes) + 1).astype(np.int32)
        # The rates become the probabilities of one step, which saves the kernel a product.
        self._chain = chain._replace(
            **{key: getattr(chain, key)[order] / self.rate for key in ("drift", "cost", "jumps")}
        )
        self._nodes = slice(WIDTH, WIDTH + nodes)
        rows = _aligned_rows(2 * modes + 2, (nodes // WIDTH + 3) * WIDTH)
        self._old, self._new, (self._inverse_width, self._cost) = np.split(rows, [modes, 2 * modes])
        self._old[:, self._nodes] = start
        self._cost[self._nodes] = chain.running_cost / self.rate
        self._inverse_width[WIDTH : WIDTH + nodes + 1] = np.pad(
            chain.inverse_width[1:-1], 1, "edge"
        )

    @property
    def values(self) -> Floats:
        """V at the nodes."""
        return self._old[:, self._nodes]

    def run(self, sweeps: int) -> None:
        """Apply the Bellman operator so many times."""
        arrays = self._first_rising, self._old, self._new, self._inverse_width, self._cost
        keep = 1 - self._chain.discount / self.rate
        interruptibly(sweeps * self.work / 20, _sweep, self._chain, *arrays, keep, sweeps)
        if sweeps % 2:
            self._old, self._new = self._new, self._old


def _aligned_rows(count: int, length: int) -> Floats:
    memory = np.zeros(count * length + _CACHE_LINE)
    skip = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
    return memory[skip : skip + count * length].reshape(count, length)


@kernel(_nrt=False)
def _sweep(
    chain: Chain,
    first_rising: Indices,
    old: Floats,
    new: Floats,
    inverse_width: Floats,
    cost: Floats,
    keep: float,
    sweeps: int,
) -> None:
    modes, end = len(chain.degrees), WIDTH + chain.running_cost.size
    for _ in range(sweeps):
        anchor = old[0, WIDTH + chain.origin]
        for mode in range(modes):
            row, result = old[mode], new[mode]
            row[WIDTH - 1] = row[WIDTH] + chain.edge_price / inverse_width[WIDTH]
            first, after = np.uint64(chain.first[mode]), np.uint64(chain.first[mode + 1])
            rising = np.uint64(first_rising[mode])
            can_stop = first < rising
            row[end] = _FORBIDDING_VALUE if can_stop else row[end - 1]
            for node in range(WIDTH, end, WIDTH):
                here = load(row, node)
                below = (here - load(row, node - 1)) * load(inverse_width, node)
                least = _hamiltonian(chain, old, mode, node, first, below)
                if not can_stop:  # so the first control rises too, and is tried again below
                    least = repeat(_FORBIDDING_VALUE)
                for control in range(first + np.uint64(1), rising):
                    least = minimum(_hamiltonian(chain, old, mode, node, control, below), least)
                for control in range(rising, after):
                    above = (load(row, node + 1) - here) * load(inverse_width, node + 1)
                    least = minimum(_hamiltonian(chain, old, mode, node, control, above), least)
                step = least + load(cost, node) - repeat(anchor)
                store(result, node, repeat(keep) * here + step)
        old, new = new, old


@kernel(_nrt=False, inline="always")
def _hamiltonian(
    chain: Chain, value: Floats, mode: int, node: int, control: Any, slope: Any
) -> Any:
    total = repeat(chain.cost[control]) + repeat(chain.drift[control]) * slope
    # With two modes this is one pass with no branch, so LLVM finds the gap once for all controls.
    for way in range(degree(chain.degrees, mode)):
        other = np.uint64(target(chain.degrees, chain.targets, mode, way))
        gap = load(value[other], node) - load(value[mode], node)
        total = total + repeat(chain.jumps[control, np.uint64(way)]) * gap
    return total
