"""Where along an axis a grid loses accuracy, by its V and its stationary law.

Two losses are measured, and both say where the nodes should go:

- The upwind difference misses (h / 2) V'' for each unit of speed. Extrapolation removes that.
- A switch can lie only on a node. If it stays on the same node of every nested grid, all the grids
  agree on a cost that is too high, and no comparison of them shows it. The Bellman residual does:
  its slope beside the switch says what the best place between the nodes could gain.
"""

from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats, Indices, sums_by
from hjbsolve.model.axes import AGE, STOCK
from hjbsolve.model.slabs import SlabTables
from hjbsolve.scheme.slab_chain import SlabChain

_CHORD_SAFETY = 2  # a chord's gap is measured at its middle, which need not be its widest
_DIMENSION = {STOCK: 2, AGE: 0}  # of the arrays over the states
_CONTOURS = 8  # a continuous law's rate counts as switching at each such part of the top rate
_REACH = 2  # in cells: one to the next node, and one by which the grid may misplace a switch
_States = tuple[np.ndarray, ...]


class SlabPolicy(NamedTuple):
    """A policy on a chain over the stock levels ``x``, with its V and its gain."""

    tables: SlabTables
    x: Floats
    chain: SlabChain
    values: Floats
    gain: float
    policy: Indices


def upwind_errors(state: SlabPolicy, mass: Floats, axis: int, nodes: Floats) -> Floats:
    """The first-order error of each cell, in the coordinate that has these ``nodes``."""
    chain, policy, along = state.chain, state.policy, _DIMENSION[axis]
    widths = np.diff(nodes)
    slopes = np.diff(np.moveaxis(state.values, along, -1)) / widths
    bends = np.pad(np.abs(np.diff(slopes)), [(0, 0), (0, 0), (1, 1)], "edge")
    if axis == STOCK:
        moving = mass * chain.drift[policy]
        flows = np.maximum(moving[..., :-1], 0) - np.minimum(moving[..., 1:], 0)
    else:
        flows = np.moveaxis(mass * chain.ageing[policy], along, -1)[..., :-1] * widths
    return (flows * (bends[..., 1:] + bends[..., :-1])).sum(axis=(0, 1)) / 4 / _unit(state)


def rounding_losses(state: SlabPolicy, mass: Floats, axis: int) -> Floats:
    """For each cell, what its switches could gain if they were free to lie between the nodes.

    Moving a switch by t cells costs a t + b t², from the residuals of its action one and two cells
    on. The grids' own errors shift a by a few b, so the best t may be anything up to about 1. The
    loss is taken as b if a <= b, and falls to 0 at a = 3b, where a kink or a limit pins the switch.
    Each side has its own b, as a curve may bend at the switch.
    """
    policy, along = state.policy, _DIMENSION[axis]
    nodes = state.x if axis == STOCK else state.tables.ages
    kinds = _kinds(state)
    before = np.nonzero(np.diff(kinds[policy], axis=along))
    losses = np.zeros((2, before[0].size))
    for side, step in enumerate((1, -1)):
        line = before[along] + side
        kept = (line + 2 * step > 0) & (line + 2 * step < nodes.size - 1)
        if axis == STOCK:  # nothing flows through the switch above a stock that lies on its floor
            passed = (line > 0) | (state.chain.drift[policy[before[0], before[1], 0]] >= 0)
            beside = before[0][passed], before[1][passed], line[passed]
            losses[side, passed] = mass[beside] * _gain_in_between(state, kinds, beside, step)
            kept &= passed
        source = tuple((line if own == along else before[own])[kept] for own in range(3))
        rests = (state.chain.drift[policy[source]] == 0) & (axis == STOCK)
        (near, first), (far, second) = (
            _cost_of_a_visit(state, source, along, count * step) for count in (1, 2)
        )
        # A standstill moves as a whole, and any other switch takes over one more cell.
        distances = [abs(nodes[moved] - nodes[source[along]]) for moved in (first, second)]
        widths = np.diff(nodes) if axis == AGE else np.gradient(nodes)
        ratio = np.where(rests, distances[0] / distances[1], widths[first] / widths[second])
        visits = mass[source] * _leaving(state, source, policy[source])
        # A standstill's loss that grows less than linearly shows a cusp of the cost, which pins it.
        bend = np.where(rests, np.maximum(ratio * far - near, 0), np.abs(ratio * far - near) / 2)
        losses[side, kept] += visits * np.clip(2 * bend - near / 2, 0, bend)
    return sums_by(before[along], losses.max(axis=0), nodes.size - 1) / _unit(state)


def control_error(state: SlabPolicy, mass: Floats) -> float:
    """What production rates between the samples of a continuous law could still save."""
    tables, values, saving = state.tables, state.values, 0.0
    for age, row in enumerate(tables.tables):
        for mode, table in enumerate(row):
            if not table.continuous or table.dynamics is None:
                continue
            ends = tables.pairs[state.policy[age, mode]] - tables.first[age, mode]
            columns = table.dynamics.targets
            for way in table.dynamics.exits:
                gap = values[0 if way.renews else age, way.target] - values[age, mode] + way.cost
                chord_gap = table.chord_gap[ends, columns[way.target]].max(axis=1)
                saving += float((mass[age, mode] * chord_gap * np.abs(gap)).sum())
    return _CHORD_SAFETY * saving / (state.chain.discount or 1.0)


def _gain_in_between(state: SlabPolicy, kinds: np.ndarray, source: _States, step: int) -> Floats:
    """What a third action, which no node takes, could gain between the two of a switch.

    Its residual at the last two nodes before the switch is continued in a straight line. A slower
    action stays there longer, and gains all that time.
    """
    (age, mode, node), policy, tables = source, state.policy, state.tables
    inner = np.clip(node - step, 0, policy.shape[2] - 1)
    listed = np.array([not table.continuous for table in tables.tables[-1]])[mode]
    counts = np.diff(tables.first)[age, mode] * (
        listed & (policy[age, mode, inner] == policy[source])
    )
    at = np.repeat(np.arange(counts.size), counts)
    rows = tables.first[age, mode][at] + np.arange(at.size) - (counts.cumsum() - counts)[at]
    own, other = policy[source][at], policy[age, mode, node + step][at]
    third = (tables.drift[rows] * tables.drift[own] > 0) & (kinds[rows] != kinds[other])
    at, rows, own = at[third], rows[third], own[third]
    near, far = (
        np.maximum(_advantage(state, (age[at], mode[at], line[at]), rows, own), 0.0)
        for line in (node, inner)
    )
    fall = np.maximum(far - near, 1e-300)
    gains = np.zeros(counts.size)
    states = age[at], mode[at], node[at]
    longer = np.maximum(_leaving(state, states, own) / _leaving(state, states, rows), 1.0)
    np.maximum.at(gains, at, longer * np.maximum(_REACH * fall - near, 0.0) ** 2 / (2 * fall))
    return gains


def _unit(state: SlabPolicy) -> float:
    return state.chain.discount or 1.0


def _kinds(state: SlabPolicy) -> np.ndarray:
    """A number for each row, which is the same for the rows that do alike."""
    tables = state.tables
    smooth = np.array([table.continuous for table in tables.tables[-1]])[tables.owners[1]]
    contour = np.floor(_CONTOURS * tables.rate / (tables.rate.max() or 1.0))
    rate = np.where(smooth, contour, tables.rate) * (tables.drift != 0)
    label = 3 * tables.choice + np.sign(tables.drift) + 1j * rate
    return np.unique(label, return_inverse=True)[1].astype(np.int32)


def _cost_of_a_visit(
    state: SlabPolicy, source: _States, along: int, shift: int
) -> tuple[Floats, np.ndarray]:
    """What one visit to a shifted state loses by the source's action, and that state's line."""
    policy = state.policy
    states = tuple(index + shift * (own == along) for own, index in enumerate(source))
    rows = policy[source] if along else _like_rows(state, policy[source], states)
    lead = _advantage(state, states, rows, policy[states])
    return np.maximum(lead, 0) / _leaving(state, states, rows), states[along]


def _leaving(state: SlabPolicy, states: _States, rows: np.ndarray) -> Floats:
    chain, drift = state.chain, state.chain.drift[rows]
    moving = np.abs(drift) * chain.inverse_width[states[2] + (drift > 0)]
    return moving + chain.ageing[rows] + chain.jumps[rows].sum(axis=1) + chain.leak


def _advantage(state: SlabPolicy, states: _States, rows: np.ndarray, best: np.ndarray) -> Floats:
    """The Hamiltonian of some actions in some states, less that of the ``best`` ones."""
    (age, mode, node), chain, values = states, state.chain, state.values
    own, (ages, _, nodes) = values[states], values.shape

    def moving(drift: Floats) -> Floats:
        ahead = np.clip(node + np.sign(drift).astype(int), 0, nodes - 1)
        slope = (values[age, mode, ahead] - own) * chain.inverse_width[node + (drift > 0)]
        return np.abs(drift) * (slope + chain.edge_price[age] * ((node == 0) & (drift < 0)))

    older = values[np.minimum(age + 1, ages - 1), mode, node] - own
    landing = values[~chain.renews[mode] * age[:, None], chain.targets[mode], node[:, None]]
    cost, ageing, jumps = (a[rows] - a[best] for a in (chain.cost, chain.ageing, chain.jumps))
    drifting = moving(chain.drift[rows]) - moving(chain.drift[best])
    return cost + drifting + ageing * older + (jumps * (landing - own[:, None])).sum(axis=1)


def _like_rows(state: SlabPolicy, rows: np.ndarray, states: _States) -> np.ndarray:
    """In the tables of other states, the rows with the same options and the nearest rate."""
    tables, (age, mode) = state.tables, state.tables.owners
    modes, choices = len(tables.targets), tables.choice.max() + 1
    label = tables.choice + tables.mean_rate / (2 * tables.rate.max() or 1.0)
    keys = (age * modes + mode) * choices + label
    wanted, order = (states[0] * modes + states[1]) * choices + label[rows], np.argsort(keys)
    place = np.rint(np.interp(wanted, keys[order], np.arange(keys.size))).astype(int)
    return order[place]
