"""`Feedback`: one mode's policy on the continuous problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.model.plant import Plant
from hjbsolve.polish.action_set import SMOOTH
from hjbsolve.polish.settings import JITTER
from hjbsolve.polish.standstill import ModeActions, Stop

Pieces = tuple[Floats, np.ndarray, np.ndarray, Floats]  # starts, signs, labels and actions


@dataclass(frozen=True, eq=False)
class Feedback:
    """Piece k lies between ``ends[k]`` and ``ends[k + 1]``. The outer ends are the stock's limits.

    ``signs`` is the sign of each piece's drift. A piece with a smooth label takes at each stock the
    best action along its law, and ``actions`` has just one of those. ``stops`` has each level at
    which the sign falls, and each limit that the stock runs into.
    """

    ends: Floats
    signs: np.ndarray
    labels: np.ndarray
    actions: Floats
    stops: dict[float, Stop]

    @classmethod
    def with_best_stops(
        cls,
        pieces: Pieces,
        plant: Plant,
        admissible: ModeActions,
        point_at: Callable[[float], Floats],
    ) -> "Feedback":
        """The first start of ``pieces`` is not read."""
        starts, signs, labels, actions = pieces
        ends = np.concatenate([[plant.floor], starts[1:], [plant.ceiling]])
        levels = starts[1:][signs[1:] < signs[:-1]].tolist()
        if signs[-1] > 0 and plant.ceiling < math.inf:
            levels.append(plant.ceiling)
        stops = {stock: admissible.standstill(point_at(stock)) for stock in levels}
        if signs[0] < 0 and plant.floor > -math.inf:
            stops[plant.floor] = admissible.on_floor(point_at(plant.floor), plant.lost_sale_cost)
        return cls(ends, signs, labels, actions, dict(sorted(stops.items())))

    @cached_property
    def regions(self) -> tuple[list[float], list[int]]:
        """The ends of the stretches whose drift has one sign, and those signs."""
        firsts = np.append(0, np.flatnonzero(self.signs[1:] != self.signs[:-1]) + 1)
        return [*self.ends[firsts].tolist(), float(self.ends[-1])], self.signs[firsts].tolist()

    @cached_property
    def smooth_labels(self) -> set[int]:
        """The laws that some piece follows."""
        return set(self.labels[self.labels <= SMOOTH].tolist())

    def distance(self, other: "Feedback", length: float) -> float:
        """The greatest relative move of a switch, or infinity if the two differ in shape.

        Where a law ends in a corner the action hardly changes, so a move counts by its cube. For
        the same reason, to take a corner for a short way is no change of shape.
        """
        if self.ends.size == other.ends.size and (self.labels == other.labels).all():
            ours, theirs, reshaped = self.ends[1:-1], other.ends[1:-1], False
            sides = (self, slice(-1)), (self, slice(1, None))
        elif self.smooth_labels and other.smooth_labels and self.regions[1] == other.regions[1]:
            ends, reshaped = np.union1d(self.ends, other.ends), True
            own, new = (one.ends.searchsorted(ends[:-1], "right") - 1 for one in (self, other))
            differ = self.labels[own] != other.labels[new]
            ours, theirs = ends[:-1][differ], ends[1:][differ]
            sides = (self, own[differ]), (other, new[differ])
        else:
            return math.inf
        if not np.isfinite(ours - theirs).all():
            return math.inf
        shifts = abs(ours - theirs) / (abs(ours) + length)
        if self.smooth_labels:
            labels, signs = zip(*((one.labels[k], one.signs[k]) for one, k in sides), strict=True)
            shifts[(np.minimum(*labels) <= SMOOTH) & (signs[0] == signs[1])] **= 3
        moves = [float(shifts.max(initial=0.0))]
        if reshaped and moves[0] > JITTER:
            return math.inf
        for one, two in zip(self.stops.values(), other.stops.values(), strict=True):
            if one.pair or two.pair or one.hold != two.hold or one.lost or two.lost:
                size = abs(one.action) + abs(two.action) + 1e-300
                moves.append(float((abs(one.action - two.action) / size)[1:-1].max()))
        return max(moves)
