"""From rates, thresholds and options to a policy in stages, and to plain words."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from structure.advice.ageing.pricing import PricedPolicy
from structure.advice.spelling import ByMode, spelt_rules
from structure.reports.labels import Labels, counted, rounded
from structure.shape.wording import listed, rate_in_words
from structure.simulation.ageing.stages import Stages, staged
from structure.simulation.rules import Rule
from structure.simulation.taking import Taking


class Spelt(NamedTuple):
    """A user's rule, a sentence for each of its parts, and notes."""

    given: PricedPolicy
    words: list[str]
    notes: list[str]


def spelt_stages(
    model: Model,
    rates: ByMode | None,
    thresholds: ByMode | None,
    rules: Any,
    take: Sequence[str] | None,
    service_age: float | None,
) -> Spelt:
    """A rule from thresholds, or from a `Rule` for each mode. One threshold needs no rates."""
    notes: list[str] = []
    if (thresholds is None) == (rules is None):
        raise InputError("Give the rule in one way: as thresholds, or as a Rule for each mode.")
    if thresholds is not None:
        lists = thresholds.values() if isinstance(thresholds, Mapping) else [thresholds]
        if rates is None and any(np.ndim(own) == 1 and len(own) > 1 for own in lists):
            raise InputError("With age, several thresholds need their rates: give one for each.")
        tops = {mode.name: [mode.max_rate] for mode in model.dynamics}
        rules, notes = spelt_rules(model, tops if rates is None else rates, thresholds, None)
    elif rates is not None:
        raise InputError("A policy has its own rates: leave out rates.")
    elif not isinstance(rules, Sequence) or not all(isinstance(rule, Rule) for rule in rules):
        raise InputError("With age, this policy must be a Rule for each mode.")
    given = PricedPolicy(model, staged(model, rules, take, service_age))
    if model.decisions and not (take or service_age is not None or any(r.options for r in rules)):
        notes.append(
            "This rule takes no option of any decision. Add them with service_age or take."
        )
    return Spelt(given, _in_words(model, rules, take, service_age), notes)


def stages_in_words(
    model: Model, production: Sequence[Stages], takings: Sequence[Taking]
) -> list[str]:
    """A line for each stage of each mode that can produce, and one for each option."""
    labels, lines = Labels.of(model), []
    working = [pair for pair in zip(model.dynamics, production, strict=True) if pair[0].max_rate]
    for mode, stages in working:
        for since, until, rule in zip(
            stages.ages, [*stages.ages[1:], math.inf], stages.rules, strict=True
        ):
            place = [f"in mode '{mode.name}'"] * (len(working) > 1) + _ages(since, until, labels)
            line = ", ".join([*place, _running(rule, model.stock_limits, labels)])
            lines.append(f"{line[0].upper()}{line[1:]}.")
    for taking in takings:
        ends = ("above", taking.above), ("below", taking.below)
        stocks = [
            f"{side} a stock of {counted(rounded(level), labels.stock)}"
            for side, level in ends
            if math.isfinite(level)
        ]
        when = ", ".join([*_ages(taking.since, taking.until, labels), *stocks]) or "always"
        lines.append(
            f"In mode '{taking.modes[0]}', for '{taking.decision}', take '{taking.option}' {when}."
        )
    clashes = Counter((taking.modes[0], taking.decision) for taking in takings).values()
    return lines + ["Of two options that are due, take the first."] * (max(clashes, default=0) > 1)


def _ages(since: float, until: float, labels: Labels) -> list[str]:
    start, end = (counted(rounded(age), labels.age) for age in (since, until))
    if until == math.inf:
        return [f"from an age of {start}"] * (since > 0)
    return [f"from an age of {start} up to {end}" if since else f"up to an age of {end}"]


def _running(rule: Rule, limits: tuple[float, float], labels: Labels) -> str:
    steps = [
        f"at {rate_in_words(rate, labels.rate)} below a stock of "
        + counted(rounded(min(level, limits[1])), labels.stock)
        for rate, level in zip(rule.rates, rule.levels, strict=False)
    ]
    if not steps:
        return (
            f"run at {rate_in_words(rule.rates[0], labels.rate)}"
            if rule.rates[0]
            else "make nothing"
        )
    if rule.rates[-1]:
        return (
            f"run {listed([*steps, f'at {rate_in_words(rule.rates[-1], labels.rate)} otherwise'])}"
        )
    if rule.levels[-1] == limits[0]:
        return "run just fast enough to meet the demand"
    return f"run {listed([*steps, 'not at all above'])}"


def _in_words(
    model: Model, rules: Sequence[Rule], take: Sequence[str] | None, service_age: float | None
) -> list[str]:
    labels, lines = (
        Labels.of(model),
        stages_in_words(model, [Stages([0.0], [r]) for r in rules], ()),
    )
    if service_age is not None:
        lines.append(
            f"Call the service from an age of {counted(rounded(service_age), labels.age)}."
        )
    return lines + [f"Take {phrase}." for phrase in np.ravel(take or ())]
