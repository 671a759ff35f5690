"""The simulator against stationary laws derived by hand."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from hjbsolve import Model
from hjbsolve.rules.rule import Band, Rule
from structure.simulation.run import simulate_rules
from tests.policies import banded, threshold_rules
from tests.reference import reference_model

IDLE = Rule((), (0,))
DEMAND, REPAIR = 4, 0.5


def simulate(model, rules, **options):
    return simulate_rules(model, rules, **{"confidence": 0.9999, "horizon": 1e7, **options})


def one_level_law(hedge, *, rate=6, failure=0.1, failure_at_hedge=0.1, backlog=math.inf):
    """Expectation of g(x), and the other measures, with one rate below the hedging level.

    No net flow crosses a level, so (rate - d) f_up = d f_down, and both grow like exp(alpha x).
    """
    alpha = REPAIR / DEMAND - failure / (rate - DEMAND)
    at_hedge = DEMAND / failure_at_hedge
    at_floor = DEMAND / REPAIR * math.exp(-alpha * (hedge + backlog))
    floor = max(-backlog, -2000)

    def down(g):
        sides = [(floor, 0), (0, hedge)]
        return sum(quad(lambda x: g(x) * math.exp(alpha * (x - hedge)), *s)[0] for s in sides)

    def weight(g):
        return down(g) * rate / (rate - DEMAND) + at_hedge * g(hedge) + at_floor * g(floor)

    total = weight(lambda x: 1)
    broken = (down(lambda x: 1) + at_floor) / total
    return (lambda g: weight(g) / total), {
        "mean_inventory": weight(lambda x: max(x, 0)) / total,
        "mean_backlog": weight(lambda x: max(-x, 0)) / total,
        "backlog_probability": weight(lambda x: x < 0) / total,
        "availability": 1 - broken,
        "failures_per_time": REPAIR * broken,
        "lost_sales_per_time": DEMAND * at_floor / total,
    }


def assert_agrees(run, law, g=lambda x: max(x, -20 * x), lost_sale_cost=0):
    mean, measures = law
    cost = mean(g) + lost_sale_cost * measures["lost_sales_per_time"]
    assert abs(run.cost - cost) <= run.half_width < 0.1 * cost
    assert run.measures.keys() == measures.keys()
    for name, value in measures.items():
        estimate = run.measures[name]
        assert abs(estimate.value - value) <= estimate.half_width <= 0.1 * value, name


@pytest.mark.parametrize("hedge", [0, 12])
def test_one_level(hedge):
    model = reference_model("one-level")
    assert_agrees(simulate(model, threshold_rules(model, [6], [hedge])), one_level_law(hedge))


@pytest.mark.parametrize("backlog", [0, 10])
@pytest.mark.parametrize("rate", [6, 4.5, 4.8], ids=["surplus", "shortfall", "balanced"])
def test_finite_buffer(rate, backlog):
    model = reference_model("bounded-buffer", max_backlog=backlog)
    run = simulate(model, [Rule((), (rate,)), IDLE])
    assert_agrees(run, one_level_law(8, rate=rate, backlog=backlog), lost_sale_cost=50)
    assert run.notes == ()


@pytest.mark.parametrize("exponent", [0.5, 2])
def test_cost_exponent(exponent):
    model = reference_model("one-level", cost_exponent=exponent)
    run = simulate(model, threshold_rules(model, [6], [12]))
    assert_agrees(run, one_level_law(12), lambda x: (1 if x > 0 else 20) * abs(x) ** exponent)


def test_callable_cost_with_a_jump():
    def cost(x):
        return 50 if x < 0 else 1 + math.sin(x)

    model = reference_model("one-level", running_cost=cost)
    run = simulate(model, threshold_rules(model, [6], [12]), horizon=2e6)
    assert_agrees(run, one_level_law(12), cost)


@pytest.mark.parametrize(
    ("rule", "failure_at_hedge"),
    [
        (Rule([9], [8, 0]), 0.1),
        (Rule([9], [8, 4]), 0.1),
        (Rule([9, 20], [8, np.nextafter(4, 5), 8]), 0.1),
        (Rule([9], [8, 0], {9: ((2, 2 / 3), (8, 1 / 3))}), 0.02 * 2 / 3 + 0.16 / 3),
        (Rule([9], [8, 0], {9: ((np.nextafter(4, 5), 1),)}), 0.14),
        (Rule(np.linspace(-20, 9, 30), [8] * 30 + [0]), 0.1),
    ],
    ids=["hold", "zero drift above", "open end above", "chattering", "open end", "idle levels"],
)
def test_failure_rate_at_a_standstill(rule, failure_at_hedge):
    run = simulate(reference_model("concave-table"), [rule, IDLE])
    assert_agrees(run, one_level_law(9, rate=8, failure=0.16, failure_at_hedge=failure_at_hedge))


def test_modes_that_lump_into_one_machine():
    modes = [("a", 6), ("down", 0), ("b", 6)]
    ways = [
        ("a", "b", 0.3), ("b", "a", 0.7), ("a", "down", 0.1), ("b", "down", 0.1),
        ("down", "a", 0.2), ("down", "b", 0.3),
    ]  # fmt: skip
    model = Model(
        demand=4,
        holding_cost=1,
        backlog_cost=20,
        modes=[{"name": name, "max_rate": rate} for name, rate in modes],
        transitions=[{"from": a, "to": b, "rate": rate} for a, b, rate in ways],
    )
    hedge = Rule([12], [6, 0])
    assert_agrees(simulate(model, [hedge, IDLE, hedge]), one_level_law(12))


def test_demand_that_switches():
    # Demand 7 on a plant that makes 3 moves the stock as demand 4 on a broken machine does.
    model = Model(
        holding_cost=1,
        backlog_cost=20,
        modes=[{"name": n, "max_rate": 3, "demand": d} for n, d in (("calm", 1), ("rush", 7))],
        transitions=[
            {"from": "calm", "to": "rush", "rate": 0.1},
            {"from": "rush", "to": "calm", "rate": 0.5},
        ],
    )
    mean, _ = one_level_law(12)
    run = simulate(model, [Rule([12], [3, 0]), Rule((), (3,))], horizon=2e7)
    assert abs(run.cost - mean(lambda x: max(x, -20 * x))) <= run.half_width < 2
    assert run.measures["availability"].value == pytest.approx(1)
    assert run.measures["failures_per_time"].value == 0


def test_a_machine_that_never_fails_is_exact():
    model = reference_model("one-level", failure_rates=[0])
    run = simulate_rules(model, threshold_rules(model, [6], [12]))
    assert (run.cost, run.half_width, run.notes) == (pytest.approx(12), pytest.approx(0), ())


def test_discounted_climb_to_the_hedging_level():
    model = reference_model("discounted", failure_rates=[0])
    run = simulate(model, threshold_rules(model, [6], [12]))
    # x = min(2 t, 12), so the value is the integral of 2 exp(-0.05 t) / 0.05 up to t = 6.
    assert abs(run.cost - 2 * -math.expm1(-0.05 * 6) / 0.05**2) <= run.half_width < 1
    assert run.measures == {}


def test_band_without_failures_is_a_sawtooth():
    model = reference_model("one-level", failure_rates=[0])
    run = simulate(model, banded([Rule([1], [6, 0]), IDLE], Band(-1, 3, 3, 6)), horizon=1e5)
    assert run.cost == pytest.approx((3**2 / 2 + 20 / 2) / 4, rel=1e-3)
    assert run.measures["switch_frequency"].value == pytest.approx(2 / (4 / 2 + 4 / 1), rel=1e-3)
    assert run.path.stock[:5].tolist() == [0, 3, -1, 3, -1]


@pytest.mark.parametrize(("standstills", "lost"), [({}, 1), ({-10: ((1, 1),)}, 3)])
def test_sales_lost_while_producing(standstills, lost):
    model = reference_model("bounded-buffer", failure_rates=[0])
    run = simulate_rules(model, [Rule((), (3,), standstills), IDLE])
    assert run.cost == pytest.approx(20 * 10 + 50 * lost)
