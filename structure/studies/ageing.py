"""The mesh study with age: the cost as the cells halve in stock, in age, and in both."""

from dataclasses import replace

import numpy as np

from hjbsolve.ageing.building import bytes_per_node
from hjbsolve.ageing.ladder import extrapolate_line
from hjbsolve.ageing.optimum import AgeProblem
from hjbsolve.ageing.search import Climb, default_nodes, plan_ladder
from hjbsolve.base.memory import check_room
from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.results.solution import NotConvergedError
from hjbsolve.scheme.monitor import Monitor
from hjbsolve.solver import check_options, solve
from structure.reports.tables import Column, Table
from structure.studies.errors import errors_as_cells_halve
from structure.studies.fits import Fit
from structure.studies.reference import Progress, Reference
from structure.studies.study import Study

_REFERENCE_NODES = 2**21
_NOTES = (
    "Extrapolated is twice a grid's value less that of the grid before it.",
    "Each axis alone is halved with the other at its finest, and measured against its own limit.",
)


def age_mesh_study(model: Model, count: int, tol: float, progress: Progress) -> Study:
    """The grids are those of the solver's ladder."""
    check_options(tol / 10)
    problem = AgeProblem.of(model.ageing_plant, tol, Monitor(progress=progress))
    status, survey, plan = plan_ladder(problem, default_nodes(problem))
    if plan is None:
        raise InputError(f"The model has no grid to study, since its first solve ended {status}.")
    last, nodes, ages = (
        count - 1,
        *(
            [(size - 1) * 2**k + 1 for k in range(count)]
            for size in (plan.grid.nodes, plan.ages.size)
        ),
    )
    check_room(nodes[-1] * ages[-1], bytes_per_node(survey.tables, nodes[-1]))
    climb, costs, doubts = Climb(problem, plan, nodes[-1] * ages[-1]), {}, {}
    lines = {
        "cost": [(k, k) for k in range(count)],
        "stock": [(k, last) for k in range(count)],
        "age": [(last, k) for k in range(count)],
    }
    for levels in lines.values():
        grid = survey
        for level in (level for level in levels if level not in costs):
            grid = climb.solve_level(*level, grid)
            costs[level], doubts[level] = grid.state.cost, grid.state.error

    try:
        best = solve(model, tol=tol / 10, max_nodes=_REFERENCE_NODES, progress=progress)
    except NotConvergedError as error:
        best = error.solution  # its error estimate sets the noise floor
    reference = Reference(
        "extrapolation", "a solve at a tenth of the tolerance", best.cost, best.cost_error
    )
    parts, fits = [], dict[str, Fit]()
    for key, levels in lines.items():
        values, doubt = (np.array([own[level] for level in levels]) for own in (costs, doubts))
        truth = (best.cost, best.cost_error) if key == "cost" else extrapolate_line(values)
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
