"""Relative value iteration on one chain, whatever its axes.

For any V, let r = min_a [c_a + Q_a V] be the Bellman residual. Then (Odoni, 1969)

    min r  ≤  g*  ≤  max r,

where g* is the chain's optimal average cost. With a discount rate ρ, r - ρ V bounds ρ (V* - V) in
the same way. Both methods stop on that bracket, and trust nothing else of how V was found.
"""

import math
import warnings
from typing import NamedTuple, Protocol

from hjbsolve.base.arrays import EPSILON
from hjbsolve.base.tolerance import Tolerance
from hjbsolve.errors import SlowIterationWarning
from hjbsolve.scheme.monitor import Monitor

READOUT_STEPS = 3  # one more step, and reading the result, take about as long as so many
_MAX_EVALUATIONS = 1000
_FIRST_BATCH = 32
_BATCH_WORK = 5e8  # operations between two tests: about a twentieth of a second
_SLOW_SECONDS = 120


class Bracket(NamedTuple):
    """The optimum lies from ``lower`` to ``upper``. If it is ``final``, no step could add to it."""

    lower: float
    upper: float
    cost: float
    final: bool = False

    @property
    def span(self) -> float:
        """Its width."""
        return self.upper - self.lower

    @property
    def error(self) -> float:
        """The most by which ``cost`` can miss."""
        return max(self.upper - self.cost, self.cost - self.lower)


class Ending(NamedTuple):
    """How an iteration ended. With discounting, ``cost`` is V at the origin node."""

    status: str
    cost: float
    error: float


class Operator(Protocol):
    """A chain's Bellman operator, with the V and the policy that it acts on."""

    nodes: int

    def improve(self) -> Bracket:
        """Find the greedy policy of V."""


class Evaluating(Operator, Protocol):
    """One that gives up after ``patience`` steps with no progress."""

    patience: float

    def evaluate(self, idle: int) -> None:
        """Make V the greedy policy's own. The last ``idle`` steps have shown no progress."""


class Sweeping(Operator, Protocol):
    """One whose chain is uniformised at a ``rate``. A sweep takes so much ``work``."""

    rate: float
    work: float

    def sweep(self, count: int) -> None:
        """Apply the operator so many times."""


def accelerated(operator: Evaluating, tolerance: Tolerance, monitor: Monitor) -> Ending:
    """Evaluate the greedy policy between sweeps, which is Howard's policy iteration.

    Raises
    ------
    OutOfTime
        If the time does not reach for one step. That step's time foretells the others'.
    """
    narrowest, cheapest, idle, count = math.inf, math.inf, 0, 0
    while True:
        count, began = count + 1, monitor.seconds
        operator.evaluate(idle)
        bracket = operator.improve()
        monitor.record(operator.nodes, count, bracket.lower, bracket.upper)
        allowed = tolerance.allowed(bracket.cost)
        progress = bracket.span < 0.99 * narrowest or bracket.cost < cheapest - allowed
        narrowest, cheapest = min(bracket.span, narrowest), min(bracket.cost, cheapest)
        idle = 0 if progress else idle + 1
        status = monitor.cap_reached(count, READOUT_STEPS * (monitor.seconds - began))
        spent = idle > operator.patience or count >= _MAX_EVALUATIONS
        if bracket.final or (spent and status is None):
            status = "converged" if bracket.span <= allowed else "stalled"
        if status is not None:
            rounding = EPSILON * operator.nodes * max(abs(bracket.cost), tolerance.least_cost)
            return Ending(status, bracket.cost, bracket.error + rounding)


def plain(
    operator: Sweeping, tolerance: Tolerance, monitor: Monitor, settling: float, reading: float = 0
) -> Ending:
    """Sweep until the bracket is tight.

    ``settling`` is the model time that this should take, and ``reading`` the seconds to keep back.
    """
    sweeps, status = 0, None
    while status is None:
        batch = _next_batch(sweeps, monitor, tolerance, int(_BATCH_WORK / operator.work) + 1)
        began = monitor.seconds
        operator.sweep(batch)
        sweeps += batch
        _warn_if_slow(operator.rate * settling, (monitor.seconds - began) / batch, monitor)
        bracket = operator.improve()
        monitor.record(operator.nodes, sweeps, bracket.lower, bracket.upper)
        tight = bracket.span <= tolerance.allowed(bracket.cost)
        status = "converged" if tight else monitor.cap_reached(sweeps, reading)
    return Ending(status, bracket.cost, bracket.error)


def _next_batch(sweeps: int, monitor: Monitor, tolerance: Tolerance, most: int) -> int:
    """Sweeps until the next test: a quarter more, or fewer if the span's decay promises the end."""
    batch = max(sweeps // 4, _FIRST_BATCH)
    if sweeps > _FIRST_BATCH and len(monitor.history) > 1:
        before, last = monitor.history[-2:]
        goal = tolerance.allowed((last.lower + last.upper) / 2)
        if before.span > last.span > goal > 0 and before.iteration < last.iteration:
            decay = math.log(before.span / last.span) / (last.iteration - before.iteration)
            batch = min(batch, int(math.log(last.span / goal) / decay) + sweeps // 200 + 1)
    return min(batch, most, (monitor.max_iterations or sweeps + batch) - sweeps)


def _warn_if_slow(sweeps: float, seconds_each: float, monitor: Monitor) -> None:
    seconds = sweeps * seconds_each
    capped = min(sweeps, monitor.max_iterations or math.inf) * seconds_each
    if monitor.warned_of_slowness or min(capped, monitor.max_seconds or math.inf) < _SLOW_SECONDS:
        return
    monitor.warned_of_slowness = True
    duration = f"{seconds / 3600:,.0f} hours" if seconds > 7200 else f"{seconds / 60:.0f} minutes"
    warnings.warn(
        f"Plain iteration needs roughly {sweeps:.0e} sweeps on this grid, or about {duration}. "
        "Use the method 'accelerated-rvi', or a coarser grid.",
        SlowIterationWarning,
        stacklevel=2,
    )
