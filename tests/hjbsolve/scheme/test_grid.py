import math
import pickle

import numpy as np
import pytest

from hjbsolve import Grid, InputError

DOMAINS = [(-200, 5), (0, 3), (-3, 0), (-1e-9, 1e6), (-1e9, 1e-3)]


def test_uniform_counts_both_ends_and_lands_on_zero():
    grid = Grid.uniform(-200, 5, 2051)
    assert (grid.nodes, grid.low, grid.high, grid.x[grid.origin]) == (2051, -200, 5, 0)
    np.testing.assert_allclose(np.diff(grid.x), 0.1)


@pytest.mark.parametrize("nodes", [3, 4, 101])
@pytest.mark.parametrize(("low", "high"), DOMAINS)
def test_graded_has_its_ends_and_a_node_at_zero(low, high, nodes):
    grid = Grid.graded(low, high, nodes)
    assert (grid.nodes, grid.low, grid.high, grid.x[grid.origin]) == (nodes, low, high, 0)


def test_graded_cells_grow_away_from_zero():
    grid = Grid.graded(-100, 30, 61, core=1)
    cells = np.diff(grid.x)
    assert (np.diff(cells[: grid.origin]) < 0).all() and (np.diff(cells[grid.origin :]) > 0).all()


@pytest.mark.parametrize("parts", [1, 2, 3])
@pytest.mark.parametrize(("low", "high"), DOMAINS)
def test_thinning_undoes_refining(low, high, parts):
    grid = Grid.graded(low, high, 12)
    fine = grid.refined(parts)
    assert (fine.nodes, fine.thinned(parts)) == (11 * parts + 1, grid)


def test_origin_is_the_nearest_node():
    assert (Grid([-3, -1, 2]).origin, Grid([-3, -2, 1]).origin) == (1, 2)


def test_a_grid_is_a_value():
    levels = np.array([-1.0, 0, 1])
    grid = Grid(levels)
    levels[0] = -2
    assert {grid, pickle.loads(pickle.dumps(grid))} == {Grid.uniform(-1, 1, 3)}
    with pytest.raises(ValueError, match="read-only"):
        grid.x[0] = -2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Grid.uniform(-1, 1, 2), "at least 3"),
        (lambda: Grid.uniform(-1, 1, 10.5), "whole number"),
        (lambda: Grid.uniform(-1, 1, 10**12), "limit"),
        (lambda: Grid.uniform(1, -1, 5), "low less than high"),
        (lambda: Grid.uniform(1, 2, 5), "0 in the range"),
        (lambda: Grid.uniform(-math.inf, 2, 5), "low is -inf"),
        (lambda: Grid.graded(-1, 1, 5, core=0), "core"),
        (lambda: Grid.uniform(-1, 1, 5).refined(10**9), "limit"),
        (lambda: Grid([-1, 0, 0, 1]), "strictly increasing"),
        (lambda: Grid([-1, math.nan, 1]), "finite"),
        (lambda: Grid([[-1, 0, 1]]), "flat"),
        (lambda: Grid("abc"), "numbers"),
        (lambda: Grid([]), "at least 3"),
    ],
)
def test_bad_grids(make, message):
    with pytest.raises(InputError, match=message):
        make()
