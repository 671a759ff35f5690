"""Solves that are fit to be timed."""

from contextlib import suppress
from typing import Any

from hjbsolve.model.definition import Model
from hjbsolve.model.scales import Scales
from hjbsolve.results.kinds import NotConvergedError
from hjbsolve.results.solution import Solution
from hjbsolve.scheme.grid import Grid
from hjbsolve.solver import METHODS, solve

_NODES = 101


def compile_methods(model: Model) -> None:
    """Run both methods briefly, so that later timings hold no compilation."""
    scales = Scales.of(model.plant)
    ends = max(-scales.spread, scales.plant.floor), min(scales.spread, scales.plant.ceiling)
    for method in METHODS:
        with suppress(NotConvergedError):
            solve(model, grid=Grid.uniform(*ends, _NODES), method=method, max_iterations=1)


def solve_within(model: Model, max_seconds: float, **options: Any) -> Solution:
    """`hjbsolve.solve` on grids alone, which returns a partial result too."""
    try:
        return solve(model, max_seconds=max_seconds, polish=False, **options).without_age()
    except NotConvergedError as error:
        return error.solution.without_age()
