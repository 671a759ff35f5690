"""Two shortcuts through Howard's iteration, where plain greedy steps move a switch slowly.

They change only the way there: the iteration still ends on a policy that no control improves.
"""

import itertools
from dataclasses import dataclass, field

import numpy as np

from hjbsolve.base.arrays import Floats, Indices

_STEPS_WITH_GUESSES = 200  # after that every step is an improvement, so the iteration must end


@dataclass
class Steering:
    """Adjusts each greedy policy before it is evaluated."""

    drift: Floats
    _steps: int = 0
    _strides: dict[tuple[int, int, int], int] = field(default_factory=dict)

    def adjust(self, old: Indices, new: Indices) -> None:
        """Change ``new``, the greedy successor of ``old``, in place."""
        self._steps += 1
        strides, self._strides = self._strides, {}
        for mode, (before, after) in enumerate(zip(old, new, strict=True)):
            changed = np.flatnonzero(before != after)
            turn = np.sign(self.drift[after[changed]]) - np.sign(self.drift[before[changed]])
            if not turn.any():
                continue
            for way in (1, -1):
                nodes, turns = changed[way * turn > 0], way * turn[way * turn > 0]
                breaks = np.flatnonzero(np.diff(nodes) > 1) + 1
                for start, stop in itertools.pairwise([0, *breaks, nodes.size]):
                    if stop - start > 2 and turns[(start + stop) // 2] == 2:
                        self._halve(before, after, nodes[start:stop][::way])
                    elif stop - start == 1 and self._steps < _STEPS_WITH_GUESSES:
                        place = (mode, int(nodes[start]), way)
                        self._hurry(before, after, place, strides.get(place, 1))

    def _halve(self, before: Indices, after: Indices, nodes: np.ndarray) -> None:
        """Where the drift turns round over a stretch, take only the first half of the stretch.

        The gain from turning is a parabola whose vertex is the right place to stop. The full step
        lands on its far root, and the iteration would swing to and fro, a node closer each time.
        """
        middle = nodes.size // 2
        # A rate that glides down to the demand has found its own place to stop.
        if 2 * abs(self.drift[after[nodes[-2]]]) > abs(self.drift[after[nodes[middle]]]):
            after[nodes[middle:]] = before[nodes[middle:]]

    def _hurry(
        self, before: Indices, after: Indices, place: tuple[int, int, int], stride: int
    ) -> None:
        """Move a repelling switch, which the stock leaves on both sides, by ever longer strides.

        Its value spreads against the flow, so a greedy step can move it by only one node.
        """
        mode, node, way = place
        if not 0 <= node + way < before.size or way * self.drift[before[node + way]] <= 0:
            return
        ahead = node - way * np.arange(stride)
        ahead = ahead[(ahead >= 0) & (ahead < before.size - 1)]
        ahead = ahead[np.logical_and.accumulate(way * self.drift[before[ahead]] < 0)]
        after[ahead] = after[node]
        self._strides[mode, node - way * stride, way] = 2 * stride
