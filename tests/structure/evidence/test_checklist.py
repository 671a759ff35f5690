import dataclasses
import json
import pickle
from functools import cache

import numpy as np
import pytest

import hjbsolve
from hjbsolve.errors import InputError
from hjbsolve.model.scales import Scales
from structure.batch.machines import random_machine
from structure.evidence.checklist import verify
from structure.theory.machine import failed_assumption
from tests.reference import CASES, expected, reference_model

COVERED = [name for name in CASES if failed_assumption(reference_model(name)) is None]


@cache
def solved(name):
    return hjbsolve.solve(reference_model(name))


def failures(result):
    assert all((check.margin >= 0) == check.passed for check in result.checks)
    return {check.name for check in result.checks if not check.passed}


@pytest.mark.parametrize("name", COVERED)
def test_every_reference_case_passes(name):
    result = verify(reference_model(name), solution=solved(name))
    assert (failures(result), result.undecided, result.passed) == (set(), (), True)
    assert result.cost == pytest.approx(expected(name)["cost"], rel=2e-6)
    assert result.relaxed == (expected(name)["regime"] == "chattering")
    assert result.relaxed == any("No feedback is optimal" in note for note in result.notes)
    if "thresholds" in expected(name):
        assert result.thresholds == pytest.approx(expected(name)["thresholds"], rel=1e-7)


@pytest.mark.parametrize("index", range(16))
def test_random_machines_pass(index):
    result = verify(hjbsolve.Model(**random_machine(2, index)[0]), tol=1e-4)
    assert (failures(result), result.undecided) == (set(), ())


def test_the_slopes_of_appendix_7_9():
    slopes = verify(reference_model("example1"), solution=solved("example1")).slopes[1:]
    printed = [-0.1248683095, -0.3912172607, -1.445938477, -4.349402371]
    assert [slope.below for slope in slopes] == pytest.approx(printed, rel=0.01)
    assert [slope.grid for slope in slopes] == pytest.approx(printed, rel=0.03)


def scaled(field, row, low, high, factor):
    def corrupt(solution):
        array = getattr(solution, field).copy()
        x = solution.grid.x[: array.shape[1]]
        array[row, (x > low) & (x < high)] *= factor
        return {field: array}

    return corrupt


def switches_with(**changes):
    def corrupt(solution):
        moved = (
            dataclasses.replace(s, **{key: edit(getattr(s, key)) for key, edit in changes.items()})
            for s in solution.switches
        )
        return {"switches": tuple(moved)}

    return corrupt


@pytest.mark.parametrize(
    ("claim", "corrupt"),
    [
        ("H > 0", scaled("gaps", 1, -3, -2, -1)),
        ("H > 0", scaled("gaps", 1, -3, -2, 0)),
        ("H > 0", scaled("gaps", 1, 4, 5, -1)),
        ("T crosses each slope at most once", scaled("gaps", 1, 1.8, 2, 0.5)),
        ("T tends to (41)", scaled("gaps", 1, -np.inf, 0, 1.01)),
        ("the feedback never rises", scaled("feedback", 0, -9, -8, 0.8)),
        ("up-times fall (Lemma 1)", switches_with(rate_below=lambda u: 25.0 if u == 50 else u)),
        (
            "effective rates rise (Lemma 1)",
            switches_with(rate_below=lambda u: {50: 40.1}.get(u, u)),
        ),
        ("Z* ≥ 0", switches_with(stock=lambda x: x - 3)),
        ("V is convex", scaled("slopes", 0, -9, -8, 1.01)),
        ("V is convex", scaled("slopes", 1, 1, 1.1, 1.01)),
        ("V is quadratic under backlog", scaled("slopes", 0, -np.inf, 0, 1.01)),
        ("V is quadratic under surplus", scaled("slopes", 0, 10, np.inf, 1.0001)),
    ],
)
def test_each_claim_fails_on_a_corrupted_solution(claim, corrupt):
    solution = dataclasses.replace(solved("example1"), **corrupt(solved("example1")))
    result = verify(solution.model, solution=solution)
    assert f"grid: {claim}" in failures(result)
    assert result.verdict == "failed"


def test_wrong_thresholds_fail_where_they_are_wrong():
    result = verify(reference_model("example2"), thresholds=[691.15, 600], tol=1e-3)
    worst = next(c for c in result.checks if c.name.endswith("below the hedging level"))
    assert not worst.passed
    assert 600 <= worst.where < 630
    assert all(check.passed for check in result.grid_checks)


def test_holding_fails_where_chattering_is_better():
    result = verify(reference_model("concave-table"), relaxed=False)
    assert result.verdict == "failed"
    assert result.cost == pytest.approx(expected("concave-table")["cost_holding_at_demand"])


@pytest.mark.parametrize("method", ["accelerated-rvi", "rvi"])
def test_a_wide_grid_of_the_users_passes(method):
    grid = hjbsolve.Grid.uniform(-300, 10, 621)
    assert verify(reference_model("example3"), grid=grid, method=method).passed


@pytest.mark.parametrize("extent", [(-100, 5, 211), (-3, 1, 5), (-1, 1, 3)])
def test_a_grid_that_misses_a_switch_refutes_nothing(extent):
    result = verify(reference_model("deep-threshold"), grid=hjbsolve.Grid.uniform(*extent))
    assert result.verdict == "inconclusive"
    assert "T tends to (41)" in result.undecided


@pytest.mark.parametrize("index", range(0, 120, 7))
def test_no_coarse_grid_refutes_the_theorem(index):
    model = hjbsolve.Model(**random_machine(5, index)[0])
    spread = Scales.of(model.plant).spread
    for build, depth, nodes in ((hjbsolve.Grid.uniform, 3, 21), (hjbsolve.Grid.graded, 200, 200)):
        assert not failures(verify(model, grid=build(-depth * spread, 5 * spread, nodes)))


def test_the_result_is_plain_data():
    result = verify(reference_model("one-level").replace(name="<b>"))
    record = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert len({check["name"] for check in record["checks"]}) == len(result.checks) == 16
    assert pickle.loads(pickle.dumps(result)) == result
    assert "<b>" not in result._repr_html_()


def test_bad_input():
    with pytest.raises(InputError, match="does not cover"):
        verify(reference_model("discounted"))
    with pytest.raises(InputError, match="of this model"):
        verify(reference_model("example3"), solution=solved("example1"))
