"""The mesh study with age: the cost as the cells halve in stock, in age, and in both."""

from dataclasses import replace

import numpy as np

from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.readout.problem import Problem
from hjbsolve.refinement.richardson import extrapolate_closely
from hjbsolve.refinement.search import check_mesh
from hjbsolve.refinement.slab_plan import SlabPlan
from hjbsolve.scheme.monitor import Monitor
from hjbsolve.solver import check_options, solve_or_partial
from structure.reports.tables import Column, Table
from structure.studies.errors import errors_as_cells_halve
from structure.studies.fits import Fit
from structure.studies.reference import KnownAnswer, StepProgress
from structure.studies.study import Study

_REFERENCE_NODES = 2**21
_NOTES = (
    "Extrapolated is twice a grid's value less that of the grid before it.",
    "Each axis alone is halved with the other at its finest, and measured against its own limit.",
)


def age_mesh_study(model: Model, count: int, tol: float, progress: StepProgress) -> Study:
    """The grids are those of the solver's ladder."""
    check_options(tol / 10)
    problem = Problem.of(model.plant, tol, Monitor(progress=progress))
    plan, survey = SlabPlan.surveyed(problem)
    if isinstance(plan, str):
        raise InputError(f"The model has no grid to study, since its first solve ended {plan}.")
    nodes, ages = ([(size - 1) * 2**k + 1 for k in range(count)] for size in plan.first.shape)
    check_mesh(model.plant, (nodes[-1], ages[-1]))
    last, costs, doubts = count - 1, {}, {}
    lines = {
        "cost": [(k, k) for k in range(count)],
        "stock": [(k, last) for k in range(count)],
        "age": [(last, k) for k in range(count)],
    }
    for levels in lines.values():
        grid = survey
        for level in (level for level in levels if level not in costs):
            grid = plan.solve(level, grid)
            costs[level], doubts[level] = grid.cost, grid.iteration_error

    best, _ = solve_or_partial(model, tol=tol / 10, max_nodes=_REFERENCE_NODES, progress=progress)
    reference = KnownAnswer(
        "extrapolation", "a solve at a tenth of the tolerance", best.cost, best.cost_error
    )
    parts, fits = [], dict[str, Fit]()
    for key, levels in lines.items():
        values, doubt = (np.array([own[level] for level in levels]) for own in (costs, doubts))
        truth = (best.cost, best.cost_error) if key == "cost" else extrapolate_closely(values)
        title = f"In {key} alone: limit {truth[0]:.9g} ± {truth[1]:.1e}"
        title = (
            f"{model.name}: the cost as the cells halve in both axes" if key == "cost" else title
        )
        part, more = errors_as_cells_halve(key, title, nodes, values, *truth, doubt)
        parts.append(_with_ages(part, key, ages))
        fits |= more
    return Study(
        name="mesh",
        model=model.name,
        parts=tuple(parts),
        fits=fits,
        reference=reference,
        notes=_NOTES,
    )


def _with_ages(part: Table, key: str, ages: list[int]) -> Table:
    """Add the numbers of ages, or put them in place of the stock's where only they change."""
    if key == "stock":
        return part
    start = int(key == "cost")
    columns = [*part.columns[:start], Column("age_nodes"), *part.columns[1:]]
    rows = [(*row[:start], count, *row[1:]) for row, count in zip(part.rows, ages, strict=True)]
    return replace(part, columns=columns, rows=rows)
