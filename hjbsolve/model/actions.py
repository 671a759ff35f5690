"""The neutral form that the kernels see: for each mode, a table of controls.

The upwind Hamiltonian is linear in the drift and the jump rates on each side of zero drift. So a
production rate can win only if it ends a straight piece: 0, the demand, the ends of each step of a
table, and the mode's limit. A continuous law is sampled until its chords are close to it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InputError
from hjbsolve.model.laws import Law, StepLaw, evaluate_law, is_continuous
from hjbsolve.model.ties import TIE, snapped, tied

MAX_SAMPLES = 200_000
FIRST_PIECES = 64
_NARROWEST_PIECE = 1e-13
# The hedging level depends on the law's slope at the demand, so samples crowd towards it.
_HALVINGS_AT_DEMAND = 12


@dataclass(frozen=True)
class Exit:
    """One way out of a mode. ``field`` names it in messages."""

    target: int
    law: Law
    field: str


@dataclass(frozen=True)
class Dynamics:
    """One mode with every default filled in.

    ``exits_never_help`` is true if the mode can imitate all that follows it, as a working machine
    can imitate a broken one by idling. A step's open lower end then matters only if q falls there.
    """

    name: str
    max_rate: float
    demand: float
    exits: tuple[Exit, ...]
    exits_never_help: bool = False

    def without_rounding(self) -> "Dynamics":
        """The same mode, in which production rates that tie are equal.

        The top rate stands, then each table's levels in turn, and the demand gives way to all.
        """
        anchors, exits = np.array([self.max_rate]), []
        for way in self.exits:
            if isinstance(way.law, StepLaw):
                rates = snapped(way.law.rates, anchors)
                anchors = np.append(anchors, rates)
                way = replace(way, law=replace(way.law, rates=tuple(rates.tolist())))
            exits.append(way)
        return replace(self, demand=float(snapped(self.demand, anchors)), exits=tuple(exits))

    @property
    def continuous(self) -> bool:
        """Whether a continuous law governs some exit."""
        return self.max_rate > 0 and any(is_continuous(way.law) for way in self.exits)

    def jump_rates(self, rates: Floats, mode_count: int) -> Floats:
        """The rate of the jump to each mode, a row for each production rate."""
        jumps = np.zeros((rates.size, mode_count))
        for way in self.exits:
            jumps[:, way.target] = evaluate_law(way.field, way.law, rates)
        return jumps


@dataclass(frozen=True, eq=False)
class Controls:
    """The controls of one mode, a row each.

    ``chord_gap`` bounds how far a continuous law strays from the chords beside each control.
    ``mixtures`` maps a row that stands for fast switching to its slow and its fast control.
    """

    rate: Floats
    drift: Floats
    jumps: Floats
    chord_gap: Floats
    continuous: bool
    mixtures: dict[int, tuple[int, int]] = field(default_factory=dict)

    def high_share(self, low: int, high: int) -> float:
        """The share of time at ``high`` that keeps the stock still."""
        return float(self.drift[low] / (self.drift[low] - self.drift[high]))

    def mixed_jumps(self, low: int, high: int) -> Floats:
        """The jump rates of switching ever faster between two controls, with no net drift."""
        near, far = sorted((low, high), key=lambda row: abs(self.drift[row]))
        share = self.drift[near] / (self.drift[near] - self.drift[far])
        return self.jumps[near] + share * (self.jumps[far] - self.jumps[near])

    def is_blend(self, row: Any, one: Any, other: Any) -> Any:
        """Whether a control does, to rounding, what a share of time at each of two others does."""
        span = self.drift[other] - self.drift[one]
        inside = (self.drift[row] - self.drift[one]) * (self.drift[other] - self.drift[row]) > 0
        rise = (self.jumps[other] - self.jumps[one]) / np.where(inside, span, 1.0)[..., None]
        chord = self.jumps[one] + rise * (self.drift[row] - self.drift[one])[..., None]
        size = self.jumps[row] + abs(rise) * self.rate[row][..., None]
        return inside & (abs(self.jumps[row] - chord) <= TIE * size).all(axis=-1)

    def ties_with_switching(self, hold: int, low: int, high: int) -> bool:
        """Whether only rounding tells holding from switching between two controls.

        A demand that lies inside a step of a table ties with nothing, however near the step's end.
        """
        shared = (self.jumps[self.drift > 0] == self.jumps[hold]).all(axis=1).any()
        inside_step = shared and hold == np.argmax(self.drift == 0)  # and so no open end
        return not inside_step and bool(self.is_blend(hold, low, high))

    def widest_pair(self, low: int, high: int) -> tuple[int, int]:
        """Of the pairs that tie with this one, the one that must switch least often."""
        rows = np.arange(self.drift.size)
        low = min([low, *rows[self.is_blend(low, rows, high)]], key=self.drift.__getitem__)
        high = max([high, *rows[self.is_blend(high, low, rows)]], key=self.drift.__getitem__)
        return int(low), int(high)

    def with_mixture(self, low: int, high: int) -> "Controls":
        """Add the limit of switching ever faster between two controls, with no net drift."""
        pair, share = [low, high], self.high_share(low, high)
        weights = np.array([1 - share, share])
        return replace(
            self,
            rate=np.append(self.rate, self.rate[self.drift == 0][0]),
            drift=np.append(self.drift, 0.0),
            jumps=np.vstack([self.jumps, self.mixed_jumps(low, high)]),
            chord_gap=np.vstack([self.chord_gap, weights @ self.chord_gap[pair]]),
            mixtures={**self.mixtures, self.rate.size: (low, high)},
        )


def tabulate(modes: Sequence[Dynamics], accuracy: float) -> tuple[Controls, ...]:
    """Build each mode's table. ``accuracy`` is the relative gap allowed to a continuous law."""
    return tuple(_tabulate_mode(mode, len(modes), accuracy) for mode in modes)


def _tabulate_mode(mode: Dynamics, mode_count: int, accuracy: float) -> Controls:
    def jump_rates(rates: Floats) -> Floats:
        return mode.jump_rates(rates, mode_count)

    laws: list[object] = [way.law for way in mode.exits]
    steps = np.array([rate for law in laws if isinstance(law, StepLaw) for rate in law.rates])
    steps = np.unique(steps[steps < mode.max_rate])
    rates = np.unique([0.0, min(mode.demand, mode.max_rate), mode.max_rate, *steps])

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
    return Controls(rates, drift, jumps, chord_gap, mode.continuous)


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
