"""Solve or certify a plant, and keep the partial result where that falls short."""

import time
from typing import Any

from hjbsolve.model.definition import Model
from hjbsolve.model.loading import load
from hjbsolve.proof.certificate import Certificate, NotProvedError
from hjbsolve.proof.prover import certify
from hjbsolve.results.kinds import AnySolution, NotConvergedError
from hjbsolve.solver import solve

_warmed: set[str] = set()


def solved(model: Model, **options: Any) -> tuple[AnySolution, float]:
    """The solution, and the CPU seconds that it took once the kernels were loaded."""
    if (sample := "example3" if model.age is None else "ageing-machine") not in _warmed:
        solve(load(sample), tol=0.01)
        _warmed.add(sample)
    began = time.process_time()
    try:
        solution = solve(model, **options)
    except NotConvergedError as error:
        solution = error.solution
    return solution, round(time.process_time() - began, 3)


def certified(model: Model, width: float | None = None) -> tuple[Certificate | None, str | None]:
    """The narrowest bracket that is proved, if any, and the reason if it is not of that width."""
    try:
        return certify(model, width=width), None
    except NotProvedError as error:
        return error.certificate, str(error)
