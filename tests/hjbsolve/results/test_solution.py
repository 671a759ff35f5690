import csv
import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pytest

import hjbsolve
from hjbsolve import Grid, InputError
from tests.reference import expected, reference_model


@pytest.fixture(scope="module")
def solution():
    return hjbsolve.solve(reference_model("concave-table", name="<b>=1+1</b>"))


def assert_same(one, other):
    for key in dataclasses.fields(one):
        ours, theirs = getattr(one, key.name), getattr(other, key.name)
        if key.name == "profile" and ours is not None:
            assert_same(ours, theirs)
        else:
            assert np.array_equal(ours, theirs) if isinstance(ours, np.ndarray) else ours == theirs


def test_it_is_frozen_and_pickles(solution):
    assert_same(pickle.loads(pickle.dumps(solution)), solution)
    with pytest.raises(dataclasses.FrozenInstanceError):
        solution.cost = 0
    with pytest.raises(ValueError, match="read-only"):
        solution.feedback[0, 0] = 1


@pytest.mark.parametrize("name", ["concave-table", "wearing-machine", "discounted", "convex-law"])
@pytest.mark.parametrize("grid", [None, Grid.uniform(-10, 5, 46)])
def test_a_saved_solution_comes_back_whole(tmp_path, name, grid):
    saved = hjbsolve.solve(hjbsolve.load(name), grid=grid, tol=1e-4)
    saved.save(tmp_path / "result")
    assert [path.name for path in tmp_path.iterdir()] == ["result"]
    loaded = hjbsolve.load_solution(tmp_path / "result")
    assert_same(loaded, saved)
    assert np.array_equal(loaded.values, saved.values)


def test_a_callable_is_left_out_of_the_file_but_the_results_stay(tmp_path):
    saved = hjbsolve.solve(reference_model("one-level", running_cost=lambda x: x * x), tol=1e-3)
    saved.save(tmp_path / "s.npz")
    loaded = hjbsolve.load_solution(tmp_path / "s.npz")
    assert loaded.value_at(3) == saved.value_at(3)
    with pytest.raises(InputError, match="callable is not saved"):
        hjbsolve.solve(loaded.model)


def test_a_file_of_format_1_still_opens():
    loaded = hjbsolve.load_solution(Path(__file__).with_name("solution-format-1.npz"))
    fresh = hjbsolve.solve(reference_model("concave-table"), grid=Grid.uniform(-200, 40, 61))
    assert loaded.model == fresh.model
    assert loaded.values == pytest.approx(fresh.values)
    assert loaded.switches[0].chattering.rates == (2, 8)


def test_a_file_of_format_2_still_opens_with_all_its_digits():
    loaded = hjbsolve.load_solution(Path(__file__).with_name("solution-format-2.npz"))
    fresh, stock = hjbsolve.solve(reference_model("concave-table")), [-31.4, 0.123, 15.9]
    assert (loaded.model, loaded.polished) == (fresh.model, True)
    assert loaded.value_at(stock, "down") == pytest.approx(fresh.value_at(stock, "down"), rel=1e-11)
    assert loaded.density_at(stock) == pytest.approx(fresh.density_at(stock), rel=1e-9)
    assert loaded.switches[0].chattering.rates == (2, 8)


@pytest.mark.parametrize(
    "change",
    [
        {"slopes": np.zeros((2, 3))},
        {"x": np.zeros(5)},
        {"history": np.zeros(0)},
        {"profile_gaps": np.zeros((2, 2, 2))},
    ],
)
def test_a_file_whose_arrays_do_not_fit_is_damaged(tmp_path, solution, change):
    solution.save(tmp_path / "s.npz")
    np.savez(tmp_path / "s.npz", **(dict(np.load(tmp_path / "s.npz")) | change))
    with pytest.raises(InputError, match="damaged"):
        hjbsolve.load_solution(tmp_path / "s.npz")


def test_points_off_the_grid_follow_the_rule_and_are_never_clamped():
    solution = hjbsolve.solve(reference_model("example3"), grid=Grid.uniform(-200, 5, 206))
    at = solution.values[1, 197:199]
    assert solution.value_at(-2.75, "down") == pytest.approx(0.75 * at[0] + 0.25 * at[1])
    assert solution.rate_at([-0.6, -0.4, 0.4]).tolist() == [13, 10, 10]
    for stock in (5.001, -201, np.nan):
        with pytest.raises(InputError, match="outside the grid"):
            solution.value_at(stock)
    with pytest.raises(InputError, match="Did you mean 'down'"):
        solution.rate_at(0, "dawn")


def test_the_export_holds_the_density_and_the_point_mass(tmp_path):
    solution = hjbsolve.solve(reference_model("one-level"))
    solution.to_csv(tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    up = {
        key: np.array([float(r[key]) for r in rows if r["mode"] == "up"])
        for key in list(rows[0])[1:]
    }
    assert np.array_equal(up["value"], solution.values[0])
    level, inside = expected("one-level")["thresholds"][0], (up["stock"] > -20) & (up["stock"] < 30)
    # The mass 0.5 is d K / q, and the working machine's density is K d / (U - d) e^(α (x - Z)).
    exact = 0.025 * np.exp(0.075 * (up["stock"][inside] - level))
    assert up["density"][inside] == pytest.approx(exact, rel=5e-3)
    assert up["mass"] @ up["point_mass"] == pytest.approx(0.5, rel=2e-3)


def test_a_name_stays_text_in_a_notebook(solution):
    assert "&lt;b&gt;=1+1" in solution._repr_html_()
