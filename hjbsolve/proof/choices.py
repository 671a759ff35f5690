"""The actions that a certificate's policy can name, in floating point, and the best of them."""

import math
from fractions import Fraction

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.base.clock import checkpoint
from hjbsolve.proof import checker

# A row has the weights of the checker's `Action`: 1, the drift, the cost, and then the jump rates.
DRIFT, COST, JUMPS = 1, 2, slice(3, None)
Choice = list[tuple[float, int]]

_LAW_SAMPLES, _STRIDE = 8192, 48
_CROWDING = 2.0 ** -np.arange(6, 40, 0.125)  # shares of the top rate


class Choices:
    """One mode's actions. Each drift has the sign that the checker finds, however small it is."""

    def __init__(self, mode: checker.StatedMode) -> None:
        blocks = [_block(mode, options) for options in mode.options]
        self.rates = np.concatenate([rates for rates, _ in blocks])
        self.rows = np.concatenate([rows for _, rows in blocks])
        self.options = np.repeat(range(len(blocks)), [rates.size for rates, _ in blocks])
        self.drift = self.rows[:, DRIFT].copy()
        ends = [float(rate) for rate in mode.cuts]
        marks = np.isin(self.rates, [*ends, *np.nextafter(ends, np.inf)])
        marks[:: _STRIDE if mode.curves else 1] = True
        self._marks = np.flatnonzero(marks)
        self._marked = self.rows[self._marks]

    def contenders(self, factors: Floats) -> np.ndarray:
        """The rows that may have the least product with some column of ``factors``.

        Along a law, those are the samples around each dip that a few of them show.
        """
        if (marks := self._marks).size == self.rates.size:
            return marks
        rough = np.pad(self._marked @ factors, ((1, 1), (0, 0)), constant_values=np.inf)
        left, here, right = rough[:-2], rough[1:-1], rough[2:]
        dips = (here <= left) & (here < right)
        dips &= 2 * here - np.maximum(left, right) <= here.min(axis=0)
        near = marks[dips.any(axis=1), None] + np.arange(-_STRIDE, _STRIDE + 1)
        return np.unique(near.clip(0, self.rates.size - 1))

    def named(self, *rows: int) -> Choice:
        """Some rows, as a certificate gives them."""
        return [(float(self.rates[row]), int(self.options[row])) for row in rows]

    def free_rest(self, allowed: np.ndarray, loses_freely: bool) -> Choice | None:
        """An action that keeps the stock still for nothing, and jumps only to ``allowed`` modes."""
        still = self.drift <= 0 if loses_freely else self.drift == 0
        free = still & (self.rows[:, COST] == 0) & ~self.rows[:, JUMPS][:, ~allowed].any(axis=1)
        return self.named(int(free.argmax())) if free.any() else None

    def best_rest(self, gaps: Floats, lost_sale_cost: float | None) -> Choice | None:
        """The cheapest way to stay at a level where V, less V in this mode, is ``gaps``.

        On the floor, a falling action stays too, at ``lost_sale_cost`` for each unit that it lacks.
        """
        drift, worth = self.drift, self.rows[:, COST] + self.rows[:, JUMPS] @ gaps
        staying = np.flatnonzero(drift == 0 if lost_sale_cost is None else drift <= 0)
        found: list[tuple[float, tuple[int, ...]]] = []
        if staying.size:
            prices = worth[staying] - (lost_sale_cost or 0.0) * drift[staying]
            found.append((prices.min(), (staying[prices.argmin()],)))
        falling, rising = np.flatnonzero(drift < 0), np.flatnonzero(drift > 0)
        if falling.size and rising.size:
            # Each end in turn moves to its best partner, until the chord is the convex hull's.
            least, high = math.inf, rising[drift[rising].argmax()]
            while True:
                low = falling[
                    ((worth[high] - worth[falling]) / (drift[high] - drift[falling])).argmax()
                ]
                slopes = (worth[rising] - worth[low]) / (drift[rising] - drift[low])
                high = rising[slopes.argmin()]
                if not (price := worth[low] - slopes.min() * drift[low]) < least:
                    break
                found.append((least := price, (low, high)))
        return self.named(*min(found)[1]) if found else None


def _block(mode: checker.StatedMode, options: list[Fraction]) -> tuple[Floats, Floats]:
    """The rates worth trying with one set of options, and their rows."""
    checkpoint()
    bottom, top = float(mode.bottom), float(mode.top)
    still = float(-options[DRIFT] / mode.output) if mode.output else 0.0
    ends = np.array([float(rate) for _, rate in mode.pieces])
    rates = np.concatenate([ends, np.nextafter(ends[ends > 0], np.inf), [still]])
    rates = np.append(rates, np.nextafter(still, [-np.inf, np.inf]) if still else [])
    if ends.size > 1 and any(way.law.levels[:1] == [0] for way in mode.exits):
        rates = np.append(rates, top * 1e-17)  # the open end of a step that starts at 0
    if mode.curves:
        crowd = top * _CROWDING
        even = np.linspace(bottom, top, _LAW_SAMPLES + 1)
        rates = np.concatenate([rates, even, bottom + crowd, still - crowd, still + crowd])
    rates = np.unique(rates[((rates == 0) | (rates > 1e-150)) & (bottom <= rates) & (rates <= top)])

    rows = np.tile(np.array(options, dtype=float), (rates.size, 1))
    rows[:, DRIFT] += float(mode.output) * rates
    for row in np.flatnonzero(abs(rates - still) <= 1e-9 * still):
        rows[row, DRIFT] = options[DRIFT] + mode.output * checker.number(float(rates[row]), "rate")
    rows[:, COST] += float(mode.price) * rates
    for target, law, cost, machines in mode.exits:
        steps = np.array(law.steps, dtype=float)[np.array(law.levels, float).searchsorted(rates)]
        jumps = machines * (steps + float(law.a) * rates ** float(law.beta))
        rows[:, COST] += jumps * float(cost)
        rows[:, JUMPS][:, target] += jumps
    return rates, rows
