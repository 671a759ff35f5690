"""Numbers that tie, or nearly do, and modes that can only just keep up."""

import math

import mpmath
import numpy as np
import pytest

import hjbsolve
from hjbsolve import Grid, Model, NotConvergedError
from tests.hjbsolve.closed_forms import best_level, discounted_value
from tests.reference import CASES, expected, reference_model

JUST_MEETS = [name for name in CASES if "just-meets-demand" in name]


def outline(solution):
    return [(s.mode, s.kind, s.chattering is None) for s in solution.switches]


@pytest.mark.parametrize("polish", [True, False])
@pytest.mark.parametrize("name", JUST_MEETS)
def test_a_mode_whose_top_rate_is_its_demand(name, polish):
    solution, truth = hjbsolve.solve(reference_model(name), polish=polish), expected(name)["cost"]
    assert abs(solution.cost - truth) <= solution.cost_error + 1e-9 * truth
    assert solution.cost_error <= 1e-6 * truth


@pytest.mark.parametrize("name", ["example3", "example5", "concave-table", JUST_MEETS[-1]])
@pytest.mark.parametrize("share", [-1e-12, -2e-16, 2e-16, 1e-12])
def test_a_demand_that_differs_by_rounding_changes_nothing(name, share):
    exact = reference_model(name)
    ours, theirs = (
        hjbsolve.solve(exact.replace(demand=exact.demand * (1 + s))) for s in (share, 0)
    )
    assert outline(ours) == outline(theirs)
    assert abs(ours.cost - theirs.cost) <= theirs.cost_error
    for one, other in zip(ours.switches, theirs.switches, strict=True):
        rates = other.rate_below, other.rate_above
        assert (one.rate_below, one.rate_above) == pytest.approx(rates, rel=2e-12)
        assert abs(one.stock - other.stock) <= one.error + other.error


@pytest.mark.parametrize("share", [-1e-12, -3e-16, 3e-16, 1e-12])
def test_a_failure_rate_that_leaves_its_line_by_rounding_changes_nothing(share):
    failure_rates = [0.04, 0.07 * (1 + share), 0.1 * (1 - share), 0.13]
    solution = hjbsolve.solve(reference_model("affine-table", failure_rates=failure_rates))
    assert outline(solution)[0] == (0, "arrival", True)
    assert solution.switches[0].rate_below == 8


def test_a_table_may_end_a_rounding_step_short_of_the_top_rate():
    keys = CASES[JUST_MEETS[-1]]["model"]
    modes = [{**keys["modes"][0], "max_rate": math.nextafter(4, 5)}, *keys["modes"][1:]]
    cost = hjbsolve.solve(Model(**{**keys, "modes": modes})).cost
    assert cost == pytest.approx(expected(JUST_MEETS[-1])["cost"], rel=1e-6)


@pytest.mark.parametrize("shortfall", [1e-3, 1e-4, 1e-6])
def test_a_mode_that_falls_just_short_is_hedged_against(shortfall):
    """The hedging level is a few times the stock lost in one stay, however little that is."""
    modes = [("good", 6), ("worn", 3 - shortfall), ("down", 0)]
    ways = [
        ("good", "worn", 0.05),
        ("worn", "good", 0.5),
        ("worn", "down", 1e-4),
        ("down", "good", 0.5),
    ]
    model = Model(
        demand=3,
        holding_cost=1,
        backlog_cost=50,
        modes=[{"name": name, "max_rate": rate} for name, rate in modes],
        transitions=[{"from": a, "to": b, "rate": rate} for a, b, rate in ways],
    )
    drifts = [3, mpmath.mpf(3 - shortfall) - 3, -3]
    generator = [[-0.05, 0.05, 0], [0.5, -0.5001, 1e-4], [0.5, 0, -0.5]]
    cost, level = best_level(
        lambda z: 1e-15 * discounted_value(drifts, generator, 1e-15, 1, 50, z * shortfall), 0, 9
    )
    solution = hjbsolve.solve(model)
    assert abs(solution.cost - cost) <= solution.cost_error <= 1e-6 * cost
    assert solution.switches[0].stock == pytest.approx(level * shortfall, rel=1e-3)


def test_a_level_that_the_stock_never_reaches_gets_a_note():
    solution = hjbsolve.solve(reference_model("example5", demand=6 - 1e-8))
    assert any("almost no mass" in note and "near 633.0" in note for note in solution.notes)
    assert not hjbsolve.solve(reference_model("example5")).notes


@pytest.mark.parametrize("name", ["one-level", "discounted"])
def test_a_cost_shifted_so_that_the_optimum_is_zero(name):
    model = reference_model(name)
    cost = hjbsolve.solve(model).cost
    shift = cost * (model.discount_rate or 1)
    solution = hjbsolve.solve(model.replace(running_cost=lambda x: max(x, -20 * x) - shift))
    assert abs(solution.cost) <= solution.cost_error + 1e-13 * cost <= 1e-9 * cost


def test_a_table_of_thousands_of_levels_shows_every_switch():
    rates = np.linspace(0, 8, 2001)[1:]
    model = reference_model("one-level", rates=rates, failure_rates=0.01 + 0.002 * rates**2)
    solution = hjbsolve.solve(model)
    assert solution.cost == pytest.approx(expected("convex-law")["cost"], rel=2e-6)
    assert [s.rate_below for s in solution.switches[:1000]] == rates[:999:-1].tolist()


@pytest.mark.parametrize("grid", [None, Grid.uniform(-3000, 1000, 2_000_001)])
def test_no_grid_is_begun_that_would_overrun_the_time(monkeypatch, grid):
    """On this clock a node takes a ten-thousandth of a second, each time that it is tested."""
    elapsed = property(lambda monitor: 1e-4 * sum(step.nodes for step in monitor.history))
    monkeypatch.setattr("hjbsolve.scheme.monitor.Monitor.seconds", elapsed)
    with pytest.raises(NotConvergedError, match="max-seconds") as caught:
        hjbsolve.solve(
            reference_model("example2"), tol=1e-9, grid=grid, polish=False, max_seconds=20
        )
    assert caught.value.solution.history[-1].seconds <= 21
