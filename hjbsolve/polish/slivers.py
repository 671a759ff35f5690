"""Tell the pieces of a greedy policy from the slivers that rounding puts between them.

``pieces`` are the rows that `residual.choose` gives, and ``starts`` their first stock levels.
"""

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.polish.feedback import Pieces
from hjbsolve.polish.menu import DRIFT, SMOOTH
from hjbsolve.polish.standstill import Options

SLIVER = 1e-3
UNRESOLVED = 1e-5  # of the stock level: what so narrow a piece gains is of second order
_ROUNDING_WIDTH = 1e-10  # of the stock level
_AT_CORNER = 1e-6  # of the range of drifts


def real_pieces(options: Options, pieces: Floats, starts: Floats, top: float) -> np.ndarray:
    """Mark the pieces to keep. The last ends at ``top``."""
    wide = starts < np.minimum.accumulate(np.append(starts[1:], top)[::-1])[::-1]
    if options.continuous:
        wide[wide] = ~_slivers_of_a_leap(pieces[wide], starts[wide])
        wide[wide] = ~_gaps_in_a_glide(options, pieces[wide], starts[wide])
    wide[wide] = ~_hasty_slivers(pieces[wide], starts[wide])
    return wide


def _slivers_of_a_leap(pieces: Floats, starts: Floats) -> np.ndarray:
    """Mark what rounding puts between the two sides of a leap, as from one law to another."""
    marked = np.zeros(len(pieces), dtype=bool)
    inside = (pieces[:-2, 2] == pieces[1:-1, 2]) & (pieces[1:-1, 2] == pieces[2:, 2])
    marked[1:-1] = inside & (np.diff(starts[1:]) < _ROUNDING_WIDTH * abs(starts[2:]))
    return marked


def without_rounding_at_turns(pieces: Pieces, top: float, length: float) -> Pieces:
    """Give a smooth piece of no real width, at the start of a region, to the piece after it."""
    starts, ways, labels, actions = pieces
    first, followed = np.append(True, np.diff(ways) != 0), np.append(np.diff(ways) == 0, False)
    narrow = np.diff(starts, append=top) < _ROUNDING_WIDTH * (abs(starts) + length)
    dropped = first & followed & narrow & (labels <= SMOOTH)
    return starts[~np.roll(dropped, 1)], ways[~dropped], labels[~dropped], actions[~dropped]


def _hasty_slivers(pieces: Floats, starts: Floats) -> np.ndarray:
    """Mark each sliver of a much faster action between two pieces of one slow action.

    A step to an action that hardly moves overshoots like an end of a standstill, and a tie leaves
    the old action just at the old place. The stock crosses that at once, so nothing is lost.
    """
    label, drift = pieces[:, 3], pieces[:, 4 + DRIFT]
    marked = np.zeros(len(pieces), dtype=bool)
    marked[1:-1] = (label[:-2] >= 0) & (label[:-2] == label[2:]) & (drift[1:-1] * drift[2:] > 0)
    marked[1:-1] &= abs(drift[2:]) < SLIVER * abs(drift[1:-1])
    marked[1:-1] &= np.diff(starts[1:]) < UNRESOLVED * abs(starts[2:])
    return marked


def _gaps_in_a_glide(options: Options, pieces: Floats, starts: Floats) -> np.ndarray:
    """Mark each sliver of a corner within a smooth piece, and the piece that resumes after it.

    Where a law comes very slowly to its corner, rounding picks either. A smooth piece may take
    its corner too, so nothing is lost.
    """
    label, drift = pieces[:, 3], pieces[:, 4 + DRIFT]
    found = (label[:-2] <= SMOOTH) & (label[:-2] == label[2:]) & (label[1:-1] >= 0)
    found &= abs(drift[2:] - drift[1:-1]) < _AT_CORNER * options.span
    found &= np.diff(starts[1:]) < SLIVER * abs(starts[2:])
    marked = np.zeros(len(pieces), dtype=bool)
    marked[1:-1] |= found
    marked[2:] |= found
    return marked
