"""A given rule as steps of fixed actions, and where it can take the stock."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix, csgraph

from hjbsolve.base.arrays import Floats
from hjbsolve.model.actions import Actions
from hjbsolve.model.plant import Plant
from hjbsolve.model.scales import Scales
from hjbsolve.model.ties import TIE
from hjbsolve.polish.action_set import COST, DRIFT, JUMPS, RATE

_AT_ONCE = 1e15  # a turn at a band's edge is a jump this much quicker than anything near it


class Steps(NamedTuple):
    """One mode's rule. With n rising ``levels`` it has 2n + 1 rows, of which those are the odd.

    The even rows are the intervals around them. ``ways`` is the way that the stock leaves each row,
    or 0 where it stays. ``tallies`` has the rates of failures and of lost sales, and then the cost
    rate of each part from lost sales on.
    """

    levels: Floats
    ways: np.ndarray
    actions: Floats
    tallies: Floats

    def rows_at(self, stock: Floats) -> np.ndarray:
        """The row that each stock level lies in."""
        return self.levels.searchsorted(stock) + self.levels.searchsorted(stock, "right")

    def rows_above(self, stock: Floats) -> np.ndarray:
        """The interval just above each stock level."""
        return 2 * self.levels.searchsorted(stock, "right")


class Descent(NamedTuple):
    """Hysteresis between two neighbouring levels of a mode whose own action rises there.

    From ``high``, the falling ``action`` takes over until the stock is at ``low`` or the mode ends.
    """

    mode: int
    low: float
    high: float
    action: Floats
    tallies: Floats


class Runaway(Exception):
    """The stock drifts away on one ``side``, at a mean ``speed`` that may be 0."""

    def __init__(self, side: int, speed: float) -> None:
        super().__init__(side, speed)
        self.side, self.speed = side, speed


def with_bands(rule: Sequence[Steps], bands: Sequence[Descent]) -> list[Steps]:
    """Add a mode for the way down through each band, and a first tally that counts the turns."""

    def widened(actions: Floats) -> Floats:
        return np.insert(actions, [actions.shape[-1] + COST] * len(bands), 0.0, axis=-1)

    modes = [
        Steps(s.levels, s.ways.copy(), widened(s.actions), np.pad(s.tallies, ((0, 0), (1, 0))))
        for s in rule
    ]
    for band in bands:
        own, ends = modes[band.mode], np.array([band.low, band.high])
        ways, actions = np.array([0, 0, -1, -1, 0]), np.tile(widened(band.action), (5, 1))
        falling = Steps(ends, ways, actions, np.tile(np.append(0.0, band.tallies), (5, 1)))
        pace = -band.action[DRIFT] / (band.high - band.low) + band.action[JUMPS].sum()
        # It is never outside the band, but must be able to leave.
        actions[[0, 4], DRIFT], actions[[0, 4], 1 + band.mode] = 0.0, pace
        top = int(own.rows_at(ends)[1])
        for steps, row, target in ((own, top, len(modes)), (falling, 1, band.mode)):
            steps.ways[row], steps.actions[row], steps.tallies[row] = 0, 0.0, 0.0
            steps.actions[row, 1 + target] = steps.tallies[row, 0] = _AT_ONCE * pace
        modes.append(falling)
    return modes


@dataclass(frozen=True)
class Reach:
    """The stock levels that a rule can reach from zero stock in the first mode.

    Attributes
    ----------
    low, high, tails
        The outermost levels, and the length over which the law falls by e beyond each, if any.
    settles_alike
        Whether the long-run mean is sure to be the same from every start.
    condition
        How much the tails' slow return magnifies rounding.
    """

    low: float
    high: float
    tails: tuple[float, float]
    settles_alike: bool
    condition: float
    crossing_time: float

    @classmethod
    def of(cls, plant: Plant, rule: Sequence[Steps]) -> "Reach":
        """Follow every way and jump. Raise `Runaway` if the stock can leave and not return."""
        levels = np.unique(np.concatenate([[0.0], *(steps.levels for steps in rule)]))
        bounds = np.concatenate([[-math.inf], np.repeat(levels, 2), [math.inf]])
        rows = np.empty((len(rule), bounds.size - 1), dtype=int)
        for steps, own in zip(rule, rows, strict=True):
            own[::2], own[1::2] = steps.rows_above(bounds[:-1:2]), steps.rows_at(levels)
        ways = np.array([steps.ways[own] for steps, own in zip(rule, rows, strict=True)])
        outermost = np.array([steps.actions[[0, -1]] for steps in rule])
        outside = (bounds[1:] < plant.floor) | (bounds[:-1] > plant.ceiling)
        outside[::2] |= (bounds[1::2] == plant.floor) | (bounds[:-1:2] == plant.ceiling)
        visited, alike = _explore(rule, rows, ways, outside, 2 * int(levels.searchsorted(0.0)) + 1)

        tails, condition = [0.0, 0.0], 1.0
        for end, side in ((0, -1), (-1, 1)):
            if visited[:, end].any():
                tails[end], worse = _tail(plant, outermost[:, end], visited[:, end], side)
                condition = max(condition, worse)
        places = np.flatnonzero(visited.any(axis=0))
        low, high = max(bounds[places[0]], levels[0]), min(bounds[places[-1] + 1], levels[-1])
        if low == high and not any(tails):  # the stock never moves, so any cell will do
            low, high = (low, low + 1) if low < plant.ceiling else (low - 1, low)
        speed = max(abs(steps.actions[:, DRIFT]).max() for steps in rule)
        time = (high - low + sum(tails)) / (speed or 1.0)
        return cls(float(low), float(high), (tails[0], tails[1]), alike, condition, float(time))

    def domain(self, lengths: float) -> tuple[float, float]:
        """From low to high, with so many lengths of each tail."""
        return self.low - lengths * self.tails[0], self.high + lengths * self.tails[1]


def _explore(
    rule: Sequence[Steps], rows: np.ndarray, ways: np.ndarray, outside: np.ndarray, origin: int
) -> tuple[np.ndarray, bool]:
    """Which rows of each mode can be reached, and whether all rows end up in the same ones."""
    count = ways.shape[1]
    states, places = np.arange(ways.size).reshape(ways.shape), np.arange(count)
    onward = states - places + np.clip(places + ways, 0, count - 1)
    moves, stays = [(states.ravel(), onward.ravel())], (places % 2 == 0) | (ways == 0)
    for mode, steps in enumerate(rule):
        place, target = np.nonzero(
            (steps.actions[:, JUMPS] != 0)[rows[mode]] & stays[mode, :, None]
        )
        moves.append((states[mode, place], states[target, place]))
    sources, targets = map(np.concatenate, zip(*moves, strict=True))
    graph = coo_matrix((np.ones(sources.size), (sources, targets)), (ways.size,) * 2).tocsr()
    visited = np.zeros(ways.size, dtype=bool)
    visited[csgraph.breadth_first_order(graph, origin, return_predecessors=False)] = True

    groups = csgraph.connected_components(graph, connection="strong")[1]
    leaking = groups[sources[groups[sources] != groups[targets]]]
    groups = groups.reshape(ways.shape)
    closed = np.setdiff1d(groups[:, ~outside], leaking)
    # If nothing moves in an interval, each stock level in it is an end of its own.
    members = np.isin(groups, closed)
    frozen = not ways[members].any() and members[:, ::2].any()
    return visited.reshape(ways.shape), closed.size == 1 and not frozen


def _tail(plant: Plant, actions: Floats, visited: np.ndarray, side: int) -> tuple[float, float]:
    """The length of a tail under each mode's outermost action, and its condition."""
    kept = actions[visited]
    inward, jumps = -side * kept[:, DRIFT], kept[:, JUMPS][:, visited]
    tables = tuple(
        Actions.listed(inward[m : m + 1], np.zeros(1), jumps[m : m + 1], kept[m : m + 1, RATE])
        for m in range(len(kept))
    )
    mirrored = replace(plant.within(-math.inf, math.inf), actions=tables)
    drift, speed = mirrored.trend.drift, float(abs(inward).max())
    if not plant.discount and drift <= TIE * speed:
        raise Runaway(side, -drift if -drift > TIE * speed else 0.0)
    scales = Scales.of(mirrored)
    return scales.spread + scales.excursion, 1.0 if plant.discount else speed / drift
