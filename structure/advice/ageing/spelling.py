"""From rates, thresholds and options to a policy in stages, and to plain words."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from structure.advice.ageing.pricing import PricedPolicy
from structure.advice.spelling import ByMode, spelt_rules
from structure.reports.labels import Labels, counted, rounded
from structure.shape.wording import listed, rate_in_words
from structure.simulation.ageing.stages import staged
from structure.simulation.rules import Rule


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


def _in_words(
    model: Model, rules: Sequence[Rule], take: Sequence[str] | None, service_age: float | None
) -> list[str]:
    labels, lines, roof = Labels.of(model), [], model.stock_limits[1]
    working = [pair for pair in zip(model.dynamics, rules, strict=True) if pair[0].max_rate]
    for mode, rule in working:
        steps = [
            f"at {rate_in_words(rate, labels.rate)} below a stock of "
            + counted(rounded(min(level, roof)), labels.stock)
            for rate, level in zip(rule.rates, rule.levels, strict=False)
        ]
        last = rule.rates[-1] or not steps
        steps.append(
            f"at {rate_in_words(rule.rates[-1], labels.rate)} otherwise"
            if last
            else "not at all above"
        )
        lines.append((len(working) > 1) * f"In mode '{mode.name}': " + f"Run {listed(steps)}.")
    if service_age is not None:
        lines.append(
            f"Call the service from an age of {counted(rounded(service_age), labels.age)}."
        )
    return lines + [f"Take {phrase}." for phrase in np.ravel(take or ())]
