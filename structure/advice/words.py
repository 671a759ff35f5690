"""A given rule, or a band, in plain words."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from hjbsolve.base.quantities import OptionUse, Range
from hjbsolve.model.definition import Model
from hjbsolve.model.dynamics import Dynamics
from hjbsolve.model.in_age import at_age
from hjbsolve.rules.curve import RateCurve
from hjbsolve.rules.moves import Moves, holding, on_floor
from hjbsolve.rules.phrases import services
from hjbsolve.rules.rule import Band, Mixture, Rule, Taken
from structure.reports.labels import Labels, counted, rounded
from structure.shape.accounts import options_in_words
from structure.shape.standstills import Action, Standstill
from structure.shape.wording import RateStep, level_format, listed, rate_in_words, rule_in_words

_MOST_STAGES, _CURVE_POINTS = 8, 5


def rules_in_words(model: Model, rules: Sequence[Rule], only: Sequence[int] = ()) -> list[str]:
    """A line for each mode that can produce or takes an option, or for those of ``only``.

    With age, each later stage has a line that says what changes.
    """
    modes = only or range(len(rules))
    return [_place(model, k) + line for k in modes for line in _stages(model, k, rules[k])]


def _stages(model: Model, index: int, staged: Rule) -> Iterator[str]:
    labels, stages, running, taking = Labels.of(model), staged.stages, "", ""
    service = [{own.decision: own.option} for own in services(model)]
    for age, rule in list(stages.items())[:_MOST_STAGES]:
        mode = model.dynamics[index]
        mode = at_age(mode, age, age or 1e-100) if model.age else mode  # a hazard may have a pole
        before, since = (running, taking), counted(rounded(age), labels.age)
        running, taking = _running(model, mode, rule, labels), _taking(model, mode, rule, labels)
        if age and before == (running, "") and all([own] == service for own in rule.taken):
            yield f"Call the service from an age of {since}."
        elif before != (running, taking):
            pairs = zip((running, taking), before, strict=True)
            changes = " ".join(own or "Take no option." for own, old in pairs if own != old)
            yield f"From an age of {since}: {changes}" if age else changes
    if len(stages) > _MOST_STAGES:
        yield f"{len(stages) - _MOST_STAGES:,} more stages follow."


def _running(model: Model, mode: Dynamics, rule: Rule, labels: Labels) -> str:
    if not mode.max_rate:
        return ""
    spans, floor = _spans(model, rule), model.stock_limits[0]
    keeping = dict(_rests(model, mode, rule, spans))
    rates = [None if k in rule.curves else rate for k, rate in enumerate(rule.rates)]
    pieces = [
        RateStep(rates[k], end)
        for k, (_, end) in spans.items()
        if k + 1 not in spans or end in keeping or rates[k] != rates[k + 1]
    ]
    lowest = on_floor(mode, rule, floor) and rule.standstills.get(
        floor, on_floor(mode, rule, floor)
    )
    if lowest:
        keeping[floor] = Standstill(floor, 0.0, math.nan, _actions(lowest), None).words()
    level = floor if lowest else None
    words = rule_in_words(pieces, mode.holding_rate(), labels, level, keeping=keeping)
    return " ".join([words, *(_curve(own) for k, own in rule.curves.items() if k in spans)])


def _curve(curve: RateCurve) -> str:
    """A few points, with even changes of rate from each to the next."""
    stock = curve.steps(8)
    rates = curve(stock)
    change = np.append(0.0, np.abs(np.diff(rates)).cumsum())
    marks = np.linspace(1e-3, 1 - 1e-3, _CURVE_POINTS) * change[-1]
    level = level_format(places := np.interp(marks, change, stock).tolist())
    points = [f"{rounded(float(curve(x)), 3)} at {level(x)}" for x in places]
    points[0] = points[0].replace(" at ", " at a stock of ")
    return f"The curve's table has the rate {listed(points)}."


def _taking(model: Model, mode: Dynamics, rule: Rule, labels: Labels) -> str:
    uses = list(_uses(mode, rule, _spans(model, rule)))
    return options_in_words(uses, labels, model.stock_limits) if uses else ""


PieceEnds = dict[int, tuple[float, float]]


def _spans(model: Model, rule: Rule) -> PieceEnds:
    """The ends of each piece that lies within the buffer."""
    floor, roof = model.stock_limits
    ends = enumerate(itertools.pairwise([-math.inf, *rule.levels, math.inf]))
    return {k: (max(a, floor), min(b, roof)) for k, (a, b) in ends if b > floor and a < roof}


def _rests(
    model: Model, mode: Dynamics, rule: Rule, spans: PieceEnds
) -> Iterator[tuple[float, str]]:
    """Each level at which a rising stock stops, and what is done there."""
    rates = [
        float(rule.curves[k](np.mean(rule.curves[k].edges))) if k in rule.curves else rate
        for k, rate in enumerate(rule.rates)
    ]
    drift = Moves.of(mode, rates, rule.options).drift(mode)
    for k, (_, end) in spans.items():
        banded = any(band.low <= end <= band.high for band in rule.bands)
        if (
            drift[k] > 0
            and end < math.inf
            and not banded
            and (k + 1 not in spans or drift[k + 1] <= 0)
        ):
            above = (rates[k + 1], rule.taken[k + 1]) if k + 1 in spans else (mode.min_rate, {})
            default = holding(mode, [(rates[k], rule.taken[k]), above])
            mixture, count = rule.standstills.get(end, default), mode.machines
            apart = count > 1 and [part[1] for part in mixture] == [1 / count] * count
            speeds = tuple(part[0] / count for part in mixture) if apart else None
            yield end, Standstill(end, 0.0, math.nan, _actions(mixture), speeds).words()


def _actions(mixture: Mixture) -> tuple[Action, ...]:
    shares = defaultdict[tuple[float, tuple[tuple[str, str], ...]], float](float)
    for part in mixture:
        shares[part[0], tuple(part[2].items()) if len(part) == 3 else ()] += part[1]
    return tuple(
        Action(rate, dict(taken), share) for (rate, taken), share in sorted(shares.items())
    )


def _uses(mode: Dynamics, rule: Rule, spans: PieceEnds) -> Iterator[OptionUse]:
    for decision, option in dict.fromkeys(pair for k in spans for pair in rule.taken[k].items()):
        taken = [rule.taken[k].get(decision) == option for k in spans]
        ranges = []
        for is_taken, group in itertools.groupby(
            zip(taken, spans.values(), strict=True), key=lambda p: p[0]
        ):
            ends = [end for _, span in group for end in span]
            ranges += [Range(ends[0], ends[-1], 0.0, 0.0)] * is_taken
        yield OptionUse(mode.name, decision, option, tuple(ranges), math.nan, math.nan)


def bands_in_words(model: Model, rules: Sequence[Rule]) -> list[str]:
    """A sentence for each band."""
    return [_band(model, mode, band) for mode, rule in enumerate(rules) for band in rule.bands]


def _band(model: Model, mode: int, band: Band) -> str:
    labels, level = Labels.of(model), level_format([band.low, band.high])

    def doing(rate: float, options: Taken, unit: str = "") -> str:
        taken = listed([f"'{option}' for '{name}'" for name, option in options.items()])
        if not rate:
            return f"take {taken}" if taken else "stop"
        return f"run at {rate_in_words(rate, unit)}" + (taken and f" with {taken}")

    fast, slow = (
        doing(band.fast, band.fast_options, labels.rate),
        doing(band.slow, band.slow_options),
    )
    return (
        f"{_place(model, mode)}{_capital(fast)} up to a stock of "
        f"{counted(level(band.high), labels.stock)}, then {slow} until it is down to "
        f"{level(band.low)}, and so on."
    )


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _place(model: Model, mode: int) -> str:
    alone = mode == 0 and not any(m.max_rate > 0 or any(m.offers) for m in model.dynamics[1:])
    return "" if alone else f"In mode '{model.mode_names[mode]}': "
