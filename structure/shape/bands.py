"""Put a hysteresis band in place of each level at which the optimum chatters."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.results.solution import Solution
from hjbsolve.rules.rule import Band, Rule, Taken
from structure.shape.extraction import extract


class Place(NamedTuple):
    """A level in one mode, and the falling and the rising action that keep the stock there."""

    mode: int
    level: float
    slow: tuple[float, Taken]
    fast: tuple[float, Taken]


def steady_rules(solution: Solution) -> list[Rule]:
    """The optimum's rules, with a steady rate on any interval on which it chatters."""
    chatters = {switch.mode for switch in solution.switches if switch.chattering}
    return [
        replace(rule, mixtures={}) if mode in chatters else rule
        for mode, rule in enumerate(solution.rules)
    ]


def chattering_places(solution: Solution) -> Iterator[Place]:
    """Each level at which the optimum chatters."""
    for mode, level in dict.fromkeys((s.mode, s.stock) for s in solution.switches if s.chattering):
        mixture = solution.rules[mode].standstills.get(level, ())
        if len(mixture) == 2:
            yield Place(
                mode, level, *((part[0], part[2] if len(part) == 3 else {}) for part in mixture)
            )


def with_bands(
    model: Model, solution: Solution, width: float, rates: Sequence[float] | None = None
) -> list[Rule]:
    """The optimum with a band wherever it chatters, or else on the first mode's hedging level.

    ``rates`` are the slow and the fast rate of a band on that level. Each band is centred on its
    level, and moved inside the buffer's limits.
    """
    places, rules, (floor, roof) = (
        list(chattering_places(solution)),
        steady_rules(solution),
        model.stock_limits,
    )
    if rates is not None or not places:
        first = _on_hedging_level(model, solution, width, rates)
        places = [first, *(place for place in places if place[:2] != first[:2])]
    if width > roof - floor:
        raise InputError(f"band is {width:g}: keep it within the buffer's size, {roof - floor:g}.")
    for mode, level, (slow, with_slow), (fast, with_fast) in places:
        high = min(max(level + width / 2, floor + width), roof)
        if high - (low := max(high - width, floor)) < width / 2:
            raise InputError(f"band is {width:g}, which is lost in rounding: give a wider one.")
        if any(low <= other.high and other.low <= high for other in rules[mode].bands):
            raise InputError(f"band is {width:g}, so two bands would overlap: give a narrower one.")
        band = Band(low, high, slow, fast, with_slow, with_fast)
        rules[mode] = replace(rules[mode], bands=(*rules[mode].bands, band))
    return rules


def _on_hedging_level(
    model: Model, solution: Solution, width: float, rates: Sequence[float] | None
) -> Place:
    level, rule, mode = extract(solution).hedging_level, solution.rules[0], model.dynamics[0]
    if level is None:
        raise InputError("The first mode has no hedging level to put a band on: leave out band.")
    taken = rule.taken[sum(other <= level - width / 2 for other in rule.levels)]
    slow, fast = (mode.min_rate, float(rule.rate_at(level - width / 2))) if rates is None else rates
    if not taken and not slow < mode.holding_rate() < fast:
        raise InputError(
            f"The band's rates are {slow:g} and {fast:g}: give a slow one below "
            f"{mode.holding_rate():g}, which meets the demand, and a fast one above it."
        )
    return Place(0, level, (slow, {}), (fast, taken))
