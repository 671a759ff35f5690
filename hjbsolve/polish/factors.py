"""Factorise the equations of one policy."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import splu

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.polish.cells import Cells

Parts = tuple[Floats, Indices, Indices]  # entries, their columns, and where each row starts
Solver = Callable[[Floats, bool], Floats]  # from a right side, and whether to transpose

FEW_MODES = 8  # these are soon done, and do not repay the loading of more kernels
_FEW_ENTRIES = 3_000_000  # SuperLU is deaf to Ctrl-C, and takes about half a second for these


def factorise(cells: Cells, first: np.ndarray, parts: Parts) -> Solver:
    """``first`` has the first unknown of each edge. A singular matrix raises `LinAlgError`."""
    if len(cells.ways) > FEW_MODES or parts[0].size > _FEW_ENTRIES:
        return _by_fronts(cells, first, parts)
    try:
        # The blocks are too small for wide panels. In a thread, SciPy would never free the factors.
        factors = splu(_with_diagonal(*parts).tocsc(), relax=1, panel_size=1)
    except RuntimeError:
        raise np.linalg.LinAlgError from None
    return lambda right, transposed: factors.solve(right, "T" if transposed else "N")


def _with_diagonal(entries: Floats, columns: Indices, starts: Indices) -> csr_matrix:
    """The matrix with a stored zero at each place of the diagonal.

    SuperLU reports a zero pivot, but corrupts memory if a column has no place left for one.
    """
    rows = np.arange(starts.size, dtype=starts.dtype)
    entries, columns = (
        np.insert(entries, starts[:-1], 0),
        np.insert(columns, starts[:-1], rows[:-1]),
    )
    return csr_matrix((entries, columns, starts + rows), shape=(rows[-1], rows[-1]))


def _by_fronts(cells: Cells, first: np.ndarray, parts: Parts) -> Solver:
    """Eliminate each cell's inside, mode by mode, and then its lower edge.

    Mode 0 comes last in the cell, since its slope stands in every equation. An edge takes its
    pivots among the equations of the next edge too, since the stock may be unable to get there.
    """
    from hjbsolve.scheme.sparse.dissection import dissect_modes
    from hjbsolve.scheme.sparse.factors import Factors
    from hjbsolve.scheme.sparse.fronts import Matrix, Order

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
