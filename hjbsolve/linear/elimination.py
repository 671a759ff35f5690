"""Kernels that solve a fixed policy's block-tridiagonal equations in O(nodes).

Nodes are eliminated from both ends towards a meeting node. For each eliminated node,
``occupation[i, m, j]`` is the time spent there in mode j, from a start in mode m, before the chain
first steps onward, and ``passage[i, m]`` is the whole time until then. As in the algorithm of
Grassmann, Taksar and Heyman (1985), both come from sums and products of non-negative numbers, so
they keep their digits however stiff the chain is.

``step`` is +1 below the meeting node and -1 above it.
"""

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.jit import kernel
from hjbsolve.linear.inversion import invert
from hjbsolve.scheme.chain import Chain, Values, degree, target

_NEGLIGIBLE = 1e-280  # flushed to zero, because subnormal numbers are very slow
_BLURRED = 1e5  # a slope that has lost more digits than this is worth a second formula


@kernel(inline="always")
def _move_rate(chain: Chain, policy: Indices, node: int, mode: int, step: int) -> float:
    speed = max(step * chain.drift[policy[mode, node]], 0.0)
    return speed * chain.inverse_width[node + (step > 0)]


@kernel(inline="always")
def _add_excursions(
    chain: Chain,
    policy: Indices,
    occupation: Floats,
    passage: Floats,
    node: int,
    step: int,
    dwell: Floats,
) -> None:
    """Count each trip through the eliminated nodes as a jump, and as time spent at ``node``."""
    modes, behind = len(chain.degrees), node - step
    for m in range(modes):
        back = _move_rate(chain, policy, node, m, -step)
        if back > 0:
            dwell[m] += back * passage[behind, m]
            for j in range(modes):
                returning = occupation[behind, m, j] * _move_rate(chain, policy, behind, j, step)
                occupation[node, m, j] += back * returning


@kernel(inline="always")
def _copy_jumps(
    chain: Chain, policy: Indices, occupation: Floats, node: int, dwell: Floats
) -> None:
    for m in range(len(chain.degrees)):
        dwell[m] = 1.0
        for j in range(len(chain.degrees)):
            occupation[node, m, j] = 0.0
        for way in range(degree(chain.degrees, m)):
            j = target(chain.degrees, chain.targets, m, way)
            occupation[node, m, j] = chain.jumps[policy[m, node], way]


@kernel(_nrt=False)
def factorise(
    chain: Chain, policy: Indices, occupation: Floats, passage: Floats, dwell: Floats, exits: Floats
) -> int:
    """Return the meeting node, whose entries hold its jump rates and its time per unit of stay.

    The side with the shorter passage advances, so the two meet where the mass is, and no passage
    runs against the flow. A discounted chain restarts at the origin, and meets there.
    """
    modes, low, high = len(chain.degrees), 0, chain.running_cost.size - 1
    from_below = from_above = -1.0  # negative until that end's next node is eliminated
    while low < high:
        step = 1 if from_below < 0 else -1
        node = low if step > 0 else high
        _copy_jumps(chain, policy, occupation, node, dwell)
        _add_excursions(chain, policy, occupation, passage, node, step, dwell)
        for m in range(modes):
            exits[m] = _move_rate(chain, policy, node, m, step) + chain.leak * dwell[m]
        invert(modes, occupation, node, exits)
        longest = 0.0
        for m in range(modes):
            time = 0.0
            for j in range(modes):
                time += occupation[node, m, j] * dwell[j]
            passage[node, m] = time
            longest = max(longest, time)
        if step > 0:
            from_below = longest
        else:
            from_above = longest
        if from_above >= 0:
            if low < chain.origin if chain.discount > 0 else from_below <= from_above:
                low, from_below = low + 1, -1.0
            else:
                high, from_above = high - 1, -1.0

    _copy_jumps(chain, policy, occupation, low, dwell)
    for step in (1, -1):
        _add_excursions(chain, policy, occupation, passage, low, step, dwell)
    for m in range(modes):
        passage[low, m] = dwell[m]
    return low


@kernel(_nrt=False)
def gather_costs(
    chain: Chain, policy: Indices, occupation: Floats, meeting: int, cost: Floats, rate: Floats
) -> None:
    """Fill ``cost`` with the cost of each passage, and ``rate`` with the meeting node's rate."""
    modes, nodes = len(chain.degrees), chain.running_cost.size
    for count in range(nodes):
        node = count if count < meeting else nodes - 1 - (count - meeting)
        for m in range(modes):
            rate[m] = chain.running_cost[node] + chain.cost[policy[m, node]]
            drift = chain.drift[policy[m, node]]
            if drift < 0 and node == 0:
                rate[m] -= drift * chain.edge_price
            elif drift < 0 and node <= meeting:
                rate[m] -= drift * chain.inverse_width[node] * cost[m, node - 1]
            elif drift > 0 and meeting <= node < nodes - 1:
                rate[m] += drift * chain.inverse_width[node + 1] * cost[m, node + 1]
        for m in range(modes):
            total = 0.0
            for j in range(modes):
                total += occupation[node, m, j] * rate[j]
            cost[m, node] = total if abs(total) > _NEGLIGIBLE else 0.0


@kernel(_nrt=False)
def spread_values(
    chain: Chain, policy: Indices, occupation: Floats, passage: Floats, meeting: int, values: Values
) -> None:
    """Work outwards from the meeting node. On entry, ``values.gap`` holds the passages' costs."""
    modes, nodes = len(chain.degrees), chain.running_cost.size
    slope, gap, level, noise, _ = values
    for count in range(nodes - 1):
        step = 1 if count < meeting else -1
        node = meeting - 1 - count if step > 0 else count + 1
        ahead, cell = node + step, node + (step > 0)
        first_rise = 0.0
        for m in range(modes):
            # V here in mode m, less V at the node ahead in mode 0.
            due = level[ahead] * passage[node, m]
            rise, size = gap[m, node] - due, abs(gap[m, node]) + abs(due)
            for j in range(1, modes):
                chance = occupation[node, m, j] * _move_rate(chain, policy, node, j, step)
                rise += chance * gap[j, ahead]
                size += chance * abs(gap[j, ahead])
            if m == 0:
                first_rise = rise
            slope[m, cell] = step * (gap[m, ahead] - rise) * chain.inverse_width[cell]
            gap[m, node] = rise - first_rise
            noise[m, node] = size + abs(gap[m, ahead])
        level[node] = level[ahead] + chain.discount * first_rise


@kernel(_nrt=False)
def sharpen_slopes(chain: Chain, policy: Indices, values: Values) -> None:
    """Bound each slope's rounding, and lessen it where the cell is narrow.

    A difference of V loses digits as the cell shrinks. The equation of a control that crosses the
    cell gives the same slope, and loses digits only as its drift shrinks.
    """
    slope, gap, level, noise, slope_noise = values
    for mode in range(len(chain.degrees)):
        for cell in range(1, chain.running_cost.size):
            blur = (noise[mode, cell - 1] + noise[mode, cell]) * chain.inverse_width[cell]
            rises = chain.drift[policy[mode, cell - 1]] > 0
            node = cell - 1 if rises else cell
            control = policy[mode, node]
            drift = chain.drift[control]
            if (rises or drift < 0) and blur > _BLURRED * abs(slope[mode, cell]):
                due = level[node] + chain.discount * gap[mode, node]
                load = chain.running_cost[node] + chain.cost[control] - due
                size = abs(chain.running_cost[node]) + abs(chain.cost[control]) + abs(due)
                for way in range(degree(chain.degrees, mode)):
                    j = target(chain.degrees, chain.targets, mode, way)
                    load += chain.jumps[control, way] * (gap[j, node] - gap[mode, node])
                    size += chain.jumps[control, way] * (noise[j, node] + noise[mode, node])
                if size < blur * abs(drift):
                    slope[mode, cell], blur = -load / drift, size / abs(drift)
            slope_noise[mode, cell] = blur


@kernel(_nrt=False)
def spread_mass(
    chain: Chain, policy: Indices, occupation: Floats, meeting: int, mass: Floats
) -> None:
    """Extend the stationary mass outwards from the meeting node. Elsewhere it must start at 0."""
    modes, nodes = len(chain.degrees), chain.running_cost.size
    for count in range(nodes - 1):
        step = 1 if count < meeting else -1
        node = meeting - 1 - count if step > 0 else count + 1
        for m in range(modes):
            inflow = mass[m, node + step] * _move_rate(chain, policy, node + step, m, -step)
            if inflow > _NEGLIGIBLE:
                for j in range(modes):
                    mass[j, node] += inflow * occupation[node, m, j]
