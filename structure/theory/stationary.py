"""The stationary law and cost of a threshold policy, equations (42)-(45).

The *flux* is the probability that crosses a stock level upwards in unit time, K exp(α (x - X)) in
(43). It is carried as a logarithm, so that no threshold is too deep and no α too large.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.base import checks
from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from structure.theory.envelope import Level
from structure.theory.exponentials import exp_difference
from structure.theory.machine import Machine, require_covered

_MAX_THRESHOLDS = 100_000


class FluxInterval(NamedTuple):
    """An interval with one rate and one sign of x, and the log of the flux at its ends."""

    level: Level
    low: float
    high: float
    log_low: float
    log_high: float


@dataclass(frozen=True)
class StationaryLaw:
    """Where the stock spends its time under policy (7).

    Attributes
    ----------
    cost
        The long-run average cost (42).
    mass
        The probability of being at the hedging level, (44).
    decay_rates, peaks
        α of each rate, and the log of the density just below its threshold.
    """

    cost: float
    mass: float
    rates: tuple[float, ...]
    thresholds: tuple[float, ...]
    decay_rates: tuple[float, ...]
    peaks: tuple[float, ...]

    def density(self, stock: ArrayLike) -> Floats:
        """The density (43), up and down together. It is 0 above the hedging level."""
        x, tops = np.asarray(stock, dtype=float), np.array(self.thresholds)
        k = np.maximum(count_above(self.thresholds, x) - 1, 0)
        depth = np.minimum(x - tops[k], 0)
        values = np.exp(np.take(self.peaks, k) + np.take(self.decay_rates, k) * depth)
        return np.where(x > tops[0], 0.0, values)


def stationary_law(
    model: Model, rates: Sequence[float], thresholds: Sequence[float], *, relaxed: bool = False
) -> StationaryLaw:
    """The exact stationary law of a policy that uses ``rates[k]`` just below ``thresholds[k]``.

    Parameters
    ----------
    rates
        Any rates above the demand, levels or not. The last must meet the demand on average.
    thresholds
        The hedging level, then the falling thresholds. Two may be equal.
    relaxed
        Keep the hedging level by chattering: the envelope's value stands for q(d) in (44).

    Raises
    ------
    InputError
        If the policy is malformed or unstable, or the report does not cover the model.

    Examples
    --------
    >>> import hjbsolve
    >>> law = stationary_law(hjbsolve.load("example4"), [9], [633.1])
    >>> round(law.cost, 1), round(law.mass, 4)
    (708.1, 0.25)
    """
    machine = require_covered(model)
    levels, tops = checked_policy(machine, rates, thresholds)
    return law_of(machine, levels, tops, machine.held_failure_rate(relaxed))


def checked_policy(
    machine: Machine, rates: Sequence[float], thresholds: Sequence[float]
) -> tuple[list[Level], list[float]]:
    """The levels and thresholds of a policy of form (7), or an `InputError`."""
    speeds, tops = (
        [
            checks.finite(f"{field}[{index}]", value)
            for index, value in enumerate(checks.sequence(field, values, _MAX_THRESHOLDS))
        ]
        for field, values in (("rates", rates), ("thresholds", thresholds))
    )
    if len(speeds) != len(tops):
        raise InputError(
            f"The policy has {len(speeds)} rates and {len(tops)} thresholds: give one threshold "
            "for each rate, the hedging level first."
        )
    for higher, lower in itertools.pairwise(tops):
        if lower > higher:
            raise InputError(
                f"thresholds must fall, but {lower:g} follows {higher:g}: "
                "list the hedging level first."
            )
    if max(tops[0], -tops[-1]) > checks.LARGEST:
        raise InputError(f"thresholds are too large: keep them within ±{checks.LARGEST:g}.")
    for rate in speeds:
        if not machine.demand < rate <= machine.rates[-1]:
            raise InputError(
                f"rates holds {rate:g}: give rates above the demand, {machine.demand:g}, "
                f"and up to {machine.rates[-1]:g}."
            )
    levels = machine.levels(speeds)
    if machine.surplus(levels[-1]) <= 0:
        raise InputError(
            f"The last rate, {speeds[-1]:g}, cannot meet the demand on average, so the backlog "
            "grows without end: end with a rate that can."
        )
    return levels, tops


def law_of(
    machine: Machine, levels: Sequence[Level], thresholds: Sequence[float], held: float
) -> StationaryLaw:
    """The law of a checked policy whose failure rate while holding is ``held``."""
    parts = stretches(machine, levels, thresholds)
    mass, cost = total_weight(machine, parts)
    at_top = math.exp(parts[0].log_high) / held
    mass += at_top
    cost += at_top * machine.cost_at(thresholds[0])
    log_flux = {part.high: part.log_high - math.log(mass) for part in parts}
    return StationaryLaw(
        cost=cost / mass,
        mass=at_top / mass,
        rates=tuple(level.rate for level in levels),
        thresholds=tuple(thresholds),
        decay_rates=tuple(map(machine.decay, levels)),
        peaks=tuple(
            log_flux[top] + math.log(machine.gain(level))
            for level, top in zip(levels, thresholds, strict=True)
        ),
    )


def stretches(
    machine: Machine, levels: Sequence[Level], thresholds: Sequence[float]
) -> list[FluxInterval]:
    """Cut a policy at its thresholds and at 0, from the top down. The flux peaks at 1."""
    bottoms = [*thresholds[1:], -math.inf]
    spans = [
        (level, low, high)
        for level, top, bottom in zip(levels, thresholds, bottoms, strict=True)
        for low, high in cut_at_zero(bottom, top)
    ]
    steps = np.array([machine.decay(level) * (high - low) for level, low, high in spans])
    # Summing outwards from the peak keeps the digits where the mass is.
    peak = np.argmin(np.append(0, np.cumsum(steps)))
    logs = [
        *np.cumsum(steps[:peak][::-1])[::-1].tolist(),
        0.0,
        *(-np.cumsum(steps[peak:])).tolist(),
    ]
    return [FluxInterval(*span, logs[index + 1], logs[index]) for index, span in enumerate(spans)]


def cut_at_zero(low: float, high: float) -> list[tuple[float, float]]:
    """The parts of an interval on which the running cost is linear, the upper one first."""
    if low < 0 < high:
        return [(0.0, high), (low, 0.0)]
    return [(low, high)] if low < high else []


def weight(machine: Machine, part: FluxInterval) -> tuple[float, float]:
    """The integrals of the density and of g times it, before normalisation."""
    gain, top, bottom = machine.gain(part.level), part.log_high, part.log_low
    if part.low == -math.inf:
        decay = machine.decay(part.level)
        mass = gain * math.exp(top) / decay
        return mass, mass * (machine.cost_at(part.high) + machine.backlog_cost / decay)
    width = part.high - part.low
    upper = gain * width * exp_difference(top, top, bottom)
    lower = gain * width * exp_difference(top, bottom, bottom)
    return upper + lower, upper * machine.cost_at(part.high) + lower * machine.cost_at(part.low)


def total_weight(machine: Machine, parts: Sequence[FluxInterval]) -> tuple[float, float]:
    """The sums of `weight` over the stretches."""
    masses, costs = zip(*(weight(machine, part) for part in parts), strict=True)
    return math.fsum(masses), math.fsum(costs)


def count_above(thresholds: Sequence[float], stock: Floats) -> np.ndarray:
    """How many of the falling thresholds lie strictly above each stock level."""
    return np.searchsorted(np.negative(thresholds), -stock, side="left")
