"""`solve`: the one entry to the solver."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hjbsolve.base import checks
from hjbsolve.base.quantities import Step
from hjbsolve.base.tolerance import DEFAULT_TOL, tolerance_for
from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.polish.failure import Unpolished
from hjbsolve.polish.search import CutShort, find_polished
from hjbsolve.readout.problem import Problem
from hjbsolve.refinement.search import check_mesh, default_nodes, refine, solve_given
from hjbsolve.results.assembly import from_ladder, from_polish, with_long_run_measures
from hjbsolve.results.idling import checked_against_running
from hjbsolve.results.kinds import AnySolution, NotConvergedError, RefinementOutOfMemoryError
from hjbsolve.results.solution_with_age import AgeingSolution
from hjbsolve.scheme.grid import MAX_NODES, Grid, Mesh
from hjbsolve.scheme.monitor import Monitor

METHODS = ("accelerated-rvi", "rvi")
_TOLERANCES = (1e-12, 0.1)
_AGE_NODES, _MAX_AGE_NODES = 129, 20_000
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
) -> AnySolution:
    """Find the optimal cost and feedback.

    The `Result` is a `Solution`, or for a model with ``age`` an `AgeingSolution`, which is never
    polished.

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
    if age_nodes is not None and (grid is None or model.age is None):
        raise InputError("age_nodes needs a model with age, and a grid of your own.")
    problem = Problem.of(model.plant, tol, monitor, plain=method == "rvi")
    if grid is not None:
        status, ladder = solve_given(problem, _mesh(model, grid, age_nodes, max_nodes))
        solution = from_ladder(model, ladder, status, method, given=True)
    elif model.age is not None and problem.plain:
        raise InputError(
            "With age, plain iteration would take days on the grids that the solver chooses. Give "
            "a grid of your own, or use the method 'accelerated-rvi'."
        )
    elif model.age is None and polish and not problem.plain:
        solution = _polished(model, problem, method, max_nodes or default_nodes(problem))
    else:
        solution = _on_grids(model, problem, method, max_nodes)
    return _converged(with_long_run_measures(solution))


def solve_or_partial(model: Model, **options: Any) -> tuple[AnySolution, str | None]:
    """`solve`, which gives the partial result and the message if the tolerance is not met."""
    try:
        return solve(model, **options), None
    except NotConvergedError as error:
        return error.solution, str(error)


def _on_grids(model: Model, problem: Problem, method: str, max_nodes: int | None) -> AnySolution:
    status, ladder = refine(problem, max_nodes)
    solution = from_ladder(model, ladder, status, method, given=False)
    if isinstance(solution, AgeingSolution) and status == "converged":
        return checked_against_running(solution, problem, max_nodes)
    return solution


def _polished(model: Model, problem: Problem, method: str, max_nodes: int) -> AnySolution:
    try:
        start, polished = find_polished(problem, max_nodes)
        return from_polish(model, problem, start, polished, method, max_nodes)
    except Unpolished as failure:
        if isinstance(failure, CutShort):
            ladder = replace(failure.answer(problem, max_nodes), problem=problem)
            solution = from_ladder(model, ladder, "max-seconds", method, given=False)
        else:
            solution = _on_grids(model, problem, method, max_nodes)
        note = f"The polish could not settle, because {failure}. The figures are the grids' own."
        return replace(solution, notes=(*solution.notes, note))


def _converged(solution: AnySolution) -> AnySolution:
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


def check_size(model: Model, stock_nodes: int, age_nodes: int | None) -> tuple[int, ...]:
    """Refuse a user's mesh that the free memory cannot hold. Return each axis's number of nodes."""
    ages = _AGE_NODES if age_nodes is None else age_nodes
    others = [checks.whole("age_nodes", ages, 2, _MAX_AGE_NODES) for _ in model.plant.axes[1:]]
    check_mesh(model.plant, shape := (stock_nodes, *others))
    return shape


def _mesh(model: Model, grid: Grid, age_nodes: int | None, max_nodes: int | None) -> Mesh:
    if not isinstance(grid, Grid):
        raise InputError("grid must be a Grid, such as Grid.uniform(low, high, nodes).")
    floor, ceiling = model.stock_limits
    if grid.low < floor or grid.high > ceiling:
        raise InputError(
            f"The grid [{grid.low:g}, {grid.high:g}] passes the buffer's limits "
            f"[{floor:g}, {ceiling:g}]: end it at them."
        )
    shape = check_size(model, grid.nodes, age_nodes)
    if (size := math.prod(shape)) > (max_nodes or math.inf):
        raise InputError(f"The grid has {size:,} nodes, more than max_nodes: change one.")
    others = zip(model.plant.axes[1:], shape[1:], strict=True)
    return Mesh(grid, tuple(np.linspace(axis.low, axis.high, count) for axis, count in others))
