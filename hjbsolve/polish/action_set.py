"""Every action of a plant as plain arrays, with a continuous law followed to rounding.

An action is a vector: its drift, its jump rate to each of its mode's *targets*, its cost, and its
production rate. A *point* holds V', V in each target less V in this mode, and 1. Their product is
the action's part of the Hamiltonian. Between two rows of a law, an *arc* gives it as a polynomial.
"""

from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.jit import kernel, subroutine
from hjbsolve.model.actions import Actions
from hjbsolve.model.plant import Plant
from hjbsolve.polish.arcs import LawArc, follow
from hjbsolve.polish.settings import ARC_DEGREE, FEW_ROWS

DRIFT, JUMPS, COST, RATE = 0, slice(1, -2), -2, -1
# A label from 0 up is a row. An action on the law that starts at row k has the label SMOOTH - k.
GIVEN, NONE, SMOOTH = -1, -2, -3


class ActionSet(NamedTuple):
    """Rows ``first[m]`` to ``first[m + 1]`` belong to mode m.

    ``arc[k]`` is the entry of ``arcs`` that leads from row k to the next, or -1. It holds the
    coefficients of the powers of t, from -1 to 1. A *corner* is a row at which a feedback can stay.
    ``corner[k]`` is the last one up to row k, and ``origin[k]`` the last such row of the plant's
    own table. A mode with fewer ``targets`` than another fills its row with itself.
    """

    first: np.ndarray
    rows: Floats
    corner: np.ndarray
    origin: np.ndarray
    arc: np.ndarray
    arcs: Floats
    targets: np.ndarray

    def of_mode(self, mode: int) -> Floats:
        """The rows of one mode."""
        return self.rows[self.first[mode] : self.first[mode + 1]]

    def vectors(self, mode: int, table: Actions, rows: Any) -> Floats:
        """Some rows of a mode's table, as actions."""
        return _vectors(table, self.targets[mode], rows)

    def all_jumps(self, mode: int, actions: Floats) -> Floats:
        """The rate of the jump to every mode."""
        jumps = np.zeros((*actions.shape[:-1], len(self.targets)))
        jumps[..., self.targets[mode]] = actions[..., JUMPS]
        return jumps

    def origins(self, labels: np.ndarray) -> np.ndarray:
        """The row of the plant's own table for each label, or -1 for an action that is `GIVEN`."""
        rows = np.where(labels <= SMOOTH, SMOOTH - labels, labels)
        return np.where(rows < 0, -1, self.origin[rows])

    def rows_for(self, label: int) -> np.ndarray:
        """The rows along the law that a smooth label names."""
        start = SMOOTH - label
        return np.arange(start, self.corner.searchsorted(start, "right") + 1)

    def tables(self) -> tuple[Actions, ...]:
        """The rows alone, in the form that a grid takes."""
        modes = enumerate(map(self.of_mode, range(len(self.targets))))
        return tuple(
            Actions.listed(rows[:, DRIFT], rows[:, COST], self.all_jumps(mode, rows), rows[:, RATE])
            for mode, rows in modes
        )


@lru_cache(maxsize=1)  # a rule and the optimum of one plant are often asked for together
def build_action_set(plant: Plant) -> ActionSet:
    """Follow each continuous law with arcs, and list the other actions as they are."""
    first, origin, arc, corner = [0], list[int](), list[int](), list[int]()
    rows, arcs = list[Floats](), list[Floats]()
    reached = [table.reached for table in plant.actions]
    targets = np.repeat(np.arange(len(reached))[:, None], max(map(len, reached)) or 1, axis=1)
    for table, own, found in zip(plant.actions, targets, reached, strict=True):
        own[: found.size] = found
        for vector, row, is_corner, coefficients in _rows_of(table, own):
            corner.append(len(rows) if is_corner else corner[-1])
            rows.append(vector)
            origin.append(row)
            arc.append(-1 if coefficients is None else len(arcs))
            arcs += [] if coefficients is None else [coefficients]
        first.append(len(rows))
    stacked = np.array(arcs).reshape(len(arcs), ARC_DEGREE + 1, len(rows[0]))
    parts = first, rows, corner, origin, arc, stacked, targets
    return ActionSet._make(map(np.array, parts))


def _rows_of(table: Actions, targets: np.ndarray) -> list[tuple[Floats, int, bool, Floats | None]]:
    """Each row's vector and origin, whether it is a corner, and the arc that leaves it."""
    vectors = _vectors(table, targets, slice(None))
    ends, curves = np.flatnonzero(~table.sampled), dict[int, list[LawArc]]()
    on_curve = np.zeros(table.rate.size, dtype=bool)
    for row, following in pairwise(ends.tolist()) if table.continuous else ():
        if following > row + 1:
            law = partial(_along, table, targets, row, vectors[row], vectors[following])
            curves[row] = follow(law, table.rate[row], table.rate[following], table.rate.max())
            on_curve[[row, following]] |= len(curves[row]) > 1 or curves[row][0].series is not None
    rows = []
    for row in ends[on_curve[ends] | ~_blends(table, ends)].tolist():
        start, *rest = curves.get(row, [LawArc(vectors[row], True, None)])
        rows += [(vectors[row], row, True, start.series)]
        rows += [(arc.start, row, arc.is_corner, arc.series) for arc in rest]
    return rows


def _blends(table: Actions, rows: np.ndarray) -> np.ndarray:
    """Mark the moving rows that blend two unmarked ones. They can only tie, or win by rounding.

    Among many rows, only the neighbours are tried.
    """
    marked = table.drift[rows] != 0
    # A demand that lies inside a step ties with nothing, however near the step's end.
    following = np.minimum(rows + 1, table.rate.size - 1)
    in_step = ~marked & (table.jumps[rows] == table.jumps[following]).all(axis=1)
    kept = rows[~in_step | (following == rows)]
    for _ in range(2):  # the second round clears those that need a marked row
        if rows.size < 3 or kept.size < 2 or not marked.any():
            return np.zeros_like(marked)
        tried = rows[marked, None]
        if rows.size <= FEW_ROWS:
            low, high = (kept[ends] for ends in np.triu_indices(kept.size, 1))
        else:
            low = kept[np.maximum(kept.searchsorted(tried) - 1, 0)]
            high = kept[np.minimum(kept.searchsorted(tried, "right"), kept.size - 1)]
        marked[marked] = table.is_blend(tried, low, high).any(axis=1)
        kept = np.setdiff1d(kept, rows[marked], assume_unique=True)
    return marked


def _vectors(table: Actions, targets: np.ndarray, rows: Any) -> Floats:
    jumps = table.towards(targets, table.jumps[rows])
    return np.column_stack([table.drift[rows], jumps, table.cost[rows], table.rate[rows]])


def _along(
    table: Actions, targets: np.ndarray, row: int, low: Floats, high: Floats, rates: Floats
) -> Floats:
    assert table.along is not None
    share = (rates - low[RATE]) / (high[RATE] - low[RATE])
    drift = (1 - share) * low[DRIFT] + share * high[DRIFT]
    weights = table.along(row, rates)
    return np.column_stack([drift, table.towards(targets, weights[:, :-1]), weights[:, -1], rates])


@subroutine
def product(action: Floats, point: Floats) -> float:
    """An action's part of the Hamiltonian."""
    total = 0.0
    for i in range(action.size - 1):
        total += action[i] * point[i]
    return total


@subroutine
def _descend(arc: Floats, point: Floats) -> tuple[float, float]:
    """Newton's method for the least product on an arc: its place and value, if it is convex."""
    place, value = 0.0, np.inf
    for _ in range(8):
        value = slope = bend = 0.0
        for power in range(len(arc) - 1, -1, -1):
            bend = bend * place + 2 * slope
            slope = slope * place + value
            value = value * place + product(arc[power], point)
        if bend <= 1e-11 * abs(slope - arc[1, 0] * point[0]):  # straight, to rounding
            return place, np.inf
        moved = min(max(place - slope / bend, -1.0), 1.0)
        if abs(moved - place) < 1e-8:
            return moved, value + slope * (moved - place) / 2
        place = moved
    return place, value


@kernel(_nrt=False)
def best_action(
    action_set: ActionSet, rows: np.ndarray, sign: int, point: Floats, margin: float, action: Floats
) -> int:
    """Fill ``action`` with the best among ``rows`` and their arcs whose drift has ``sign``.

    Return its label, or `NONE`. A corner wins if it loses by no more than the share ``margin``.
    """
    least, label, arc, place = np.inf, NONE, -1, 0.0
    at_corner, corner, falling = np.inf, NONE, True
    for row in rows:
        # Only a place at which the product stops falling can be the best along a law.
        start, end = 1.0, -1.0
        on_law = row != rows[-1] and action_set.arc[row] >= 0
        if on_law and sign * (action_set.rows[row, 0] + action_set.rows[row + 1, 0]) > 0:
            start = end = 0.0
            for power in range(1, action_set.arcs.shape[1]):
                term = power * product(action_set.arcs[action_set.arc[row], power], point)
                start, end = start + (term if power % 2 else -term), end + term
            from_rest, to_rest = action_set.rows[row, 0] == 0, action_set.rows[row + 1, 0] == 0
            if (start < 0 or from_rest) and (end > 0 or to_rest):
                found, value = _descend(action_set.arcs[action_set.arc[row]], point)
                if value < least:
                    least, label, arc, place = (
                        value,
                        SMOOTH - action_set.corner[row],
                        action_set.arc[row],
                        found,
                    )
        if np.sign(action_set.rows[row, 0]) == sign:
            value = product(action_set.rows[row], point)
            if action_set.corner[row] == row and value < at_corner:
                at_corner, corner = value, row
            elif action_set.corner[row] != row and falling and start >= 0 and value < least:
                least, label = value, row
        falling = end <= 0
    size = 0.0
    for i in range(action.size - 1 if corner >= 0 else 0):
        size += abs(action_set.rows[corner, i] * point[i])
    if corner >= 0 and at_corner <= least + margin * size:
        label = corner
    if label >= 0:
        for i in range(action.size):
            action[i] = action_set.rows[label, i]
        return label if action_set.corner[label] == label else SMOOTH - action_set.corner[label]
    for i in range(action.size if label <= SMOOTH else 0):
        action[i] = 0.0
        for power in range(action_set.arcs.shape[1] - 1, -1, -1):
            action[i] = action[i] * place + action_set.arcs[arc, power, i]
    return label
