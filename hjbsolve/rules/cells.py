"""A model under a policy, as a table of cells in which the drift and jump rates are constant.

A mode with n levels has 2n + 1 cells: the even ones are the intervals, and the odd ones the levels
between them. Each band adds a cell at the end, for the slow way down through it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.model.dynamics import Dynamics, failure_matrix
from hjbsolve.rules.moves import Moves, holding, on_floor
from hjbsolve.rules.rule import SHARE_ROUNDING, Band, Mixture, Rule

Integers = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Cells:
    """A row for each cell, mode after mode.

    ``ceiling`` is an interval's upper end, or the level itself. The stock moves towards ``edge``,
    and goes on from there in the cell ``onward``, which ``switches`` marks as a switch of the
    band. A jump that lands in a cell starts in its ``entry``: the cell itself, unless it is a
    level that the stock leaves at once. ``lost`` is the demand turned away per unit of time.
    The fields from ``rate`` to ``costs`` are those of `Moves`, whose jumps lead to ``targets``. A
    mode with fewer targets than another fills its rows with jumps to itself, of rate 0.
    """

    mode: Integers
    ceiling: Floats
    rate: Floats
    supply: Floats
    transitions: Floats
    added: Floats
    costs: Floats
    drift: Floats
    lost: Floats
    edge: Floats
    entry: Integers
    onward: Integers
    switches: Integers
    targets: Integers

    @cached_property
    def jumps(self) -> Floats:
        """The whole rate of the jump to each target."""
        return self.transitions + self.added

    def jumps_by_mode(self, rows: np.ndarray | slice, mode_count: int) -> Floats:
        """Some rows of `jumps`, with a column for every mode."""
        targets = self.targets[rows]
        jumps = np.zeros((len(targets), mode_count))
        np.put_along_axis(jumps, targets, self.jumps[rows], axis=1)
        return jumps

    def failures(self, modes: Sequence[Dynamics]) -> Floats:
        """The rate of the transitions that are failures."""
        fails = failure_matrix(modes)[self.mode[:, None], self.targets]
        return (self.transitions * fails).sum(axis=1)

    def of_mode(self, mode: int) -> slice:
        """The rows of a mode, without a band's extra cell."""
        return slice(self._starts[mode], self._starts[mode + 1])

    @cached_property
    def _starts(self) -> list[int]:
        return [0, *(np.flatnonzero(self.ceiling == math.inf) + 1).tolist()]


def build_cells(model: Model, rules: Sequence[Rule]) -> Cells:
    """Check a policy with no curves against the model, and tabulate it."""
    check_count(model, rules)
    parts, starts = list[Cells](), [0]
    for index, rule in enumerate(rules):
        if rule.later:
            raise InputError("A rule with later stages needs a model with age.")
        for band in rule.bands:
            check_band(model, model.dynamics[index], band)
            rule = rule.with_piece(band.low, band.high, band.fast, band.fast_options)
        parts.append(_mode_cells(model, index, rule, starts[-1]))
        starts.append(starts[-1] + parts[-1].mode.size)
    for index, rule in enumerate(rules):
        for band in rule.bands:
            slow_row = starts[-1] + len(parts) - len(rules)
            parts.append(_join_band(model, band, parts[index], starts[index], slow_row))
    width = max(part.targets.shape[1] for part in parts)
    parts = [_widened(part, width) for part in parts]
    return Cells(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Cells)))


def check_count(model: Model, rules: Sequence[Rule]) -> None:
    """Refuse anything but a rule for each mode."""
    if isinstance(rules, Rule) or len(rules) != len(model.dynamics):
        raise InputError(f"Give a list of {len(model.dynamics)} rules, one for each mode.")


def _widened(part: Cells, width: int) -> Cells:
    spare = np.zeros((part.mode.size, width - part.targets.shape[1]), dtype=np.int64)
    return replace(
        part,
        transitions=np.hstack([part.transitions, spare]),
        added=np.hstack([part.added, spare]),
        targets=np.hstack([part.targets, spare + part.mode[:, None]]),
    )


def _mode_cells(model: Model, index: int, rule: Rule, first_row: int) -> Cells:
    mode, (floor, roof) = model.dynamics[index], model.stock_limits
    levels = np.unique([*rule.levels, floor, roof])
    levels = levels[np.isfinite(levels) & (levels >= floor) & (levels <= roof)]
    bottoms, tops = np.append(-math.inf, levels), np.append(levels, math.inf)
    # Beyond a limit, the rate just inside it goes on.
    starts = np.clip(bottoms, floor, np.nextafter(roof, -math.inf))
    pieces = np.searchsorted(rule.levels, starts, side="right")
    given = Moves.of(mode, rule.rates, rule.options)
    slope = given.drift(mode)
    for piece, mixture in rule.mixtures.items():
        _stand_still(model, mode, math.nan, mixture, given, piece)
        slope[piece] = 0.0
    slope = slope[pieces]

    below, above = slope[:-1], slope[1:]
    rises = (above > 0) & (levels < roof)
    falls = (above < 0) & (below < 0) & (levels > floor)
    keeps_rate = (above <= 0) & (levels == floor) | (above == 0) & (below <= 0)

    size = 2 * levels.size + 1
    moves = given.at(np.repeat(pieces, 2)[1:])  # a level starts with what is done above it
    drift, lost, edge = np.zeros((3, size))
    drift[::2], lost[1::2] = slope, np.where(keeps_rate, -above, 0.0)
    mixtures = _given_standstills(model, rule)
    if floor not in mixtures and (kept := on_floor(mode, rule, floor)):
        mixtures[floor] = kept
    for at in np.flatnonzero(~(rises | falls | keeps_rate)):
        sides = [(rule.rates[piece], rule.taken[piece]) for piece in pieces[at : at + 2]]
        if above[at] > 0:  # at the top limit, the plant can always slow down
            sides[1:] = [(mode.min_rate, sides[0][1]), (mode.min_rate, {})]
        mixed = rule.mixtures.get(int(pieces[at + 1]))
        if below[at] == 0 and not mixed:  # the top of a still interval is held as the rest of it
            mixed = rule.mixtures.get(int(pieces[at]), ((sides[0][0], 1.0, sides[0][1]),))
        mixtures.setdefault(float(levels[at]), mixed or holding(mode, sides))
    for level, mixture in mixtures.items():
        row = 2 * int(np.searchsorted(levels, level)) + 1
        lost[row] = _stand_still(model, mode, level, mixture, moves, row)

    edge[::2], edge[1::2] = np.where(slope > 0, tops, bottoms), levels
    entry = np.arange(size)
    entry[1::2] += rises.astype(int) - falls
    onward = entry[np.clip(np.arange(size) + np.sign(drift).astype(int), 0, size - 1)]
    return Cells(
        mode=np.full(size, index),
        ceiling=np.repeat(tops, 2)[:-1],
        drift=drift,
        lost=lost,
        edge=edge,
        entry=entry + first_row,
        onward=onward + first_row,
        switches=np.zeros(size, dtype=np.int64),
        targets=np.tile(np.fromiter(mode.targets, np.int64), (size, 1)),
        **moves._asdict(),
    )


def _given_standstills(model: Model, rule: Rule) -> dict[float, Mixture]:
    floor, roof = model.stock_limits
    for level in rule.standstills.keys() - {*rule.levels, floor, roof}:
        raise InputError(f"standstills names {level!r}: use one of the rule's levels.")
    return {level: mixture for level, mixture in rule.standstills.items() if floor <= level <= roof}


def _stand_still(
    model: Model, mode: Dynamics, level: float, mixture: Mixture, moves: Moves, row: int
) -> float:
    """Fill the row of a level, or of an interval if that is NaN. Return the demand turned away."""
    rates, shares = np.array([part[:2] for part in mixture]).T
    options = [part[2] if len(part) == 3 else {} for part in mixture]
    Moves.of(mode, rates, options).mix_into(moves, row, shares)
    mean = float(mode.good_share * moves.rate[row] + moves.supply[row])
    shortfall = max(mode.demand - mean, 0.0) if level == model.stock_limits[0] else 0.0
    if not math.isclose(mean + shortfall, mode.demand, rel_tol=SHARE_ROUNDING):
        where = "" if math.isnan(level) else f" at {level:g}"
        raise InputError(
            f"The standstill{where} in mode {mode.name!r} produces {mean:.7g} on "
            f"average: choose shares that give the demand, {mode.demand:g}."
        )
    return shortfall


def check_band(model: Model, mode: Dynamics, band: Band) -> None:
    """Refuse a band that the stock cannot go up and down in."""
    floor, roof = model.stock_limits
    moves = Moves.of(mode, [band.slow, band.fast], [band.slow_options, band.fast_options])
    falling, rising = moves.drift(mode)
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


def _join_band(model: Model, band: Band, own: Cells, first_row: int, slow_row: int) -> Cells:
    """Lead a mode's ``own`` cells into the band's slow cell, and return that cell."""
    fast = int(np.searchsorted(own.ceiling, band.high))
    if own.drift[fast + 2] < 0:
        own.onward[fast + 2], own.switches[fast + 2] = slow_row, 1
    own.entry[fast + 1] = own.onward[fast] = slow_row
    own.switches[fast] = 1
    mode = model.dynamics[own.mode[0]]
    moves = Moves.of(mode, [band.slow], [band.slow_options])
    return Cells(
        mode=own.mode[:1],
        ceiling=np.array([band.high]),
        **moves._asdict(),
        drift=moves.drift(mode),
        lost=np.zeros(1),
        edge=np.array([band.low]),
        entry=np.array([slow_row]),
        onward=np.array([first_row + fast]),
        switches=np.array([1]),
        targets=own.targets[:1],
    )
