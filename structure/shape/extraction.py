"""Read the shape of the feedback from a solution alone. Whatever it is, it is reported."""

import dataclasses
import itertools
import math

import numpy as np

from hjbsolve.base.quantities import Switch
from hjbsolve.model.plain_data import to_table
from hjbsolve.results.solution import Solution
from structure.shape.policy import Curve, ModePolicy, Policy, Stretch

_CURVE_BANDS = 64


def extract(solution: Solution) -> Policy:
    """Find the rates, thresholds, hedging level and regime of a solution.

    Examples
    --------
    >>> import hjbsolve
    >>> policy = extract(hjbsolve.solve(hjbsolve.load("example3")))
    >>> policy.rates, [round(x, 3) for x in policy.thresholds], policy.regime
    ((13.0, 15.0), [0.0, -1.513], 'feedback')
    """
    modes = tuple(_mode_policy(solution, mode) for mode in range(len(solution.model.mode_names)))
    notes = list(solution.notes)
    for mode in modes:
        if mode.chattering is not None:
            low, high = mode.chattering.rates
            notes.append(
                f"In mode '{mode.mode}' the hedging level is best kept by switching ever faster "
                f"between the rates {low:g} and {high:g}, with {mode.chattering.high_share:.2%} of "
                "the time at the higher. The cost is an infimum that no feedback attains."
            )
    return Policy(
        **vars(modes[0]),
        model=solution.model.name,
        status=solution.status,
        method=solution.method,
        tol=solution.tol,
        cost=solution.cost,
        cost_error=solution.cost_error,
        errors=solution.errors,
        extrapolated=solution.extrapolated,
        nodes=solution.grid.nodes,
        domain=(solution.grid.low, solution.grid.high),
        lowest_stock=solution.model.stock_limits[0],
        measures=solution.measures,
        modes=modes,
        notes=tuple(notes),
        model_keys=to_table(solution.model),
    )


def distinct_switches(solution: Solution, mode: int) -> list[Switch]:
    """A mode's switches from low stock to high, with a standstill at one level as one switch."""
    merged: list[Switch] = []
    for switch in (switch for switch in solution.switches if switch.mode == mode):
        if merged and merged[-1].kind == "arrival" and switch.kind == "departure":
            doubt = switch.error + merged[-1].error
            if switch.stock - merged[-1].stock <= (doubt if doubt < math.inf else 0.0):
                merged[-1] = dataclasses.replace(merged[-1], rate_above=switch.rate_above)
                continue
        merged.append(switch)
    # Switches closer than their errors can come out crossed. The standstills are the better known.
    for index in range(len(merged) - 1, 0, -1):
        lower, upper = merged[index - 1], merged[index]
        if lower.stock > upper.stock:
            moved, target = (index, lower) if lower.kind != "step" else (index - 1, upper)
            error = merged[moved].error + lower.stock - upper.stock
            merged[moved] = dataclasses.replace(merged[moved], stock=target.stock, error=error)
    return merged


def _mode_policy(solution: Solution, mode: int) -> ModePolicy:
    switches, x = distinct_switches(solution, mode), solution.grid.x
    trusted = solution.feedback[mode, _trusted(solution)]
    floor, top = solution.model.stock_limits
    ceiling = top if np.isfinite(top) else None
    # A stock that is only stopped by the end of the grid has no hedging level, and the grid says
    # nothing of what lies above.
    cut_off = [s for s in switches if s.stock >= x[-2] and x[-1] != ceiling]
    stops = [s for s in switches if s.kind == "arrival" and s not in cut_off]
    hedge = max(stops, key=lambda switch: switch.mass, default=None)
    count = len(switches) if hedge is None else switches.index(hedge) + 1
    below, above = switches[:count][::-1], switches[count:]

    transient = [
        Stretch(end.rate_below, start.stock, end.stock, end.error)
        for start, end in itertools.pairwise([*below[:1], *above])
    ]
    if not switches:
        transient.append(Stretch(float(trusted[-1]), floor, ceiling, None))
    elif switches[-1].stock != ceiling and not cut_off:
        transient.append(Stretch(switches[-1].rate_above, switches[-1].stock, ceiling, None))
    demand = solution.model.dynamics[mode].demand
    curve = _curve(solution, mode, switches)
    for index, part in enumerate(transient):
        if curve is not None and curve.varies_on(part.start, part.end):
            transient[index] = dataclasses.replace(part, rate=None)
    holds = hedge and transient and transient[0].rate in (demand, math.nextafter(demand, math.inf))
    glides = hedge is not None and curve is not None and hedge.rate_below == demand
    return ModePolicy(
        mode=solution.model.mode_names[mode],
        rates=tuple(switch.rate_below for switch in below),
        thresholds=tuple(switch.stock for switch in below),
        threshold_errors=tuple(switch.error for switch in below),
        hedging_level=hedge.stock if hedge else None,
        just_in_time=hedge is not None and hedge.stock == 0,
        regime="chattering" if hedge and hedge.chattering else "feedback",
        chattering=hedge.chattering if hedge else None,
        mass_at_hedging_level=None if hedge is None or glides else hedge.mass,
        mass_error=None if hedge is None or glides else hedge.mass_error,
        slope_at_hedging_level=hedge.slope if hedge else None,
        slope_error=hedge.slope_error if hedge else None,
        hold_interval=(transient[0].start, transient[0].end) if holds else None,
        transient=tuple(transient),
        mass_above=_mass_above(solution, mode, below[0].stock if below else None),
        curve=curve,
        monotone=bool((np.diff(trusted) <= 0).all()),
        holding_rate=_holding_rate(solution, mode, hedge),
    )


def _holding_rate(solution: Solution, mode: int, hedge: Switch | None) -> float:
    """The rate that meets the demand, or the next float up if a step's open end holds the stock."""
    rate = solution.model.dynamics[mode].holding_rate()
    above = math.nextafter(rate, math.inf)
    held = ((s.mode, s.kind, s.stock, s.rate_above) for s in solution.switches)
    return above if hedge and (mode, "arrival", hedge.stock, above) in held else rate


def _trusted(solution: Solution) -> slice:
    first, last = np.searchsorted(solution.grid.x, [solution.trusted_from, solution.trusted_to])
    return slice(min(first, last), last + 1)


def _mass_above(solution: Solution, mode: int, stock: float | None) -> float:
    """The share of time above a level, leaving out the nodes that the stock rises to it through."""
    if stock is None:
        return float(solution.stationary[mode].sum())
    start = int(np.searchsorted(solution.grid.x, stock))
    rising = solution.feedback[mode, start:] > solution.model.dynamics[mode].demand
    # The level is extrapolated, so the finest grid may stop a little above it.
    return (
        float(solution.stationary[mode, start + int(np.argmin(rising)) + 1 :].sum())
        if rising.size
        else 0.0
    )


def _curve(solution: Solution, mode: int, switches: list[Switch]) -> Curve | None:
    dynamics = solution.model.dynamics[mode]
    if not dynamics.continuous:
        return None
    x, rate = solution.grid.x[_trusted(solution)], solution.feedback[mode, _trusted(solution)]
    listed = [dynamics.demand, *(r for s in switches for r in (s.rate_below, s.rate_above))]
    if np.setdiff1d(rate, listed).size <= 1:
        return None
    # The stock lingers where it moves slowly, so the bands are narrowest around the demand.
    drift = (rate - dynamics.demand) / dynamics.max_rate
    band = np.sign(drift) * np.ceil(np.sqrt(np.abs(drift)) * _CURVE_BANDS)
    on_plateau = np.isin(rate, [0.0, dynamics.max_rate, *listed])
    changes = np.flatnonzero((np.diff(band) != 0) | np.diff(on_plateau))
    kept = np.unique([0, *changes, *(changes + 1), x.size - 1])
    stops, levels = x[:-1][np.diff(band > 0)], [s.stock for s in switches if s.kind == "arrival"]
    shift = math.inf
    if solution.extrapolated and stops.size and levels:
        shift = float(np.abs(stops[:, None] - levels).min(axis=0).max())
    return Curve(tuple(x[kept].tolist()), tuple(rate[kept].tolist()), 2 * shift)
