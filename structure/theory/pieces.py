"""Build the solution of (12)-(13) under a threshold policy, one interval at a time."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from structure.theory.arcs import Arc, Line, find_root
from structure.theory.envelope import Level, intercept
from structure.theory.machine import Machine
from structure.theory.stationary import FluxInterval, cut_at_zero, stretches, weight
from structure.theory.switching import hedging_decay


@dataclass(frozen=True)
class Piece:
    """An interval with one rate and one sign of x, on which H follows ``curve``."""

    machine: Machine
    cost: float
    level: Level
    low: float
    high: float
    curve: Arc | Line

    def saving(self, stock: float) -> float:
        """J - g."""
        return self.cost - self.machine.cost_at(stock)

    def gap(self, stock: float) -> float:
        """H."""
        return self.curve.gap_at(self.saving(stock))

    def slope(self, stock: float) -> float:
        """V_x(x, 1): from (12), or from (13) while the stock is held."""
        machine, saving, gap = self.machine, self.saving(stock), self.gap(stock)
        if self.level.rate == machine.demand:
            down = -(saving + machine.repair_rate * gap) / machine.demand
            return down - self.curve.rise_at(saving)
        return (saving - self.level.failure_rate * gap) / (self.level.rate - machine.demand)

    def growth(self, start: float, end: float) -> float:
        """V(end, 0) - V(start, 0), the integral of (13)."""
        first, last = self.saving(start), self.saving(end)
        area = self.curve.area_to(last) - self.curve.area_to(first)
        total = (first + last) / 2 * (end - start) + self.machine.repair_rate * area
        return -total / self.machine.demand


def recurrent_pieces(
    machine: Machine, levels: Sequence[Level], thresholds: Sequence[float], held: float, cost: float
) -> tuple[list[Piece], float]:
    """The pieces under the hedging level, lowest first, and the mismatch where two sweeps meet.

    H is carried up from its linear tail, and down from (12) at the hedging level. Rounding grows
    as the mass passed over the flux, so each sweep stops at the median. The two agree only if
    ``cost`` is the policy's cost; the mismatch is the relative change in it that would join them.
    """
    parts = stretches(machine, levels, thresholds)[::-1]
    masses = [weight(machine, part)[0] for part in parts] + [math.exp(parts[-1].log_high) / held]
    passed = list(itertools.accumulate(masses))
    median = next(index for index, mass in enumerate(passed) if mass >= passed[-1] / 2)
    lower, upper = parts[:median], parts[median:]
    if upper:
        halves = _cut_near_peak(machine, upper.pop(0))
        lower += [half for half in halves[:1] if half.low < half.high]
        upper[:0] = [half for half in halves[1:] if half.low < half.high]

    def piece(part: FluxInterval, start: float, gap: float) -> Piece:
        saving = cost - machine.cost_at(start)
        arc = Arc.through(machine, part.level, _tilt(machine, part.high), saving, gap)
        return Piece(machine, cost, part.level, part.low, part.high, arc)

    tail = lower[0]
    rising = [Piece(machine, cost, tail.level, tail.low, tail.high, Line.tail(machine, tail.level))]
    for part in lower[1:]:
        rising.append(piece(part, part.low, rising[-1].gap(part.low)))
    falling, gap = [], (cost - machine.cost_at(thresholds[0])) / held
    for part in upper[::-1]:
        falling.append(piece(part, part.high, gap))
        gap = falling[-1].gap(part.low)
    flux = math.exp(lower[-1].log_high) / passed[-1]
    return rising + falling[::-1], abs(rising[-1].gap(lower[-1].high) - gap) * flux / cost


def _cut_near_peak(machine: Machine, part: FluxInterval) -> list[FluxInterval]:
    """Two parts, the lower first, that meet where the flux is within a factor e of its peak."""
    decay, width = machine.decay(part.level), part.high - part.low
    reach = width / 2 if abs(decay) * width < 2 else 1 / abs(decay)
    peak, log_peak = (part.high, part.log_high) if decay > 0 else (part.low, part.log_low)
    cut = peak - reach if decay > 0 else peak + reach
    log_cut = log_peak + decay * (cut - peak)
    return [part._replace(high=cut, log_high=log_cut), part._replace(low=cut, log_low=log_cut)]


def transient_pieces(
    machine: Machine, hedging_level: float, held: float, cost: float
) -> list[Piece]:
    """The pieces above the hedging level, with the rates that minimise (12) there.

    If the hedging level is negative or H is not positive at it, the policy is far from optimal
    and no such rates need exist. The machine then idles, as in (7).
    """
    price, slower = machine.holding_cost, machine.envelope.slower
    stock, saving = hedging_level, cost - machine.cost_at(hedging_level)
    pieces: list[Piece] = []

    def extend(level: Level, curve: Arc | Line, end: float) -> float:
        high = stock + (saving - end) / price
        if high > stock:
            pieces.append(Piece(machine, cost, level, stock, high, curve))
        return high

    gap = saving / held
    if stock >= 0 and gap > 0:
        end = price / hedging_decay(machine, slower[0], held)
        if machine.envelope.has_corner_at_demand and 0 < end < saving:
            stock = extend(Level(machine.demand, held), Line(-1 / held, -price, 0.0), end)
            saving, gap = end, end / held
        for level, following in itertools.pairwise(slower):
            arc = Arc.through(machine, level, -price, saving, gap)
            end = _leave(arc, intercept(level, following, machine.demand))
            stock, saving, gap = extend(level, arc, end), end, arc.gap_at(end)
    for low, high in cut_at_zero(stock, math.inf)[::-1]:
        start = cost - machine.cost_at(low)
        arc = Arc.through(machine, slower[-1], _tilt(machine, high), start, gap)
        pieces.append(Piece(machine, cost, slower[-1], low, high, arc))
        if high == 0:
            gap = arc.gap_at(cost)
    return pieces


def _leave(arc: Arc, ray: float) -> float:
    return find_root(lambda saving: saving - ray * arc.gap_at(saving), 0.0, arc.saving)


def _tilt(machine: Machine, high: float) -> float:
    """d(J - g)/dx on a piece that ends at ``high``."""
    return -machine.holding_cost if high > 0 else machine.backlog_cost
