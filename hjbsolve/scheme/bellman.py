"""Minimise the upwind Hamiltonian over every control at every node, and bracket the optimum.

The kernel works on blocks of nodes that stay in the first-level cache, with the controls in the
outer loop. The inner loop then runs over adjacent nodes, which lets LLVM vectorise it. Where
there are many controls, those that provably lose at every node of a block are passed over.
"""

import numpy as np

from hjbsolve.base.arrays import EPSILON, Floats, Indices
from hjbsolve.base.jit import kernel
from hjbsolve.scheme.chain import Chain, Values, degree, target

BLOCK = 128
_FEW_CONTROLS = 12
ROUNDING = 8 * EPSILON
# Fused multiply-adds and vector minima. Sums keep their order.
_FAST = {"contract", "nnan", "nsz"}


@kernel(inline="always")
def _drift_term(
    chain: Chain, values: Values, mode: int, node: int, control: int
) -> tuple[float, float]:
    """A control's drift times the slope upwind, and the size of what was rounded in it."""
    drift = chain.drift[control]
    cell = node + (drift > 0)
    value = drift * values.slope[mode, cell]
    return value, abs(value) + abs(drift) * values.slope_noise[mode, cell]


@kernel(inline="always")
def _hamiltonian(
    chain: Chain, values: Values, mode: int, node: int, control: int
) -> tuple[float, float]:
    """One control's Hamiltonian without the running cost, and the size of its terms."""
    gap, noise = values.gap, values.noise
    value, size = _drift_term(chain, values, mode, node, control)
    value, size = value + chain.cost[control], size + abs(chain.cost[control])
    for way in range(degree(chain.degrees, mode)):
        j = target(chain.degrees, chain.targets, mode, way)
        value += chain.jumps[control, way] * (gap[j, node] - gap[mode, node])
        size += chain.jumps[control, way] * (noise[j, node] + noise[mode, node])
    return value, size


@kernel(inline="always")
def _is_better(chain: Chain, values: Values, mode: int, node: int, new: int, old: int) -> bool:
    """Whether a change gains more than rounding. Jumps that both controls share play no part."""
    gap, noise = values.gap, values.noise
    before, size = _drift_term(chain, values, mode, node, old)
    after, new_size = _drift_term(chain, values, mode, node, new)
    cheaper = chain.cost[old] - chain.cost[new]
    gain, size = before - after + cheaper, size + new_size + abs(cheaper)
    for way in range(degree(chain.degrees, mode)):
        j = target(chain.degrees, chain.targets, mode, way)
        fewer = chain.jumps[old, way] - chain.jumps[new, way]
        gain += fewer * (gap[j, node] - gap[mode, node])
        size += abs(fewer) * (noise[j, node] + noise[mode, node])
    return gain > ROUNDING * size


@kernel(inline="always")
def _measure_block(
    chain: Chain, values: Values, mode: int, start: int, count: int, ranges: Floats
) -> None:
    """Fill ``ranges`` with the least and greatest gap to each target, and next of the slope."""
    slope, gap, ways = values.slope, values.gap, degree(chain.degrees, mode)
    for way in range(ways + 1):
        j = target(chain.degrees, chain.targets, mode, way) if way < ways else mode
        low, high = 1e300, -1e300
        for node in range(start, start + count + (way == ways)):
            value = slope[mode, node] if way == ways else gap[j, node] - gap[mode, node]
            low, high = min(low, value), max(high, value)
        ranges[way, 0], ranges[way, 1] = low, high


@kernel(inline="always")
def _is_beaten(chain: Chain, ways: int, control: int, rival: int, ranges: Floats) -> bool:
    """Whether ``rival`` is the better at every node of a block, by interval arithmetic."""
    own, other = chain.drift[control], chain.drift[rival]
    low, high = ranges[ways, 0], ranges[ways, 1]
    if own * other > 0:  # both read the same slope
        lead = min((own - other) * low, (own - other) * high)
    else:
        lead = min(own * low, own * high) - max(other * low, other * high)
    for way in range(ways):
        extra = chain.jumps[control, way] - chain.jumps[rival, way]
        lead += min(extra * ranges[way, 0], extra * ranges[way, 1])
    return lead + chain.cost[control] - chain.cost[rival] > 0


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
    modes, nodes = len(chain.degrees), chain.running_cost.size
    slope, gap, level, noise, _ = values
    lowest, highest, changes = 1e300, -1e300, 0
    for start in range(0, nodes, BLOCK):
        count = min(BLOCK, nodes - start)
        for mode in range(modes):
            for i in range(count):
                least[i], best[i] = 1e300, chain.first[mode]
            ways = degree(chain.degrees, mode)
            screened = chain.first[mode + 1] - chain.first[mode] > _FEW_CONTROLS
            if screened:
                _measure_block(chain, values, mode, start, count, ranges)
            for control in range(chain.first[mode], chain.first[mode + 1]):
                if screened and _is_beaten(chain, ways, control, policy[mode, start], ranges):
                    continue
                drift, cost = chain.drift[control], chain.cost[control]
                upwind = slope[mode, start + (drift > 0) :]
                for i in range(count):
                    at = np.uint64(start + i)  # unsigned, so no test for a negative index
                    value = cost + drift * upwind[i]
                    for way in range(ways):
                        j = target(chain.degrees, chain.targets, mode, way)
                        value += chain.jumps[control, way] * (gap[j, at] - gap[mode, at])
                    best[i] = control if value < least[i] else best[i]
                    least[i] = min(value, least[i])

            for i in range(count):
                node = start + i
                value, size = _hamiltonian(chain, values, mode, node, best[i])
                due = level[node] + chain.discount * gap[mode, node]
                size += abs(chain.running_cost[node]) + abs(due)
                if best[i] != policy[mode, node]:
                    if _is_better(chain, values, mode, node, best[i], policy[mode, node]):
                        policy[mode, node] = best[i]
                        changes += 1
                    else:
                        value, kept = _hamiltonian(chain, values, mode, node, policy[mode, node])
                        size += kept
                residual = value + chain.running_cost[node] - due
                slack = ROUNDING * (size + stall_rate * noise[mode, node])
                lowest = min(lowest, residual + slack)
                highest = max(highest, residual - slack)
    return lowest, highest, changes
