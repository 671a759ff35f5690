import math

import numpy as np
import pytest

import hjbsolve
import structure
from structure.reports.labels import Labels
from structure.shape.wording import RateStep, level_format, rule_in_words

INF = math.inf


def policy_of(name, **changes):
    return structure.extract(hjbsolve.solve(hjbsolve.load(name, **changes), tol=1e-5))


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("example2", {}, "Run at 9 below a stock of 630.3, and at 7 up to 691.2. At 691.2, hold "
         "the stock there by running at 6. Above that, stop."),
        ("example3", {}, "Above that, run at 7 up to 1.073, then stop."),
        ("concave-table", {}, "ever faster between 2 and 8, with 33.3% of the time at 8."),
        ("two-machines", {}, "In mode 'one up': Run at 3 below a stock of 18.26, and stop above"),
        ("wearing-machine", {}, "At 12, hold the stock there by running at just above 3."),
        ("bounded-buffer", {"max_backlog": 0, "lost_sale_cost": 0.01},
         "At a stock of 0, hold the stock there by running at 4. Above that, stop."),
        ("example2", {"units": {"stock": "t", "time": "day", "money": "€"}},
         "costs 715.151 €/day: Run at 9 t/day below a stock of 630.3 t,"),
        ("discounted", {"units": {"time": "day", "money": "€"}}, "costs 693.961 €, discounted"),
    ],
)  # fmt: skip
def test_the_rule_opens_the_result(name, changes, words):
    assert words in " ".join(str(policy_of(name, **changes)).split("\n\n")[0].split())


def test_close_levels_are_told_apart_and_large_ones_keep_their_digits():
    levels = [1234567.2, 1234567.9, -0.0]
    assert list(map(level_format(levels), levels)) == ["1234567.2", "1234567.9", "0"]
    assert level_format([1234567.2])(1234567.2) == "1234567"


def test_a_long_staircase_is_cut_short_and_every_standstill_is_named():
    stairs = [*(RateStep(100.0 - k, k) for k in range(50)), RateStep(0, INF)]
    assert "at 99 up to 1, through 46 more steps up to 47, at 52" in rule_in_words(
        stairs, 5, Labels()
    )
    wells = [RateStep(9, 0), RateStep(0, 2), RateStep(9, 7), RateStep(0, INF)]
    assert rule_in_words(wells, 5, Labels(), 7).count("hold the stock there") == 2


def test_the_table_of_a_curve_follows_the_theory():
    curve = policy_of("convex-law").tables()[2]
    stock, rate = np.array(curve.rows).T
    below = rate > 4
    assert (rate[0], rate[-1], below.sum()) == (0, 8, 8)
    exact = structure.analytic_optimum(hjbsolve.load("convex-law")).rate_at(stock[below])
    assert rate[below] == pytest.approx(exact, abs=0.05)
