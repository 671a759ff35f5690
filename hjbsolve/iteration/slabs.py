"""The operator for a chain of slabs, which corrects V only as exactly as the bracket needs."""

from contextlib import suppress

import numpy as np

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.base.clock import OutOfTime
from hjbsolve.base.jit import interruptibly
from hjbsolve.base.tolerance import Tolerance
from hjbsolve.iteration.loop import Bracket
from hjbsolve.iteration.settling import settle
from hjbsolve.linear.interface import solver_for
from hjbsolve.model.slabs import SlabTables
from hjbsolve.scheme import slab_bellman as bellman
from hjbsolve.scheme.monitor import Monitor
from hjbsolve.scheme.slab_chain import SlabChain, SlabValues

_MARGIN = 1 / 16  # of the allowed span: a smaller gain counts as a tie
# What one correction may leave. A fast jump inflates the span, so the cost bounds it too.
_LEFT_OF_SPAN, _LEFT_OF_COST = 0.002, 0.01
_NEAR = 30  # allowed spans: so close, one more greedy step is enough as a rule
_CIRCLE, _FORGETTING, _SETTLING_PATIENCE = 2, 4, 8  # in steps with no progress


class SlabOperator:
    """Improves V and ``policy`` in place, from ``start``: a V and its gain.

    A ``fixed`` policy is only evaluated, and an ``inherited`` one is evaluated first.
    """

    patience: float = 60

    def __init__(
        self,
        chain: SlabChain,
        tables: SlabTables,
        start: tuple[Floats, float],
        policy: Indices,
        tolerance: Tolerance,
        monitor: Monitor,
        *,
        fixed: bool,
        inherited: bool,
    ) -> None:
        self.state, self.policy = SlabValues(*start, np.empty(chain.shape)), policy
        self.nodes, self.work = chain.running_cost.size, 4.0 * chain.drift.size * chain.shape[2]
        leaving = np.abs(chain.drift) * chain.inverse_width.max() + chain.jumps.sum(axis=1)
        self.rate = 1.02 * float((leaving + chain.ageing).max() + chain.discount)
        self._chain, self._tables, self._solver = chain, tables, solver_for(chain)
        self._tolerance, self._monitor, self._buffer = tolerance, monitor, bellman.buffer_for(chain)
        self._fixed, self._greedy = fixed, not (fixed or inherited)
        self._is_circling = self._has_settled = False
        self._bracket: Bracket | None = None

    def improve(self) -> Bracket:
        """A V that GMRES left unfinished is not believed, and so gets no greedy step."""
        self._bracket = self._bracket or self._find_residuals()
        return self._bracket

    def evaluate(self, idle: int) -> None:
        """Correct V, and then settle each slab's policy if the bracket is still wide."""
        if self.improve().final:
            return
        chain, state, span, allowed = self._chain, self.state, self._span, self._allowed
        # A step may lose a tie and what is left, which can be enough to go in circles.
        self._is_circling |= idle > _CIRCLE
        left = min(_LEFT_OF_SPAN * span, _LEFT_OF_COST * abs(state.gain)) * (idle <= _CIRCLE)
        state.left, self._bracket = max(left, allowed / 4), None
        if idle % _SETTLING_PATIENCE == _FORGETTING:
            self._forget()
        with suppress(OutOfTime), self._monitor.cutting_short():
            self._solver.factorise(self.policy)
            self._solver.evaluate(state)
            self._greedy = not self._fixed and (self._solver.solved or not self._greedy)
            # Near ties can make it undo each greedy step, so without progress it takes turns, and
            # then leaves off.
            resting = (self._has_settled and idle) or idle > _SETTLING_PATIENCE
            self._has_settled = self._greedy and span > _NEAR * allowed and not resting
            if self._has_settled:
                settle(chain, state.values, state.gain, self.policy, self._margins())
            start = float(state.values[0, 0, chain.origin])
            state.values -= start
            state.gain += chain.discount * start

    def sweep(self, count: int) -> None:
        """Apply the Bellman operator of the uniformised chain."""
        state, self._greedy, self._bracket = self.state, not self._fixed, None
        for _ in range(count):
            self._find_residuals()
            shift = float(state.residuals[0, 0, self._chain.origin])
            state.values += (state.residuals - shift) / self.rate
            state.gain += shift

    @property
    def _allowed(self) -> float:
        unit = self._chain.discount or 1.0
        return self._tolerance.allowed(self.state.gain / unit) * unit

    def _margins(self) -> bellman.Margins:
        margin = _MARGIN * self._allowed * self._greedy
        return bellman.Margins(margin, margin if self._is_circling else -1e300)

    def _forget(self) -> None:
        """A policy that split the chain left steps of 1 / leak in V, which corrections wear down
        only slowly. With the leak in the residuals, the next V is the present policy's own."""
        leak, state = self._chain.leak - self._chain.discount, self.state
        if leak * np.ptp(state.values) > 2 * self._span:
            state.residuals -= leak * state.values

    def _find_residuals(self) -> Bracket:
        chain, state, margins = self._chain, self.state, self._margins()
        if self._greedy:
            self._choose(margins)
        lows, highs = np.full((2, chain.shape[2]), [[1e300], [-1e300]])
        interruptibly(
            10.0 * chain.size,
            bellman.find_residuals,
            *(chain, state.values, state.gain, self.policy, state.residuals, self._buffer),
            *(lows, highs),
        )
        low, high = sorted((float(lows.min()), float(highs.max())))
        low -= margins.later * (1 + self._is_circling)
        self._span, unit, least = high - low, chain.discount or 1.0, chain.least_cost
        lower, upper = (state.gain + low) / unit, (state.gain + high) / unit
        cost = max(min(max(state.gain / unit, lower), upper), min(least, 0.0))
        if not (self._greedy or self._fixed):  # these residuals bound only the policy's own cost
            return Bracket(min(lower, least), upper, cost)
        return Bracket(lower, upper, cost, final=upper - lower <= self._tolerance.allowed(cost))

    def _choose(self, margins: bellman.Margins) -> None:
        tables, shared = self._tables, (self._chain, self.state.values, self.policy)
        choosing = *shared, margins, self._buffer, np.empty((len(self._buffer), 2))
        interruptibly(self.work, bellman.choose, *choosing)
        weights = np.empty(np.diff(self._chain.first).max())
        mixing = *shared, tables.spare, tables.pairs, margins.later, self._buffer, weights
        if tables.spare.any() and interruptibly(self.work, bellman.add_mixtures, *mixing) > 0:
            interruptibly(self.work, bellman.choose, *choosing)
