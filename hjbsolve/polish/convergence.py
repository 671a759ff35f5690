"""What the turns so far say: whether the policy has settled, has stalled, or never will."""

import math
from dataclasses import dataclass

from hjbsolve.polish.settings import (
    CREEP,
    DRAFT_MOVE,
    FLAT_COST,
    JITTER,
    MAX_DRAFTS,
    MAX_RESHAPINGS,
    SETTLED_MOVE,
    TIED_STALLS,
)


@dataclass
class Convergence:
    """Newton's moves shrink until rounding stops them. A new shape is an infinite move.

    While ``draft``, the series are cut short, and nothing can settle.
    """

    last_turn: int
    turns: int = 0
    draft: bool = False
    settled: bool = False
    _move: float = math.inf
    _least_move: float = math.inf
    _slow: bool = False
    _cost: float = math.inf
    _stalls: int = 0
    _reshapings: int = 0

    def record(self, move: float, cost: float, *, on_law: bool, tied: bool) -> None:
        """Take note of one turn. ``on_law`` says whether some piece follows a smooth law.

        ``tied`` says that the move is only along laws, and gains nothing. Where the Hamiltonian is
        all but flat, rounding moves the best action for ever.
        """
        self.turns += 1
        if self.draft:
            self.draft = move > DRAFT_MOVE and self.turns < MAX_DRAFTS
            return
        self._reshapings = self._reshapings + 1 if move == math.inf else 0
        self._slow, creeps = move >= self._move / 2, on_law and move >= self._move * CREEP
        self.settled = move <= SETTLED_MOVE or ((self._slow or creeps) and move < JITTER)
        # The least move is the mark to beat, since a cycle shrinks its move every other turn.
        flat = abs(cost - self._cost) <= FLAT_COST * abs(cost)
        least = self._least_move if flat else self._move
        self._stalls = self._stalls + 1 if flat and move >= least / 2 else 0
        self.settled |= tied and self._stalls >= TIED_STALLS
        self._move, self._cost, self._least_move = move, cost, min(least, move)

    def restart(self) -> None:
        """The cells have changed, so the moves so far say nothing of the next."""
        self._move, self._least_move, self._stalls = math.inf, math.inf, -1

    def finished(self, gain_is_small: bool) -> bool:
        """A settled policy goes on while its moves still shrink and could lower the cost."""
        return self.settled and (gain_is_small or self._slow or not self._move)

    @property
    def stalled(self) -> bool:
        """Two turns without progress. A switch in a cell that is too wide may never settle."""
        return self._stalls > 1

    @property
    def hopeless(self) -> bool:
        """Whether the turns are used up, or the shape changes at every one."""
        return self.turns >= self.last_turn or self._reshapings > MAX_RESHAPINGS
