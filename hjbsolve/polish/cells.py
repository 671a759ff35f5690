"""The cells of a policy: they end at its switches, and double in width away from each.

Between switches V is a smooth function plus exponentials that fade from the ends. The first cell is
short enough for the steepest of them, and each later one has less of them left to follow.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hjbsolve.base.arrays import EPSILON, Floats
from hjbsolve.base.jit import kernel
from hjbsolve.model.costs import PowerCost
from hjbsolve.model.reach import reachable
from hjbsolve.model.scales import Scales
from hjbsolve.polish import legendre
from hjbsolve.polish.action_set import DRIFT, JUMPS, SMOOTH, ActionSet
from hjbsolve.polish.failure import Unpolished
from hjbsolve.polish.feedback import Feedback
from hjbsolve.polish.legendre import TERMS
from hjbsolve.polish.settings import (
    COST_ERROR,
    DRAFT_TERMS,
    FIRST_CELL,
    MAX_COST_CELLS,
    SMOOTH_SLOWING,
)

# With n terms, the exponential is followed to rounding on a cell of up to this many such lengths.
_REACH = np.array([4 * (1e-16 * math.factorial(n)) ** (1 / n) for n in range(3, TERMS - 1)])


class PolicyCells(NamedTuple):
    """A policy laid out for the kernels. Arrays by mode have the mode first.

    Attributes
    ----------
    terms, length
        For each cell: the terms of its series, and the shorter of its width and an exponential's
        length.
    cost, cost_slope, cost_error, edge_cost
        The series of the running cost and of its slope, how far the first may be off, and the
        cost at each edge.
    signs, labels, actions
        What is done in each cell: the drift's sign, and the action with its label.
    closing
        The end at which each cell takes its value from outside: +1, -1, or 0 for neither.
    nodal, at_nodes
        For a smooth piece, the entry of ``at_nodes`` with its action at each Gauss node, or -1.
    edge_ways, edge_actions
        The sign of the drift that leaves each edge, and the action where it stays.
    least_level
        A cost for each unit of time that counts as zero.
    targets
        The modes that each mode's jump rates lead to.
    """

    edges: Floats
    terms: np.ndarray
    length: Floats
    cost: Floats
    cost_slope: Floats
    cost_error: Floats
    edge_cost: Floats
    signs: np.ndarray
    labels: np.ndarray
    actions: Floats
    closing: np.ndarray
    nodal: np.ndarray
    at_nodes: Floats
    edge_signs: np.ndarray
    edge_actions: Floats
    discount: float
    least_level: float
    targets: np.ndarray


def reach_by(cells: PolicyCells, jumps: np.ndarray) -> np.ndarray:
    """Whether each mode leads to each, by those of its ``targets`` that ``jumps`` marks."""
    possible = np.zeros((len(jumps), len(jumps)), dtype=bool)
    possible[jumps.nonzero()[0], cells.targets[jumps]] = True
    return reachable(possible)


def lay_out(
    scales: Scales,
    action_set: ActionSet,
    policy: Sequence[Feedback],
    domain: tuple[float, float],
    cuts: Floats,
    is_draft: bool = False,
) -> PolicyCells:
    """Lay out a policy over a domain, with further edges at ``cuts``.

    The actions at the nodes of smooth pieces are left to be filled. A draft's series are cut short:
    it only moves the switches, and is never the answer.
    """
    plant, (low, high) = scales.plant, domain
    breaks = np.concatenate([[low, 0.0, high], *(feedback.ends[1:-1] for feedback in policy)])
    breaks = np.unique(breaks[(breaks >= low) & (breaks <= high)])
    steepness = np.zeros(breaks.size - 1)
    for mode, feedback in enumerate(policy):
        pieces = feedback.ends.searchsorted(breaks[:-1], "right") - 1
        np.maximum(
            steepness, _steepness(action_set, mode, feedback, plant.discount)[pieces], out=steepness
        )
    open_ends = low > plant.floor, high < plant.ceiling
    edges = _graded(breaks, steepness, scales.excursion, *open_ends)
    if cuts.size:
        edges = np.unique(np.append(edges, cuts[(cuts > low) & (cuts < high)]))
    widths = edges[1:] - edges[:-1]
    lengths = widths * steepness[breaks.searchsorted(edges[:-1], "right") - 1]
    cost, cost_slope, cost_error, cost_terms = _cost_series(scales, edges)

    modes, count = len(policy), widths.size
    signs, labels = np.empty((2, modes, count), dtype=np.int64)
    actions = np.empty((modes, count, policy[0].actions.shape[1]))
    for mode, feedback in enumerate(policy):
        pieces = feedback.ends.searchsorted(edges[:-1], "right") - 1
        signs[mode], labels[mode] = feedback.signs[pieces], feedback.labels[pieces]
        actions[mode] = feedback.actions[pieces]
    closing, edge_signs, edge_actions = _join(signs, actions, *open_ends)
    for mode, feedback in enumerate(policy):
        for stock, stop in feedback.stops.items():
            if low <= stock <= high:
                edge_actions[mode, edges.searchsorted(stock)] = stop.action

    terms = np.minimum(_REACH.searchsorted(lengths) + 5, DRAFT_TERMS if is_draft else TERMS)
    terms = np.minimum(np.maximum(terms, cost_terms + 2), TERMS)
    nodal, smooth = np.full(signs.shape, -1), labels <= SMOOTH
    if smooth_count := np.count_nonzero(smooth):
        nodal[smooth] = np.arange(smooth_count)
        terms[smooth.any(axis=0)] = TERMS
    return PolicyCells(
        edges, terms, widths / np.maximum(lengths, 1.0), cost, cost_slope, cost_error,
        plant.running_cost(edges), signs, labels, actions, closing, nodal,
        np.empty((smooth_count, TERMS, actions.shape[2])), edge_signs, edge_actions, plant.discount,
        scales.least_cost * (plant.discount or 1.0), action_set.targets,
    )  # fmt: skip


def cost_cuts(scales: Scales, domain: tuple[float, float]) -> Floats:
    """Edges that let polynomials follow a running cost which is none."""
    cost, unit = scales.plant.running_cost, scales.excursion
    if _degree(scales) is not None:
        return np.empty(0)
    reach = math.ceil(math.log2(max(-domain[0], domain[1], unit) / unit))
    depth = 0.0
    if isinstance(cost, PowerCost):
        depth = math.log2(COST_ERROR) / (1 + cost.exponent) + math.log2(scales.core / unit) + 10
    marks = unit * 2.0 ** np.arange(math.floor(depth), reach + 1)
    marks = np.unique(np.clip(np.concatenate([-marks, [0.0], marks]), *domain))
    return marks if isinstance(cost, PowerCost) else _halved_until_smooth(scales, marks)


def _halved_until_smooth(scales: Scales, marks: Floats) -> Floats:
    cost, found = scales.plant.running_cost, [marks]
    typical = float(abs(cost(marks[abs(marks) <= scales.excursion])).max())
    starts, ends = marks[:-1], marks[1:]
    while starts.size:
        values = cost(legendre.nodes_in(starts, ends))
        series = legendre.times(values, legendre.FROM_NODES)
        miss = abs(series[:, -2:]).sum(axis=1) + abs(series.sum(axis=1) - cost(ends))
        miss += abs(series[:, ::2].sum(axis=1) - series[:, 1::2].sum(axis=1) - cost(starts))
        size = np.maximum(abs(values).max(axis=1), typical)
        size += abs(series[:, 1]) / (ends - starts) * np.maximum(abs(starts), abs(ends)) / 8
        rough = miss > 20 * COST_ERROR * size
        starts, ends = starts[rough], ends[rough]
        tight = ends - starts < 2**12 * EPSILON * np.maximum(abs(starts), abs(ends))
        if (miss[rough] > 1e-9 * np.maximum(abs(values[rough]).max(axis=1), typical))[tight].any():
            raise Unpolished("the running cost has a jump or a cusp")
        starts, ends = starts[~tight], ends[~tight]
        found.append((starts + ends) / 2)
        if sum(part.size for part in found) > MAX_COST_CELLS or len(found) > 200:
            raise Unpolished("the running cost is too rough")
        starts, ends = np.append(starts, found[-1]), np.append(found[-1], ends)
    return np.unique(np.concatenate(found))


def _degree(scales: Scales) -> int | None:
    """The running cost's degree on each side of zero, if it is a polynomial that V can hold."""
    cost = scales.plant.running_cost
    if isinstance(cost, PowerCost) and cost.exponent in range(TERMS - 3):
        return int(cost.exponent)
    return None


def _cost_series(scales: Scales, edges: Floats) -> tuple[Floats, Floats, Floats, Any]:
    """For each cell: the running cost's series, that of its slope, its error, and its terms."""
    cost, half = scales.plant.running_cost, (edges[1:] - edges[:-1])[:, None] / 2
    x, degree = legendre.nodes_in(edges[:-1], edges[1:]), _degree(scales)
    values = cost(x)
    series = legendre.times(values, legendre.FROM_NODES)
    if isinstance(cost, PowerCost):
        # Built from its slope, the cost's series keeps its digits in a narrow cell.
        slope = legendre.times(cost.exponent * values / x, legendre.FROM_NODES)
        slope[:, degree or TERMS :] = 0.0
        series[:, 1:] = (legendre.times(slope, legendre.INTEGRAL) * half)[:, 1:]
    else:
        slope = legendre.times(series, legendre.DERIVATIVE) / half
    error = 2 * abs(series[:, -1])
    if degree is not None:
        return series, slope, error, degree + 1
    for cell in np.flatnonzero(edges[:-1] * edges[1:] == 0) if isinstance(cost, PowerCost) else ():
        # No polynomial follows a power at zero, and a chord at least has no false wells.
        low, high = cost(edges[cell : cell + 2])
        series[cell], slope[cell], error[cell] = 0.0, 0.0, abs(high - low) / 2
        series[cell, :2] = (low + high) / 2, (high - low) / 2
        slope[cell, 0] = series[cell, 1] / half[cell, 0]
    counts = abs(series) > 4 * EPSILON * abs(series).sum(axis=1, keepdims=True)
    return series, slope, error, TERMS - counts[:, ::-1].argmax(axis=1)


def _steepness(action_set: ActionSet, mode: int, feedback: Feedback, discount: float) -> Floats:
    """For each piece, the rate of leaving over the speed."""
    speed = abs(feedback.actions[:, DRIFT])
    if action_set.arcs.size:
        speed[feedback.labels <= SMOOTH] = (
            abs(action_set.of_mode(mode)[:, DRIFT]).max() / SMOOTH_SLOWING
        )
    speed[speed == 0] = math.inf
    return (feedback.actions[:, JUMPS].sum(axis=1) + discount) / speed


@kernel()
def _graded(
    breaks: Floats, steepness: Floats, excursion: float, open_low: bool, open_high: bool
) -> Floats:
    edges = [breaks[0]]
    for k in range(steepness.size):
        low, high = breaks[k], breaks[k + 1]
        first = min(FIRST_CELL / (steepness[k] + 1e-300), 8 * excursion)
        from_low = not (open_low and k == 0)
        from_high = not (open_high and k == steepness.size - 1)
        share = 0.375 if from_low and from_high else 0.625
        reach = max(first, 256 * EPSILON * abs(low))
        if high - low > first:
            while from_low and reach < max(share * (high - low), first * 1.001):
                edges.append(low + reach)
                reach *= 2
            reach = max(first, 256 * EPSILON * abs(high))
            least = reach
            while 2 * reach < share * (high - low):
                reach *= 2
            while from_high and reach >= least:
                if high - reach > edges[-1]:
                    edges.append(high - reach)
                reach /= 2
        if high > edges[-1]:
            edges.append(high)
        else:
            edges[-1] = high
    return np.array(edges)


@kernel()
def _join(
    signs: np.ndarray, actions: Floats, open_low: bool, open_high: bool
) -> tuple[np.ndarray, np.ndarray, Floats]:
    """A cell takes its value from the edge that it flows to, and gives one to the edge behind it.

    An outermost cell that flows out of an open end takes none, and holds the polynomial solution.
    """
    modes, count = signs.shape
    closing, edge_signs = signs.copy(), np.zeros((modes, count + 1), dtype=np.int64)
    edge_actions = np.empty((modes, count + 1, actions.shape[2]))
    for m in range(modes):
        for edge in range(count + 1):
            below, above = max(edge - 1, 0), min(edge, count - 1)
            if edge < count and signs[m, above] > 0:
                edge_signs[m, edge] = 1
            elif edge > 0 and signs[m, below] < 0:
                edge_signs[m, edge] = -1
            for i in range(actions.shape[2]):
                edge_actions[m, edge, i] = actions[m, below if signs[m, above] else above, i]
        if open_low and signs[m, 0] < 0:
            closing[m, 0], edge_signs[m, 0] = 0, 1
        if open_high and signs[m, count - 1] > 0:
            closing[m, count - 1], edge_signs[m, count] = 0, -1
    return closing, edge_signs, edge_actions
