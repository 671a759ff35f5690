"""`advise`: the nearest rule that one can follow, where the optimum is not such a rule."""

import dataclasses
import itertools
import math
from contextlib import suppress
from typing import overload

from hjbsolve.errors import InputError
from hjbsolve.model.scales import Scales
from hjbsolve.polish.failure import Unpolished
from hjbsolve.pricing.line import rough_cost
from hjbsolve.pricing.price import Priced, price
from hjbsolve.pricing.steps import Runaway
from hjbsolve.results.kinds import AnySolution, NotConvergedError
from hjbsolve.results.solution import Solution
from hjbsolve.results.solution_with_age import AgeingSolution
from structure.advice.holding import SLIGHT, holding_rules
from structure.advice.words import bands_in_words, rules_in_words
from structure.reports.labels import Labels, excess_in_words, relative, rounded
from structure.shape.ageing import AgeingPolicy
from structure.shape.bands import chattering_places, with_bands
from structure.shape.extraction import extract
from structure.shape.policy import Policy
from structure.shape.summary import NearestRule

_NEAR = 0.01  # a band may cost this share more, or a quarter of what holding does
_DECADES, _MOST_TRIALS = 8, 10


@overload
def advise(solution: Solution) -> Policy: ...
@overload
def advise(solution: AgeingSolution) -> AgeingPolicy: ...
def advise(solution: AnySolution) -> Policy | AgeingPolicy:
    """`extract`, with the ``nearest_rules`` that a machine can follow if the optimum chatters.

    One is the best rule that holds the stock still. The other is the widest round band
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
    found = _in_stages(solution) if isinstance(solution, AgeingSolution) else _steady(solution)
    return dataclasses.replace(policy, nearest_rules=tuple(found))


def _in_stages(solution: AgeingSolution) -> list[NearestRule]:
    from structure.advice.stages import followable_rule  # it has kernels of its own

    if (found := followable_rule(solution)) is None:
        return []
    return [
        _nearest(solution, "stages", rules_in_words(solution.model, found[0]), Priced(found[1]))
    ]


def _steady(solution: Solution) -> list[NearestRule]:
    model, places, found = solution.model, list(chattering_places(solution)), list[NearestRule]()
    with suppress(Unpolished, Runaway, InputError, NotConvergedError):
        if places and all(place.slow[1] == place.fast[1] for place in places):
            held, priced = holding_rules(solution, places)
            words = rules_in_words(model, held, sorted({place.mode for place in places}))
            found.append(_nearest(solution, "hold", words, priced))
    to_beat = found[0].cost - solution.cost if found else math.inf
    with suppress(Unpolished, Runaway):
        worthwhile = places and to_beat > SLIGHT * abs(solution.cost)
        if worthwhile and (width := _width(solution, to_beat)):
            rules = with_bands(model, solution, width)
            words = [*bands_in_words(model, rules), "Outside that band, follow the best rule."]
            found.append(_nearest(solution, "band", words, price(model, rules), width))
    return found[::-1]


def _width(solution: Solution, to_beat: float) -> float | None:
    """The widest round width that is near enough, or else the best tried that beats holding."""
    model, allowed = solution.model, min(_NEAR * abs(solution.cost), to_beat / 4)
    power = math.ceil(math.log10(Scales.of(model.plant).excursion))
    widths = [float(f"{d}e{power - shift}") for shift in range(_DECADES) for d in (5, 2, 1)]
    excesses, hopeful = dict[float, float](), math.inf

    def is_near(width: float) -> bool:
        with suppress(InputError):  # the buffer may have no room for it
            excesses[width] = rough_cost(model, with_bands(model, solution, width)) - solution.cost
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


def _nearest(
    solution: AnySolution, kind: str, rule: list[str], priced: Priced, width: float | None = None
) -> NearestRule:
    labels, (cost, error) = Labels.of(solution.model), priced.cost
    excess = excess_in_words(cost, solution.cost, error + solution.cost_error, labels)
    turns = priced.measures.get("switch_frequency")
    words = f"It costs {excess}"
    if kind == "stages":
        amount = labels.cost_in_words(float(rounded(cost)))
        words = f"It costs {amount}, which is {excess} than the best"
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
