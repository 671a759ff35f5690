import json
import pickle

import numpy as np
import pytest

import hjbsolve
from hjbsolve.errors import InputError
from structure.studies.convergence import converge
from tests.reference import EXAMPLES, expected, reference_model


def column(study, key):
    return np.array([row[key] for row in study.rows], dtype=float)


def as_modes(law, top=8):
    return hjbsolve.Model(
        demand=4,
        holding_cost=1,
        backlog_cost=20,
        modes=[{"name": "up", "max_rate": top}, {"name": "down", "max_rate": 0}],
        transitions=[
            {"from": "up", "to": "down", "rate": law},
            {"from": "down", "to": "up", "rate": 0.5},
        ],
    )


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_cost_is_first_order_and_second_after_extrapolation(name):
    study = converge(reference_model(name))
    record, truth = study.to_dict(), expected(name)
    assert record["reference"]["source"] == "analytic"
    assert record["cost_order"] == pytest.approx(1, abs=0.1)
    assert record["extrapolated_order"] >= 1.8
    # The same holds at every step, against a cost that was computed apart from this project.
    costs = column(study, "cost")
    raw, extrapolated = costs - truth["cost"], 2 * costs[1:] - costs[:-1] - truth["cost"]
    assert np.log2(raw[:-1] / raw[1:]) == pytest.approx(1, abs=0.1)
    assert (np.log2(extrapolated[:-1] / extrapolated[1:]) >= 1.8).all()
    assert column(study, "error") == pytest.approx(abs(raw), rel=1e-5)
    assert (np.diff(np.log2(column(study, "nodes") - 1)).round(12) == 1).all()
    for place, stock in enumerate(truth["thresholds"]):
        key = f"threshold_{place}" if place else "hedging_level"
        assert column(study, f"{key}_error") == pytest.approx(
            abs(column(study, key) - stock), abs=1e-7
        )
        assert study.rows[-1][f"{key}_extrapolated"] == pytest.approx(stock, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("discounted", "extrapolation"),
        ("bounded-buffer", "extrapolation"),
        ("two-machines", "extrapolation"),
        ("concave-table", "analytic"),
        ("convex-law", "extrapolation"),
    ],
)
def test_other_models_say_what_their_errors_are_against(name, source):
    study = converge(reference_model(name))
    assert study.reference.source == source
    assert study.reference.description in str(study)
    assert study.reference.cost == pytest.approx(expected(name)["cost"], rel=3e-6)
    assert study.fits["cost_order"].value == pytest.approx(1, abs=0.1)
    assert study.fits["extrapolated_order"].value >= 1.8


def test_a_grid_of_ones_own_is_the_coarsest():
    model, grid = reference_model("example3"), hjbsolve.Grid.uniform(-400, 5, 406)
    study = converge(model, grid=grid, count=4)
    assert column(study, "nodes").tolist() == [406, 811, 1621, 3241]
    assert study.rows[0]["cost"] == hjbsolve.solve(model, grid=grid).cost
    assert study.fits["cost_order"].value == pytest.approx(1, abs=0.1)
    assert study.fits["hedging_level_order"].value is None  # it is exactly zero on every grid
    assert pickle.loads(pickle.dumps(study)) == study
    assert json.loads(study.render("json")) == study.to_dict()
    assert study.table().records() == study.rows


def test_a_narrow_grid_gives_no_order_and_says_why():
    study = converge(reference_model("example3"), grid=hjbsolve.Grid.uniform(-40, 5, 46))
    assert study.fits["cost_order"].value is None
    assert "too narrow" in str(study) and "noise floor" in str(study)


def test_truncation_follows_the_closed_form():
    study = converge(reference_model("one-level"), "domain")
    # With one level, the density of backlog decays at repair / d - failure / (U - d).
    decay, depths = 0.5 / 4 - 0.1 / 2, column(study, "depth")
    assert study.fits["tail_decay_rate"].value == pytest.approx(decay, rel=1e-3)
    assert 0.85 * decay < study.fits["decay_rate"].value < decay
    assert column(study, "error")[-1] < 1e-4 * column(study, "error")[0]
    cut = reference_model("one-level", max_backlog=depths[1], lost_sale_cost=0)
    assert study.rows[1]["cost"] == pytest.approx(hjbsolve.solve(cut).cost, rel=2e-6)


@pytest.mark.parametrize("name", ["example3", "discounted", "bounded-buffer"])
def test_both_iterations_reach_the_grids_optimum(name):
    study = converge(reference_model(name), "iteration", max_seconds=600)
    last = {row["method"]: row for row in study.rows}
    assert last["rvi"]["iteration"] > 50 * last["accelerated-rvi"]["iteration"]
    assert all(row["span"] <= 1e-6 * study.reference.cost for row in last.values())
    assert (column(study, "error") <= column(study, "span") / 2 + 1e-9).all()
    before, final = [row for row in study.rows if row["method"] == "rvi"][-2:]
    decay = np.log(before["span"] / final["span"]) / (final["iteration"] - before["iteration"])
    assert study.fits["decay_per_sweep"].value == pytest.approx(decay, rel=0.15)


def test_plain_iteration_that_is_cut_short_says_so():
    study = converge(reference_model("example3"), "iteration", max_seconds=1e-9)
    assert "was stopped" in str(study)


def test_levels_are_second_order_for_a_convex_law_however_it_is_written():
    options = {"count": 3, "tol": 1e-6}
    study = converge(reference_model("convex-law"), "levels", **options)
    assert study.fits["cost_order"].value == pytest.approx(2, abs=0.15)
    excess = column(study, "cost") - expected("convex-law")["cost"]
    assert column(study, "error") == pytest.approx(excess, abs=3e-5)
    listed = converge(as_modes(lambda u: 0.002 * u**2 + 0.01), "levels", **options)
    assert listed.reference.source == "extrapolation"
    assert column(listed, "error") == pytest.approx(excess, abs=3e-5)


def test_levels_lose_nothing_of_an_affine_law():
    study = converge(reference_model("affine-law"), "levels", count=3)
    assert study.fits["cost_order"].at_noise_floor == (0, 1, 2)


def test_a_table_too_coarse_to_meet_the_demand_is_a_row():
    model = reference_model("convex-law", failure_law={"a": 2e-8, "beta": 9, "b": 0.01})
    study = converge(model, "levels", levels=2, count=3, tol=1e-4)
    assert [row["cost"] is None for row in study.rows] == [True, False, False]


def test_work_has_the_orders_of_the_two_methods():
    study = converge(reference_model("example3"), "work", count=4, max_seconds=600)
    errors = abs(column(study, "cost") - expected("example3")["cost"])
    assert column(study, "error") == pytest.approx(errors, abs=1e-9)
    # Halving the cells doubles the nodes, and for plain iteration the sweeps as well.
    assert study.fits["plain_order"].value == pytest.approx(0.5, abs=0.1)
    assert study.fits["accelerated_order"].value == pytest.approx(1, abs=0.25)
    assert all(row["error"] < 3 * row["tol"] for row in study.rows if row["way"] == "automatic")


@pytest.mark.parametrize(
    ("model", "study", "options", "words"),
    [
        ("example3", "mesh", {}, "needs a Model"),
        (reference_model("example3"), "mash", {}, "Did you mean 'mesh'"),
        (reference_model("example3"), "mesh", {"count": 2}, "at least 3"),
        (
            reference_model("example3"),
            "mesh",
            {"count": 20, "grid": hjbsolve.Grid.uniform(-99, 1, 101)},
            "limit",
        ),
        (reference_model("example3"), "mesh", {"grid": (-9, 1, 11)}, "must be a Grid"),
        (reference_model("example3"), "domain", {"grid": None}, "takes no grid"),
        (reference_model("example3"), "levels", {}, "no continuous law"),
        (reference_model("convex-law"), "levels", {"levels": 5000}, "limit"),
        (reference_model("bounded-buffer"), "domain", {}, "own max_backlog"),
        (reference_model("one-level", failure_rates=[0]), "domain", {}, "no tail"),
    ],
)
def test_a_study_that_makes_no_sense_says_so(model, study, options, words):
    with pytest.raises(InputError, match=words):
        converge(model, study, **options)
