"""The table of actions of each mode.

The upwind Hamiltonian is linear in the drift and the jump rates on each side of zero drift. So a
production rate can win only if it ends a straight piece: 0, the demand, the ends of each step of a
table, and the mode's limit. A continuous law is sampled until its chords are close to it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InputError
from hjbsolve.model.dynamics import Dynamics
from hjbsolve.model.laws import StepLaw
from hjbsolve.model.ties import TIE, snapped, tied

MAX_SAMPLES = 200_000
FIRST_PIECES = 64
_NARROWEST_PIECE = 1e-13
# The hedging level depends on the law's slope at the demand, so samples crowd towards it.
_HALVINGS_AT_DEMAND = 12


@dataclass(frozen=True, eq=False)
class Actions:
    """What the controller can do in one mode, a row each.

    Attributes
    ----------
    drift, cost, jumps
        The stock's speed, the cost per unit of time, and the rate of the jump to each mode.
    rate
        The label: the production rate that the action stands for.
    sampled, chord_gap
        Whether a row is just a sample of a continuous law, and how far that law strays from the
        chords beside it.
    mixtures
        For each row that stands for fast switching, its falling and its rising action.
    along
        The samples between two other rows lie on one smooth law, along which the drift is linear in
        the rate. ``along(row, rates)`` gives the exact `weights` on the law that starts at ``row``.
    """

    drift: Floats
    cost: Floats
    jumps: Floats
    rate: Floats
    sampled: np.ndarray
    chord_gap: Floats
    mixtures: dict[int, tuple[int, int]] = field(default_factory=dict)
    along: Callable[[int, Floats], Floats] | None = None

    @classmethod
    def listed(cls, drift: Floats, cost: Floats, jumps: Floats, rate: Floats) -> "Actions":
        """These actions and no others."""
        return cls(drift, cost, jumps, rate, np.zeros(drift.size, bool), np.zeros_like(jumps))

    @cached_property
    def continuous(self) -> bool:
        """Whether the rows stand for a continuum of actions."""
        return bool(self.sampled.any())

    @cached_property
    def weights(self) -> Floats:
        """Each row's jump rates and then its cost: all that it does besides moving the stock."""
        return np.column_stack([self.jumps, self.cost])

    def high_share(self, low: int, high: int) -> float:
        """The share of time at ``high`` that keeps the stock still."""
        return float(self.drift[low] / (self.drift[low] - self.drift[high]))

    def mixed_weights(self, low: int, high: int) -> Floats:
        """The weights of switching ever faster between two actions, with no net drift."""
        near, far = sorted((low, high), key=lambda row: abs(self.drift[row]))
        share = self.drift[near] / (self.drift[near] - self.drift[far])
        return self.weights[near] + share * (self.weights[far] - self.weights[near])

    def is_blend(self, row: Any, one: Any, other: Any) -> Any:
        """Whether an action does, to rounding, what a share of time at each of two others does."""
        drift, weights = self.drift, self.weights
        inside = (drift[row] - drift[one]) * (drift[other] - drift[row]) > 0
        span = np.where(inside, drift[other] - drift[one], 1.0)
        rise = (weights[other] - weights[one]) / span[..., None]
        chord = weights[one] + rise * (drift[row] - drift[one])[..., None]
        size = abs(weights[row]) + abs(rise) * self.rate[row][..., None]
        return inside & (abs(weights[row] - chord) <= TIE * size).all(axis=-1)

    def ties_with_switching(self, hold: int, low: int, high: int) -> bool:
        """Whether only rounding tells holding from switching between two actions.

        A demand that lies inside a step of a table ties with nothing, however near the step's end.
        """
        shared = (self.weights[self.drift > 0] == self.weights[hold]).all(axis=1).any()
        inside_step = shared and hold == np.argmax(self.drift == 0)  # and so no open end
        return not inside_step and bool(self.is_blend(hold, low, high))

    def widest_pair(self, low: int, high: int) -> tuple[int, int]:
        """Of the pairs that tie with this one, the one that must switch least often."""
        rows = np.arange(self.drift.size)
        low = min([low, *rows[self.is_blend(low, rows, high)]], key=self.drift.__getitem__)
        high = max([high, *rows[self.is_blend(high, low, rows)]], key=self.drift.__getitem__)
        return int(low), int(high)

    def with_mixture(self, low: int, high: int) -> "Actions":
        """Add the limit of switching ever faster between two actions, with no net drift."""
        share, mixed = self.high_share(low, high), self.mixed_weights(low, high)
        chord_gap = (1 - share) * self.chord_gap[low] + share * self.chord_gap[high]
        return Actions(
            drift=np.append(self.drift, 0.0),
            cost=np.append(self.cost, mixed[-1]),
            jumps=np.vstack([self.jumps, mixed[:-1]]),
            rate=np.append(self.rate, self.rate[self.drift == 0][0]),
            sampled=np.append(self.sampled, False),
            chord_gap=np.vstack([self.chord_gap, chord_gap]),
            mixtures={**self.mixtures, self.rate.size: (low, high)},
            along=self.along,
        )


def tabulate(modes: Sequence[Dynamics], accuracy: float) -> tuple[Actions, ...]:
    """Build each mode's table. ``accuracy`` is the relative gap allowed to a continuous law."""
    return tuple(_tabulate_mode(mode, len(modes), accuracy) for mode in modes)


def _tabulate_mode(mode: Dynamics, mode_count: int, accuracy: float) -> Actions:
    def jump_rates(rates: Floats) -> Floats:
        return mode.jump_rates(rates, mode_count)

    laws: list[object] = [way.law for way in mode.exits]
    steps = np.array([rate for law in laws if isinstance(law, StepLaw) for rate in law.rates])
    steps = np.unique(steps[steps < mode.max_rate])
    rates = required = np.unique([0.0, min(mode.demand, mode.max_rate), mode.max_rate, *steps])

    # The open end of a step is the next float up, with the drift of the closed end.
    just_above = np.nextafter(steps, np.inf)
    before, after = jump_rates(steps), jump_rates(just_above)
    matters = ~tied(before, after) & ((after < before) | (not mode.exits_never_help))
    matters = matters.any(axis=1)
    if mode.continuous:
        stepped = [way.target for way in mode.exits if isinstance(way.law, StepLaw)]
        rates, gaps = _sample(
            lambda u: np.delete(jump_rates(u), stepped, axis=1), rates, mode.demand, accuracy
        )
        chord_gap = np.zeros((rates.size, mode_count))
        chord_gap[:, np.delete(np.arange(mode_count), stepped)] = gaps
    else:
        chord_gap = np.zeros((rates.size, mode_count))

    closed_ends = np.searchsorted(rates, steps[matters])
    output = np.insert(rates, closed_ends + 1, steps[matters])
    drift = np.where(tied(output, mode.demand), 0.0, output - mode.demand)
    chord_gap = np.insert(chord_gap, closed_ends + 1, chord_gap[closed_ends], axis=0)
    rates = np.insert(rates, closed_ends + 1, just_above[matters])
    jumps = jump_rates(rates)
    for way in mode.exits:
        if isinstance(way.law, StepLaw):
            jumps[:, way.target] = snapped(jumps[:, way.target], way.law.failure_rates)
    sampled = ~np.isin(output, required)
    along = partial(_weights_along, mode, jumps)
    return Actions(drift, np.zeros(rates.size), jumps, rates, sampled, chord_gap, along=along)


def _weights_along(mode: Dynamics, jumps: Floats, row: int, rates: Floats) -> Floats:
    weights = np.pad(mode.jump_rates(rates, jumps.shape[1]), ((0, 0), (0, 1)))
    for way in mode.exits:
        if isinstance(way.law, StepLaw):  # the row itself may end the step below
            weights[:, way.target] = jumps[row + 1, way.target]
    return weights


def _sample(
    law: Callable[[Floats], Floats], required: Floats, demand: float, accuracy: float
) -> tuple[Floats, Floats]:
    """Halve each piece until its midpoint lies on its chord. Return the rates and their gaps."""
    top = required[-1]
    extra = np.linspace(0, top, FIRST_PIECES + 1)
    extra = extra[np.abs(extra - demand) > top / FIRST_PIECES / 2]
    offsets = top / FIRST_PIECES * 0.5 ** np.arange(2, _HALVINGS_AT_DEMAND)
    rates = np.unique(np.concatenate([required, extra, demand - offsets, demand + offsets]))
    rates = np.unique(snapped(rates[(rates >= 0) & (rates <= top)], required))
    values = law(rates)
    typical = law(np.array([min(demand, top)]))[0] + 1e-3 * values.max(axis=0)

    gaps = np.zeros((rates.size - 1, values.shape[1]))
    pending = np.arange(rates.size - 1)
    while pending.size:
        middles = (rates[pending] + rates[pending + 1]) / 2
        at_middles = law(middles)
        gap = np.abs(at_middles - (values[pending] + values[pending + 1]) / 2)
        wide = rates[pending + 1] - rates[pending] > _NARROWEST_PIECE * top
        # What is left at the narrowest is a jump, whose two sides are now both controls.
        gaps[pending] = gap * wide[:, None]
        split = wide & (gap > accuracy * np.maximum(typical, at_middles)).any(axis=1)
        places = pending[split] + 1
        rates = np.insert(rates, places, middles[split])
        values = np.insert(values, places, at_middles[split], axis=0)
        gaps = np.insert(gaps, places, 0.0, axis=0)
        added = places + np.arange(places.size)
        pending = np.sort(np.concatenate([added - 1, added]))
        if rates.size > MAX_SAMPLES:
            raise InputError(
                f"The law is too rough to follow with {MAX_SAMPLES:,} production rates. Smooth "
                "it, give it as a table of levels, or loosen tol."
            )
    padded = np.pad(gaps, ((1, 1), (0, 0)))
    return rates, np.maximum(padded[:-1], padded[1:])
