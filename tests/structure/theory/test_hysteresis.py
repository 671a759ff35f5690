import json
import math
import random

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hjbsolve import InputError
from structure.theory.hysteresis import hysteresis
from structure.theory.optimum import analytic_optimum
from tests.reference import expected, reference_model
from tests.structure.theory.random_tables import random_table


def failure_rate(model, rate):
    return model.failure_rates[np.searchsorted(model.rates, rate)]


def integrate(model, band):
    """The forward equations of the three states, from the top of the band down."""
    d, slow = model.demand, band.rates[0]

    def balance(x, state, fast):
        sinking, broken = state[:2]
        densities = sinking / (d - slow), (sinking + broken) / (fast - d), broken / d
        lost = failure_rate(model, slow) * densities[0]
        gained = lost + failure_rate(model, fast) * densities[1] - model.repair_rate * densities[2]
        return [lost, -gained, -sum(densities), -sum(densities) * model.cost_at(x)[0]]

    ends = [band.high, *band.below_thresholds, band.below_thresholds[-1] - 5000]
    state, switches = [1, 0, 0, 0], 1
    for top, bottom, rate in zip(ends, ends[1:], [band.rates[1], *band.below_rates], strict=False):
        options = {"args": (rate,), "rtol": 1e-11, "atol": 1e-20, "method": "DOP853"}
        state = solve_ivp(balance, (top, bottom), state, **options).y[:, -1]
        switches += state[0]
        state[0] = 0
    return state[3] / state[2], switches / state[2]


def simulate(model, band, events):
    rng, d = random.Random(1), model.demand
    x, state, time, cost, switches = band.low, "fast", 0.0, 0.0, 0
    stairs = [*zip(band.below_thresholds, band.below_rates, strict=True)][::-1]
    for _ in range(events):
        if state == "down":
            rate, goal, hazard = 0, -math.inf, model.repair_rate
        else:
            climbing = next((s for s in stairs if x < s[0]), (band.high, band.rates[1]))
            goal, rate = climbing if state == "fast" else (band.low, band.rates[0])
            hazard = failure_rate(model, rate)
        wait, travel = rng.expovariate(hazard), (goal - x) / (rate - d)
        end = goal if travel < wait else x + wait * (rate - d)
        area = [
            y * y / 2 * (model.holding_cost if y > 0 else -model.backlog_cost) for y in (x, end)
        ]
        x, time, cost = end, time + min(wait, travel), cost + (area[1] - area[0]) / (rate - d)
        if wait < travel:
            state = "fast" if state == "down" else "down"
        elif state == "slow" or goal == band.high:
            state, switches = "fast" if state == "slow" else "slow", switches + 1
    return cost / time, switches / time


@pytest.mark.parametrize(
    ("name", "width", "rates"),
    [
        ("concave-table", 2, None),
        ("concave-table", 100, None),
        ("convex-table-without-demand", 24, None),
        ("convex-table-without-demand", 60, (0, 4.2)),
        ("example3", 5, None),
    ],
)
def test_against_the_forward_equations(name, width, rates):
    model = reference_model(name)
    band = hysteresis(model, width, rates=rates)
    assert (band.cost, band.switch_frequency) == pytest.approx(integrate(model, band), rel=1e-7)
    assert json.loads(json.dumps(band.to_dict()))["below_thresholds"][0] == band.low


def test_against_simulation():
    model = reference_model("convex-table-without-demand", backlog_cost=8)
    band = hysteresis(model, 10)
    assert (band.cost, band.switch_frequency) == pytest.approx(
        simulate(model, band, 150_000), rel=0.04
    )


@pytest.mark.parametrize("name", ["concave-table", "convex-table-without-demand", "concave-law"])
def test_a_narrow_band_approaches_the_relaxed_optimum(name):
    model, right = reference_model(name), expected(name)
    bands = [hysteresis(model, width) for width in (1, 0.1, 0.01, 1e-20)]
    costs = [band.cost for band in bands]
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] == pytest.approx(right["cost"], rel=1e-9)
    slow, fast = right["chattering"]["rates"]
    period = 1 / (fast - model.demand) + 1 / (model.demand - slow)
    limit = 2 * right["mass_at_hedging_level"] / period
    assert [b.switch_frequency * b.width for b in bands[2:]] == pytest.approx([limit] * 2, rel=1e-3)


@pytest.mark.parametrize("seed", range(40))
def test_no_band_beats_the_optimum(seed):
    model = random_table(seed)
    best = analytic_optimum(model)
    for width in best.cost / model.holding_cost * np.array([1e-9, 1e-2, 1, 1e6]):
        band = hysteresis(model, width)
        assert best.cost - best.cost_error <= band.cost < math.inf
        assert 0 <= band.switch_frequency < math.inf


@pytest.mark.parametrize(
    ("width", "rates"), [(0, None), (math.nan, None), (1, [8]), (1, [4, 8]), (1, [2, 9])]
)
def test_bad_input(width, rates):
    with pytest.raises(InputError):
        hysteresis(reference_model("concave-table"), width, rates=rates)
