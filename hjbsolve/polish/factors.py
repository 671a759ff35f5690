"""Factorise the equations of one policy, by the solver that suits their size."""

import numpy as np

from hjbsolve.linear import superlu
from hjbsolve.linear.superlu import CsrArrays, Substitution
from hjbsolve.polish.action_set import JUMPS
from hjbsolve.polish.cells import PolicyCells, reach_by
from hjbsolve.polish.settings import SUPERLU_MODES


def factorise(cells: PolicyCells, first: np.ndarray, matrix: CsrArrays) -> Substitution:
    """``first`` has the first unknown of each edge. A singular matrix raises `LinAlgError`."""
    if len(cells.signs) > SUPERLU_MODES or matrix[0].size > superlu.MOST_ENTRIES:
        return _by_fronts(cells, first, matrix)
    return superlu.factorise(matrix, may_be_singular=_may_trap(cells))


def _may_trap(cells: PolicyCells) -> bool:
    """Whether the plant might have two fates. It has one if all modes lead to one that falls."""
    if cells.discount:
        return False
    at_edges = (cells.edge_actions[..., JUMPS] > 0) | (cells.edge_signs != 0)[..., None]
    always = (cells.actions[..., JUMPS] > 0).all(axis=1) & at_edges.all(axis=1)
    falls = cells.signs.max(axis=1) < 0
    return not reach_by(cells, always)[:, falls].any(axis=1).all()


def _by_fronts(cells: PolicyCells, first: np.ndarray, matrix: CsrArrays) -> Substitution:
    """Eliminate each cell's inside, mode by mode, and then its lower edge.

    Mode 0 comes last in the cell, since its slope stands in every equation. An edge takes its
    pivots among the equations of the next edge too, since the stock may be unable to get there.
    """
    from hjbsolve.linear.frontal.dissection import dissect_modes
    from hjbsolve.linear.frontal.factors import Factors
    from hjbsolve.linear.frontal.fronts import Matrix, Order

    modes, tree = len(cells.signs), dissect_modes(cells.targets, last=0)
    sizes = tree.branches[:, 2] - tree.branches[:, 1]
    sizes, steps = sizes[sizes > 0], np.empty(modes, dtype=np.int32)
    steps[tree.order] = np.repeat(np.arange(sizes.size), sizes)
    in_cell = np.append(np.full(modes + 1, sizes.size), np.tile(steps, cells.terms.max() + 1))
    fronts = [in_cell[:n] + cell * (sizes.size + 1) for cell, n in enumerate(np.diff(first))]
    columns = np.concatenate([*fronts, np.full(modes, fronts[-1][0] + 1)], dtype=np.int32)
    rows = columns.copy()
    falling, edges = np.nonzero(cells.edge_signs < 0)
    rows[first[edges] + falling] = columns[first[edges - 1]]
    factors = Factors(Matrix(*matrix), Order.of(rows, columns))
    return lambda right, transposed: factors.solve(right, transposed=transposed)
