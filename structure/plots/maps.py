"""Maps of stock by mode, for plants with too many modes to give each a line."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator, PercentFormatter

from hjbsolve.base.arrays import Floats
from hjbsolve.results.solution import Solution
from structure.plots.figures import (
    RED,
    add_legend,
    axes_or_new,
    explain_blank,
    line_style,
    literal,
)
from structure.plots.windows import Window, mass_window, show_window, switch_window
from structure.shape.extraction import extract

_COLUMNS, _MASS_COLUMNS = 700, 120
_DECADES = 5
_LETTERS = 18
_LEGEND = "upper right"  # little is done at high stock, and a search for room is slow on a map
_CANNOT_PRODUCE = "0.8"


def map_feedback(solution: Solution, *, ax: Axes | None = None) -> Axes:
    """Colour each stock and mode by its production rate, and mark each level of rest."""
    ax = axes_or_new(ax)
    edges = _frame(ax, solution, switch_window(solution), _COLUMNS, with_switches=True)
    middles = (edges[:-1] + edges[1:]) / 2
    if solution.profile is not None:
        rates = solution.profile.rate_at(middles)
    else:
        rates = np.array([solution.rate_at(middles, mode) for mode in range(len(solution.gaps))])
    tops = np.array([[mode.max_rate or np.nan] for mode in solution.model.dynamics])
    colours = colormaps["Blues"].with_extremes(bad=_CANNOT_PRODUCE)
    bar = _paint(ax, edges, rates / tops, cmap=colours, vmin=0, vmax=1.15)
    bar.ax.set_ylim(0, 1)
    bar.ax.yaxis.set_major_formatter(PercentFormatter(1))
    bar.set_label("share of the mode's top rate")
    modes = enumerate(extract(solution).modes)
    if rests := [(rest.stock, row) for row, mode in modes for rest in mode.standstills]:
        size = min(4.0, max(170 / len(tops), 1.5))
        ax.plot(*zip(*rests, strict=True), "o", color=RED, markersize=size, label="hedging level")
    if np.isnan(tops).any():
        ax.fill([], [], color=_CANNOT_PRODUCE, label="cannot produce")
    add_legend(ax, _LEGEND)
    return ax


def map_time(solution: Solution, *, ax: Axes | None = None) -> Axes:
    """Colour each range of stock and each mode by its share of the time, point masses included."""
    ax, x = axes_or_new(ax), solution.grid.x
    edges = _frame(ax, solution, mass_window(solution), _MASS_COLUMNS)
    points = np.where(solution.point_masses, solution.stationary, 0.0)
    # The rest of a node's mass is spread over its own stretch, which may span several columns.
    borders = np.concatenate([x[:1], (x[:-1] + x[1:]) / 2, x[-1:]])
    below = np.pad((solution.stationary - points).cumsum(axis=1), ((0, 0), (1, 0)))
    shares = np.diff([np.interp(edges, borders, row) for row in below])
    shares += [np.histogram(x, edges, weights=row)[0] for row in points]
    top = float(shares.max()) or 1.0
    least, colours = top / 10**_DECADES, colormaps["magma_r"].with_extremes(under="white")
    bar = _paint(ax, edges, np.maximum(shares, least / 2), cmap=colours, norm=LogNorm(least, top))
    bar.set_label("share of the time in each cell")
    return ax


def map_options(solution: Solution, *, ax: Axes | None = None) -> Axes:
    """Colour the range of stock on which each option is taken. Decisions share a mode's row."""
    ax = axes_or_new(ax)
    edges = _frame(ax, solution, switch_window(solution), _COLUMNS, with_switches=True)
    decisions = list(dict.fromkeys(use.decision for use in solution.option_use if use.ranges))
    rows = {name: row for row, name in enumerate(solution.model.mode_names)}
    boxes = dict[str, list[Any]]()
    for use in solution.option_use:
        for part in use.ranges:
            top = rows[use.mode] - 0.5 + decisions.index(use.decision) / len(decisions)
            bottom = top + 1 / len(decisions)
            start, end = np.clip([part.start, part.end], edges[0], edges[-1])
            corners = [(start, top), (end, top), (end, bottom), (start, bottom)]
            boxes.setdefault(f"{use.decision}: {use.option}", []).append(corners)
    for index, (name, corners) in enumerate(boxes.items()):
        # The outline shows an option that is taken at one level only.
        style = {"color": line_style(index)["color"], "linewidth": 0.7, "label": literal(name)}
        ax.add_collection(PolyCollection(corners, **style), autolim=False)
    if not boxes:
        explain_blank(ax, "No option is ever taken.")
    add_legend(ax, _LEGEND)
    return ax


def _frame(
    ax: Axes, solution: Solution, window: Window, columns: int, *, with_switches: bool = False
) -> Floats:
    """Set both axes, with the first mode on top. Return the edges of columns of even width."""
    names = solution.model.mode_names
    levels = [switch.stock for switch in solution.switches] if with_switches else None
    show_window(ax, solution.model, window, levels)
    ticks = MaxNLocator(12, integer=True).tick_values(0, len(names) - 1)
    rows = [int(row) for row in ticks if 0 <= row < len(names)]
    short = (name if len(name) <= _LETTERS else f"{name[: _LETTERS - 1]}…" for name in names)
    labels = list(map(literal, short))
    ax.set_yticks(rows, [labels[row] for row in rows], fontsize="small")
    ax.set(ylim=(len(names) - 0.5, -0.5), ylabel="mode")
    ax.grid(False)
    scale = ax.xaxis.get_transform()
    low, high = scale.transform(np.clip(ax.get_xlim(), solution.grid.low, solution.grid.high))
    edges = scale.inverted().transform(np.linspace(low, high, columns + 1))
    return np.clip(edges, solution.grid.low, solution.grid.high)


def _paint(ax: Axes, edges: Floats, shades: Floats, **style: Any) -> Any:
    """Fill the map, and return its colour bar."""
    mesh = ax.pcolormesh(edges, np.arange(len(shades) + 1) - 0.5, shades, rasterized=True, **style)
    return ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
