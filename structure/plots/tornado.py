"""The tornado figure of a sensitivity table."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from hjbsolve.model.least_rates import CANNOT_FALL
from structure.batch.moves import EVERY
from structure.batch.results_file import Row
from structure.batch.sensitivity import Sensitivity
from structure.plots.figures import (
    BLACK,
    BLUE,
    GREY,
    ORANGE,
    explain_blank,
    literal,
    new_figure,
    number,
    with_unit,
)
from structure.plots.sweeps import check_plot

_MOST_BARS = 24
_SIDES = {"down": (BLUE, -0.19), "up": (ORANGE, 0.19)}
_ROOM = 0.3  # for the labels, as a share of the bars' range
_GAPS = {"infeasible": "demand not met", "invalid": "no valid model", "converged": "has none"}


def plot_sensitivity(result: Sensitivity, column: str = "cost", *, ax: Axes | None = None) -> Axes:
    """Draw two bars for each number, from the base's ``column`` to that with the number moved.

    The widest are on top, and each bar is labelled with the value that the number took.
    """
    check_plot({}, column)
    pairs, base = result.ranked(column), _value(result.base, column)
    title = result.model + f", the {_MOST_BARS} widest of {len(pairs)}" * (len(pairs) > _MOST_BARS)
    pairs = pairs[:_MOST_BARS]
    if ax is None:
        ax = new_figure(size=(7.5, 1.5 + 0.42 * max(len(pairs), 2)))[1]
    ax.set_title(literal(title))
    ax.set_xlabel(with_unit(column.replace("_", " "), result.labels.unit(column)))
    if base is None:
        explain_blank(ax, f"The model itself has no value of {column}.")
        return ax
    values = [_value(row, column) for pair in pairs for row in pair]
    known = [base, *(value for value in values if value is not None)]
    room = _ROOM * (float(np.ptp(known)) or abs(base) or 1.0)
    for place, pair in enumerate(pairs):
        for row in pair:
            _draw_bar(ax, row, column, base, place)
    line = ax.axvline(base, color=BLACK, linewidth=1, label=f"base: {number(base, 4)}")
    ax.set_yticks(range(len(pairs)), [_name(down) for down, _ in pairs])
    ax.set(xlim=(min(known) - room / 2, max(known) + room), ylim=(len(pairs) - 0.4, -0.6))
    ax.grid(False, axis="y")
    keys = [Patch(color=colour, label=f"moved {side}") for side, (colour, _) in _SIDES.items()]
    ax.legend(handles=[*keys, line], loc="lower right", fontsize="small", edgecolor="none")
    return ax


def _draw_bar(ax: Axes, row: Row, column: str, base: float, place: int) -> None:
    (colour, offset), value = _SIDES[row["side"]], _value(row, column)
    label = "×" * row["key"].endswith(EVERY) + number(row["value"], 3)
    if CANNOT_FALL in (row["message"] or ""):
        label += ": too much output"
    elif value is None:
        label += f": {_GAPS.get(row['status'], 'not converged')}"
    else:
        ax.barh(place + offset, value - base, 0.38, base, color=colour)
    end = base if value is None else value
    ax.annotate(
        label,
        (end, place + offset),
        xytext=(-3 if end < base else 3, 0),
        textcoords="offset points",
        ha="right" if end < base else "left",
        va="center",
        fontsize="x-small",
        fontweight="bold" if row["status"] == "infeasible" else "normal",
        color=BLACK if row["status"] in ("converged", "infeasible") else GREY,
    )


def _name(row: Row) -> str:
    if row["key"].endswith(EVERY):
        return literal(row["name"])
    interval = "\n(95% interval)" * (row["by"] == "interval")
    return f"{literal(row['name'])}: {number(row['base_value'], 4)}{interval}"


def _value(row: Row, column: str) -> float | None:
    return row[column] if row["status"] == "converged" else None
