"""The text, the figure and the other commands, for a plant with many modes."""

import numpy as np
import pytest
from matplotlib.collections import PolyCollection, QuadMesh

import hjbsolve
import structure


@pytest.fixture(scope="module")
def solution():
    return hjbsolve.solve(hjbsolve.load("three-machines", machines=20, demand=47))


def test_the_text_keeps_the_busiest_modes_and_the_files_keep_all(run, solution, tmp_path):
    solution.save(tmp_path / "plant.npz")
    text = run("show plant.npz --table all.csv").out
    names, shares = solution.model.mode_names, solution.stationary.sum(axis=1)
    busiest = sorted(np.argsort(-shares)[:8])
    assert [k for k, name in enumerate(names) if f"In mode '{name}'" in text] == busiest
    assert "12 more modes hold" in text
    assert "The 12 commonest of 40 transitions" in text
    assert "at 2 (13 of them) and 3 (7 of them)" in " ".join(text.split())
    assert all(f"{name}: " in (tmp_path / "all.csv").read_text() for name in names[:-1])
    record = run("show plant.npz --json").json
    assert len(record["rule"]) == 20
    assert [mode["time_share"] for mode in record["modes"]] == pytest.approx(shares)


def test_the_optimum_prices_and_simulates_at_its_own_cost(solution):
    priced = structure.evaluate(solution.model, policy=solution)
    assert abs(priced.excess_cost) <= priced.excess_error < 1e-8
    assert len(priced.opening()) < len(priced.rule) + 3


def test_a_simulation_agrees(solution):
    run = structure.simulate(solution.model, policy=solution, horizon=1e5, confidence=0.999)
    assert abs(run.cost - solution.cost) <= run.half_width < solution.cost / 5


def test_the_maps_show_the_feedback_and_hold_the_time(solution):
    axes = {ax.get_title(): ax for ax in structure.solution_figure(solution).axes}
    feedback, law = (
        axes[key].findobj(QuadMesh)[0] for key in ("Feedback", "Stationary law by mode")
    )
    edges = feedback.get_coordinates()[0, :, 0]
    for mode in (0, 5, 19):
        rates = solution.rate_at((edges[:-1] + edges[1:]) / 2, mode)
        assert feedback.get_array()[mode].tolist() == pytest.approx(rates / (3 * (20 - mode)))
    assert feedback.get_array()[20].mask.all()
    shares = solution.stationary.sum(axis=1)
    assert law.get_array().sum(axis=1).tolist() == pytest.approx(shares, abs=0.004)


def test_the_map_of_options_has_a_box_for_each_range():
    option = {"name": "supplier", "cost": 40, "supply": 8}
    decisions = [{"name": "buy in", "options": [option]}]
    model = hjbsolve.load("three-machines", machines=12, demand=28, decisions=decisions)
    solution = hjbsolve.solve(model)
    (ax,) = (
        a for a in structure.solution_figure(solution).axes if a.get_title() == "Options taken"
    )
    corners = [path.vertices.max(axis=0) for path in ax.findobj(PolyCollection)[0].get_paths()]
    ends = [(use.ranges[-1].end, row + 0.5) for row, use in enumerate(solution.option_use)]
    assert all(any(np.allclose(end, corner) for corner in corners) for end in ends)
