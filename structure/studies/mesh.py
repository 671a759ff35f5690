"""The mesh study: errors of the cost and of each threshold as the cells halve."""

import math
from collections.abc import Iterator, Sequence
from operator import attrgetter

import numpy as np

from hjbsolve.base import checks
from hjbsolve.base.tolerance import DEFAULT_TOL, tolerance_for
from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.model.scales import Scales
from hjbsolve.scheme.grid import Grid
from hjbsolve.solver import solve
from structure.reports.tables import Table
from structure.studies.errors import errors_as_cells_halve
from structure.studies.fits import FEWEST_ROWS
from structure.studies.grids import error_besides_mesh, halvings, nested_grids
from structure.studies.reference import (
    KnownLevel,
    OptionLevel,
    StepProgress,
    reference_for,
    thresholds_in,
)
from structure.studies.study import Study

_MOST_GRIDS = 20
_THRESHOLD_ROUNDING = 1e-11  # as a share of the threshold and an excursion


def mesh_study(
    model: Model,
    *,
    count: int = 6,
    grid: Grid | None = None,
    tol: float = DEFAULT_TOL,
    progress: StepProgress = None,
) -> Study:
    """Solve on ``count`` nested grids, and fit the orders before and after one Richardson step.

    ``grid`` is the coarsest. By default they are the graded grids of a solve to ``tol``.
    """
    checks.whole("count", count, FEWEST_ROWS, _MOST_GRIDS)
    tol = tolerance_for(tol, model.age is not None)
    if model.age is not None:
        if grid is not None:
            raise InputError("With age, the mesh study uses the solver's own grids: give none.")
        from structure.studies.ageing import age_mesh_study  # it has kernels of its own

        return age_mesh_study(model, count, tol, progress)
    if grid is None:
        grids = nested_grids(
            solve(model, tol=tol, polish=False, progress=progress).without_age(), count
        )
    elif isinstance(grid, Grid):
        grids = halvings(grid, count)
    else:
        raise InputError("grid must be a Grid, such as Grid.uniform(low, high, nodes).")
    costs, doubts, seen = np.empty(count), np.empty(count), []
    for row, mesh in enumerate(grids):
        solution = solve(model, grid=mesh, tol=tol, progress=progress).without_age()
        costs[row], doubts[row] = solution.cost, error_besides_mesh(solution)
        seen.append(list(thresholds_in(solution)))

    reference, nodes = reference_for(model, progress), [mesh.nodes for mesh in grids]
    title = f"{model.name}: the cost as the cells halve"
    part, fits = errors_as_cells_halve(
        "cost", title, nodes, costs, reference.cost, reference.cost_error, doubts
    )
    parts, excursion = [part], Scales.of(model.plant).excursion
    for target in reference.thresholds:
        stocks = np.array([_nearest(target, found) for found in seen])
        rounding = np.full(count, _THRESHOLD_ROUNDING * (abs(target.stock) + excursion))
        key, title = _names(model, target)
        part, more = errors_as_cells_halve(
            key, title, nodes, stocks, target.stock, target.error, rounding
        )
        parts.append(part)
        fits |= more
    return Study(
        name="mesh",
        model=model.name,
        parts=tuple(parts),
        fits=fits,
        reference=reference,
        notes=tuple(
            _notes(model, grids[0], parts, solution.errors.truncation > tol * abs(costs[-1]))
        ),
    )


def _nearest(target: KnownLevel, found: Sequence[KnownLevel]) -> float:
    """Where one grid puts a threshold, or NaN if it has none between the same rates."""
    kind = attrgetter("mode", "rates")
    stocks = (seen.stock for seen in found if kind(seen) == kind(target))
    return min(stocks, key=lambda stock: abs(stock - target.stock), default=math.nan)


def _names(model: Model, target: KnownLevel) -> tuple[str, str]:
    """A threshold's key in the rows, and the title of its table."""
    key = "hedging_level" if target.rates is None else f"threshold_{target.place}"
    title = key.replace("_", " ").capitalize()
    if isinstance(target, OptionLevel):
        key, title = f"option_{target.place}", f"Option: {target.rates}"
    elif target.rates is not None:
        title += f", with the rate {target.rates[0]:g} below it"
    if isinstance(target, OptionLevel) or not model.is_one_machine:
        title += f", in mode '{model.mode_names[target.mode]}'"
    key = f"mode_{target.mode}_{key}" if target.mode else key
    return key, f"{title}: reference {target.stock:.9g} ± {target.error:.1e}"


def _notes(model: Model, coarsest: Grid, parts: Sequence[Table], narrow: bool) -> Iterator[str]:
    yield "Extrapolated is twice a grid's value less that of the grid before it."
    if narrow:
        yield "The grid is too narrow: its ends raise the noise floor. Widen it."
    if coarsest.x[coarsest.origin] != 0:
        yield "The coarsest grid has no node at zero stock, which makes the orders erratic."
    if any(row[1] is None for part in parts for row in part.rows):
        yield "A threshold is left blank on a grid that does not show it."
    if any(mode.continuous for mode in model.dynamics):
        yield "Under a continuous law, the only threshold followed is the hedging level."
