"""The Bellman residual over every action at every stock, and the actions that it favours.

Within a cell, each action's Hamiltonian is a polynomial. An action that cannot beat the one in use
anywhere in the cell is set aside by a bound. The others are read at Chebyshev points, and wherever
one has a minimum between two of those.

A *point* has what `action_set` describes, and last g - L. ``work`` is a buffer whose rows hold a
point, its derivative and its noise, and then actions.
"""

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.jit import kernel, subroutine
from hjbsolve.polish.action_set import NONE, SMOOTH, ActionSet, best_action, product
from hjbsolve.polish.cells import PolicyCells
from hjbsolve.polish.equations import ValueSeries
from hjbsolve.polish.legendre import NODES, TERMS, fill_basis, value_at
from hjbsolve.polish.settings import LAW_ERROR, MAX_DEPTH, TIE_ROOM

_POINT, _DERIVATIVE, _NOISE, _BEST, _OTHER = range(5)


def buffers(values: ValueSeries) -> tuple[Floats, Floats]:
    """``work``, and room for the basis."""
    return np.zeros((5, values.targets.shape[1] + 3)), np.empty((2, TERMS + 1))


@kernel(_nrt=False)
def read_point(
    values: ValueSeries, mode: int, cell: int, place: float, work: Floats, basis: Floats
) -> None:
    """Fill the first three rows of ``work``."""
    modes, one = len(values.targets), work.shape[1] - 2
    fill_basis(place, basis)
    for i in range(one + 2):
        # The place of the 1 first holds the mode's own gap.
        part = 2 * modes if i > one else modes + mode if i == one else mode
        part = modes + values.targets[mode, i - 1] if 0 < i < one else part
        value = derivative = 0.0
        for n in range(TERMS + 1):
            value += values.series[cell, part, n] * basis[0, n]
            derivative += values.series[cell, part, n] * basis[1, n]
        work[_POINT, i], work[_DERIVATIVE, i] = value, derivative
        work[_NOISE, i] = values.noise[cell, 2 * modes + 2 if i == one else part]
    for row in range(_NOISE):
        work[row, one + 1] -= values.discount * work[row, one]
        for i in range(1, one):
            work[row, i] -= work[row, one]
        work[row, one] = row == _POINT


@subroutine
def _lead(one: Floats, other: Floats, point: Floats) -> float:
    """By how much ``one`` beats ``other``. What they share cancels exactly."""
    total = 0.0
    for i in range(one.size - 1):
        total += (other[i] - one[i]) * point[i]
    return total


@subroutine
def _blur(one: Floats, other: Floats, noise: Floats) -> float:
    total = 0.0
    for i in range(one.size - 1):
        total += abs(other[i] - one[i]) * noise[i]
    return 2 * total


@subroutine
def _copy(source: Floats, target: Floats) -> None:
    for i in range(source.size):
        target[i] = source[i]


@subroutine
def _find_rivals(
    cells: PolicyCells,
    values: ValueSeries,
    action_set: ActionSet,
    mode: int,
    cell: int,
    work: Floats,
    rivals: np.ndarray,
) -> int:
    """List the rows that may come near the action in use somewhere in a cell, and count them."""
    modes, series, count = len(cells.signs), values.series[cell], 0
    mean, swing, action = work[_BEST], work[_OTHER], cells.actions[mode, cell]
    mean[-2], swing[-2] = 1.0, 0.0
    for i in range(mean.size - 2):
        part, swing[i] = modes + values.targets[mode, i - 1] if i else mode, 0.0
        for n in range(TERMS, -1, -1):
            mean[i] = series[part, n] - (series[modes + mode, n] if i else 0.0)
            swing[i] += abs(mean[i]) if n else 2 * values.noise[cell, part]
    last, ends_arc = action_set.first[mode + 1] - 1, False
    ahead = _least_loss(action, action_set.rows[action_set.first[mode]], mean, swing)
    for row in range(action_set.first[mode], last + 1):
        loss, ahead = ahead, _least_loss(action, action_set.rows[min(row + 1, last)], mean, swing)
        arc = action_set.arc[row]
        starts_arc = arc >= 0 and min(loss, ahead) <= _sag(action_set.arcs[arc], mean, swing)
        if loss <= 0 or starts_arc or ends_arc:
            rivals[count], count = row, count + 1
        ends_arc = starts_arc
    return count


@subroutine
def _least_loss(action: Floats, other: Floats, mean: Floats, swing: Floats) -> float:
    """A bound on how much ``other`` loses, at points within ``swing`` of ``mean``."""
    return _lead(action, other, mean) - _blur(action, other, swing) / 2


@subroutine
def _sag(arc: Floats, mean: Floats, swing: Floats) -> float:
    """A bound on how much an arc can gain on its chord at those points, ties included."""
    total = 0.0
    for i in range(mean.size - 1):
        bend = TIE_ROOM * abs(arc[0, i])
        for power in range(2, len(arc)):
            bend += abs(arc[power, i])
        total += bend * (abs(mean[i]) + swing[i])
    return total


@subroutine
def _deepest_dip(
    values: ValueSeries,
    action_set: ActionSet,
    rows: np.ndarray,
    action: Floats,
    at: tuple[int, int, float, float],
    before: Floats,
    work: Floats,
    basis: Floats,
) -> float:
    """Where a row comes nearest to winning between two places, or NaN if none comes near.

    ``before`` and ``work`` hold the two points. ``work`` is left at the second.
    """
    mode, cell, low, high = at
    deepest, found, falling, rising = 0.0, -1, 0.0, 0.0
    for row in rows:
        start = _lead(action, action_set.rows[row], before[_DERIVATIVE])
        end = _lead(action, action_set.rows[row], work[_DERIVATIVE])
        if start < 0 < end:
            ends = _lead(action, action_set.rows[row], before[_POINT])
            ends = min(ends, _lead(action, action_set.rows[row], work[_POINT]))
            depth = ends - min(-start, end) * (high - low)
            if depth < deepest and ends > -_blur(action, action_set.rows[row], work[_NOISE]):
                deepest, found, falling, rising = depth, row, start, end
    if found < 0:
        return np.nan
    place, last = low, high
    for _ in range(6):
        place = low + (high - low) * falling / (falling - rising)
        read_point(values, mode, cell, place, work, basis)
        slope = _lead(action, action_set.rows[found], work[_DERIVATIVE])
        if slope < 0:
            low, falling = place, slope
        else:
            high, rising = place, slope
    read_point(values, mode, cell, last, work, basis)
    return place


@kernel()
def probe(
    cells: PolicyCells,
    values: ValueSeries,
    action_set: ActionSet,
    mode: int,
    thorough: bool,
    residuals: Floats,
    work: Floats,
    basis: Floats,
) -> Floats:
    """List the places read, and fill two rows of ``residuals`` with the largest of each cell.

    Those are the residual of the policy, and the gain beyond noise of any other action. Each row of
    the list is a cell, a place in it, the gain beyond noise of another sign, and that sign.
    Unless ``thorough``, a cell in which no other action comes near is read only at its ends.
    """
    places, rivals = [(0.0, 0.0, 0.0, 0.0)], np.empty(len(action_set.rows), dtype=np.int64)
    before, action = np.empty((2, work.shape[1])), np.empty(work.shape[1])
    for cell in range(cells.terms.size):
        rows = rivals[: _find_rivals(cells, values, action_set, mode, cell, work, rivals)]
        smooth, sign = cells.labels[mode, cell] <= SMOOTH, cells.signs[mode, cell]
        _copy(cells.actions[mode, cell], action)
        steps, step, last, dipped = cells.terms[cell] + 2, 0, -1.0, True
        alone = rows.size == 1 and rows[0] == cells.labels[mode, cell]
        if alone and not thorough:
            steps = 1
        residuals[0, cell] = residuals[1, cell] = 0.0
        while step <= steps:
            place = -np.cos(np.pi * step / steps)
            read_point(values, mode, cell, place, work, basis)
            dip = np.nan
            if not (dipped or smooth or alone):
                at = mode, cell, last, place
                dip = _deepest_dip(values, action_set, rows, action, at, before, work, basis)
            dipped = last < dip < place
            if dipped:
                place = dip
                read_point(values, mode, cell, place, work, basis)
            else:
                step += 1
            if smooth:
                best_action(action_set, rows, sign, work[_POINT], 0.0, action)
            residual = abs(product(action, work[_POINT]) + work[_POINT, -1])
            residuals[0, cell], gain, better = max(residuals[0, cell], residual), 0.0, sign
            to_beat = 0.0  # the cell's own sign comes first, and another must beat its best action
            for turn in range(0 if alone else 3):
                other = (sign + 1 + turn) % 3 - 1
                label = best_action(action_set, rows, other, work[_POINT], 0.0, work[_BEST])
                if label != NONE:
                    lead = _lead(work[_BEST], action, work[_POINT])
                    misfit = LAW_ERROR * values.sizes[mode, cell] * (smooth or label <= SMOOTH)
                    if lead > misfit + _blur(work[_BEST], action, work[_NOISE]):
                        residuals[1, cell] = max(residuals[1, cell], lead)
                        if lead > to_beat and np.sign(work[_BEST, 0]) == other:
                            to_beat, gain, better = lead, lead if turn else 0.0, other
            places.append((float(cell), place, gain, float(better)))
            _copy(work[_POINT], before[_POINT])
            _copy(work[_DERIVATIVE], before[_DERIVATIVE])
            last = place
    table = np.empty((len(places) - 1, 4))
    for row in range(len(table)):
        table[row, 0], table[row, 1], table[row, 2], table[row, 3] = places[row + 1]
    return table


@subroutine
def _crossing(
    values: ValueSeries,
    lower: Floats,
    upper: Floats,
    at: tuple[int, int, float, float],
    work: Floats,
    basis: Floats,
) -> float:
    """Where ``upper`` takes over from ``lower``, by Newton's method within a bracket."""
    mode, cell, low, high = at
    place = low
    for _ in range(60):
        read_point(values, mode, cell, place, work, basis)
        lead, slope = _lead(upper, lower, work[_POINT]), _lead(upper, lower, work[_DERIVATIVE])
        low, high = (place, high) if lead < 0 else (low, place)
        moved = place - lead / slope if slope > 0 else np.inf
        moved = moved if low <= moved <= high else (low + high) / 2
        if abs(moved - place) < 4e-16:
            break
        place = moved
    return place


@kernel()
def choose(
    cells: PolicyCells,
    values: ValueSeries,
    action_set: ActionSet,
    mode: int,
    places: Floats,
    signs: np.ndarray,
    discontinuity: float,
    work: Floats,
    basis: Floats,
) -> Floats:
    """The best action whose drift has the given sign at each place, with each change located.

    ``places`` has a cell and a place in it in each row. The result has a row for each piece: its
    cell, its first place, its sign, its label and its action. A tie goes to the action in use, or
    else to the one below. A law's action has switched if its drift changes by more than
    ``discontinuity``.
    """
    width, rivals = work.shape[1], np.empty(len(action_set.rows), dtype=np.int64)
    pieces, piece = [np.empty(4 + width)], np.empty(4 + width)
    piece[2] = piece[3] = piece[4] = -9.0
    ahead = np.empty((MAX_DEPTH, 2 + width))  # places still to be reached, with their actions
    rows, last = rivals[:0], -1.0
    for index in range(len(places)):
        cell, place, sign = int(places[index, 0]), places[index, 1], signs[index]
        fresh = index == 0 or cell != int(places[index - 1, 0]) or sign != signs[index - 1]
        if fresh and sign == cells.signs[mode, cell]:
            rows = rivals[: _find_rivals(cells, values, action_set, mode, cell, work, rivals)]
        elif fresh:
            rows = rivals[: action_set.first[mode + 1] - action_set.first[mode]]
            for row in range(rows.size):
                rows[row] = action_set.first[mode] + row
        read_point(values, mode, cell, place, work, basis)
        best = ahead[0, 2:]
        # Where a law ends in a corner, rounding must not make the two take turns.
        margin = LAW_ERROR if piece[3] >= 0 else LAW_ERROR / 8
        label = best_action(action_set, rows, sign, work[_POINT], margin, best)
        for known in (float(cells.labels[mode, cell]), piece[3] if piece[2] == sign else -1.0):
            if known >= 0 and np.sign(action_set.rows[int(known), 0]) == sign:
                row = action_set.rows[int(known)]
                asymptotic = label <= SMOOTH and abs(best[0] - row[0]) <= discontinuity
                ties = _lead(best, row, work[_POINT]) <= _blur(best, row, work[_NOISE])
                if label == NONE or (ties and not asymptotic):
                    label = int(known)
                    _copy(row, best)
                    break
        ahead[0, 0], ahead[0, 1], depth = place, label, 1
        while depth:
            target = ahead[depth - 1]
            alike = (
                piece[2] == sign
                and piece[3] == target[1]
                and abs(piece[4] - target[2]) <= discontinuity
            )
            if not (alike or fresh or target[0] - last < 4e-16 or depth == MAX_DEPTH):
                middle = ahead[depth]
                middle[0] = (last + target[0]) / 2
                fixed = piece[3] >= 0 and target[1] >= 0
                if fixed:
                    at = mode, cell, last, target[0]
                    middle[0] = _crossing(values, piece[4:], target[2:], at, work, basis)
                read_point(values, mode, cell, middle[0], work, basis)
                middle[1] = best_action(action_set, rows, sign, work[_POINT], margin, middle[2:])
                lead = min(
                    _lead(middle[2:], piece[4:], work[_POINT])
                    - _blur(middle[2:], piece[4:], work[_NOISE]),
                    _lead(middle[2:], target[2:], work[_POINT])
                    - _blur(middle[2:], target[2:], work[_NOISE]),
                )
                if not fixed or (lead > 0 and last < middle[0] < target[0]):
                    depth += 1
                    continue
                last = middle[0]
            else:
                last = target[0]
            piece[0], piece[1], piece[2], piece[3] = cell, last, sign, target[1]
            _copy(target[2:], piece[4:])
            if not alike:
                pieces.append(np.empty(4 + width))
                _copy(piece, pieces[-1])
            last, depth = target[0], depth - 1
    table = np.empty((len(pieces) - 1, 4 + width))
    for row in range(len(table)):
        _copy(pieces[row + 1], table[row])
    return table


@kernel(_nrt=False)
def fill_smooth(
    cells: PolicyCells,
    source: ValueSeries,
    action_set: ActionSet,
    mode: int,
    label: int,
    rows: np.ndarray,
    work: Floats,
    basis: Floats,
) -> None:
    """Give the cells of a smooth label their best actions, under an earlier policy's values."""
    known = 0
    for cell in range(cells.terms.size):
        for node in range(TERMS if cells.labels[mode, cell] == label else 0):
            low, high = cells.edges[cell], cells.edges[cell + 1]
            stock = low + (high - low) * (NODES[node] + 1) / 2
            while known < source.edges.size - 2 and source.edges[known + 1] < stock:
                known += 1
            low, high = source.edges[known], source.edges[known + 1]
            place = min(max(2 * (stock - low) / (high - low) - 1, -1.0), 1.0)
            read_point(source, mode, known, place, work, basis)
            action = cells.at_nodes[cells.nodal[mode, cell], node]
            best_action(action_set, rows, cells.signs[mode, cell], work[_POINT], 0.0, action)
            if node == TERMS // 2:
                _copy(action, cells.actions[mode, cell])


@kernel(_nrt=False)
def march(
    values: ValueSeries, weights: Floats, edge: int, stock: float, limit: float, series: Floats
) -> tuple[float, float]:
    """Follow a sum of the values' rows from an edge towards ``limit``, while it is not above noise.

    Return where it rose through zero, if it was ever clearly below, and where the march ended.
    """
    edges, sign = values.edges, 1 if limit > stock else -1
    cell = edge - (sign < 0)
    root, below = stock, False
    while 0 <= cell < edges.size - 1 and sign * (limit - edges[cell + (sign < 0)]) > 0:
        noise = 0.0
        for n in range(series.size):
            series[n] = 0.0
        for part in range(weights.size):
            noise += abs(weights[part]) * values.noise[cell, part]
            for n in range(series.size if weights[part] else 0):
                series[n] += weights[part] * values.series[cell, part, n]
        low, width, last = edges[cell], edges[cell + 1] - edges[cell], -1.0 * sign
        for step in range(TERMS + 1):
            place = -sign * np.cos(np.pi * step / TERMS)
            value = value_at(series, place)
            for level in (0.0, noise):
                if value > level and (below or level > 0 or noise == 0):
                    near, far = last, place
                    for _ in range(55 if step else 0):
                        middle = (near + far) / 2
                        near, far = (
                            (near, middle) if value_at(series, middle) > level else (middle, far)
                        )
                    end = edges[cell + (sign < 0)] + width * (near + sign) / 2
                    end = limit if sign * (end - limit) > 0 else end
                    root, below = end if below else root, False
                    if level == noise:
                        return root, end
            if sign * (low + width * (place + 1) / 2 - limit) >= 0:
                break
            below, last = below or value < -noise, place
        cell += sign
    return limit if below else root, limit
