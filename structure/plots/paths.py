"""A simulated sample path, and the price of switching less often."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from structure.plots.figures import (
    BLUE,
    GREEN,
    GREY,
    RED,
    add_legend,
    axes_or_new,
    line_style,
    literal,
    new_figure,
    with_unit,
)
from structure.simulation.policies import PolicySimulation
from structure.theory.band_curve import HysteresisCurve

_MOST_EVENTS = 2000
_TITLE_LETTERS = 100


def path_figure(run: PolicySimulation) -> Figure:
    """The stock over time, above the production rate."""
    figure, (upper, lower) = new_figure(2, size=(8, 4.5), sharex=True, height_ratios=(5, 2))
    plot_path(run, ax=upper).set_xlabel("")
    shown = slice(_MOST_EVENTS)
    lower.step(run.path.times[shown], run.path.rate[shown], color=GREY, where="post", linewidth=0.6)
    lower.set_xlabel(with_unit("time", run.labels.time))
    lower.set_ylabel(with_unit("rate $u$", run.labels.rate))
    title = f"{run.model}: {run.policy}"
    upper.set_title(literal(title if len(title) <= _TITLE_LETTERS else run.model), size="medium")
    return figure


def plot_path(run: PolicySimulation, *, ax: Axes | None = None) -> Axes:
    """Draw the stock from zero, in a colour for each mode, for at most 2,000 events."""
    ax, shown = axes_or_new(ax), slice(_MOST_EVENTS)
    times, stock, modes = run.path.times[shown], run.path.stock[shown], run.path.mode[shown]
    for index, name in enumerate(run.mode_names):
        legs = np.flatnonzero(modes[:-1] == index)
        if legs.size:
            gaps = np.full(legs.size, np.nan)
            x, y = (np.column_stack([v[legs], v[legs + 1], gaps]).ravel() for v in (times, stock))
            ax.plot(x, y, linewidth=1.1, label=literal(name), **line_style(index))
    if run.band is not None:
        ax.axhspan(run.band.low, run.band.high, color="0.88", zorder=0, label="band")
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    ax.set_xlabel(with_unit("time", run.labels.time))
    ax.set_ylabel(with_unit("stock $x$", run.labels.stock))
    ax.margins(x=0)
    add_legend(ax)
    return ax


def plot_hysteresis(curve: HysteresisCurve, *, ax: Axes | None = None) -> Axes:
    """Draw cost against switches per unit of time, with some of the bands' widths."""
    ax = axes_or_new(ax)
    bands = [band for band in curve.bands if band.switch_frequency > 0]
    points = [(band.switch_frequency, band.cost) for band in bands]
    ax.plot(*np.reshape(points, (-1, 2)).T, "o-", color=BLUE, markersize=4, label="band of width ε")
    for band, point in list(zip(bands, points, strict=True))[:: -(len(bands) // 7 + 1)]:
        ax.annotate(
            f"ε = {band.width:g}",
            point,
            (4, 5),
            textcoords="offset points",
            size="x-small",
            color=BLUE,
        )
    ax.axhline(curve.cost_holding_at_demand, color=RED, linestyle="--", label="holding at demand")
    if curve.regime == "chattering":
        ax.axhline(curve.relaxed_cost, color=GREEN, linestyle=":", label="relaxed optimum")
    ax.set(xscale="log", xlabel=literal(f"switches per {curve.labels.time or 'unit of time'}"))
    ax.set_ylabel(with_unit("average cost", curve.labels.cost))
    ax.margins(x=0.12, y=0.08)
    ax.set_title(literal(curve.model))
    add_legend(ax)
    return ax
