"""Where each option is taken, and what the cost is paid for."""

from matplotlib.axes import Axes

from hjbsolve.results.kinds import AnySolution
from structure.plots.ageing import over_stock
from structure.plots.figures import (
    BLUE,
    GREY,
    UNCLIPPED,
    axes_or_new,
    explain_blank,
    line_style,
    literal,
    number,
    with_unit,
)
from structure.plots.windows import show_window, switch_window
from structure.reports.labels import Labels, percent
from structure.shape.accounts import part_heading

_MOST_ROWS = 12
_LETTERS = 30
_BAR = 0.3  # of the distance between two rows


def plot_options(solution: AnySolution, *, ax: Axes | None = None) -> Axes:
    """Draw a bar over each range of stock on which an option is taken, in its mode's colour.

    A pale bar or a diamond is an option that is taken for only a part of the time. Of very many
    options, those that are taken longest are shown.
    """
    solution = over_stock(solution, "plot_options")
    ax, model = axes_or_new(ax), solution.model
    ranked = sorted(solution.option_use, key=lambda use: (not use.ranges, -use.time_share))
    uses = [use for use in solution.option_use if use in ranked[:_MOST_ROWS]]
    show_window(ax, model, switch_window(solution), [switch.stock for switch in solution.switches])
    low, high = ax.get_xlim()
    for row, use in enumerate(uses):
        colour = line_style(solution.mode_index(use.mode))["color"]
        text = {"fontsize": "small", "color": colour, "textcoords": "offset points"}
        for part in use.ranges:
            start, end = (min(max(stock, low), high) for stock in (part.start, part.end))
            if part.start == part.end:
                ax.plot(start, row, "D", color=colour, markerfacecolor="white", **UNCLIPPED)
            else:
                ax.barh(row, end - start, _BAR, start, color=colour, alpha=0.3 + 0.5 * part.share)
            if part.share < 1:
                share = f"{percent(part.share)} of the time"
                ax.annotate(share, (end, row), (8, 0), va="center", **text)
        ends = {stock for part in use.ranges for stock in (part.start, part.end)}
        for stock in (stock for stock in ends if low <= stock <= high):
            place = stock, row - _BAR / 2
            ax.annotate(number(stock, 4), place, (0, 2), ha="center", va="bottom", **text)
        if not use.ranges:
            across = ax.get_yaxis_transform()
            ax.text(0.5, row, "never", color=GREY, ha="center", va="center", transform=across)
    names = (f"{_short(f'{use.decision}: {use.option}')}\nmode {_short(use.mode)}" for use in uses)
    ax.set_yticks(range(len(uses)), list(names), fontsize="small" if len(uses) < 8 else "xx-small")
    ax.set(xlim=(low, high), ylim=(max(len(uses), 1) - 0.4, -0.7))
    ax.grid(False, axis="y")
    if not uses:
        explain_blank(ax, "The model has no decisions.")
    elif len(uses) < len(ranked):
        ax.set_ylabel(f"{len(uses)} of {len(ranked):,}")
    return ax


def plot_cost_parts(solution: AnySolution, *, ax: Axes | None = None) -> Axes:
    """Draw a bar for each part of the cost that is not zero, or for the largest of very many."""
    ax = axes_or_new(ax)
    largest = sorted(solution.cost_parts, key=lambda name: -abs(solution.cost_parts[name]))
    parts = {k: v for k, v in solution.cost_parts.items() if v and k in largest[:_MOST_ROWS]}
    bars = ax.barh(range(len(parts)), list(parts.values()), 0.6, color=BLUE)
    ax.bar_label(bars, [number(value, 4) for value in parts.values()], padding=3, fontsize="small")
    ax.set_yticks(range(len(parts)), [_short(part_heading(name)) for name in parts])
    ax.set_xlabel(with_unit("cost", Labels.of(solution.model).cost))
    ax.margins(x=0.15)
    ax.invert_yaxis()
    ax.grid(False, axis="y")
    return ax


def _short(name: str) -> str:
    return literal(name if len(name) <= _LETTERS else f"{name[: _LETTERS - 1]}…")
