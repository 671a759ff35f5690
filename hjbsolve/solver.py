"""`solve`: the one entry to the solver."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from hjbsolve.base import checks
from hjbsolve.base.memory import most_nodes
from hjbsolve.base.quantities import Step, Switch
from hjbsolve.errors import InputError, NotConvergedError, RefinementOutOfMemoryError
from hjbsolve.model.actions import tabulate
from hjbsolve.model.definition import Model
from hjbsolve.refinement.domain import is_settled
from hjbsolve.refinement.ladder import Ladder
from hjbsolve.refinement.scales import Scales
from hjbsolve.refinement.search import LAW_ACCURACY, Search
from hjbsolve.refinement.stage import Problem
from hjbsolve.results.solution import Solution
from hjbsolve.scheme.chain import bytes_per_node
from hjbsolve.scheme.grid import MAX_NODES, Grid
from hjbsolve.scheme.iteration import Tolerance
from hjbsolve.scheme.monitor import Monitor

METHODS = ("accelerated-rvi", "rvi")
_TOLERANCES = (1e-12, 0.1)
_DEFAULT_STATES = 2**25  # nodes times the square of the modes: under 2 GB
_NEAR_TIE, _NO_MASS = 2e-3, 1e-4
_REMEDIES = {
    "max-iterations": "Raise max_iterations.",
    "max-seconds": "Raise max_seconds, or loosen tol.",
    "max-nodes": "Raise max_nodes, or loosen tol.",
    "out-of-memory": "The next grid needs more memory than is free. Free some, or loosen tol.",
    "stalled": "Rounding allows no better. Loosen tol.",
    "truncated": "No domain held the stock, so the optimum may not be finite. Check that the cost "
    "grows on both sides, or set max_inventory and max_backlog.",
}


def solve(
    model: Model,
    *,
    tol: float = 1e-6,
    method: str = "accelerated-rvi",
    grid: Grid | None = None,
    max_iterations: int | None = None,
    max_seconds: float | None = None,
    max_nodes: int | None = None,
    progress: Callable[[Step], None] | None = None,
) -> Solution:
    """Find the optimal cost and feedback.

    Parameters
    ----------
    tol
        The relative error allowed on the cost.
    method
        ``"rvi"`` is plain relative value iteration. ``"accelerated-rvi"`` evaluates the greedy
        policy exactly between sweeps. Both stop on the span of the Bellman residual.
    grid
        Solve this discrete problem and no other. By default the solver chooses the domain, refines
        the grid and extrapolates.
    max_iterations, max_seconds, max_nodes
        Caps on the iterations on any one grid, on the whole run's time, and on a grid's size.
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
    >>> round(solution.cost, 5), solution.cost_error < 3e-6
    (2.97819, True)
    """
    if not isinstance(model, Model):
        raise InputError("solve needs a Model: make one with hjbsolve.load or hjbsolve.Model.")
    check_options(tol, method, max_iterations, max_seconds, max_nodes)
    scales = Scales.of(model)
    problem = Problem(
        scales,
        tabulate(model.dynamics, LAW_ACCURACY * tol),
        Tolerance(tol, scales.least_cost),
        Monitor(max_iterations, max_seconds, progress),
        plain=method == "rvi",
    )
    if grid is None:
        default_nodes = _DEFAULT_STATES // max(len(model.dynamics), 2) ** 2
        cap = max_nodes or max(default_nodes, 2**17)
        room = most_nodes(bytes_per_node(len(model.dynamics)))
        status, ladder = Search(problem, min(cap, room)).run()
        if status == "max-nodes" and room < cap:
            status = "out-of-memory"
    else:
        _check_grid(grid, scales, max_nodes)
        ladder = Ladder(scales, problem.solve_afresh(grid))
        status = ladder.finest.status

    solution = _assemble(problem, ladder, status, method, extrapolated=grid is None)
    if status != "converged":
        known = solution.cost_error < math.inf
        error = f"an error of {solution.cost_error:.1e}" if known else "an unknown error"
        slow = problem.plain and status in ("max-iterations", "max-seconds")
        remedy = _REMEDIES[status] + (f" The method {METHODS[0]!r} is far faster." if slow else "")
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


def _check_grid(grid: Grid, scales: Scales, max_nodes: int | None) -> None:
    if not isinstance(grid, Grid):
        raise InputError("grid must be a Grid, such as Grid.uniform(low, high, nodes).")
    if grid.nodes > (max_nodes or MAX_NODES):
        raise InputError(f"The grid has {grid.nodes:,} nodes, more than max_nodes: change one.")
    if grid.low < scales.floor or grid.high > scales.ceiling:
        raise InputError(
            f"The grid [{grid.low:g}, {grid.high:g}] passes the buffer's limits "
            f"[{scales.floor:g}, {scales.ceiling:g}]: end it at them."
        )


def _assemble(
    problem: Problem, ladder: Ladder, status: str, method: str, *, extrapolated: bool
) -> Solution:
    stage, scales = ladder.finest, problem.scales
    cost, errors = ladder.cost()
    settled = {side: is_settled(scales, stage, side) for side in (-1, 1)}
    feedback = np.empty(stage.controls.shape)
    for table, controls, rates in zip(stage.tables, stage.controls, feedback, strict=True):
        rates[:] = table.rate[controls]
    return Solution(
        model=scales.model,
        method=method,
        tol=float(problem.tolerance.relative),
        status=status,
        cost=cost,
        cost_error=errors.total if extrapolated else errors.iteration + errors.controls,
        errors=errors,
        extrapolated=extrapolated,
        grid=stage.grid,
        feedback=feedback,
        stationary=stage.mass,
        slopes=stage.slope,
        gaps=stage.gap,
        trusted_from=float(stage.grid.x[stage.low_edge.node]),
        trusted_to=float(stage.grid.x[stage.high_edge.node]),
        settled=all(settled.values()),
        switches=tuple(ladder.switches()),
        measures=ladder.measures(),
        rungs=tuple(ladder.rungs),
        history=tuple(problem.monitor.history),
        notes=tuple(_notes(problem, ladder, settled, extrapolated)),
    )


def _notes(
    problem: Problem, ladder: Ladder, settled: dict[int, bool], extrapolated: bool
) -> Iterator[str]:
    stage = ladder.finest
    yield from problem.scales.model.notes
    if not extrapolated:
        yield "The cost is this grid's own optimum. Its discretisation error is not estimated."
        if stage.truncation_error > problem.tolerance.allowed(stage.cost, stage.least_cost):
            size = f"about {stage.truncation_error:.1e}"
            size = size if stage.truncation_error < math.inf else "an unknown amount"
            yield f"The grid is too narrow: its ends change the cost by {size}. Widen it."
    if not settled[-1]:
        lowest = stage.grid.x[stage.low_edge.node]
        yield f"The control has not settled at x = {lowest:.6g}: a switch may lie below that."
    if not settled[1]:
        highest = stage.grid.x[stage.high_edge.node]
        yield f"The control has not settled at x = {highest:.6g}: a switch may lie above."
    yield from _unreached_levels(problem.scales.model, ladder.switches())
    for name, table, controls in zip(
        problem.scales.model.mode_names, stage.tables, stage.controls, strict=True
    ):
        for row in np.flatnonzero(table.rate[1:] == np.nextafter(table.rate[:-1], np.inf)):
            if (controls[stage.low_edge.node : stage.high_edge.node + 1] == row + 1).any():
                yield (
                    f"In mode {name!r} the best rate is just above {table.rate[row]:g}, at the "
                    "open end of a step. The cost is an infimum, reached only in the limit."
                )


def _unreached_levels(model: Model, switches: list[Switch]) -> Iterator[str]:
    """A rate barely above the demand can climb a long way, to a level that it never reaches."""
    for before, stop in zip([None, *switches], switches, strict=False):
        mode = model.dynamics[stop.mode]
        surplus = stop.rate_below - mode.demand
        slow = stop.kind == "arrival" and 0 < surplus < _NEAR_TIE * mode.demand
        if slow and stop.mass < _NO_MASS:
            note = (
                f"In mode {mode.name!r} the rate {stop.rate_below:.13g} exceeds the demand by only "
                f"{surplus:.1e}, so the hedging level {stop.stock:.6g} has almost no mass."
            )
            if before is not None and before.mode == stop.mode:
                note += (
                    f" The stock lingers near {before.stock:.6g}, where it would be held if the "
                    "two were equal."
                )
            yield note
