"""A sparse matrix, factorised front by front (Duff and Reid, 1983)."""

from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.clock import checkpoint
from hjbsolve.base.jit import interruptibly, kernel, subroutine
from hjbsolve.base.memory import check_bytes
from hjbsolve.linear.frontal.exchange import exchange, flushed, padded
from hjbsolve.linear.frontal.fronts import (
    ENTRIES,
    FACTORS,
    HEIGHT,
    NAMES,
    PIVOTS,
    READY,
    TAKEN,
    WIDTH,
    FrontPlan,
    Matrix,
    Order,
    plan,
)
from hjbsolve.scheme import lanes

_VECTOR_SUMS = {"contract", "reassoc"}
_STINT = 1e9  # operations between two checkpoints
_HANDLING = 30  # filling and storing a front costs as much as so many pivots


class _Room(NamedTuple):
    """Working memory: the stack and its blocks' fronts, and each name's place in the front."""

    front: Floats
    buffer: Floats
    stack: Floats
    waiting: np.ndarray
    row_places: np.ndarray
    column_places: np.ndarray
    places: np.ndarray


class Factors:
    """The rows' largest entries should be near 1.

    With ``is_chain``, each row sums to zero and has no positive entry but its diagonal, which need
    not be given. One more column takes what leaves the chain. No digit is then lost to subtraction.

    Raises
    ------
    OutOfMemoryError
        Before the work, if the factors would not fit.
    numpy.linalg.LinAlgError
        If the matrix is singular.
    OutOfTime
        At a checkpoint, of which there are several in a second.
    """

    def __init__(self, matrix: Matrix, order: Order, *, is_chain: bool = False) -> None:
        checkpoint()
        steps, size = (
            interruptibly(20.0 * matrix.entries.size, plan, matrix, order),
            order.rows.size,
        )
        if steps.stack < 0:
            raise np.linalg.LinAlgError
        table, stored = steps.table, int(steps.table[-1, FACTORS])
        height, width = padded(*table[:, [HEIGHT, WIDTH]].max(axis=0).tolist())
        check_bytes(8 * (stored + steps.stack + height * width), "The factors of these equations")
        floats = map(np.empty, (height * width, lanes.WIDTH * width, steps.stack))
        indices = (np.empty(n, dtype=np.uint32) for n in (len(table), size, size + 1, width))
        self._kept = table, steps.names, np.empty(stored), np.empty(size, dtype=np.uint32)
        self._longest, self._work = max(height, width), 4.0 * stored
        parts = matrix, steps, is_chain, *self._kept[2:], _Room(*floats, *indices)
        reached = np.zeros(4, dtype=np.int64)
        while reached[0] < len(table) - 1:
            checkpoint()
            if not interruptibly(20 * self._work, _factorise, *parts, reached, _STINT):
                raise np.linalg.LinAlgError

    def solve(self, right: Floats, *, transposed: bool = False) -> Floats:
        """The solution for one right side."""
        checkpoint()
        solver, solved = _solve_transposed if transposed else _solve, np.zeros(right.size + 1)
        buffers = np.append(right, 0.0), solved, np.empty(self._longest)
        interruptibly(self._work, solver, *self._kept, *buffers)
        return solved[:-1]


@kernel(_nrt=False)
def _factorise(
    matrix: Matrix,
    steps: FrontPlan,
    is_chain: bool,
    numbers: Floats,
    swaps: np.ndarray,
    room: _Room,
    reached: np.ndarray,
    work: float,
) -> bool:
    """For each pivot, keep its column of the exchanged front, and its row beyond the pivots.

    It stops after so much ``work``, and keeps in ``reached`` where the next call goes on.
    """
    table, index, depth, top, done = steps.table, reached[0], reached[1], reached[2], reached[3]
    while index < len(table) - 1 and work > 0:
        own = table[index]
        pivots, height, width = own[PIVOTS], own[HEIGHT], own[WIDTH]
        shape = padded(height, width)
        front = room.front[: shape[0] * shape[1]].reshape(shape)
        for at in range(0, front.size, lanes.WIDTH):
            lanes.store(room.front, at, lanes.repeat(0.0))
        rows, columns = _names(own, steps.names)
        for i in range(height):
            room.row_places[rows[i]] = i
        for j in range(width):
            room.column_places[columns[j]] = j
        for entry in steps.entries[own[ENTRIES] : table[index + 1, ENTRIES]]:
            place = room.column_places[np.uint32(matrix.columns[entry])]
            front[room.row_places[steps.entry_rows[entry]], place] += matrix.entries[entry]
        for _ in range(own[TAKEN]):
            depth -= 1
            top = _take_block(front, table[room.waiting[depth]], steps.names, room, top)

        if not exchange(
            front, pivots, own[READY], is_chain, swaps[done:], room.buffer, room.places
        ):
            return False
        for k in range(pivots):
            down, across = _pivot(own, numbers, k)
            for i in range(height):
                down[i] = front[i, k]
            _keep(front[k, pivots:], across)
        for i in range(pivots, height):
            _keep(front[i, pivots:], room.stack[top : top + width - pivots])
            top += width - pivots
        room.waiting[depth], depth, done = index, depth + 1, done + pivots
        index, work = index + 1, work - (pivots + _HANDLING) * float(height) * width
    reached[0], reached[1], reached[2], reached[3] = index, depth, top, done
    return True


@subroutine
def _names(own: np.ndarray, names: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    middle = own[NAMES] + own[HEIGHT]
    return names[own[NAMES] : middle], names[middle : middle + own[WIDTH]]


@subroutine
def _pivot(own: np.ndarray, numbers: Floats, k: int) -> tuple[Floats, Floats]:
    height, rest = own[HEIGHT], own[WIDTH] - own[PIVOTS]
    down, across = own[FACTORS] + k * height, own[FACTORS] + own[PIVOTS] * height + k * rest
    return numbers[down : down + height], numbers[across : across + rest]


@subroutine
def _keep(source: Floats, target: Floats) -> None:
    for j in range(target.size):
        target[j] = flushed(source[j])


@subroutine
def _take_block(front: Floats, block: np.ndarray, names: np.ndarray, room: _Room, top: int) -> int:
    """Add the stack's top block to the front, and return the new top."""
    rows, columns = _names(block, names)
    rows, columns = rows[block[PIVOTS] :], columns[block[PIVOTS] :]
    for j in range(columns.size):
        room.places[j] = room.column_places[columns[j]]
    top -= rows.size * columns.size
    for i in range(rows.size):
        source, target = room.stack[top + i * columns.size :], front[room.row_places[rows[i]]]
        for j in range(columns.size):
            target[room.places[j]] += source[j]
    return top


@kernel(_nrt=False, fastmath=_VECTOR_SUMS)
def _solve(
    table: np.ndarray,
    names: np.ndarray,
    numbers: Floats,
    swaps: np.ndarray,
    right: Floats,
    solved: Floats,
    local: Floats,
) -> None:
    done = 0
    for index in range(len(table) - 1):
        own = table[index]
        (rows, columns), pivots = _names(own, names), own[PIVOTS]
        for k in range(pivots):
            one, other = rows[k], rows[swaps[done + k]]
            right[one], right[other] = right[other], right[one]
        for i in range(rows.size):
            local[i] = right[rows[i]] if i >= pivots else 0.0
        for k in range(pivots):
            down, factor = _pivot(own, numbers, k)[0], right[rows[k]]
            for i in range(down.size):
                local[i] += factor * down[i]
        for i in range(rows.size):
            right[rows[i]] = local[i]
        done += pivots
    for index in range(len(table) - 2, -1, -1):
        own = table[index]
        (rows, columns), pivots = _names(own, names), own[PIVOTS]
        later = columns[pivots:]
        for j in range(later.size):
            local[j] = solved[later[j]]
        for k in range(pivots):
            across, total = _pivot(own, numbers, k)[1], 0.0
            for j in range(across.size):
                total += across[j] * local[j]
            solved[columns[k]] = right[rows[k]] - total


@kernel(_nrt=False, fastmath=_VECTOR_SUMS)
def _solve_transposed(
    table: np.ndarray,
    names: np.ndarray,
    numbers: Floats,
    swaps: np.ndarray,
    right: Floats,
    solved: Floats,
    local: Floats,
) -> None:
    for index in range(len(table) - 1):
        own = table[index]
        columns, pivots = _names(own, names)[1], own[PIVOTS]
        later = columns[pivots:]
        for j in range(later.size):
            local[j] = right[later[j]]
        for k in range(pivots):
            across, factor = _pivot(own, numbers, k)[1], right[columns[k]]
            for j in range(across.size):
                local[j] -= factor * across[j]
        for j in range(later.size):
            right[later[j]] = local[j]
    done = swaps.size
    for index in range(len(table) - 2, -1, -1):
        own = table[index]
        (rows, columns), pivots = _names(own, names), own[PIVOTS]
        for i in range(rows.size):
            local[i] = solved[rows[i]] if i >= pivots else right[columns[i]]
        for k in range(pivots):
            down, total = _pivot(own, numbers, k)[0], 0.0
            for i in range(down.size):
                total += down[i] * local[i]
            solved[rows[k]] = total
        done -= pivots
        for k in range(pivots - 1, -1, -1):
            one, other = rows[k], rows[swaps[done + k]]
            solved[one], solved[other] = solved[other], solved[one]
