"""Find where a user's running cost has a kink or a jump, so that the grid can put a node there.

Between nodes, such a point leaves an erratic first-order error that extrapolation cannot see.
"""

from collections.abc import Sequence

import numpy as np

from hjbsolve.base.arrays import EPSILON, Floats
from hjbsolve.model.costs import PowerCost, RunningCost

_MAX_KINKS = 64
_HALVINGS = 70
_ROUNDING = 64 * EPSILON


def find_kinks(cost: RunningCost, x: Floats, mass: Floats) -> list[float]:
    """The kinks of the running cost among the nodes ``x``, those under the most mass first."""
    if isinstance(cost, PowerCost):
        return []
    # Each probe spans two cells, so that a kink on a node lies inside one.
    bows = _bows(cost, x[:-2], x[2:]) / (x[2:] - x[:-2]) ** 2
    padded = np.pad(bows, 3, mode="edge")
    peaks = (bows >= padded[2:-4]) & (bows > padded[4:-2])
    spikes = np.flatnonzero(peaks & (bows > 1.5 * np.maximum(padded[:-6], padded[6:])))
    spikes = spikes[np.argsort(-mass.sum(axis=0)[spikes + 1])][:_MAX_KINKS]
    kinks: list[float] = []
    for low, high in zip(x[spikes].tolist(), x[spikes + 2].tolist(), strict=True):
        kink = _close_in(cost, low, high)
        if all(abs(kink - known) > 1e-3 * (high - low) for known in (0.0, *kinks)):
            kinks.append(kink)
    return kinks


def roughness(x: Floats, cost: Floats, mass: Floats, kinks: Sequence[float]) -> float:
    """What kinks and jumps between the nodes may add to the average cost.

    Each block of four equal cells gives a fourth difference, which a smooth cost keeps negligible.
    A block beside a kink that is a node is left out, since its error extrapolates.
    """
    points = [cost[start::4][: x.size // 4] for start in range(5)]
    fourth = np.abs(points[0] - 4 * points[1] + 6 * points[2] - 4 * points[3] + points[4])
    on_kink = np.isin(x[::4], (0.0, *kinks))
    weight = mass.sum(axis=0)
    blocks = weight[:-1].reshape(-1, 4).sum(axis=1) + weight[4::4]
    return float((blocks * fourth)[~(on_kink[:-1] | on_kink[1:])].sum())


def _bows(cost: RunningCost, low: Floats, high: Floats) -> Floats:
    """How far the cost's midpoint lies from each chord, beyond rounding."""
    left, middle, right = (cost(at) for at in (low, (low + high) / 2, high))
    rounding = _ROUNDING * (np.abs(left) + np.abs(right))
    rounding += _ROUNDING * np.abs((right - left) / (high - low) * high)
    return np.maximum(np.abs(middle - (left + right) / 2) - rounding, 0.0)


def _close_in(cost: RunningCost, low: float, high: float) -> float:
    """Keep the most bowed of three overlapping halves, and end on the cheapest level left."""
    for _ in range(_HALVINGS):
        marks = np.linspace(low, high, 5)
        if np.diff(marks).min() <= 0 or not (bows := _bows(cost, marks[:3], marks[2:])).any():
            break
        low, high = marks[bows.argmax()], marks[bows.argmax() + 2]
    return _cheapest(cost, low, high)


def _cheapest(cost: RunningCost, low: float, high: float) -> float:
    """Search to the last bit: the stock may rest on a cusp, where even that bit has a price."""
    for _ in range(_HALVINGS):
        marks = np.unique(np.linspace(low, high, 9))
        best = int(cost(marks).argmin())
        if marks.size < 9:
            break
        low, high = marks[max(best - 1, 0)], marks[min(best + 1, 8)]
    return float(marks[best])
