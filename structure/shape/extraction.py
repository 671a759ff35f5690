"""Read the shape of the feedback from a solution alone. Whatever it is, it is reported."""

import dataclasses
import itertools
import math
from typing import cast

import numpy as np

from hjbsolve.base.quantities import Switch
from hjbsolve.model.plain_data import to_table
from hjbsolve.model.ties import tied
from hjbsolve.results.ageing.solution import AgeingSolution
from hjbsolve.results.solution import Solution
from structure.shape.ageing import AgeingPolicy
from structure.shape.policy import Curve, ModePolicy, Policy, Stretch
from structure.shape.standstills import Standstill, standstills
from structure.shape.wording import speeds_in_words

_CURVE_BANDS = 64
_SAME_RATE = 1e-9


def extract(solution: Solution) -> Policy:
    """Find the rates, thresholds, hedging level and regime of a solution.

    A solution with age gives an `AgeingPolicy`, whose thresholds are curves.

    Examples
    --------
    >>> import hjbsolve
    >>> policy = extract(hjbsolve.solve(hjbsolve.load("example3")))
    >>> policy.rates, [round(x, 3) for x in policy.thresholds], policy.regime
    ((13.0, 15.0), [0.0, -1.513], 'feedback')
    """
    if isinstance(solution, AgeingSolution):
        return cast(Policy, AgeingPolicy.of(solution))
    modes = tuple(_mode_policy(solution, mode) for mode in range(len(solution.model.mode_names)))
    notes = list(solution.notes)
    for mode in modes:
        notes += filter(None, (_note(mode.mode, rest) for rest in mode.standstills))
        if mode.chattering is not None and len(set(mode.chattering.options)) == 1:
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
        polished=solution.polished,
        nodes=solution.grid.nodes,
        domain=(solution.grid.low, solution.grid.high),
        lowest_stock=solution.model.stock_limits[0],
        measures=solution.measures,
        modes=modes,
        notes=tuple(notes),
        model_keys=to_table(solution.model),
        cost_parts=solution.cost_parts,
        cost_part_errors=solution.cost_part_errors,
        frequencies=solution.frequencies,
        option_use=solution.option_use,
    )


def _note(mode: str, rest: Standstill) -> str | None:
    where = f"In mode '{mode}' the stock {rest.stock:.6g}"
    if rest.speeds:
        return (
            f"{where} is held by machines at different speeds: "
            f"{speeds_in_words(rest.speeds)}. That attains the cost which one "
            "machine could only approach by switching ever faster."
        )
    if rest.mixes_options:
        falling, rising = rest.actions
        return (
            f"{where} is best kept by a mixture: {rising.words()} for {rising.share:.2%} of the "
            f"time, and else {falling.words()}. Its cost is the limit of ever faster switching."
        )
    return None


def distinct_switches(solution: Solution, mode: int) -> list[Switch]:
    """A mode's switches from low stock to high, with a standstill at one level as one switch."""
    merged: list[Switch] = []
    for switch in (switch for switch in solution.switches if switch.mode == mode):
        if merged and merged[-1].kind == "arrival" and switch.kind == "departure":
            doubt = switch.error + merged[-1].error
            if switch.stock - merged[-1].stock <= (doubt if doubt < math.inf else 0.0):
                merged[-1] = dataclasses.replace(
                    merged[-1], rate_above=switch.rate_above, options_above=switch.options_above
                )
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


def rate_switches(solution: Solution, mode: int) -> list[Switch]:
    """`distinct_switches`, without the steps at which only an option changes."""
    return [
        switch
        for switch in distinct_switches(solution, mode)
        if switch.kind == "arrival"
        or switch.options_below == switch.options_above
        or not math.isclose(switch.rate_below, switch.rate_above, rel_tol=_SAME_RATE)
    ]


def _mode_policy(solution: Solution, mode: int) -> ModePolicy:
    switches, x = rate_switches(solution, mode), solution.grid.x
    dynamics = solution.model.dynamics[mode]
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
    # A merged switch no longer shows the action that holds the stock.
    arrivals = [s for s in solution.switches if s.mode == mode and s.kind == "arrival"]
    shown = [switch for switch in switches if switch.kind == "arrival"]
    placed = [dataclasses.replace(a, stock=s.stock) for a, s in zip(arrivals, shown, strict=True)]
    held = placed[shown.index(hedge)] if hedge else None
    demand = held.rate_above if held else dynamics.holding_rate()
    curve = _curve(solution, mode, switches)
    for index, part in enumerate(transient):
        if curve is not None and curve.varies_on(part.start, part.end):
            transient[index] = dataclasses.replace(part, rate=None)
    holds = (
        hedge and transient and transient[0].rate is not None and tied(transient[0].rate, demand)
    )
    if holds and held and hedge and any(dynamics.offers):  # the same rate may fall without options
        holds = solution.drift[mode, min(int(x.searchsorted(hedge.stock)) + 1, x.size - 1)] == 0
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
        holding_rate=demand,
        time_share=float(solution.stationary[mode].sum()),
        standstills=standstills(
            dynamics, [s for s, own in zip(placed, shown, strict=True) if own not in cut_off]
        ),
    )


def _trusted(solution: Solution) -> slice:
    first, last = np.searchsorted(solution.grid.x, [solution.trusted_from, solution.trusted_to])
    return slice(min(first, last), last + 1)


def _mass_above(solution: Solution, mode: int, stock: float | None) -> float:
    """The share of time above a level, leaving out the nodes that the stock rises to it through."""
    if stock is None:
        return float(solution.stationary[mode].sum())
    start = int(np.searchsorted(solution.grid.x, stock))
    rising = solution.drift[mode, start:] > 0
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
    known = [dynamics.holding_rate(), *(r for s in switches for r in (s.rate_below, s.rate_above))]
    if np.setdiff1d(rate, known).size <= 1:
        return None
    # The stock lingers where it moves slowly, so the bands are narrowest around the demand.
    drift = solution.drift[mode, _trusted(solution)] / (dynamics.good_share * dynamics.max_rate)
    band = np.sign(drift) * np.ceil(np.sqrt(np.abs(drift)) * _CURVE_BANDS)
    on_plateau = np.isin(rate, [0.0, dynamics.max_rate, *known])
    changes = np.flatnonzero((np.diff(band) != 0) | np.diff(on_plateau))
    kept = np.unique([0, *changes, *(changes + 1), x.size - 1])
    stops, levels = x[:-1][np.diff(band > 0)], [s.stock for s in switches if s.kind == "arrival"]
    shift = math.inf
    if solution.polished:
        shift = max((switch.error for switch in switches), default=0.0)
    elif solution.extrapolated and stops.size and levels:
        shift = float(np.abs(stops[:, None] - levels).min(axis=0).max())
    return Curve(tuple(x[kept].tolist()), tuple(rate[kept].tolist()), 2 * shift)
