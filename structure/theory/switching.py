"""Solve the switching conditions (32) for the best thresholds of a sequence of rates.

In the plane of D = J - g and H (see `arcs`) the cost J drops out of everything:

- two neighbouring rates tie on the ray D = b H, where b is their line's value at the demand;
- the stock is held on the ray D = q(d) H;
- under backlog, the solution is the one curve that is linear at x = -∞;
- a positive hedging level is optimal only at D = c_p / (α + β q(d)), which starts a second curve.

For D > 0, H falls along the first curve and rises along the second. They meet once, at x = 0,
where D is J itself. If the first reaches the holding ray before the second starts, the policy is
just in time. So each threshold costs one scalar root, and none depends on the density there.
Every ray is crossed on the way, so every rate holds an interval, also when the hedging level is 0.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from hjbsolve.base.arrays import EPSILON
from hjbsolve.model.ties import TIE
from structure.theory.arcs import Arc, Line, march_to_root
from structure.theory.envelope import Level, height, intercept, slope
from structure.theory.machine import Machine

_ROUNDING = 32 * EPSILON
_NEAR_TIE = 1e-9


class SequenceError(ValueError):
    """No thresholds satisfy the switching conditions for this sequence of rates."""


@dataclass(frozen=True)
class Switching:
    """The best thresholds and their cost, with bounds on the rounding errors."""

    cost: float
    cost_error: float
    thresholds: tuple[float, ...]
    threshold_errors: tuple[float, ...]


def solve_switching(machine: Machine, levels: Sequence[Level], held: float) -> Switching:
    """The best policy (7) with these levels, if the failure rate while holding is ``held``."""
    rays = [held, *(intercept(*pair, machine.demand) for pair in itertools.pairwise(levels))]
    _check_sequence(machine, levels, rays)
    arcs, exits = _backlog_curve(machine, levels, rays)
    cost, entries = _surplus_curve(machine, levels, rays, arcs, exits)

    last = levels[-1]
    criticality = machine.demand * last.failure_rate / machine.surplus(last)
    rounding = _ROUNDING * (len(levels) + 1 + criticality)
    rounding += 4 * _slack_of_ties(machine, held)
    thresholds, errors = [], []
    for index, (level, ray) in enumerate(zip(levels, rays, strict=True)):
        if index < len(entries):
            saving, tilt = entries[index], -machine.holding_cost
            gap = saving / ray
        else:
            saving, tilt = exits[index], machine.backlog_cost
            gap = arcs[index].gap_at(saving)
        thresholds.append((saving - cost) / tilt + 0.0)
        error = (abs(saving) + cost) / abs(tilt)
        if index:
            # An error in D - b H moves the root by that error over the slope there.
            crossing = abs(tilt + saving * hedging_decay(machine, level, ray))
            size = (level.failure_rate + abs(ray)) * gap + abs(saving)
            if index < len(entries):
                size *= _blur_left(
                    machine, levels[index - 1], level, ray, saving - entries[index - 1]
                )
            error += size / max(crossing, EPSILON * abs(tilt))
        elif entries:
            error += _hedging_spread(machine, level, ray)
        errors.append(rounding * error)
    return Switching(cost, rounding * cost, tuple(thresholds), tuple(errors))


def hedging_decay(machine: Machine, level: Level, ray: float) -> float:
    """α + β b, which is -H' / H on the ray D = b H, in a form that is safe for U near d."""
    rise = (level.failure_rate - ray) / (level.rate - machine.demand)
    return (machine.repair_rate + ray) / machine.demand - rise


def _slack_of_ties(machine: Machine, held: float) -> float:
    """How far, relatively, the ways of standing still that tie with ``held`` are from it."""
    envelope = machine.envelope
    slow, fast = envelope.slower[0], envelope.faster[0]
    chord = Level(machine.demand, intercept(slow, fast, machine.demand))
    ways = envelope.at_demand, chord, machine.at_demand
    is_table = machine.sags is None  # a law's samples have an error of their own
    tying = [way for way in ways if is_table and abs(height(slow, way, fast)) <= 2 * TIE]
    shares = [abs(held / way.failure_rate - 1) for way in (envelope.at_demand, *tying)]
    return max((share for share in shares if share < _NEAR_TIE), default=0.0)


def _held_slope(machine: Machine, level: Level, held: float) -> tuple[float, float]:
    """φ from standing still to the first level, and the size of the terms that give it.

    A mixture has its slope from its two levels, which keeps its digits for U near d.
    """
    envelope, low = machine.envelope, Level(machine.demand, held)
    if held == envelope.at_demand.failure_rate:
        if machine.chatters and level == envelope.faster[0] and not envelope.has_corner_at_demand:
            low = envelope.slower[0]
        elif held == level.failure_rate:
            return 0.0, 0.0
    return slope(low, level), held / (level.rate - low.rate)


def _held_decay(machine: Machine, level: Level, held: float) -> float:
    """`hedging_decay` at the hedging level."""
    return (machine.repair_rate + held) / machine.demand - _held_slope(machine, level, held)[0]


def _blur_left(machine: Machine, slower: Level, level: Level, ray: float, climb: float) -> float:
    """The share of a plain difference's rounding that `Arc.lead_at` has after a steep arc."""
    decay = machine.decay(slower)
    if (z := decay * climb / machine.holding_cost) >= -1:
        return 1.0
    terms = (machine.repair_rate + abs(ray)) / machine.demand + abs(slope(slower, level))
    return min(math.exp(z) + 2 * terms / -decay, 1.0)


def _hedging_spread(machine: Machine, level: Level, held: float) -> float:
    """The change in 1 / (α + β q(d)) for a unit relative change in each of its terms."""
    terms = (machine.repair_rate + held) / machine.demand + _held_slope(machine, level, held)[1]
    return terms / _held_decay(machine, level, held) ** 2


def _check_sequence(machine: Machine, levels: Sequence[Level], rays: Sequence[float]) -> None:
    # At a corner just beside the demand, the rays differ by less than their rounding.
    corners = tuple(levels) == machine.envelope.faster[: len(levels)]
    corners &= rays[0] >= machine.envelope.at_demand.failure_rate
    for index, (level, ray) in enumerate(zip(levels, rays, strict=True)):
        if index and ray >= rays[index - 1] and not corners:
            raise SequenceError(
                f"The rate {levels[index - 1].rate:g} holds no interval: it is not a corner of "
                "the failure rate's convex envelope."
            )
        if hedging_decay(machine, level, ray) <= 0:
            raise SequenceError(
                f"The rate {level.rate:g} holds no interval: its mean output is no larger than "
                "that of the rate before it."
            )
    if machine.surplus(levels[-1]) <= 0:
        raise SequenceError(f"The last rate, {levels[-1].rate:g}, cannot meet the demand.")


def _backlog_curve(
    machine: Machine, levels: Sequence[Level], rays: Sequence[float]
) -> tuple[list[Arc | Line], list[float]]:
    """From x = -∞ upwards: each level's arc, and the saving at which it meets the level's ray."""
    last, tail = levels[-1], Line.tail(machine, levels[-1])
    saving = rays[-1] * machine.gain(last) * tail.saving / hedging_decay(machine, last, rays[-1])
    arcs: list[Arc | Line] = [tail]
    exits = [saving]
    for level, ray in zip(levels[-2::-1], rays[-2::-1], strict=True):
        arc = Arc.through(machine, level, machine.backlog_cost, saving, arcs[-1].gap_at(saving))
        saving = _leave_backlog_arc(arc, ray)
        arcs.append(arc)
        exits.append(saving)
    return arcs[::-1], exits[::-1]


def _leave_backlog_arc(arc: Arc, ray: float) -> float:
    # H falls along the curve, so the ray is met between D = b H(start) and D = 0.
    low, high = sorted((ray * arc.gap, 0.0))
    low = max(low, arc.saving)
    step = _e_fold(arc) if arc.decay < 0 else math.inf
    return march_to_root(lambda saving: saving - ray * arc.gap_at(saving), low, step, high)


def _surplus_curve(
    machine: Machine,
    levels: Sequence[Level],
    rays: Sequence[float],
    backlog_arcs: Sequence[Arc | Line],
    exits: Sequence[float],
) -> tuple[float, list[float]]:
    """From the hedging level down to x = 0: the cost, and the saving at each threshold passed."""
    price = machine.holding_cost
    saving = price / _held_decay(machine, levels[0], rays[0])
    if saving >= exits[0]:
        return exits[0], []
    gap, entries = saving / rays[0], []
    for index, level in enumerate(levels):
        entries.append(saving)
        arc = Arc.through(machine, level, -price, saving, gap)
        if index + 1 == len(levels) or exits[index + 1] <= saving:
            break
        ray = rays[index + 1]
        lead = partial(
            arc.lead_at, ray=ray, ray_decay=hedging_decay(machine, levels[index + 1], ray)
        )
        saving = march_to_root(lead, saving, _e_fold(arc), exits[index + 1])
        if saving >= exits[index + 1]:
            break
        gap = arc.gap_at(saving)

    def mismatch(cost: float) -> float:
        return arc.gap_at(cost) - backlog_arcs[index].gap_at(cost)

    return march_to_root(mismatch, saving, _e_fold(arc), max(exits[index], saving)), entries


def _e_fold(arc: Arc) -> float:
    return abs(arc.tilt / arc.decay) if arc.decay else math.inf
