import dataclasses
import json

import numpy as np
import pytest

from structure.theory import value
from structure.theory.optimum import analytic_optimum
from structure.theory.verification import verify_thresholds
from tests.reference import CASES, EXAMPLES, expected, reference_model
from tests.structure.theory.random_tables import random_table


def failures(*args, **options):
    checks = verify_thresholds(*args, **options)
    json.dumps([check.to_dict() for check in checks], allow_nan=False)
    assert all(check.passed == (check.margin >= 0) for check in checks)
    return {check.name: check for check in checks if not check.passed}


@pytest.mark.parametrize("name", [name for name in CASES if "regime" in expected(name)])
def test_holding_passes_unless_the_optimum_chatters(name):
    model = reference_model(name)
    if expected(name)["regime"] == "feedback":
        assert not failures(model)
    else:
        assert "minimum in (12) below the hedging level" in failures(model)
        assert not failures(model, relaxed=True)


@pytest.mark.parametrize("name", [*EXAMPLES, "deep-threshold"])
def test_every_shifted_threshold_fails_near_its_place(name):
    model, best = reference_model(name), expected(name)["thresholds"]
    assert not failures(model, best)
    for index, threshold in enumerate(best):
        for shift in np.array([-1e-3, 1e-3]) * max(1, abs(threshold)):
            moved = [*best[:index], threshold + shift, *best[index + 1 :]]
            assert moved[index] in [check.where for check in failures(model, moved).values()]


def test_a_missing_rate_is_named():
    model = reference_model("deep-threshold")
    (check,) = failures(model, [0], rates=[8]).values()
    assert check.where < -395
    assert "the rate 10 lowers" in check.detail


def test_a_violation_inside_an_interval_is_found():
    check = failures(reference_model("one-level"), [31.3])[
        "minimum in (12) above the hedging level"
    ]
    assert 31.3 < check.where < 31.5


def test_with_far_too_much_stock_a_failure_is_welcome():
    assert "H > 0" in failures(reference_model("one-level"), [1000])


def test_a_convex_kink_at_a_held_zero_passes():
    checks = verify_thresholds(reference_model("example4", backlog_cost=0.01))
    assert all(check.passed for check in checks)
    assert "convex kink" in checks[1].detail


def test_a_wrong_cost_breaks_the_quadratic_bound(monkeypatch):
    law_of = value.law_of

    def overpriced(*args):
        law = law_of(*args)
        return dataclasses.replace(law, cost=law.cost * (1 + 1e-6))

    monkeypatch.setattr(value, "law_of", overpriced)
    assert "V is bounded by a quadratic" in failures(reference_model("example2"))


@pytest.mark.parametrize("seed", range(100))
def test_random_thresholds_fail(seed):
    model, rng = random_table(seed), np.random.default_rng(seed)
    best = analytic_optimum(model)
    length = (best.hedging_level + best.cost / model.backlog_cost) * 10 ** rng.uniform(-2, 4)
    moved = np.sort(best.thresholds + length * rng.normal(size=len(best.rates)))[::-1]
    assert failures(model, moved, relaxed=True)
