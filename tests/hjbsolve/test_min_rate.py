"""``min_rate`` below, at and above the rate that holds the stock, against independent truth."""

import math

import pytest

import hjbsolve
from hjbsolve import Model

THREE_LEVELS = Model(
    demand=3,
    repair_rate=0.8,
    holding_cost=2,
    backlog_cost=30,
    rates=[1, 4, 9],
    failure_rates=[0.02, 0.12, 0.2],
)


def test_from_the_demand_up_the_optimum_holds_and_uses_a_level_that_the_envelope_skips():
    solution = hjbsolve.solve(model := THREE_LEVELS.replace(min_rate=3))
    assert solution.polished and solution.cost == pytest.approx(16.8828105, abs=5e-8)
    found = [(round(s.stock, 5), s.rate_below, s.rate_above) for s in solution.switches]
    assert found == [(2.96304, 9, 4), (5.18054, 4, 3)]
    proof = hjbsolve.certify(model)
    assert proof.lower <= solution.cost <= proof.upper


def test_a_law_from_the_demand_up():
    def law(rate):
        return 0.01 + 0.15 / (1 + math.exp(-1.5 * (rate - 5)))

    prices = {"repair_rate": 0.8, "holding_cost": 2, "backlog_cost": 35}
    solution = hjbsolve.solve(Model(demand=5, min_rate=5, max_rate=10, failure_law=law, **prices))
    assert solution.polished and 33.5359 < solution.cost <= 33.536
