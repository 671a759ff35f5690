"""Read the shape of the feedback from a solution alone. Whatever it is, it is reported."""

import dataclasses
import itertools
import math
from typing import Any, overload

import numpy as np

from hjbsolve.base.quantities import Switch
from hjbsolve.model.ties import tied
from hjbsolve.results.kinds import AnySolution
from hjbsolve.results.line_rules import curve_samples, distinct_switches
from hjbsolve.results.solution import Solution
from hjbsolve.results.solution_with_age import AgeingSolution
from structure.shape.ageing import AgeingPolicy
from structure.shape.policy import Curve, ModePolicy, Policy, Stretch
from structure.shape.standstills import Standstill, standstills
from structure.shape.turns import turning_levels
from structure.shape.wording import speeds_in_words

_SAME_RATE = 1e-9


@overload
def extract(solution: Solution) -> Policy: ...
@overload
def extract(solution: AgeingSolution) -> AgeingPolicy: ...
def extract(solution: AnySolution) -> Policy | AgeingPolicy:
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
        return AgeingPolicy.of(solution)
    low, high = turning_levels(solution)
    modes = tuple(
        _mode_policy(solution, mode, high) for mode in range(len(solution.model.mode_names))
    )
    notes = list(solution.notes)
    for mode in modes:
        notes += filter(None, (_note(mode.mode, rest) for rest in mode.standstills))
        if mode.chattering is not None and len(set(mode.chattering.options)) == 1:
            slow, fast = mode.chattering.rates
            notes.append(
                f"In mode '{mode.mode}' the hedging level is best kept by switching ever faster "
                f"between the rates {slow:g} and {fast:g}, with {mode.chattering.high_share:.2%} "
                "of the time at the higher. The cost is an infimum that no feedback attains."
            )
    fields: dict[str, Any] = Policy._fields_of(solution) | {"notes": tuple(notes)}
    return Policy(
        **vars(modes[0]),
        **fields,
        modes=modes,
        highest_stock=high,
        cycle=(low, high) if math.isfinite(low + high) else None,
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


def rate_switches(solution: Solution, mode: int) -> list[Switch]:
    """`distinct_switches`, without the steps at which only an option changes."""
    return [
        switch
        for switch in distinct_switches(solution.switches, mode)
        if switch.kind == "arrival"
        or switch.options_below == switch.options_above
        or not math.isclose(switch.rate_below, switch.rate_above, rel_tol=_SAME_RATE)
    ]


def _mode_policy(solution: Solution, mode: int, top: float) -> ModePolicy:
    """The switches above ``top`` are never reached, and are left out."""
    switches, x = [s for s in rate_switches(solution, mode) if s.stock <= top], solution.grid.x
    reached = x <= top
    dynamics = solution.model.dynamics[mode]
    trusted = solution.feedback[mode, _trusted(solution)]
    floor, roof = solution.model.stock_limits
    ceiling = roof if np.isfinite(roof) else None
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
        transient.append(
            Stretch(float(trusted[reached[_trusted(solution)]][-1]), floor, ceiling, None)
        )
    elif switches[-1].stock != ceiling and not cut_off:
        transient.append(Stretch(switches[-1].rate_above, switches[-1].stock, ceiling, None))
    # A merged switch no longer shows the action that holds the stock.
    arrivals = [
        s for s in solution.switches if s.mode == mode and s.kind == "arrival" and s.stock <= top
    ]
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
    drift = solution.drift[mode, _trusted(solution)] / (dynamics.good_share * dynamics.max_rate)
    kept = curve_samples(drift, np.isin(rate, [0.0, dynamics.max_rate, *known]))
    points = dict(zip(x[kept].tolist(), rate[kept].tolist(), strict=True))
    if solution.polished:  # the nodes miss the two limits at a jump
        rule = solution.rules[mode]
        sides = [math.nextafter(z, side) for z in rule.levels for side in (-math.inf, math.inf)]
        sides = [stock for stock in sides if x[0] < stock < x[-1]]
        points = dict(
            sorted((dict(zip(sides, rule.rate_at(sides).tolist(), strict=True)) | points).items())
        )
    stops, levels = x[:-1][np.diff(drift > 0)], [s.stock for s in switches if s.kind == "arrival"]
    shift = math.inf
    if solution.polished:
        shift = max((switch.error for switch in switches), default=0.0)
    elif solution.extrapolated and stops.size and levels:
        shift = float(np.abs(stops[:, None] - levels).min(axis=0).max())
    return Curve(tuple(points), tuple(points.values()), 2 * shift)
