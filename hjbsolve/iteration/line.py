"""The operators for a stock alone, which hold V as differences and so keep all its digits."""

import math
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np

from hjbsolve.base.arrays import Floats, Indices, weighted_sum
from hjbsolve.base.jit import interruptibly
from hjbsolve.base.tolerance import Tolerance
from hjbsolve.iteration import loop
from hjbsolve.iteration.loop import Bracket
from hjbsolve.iteration.steering import Steering
from hjbsolve.linear.interface import DirectSolver, solver_for
from hjbsolve.scheme import bellman
from hjbsolve.scheme.chain import Chain, Values, blank_values
from hjbsolve.scheme.monitor import Monitor

FEW_STATES = 5000  # a chain this small is never cut short, so that there is always a result


class Iterate(NamedTuple):
    """An `Ending`, with V, its policy and that policy's factors."""

    status: str
    cost: float
    error: float
    values: Values
    policy: Indices
    solver: DirectSolver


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
    """`loop.accelerated`, from a policy."""
    operator = _Howard(chain, policy, monitor)
    ending = loop.accelerated(operator, tolerance, monitor)
    return Iterate(*ending, operator.values, operator.policy, operator.solver)


def iterate_plain(
    chain: Chain, start: Floats, tolerance: Tolerance, monitor: Monitor, settling_time: float
) -> Iterate:
    """`loop.plain`, from V = ``start``."""
    operator, solver, began = _Sweeps(chain, start), solver_for(chain), monitor.seconds
    if monitor.max_seconds is not None:  # to learn how long the one after the sweeps will take
        with _unforeseen(chain, monitor):
            solver.factorise(operator.policy)
    reading = loop.READOUT_STEPS * (monitor.seconds - began)
    status, cost, error = loop.plain(operator, tolerance, monitor, settling_time, reading)
    values, unit = operator.values, chain.discount or 1.0
    values.level[:] += cost * unit
    solver.factorise(operator.policy)
    noise = weighted_sum(solver.stationary_mass().ravel(), values.noise.ravel())
    error += 4 * bellman.ROUNDING * operator.rate * noise / unit
    return Iterate(status, cost, error, values, operator.policy, solver)


class _Howard:
    """A control far out in the tail cannot move the cost, so it ends only if the policy stands."""

    patience = math.inf

    def __init__(self, chain: Chain, policy: Indices, monitor: Monitor) -> None:
        self.nodes, self.values, self.solver = (
            chain.shape[1],
            blank_values(chain),
            solver_for(chain),
        )
        self.policy = self._greedy = policy
        self._chain, self._monitor, self._steering = chain, monitor, Steering(chain.drift)

    def evaluate(self, idle: int) -> None:
        if not (first := self._greedy is self.policy):
            self._steering.adjust(self.policy, self._greedy)
        self.policy = self._greedy
        with _unforeseen(self._chain, self._monitor) if first else nullcontext():
            self.solver.factorise(self.policy)
        self.solver.evaluate(self.values)

    def improve(self) -> Bracket:
        chain, self._greedy = self._chain, self.policy.copy()
        lower, upper, changes = _bracket(chain, self.values, self._greedy)
        cost = float(self.values.level[chain.origin]) / (chain.discount or 1.0)
        return Bracket(min(lower, cost), max(upper, cost), cost, final=not changes)


class _Sweeps:
    def __init__(self, chain: Chain, start: Floats) -> None:
        from hjbsolve.scheme.sweeps import Sweeper  # its vector type is slow to set up

        self._chain, self._sweeper, self.values = chain, Sweeper(chain, start), blank_values(chain)
        self.nodes, self.rate, self.work = chain.shape[1], self._sweeper.rate, self._sweeper.work
        self.policy = greedy_policy(chain, self.values)

    def sweep(self, count: int) -> None:
        self._sweeper.run(count)

    def improve(self) -> Bracket:
        _take_differences(self._chain, self._sweeper.values, self.values)
        lower, upper = sorted(_bracket(self._chain, self.values, self.policy, self.rate)[:2])
        return Bracket(lower, upper, (lower + upper) / 2)


def _unforeseen(chain: Chain, monitor: Monitor) -> AbstractContextManager[None]:
    """A first factorisation may take half the time left, since reading it takes as long again."""
    return monitor.cutting_short(0.5) if math.prod(chain.shape) > FEW_STATES else nullcontext()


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
