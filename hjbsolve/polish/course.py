"""What the turns so far say: whether the policy has settled, has stalled, or never will."""

import math
from dataclasses import dataclass

_SETTLED = 1e-11  # the relative move of a switch
_JITTER = 1e-7  # moves below this that no longer shrink are rounding
_CREEP = 0.05  # the end of a glide may converge only linearly, and is then left at the jitter
_FLAT = 1e-9  # a relative change of the cost
_MAX_STALLS, _MAX_RESHAPINGS = 1, 50  # each in a row
_DRAFTED, _MAX_DRAFTS = 3e-3, 10  # with many modes, drafts serve until the moves are this small


@dataclass
class Course:
    """``change`` is how far the last turn moved the policy, and infinite for a new shape.

    ``slow`` says that it did not halve the move before it.
    """

    draft: bool
    most_reshapings: int = _MAX_RESHAPINGS
    turns: int = 0
    change: float = math.inf
    slow: bool = False
    settled: bool = False
    _cost: float = math.inf
    _least_change: float = math.inf
    _stalls: int = 0
    _reshapings: int = 0

    def record(self, change: float, cost: float, *, on_law: bool) -> None:
        """Take note of one turn. ``on_law`` says whether some piece follows a smooth law."""
        self.turns += 1
        if self.draft:
            self.draft = change > _DRAFTED and self.turns < _MAX_DRAFTS
            return
        self._reshapings = self._reshapings + 1 if change == math.inf else 0
        self.slow, creeps = change >= self.change / 2, on_law and change >= self.change * _CREEP
        self.settled = change <= _SETTLED or ((self.slow or creeps) and change < _JITTER)
        # The least move is the mark to beat, since a cycle shrinks its move every other turn.
        flat = abs(cost - self._cost) <= _FLAT * abs(cost)
        least = self._least_change if flat else self.change
        self._stalls = self._stalls + 1 if flat and change >= least / 2 else 0
        self.change, self._cost, self._least_change = change, cost, min(least, change)

    def restart(self) -> None:
        """The cells have changed, so the moves so far say nothing of the next."""
        self.change, self._least_change, self._stalls = math.inf, math.inf, -1

    @property
    def stalled(self) -> bool:
        """A switch in a cell that is too wide may never settle."""
        return self._stalls > _MAX_STALLS

    @property
    def hopeless(self) -> bool:
        """Whether the shape changes at every turn."""
        return self._reshapings > self.most_reshapings
