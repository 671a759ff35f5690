"""Choose the range of stock to show, and the nodes to draw in it."""

import math

import numpy as np
from matplotlib.axes import Axes

from hjbsolve.base.arrays import Floats
from hjbsolve.model.definition import Model
from hjbsolve.model.scales import Scales
from hjbsolve.results.solution import Solution
from structure.plots.figures import GREY, number, with_unit
from structure.reports.labels import Labels
from structure.shape.extraction import extract

Window = tuple[float, float]

_POINTS = 800
_PADDING = 0.2
_TAIL_SHARE = 0.005
_NEAR_LIMIT = 4  # a buffer limit within this many of the window's lengths is shown
_DEEP = 15  # a threshold this many times further out than most calls for a logarithmic axis


def switch_window(solution: Solution) -> Window:
    """Every switch, and enough on each side to see the rates there."""
    levels = [switch.stock for switch in solution.switches]
    for mode, rates in zip(extract(solution).modes, solution.feedback, strict=True):
        if mode.curve is not None:
            levels += _curved_part(solution, rates)
    if not levels:
        bounded = np.isfinite(solution.model.stock_limits).all()
        return (solution.grid.low, solution.grid.high) if bounded else mass_window(solution)
    low, high = min(levels), max(levels)
    length = high - low
    if length <= 1e-3 * abs(high):
        length = 2 * max(abs(high), Scales.of(solution.model.plant).excursion)
    return _with_limits(solution, low - _PADDING * length, high + _PADDING * length)


def mass_window(solution: Solution) -> Window:
    """Where the stock spends nearly all of its time, at rest or on the move."""
    x, ends = solution.grid.x, []
    for mass in (solution.stationary, np.where(solution.point_masses, 0.0, solution.stationary)):
        share = mass.sum(axis=0).cumsum()
        if share[-1] > 0:
            ends += x[np.searchsorted(share / share[-1], [_TAIL_SHARE, 1 - _TAIL_SHARE])].tolist()
    low, high = min(ends), max(ends)
    length = high - low or Scales.of(solution.model.plant).excursion
    return _with_limits(solution, low - length / 20, high + length / 7)


def nodes_in(solution: Solution, window: Window) -> np.ndarray:
    """The trusted nodes that span a window."""
    x = solution.grid.x
    first = max(
        np.searchsorted(x, window[0], "right") - 1, np.searchsorted(x, solution.trusted_from)
    )
    return np.arange(first, min(int(np.searchsorted(x, window[1])) + 1, x.size))


def thinned(solution: Solution, nodes: np.ndarray) -> np.ndarray:
    """Enough of the nodes to draw a smooth function, on a linear or a logarithmic axis."""
    if nodes.size <= _POINTS:
        return nodes
    x = solution.grid.x[nodes]
    by_stock = np.searchsorted(x, np.linspace(x[0], x[-1], _POINTS // 2))
    by_count = np.linspace(0, nodes.size - 1, _POINTS // 2).astype(int)
    return nodes[np.union1d(by_stock, by_count)]


def show_window(ax: Axes, model: Model, window: Window, levels: list[float] | None = None) -> None:
    """Set the stock axis. It is logarithmic far out, if a few ``levels`` would crowd the rest."""
    name, roof = with_unit("stock $x$", Labels.of(model).stock), model.stock_limits[1]
    ax.set_xlabel(name)
    if window[1] >= roof:  # room beyond it, so that what happens there is not lost in the frame
        window = window[0], roof + (roof - window[0]) / 25
        ax.axvspan(roof, window[1], color=GREY, alpha=0.15, linewidth=0)
    if window[1] - window[0] < abs(window[0]) / 10:  # long numbers, so fewer of them
        ax.locator_params(axis="x", nbins=4)
    distances = np.abs([level for level in levels or () if level])
    if levels and distances.size > 1:
        core = max(*levels, float(np.quantile(distances, 0.3, method="lower")))
        if -min(levels) > _DEEP * core:
            linear = 10.0 ** round(math.log10(core))
            ax.set_xscale("symlog", linthresh=linear, linscale=1)
            ax.xaxis.set_major_formatter(lambda x, _: number(x))
            ax.set_xlabel(f"{name}, logarithmic beyond ±{linear:g}")
            window = window[0], min(window[1], 2 * max(*levels, linear / 4))
    ax.set_xlim(*window)


def _curved_part(solution: Solution, rates: Floats) -> list[float]:
    """The range over which a smooth feedback makes all but the last fiftieth of its rise."""
    trusted = solution.grid.x >= solution.trusted_from
    x, rates = solution.grid.x[trusted], rates[trusted]
    slack = np.ptp(rates) / 50
    inner = x[(rates < rates.max() - slack) & (rates > rates.min() + slack)]
    return [float(inner[0]), float(inner[-1])] if inner.size else []


def _with_limits(solution: Solution, low: float, high: float) -> Window:
    """Reach out to the buffer's limits, unless the window would be lost between them."""
    floor, roof = solution.model.stock_limits
    reach = _NEAR_LIMIT * max(high - low, -low, high)
    return _trusted(
        solution, floor if low - floor < reach else low, roof if roof - high < reach else high
    )


def _trusted(solution: Solution, low: float, high: float) -> Window:
    low, high = max(low, solution.trusted_from), min(high, solution.trusted_to)
    if low < high:
        return low, high
    return min(solution.trusted_from, solution.grid.x[-2]), solution.grid.high
