"""Relative value iteration on one chain, plain and accelerated.

For any V, the least and the greatest Bellman residual bracket the chain's optimal average cost
(Odoni, 1969). With discounting they bracket the discount rate times the optimal V, up to the
current V. Both methods stop once the bracket's span is within the tolerance.
"""

import math
import warnings
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np

from hjbsolve.base.arrays import EPSILON, Floats, Indices, weighted_sum
from hjbsolve.base.jit import interruptibly
from hjbsolve.errors import SlowIterationWarning
from hjbsolve.scheme import bellman
from hjbsolve.scheme.chain import Chain, Values, blank_values
from hjbsolve.scheme.evaluation import Evaluator, evaluator_for
from hjbsolve.scheme.monitor import Monitor
from hjbsolve.scheme.steering import Steering

_MAX_EVALUATIONS = 1000
READOUT_STEPS = 3  # one more step, and reading the result, take about as long as so many
FEW_STATES = 5000  # a chain this small is never cut short, so that there is always a result
_FIRST_BATCH = 32
_BATCH_WORK = 5e8  # operations between two tests: about a twentieth of a second
_SLOW_SECONDS = 120
_SHARE_OF_GAIN = 0.1


@dataclass(frozen=True)
class Tolerance:
    """A relative tolerance, with a floor under the cost so that a cost of zero can meet it."""

    relative: float
    least_cost: float

    def allowed(self, cost: float) -> float:
        """The absolute error allowed on ``cost``."""
        return self.relative * max(abs(cost), self.least_cost)

    def on(self, chain: Chain) -> "Tolerance":
        """Gains can cancel costs, so the floor rises to a share of the largest gain."""
        gain = -chain.least_cost
        return Tolerance(self.relative, max(self.least_cost, _SHARE_OF_GAIN * gain))


@dataclass(frozen=True, eq=False)
class Iterate:
    """Where an iteration ended. ``cost`` is V at the origin node if the chain is discounted."""

    status: str
    cost: float
    error: float
    values: Values
    policy: Indices
    evaluator: Evaluator


def greedy_policy(chain: Chain, values: Values) -> Indices:
    """The controls that minimise the Hamiltonian of ``values``."""
    policy = np.repeat(chain.first[:-1, None], chain.shape[1], axis=1)
    _bracket(chain, values, policy)
    return policy


def myopic_policy(chain: Chain) -> Indices:
    """The greedy policy of one sweep from V = 0, after which V is a multiple of the cost."""
    values = blank_values(chain)
    values.slope[:, 1:-1] = np.diff(chain.running_cost) * chain.inverse_width[1:-1]
    return greedy_policy(chain, values)


def iterate_accelerated(
    chain: Chain, policy: Indices, tolerance: Tolerance, monitor: Monitor
) -> Iterate:
    """Evaluate the greedy policy exactly between sweeps, until the bracket is tight.

    Raises
    ------
    OutOfTime
        If the time does not reach for one step. That step's time foretells the others'.
    """
    values, evaluator = blank_values(chain), evaluator_for(chain)
    steering, iteration = Steering(chain.drift), 0
    while True:
        iteration, began = iteration + 1, monitor.seconds
        with _unforeseen(chain, monitor) if iteration == 1 else nullcontext():
            evaluator.factorise(policy)
        evaluator.evaluate(values)
        improved = policy.copy()
        lower, upper, changes = _bracket(chain, values, improved)
        cost = float(values.level[chain.origin]) / (chain.discount or 1.0)
        lower, upper = min(lower, cost), max(upper, cost)
        monitor.record(chain.shape[1], iteration, lower, upper)
        tight = upper - lower <= tolerance.allowed(cost)
        # A control far out in the tail cannot move the cost, so the policy must settle as well.
        status = monitor.cap_reached(iteration, READOUT_STEPS * (monitor.seconds - began))
        if not changes or (status is None and iteration >= _MAX_EVALUATIONS):
            status = "converged" if tight else "stalled"
        if status is not None:
            break
        steering.adjust(policy, improved)
        policy = improved
    rounding = EPSILON * chain.shape[1] * max(abs(cost), tolerance.least_cost)
    return Iterate(status, cost, upper - lower + rounding, values, policy, evaluator)


def iterate_plain(
    chain: Chain, start: Floats, tolerance: Tolerance, monitor: Monitor, settling_time: float
) -> Iterate:
    """Sweep from V = ``start``. ``settling_time`` is the model time that this should take."""
    from hjbsolve.scheme.sweeps import Sweeper  # its vector type is slow to set up

    sweeper, values = Sweeper(chain, start), blank_values(chain)
    rate, nodes, policy = sweeper.rate, chain.shape[1], greedy_policy(chain, values)
    evaluator, began = evaluator_for(chain), monitor.seconds
    if monitor.max_seconds is not None:  # to learn how long the one after the sweeps will take
        with _unforeseen(chain, monitor):
            evaluator.factorise(policy)
    reading = READOUT_STEPS * (monitor.seconds - began)
    sweeps, status = 0, None
    while status is None:
        batch = _next_batch(sweeps, monitor, tolerance, int(_BATCH_WORK / sweeper.work) + 1)
        began = monitor.seconds
        sweeper.run(batch)
        sweeps += batch
        _warn_if_slow(rate * settling_time, (monitor.seconds - began) / batch, monitor)
        _take_differences(chain, sweeper.values, values)
        lower, upper, _ = _bracket(chain, values, policy, rate)
        lower, upper = min(lower, upper), max(lower, upper)
        monitor.record(nodes, sweeps, lower, upper)
        cost = (lower + upper) / 2
        tight = upper - lower <= tolerance.allowed(cost)
        status = "converged" if tight else monitor.cap_reached(sweeps, reading)

    values.level[:] += cost * (chain.discount or 1.0)
    evaluator.factorise(policy)
    noise = weighted_sum(evaluator.stationary_mass().ravel(), values.noise.ravel())
    rounding = 4 * bellman.ROUNDING * rate * noise / (chain.discount or 1.0)
    return Iterate(status, cost, (upper - lower) / 2 + rounding, values, policy, evaluator)


def _unforeseen(chain: Chain, monitor: Monitor) -> AbstractContextManager[None]:
    """A first factorisation may take half the time left, since reading it takes as long again."""
    return monitor.cutting_short(0.5) if math.prod(chain.shape) > FEW_STATES else nullcontext()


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


def _bracket(
    chain: Chain, values: Values, policy: Indices, stall_rate: float = 0.0
) -> tuple[float, float, int]:
    ranges = np.empty((chain.jumps.shape[1] + 1, 2))
    buffers = np.empty(bellman.BLOCK), np.empty(bellman.BLOCK, dtype=np.int32), ranges
    work = chain.shape[1] * chain.terms
    lowest, highest, changes = interruptibly(
        work, bellman.improve, chain, values, policy, stall_rate, *buffers
    )
    level, unit = float(values.level[chain.origin]), chain.discount or 1.0
    return (level + lowest) / unit, (level + highest) / unit, changes


def _take_differences(chain: Chain, value: Floats, values: Values) -> None:
    np.multiply(np.diff(value), chain.inverse_width[1:-1], out=values.slope[:, 1:-1])
    np.subtract(value, value[0], out=values.gap)
    np.multiply(value[0] - value[0, chain.origin], chain.discount, out=values.level)
    np.abs(value, out=values.noise)
    ends = values.noise[:, :-1] + values.noise[:, 1:]
    np.multiply(ends, chain.inverse_width[1:-1], out=values.slope_noise[:, 1:-1])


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
