"""The user's caps on a run, and the record of its iterations."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace

from hjbsolve.base.clock import cut_short_when, working_seconds
from hjbsolve.base.quantities import Step

_GRACE_SECONDS = 0.5


@dataclass
class Monitor:
    """Records every test of convergence, and says when a cap is reached."""

    max_iterations: int | None = None
    max_seconds: float | None = None
    progress: Callable[[Step], None] | None = None
    history: list[Step] = field(default_factory=list)
    warned_of_slowness: bool = False
    _started: float = field(default_factory=working_seconds)

    @property
    def seconds(self) -> float:
        """The time since the run began, less that spent on compiling."""
        return working_seconds() - self._started

    @property
    def out_of_time(self) -> bool:
        """Whether ``max_seconds`` has passed."""
        return self.max_seconds is not None and self.seconds > self.max_seconds

    def reserving(self, seconds: float) -> "Monitor":
        """The same run and history, with a cap that leaves ``seconds`` for what must follow."""
        if self.max_seconds is None:
            return self
        return replace(self, max_seconds=self.max_seconds - seconds)

    def cutting_short(self, share: float = 1.0) -> AbstractContextManager[None]:
        """A block in which a checkpoint raises `OutOfTime` after ``share`` of the time left."""
        end, now = math.inf if self.max_seconds is None else self.max_seconds, self.seconds
        end = now + share * (end + _GRACE_SECONDS - now)
        return cut_short_when(lambda: self.seconds > end)

    def has_time_for(self, seconds: float) -> bool:
        """Whether work that cannot be cut short would end about in time."""
        if self.max_seconds is None:
            return True
        return not self.out_of_time and self.seconds + seconds < self.max_seconds + _GRACE_SECONDS

    def record(self, nodes: int, iteration: int, lower: float, upper: float) -> None:
        """Add a step to the history, and report it."""
        self.history.append(Step(nodes, iteration, self.seconds, lower, upper))
        if self.progress is not None:
            self.progress(self.history[-1])

    def cap_reached(self, iteration: int, seconds_ahead: float = 0.0) -> str | None:
        """The status to stop with, if any. Going on would take at least ``seconds_ahead``."""
        if self.max_iterations is not None and iteration >= self.max_iterations:
            return "max-iterations"
        return None if self.has_time_for(seconds_ahead) else "max-seconds"
