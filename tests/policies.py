"""Short ways to write a policy."""

from dataclasses import replace

from hjbsolve.rules import thresholds


def threshold_rules(model, rates, levels):
    return thresholds.threshold_rules(model, rates, levels)[0]


def banded(rules, band):
    return [replace(rules[0], bands=[band] if band else []), *rules[1:]]
