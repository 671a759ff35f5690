"""Minimise the upwind Hamiltonian over every action at every state of stock by age.

One mode at one age is a row of adjacent nodes. Its differences of V go into small buffers, and each
action then makes passes over them that LLVM can vectorise.
"""

from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import EPSILON, Floats, Indices
from hjbsolve.base.jit import kernel, subroutine
from hjbsolve.scheme.slab_chain import FAST, SlabChain, run_end

_ROUNDING = 8 * EPSILON
_FORBIDDING_SLOPE = 1e250
_BLOCK = 64
_FEW_ACTIONS = 12
# The rows of the buffer. The gap to each exit's target follows them.
_SLOPE, _OLDER, _TRIAL, _LEAST, _BEFORE, _GAP = range(6)


class Margins(NamedTuple):
    """By how much a ``later`` action must win, so that ties take the fewest options, and a ``new``
    one, so that the iteration cannot go in circles."""

    later: float
    new: float


def buffer_for(chain: SlabChain) -> Floats:
    """The scratch space of this file's kernels."""
    return np.zeros((_GAP + chain.jumps.shape[1], chain.shape[2] + 1))


@subroutine
def _take_differences(
    chain: SlabChain, values: Floats, age: int, mode: int, buffer: Floats
) -> None:
    nodes, own = values.shape[2], values[age, mode]
    older = values[min(age + 1, len(values) - 1), mode]
    buffer[_SLOPE, 0] = -chain.edge_price[age]
    for i in range(nodes - 1):
        buffer[_SLOPE, i + 1] = (own[i + 1] - own[i]) * chain.inverse_width[i + 1]
    can_stop = chain.drift[chain.first[age, mode]] <= 0
    buffer[_SLOPE, nodes] = _FORBIDDING_SLOPE if can_stop else 0.0
    for i in range(nodes):
        buffer[_OLDER, i] = older[i] - own[i]
    for way in range(chain.exit_count[mode]):
        landing = values[0 if chain.renews[mode, way] else age, chain.targets[mode, way]]
        gap = buffer[_GAP + way]
        for i in range(nodes):
            gap[i] = landing[i] - own[i]


@kernel(inline="always")
def _weigh(
    chain: SlabChain, row: int, base: int, exits: int, start: int, stop: int, buffer: Floats
) -> None:
    """One action's Hamiltonian without the running cost, on a stretch of nodes.

    What the row ``base`` pays, ages and jumps is left out, if it is not -1. A hazard of 1e30 that
    all the actions share would otherwise drown their differences.
    """
    drift, ageing, cost = chain.drift[row], chain.ageing[row], chain.cost[row]
    if base >= 0:
        ageing, cost = ageing - chain.ageing[base], cost - chain.cost[base]
    slope, older = buffer[_SLOPE, start + (drift > 0) :], buffer[_OLDER, start:]
    trial = buffer[_TRIAL, start:]
    for i in range(stop - start):
        trial[i] = cost + drift * slope[i] + ageing * older[i]
    for way in range(exits):
        rate, gap = chain.jumps[row, way], buffer[_GAP + way, start:]
        if base >= 0:
            rate -= chain.jumps[base, way]
        if rate != 0:
            for i in range(stop - start):
                trial[i] += rate * gap[i]


@kernel(**FAST)
def choose(
    chain: SlabChain,
    values: Floats,
    policy: Indices,
    margins: Margins,
    buffer: Floats,
    ranges: Floats,
) -> None:
    """Make ``policy`` greedy."""
    for age in range(len(policy)):
        for mode in range(policy.shape[1]):
            choose_row(chain, values, age, mode, policy[age, mode], margins, buffer, ranges)


@subroutine
def choose_row(
    chain: SlabChain,
    values: Floats,
    age: int,
    mode: int,
    rows: Indices,
    margins: Margins,
    buffer: Floats,
    ranges: Floats,
) -> None:
    """Take the best action at each node, within the margins and the rounding.

    Where there are many actions, those that provably lose on a block of nodes are passed over.
    """
    first, after = chain.first[age, mode], chain.first[age, mode + 1]
    if after - first == 1:
        return
    _take_differences(chain, values, age, mode, buffer)
    margin = margins.later
    exits, screened = chain.exit_count[mode], after - first > _FEW_ACTIONS
    block, before = _BLOCK if screened else rows.size, buffer[_BEFORE]
    for i in range(rows.size):
        before[i] = rows[i]
    for start in range(0, rows.size, block):
        stop = min(start + block, rows.size)
        best, rival = rows[start:], rows[start]
        least, trial = buffer[_LEAST, start:], buffer[_TRIAL, start:]
        for line in range(_GAP + exits if screened else 0):
            low, high = 1e300, -1e300
            for value in buffer[line, start : stop + (line == _SLOPE)]:
                low, high = min(low, value), max(high, value)
            ranges[line, 0], ranges[line, 1] = low, high
        for i in range(stop - start):
            least[i] = 1e300
        for row in range(first, after):
            if screened and _lead(chain, row, rival, exits, ranges) > margin:
                continue
            _weigh(chain, row, first, exits, start, stop, buffer)
            label = np.int32(row)
            for i in range(stop - start):
                offer, held, kept = trial[i], least[i], best[i]
                wins = offer < held - margin
                best[i], least[i] = label if wins else kept, offer if wins else held
    for i in range(rows.size):
        if rows[i] != before[i]:
            old, size = int(before[i]), abs(values[age, mode, i])
            gain, rates = _change(chain, old, rows[i], exits, i, buffer)
            if gain < margins.new or max(gain, margin) < _ROUNDING * size * rates:
                rows[i] = old


@kernel(inline="always")
def _change(
    chain: SlabChain, old: int, new: int, exits: int, node: int, buffer: Floats
) -> tuple[float, float]:
    """What a new action gains on the old at one node, and the rates in which they differ."""
    extra = chain.ageing[old] - chain.ageing[new]
    gain, rates = chain.cost[old] - chain.cost[new] + extra * buffer[_OLDER, node], abs(extra)
    for row, sign in ((np.int64(old), 1), (np.int64(new), -1)):
        side = node + (chain.drift[row] > 0)
        gain += sign * chain.drift[row] * buffer[_SLOPE, side]
        rates += abs(chain.drift[row]) * chain.inverse_width[side]
    for way in range(exits):
        extra = chain.jumps[old, way] - chain.jumps[new, way]
        gain, rates = gain + extra * buffer[_GAP + way, node], rates + abs(extra)
    return gain, rates


@kernel(inline="always")
def _lead(chain: SlabChain, row: int, rival: int, exits: int, ranges: Floats) -> float:
    """The least by which ``rival`` beats a row on a block, by interval arithmetic."""
    own, other = chain.drift[row], chain.drift[rival]
    low, high = ranges[_SLOPE, 0], ranges[_SLOPE, 1]
    if own * other > 0:  # both read the same slope
        lead = min((own - other) * low, (own - other) * high)
    else:
        lead = min(own * low, own * high) - max(other * low, other * high)
    extra = chain.ageing[row] - chain.ageing[rival]
    lead += min(extra * ranges[_OLDER, 0], extra * ranges[_OLDER, 1])
    for way in range(exits):
        extra = chain.jumps[row, way] - chain.jumps[rival, way]
        lead += min(extra * ranges[_GAP + way, 0], extra * ranges[_GAP + way, 1])
    return lead + chain.cost[row] - chain.cost[rival]


@kernel(**FAST)
def find_residuals(
    chain: SlabChain,
    values: Floats,
    gain: float,
    policy: Indices,
    residuals: Floats,
    buffer: Floats,
    lowest: Floats,
    highest: Floats,
) -> None:
    """Fill in a policy's Bellman residuals, and each node's extremes without their rounding."""
    ages, modes, nodes = values.shape
    for age in range(ages):
        for mode in range(modes):
            result, rounding = residuals[age, mode], buffer[_TRIAL]
            if age and chain.ageless[mode]:
                younger = residuals[age - 1, mode]
                for i in range(nodes):
                    result[i] = younger[i]
                continue
            residual_row(chain, values, age, mode, policy[age, mode], gain, result, buffer)
            for i in range(nodes):
                lowest[i] = min(lowest[i], result[i] + rounding[i])
                highest[i] = max(highest[i], result[i] - rounding[i])


@subroutine
def residual_row(
    chain: SlabChain,
    values: Floats,
    age: int,
    mode: int,
    rows: Indices,
    gain: float,
    result: Floats,
    buffer: Floats,
) -> None:
    """The residuals in one mode at one age. Their rounding is left in the buffer."""
    _take_differences(chain, values, age, mode, buffer)
    below, above, own = chain.inverse_width, chain.inverse_width[1:], values[age, mode]
    running, trial, discount, start = chain.running_cost[age], buffer[_TRIAL], chain.discount, 0
    usual = abs(gain) * chain.transit  # V is 0 at one state, but no more accurate there
    for other in range(values.shape[1]):
        usual = max(usual, abs(values[0, other, chain.origin]))
    while start < rows.size:
        row, stop = rows[start], run_end(rows, start)
        _weigh(chain, row, -1, chain.exit_count[mode], start, stop, buffer)
        speed, cost = abs(chain.drift[row]), abs(chain.cost[row])
        leaving, run = chain.ageing[row] + discount, range(np.uint64(start), np.uint64(stop))
        for way in range(chain.exit_count[mode]):
            leaving += chain.jumps[row, way]
        for i in run:
            result[i] = trial[i] + running[i] - discount * own[i] - gain
        for i in run:
            rate = leaving + speed * max(below[i], above[i])
            trial[i] = _ROUNDING * ((abs(own[i]) + usual) * rate + abs(running[i]) + cost)
        start = stop


@kernel(**FAST)
def add_mixtures(
    chain: SlabChain,
    values: Floats,
    policy: Indices,
    spare: Indices,
    pairs: Indices,
    margin: float,
    buffer: Floats,
    weights: Floats,
) -> int:
    """Where the stock rests, look for two actions whose fast switching would hold it more cheaply.

    Each such mixture is written into a spare row. Switching between two nodes would cost a little
    on any grid, and could hide its gain until the grid is fine. Return how many were added.
    """
    ages, modes, nodes = values.shape
    added = 0
    for age in range(ages):
        for mode in range(modes):
            first, after = chain.first[age, mode], chain.first[age, mode + 1]
            free = listed = after - spare[mode]
            while free < after and pairs[free, 0] != free:
                free += 1
            if free == after:
                continue
            _take_differences(chain, values, age, mode, buffer)
            rows, exits = policy[age, mode], chain.exit_count[mode]
            for i in range(nodes):
                drift = chain.drift[rows[i]]
                faces = drift < 0 and i > 0 and chain.drift[rows[i - 1]] > 0
                if free == after or not (drift == 0 or faces):
                    continue
                held = 1e300
                for row in range(first, free):
                    weight = chain.cost[row] + chain.ageing[row] * buffer[_OLDER, i]
                    for way in range(exits):
                        weight += chain.jumps[row, way] * buffer[_GAP + way, i]
                    weights[row - first] = weight
                    held = min(held, weight) if chain.drift[row] == 0 else held
                low, high, mixed = _best_pair(chain.drift[first:listed], weights)
                if mixed < held - 2 * margin:
                    _mix(chain, free, first + low, first + high)
                    pairs[free, 0], pairs[free, 1] = first + low, first + high
                    free, added = free + 1, added + 1
    return added


@subroutine
def _best_pair(drift: Floats, weights: Floats) -> tuple[int, int, float]:
    """The edge of the lower hull that crosses zero drift. Each end in turn moves to its best."""
    low, high, least, moved = 0, 0, 1e300, drift[0] < 0
    while moved:
        moved = False
        for row in range(drift.size):
            one, other = (row, high) if drift[row] < 0 else (low, row)
            if drift[one] < 0 < drift[other]:
                share = drift[one] / (drift[one] - drift[other])
                mixed = weights[one] + share * (weights[other] - weights[one])
                if mixed < least:
                    low, high, least, moved = one, other, mixed, True
    return low, high, least


@subroutine
def _mix(chain: SlabChain, row: int, low: int, high: int) -> None:
    share = chain.drift[low] / (chain.drift[low] - chain.drift[high])
    chain.drift[row] = 0.0
    chain.ageing[row] = (1 - share) * chain.ageing[low] + share * chain.ageing[high]
    chain.cost[row] = (1 - share) * chain.cost[low] + share * chain.cost[high]
    for way in range(chain.jumps.shape[1]):
        chain.jumps[row, way] = (1 - share) * chain.jumps[low, way] + share * chain.jumps[high, way]
