"""A shortcut for a step that Howard's iteration moves only a little at each turn.

Where an action calls up a fast jump, V on its side hardly shows what waiting would gain. So the
greedy step moves by about as far as the stock goes in one stay, however far off it is. The
secant method on that move gets there in a few turns. The iteration still ends on a greedy policy.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hjbsolve.polish.feedback import Feedback
from hjbsolve.polish.settings import LEAST_STRIDE, SLOW_STEP, STRIDE_GROWTH

StepKey = tuple[int, int, int]  # a mode, and the labels below and above


@dataclass
class Strides:
    """``length`` is a scale of the stock. Each step's last place and greedy move are kept."""

    length: float
    _last: dict[StepKey, tuple[float, float]] = field(default_factory=dict)

    def lengthened(self, old: Sequence[Feedback], new: Sequence[Feedback]) -> list[Feedback]:
        """``new``, the greedy successor of ``old``, with each creeping step moved further."""
        last, self._last, policy = self._last, {}, list(new)
        for mode, (before, after) in enumerate(zip(old, new, strict=True)):
            places, ends = _steps(mode, before), after.ends.copy()
            for step, end in _steps(mode, after).items():
                if step not in places:
                    continue
                stock = float(before.ends[places[step]])
                move = float(ends[end]) - stock
                if abs(move) < LEAST_STRIDE * (abs(stock) + self.length):
                    continue
                self._last[step] = stock, move
                earlier, earlier_move = last.get(step, (stock, 0.0))
                if (
                    stock - earlier
                ) * move > 0 and move * earlier_move > SLOW_STEP * earlier_move**2:
                    shrink = max(earlier_move / move - 1, 1 / STRIDE_GROWTH)
                    room = abs(ends[end + int(np.sign(move))] - ends[end]) / 2
                    further = max(abs(stock - earlier) / shrink - abs(move), 0.0)
                    ends[end] += np.sign(move) * min(further, room)
                    policy[mode] = replace(after, ends=ends)
        return policy


def _steps(mode: int, feedback: Feedback) -> dict[StepKey, int]:
    """The index in ``ends`` of each step between two actions whose drifts have one sign."""
    signs, labels = feedback.signs.tolist(), feedback.labels.tolist()
    same = (k for k in range(1, len(signs)) if signs[k] == signs[k - 1])
    return {(mode, labels[k - 1], labels[k]): k for k in same}
