"""Draw a sweep as lines or as a heat map. A point with no value is marked with the reason."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm, Normalize, SymLogNorm
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter

from hjbsolve.base import checks
from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InputError
from structure.batch.sweeps import QUANTITIES, Sweep
from structure.plots.figures import (
    GREY,
    axes_or_new,
    explain_blank,
    line_style,
    literal,
    number,
    with_unit,
)

_REASONS = {"infeasible": "infeasible", "invalid": "invalid", "converged": "has none"}
_MOST_LINES = 7
_WIDE_RANGE = 100  # values that span this factor get a logarithmic scale


def check_plot(vary: Mapping[str, Sequence[float]], column: str) -> None:
    """Refuse a sweep or a column that cannot be drawn."""
    if column not in QUANTITIES:
        hint = checks.suggestion(column, QUANTITIES)
        raise InputError(f"There is no column {column!r} to draw. {hint}")
    if sum(len(values) > 1 for values in vary.values()) > 2:
        raise InputError("A figure shows one or two varied keys: vary fewer, or plot the rows.")


def plot_sweep(sweep: Sweep, column: str = "cost", *, ax: Axes | None = None) -> Axes:
    """Draw lines, or a heat map if two keys each have more than seven values."""
    crowded = sum(len(values) > _MOST_LINES for values in sweep.vary.values()) > 1
    return (plot_heat_map if crowded else plot_lines)(sweep, column, ax=ax)


def plot_lines(sweep: Sweep, column: str = "cost", *, ax: Axes | None = None) -> Axes:
    """Draw ``column`` against the key with most values, with a line for each value of the other."""
    axes, values, gaps = _arranged(sweep, column)
    if len(axes) == 2 and values.shape[1] > values.shape[0]:
        axes, values, gaps = axes[::-1], values.T, gaps.T
    ax, (key, x) = _labelled(ax, sweep, column, values), axes[0]
    lines, gaps = values.reshape(x.size, -1).T, gaps.reshape(x.size, -1).T
    for index, line in enumerate(lines):
        label = literal(f"{axes[1][0]} = {axes[1][1][index]:g}") if axes[1:] else None
        if label and np.isnan(line).all():
            ax.plot([], [], " ", label=f"{label}: {', '.join(np.unique(gaps[index]))}")
        else:
            ax.plot(x, line, marker="o", markersize=3, label=label, **line_style(index))
    _mark_gaps(ax, x, gaps, [not (axes[1:] and np.isnan(line).all()) for line in lines])
    ax.set(xlabel=_name(sweep, key), ylabel=_name(sweep, column), xscale=_scale_of(x))
    # The axis spans the blank points too, so that they are seen to be missing.
    ax.update_datalim(np.column_stack([x, np.ones_like(x)]), updatey=False)
    if _is_wide(values):
        ax.set_yscale("log")
    ax.autoscale_view()
    _label_short_logarithmic(ax.xaxis, x)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small")
    return ax


def plot_heat_map(sweep: Sweep, column: str = "cost", *, ax: Axes | None = None) -> Axes:
    """Draw ``column`` in colour, with the first varied key across and the second upwards."""
    axes, values, gaps = _arranged(sweep, column)
    if len(axes) < 2:
        raise InputError("A heat map needs two keys with several values each: draw lines.")
    ax, ((x_key, x), (y_key, y)) = _labelled(ax, sweep, column, values), axes
    norm: Normalize | None = LogNorm() if _is_wide(values) else None
    if norm is None and _is_wide(sizes := np.abs(values[values != 0])):
        norm = SymLogNorm(linthresh=10 ** np.floor(np.log10(np.nanmin(sizes))))
    mesh = ax.pcolormesh(_edges(x), _edges(y), np.ma.masked_invalid(values.T), norm=norm)
    _hatch_gaps(ax, _edges(x), _edges(y), gaps)
    ax.set(xlabel=_name(sweep, x_key), xscale=_scale_of(x))
    ax.set(ylabel=_name(sweep, y_key), yscale=_scale_of(y))
    _label_short_logarithmic(ax.xaxis, x)
    _label_short_logarithmic(ax.yaxis, y)
    ax.grid(False)
    ax.figure.colorbar(mesh, ax=ax, label=_name(sweep, column))
    return ax


def _mark_gaps(ax: Axes, x: Floats, gaps: np.ndarray, drawn: list[bool]) -> None:
    """Mark each line's missing points along the top, a row for each line that has some."""
    gapped = [index for index, line in enumerate(gaps) if drawn[index] and any(line)]
    for reason, marker in zip(_reasons(gaps[gapped]), itertools.cycle("x+1|"), strict=False):
        for row, index in enumerate(gapped):
            places, colour = x[gaps[index] == reason], line_style(index)["color"]
            heights = np.full(places.size, 0.98 - 0.03 * row)
            ax.plot(places, heights, marker, color=colour, transform=ax.get_xaxis_transform())
        ax.plot([], [], marker, color=GREY, label=reason)
    if gapped:
        ax.margins(y=0.06 + 0.04 * len(gapped))


def _hatch_gaps(ax: Axes, x: Floats, y: Floats, gaps: np.ndarray) -> None:
    keys = []
    for reason, hatch in zip(_reasons(gaps), itertools.cycle(["///", "...", "xx"]), strict=False):
        style: dict[str, Any] = {"facecolor": "0.93", "edgecolor": GREY, "linewidth": 0}
        cells = [
            [(x[i], y[j]), (x[i + 1], y[j]), (x[i + 1], y[j + 1]), (x[i], y[j + 1])]
            for i, j in np.argwhere(gaps == reason)
        ]
        ax.add_collection(PolyCollection(cells, hatch=hatch, **style))
        keys.append(Patch(hatch=hatch, label=reason, **style))
    if keys:
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17)}
        ax.legend(handles=keys, ncols=3, frameon=False, fontsize="small", **place)


def _reasons(gaps: np.ndarray) -> list[str]:
    return [str(reason) for reason in np.unique(gaps) if reason]


def _name(sweep: Sweep, key: str) -> str:
    return with_unit(
        literal(key if key in sweep.vary else key.replace("_", " ")), sweep.labels.unit(key)
    )


def _arranged(sweep: Sweep, column: str) -> tuple[list[tuple[str, Floats]], Floats, np.ndarray]:
    """Each key that varies with its rising values, the column, and why a point has no value."""
    check_plot(sweep.vary, column)
    keys = [key for key, values in sweep.vary.items() if len(values) > 1] or [*sweep.vary][:1]
    cells = [row.get(column) if row["status"] == "converged" else None for row in sweep.rows]
    values = np.array(cells, dtype=float).reshape([len(sweep.vary[key]) for key in keys])
    order = np.ix_(*(np.argsort(sweep.vary[key]) for key in keys))
    reasons = [_REASONS.get(row["status"], "not converged") for row in sweep.rows]
    gaps = np.where(np.isnan(values), np.reshape(reasons, values.shape), "")
    return [(key, np.sort(sweep.vary[key])) for key in keys], values[order], gaps[order]


def _labelled(ax: Axes | None, sweep: Sweep, column: str, values: Floats) -> Axes:
    ax = axes_or_new(ax)
    ax.set_title(literal(sweep.model))
    if np.isnan(values).all():
        explain_blank(ax, f"No converged point has a value of {column}.")
    return ax


def _label_short_logarithmic(axis: Axis, values: Floats) -> None:
    """Over less than two decades, the default labels are too few or overlap."""
    if _scale_of(values) == "log" and not _is_wide(values):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(lambda value, _: number(value))
        axis.set_minor_formatter(NullFormatter())


def _is_wide(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return bool(known.size and known.min() > 0 and known.max() >= _WIDE_RANGE * known.min())


def _scale_of(values: Floats) -> str:
    """The scale on which the values are more evenly spaced."""
    if values.size < 3 or values[0] <= 0 or values[-1] < 10 * values[0]:
        return "linear"
    linear, log = (steps.max() / steps.min() for steps in np.diff([values, np.log(values)]))
    return "log" if log < linear else "linear"


def _edges(values: Floats) -> Floats:
    """The bounds of cells that are centred on the values, on their own scale."""
    is_log = _scale_of(values) == "log"
    padded = np.pad(np.log(values) if is_log else values, 1, "reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if is_log else edges
