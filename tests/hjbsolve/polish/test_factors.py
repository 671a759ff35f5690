"""Both ways to factorise, and the process must stay sound after either."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from scipy.sparse import csr_matrix

import hjbsolve
from hjbsolve.base import jit
from hjbsolve.linear import superlu
from tests.reference import PLANTS, expected, stored_plant

_SOLVE = """
import sys
import hjbsolve

model = hjbsolve.load(sys.argv[1])
print(hjbsolve.solve(model).cost, hjbsolve.solve(model, polish=False).cost)
"""


def test_a_policy_on_the_way_whose_matrix_is_singular_by_its_pattern():
    """glibc is told to fill fresh memory, so that a read of it crashes every time."""
    spoiling = {**os.environ, "MALLOC_PERTURB_": "165"}
    command = [sys.executable, "-c", _SOLVE, str(PLANTS / "trap-with-options.toml")]
    run = subprocess.run(command, env=spoiling, capture_output=True, text=True, check=True)
    polished, on_grids = map(float, run.stdout.split())
    assert abs(polished - on_grids) <= 1e-6 * on_grids


@pytest.mark.parametrize("plant", ["trap-with-options", "trap"])
def test_superlu_meets_no_zero_pivot_where_a_policy_traps_the_plant(monkeypatch, plant):
    pivots, splu = [], superlu.splu

    def watched(matrix, **options):
        pivots.append(0.0)
        found = splu(matrix, **options)
        pivots[-1] = abs(found.U.diagonal()).min()
        return found

    monkeypatch.setattr(superlu, "splu", watched)
    hjbsolve.solve(stored_plant(plant))
    assert min(pivots) > 0


@pytest.mark.parametrize(
    "rows",
    [
        [[1, 1, 0], [0, 0, 0], [0, 1, 1]],
        [[0, 1, 0], [1, 0, 1], [0, 1, 0]],
        [[1, 1, 0], [1, 1, 0], [0, 1, 1]],
    ],
)
def test_a_singular_matrix_is_refused(rows):
    matrix = csr_matrix(rows, dtype=float)
    with pytest.raises(np.linalg.LinAlgError):
        superlu.factorise((matrix.data, matrix.indices, matrix.indptr), may_be_singular=True)


def test_large_equations_of_few_modes_go_by_fronts(monkeypatch):
    monkeypatch.setattr(superlu, "MOST_ENTRIES", 0)
    monkeypatch.delattr(superlu, "splu")
    solution = hjbsolve.solve(hjbsolve.load("example2"))
    assert solution.polished
    assert abs(solution.cost / expected("example2")["cost"] - 1) < 1e-9


def test_solves_whose_kernels_run_in_threads_give_their_memory_back(monkeypatch):
    monkeypatch.setattr(jit, "_BRIEF_WORK", 0)
    model, sizes = hjbsolve.load("convex-law"), []
    for _ in range(8):
        hjbsolve.solve(model)
        sizes.append(psutil.Process().memory_info().vms)
    assert sizes[-1] - sizes[2] < 100e6


@pytest.mark.parametrize(
    ("step", "message", "cause"),
    [
        ("factors", "SUPERLU_MALLOC fails for buf in intCalloc()", "more memory than is free"),
        ("solve", "Malloc fails for local work[].", "more memory than is free"),
        ("factors", "Factor is exactly singular", "no single solution"),
    ],
)
def test_a_failure_of_superlu_is_told_by_its_cause(monkeypatch, step, message, cause):
    def fail(*_, **__):
        raise RuntimeError(message)

    failing = fail if step == "factors" else lambda *_, **__: SimpleNamespace(solve=fail)
    monkeypatch.setattr(superlu, "splu", failing)
    solution = hjbsolve.solve(hjbsolve.load("example3"), tol=1e-2)
    assert not solution.polished
    assert cause in solution.notes[-1]
