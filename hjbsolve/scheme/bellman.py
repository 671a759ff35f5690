"""Minimise the upwind Hamiltonian over every control at every node, and bracket the optimum.

The kernel works on blocks of nodes that stay in the first-level cache, with the controls in the
outer loop. The inner loop then runs over adjacent nodes, which lets LLVM vectorise it. Where
there are many controls, those that provably lose at every node of a block are passed over.
"""

import numpy as np

from hjbsolve.arrays import EPSILON, Floats, Indices
from hjbsolve.jit import kernel
from hjbsolve.scheme.chain import Chain, Values

BLOCK = 128
_FEW_CONTROLS = 12
ROUNDING = 8 * EPSILON
# Fused multiply-adds and vector minima. Sums keep their order.
_FAST = {"contract", "nnan", "nsz"}


@kernel(inline="always")
def _hamiltonian(
    chain: Chain, values: Values, mode: int, node: int, control: int
) -> tuple[float, float]:
    """One control's Hamiltonian without the running cost, and the size of its terms."""
    slope, gap, _, noise = values
    drift = chain.drift[control]
    cell = node + (drift > 0)
    across = min(max(node + (1 if drift > 0 else -1), 0), gap.shape[1] - 1)
    value = drift * slope[mode, cell]
    cell_noise = (noise[mode, node] + noise[mode, across]) * chain.inverse_width[cell]
    size = abs(value) + abs(drift) * cell_noise
    for j in range(len(chain.modes)):
        value += chain.jumps[control, j] * (gap[j, node] - gap[mode, node])
        size += chain.jumps[control, j] * (noise[j, node] + noise[mode, node])
    return value, size


@kernel(inline="always")
def _stop_if_better(
    chain: Chain, values: Values, mode: int, node: int, moving: int, due: float
) -> int:
    """A standstill that beats an exactly evaluated control, or else that control.

    Near the right place to turn, the gain is of second order, and in a narrow cell the rounding of
    a slope hides it. This test reads no slope: the evaluated control meets ``due`` by construction.
    """
    cost = chain.running_cost[node]
    for control in range(chain.first[mode], chain.first[mode + 1]):
        if chain.drift[control] == 0:
            value, size = _hamiltonian(chain, values, mode, node, control)
            if due - cost - value > 4 * ROUNDING * (size + abs(cost) + abs(due)):
                return control
    return moving


@kernel(inline="always")
def _measure_block(values: Values, mode: int, start: int, count: int, ranges: Floats) -> None:
    """Fill ``ranges`` with the least and greatest gap to each mode, and last of the slope."""
    slope, gap = values.slope, values.gap
    for j in range(len(ranges)):
        low, high = 1e300, -1e300
        for node in range(start, start + count + (j == len(gap))):
            value = slope[mode, node] if j == len(gap) else gap[j, node] - gap[mode, node]
            low, high = min(low, value), max(high, value)
        ranges[j, 0], ranges[j, 1] = low, high


@kernel(inline="always")
def _is_beaten(chain: Chain, control: int, rival: int, ranges: Floats) -> bool:
    """Whether ``rival`` is the better at every node of a block, by interval arithmetic."""
    own, other = chain.drift[control], chain.drift[rival]
    low, high = ranges[-1, 0], ranges[-1, 1]
    if own * other > 0:  # both read the same slope
        lead = min((own - other) * low, (own - other) * high)
    else:
        lead = min(own * low, own * high) - max(other * low, other * high)
    for j in range(len(chain.modes)):
        extra = chain.jumps[control, j] - chain.jumps[rival, j]
        lead += min(extra * ranges[j, 0], extra * ranges[j, 1])
    return lead > 0


@kernel(_nrt=False, fastmath=_FAST)
def improve(
    chain: Chain,
    values: Values,
    policy: Indices,
    stall_rate: float,
    least: Floats,
    best: Indices,
    ranges: Floats,
) -> tuple[float, float, int]:
    """Make ``policy`` greedy, but change a control only for a gain above rounding.

    Return the least and the greatest Bellman residual, each without its rounding, and the number
    of changes. ``stall_rate`` is the uniformisation rate if V came from sweeps, which stall once
    their steps are below rounding. The last three arguments are buffers for one block.
    """
    modes, nodes = len(chain.modes), chain.running_cost.size
    slope, gap, level, noise = values
    lowest, highest, changes = 1e300, -1e300, 0
    for start in range(0, nodes, BLOCK):
        count = min(BLOCK, nodes - start)
        for mode in range(modes):
            for i in range(count):
                least[i], best[i] = 1e300, chain.first[mode]
            screened = chain.first[mode + 1] - chain.first[mode] > _FEW_CONTROLS
            if screened:
                _measure_block(values, mode, start, count, ranges)
            for control in range(chain.first[mode], chain.first[mode + 1]):
                if screened and _is_beaten(chain, control, policy[mode, start], ranges):
                    continue
                drift = chain.drift[control]
                upwind = slope[mode, start + (drift > 0) :]
                for i in range(count):
                    at = np.uint64(start + i)  # unsigned, so no test for a negative index
                    value = drift * upwind[i]
                    for j in range(modes):
                        value += chain.jumps[control, j] * (gap[j, at] - gap[mode, at])
                    best[i] = control if value < least[i] else best[i]
                    least[i] = min(value, least[i])

            for i in range(count):
                node = start + i
                value, size = _hamiltonian(chain, values, mode, node, best[i])
                due = level[node] + chain.discount * gap[mode, node]
                size += abs(chain.running_cost[node]) + abs(due)
                if best[i] != policy[mode, node]:
                    kept, kept_size = _hamiltonian(chain, values, mode, node, policy[mode, node])
                    choice = best[i]
                    if kept - value <= ROUNDING * (size + kept_size):
                        value, size, choice = kept, size + kept_size, policy[mode, node]
                        turning = chain.drift[best[i]] * chain.drift[choice] <= 0
                        if turning and stall_rate == 0 and chain.drift[choice] != 0:
                            choice = _stop_if_better(chain, values, mode, node, choice, due)
                    changes += choice != policy[mode, node]
                    policy[mode, node] = choice
                residual = value + chain.running_cost[node] - due
                slack = ROUNDING * (size + stall_rate * noise[mode, node])
                lowest = min(lowest, residual + slack)
                highest = max(highest, residual - slack)
    return lowest, highest, changes
