"""Both kinds of result have one type, and a user's type checker can rely on it."""

import typing

import numpy as np
import pytest

import hjbsolve

GRID = hjbsolve.Grid.uniform(-60, 20, 41)


@pytest.fixture(scope="module")
def aged():
    return hjbsolve.solve(hjbsolve.load("ageing-machine"), grid=GRID, age_nodes=21)


def test_solve_returns_what_it_declares(aged):
    plain = hjbsolve.solve(hjbsolve.load("example3"))
    for function in (hjbsolve.solve, hjbsolve.load_solution):
        assert all(
            isinstance(own, typing.get_type_hints(function)["return"]) for own in (plain, aged)
        )
    assert all(isinstance(own, hjbsolve.Result) for own in (plain, aged))
    assert plain.without_age() is plain
    with pytest.raises(hjbsolve.InputError, match="no age"):
        aged.without_age()


def test_the_value_is_bilinear_between_the_nodes(aged):
    x, ages, values = aged.grid.x, aged.ages, aged.values[1]
    assert aged.value_at(x, ages[:, None], "down") == pytest.approx(values)
    assert aged.value_at(x[3:5].mean(), ages[6:8].mean(), 1) == pytest.approx(
        values[6:8, 3:5].mean()
    )
    assert aged.value_at(0, 1e9) == aged.value_at(0, ages[-1])
    assert np.ndim(aged.value_at(0, 0)) == aged.value_at(0, 0) == 0
    for stock, age in ((21, 0), (0, -1)):
        with pytest.raises(hjbsolve.InputError):
            aged.value_at(stock, age)
