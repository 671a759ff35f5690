"""Solve a model with age, on grids that the solver chooses or on a given one."""

import numpy as np

from hjbsolve.ageing.building import bytes_per_node
from hjbsolve.ageing.ladder import Ladder
from hjbsolve.ageing.optimum import AgeProblem
from hjbsolve.ageing.search import Outcome, refine
from hjbsolve.base import checks
from hjbsolve.base.memory import check_room
from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.refinement.plan import LAW_ACCURACY
from hjbsolve.results.ageing.assembly import from_outcome
from hjbsolve.results.ageing.solution import AgeingSolution
from hjbsolve.scheme.grid import Grid
from hjbsolve.scheme.monitor import Monitor

_AGE_NODES, _MAX_AGE_NODES = 129, 20_000


def solve_with_age(
    model: Model,
    tol: float,
    method: str,
    monitor: Monitor,
    max_nodes: int | None,
    grid: Grid | None,
    age_nodes: int | None,
) -> AgeingSolution:
    """The arguments are those of `hjbsolve.solve`. A node is a pair of a stock level and an age."""
    problem = AgeProblem.of(model.ageing_plant, tol, monitor, plain=method == "rvi")
    if grid is not None:
        count = check_memory(model, grid.nodes, age_nodes, tol)
        if max_nodes is not None and grid.nodes * count > max_nodes:
            raise InputError(f"The grid has {grid.nodes * count:,} nodes, more than max_nodes.")
        ages = np.linspace(0, problem.plant.age.limit, count)
        optimum = problem.solve(problem.plant.tables(ages, LAW_ACCURACY * tol), grid)
        outcome = Outcome.of(problem, optimum.state.status, Ladder.of(optimum))
    elif problem.plain:
        raise InputError(
            "With age, plain iteration would take days on the grids that the solver chooses. Give "
            "a grid of your own, or use the method 'accelerated-rvi'."
        )
    else:
        outcome = refine(problem, max_nodes)
    return from_outcome(model, problem, outcome, method, extrapolated=grid is None)


def check_memory(model: Model, stock_nodes: int, age_nodes: int | None, tol: float) -> int:
    """Refuse a grid that the free memory cannot hold. Return its number of ages."""
    ages = checks.whole(
        "age_nodes", _AGE_NODES if age_nodes is None else age_nodes, 2, _MAX_AGE_NODES
    )
    plant = model.ageing_plant
    sample = plant.tables(np.array([0, plant.age.limit]), LAW_ACCURACY * tol)
    check_room(stock_nodes * ages, bytes_per_node(sample, stock_nodes))
    return ages
