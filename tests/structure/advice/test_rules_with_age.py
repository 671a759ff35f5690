"""The simulator and the price of a rule with age, against closed forms and against each other."""

import math

import pytest

import hjbsolve
import structure
from hjbsolve.model.plain_data import to_table
from hjbsolve.pricing.price import price
from hjbsolve.rules.phrases import parse_takings, with_options
from tests.policies import threshold_rules

WIDTHS = 2.5  # of a 95% interval


def curve(first, last, limit=30):
    return {"ages": [0, limit], "values": [first, last]}


def plant(hazard, clock="time", **changes):
    keys = {
        "demand": 1,
        "holding_cost": 1,
        "backlog_cost": 10,
        "age": {"limit": 30, "grows_with": clock},
        "modes": [{"name": n, "max_rate": 2 * (n == "up")} for n in ("up", "down", "service")],
        "transitions": [
            {"from": "up", "to": "down", **hazard},
            {"from": "down", "to": "up", "rate": 1, "renews": True},
            {"from": "service", "to": "up", "rate": 4, "renews": True, "cost": 2},
        ],
        "decisions": [
            {
                "name": "care",
                "modes": ["up"],
                "options": [{"name": "call", "jumps": {"service": 5}}],
            }
        ],
    }
    return hjbsolve.Model(**keys | changes)


def rich(clock, **changes):
    """Every kind of curve, a law of speed, a supplier and both limits."""
    law = {
        "rate": {"a": 0.02, "beta": 2, "b": 0.02},
        "age_factor": curve(0.5, 4),
        "cost": curve(3, 9),
    }
    up = {"name": "up", "max_rate": 2, "good_share": curve(1, 0.4), "cost": curve(0, 1)}
    buy = {"name": "buy", "supply": 0.5, "cost": curve(2, 1)}
    base = to_table(plant(law, clock))
    keys = {
        "modes": [up, *base["modes"][1:]],
        "decisions": [*base["decisions"], {"name": "supplier", "options": [buy]}],
        "holding_cost": curve(1, 2),
        "production_cost": curve(0.1, 0.5),
        "max_backlog": 2,
        "lost_sale_cost": curve(20, 10),
        "max_inventory": 3,
    }
    return hjbsolve.Model(**base | keys | changes)


def assert_near(found, exact, slack=0.0):
    assert found.value == pytest.approx(exact, abs=WIDTHS * found.half_width + slack + 1e-9)


@pytest.mark.parametrize("shape", [0.5, 2.5])
def test_a_simulated_weibull_machine_follows_the_renewal_formula(shape):
    limit = {"limit": 3000 if shape < 1 else 30, "grows_with": "time"}
    model = plant({"rate": {"shape": shape, "scale": 5}}, age=limit)
    run, life = (
        structure.simulate(model, thresholds=[2], horizon=1e6),
        5 * math.gamma(1 + 1 / shape),
    )
    assert run.measures["availability"].half_width < 2e-3
    assert_near(run.measures["availability"], life / (life + 1))
    assert_near(run.measures["mean_age_at_failure"], life)


def test_a_service_at_a_fixed_age_has_the_figures_of_its_cycle():
    model = plant({"rate": 0.1})
    reached = math.exp(-0.1 * 4)
    served, running = reached * 5 / 5.1, (1 - reached) / 0.1 + reached / 5.1
    cycle = running + (1 - served) / 1 + served / 4
    exact = {"availability": running / cycle, "services_per_time": served / cycle}
    exact["mean_age_at_service"] = 4 + 1 / 5.1
    priced = structure.evaluate(model, thresholds=[2], service_age=4, tol=1e-2)
    run = structure.simulate(model, thresholds=[2], take=["call from age 4"], horizon=3e5)
    for name, value in exact.items():
        assert (
            abs(priced.measures[name].value - value) <= priced.measures[name].error < 0.02 * value
        )
        assert_near(run.measures[name], value)
    assert priced.excess_cost > priced.excess_error


@pytest.mark.parametrize(
    ("clock", "level", "discount"), [("output", 2, 0), ("time", 5, 0), ("output", 0, 0.05)]
)
def test_price_and_simulation_agree_on_a_plant_with_everything(clock, level, discount):

    model = rich(clock, discount_rate=discount)
    rule = {
        "rates": [1.8, 2],
        "thresholds": [level, -1],
        "take": ["buy below 0", "call from age 20"],
    }
    rules = threshold_rules(model, rule["rates"], rule["thresholds"])
    priced = price(model, with_options(model, rules, parse_takings(model, rule["take"])), 1e-2)
    run = structure.simulate(model, horizon=1.5e5, **rule)
    assert priced.status == "converged"
    assert run.half_width < 0.03 * run.cost
    assert abs(run.cost - priced.cost.value) <= WIDTHS * run.half_width + priced.cost.error
    for found, prices in ((run.cost_parts, priced.cost_parts), (run.measures, priced.measures)):
        for name, figure in found.items():
            assert_near(figure, *prices[name])


def test_the_computed_policy_of_such_a_plant_costs_what_the_solver_says():
    run = structure.simulate(rich("output", max_backlog=0), tol=1e-2, horizon=1.5e5)
    assert abs(run.cost - run.reference.cost) < WIDTHS * run.half_width < 0.05 * run.cost


def test_a_rule_that_cannot_keep_up_is_told_from_one_that_can():
    # A service from age 0 leaves the machine up for 1 / 5.1 in each 1 / 5.1 + 0.265.
    with pytest.raises(hjbsolve.InputError, match=r"falls short by 0\.1489"):
        structure.simulate(plant({"rate": 0.1}), thresholds=[2], service_age=0)
    options = {"grid": hjbsolve.Grid.uniform(-9, 4, 14), "age_nodes": 3}
    result = structure.evaluate(plant({"rate": 0.1}), thresholds=[2], service_age=0, **options)
    assert (result.status, result.cost) == ("cannot-keep-up", math.inf)


@pytest.mark.parametrize("function", [structure.simulate, structure.evaluate])
@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"thresholds": [2], "service_age": 31}, "never reached"),
        ({"thresholds": [2], "service_age": -1}, "service_age"),
        ({"thresholds": [2], "take": ["call from age old"]}, "The age in"),
        ({"thresholds": [2], "rates": [3]}, "limit, 2"),
        ({"thresholds": [2, 0]}, "need their rates"),
        ({"service_age": 3}, "came alone|in one way"),
        ({"band": 1}, "A band does not cover"),
    ],
)
def test_a_bad_rule_is_refused_before_any_solve(function, rule, message):
    with pytest.raises(hjbsolve.InputError, match=message):
        function(plant({"rate": 0.1}), progress=pytest.fail, **rule)


def test_a_run_that_never_meets_a_backlog_says_so():
    run = structure.simulate(plant({"rate": 0.01}), thresholds=[60], horizon=1e6)
    assert run.cost_parts["backlog"].value == 0
    assert "saw none of the cost of backlog" in run.notes[0]
