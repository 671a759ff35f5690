"""What a real machine can do in place of chattering: switch at the edges of a band.

While up, the machine runs fast until the stock reaches the top of the band, then slow until it
falls to the bottom, then fast again. A repair always restarts it fast. Under the band the
optimum's staircase applies.

Let S and W be the fluxes down through a stock level, of a slow and of a broken machine; the flux
up is their sum. At depth t in the band, S' = -λ S and W' = -α W + μ S, from S = 1 and W = 0. Here
λ = q_slow / (d - slow), μ = λ + q_fast / (fast - d), and α is the fast rate's.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hjbsolve.base import checks
from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from structure.reports.plain import as_plain
from structure.theory.envelope import Level
from structure.theory.exponentials import exp_difference
from structure.theory.machine import Machine, require_covered
from structure.theory.optimum import optimum_of
from structure.theory.stationary import stretches, total_weight


@dataclass(frozen=True)
class Hysteresis:
    """A policy that keeps the stock in a band, with its exact long-run figures.

    Attributes
    ----------
    rates
        The slow and the fast rate.
    switch_frequency
        Changes between the two, commanded at the band's edges, per unit of time.
    below_rates, below_thresholds
        Under the band, ``below_rates[k]`` is used just below ``below_thresholds[k]``. The first
        threshold is ``low``.
    """

    width: float
    low: float
    high: float
    rates: tuple[float, float]
    cost: float
    switch_frequency: float
    below_rates: tuple[float, ...]
    below_thresholds: tuple[float, ...]

    def to_dict(self) -> dict[str, Any]:
        """Every attribute, ready for JSON."""
        return as_plain(self)


def hysteresis(model: Model, width: float, *, rates: Sequence[float] | None = None) -> Hysteresis:
    """Price a band of the given width, centred on the optimum's hedging level.

    Parameters
    ----------
    rates
        A rate below the demand and one above it. The default is the envelope's nearest corner on
        each side, which is the chattering pair if there is one. For a smooth feedback curve it
        is 0 and the curve's rate at the bottom of the band.

    Raises
    ------
    InputError
        If the width or the rates cannot be used, or the report does not cover the model.

    Examples
    --------
    >>> import hjbsolve
    >>> band = hysteresis(hjbsolve.load("concave-table"), 1e-4)
    >>> band.rates, round(band.cost, 3)
    ((2.0, 8.0), 29.363)
    """
    machine = require_covered(model)
    width = checks.positive("width", width)
    optimum = optimum_of(machine)
    low, high = optimum.hedging_level - width / 2, optimum.hedging_level + width / 2
    passed = sum(threshold >= low for threshold in optimum.thresholds)
    below_rates, below_thresholds = optimum.rates[passed - 1 :], (low, *optimum.thresholds[passed:])
    if rates is not None:
        slow, fast = _checked_pair(machine, rates)
    elif optimum.smooth and not machine.chatters:
        slow, fast = machine.levels([0.0, below_rates[0]])
    else:
        slow, fast = machine.envelope.slower[0], machine.envelope.faster[0]

    band = _Band(machine, slow, fast)
    below = stretches(machine, machine.levels(below_rates), below_thresholds)
    log_peak_below = band.log_broken_flux(width) - below[0].log_high
    shift = max(0.0, -band.decay * width, log_peak_below)
    mass, cost = (math.exp(log_peak_below - shift) * w for w in total_weight(machine, below))
    for top, bottom in itertools.pairwise([0.0, high, width] if high < width else [0.0, width]):
        upper, lower = band.weights(top, bottom, shift)
        mass += upper + lower
        cost += upper * machine.cost_at(high - top) + lower * machine.cost_at(high - bottom)
    return Hysteresis(
        width=width,
        low=low,
        high=high,
        rates=(slow.rate, fast.rate),
        cost=cost / mass,
        switch_frequency=(1 + math.exp(-band.attrition * width)) * math.exp(-shift) / mass,
        below_rates=below_rates,
        below_thresholds=below_thresholds,
    )


class _Band:
    """The fluxes S and W inside the band."""

    def __init__(self, machine: Machine, slow: Level, fast: Level) -> None:
        fall, rise = machine.demand - slow.rate, fast.rate - machine.demand
        self.attrition = slow.failure_rate / fall  # λ
        self.breakage = self.attrition + fast.failure_rate / rise  # μ
        self.decay = machine.decay(fast)
        # The density that a unit of each flux brings, on its way down and on its way back up.
        self.slow_density = 1 / fall + 1 / rise
        self.broken_density = machine.gain(fast)

    def log_broken_flux(self, depth: float) -> float:
        """The log of W."""
        exponents = -self.attrition * depth, -self.decay * depth
        largest = max(exponents)
        mean = exp_difference(min(exponents) - largest, 0)
        return largest + math.log(self.breakage * depth * mean)

    def weights(self, top: float, bottom: float, shift: float) -> tuple[float, float]:
        """The mass between two depths, over exp(shift), shared out linearly to the two ends."""
        span = bottom - top
        start = -self.attrition * top - shift
        end, carried = start - self.attrition * span, start - self.decay * span
        slow = exp_difference(start, start, end), exp_difference(start, end, end)
        feed = self.breakage * span
        upper = feed * exp_difference(start, start, end, carried)
        lower = feed * sum(exp_difference(start, end, carried, node) for node in (end, carried))
        if top:
            entering = self.log_broken_flux(top) - shift
            leaving = entering - self.decay * span
            upper += exp_difference(entering, entering, leaving)
            lower += exp_difference(entering, leaving, leaving)
        return (
            span * (self.slow_density * slow[0] + self.broken_density * upper),
            span * (self.slow_density * slow[1] + self.broken_density * lower),
        )


def _checked_pair(machine: Machine, rates: Sequence[float]) -> list[Level]:
    pair = [checks.non_negative("rates", rate) for rate in checks.sequence("rates", rates, 2)]
    if not pair[0] < machine.demand < pair[-1] <= machine.rates[-1]:
        raise InputError(
            f"rates is {pair}: give a slow rate below the demand, {machine.demand:g}, then a "
            f"fast one above it and up to {machine.rates[-1]:g}."
        )
    return machine.levels(pair)
