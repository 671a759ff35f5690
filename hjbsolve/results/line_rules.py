"""A solution's switches and curves, as a `Rule` for each mode."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.quantities import OptionUse, Switch
from hjbsolve.model.definition import Model
from hjbsolve.model.dynamics import Dynamics
from hjbsolve.polish.profile import Profile
from hjbsolve.rules.curve import RateCurve
from hjbsolve.rules.rule import Mixture, Rule, Taken
from hjbsolve.scheme.grid import Grid

_CURVE_BANDS = 64


class Solved(NamedTuple):
    """The fields of a `Solution` that hold its policy."""

    model: Model
    switches: tuple[Switch, ...]
    option_use: tuple[OptionUse, ...]
    profile: Profile | None
    grid: Grid
    feedback: Floats
    drift: Floats
    trusted_from: float
    trusted_to: float


def read_rules(solution: Solved) -> tuple[Rule, ...]:
    """A rule for each mode."""
    return tuple(_rule(solution, index) for index in range(len(solution.model.dynamics)))


def distinct_switches(switches: Sequence[Switch], mode: int) -> list[Switch]:
    """A mode's switches from low stock to high, with a standstill at one level as one switch."""
    merged: list[Switch] = []
    for switch in (switch for switch in switches if switch.mode == mode):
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


def resting_mixture(mode: Dynamics, switch: Switch) -> list[tuple[float, float, dict[str, str]]]:
    """What keeps the stock still below a departure, or at and above any other switch."""
    if (mixed := switch.chattering) is not None:
        shares = 1 - mixed.high_share, mixed.high_share
        return list(zip(mixed.rates, shares, map(mode.named, mixed.options), strict=True))
    if switch.kind == "departure":
        return [(switch.rate_below, 1.0, mode.named(switch.options_below))]
    return [(switch.rate_above, 1.0, mode.named(switch.options_above))]


def _rule(solution: Solved, index: int) -> Rule:
    mode, switches = solution.model.dynamics[index], distinct_switches(solution.switches, index)
    # What is done from each level upwards. Of equal levels, the last one counts.
    pieces: dict[float, tuple[float, Taken, Mixture | None, RateCurve | None]] = {}
    raw = [switch for switch in solution.switches if switch.mode == index]
    for low, high in itertools.pairwise([None, *switches, None]):
        start, end = -math.inf if low is None else low.stock, high.stock if high else math.inf
        if low is not None:
            rate, options = low.rate_above, low.options_above
        elif high is not None:
            rate, options = high.rate_below, high.options_below
        else:
            rate, options = float(solution.feedback[index, -2]), _only_options(solution, mode)
        supply, mixture = mode.supply(options), None
        side = low if low is not None and low.kind != "departure" else high
        if side and (side.chattering or side.speeds) and mode.drift(rate, supply) == 0:
            mixture = _keeping(mode, side) if side is low or side.kind == "departure" else None
        curve = _curve(solution, index, start, end) if mode.continuous and start < end else None
        pieces[start] = rate, mode.named(options), None if curve else mixture, curve

    standstills: dict[float, Mixture] = {}
    (floor, roof), (rates, taken, mixtures, curves) = (
        solution.model.stock_limits,
        zip(*pieces.values(), strict=True),
    )
    if solution.grid.low == floor and solution.drift[index, 0] <= 0 and not mixtures[0]:
        # It may differ from the rate just above.
        standstills[floor] = ((float(solution.feedback[index, 0]), 1.0, taken[0]),)
    # A merged switch no longer shows the action that holds the stock, which may be an open end.
    shown, held = ([s for s in found if s.kind == "arrival"] for found in (switches, raw))
    for switch, arrival in zip(shown, held, strict=True):
        still = mode.drift(arrival.rate_above, mode.supply(arrival.options_above)) == 0
        if switch.stock in (*pieces, floor, roof) and (still or arrival.chattering):
            standstills[switch.stock] = _keeping(mode, arrival)
    mixed = {piece: mixture for piece, mixture in enumerate(mixtures) if mixture}
    curved = {piece: curve for piece, curve in enumerate(curves) if curve}
    return Rule(list(pieces)[1:], rates, standstills, taken, mixed, curved)


def _only_options(solution: Solved, mode: Dynamics) -> tuple[str | None, ...]:
    """The options of a mode that has no switch."""
    uses = (use for use in solution.option_use if use.mode == mode.name and use.ranges)
    return tuple(map({use.decision: use.option for use in uses}.get, mode.decisions))


def _keeping(mode: Dynamics, switch: Switch) -> Mixture:
    mixture = resting_mixture(mode, switch)
    if not switch.speeds:
        return mixture
    # Each machine adds its share of what all would do at its speed.
    return [(mode.total_rate(speed), 1 / mode.machines, mixture[0][2]) for speed in switch.speeds]


def _curve(solution: Solved, index: int, start: float, end: float) -> RateCurve | None:
    """The rate between two switches, if it varies there."""
    mode, profile = solution.model.dynamics[index], solution.profile
    if profile is not None:
        middles = (profile.edges[1:] + profile.edges[:-1]) / 2
        cells = np.flatnonzero((middles > start) & (middles < end))
        if not (smooth := cells[profile.smooth[cells, index]]).size:
            return None
        first, after = max(smooth[0] - 1, cells[0]), min(smooth[-1] + 1, cells[-1]) + 1
        edges, series = profile.edges[first : after + 1], profile.rates[first:after, index]
        return RateCurve(tuple(edges), tuple(series), (mode.min_rate, mode.max_rate))
    x, drift = solution.grid.x, solution.drift[index]
    inside = (x > max(start, solution.trusted_from)) & (x < min(end, solution.trusted_to))
    # The stock may rest only where the switches say.
    inside &= np.sign(drift) == (int(np.median(np.sign(drift[inside]))) if inside.any() else 0)
    if np.unique(rates := solution.feedback[index, inside]).size < 2 or not drift[inside].any():
        return None
    kept = curve_samples(drift[inside] / (mode.good_share * mode.max_rate), rates == mode.max_rate)
    return RateCurve.through(x[inside][kept], rates[kept])


def curve_samples(drift: np.ndarray, on_plateau: np.ndarray) -> np.ndarray:
    """The nodes that outline a feedback, from its drift as a share of the top rate.

    The stock lingers where it moves slowly, so they are closest around the demand.
    """
    band = np.sign(drift) * np.ceil(np.sqrt(np.abs(drift)) * _CURVE_BANDS)
    changes = np.flatnonzero((np.diff(band) != 0) | np.diff(on_plateau))
    return np.unique([0, *changes, *(changes + 1), drift.size - 1])
