"""Draw the convergence studies. A hollow marker is a row at the noise floor, which no fit uses."""

from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from hjbsolve.base import checks
from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InputError
from structure.plots.figures import (
    BLUE,
    GREY,
    RED,
    axes_or_new,
    explain_blank,
    line_style,
    literal,
    new_figure,
)
from structure.studies.fits import Fit
from structure.studies.study import Study

_MOST_LABELS = 7
_MOST_TICKS = 8
_GUIDE_GAP = 3  # a reference slope is drawn this factor below its data
_AGAINST = {
    "analytic": "the analytic optimum",
    "extrapolation": "the finest extrapolation",
    "grid": "the grid's own optimum",
}


def plot_study(study: Study, panel: int = 0, *, ax: Axes | None = None) -> Axes:
    """Draw one panel of any study. Panel 1 has the thresholds, or the same errors against time."""
    second = bool(checks.whole("panel", panel, 0, _panels(study) - 1))
    if study.name in ("iteration", "work"):
        plot_against = plot_iteration if study.name == "iteration" else plot_work
        return plot_against(study, against_time=second, ax=ax)
    plots = {"mesh": plot_mesh, "domain": plot_domain, "levels": plot_levels}
    return (plot_thresholds if second else plots[study.name])(study, ax=ax)


def _panels(study: Study) -> int:
    return 2 if study.name in ("iteration", "work") or len(study.parts) > 1 else 1


def study_figure(study: Study) -> Figure:
    """The figure of any study, with all its panels."""
    figure, _ = new_figure(1, _panels(study))
    for panel, ax in enumerate(figure.axes):
        plot_study(study, panel, ax=ax)
    title = f"{study.model}, against {_AGAINST[study.reference.source]}"
    figure.suptitle(literal(title), fontsize="medium")
    return figure


def plot_mesh(study: Study, *, ax: Axes | None = None) -> Axes:
    """The cost's error against the cells, raw and extrapolated, with slopes of order 1 and 2."""
    ax, cells = _axes(study, "mesh", ax), _column(study, "nodes") - 1
    for label, key, name, order, colour in (
        ("raw", "error", "cost_order", 1, BLUE),
        ("extrapolated", "extrapolated_error", "extrapolated_order", 2, RED),
    ):
        errors, fit = _column(study, key), study.fits[name]
        _series(ax, cells, errors, fit, color=colour, label=_with_fit(label, "order", fit))
        _power_guide(ax, cells, errors, fit, order)
    return _finish(ax, "cells", "error of the cost", ticks=cells)


def plot_thresholds(study: Study, *, ax: Axes | None = None) -> Axes:
    """Each threshold's error against the cells: raw in full lines, and extrapolated in dashes."""
    ax, cells = _axes(study, "mesh", ax), _column(study, "nodes") - 1
    guided = False
    for index, part in enumerate(study.parts[1:]):
        key, colour = part.keys[1], line_style(index)["color"]
        errors, fit = _column(study, f"{key}_error"), study.fits[f"{key}_order"]
        label = _with_fit(key.replace("_", " "), "order", fit)
        label += " (exact)" if (errors == 0).all() else ""
        _series(ax, cells, errors, fit, color=colour, label=label if index < _MOST_LABELS else None)
        if fit.value is not None and not guided:
            _power_guide(ax, cells, errors, fit, 1)
            guided = True
        errors = _column(study, f"{key}_extrapolated_error")
        _series(ax, cells, errors, study.fits[f"{key}_extrapolated_order"], color=colour, ls="--")
    ax.plot([], [], "--", color=GREY, label="extrapolated")
    what = "one axis alone" if "age_nodes" in study.parts[0].keys else "the threshold"
    _finish(ax, "cells", f"error of {what}", ticks=cells)
    ax.legend(
        frameon=False, fontsize="x-small", loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2
    )
    return ax


def plot_domain(study: Study, *, ax: Axes | None = None) -> Axes:
    """The cost's error against the depth of the cut, with the slope of the stock's own tail."""
    ax, depth = _axes(study, "domain", ax), _column(study, "depth")
    errors, fit = _column(study, "error"), study.fits["decay_rate"]
    _series(ax, depth, errors, fit, color=BLUE, label=_with_fit("truncation error", "rate", fit))
    if (rate := study.fits["tail_decay_rate"].value) is not None:
        _guide(ax, depth, errors, fit, np.exp(-rate * depth), f"tail mass, rate {rate:.3g}")
    return _finish(ax, "depth of the domain below zero stock", "error of the cost", "linear")


def plot_iteration(study: Study, *, against_time: bool = False, ax: Axes | None = None) -> Axes:
    """The span against iterations or time, with the geometric decay fitted to the plain sweeps."""
    ax, fit = _axes(study, "iteration", ax), study.fits["decay_per_sweep"]
    x, span = _column(study, "seconds" if against_time else "iteration"), _column(study, "span")
    span = np.maximum(span, study.reference.cost_error)  # a span of zero is drawn at the rounding
    for method, colour in (("rvi", BLUE), ("accelerated-rvi", RED)):
        _series(ax, x, _only(study, "method", method, span), None, color=colour, label=method)
    if fit.value is not None and not against_time:
        _guide(ax, x, span, fit, np.exp(-fit.value * x), f"exp(−{fit.value:.2g} k)")
    return _finish(ax, "seconds" if against_time else "iterations k", "span of the residual")


def plot_levels(study: Study, *, ax: Axes | None = None) -> Axes:
    """The cost's error against the levels, with the slope of the nearest half-integer order."""
    ax, levels = _axes(study, "levels", ax), _column(study, "levels")
    errors, fit = _column(study, "error"), study.fits["cost_order"]
    _series(ax, levels, errors, fit, color=BLUE, label=_with_fit("table", "order", fit))
    if fit.value is not None:
        _power_guide(ax, levels, errors, fit, max(round(2 * fit.value), 1) / 2)
    return _finish(ax, "levels", "error of the cost", ticks=levels)


def plot_work(study: Study, *, against_time: bool = False, ax: Axes | None = None) -> Axes:
    """The cost's error against node updates, with slopes of order 1/2, 1 and 3, or against time."""
    ax, errors = _axes(study, "work", ax), _column(study, "error")
    x = _column(study, "seconds" if against_time else "updates")
    for index, (way, order) in enumerate({"plain": 0.5, "accelerated": 1, "automatic": 3}.items()):
        fit = study.fits[f"{way}_order"]
        label = way if against_time else _with_fit(way, "order", fit)
        _series(ax, x, _only(study, "way", way, errors), fit, label=label, **line_style(index))
        if not against_time:
            _power_guide(ax, x, errors, fit, order)
    return _finish(ax, "seconds" if against_time else "node updates", "error of the cost")


def _axes(study: Study, name: str, ax: Axes | None) -> Axes:
    if study.name != name:
        raise InputError(f"This draws a {name} study, not a {study.name} study: use study_figure.")
    return axes_or_new(ax)


def _column(study: Study, key: str) -> Floats:
    return np.array([row[key] for row in study.rows], dtype=float)


def _only(study: Study, key: str, wanted: str, values: Floats) -> Floats:
    return np.where([row[key] == wanted for row in study.rows], values, np.nan)


def _with_fit(label: str, word: str, fit: Fit) -> str:
    return label if fit.value is None else f"{label}, {word} {fit.value:#.3g}"


def _series(ax: Axes, x: Floats, y: Floats, fit: Fit | None, **style: Any) -> None:
    y, noisy = np.where(y > 0, y, np.nan), list(fit.at_noise_floor if fit else ())
    ax.plot(x, y, marker="o", markersize=4, linewidth=1.2, **style)
    ax.plot(x[noisy], y[noisy], "o", markersize=4, color=style["color"], markerfacecolor="white")


def _power_guide(ax: Axes, x: Floats, y: Floats, fit: Fit, order: float) -> None:
    _guide(ax, x, y, fit, x**-order, f"slope −{Fraction(order)}")


def _guide(ax: Axes, x: Floats, y: Floats, fit: Fit, shape: Floats, label: str) -> None:
    """Draw a multiple of ``shape`` just under the rows that ``fit`` used."""
    if fit.value is None:
        return
    used = list(fit.used)
    line = shape[used] * (y[used] / shape[used]).min() / _GUIDE_GAP
    ax.plot(x[used], line, ":", color=GREY, linewidth=1.2)
    middle = x[used][len(used) // 2], line[len(used) // 2]
    text: dict[str, Any] = {"color": GREY, "fontsize": "small", "ha": "right", "va": "top"}
    ax.annotate(label, middle, (-3, -3), textcoords="offset points", **text)


def _finish(
    ax: Axes, xlabel: str, ylabel: str, xscale: str = "log", ticks: Floats | None = None
) -> Axes:
    # With every error zero or missing, a logarithmic axis has nothing to span.
    if any(np.isfinite(line.get_ydata()).any() for line in ax.lines):
        ax.set(xscale=xscale, yscale="log")
        ax.xaxis.set_minor_formatter(NullFormatter())
        if ticks is not None:
            shown = ticks[:: 1 + ticks.size // _MOST_TICKS]
            ax.set_xticks(shown, [f"{tick:,.0f}" for tick in shown])
            ax.set_xticks([], minor=True)
    else:
        ax.set(xticks=[], yticks=[])
        explain_blank(ax, "No error is above zero.")
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.legend(frameon=False, fontsize="small")
    return ax
