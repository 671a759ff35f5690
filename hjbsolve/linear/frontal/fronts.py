"""Which rows and columns each step of an elimination touches, and the memory that it needs.

A *front* is the dense block in which one step works. Its pivots' rows and columns come first. What
is left of it waits on a stack, until the first front that needs some part of it.
"""

from typing import Any, NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.jit import kernel, subroutine

# The columns of a plan's table. The last three say where the front's data start.
PIVOTS, READY, HEIGHT, WIDTH, TAKEN, NAMES, FACTORS, ENTRIES = range(8)


class Matrix(NamedTuple):
    """A sparse matrix by rows. Entries in the same place add up."""

    entries: Floats
    columns: Indices
    starts: Indices


class Order(NamedTuple):
    """The front from which each row may be a pivot, and the front that eliminates each column.

    ``rows`` and ``columns`` list them front by front.
    """

    row_fronts: Indices
    column_fronts: Indices
    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, row_fronts: Indices, column_fronts: Indices) -> "Order":
        """Columns beyond the number of rows belong to a last front, which is never reached."""
        lists = (
            _grouped(fronts, int(fronts.max()) + 1)[0] for fronts in (row_fronts, column_fronts)
        )
        return cls(row_fronts, column_fronts, *lists)


class FrontPlan(NamedTuple):
    """``table`` has a row for each front, and one for the totals.

    A front has so many READY rows to choose its pivots from, and adds up so many TAKEN blocks of
    the stack. ``names`` lists its rows and then its columns. ``entries`` lists those of the matrix
    front by front. ``stack`` is the most numbers that wait at once, or -1 if pivots are lacking.
    """

    table: np.ndarray
    names: np.ndarray
    entries: np.ndarray
    entry_rows: np.ndarray
    stack: int


@kernel()
def _grouped(groups: Indices, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The members in order of their groups, and where each group ends."""
    ends, members = np.zeros(count + 1, dtype=np.int64), np.empty(groups.size, dtype=np.uint32)
    for member in range(groups.size):
        ends[groups[member] + 1] += 1
    for group in range(count):
        ends[group + 1] += ends[group]
    for member in range(groups.size):
        members[ends[groups[member]]] = member
        ends[groups[member]] += 1
    return members, ends


@subroutine
def _note(name: Any, front: int, seen: Indices, found: np.ndarray, count: int) -> int:
    """Add a row or column to those ``found``, unless this front has it already."""
    found[count], is_new = name, seen[name] != front
    seen[name] = front
    return count + is_new


@kernel()
def plan(matrix: Matrix, order: Order) -> FrontPlan:
    """Follow the elimination without its numbers. The choice of pivots does not change it."""
    size, count = order.rows.size, order.column_fronts[order.columns[order.rows.size - 1]] + 1
    needed_at = np.empty(matrix.starts[size], dtype=np.int32)
    entry_rows = np.empty(needed_at.size, dtype=np.uint32)
    for row in range(size):
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            column = matrix.columns[entry]
            needed_at[entry] = min(order.row_fronts[row], order.column_fronts[column])
            entry_rows[entry] = row
    entries, entry_ends = _grouped(needed_at, count)

    table, names = np.zeros((count + 1, 8), dtype=np.int64), np.empty(4 * size, dtype=np.uint32)
    seen, found = np.empty((2, size + 2), dtype=np.int32), np.empty((2, size + 2), dtype=np.uint32)
    seen[:] = -1
    rows, columns, seen_rows, seen_columns = found[0], found[1], seen[0], seen[1]
    # For each block on the stack: its front, the first that needs it or one below, and its end.
    stack = np.zeros((count + 1, 3), dtype=np.int64)
    stack[0, 1], depth, deepest, next_row, next_column = count, 0, 0, 0, 0
    for front in range(count):
        height, width, top = 0, 0, depth
        while next_row < size and order.row_fronts[order.rows[next_row]] == front:
            height = _note(order.rows[next_row], front, seen_rows, rows, height)
            next_row += 1
        while next_column < size and order.column_fronts[order.columns[next_column]] == front:
            width = _note(order.columns[next_column], front, seen_columns, columns, width)
            next_column += 1
        while stack[depth, 1] <= front:
            block, depth = table[stack[depth, 0]], depth - 1
            for row in names[block[NAMES] + block[PIVOTS] : block[NAMES] + block[READY]]:
                height = _note(row, front, seen_rows, rows, height)
        pivots, ready = width, height
        if ready < pivots:
            return FrontPlan(table, names, entries, entry_rows, -1)
        for taken in range(depth + 1, top + 1):
            block = table[stack[taken, 0]]
            middle = block[NAMES] + block[HEIGHT]
            for row in names[block[NAMES] + block[READY] : middle]:
                height = _note(row, front, seen_rows, rows, height)
            for column in names[middle + block[PIVOTS] : middle + block[WIDTH]]:
                width = _note(column, front, seen_columns, columns, width)
        own, after = table[front], table[front + 1]
        for entry in entries[own[ENTRIES] : entry_ends[front]]:
            height = _note(entry_rows[entry], front, seen_rows, rows, height)
            width = _note(np.uint32(matrix.columns[entry]), front, seen_columns, columns, width)

        own[PIVOTS], own[READY], own[HEIGHT], own[WIDTH] = pivots, ready, height, width
        own[TAKEN], after[ENTRIES] = top - depth, entry_ends[front]
        after[NAMES] = own[NAMES] + height + width
        after[FACTORS] = own[FACTORS] + pivots * (height + width - pivots)
        if after[NAMES] > names.size:
            known, names = names, np.empty(2 * after[NAMES], dtype=np.uint32)
            for i in range(own[NAMES]):
                names[i] = known[i]
        needed, kept = stack[depth, 1], names[own[NAMES] :]
        for i in range(height):
            kept[i] = rows[i]
            needed = min(needed, order.row_fronts[rows[i]] if i >= ready else count)
        for i in range(width):
            kept[height + i] = columns[i]
            needed = min(needed, order.column_fronts[columns[i]] if i >= pivots else count)
        depth += 1
        stack[depth, 0], stack[depth, 1] = front, needed
        stack[depth, 2] = stack[depth - 1, 2] + (height - pivots) * (width - pivots)
        deepest = max(deepest, stack[depth, 2])
    return FrontPlan(table, names, entries, entry_rows, deepest)
