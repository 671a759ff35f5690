import pytest

import hjbsolve
import structure


def nearest(model):
    return {r.kind: r for r in structure.advise(hjbsolve.solve(model, tol=1e-5)).nearest_rules}


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("concave-table", {}),
        ("concave-law", {}),
        ("concave-table", {"rates": [5, 7, 9], "failure_rates": [0.05, 0.1, 0.2], "demand": 6}),
        ("example3", {"demand": 8}),
        ("example3", {"demand": 8, "backlog_cost": 10}),
        ("example3", {"demand": 11, "backlog_cost": 100}),
    ],
)
def test_both_rules_cost_what_the_theory_gives(name, changes):
    model = hjbsolve.load(name, **changes)
    rules, best = nearest(model), structure.analytic_optimum(model)
    # The best feedback may use a level that Algorithm 1 skips, and then beats the best policy (7).
    feedback = hjbsolve.certify(model.replace(min_rate=model.demand))
    assert feedback.lower <= rules["hold"].cost <= feedback.upper
    assert rules["hold"].cost <= best.cost_holding_at_demand * (1 + 1e-9)
    if name != "example3":
        assert rules["hold"].cost == pytest.approx(best.cost_holding_at_demand, rel=1e-4)
    band, exact = rules["band"], structure.hysteresis(model, rules["band"].width)
    assert band.cost == pytest.approx(exact.cost, rel=1e-4)
    assert band.switch_frequency == pytest.approx(exact.switch_frequency, rel=1e-3)
    assert 0 < band.excess_share <= min(0.01, rules["hold"].excess_share / 4)
    wider = structure.hysteresis(model, 2.5 * band.width).cost / best.cost - 1
    assert wider > min(0.01, rules["hold"].excess_share / 4)


@pytest.mark.parametrize("changes", [{"cost_exponent": 2}, {"max_inventory": 9}])
def test_a_band_beyond_the_theory_agrees_with_the_simulator(changes):
    model = hjbsolve.load("concave-table", **changes)
    band = nearest(model)["band"]
    run = structure.simulate(model, band=band.width, horizon=5e5, tol=1e-5)
    assert abs(band.cost - run.cost) < 2.5 * run.half_width
    assert band.switch_frequency == pytest.approx(run.measures["switch_frequency"].value, rel=0.02)


def test_a_feedback_needs_none():
    assert nearest(hjbsolve.load("example3")) == {}
