"""Optimise one age after another, from the limit down, with the renewals' values held fixed.

Where two actions drive the stock apart, a greedy step moves their switch by only one node, and the
younger ages must wait for it. On a fine grid that takes hundreds of steps. Here each age takes its
steps alone, which is cheap. This only proposes a V: the bracket judges it like any other.
"""

import numpy as np

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.jit import interruptibly, kernel
from hjbsolve.linear import marching
from hjbsolve.scheme import slab_bellman as bellman
from hjbsolve.scheme.slab_bellman import Margins
from hjbsolve.scheme.slab_chain import FAST, SlabChain

_MOST_STEPS = 50  # at one age


def settle(
    chain: SlabChain, values: Floats, gain: float, policy: Indices, margins: Margins
) -> None:
    """Improve ``values`` and ``policy`` in place."""
    shape, buffer = chain.shape[1:], bellman.buffer_for(chain)
    factors = *np.empty((2, *shape), dtype=np.int32), np.empty((chain.offsets[-1], shape[1]))
    space = buffer, np.empty((len(buffer), 2)), *np.zeros((3, *shape))
    work, scratch = 10.0 * chain.drift.size * shape[1], marching.scratch_for(chain)
    interruptibly(work, _settle, chain, values, gain, policy, margins, factors, space, scratch)


@kernel(**FAST)
def _settle(
    chain: SlabChain,
    values: Floats,
    gain: float,
    policy: Indices,
    margins: Margins,
    factors: tuple[Indices, Indices, Floats],
    space: tuple[Floats, Floats, Floats, Floats, Floats],
    scratch: Floats | None,
) -> None:
    (tried, runs, stays), (buffer, ranges, residuals, change, zero) = factors, space
    for age in range(len(policy) - 1, -1, -1):
        for step in range(_MOST_STEPS):
            differences = 0
            for mode in range(len(tried)):
                rows, before = policy[age, mode], tried[mode]
                if step and not chain.ageless[mode]:
                    bellman.choose_row(chain, values, age, mode, rows, margins, buffer, ranges)
                for i in range(rows.size):
                    differences |= rows[i] ^ before[i]
                    before[i] = rows[i]
            if step and not differences:
                break
            for mode in range(len(tried)):
                if not chain.ageless[mode]:
                    rows, result = tried[mode], residuals[mode]
                    bellman.residual_row(chain, values, age, mode, rows, gain, result, buffer)
            marching.factorise_age(chain, tried, runs, stays, scratch)
            marching.solve_age(chain, factors, residuals, 0.0, (zero, zero), change, True, scratch)
            for mode in range(len(tried)):
                own, added = values[age, mode], change[mode]
                for i in range(own.size):
                    own[i] += added[i]
