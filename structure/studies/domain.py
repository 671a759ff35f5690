"""The domain study: the error from cutting the backlog off, against the depth of the cut."""

import numpy as np

from hjbsolve.base import checks
from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.refinement.richardson import extrapolate
from hjbsolve.results.solution import Solution
from hjbsolve.scheme.grid import Grid
from hjbsolve.solver import solve
from structure.reports.tables import Column, Table
from structure.studies.fits import FEWEST_ROWS, fit_rate
from structure.studies.grids import halvings, nested_grids
from structure.studies.reference import StepProgress, reference_for
from structure.studies.study import Study

_MOST_CUTS = 100
_GRIDS = 4  # enough for two steps of extrapolation
# The cuts leave out from the first to the second of these shares of the time in backlog.
_TAILS = (3e-2, 1e-8)


def domain_study(
    model: Model, *, count: int = 8, tol: float = 1e-6, progress: StepProgress = None
) -> Study:
    """Cut the domain of a solve to ``tol`` at ``count`` depths, and fit the error's decay.

    Each cost is extrapolated over four grids, so that the mesh's error does not hide the cut's.
    """
    checks.whole("count", count, FEWEST_ROWS, _MOST_CUTS)
    whole = solve(model, tol=tol, polish=False, progress=progress).without_age()
    if whole.grid.low == model.plant.floor:
        raise InputError(
            "The grid ends at this model's own max_backlog, so there is no truncation to study. "
            "To see what that limit costs, sweep over max_backlog."
        )
    coarsest = nested_grids(whole, _GRIDS + 2)[0]

    def cost_above(low: float) -> float:
        grids = halvings(Grid(coarsest.x[coarsest.x >= low]), _GRIDS)
        costs = [solve(model, grid=grid, tol=tol, progress=progress).cost for grid in grids]
        return extrapolate(costs).value

    lows = _cuts(whole, coarsest, count)
    rougher = solve(model, grid=whole.grid.thinned(2), tol=tol, progress=progress).without_age()
    tails = _mass_below(whole, lows) ** 2 / _mass_below(rougher, lows)  # extrapolates its logarithm
    reference = reference_for(model, progress)
    costs = np.array([cost_above(low) for low in lows])
    errors = np.abs(costs - reference.cost)
    noise = abs(cost_above(coarsest.low) - reference.cost) + reference.cost_error
    columns = [Column("depth"), Column("cost", format=".10g"), Column("error", format=".2e")]
    columns.append(Column("tail_mass", format=".2e"))
    rows = list(zip(-lows, costs, errors, tails, strict=True))
    return Study(
        name="domain",
        model=model.name,
        parts=(Table(columns, rows, f"{model.name}: the cost with the backlog cut off"),),
        fits={
            "decay_rate": fit_rate(-lows, errors, noise),
            "tail_decay_rate": fit_rate(-lows, tails, 0.0),
        },
        reference=reference,
        notes=(
            f"The domain is [-depth, {whole.grid.high:.6g}]. With no cut, the same grids leave an "
            f"uncertainty of {noise:.1e}.",
            "The tail mass is the share of time that the uncut solution spends beyond the depth. "
            "The error can decay a little more slowly, since deeper backlog takes longer to clear.",
        ),
    )


def _cuts(whole: Solution, coarsest: Grid, count: int) -> Floats:
    """Nodes of ``coarsest`` at about even steps down the tail."""
    x, below = whole.grid.x, _mass_below(whole, whole.grid.x)
    shares = np.multiply(_TAILS, below[whole.grid.origin - 1])
    first, last = x[np.searchsorted(below, shares)]
    cuts = np.unique(np.searchsorted(coarsest.x, np.linspace(first, last, count)))[::-1]
    lows = coarsest.x[cuts[(cuts > 0) & (cuts < coarsest.origin)]]
    if shares[0] < np.finfo(float).eps ** 2 or lows.size < FEWEST_ROWS:
        raise InputError(
            "This model's stock has no tail in the backlog, so there is no truncation to study. "
            "Choose another study."
        )
    return lows


def _mass_below(solution: Solution, stocks: Floats) -> Floats:
    return np.interp(stocks, solution.grid.x, np.cumsum(solution.stationary.sum(axis=0)))
