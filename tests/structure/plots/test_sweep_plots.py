import io
import itertools

import numpy as np
import pytest

from hjbsolve.errors import InputError
from structure.batch.sweeps import Sweep
from structure.plots.sweeps import plot_heat_map, plot_lines, plot_sweep


def made_up(**vary):
    """The cost is the product of the values, and a demand of 3 does not converge."""
    points = [dict(zip(vary, at, strict=True)) for at in itertools.product(*vary.values())]
    rows = [
        {
            "status": "stalled" if point.get("demand") == 3 else "converged",
            "cost": float(np.prod(list(point.values()))),
        }
        for point in points
    ]
    return Sweep("made up", vary, tuple(rows))


def test_lines_run_along_the_longer_key_in_rising_order():
    ax = plot_lines(made_up(mttr=(10, 20), holding_cost=(1,), demand=(4, 1, 3, 2)))
    assert ax.get_xlabel() == "demand"
    assert [line.get_label() for line in ax.lines[:2]] == ["mttr = 10", "mttr = 20"]
    np.testing.assert_array_equal(ax.lines[1].get_xydata().T, [[1, 2, 3, 4], [20, 40, np.nan, 80]])


def test_a_heat_map_leaves_points_blank_and_follows_a_log_range():
    prices, demands = np.geomspace(1, 1000, 8), np.arange(1.0, 10)
    ax = plot_sweep(made_up(backlog_cost=tuple(prices), demand=tuple(demands)))
    colours = ax.collections[0].get_array()
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
    assert colours.mask.any(axis=1).tolist() == (demands == 3).tolist()
    assert colours[4].tolist() == pytest.approx(5 * prices)


@pytest.mark.parametrize("plot", [plot_lines, plot_heat_map])
def test_a_sweep_with_no_answer_is_drawn_and_says_so(plot):
    sweep = made_up(mttr=(1, 10, 100), holding_cost=(1, 2), demand=(3,))
    ax = plot(sweep)
    ax.figure.savefig(io.BytesIO(), format="png")
    assert "No converged point" in ax.texts[0].get_text()


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(InputError, match="one or two"):
        plot_sweep(made_up(a=(1, 2), b=(1, 2), c=(1, 2)))
    with pytest.raises(InputError, match="two keys"):
        plot_heat_map(made_up(a=(1, 2)))
    with pytest.raises(InputError, match="Did you mean 'cost'"):
        plot_sweep(made_up(a=(1, 2)), "costs")


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_every_gap_is_explained():
    sweep = made_up(mttr=(1, 2, 3, 4), demand=(1, 3, 5))
    for row in sweep.rows:
        row["status"] = "infeasible" if row["cost"] % 5 == 0 else row["status"]
    sweep.rows[0]["status"] = "invalid"
    lines = ["demand = 1", "demand = 3: not converged", "demand = 5: infeasible", "invalid"]
    assert legend_of(plot_lines(sweep)) == lines
    ax = plot_heat_map(sweep)
    assert legend_of(ax) == ["infeasible", "invalid", "not converged"]
    assert [len(cells.get_paths()) for cells in ax.collections[1:]] == [4, 1, 4]
