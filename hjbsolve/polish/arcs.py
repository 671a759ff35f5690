"""Follow a continuous law with polynomials, to rounding.

A law gives a vector for each production rate. Its first and last entries are linear in the rate.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.polish.failure import Unpolished
from hjbsolve.polish.settings import (
    ARC_DEGREE,
    FIRST_ARCS,
    KINK,
    LAW_ERROR,
    MAX_ARCS,
    NARROWEST_ARC,
    STRAIGHT,
)

_PLACES = -np.cos(np.linspace(0, np.pi, 2 * ARC_DEGREE + 1))
_FIT = np.linalg.inv(np.vander(_PLACES[::2], increasing=True))
_BETWEEN = np.vander(_PLACES[1::2], ARC_DEGREE + 1, increasing=True) @ _FIT


class LawArc(NamedTuple):
    """The law's vector at one rate, and the coefficients of the powers of t, from -1 to 1, onwards.

    There is no ``series`` where the law is straight, or jumps.
    """

    start: Floats
    is_corner: bool
    series: Floats | None


def follow(law: Callable[[Floats], Floats], low: float, high: float, top: float) -> list[LawArc]:
    """The arcs over a range of rates. ``top`` is the mode's top rate.

    Halving closes in on a kink or a jump of the law. Its two sides then become corners.
    """
    starts, widths, _ = _halve(law, low, high, top)
    # A power of the rate needs narrow arcs too, but only at an end of its range.
    narrow = widths < np.minimum(KINK * top, 1e-3 * np.minimum(starts - low, high - starts))
    breaks = [low]
    for is_narrow, group in itertools.groupby(range(starts.size), narrow.__getitem__):
        if is_narrow:
            arcs = ((float(starts[k]), float(widths[k])) for k in group)
            start, width = min(arcs, key=lambda arc: (arc[1], -_rise(law, *arc)))
            breaks += [start, start + width * (_rise(law, start, width) > KINK)]
    pieces: list[LawArc] = []
    for start, end in zip(breaks[::2], [*breaks[1::2], high], strict=True):
        values = _halve(law, start, end, top)[2]
        if _is_straight(values.reshape(-1, values.shape[2])):
            pieces.append(LawArc(values[0, 0], True, None))
        else:
            pieces += [LawArc(nodes[0], k == 0, _series(nodes)) for k, nodes in enumerate(values)]
        if end != high and end not in breaks[::2]:
            pieces.append(LawArc(values[-1, -1], True, None))
    return pieces


def _is_straight(vectors: Floats) -> bool:
    """Whether only the ends can win, but for a gain of the order of `STRAIGHT` to the power 1.5."""
    share = (vectors[:, -1:] - vectors[0, -1]) / (vectors[-1, -1] - vectors[0, -1])
    chord = vectors[0] + share * (vectors[-1] - vectors[0])
    return bool((abs(vectors - chord) <= STRAIGHT * abs(vectors).max(axis=0)).all())


def _rise(law: Callable[[Floats], Floats], start: float, width: float) -> float:
    before, after = law(np.array([start, start + width]))[:, 1:-1]
    return float(np.max(abs(after - before) / np.where(after + before, abs(after + before), 1)))


def _series(values: Floats) -> Floats:
    series = _FIT @ (values - values[ARC_DEGREE // 2])
    series[0] += values[ARC_DEGREE // 2]
    series[2:, [0, -1]] = 0.0
    return series


def _halve(
    law: Callable[[Floats], Floats], low: float, high: float, top: float
) -> tuple[Floats, Floats, Floats]:
    """The start and width of each arc, and the law at the places that fix its series."""
    marks = np.linspace(low, high, max(round(FIRST_ARCS * (high - low) / top), 1) + 1)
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
        chords = rough & (ends - starts <= NARROWEST_ARC * top)
        first, last = values[chords, :1], values[chords, -1:]
        values[chords] = first + (last - first) * (_PLACES[:, None] + 1) / 2
        rough &= ~chords
        done.append((starts[~rough], (ends - starts)[~rough], values[~rough, ::2]))
        middles = (starts + ends)[rough] / 2
        starts, ends = np.append(starts[rough], middles), np.append(middles, ends[rough])
        if starts.size + sum(part[0].size for part in done) > MAX_ARCS:
            raise Unpolished("a law is too rough", final=True)
    starts, widths, values = (np.concatenate(parts) for parts in zip(*done, strict=True))
    order = np.argsort(starts)
    return starts[order], widths[order], values[order]
