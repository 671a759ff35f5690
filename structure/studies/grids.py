"""Grids for the studies, laid out from what an automatic solve found."""

import numpy as np

from hjbsolve.model.scales import Scales
from hjbsolve.results.solution import Solution
from hjbsolve.scheme.grid import Grid

# The solver splits each cell of its base grid at least this many times in two.
_SURE_HALVINGS = 7
_NO_GRADING = 1e6


def nested_grids(solution: Solution, count: int) -> list[Grid]:
    """Graded grids whose cells halve, coarsest first. Up to eight end at the solution's own."""
    first = min(count - 1, _SURE_HALVINGS)
    return halvings(solution.grid.thinned(2**first), count)


def halvings(coarsest: Grid, count: int) -> list[Grid]:
    """``coarsest``, and the grids that follow by halving every cell."""
    # The finest comes first, so that one beyond the limit is refused at once.
    return [coarsest.refined(2**k) for k in reversed(range(count))][::-1]


def even_grid(solution: Solution, nodes: int, tail: float) -> Grid:
    """Even cells on each side of a node at zero, over all but the share ``tail`` of the mass."""
    grid, mass = solution.grid, solution.stationary.sum(axis=0)
    margin = Scales.of(solution.model.plant).excursion
    low = grid.x[np.argmax(np.cumsum(mass) > tail)]
    high = grid.x[::-1][np.argmax(np.cumsum(mass[::-1]) > tail)]
    # A coarse grid puts the hedging level higher than it is.
    low, high = max(min(low, -margin), grid.low), min(1.5 * max(high, 0) + margin, grid.high)
    return Grid.graded(low, high, nodes, core=_NO_GRADING * (high - low))


def error_besides_mesh(solution: Solution) -> float:
    """The part of a cost's error that finer cells would not remove."""
    errors = solution.errors
    return errors.iteration + errors.truncation + errors.controls
