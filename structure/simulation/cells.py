"""A model under a policy, as a table of cells in which the drift and jump rates are constant.

A mode with n levels has 2n + 1 cells: the even ones are the intervals, and the odd ones the levels
between them. A band adds a last cell, for the slow way down through it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from hjbsolve.base.arrays import EPSILON, Floats
from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.model.dynamics import Dynamics
from structure.simulation.rules import SHARE_ROUNDING, Band, Rule

Integers = NDArray[np.int64]
_FEW_ULPS = 8 * EPSILON


@dataclass(frozen=True, eq=False)
class Cells:
    """A row for each cell, mode after mode.

    ``ceiling`` is an interval's upper end, or the level itself. The stock moves towards ``edge``,
    and goes on from there in the cell ``onward``, which ``switches`` marks as a switch of the
    band. A jump that lands in a cell starts in its ``entry``: the cell itself, unless it is a
    level that the stock leaves at once. ``lost`` is the demand turned away per unit of time.
    """

    mode: Integers
    ceiling: Floats
    rate: Floats
    drift: Floats
    jumps: Floats
    lost: Floats
    edge: Floats
    entry: Integers
    onward: Integers
    switches: Integers

    def of_mode(self, mode: int) -> slice:
        """The rows of a mode, without a band's extra cell."""
        rows = np.flatnonzero((self.mode == mode) & (self.ceiling == math.inf))
        return slice(int(np.argmax(self.mode == mode)), int(rows[0]) + 1)


def build_cells(model: Model, rules: Sequence[Rule], band: Band | None) -> Cells:
    """Check the policy against the model, and tabulate it."""
    if isinstance(rules, Rule) or len(rules) != len(model.dynamics):
        raise InputError(f"Give a list of {len(model.dynamics)} rules, one for each mode.")
    if band is not None:
        _check_band(model, band)
        rules = [_with_band(rules[0], band), *rules[1:]]
    parts: list[Cells] = []
    for index, rule in enumerate(rules):
        parts.append(_mode_cells(model, index, rule, sum(part.mode.size for part in parts)))
    if band is not None:
        parts.append(_join_band(model, band, parts[0], sum(part.mode.size for part in parts)))
    return Cells(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Cells)))


def _mode_cells(model: Model, index: int, rule: Rule, first_row: int) -> Cells:
    mode, (floor, roof) = model.dynamics[index], model.stock_limits
    levels = np.unique([*rule.levels, floor, roof])
    levels = levels[np.isfinite(levels) & (levels >= floor) & (levels <= roof)]
    bottoms, tops = np.append(-math.inf, levels), np.append(levels, math.inf)
    # Beyond a limit, the rate just inside it goes on.
    starts = np.clip(bottoms, floor, np.nextafter(roof, -math.inf))
    pieces = _admissible(mode, rule.rates)[np.searchsorted(rule.levels, starts, side="right")]
    slope = _drift(mode, pieces)

    below, above = slope[:-1], slope[1:]
    rises = (above > 0) & (levels < roof)
    falls = (above < 0) & (below < 0) & (levels > floor)
    keeps_rate = (above <= 0) & (levels == floor) | (above == 0) & (below <= 0)

    size = 2 * levels.size + 1
    rate, drift, lost, edge = np.zeros((4, size))
    rate[::2], drift[::2] = pieces, slope
    rate[1::2] = np.where(keeps_rate, pieces[1:], min(mode.demand, mode.max_rate))
    lost[1::2] = np.where(keeps_rate, -above, 0.0)
    edge[::2], edge[1::2] = np.where(slope > 0, tops, bottoms), levels
    entry = np.arange(size)
    entry[1::2] += rises.astype(int) - falls
    onward = entry[np.clip(np.arange(size) + np.sign(drift).astype(int), 0, size - 1)]
    cells = Cells(
        mode=np.full(size, index),
        ceiling=np.repeat(tops, 2)[:-1],
        rate=rate,
        drift=drift,
        jumps=mode.jump_rates(rate, len(model.dynamics)),
        lost=lost,
        edge=edge,
        entry=entry + first_row,
        onward=onward + first_row,
        switches=np.zeros(size, dtype=np.int64),
    )
    _mix_standstills(model, mode, rule, cells)
    return cells


def _mix_standstills(model: Model, mode: Dynamics, rule: Rule, cells: Cells) -> None:
    floor, roof = model.stock_limits
    known = {*rule.levels, floor, roof}
    for level, mixture in rule.standstills.items():
        if level not in known:
            raise InputError(f"standstills names {level!r}: use one of the rule's levels.")
        if not floor <= level <= roof:
            continue
        rates, shares = np.array(mixture).T
        rates = _admissible(mode, rates)
        mean = float(shares @ rates)
        shortfall = max(mode.demand - mean, 0.0) if level == floor else 0.0
        if not math.isclose(mean + shortfall, mode.demand, rel_tol=SHARE_ROUNDING):
            raise InputError(
                f"The standstill at {level:g} in mode {mode.name!r} produces {mean:.7g} on "
                f"average: choose shares that give the demand, {mode.demand:g}."
            )
        row = np.searchsorted(cells.ceiling, level) + 1
        cells.rate[row], cells.lost[row] = mean, shortfall
        cells.jumps[row] = shares @ mode.jump_rates(rates, len(model.dynamics))


def _admissible(mode: Dynamics, rates: Sequence[float] | Floats) -> Floats:
    if max(rates) > mode.max_rate * (1 + _FEW_ULPS):
        raise InputError(
            f"The policy asks for the rate {max(rates):.12g} in mode {mode.name!r}: keep it at or "
            f"below that mode's limit, {mode.max_rate:.12g}."
        )
    return np.minimum(rates, mode.max_rate)


def _drift(mode: Dynamics, rates: Floats) -> Floats:
    drift = rates - mode.demand
    negligible = max(_FEW_ULPS * mode.demand, np.finfo(float).tiny)
    return np.where(np.abs(drift) <= negligible, 0.0, drift)


def _check_band(model: Model, band: Band) -> None:
    mode, (floor, roof) = model.dynamics[0], model.stock_limits
    falling, rising = _drift(mode, _admissible(mode, [band.slow, band.fast]))
    if not falling < 0 < rising:
        raise InputError(
            f"The band's rates are {band.slow:g} and {band.fast:g}: put the slow one below the "
            f"demand, {mode.demand:g}, and the fast one above it."
        )
    if band.low < floor or band.high > roof:
        raise InputError(
            f"The band runs from {band.low:g} to {band.high:g}: keep it within the buffer's "
            f"limits, {floor:g} to {roof:g}."
        )


def _with_band(rule: Rule, band: Band) -> Rule:
    """The rule as it is in the band's fast state."""
    kept = int(np.searchsorted(rule.levels, band.low))
    return Rule(
        [*rule.levels[:kept], band.low, band.high],
        [*rule.rates[: kept + 1], band.fast, band.slow],
        {level: pairs for level, pairs in rule.standstills.items() if level < band.low},
    )


def _join_band(model: Model, band: Band, first: Cells, slow_row: int) -> Cells:
    """Lead the first mode's cells into the band's slow cell, and return that cell."""
    fast_row = int(np.searchsorted(first.ceiling, band.high))
    first.entry[fast_row + 1] = first.onward[[fast_row, fast_row + 2]] = slow_row
    first.switches[fast_row] = 1
    mode, rate = model.dynamics[0], np.array([band.slow])
    return Cells(
        mode=np.array([0]),
        ceiling=np.array([band.high]),
        rate=rate,
        drift=_drift(mode, rate),
        jumps=mode.jump_rates(rate, len(model.dynamics)),
        lost=np.zeros(1),
        edge=np.array([band.low]),
        entry=np.array([slow_row]),
        onward=np.array([fast_row]),
        switches=np.array([1]),
    )
