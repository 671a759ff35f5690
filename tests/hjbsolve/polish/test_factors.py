"""Equations with no single solution must end in an exception, and leave the process sound."""

import os
import subprocess
import sys

_SOLVE = """
import hjbsolve
from structure.batch.plants import random_plant

model = hjbsolve.Model(**random_plant(14, 1499, True)[0])
print(hjbsolve.solve(model).cost, hjbsolve.solve(model, polish=False).cost)
"""


def test_a_policy_on_the_way_whose_matrix_is_singular_by_its_pattern():
    """glibc is told to fill fresh memory, so that a read of it crashes every time."""
    spoiling = {**os.environ, "MALLOC_PERTURB_": "165"}
    command = [sys.executable, "-c", _SOLVE]
    run = subprocess.run(command, env=spoiling, capture_output=True, text=True, check=True)
    polished, on_grids = map(float, run.stdout.split())
    assert abs(polished - on_grids) <= 1e-6 * on_grids
