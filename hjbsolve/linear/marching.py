"""Kernels that solve a fixed policy's equations, given the values at which renewals land.

Age only grows until it is reset. So the values follow from the age limit downwards, and the law
from age 0 upwards, with one tridiagonal solve in the stock for each age and each group of modes.

``stays[age, offset + m * size + n, i]`` is the time spent at node i in the group's mode n, from a
start in its mode m, before the chain steps up or leaves the group. As in `linear.elimination` it
comes from sums and products of non-negative numbers. Most groups have one mode, and their own
kernels. The others are compiled only if ``scratch`` is not None.

A run is a stretch of nodes that take one action, so that loops over it can be vectorised. ``runs``
has its length at its first and at its last node.
"""

import numpy as np

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.jit import kernel, subroutine
from hjbsolve.linear.inversion import invert
from hjbsolve.scheme.slab_chain import FAST, SlabChain, run_end


def scratch_for(chain: SlabChain) -> Floats | None:
    """The scratch space of the groups of several modes, if there are any."""
    size = int(np.diff(chain.bounds).max())
    return np.zeros((2, size + 2, size)) if size > 1 else None


@kernel(inline="always")
def _up(chain: SlabChain, row: int | np.uint32, node: int) -> float:
    return max(chain.drift[row], 0.0) * chain.inverse_width[np.uint64(node + 1)]


@kernel(inline="always")
def _down(chain: SlabChain, row: int | np.uint32, node: int) -> float:
    return max(-chain.drift[row], 0.0) * chain.inverse_width[np.uint64(node)]


@kernel(inline="always")
def _is_inside(chain: SlabChain, mode: int, way: int, start: int, stop: int) -> bool:
    return not chain.renews[mode, way] and start <= chain.place[chain.targets[mode, way]] < stop


@kernel(**FAST)
def factorise(
    chain: SlabChain, policy: Indices, runs: Indices, stays: Floats, scratch: Floats | None
) -> None:
    """`factorise_age` at every age."""
    for age in range(len(policy)):
        factorise_age(chain, policy[age], runs[age], stays[age], scratch)


@subroutine
def factorise_age(
    chain: SlabChain, policy: Indices, runs: Indices, stays: Floats, scratch: Floats | None
) -> None:
    """Find the runs at one age, and eliminate the nodes from the lowest upwards."""
    for mode in range(len(policy)):
        rows, lengths, first = policy[mode], runs[mode], 0
        while first < rows.size:
            after = run_end(rows, first)
            lengths[first] = lengths[after - 1] = after - first
            first = after
    for group in range(len(chain.bounds) - 1):
        start, stop = chain.bounds[group], chain.bounds[group + 1]
        own, mode = stays[chain.offsets[group] :], chain.order[start]
        if scratch is not None and stop - start > 1:
            _factorise_group(chain, policy, start, stop, own, scratch)
        else:
            _factorise_mode(chain, policy[mode], runs[mode], own[0])


@subroutine
def _factorise_mode(chain: SlabChain, rows: Indices, lengths: Indices, stay: Floats) -> None:
    """The stock comes back to a node only where a falling run meets a rising one."""
    start, escapes = 0, 0.0
    while start < rows.size:
        row, stop = rows[start], start + lengths[start]
        drift, leaving = chain.drift[row], chain.leak + chain.ageing[row]
        for way in range(chain.jumps.shape[1]):
            leaving += chain.jumps[row, way]
        width = chain.inverse_width[int(drift > 0) :]
        for i in range(np.uint64(start), np.uint64(stop)):
            stay[i] = 1 / (leaving + abs(drift) * width[i])
        if drift < 0:
            stay[start] = 1 / (leaving - drift * width[start] * escapes)
        start, escapes = stop, leaving * stay[stop - 1] if drift > 0 else 1.0


@kernel(**FAST)
def march_down(
    chain: SlabChain,
    policy: Indices,
    runs: Indices,
    stays: Floats,
    load: Floats,
    gain: float,
    renewed: Floats,
    values: Floats,
    scratch: Floats | None,
) -> None:
    """The values of the cost rate ``load`` less ``gain``, if a renewal is worth ``renewed``.

    ``load`` and ``values`` may be one array. Either may have fewer ages, and is then used in turn.
    """
    last = len(policy) - 1
    for age in range(last, -1, -1):
        here, older = values[age % len(values)], values[(age + 1) % len(values)]
        for mode in range(len(here)):
            if chain.ageless[mode] and 0 < last - age < len(values):  # later turns hold them still
                own, later = here[mode], older[mode]
                for i in range(own.size):
                    own[i] = later[i]
        factors, sources = (policy[age], runs[age], stays[age]), (older, renewed)
        solve_age(chain, factors, load[age % len(load)], gain, sources, here, age < last, scratch)


@subroutine
def solve_age(
    chain: SlabChain,
    factors: tuple[Indices, Indices, Floats],
    load: Floats,
    gain: float,
    sources: tuple[Floats, Floats],
    values: Floats,
    keep_ageless: bool,
    scratch: Floats | None,
) -> None:
    """One step of the march. ``sources`` are the values at the next age and after a renewal."""
    (policy, runs, stays), (older, renewed) = factors, sources
    for group in range(len(chain.bounds) - 1):
        start, stop = chain.bounds[group], chain.bounds[group + 1]
        block, modes = stays[chain.offsets[group] :], chain.order[start:stop]
        if keep_ageless and chain.ageless[modes[0]]:
            continue
        for mode in modes:
            rows, own, later, given, first = policy[mode], values[mode], older[mode], load[mode], 0
            while first < rows.size:
                row, after = rows[first], first + runs[mode, first]
                run, ageing = range(np.uint64(first), np.uint64(after)), chain.ageing[row]
                for i in run:
                    own[i] = given[i] - gain + ageing * later[i]
                for way in range(chain.exit_count[mode]):
                    rate = chain.jumps[row, way]
                    if rate != 0 and not _is_inside(chain, mode, way, start, stop):
                        source = renewed if chain.renews[mode, way] else values
                        landing = source[chain.targets[mode, way]]
                        for i in run:
                            own[i] += rate * landing[i]
                first = after
        if scratch is not None and stop - start > 1:
            _solve_group(chain, policy, modes, block, values, scratch[0, 0], False)
        else:
            _values_in_mode(chain, policy[modes[0]], runs[modes[0]], block[0], values[modes[0]])


@subroutine
def _values_in_mode(
    chain: SlabChain, rows: Indices, lengths: Indices, stay: Floats, own: Floats
) -> None:
    """Substitute upwards through the falling runs, and then downwards through the rising ones."""
    below, above, start = chain.inverse_width, chain.inverse_width[1:], 0
    while start < rows.size:
        drift, stop = chain.drift[rows[start]], start + lengths[start]
        if drift < 0:
            carried = own[start - 1] if start else 0.0
            for i in range(np.uint64(start), np.uint64(stop)):
                carried = -drift * below[i] * stay[i] * carried + stay[i] * own[i]
                own[i] = carried
        else:
            for i in range(np.uint64(start), np.uint64(stop)):
                own[i] *= stay[i]
        start = stop
    top = rows.size - 1
    while top >= 0:
        drift = chain.drift[rows[top]]
        if drift > 0:
            carried = own[top + 1] if top + 1 < rows.size else 0.0
            for count in range(lengths[top]):
                at = np.uint64(top - count)
                carried = own[at] + drift * above[at] * stay[at] * carried
                own[at] = carried
        top -= lengths[top]


@kernel(**FAST)
def march_up(
    chain: SlabChain,
    policy: Indices,
    runs: Indices,
    stays: Floats,
    born: Floats,
    mass: Floats,
    renewed: Floats,
    times: Floats,
    scratch: Floats | None,
) -> None:
    """The time in each state after the starts ``born`` at age 0, and where they are ``renewed``.

    This is the transpose of `march_down`. The time at each node is added to ``times``.
    """
    ages, modes, nodes = policy.shape
    for age in range(ages):
        here, younger = mass[age % len(mass)], mass[(age - 1) % len(mass)]
        for mode in range(modes):
            own, before, first = here[mode], younger[mode] if age else born[mode], 0
            while first < nodes:
                after = first + runs[age - 1, mode, first] if age else nodes
                ageing = chain.ageing[policy[age - 1, mode, first]] if age else 1.0
                for i in range(np.uint64(first), np.uint64(after)):
                    own[i] = ageing * before[i]
                first = after
        for group in range(len(chain.bounds) - 2, -1, -1):
            start, stop = chain.bounds[group], chain.bounds[group + 1]
            block, members = stays[age, chain.offsets[group] :], chain.order[start:stop]
            if scratch is not None and stop - start > 1:
                _solve_group(chain, policy[age], members, block, here, scratch[0, 0], True)
            else:
                mode = members[0]
                _times_in_mode(chain, policy[age, mode], runs[age, mode], block[0], here[mode])
            for mode in members:
                own, first = here[mode], 0
                for i in range(nodes):
                    times[i] += own[i]
                while first < nodes:
                    row, after = policy[age, mode, first], first + runs[age, mode, first]
                    for way in range(chain.exit_count[mode]):
                        rate = chain.jumps[row, way]
                        if rate != 0 and not _is_inside(chain, mode, way, start, stop):
                            sink = renewed if chain.renews[mode, way] else here
                            landing = sink[chain.targets[mode, way]]
                            for i in range(np.uint64(first), np.uint64(after)):
                                landing[i] += rate * own[i]
                    first = after


@subroutine
def _times_in_mode(
    chain: SlabChain, rows: Indices, lengths: Indices, stay: Floats, own: Floats
) -> None:
    """Carry the flow upwards through the rising runs, and then downwards through the falling."""
    below, above, start, flow = chain.inverse_width, chain.inverse_width[1:], 0, 0.0
    while start < rows.size:
        drift, stop = chain.drift[rows[start]], start + lengths[start]
        own[start] += flow
        flow = 0.0
        if drift > 0:
            for i in range(np.uint64(start), np.uint64(stop)):
                chance, arriving = drift * above[i] * stay[i], own[i]
                own[i] = stay[i] * (arriving + flow)
                flow = chance * flow + chance * arriving
        else:
            for i in range(np.uint64(start), np.uint64(stop)):
                own[i] *= stay[i]
        start = stop
    top, flow = rows.size - 1, 0.0
    while top >= 0:
        own[top] += stay[top] * flow
        drift, flow = chain.drift[rows[top]], 0.0
        if drift < 0:
            for count in range(lengths[top]):
                at = np.uint64(top - count)
                down, first = -drift * below[at], own[at]
                own[at] = first + stay[at] * flow
                flow = down * stay[at] * flow + down * first
        top -= lengths[top]


@subroutine
def _factorise_group(
    chain: SlabChain, policy: Indices, start: int, stop: int, stays: Floats, scratch: Floats
) -> None:
    size, modes = stop - start, chain.order[start:stop]
    lost, exits, escapes = scratch[1, 0], scratch[1, 1], scratch[1, 2]
    for i in range(policy.shape[1]):
        for m in range(size):
            mode, row = modes[m], policy[modes[m], i]
            down = _down(chain, row, i)
            lost[m] = chain.leak + chain.ageing[row] + down * escapes[m]
            for n in range(size):  # a trip through the lower nodes counts as a jump
                scratch[0, m, n] = 0.0
                if down > 0:
                    back = _up(chain, policy[modes[n], i - 1], i - 1)
                    scratch[0, m, n] = down * stays[m * size + n, i - 1] * back
            for way in range(chain.exit_count[mode]):
                if _is_inside(chain, mode, way, start, stop):
                    target = chain.place[chain.targets[mode, way]] - start
                    scratch[0, m, target] += chain.jumps[row, way]
                else:
                    lost[m] += chain.jumps[row, way]
            exits[m] = lost[m] + _up(chain, row, i)
        invert(size, scratch, 0, exits)
        for m in range(size):
            escapes[m] = 0.0
            for n in range(size):
                stays[m * size + n, i] = scratch[0, m, n]
                escapes[m] += scratch[0, m, n] * lost[n]


@subroutine
def _solve_group(
    chain: SlabChain,
    policy: Indices,
    modes: Indices,
    stays: Floats,
    values: Floats,
    work: Floats,
    transposed: bool,
) -> None:
    """Substitute upwards and then downwards, in place."""
    size, nodes = modes.size, policy.shape[1]
    if size == 2 and not transposed:
        _values_in_pair(chain, policy, modes, stays, values)
        return
    across, along = (1, size) if transposed else (size, 1)
    for count in range(2 * nodes - 1):
        upwards = count < nodes
        i = count if upwards else 2 * nodes - 2 - count
        behind = max(i - 1, 0) if upwards else i + 1
        for n in range(size):
            node = behind if transposed else i
            row = policy[modes[n], node]
            rate = _up(chain, row, node) if upwards == transposed else _down(chain, row, node)
            work[n] = rate * values[modes[n], behind] if count else 0.0
            if upwards:
                work[n] += values[modes[n], i]
        for m in range(size):
            total = 0.0 if upwards else values[modes[m], i]
            for n in range(size):
                total += stays[m * across + n * along, i] * work[n]
            values[modes[m], i] = total


@subroutine
def _values_in_pair(
    chain: SlabChain, policy: Indices, modes: Indices, stays: Floats, values: Floats
) -> None:
    """The same in registers, for the usual group: a machine whose repair does not renew it."""
    rows, other_rows = policy[modes[0]], policy[modes[1]]
    own, others, one, other = values[modes[0]], values[modes[1]], 0.0, 0.0
    for i in range(rows.size):
        first = own[i] + _down(chain, np.uint32(rows[i]), i) * one
        second = others[i] + _down(chain, np.uint32(other_rows[i]), i) * other
        one = stays[0, i] * first + stays[1, i] * second
        other = stays[2, i] * first + stays[3, i] * second
        own[i], others[i] = one, other
    for count in range(rows.size):
        node = rows.size - 1 - count
        at = np.uint64(node)
        first = _up(chain, np.uint32(rows[at]), node) * one
        second = _up(chain, np.uint32(other_rows[at]), node) * other
        one = own[at] + stays[0, at] * first + stays[1, at] * second
        other = others[at] + stays[2, at] * first + stays[3, at] * second
        own[at], others[at] = one, other
