"""Where a switch lies in the limit of fine grids, and with what error.

A switch is of one of three kinds, each with one rule.

*Pinned*: zero stock or a limit holds a standstill on the finest grid. Its multipliers, the prices
of moving off the pin, are extrapolated. If they stay positive the pin holds, and there is no error.
If one may not, the switch can slip by the matching share of a first-order shift.

*New*: no coarser grid shows it, since it bounds a very narrow piece. It is about as far from its
limit as the switches beside it, so it takes their last move as its error.

*Free*: it moves smoothly with the cell's width, and is extrapolated. A pin, or the cost's kink at
zero, parts two such series. So only the grids since the last of these count. If they are too few,
a first-order shift is added to the error.
"""

import itertools
import math
from collections.abc import Sequence

from hjbsolve.base.quantities import Estimate
from hjbsolve.model.scales import Scales
from hjbsolve.readout.switches import GridSwitch
from hjbsolve.refinement.richardson import extrapolate

# One switch on each of the last grids that show it, coarsest first.
Track = Sequence[GridSwitch]

LEAST_RELATIVE_ERROR = 1e-11
# On its way to the limit a switch may cross into cells of another width, which no grid shows yet.
SAFETY = 3
_NEIGHBOURS = 8


def locate(track: Track, others: Sequence[Track], scales: Scales, shift: float) -> Estimate:
    """The limit of one switch. ``shift`` bounds the first-order error of a standstill there."""
    if track[-1].multipliers is not None:
        return _pinned(track, shift)
    if len(track) == 1:
        return _new(track[0], others)
    return _free(track, scales, shift)


def _pinned(track: Track, shift: float) -> Estimate:
    pin = track[-1].stock
    held = itertools.takewhile(
        lambda old: old.multipliers is not None and old.stock == pin, reversed(track)
    )
    series = [old.multipliers or () for old in held][::-1]
    if len(series) < 3:
        return Estimate(pin, shift)
    return Estimate(pin, shift * max(map(_slip, zip(*series, strict=False)), default=0.0))


def _slip(multipliers: Sequence[float]) -> float:
    """How far below zero a multiplier may end, as a share of the way that it has still to go."""
    if 0 < multipliers[-3] < multipliers[-2] < multipliers[-1]:
        return 0.0  # one that grows holds, and at a cusp of the cost it has no limit
    limit, doubt = extrapolate(multipliers)
    deficit = doubt - limit
    return deficit / max(abs(multipliers[-1] - limit), deficit) if deficit > 0 else 0.0


def _new(switch: GridSwitch, others: Sequence[Track]) -> Estimate:
    known = (track for track in others if len(track) > 1)
    nearest = sorted(known, key=lambda track: abs(track[-1].stock - switch.stock))[:_NEIGHBOURS]
    move = max((abs(track[-1].stock - track[-2].stock) for track in nearest), default=0.0)
    return Estimate(switch.stock, 4 * (move + switch.noise) or math.inf)


def _free(track: Track, scales: Scales, shift: float) -> Estimate:
    last, plant = track[-1], scales.plant
    unbroken = itertools.takewhile(
        lambda old: old.multipliers is None and old.stock * last.stock > 0, reversed(track)
    )
    series = list(unbroken)[::-1]
    doubt = shift if len(series) < 2 and last.kind != "step" else 0.0
    series = series if len(series) > 1 else list(track)
    noise = max(old.noise / 2**age for age, old in enumerate(series[:-4:-1]))
    stock, error = extrapolate([old.stock for old in series], noise)
    error = SAFETY * error + doubt + LEAST_RELATIVE_ERROR * (abs(stock) + scales.excursion)
    if stock * last.stock >= 0:
        return Estimate(min(max(stock, plant.floor), plant.ceiling), error)
    # It heads across the cost's kink, beyond which no grid has gone. A standstill may stop there,
    # and a step goes on at a pace that the cost's other slope sets.
    if last.kind != "step":
        return Estimate(0.0, error + abs(last.stock - stock))
    near, far = abs(plant.running_cost([-stock, stock]) - plant.running_cost(0.0))
    return Estimate(stock, error + abs(stock) * (max(near / far, 1.0) if far else math.inf))
