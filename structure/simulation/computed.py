"""A solution's feedback, as rules that the simulator can run."""

import numpy as np

from hjbsolve.base.quantities import Switch
from hjbsolve.results.solution import Solution
from structure.shape.extraction import distinct_switches, extract
from structure.shape.policy import Curve
from structure.simulation.rules import Mixture, Rule


def computed_rules(solution: Solution) -> tuple[Rule, ...]:
    """A `Rule` for each mode, with its switches at their extrapolated stock levels."""
    modes = extract(solution).modes
    return tuple(_rule(solution, index, mode.curve) for index, mode in enumerate(modes))


def _rule(solution: Solution, mode: int, curve: Curve | None) -> Rule:
    switches, demand = distinct_switches(solution, mode), solution.model.dynamics[mode].demand
    arrivals = [switch for switch in switches if switch.kind == "arrival"]
    if curve is not None:
        levels, rates = _staircase(curve, arrivals, demand)
    elif switches:
        levels = [switch.stock for switch in switches]
        rates = [switches[0].rate_below, *(switch.rate_above for switch in switches)]
    else:
        levels, rates = [], [float(solution.feedback[mode, -2])]
    above = dict(zip(levels, rates[1:], strict=True))  # of equal levels, the last one counts

    standstills: dict[float, Mixture] = {}
    (floor, roof), at_floor = solution.model.stock_limits, float(solution.feedback[mode, 0])
    if solution.grid.low == floor and at_floor <= demand:
        standstills[floor] = ((at_floor, 1.0),)  # it may differ from the rate just above
    # A merged switch no longer shows the rate that holds the stock, which may be an open end.
    held = [s.rate_above for s in solution.switches if s.mode == mode and s.kind == "arrival"]
    for switch, rate in zip(arrivals, held, strict=True):
        if switch.stock not in (*above, floor, roof):
            continue
        if switch.chattering is not None:
            (slow, fast), share = switch.chattering.rates, switch.chattering.high_share
            standstills[switch.stock] = ((slow, 1 - share), (fast, share))
        elif abs(rate - demand) <= np.spacing(demand):
            standstills[switch.stock] = ((rate, 1.0),)
    return Rule(list(above), [rates[0], *above.values()], standstills)


def _staircase(
    curve: Curve, arrivals: list[Switch], demand: float
) -> tuple[list[float], list[float]]:
    """The curve in steps, moved so that the stock comes to rest where the switches say."""
    levels, rates = map(np.array, curve.staircase())
    stops = np.flatnonzero((rates[:-1] > demand) & (rates[1:] <= demand))
    for switch in arrivals if stops.size else ():
        stop = stops[np.abs(levels[stops] - switch.stock).argmin()]
        if np.abs([s.stock - levels[stop] for s in arrivals]).min() < abs(
            switch.stock - levels[stop]
        ):
            continue  # that stop is another standstill's
        levels[:stop] = np.minimum(levels[:stop], switch.stock)
        levels[stop + 1 :] = np.maximum(levels[stop + 1 :], switch.stock)
        levels[stop] = switch.stock
    return levels.tolist(), rates.tolist()
