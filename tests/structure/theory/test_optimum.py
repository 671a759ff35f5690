import json
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from validation.precise import refine

from structure.theory.algorithm import algorithm1
from structure.theory.machine import require_covered
from structure.theory.optimum import analytic_optimum
from structure.theory.stationary import stationary_law
from structure.theory.switching import SequenceError
from structure.theory.verification import verify_thresholds
from tests.reference import CASES, expected, reference_model
from tests.structure.theory.random_tables import random_table

WITH_THRESHOLDS = [name for name in CASES if "thresholds" in expected(name)]


def assert_errors_hold(model):
    found = analytic_optimum(model)
    held = require_covered(model).held_failure_rate(relaxed=True)
    cost, thresholds = refine(model, found.rates, found.thresholds, held)
    assert abs(found.cost - cost) <= found.cost_error
    for ours, exact, error in zip(
        found.thresholds, thresholds, found.threshold_errors, strict=True
    ):
        assert abs(ours - exact) <= error
    return found


@pytest.mark.parametrize("share", [1e-11, 1e-9, 1e-6, 1e-3])
def test_a_switch_to_a_level_just_above_the_demand_keeps_its_digits(share):
    found = assert_errors_hold(reference_model("example5", demand=6 * (1 - share)))
    assert max(found.threshold_errors) < 1e-7


@pytest.mark.parametrize("name", WITH_THRESHOLDS)
def test_reference_cases(name):
    found, right = analytic_optimum(reference_model(name)), expected(name)
    record = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    for key in right.keys() - {"regime", "chattering"}:
        assert record[key] == pytest.approx(right[key], rel=1e-9), key
    assert found.regime == right["regime"]
    if found.chattering:
        assert list(found.chattering.rates) == right["chattering"]["rates"]
        assert found.chattering.high_share == pytest.approx(right["chattering"]["high_share"])
    else:
        assert found.cost_holding_at_demand == found.cost
    assert not found.smooth
    assert found.cost_error < 1e-9 * found.cost
    assert max(found.threshold_errors) < 1e-9 * max(1, *map(abs, found.thresholds))
    assert pickle.loads(pickle.dumps(found)) == found


@pytest.mark.parametrize("backlog_cost", [1e-6, 0.5, 1.5, 20, 1e9])
def test_bielecki_kumar(backlog_cost):
    found = analytic_optimum(reference_model("one-level", backlog_cost=backlog_cost))
    d, top, repair, failure = 4, 6, 0.5, 0.1
    alpha = repair / d - failure / (top - d)
    away = top * failure / ((top - d) * (repair + failure))
    level = max(math.log(away * (1 + backlog_cost)) / alpha, 0)
    cost = level + d / (repair + failure) if level else backlog_cost * away / alpha
    assert (found.hedging_level, found.cost) == pytest.approx((level, cost), rel=1e-13, abs=0)


def test_rate_at():
    found = analytic_optimum(reference_model("example2"))
    top, switch = found.thresholds
    assert found.rate_at([700, top, 650, switch, 600]).tolist() == [0, 6, 7, 7, 9]


@pytest.mark.parametrize("seed", range(150))
def test_random_tables(seed):
    model = random_table(seed)
    found = analytic_optimum(model)
    assert (np.diff(found.thresholds) < 0).all()
    assert [check for check in verify_thresholds(model, relaxed=True) if not check.passed] == []
    holding_passes = all(check.passed for check in verify_thresholds(model))
    assert holding_passes == (found.regime == "feedback")

    def cost(thresholds):
        return stationary_law(model, found.rates, sorted(thresholds)[::-1], relaxed=True).cost

    assert cost(found.thresholds) == pytest.approx(found.cost, abs=found.cost_error, rel=0)
    rng, length = np.random.default_rng(seed), found.cost / model.backlog_cost
    for size in (1e-3, 0.1, 1):
        shifts = size * rng.normal(size=len(found.rates)) * (np.abs(found.thresholds) + length)
        assert cost(found.thresholds + shifts) >= found.cost - found.cost_error
    if len(found.rates) <= 4:
        assert_errors_hold(model)


@pytest.mark.parametrize(
    "changes",
    [
        {"failure_rates": [0.05, 0.3124]},  # the density at the switch is below e^-1000
        {"failure_rates": [0.05, 0.3125 - 1e-11]},
        {"failure_rates": [0.05, 0.3125 - 1e-11], "backlog_cost": 1e6},
        {"rates": [5, 10], "failure_rates": [0.25 + 1e-15, 0.9], "backlog_cost": 100},
        {"rates": [4 + 1e-9, 10], "backlog_cost": 100},
        {"rates": [4 + 1e-9, 10]},
        {"demand": 10 / 1.31 * (1 - 1e-10)},
        {"demand": 1e-6, "backlog_cost": 1e12},
        {"failure_rates": [1e-12, 2e-12], "backlog_cost": 1e14},
        {"rates": [5, 6, 7], "failure_rates": [0.1, 0.15, 0.2 + 1e-12], "backlog_cost": 100},
    ],
)
def test_ill_conditioned_tables(changes):
    model = reference_model("deep-threshold", **changes)
    assert assert_errors_hold(model).rates[-1] == model.rates[-1]
    assert [check for check in verify_thresholds(model) if not check.passed] == []


def test_alpha_of_exactly_zero():
    def solve(failure_rate):
        changes = {"rates": [5, 10], "failure_rates": [failure_rate, 0.9], "backlog_cost": 100}
        return analytic_optimum(reference_model("deep-threshold", **changes))

    assert solve(0.25).selection.decay_rates[0] == 0
    assert solve(0.25).thresholds == pytest.approx(solve(0.25 + 1e-15).thresholds, rel=1e-12)


@pytest.mark.parametrize("name", ["example1", "example3", "affine-table", "concave-table"])
@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("unit", range(3))
def test_units_only_rescale(name, factor, unit):
    stock, time, money = np.where(np.arange(3) == unit, factor, 1.0)
    model = reference_model(name)
    scaled = model.replace(
        demand=model.demand * stock / time,
        rates=np.array(model.rates) * stock / time,
        repair_rate=model.repair_rate / time,
        failure_rates=np.array(model.failure_rates) / time,
        holding_cost=model.holding_cost * money / stock / time,
        backlog_cost=model.backlog_cost * money / stock / time,
    )
    before, after = analytic_optimum(model), analytic_optimum(scaled)
    assert after.selection.levels == before.selection.levels
    assert after.selection.condition == before.selection.condition
    assert after.cost * time / money == pytest.approx(before.cost, rel=1e-12)
    assert np.divide(after.thresholds, stock) == pytest.approx(before.thresholds, rel=1e-11)


@pytest.mark.parametrize("broken", [{"envelope": False}, {"stop": False}])
def test_a_broken_selection_gives_a_real_policy_or_an_error(broken):
    refused = 0
    for model in map(random_table, range(100)):
        try:
            found = analytic_optimum(model, selection=algorithm1(model, **broken))
        except SequenceError:
            refused += 1
        else:
            law = stationary_law(model, found.rates, found.thresholds, relaxed=True)
            assert law.cost == pytest.approx(found.cost, rel=1e-8)
    assert 0 < refused < 100


def power_law(beta, b=0.01, **changes):
    law = {"a": 0.12 / 8**beta, "beta": beta, "b": b}
    return reference_model("convex-law", failure_law=law, **changes)


def test_convex_law():
    found, right = analytic_optimum(reference_model("convex-law")), expected("convex-law")
    assert found.smooth
    assert found.regime == "feedback"
    assert found.cost == pytest.approx(right["cost"], rel=2e-7)
    assert found.cost_error < 1e-7 * found.cost
    assert found.to_dict()["thresholds"] == pytest.approx([right["hedging_level_about"]], abs=1e-3)
    # For a differentiable law, J - c_p Z = c_p / ((q_up + q(d)) / d - q'(d)).
    exact = found.cost - 1 / (0.542 / 4 - 0.016)
    assert abs(found.hedging_level - exact) <= found.threshold_errors[0] < 1e-4


@pytest.mark.parametrize(("beta", "b", "demand"), [(1.2, 0, 4), (3, 0.01, 6.3)])
def test_a_law_is_the_limit_of_its_tables(beta, b, demand):
    model = power_law(beta, b, demand=demand)
    found, table = analytic_optimum(model), analytic_optimum(model.discretise(10_000))
    assert abs(found.cost - table.cost) <= found.cost_error < 3e-7 * found.cost


@pytest.mark.parametrize(
    ("beta", "regime"),
    [(0, "feedback"), (0.99, "chattering"), (1, "feedback"), (1.01, "feedback")],
)
def test_regime_of_a_power_law(beta, regime):
    assert analytic_optimum(power_law(beta)).regime == regime


def test_a_law_under_light_load():
    found = analytic_optimum(power_law(3, b=0, demand=0.01))
    # So rare are failures that the cost is that of the backlog after each: c_m q(d) d / q_up².
    assert found.cost == pytest.approx(20 * 0.12 * (0.01 / 8) ** 3 * 0.01 / 0.25, rel=0.01)
    assert found.cost_error < 3e-7 * found.cost


def test_a_callable_with_jumps_matches_its_table():
    table = reference_model("example1")

    def steps(rate):
        return table.failure_rates[np.searchsorted(table.rates, rate)]

    law = table.replace(rates=None, failure_rates=None, max_rate=50, failure_law=steps)
    found, right = analytic_optimum(law), analytic_optimum(table)
    assert not found.smooth
    assert found.rates == pytest.approx(right.rates, rel=1e-12)
    assert found.thresholds == pytest.approx(right.thresholds, rel=1e-9)


def test_a_callable_with_a_kink_matches_its_table():
    def kinked(rate):
        return 0.02 + 0.002 * rate + 0.03 * max(rate - 5.3, 0)

    law = reference_model("convex-law", failure_law=kinked)
    rates = [1, 4, 5.3, 8]
    table = reference_model("affine-table", rates=rates, failure_rates=map(kinked, rates))
    found, right = analytic_optimum(law), analytic_optimum(table)
    assert abs(found.cost - right.cost) <= found.cost_error < 3e-7 * found.cost
    assert abs(found.hedging_level - right.hedging_level) <= found.threshold_errors[0] < 1e-4


def test_the_theory_loads_neither_numba_nor_the_solver():
    code = (
        "import sys, structure.theory.verification, structure.theory.hysteresis;"
        "print({'numba', 'hjbsolve.results.solution'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
