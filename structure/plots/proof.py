"""The two pictures behind the proof: T against the slopes, and the Hamiltonian against u."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hjbsolve.base import checks
from hjbsolve.base.arrays import Floats
from structure.evidence.checklist import Verification
from structure.evidence.claims import envelope_slopes, ratio_limit
from structure.plots.figures import (
    BLUE,
    GREEN,
    GREY,
    RED,
    THEORY_LINE,
    add_legend,
    axes_or_new,
    literal,
    new_figure,
    number,
)
from structure.plots.windows import nodes_in, show_window, switch_window, thinned
from structure.theory.value import ValueFunction

_SAMPLES = 400
_FEW_SLOPES, _MOST_SLOPES = 15, 60


def proof_figure(result: Verification, at: float | None = None) -> Figure:
    """T beside the Hamiltonian at the stock level ``at``, as `plot_hamiltonian` takes it."""
    figure, (left, right) = new_figure(1, 2, size=(10, 4))
    plot_ratio(result, ax=left).set_title("$T$ picks the rate")
    plot_hamiltonian(result, at, ax=right)
    figure.suptitle(literal(f"{result.solution.model.name}: {result.verdict}"))
    return figure


def plot_ratio(result: Verification, *, ax: Axes | None = None) -> Axes:
    """Draw T = V_x / H, with the slopes -φ at which the best rate changes, and its limit (41).

    The dots are the tested policy's switches. If it is optimal, each lies on a slope.
    """
    ax, solution, value = axes_or_new(ax), result.solution, result.value
    low, high = switch_window(solution)
    room = (high - low) / 10
    window = min(low, result.thresholds[-1] - room), max(high, result.thresholds[0] + room)
    nodes = thinned(solution, nodes_in(solution, window))
    nodes = nodes[(nodes < solution.grid.nodes - 1) & (solution.gaps[1, nodes] > 0)]
    switches = [slope.stock for slope in result.slopes if slope.rate_below != slope.rate_above]
    x = np.union1d(np.linspace(*window, _SAMPLES), [*solution.grid.x[nodes], *switches])
    limit, slopes = ratio_limit(value.machine), envelope_slopes(value.machine)
    closed = np.clip(value.ratio(x), 1e3 * limit, -1e3 * limit)
    ax.plot(x, closed, label="tested policy", **THEORY_LINE)
    with np.errstate(over="ignore"):
        on_grid = solution.slopes[0, nodes] / solution.gaps[1, nodes]
    on_grid = np.clip(on_grid, 1e3 * limit, -1e3 * limit)
    ax.plot(solution.grid.x[nodes], on_grid, color=BLUE, label="grid")
    ax.plot(switches, value.ratio(switches), "ko", markersize=4, label="switches")
    # The envelope of a smooth law has every slope between its first and its last.
    for count, slope in enumerate(slopes if slopes.size <= _MOST_SLOPES else slopes[[0, -1]]):
        label = None if count else r"slopes $-\varphi$"
        ax.axhline(
            slope,
            color=GREY,
            linewidth=0.7 if slopes.size < _FEW_SLOPES else 0.3,
            zorder=1,
            label=label,
        )
    bottom = min(closed.min(), limit if limit > 4 * closed.min() else 0.0) or limit
    if limit >= bottom:
        ax.axhline(limit, color=GREEN, linestyle="--", label=r"$T_\infty$")
    else:
        ax.plot([], [], " ", label=rf"$T_\infty$ = {number(limit, 3)}")
    show_window(ax, solution.model, window, switches)
    ax.set(ylabel="$T = V_x / H$", ylim=(1.1 * bottom, -0.15 * bottom))
    if (
        nearest := -slopes[slopes < 0].max(initial=bottom)
    ) < -bottom / 20 and slopes.size < _FEW_SLOPES:
        linear = 10 ** np.round(np.log10(nearest))
        ax.set_yscale("symlog", linthresh=linear)
        ax.set(ylabel=f"$T = V_x / H$ (logarithmic beyond ±{linear:g})", ylim=(2 * bottom, linear))
    ax.grid(False)
    add_legend(ax)
    return ax


def plot_hamiltonian(
    result: Verification, at: float | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw (u - d) V_x + q(u) H under the tested policy. By (12) its minimum must be J - g.

    The stock level ``at`` is by default that of a violation, or else one below the hedging level.
    """
    stock = _telling_stock(result) if at is None else checks.finite("at", at)
    ax, value, machine = axes_or_new(ax), result.value, result.value.machine
    hamiltonian = partial(_hamiltonian, value, stock)
    rates, failure_rates = machine.rates, machine.failure_rates
    heights = hamiltonian(rates, failure_rates)
    if machine.sags is None:  # a segment for each step, closed at its fast end
        starts, gaps = hamiltonian(rates[:-1], failure_rates[1:]), np.full(rates.size - 1, np.nan)
        x, y = (
            np.ravel([rates[:-1], rates[1:], gaps], "F"),
            np.ravel([starts, heights[1:], gaps], "F"),
        )
        ax.plot(x, y, ".-", color=BLUE, markevery=slice(1, None, 3))
    else:
        kept = np.unique(np.searchsorted(rates, np.linspace(0, rates[-1], _SAMPLES)))
        ax.plot(rates[kept], heights[kept], color=BLUE)
    piece = next(piece for piece in value.pieces if stock < piece.high)
    best, used = heights.argmin(), np.array([piece.level])
    ax.plot(rates[best], heights[best], "x", color=RED, markersize=7, label="minimum")
    ax.plot(
        used[:, 0],
        hamiltonian(*used.T),
        "ko",
        fillstyle="none",
        markersize=11,
        label="the policy's rate",
    )
    ax.axhline(value.cost - machine.cost_at(stock), color=GREEN, linestyle="--", label="$J - g(x)$")
    ax.set(xlabel="production rate $u$", ylabel="$(u - d) V_x + q(u) H$")
    ax.set_title(f"Hamiltonian at $x$ = {number(stock)}")
    add_legend(ax)
    return ax


def _hamiltonian(
    value: ValueFunction, stock: float, rates: Floats, failure_rates: Floats
) -> Floats:
    return (rates - value.machine.demand) * value.slope(stock) + failure_rates * value.gap(stock)


def _telling_stock(result: Verification) -> float:
    value, machine, top = result.value, result.value.machine, result.thresholds[0]

    def least(stock: float) -> float:
        return _hamiltonian(value, stock, machine.rates, machine.failure_rates).min()

    for check in result.policy_checks:
        if not check.passed and check.name.startswith("minimum") and check.where is not None:
            # V_x may jump at a switch, and the violation may be on either side.
            return min(float(np.nextafter(check.where, -np.inf)), check.where, key=least)
    bottom = (*result.thresholds, top - machine.demand / machine.repair_rate)[1]
    return (top + bottom) / 2
