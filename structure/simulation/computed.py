"""A solution's feedback, as rules that the simulator can run."""

import itertools
import math

import numpy as np

from hjbsolve.base.quantities import Switch
from hjbsolve.model.dynamics import Dynamics
from hjbsolve.results.solution import Solution
from structure.shape.extraction import distinct_switches, extract
from structure.shape.policy import Curve
from structure.shape.standstills import named, resting_actions
from structure.simulation.rules import Mixture, Rule, Taken


def computed_rules(solution: Solution) -> tuple[Rule, ...]:
    """A `Rule` for each mode, with its switches at their extrapolated stock levels."""
    modes = extract(solution).modes
    return tuple(_rule(solution, index, mode.curve) for index, mode in enumerate(modes))


def _rule(solution: Solution, index: int, curve: Curve | None) -> Rule:
    mode, switches = solution.model.dynamics[index], distinct_switches(solution, index)
    # What is done from each level upwards. Of equal levels, the last one counts.
    pieces: dict[float, tuple[float, Taken, Mixture | None]] = {}
    raw = [switch for switch in solution.switches if switch.mode == index]
    for low, high in itertools.pairwise([None, *switches, None]):
        start, end = -math.inf if low is None else low.stock, high.stock if high else math.inf
        if low is not None:
            rate, options = low.rate_above, low.options_above
        elif high is not None:
            rate, options = high.rate_below, high.options_below
        else:
            rate, options = float(solution.feedback[index, -2]), _only_options(solution, mode)
        supply, mixture = mode.supply(options), None
        side = low if low is not None and low.kind != "departure" else high
        if side and (side.chattering or side.speeds) and mode.drift(rate, supply) == 0:
            mixture = _keeping(mode, side) if side is low or side.kind == "departure" else None
        steps = [(start, rate)]
        if curve is not None and (way := _way(solution, index, start, end)):
            steps, mixture = _staircase(curve, start, end, mode, supply, way) or steps, None
        pieces |= {level: (rate, named(mode, options), mixture) for level, rate in steps}

    standstills: dict[float, Mixture] = {}
    (floor, roof), (rates, taken, mixtures) = (
        solution.model.stock_limits,
        zip(*pieces.values(), strict=True),
    )
    if solution.grid.low == floor and solution.drift[index, 0] <= 0 and not mixtures[0]:
        # It may differ from the rate just above.
        standstills[floor] = ((float(solution.feedback[index, 0]), 1.0, taken[0]),)
    # A merged switch no longer shows the action that holds the stock, which may be an open end.
    shown, held = ([s for s in found if s.kind == "arrival"] for found in (switches, raw))
    for switch, arrival in zip(shown, held, strict=True):
        still = mode.drift(arrival.rate_above, mode.supply(arrival.options_above)) == 0
        if switch.stock in (*pieces, floor, roof) and (still or arrival.chattering):
            standstills[switch.stock] = _keeping(mode, arrival)
    mixed = {piece: mixture for piece, mixture in enumerate(mixtures) if mixture}
    return Rule(list(pieces)[1:], rates, standstills, taken, mixed)


def _only_options(solution: Solution, mode: Dynamics) -> tuple[str | None, ...]:
    """The options of a mode that has no switch."""
    uses = (use for use in solution.option_use if use.mode == mode.name and use.ranges)
    return tuple(map({use.decision: use.option for use in uses}.get, mode.decisions))


def _keeping(mode: Dynamics, switch: Switch) -> Mixture:
    actions = resting_actions(mode, switch)
    if not switch.speeds:
        return [(action.rate, action.share, action.options) for action in actions]
    # Each machine adds its share of what all would do at its speed.
    share, options = 1 / mode.machines, actions[0].options
    return [(mode.total_rate(speed), share, options) for speed in switch.speeds]


def _way(solution: Solution, index: int, start: float, end: float) -> int:
    """The sign of the drift on most of a stretch, or 0 if no node shows it."""
    x = solution.grid.x
    inside = (x > max(start, solution.trusted_from)) & (x < min(end, solution.trusted_to))
    return int(np.median(np.sign(solution.drift[index, inside]))) if inside.any() else 0


def _staircase(
    curve: Curve, start: float, end: float, mode: Dynamics, supply: float, way: int
) -> list[tuple[float, float]]:
    """The curve's steps on a stretch, so that the stock rests only where the switches say."""
    levels, rates = map(np.array, curve.staircase())
    bottoms, tops = np.append(-math.inf, levels), np.append(levels, math.inf)
    kept = (tops > start) & (bottoms < end) & (np.sign(mode.drift(rates, supply)) == way)
    return list(zip([start, *bottoms[kept][1:].tolist()], rates[kept].tolist(), strict=False))
