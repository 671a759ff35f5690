"""The user's caps on a run, and the record of its iterations."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from hjbsolve.results import Step


@dataclass
class Monitor:
    """Records every test of convergence, and says when a cap is reached."""

    max_iterations: int | None = None
    max_seconds: float | None = None
    progress: Callable[[Step], None] | None = None
    history: list[Step] = field(default_factory=list)
    warned_of_slowness: bool = False
    _started: float = field(default_factory=time.perf_counter)

    @property
    def seconds(self) -> float:
        """The time since the run began."""
        return time.perf_counter() - self._started

    @property
    def out_of_time(self) -> bool:
        """Whether ``max_seconds`` has passed."""
        return self.max_seconds is not None and self.seconds > self.max_seconds

    def record(self, nodes: int, iteration: int, lower: float, upper: float) -> None:
        """Add a step to the history, and report it."""
        self.history.append(Step(nodes, iteration, self.seconds, lower, upper))
        if self.progress is not None:
            self.progress(self.history[-1])

    def cap_reached(self, iteration: int) -> str | None:
        """The status to stop with, if any."""
        if self.max_iterations is not None and iteration >= self.max_iterations:
            return "max-iterations"
        return "max-seconds" if self.out_of_time else None
