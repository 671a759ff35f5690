"""`Actions`: the table of what the controller can do in one mode."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.quantities import Options, common_options
from hjbsolve.model.combinations import NO_OPTION, Combination
from hjbsolve.model.dynamics import Dynamics
from hjbsolve.model.ties import TIE, snapped


@dataclass(frozen=True, eq=False)
class Actions:
    """What the controller can do in one mode, a row each.

    Attributes
    ----------
    drift, cost, jumps
        The stock's speed, the cost per unit of time, and the rate of the jump to each target.
    targets
        The modes that some action may lead to, in order. No other mode has a column.
    rate
        A label: the production rate that the action stands for.
    choice, choices
        A label: a row takes the options of ``choices[choice[row]]``. The rows of one choice form a
        block, sorted by rate. A mixture's choice is -1.
    sampled, chord_gap
        Whether a row is just a sample of a continuous law, and how far that law strays from the
        chords beside it.
    mixtures
        For each row that stands for fast switching, its falling and its rising action.
    along
        The samples between two other rows lie on one smooth law, along which the drift is linear in
        the rate. ``along(row, rates)`` gives the exact `weights` on the law that starts at ``row``.
    dynamics
        The mode that the table was made from, which says what its costs are paid for.
    """

    drift: Floats
    cost: Floats
    jumps: Floats
    targets: np.ndarray
    rate: Floats
    sampled: np.ndarray
    chord_gap: Floats
    choice: np.ndarray
    choices: tuple[Combination, ...]
    mixtures: dict[int, tuple[int, int]] = field(default_factory=dict)
    along: Callable[[int, Floats], Floats] | None = None
    dynamics: Dynamics | None = None

    @classmethod
    def listed(cls, drift: Floats, cost: Floats, jumps: Floats, rate: Floats) -> "Actions":
        """These actions and no others. Here ``jumps`` has a column for every mode."""
        zeros, plain = np.zeros(drift.size, int), Combination((), 0.0, 0 * jumps[0], 0.0)
        targets = np.flatnonzero(jumps.any(axis=0))
        jumps = jumps.take(targets, axis=1)
        return cls(drift, cost, jumps, targets, rate, zeros != 0, 0 * jumps, zeros, (plain,))

    @cached_property
    def continuous(self) -> bool:
        """Whether the rows stand for a continuum of actions."""
        return bool(self.sampled.any())

    @cached_property
    def weights(self) -> Floats:
        """Each row's jump rates and then its cost: all that it does besides moving the stock."""
        return np.column_stack([self.jumps, self.cost])

    @cached_property
    def supply(self) -> Floats:
        """What each row buys in a unit of time."""
        supply = np.array([choice.supply for choice in self.choices])[self.choice]
        for row, (low, high) in self.mixtures.items():
            supply[row] = supply[low] + self.high_share(low, high) * (supply[high] - supply[low])
        return supply

    @cached_property
    def span(self) -> float:
        """The range of the drift that the production rate alone can give."""
        return float(np.ptp(self.drift[self.choice == 0]))

    @cached_property
    def reached(self) -> np.ndarray:
        """The targets to which some action has a positive rate."""
        return self.targets[self.jumps.any(axis=0)]

    def by_mode(self, by_target: Floats) -> Floats:
        """Give figures that have a column for each target a column for every mode."""
        spread = np.zeros((*by_target.shape[:-1], self.choices[0].jumps.size))
        spread[..., self.targets] = by_target
        return spread

    def towards(self, modes: np.ndarray, by_target: Floats) -> Floats:
        """The same with a column for each of ``modes``, which is 0 if that is no target."""
        hits, columns = np.nonzero(modes[:, None] == self.targets)
        picked = np.zeros((*by_target.shape[:-1], modes.size))
        picked[..., hits] = by_target[..., columns]
        return picked

    def options(self, row: int) -> Options:
        """The option that a row takes for each decision. A mixture has those of both its rows."""
        if row in self.mixtures:
            return common_options(*map(self.options, self.mixtures[row]))
        offers = self.dynamics.offers if self.dynamics else ()
        pairs = zip(offers, self.choices[self.choice[row]].options, strict=True)
        return tuple(None if pick == NO_OPTION else offer[pick].name for offer, pick in pairs)

    def option_sets(self, row: int) -> set[int]:
        """The choices that a row takes: one, or those of a mixture's two rows."""
        return set(self.choice[list(self.mixtures.get(row, (row,)))].tolist())

    def passive(self) -> "Actions":
        """The rows that take no option."""
        rows = self.choice == 0
        columns = "drift", "cost", "jumps", "rate", "sampled", "chord_gap", "choice"
        kept = {name: getattr(self, name)[rows] for name in columns}
        return Actions(**kept, targets=self.targets, choices=self.choices[:1])

    def high_share(self, low: int, high: int) -> float:
        """The share of time at ``high`` that keeps the stock still."""
        return float(self.drift[low] / (self.drift[low] - self.drift[high]))

    def mixed_weights(self, low: int, high: int) -> Floats:
        """The weights of switching ever faster between two actions, with no net drift."""
        near, far = sorted((low, high), key=lambda row: abs(self.drift[row]))
        share = self.drift[near] / (self.drift[near] - self.drift[far])
        return self.weights[near] + share * (self.weights[far] - self.weights[near])

    def mixed_rate(self, low: int, high: int) -> float:
        """The mean production rate of that switching."""
        rate = self.rate[low] + self.high_share(low, high) * (self.rate[high] - self.rate[low])
        return float(snapped(rate, self.rate[self.drift == 0]))

    def is_blend(self, row: Any, one: Any, other: Any) -> Any:
        """Whether an action does, to rounding, what a share of time at each of two others does."""
        drift, weights = self.drift, self.weights
        inside = (drift[row] - drift[one]) * (drift[other] - drift[row]) > 0
        span = np.where(inside, drift[other] - drift[one], 1.0)
        rise = (weights[other] - weights[one]) / span[..., None]
        chord = weights[one] + rise * (drift[row] - drift[one])[..., None]
        size = abs(weights[row]) + abs(rise) * (self.rate[row] + self.supply[row])[..., None]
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
        rows = np.flatnonzero(np.isin(self.choice, self.choice[[low, high]]))
        low = min([low, *rows[self.is_blend(low, rows, high)]], key=self.drift.__getitem__)
        high = max([high, *rows[self.is_blend(high, low, rows)]], key=self.drift.__getitem__)
        return int(low), int(high)

    def with_mixture(self, low: int, high: int) -> "Actions":
        """Add the limit of switching ever faster between two actions, with no net drift."""
        share, mixed = self.high_share(low, high), self.mixed_weights(low, high)
        chord_gap = (1 - share) * self.chord_gap[low] + share * self.chord_gap[high]
        return replace(
            self,
            drift=np.append(self.drift, 0.0),
            cost=np.append(self.cost, mixed[-1]),
            jumps=np.vstack([self.jumps, mixed[:-1]]),
            rate=np.append(self.rate, self.mixed_rate(low, high)),
            sampled=np.append(self.sampled, False),
            chord_gap=np.vstack([self.chord_gap, chord_gap]),
            mixtures={**self.mixtures, self.rate.size: (low, high)},
            choice=np.append(self.choice, -1),
        )
