"""V' in cells that are too narrow and too slow to show it.

There the drift's term of the equation is lost in rounding, and so is V's rise over the cell.
"""

import numpy as np

from hjbsolve.base.arrays import EPSILON
from hjbsolve.polish.cells import Cells
from hjbsolve.polish.equations import ROUNDING, Values
from hjbsolve.polish.legendre import TERMS, value_at
from hjbsolve.polish.menu import DRIFT, JUMPS

_SLOW, _BLIND = 1e-5, 1e-8  # shares of the greatest speed
_LAG = 100  # how much V' may differ from a standstill's, for each such share


def mend_slopes(cells: Cells, values: Values) -> None:
    """Take V' from elsewhere, in place."""
    speeds = abs(cells.actions[..., DRIFT])
    if speeds.min() >= _SLOW * (fastest := float(speeds.max())):
        return
    leaving = cells.actions[..., JUMPS].sum(axis=2) + cells.discount
    reach = np.maximum(speeds, leaving * np.diff(cells.edges) / TERMS**2) / (fastest or 1.0)
    smooth = cells.nodal >= 0
    blind = (reach < np.where(smooth, _BLIND, _SLOW)) & (leaving > EPSILON * leaving.max())
    for mode, cell in np.argwhere(blind).tolist():
        if smooth[mode, cell]:
            _from_behind(cells, values, blind[mode], mode, cell)
        else:
            lag = _LAG * speeds[mode, cell] / (fastest or 1.0)
            _as_if_still(cells, values, mode, cell, leaving[mode, cell], lag)


def _from_behind(cells: Cells, values: Values, blind: np.ndarray, mode: int, cell: int) -> None:
    """Where a law glides to a halt, V' is smooth."""
    way, behind = int(cells.ways[mode, cell]), cell
    while 0 <= behind < blind.size and blind[behind]:
        behind -= way
    if 0 <= behind < blind.size and cells.ways[mode, behind] == way:
        slope = value_at(values.series[behind, mode], float(way))
        values.series[cell, mode] = 0.0
        values.series[cell, mode, 0] = slope


def _as_if_still(
    cells: Cells, values: Values, mode: int, cell: int, leaving: float, lag: float
) -> None:
    """Without the drift, the equation's derivative gives V'. A true layer is left as it is."""
    rows = [*cells.targets[mode], 2 * len(cells.ways) + 1]
    weights = np.append(cells.actions[mode, cell, JUMPS], 1.0) / leaving
    series, noise = values.series[cell], values.noise[cell]
    still = weights @ series[rows]
    doubt = weights @ (noise[rows] + (ROUNDING + lag) * abs(series[rows]).sum(axis=1))
    if doubt < noise[mode] and abs(still - series[mode]).sum() <= noise[mode]:
        series[mode], noise[mode] = still, doubt
