import json
import math
import pickle
import random

import pytest
from validation.rules import Rules, equation_42

import hjbsolve
import structure
from hjbsolve import InputError
from hjbsolve.pricing.price import price as price_rules
from hjbsolve.pricing.steps import Runaway
from hjbsolve.rules.rule import Band
from structure import Rule
from tests.policies import banded, threshold_rules
from tests.structure.simulation.random_plants import random_plant

PRESS = {"demand": 4, "repair_rate": 0.5, "holding_cost": 1, "backlog_cost": 20}


def cost_of(model, rates, thresholds):
    return price_rules(model, threshold_rules(model, rates, thresholds)).cost


def test_random_rules_cost_what_equation_42_gives():
    for row in map(Rules(seed=7), range(60)):
        assert row["outcome"] == "inside", row
        assert row["cost_error"] <= 1e-9 * row["cost"]


@pytest.mark.parametrize("spare", [1e-2, 1e-5, 1e-9])
def test_a_rule_that_only_just_keeps_up(spare):
    model = hjbsolve.Model(**{**PRESS, "demand": 5 - spare}, rates=[6], failure_rates=[0.1])
    (cost, error), exact = cost_of(model, [6], [10]), equation_42(model, [6], [10])
    assert abs(cost - exact) <= error <= 1e-12 / spare * exact


def rules_for(model, seed):
    draw, rules = random.Random(seed), []
    for mode in model.dynamics:
        levels = sorted(draw.sample([-4, -1.5, 0, 0.7, 2, 5], 3))
        rates = [mode.max_rate * draw.choice([0, 0.3, 0.8, 1]) for _ in range(2)]
        rates[0] = draw.choice([rates[0], min(mode.demand, mode.max_rate)])
        rules.append(Rule(levels, [mode.max_rate, *rates, 0]))
    return rules


def assert_simulated(model, rules, horizon=3e5):
    priced = price_rules(model, rules)
    run = structure.simulate(model, policy=rules, horizon=horizon)
    assert priced.cost.error < 1e-8 * priced.cost.value
    assert abs(priced.cost.value - run.cost) <= 2.5 * run.half_width + priced.cost.error
    assert run.half_width < 0.08 * run.cost
    assert sum(part.value for part in priced.cost_parts.values()) == pytest.approx(priced.cost[0])
    assert priced.measures.keys() == run.measures.keys()
    for name, simulated in run.measures.items():
        assert abs(priced.measures[name].value - simulated.value) <= 3 * simulated.half_width + 1e-4


@pytest.mark.parametrize("seed", range(16))
def test_plants_of_several_modes_agree_with_the_simulator(seed):
    model = random_plant(seed)
    assert_simulated(model, rules_for(model, seed))


@pytest.mark.parametrize("name", ["priced-failures", "three-machines", "steady-repair"])
def test_other_costs_and_machines_agree_with_the_simulator(name):
    model = hjbsolve.load(name)
    top = model.dynamics[0].max_rate
    assert_simulated(model, threshold_rules(model, [0.95 * top, top], [6, 1]))


@pytest.mark.parametrize("name", sorted(hjbsolve.examples().keys() - {"ageing-machine"}))
def test_the_optimum_has_no_excess(name):
    model = hjbsolve.load(name)
    result = structure.evaluate(model, policy=hjbsolve.solve(model, tol=1e-4), tol=1e-4)
    assert result.status == "converged"
    assert -result.excess_error <= result.excess_cost <= 1e-4 * result.cost


@pytest.mark.parametrize(
    ("cost", "exact"),
    [
        (lambda x: 1.0 * (x < -2.3), lambda a: math.exp(-2.3 * a)),
        (lambda x: abs(x) ** 0.5, lambda a: math.gamma(1.5) / a**0.5),
        (lambda x: math.expm1(-x / 50), lambda a: a / (a - 1 / 50) - 1),
    ],
    ids=["jump", "cusp", "exponential"],
)
def test_any_running_cost(cost, exact):
    """With the hedging level at 0, the backlog is exponential for two thirds of the time."""
    model = hjbsolve.Model(**PRESS, rates=[8], failure_rates=[0.25], running_cost=cost)
    value, error = cost_of(model, [8], [0])
    assert abs(value - 2 / 3 * exact(0.5 / 4 - 0.25 / 4)) <= error < 1e-9


@pytest.mark.parametrize(
    ("failure_rates", "rates", "thresholds", "cost"),
    [
        ([0, 0.5], [5], [3], 3),  # it never fails, and rests at its hedging level
        ([0, 0.5], [5], [0], 0),
        ([0, 0.5], [4], [3], 0),  # nor ever moves
        ([0, 5], [5, 9], [3, -1], 3),  # the deep rate falls short, but is never reached
    ],
)
def test_a_machine_that_never_fails(failure_rates, rates, thresholds, cost):
    model = hjbsolve.Model(**PRESS, rates=[5, 9], failure_rates=failure_rates)
    value, error = cost_of(model, rates, thresholds)
    assert abs(value - cost) <= error + 1e-15 < 1e-7


def test_a_start_that_decides_the_end():
    """From "new" the plant ends in "a" or in "b", with the odds 1 to 3."""
    modes = [{"name": name, "max_rate": 6} for name in ("new", "a", "b")]
    ways = [("new", "a", 1), ("new", "b", 3), ("a", "new", None), ("b", "new", None)]
    leave = {"rates": [5, 6], "failure_rates": [0, 1]}
    transitions = [{"from": a, "to": b, "rate": rate or leave} for a, b, rate in ways]
    model = hjbsolve.Model(
        demand=4, holding_cost=1, backlog_cost=9, modes=modes, transitions=transitions
    )
    value, error = price_rules(model, [Rule([x], [5, 0]) for x in (0, 2, 6)]).cost
    assert abs(value - 5) <= error < 1e-7


@pytest.mark.parametrize("width", [1e-4, 0.3, 5, 70])
def test_a_band_costs_what_its_closed_form_gives(width):
    model = hjbsolve.load("concave-table")
    exact = structure.hysteresis(model, width)
    rules = threshold_rules(model, [8], [exact.low])
    priced = price_rules(model, banded(rules, Band(exact.low, exact.high, *exact.rates)))
    assert priced.cost.value == pytest.approx(exact.cost, rel=1e-11)
    assert priced.measures["switch_frequency"].value == pytest.approx(exact.switch_frequency, 1e-9)


@pytest.mark.parametrize(
    ("rate", "words"), [(5, "short of the demand by 0.8333"), (6, "only just")]
)
def test_a_rule_that_cannot_keep_up(rate, words):
    keys = {**PRESS, "demand": 5, "rates": [6, 9], "failure_rates": [0.1, 0.2]}
    rule = {"rates": [9, rate], "thresholds": [5, -50], "tol": 1e-3}
    result = structure.evaluate(hjbsolve.Model(**keys), **rule)
    assert (result.status, result.cost, result.excess_cost) == ("cannot-keep-up", *[math.inf] * 2)
    assert str(result).startswith("Your rule cannot keep up with demand")
    assert words in result.notes[0]
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["cost"] is None
    for limit in ({"discount_rate": 0.1}, {"max_backlog": 60, "lost_sale_cost": 3}):
        bounded = structure.evaluate(hjbsolve.Model(**keys, **limit), **rule)
        assert (bounded.status, words in bounded.notes[0]) == ("converged", True)


def test_a_rule_that_never_stops():
    with pytest.raises(Runaway) as caught:
        price_rules(hjbsolve.load("example3"), [Rule([], [15]), Rule([], [0])])
    assert (caught.value.side, caught.value.speed) == (1, pytest.approx(15 / 1.13 - 10))


def test_every_spelling_of_a_rule_for_several_modes():
    model = hjbsolve.load("two-machines")
    shared = structure.evaluate(model, rates=[6], thresholds=[10], tol=1e-3)
    assert shared.notes == ("In mode 'one up' the rates are cut to its limit, 3.",)
    assert pickle.loads(pickle.dumps(shared)).cost == shared.cost
    for rule in (
        {"rates": [[6], [3]], "thresholds": [10]},
        {"rates": {"one up": [3], "both up": [6]}, "thresholds": [[10], [10]]},
        {"thresholds": [10]},
        {"policy": [Rule([10], [6, 0]), Rule([10], [3, 0]), Rule([], [0])]},
    ):
        assert structure.evaluate(model, tol=1e-3, **rule).cost == shared.cost


def test_a_rate_that_ties_with_a_level_is_that_level():
    model, rate = hjbsolve.load("example3"), math.nextafter(13, 14)
    assert threshold_rules(model, [rate], [1])[0].rates == (13, 0)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({}, "Give the rule"),
        ({"rates": [7], "thresholds": [1]}, "limit, 6"),
        ({"rates": [[6], [4]], "thresholds": [1]}, "'one up'.*limit, 3"),
        ({"rates": [6, 3], "thresholds": [1, 2]}, "must not rise"),
        ({"rates": [6], "thresholds": [math.nan]}, "thresholds.0. is nan"),
        ({"rates": [-1], "thresholds": [1]}, "negative"),
        ({"rates": [[6]] * 3, "thresholds": [1]}, "3 lists"),
        ({"rates": {"both up": [6]}, "thresholds": [1]}, "'one up' can produce"),
        ({"rates": {"both": [6]}, "thresholds": [1]}, "Did you mean 'both up'"),
        ({"thresholds": [2, 1]}, "lends no rates"),
        ({"band": 1, "rates": [5, 6]}, "a slow one below 4"),
        ({"policy": [Rule([], [0])]}, "3 rules"),
    ],
)
def test_a_rule_that_does_not_fit(rule, message):
    with pytest.raises(InputError, match=message):
        structure.evaluate(hjbsolve.load("two-machines"), tol=1e-2, **rule)


def test_a_rule_with_options_is_priced_and_put_in_words():
    model = hjbsolve.load("subcontracting")
    taken = {model.dynamics[0].decisions[0]: "supplier"}
    rules = [
        Rule([-1, 5], [6, 6, 0], options=[taken, {}, {}]),
        Rule([2], [0, 0], options=[taken, {}]),
    ]
    assert_simulated(model, rules)
    up, down = structure.evaluate(model, policy=rules, tol=1e-3).rule
    assert up.endswith("take 'supplier' below a stock of -1.")
    assert down.endswith("take 'supplier' below a stock of 2.")


def test_a_stock_that_falls_to_a_still_interval_is_held_as_on_it():
    """Just above the demand the machine never fails, so it rests for good where it lands."""
    model = hjbsolve.Model(**PRESS, rates=[4, 9], failure_rates=[0.2, 0])
    steady = math.nextafter(4, 5)
    rules = [Rule([-3, -1], [9, steady, 0], {-3: [(steady, 1)]}), Rule([], [0])]
    early = 1 - math.exp(-0.2 / 4)  # the chance to fail on the way down, and to land deeper
    assert 20 < price_rules(model, rules).cost.value < 20 + early * 40
