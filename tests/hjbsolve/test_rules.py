"""The solver's own rule: its curves, its price and its measures."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

import hjbsolve
import structure
from hjbsolve import Band, RateCurve, Rule
from tests.reference import stored_plant


def s_law(demand):
    return hjbsolve.Model(
        demand=demand,
        max_rate=10,
        repair_rate=0.8,
        holding_cost=2,
        backlog_cost=35,
        failure_law=lambda u: 0.01 + 0.15 / (1 + math.exp(-1.5 * (u - 5))),
    )


@pytest.mark.parametrize(
    "model", [s_law(3), stored_plant("smooth-rule"), hjbsolve.load("convex-law")], ids=range(3)
)
def test_a_rule_with_curves_prices_at_the_optimum(model):
    solution = hjbsolve.solve(model)
    found = structure.evaluate(model, policy=solution)
    assert found.status == "converged"
    assert abs(found.cost - solution.cost) <= found.cost_error + solution.cost_error
    assert found.cost_error < 1e-6 * found.cost
    of_a_grid = structure.evaluate(model, policy=hjbsolve.solve(model, polish=False, tol=1e-4))
    assert -of_a_grid.excess_error <= of_a_grid.excess_cost < 1e-3 * solution.cost


def test_a_jump_within_a_curve_stays_a_jump():
    solution = hjbsolve.solve(s_law(3))
    assert solution.cost == pytest.approx(4.64235800, abs=1e-8)
    curve, line = structure.extract(solution).curve, structure.plot_feedback(solution).lines[0]
    stock = [-0.3, -0.0249, -0.0248]
    for x, rate in ((curve.stock, curve.rate), line.get_data()):
        assert np.interp(stock, x, rate) == pytest.approx([10, 10, 3.56], abs=0.005)
    x = np.linspace(-1, 2, 301)[:-1] + 1e-3
    assert solution.rules[0].rate_at(x) == pytest.approx(solution.rate_at(x), abs=1e-12)


def test_a_curve_of_your_own_is_priced_as_it_is_simulated():
    model = hjbsolve.load("convex-law")
    rules = [Rule([12], [5, 0], curves={0: RateCurve.through([-5, 12], [8, 5])}), Rule([], [0])]
    found, run = structure.evaluate(model, policy=rules), structure.simulate(model, policy=rules)
    assert abs(found.cost - run.cost) < 2 * run.half_width < 0.03 * found.cost
    assert pickle.loads(pickle.dumps(rules)) == rules


def test_bands_in_two_modes_are_priced_as_they_are_simulated():
    model = hjbsolve.load("two-machines", demand=2.5)
    rules = [
        replace(rule, bands=[Band(level - 1, level + 2, 0, mode.max_rate)])
        if mode.max_rate > mode.demand and (level := rule.levels[-1]) is not None
        else rule
        for mode, rule in zip(model.dynamics, hjbsolve.solve(model).rules, strict=True)
    ]
    assert sum(len(rule.bands) for rule in rules) == 2
    found, run = structure.evaluate(model, policy=rules), structure.simulate(model, policy=rules)
    assert abs(found.cost - run.cost) < 2 * run.half_width
    turns = run.measures["switch_frequency"]
    assert abs(found.measures["switch_frequency"].value - turns.value) < 2 * turns.half_width


def test_with_age_the_rule_prices_at_the_optimum():
    solution = hjbsolve.solve(model := stored_plant("age-words"), tol=1e-3)
    found = structure.evaluate(model, policy=solution, tol=1e-3)
    assert abs(found.excess_cost) <= found.excess_error < 2e-3 * found.cost


@pytest.mark.parametrize(
    ("model", "cost", "words"),
    [
        (
            stored_plant("best-feedback"),
            16.8828105,
            "9 below a stock of 2.963, and at 4 up to 5.181",
        ),
        (s_law(5), 33.5359286, "hold the stock there by running at 5. Above that, stop."),
    ],
    ids=["table", "law"],
)
def test_the_rule_that_holds_is_the_best_feedback(model, cost, words):
    _, hold = structure.advise(hjbsolve.solve(model)).nearest_rules
    assert hold.cost == pytest.approx(cost, abs=1e-7)
    assert words in hold.words


def test_a_level_that_the_stock_never_reaches_is_no_hedging_level():
    policy = structure.extract(hjbsolve.solve(stored_plant("never-reached")))
    assert policy.hedging_level is None
    assert policy.cycle == pytest.approx((14.15, 20.57), abs=0.005)
    text = " ".join(policy.opening())
    assert "cycles between 14.15 and 20.57" in text
    assert "24.85" not in text


def test_a_level_that_chatters_is_no_cycle():
    policy = structure.extract(hjbsolve.solve(hjbsolve.load("concave-table")))
    assert (policy.cycle, policy.highest_stock) == (None, math.inf)


@pytest.mark.parametrize("age", [None, {"limit": 10, "grows_with": "time"}])
def test_a_hedging_level_on_the_backlog_limit_meets_the_demand(age):
    keys = {"demand": 4, "holding_cost": 1, "max_backlog": 0, "lost_sale_cost": 50, "age": age}
    model = hjbsolve.Model(**keys, rates=[6], failure_rates=[0.1], repair_rate=0.5)
    found = structure.evaluate(model, rates=[6], thresholds=[0])
    assert found.cost == pytest.approx(50 * 4 / 6)  # all is lost, while it is down
    assert found.rule[0].startswith("At a stock of 0, hold the stock there by running at 4.")
    run = structure.simulate(model, rates=[6], thresholds=[0], horizon=1e5)
    assert abs(run.cost - found.cost) < 2 * run.half_width


@pytest.mark.parametrize("options", [{}, {"polish": False}])
def test_a_discounted_machine_has_the_long_run_measures_of_its_level(options):
    solution = hjbsolve.solve(hjbsolve.load("discounted"), **options)
    model, level = solution.model, solution.switches[0].stock
    (top,), (failing,), repair, demand = (
        model.rates,
        model.failure_rates,
        model.repair_rate,
        model.demand,
    )
    decay = repair / demand - failing / (top - demand)  # Bielecki and Kumar's law
    below = failing * top / ((repair + failing) * (top - demand))
    short = below * math.exp(-decay * level)
    exact = {"backlog_probability": short, "mean_backlog": short / decay}
    for name, value in (exact | {"availability": repair / (repair + failing)}).items():
        assert abs(solution.measures[name].value - value) <= solution.measures[name].error < 1e-3


def test_a_discounted_machine_that_cannot_keep_up_has_no_measures():
    solution = hjbsolve.solve(hjbsolve.load("discounted", demand=5.5))
    assert not solution.measures
    assert "no service measures" in solution.notes[-1]


def test_with_age_and_a_discount_the_measures_are_those_of_the_long_run():
    keys = {"demand": 1, "holding_cost": 1, "backlog_cost": 10, "max_rate": 2, "repair_rate": 0.5}
    law, age = {"shape": 2.5, "scale": 10}, {"limit": 40, "grows_with": "time"}
    model = hjbsolve.Model(**keys, failure_law=law, age=age, discount_rate=0.1)
    value, error = hjbsolve.solve(model, tol=1e-3).measures["availability"]
    life = 10 * math.gamma(1 + 1 / 2.5)
    assert abs(value - life / (life + 2)) <= error < 0.02
