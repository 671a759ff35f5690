"""V' in the very narrow cells that a proof needs near zero stock.

The linear equations give V' through V's rise over a cell, and that is lost in the rounding of V
itself. The gaps are still right, so each mode's own equation gives V' from them.
"""

import numpy as np

from hjbsolve.polish.action_set import COST, DRIFT, JUMPS
from hjbsolve.polish.evaluation import Evaluation
from hjbsolve.polish.legendre import AT_NODES, FROM_NODES, TERMS
from hjbsolve.polish.settings import SERIES_ROUNDING

_NARROW = 1e-3  # the most chance of a jump while the stock crosses the cell


def mend_narrow_slopes(found: Evaluation) -> None:
    """In place, and only where an equation misses by more than its rounding."""
    cells, series = found.cells, found.values.series
    modes, widths = len(cells.signs), np.diff(cells.edges)
    leaving = cells.actions[..., JUMPS].sum(axis=2) + cells.discount
    narrow = leaving.max(axis=0) * widths < _NARROW * abs(cells.actions[..., DRIFT])
    for mode, cell in np.argwhere(narrow).tolist():
        nodal = cells.nodal[mode, cell]
        actions = (cells.at_nodes[nodal] if nodal >= 0 else cells.actions[mode, cell, None]).T
        if not (cells.signs[mode, cell] * actions[DRIFT] > 0).all():
            continue
        at_nodes = series[cell, :, :TERMS] @ AT_NODES.T
        gaps, rest = at_nodes[modes : 2 * modes], at_nodes[2 * modes]
        jumps = (actions[JUMPS] * (gaps[cells.targets[mode]] - gaps[mode])).sum(axis=0)
        slopes = -(rest + actions[COST] + jumps - cells.discount * gaps[mode]) / actions[DRIFT]
        misses = abs(actions[DRIFT] * (slopes - at_nodes[mode]))
        if misses.max() > SERIES_ROUNDING * found.values.sizes[mode, cell]:
            series[cell, mode] = np.append((slopes - slopes[0]) @ FROM_NODES, 0.0)
            series[cell, mode, 0] += slopes[0]
