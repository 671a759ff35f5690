"""SuperLU, for a small sparse matrix with no structure that the other solvers could use."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import SuperLU, splu

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.memory import superlu_memory

CsrArrays = tuple[Floats, Indices, Indices]  # entries, their columns, and where each row starts
Substitution = Callable[[Floats, bool], Floats]  # from a right side, and whether to transpose

MOST_ENTRIES = 3_000_000  # SuperLU is deaf to Ctrl-C, and takes about half a second for these
_NUDGE, _SINGULAR_GROWTH = 1e-100, 1e70  # beside rows whose largest entry is 1


def factorise(matrix: CsrArrays, *, may_be_singular: bool) -> Substitution:
    """Factorise a matrix whose rows are scaled to 1. A singular one raises `LinAlgError`."""
    if may_be_singular:
        _refuse_singular(matrix)
    factors = _factors(matrix, 0.0)

    @superlu_memory()
    def substitute(right: Floats, transposed: bool) -> Floats:
        return factors.solve(right, "T" if transposed else "N")

    return substitute


@superlu_memory()
def _refuse_singular(matrix: CsrArrays) -> None:
    """SuperLU goes on past a zero pivot and corrupts memory, so let it meet a tiny one first."""
    probe = np.arange(1.0, matrix[2].size)  # all unlike, so that a repeated equation cannot hold
    if not abs(_factors(matrix, _NUDGE).solve(probe)).max() < _SINGULAR_GROWTH:
        raise np.linalg.LinAlgError


def _factors(matrix: CsrArrays, nudge: float) -> SuperLU:
    """Add ``nudge`` to the diagonal. Even a stored zero leaves each column a place for a pivot."""
    entries, columns, starts = matrix
    rows = np.arange(starts.size, dtype=starts.dtype)
    entries = np.insert(entries, starts[:-1], nudge)
    columns = np.insert(columns, starts[:-1], rows[:-1])
    nudged = csr_matrix((entries, columns, starts + rows), shape=(rows[-1], rows[-1]))
    try:
        # The blocks are too small for wide panels. In a thread, SciPy would never free the factors.
        with superlu_memory():
            return splu(nudged.tocsc(), relax=1, panel_size=1)
    except RuntimeError:
        raise np.linalg.LinAlgError from None
