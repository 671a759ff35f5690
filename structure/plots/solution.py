"""The feedback, the value function and the stationary law of a solution."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from hjbsolve.base.arrays import Floats
from hjbsolve.results.kinds import AnySolution
from hjbsolve.results.solution import Solution
from hjbsolve.results.solution_with_age import AgeingSolution
from structure.plots.ageing import map_figure, over_stock
from structure.plots.failures import demand_label, plot_failure_rates
from structure.plots.figures import (
    BLACK,
    GREY,
    THEORY_LINE,
    UNCLIPPED,
    add_legend,
    axes_or_new,
    layered_style,
    line_style,
    literal,
    new_figure,
    number,
    with_unit,
)
from structure.plots.maps import map_feedback, map_options, map_time
from structure.plots.options import plot_cost_parts, plot_options
from structure.plots.windows import (
    Window,
    mass_window,
    nodes_in,
    show_window,
    switch_window,
    thinned,
)
from structure.reports.labels import Labels, counted
from structure.shape.extraction import extract, rate_switches
from structure.shape.overview import MANY_MODES
from structure.theory.optimum import Optimum
from structure.theory.stationary import stationary_law

_LABEL_BOX = (0.16, 0.08)  # the room that a threshold's label takes, as shares of the axes
_LABEL_OFFSET, _LETTER = (0.02, 0.045), (0.017, 0.025)  # likewise, with half a letter's height
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
_MOST_STEPS = 1500
_BUSIEST, _STEM_PLACES = 4, 500
_TOP_MASS = 1.08
_VISIBLE_MASS = 1e-4


def solution_figure(
    solution: AnySolution, analytic: Optimum | None = None, side: str = "theory"
) -> Figure:
    """The feedback, V, the stationary law and the failure rates, in four panels.

    A model with decisions has two more: where each option is taken, and the cost by part.
    With many modes, the feedback and the options are maps of stock by mode, and a map of the
    stationary law stands in for the failure rates. ``side`` is what the legends call ``analytic``.

    Examples
    --------
    >>> import hjbsolve
    >>> figure = solution_figure(hjbsolve.solve(hjbsolve.load("example3")))
    >>> figure.axes[0].get_title()
    'Feedback'
    """
    if isinstance(solution, AgeingSolution):
        return map_figure(solution)
    figure, axes = new_figure(3 if solution.option_use else 2, 2)
    many = _has_many_modes(solution)
    if solution.option_use:  # under the feedback, with which they share their range of stock
        (map_options if many else plot_options)(solution, ax=axes[1, 0]).set_title("Options taken")
        plot_cost_parts(solution, ax=axes[1, 1]).set_title("Cost by part")
        axes = axes[::2]
    plot_feedback(solution, analytic, side=side, ax=axes[0, 0]).set_title("Feedback")
    plot_value(solution, ax=axes[0, 1]).set_title("Value function")
    law = "Discounted occupation" if solution.model.discount_rate else "Stationary law"
    plot_density(solution, analytic, side=side, ax=axes[1, 0]).set_title(law)
    if many:
        map_time(solution, ax=axes[1, 1]).set_title(f"{law} by mode")
    else:
        plot_failure_rates(solution.model, solution, ax=axes[1, 1]).set_title("Reliability")
    cost = counted(f"{solution.cost:.7g}", Labels.of(solution.model).cost)
    title = f"{solution.model.name}: cost {cost}"
    title += "" if solution.extrapolated else " on the given grid"
    title += "" if solution.status == "converged" else f" (not converged: {solution.status})"
    figure.suptitle(literal(title))
    return figure


def plot_feedback(
    solution: AnySolution,
    analytic: Optimum | None = None,
    *,
    side: str = "theory",
    ax: Axes | None = None,
) -> Axes:
    """Draw the production rate of each mode that can produce, with its thresholds labelled.

    It is the solution's own rule. ``analytic`` is drawn under it, up to its hedging level.
    Many modes are drawn as a map.
    """
    solution = over_stock(solution, "plot_feedback")
    if _has_many_modes(solution):
        return map_feedback(solution, ax=ax)
    ax, window = axes_or_new(ax), switch_window(solution)
    modes = solution.model.dynamics
    producing = [index for index, mode in enumerate(modes) if mode.max_rate > 0]
    if analytic := _with_thresholds(analytic):
        window = _widened(solution, window, analytic)
        stock = [*analytic.thresholds, min(window[0], analytic.thresholds[-1])]
        rates = np.array([analytic.demand, *analytic.rates])
        kept = np.unique(np.linspace(0, rates.size - 1, _MOST_STEPS).astype(int))
        ax.step(np.take(stock, kept), rates[kept], where="pre", label=side, **THEORY_LINE)
    rules = solution.rules
    for layer, index in enumerate(producing):
        alone = "grid" if analytic else "best rule"
        label = alone if solution.model.is_one_machine else literal(modes[index].name)
        style, rule = {"label": label, **layered_style(index, layer, len(producing))}, rules[index]
        top = min(window[1], solution.grid.high)  # the theory's thresholds may lie beyond it
        ends = [min([window[0], *rule.levels]), *rule.levels, max([top, *rule.levels])]
        if rule.curves:
            inner = [curve.steps(rule.parts_for(_MOST_STEPS)) for curve in rule.curves.values()]
            x = np.unique(np.concatenate([ends, np.nextafter(ends, -np.inf), *inner]))
            ax.plot(x, rule.rate_at(x), **style)
        else:
            ax.step(ends, [*rule.rates, rule.rates[-1]], where="post", **style)
    name = demand_label(solution.model)
    for count, demand in enumerate({modes[index].holding_rate() for index in producing}):
        ax.axhline(demand, color=GREY, linestyle=":", zorder=1, label=None if count else name)
    show_window(ax, solution.model, window, [switch.stock for switch in solution.switches])
    ax.set_ylabel(with_unit("production rate $u$", Labels.of(solution.model).rate))
    ax.update_datalim([(window[0], 0.0)])
    ax.margins(y=0.08)
    if window[1] >= solution.model.stock_limits[1]:
        ax.patches[-1].set_label("buffer full")
    _mark_switches(ax, solution, producing)
    add_legend(ax)
    return ax


def plot_value(solution: AnySolution, *, ax: Axes | None = None) -> Axes:
    """Draw V in each mode, or in the busiest of many, where the stock spends its time."""
    solution = over_stock(solution, "plot_value")
    ax, (low, high) = axes_or_new(ax), mass_window(solution)
    # Show V rising again beyond its minimum.
    modes = _modes_to_draw(solution)
    lowest = solution.grid.x[solution.values[list(modes)].argmin(axis=1)].max()
    window = low, min(max(high, lowest + (high - low) / 4), solution.grid.high)
    nodes = thinned(solution, nodes_in(solution, window))
    for index, style in modes.items():
        ax.plot(solution.grid.x[nodes], solution.values[index, nodes], **style)
    show_window(ax, solution.model, window)
    name = "discounted cost $V$" if solution.model.discount_rate else "relative value $V$"
    ax.set_ylabel(with_unit(name, Labels.of(solution.model).money))
    add_legend(ax)
    return ax


def plot_density(
    solution: AnySolution,
    analytic: Optimum | None = None,
    *,
    side: str = "theory",
    ax: Axes | None = None,
) -> Axes:
    """Draw the stationary density by mode and in all, over that of ``analytic``.

    Point masses are stems, with a scale of their own on the right. Many modes show only the total.
    """
    solution = over_stock(solution, "plot_density")
    ax, window = axes_or_new(ax), mass_window(solution)
    x, density = _density_samples(solution, window)
    if analytic := _with_thresholds(analytic):
        law = stationary_law(solution.model, analytic.rates, analytic.thresholds, relaxed=True)
        below = np.union1d(np.linspace(*window, 400), x)
        below = below[below < analytic.hedging_level]
        ax.plot(below, law.density(below), label=side, **THEORY_LINE)
    total = density.sum(axis=0)
    ax.plot(x, total, color=BLACK, linewidth=1.2, zorder=3, label="all modes")
    if not _has_many_modes(solution):
        for index, style in _modes_to_draw(solution).items():
            ax.plot(x, density[index], linewidth=1, **style)
    show_window(ax, solution.model, window)
    # Where the stock glides to rest the density has no bound, so a narrow peak is cut off.
    top = total.max()
    if any(mode.continuous for mode in solution.model.dynamics):
        top = min(top, 2 * np.quantile(np.interp(np.linspace(*window, 400), x, total), 0.99))
    ax.set(ylabel="density", ylim=(0, 1.3 * top or 1.0))
    _draw_point_masses(ax, solution)
    add_legend(ax)
    return ax


def _density_samples(solution: Solution, window: Window) -> tuple[Floats, Floats]:
    nodes = nodes_in(solution, window)
    moving = nodes[~solution.point_masses[:, nodes].any(axis=0)]
    nodes = thinned(solution, moving if moving.size else nodes)
    x = solution.grid.x[nodes]
    if solution.profile is None:
        return x, solution.density[:, nodes]
    # The density leaps at a switch, so it is read on both sides.
    levels = np.array([switch.stock for switch in solution.switches])
    beside = np.add.outer(levels, np.array([-1e-6, 1e-6]) * (window[1] - window[0])).ravel()
    x = np.union1d(x, beside[(beside > x[0]) & (beside < x[-1])])
    return x, solution.profile.density_at(x)


def _has_many_modes(solution: Solution) -> bool:
    return len(solution.feedback) > MANY_MODES


def _modes_to_draw(solution: Solution) -> dict[int, dict[str, Any]]:
    """Each mode that gets a line, with its style. Of many, those are the busiest."""
    names = solution.model.mode_names
    modes = list(range(len(names)))
    if _has_many_modes(solution):
        modes = sorted(np.argsort(-solution.stationary.sum(axis=1))[:_BUSIEST].tolist())
    return {mode: {"label": literal(names[mode]), **line_style(k)} for k, mode in enumerate(modes)}


def _with_thresholds(analytic: Optimum | None) -> Optimum | None:
    """A claim that is only a sequence of rates has nothing to draw."""
    return analytic if analytic and np.isfinite(analytic.thresholds).all() else None


def _widened(solution: Solution, window: Window, analytic: Optimum) -> Window:
    """Make room for the thresholds of a claim that the grid does not share."""
    levels = analytic.thresholds[:1] if analytic.smooth else analytic.thresholds
    room = (window[1] - window[0]) / 10
    low = max(min(window[0], levels[-1] - room), solution.trusted_from)
    return low, max(window[1], levels[0] + room)


def _mark_switches(ax: Axes, solution: Solution, modes: list[int]) -> None:
    """Mark the standstills, and label each switch that there is room for, standstills first."""
    switches = [switch for mode in modes for switch in rate_switches(solution, mode)]
    rests = {
        (k, rest.stock): rest
        for k, own in enumerate(extract(solution).modes)
        for rest in own.standstills
    }
    ax.autoscale_view(scalex=False)
    low, high = ax.get_xlim()
    digits = max(4, 3 + int(np.log10(max(-low, high) / (high - low))))
    to_axes, taken, named = ax.transScale + ax.transLimits, list[np.ndarray](), set[str]()
    for switch in sorted(switches, key=lambda switch: switch.kind != "arrival"):
        colour = line_style(switch.mode)["color"]
        rate = (switch.rate_below + switch.rate_above) / 2
        if switch.kind == "arrival":
            if rest := rests.get((switch.mode, switch.stock)):
                rate = sum(action.share * action.rate for action in rest.actions)
            kind = "hedging level, by chattering" if switch.chattering else "hedging level"
            ax.plot(
                *(switch.stock, rate, "D" if switch.chattering else "o"),
                color=colour,
                markerfacecolor="white" if switch.chattering else colour,
                zorder=4,
                label=None if kind in named else kind,
                **UNCLIPPED,
            )
            named.add(kind)
        place = to_axes.transform((switch.stock, rate))
        if all((np.abs(place - other) > _LABEL_BOX).any() for other in taken):
            taken.append(place)
            label = number(switch.stock, digits)
            side, lift = _free_side(ax, place, len(label))
            ax.annotate(
                label,
                (switch.stock, rate),
                xytext=(6 * side, 9 * lift),
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                va="center",
                fontsize="small",
                color=colour,
                bbox=_BACKING,
                zorder=5,
            )


def _free_side(ax: Axes, place: np.ndarray, letters: int) -> tuple[int, int]:
    """The way across and the way up in which a label meets the fewest lines, and no frame."""
    to_axes = ax.transAxes.inverted()
    paths = [(line.get_transform() + to_axes).transform_path(line.get_path()) for line in ax.lines]

    def crossings(way: tuple[int, int]) -> float:
        corner = place + np.multiply(way, _LABEL_OFFSET)
        across = sorted([corner[0], corner[0] + way[0] * letters * _LETTER[0]])
        box = Bbox([[across[0], corner[1] - _LETTER[1]], [across[1], corner[1] + _LETTER[1]]])
        if across[0] < 0 or across[1] > 1:
            return np.inf
        return sum(path.intersects_bbox(box, filled=False) for path in paths)

    return min([(1, 0), (1, 1), (-1, 0), (-1, 1), (1, -1), (-1, -1)], key=crossings)


def _draw_point_masses(ax: Axes, solution: Solution) -> None:
    x, stems, (low, high) = solution.grid.x, [], ax.get_xlim()
    for index, policy in enumerate(extract(solution).modes):
        nodes = np.flatnonzero(solution.point_masses[index] & (x >= low) & (x <= high))
        for group in np.split(nodes, np.flatnonzero(np.diff(nodes) > 1) + 1):
            mass = solution.stationary[index, group]
            if mass.sum() > _VISIBLE_MASS:
                stock = float(np.average(x[group], weights=mass))
                # A smooth feedback that only tends to its hedging level has no mass on it.
                glides = policy.hedging_level is not None and policy.mass_at_hedging_level is None
                if not glides or group[0] == 0:
                    stems.append((float(mass.sum()), stock, line_style(index)["color"]))
    if _has_many_modes(solution):  # one stem for each level that the eye can tell apart
        levels = dict[int, tuple[float, float, str]]()
        for share, stock, _ in stems:
            place = round(_STEM_PLACES * stock / (high - low))
            levels[place] = share + levels.get(place, (0.0,))[0], stock, BLACK
        stems = list(levels.values())
    if not stems:
        return
    right = ax.twinx()
    right.spines[["top", "left", "bottom"]].set_visible(False)
    for rank, (share, stock, colour) in enumerate(sorted(stems, reverse=True)):
        right.plot([stock] * 2, [0, share], "-^", color=colour, markevery=[1], **UNCLIPPED)
        if not rank:  # in the legend, where no curve can cross it
            ax.plot([], [], "^", color=colour, label=f"point mass {share:.3g}")
        # The legend looks for room on its own axes only.
        ax.plot([stock] * 2, [0, share / _TOP_MASS * ax.get_ylim()[1]], alpha=0, scalex=False)
    right.set(ylabel="point mass ▲", ylim=(0, _TOP_MASS))
