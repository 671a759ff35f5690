"""Factorise the equations of one policy."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import SuperLU, splu

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.memory import superlu_memory
from hjbsolve.polish.cells import Cells, reach_by
from hjbsolve.polish.menu import JUMPS

Parts = tuple[Floats, Indices, Indices]  # entries, their columns, and where each row starts
Solver = Callable[[Floats, bool], Floats]  # from a right side, and whether to transpose

FEW_MODES = 8  # these are soon done, and do not repay the loading of more kernels
_FEW_ENTRIES = 3_000_000  # SuperLU is deaf to Ctrl-C, and takes about half a second for these
_NUDGE, _SINGULAR_GROWTH = 1e-100, 1e70  # beside rows whose largest entry is 1


def factorise(cells: Cells, first: np.ndarray, parts: Parts) -> Solver:
    """``first`` has the first unknown of each edge. A singular matrix raises `LinAlgError`."""
    if len(cells.ways) > FEW_MODES or parts[0].size > _FEW_ENTRIES:
        return _by_fronts(cells, first, parts)
    if _may_trap(cells):
        _refuse_singular(parts)
    factors = _by_superlu(parts, 0.0)

    @superlu_memory()
    def solver(right: Floats, transposed: bool) -> Floats:
        return factors.solve(right, "T" if transposed else "N")

    return solver


def _may_trap(cells: Cells) -> bool:
    """Whether the plant might have two fates. It has one if all modes lead to one that falls."""
    if cells.discount:
        return False
    at_edges = (cells.edge_actions[..., JUMPS] > 0) | (cells.edge_ways != 0)[..., None]
    always = (cells.actions[..., JUMPS] > 0).all(axis=1) & at_edges.all(axis=1)
    falls = cells.ways.max(axis=1) < 0
    return not reach_by(cells, always)[:, falls].any(axis=1).all()


@superlu_memory()
def _refuse_singular(parts: Parts) -> None:
    """SuperLU goes on past a zero pivot and corrupts memory, so let it meet a tiny one first."""
    probe = np.arange(1.0, parts[2].size)  # all unlike, so that a repeated equation cannot hold
    if not abs(_by_superlu(parts, _NUDGE).solve(probe)).max() < _SINGULAR_GROWTH:
        raise np.linalg.LinAlgError


def _by_superlu(parts: Parts, nudge: float) -> SuperLU:
    """Add ``nudge`` to the diagonal. Even a stored zero leaves each column a place for a pivot."""
    entries, columns, starts = parts
    rows = np.arange(starts.size, dtype=starts.dtype)
    entries = np.insert(entries, starts[:-1], nudge)
    columns = np.insert(columns, starts[:-1], rows[:-1])
    matrix = csr_matrix((entries, columns, starts + rows), shape=(rows[-1], rows[-1]))
    try:
        # The blocks are too small for wide panels. In a thread, SciPy would never free the factors.
        with superlu_memory():
            return splu(matrix.tocsc(), relax=1, panel_size=1)
    except RuntimeError:
        raise np.linalg.LinAlgError from None


def _by_fronts(cells: Cells, first: np.ndarray, parts: Parts) -> Solver:
    """Eliminate each cell's inside, mode by mode, and then its lower edge.

    Mode 0 comes last in the cell, since its slope stands in every equation. An edge takes its
    pivots among the equations of the next edge too, since the stock may be unable to get there.
    """
    from hjbsolve.linear.frontal.dissection import dissect_modes
    from hjbsolve.linear.frontal.factors import Factors
    from hjbsolve.linear.frontal.fronts import Matrix, Order

    modes, tree = len(cells.ways), dissect_modes(cells.targets, last=0)
    sizes = tree.branches[:, 2] - tree.branches[:, 1]
    sizes, steps = sizes[sizes > 0], np.empty(modes, dtype=np.int32)
    steps[tree.order] = np.repeat(np.arange(sizes.size), sizes)
    in_cell = np.append(np.full(modes + 1, sizes.size), np.tile(steps, cells.terms.max() + 1))
    fronts = [in_cell[:n] + cell * (sizes.size + 1) for cell, n in enumerate(np.diff(first))]
    columns = np.concatenate([*fronts, np.full(modes, fronts[-1][0] + 1)], dtype=np.int32)
    rows = columns.copy()
    falling, edges = np.nonzero(cells.edge_ways < 0)
    rows[first[edges] + falling] = columns[first[edges - 1]]
    factors = Factors(Matrix(*parts), Order.of(rows, columns))
    return lambda right, transposed: factors.solve(right, transposed=transposed)
