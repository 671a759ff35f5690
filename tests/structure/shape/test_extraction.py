import json
import pickle

import numpy as np
import pytest

import hjbsolve
import structure
from hjbsolve import Grid
from tests.reference import expected, reference_model


def policy_of(name, grid=None, **changes):
    return structure.extract(hjbsolve.solve(reference_model(name, **changes), grid=grid))


def test_just_in_time_with_a_transient_rate():
    policy = policy_of("example3")
    assert (policy.just_in_time, policy.hedging_level, policy.hold_interval) == (True, 0, None)
    assert [part.rate for part in policy.transient] == [7, 0]
    assert (round(policy.transient[0].end, 2), policy.transient[1].end) == (1.07, None)
    assert (round(policy.slope_at_hedging_level, 2), policy.mass_above) == (-0.28, 0)


def test_a_hold_interval():
    policy = policy_of("example4")
    assert [round(end, 1) for end in policy.hold_interval] == [633.1, 676.5]
    assert [part.rate for part in policy.transient] == [6, 4, 0]
    assert abs(policy.slope_at_hedging_level + 87.5) <= policy.slope_error < 1e-2
    assert (policy.just_in_time, policy.monotone, policy.mass_above) == (False, True, 0)


@pytest.mark.parametrize(
    "grid", [None, Grid.uniform(-5000, 1000, 6001), Grid.graded(-5000, 1000, 999)]
)
def test_the_edge_gives_no_false_threshold(grid):
    solution = hjbsolve.solve(reference_model("example2"), grid=grid, polish=False)
    assert solution.feedback[0, 0] == 10  # the edge does bend the policy
    assert structure.extract(solution).rates == (7, 9)
    assert solution.rate_at(solution.trusted_from) == 9


def test_a_threshold_is_located_within_its_cell():
    grids = (Grid(np.arange(-400 + shift, 40)) for shift in np.linspace(0, 0.9, 7))
    found = np.array([policy_of("one-level", grid).hedging_level for grid in grids])
    assert np.ptp(found) < 0.1  # of a cell


def test_a_grid_that_ends_too_low_has_no_hedging_level():
    policy = policy_of("one-level", Grid.uniform(-300, 10, 311))
    assert policy.hedging_level is None
    assert any("unknown amount" in note for note in policy.notes)


def test_a_domain_that_misses_a_deep_threshold_says_so():
    policy = policy_of("deep-threshold", Grid.uniform(-200, 5, 2051))
    assert policy.rates == (8,)
    assert any("not settled" in note for note in policy.notes)


def test_a_policy_that_breaks_the_theorem_is_reported_as_it_is():
    policy = policy_of(
        "one-level", running_cost=lambda x: min(abs(x), abs(x - 90)), discount_rate=0.1
    )
    assert not policy.monotone
    assert [part.rate for part in policy.transient] == [0, 6, 0]


@pytest.mark.parametrize("grid", [None, Grid.uniform(-300, 40, 3401)])
def test_chattering_is_read_from_the_grid_alone(grid):
    policy = policy_of("concave-table", grid)
    assert (policy.regime, policy.chattering.rates) == ("chattering", (2, 8))
    assert policy.chattering.high_share == pytest.approx(1 / 3)
    assert "infimum that no feedback attains" in str(policy)


@pytest.mark.parametrize(
    ("beta", "regime"), [(0.99, "chattering"), (1, "feedback"), (1.01, "feedback")]
)
def test_the_regime_turns_at_the_affine_law(beta, regime):
    assert (
        policy_of("affine-law", failure_law={"a": 0.015, "beta": beta, "b": 0.01}).regime == regime
    )


def test_a_convex_law_gives_a_curve_and_one_threshold():
    policy = policy_of("convex-law")
    assert len(policy.thresholds) == 1
    assert policy.hedging_level == pytest.approx(
        expected("convex-law")["hedging_level_about"], abs=2e-3
    )
    assert 0 < policy.errors.controls < policy.cost_error
    steps = np.diff(policy.curve.rate)
    assert steps.max() <= 0 and steps.min() > -0.2
    assert (policy.transient[0].rate, policy.mass_at_hedging_level) == (None, None)


def test_each_mode_has_its_own_policy():
    policy = policy_of("two-machines")
    assert [(mode.mode, mode.rates) for mode in policy.modes] == [
        ("both up", (6,)), ("one up", (3,)), ("down", ()),
    ]  # fmt: skip
    assert policy.thresholds == policy.modes[0].thresholds
    assert policy.modes[1].hedging_level is None


def test_a_policy_pickles_and_is_strict_json():
    policy = policy_of("example3", Grid.uniform(-200, 5, 206))
    assert pickle.loads(pickle.dumps(policy)) == policy
    assert (
        json.loads(json.dumps(policy.to_dict(), allow_nan=False))["threshold_errors"] == [None] * 2
    )


def test_a_narrow_grid_keeps_the_thresholds_that_it_barely_moves():
    policy = policy_of("example3", Grid.uniform(-90, 5, 951))
    assert policy.rates == (13, 15)
    assert any("too narrow" in note for note in policy.notes)


def test_nothing_is_said_of_stock_that_the_grid_or_the_buffer_leaves_out():
    narrow = policy_of("bounded-buffer", Grid.uniform(-5, 3, 101))
    assert (narrow.thresholds, narrow.transient, narrow.hedging_level) == ((3,), (), None)
    lost_sales = policy_of("example3", max_backlog=0, lost_sale_cost=5)
    assert min(row[0] for row in lost_sales.tables()[1].rows) == lost_sales.lowest_stock == 0
    assert policy_of("bounded-buffer").tables()[1].rows[-1][0] == -10


def test_a_mode_with_no_switch_is_one_stretch_that_holds_all_its_time():
    overloaded = policy_of("bounded-buffer", demand=7)
    assert [(part.rate, part.start, part.end) for part in overloaded.transient] == [(6, -10, 8)]
    assert overloaded.mass_above == pytest.approx(0.5 / (0.5 + 0.1))
    idle = policy_of("bounded-buffer", backlog_cost=0, lost_sale_cost=0, production_cost=1)
    assert [row[3] for row in idle.tables()[1].rows] == ["0"]
