import warnings

import pytest

import hjbsolve
import structure

POLICY = {"rates": [13, 15], "thresholds": [0, -1.5]}


@pytest.mark.parametrize("horizon", [1e20, 1e30])
def test_an_endless_horizon_is_refused(horizon):
    with pytest.raises(hjbsolve.InputError, match="over a century"):
        structure.simulate(hjbsolve.load("example3"), horizon=horizon, **POLICY)


def test_only_a_long_horizon_is_announced():
    with warnings.catch_warnings(action="error"):
        events = structure.simulate(hjbsolve.load("example3"), horizon=1e7, **POLICY).events
        ten_hours = 1e7 / events * 15e6 * 36_000
        with pytest.raises(hjbsolve.SlowIterationWarning, match="roughly 10 hours"):
            structure.simulate(hjbsolve.load("example3"), horizon=ten_hours, **POLICY)
