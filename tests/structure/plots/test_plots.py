import numpy as np
import pytest

import hjbsolve
from structure.evidence.checklist import verify
from structure.evidence.comparison import compare
from structure.plots.failures import plot_failure_rates
from structure.plots.figures import new_figure, save_figure
from structure.plots.paths import plot_hysteresis, plot_path
from structure.plots.proof import plot_hamiltonian, plot_ratio
from structure.plots.solution import plot_density, plot_feedback, plot_value, solution_figure
from structure.simulation.policies import simulate
from structure.theory.band_curve import hysteresis_curve
from tests.reference import expected, reference_model, stored_plant
from tests.structure.simulation.random_plants import saturating


def line(ax, label):
    return next(line.get_xydata().T for line in ax.lines if line.get_label() == label)


@pytest.mark.parametrize("name", ["example1", "example2", "deep-threshold"])
def test_every_threshold_can_be_read(name):
    result, thresholds = compare(reference_model(name)), expected(name)["thresholds"]
    ax = plot_feedback(result.solution, result.analytic)
    labels = sorted((float(text.get_text().replace("−", "-")) for text in ax.texts), reverse=True)
    assert labels == pytest.approx(thresholds, rel=1e-3)
    low, high = ax.get_xlim()
    assert result.solution.trusted_from <= low < thresholds[-1] < thresholds[0] < high
    assert -np.diff(thresholds).max() > (high - low) / 50


def test_a_lone_threshold_is_shown_on_the_models_scale():
    low, high = plot_feedback(hjbsolve.solve(reference_model("concave-law"))).get_xlim()
    assert low < 20 < 23 < high


def test_the_density_and_the_point_mass_make_up_the_whole():
    result = compare(reference_model("example4"))
    ax = plot_density(result.solution, result.analytic)
    (x, density), stem = line(ax, "all modes"), ax.figure.axes[1].lines[0].get_xydata()[1]
    assert stem[0] == result.solution.grid.x[result.solution.stationary[0].argmax()]
    assert stem[1] == pytest.approx(0.25, rel=2e-3)
    assert np.sum(density[1:] * np.diff(x)) == pytest.approx(0.75, abs=0.01)
    below, exact = line(ax, "theory")
    assert np.interp(below[5:-5], x, density) == pytest.approx(exact[5:-5], rel=0.02)
    assert x.size <= 800


def test_values_are_drawn_on_the_given_axes():
    solution, (_, ax) = hjbsolve.solve(reference_model("two-machines")), new_figure()
    assert plot_value(solution, ax=ax) is ax
    x, values = line(ax, "one up")
    assert values == pytest.approx(solution.value_at(x, "one up"))


def test_the_envelope_skips_a_level_above_it():
    model = reference_model("example1")
    for ax in (plot_failure_rates(model), plot_failure_rates(model, hjbsolve.solve(model))):
        assert line(ax, "convex envelope")[0].tolist() == [0, 1, 5, 20, 40, 50]
        assert line(ax, "rates used")[0].tolist() == [1, 5, 20, 40, 50]


def reloaded_callable(folder):
    model = reference_model("convex-law", failure_law=lambda u: 0.01 + 0.002 * u * u)
    hjbsolve.solve(model, tol=1e-3).save(folder / "saved.npz")
    return hjbsolve.load_solution(folder / "saved.npz")


SOLUTIONS = {
    "reloaded": reloaded_callable,
    "three nodes": lambda _: hjbsolve.solve(
        reference_model("example3"), grid=hjbsolve.Grid.uniform(-1, 1, 3)
    ),
    "short of capacity": lambda _: hjbsolve.solve(reference_model("discounted", demand=9)),
    "never fails": lambda _: hjbsolve.solve(reference_model("one-level", failure_rates=[0])),
    "odd name": lambda _: hjbsolve.solve(hjbsolve.load("wearing-machine", name=r"$\bad$")),
    "curved transient": lambda _: hjbsolve.solve(stored_plant("curved-transient"), tol=1e-2),
    "at the limit": lambda _: hjbsolve.solve(
        stored_plant("at-the-limit").replace(running_cost=saturating)
    ),
}


@pytest.mark.parametrize("kind", SOLUTIONS)
def test_any_solution_gives_a_small_figure(kind, tmp_path):
    solution = SOLUTIONS[kind](tmp_path)
    figure = solution_figure(solution)
    save_figure(figure, tmp_path / "figure.svg")
    assert (tmp_path / "figure.svg").stat().st_size < 400_000
    for ax in figure.axes[:3]:
        assert ax.get_xlim()[0] >= min(solution.trusted_from, solution.grid.x[-2])


def test_the_proofs_pictures():
    result = verify(reference_model("example1"))
    ratios = line(plot_ratio(result), "switches")[1]
    assert ratios == pytest.approx([0, -0.001 / 15, -0.007 / 20, -0.01 / 10], abs=1e-9)
    ax = plot_hamiltonian(result, 1.0)
    assert line(ax, "minimum").ravel() == pytest.approx([20, result.cost - 1])


def test_the_hamiltonian_shows_a_violation_by_default():
    ax = plot_hamiltonian(verify(reference_model("example3"), thresholds=[0, -5]))
    assert line(ax, "minimum")[1] < line(ax, "$J - g(x)$")[1, 0] - 1e-3


def test_a_path_falls_at_the_demand_while_down():
    times, stock = line(plot_path(simulate(reference_model("one-level"), horizon=1e3)), "down")
    assert (stock[1::3] - stock[::3]) / (times[1::3] - times[::3]) == pytest.approx(-4)


def test_the_hysteresis_curve_lies_above_the_relaxed_optimum():
    ax = plot_hysteresis(hysteresis_curve(reference_model("concave-table")))
    floor = line(ax, "relaxed optimum")[1, 0]
    assert floor == pytest.approx(expected("concave-table")["cost"])
    assert (line(ax, "band of width ε")[1] > floor).all()


@pytest.mark.parametrize(
    ("changes", "grid"),
    [
        ({"demand": 7}, None),
        ({"max_backlog": 0, "lost_sale_cost": 0}, None),
        ({}, hjbsolve.Grid.uniform(0, 5, 20)),
    ],
)
def test_panels_keep_their_size_when_the_stock_rests_at_the_lower_end(changes, grid):
    figure = solution_figure(
        hjbsolve.solve(reference_model("bounded-buffer", **changes), grid=grid)
    )
    figure.draw_without_rendering()
    assert min(ax.get_position().width for ax in figure.axes) > 0.3


@pytest.mark.parametrize("name", ["wearing-machine", "bounded-buffer"])
def test_a_bounded_plant_is_readable(name):
    model = hjbsolve.load(name, units={"stock": "$_t$", "time": "h", "money": "€"})
    figure = solution_figure(hjbsolve.solve(model, tol=1e-4))
    figure.draw_without_rendering()
    feedback, (floor, roof) = figure.axes[0], model.stock_limits
    for ax in figure.axes[:3]:
        assert ax.get_xlim()[0] == floor < roof < ax.get_xlim()[1]
        assert ax.get_xlabel() == r"stock $x$ (\$_t\$)"
    assert "€/h" in figure.get_suptitle()
    assert "hedging level" in [text.get_text() for text in feedback.get_legend().get_texts()]
    modes = [line for line in feedback.lines if line.get_label() in model.mode_names]
    assert len({(line.get_linestyle(), line.get_linewidth()) for line in modes}) == len(modes)
    for ax in figure.axes:
        for text in ax.texts:
            box = text.get_window_extent()
            paths = (line.get_transform().transform_path(line.get_path()) for line in ax.lines)
            assert not any(path.intersects_bbox(box, filled=False) for path in paths)
