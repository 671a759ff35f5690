"""The rules that are offered for a machine that ages."""

import re

import pytest

import hjbsolve
import structure
from tests.reference import stored_plant


def test_the_rule_in_words_can_be_followed_and_has_its_price():
    solution = hjbsolve.solve(stored_plant("age-words"), tol=1e-3)
    policy = structure.advise(solution)
    (rule,) = policy.nearest_rules
    build, serve = map(float, re.findall(r"rom an age of ([\d.]+)", rule.words))
    assert (build, serve) == (pytest.approx(34, abs=2), pytest.approx(44, abs=1.5))
    assert solution.cost < rule.cost < 1.02 * solution.cost
    assert rule.words in policy.opening()
    assert f"It costs {rule.cost:.4g} EUR/h" in rule.words
    assert all(float(age) < 100 for age in re.findall(r"age of ([\d.]+)", " ".join(policy.rule())))


def test_the_words_of_a_rule_with_one_stage_give_its_price_again():
    model = stored_plant("age-fast-option")
    (rule,) = structure.advise(hjbsolve.solve(model, tol=1e-3)).nearest_rules
    level, below = re.findall(r"below a stock of (-?\d+(?:\.\d+)?)", rule.words)
    given = structure.evaluate(
        model, thresholds=[float(level)], take=[f"c below {below}"], tol=1e-3
    )
    assert abs(given.cost - rule.cost) <= given.cost_error + rule.cost_error


def test_a_service_that_never_pays_is_left_out_of_the_plain_rule():
    found = structure.evaluate(stored_plant("age-service-never-pays"))
    assert found.service_age is None
    assert abs(found.cost - 1.1144994) <= found.cost_error + 1e-7
