"""The iteration study: the span of the Bellman residual against sweeps and against time."""

import math
from typing import Any

from hjbsolve.base import checks
from hjbsolve.model.definition import Model
from hjbsolve.scheme.grid import Grid
from hjbsolve.solver import solve
from structure.reports.tables import Column, Table
from structure.studies.fits import fit_rate
from structure.studies.grids import even_grid
from structure.studies.reference import KnownAnswer, StepProgress
from structure.studies.study import Study
from structure.studies.timing import compile_methods, solve_within

_NODES = 401
_TAIL = 1e-4
_LAYOUT_TOL = 1e-3
_COLUMNS = (
    Column("method"),
    Column("iteration"),
    Column("seconds", format=".2e"),
    Column("span", format=".2e"),
    Column("error", format=".2e"),
)


def iteration_study(
    model: Model,
    *,
    grid: Grid | None = None,
    tol: float = 1e-6,
    max_seconds: float = 3.0,
    progress: StepProgress = None,
) -> Study:
    """Iterate to ``tol`` on one grid with each method, plain iteration for ``max_seconds`` at most.

    The default grid has 401 even nodes, and holds all but 0.01% of the mass.
    """
    checks.positive("max_seconds", max_seconds)
    if grid is None:
        layout = solve(model, tol=_LAYOUT_TOL, polish=False, progress=progress).without_age()
        grid = even_grid(layout, _NODES, _TAIL)
    options: dict[str, Any] = {"grid": grid, "tol": tol, "progress": progress}
    compile_methods(model)
    exact = solve(model, **options)
    plain = solve_within(model, max_seconds, method="rvi", **options)
    steps = [
        (solution.method, step)
        for solution in (plain, exact)
        for step in solution.history
        if step.nodes == grid.nodes
    ]
    rows = [
        (method, s.iteration, s.seconds, s.span, abs((s.lower + s.upper) / 2 - exact.cost))
        for method, s in steps
    ]
    # The span falls geometrically only once the start is forgotten.
    spans = [
        step.span if method == "rvi" and 2 * step.iteration >= plain.iterations else math.nan
        for method, step in steps
    ]
    notes = [
        "The span is the width of the bracket on the cost, and the error is that of its middle.",
        "The decay per sweep is fitted to the span over the second half of the plain sweeps.",
        "Times leave out compilation. Those of accelerated-rvi include any start on coarser grids.",
    ]
    if plain.status != "converged":
        notes.append(f"Plain iteration was stopped after {max_seconds:g} s, short of {tol:g}.")
    title = (
        f"{model.name}: iteration on {grid.nodes:,} nodes over [{grid.low:.4g}, {grid.high:.4g}]"
    )
    sweeps = [step.iteration for _, step in steps]
    return Study(
        name="iteration",
        model=model.name,
        parts=(Table(_COLUMNS, rows, title),),
        fits={"decay_per_sweep": fit_rate(sweeps, spans, exact.errors.iteration)},
        reference=KnownAnswer(
            "grid", "this grid's own optimum", exact.cost, exact.errors.iteration
        ),
        notes=tuple(notes),
    )
