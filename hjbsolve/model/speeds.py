"""Whether machines at different speeds can do what fast switching between two total rates does."""

import math

import numpy as np

from hjbsolve.model.actions import Actions
from hjbsolve.model.ties import TIE

_MAX_SUMS = 200_000


def different_speeds(table: Actions, low: int, high: int) -> tuple[float, ...] | None:
    """A speed for each machine that holds the stock at the mixture's cost, or None.

    A machine may take any speed whose row lies on the straight line between the two. Those speeds
    are summed one machine at a time, until the total meets the demand.
    """
    count = table.dynamics.machines if table.dynamics else 1
    if count == 1 or table.choice[low] != table.choice[high]:
        return None
    rows = np.flatnonzero((table.choice == table.choice[low]) & ~table.sampled)
    rows = np.array([low, *rows[table.is_blend(rows, low, high)], high])
    steps, slack = table.drift[rows], TIE * count * table.rate[high]
    span = steps[-1] - steps[0]
    if np.unique(steps).size == 2 and abs(math.remainder(count * steps[0], span)) > 2 * slack:
        return None  # no whole number of machines at the higher speed will do
    picks, sums = np.zeros((1, 0), dtype=int), np.zeros(1)
    for left in range(count - 1, -1, -1):
        if sums.size * steps.size > _MAX_SUMS:
            return None
        grown = (sums[:, None] + steps).ravel()
        possible = (grown + left * steps[0] <= slack) & (grown + left * steps[-1] >= -slack)
        kept = np.flatnonzero(possible)
        kept = kept[np.unique(np.round(grown[kept] / slack * 100), return_index=True)[1]]
        picks, sums = np.column_stack([picks[kept // steps.size], kept % steps.size]), grown[kept]
    if not sums.size:
        return None
    return tuple(sorted(_each(float(rate), count) for rate in table.rate[rows[picks[0]]]))


def _each(total: float, count: int) -> float:
    """One machine's part of a total rate. The open end of a step stays just above its level."""
    level = float(f"{total / count:.15g}")
    closed = float(np.nextafter(total, 0))
    if total and count * level == closed:
        return float(np.nextafter(level, np.inf))
    return level if count * level == total else total / count
