"""The base grid, whose cells are then halved again and again.

Halving every cell keeps the error a smooth function of one step size, which extrapolation needs.
"""

import bisect
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hjbsolve.model.costs import OwnCost
from hjbsolve.model.scales import Scales
from hjbsolve.scheme.grid import Grid

MAX_CELLS = 2**15
_FINEST_CELL = 1e-9  # of the stock level, so that its halves are still far above rounding
_ZOOM_GROWTH = 0.7


@dataclass(frozen=True)
class Focus:
    """A place that gets cells of ``width``.

    A standstill gets a window of at least so many ``even_cells``, because its position has an error
    in proportion to its own cell, and it moves as the grid is refined.
    """

    stock: float
    width: float
    even_cells: int = 0


def widest_cell(scales: Scales) -> float:
    """Cells stay bounded far out: a deep switch's relative error is its cell over an excursion."""
    # Wide cells also thicken the tail, in which a user's own cost may grow exponentially.
    excursions = 2 if isinstance(scales.plant.running_cost, OwnCost) else 8
    return max(excursions * scales.excursion, scales.spread / 100)


def base_grid(
    scales: Scales,
    domain: tuple[float, float],
    foci: Sequence[Focus] = (),
    kinks: Sequence[float] = (),
    finest: float = 0.0,
) -> Grid:
    """Cells that grow with the distance from zero, the buffer's limits and the ``foci``.

    Zero and the ``kinks`` of the running cost are nodes.
    """
    low, high = domain
    limits = [end for end in domain if end in (scales.plant.floor, scales.plant.ceiling)]
    centres = [0.0, *limits, *(focus.stock for focus in foci if focus.even_cells)]
    # Each rule is a place, the cell there, and the cell's growth with distance.
    central = min(scales.spread / 8, max(scales.excursion / 2, scales.spread / 1600))
    rules = [(centre, central, 2 * central / scales.spread) for centre in centres]
    cores = [(kink, max(scales.core, _FINEST_CELL * abs(kink))) for kink in (0.0, *kinks)]
    rules += [(kink, core, _ZOOM_GROWTH) for kink, core in cores]
    rules += [(limit, scales.excursion / 8, _ZOOM_GROWTH) for limit in limits]
    rules += [(focus.stock, focus.width, _ZOOM_GROWTH) for focus in foci]
    widest = min(max(widest_cell(scales), (high - low) / MAX_CELLS), (high - low) / 8)

    def cell_at(stock: float) -> float:
        wanted = min(cell + growth * abs(stock - place) for place, cell, growth in rules)
        return min(max(wanted, finest), widest)

    fixed = sorted({low, 0.0, high, *kinks})
    windows = _windows(fixed, dict(cores), [] if finest else foci)
    nodes = [low]
    for start, end in itertools.pairwise(sorted({*fixed, *itertools.chain(*windows)})):
        if (start, end) in windows:
            count = max(windows[start, end], round((end - start) / min(central, widest)))
            nodes += [start + (end - start) * k / count for k in range(1, count)]
        else:
            sliver = cell_at(end) / 3
            while nodes[-1] + (cell := cell_at(nodes[-1])) < end - sliver:
                nodes.append(nodes[-1] + cell)
        nodes.append(end)
    return Grid(nodes)


def _windows(
    fixed: Sequence[float], cores: Mapping[float, float], foci: Sequence[Focus]
) -> dict[tuple[float, float], int]:
    """Each window with its cells. None overlaps another, holds a fixed node or leaves a sliver.

    Nor does one cover the fine cells beside a kink of the cost, whose widths ``cores`` gives.
    """
    windows: dict[tuple[float, float], int] = {}
    for focus in sorted((f for f in foci if f.even_cells), key=lambda f: f.stock):
        above = min(max(bisect.bisect_left(fixed, focus.stock), 1), len(fixed) - 1)
        bottom, top, reach = fixed[above - 1], fixed[above], 2 * focus.width
        if any(abs(focus.stock - kink) < core for kink, core in cores.items()):
            continue
        bottom += (focus.stock - bottom) / 8 if bottom in cores else 0.0
        top -= (top - focus.stock) / 8 if top in cores else 0.0
        start = bottom if focus.stock - 1.1 * reach < bottom else focus.stock - reach
        end = top if focus.stock + 1.1 * reach > top else focus.stock + reach
        cells = focus.even_cells
        while windows and max(windows)[1] > max(fixed[above - 1], start - reach / 10):
            (earlier_start, earlier_end), earlier_cells = windows.popitem()
            start, end = min(start, earlier_start), max(end, earlier_end)
            cells += earlier_cells
        windows[start, end] = cells
    return windows
