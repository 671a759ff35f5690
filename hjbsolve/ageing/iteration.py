"""Relative value iteration on one chain of stock by age, plain and accelerated.

As in `scheme.iteration`, the least and the greatest Bellman residual of any V bracket the optimum,
and both methods stop on that bracket. The accelerated method adds to V what makes the greedy
policy's residuals equal. That need not be solved exactly, since only the bracket is trusted.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from hjbsolve.ageing import bellman
from hjbsolve.ageing.chain import AgeChain
from hjbsolve.ageing.evaluation import Evaluator
from hjbsolve.ageing.settling import settle
from hjbsolve.base.arrays import EPSILON, Floats, Indices
from hjbsolve.base.jit import interruptibly
from hjbsolve.model.ageing.tables import AgeTables
from hjbsolve.scheme.grid import Grid
from hjbsolve.scheme.iteration import Tolerance
from hjbsolve.scheme.monitor import Monitor

_MARGIN = 1 / 16  # of the allowed span: a smaller gain counts as a tie
# What one correction may leave. A fast jump inflates the span, so the cost bounds it too.
_LEFT_OF_SPAN, _LEFT_OF_COST = 0.002, 0.01
_NEAR = 30  # allowed spans: so close, one more greedy step is enough as a rule
_CIRCLE, _SETTLING_PATIENCE, _PATIENCE = 2, 8, 60  # evaluations without a narrower bracket
_FORGETTING = 4
_SWEEPS_PER_TEST = 64


@dataclass(eq=False)
class Iterate:
    """V, which is 0 for a new machine at zero stock, with its ``gain`` and its policy.

    The gain is the average cost, or the discount rate times the cost from that start.
    """

    values: Floats
    gain: float
    policy: Indices
    status: str = "converged"
    cost: float = math.nan
    error: float = math.inf


class Iteration:
    """Improves an `Iterate` in place. A ``fixed`` policy is only evaluated."""

    def __init__(
        self, chain: AgeChain, tables: AgeTables, grid: Grid, state: Iterate, fixed: bool = False
    ) -> None:
        self._chain, self._tables, self._grid, self._state = chain, tables, grid, state
        self._fixed, self._residuals = fixed, np.empty(chain.shape)
        self._buffer, self._is_circling = bellman.buffer_for(chain), False
        self._work = 4.0 * chain.drift.size * grid.nodes

    def accelerated(self, tolerance: Tolerance, monitor: Monitor, inherited: bool) -> None:
        """Evaluate the greedy policy between sweeps. An ``inherited`` policy is evaluated first."""
        state = self._state
        evaluator = Evaluator(self._chain, self._grid, lambda: monitor.out_of_time)
        narrowest, cheapest, since, settles = math.inf, math.inf, 0, False
        improves = not (inherited or self._fixed)
        for count in itertools.count(0 if inherited and not self._fixed else 1):
            allowed = self._allowed(tolerance)
            span = self._sweep(allowed, greedy=improves)
            if count:
                progress = span < 0.99 * narrowest or state.gain < cheapest - allowed
                since, narrowest = 0 if progress else since + 1, min(span, narrowest)
                cheapest = min(cheapest, state.gain) if count > 1 else cheapest
                tight = span <= allowed and self._is_bracket
                if self._is_over(tight, count, monitor, since > _PATIENCE):
                    return
            left = min(_LEFT_OF_SPAN * span, _LEFT_OF_COST * abs(state.gain))
            # A step may lose a tie and what is left, which can be enough to go in circles.
            if since > _CIRCLE:
                self._is_circling, left = True, 0.0
            if since % _SETTLING_PATIENCE == _FORGETTING:
                self._forget(span)
            evaluator.factorise(state.policy)
            try:
                state.gain += evaluator.correct(self._residuals, max(left, allowed / 4))
            except TimeoutError:
                self._is_over(False, max(count, 1), monitor)
                return
            state.values += self._residuals
            # Values that GMRES left unfinished are corrected once more before they are believed.
            improves = not self._fixed and (evaluator.solved or not improves)
            # Near ties can make it undo each greedy step, so without progress it takes turns,
            # and then leaves off.
            resting = (settles and since) or since > _SETTLING_PATIENCE
            settles = improves and span > _NEAR * allowed and not resting
            if settles:
                settle(self._chain, state.values, state.gain, state.policy, self._margins(allowed))
            self._anchor()

    def plain(self, tolerance: Tolerance, monitor: Monitor) -> None:
        """Apply the Bellman operator of the uniformised chain until the bracket is tight."""
        chain, state = self._chain, self._state
        moving = np.abs(chain.drift) * chain.inverse_width.max()
        rate = 1.02 * float(
            (moving + chain.ageing + chain.jumps.sum(axis=1)).max() + chain.discount
        )
        for count in itertools.count(1):
            allowed = self._allowed(tolerance)
            tight = self._sweep(allowed, greedy=not self._fixed) <= allowed
            due = tight or count % _SWEEPS_PER_TEST == 1 or monitor.cap_reached(count)
            if due and self._is_over(tight, count, monitor):
                return
            shift = float(self._residuals[0, 0, chain.origin])
            self._residuals -= shift
            self._residuals /= rate
            state.values += self._residuals
            state.gain += shift

    def _forget(self, span: float) -> None:
        """A policy that split the chain left steps of 1 / leak in V, which corrections wear down
        only slowly. With the leak in the residuals, the next V is the present policy's own."""
        leak, values = self._chain.leak - self._chain.discount, self._state.values
        if leak * np.ptp(values) > 2 * span:
            self._residuals -= leak * values

    def _allowed(self, tolerance: Tolerance) -> float:
        unit = self._chain.discount or 1.0
        return tolerance.allowed(self._state.gain / unit) * unit

    def _margins(self, allowed: float) -> bellman.Margins:
        margin = _MARGIN * allowed
        return bellman.Margins(margin, margin if self._is_circling else -1e300)

    def _sweep(self, allowed: float, greedy: bool) -> float:
        """Find the residuals, of the greedy policy or of the last. Return their span."""
        chain, state, tables = self._chain, self._state, self._tables
        shared, margins = (chain, state.values, state.policy), self._margins(allowed * greedy)
        if greedy:
            choosing = *shared, margins, self._buffer, np.empty((len(self._buffer), 2))
            interruptibly(self._work, bellman.choose, *choosing)
            weights = np.empty(np.diff(chain.first).max())
            mixing = *shared, tables.spare, tables.pairs, margins.later, self._buffer, weights
            if tables.spare.any() and interruptibly(self._work, bellman.add_mixtures, *mixing) > 0:
                interruptibly(self._work, bellman.choose, *choosing)
        lows, highs = np.full((2, self._grid.nodes), [[1e300], [-1e300]])
        interruptibly(
            10.0 * chain.size,
            bellman.find_residuals,
            *(chain, state.values, state.gain, state.policy, self._residuals, self._buffer),
            *(lows, highs),
        )
        lowest, highest = float(lows.min()), float(highs.max())
        self._is_bracket = greedy or self._fixed
        self._ends = (
            min(lowest, highest) - margins.later * (1 + self._is_circling),
            max(lowest, highest),
        )
        return self._ends[1] - self._ends[0]

    def _is_over(self, tight: bool, count: int, monitor: Monitor, stalled: bool = False) -> bool:
        state, unit = self._state, self._chain.discount or 1.0
        lower, upper = ((state.gain + end) / unit for end in self._ends)
        monitor.record(self._chain.running_cost.size, count, lower, upper)
        status = "converged" if tight else "stalled" if stalled else monitor.cap_reached(count)
        if status is None:
            return False
        lower, upper = (max(end, min(self._chain.least_cost, 0.0)) for end in (lower, upper))
        state.status, state.cost = status, min(max(state.gain / unit, lower), upper)
        rounding = EPSILON * self._chain.running_cost.size * abs(state.cost)
        state.error = max(upper - state.cost, state.cost - lower) + rounding
        state.error = state.error if self._is_bracket else math.inf
        return True

    def _anchor(self) -> None:
        state = self._state
        start = float(state.values[0, 0, self._chain.origin])
        state.values -= start
        state.gain += self._chain.discount * start
