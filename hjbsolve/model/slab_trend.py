"""The fastest mean rise of the stock that any policy can keep up, on a chain of modes by ages."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hjbsolve.base.arrays import Floats
from hjbsolve.base.memory import superlu_memory
from hjbsolve.model.actions import Actions
from hjbsolve.model.axes import Axis
from hjbsolve.model.slabs import SlabTables
from hjbsolve.model.spacing import age_widths
from hjbsolve.model.trend import Trend

_CELLS, _ACCURACY = 24, 1e-3
_MAX_STEPS = 100
_LEAK = 1e-11  # of a slow rate: it gives every policy one law, even one that splits the chain
_ROUNDING = 1e-10


class SlabTrend(NamedTuple):
    """The `Trend`, and the share of time at each age and the mean cost of the actions in it."""

    trend: Trend
    shares: Floats
    effort: float


class Survey:
    """A plant on few slabs. ``tables`` makes its tables for some ages, to some accuracy."""

    def __init__(
        self, axis: Axis, tables: Callable[[Floats, float], SlabTables], discount: float
    ) -> None:
        self._axis, self._tables, self._discount = axis, tables, discount
        self.rough_tables = tables(axis.first_nodes(), _ACCURACY)

    @property
    def pooled(self) -> tuple[Actions, ...]:
        """For each mode, the actions of all ages in one table, with no costs."""
        return tuple(_pooled(own) for own in zip(*self.rough_tables.tables, strict=True))

    @cached_property
    def ages(self) -> Floats:
        """Ages that suit the fastest rise of the stock."""
        rough, ages = fastest_rise(self.rough_tables, self._discount), self.rough_tables.ages
        widths = age_widths(self._axis.stretched(ages), rough.shares, _CELLS)
        return self._axis.nodes_for(ages, widths)

    @cached_property
    def rise(self) -> SlabTrend:
        """That rise on them."""
        return self._rise(0)

    @cached_property
    def trend(self) -> Trend:
        """The same, extrapolated in age."""
        coarse, fine = self.rise.trend, self._rise(1).trend
        drift = 2 * fine.drift - coarse.drift
        if abs(drift) < 4 * abs(fine.drift - coarse.drift):  # its very sign is in doubt
            middle, fine = fine, self._rise(2).trend
            drift = (8 * fine.drift - 6 * middle.drift + coarse.drift) / 3
        return replace(fine, drift=drift)

    def _rise(self, halvings: int) -> SlabTrend:
        tables = self._tables(self._axis.halved(self.ages, halvings), _ACCURACY)
        return fastest_rise(tables, self._discount)


def fastest_rise(tables: SlabTables, discount: float) -> SlabTrend:
    """Maximise the mean drift by policy iteration. With discounting, it is from a new machine."""
    moves, starts = _generator(tables), tables.first[:, :-1].ravel()
    state = np.repeat(np.arange(starts.size), np.diff(tables.first).ravel())
    rates = -moves[np.arange(state.size), state]
    fastest = np.maximum.reduceat(rates, starts)
    leak = discount or _LEAK * float(np.quantile(fastest[fastest > 0], 0.1) if rates.any() else 1)
    anchor = np.eye(1, starts.size)[0]

    def best(merit: Floats) -> np.ndarray:
        return np.lexsort((-merit, state))[starts]

    better = best(tables.drift)
    for _ in range(_MAX_STEPS):
        choice = better
        # The mean takes the place of the first state's bias, which is 0.
        system = sparse.csc_array(leak * sparse.identity(starts.size) - moves[choice])
        system = sparse.hstack([np.ones((starts.size, 1)), system[:, 1:]], format="csr")
        stays = 1 / (rates[choice] + leak)  # a hazard may span a hundred decades
        with superlu_memory():
            factors = splu(sparse.csc_array(sparse.diags_array(stays) @ system))
        bias = factors.solve(stays * tables.drift[choice])
        mean, bias[0] = float(bias[0]), 0.0
        merit = tables.drift + moves @ bias
        slack = _ROUNDING * (np.abs(tables.drift) + abs(moves) @ np.abs(bias))
        better = best(merit)
        better = np.where(merit[better] - merit[choice] > slack[better], better, choice)
        if (better == choice).all():
            break
    law = stays * np.maximum(factors.solve(anchor, "T"), 0.0)
    diffusivity = max(float(law @ ((tables.drift[choice] - mean) * bias)), 0.0)
    shares = law.reshape(tables.ages.size, -1).sum(axis=1)
    excursion, stay = _excursion(tables, shares, discount)
    trend = Trend(mean, diffusivity, excursion, stay, ())
    return SlabTrend(trend, shares, float(law @ tables.cost[choice]))


def _generator(tables: SlabTables) -> sparse.csr_array:
    """Each row's rates to every state, and minus their sum to its own."""
    (age, mode), modes = tables.owners, len(tables.targets)
    state, count = age * modes + mode, tables.ages.size * modes
    landing = np.where(tables.renews[mode], 0, age[:, None]) * modes + tables.targets[mode]
    places = np.column_stack([landing, np.minimum(state + modes, count - 1), state])
    rates = np.column_stack([tables.jumps, tables.ageing])
    rates = np.column_stack([rates, -rates.sum(axis=1)])
    rows = np.repeat(np.arange(state.size), places.shape[1])
    return sparse.csr_array((rates.ravel(), (rows, places.ravel())), shape=(state.size, count))


def _excursion(tables: SlabTables, shares: Floats, discount: float) -> tuple[float, float]:
    """The longest mean fall in one stay in a mode, at full speed and with no option, and stay."""
    drift, leaving = np.empty((2, shares.size, len(tables.targets)))
    for age, row in enumerate(tables.tables):
        for mode, table in enumerate(row):
            top = np.count_nonzero(table.choice == 0) - 1
            drift[age, mode] = table.drift[top]
            leaving[age, mode] = tables.jumps[tables.first[age, mode] + top].sum() + discount
    # A young machine may all but never fail. Its stay counts as no longer than its life.
    speeds = np.maximum.reduceat(tables.ageing[: tables.first[0, -1]], tables.first[0, :-1])
    rate = np.maximum(shares @ leaving, speeds * tables.ages[1] / tables.ages[-1])
    stay = np.divide(1, rate, out=np.zeros_like(rate), where=rate > 0)
    falls, moves = shares @ np.maximum(-drift, 0) * stay, shares @ np.abs(drift) * stay
    return float(falls.max() or moves.max()), float(stay.max())


def _pooled(tables: Sequence[Actions]) -> Actions:
    distinct = list({id(table): table for table in tables}.values())
    drift, rate = (np.concatenate([getattr(t, key) for t in distinct]) for key in ("drift", "rate"))
    jumps = np.concatenate([table.by_mode(table.jumps) for table in distinct])
    return Actions.listed(drift, 0 * drift, jumps, rate)
