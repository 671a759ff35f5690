import itertools
import math

import mpmath as mp
import pytest
from scipy.integrate import quad
from validation.precise import cost_and_gaps

from hjbsolve import InputError
from structure.theory.stationary import stationary_law
from tests.reference import expected, reference_model


@pytest.mark.parametrize(
    ("rates", "thresholds"),
    [
        ([7, 9], [691, 630]),
        ([10, 7, 8, 9], [50, 20, -30, -31]),
        ([9], [-12]),
        ([7, 8, 10], [5, 0, 0]),
        ([7, 9], [1e5, -1e5]),
        ([9, 7, 10], [1e6, -1e5, -2e5]),
    ],
)
def test_cost_against_many_digits(rates, thresholds):
    model = reference_model("example2")
    with mp.workdps(50):
        exact = float(cost_and_gaps(model, rates, thresholds, 0.05)[0])
    assert stationary_law(model, rates, thresholds).cost == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize("nudge", [0, 1e-15, -1e-12, 1e-7, 0.1])
def test_density_integrates_to_the_cost_as_alpha_passes_zero(nudge):
    model = reference_model("deep-threshold", rates=[5, 10], failure_rates=[0.25 + nudge, 0.5])
    law = stationary_law(model, [5, 10], [3, -2])

    def integral(function):
        pieces = itertools.pairwise([-300, -2, 0, 3])
        return sum(quad(lambda x: function(x) * law.density(x), a, b)[0] for a, b in pieces)

    assert integral(lambda _: 1) + law.mass == pytest.approx(1, rel=1e-11)
    assert integral(abs) + 3 * law.mass == pytest.approx(law.cost, rel=1e-11)
    assert law.density([3.001, 1e300]).tolist() == [0, 0]


def test_chattering_is_cheaper_than_holding():
    model, right = reference_model("concave-table"), expected("concave-table")
    policy = right["rates"], right["thresholds"]
    relaxed = stationary_law(model, *policy, relaxed=True)
    assert relaxed.cost == pytest.approx(right["cost"], rel=1e-9)
    assert stationary_law(model, *policy).cost > right["cost_holding_at_demand"]


@pytest.mark.parametrize(
    ("rates", "thresholds", "cause"),
    [
        ([9, 7], [5, 1], "cannot meet the demand"),
        ([7, 9], [1, 5], "must fall"),
        ([7, 9], [1], "one threshold"),
        ([6, 9], [5, 1], "above the demand"),
        ([11], [5], "up to 10"),
        ([9], [math.nan], "finite"),
        ([9], [1e200], "too large"),
        ([], [], "empty"),
    ],
)
def test_bad_policies(rates, thresholds, cause):
    with pytest.raises(InputError, match=cause):
        stationary_law(reference_model("example2"), rates, thresholds)
