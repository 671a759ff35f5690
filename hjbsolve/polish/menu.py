"""Every action of a plant as plain arrays, with a continuous law followed to rounding.

An action is a vector: its drift, its jump rate to each mode, its cost, and its production rate. A
*point* holds V', V in each mode less V in this one, and 1. Their product is the action's part of
the Hamiltonian. Between two rows of a law, an *arc* gives the vector as a polynomial.
"""

import itertools
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.jit import kernel
from hjbsolve.model.actions import Actions
from hjbsolve.model.plant import Plant
from hjbsolve.polish.failure import Unpolished

DRIFT, JUMPS, COST, RATE = 0, slice(1, -2), -2, -1
# A label from 0 up is a row. An action on the law that starts at row k has the label SMOOTH - k.
GIVEN, NONE, SMOOTH = -1, -2, -3
LAW_ERROR = 3e-14  # relative
STRAIGHT = 1e-10  # a law that keeps this close to its chord has no arcs

_DEGREE = 8
_PLACES = -np.cos(np.linspace(0, np.pi, 2 * _DEGREE + 1))
_FIT = np.linalg.inv(np.vander(_PLACES[::2], increasing=True))
_BETWEEN = np.vander(_PLACES[1::2], _DEGREE + 1, increasing=True) @ _FIT
_FIRST_ARCS, _MAX_ARCS = 32, 4000
_NARROWEST, _KINK = 1e-14, 1e-9  # shares of the top rate


class Menu(NamedTuple):
    """Rows ``first[m]`` to ``first[m + 1]`` belong to mode m.

    ``arc[k]`` is the entry of ``arcs`` that leads from row k to the next, or -1. It holds the
    coefficients of the powers of t, from -1 to 1. A *corner* is a row at which a feedback can stay.
    ``corner[k]`` is the last one up to row k, and ``origin[k]`` the last such row of the plant's
    own table.
    """

    first: np.ndarray
    rows: Floats
    corner: np.ndarray
    origin: np.ndarray
    arc: np.ndarray
    arcs: Floats

    def of_mode(self, mode: int) -> Floats:
        """The rows of one mode."""
        return self.rows[self.first[mode] : self.first[mode + 1]]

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
        modes = (self.of_mode(mode) for mode in range(self.first.size - 1))
        return tuple(
            Actions.listed(a[:, DRIFT], a[:, COST], a[:, JUMPS], a[:, RATE]) for a in modes
        )


@lru_cache(maxsize=1)  # a rule and the optimum of one plant are often asked for together
def build_menu(plant: Plant) -> Menu:
    """Follow each continuous law with arcs, and list the other actions as they are."""
    first, origin, arc, corner = [0], list[int](), list[int](), list[int]()
    rows, arcs = list[Floats](), list[Floats]()
    for table in plant.actions:
        vectors = np.column_stack([table.drift, table.weights, table.rate])
        ends = np.flatnonzero(~table.sampled).tolist()
        for row, following in zip(ends, [*ends[1:], ends[-1]], strict=True):
            corner.append(len(rows))
            rows.append(vectors[row])
            origin.append(row)
            arc.append(-1)
            if following > row + 1:
                law = partial(_vectors, table, row, vectors[row], vectors[following])
                pieces = _follow(law, table.rate[row], table.rate[following], table.rate.max())
                for index, (start, is_corner, coefficients) in enumerate(pieces):
                    if index:
                        corner.append(len(rows) if is_corner else corner[-1])
                        rows.append(start)
                        origin.append(row)
                        arc.append(-1)
                    if coefficients is not None:
                        arc[-1] = len(arcs)
                        arcs.append(coefficients)
        first.append(len(rows))
    stacked = np.array(arcs).reshape(len(arcs), _DEGREE + 1, len(rows[0]))
    return Menu(
        np.array(first), np.array(rows), np.array(corner), np.array(origin), np.array(arc), stacked
    )


def _vectors(table: Actions, row: int, low: Floats, high: Floats, rates: Floats) -> Floats:
    assert table.along is not None
    share = (rates - low[RATE]) / (high[RATE] - low[RATE])
    drift = (1 - share) * low[DRIFT] + share * high[DRIFT]
    return np.column_stack([drift, table.along(row, rates), rates])


def _follow(
    law: Callable[[Floats], Floats], low: float, high: float, top: float
) -> list[tuple[Floats, bool, Floats | None]]:
    """The arcs over a range: each one's first vector, whether that is a corner, and its series.

    Halving closes in on a kink or a jump of the law. Its two sides then become corners.
    """
    starts, widths, _ = _halve(law, low, high, top)
    # A power of the rate needs narrow arcs too, but only at an end of its range.
    narrow = widths < np.minimum(_KINK * top, 1e-3 * np.minimum(starts - low, high - starts))
    breaks = [low]
    for is_narrow, group in itertools.groupby(range(starts.size), narrow.__getitem__):
        if is_narrow:
            piece = min(group, key=lambda k: (widths[k], -_rise(law, starts[k], widths[k])))
            start, width = float(starts[piece]), float(widths[piece])
            breaks += [start, start + width * (_rise(law, start, width) > _KINK)]
    pieces: list[tuple[Floats, bool, Floats | None]] = []
    for start, end in zip(breaks[::2], [*breaks[1::2], high], strict=True):
        values = _halve(law, start, end, top)[2]
        if _is_straight(values.reshape(-1, values.shape[2])):
            pieces.append((values[0, 0], True, None))
        else:
            pieces += [(nodes[0], k == 0, _series(nodes)) for k, nodes in enumerate(values)]
        if end != high and end not in breaks[::2]:
            pieces.append((values[-1, -1], True, None))
    return pieces


def _is_straight(vectors: Floats) -> bool:
    """Whether only the ends can win, but for a gain of the order of `STRAIGHT` to the power 1.5."""
    share = (vectors[:, RATE:] - vectors[0, RATE]) / (vectors[-1, RATE] - vectors[0, RATE])
    chord = vectors[0] + share * (vectors[-1] - vectors[0])
    return bool((abs(vectors - chord) <= STRAIGHT * abs(vectors).max(axis=0)).all())


def _rise(law: Callable[[Floats], Floats], start: float, width: float) -> float:
    before, after = law(np.array([start, start + width]))[:, 1:-1]
    return float(np.max(abs(after - before) / np.where(after + before, abs(after + before), 1)))


def _series(values: Floats) -> Floats:
    series = _FIT @ (values - values[_DEGREE // 2])
    series[0] += values[_DEGREE // 2]
    series[2:, DRIFT] = series[2:, RATE] = 0.0
    return series


def _halve(
    law: Callable[[Floats], Floats], low: float, high: float, top: float
) -> tuple[Floats, Floats, Floats]:
    """The start and width of each arc, and the law at the places that fix its series."""
    marks = np.linspace(low, high, max(round(_FIRST_ARCS * (high - low) / top), 1) + 1)
    starts, ends, size = marks[:-1], marks[1:], None
    done: list[tuple[Floats, Floats, Floats]] = []
    while starts.size:
        rates = starts[:, None] + (ends - starts)[:, None] * (_PLACES + 1) / 2
        rates[:, 0], rates[:, -1] = starts, ends
        values = law(rates.ravel()).reshape(*rates.shape, -1)
        weights = values[..., 1:-1]
        size = 0.01 * abs(weights).max(axis=(0, 1)) if size is None else size
        miss = abs(_BETWEEN @ weights[:, ::2] - weights[:, 1::2]).max(axis=1)
        rough = (miss > LAW_ERROR * np.maximum(size, abs(weights).max(axis=1))).any(axis=1)
        chords = rough & (ends - starts <= _NARROWEST * top)
        first, last = values[chords, :1], values[chords, -1:]
        values[chords] = first + (last - first) * (_PLACES[:, None] + 1) / 2
        rough &= ~chords
        done.append((starts[~rough], (ends - starts)[~rough], values[~rough, ::2]))
        middles = (starts + ends)[rough] / 2
        starts, ends = np.append(starts[rough], middles), np.append(middles, ends[rough])
        if starts.size + sum(part[0].size for part in done) > _MAX_ARCS:
            raise Unpolished("a law is too rough")
    starts, widths, values = (np.concatenate(parts) for parts in zip(*done, strict=True))
    order = np.argsort(starts)
    return starts[order], widths[order], values[order]


@kernel(_nrt=False)
def product(action: Floats, point: Floats) -> float:
    """An action's part of the Hamiltonian."""
    total = 0.0
    for i in range(action.size - 1):
        total += action[i] * point[i]
    return total


@kernel(_nrt=False)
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
    menu: Menu, rows: np.ndarray, way: int, point: Floats, margin: float, action: Floats
) -> int:
    """Fill ``action`` with the best among ``rows`` and their arcs that moves one ``way``.

    Return its label, or `NONE`. A corner wins if it loses by no more than the share ``margin``.
    """
    least, label, arc, place = np.inf, NONE, -1, 0.0
    at_corner, corner, falling = np.inf, NONE, True
    for row in rows:
        # Only a place at which the product stops falling can be the best along a law.
        start, end = 1.0, -1.0
        on_law = row != rows[-1] and menu.arc[row] >= 0
        if on_law and way * (menu.rows[row, 0] + menu.rows[row + 1, 0]) > 0:
            start = end = 0.0
            for power in range(1, menu.arcs.shape[1]):
                term = power * product(menu.arcs[menu.arc[row], power], point)
                start, end = start + (term if power % 2 else -term), end + term
            from_rest, to_rest = menu.rows[row, 0] == 0, menu.rows[row + 1, 0] == 0
            if (start < 0 or from_rest) and (end > 0 or to_rest):
                found, value = _descend(menu.arcs[menu.arc[row]], point)
                if value < least:
                    least, label, arc, place = (
                        value,
                        SMOOTH - menu.corner[row],
                        menu.arc[row],
                        found,
                    )
        if np.sign(menu.rows[row, 0]) == way:
            value = product(menu.rows[row], point)
            if menu.corner[row] == row and value < at_corner:
                at_corner, corner = value, row
            elif menu.corner[row] != row and falling and start >= 0 and value < least:
                least, label = value, row
        falling = end <= 0
    size = 0.0
    for i in range(action.size - 1 if corner >= 0 else 0):
        size += abs(menu.rows[corner, i] * point[i])
    if corner >= 0 and at_corner <= least + margin * size:
        label = corner
    if label >= 0:
        for i in range(action.size):
            action[i] = menu.rows[label, i]
        return label if menu.corner[label] == label else SMOOTH - menu.corner[label]
    for i in range(action.size if label <= SMOOTH else 0):
        action[i] = 0.0
        for power in range(menu.arcs.shape[1] - 1, -1, -1):
            action[i] = action[i] * place + menu.arcs[arc, power, i]
    return label
