"""The sweeps of plain relative value iteration."""

import numpy as np

from hjbsolve.arrays import Floats
from hjbsolve.jit import interruptibly, kernel
from hjbsolve.scheme.chain import Chain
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
        self.work = float(nodes * chain.drift.size * modes)
        # The rates become the probabilities of one step, which saves the kernel a product.
        self._chain = chain._replace(drift=chain.drift / self.rate, jumps=chain.jumps / self.rate)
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
        arrays = self._old, self._new, self._inverse_width, self._cost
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
    old: Floats,
    new: Floats,
    inverse_width: Floats,
    cost: Floats,
    keep: float,
    sweeps: int,
) -> None:
    modes, end = len(chain.modes), WIDTH + chain.running_cost.size
    for _ in range(sweeps):
        anchor = repeat(old[0, WIDTH + chain.origin])
        for mode in range(modes):
            row, result = old[mode], new[mode]
            row[WIDTH - 1] = row[WIDTH] + chain.edge_price / inverse_width[WIDTH]
            row[end] = _FORBIDDING_VALUE
            first, after = np.uint64(chain.first[mode]), np.uint64(chain.first[mode + 1])
            for node in range(WIDTH, end, WIDTH):
                here = load(row, node)
                below = (here - load(row, node - 1)) * load(inverse_width, node)
                above = (load(row, node + 1) - here) * load(inverse_width, node + 1)
                least = repeat(np.inf)
                for control in range(first, after):
                    drift = chain.drift[control]
                    value = repeat(drift) * (above if drift > 0 else below)
                    for other in range(modes):
                        if other != mode:
                            jump = repeat(chain.jumps[control, other])
                            value = value + jump * (load(old[other], node) - here)
                    least = minimum(value, least)
                store(result, node, repeat(keep) * here + (least + load(cost, node) - anchor))
        old, new = new, old
