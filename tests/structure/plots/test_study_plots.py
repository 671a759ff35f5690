import io

import matplotlib
import numpy as np
import pytest

import hjbsolve
from hjbsolve.errors import InputError
from structure.plots.figures import new_figure
from structure.plots.studies import plot_domain, plot_mesh, study_figure
from structure.studies.convergence import converge
from tests.reference import reference_model


def test_the_mesh_plot_holds_the_errors_and_true_reference_slopes():
    study, settings = converge(reference_model("example3")), dict(matplotlib.rcParams)
    ax = new_figure()[1]
    assert plot_mesh(study, ax=ax) is ax
    assert ax.lines[0].get_ydata().tolist() == [row["error"] for row in study.rows]
    guides = [line.get_xydata() for line in ax.lines if line.get_linestyle() == ":"]
    assert [np.polyfit(*np.log(xy).T, 1)[0] for xy in guides] == pytest.approx([-1, -2])
    assert dict(matplotlib.rcParams) == settings
    with pytest.raises(InputError, match="draws a domain study"):
        plot_domain(study)


def test_a_figure_with_nothing_to_fit_and_an_odd_name_is_drawn():
    model = reference_model("example3").replace(name=r"$\bad{$")
    figure = study_figure(converge(model, grid=hjbsolve.Grid.uniform(-40, 5, 46)))
    figure.savefig(io.BytesIO(), format="png")
    assert not [line for ax in figure.axes for line in ax.lines if line.get_linestyle() == ":"]
