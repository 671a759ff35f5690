"""Gauss-Jordan elimination in one dense front, in place.

With the pivots' block P first, ``[[P, Q], [R, S]]`` becomes ``[[1/P, Q/P], [-R/P, S - RQ/P]]``.
The pivots go a panel of one vector's width at a time, so most of the work is in registers. BLAS
would round by the number of cores.
"""

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.jit import subroutine
from hjbsolve.scheme.lanes import WIDTH, load, repeat, store

ROWS_AT_ONCE = 3
_NEGLIGIBLE = 1e-150  # flushed to zero, so that no product is subnormal and slow


@subroutine
def padded(height: int, width: int) -> tuple[int, int]:
    """The shape of a front in memory. Rows a power of two apart would evict each other."""
    vectors = -(-width // WIDTH)
    return -(-height // ROWS_AT_ONCE) * ROWS_AT_ONCE, (vectors + (vectors % 8 == 0)) * WIDTH


@subroutine
def flushed(number: float) -> float:
    """Zero, for a number too small to matter."""
    return 0.0 if abs(number) < _NEGLIGIBLE else number


@subroutine
def exchange(
    front: Floats,
    pivots: int,
    ready: int,
    is_chain: bool,
    swaps: np.ndarray,
    buffer: Floats,
    used: np.ndarray,
) -> bool:
    """Return whether every pivot was found. Row k changed places with row ``swaps[k]``.

    In a chain each row sums to zero, so a pivot is taken from the rest of its row, as by Grassmann,
    Taksar and Heyman (1985). Otherwise it is the largest in its column among the ``ready`` rows.
    """
    for first in range(0, pivots, WIDTH):
        count = min(WIDTH, pivots - first)
        beyond = buffer[:count]  # for each of the panel's rows, its sum beyond the panel
        for k in range(count):
            beyond[k] = _total(front[first + k, first + WIDTH :]) if is_chain else 0.0
        for k in range(first, first + count):
            swaps[k] = k if is_chain else _raise_largest(front, k, ready)
            own = front[k]
            pivot = -beyond[k - first] - _total(own[k + 1 : first + WIDTH]) if is_chain else own[k]
            if not abs(pivot) > 0:
                return False
            for later in range(k + 1 - first, count if is_chain else 0):
                beyond[later] -= front[first + later, k] * (beyond[k - first] / pivot)
            _clear_column(front, k, first, pivot)
        _apply_panel(front, first, count, buffer, used)
    return True


@subroutine
def _total(numbers: Floats) -> float:
    total = 0.0
    for i in range(numbers.size):
        total += numbers[i]
    return total


@subroutine
def _raise_largest(front: Floats, k: int, ready: int) -> int:
    best = k
    for row in range(k + 1, ready):
        best = row if abs(front[row, k]) > abs(front[best, k]) else best
    for at in range(0, front.shape[1] if best != k else 0, WIDTH):
        upper, lower = load(front[k], at), load(front[best], at)
        store(front[k], at, lower)
        store(front[best], at, upper)
    return best


@subroutine
def _clear_column(front: Floats, k: int, first: int, pivot: float) -> None:
    """One pivot's step, within its panel."""
    inverse, column = 1 / pivot, np.uint64(k)
    front[k, column] = 1.0
    scaled = load(front[k], first) * repeat(inverse)
    for i in range(len(front)):
        row = front[i]
        via = flushed(row[column])
        if via != 0:
            store(row, first, load(row, first) - repeat(via) * scaled)
        row[column] = -via * inverse
    store(front[k], first, scaled)


@subroutine
def _has_entries(front: Floats, row: int, rows: int, column: int, columns: int) -> bool:
    for i in range(row, row + rows):
        for j in range(column, column + columns):
            if front[np.uint64(i), np.uint64(j)] != 0:
                return True
    return False


@subroutine
def _apply_panel(front: Floats, first: int, count: int, buffer: Floats, used: np.ndarray) -> None:
    """The panel's columns now say how its rows mix into every row. Do so in the other columns.

    The stock flows one way in each state, so whole blocks are zero, and those are passed over.
    """
    (height, width), parts = front.shape, 0
    for at in range(0, width, WIDTH):
        if at != first and _has_entries(front, first, count, at, WIDTH):
            for k in range(count):
                store(buffer, (parts * count + k) * WIDTH, load(front[first + k], at))
                store(front[first + k], at, repeat(0.0))
            used[parts], parts = at, parts + 1
    for i in range(0, height, ROWS_AT_ONCE):
        one, two, three = front[i], front[i + 1], front[i + 2]
        for part in range(parts if _has_entries(front, i, ROWS_AT_ONCE, first, count) else 0):
            at = used[part]
            a, b, c = load(one, at), load(two, at), load(three, at)
            for k in range(count):
                mixed, column = load(buffer, (part * count + k) * WIDTH), np.uint64(first + k)
                a = a + repeat(one[column]) * mixed
                b = b + repeat(two[column]) * mixed
                c = c + repeat(three[column]) * mixed
            store(one, at, a)
            store(two, at, b)
            store(three, at, c)
