"""The map of a solution with age: stock by age, coloured by what to do, under its law."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InputError
from hjbsolve.model.combinations import NO_OPTION
from hjbsolve.results.kinds import AnySolution
from hjbsolve.results.solution import Solution
from hjbsolve.results.solution_with_age import AgeingSolution
from structure.plots.figures import (
    BLACK,
    PALETTE,
    UNCLIPPED,
    axes_or_new,
    literal,
    new_figure,
    number,
    with_unit,
)
from structure.reports.labels import Labels, counted

_MOST_MODES, _MOST_RATES, _MOST_OPTIONS = 4, 6, 8
_PIXELS, _DOTS = 600, 48
_LARGEST_DOT = 60  # square points
_SELDOM = 2e-3


def map_figure(solution: AgeingSolution) -> Figure:
    """A map for each mode in which there is a choice, or for the four with the most time."""
    modes = [
        m for m, mode in enumerate(solution.model.dynamics) if mode.max_rate or any(mode.offers)
    ]
    time = solution.stationary.sum(axis=(1, 2))
    shown = sorted(sorted(modes, key=lambda mode: -time[mode])[:_MOST_MODES]) or [0]
    figure, _ = new_figure(len(shown), size=(8.5, 1 + 3.8 * len(shown)))
    for mode, ax in zip(shown, figure.axes, strict=True):
        name = literal(solution.model.mode_names[mode])
        plot_age_map(solution, mode, ax=ax).set_title(f"What to do in mode '{name}'")
    cost = counted(f"{solution.cost:.6g}", Labels.of(solution.model).cost)
    title = f"{solution.model.name}: cost {cost}"
    title += "" if solution.extrapolated else " on the given grid"
    title += "" if solution.status == "converged" else f" (not converged: {solution.status})"
    title += f", in {len(shown)} of {len(modes)} modes" * (len(shown) < len(modes))
    figure.suptitle(literal(title))
    return figure


def plot_age_map(solution: AnySolution, mode: int | str = 0, *, ax: Axes | None = None) -> Axes:
    """Draw one mode's actions over age and stock. A dot's area is the share of time spent there.

    Blue is darker at a faster rate, and each set of options has a colour of its own.
    """
    if not isinstance(solution, AgeingSolution):
        raise InputError("plot_age_map needs the solution of a model with age.")
    ax, index, labels = axes_or_new(ax), solution.mode_index(mode), Labels.of(solution.model)
    oldest, low, high = _window(solution, index)
    ages, stocks = np.linspace(0, oldest, _PIXELS), np.linspace(low, high, _PIXELS)
    cells = np.searchsorted(solution.ages, ages, "right") - 1
    nodes = np.rint(np.interp(stocks, solution.grid.x, range(solution.grid.nodes))).astype(int)
    colours, handles = _colours(solution, index, solution.policy[index][np.ix_(cells, nodes)].T)
    extent = 0, oldest, low, high
    ax.imshow(colours, origin="lower", extent=extent, aspect="auto", interpolation="nearest")
    for region in solution.regions:
        if (region.mode, region.kind) == (solution.model.mode_names[index], "hedging level"):
            rising = solution.actions.drift[solution.policy[index][np.ix_(cells, nodes)].T] > 0
            if rising.any() and not rising.all():
                ax.contour(ages, stocks, rising, [0.5], colors=BLACK, linewidths=1.2)
                handles.append(Line2D([], [], color=BLACK, linewidth=1.2, label="hedging level"))
    _draw_law(ax, solution, index, extent)
    law = "discounted time" if solution.model.discount_rate else "share of time"
    handles.append(Line2D([], [], color="0.15", alpha=0.6, marker="o", ls="none", label=law))
    ax.set(xlim=extent[:2], ylim=extent[2:], xlabel=with_unit("age", labels.age))
    ax.set_ylabel(with_unit("stock $x$", labels.stock))
    ax.grid(False)
    ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    return ax


def over_stock(solution: AnySolution, plot: str) -> Solution:
    """The solution for a plot over the stock alone, which is refused with age."""
    if isinstance(solution, AgeingSolution):
        raise InputError(f"{plot} does not cover a model with age: use plot_age_map.")
    return solution


def _window(solution: AgeingSolution, mode: int) -> tuple[float, float, float]:
    """The ages and the stock levels that are reached, with the hedging level at those ages."""
    x, ages, mass = solution.grid.x, solution.ages, solution.stationary.sum(axis=0)
    old = min(int(np.searchsorted(mass.sum(axis=1).cumsum(), 1 - _SELDOM)) + 1, ages.size - 1)
    oldest = min(1.25 * ages[old], ages[-1]) if old > 1 else ages[-1]
    low, high = np.interp([5 * _SELDOM, 1 - _SELDOM], mass.sum(axis=0).cumsum(), x).tolist()
    rising = (solution.actions.drift[solution.policy[mode, ages <= oldest]] > 0).any(axis=0)
    low, high = min(low, 0.0), max(high, x[rising].max(initial=0.0))
    margin = (high - low) / 8 or solution.grid.high / 4 or -solution.grid.low / 4
    low, high = max(low - margin, solution.trusted_from), min(high + margin, solution.grid.high)
    return float(oldest), float(low), float(high)


def _colours(solution: AgeingSolution, mode: int, rows: np.ndarray) -> tuple[Floats, list]:
    """Each pixel's colour, and a legend of the actions that fill an area."""
    used, pixels, counts = np.unique(rows, return_inverse=True, return_counts=True)
    actions, top = solution.actions, solution.model.dynamics[mode].max_rate or 1.0
    shares = actions.rate[used] / top
    steps = np.unique(shares.round(6)).size > _MOST_RATES  # a smooth curve is drawn in contours
    shares = np.ceil(shares * _MOST_RATES - 1e-9) / _MOST_RATES if steps else shares.round(6)
    picks = [tuple(pick) for pick in actions.picks[used].tolist()]
    taken = sorted({pick for pick in picks if set(pick) - {NO_OPTION}})
    colours, areas = np.empty((used.size, 3)), dict[tuple, tuple[int, Floats]]()
    for at, (share, pick) in enumerate(zip(shares.tolist(), picks, strict=True)):
        colours[at] = colormaps["Blues"](0.04 + 0.46 * share)[:3]
        if pick in taken:
            hue = np.array(to_rgb(PALETTE[1 + taken.index(pick) % 4]))
            colours[at] = 1 - (0.25 + 0.4 * share) * (1 - hue)
        areas[pick, share] = counts[at] + areas.get((pick, share), (0,))[0], colours[at]
    largest = sorted(areas, key=lambda key: -areas[key][0])[: _MOST_RATES + _MOST_OPTIONS]
    handles = []
    for pick, share in sorted(largest):
        rate = f"rate {'up to ' * steps}{number(share * top, 4)}" if share else "idle"
        pairs = zip(solution.model.decision_list, pick, strict=True)
        options = [f"{d.name}: {d.options[at].name}" for d, at in pairs if at != NO_OPTION]
        label = literal(", ".join([rate, *options]))
        handles.append(Patch(facecolor=tuple(areas[pick, share][1]), edgecolor="0.7", label=label))
    return colours[pixels.reshape(rows.shape)], handles


def _draw_law(ax: Axes, solution: AgeingSolution, mode: int, extent: tuple[float, ...]) -> None:
    """Dots show a density and a mass on a line alike. Each cell's mass is spread over the cell."""
    ages, x = solution.ages, solution.grid.x
    places = [np.linspace(start, end, _DOTS) for start, end in (extent[:2], extent[2:])]
    ends = np.append(ages, np.nextafter(ages[-1], np.inf)), np.r_[x[0], (x[1:] + x[:-1]) / 2, x[-1]]
    shares = []
    for dots, edges in zip(places, ends, strict=True):
        fences = np.append(dots, 2 * dots[-1] - dots[-2]) - (dots[1] - dots[0]) / 2
        below = np.clip(fences[:, None] - edges[:-1], 0, np.diff(edges)) / np.diff(edges)
        shares.append(np.diff(below, axis=0))
    mass = shares[0] @ solution.stationary[mode] @ shares[1].T
    age, stock = np.nonzero(mass > 1e-3 * mass.max())
    sizes = _LARGEST_DOT * mass[age, stock] / (mass.max() or 1.0)
    style = {"color": "0.15", "alpha": 0.6, "linewidths": 0, "zorder": 3, **UNCLIPPED}
    ax.scatter(places[0][age], places[1][stock], sizes, **style)
