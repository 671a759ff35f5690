"""The failure rate against the production rate."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hjbsolve.base.arrays import Floats
from hjbsolve.model.definition import Model
from hjbsolve.model.dynamics import Dynamics, Exit
from hjbsolve.model.laws import StepLaw, UnsavedCallable, evaluate_law
from hjbsolve.results.solution import Solution
from structure.plots.figures import (
    GREY,
    RED,
    UNCLIPPED,
    add_legend,
    axes_or_new,
    explain_blank,
    layered_style,
    literal,
    with_unit,
)
from structure.reports.labels import Labels
from structure.shape.extraction import extract
from structure.theory.envelope import lower_envelope
from structure.theory.machine import failed_assumption
from structure.theory.optimum import analytic_optimum

_SAMPLES = 300


def plot_failure_rates(
    model: Model, solution: Solution | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw q(u), its lower convex envelope, the demand, and the rates that are used.

    The rates used are those of ``solution``, or else the theory's if it covers the model. For a
    model with modes, each transition out of a mode that can produce has a line.
    """
    ax = axes_or_new(ax)
    single = model.is_one_machine
    ways = [(i, way) for i, m in enumerate(model.dynamics) for way in m.exits if m.max_rate > 0]
    ways = [(i, way) for i, way in ways if callable(way.law)] or ways
    known = [(i, way) for i, way in ways if not isinstance(way.law, UnsavedCallable)]
    if len(known) < len(ways):
        explain_blank(ax, "A Python callable is not saved with a solution.")
    used = _used_rates(model, solution)
    for count, (index, way) in enumerate(known):
        mode = model.dynamics[index]
        name = literal(f"{mode.name} → {model.mode_names[way.target]}")
        style = {"label": "$q(u)$" if single else name, **layered_style(count, count, len(known))}
        rates, values = _draw_law(ax, mode, way, style)
        if single:
            envelope = lower_envelope(rates, values, mode.holding_rate())
            chain = [*envelope.slower[::-1], envelope.at_demand, *envelope.faster]
            corners = np.array([c for c in chain if mode.min_rate <= c.rate <= mode.max_rate])
            ax.plot(*corners.T, "--", color=RED, linewidth=1.2, label="convex envelope")
        if used and callable(way.law):
            marked, smooth = used[index]
            size = 3 if smooth else 9 if marked.size < 15 else 5
            ax.plot(
                *(marked, evaluate_law(way.field, way.law, marked), "k"),
                linestyle="none",
                fillstyle="none",
                label=None if count else "rates used",
                marker="o",
                markersize=size,
                **UNCLIPPED,
            )
    name = demand_label(model)
    for count, demand in enumerate({m.holding_rate() for m in model.dynamics if m.max_rate > 0}):
        ax.axvline(demand, color=GREY, linestyle=":", label=None if count else name)
    labels = Labels.of(model)
    ax.set_xlabel(with_unit("production rate $u$", labels.rate))
    ax.set_ylabel(with_unit("failure rate" if single else "transition rate", labels.frequency))
    ax.set_xlim(left=0)
    ax.set_ylim(0, (1.1 if single else 1.45 if len(known) < 5 else 1.7) * ax.get_ylim()[1])
    add_legend(ax)
    return ax


def demand_label(model: Model) -> str:
    """What to call the production rate that just meets the demand."""
    return "demand" if all(mode.good_share == 1 for mode in model.dynamics) else "demand and scrap"


def _draw_law(ax: Axes, mode: Dynamics, way: Exit, style: dict[str, Any]) -> tuple[Floats, Floats]:
    if isinstance(way.law, StepLaw):
        rates = np.unique(np.clip([0.0, *way.law.rates], mode.min_rate, mode.max_rate))
        style = {**style, "drawstyle": "steps-pre", "marker": ".", "markevery": slice(1, None)}
    else:
        ends = mode.min_rate, mode.max_rate
        rates = np.union1d(np.linspace(*ends, _SAMPLES), np.clip(mode.holding_rate(), *ends))
    values = evaluate_law(way.field, way.law, rates)
    ax.plot(rates, values, **style)
    return rates, values


def _used_rates(model: Model, solution: Solution | None) -> list[tuple[Floats, bool]]:
    """For each mode, the rates at and below the hedging level, and whether they form a curve."""
    if solution is None:
        if model.has_unsaved_callable or failed_assumption(model):
            return []
        best = analytic_optimum(model)
        rates = best.rates[:: len(best.rates) // 40 + 1] if best.smooth else best.rates
        keeping = best.chattering.rates if best.chattering else [best.demand]
        return [(np.union1d(rates, keeping), best.smooth)]
    used = []
    for mode, policy in zip(model.dynamics, extract(solution).modes, strict=True):
        found = [*policy.rates, *(policy.chattering.rates if policy.chattering else ())]
        speeds = [speed for rest in policy.standstills for speed in rest.speeds or ()]
        found += [mode.total_rate(speed) for speed in speeds]
        if policy.hedging_level is not None and policy.chattering is None and not speeds:
            found.append(policy.holding_rate)
        if policy.mass_above > 0:
            found += [part.rate for part in policy.transient if part.rate is not None]
        if policy.curve is not None:
            found += [
                u for u in policy.curve.rate if u > policy.holding_rate or policy.mass_above > 0
            ]
        used.append((np.unique(np.minimum(found, mode.max_rate)), policy.curve is not None))
    return used
