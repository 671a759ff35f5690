"""The work study: the precision that each way of solving buys with its work."""

import time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from hjbsolve.base import checks
from hjbsolve.model.definition import Model
from hjbsolve.solver import solve
from structure.reports.tables import Column, Table
from structure.studies.fits import FEWEST_ROWS, fit_order
from structure.studies.grids import error_besides_mesh, even_grid
from structure.studies.reference import KnownAnswer, StepProgress, reference_for
from structure.studies.study import Study
from structure.studies.timing import compile_methods, solve_within

_MOST_RUNS = 9
_FIRST_CELLS = 128
_LAYOUT_TOL = 1e-3
_TAIL = 1e-8
_PLAIN_TOL = 1e-4  # far below the mesh's error on any grid that plain iteration can afford
_REPEATS, _REPEAT_SECONDS = 3, 0.1
_COLUMNS = (
    Column("way"),
    Column("tol", format=".0e"),
    Column("nodes"),
    Column("updates", format=".2e"),
    Column("seconds", format=".2e"),
    Column("cost", format=".10g"),
    Column("error", format=".2e"),
)


class _Run(NamedTuple):
    way: str
    tol: float
    nodes: int
    updates: int
    seconds: float
    cost: float
    error: float
    noise: float


def work_study(
    model: Model, *, count: int = 6, max_seconds: float = 1.0, progress: StepProgress = None
) -> Study:
    """Solve up to ``count`` times in each of three ways, and fit the error against the work.

    ``plain`` and ``accelerated`` are the two methods on ever finer even grids. ``automatic`` is the
    default solver at tolerances from 1e-3 down. A way ends at a run that passes ``max_seconds``.
    """
    checks.whole("count", count, FEWEST_ROWS, _MOST_RUNS)
    checks.positive("max_seconds", max_seconds)
    layout, reference = (
        solve(model, tol=_LAYOUT_TOL, polish=False).without_age(),
        reference_for(model, progress),
    )
    compile_methods(model)

    def on_grids(growth: int, **options: Any) -> Iterator[dict[str, Any]]:
        coarsest = even_grid(layout, _FIRST_CELLS + 1, _TAIL)
        return ({"grid": coarsest.refined(growth**k), **options} for k in range(count))

    ways = {
        "plain": on_grids(2, method="rvi", tol=_PLAIN_TOL),
        "accelerated": on_grids(4, tol=1e-6),
        "automatic": ({"tol": 10.0 ** -(3 + k)} for k in range(count)),
    }
    runs, notes = list[_Run](), []
    for way, requests in ways.items():
        finished = list(_runs(model, way, requests, reference, max_seconds, progress))
        runs += finished
        if len(finished) < count:
            notes.append(
                f"The {way} way ends after {len(finished)} runs: the next did not converge within "
                f"{max_seconds:g} s."
            )
    updates, noise = [run.updates for run in runs], [run.noise for run in runs]
    errors = {way: [run.error if run.way == way else np.nan for run in runs] for way in ways}
    rows = [run._asdict() for run in runs]
    return Study(
        name="work",
        model=model.name,
        parts=(Table(_COLUMNS, rows, f"{model.name}: work against precision"),),
        fits={f"{way}_order": fit_order(updates, errors[way], noise) for way in ways},
        reference=reference,
        notes=(
            "Updates are nodes times iterations, summed over all grids. The orders are against "
            "them, so they do not depend on the computer. Times leave out compilation.",
            "The automatic way has a fixed cost to start, which flatters its order at loose tol.",
            *notes,
        ),
    )


def _runs(
    model: Model,
    way: str,
    requests: Iterable[dict[str, Any]],
    reference: KnownAnswer,
    max_seconds: float,
    progress: StepProgress,
) -> Iterator[_Run]:
    for options in requests:
        times: list[float] = []
        while len(times) < _REPEATS and sum(times) < _REPEAT_SECONDS:
            began = time.perf_counter()
            solution = solve_within(model, max_seconds, progress=progress, **options)
            times.append(time.perf_counter() - began)
        if solution.status != "converged":
            return
        steps = solution.history
        updates = sum(step.nodes for step in steps)
        if solution.method == "rvi":  # its history skips the sweeps between two tests
            updates = solution.grid.nodes * solution.iterations
        noise = reference.cost_error + (
            0 if solution.extrapolated else error_besides_mesh(solution)
        )
        yield _Run(
            *(way, solution.tol, solution.grid.nodes, updates, min(times), solution.cost),
            *(abs(solution.cost - reference.cost), noise),
        )
