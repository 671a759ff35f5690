"""V' in cells that are too narrow and too slow to show it.

There the drift's term of the equation is lost in rounding, and so is V's rise over the cell.
"""

import numpy as np

from hjbsolve.base.arrays import EPSILON
from hjbsolve.polish.action_set import DRIFT, JUMPS
from hjbsolve.polish.cells import PolicyCells
from hjbsolve.polish.equations import ValueSeries
from hjbsolve.polish.legendre import TERMS, value_at
from hjbsolve.polish.settings import SERIES_ROUNDING, SLOPE_LAG, SLOW_ACTION, SLOW_ON_LAW


def mend_slopes(cells: PolicyCells, values: ValueSeries) -> None:
    """Take V' from elsewhere, in place."""
    speeds = abs(cells.actions[..., DRIFT])
    if speeds.min() >= SLOW_ACTION * (fastest := float(speeds.max())):
        return
    leaving = cells.actions[..., JUMPS].sum(axis=2) + cells.discount
    reach = np.maximum(speeds, leaving * np.diff(cells.edges) / TERMS**2) / (fastest or 1.0)
    smooth = cells.nodal >= 0
    blind = (reach < np.where(smooth, SLOW_ON_LAW, SLOW_ACTION)) & (
        leaving > EPSILON * leaving.max()
    )
    for mode, cell in np.argwhere(blind).tolist():
        if smooth[mode, cell]:
            _from_behind(cells, values, blind[mode], mode, cell)
        else:
            lag = SLOPE_LAG * speeds[mode, cell] / (fastest or 1.0)
            _as_if_still(cells, values, mode, cell, leaving[mode, cell], lag)


def _from_behind(
    cells: PolicyCells, values: ValueSeries, blind: np.ndarray, mode: int, cell: int
) -> None:
    """Where a law comes to a halt, V' is smooth."""
    sign, behind = int(cells.signs[mode, cell]), cell
    while 0 <= behind < blind.size and blind[behind]:
        behind -= sign
    if 0 <= behind < blind.size and cells.signs[mode, behind] == sign:
        slope = value_at(values.series[behind, mode], float(sign))
        values.series[cell, mode] = 0.0
        values.series[cell, mode, 0] = slope


def _as_if_still(
    cells: PolicyCells, values: ValueSeries, mode: int, cell: int, leaving: float, lag: float
) -> None:
    """Without the drift, the equation's derivative gives V'. A true layer is left as it is."""
    rows = [*cells.targets[mode], 2 * len(cells.signs) + 1]
    weights = np.append(cells.actions[mode, cell, JUMPS], 1.0) / leaving
    series, noise = values.series[cell], values.noise[cell]
    still = weights @ series[rows]
    doubt = weights @ (noise[rows] + (SERIES_ROUNDING + lag) * abs(series[rows]).sum(axis=1))
    if doubt < noise[mode] and abs(still - series[mode]).sum() <= noise[mode]:
        series[mode], noise[mode] = still, doubt
