"""The rule that holds the stock with a steady rate, where the optimum chatters."""

import dataclasses
import math
from collections.abc import Sequence

from scipy.optimize import minimize_scalar

from hjbsolve.base.quantities import Estimate
from hjbsolve.model.definition import Model
from hjbsolve.model.modes import as_modes
from hjbsolve.model.scales import Scales
from hjbsolve.pricing.line import rough_cost
from hjbsolve.pricing.price import Priced, price
from hjbsolve.results.solution import Solution
from hjbsolve.rules.rule import Rule
from hjbsolve.solver import solve
from structure.shape.bands import Place, steady_rules
from structure.shape.wording import level_format

SLIGHT = 1e-4  # if holding costs no more than this share, nothing is worth more trouble
_MOST_MOVED, _MOST_WORK = 6, 600
_LOOSE = 1e-3  # of an excursion: the cost is flat in a threshold near its best place


def holding_rules(solution: Solution, places: Sequence[Place]) -> tuple[list[Rule], Priced]:
    """For one machine it is the optimum over the rates from the demand up.

    A feedback cannot raise the stock through a level at which it runs slower, and failures take
    the stock below that level for good. With several modes that produce, another one can. Their
    rule is then only the optimum's, with its thresholds moved to suit.
    """
    model, mode = solution.model, solution.model.dynamics[places[0].mode]
    if model.decisions or mode.machines > 1 or sum(m.max_rate > 0 for m in model.dynamics) > 1:
        return (rules := _moved(solution, places)), price(model, rules)
    modes = model.modes and [dataclasses.replace(m, min_rate=None) for m in as_modes(model.modes)]
    best = solve(model.replace(min_rate=mode.holding_rate(), modes=modes), tol=solution.tol)
    rules = list(best.rules)
    rule, kept = rules[places[0].mode], len(rules[places[0].mode].levels)
    while kept and mode.drift(rule.rates[kept - 1]) == 0:
        kept -= 1
    if kept and mode.drift(rule.rates[kept]) == 0:  # above the level, it may as well stop
        curves = {piece: curve for piece, curve in rule.curves.items() if piece < kept}
        rules[places[0].mode] = Rule(
            rule.levels[:kept], [*rule.rates[:kept], mode.min_rate], curves=curves
        )
    if model.discount_rate:  # the start may then lie above the level
        return rules, price(model, rules)
    return rules, Priced(Estimate(best.cost, best.cost_error))


def _moved(solution: Solution, places: Sequence[Place]) -> list[Rule]:
    """The rules with no fast switching, and with the thresholds up to each level moved to suit."""
    rules, moved = steady_rules(solution), []
    for mode, level, *_ in places:
        rule = rules[mode]
        kept = {x: mixture for x, mixture in rule.standstills.items() if x != level}
        rules[mode] = dataclasses.replace(rule, standstills=kept)
        below = [(mode, k) for k, x in enumerate(rule.levels) if x <= level and x not in kept]
        moved += below[::-1] if len(below) <= _MOST_MOVED else below[-1:]
    model = solution.model
    if rough_cost(model, rules) - solution.cost > SLIGHT * solution.cost:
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
        return rough_cost(model, changed)

    if not low < high:
        return rule
    best = minimize_scalar(cost, bounds=(low, high), options={"xatol": _LOOSE * length}).x
    best = float(level_format([below, best, above])(best))
    return at(
        min((x for x in (level, 0.0, roof, best) if low <= x <= high or x == level), key=cost)
    )
