import math
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hjbsolve
from hjbsolve import Grid, InputError
from hjbsolve.refinement.richardson import extrapolate
from tests.hjbsolve.closed_forms import best_level, bielecki_kumar, one_level_average
from tests.reference import expected, reference_model

both_endings = pytest.mark.parametrize("polish", [True, False])


@both_endings
def test_one_level_gives_the_bielecki_kumar_formula(polish):
    cost, level = bielecki_kumar(reference_model("one-level"))
    solution = hjbsolve.solve(reference_model("one-level"), polish=polish)
    assert abs(solution.cost - cost) <= solution.cost_error <= 1e-6 * cost
    assert abs(solution.switches[0].stock - level) <= solution.switches[0].error <= 1e-4 * level


@both_endings
@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-8])
def test_the_estimate_covers_the_error_and_meets_the_tolerance(tol, polish):
    solution = hjbsolve.solve(reference_model("example1"), tol=tol, polish=polish)
    assert abs(solution.cost - expected("example1")["cost"]) <= solution.cost_error + 5e-10
    assert solution.cost_error == solution.errors.total <= tol * solution.cost


@pytest.mark.parametrize("name", ["example1", "example4", "convex-table-without-demand"])
@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("unit", ["stock", "time", "money"])
def test_a_change_of_unit_only_rescales(name, unit, factor):
    stock, time, money = (factor if unit == key else 1 for key in ("stock", "time", "money"))
    model = reference_model(name)
    scaled = model.replace(
        demand=model.demand * stock / time,
        rates=[rate * stock / time for rate in model.rates],
        repair_rate=model.repair_rate / time,
        failure_rates=[rate / time for rate in model.failure_rates],
        holding_cost=model.holding_cost * money / stock / time,
        backlog_cost=model.backlog_cost * money / stock / time,
    )
    ours, theirs = hjbsolve.solve(scaled, tol=1e-5), hjbsolve.solve(model, tol=1e-5)
    assert ours.grid.nodes == theirs.grid.nodes
    assert ours.cost * time / money == pytest.approx(theirs.cost, rel=1e-9)
    assert [s.stock / stock for s in ours.switches] == pytest.approx(
        [s.stock for s in theirs.switches], rel=1e-7
    )


@pytest.mark.parametrize(
    ("rates", "failure_rates", "shape"),
    [([5, 6], [0.1, 0.1], "equal"), ([2, 6], [0.4, 0.1], "falling"), ([4, 6], [0.3, 0.1], "open")],
)
def test_tables_that_do_not_rise_reduce_to_their_best_level(rates, failure_rates, shape):
    solution = hjbsolve.solve(
        reference_model("one-level", rates=rates, failure_rates=failure_rates)
    )
    cost, _ = bielecki_kumar(reference_model("one-level"))
    assert abs(solution.cost - cost) <= solution.cost_error
    assert any("open end" in note for note in solution.notes) == (shape != "equal")


@pytest.mark.parametrize("failure_rates", [[0, 0], [0, 0.1]])
def test_a_machine_that_need_never_fail_costs_nothing(failure_rates):
    solution = hjbsolve.solve(
        reference_model("one-level", rates=[4, 6], failure_rates=failure_rates)
    )
    assert (solution.status, solution.cost) == ("converged", pytest.approx(0, abs=1e-12))


@settings(derandomize=True, max_examples=15, deadline=None, database=None)
@given(st.floats(0.1, 0.9), st.floats(-3, 0), st.floats(-1, 3))
def test_random_one_level_machines_match_quadrature(load, log_failure, log_backlog):
    failure, backlog = 10**log_failure, 10**log_backlog
    changes = {"failure_rates": [failure], "backlog_cost": backlog}
    model = reference_model("one-level", demand=load * 3 / (0.5 + failure), **changes)
    cost, _ = best_level(
        lambda z: one_level_average(model, z, lambda x: max(x, -backlog * x)), 0, 900
    )
    solution = hjbsolve.solve(model)
    assert abs(solution.cost - cost) <= solution.cost_error + 1e-10 * cost


def test_a_given_grid_is_not_extrapolated_and_says_so():
    solution = hjbsolve.solve(reference_model("example2"), grid=Grid.uniform(-9000, 1500, 2101))
    assert solution.cost / expected("example2")["cost"] == pytest.approx(1.16, abs=0.01)
    assert (solution.extrapolated, solution.errors.discretisation) == (False, math.inf)
    assert "not estimated" in solution.notes[0]
    assert all(switch.error == math.inf for switch in solution.switches)


def test_the_truncation_estimate_covers_what_a_narrow_grid_loses():
    model = reference_model("one-level")
    narrow, wide = (
        hjbsolve.solve(model, grid=Grid(np.arange(low, 60, 0.5))) for low in (-80, -900)
    )
    assert wide.cost - narrow.cost < narrow.errors.truncation < 5 * (wide.cost - narrow.cost)
    assert "too narrow" in narrow.notes[1]
    assert len(wide.notes) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tol": 0}, "tol is 0"),
        ({"tol": math.nan}, "tol is nan"),
        ({"polish": "no"}, "polish is 'no'"),
        ({"method": "vi"}, "Did you mean 'rvi'"),
        ({"max_iterations": 0}, "max_iterations is 0"),
        ({"max_seconds": -1}, "max_seconds is -1"),
        ({"max_nodes": 10**9}, "above the limit"),
        ({"grid": (-1, 1, 9)}, "must be a Grid"),
        ({"grid": Grid.uniform(-1, 1, 9), "max_nodes": 5}, "more than max_nodes"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        hjbsolve.solve(reference_model("example3"), **options)


@pytest.mark.parametrize("order", [0.6, 1, 1.5, 2, 3])
@pytest.mark.parametrize("levels", [3, 4, 5, 7])
def test_extrapolation_is_honest_whatever_the_order(order, levels):
    estimate = extrapolate([2 + 0.5 ** (k * order) for k in range(levels)])
    assert abs(estimate.value - 2) <= estimate.error + 1e-15


def test_a_law_that_never_fails_up_to_the_demand_costs_nothing():
    model = reference_model("convex-law", failure_law=lambda u: 0.01 * max(u - 4, 0) ** 2)
    assert hjbsolve.solve(model).cost == pytest.approx(0, abs=1e-12)


def test_the_number_of_threads_changes_no_digit():
    code = """if True:
        import hjbsolve
        for name in ("example2", "convex-law", "two-machines"):
            solution = hjbsolve.solve(hjbsolve.load(name), tol=1e-7)
            print(solution.cost, solution.errors, solution.measures, solution.switches)
    """
    one, two = (
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"OPENBLAS_NUM_THREADS": threads}
        )
        for threads in "12"
    )
    assert one == two
