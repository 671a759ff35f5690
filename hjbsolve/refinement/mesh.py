"""The base grid, whose cells are then halved again and again.

Halving every cell keeps the error a smooth function of one step size, which extrapolation needs.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from hjbsolve.grid import Grid
from hjbsolve.refinement.scales import Scales

MAX_CELLS = 2**15
_CORE = 1e-3  # the cell at zero stock, where the cost has its kink, in excursions
_ZOOM_GROWTH = 0.7
_WINDOW_CELLS = 4


@dataclass(frozen=True)
class Focus:
    """A place that gets cells of ``width``. Those around a standstill are all equal, because its
    position has an error in proportion to its own cell, and it moves as the grid is refined.
    """

    stock: float
    width: float
    standstill: bool = False


def widest_cell(scales: Scales) -> float:
    """Cells stay bounded far out: a deep switch's relative error is its cell over an excursion."""
    return max(8 * scales.excursion, scales.spread / 100)


def base_grid(
    scales: Scales, low: float, high: float, foci: Sequence[Focus] = (), finest: float = 0.0
) -> Grid:
    """Cells that grow with the distance from zero, the buffer's limits and the ``foci``."""
    limits = [end for end in (low, high) if end in (scales.floor, scales.ceiling)]
    centres = [0.0, *limits, *(focus.stock for focus in foci if focus.standstill)]
    # Each rule is a place, the cell there, and the cell's growth with distance.
    central = min(scales.spread / 8, widest_cell(scales) / 16)
    rules = [(centre, central, 2 * central / scales.spread) for centre in centres]
    rules += [(0.0, _CORE * scales.excursion, _ZOOM_GROWTH)]
    rules += [(limit, scales.excursion / 8, _ZOOM_GROWTH) for limit in limits]
    rules += [(focus.stock, focus.width, _ZOOM_GROWTH) for focus in foci]
    widest = min(max(widest_cell(scales), (high - low) / MAX_CELLS), (high - low) / 8)

    def cell_at(stock: float) -> float:
        wanted = min(cell + growth * abs(stock - place) for place, cell, growth in rules)
        return min(max(wanted, finest), widest)

    windows = _windows(low, high, [] if finest else foci)
    fixed = sorted({low, 0.0, high, *itertools.chain(*windows)})
    nodes = [low]
    for start, end in itertools.pairwise(fixed):
        if (start, end) in windows:
            count = max(_WINDOW_CELLS, round((end - start) / min(central, widest)))
            nodes += [start + (end - start) * k / count for k in range(1, count)]
        else:
            while nodes[-1] + 1.3 * (cell := cell_at(nodes[-1])) < end:
                nodes.append(nodes[-1] + cell)
        nodes.append(end)
    return Grid(nodes)


def _windows(low: float, high: float, foci: Sequence[Focus]) -> list[tuple[float, float]]:
    """Intervals around the standstills that do not overlap, cross zero or leave slivers."""
    windows: list[tuple[float, float]] = []
    for focus in sorted((f for f in foci if f.standstill), key=lambda f: f.stock):
        reach = focus.width * _WINDOW_CELLS / 2
        bottom, top = (0.0, high) if focus.stock > 0 else (low, 0.0)
        start = bottom if focus.stock - 1.1 * reach < bottom else focus.stock - reach
        end = top if focus.stock + 1.1 * reach > top else focus.stock + reach
        if windows and bottom < windows[-1][1] > start - reach / 10:
            start, end = windows[-1][0], max(end, windows.pop()[1])
        if start < end:
            windows.append((start, end))
    return windows
