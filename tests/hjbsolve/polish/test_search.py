"""The polish against closed forms, from wrong starts, and where it must give up."""

import dataclasses
import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import hjbsolve
import structure
from hjbsolve import NotConvergedError
from hjbsolve.polish import iteration
from hjbsolve.polish.start import GridStart
from hjbsolve.results.line_rules import distinct_switches
from hjbsolve.results.notes import unsettled_note
from tests.hjbsolve.closed_forms import best_level, bielecki_kumar, one_level_average
from tests.reference import EXAMPLES, expected, reference_model, stored_plant


@pytest.mark.parametrize("name", [*EXAMPLES, "concave-table"])
def test_the_value_function_has_its_digits_between_the_nodes(name):
    model = reference_model(name)
    solution, exact = hjbsolve.solve(model), structure.value_function(model, relaxed=True)
    stock = np.random.default_rng(0).uniform(-3, 1, 50) * (exact.hedging_level + 10)
    for mode, up in enumerate((True, False)):
        truth = exact.value(stock, up=up) - exact.value(0.0)
        assert solution.value_at(stock, mode) == pytest.approx(truth, abs=1e-10 * abs(truth).max())


def test_the_density_and_the_measures_are_those_of_the_closed_form():
    model = reference_model("one-level")
    solution, (_, level) = hjbsolve.solve(model), bielecki_kumar(model)
    stock = np.linspace(-60.1, level - 0.1, 40)
    # The mass 0.5 is d K / q, and the working machine's density is K d / (U - d) e^(α (x - Z)).
    density = 0.025 * np.exp(0.075 * (stock - level))
    assert solution.density_at(stock) == pytest.approx(density, rel=1e-9)
    for name, function in {
        "mean_inventory": lambda x: max(x, 0),
        "mean_backlog": lambda x: max(-x, 0),
        "backlog_probability": lambda x: x < 0,
    }.items():
        value, error = solution.measures[name]
        assert abs(value - one_level_average(model, level, function)) <= error < 1e-8 * value


@pytest.mark.parametrize("load", [0.99, 0.9999, 0.999999])
def test_a_load_near_capacity(load):
    model = reference_model("one-level", demand=5 * load)
    solution, (cost, level) = hjbsolve.solve(model), bielecki_kumar(model)
    assert solution.polished
    assert abs(solution.cost - cost) <= solution.cost_error <= 1e-13 / (1 - load) * cost
    assert solution.switches[0].stock == pytest.approx(level, rel=1e-8)


@pytest.mark.parametrize("name", ["example1", "example2", "concave-table"])
def test_a_start_that_lacks_rates_still_ends_at_the_optimum(monkeypatch, name):
    model, on_small_grid = reference_model(name), GridStart.on_small_grid

    def blunt(*arguments):
        """The last rate of the table's optimum below zero stock, and idle above."""
        start = on_small_grid(*arguments)
        last = list(start.plant.actions[0].rate).index(expected(name)["rates"][-1])
        controls = start.controls.copy()
        controls[0] = np.where(start.x < 0, last, 0)
        return dataclasses.replace(start, controls=controls)

    monkeypatch.setattr(GridStart, "on_small_grid", blunt)
    solution = hjbsolve.solve(model)
    assert (solution.polished, len(solution.grid_rates)) == (True, 2)
    assert list(structure.extract(solution).rates) == expected(name)["rates"]
    assert solution.cost == pytest.approx(expected(name)["cost"], rel=1e-9)


def test_it_can_return_a_policy_that_the_theorem_forbids():
    """With a discount, a second well in the cost is worth staying in, so the feedback rises."""
    model = reference_model("discounted", running_cost=lambda x: min(x * x, (x - 200) ** 2))
    solution = hjbsolve.solve(model)
    assert (solution.polished, structure.extract(solution).monotone) == (True, False)
    ladder = hjbsolve.solve(model, polish=False, tol=1e-4)
    assert abs(solution.cost - ladder.cost) <= ladder.cost_error


def test_a_smooth_cost_of_ones_own_is_polished():
    def cost(x):
        return np.hypot(1, x - 3)

    model = reference_model("one-level", running_cost=cost)
    truth, _ = best_level(lambda z: one_level_average(model, z, cost, [3]), 0, 50)
    solution = hjbsolve.solve(model)
    assert (solution.polished, solution.cost) == (True, pytest.approx(truth, rel=1e-11))


def test_a_callable_law_gives_the_digits_of_its_formula():
    formula = reference_model("convex-law")
    one = hjbsolve.solve(formula)
    other = hjbsolve.solve(formula.replace(failure_law=lambda u: 0.01 + 0.002 * u * u))
    assert abs(one.cost - other.cost) <= one.cost_error + other.cost_error < 1e-9 * one.cost
    assert structure.extract(other).threshold_errors[0] < 1e-6


def test_a_nearly_straight_law_that_glides_into_a_rest_from_both_sides():
    model = stored_plant("nearly-straight-law")
    solution, ladder = hjbsolve.solve(model), hjbsolve.solve(model, polish=False, tol=1e-4)
    assert solution.polished
    assert abs(solution.cost - ladder.cost) <= ladder.cost_error


def test_a_cost_with_a_jump_is_left_to_the_ladder():
    def cost(x):
        return max(x, 0) + 50 * (x < -1) + 20 * max(-x, 0)

    model = reference_model("one-level", running_cost=cost)
    truth, _ = best_level(lambda z: one_level_average(model, z, cost, [-1]), 0, 90)
    solution = hjbsolve.solve(model, tol=1e-3)
    assert not solution.polished
    assert "could not settle, because the running cost has a jump" in solution.notes[-1]
    assert abs(solution.cost - truth) <= solution.cost_error


def test_it_stops_when_the_time_is_up(monkeypatch):
    """On this clock each iteration takes a second."""
    turns = len(hjbsolve.solve(reference_model("example2")).history)
    elapsed = property(lambda monitor: len(monitor.history))
    monkeypatch.setattr("hjbsolve.scheme.monitor.Monitor.seconds", elapsed)
    with pytest.raises(NotConvergedError, match="max-seconds") as caught:
        hjbsolve.solve(reference_model("example2"), max_seconds=turns - 2)
    partial = caught.value.solution
    assert abs(partial.cost - expected("example2")["cost"]) <= partial.cost_error


@pytest.mark.parametrize("name", ["cycle-at-a-corner-with-options", "cycle-at-a-corner"])
def test_a_cycle_at_the_corner_of_a_law_ends(name):
    model = stored_plant(name)
    solution, rough = hjbsolve.solve(model), hjbsolve.solve(model, tol=1e-3, polish=False)
    assert solution.polished
    assert abs(solution.cost - rough.cost) <= rough.cost_error


def test_a_level_that_a_glide_never_reaches_is_not_said_to_hold_mass():
    arrival = max(hjbsolve.solve(hjbsolve.load("convex-law")).switches, key=lambda s: s.mass)
    assert arrival.mass <= arrival.mass_error


@pytest.mark.parametrize("demand", [2 - 1e-8, 1.9999999891760931, 2 - 1e-9])
def test_the_estimate_counts_a_gain_that_the_noise_of_a_slow_action_hides(demand):
    table = {"rates": [1, 2, 6, 10, 11], "failure_rates": [0.02, 0.04, 0.24, 0.44, 0.49]}
    model = hjbsolve.Model(demand=demand, repair_rate=1, holding_cost=1, backlog_cost=20, **table)
    solution = hjbsolve.solve(model)
    assert abs(solution.cost - structure.analytic_optimum(model).cost) <= solution.cost_error < 1e-9


@pytest.mark.parametrize("exponent", [1.1, 1.3, 1.5, 1.9])
@pytest.mark.parametrize("failure", [1e-2, 1e-3, 5e-4, 1e-5, 1e-7])
def test_a_hedging_level_a_hair_above_zero_under_a_fractional_power(exponent, failure):
    """With rate 2, demand 1 and repair 1, the law is an atom and one exponential below it."""
    decay, away = 1 - failure, 2 * failure / (1 + failure)
    at_zero = away * math.gamma(exponent + 1) / decay**exponent

    def cost(level):
        between = quad(lambda x: x**exponent * math.exp(decay * (x - level)), 0, level)[0]
        backlog = at_zero * math.exp(-decay * level)
        return (1 - away) * level**exponent + away * decay * between + backlog

    guess = (at_zero * decay / exponent / (1 - away)) ** (1 / (exponent - 1))
    within = {"bounds": (0, 2), "method": "bounded", "options": {"xatol": 1e-9}}
    least = minimize_scalar(lambda share: cost(share * guess), **within).fun
    costs = {"holding_cost": 1, "backlog_cost": 1, "cost_exponent": exponent}
    model = hjbsolve.Model(rates=[2], failure_rates=[failure], repair_rate=1, demand=1, **costs)
    solution = hjbsolve.solve(model)
    assert abs(solution.cost - least) <= solution.cost_error < 1e-11 * least


def test_a_tail_that_keeps_changing_settles_once_its_far_action_is_guessed():
    solution = hjbsolve.solve(stored_plant("restless-tail"))
    assert solution.polished
    assert solution.cost == pytest.approx(0.0671139346, abs=8e-10)  # from the grids alone


def test_far_switches_are_found():
    solution = hjbsolve.solve(stored_plant("far-switches"))
    assert (solution.polished, solution.settled) == (True, True)
    assert solution.cost == pytest.approx(2.718397, abs=1e-6)  # from the grids alone


def test_far_switches_that_never_settle_cost_only_a_note(monkeypatch):
    monkeypatch.setattr(iteration, "MAX_FURTHER_TURNS", 0)
    model = stored_plant("far-switches")
    solution = hjbsolve.solve(model)
    assert solution.polished
    assert not solution.settled
    assert unsettled_note(1, solution.trusted_to) in solution.notes
    assert solution.cost == pytest.approx(2.718397, abs=1e-6)  # from the grids alone


def test_a_heavy_load_that_misleads_the_first_grid_starts_again_from_a_finer_one():
    solution = hjbsolve.solve(stored_plant("heavy-load-eight-modes"))
    assert solution.polished
    assert solution.settled
    assert solution.cost == pytest.approx(5.207747e12, abs=1.2e8)  # from the grids alone


def test_a_parting_closes_a_false_standstill_that_retreats_from_it():
    model = stored_plant("retreating-standstill")
    solution = hjbsolve.solve(model)
    stocks = [
        switch.stock for switch in distinct_switches(solution.switches, solution.mode_index("m2"))
    ]
    assert solution.polished
    assert stocks == pytest.approx([339.607, 342.265, 344.556, 349.735], abs=4e-3)  # from the grids


def test_an_option_that_pays_only_far_out_under_a_concave_cost_changes_nothing():
    model = stored_plant("concave-cost")
    solution, without = hjbsolve.solve(model), hjbsolve.solve(model.replace(decisions=None))
    assert solution.polished
    assert abs(solution.cost - without.cost) <= solution.cost_error + without.cost_error
    assert solution.cost <= 0.523196557


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"demand": 1e-50}, "demand times"),
        ({"demand": 1e45, "rates": [3e45], "mttr": 1e10, "mtbf": [1e11]}, "demand times"),
        ({"max_inventory": 1e-50, "max_backlog": 0, "lost_sale_cost": 3}, "max_inventory plus"),
    ],
)
def test_a_scale_of_stock_that_is_out_of_range_is_refused_by_its_keys(changes, cause):
    with pytest.raises(hjbsolve.InputError, match=f"^{cause} .* choose a unit of stock"):
        hjbsolve.solve(reference_model("one-level").replace(**changes))


@pytest.mark.parametrize(
    ("name", "lower", "upper"),
    [
        ("flat-along-a-law", 186.4659926, 186.4672726),
        ("tiny-cost-huge-values", 1.0015622965664577e-10, 1.0015622995415875e-10),
    ],
)
def test_the_polish_settles_within_the_bracket_that_certify_proves(name, lower, upper):
    solution = hjbsolve.solve(stored_plant(name))
    assert solution.polished
    assert lower < solution.cost < upper
