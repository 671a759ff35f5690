"""The linear equations of one policy, by the upwind discontinuous Galerkin method.

In each cell, V' is a Legendre series. The equation of each mode holds for as many terms, with V's
top term folded onto the one below so that V is right where the flow leaves. That damps a layer too
thin for its cell. A standstill needs no special form: its equation just has no drift.

V grows large, so the unknowns are differences. For each edge they are the level L (the average
cost, or the discount rate times V), the gap from mode 0 to each other mode, and V's rise to the
next edge. For each cell they are the slope of V in mode 0 and the slope of each gap, and their
starting values. The transposed equations give the stationary law.
"""

from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.jit import kernel, subroutine
from hjbsolve.polish.cells import PolicyCells
from hjbsolve.polish.legendre import AT_NODES, FROM_NODES, TERMS
from hjbsolve.polish.settings import SERIES_ROUNDING


class Rows(NamedTuple):
    """A sparse matrix by rows, and its right side. ``starts[-1]`` counts the entries."""

    starts: np.ndarray
    columns: np.ndarray
    entries: Floats
    right: Floats


class ValueSeries(NamedTuple):
    """``series[cell]`` has a row for each of these, and ``noise[cell]`` bounds the error of each.

    For M modes: V' in each mode; each mode's gap; g - L; the slope of g; the constant 1; and V in
    mode 0 less its value at the cell's lower edge. ``discontinuities[m, edge]`` is V just above
    less V just below, and ``sizes[m, cell]`` is the size of the terms of the equation.
    """

    edges: Floats
    series: Floats
    noise: Floats
    discontinuities: Floats
    sizes: Floats
    discount: float
    targets: np.ndarray


def offsets(cells: PolicyCells) -> np.ndarray:
    """The first unknown of each edge. Those of the cell above follow the edge's own."""
    modes = len(cells.signs)
    return np.concatenate([[0], np.cumsum(modes + 1 + modes * (cells.terms + 1))])


def most_entries(cells: PolicyCells) -> int:
    """A bound on the entries of the matrix."""
    modes = len(cells.signs)
    exits = np.count_nonzero(cells.actions[..., 1:-2], axis=2)
    exits[cells.nodal >= 0] = cells.at_nodes[..., 1:-2].any(axis=1).sum(axis=1)
    each = (4 * exits + 16) * cells.terms * np.where(cells.nodal >= 0, TERMS, 1)
    return int(each.sum()) + (cells.terms.size + 1) * modes * (cells.targets.shape[1] + 20)


def blank_rows(count: int, room: int) -> Rows:
    """Room for the equations."""
    indices = np.empty(count + 1 + room, dtype=np.int32)
    return Rows(indices[: count + 1], indices[count + 1 :], np.empty(room), np.zeros(count))


@subroutine
def _put(rows: Rows, column: int, entry: float) -> None:
    if entry != 0:
        count = rows.starts[-1]
        rows.columns[count], rows.entries[count] = column, entry
        rows.starts[-1] = count + 1


@subroutine
def _put_integral(rows: Rows, start: int, step: int, terms: int, n: int, factor: float) -> None:
    """Term n of a function whose slope times the width is in columns ``start + step * k``."""
    _put(rows, start + step * max(n - 1, 0), factor / (2 * max(2 * n - 1, 1)))
    if n + 1 < terms:
        _put(rows, start + step * (n + 1), -factor / (2 * (2 * n + 3)))


@subroutine
def _put_end(
    rows: Rows, here: int, ahead: int, modes: int, mode: int, stretch: float, side: int
) -> None:
    """V in one mode at the lower or the upper end of a cell, less its value at that edge."""
    inside = here + modes + 1
    _put(rows, ahead - modes, 1.0)
    if side > 0:
        _put(rows, inside, stretch)
        _put(rows, here + modes, -1.0)
    if mode > 0:
        _put(rows, ahead - modes + mode, 1.0)
        _put(rows, inside + mode, 1.0 if side > 0 else 0.0)
        _put(rows, (ahead if side > 0 else here) + mode, -1.0)


@subroutine
def _put_term(
    rows: Rows, cells: PolicyCells, cell: int, here: int, mode: int, n: int, action: Floats
) -> None:
    """An action's Hamiltonian, as it acts on term n of the slopes and of the values."""
    modes, terms = len(cells.signs), cells.terms[cell]
    width = cells.edges[cell + 1] - cells.edges[cell]
    inside, stretch = here + modes + 1, width / cells.length[cell]
    starts, top = inside + modes * terms, inside + modes * (terms - 1)
    _put(rows, inside + modes * n, action[0] / cells.length[cell])
    if mode > 0:
        _put(rows, inside + modes * n + mode, action[0] / width)
    leaving, fold, folded = action[-1], 1 / (2 * (2 * terms - 1)), 0.0
    for i in range(action.size - 2):
        j, rate = (cells.targets[mode, i - 1], action[i]) if i else (mode, -leaving)
        if rate != 0:
            if j > 0:
                _put_integral(rows, inside + j, modes, terms, n, rate)
                _put(rows, starts + j, rate if n == 0 else 0.0)
                _put(
                    rows, top + j, -rate * cells.closing[j, cell] * fold if n == terms - 1 else 0.0
                )
            folded += rate * cells.closing[j, cell]
    _put(rows, top, -folded * fold * stretch if n == terms - 1 else 0.0)


@kernel(_nrt=False)
def assemble(
    cells: PolicyCells, first: np.ndarray, unit: float, rows: Rows, action: Floats
) -> None:
    """Fill ``rows``. The unknown for L is L over the rate ``unit``. ``action`` is a buffer."""
    modes, count, discount = len(cells.signs), cells.terms.size, cells.discount
    rows.starts[-1] = row = 0
    for edge in range(count + 1):
        here, cell = first[edge], min(edge, count - 1)
        stretch = (cells.edges[cell + 1] - cells.edges[cell]) / cells.length[cell]
        for m in range(modes):
            rows.starts[row], sign = rows.starts[-1], cells.edge_signs[m, edge]
            if sign > 0:
                _put_end(rows, here, first[edge + 1], modes, m, stretch, -1)
            elif sign < 0:
                behind = (cells.edges[edge] - cells.edges[edge - 1]) / cells.length[edge - 1]
                _put_end(rows, first[edge - 1], here, modes, m, behind, 1)
            else:
                leaving = discount
                for i in range(1, action.size - 2):
                    rate, j = cells.edge_actions[m, edge, i], cells.targets[m, i - 1]
                    leaving += rate
                    _put(rows, here + j, rate if j else 0.0)
                _put(rows, here, -unit)
                _put(rows, here + m, -leaving if m else 0.0)
                rows.right[row] = -cells.edge_cost[edge] - cells.edge_actions[m, edge, -2]
            row += 1
        if edge == count:
            break
        ahead, terms, inside = first[edge + 1], cells.terms[cell], here + modes + 1
        rows.starts[row] = rows.starts[-1]
        _put(rows, ahead, 1.0)
        _put(rows, here, -1.0)
        _put(rows, here + modes, -discount / unit)
        row += 1
        for n in range(terms):
            for m in range(modes):
                rows.starts[row], nodal = rows.starts[-1], cells.nodal[m, cell]
                rows.right[row] = -cells.cost[cell, n]
                for k in range(0 if nodal >= 0 else n, terms if nodal >= 0 else n + 1):
                    # The action as a map from term k to term n, and last its rate of leaving.
                    for i in range(action.size - 1):
                        action[i] = cells.actions[m, cell, i] if nodal < 0 else 0.0
                        for node in range(TERMS if nodal >= 0 else 0):
                            share = FROM_NODES[node, n] * AT_NODES[node, k]
                            action[i] += share * cells.at_nodes[nodal, node, i]
                    action[-1] = discount if k == n else 0.0
                    for i in range(1, action.size - 2):
                        action[-1] += action[i]
                    _put_term(rows, cells, cell, here, m, k, action)
                    rows.right[row] -= action[-2] if k == 0 else 0.0
                _put_integral(rows, inside, modes, terms, n, -discount * stretch)
                _put(rows, ahead - modes, -discount if n == 0 else 0.0)
                _put(rows, here, -unit if n == 0 else 0.0)
                row += 1
        for m in range(modes):
            rows.starts[row] = rows.starts[-1]
            if cells.closing[m, cell] != 0:
                _put_end(rows, here, ahead, modes, m, stretch, cells.closing[m, cell])
            else:
                _put(rows, inside + modes * (terms - 1), stretch)
                _put(rows, inside + modes * (terms - 1) + m, 1.0 if m else 0.0)
            row += 1


@subroutine
def _total(series: Floats) -> float:
    total = 0.0
    for term in series:
        total += abs(term)
    return total


@kernel(_nrt=False)
def unpack(
    cells: PolicyCells, first: np.ndarray, unit: float, solved: Floats, values: ValueSeries
) -> None:
    """Fill ``values``, which must start at zero, from the solution of the equations."""
    modes = len(cells.signs)
    rest, base = 2 * modes, 2 * modes + 3
    for cell in range(cells.terms.size):
        here, ahead, terms = first[cell], first[cell + 1], cells.terms[cell]
        series, noise = values.series[cell], values.noise[cell]
        width = cells.edges[cell + 1] - cells.edges[cell]
        for m in range(modes):
            value, length = modes + m if m else base, width if m else cells.length[cell]
            series[value, 0] = solved[ahead - modes + m]
            for n in range(terms):
                slope = solved[here + modes + 1 + modes * n + m] / length
                series[m, n] = slope + (series[0, n] if m else 0.0)
                series[value, n + 1] += slope * width / (2 * (2 * n + 1))
                series[value, max(n - 1, 0)] += slope * width / (2 * (2 * n + 1)) * (-1 if n else 1)
            lower = solved[ahead - modes] + (
                solved[ahead - modes + m] - solved[here + m] if m else 0
            )
            upper = solved[ahead - modes] + width * series[m, 0] - solved[here + modes]
            upper += solved[ahead - modes + m] - solved[ahead + m] if m else 0.0
            values.discontinuities[m, cell] += lower
            values.discontinuities[m, cell + 1] -= upper
        for n in range(TERMS + 1):
            series[rest, n] = (cells.cost[cell, n] if n < TERMS else 0.0) - (
                cells.discount * series[base, n] + (unit * solved[here] if n == 0 else 0.0)
            )
            series[rest + 1, n] = cells.cost_slope[cell, n] if n < TERMS else 0.0
        series[rest + 2, 0] = 1.0

        costs = _total(cells.cost[cell]) + abs(unit * solved[here]) + cells.least_level
        costs += cells.discount * _total(series[base])
        widest, unfollowed = costs / unit, 0.0
        for m in range(modes):
            widest = max(widest, _total(series[modes + m]))
            unfollowed = max(unfollowed, abs(series[m, terms - 1]) * width / (2 * terms - 1))
        for m in range(modes):
            action, leaving = cells.actions[m, cell], cells.discount
            size = costs + abs(action[-2]) + abs(action[0]) * _total(series[m])
            for i in range(1, action.size - 2):
                leaving += action[i]
                gaps = _total(series[modes + cells.targets[m, i - 1]]) + _total(series[modes + m])
                size += action[i] * gaps
            values.sizes[m, cell] = size
            # A slope is known through the drift's term, or as the rise of V over the cell.
            reach = max(abs(action[0]), leaving * width / terms**2, 1e-300)
            noise[m] = SERIES_ROUNDING * (size / reach + _total(series[0])) + 2 * abs(
                series[m, terms - 1]
            )
            noise[modes + m] = SERIES_ROUNDING * widest + unfollowed
        noise[rest] = SERIES_ROUNDING * costs + cells.cost_error[cell]
        noise[rest + 1] = SERIES_ROUNDING * _total(series[rest + 1])
        noise[rest + 1] += TERMS**2 * cells.cost_error[cell] / width
        noise[rest + 2] = SERIES_ROUNDING
