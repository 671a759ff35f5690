"""Fit a rule that a person can follow to the optimum: a few stages of life, and plain thresholds.

The fit weighs each state by the time that the optimum spends there, so it ignores what is never
reached. It only proposes a rule. Its price says how good that is.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.results.solution_with_age import AgeingSolution
from hjbsolve.rules.phrases import Taking, with_options
from hjbsolve.rules.rule import Rule

_MOST_RATES, _CUTS, _DIGITS = 3, 40, 3
_RARE = 0.02  # of a mode's time, or of what a condition could gain: too little for a clause
_BLUR = 0.02  # of the weight goes to the states beside those that are reached
_NEVER = 1e-9


def simple_rules(solution: AgeingSolution, stages: int, by_stock: bool) -> list[Rule]:
    """At most so many ``stages`` a mode. Only ``by_stock`` may a service read the stock."""
    modes = [_Mode(solution, index) for index in range(len(solution.model.dynamics))]
    takings = [taking for mode in modes for taking in mode.takings(by_stock)]
    return with_options(
        solution.model, [mode.production(stages) for mode in modes], takings, ranked=True
    )


class _Mode:
    """One mode's optimal actions and weights, by age and by trusted stock level."""

    def __init__(self, solution: AgeingSolution, index: int) -> None:
        x, self.ages = solution.grid.x, solution.ages
        kept = (x >= solution.trusted_from) & (x <= solution.trusted_to)
        self.x, self.rows = x[kept], solution.policy[index][:, kept]
        self.actions, self.mode = solution.actions, solution.model.dynamics[index]
        self.mass = solution.stationary[index][:, kept]
        self.mass = self.mass / (self.mass.sum() or 1.0)
        by_age, by_stock = self.mass.sum(axis=1), self.mass.sum(axis=0)
        self.weight = self.mass + _BLUR * np.outer(by_age, by_stock + _BLUR / self.x.size)
        self.cuts = _quantiles(by_age)

    def production(self, count: int) -> Rule:
        """Each threshold minimises the weighted distance of the states on its wrong side."""
        if not (rates := self._rates()):
            return Rule((), (self.mode.min_rate,))
        losses = np.array([self._losses(rates, at) for at in range(len(rates))])
        least = np.full((self.cuts.size, self.cuts.size), math.inf)
        for start, end in itertools.combinations(range(self.cuts.size), 2):
            least[start, end] = (losses[:, end] - losses[:, start]).min(axis=1).sum()
        last = self.cuts.size - 1
        splits = (
            (0, *inner, last)
            for size in range(count)
            for inner in itertools.combinations(range(1, last), size)
        )
        split = min(splits, key=lambda own: least[own[:-1], own[1:]].sum() * (1 + _RARE * len(own)))
        places = np.concatenate([[-math.inf], self.x])
        stages: dict[float, Rule] = {}
        for start, end in itertools.pairwise(split):
            levels = places[(losses[:, end] - losses[:, start]).argmin(axis=1)]
            rule = _staircase(rates, [_round(level) for level in levels], self.mode.min_rate)
            if rule not in list(stages.values())[-1:]:
                stages[_round(self.ages[self.cuts[start]])] = rule
        return Rule.in_stages(stages)

    def _rates(self) -> list[float]:
        """The few rates at which the stock mostly moves, and the one of the deepest backlog."""
        rate, drift = self.actions.rate[self.rows], self.actions.drift[self.rows]
        moving = (rate > 0) & (drift != 0)
        if not (self.weight * (rate > 0)).sum() > _NEVER:
            return []
        values, inverse = np.unique(rate[moving], return_inverse=True)
        shares = np.bincount(inverse, self.weight[moving], values.size).cumsum()
        marks = (np.arange(_MOST_RATES) + 0.5) / _MOST_RATES
        usual = values[shares.searchsorted(marks * shares[-1])].tolist() if values.size else []
        deepest = float(rate[self.mass.sum(axis=1).argmax(), 0])
        if not (drift[np.isin(rate, [*usual, deepest])] > 0).any():
            deepest = self.mode.max_rate
        rates = {*usual, deepest} - {0.0}
        if self.mode.continuous:
            rates = {min(max(_round(own), self.mode.min_rate), self.mode.max_rate) for own in rates}
        return sorted(rates)

    def _losses(self, rates: list[float], at: int) -> Floats:
        """By cut and by threshold, the loss of the ages before the cut. The first is "never"."""
        rate, rests = self.actions.rate[self.rows], self.actions.drift[self.rows] == 0
        slower = [0.0, *rates][at]
        holds = rests & (slower < rate) & (rate <= rates[at])  # the threshold is just there
        faster = ~holds & (rate > np.where(rests, slower, (slower + rates[at]) / 2))
        size = self.x.size + 1
        above, below = np.zeros((2, self.ages.size, size))
        above[:, 1:] = below[:, 1:] = self.weight * holds
        above[:, 2:] += (self.weight * faster)[:, :-1]
        below[:, :-1] += self.weight * ~(holds | faster)
        above, below = (_before(part, self.cuts) for part in (above, below))
        widths = np.diff(self.x, prepend=2 * self.x[0] - self.x[1])
        losses = np.zeros((self.cuts.size, size))
        losses[:, 1:] += (below.cumsum(axis=1)[:, :-1] * widths).cumsum(axis=1)
        beyond = above[:, ::-1].cumsum(axis=1)[:, -2::-1] * widths
        losses[:, :-1] += beyond[:, ::-1].cumsum(axis=1)[:, ::-1]
        return losses

    def takings(self, by_stock: bool) -> Iterator[Taking]:
        """For each option that is used, the box of stock by age that best tells where."""
        for place, offers in enumerate(self.mode.offers):
            picks = self.actions.picks[:, place][self.actions.pair][self.rows]
            for pick, offer in enumerate(offers):
                taken = (picks == pick).any(axis=-1)
                if (used := self.mass * taken).sum() > _NEVER * _NEVER:
                    is_service = bool(offer.jumps) and self.mode.max_rate > 0
                    box = self._box(taken, used / used.sum(), is_service, by_stock)
                    yield Taking(self.mode.decisions[place], offer.name, (self.mode.name,), *box)

    def _box(
        self, taken: np.ndarray, used: Floats, is_service: bool, by_stock: bool
    ) -> tuple[float, ...]:
        """Above, below, from and until. Taking and not taking weigh the same in all."""
        unused = self.weight * ~taken
        merit = used - unused / (unused.sum() or 1.0)
        cuts, lines = (_quantiles(np.abs(merit).sum(axis=axis)) for axis in (1, 0))
        lines = lines[[0, -1]] if is_service and not by_stock else lines
        sums = _before(_before(merit, cuts).T, lines)
        inside = (sums[None] - sums[:, None])[:, :, None] - (sums[None] - sums[:, None])[..., None]
        low, high, start, end = np.ix_(*map(range, inside.shape))
        clauses = 1 * (low > 0) + (high < lines.size - 1) + (start > 0) + (end < cuts.size - 1)
        allowed = (low < high) & (start < end) & ((end == cuts.size - 1) | (not is_service))
        best = np.where(allowed, inside - _RARE * clauses, -math.inf).argmax()
        box = np.unravel_index(best, inside.shape)
        return self._ends(used, is_service, lines[list(box[:2])], cuts[list(box[2:])])

    def _ends(
        self, used: Floats, is_service: bool, lines: np.ndarray, cuts: np.ndarray
    ) -> tuple[float, ...]:
        levels = np.concatenate([[-math.inf], (self.x[1:] + self.x[:-1]) / 2, [math.inf]])
        since, until = np.append(self.ages, math.inf)[cuts]
        if is_service and since:  # it ends the stay, so the old ages that take it have no mass
            by_age = used[:, slice(*lines)].sum(axis=1)
            since = self.ages[np.searchsorted(by_age.cumsum(), by_age.sum() / 2)]
        return tuple(map(_round, (*levels[lines], since, until)))


def _quantiles(weights: Floats) -> np.ndarray:
    """Places that cut some weights into even parts, from 0 to their number."""
    inner = weights.cumsum().searchsorted(np.linspace(0, weights.sum(), _CUTS + 1)[1:-1])
    return np.unique([0, *inner, *np.minimum(inner + 1, weights.size)[[0, -1]], weights.size])


def _before(table: Floats, cuts: np.ndarray) -> Floats:
    """The sum of the rows before each cut."""
    return np.vstack([np.zeros(table.shape[1]), table.cumsum(axis=0)])[cuts]


def _staircase(rates: list[float], thresholds: list[float], least: float) -> Rule:
    """Each of some rising rates below its threshold, unless a faster one is due."""
    levels, used = list[float](), list[float]()
    for rate, level in zip(rates[::-1], thresholds[::-1], strict=True):
        if level > max(levels, default=-math.inf):
            levels.append(level)
            used.append(rate)
    return Rule(levels, [*used, least])


def _round(number: float) -> float:
    return float(f"{number:.{_DIGITS}g}")
