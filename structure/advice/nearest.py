"""`advise`: what a machine can do where the optimum switches ever faster."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

from scipy.optimize import minimize_scalar

from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.model.scales import Scales
from hjbsolve.polish.failure import Unpolished
from hjbsolve.polish.steps import Runaway
from hjbsolve.results.ageing.solution import AgeingSolution
from hjbsolve.results.solution import Solution
from structure.advice.pricing import Band, Move, Priced, price_rules
from structure.advice.words import band_in_words, rules_in_words
from structure.reports.labels import Labels, excess_in_words, relative, rounded
from structure.shape.extraction import extract
from structure.shape.policy import NearestRule, Policy
from structure.shape.wording import level_format
from structure.simulation.computed import computed_rules
from structure.simulation.rules import Rule

_NEAR = 0.01  # a band may cost this share more, or a quarter of what holding does
_SLIGHT = 1e-4  # if holding costs no more than this share, no band is worth its switching
_DECADES, _MOST_TRIALS = 8, 10
_MOST_MOVED, _MOST_WORK = 6, 600
_LOOSE = 1e-3  # of an excursion: the cost is flat in a threshold near its best place


def advise(solution: Solution) -> Policy:
    """`extract`, with the ``nearest_rules`` that a machine can follow if the optimum chatters.

    One holds the stock still, with its thresholds moved to suit. The other is the widest round band
    that recovers most of what holding loses. That one comes first.

    With age, the optimum is a map of stock by age, and the nearest rule has a few stages of life.

    Examples
    --------
    >>> import hjbsolve
    >>> policy = advise(hjbsolve.solve(hjbsolve.load("concave-table")))
    >>> [(rule.kind, round(100 * rule.excess_share, 2)) for rule in policy.nearest_rules]
    [('band', 0.3), ('hold', 7.41)]
    """
    policy, model = extract(solution), solution.model
    if solution.status != "converged" or not solution.extrapolated or model.has_unsaved_callable:
        return policy
    if isinstance(solution, AgeingSolution):
        from structure.advice.ageing.nearest import followable_rule  # it has kernels of its own

        simple = followable_rule(solution)
        rule = simple and _nearest(solution, "stages", simple[0], Priced(simple[1], {}, {}))
        return dataclasses.replace(policy, nearest_rules=(rule,) if rule else ())
    if not any(switch.chattering for switch in solution.switches):
        return policy
    rules, found = steady_rules(solution), list[NearestRule]()
    places = list(_chattering(solution, rules))
    to_beat = math.inf
    with suppress(Unpolished, Runaway):
        if places and all(place.slow.options == place.fast.options for place in places):
            held = _holding(solution, rules, places)
            words = rules_in_words(model, held, sorted({place.mode for place in places}))
            found.append(_nearest(solution, "hold", words, price_rules(model, held)))
            to_beat = found[0].cost - solution.cost
    with suppress(Unpolished, Runaway):
        worthwhile = places and to_beat > _SLIGHT * abs(solution.cost)
        if worthwhile and (width := _width(solution, rules, places, to_beat)):
            bands = _widened(model, places, width)
            words = [band_in_words(model, band) for band in bands]
            words.append("Outside that band, follow the best rule.")
            found.append(_nearest(solution, "band", words, price_rules(model, rules, bands), width))
    return dataclasses.replace(policy, nearest_rules=tuple(reversed(found)))


def steady_rules(solution: Solution) -> list[Rule]:
    """The optimum's rules, with a steady rate on any interval on which it chatters."""
    chatters = {switch.mode for switch in solution.switches if switch.chattering}
    return [
        dataclasses.replace(rule, mixtures={}) if mode in chatters else rule
        for mode, rule in enumerate(computed_rules(solution))
    ]


def bands_of(
    solution: Solution, rules: Sequence[Rule], width: float, rates: Sequence[float] | None
) -> list[Band]:
    """A band on each level where the optimum chatters, and on the first mode's hedging level.

    ``rates`` are the slow and the fast rate of that last one.
    """
    places, level = list(_chattering(solution, rules)), extract(solution).hedging_level
    others = [place for place in places if (place.mode, place.low) != (0, level)]
    if rates is not None or not places:
        if level is None:
            raise InputError(
                "The first mode has no hedging level to put a band on: leave out band."
            )
        below = sum(other <= level - width / 2 for other in rules[0].levels)
        slow, fast = (0.0, rules[0].rates[below]) if rates is None else rates
        taken, mode = rules[0].taken[below], solution.model.dynamics[0]
        if not taken and not slow < mode.holding_rate() < fast:
            raise InputError(
                f"The band's rates are {slow:g} and {fast:g}: give a slow one below "
                f"{mode.holding_rate():g}, which meets the demand, and a fast one above it."
            )
        places = [Band(0, level, level, Move(slow, {}), Move(fast, taken)), *others]
    return _widened(solution.model, places, width)


def _chattering(solution: Solution, rules: Sequence[Rule]) -> Iterator[Band]:
    """Each level at which the optimum chatters, as a band of no width."""
    for mode, level in dict.fromkeys((s.mode, s.stock) for s in solution.switches if s.chattering):
        mixture = rules[mode].standstills.get(level, ())
        if len(mixture) == 2:
            slow, fast = (Move(part[0], part[2] if len(part) == 3 else {}) for part in mixture)
            yield Band(mode, level, level, slow, fast)


def _widened(model: Model, places: Sequence[Band], width: float) -> list[Band]:
    """Bands centred on their levels, and moved inside the buffer's limits."""
    floor, roof = model.stock_limits
    if width > roof - floor:
        raise InputError(f"band is {width:g}: keep it within the buffer's size, {roof - floor:g}.")
    bands = []
    for place in places:
        high = min(max(place.low + width / 2, floor + width), roof)
        bands.append(place._replace(low=max(high - width, floor), high=high))
    if any(band.high - band.low < width / 2 for band in bands):
        raise InputError(f"band is {width:g}, which is lost in rounding: give a wider one.")
    for one, other in itertools.combinations(bands, 2):
        if one.mode == other.mode and one.low <= other.high and other.low <= one.high:
            raise InputError(f"band is {width:g}, so two bands would overlap: give a narrower one.")
    return bands


def _width(
    solution: Solution, rules: Sequence[Rule], places: Sequence[Band], to_beat: float
) -> float | None:
    """The widest round width that is near enough, or else the best tried that beats holding."""
    model, allowed = solution.model, min(_NEAR * abs(solution.cost), to_beat / 4)
    power = math.ceil(math.log10(Scales.of(model.plant).excursion))
    widths = [float(f"{d}e{power - shift}") for shift in range(_DECADES) for d in (5, 2, 1)]
    excesses, hopeful = dict[float, float](), math.inf

    def is_near(width: float) -> bool:
        with suppress(InputError):  # the buffer may have no room for it
            bands = _widened(model, places, width)
            excesses[width] = price_rules(model, rules, bands, once=True).cost.value - solution.cost
        return excesses.get(width, math.inf) <= allowed

    for index, width in enumerate(widths):
        if width > hopeful or len(excesses) == _MOST_TRIALS:
            continue
        if is_near(width):
            return max([width, *itertools.takewhile(is_near, reversed(widths[:index]))])
        if width in excesses:  # skip ahead, as if the excess fell with the square of the width
            hopeful = width * math.sqrt(allowed / excesses[width])
    least = min([to_beat / 2, *excesses.values()]) if excesses else 0.0
    return next((w for w, excess in excesses.items() if excess < min(2 * least, to_beat)), None)


def _holding(solution: Solution, rules: Sequence[Rule], places: Sequence[Band]) -> list[Rule]:
    """The rules with no fast switching, and with the thresholds up to each level moved to suit."""
    rules, moved = list(rules), []
    for mode, level, *_ in places:
        rule = rules[mode]
        kept = {x: mixture for x, mixture in rule.standstills.items() if x != level}
        rules[mode] = dataclasses.replace(rule, standstills=kept)
        below = [(mode, k) for k, x in enumerate(rule.levels) if x <= level and x not in kept]
        moved += below[::-1] if len(below) <= _MOST_MOVED else below[-1:]
    model = solution.model
    if price_rules(model, rules, once=True).cost.value - solution.cost > _SLIGHT * solution.cost:
        # A second round lets the thresholds suit each other. A large rule gets fewer moves.
        size = len(rules) * sum(len(rule.levels) for rule in rules)
        moves = moved * (1 + (len(moved) > 1))
        for mode, index in moves[: min(_MOST_WORK // (size or 1), 2 * _MOST_MOVED)]:
            rules[mode] = _best_place(model, rules, mode, index)
    return rules


def _best_place(model: Model, rules: list[Rule], mode: int, index: int) -> Rule:
    """A mode's rule, with one level where it costs least between its neighbours."""
    rule, (floor, roof) = rules[mode], model.stock_limits
    length = Scales.of(model.plant).spread
    below, level, above = (-math.inf, *rule.levels, math.inf)[index : index + 3]
    low = max(below + _LOOSE * (level - below) if index else below, level - 3 * length, floor)
    high = min(above - _LOOSE * (above - level) if above < math.inf else above, roof)
    high = min(high, level + 3 * length)

    def at(stock: float) -> Rule:
        levels = [*rule.levels[:index], stock, *rule.levels[index + 1 :]]
        return dataclasses.replace(rule, levels=levels)

    def cost(stock: float) -> float:
        changed = [*rules[:mode], at(stock), *rules[mode + 1 :]]
        return price_rules(model, changed, once=True).cost.value

    if not low < high:
        return rule
    best = minimize_scalar(cost, bounds=(low, high), options={"xatol": _LOOSE * length}).x
    best = float(level_format([below, best, above])(best))
    return at(
        min((x for x in (level, 0.0, roof, best) if low <= x <= high or x == level), key=cost)
    )


def _nearest(
    solution: Solution, kind: str, rule: list[str], priced: Priced, width: float | None = None
) -> NearestRule:
    labels, (cost, error) = Labels.of(solution.model), priced.cost
    excess = excess_in_words(cost, solution.cost, error + solution.cost_error, labels)
    turns = priced.measures.get("switch_frequency")
    words = f"It costs {excess}"
    if kind == "stages":
        words = f"It costs {labels.cost_in_words(cost)}, which is {excess} than the best"
    if turns is not None:
        words += (
            f", and switches {rounded(turns.value, 2)} times per {labels.time or 'unit of time'}"
        )
    return NearestRule(
        kind=kind,
        words=f"{' '.join(rule)} {words}.",
        cost=cost,
        cost_error=error,
        excess_share=relative(cost - solution.cost, solution.cost),
        width=width,
        switch_frequency=turns and turns.value,
    )
