"""`solve`: the one entry to the solver."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from hjbsolve.base import checks
from hjbsolve.base.quantities import Step
from hjbsolve.base.tolerance import DEFAULT_TOL, tolerance_for
from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.model.scales import Scales
from hjbsolve.polish.failure import Unpolished
from hjbsolve.polish.search import CutShort, find_polished
from hjbsolve.readout.optimum import Problem
from hjbsolve.refinement.ladder import Ladder
from hjbsolve.refinement.plan import LAW_ACCURACY
from hjbsolve.refinement.search import refine
from hjbsolve.results.assembly import from_ladder, from_polish
from hjbsolve.results.solution import NotConvergedError, RefinementOutOfMemoryError, Solution
from hjbsolve.scheme.grid import MAX_NODES, Grid
from hjbsolve.scheme.iteration import Tolerance
from hjbsolve.scheme.monitor import Monitor

METHODS = ("accelerated-rvi", "rvi")
_TOLERANCES = (1e-12, 0.1)
_DEFAULT_STATES = 2**25  # nodes times the square of the modes: under 2 GB
_REMEDIES = {
    "max-iterations": "Raise max_iterations.",
    "max-seconds": "Raise max_seconds, or loosen tol.",
    "max-nodes": "Raise max_nodes, or loosen tol.",
    "out-of-memory": "The next grid needs more memory than is free. Free some, or loosen tol.",
    "stalled": "Rounding allows no better, at any tol. It grows with the ratio of the fastest rate "
    "to the slowest, and of the highest price to the cost: make such extremes milder.",
    "truncated": "No domain held the stock, so the optimum may not be finite. Check that the cost "
    "grows on both sides, or set max_inventory and max_backlog.",
}


def solve(
    model: Model,
    *,
    tol: float = DEFAULT_TOL,
    method: str = "accelerated-rvi",
    grid: Grid | None = None,
    age_nodes: int | None = None,
    polish: bool = True,
    max_iterations: int | None = None,
    max_seconds: float | None = None,
    max_nodes: int | None = None,
    progress: Callable[[Step], None] | None = None,
) -> Solution:
    """Find the optimal cost and feedback.

    A model with ``age`` gives an `AgeingSolution`, which is never polished.

    Parameters
    ----------
    tol
        The relative error allowed on the cost. With age the default is 1e-4.
    method
        ``"rvi"`` is plain relative value iteration. ``"accelerated-rvi"`` evaluates the greedy
        policy exactly between sweeps. Both stop on the span of the Bellman residual.
    grid
        Solve this discrete problem and no other. By default the solver chooses the grid.
    age_nodes
        With ``grid`` and a model with age, the number of evenly spaced ages, by default 129.
    polish
        Carry the grid's policy over to the continuous problem, and improve it there to rounding.
        Without it, the solver refines the grid and extrapolates. Plain iteration and a given grid
        are never polished.
    max_iterations, max_seconds, max_nodes
        Caps on the iterations on any one grid, on the whole run's time, and on a grid's size.
        The time leaves out the compiling of kernels.
    progress
        Called after each test of convergence.

    Raises
    ------
    NotConvergedError
        If ``tol`` is not met. Its ``solution`` is the partial result.

    Examples
    --------
    >>> import hjbsolve
    >>> solution = hjbsolve.solve(hjbsolve.load("example3"))
    >>> round(solution.cost, 11), solution.cost_error < 1e-12
    (2.97818686428, True)
    """
    if not isinstance(model, Model):
        raise InputError("solve needs a Model: make one with hjbsolve.load or hjbsolve.Model.")
    check_options(tol, method, max_iterations, max_seconds, max_nodes)
    if not isinstance(polish, bool | np.bool_):
        raise InputError(f"polish is {polish!r}: give True or False.")
    tol = float(tolerance_for(tol, model.age is not None))
    monitor = Monitor(max_iterations, max_seconds, progress)
    if grid is not None:
        _check_grid(grid, model, max_nodes)
    if age_nodes is not None and (grid is None or model.age is None):
        raise InputError("age_nodes needs a model with age, and a grid of your own.")
    if model.age is not None:
        from hjbsolve.results.ageing.solving import solve_with_age  # it has kernels of its own

        ageing = solve_with_age(model, tol, method, monitor, max_nodes, grid, age_nodes)
        return _converged(cast(Solution, ageing))
    scales = Scales.of(model.plant)
    tolerance = Tolerance(tol, scales.least_cost)
    problem = Problem(model.plant, scales, tolerance, monitor, plain=method == "rvi")
    default_nodes = _DEFAULT_STATES // max(len(model.plant.actions), 2) ** 2
    max_nodes = max_nodes or max(default_nodes, 2**17)
    if grid is not None or problem.plain or not polish:
        solution = _on_grids(model, problem, method, grid, max_nodes)
    else:
        try:
            start, polished = find_polished(problem, max_nodes)
            solution = from_polish(model, problem, start, polished, method, max_nodes)
        except Unpolished as failure:
            if isinstance(failure, CutShort):
                ladder = failure.answer(problem, max_nodes)
                solution = from_ladder(
                    model, problem, ladder, "max-seconds", method, extrapolated=True
                )
            else:
                solution = _on_grids(model, problem, method, None, max_nodes)
            note = (
                f"The polish could not settle, because {failure}. The figures are the grids' own."
            )
            solution = replace(solution, notes=(*solution.notes, note))
    return _converged(solution)


def _converged(solution: Solution) -> Solution:
    status, tol = solution.status, solution.tol
    if status != "converged":
        known = solution.cost_error < math.inf
        error = f"an error of {solution.cost_error:.1e}" if known else "an unknown error"
        slow = solution.method == "rvi" and status in ("max-iterations", "max-seconds")
        remedy = _REMEDIES[status] + (f" The method {METHODS[0]!r} is far faster." if slow else "")
        reached = 2 * solution.cost_error / abs(solution.cost or math.nan)
        if status == "stalled" and reached <= _TOLERANCES[1]:
            remedy = f"Rounding allows no better. Loosen tol to {max(reached, 2 * tol):.1g}."
        kind = RefinementOutOfMemoryError if status == "out-of-memory" else NotConvergedError
        raise kind(
            f"The tolerance {tol:g} was not met ({status}): the cost so far is "
            f"{solution.cost:.7g}, with {error}. {remedy}",
            solution,
        )
    return solution


def check_options(
    tol: float,
    method: str = METHODS[0],
    max_iterations: int | None = None,
    max_seconds: float | None = None,
    max_nodes: int | None = None,
) -> None:
    """Refuse options that `solve` cannot use."""
    tightest, loosest = _TOLERANCES
    if not tightest <= checks.finite("tol", tol) <= loosest:
        raise InputError(f"tol is {tol:g}: give a value from {tightest:g} to {loosest:g}.")
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. {checks.suggestion(method, METHODS)}")
    if max_iterations is not None:
        checks.whole("max_iterations", max_iterations, 1)
    if max_seconds is not None:
        checks.positive("max_seconds", max_seconds)
    if max_nodes is not None:
        checks.whole("max_nodes", max_nodes, 3, MAX_NODES)


def _on_grids(
    model: Model, problem: Problem, method: str, grid: Grid | None, max_nodes: int
) -> Solution:
    """The answer of one given grid, or of a ladder of them."""
    problem = replace(problem, plant=model.plant.sampled(LAW_ACCURACY * problem.tolerance.relative))
    if grid is None:
        status, ladder = refine(problem, max_nodes)
    else:
        ladder = Ladder(problem.scales, problem.solve_afresh(grid))
        status = ladder.finest.status
    return from_ladder(model, problem, ladder, status, method, extrapolated=grid is None)


def _check_grid(grid: Grid, model: Model, max_nodes: int | None) -> None:
    if not isinstance(grid, Grid):
        raise InputError("grid must be a Grid, such as Grid.uniform(low, high, nodes).")
    if grid.nodes > (max_nodes or MAX_NODES):
        raise InputError(f"The grid has {grid.nodes:,} nodes, more than max_nodes: change one.")
    floor, ceiling = model.stock_limits
    if grid.low < floor or grid.high > ceiling:
        raise InputError(
            f"The grid [{grid.low:g}, {grid.high:g}] passes the buffer's limits "
            f"[{floor:g}, {ceiling:g}]: end it at them."
        )
